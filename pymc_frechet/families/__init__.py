"""Baselines, generators, the catalogue of families, and their laws."""
