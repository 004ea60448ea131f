"""Ages in days, from dates of installation and of removal."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError, refuse_rows
from pymc_frechet.errors import DataError
from pymc_frechet.reading import cells
from pymc_frechet.reading.advice import question

ORDERS = {
    "dmy": "the day comes first",
    "mdy": "the month comes first",
    "ymd": "the year comes first",
}
EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_EXCEL_DAYS = (10_000, 80_000)
_NUMERIC = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?:[ T,]+(\d.*))?")
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d{1,2}\1\d{1,2}([ T].*)?|(19|20)\d{6}")
_NAMED_MONTH = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{1,2}(?:st|nd|rd|th|\.)?[-/ ]?[a-z]{3,9}\.?,?[-/ ]?|"
    r"[a-z]{3,9}\.?[-/ ]\d{1,2}(?:st|nd|rd|th)?,?[-/ ])(\d{2,4})(?: .*)?",
    re.I,
)


_YEARS_AHEAD = 10
"""Some dates of a file may be planned ones."""
_ODDS_OF_THE_PRESENT = 3
"""Most records end before today, so a gap that holds this year counts as so much longer."""


class Notation(NamedTuple):
    """How the dates of one file are written."""

    order: str = "dmy"
    first_year: int = 1969
    """A year of two digits is this one, or one of the 99 that follow."""

    def year(self, written: str) -> int:
        """The year that some digits stand for."""
        if len(written) > 2:
            return int(written)
        return with_century(int(written), self.first_year)


def with_century(two_digits: Any, first_year: int) -> Any:
    """Years of two digits in full, as `first_year` or one of the 99 that follow."""
    return first_year + (two_digits - first_year) % 100


def first_year_of(two_digits: Iterable[int]) -> int:
    """The first of some years of two digits, in full.

    On a dial of a hundred years, the longest gap is where they end and begin.
    """
    this_year = datetime.date.today().year
    years = np.unique(list(two_digits))
    gaps = np.diff(years, append=years[0] + 100)
    holds_this_year = (this_year - years) % 100 < gaps
    last = np.argmax(gaps * np.where(holds_this_year, _ODDS_OF_THE_PRESENT, 1))

    horizon = this_year + _YEARS_AHEAD
    last_year = horizon - (horizon - years[last]) % 100
    return int(last_year + gaps[last] - 100)


def _parts(found: re.Match[str], order: str) -> dict[str, str]:
    return dict(zip(order, (found[1], found[3], found[4]), strict=True))


def _in_order(found: re.Match[str], notation: Notation) -> pd.Timestamp:
    parts = _parts(found, notation.order)
    day = datetime.date(notation.year(parts["y"]), int(parts["m"]), int(parts["d"]))
    return pd.Timestamp(f"{day} {found[5] or ''}")


def day_number(cell: Any, notation: Notation) -> float:
    """A date as Excel counts it; NaN for an empty cell. A ValueError says that it is no date."""
    text = str(cell).strip()
    if cells.is_blank(cell) or (cells.is_stand_in(cell) and not text.startswith("#")):
        return np.nan
    if found := _NUMERIC.fullmatch(text):
        moment = _in_order(found, notation)
    elif _YEAR_FIRST.fullmatch(text):
        moment = pd.Timestamp(text)
    elif found := _NAMED_MONTH.fullmatch(text):
        in_full = f"{text[: found.start(1)]}{notation.year(found[1])}{text[found.end(1) :]}"
        moment = pd.to_datetime(in_full, dayfirst=True, format="mixed")
    elif _EXCEL_DAYS[0] < float(text) < _EXCEL_DAYS[1]:
        return float(text)
    else:
        raise ValueError(text)
    return (moment.tz_localize(None) - EXCEL_EPOCH) / pd.Timedelta(days=1)


def _order_of(every: Iterable[Any]) -> str:
    """The one order of day, month and year that fits all the cells."""
    matches = [found for cell in every if (found := _NUMERIC.fullmatch(str(cell).strip()))]
    may_lead_with_year = all(found[2] == "-" and len(found[4]) == 2 for found in matches)
    readings = {}
    misfits = {}
    for order in ORDERS if may_lead_with_year else ("dmy", "mdy"):
        dates = []
        for found in matches:
            try:
                dates.append(_in_order(found, Notation(order)))
            except ValueError:
                continue
        readings[order] = dates
        misfits[order] = len(matches) - len(dates)
    fitting = [order for order in readings if misfits[order] == min(misfits.values())]
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        ways = {ORDERS[order]: {"dates": order} for order in fitting}
        raise question(f"In dates such as {matches[0][0]!r}, the order is not clear.", ways)
    return fitting[0]


def days_of(column: pd.Series, notation: Notation) -> np.ndarray:
    """Each cell's `day_number`."""
    codes, distinct = pd.factorize(column)
    days = np.full(len(distinct) + 1, np.nan)
    for i, cell in enumerate(distinct):
        try:
            days[i] = day_number(cell, notation)
        except (ValueError, OverflowError):
            complaint = f"{column.name!r} is {str(cell)!r}, which is not a date like the others."
            raise RowError(int(np.argmax(codes == i)), complaint) from None
    return days[codes]


