"""Derivatives by differences, and rules for normal integrals."""
