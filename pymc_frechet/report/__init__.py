"""Plots, the page, and results that are saved and loaded."""
