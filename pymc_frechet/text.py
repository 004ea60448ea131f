"""Results as text: for a terminal of 80 columns, and for a notebook."""

import html
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

WIDTH = 80
Part: TypeAlias = str | tuple[str, ...] | pd.DataFrame | list[str]
"""A paragraph, lines that belong together, a table, or a list of notes."""

_DIGITS_OF_A_LIFE = 3
"""Further digits would change with the seed."""
_LEAST_STEPS = 5
"""An interval spans at least so many steps of its last digit."""
_PLURAL_UNITS = "seconds minutes hours days weeks months quarters years cycles miles".split()
_DECIMALS = dict.fromkeys(
    "loglik aic bic aicc hqic caic elpd_loo elpd_waic weight support max_pareto_k".split(), 2
) | {"elpd_diff": 2, "diff_se": 2, "elpd_se": 1, "p_loo": 1, "r_hat": 3}
_DECIMALS |= {"ess_bulk": 0, "ess_tail": 0}


def printable(text: object) -> str:
    """Users' text, less the control characters that a terminal would obey."""
    return "".join("?" if unicodedata.category(c) == "Cc" else c for c in str(text))


def number(value: Any, column: object = None) -> str:
    """A cell of a table: four significant digits, or the decimals that suit its column."""
    if value is None or value is pd.NA:
        return "-"
    if isinstance(value, bool | np.bool_) or not isinstance(value, float | np.floating):
        return printable(value)
    if np.isnan(value):
        return "-"
    size = abs(float(value))
    if column in _DECIMALS and size < 1e9:
        return f"{value:z.{_DECIMALS[str(column)]}f}"
    return f"{value:,.0f}" if 999.95 <= size < 1e7 else f"{value:z.4g}"


def life(value: float, digits: int = _DIGITS_OF_A_LIFE) -> str:
    """A time or a level, to so many significant digits. One that is not reached is "never"."""
    if np.isnan(value):
        return "-"
    if value == np.inf:
        return "never"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-3 <= abs(rounded) < 1e9:
        return f"{rounded:z.{digits}g}"
    decimals = digits - 1 - int(np.floor(np.log10(abs(rounded))))
    return f"{rounded:,.{max(decimals, 0)}f}"


def expected_count(value: float) -> str:
    """A number of failures. It stands beside whole counts, so its own whole digits all stay."""
    return f"{value:,.0f}" if 100 <= value < 1e9 else life(value)


def percent(share: float, extra_digits: int = 0) -> str:
    """A probability, with enough digits that it is never rounded to certainty."""
    if np.isnan(share):
        return "-"
    gap = min(share, 1 - share)
    if gap < 1e-6:
        return ">99.9999%" if share > 0.5 else "<0.0001%"
    return f"{100 * share:.{int(max(1, np.ceil(-np.log10(gap)) - 1)) + extra_digits}f}%"


def _is_too_coarse(numbers: list[float], digits: int) -> bool:
    """Whether rounding to so many digits would distort the interval that some numbers span."""
    finite = [abs(v) for v in numbers if np.isfinite(v) and v != 0]
    if not finite or min(numbers) == max(numbers):
        return False
    step = 10.0 ** (np.floor(np.log10(max(finite))) + 1 - digits)
    return max(numbers) - min(numbers) < _LEAST_STEPS * step


def told_apart(values: Iterable[float], as_share: bool = False) -> list[str]:
    """An estimate and its limits. They get further digits only if they lie very close together."""
    numbers = list(map(float, values))
    known = [v for v in numbers if not np.isnan(v)] or [0.0]
    for extra in range(10):
        digits = _DIGITS_OF_A_LIFE + extra
        if as_share:
            texts = [percent(v, extra) for v in numbers]
            is_clear = len(set(texts) - {"-"}) == len(set(known))
        else:
            texts = [life(v, digits) for v in numbers]
            is_clear = not _is_too_coarse(known, digits)
        if is_clear:
            return texts
    return [percent(v) if as_share else life(v) for v in numbers]


