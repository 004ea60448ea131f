"""PyMC distributions, priors, models, sampling, LOO and predictive checks."""
