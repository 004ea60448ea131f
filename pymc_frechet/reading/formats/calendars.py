"""When each value of a record of extremes was seen, from its columns of the calendar."""

import re
from collections.abc import Mapping

import pandas as pd

from pymc_frechet.reading import dates, names
from pymc_frechet.reading.table import Table

_TWO_YEARS = re.compile(r"^\s*(\d{4})\s*[-/\u2013]\s*(\d{4}|\d\d)\s*$")


def with_numbered_years(table: Table) -> tuple[Table, list[str]]:
    """Number years such as 1960/61 in a further column. Their own column is named second."""
    frame = table.frame
    for name in frame.select_dtypes(exclude=["number", "datetime", "datetimetz"]):
        if not _TWO_YEARS.fullmatch(str(frame[name].iloc[0])):
            continue
        first, second = frame[name].astype(str).str.extract(_TWO_YEARS).astype(float).T.to_numpy()
        if ((second - first) % 100 == 1).all():
            numbered = "end_year" if "year" in frame else "year"
            return table.with_frame(frame.assign(**{numbered: (first + 1).astype(int)})), [name]
    return table, []


def with_years_in_full(table: Table) -> Table:
    """Give their century to years such as 98, 99, 00 and 01. Others are in order as they stand."""
    for name in (name for name in table.frame if names.part_of_calendar(name) == "year"):
        years = pd.to_numeric(table.frame[name], errors="coerce")
        if not years.isin(range(100)).all():
            continue
        first = dates.first_year_of(years.astype(int))
        in_full = dates.with_century(years.astype(int), first)
        if first // 100 < in_full.max() // 100:
            table.remarks.append(f"{name!r} taken as {first} to {in_full.max()}")
            table = table.with_frame(table.frame.assign(**{name: in_full}))
    return table


def _months(column: pd.Series) -> pd.Series:
    """From numbers, or from the months' names."""
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.notna().any():
        return numbers
    spelt = column.astype(str).str.strip().str[:3]
    return pd.to_datetime(spelt, format="%b", errors="coerce").dt.month


def start_of_its_years(frame: pd.DataFrame, calendar: Mapping[str, str], asked: int | None) -> int:
    """The month in which a column of years moves on. Water years do not in January."""
    if "date" in calendar or not {"year", "month"} <= set(calendar):
        return 1
    years = pd.to_numeric(frame[calendar["year"]], errors="coerce")
    months = _months(frame[calendar["month"]])
    starts = months[(years.diff() == 1) & (months.diff() == 1)]
    runs_through_new_year = (years.diff() == 0) & (months.diff() == -11)
    if starts.nunique() == 1 and 2 * runs_through_new_year.sum() > len(starts):
        return int(starts.iloc[0])
    return (asked or 1) if names.names_a_water_year(calendar["year"]) else 1


def moments_of(
    table: Table, calendar: Mapping[str, str], order: str | None, start: int
) -> pd.Series | None:
    """When each value was seen, if the file says more than the year, which begins in `start`."""
    frame = table.frame
    if "date" in calendar:
        column = frame[calendar["date"]]
        if column.astype(str).str.fullmatch(r"\s*\d{4}-\d\d\s*").all():
            column = column.astype(str).str.strip() + "-01"
        if column.dtype.kind == "O":  # A gauge's years go by its own clock.
            column = column.replace(r"(:\d\d)(Z|[-+]\d\d:?\d\d)$", r"\1", regex=True)
        days = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(
            None
        )
        if column.dtype.kind in "iuf" or days.isna().any():
            numbers = dates.days_of(column, dates.notation_of(order, *column.unique()))
            days = pd.Series(dates.EXCEL_EPOCH + pd.to_timedelta(numbers, "D"))
        return days
    if "year" not in calendar or not {"month", "day"} & set(calendar):
        return None
    parts = {
        p: pd.to_numeric(frame[c], errors="coerce") for p, c in calendar.items() if p != "date"
    }
    if "month" in parts:
        parts["month"] = _months(frame[calendar["month"]])
    if start > 1:
        parts["year"] = parts["year"] - (parts["month"] >= start)
    firsts = pd.DataFrame({"year": parts["year"], "month": parts.get("month", 1), "day": 1})
    hours = 24 * (parts.get("day", 1) - 1) + parts.get("hour", 0)
    return pd.to_datetime(firsts, errors="coerce") + pd.to_timedelta(hours, "h")
