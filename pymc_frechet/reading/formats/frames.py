"""A pandas object as the table that its file would be."""

import re

import numpy as np
import pandas as pd

from pymc_frechet.data.series import are_years
from pymc_frechet.errors import DataError
from pymc_frechet.reading.formats.nevada import is_a_chart, read_chart
from pymc_frechet.reading.table import Table

_DURATION = re.compile(r"-?\d+ days?,? \+?\d+:\d\d:\d\d(\.\d+)?")


def columns_in_the_index(source: pd.DataFrame | pd.Series, extremes: bool) -> dict[str, pd.Index]:
    """The levels of the index that say something. Whole numbers with no name only count rows."""
    index = source.index
    found = {}
    taken = set(map(str, source.columns if isinstance(source, pd.DataFrame) else [source.name]))
    for position, name in enumerate(index.names):
        level = index.get_level_values(position)
        if name is None and isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
            name = "date"
        elif name is None and level.dtype.kind in "iu":
            name = "year" if extremes and are_years(level) else None
        elif name is None:
            name = f"unnamed {position + 1}"
        if name is not None and str(name) not in taken:
            found[str(name)] = level
            taken.add(str(name))
    return found


def _as_written(column: pd.Series) -> pd.Series:
    """Periods as their first days, moments as the local clock showed them, and lists as text."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    kind = pd.api.types.infer_dtype(column) if column.dtype == object else ""
    if kind == "timedelta":
        return pd.to_timedelta(column)
    return column.map(_joined) if kind.startswith("mixed") else column


def _joined(cell: object) -> object:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return ", ".join(map(str, cell)) or None
    return cell


def table_of_frame(source: pd.DataFrame, extremes: bool, may_be_a_chart: bool) -> Table:
    """The index and the columns, in that order."""
    index = pd.DataFrame(columns_in_the_index(source, extremes), pd.RangeIndex(len(source)))
    frame = pd.concat([index, source.reset_index(drop=True).rename(columns=str)], axis=1)
    if frame.columns.has_duplicates:
        raise DataError(f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    if frame.empty:
        raise DataError("The sample is empty: the frame has no rows.")
    header = [*index.columns, *source.columns]
    if may_be_a_chart and is_a_chart([header]):
        return read_chart([header, *frame.to_numpy(object).tolist()], np.arange(len(frame) + 1))
    return Table(pd.DataFrame({name: _as_written(frame[name]) for name in frame}, copy=False))


def with_durations_in_days(table: Table) -> Table:
    """Columns of `timedelta`, or of the text that pandas writes for one, as numbers of days."""
    days = {}
    for name, column in table.frame.items():
        first = column.iloc[:20].dropna().tolist()
        is_written = any(isinstance(cell, str) and _DURATION.fullmatch(cell) for cell in first)
        if column.dtype.kind == "m" or is_written:
            spans = pd.to_timedelta(column.astype(object), errors="coerce")
            if not (spans.isna() & column.notna()).any():
                days[str(name)] = spans / pd.Timedelta(days=1)
    if not days:
        return table
    table.remarks.append("durations taken in days")
    table.unit = "days"
    return table.with_frame(table.frame.assign(**days))
