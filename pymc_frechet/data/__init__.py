"""`Lifetimes`, what they say with no model, and the bundled data sets."""
