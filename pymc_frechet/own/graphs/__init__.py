"""A model as graphs that NumPy can evaluate: from its draws to the law of each row."""
