"""From a model to its mode: starts, the optimiser, and what may be said of the end."""
