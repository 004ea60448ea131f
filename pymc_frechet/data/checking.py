"""The checks of what a user gives for each column, with errors that name the row."""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.data.table import DEAD_ON_ARRIVAL, RETIRED, RUNS_ON, Table
from pymc_frechet.errors import DataError, counted

Covariates: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | None

_NO_VALUE = ("", "na", "nan", "n/a", "#n/a", "<na>", "null")


class RowError(DataError):
    """A fault in one row. A file's reader words it again with the line."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(row, complaint)
        self.row = row
        self.complaint = complaint

    def __str__(self) -> str:
        return f"Row {self.row + 1} (index {self.row}): {self.complaint}"


def refuse_rows(bad: np.ndarray, complaint: Callable[[int], str]) -> None:
    """Raise for the first bad row, and count the others."""
    if bad.any():
        row = int(np.argmax(bad))
        others = int(bad.sum()) - 1
        more = f" The same holds for {counted(others, 'more row')}." if others else ""
        raise RowError(row, complaint(row) + more)


def column_of(name: str, values: Any, length: int | None = None) -> np.ndarray:
    """Numbers of any kind as a flat array of floats. Durations are taken in days."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.empty((0, 0))
    if given.ndim == 0 and length is not None:
        given = np.full(length, given[()])
    if given.ndim != 1:
        raise DataError(f"{name} must be a flat sequence of numbers, one for each row.")
    if length is not None and len(given) != length:
        raise DataError(f"{name} has {len(given)} values, but there are {length} rows.")
    if given.dtype.kind == "m":
        return given / np.timedelta64(1, "D")
    if given.dtype.kind in "Mc":
        raise DataError(f"{name} must be plain numbers, such as hours, not {given.dtype}.")
    if given.dtype.kind in "biuf":
        return given.astype(float)
    cells = pd.Series(given, dtype=object)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    text = np.isnan(numbers) & cells.notna().to_numpy()
    refuse_rows(text, lambda i: f"{name} is the text {str(cells[i])!r}, not a number.")
    return numbers


def said(value: float) -> str:
    """A value as an error message shows it."""
    return "missing (NaN)" if np.isnan(value) else "infinite" if value == np.inf else f"{value:g}"


def _counts(given: ArrayLike, rows: int) -> np.ndarray:
    """How many units each row stands for."""
    counts = column_of("count", given, rows)
    refuse_rows(
        ~((counts >= 0) & (counts < 2**53) & (counts == np.round(counts))),
        lambda i: f"count is {said(counts[i])}; it must be a whole number, not negative.",
    )
    return counts.astype(np.int64)


def checked_events(given: ArrayLike, rows: int) -> np.ndarray:
    """Which rows failed."""
    if type(given) is np.ndarray and given.dtype == bool and given.shape == (rows,):
        return given
    events = column_of("event", given, rows)
    refuse_rows(
        (events != 0) & (events != 1),
        lambda i: f"event is {said(events[i])}; it must be 1 (failed) or 0 (still running).",
    )
    return events == 1


def _retirements(given: ArrayLike, upper: np.ndarray) -> np.ndarray:
    """Which rows left service without a failure."""
    marks = column_of("retired", given, len(upper))
    refuse_rows(
        (marks != 0) & (marks != 1), lambda i: f"retired is {said(marks[i])}; it must be 1 or 0."
    )
    refuse_rows(
        (marks == 1) & (upper < np.inf),
        lambda _: "the unit failed, but retired says that it left service without a failure.",
    )
    return marks == 1


def _cutoffs(given: ArrayLike, upper: np.ndarray) -> np.ndarray:
    """The age by which each unit had to fail."""
    cutoffs = column_of("cutoff", given, len(upper))
    refuse_rows(
        np.isnan(cutoffs), lambda i: "cutoff is missing (NaN); write inf where there is none."
    )
    refuse_rows(
        (upper == np.inf) & (cutoffs < np.inf),
        lambda i: "the unit is still running, but a cutoff says that only failed units are listed.",
    )
    refuse_rows(
        cutoffs < upper, lambda i: f"cutoff ({cutoffs[i]:g}) is before the failure ({upper[i]:g})."
    )
    return cutoffs


def require_one_order(covariates: Covariates, **columns: Any) -> None:
    """Stop at pandas objects that would be paired one way by position and another by label."""
    if isinstance(covariates, Mapping):
        columns |= {f"the covariate {name!r}": values for name, values in covariates.items()}
    labelled = [
        (name, values.index)
        for name, values in (columns | {"covariates": covariates}).items()
        if isinstance(values, pd.Series | pd.DataFrame)
    ]
    for (first, one), (second, other) in combinations(labelled, 2):
        if len(one) == len(other) and not one.equals(other) and set(one) == set(other):
            raise DataError(
                f"{first} and {second} have the same labels in different orders. To pair them by "
                "label, put them in one frame first; to pair them by position, give .to_numpy()."
            )


