"""The errors that users meet, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and its position."""


class NewGroupWarning(UserWarning):
    """A group's label is not in the data, and is taken to be that of a new group."""

    def __init__(self, column: object, label: object) -> None:
        super().__init__(column, label)
        self.column = column
        self.label = label

    def __str__(self) -> str:
        return f"{self.column} {self.label!r} is not in the data, so it is taken as a new group."


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Word the complaint about a name that is not among the choices."""
    by_lower_case = {str(choice).lower(): str(choice) for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(by_lower_case.values()) or "(there are none)"
    return f"Unknown {kind} {name!r}.{hint} Choose from: {listed}."


def missing_extra(feature: str, extra: str) -> ImportError:
    """Make the error for an optional dependency that is not installed."""
    return ImportError(
        f"{feature} needs the '{extra}' extra. "
        f'Install it from a clone of pymc-frechet with: pip install ".[{extra}]"'
    )


def require_count(name: str, value: object, least: int = 1) -> None:
    """Refuse an argument that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_level(level: float) -> None:
    """Refuse an interval's level outside (0, 1)."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def in_words(names: Iterable[object]) -> str:
    """Join names as a sentence would: 'a, b and c'."""
    *others, last = (str(name) for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: object, noun: str) -> str:
    """A number with its noun: '1 row', '1,200 rows'."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
