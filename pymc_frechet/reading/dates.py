"""Ages in days, from dates of installation and of removal."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.data.lifetimes import RowError, refuse_rows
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
    r"[a-z]{3,9}\.?[-/ ]\d{1,2}(?:st|nd|rd|th)?,?[-/ ])\d{2,4}(?: .*)?",
    re.I,
)


def _in_order(found: re.Match[str], order: str) -> pd.Timestamp:
    parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    return pd.Timestamp(f"{datetime.date(year, int(parts['m']), int(parts['d']))} {found[5] or ''}")


def day_number(cell: Any, order: str | None = None) -> float:
    """A date as Excel counts it; NaN for an empty cell. A ValueError says that it is no date."""
    text = str(cell).strip()
    if cells.is_blank(cell) or (cells.is_stand_in(cell) and not text.startswith("#")):
        return np.nan
    if found := _NUMERIC.fullmatch(text):
        moment = _in_order(found, order or "dmy")
    elif _YEAR_FIRST.fullmatch(text):
        moment = pd.Timestamp(text)
    elif _NAMED_MONTH.fullmatch(text):
        moment = pd.to_datetime(text, dayfirst=True, format="mixed")
    elif _EXCEL_DAYS[0] < float(text) < _EXCEL_DAYS[1]:
        return float(text)
    else:
        raise ValueError(text)
    return (moment.tz_localize(None) - EXCEL_EPOCH) / pd.Timedelta(days=1)


def _order_of(every: Iterable[Any]) -> str:
    """The one order of day, month and year that fits all the cells."""
    matches = [found for cell in every if (found := _NUMERIC.fullmatch(str(cell).strip()))]
    may_lead_with_year = all(found[2] == "-" and len(found[4]) == 2 for found in matches)
    readings, misfits = {}, {}
    for order in ORDERS if may_lead_with_year else ("dmy", "mdy"):
        dates = []
        for found in matches:
            try:
                dates.append(_in_order(found, order))
            except ValueError:
                continue
        readings[order], misfits[order] = dates, len(matches) - len(dates)
    fitting = [order for order in readings if misfits[order] == min(misfits.values())]
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        ways = {ORDERS[order]: {"dates": order} for order in fitting}
        raise question(f"In dates such as {matches[0][0]!r}, the order is not clear.", ways)
    return fitting[0]


def _days(column: pd.Series, order: str) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    days = np.full(len(distinct) + 1, np.nan)
    for i, cell in enumerate(distinct):
        try:
            days[i] = day_number(cell, order)
        except (ValueError, OverflowError):
            complaint = f"{column.name!r} is {str(cell)!r}, which is not a date like the others."
            raise RowError(int(np.argmax(codes == i)), complaint) from None
    return days[codes]


def ages(
    installed: pd.Series, removed: pd.Series, as_of: Any, order: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's age in days when it was last seen, and whether it was removed then."""
    if order not in (None, *ORDERS):
        raise ValueError(f'dates must be "dmy", "mdy" or "ymd", not {order!r}.')
    order = order or _order_of([*installed.unique(), *removed.unique(), as_of])
    start, end = _days(installed, order), _days(removed, order)
    try:
        today = day_number(as_of, order)
    except (ValueError, OverflowError):
        raise DataError(f"as_of must be a date such as 2025-06-30, not {as_of!r}.") from None
    in_service = np.isnan(end)
    refuse_rows(np.isnan(start), lambda _: f"{installed.name!r} is empty; the date must be given.")
    refuse_rows(
        in_service & np.isnan(today),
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
    refuse_rows(
        np.fmax(start, end) >= today + 1,
        lambda _: f"it has a date after as_of ({as_of}), the day on which the data were taken.",
    )
    return np.where(in_service, np.maximum(today, start), end) - start, ~in_service