class Ages(NamedTuple):
    """What was known of each unit on the day `as_of`, in days from its installation."""

    days: np.ndarray
    """Negative for a unit that was installed only later."""
    is_removed: np.ndarray
    is_removed_later: np.ndarray
    entry: np.ndarray | None
    cutoff: np.ndarray | None


def _written_year(cell: Any, order: str) -> str:
    """The digits of a date's year, if they may be only two."""
    text = str(cell).strip()
    if found := _NUMERIC.fullmatch(text):
        return _parts(found, order)["y"]
    return found[1] if (found := _NAMED_MONTH.fullmatch(text)) else ""


def notation_of(order: str | None, *cells: Any) -> Notation:
    """That of some cells, with the order that the user gave, or else the one that fits them."""
    if order not in (None, *ORDERS):
        raise ValueError(f'dates must be "dmy", "mdy" or "ymd", not {order!r}.')
    order = order or _order_of(cells)
    written = {_written_year(cell, order) for cell in cells}
    short = [int(year) for year in written if 0 < len(year) <= 2]
    return Notation(order, first_year_of(short)) if short else Notation(order)


def _day_of(name: str, given: Any, notation: Notation) -> float:
    try:
        return day_number(given, notation)
    except (ValueError, OverflowError):
        raise DataError(f"{name} must be a date such as 2025-06-30, not {given!r}.") from None


def ages(
    installed: pd.Series,
    removed: pd.Series,
    as_of: Any,
    entry: pd.Series | None,
    cutoff: Any,
    order: str | None,
) -> Ages:
    """Each unit's age when it was last seen.

    `entry` is a column of the days on which observation began, and `cutoff` a date or a column of
    them. Either may be None.
    """
    is_column = isinstance(cutoff, pd.Series)
    others = [as_of, *(cutoff.unique() if is_column else [cutoff])]
    others += [] if entry is None else list(entry.unique())
    notation = notation_of(order, *installed.unique(), *removed.unique(), *others)
    start = days_of(installed, notation)
    end = days_of(removed, notation)
    today = _day_of("as_of", as_of, notation)
    refuse_rows(np.isnan(start), lambda _: f"{installed.name!r} is empty; the date must be given.")
    refuse_rows(
        np.isnan(end) & np.isnan(today),
        lambda _: (
            f"{removed.name!r} is empty, so the unit is still in service. Give the day on which "
            "that was so with as_of= (--as-of)."
        ),
    )
    refuse_rows(
        end < start,
        lambda i: (
            f"the removal ({removed.iloc[i]}) is before the installation ({installed.iloc[i]})."
        ),
    )
    is_later = end >= today + 1
    is_removed = ~np.isnan(end) & ~is_later
    in_service = np.where(start >= today + 1, -1.0, np.maximum(today - start, 0))
    limit = None
    if cutoff is not None:
        last_day = days_of(cutoff, notation) if is_column else _day_of("cutoff", cutoff, notation)
        # A removal on the last day counts, whatever its hour.
        on_time = end < last_day + 1
        limit = np.where(on_time, np.maximum(np.fmax(last_day, end) - start, 1.0), last_day - start)
    days = np.where(is_removed, end - start, in_service)
    age_at_entry = None if entry is None else np.fmax(days_of(entry, notation) - start, 0)
    return Ages(days, is_removed, is_later, age_at_entry, limit)
