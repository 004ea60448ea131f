"""Saving a result as a folder, and loading it again."""
