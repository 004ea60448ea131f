"""From a formula's text to its columns and group terms."""
