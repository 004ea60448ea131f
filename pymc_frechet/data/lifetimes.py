"""A sample of lifetimes, each known exactly or only to lie in an interval."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.errors import DataError

Covariates: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | None


class RowError(DataError):
    """A fault in one row. A file's reader words it again with the line."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(row, complaint)
        self.row, self.complaint = row, complaint

    def __str__(self) -> str:
        return f"Row {self.row + 1} (index {self.row}): {self.complaint}"


def refuse_rows(bad: np.ndarray, complaint: Callable[[int], str]) -> None:
    """Raise for the first bad row, and count the others."""
    if bad.any():
        row, others = int(np.argmax(bad)), int(bad.sum()) - 1
        more = f" The same holds for {others:,} more row{'s' * (others > 1)}." if others else ""
        raise RowError(row, complaint(row) + more)


def _column(name: str, values: Any, length: int | None = None) -> np.ndarray:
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
    if given.dtype.kind in "mMc":
        raise DataError(f"{name} must be plain numbers, such as hours, not {given.dtype}.")
    if given.dtype.kind in "biuf":
        return given.astype(float)
    cells = pd.Series(given, dtype=object)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    text = np.isnan(numbers) & cells.notna().to_numpy()
    refuse_rows(text, lambda i: f"{name} is the text {str(cells[i])!r}, not a number.")
    return numbers


def _say(value: float) -> str:
    return "missing (NaN)" if np.isnan(value) else "infinite" if value == np.inf else f"{value:g}"


def _counts(given: ArrayLike, rows: int) -> np.ndarray:
    counts = _column("count", given, rows)
    refuse_rows(
        ~((counts >= 0) & (counts < 2**53) & (counts == np.round(counts))),
        lambda i: f"count is {_say(counts[i])}; it must be a whole number, not negative.",
    )
    return counts.astype(np.int64)


def _events(given: ArrayLike, rows: int) -> np.ndarray:
    if type(given) is np.ndarray and given.dtype == bool and given.shape == (rows,):
        return given
    events = _column("event", given, rows)
    refuse_rows(
        (events != 0) & (events != 1),
        lambda i: f"event is {_say(events[i])}; it must be 1 (failed) or 0 (still running).",
    )
    return events == 1


