"""Points that are spread as a likelihood is."""
