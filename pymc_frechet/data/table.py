"""The table of units: what each row records, and the one place that says what that means.

A row is a stretch of observation of `count` identical units, from the age `entry`. If `upper` is
finite they failed between `lower` and `upper`. Otherwise they were last seen at `lower`, and `end`
says what became of them. A machine that is repaired goes on after a failure too, in a row that
enters at that age.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# What becomes of a row's units, unless a failure is the end of them.
RUNS_ON = 0
RETIRED = 1
GOES_ON = 2
"""In a later row of the same unit, which a selection of the rows may have left out."""
DEAD_ON_ARRIVAL = 3

_NUMBERS = ("lower", "upper", "entry", "cutoff", "count", "end")
_WHERE_KNOWN = ("ids", "lines", "years")
_A_GLIMPSE = 0.01
"""As a share of the time for which the middle row was watched."""


class Source(NamedTuple):
    """Where some data come from, and what their reader noted."""

    name: str = ""
    path: str | None = None
    """The file that they were read from, which no output may replace."""
    source: str = ""
    """The publication, for a bundled data set."""
    unit: str = ""
    """The unit of time."""
    reading: str = ""
    """Which columns were taken for what."""
    notes: tuple[str, ...] = ()
    """What the file says that bears on an answer."""
    in_use: tuple[str, ...] = ()
    """The covariates that the data were read for."""
    days: int | None = None
    """The number of days in each mean, if the values are extremes of running means."""
    counted_modes: tuple[Any, ...] = ()
    """If only some failure modes count: the column of modes, and then their labels."""


class Alike(NamedTuple):
    """Sets of equal rows, or of equal units, in an order that does not depend on the rows' own."""

    first: np.ndarray
    """A row of each set."""
    which: np.ndarray
    """For each row, the set that it is in."""
    counts: np.ndarray
    """The sum of each set's counts."""