def require_no_series_of_days(values: Any) -> None:
    """Stop at a daily series that is given as if it held yearly extremes."""
    index = getattr(values, "index", None)
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.empty:
        return
    if index.is_unique and len(index) > 2 * (index.year.max() - index.year.min() + 1):
        raise DataError(
            "The index has many dates in each year, so these are not yearly extremes. "
            "pf.read_lifetimes(series, maxima=True) takes each year's, as does minima=True."
        )


def missing_in(column: pd.Series) -> pd.Series:
    """Which cells of a covariate are empty, or hold what programs write for an empty one."""
    if pd.api.types.is_numeric_dtype(column):
        return column.isna()
    labels = [label for label in column.dropna().unique() if isinstance(label, str)]
    stand_ins = [label for label in labels if label.strip().lower() in _NO_VALUE]
    if all(len(label) == 2 and label.isupper() for label in labels):
        stand_ins = []  # Among such codes, NA is North America or Namibia.
    return column.isna() | column.isin(stand_ins)


def covariate_frame(covariates: Covariates, rows: int) -> pd.DataFrame:
    """The covariates as a frame with so many rows."""
    try:
        frame = pd.DataFrame(covariates).reset_index(drop=True).rename(columns=str)
    except ValueError as error:
        raise DataError(f"covariates must be columns of equal length: {error}.") from None
    if frame.shape[1] and len(frame) != rows:
        raise DataError(f"covariates has {len(frame)} rows, but the data have {rows}.")
    return frame.reindex(pd.RangeIndex(rows))


def _entries(given: ArrayLike, origin: float, rows: int) -> np.ndarray:
    entries = column_of("entry", given, rows)
    refuse_rows(
        ~(entries >= origin), lambda i: f"entry is {said(entries[i])}; it must be 0 or more."
    )
    return entries


def _are_just_installed(lower: np.ndarray, upper: np.ndarray, origin: float) -> np.ndarray:
    return (lower == origin) & (upper == np.inf)


def require_some_age(lower: np.ndarray, upper: np.ndarray, origin: float) -> None:
    """Stop where every unit has only just been installed."""
    if _are_just_installed(lower, upper, origin).all():
        raise DataError("Every unit is still running at age 0, so the data say nothing.")


def checked_table(
    lower: np.ndarray,
    upper: np.ndarray,
    origin: float,
    covariates: Covariates,
    count: Any,
    entry: Any,
    cutoff: Any,
    retired: Any,
) -> Table:
    """The rows of these valid intervals, with the other columns as the user gave them."""
    rows = len(lower)
    ends = np.full(rows, RUNS_ON, np.int8)
    if retired is not None:
        ends[_retirements(retired, upper)] = RETIRED
    counts = np.ones(rows, np.int64) if count is None else _counts(count, rows)
    if not counts.any():
        raise DataError("The sample is empty: it has no units.")

    if (dead := (upper == 0) & (origin == 0)).any():
        refuse_rows(
            dead & (cutoff is not None or 2 * counts[dead].sum() >= counts.sum()),
            lambda i: (
                "time is 0, and so the unit was dead on arrival. That is not possible with a "
                "cutoff, and not likely for half of the units or more."
            ),
        )
        ends[dead] = DEAD_ON_ARRIVAL
        upper = np.where(dead, np.inf, upper)
    require_some_age(lower[counts > 0], upper[counts > 0], origin)

    entries = np.full(rows, origin)
    if entry is not None:
        entries = _entries(entry, origin, rows)
        just_installed = _are_just_installed(lower, upper, origin)
        # A unit found failed at its first inspection had failed since it entered.
        lower = np.where((lower == origin) & ~just_installed, entries, lower)
        may_be_equal = ((lower < upper) & (upper < np.inf)) | just_installed
        refuse_rows(
            np.where(may_be_equal, entries > lower, entries >= lower),
            lambda i: (
                f"entry ({entries[i]:g}) is not before the time ({lower[i]:g}); "
                "a unit must be observed for a while."
            ),
        )

    cutoffs = np.broadcast_to(np.inf, rows) if cutoff is None else _cutoffs(cutoff, upper)
    frame = None if covariates is None else covariate_frame(covariates, rows)
    return Table(lower, upper, entries, cutoffs, counts, ends, frame=frame, origin=origin)
