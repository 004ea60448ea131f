"""Lifetimes, file reading, formulas, nonparametric curves and the bundled data sets."""