def _equal_rows(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row of each set of equal rows of a matrix, and the set that each row is in."""
    varies = (columns != columns[0]).any(axis=0)
    varies[0] = True  # To leave a column to sort by.
    columns = columns[:, varies]
    order = np.lexsort(columns.T)
    is_first = np.r_[True, (columns[order[1:]] != columns[order[:-1]]).any(axis=1)]
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(is_first) - 1
    return order[is_first], which


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, which cannot be written to."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    count: np.ndarray
    end: np.ndarray
    ids: np.ndarray | None = None
    """A number for each row's unit, where some units have several rows."""
    lines: np.ndarray | None = None
    """The line of each row in the file that it was read from."""
    years: np.ndarray | None = None
    """For peaks over a threshold: the length of the record that each is from."""
    frame: pd.DataFrame | None = field(default=None, repr=False)
    """The covariates."""
    origin: float = 0.0
    """What `lower` and `entry` hold where there is none: -inf, if any value is not positive."""

    def __post_init__(self) -> None:
        for name in _NUMBERS:
            if (column := getattr(self, name)).flags.writeable:
                locked = column.view()
                locked.flags.writeable = False
                object.__setattr__(self, name, locked)

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, rows: np.ndarray | slice, count: np.ndarray | None = None) -> "Table":
        """Select rows, and give them new counts if wanted."""
        columns = {name: getattr(self, name) for name in (*_NUMBERS, *_WHERE_KNOWN)}
        taken = {name: column[rows] for name, column in columns.items() if column is not None}
        if count is not None:
            taken["count"] = np.asarray(count)
        if not len(taken["lower"]):
            taken["ids"] = None
        if self.frame is not None:
            taken["frame"] = self.frame.iloc[rows].reset_index(drop=True)
        return replace(self, **taken)

    def cut_short(self, is_kept: np.ndarray) -> "Table":
        """Select each unit's earlier rows. The last of those ends as the unit's last row did."""
        kept = self.take(is_kept)
        fates = self.end[self.last_rows][is_kept]
        is_last = kept.last_rows == np.arange(len(kept))
        return replace(kept, end=np.where(is_last, fates, kept.end))

    def marked(self, end: int, rows: np.ndarray | None) -> "Table":
        """The same, with this end for just these rows. A row that goes on keeps its own."""
        ends = np.where(self.end == end, RUNS_ON, self.end)
        if rows is not None:
            ends = np.where(np.asarray(rows, bool) & (ends == RUNS_ON), end, ends)
        return replace(self, end=ends.astype(np.int8))

    def of_units(self, ids: np.ndarray | None) -> "Table":
        """The same rows as stretches of these units; with None, each as a unit of its own."""
        has_histories = ids is not None and len(np.unique(ids)) < len(ids)
        other = replace(self, ids=ids if has_histories else None)
        goes_on = other.last_rows != np.arange(len(self))
        ends = np.where(self.end == GOES_ON, RUNS_ON, self.end)
        return replace(other, end=np.where(goes_on, GOES_ON, ends).astype(np.int8))

    def without_ids(self) -> "Table":
        """The same units, with no telling whose a stretch is. One that has moved on has retired."""
        if self.ids is None:
            return self
        has_moved_on = self.is_last & (self.end == GOES_ON)
        return replace(self, ids=None, end=np.where(has_moved_on, RETIRED, self.end))

    @property
    def time(self) -> np.ndarray:
        """The age at which each row was last seen."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @cached_property
    def last_rows(self) -> np.ndarray:
        """For each row, that of its unit's last stretch in this table."""
        if self.ids is None:
            return np.arange(len(self))
        by_age = np.lexsort([self.end != GOES_ON, self.time])
        last = np.zeros(self.ids.max() + 1, int)
        last[self.ids[by_age]] = by_age
        return last[self.ids]

    @property
    def is_last(self) -> np.ndarray:
        """Which rows are the last of their unit in this table."""
        if self.ids is None:
            return self.end != GOES_ON
        return self.last_rows == np.arange(len(self))

    @cached_property
    def units(self) -> np.ndarray:
        """How many units each row counts for. One with a history counts in its last stretch."""
        return self.count * self.is_last

    @cached_property
    def first_entry(self) -> np.ndarray:
        """For each row, the age at which its unit came under observation."""
        if self.ids is None:
            return self.entry
        first = np.full(len(self), np.inf)
        np.minimum.at(first, self.last_rows, self.entry)
        return first[self.last_rows]

    @property
    def in_service(self) -> np.ndarray:
        """Which rows hold units that may yet fail."""
        return (self.upper == np.inf) & (self.end == RUNS_ON)

    def is_watched(self) -> np.ndarray:
        """Which rows tell of their ages and conditions: not one that has hardly begun to run."""
        is_present = self.count > 0
        watch = self.time - self.entry
        is_long = (watch > 0) & (watch >= _A_GLIMPSE * np.median(watch[is_present]))
        return is_present & (is_long | (self.upper < np.inf))

    def turnover(self) -> tuple[np.ndarray, np.ndarray]:
        """The ages at which units enter or leave unfailed, and how many more enter than leave.

        A unit that leaves at the age at which another enters is, for all that a likelihood can
        tell, one unit that goes on. So cutting a life into stretches changes nothing here.
        """
        leaves = self.upper == np.inf
        ages, which = np.unique(np.append(self.entry, self.lower[leaves]), return_inverse=True)
        changes = np.append(self.count, -self.count[leaves])
        return ages, np.bincount(which, changes, len(ages)).astype(np.int64)

    def _junctions(self, *traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, a number for its entry and one for its end: equal ages and traits."""
        kinds = np.tile(np.column_stack([np.zeros(len(self)), *traits]), (2, 1))
        ages = np.append(self.entry, self.lower)
        return tuple(np.split(_equal_rows(np.column_stack([ages, kinds]))[1], 2))  # type: ignore[return-value]

    def share_ending(self, *traits: np.ndarray) -> np.ndarray:
        """Of each row's units, the share whose life ends in it, by the same reckoning.

        A life goes on only in a row with the same traits.
        """
        leaves = self.upper == np.inf
        if not np.isin(self.entry[self.entry > self.origin], self.lower[leaves]).any():
            return np.ones(len(self))
        starts, ends = self._junctions(*traits)
        entering = np.bincount(starts, self.count * (self.entry > self.origin), 2 * len(self))
        leaving = np.bincount(ends, self.count * leaves, 2 * len(self))
        going_on = np.minimum(entering / np.maximum(leaving, 1), 1)
        return 1 - leaves * going_on[ends]

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """Values by [..., row], with those of a unit's stretches summed into its last."""
        if self.ids is None:
            return values
        totals = np.zeros(values.shape[::-1])
        np.add.at(totals, self.last_rows, values.T)
        return totals.T

    def alike_rows(self, *traits: np.ndarray) -> Alike:
        """The sets of rows that have equal ages, and are equal in these further traits."""
        columns = np.column_stack([self.lower, self.upper, self.entry, self.cutoff, *traits])
        first, which = _equal_rows(columns)
        return Alike(first, which, np.bincount(which, self.count).astype(np.int64))

    def alike_units(self, *traits: np.ndarray) -> Alike:
        """The sets of units whose whole histories are equal. `first` holds their last rows."""
        rows = self.alike_rows(*traits)
        if self.ids is None:
            return rows
        histories: dict[int, list[int]] = {}
        for last, kind in zip(self.last_rows.tolist(), rows.which.tolist(), strict=True):
            histories.setdefault(last, []).append(kind)
        keys = {last: (rows.which[last], *sorted(kinds)) for last, kinds in histories.items()}
        numbers = {key: number for number, key in enumerate(sorted(set(keys.values())))}
        which = np.array([numbers[keys[last]] for last in self.last_rows.tolist()])
        first = np.empty(len(numbers), np.int64)
        first[which] = self.last_rows
        return Alike(first, which, np.bincount(which, self.units).astype(np.int64))

    def alike_lives(self, values: np.ndarray) -> Alike:
        """The sets of units that begin and end alike and have equal values, in the order of age.

        Only a unit's last row counts, so how it is cut into stretches changes nothing.
        """
        ages = [self.lower, self.upper, self.first_entry, self.cutoff]
        first, which = _equal_rows(np.column_stack([values, *ages, ~self.is_last]))
        return Alike(first, which, np.bincount(which, self.units).astype(np.int64))

    def in_order(self) -> np.ndarray:
        """The positions of the rows, unit by unit and in the order of their ages."""
        return np.lexsort([self.is_last, self.time, self.entry, self.last_rows])

    def stretches_of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All the rows of each of these rows' units, in order; and for which of them each is."""
        if self.ids is None:
            return rows, np.arange(len(rows))
        order = self.in_order()
        first = np.searchsorted(self.last_rows[order], self.last_rows[rows])
        lengths = np.bincount(self.last_rows)[self.last_rows[rows]]
        owner = np.arange(len(rows)).repeat(lengths)
        step = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return order[first[owner] + step], owner

    def resampled_counts(self, rng: np.random.Generator) -> np.ndarray:
        """The counts of a bootstrap sample of the units. Each comes with all its stretches."""
        total = self.units.sum()
        return rng.multinomial(total, self.units / total)[self.last_rows]
