"""What a cell says: a number in some country's notation, a censoring mark, or a status."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError

_GAP = "[ \u00a0\u202f\u2009'\u2019]"
_NUMBER = re.compile(
    rf"(?P<before>[<>]=?|[≤≥])?\s*'?(?P<digits>[-+\u2212]?[.,]?\d(?:[\d.,]|{_GAP}(?=\d{{3}}))*"
    r"(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\W\d_]{1,7})?\s*(?P<after>\+)?"
)
_NOTATIONS = {
    point: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(?:(?:[{other}]|{_GAP})\d{{3}})+)([{point}]\d*)?([eE][-+]?\d+)?"
    )
    for point, other in (".,", ",.")
}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d+:\d\d(:\d\d.*)?"
    r"|\d{1,2}[- ][^\W\d]{3,9}[- ]\d{2,4}|[^\W\d]{3,9} \d{1,2}, \d{4}"
)
_MAY_BE_A_LABEL = re.compile(r"\d+\.[1-9]\d?|\d{16,}")
_SPELLINGS = (
    *("hours h hr hrs hour", "days d day", "seconds s sec", "minutes min", "weeks wk", "months"),
    *("years y yr", "cycles", "kilocycles kcycles", "megacycles"),
    *("km kilometres kilometers", "miles mi"),
)
UNITS = {word: words.split()[0] for words in _SPELLINGS for word in words.split()}
"""The unit that each word stands for."""
_FULL_WIDTH = {0xFEE0 + ord(c): c for c in "0123456789.,+-<>"}
_MISSING = frozenset(["", "na", "n/a", "nan", "null", "none", "-", "\u2013", "\u2014", ".", "*"])
_INFINITE = frozenset(["inf", "+inf", "infinity", "∞"])

DECIMAL_OPTION = 'decimal="," or decimal="." (--decimal on the command line)'


def _match(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text.strip().translate(_FULL_WIDTH))


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty."""
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))


def is_number(cell: Any) -> bool:
    """Whether a cell is a number in any notation, with or without a censoring mark."""
    if isinstance(cell, str):
        found = _match(cell)
        has_known_unit = found and (found["unit"] or "h").lower() in UNITS
        return bool(has_known_unit) and not is_date(cell)
    is_real = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
    return is_real and cell == cell


def labels_of_one_number(distinct: Iterable[Any]) -> tuple[str, str] | None:
    """Two cells that a number cannot tell apart: versions 1.1 and 1.10, or very long serials."""
    first_of: dict[float, str] = {}
    for cell in distinct:
        if isinstance(cell, str) and _MAY_BE_A_LABEL.fullmatch(text := cell.strip()):
            first = first_of.setdefault(float(text), text)
            if first != text:
                return first, text
    return None


def may_be_a_version(cell: str) -> bool:
    """Whether a cell is such as 1.1 or 1.10."""
    return bool(re.fullmatch(r"\d+\.\d\d?", cell))


def is_stand_in(cell: Any) -> bool:
    """Whether a cell is what programs write for want of a number, such as NaN or #DIV/0!."""
    text = str(cell).strip().lower()
    return text in _MISSING | _INFINITE or bool(re.fullmatch(r"-inf|#n/a|#[a-z/0]+[!?]", text))


def is_date(cell: Any) -> bool:
    """Whether a cell is a date or a clock time."""
    if isinstance(cell, str):
        return bool(_DATE.fullmatch(cell.strip()))
    return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)


def _readings(digits: str) -> dict[str, float]:
    """The value under each decimal mark that fits the digits."""
    digits = digits.replace("\u2212", "-")
    return {
        point: float(re.sub(rf"[^\deE+\-{point}]", "", digits).replace(",", "."))
        for point, notation in _NOTATIONS.items()
        if notation.fullmatch(digits)
    }