def lives_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose rows hold lives or levels, with the digits that each row deserves."""
    rows = [told_apart(row) for row in table.to_numpy()]
    return pd.DataFrame(rows, table.index, table.columns)


def cells(table: pd.DataFrame) -> tuple[list[list[str]], int]:
    """A table as columns of text, headings first; and how many of them label the rows."""
    columns = []
    for level, name in enumerate(table.index.names):
        columns.append([printable(name or ""), *map(number, table.index.get_level_values(level))])
    labels = len(columns)
    for position, name in enumerate(table.columns):
        columns.append([printable(name), *(number(v, name) for v in table.iloc[:, position])])
    return columns, labels


def _table_text(table: pd.DataFrame) -> str:
    """Columns that do not fit go on below, with the labels repeated."""
    columns, labels = cells(table)
    padded = [
        [(cell.ljust if j < labels else cell.rjust)(max(map(len, column))) for cell in column]
        for j, column in enumerate(columns)
    ]
    panels = [padded[:labels]]
    for column in padded[labels:]:
        width = sum(len(each[0]) + 2 for each in panels[-1]) + len(column[0])
        if width > WIDTH and len(panels[-1]) > labels:
            panels.append(padded[:labels])
        panels[-1].append(column)
    return "\n\n".join(
        "\n".join("  ".join(row).rstrip() for row in zip(*panel, strict=True)) for panel in panels
    )


def fits_the_width(table: pd.DataFrame) -> bool:
    """Whether all of a table's columns stand side by side."""
    return "\n\n" not in _table_text(table)


def as_text(parts: Iterable[Part]) -> str:
    """Lay parts out for a terminal."""

    def wrapped(text: str, first: str = "", later: str = "") -> str:
        return textwrap.fill(
            printable(text),
            WIDTH,
            initial_indent=first,
            subsequent_indent=later,
            break_on_hyphens=False,
        )

    blocks = []
    for part in parts:
        if isinstance(part, pd.DataFrame):
            blocks.append(_table_text(part))
        elif isinstance(part, str):
            blocks.append(wrapped(part))
        elif isinstance(part, tuple):
            blocks.append("\n".join(wrapped(line, "", "  ") for line in part))
        elif part:
            blocks.append("\n".join(wrapped(note, "- ", "  ") for note in part))
    return "\n\n".join(blocks)


def as_html(parts: Iterable[Part]) -> str:
    """Lay parts out as a fragment of a page, with all text escaped."""

    def each(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    blocks = []
    for part in parts:
        if isinstance(part, pd.DataFrame):
            columns, labels = cells(part)
            head, *rows = zip(*columns, strict=True)
            body = "".join(
                f"<tr>{each('th', r[:labels])}{each('td', r[labels:])}</tr>" for r in rows
            )
            blocks.append(
                f"<table><thead><tr>{each('th', head)}</tr></thead><tbody>{body}</tbody></table>"
            )
        elif isinstance(part, str):
            blocks.append(each("p", [part]))
        elif isinstance(part, tuple):
            blocks.append(each("p", part))
        elif part:
            blocks.append(f"<ul>{each('li', part)}</ul>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


class Printable(ABC):
    """A result that shows itself in a terminal and in a notebook."""

    @abstractmethod
    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""

    def __repr__(self) -> str:
        return as_text(self.paragraphs())

    def _repr_html_(self) -> str:
        return as_html(self.paragraphs())


class Summary(pd.DataFrame):
    """A frame of parameters that prints with its heading and its notes."""

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        return [*self.attrs.get("heading", []), pd.DataFrame(self), self.attrs.get("notes", [])]

    def __repr__(self) -> str:
        return as_text(self.paragraphs())

    def _repr_html_(self) -> str:
        return as_html(self.paragraphs())


def roughly(value: float) -> str:
    """A life to two digits."""
    if 1e30 < value < np.inf:
        return "next to never"
    return "never" if value == np.inf else number(float(f"{value:.2g}"))


def with_unit(text: str, unit: str) -> str:
    """A number, and its unit if that is known."""
    if text == "1" and unit in _PLURAL_UNITS:
        unit = unit.removesuffix("s")
    return f"{text} {unit}" if unit else text
