"""A modeller's own PyMC model, as a result."""
