"""The one law behind every answer: where its draws come from, and what wraps them."""
