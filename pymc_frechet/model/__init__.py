"""The statement of a model, and the search for its mode."""