class Lifetimes:
    """Lifetimes, with any mix of censoring, counts, late entry and covariates.

    Args:
        time: Each row's time, which must be positive.
        event: 1 if the unit failed at that time, 0 if it was still running. By default, all failed.
        count: How many identical units each row stands for.
        entry: The age at which the unit came under observation.
        covariates: A frame, or a mapping of columns, for formulas to use.

    Attributes:
        lower: The start of the interval in which each life ended; 0 if it is left-censored.
        upper: Its end: equal to `lower` for an exact time, infinite for a unit still running.
        name: Where the data came from, if known.
        unit: The unit of time, if known.
        source: The publication, for a bundled data set.
        reading: Which columns of a file were taken for what.

    Raises:
        DataError: If a row is impossible; the message names it.
    """

    name = unit = source = reading = ""
    path: str | None = None
    """The file that the data were read from, which no output may replace."""
    lines: np.ndarray | None = None
    """The line of each row in the file that it was read from."""

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> None:
        times = _column("time", time)
        refuse_rows(
            ~(np.isfinite(times) & (times > 0)),
            lambda i: (
                f"time is {_say(times[i])}; it must be positive and finite, not zero or less."
            ),
        )
        upper = times if event is None else np.where(_events(event, len(times)), times, np.inf)
        self._complete(times, upper, count, entry, covariates)

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> Self:
        """Make lifetimes that ended between `lower` and `upper`.

        Equal ends are an exact time, a zero or empty `lower` is left censoring, and an empty or
        infinite `upper` is right censoring.
        """
        low = _column("lower", lower)
        high = _column("upper", upper, len(low))
        low, high = np.where(np.isnan(low), 0.0, low), np.where(np.isnan(high), np.inf, high)
        refuse_rows(
            (low < 0) | (low == np.inf),
            lambda i: f"lower is {_say(low[i])}; it must be finite and not negative.",
        )
        refuse_rows(high <= 0, lambda i: f"upper is {_say(high[i])}; it must be positive.")
        refuse_rows(low > high, lambda i: f"lower ({low[i]:g}) is above upper ({high[i]:g}).")
        refuse_rows(
            (low == 0) & (high == np.inf), lambda i: "neither lower nor upper bounds the lifetime."
        )
        self = cls.__new__(cls)
        self._complete(low, high, count, entry, covariates)
        return self

    def _complete(
        self, lower: np.ndarray, upper: np.ndarray, count: Any, entry: Any, covariates: Covariates
    ) -> None:
        rows = len(lower)
        counts = np.ones(rows, np.int64) if count is None else _counts(count, rows)
        if not counts.any():
            raise DataError("The sample is empty: it has no units.")
        entries = np.zeros(rows)
        if entry is not None:
            entries = _column("entry", entry, rows)
            refuse_rows(
                ~(entries >= 0), lambda i: f"entry is {_say(entries[i])}; it must be 0 or more."
            )
            # A unit found failed at its first inspection had failed since it entered.
            lower = np.where(lower == 0, entries, lower)
            bounded = (lower < upper) & (upper < np.inf)
            refuse_rows(
                np.where(bounded, entries > lower, entries >= np.minimum(lower, upper)),
                lambda i: (
                    f"entry ({entries[i]:g}) is not before the time ({min(lower[i], upper[i]):g}); "
                    "a unit must be observed for a while."
                ),
            )
        self.lower, self.upper, self.entry, self.count = lower, upper, entries, counts
        self._covariates = None
        if covariates is not None:
            self._covariates = _covariate_frame(covariates, rows)
        for array in (self.lower, self.upper, self.entry, self.count):
            array.flags.writeable = False

    @property
    def covariates(self) -> pd.DataFrame:
        """The other columns, a row for each row."""
        empty = self._covariates is None
        return pd.DataFrame(index=pd.RangeIndex(len(self))) if empty else self._covariates

    @property
    def exact(self) -> np.ndarray:
        """Which rows have an exact time."""
        return self.lower == self.upper

    @property
    def event(self) -> np.ndarray:
        """Which rows are known to have failed, whether or not the time is exact."""
        return self.upper < np.inf

    @property
    def time(self) -> np.ndarray:
        """The time at which each row was last seen: failed, found failed, or still running."""
        return np.where(self.event, self.upper, self.lower)

    @property
    def typical_log_time(self) -> np.ndarray:
        """A log time that represents each row: for an interval, its middle."""
        lower = np.where(self.lower > 0, self.lower, self.upper / 2)
        return (np.log(lower) + np.log(self.time)) / 2

    @cached_property
    def n(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that have failed."""
        return int(self.count[self.event].sum())

    @property
    def is_complete(self) -> bool:
        """Whether every unit was watched from birth to an exact time of failure."""
        return bool((self.exact & (self.entry == 0) | (self.count == 0)).all())

    def __len__(self) -> int:
        return len(self.lower)

    def locate(self, row: int) -> str:
        """Name a row as its owner would look for it."""
        return f"row {row + 1} (index {row})" if self.lines is None else f"line {self.lines[row]}"

    def take(self, rows: np.ndarray | slice, count: np.ndarray | None = None) -> Self:
        """Select rows, and give them new counts if wanted."""
        part = copy.copy(self)
        vars(part).pop("n", None)
        part.lower, part.upper, part.entry = self.lower[rows], self.upper[rows], self.entry[rows]
        part.count = self.count[rows] if count is None else count
        if self.lines is not None:
            part.lines = self.lines[rows]
        if self._covariates is not None:
            part._covariates = self._covariates.iloc[rows].reset_index(drop=True)
        return part

    def to_frame(self) -> pd.DataFrame:
        """The rows as a frame: `lower`, `upper`, `count`, `entry` and the covariates."""
        own = {"lower": self.lower, "upper": self.upper, "count": self.count, "entry": self.entry}
        return pd.concat([pd.DataFrame(own), self.covariates], axis=1)

    def describe(self) -> str:
        """Say in one line what the data hold, and how they were read."""
        failures, late = self.failures, int(self.count[self.entry > 0].sum())
        inexact = failures - int(self.count[self.exact].sum())
        parts = [f"{failures:,} failed"]
        if inexact:
            parts[0] += f" ({'all' if inexact == failures else f'{inexact:,}'} between inspections)"
        parts += [f"{self.n - failures:,} still running"] * (failures < self.n)
        parts += [f"{late:,} entered late"] * bool(late)
        text = f"{self.n:,} unit{'s' * (self.n != 1)}: {', '.join(parts)}"
        return f"{text}; {self.reading}" if self.reading else text

    def __repr__(self) -> str:
        return f"<Lifetimes {self.describe()}>"


def _covariate_frame(covariates: Covariates, rows: int) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(covariates).reset_index(drop=True).rename(columns=str)
    except ValueError as error:
        raise DataError(f"covariates must be columns of equal length: {error}.") from None
    if frame.shape[1] and len(frame) != rows:
        raise DataError(f"covariates has {len(frame)} rows, but the data have {rows}.")
    return frame.reindex(pd.RangeIndex(rows))
