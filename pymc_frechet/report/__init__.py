"""Plots, and the page."""