def decimal_evidence(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(cell):
            readings = _readings(_match(cell)["digits"])  # type: ignore[index]
            marks |= set(readings) if len(readings) == 1 else set()
    return marks


class Numbers(NamedTuple):
    """A column's values, and its marks: 1 for `120+` or `>120`, and -1 for `<0.5`."""

    values: np.ndarray
    marks: np.ndarray


def _settle_decimal(cells: list[Any], continental: bool) -> str | None:
    """The decimal mark of one column, or None if 1,234 could be read either way."""
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    if marks := decimal_evidence(texts[:1000]) or decimal_evidence(texts):
        return max(marks, key=lambda mark: sum(mark in text for text in texts))
    if any("," in text for text in texts):
        return None
    dotted = [text for text in texts if "." in text and is_number(text)]
    whole = [int(text) for text in texts if text.isdecimal()]
    whole += [int(cell) for cell in cells if isinstance(cell, int | float) and cell % 1 == 0]
    # 450 beside 1.150 is a thousands separator's pattern, not that of rounding to three places.
    padded = any(text.endswith("0") for text in dotted)
    suspect = continental or (bool(whole) and (padded or max(whole) >= 100))
    return None if dotted and suspect else "."


def _read_cell(cell: Any, decimal: str | None, units: set[str]) -> tuple[float, int]:
    """One cell's value and mark. A ValueError says what is wrong with it."""
    if isinstance(cell, datetime.timedelta):
        raise ValueError(
            f"is {str(cell)!r}, in hours and minutes. Give it as a plain number: in a spreadsheet, "
            "multiply it by 24 for hours"
        )
    if is_date(cell):
        raise ValueError(
            f"is the date or clock time {str(cell)!r}, not a duration. Work out each unit's age, "
            "in hours or days, in a column of its own; or name the columns of dates with "
            "installed= and removed=, and the day of the last look with as_of= (--installed, "
            "--removed, --as-of)"
        )
    if is_number(cell) and not isinstance(cell, str):
        return float(cell), 0
    text = str(cell).strip()
    if text.lower() in _MISSING | _INFINITE:
        return (np.inf if text.lower() in _INFINITE else np.nan), 0
    found = _match(text)
    if not found or not is_number(text) or not (readings := _readings(found["digits"])):
        raise ValueError(f"is the text {text!r}, not a number")
    if found["unit"]:
        units.add(found["unit"].lower().rstrip("s") or "s")
    if len(units) > 1:
        raise ValueError(f"is {text!r}, in another unit than the rows above")
    if decimal is None and len(set(readings.values())) > 1:
        options = " or ".join(f"{value:.10g}" for value in sorted(readings.values()))
        raise ValueError(f"is {text!r}, which could be {options}. Say which with {DECIMAL_OPTION}")
    if decimal and decimal not in readings:
        raise ValueError(
            f"is {text!r}, but the decimal mark is taken to be {decimal!r}. Mend the cell, or "
            f"give {DECIMAL_OPTION}"
        )
    below = (found["before"] or " ")[0] in "<≤"
    above = (found["before"] or " ")[0] in ">≥"
    if below and found["after"]:
        raise ValueError(f"is {text!r}, which is censored both ways")
    return readings[decimal or "."], -1 if below else int(above or bool(found["after"]))


def read_numbers(column: pd.Series, decimal: str | None, continental: bool = False) -> Numbers:
    """Read a column of numbers; an empty cell gives NaN.

    Parameters
    ----------
    column : Series
        The cells, under the column's name.
    decimal : str, optional
        The decimal mark, if it is known.
    continental : bool
        Whether the file is of a kind in which `1.234` often means a thousand and more.

    Returns
    -------
    Numbers
    """
    if column.dtype.kind in "iuf":
        return Numbers(column.to_numpy(float, na_value=np.nan), np.zeros(len(column), np.int8))
    codes, distinct = pd.factorize(column)
    cells = distinct.tolist()
    decimal = decimal or _settle_decimal(cells, continental)
    values = np.full(len(cells) + 1, np.nan)
    marks = np.zeros(len(cells) + 1, np.int8)
    units: set[str] = set()
    for i, cell in enumerate(cells):
        # Plain numbers, marked or not, are nearly all; they skip the patterns.
        if decimal == "." and isinstance(cell, str):
            digits = cell.removesuffix("+")
            if digits.replace(".", "", 1).isdecimal():
                values[i] = float(digits)
                marks[i] = digits != cell
                continue
        try:
            values[i], marks[i] = _read_cell(cell, decimal, units)
        except ValueError as error:
            raise RowError(int(np.argmax(codes == i)), f"{column.name!r} {error}.") from None
    return Numbers(values[codes], marks[codes])
