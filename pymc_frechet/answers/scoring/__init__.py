"""A result held against data that it has not seen."""
