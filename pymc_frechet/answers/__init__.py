"""The questions, and the interface that every result offers."""
