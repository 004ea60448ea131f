"""The questions that every result answers, and the facts that bear on an answer."""
