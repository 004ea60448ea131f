"""What a case in `at=` means to a model: its groups, its columns, and what is averaged over."""
