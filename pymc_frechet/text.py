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
Part: TypeAlias = str | pd.DataFrame | list[str]
"""A paragraph, a table, or a list of notes."""

_DECIMALS = dict.fromkeys(
    "loglik aic bic aicc hqic caic elpd_loo elpd_waic weight max_pareto_k".split(), 2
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
    return f"{value:,.0f}" if 1e3 <= size < 1e7 else f"{value:z.4g}"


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
        elif part:
            blocks.append(f"<ul>{each('li', part)}</ul>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


class Printable(ABC):
    """A result that shows itself in a terminal and in a notebook."""

    @abstractmethod
    def _parts(self) -> list[Part]: ...

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


class Summary(pd.DataFrame):
    """A frame of parameters that prints with its heading and its notes."""

    def _parts(self) -> list[Part]:
        return [*self.attrs.get("heading", []), pd.DataFrame(self), self.attrs.get("notes", [])]

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())
