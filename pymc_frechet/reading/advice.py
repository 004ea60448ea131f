"""How a message names the arguments that settle a reading."""

from collections.abc import Collection

from pymc_frechet.advice import (
    argument,
)
from pymc_frechet.errors import DataError, in_words


def quoted(names: Collection[str]) -> str:
    """Names in quotes, joined as a sentence would."""
    return in_words(map(repr, names))


def say(**arguments: str) -> str:
    """Arguments in full, for Python and for the command line."""
    python, shell = zip(*(argument(name, value) for name, value in arguments.items()), strict=True)
    return f"{', '.join(python)} ({' '.join(shell)})"


def question(finding: str, readings: dict[str, dict[str, str]], last: str = "") -> DataError:
    """The error for a file that can be read in several ways: each way, with all that it takes."""
    ways = (f"If {meaning}, give {say(**arguments)}." for meaning, arguments in readings.items())
    return DataError(" ".join(filter(None, [finding, *ways, last])))
