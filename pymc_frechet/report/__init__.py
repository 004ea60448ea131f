"""Plots, the HTML page, and files that are written whole or not at all."""
