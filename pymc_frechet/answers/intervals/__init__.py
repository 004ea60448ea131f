"""The limits of an answer: by its method, on the unsafe side, and with no failures."""
