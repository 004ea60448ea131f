"""The library's advice, in the words of the command line."""

import re

_PHRASES = {
    r"hold a parameter with fixed=, or add prior knowledge with pf\.sample": (
        "hold a parameter with --fixed, or use `compare`, which has weak priors"
    ),
    r"Try start=, or a simpler family": "Try a simpler family",
    r"Try more draws(?=\.)": "Try more with --draws",
    r"Use pf\.sample, whose": "Use `compare`, whose",
    r"pf\.fit cannot": "`fit` cannot",
    r"use pf\.sample, or on the command line `compare`": "use `compare`",
    r", as in pf\.sample: leave out bayes=False \(--no-bayes\)": ": leave out --no-bayes",
    r"use method='bootstrap'": "use --interval bootstrap",
    r'fixed=\{"power": 2\}': "--fixed power=2",
    r"give until=": "give --until",
    r'formula="': '--formula "',
    r'rounded="up", "nearest" or "down"': "--rounded up, nearest or down",
    r"(give|with) (below|missing)=(?!\")": r"\1 --\2 ",
    r"(--below|--missing) ([.,])": r"\1\2",
    r"In at=": "In --where",
}


def for_the_command_line(text: str) -> str:
    """Name options where the text names Python's calls and arguments."""
    for python, option in _PHRASES.items():
        text = re.sub(python, option, text)
    return text
