"""The version of the package."""

__version__ = "1.4.0"
