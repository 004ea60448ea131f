"""A record in, a sentence out: for the terminal, a notebook and the page alike."""
