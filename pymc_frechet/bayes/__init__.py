"""The engine that samples: NUTS, its diagnostics, LOO and predictive checks."""
