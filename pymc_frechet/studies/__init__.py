"""Many fits: comparisons, fleets and Monte Carlo studies."""
