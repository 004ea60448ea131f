"""A file to `Lifetimes`: formats, cells, and the roles of columns."""
