"""Failure modes: each fitted by itself or all together, and their sum."""
