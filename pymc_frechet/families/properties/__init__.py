"""Moments, entropies and orderings of a law, by quadrature."""
