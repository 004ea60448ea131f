"""A sample of lifetimes, each known exactly or only to lie in an interval."""

import copy
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.data.checking import (
    Covariates,
    checked_counts,
    checked_cutoffs,
    checked_events,
    checked_retirements,
    column_of,
    covariate_frame,
    missing_in,
    refuse_rows,
    require_no_series_of_days,
    require_one_order,
    said,
)
from pymc_frechet.data.kinds import LIFETIMES, MAXIMA, MINIMA, Kind, peaks_at_the_rate
from pymc_frechet.errors import DataError, counted, in_words, unknown


class Lifetimes:
    """Lifetimes, with any mix of censoring, counts, late entry and covariates.

    Parameters
    ----------
    time : array_like
        Each row's time, which must not be negative. A failure at 0 was dead on arrival.
    event : array_like, optional
        1 if the unit failed at that time, 0 if it was still running. By default, all failed.
    count : array_like, optional
        How many identical units each row stands for.
    entry : array_like, optional
        The age at which the unit came under observation.
    covariates : DataFrame or mapping, optional
        A frame, or a mapping of columns, for formulas to use.
    cutoff : array_like, optional
        Right truncation: the unit is in the data only because it had failed by this age.
    maxima : bool
        Whether the values are maxima and not lifetimes. They may then be zero or negative.
    minima : bool
        Whether they are minima, such as low flows.
    retired : array_like, optional
        1 if the unit left service at that time without having failed. It is censored like a unit
        that is still running, but no forecast counts it.

    Attributes
    ----------
    lower
        The start of the interval in which each life ended; 0 if it is left-censored.
    upper
        Its end: equal to `lower` for an exact time, infinite for a unit still running.
    name
        Where the data came from, if known.
    unit
        The unit of time, if known.
    source
        The publication, for a bundled data set.
    reading
        Which columns of a file were taken for what.

    Raises
    ------
    DataError
        If a row is impossible; the message names it.

    Examples
    --------
    >>> pf.Lifetimes([120, 340, 500], event=[1, 1, 0], count=[1, 2, 30])
    <Lifetimes 33 units in 3 rows: 3 failed, 30 still running>
    """

    name = unit = source = reading = ""
    maxima = False
    minima = False
    """Whether the values are minima. For the GEV they are held negated, as maxima."""
    over: float | None = None
    """The threshold, if the values are peaks over one."""
    years: np.ndarray | None = None
    """For peaks over a threshold: the length of the record that each is from."""
    flows: bool = False
    """Whether the maxima are known to be flows, whose low outliers are then censored."""
    years_repeat_by: str = ""
    """The column, such as that of stations, without which a year would have several values."""
    censored_low: tuple[dict[str, Any], ...] = ()
    """For maxima: what `low_floods` has censored unasked."""
    below: float | None = None
    """For maxima: the level under which the user has had values censored."""
    warranty: float = np.inf
    """The age beyond which no failure is seen, or counted in a forecast."""
    _dead: np.ndarray | None = None
    retired: np.ndarray | None = None
    """Which rows left service without having failed, if any are known to have."""
    origin = 0.0
    """What `lower` and `entry` hold where there is none: -inf, if any value is not positive."""
    notes: tuple[str, ...] = ()
    """What the file says that bears on an answer."""
    in_use: tuple[str, ...] = ()
    """The covariates that the data were read for."""
    path: str | None = None
    """The file that the data were read from, which no output may replace."""
    lines: np.ndarray | None = None
    """The line of each row in the file that it was read from."""
    ids: np.ndarray | None = None
    """A number for each row's unit, where some units have several rows."""

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Covariates = None,
        *,
        cutoff: ArrayLike | None = None,
        maxima: bool = False,
        minima: bool = False,
        retired: ArrayLike | None = None,
    ) -> None:
        others = {"count": count, "entry": entry, "cutoff": cutoff, "retired": retired}
        require_one_order(covariates, time=time, event=event, **others)
        times, maxima = column_of("time", time), maxima or minima
        if maxima and covariates is None:
            require_no_series_of_days(time)
        if getattr(getattr(time, "dtype", None), "kind", "") == "m":
            self.unit, self.reading = "days", "durations taken in days"
        rule = "finite" if maxima else "positive and finite, or zero"
        valid = np.isfinite(times) & (maxima | (times >= 0))
        upper = (
            times if event is None else np.where(checked_events(event, len(times)), times, np.inf)
        )
        refuse_rows(~valid, lambda i: f"time is {said(times[i])}; it must be {rule}.")
        self.maxima = maxima
        if maxima and (times <= 0).any():
            self.origin = -np.inf
        self._complete(times, upper, covariates, **others)
        if minima:
            vars(self).update(vars(self.as_minima()))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Covariates = None,
        *,
        cutoff: ArrayLike | None = None,
        maxima: bool = False,
        retired: ArrayLike | None = None,
    ) -> Self:
        """Make lifetimes that ended between `lower` and `upper`.

        Equal ends are an exact time, a zero or empty `lower` is left censoring, and an empty or
        infinite `upper` is right censoring. For maxima, once any value is negative or any `upper`
        zero, a `lower` of zero is a level like any other.

        Parameters
        ----------
        lower : array_like
            The start of each interval.
        upper : array_like
            Its end.
        count : array_like, optional
            The identical units of each row.
        entry : array_like, optional
            The age at entry (left truncation).
        covariates : DataFrame or mapping, optional
            A column for each covariate.
        cutoff : array_like, optional
            The age by which the unit had to fail (right truncation).
        maxima : bool
            Whether the values are maxima.
        retired : array_like, optional
            1 if the unit left service at `lower` without having failed.

        Returns
        -------
        Lifetimes
        """
        others = {"count": count, "entry": entry, "cutoff": cutoff, "retired": retired}
        require_one_order(covariates, lower=lower, upper=upper, **others)
        self = cls.__new__(cls)
        low = column_of("lower", lower)
        high = column_of("upper", upper, len(low))
        self.maxima, high = maxima, np.where(np.isnan(high), np.inf, high)
        unbounded = np.isnan(low) | ((low == -np.inf) & maxima)
        if maxima and ((~unbounded & (low < 0)) | (high <= 0)).any():
            self.origin = -np.inf
        refuse_rows(
            unbounded & (high == np.inf), lambda i: "neither lower nor upper bounds the lifetime."
        )
        low = np.where(unbounded, self.origin, low)
        refuse_rows(
            (low < self.origin) | (low == np.inf),
            lambda i: f"lower is {said(low[i])}; it must be finite and not negative.",
        )
        refuse_rows(
            (high < self.origin) | ((high == self.origin) & (unbounded | maxima)),
            lambda i: f"upper is {said(high[i])}; it must be positive.",
        )
        refuse_rows(low > high, lambda i: f"lower ({low[i]:g}) is above upper ({high[i]:g}).")
        self._complete(low, high, covariates, **others)
        return self

    def _complete(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        covariates: Covariates,
        count: Any,
        entry: Any,
        cutoff: Any,
        retired: Any,
    ) -> None:
        rows = len(lower)
        if retired is not None:
            self.retired = checked_retirements(retired, upper)
        counts = np.ones(rows, np.int64) if count is None else checked_counts(count, rows)
        if not counts.any():
            raise DataError("The sample is empty: it has no units.")
        if (dead := (upper == 0) & (self.origin == 0)).any():
            refuse_rows(
                dead & (cutoff is not None or 2 * counts[dead].sum() >= counts.sum()),
                lambda i: (
                    "time is 0, and so the unit was dead on arrival. That is not possible with a "
                    "cutoff, and not likely for half of the units or more."
                ),
            )
            self._dead, upper = dead, np.where(dead, np.inf, upper)
        just_installed = (lower == self.origin) & (upper == np.inf)
        if just_installed[counts > 0].all():
            raise DataError("Every unit is still running at age 0, so the data say nothing.")
        entries = np.full(rows, self.origin)
        if entry is not None:
            entries = column_of("entry", entry, rows)
            refuse_rows(
                ~(entries >= self.origin),
                lambda i: f"entry is {said(entries[i])}; it must be 0 or more.",
            )
            # A unit found failed at its first inspection had failed since it entered.
            lower = np.where((lower == self.origin) & ~just_installed, entries, lower)
            bounded = (lower < upper) & (upper < np.inf)
            may_be_equal = bounded | just_installed
            refuse_rows(
                np.where(may_be_equal, entries > lower, entries >= lower),
                lambda i: (
                    f"entry ({entries[i]:g}) is not before the time ({lower[i]:g}); "
                    "a unit must be observed for a while."
                ),
            )
        self.cutoff = (
            np.broadcast_to(np.inf, rows) if cutoff is None else checked_cutoffs(cutoff, upper)
        )
        self.lower, self.upper, self.entry, self.count = lower, upper, entries, counts
        self._covariates = None
        if covariates is not None:
            self._covariates = covariate_frame(covariates, rows)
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
        time = self.time
        if not time.all():  # A unit of age 0 has no log time.
            time = np.where(time > 0, time, time[time > 0].min())
        return (np.log(np.where(self.lower > 0, self.lower, time / 2)) + np.log(time)) / 2

    @property
    def typical_value(self) -> np.ndarray:
        """A value that represents each row: for an interval, its middle."""
        return (np.where(self.lower > self.origin, self.lower, self.time) + self.time) / 2

    @property
    def late(self) -> np.ndarray:
        """Which rows entered late."""
        return self.entry > self.origin

    @property
    def truncated(self) -> np.ndarray:
        """Which rows have a cutoff."""
        return self.cutoff < np.inf

    @property
    def dead(self) -> np.ndarray:
        """Which rows were dead on arrival. A family takes them as units of age 0."""
        return np.zeros(len(self), bool) if self._dead is None else self._dead

    @property
    def running(self) -> np.ndarray:
        """Which rows had not failed when they were last seen: the right-censored ones."""
        return ~self.event & ~self.dead & (self.units > 0 if self.ids is not None else True)

    @property
    def in_service(self) -> np.ndarray:
        """Which rows may yet fail: those that are running, and have not been retired."""
        return self.running if self.retired is None else self.running & ~self.retired

    @property
    def _last_rows(self) -> np.ndarray:
        """For each row, that of its unit's last stretch."""
        if self.ids is None:
            return np.arange(len(self))
        order, last = np.argsort(self.time, kind="stable"), np.zeros(self.ids.max() + 1, int)
        last[self.ids[order]] = order
        return last[self.ids]

    @property
    def units(self) -> np.ndarray:
        """How many units each row counts for. One with a history counts in its last stretch."""
        if self.ids is None:
            return self.count
        return self.count * (self._last_rows == np.arange(len(self)))

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """Values by [..., row], with those of a unit's stretches summed into its last."""
        if self.ids is None:
            return values
        totals = np.zeros(values.shape[::-1])
        np.add.at(totals, self._last_rows, values.T)
        return totals.T

    def of_units(self, ids: np.ndarray | None) -> Self:
        """The same rows as stretches of these units; with None, each as a unit of its own."""
        other = self.take(slice(None))
        other.ids = ids if ids is not None and len(np.unique(ids)) < len(ids) else None
        return other

    @property
    def kind(self) -> Kind:
        """Lifetimes, maxima or minima."""
        if self.minima:
            return MINIMA
        return self.kind_at(pd.DataFrame()) if self.maxima else LIFETIMES

    @property
    def is_negated(self) -> bool:
        """Whether they are minima that are held as the maxima of their negatives."""
        return self.minima and self.origin < 0

    def record_at(self, case: pd.DataFrame) -> tuple[int, float]:
        """The peaks over the threshold and their years: at a case's station, or else at all."""
        column, years = self.years_repeat_by, pd.Series(self.years)
        stations = self.covariates[column].astype(str) if column else 0 * years
        own = stations == str(case[column].iloc[0]) if column in case else stations.isna()
        own = own if own.any() else ~own
        return int(self.count[own].sum()), float(years[own].groupby(stations).first().sum())

    def kind_at(self, case: pd.DataFrame) -> Kind:
        """The `kind`, with the yearly rate of peaks that a case has."""
        if self.over is None:
            return MAXIMA if self.maxima and not self.minima else self.kind
        peaks, years = self.record_at(case)
        return peaks_at_the_rate(peaks / years)

    @property
    def dead_share(self) -> float:
        """Their share of the units that were observed from new."""
        return float(self.count[self.dead].sum() / max(self.count[~self.late].sum(), 1))

    @cached_property
    def n(self) -> int:
        """The number of units."""
        return int(self.units.sum())

    @property
    def size(self) -> int:
        """The sum of the counts: the number of units, or that of their stretches."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that have failed."""
        return int(self.count[self.event].sum())

    @property
    def is_complete(self) -> bool:
        """Whether every unit was observed from new to an exact time of failure."""
        return bool((self.exact & ~self.late & ~self.truncated | (self.count == 0)).all())

    def __len__(self) -> int:
        return len(self.lower)

    def locate(self, row: int) -> str:
        """Name a row as its owner would look for it."""
        return f"row {row + 1} (index {row})" if self.lines is None else f"line {self.lines[row]}"

    def take(self, rows: np.ndarray | slice, count: np.ndarray | None = None) -> Self:
        """Select rows, and give them new counts if wanted.

        Parameters
        ----------
        rows : array or slice
            Positions, or a mask.
        count : ndarray, optional
            New counts.

        Returns
        -------
        Lifetimes
        """
        part = copy.copy(self)
        vars(part).pop("n", None)
        part.lower, part.upper, part.entry = self.lower[rows], self.upper[rows], self.entry[rows]
        part.count = self.count[rows] if count is None else count
        part.cutoff = self.cutoff[rows]
        for name in ("lines", "years", "retired", "_dead"):
            if (known := getattr(self, name)) is not None:
                setattr(part, name, known[rows])
        if self.ids is not None:
            part.ids = self.ids[rows] if len(part) else None
        if self._covariates is not None:
            vars(part)["_covariates"] = self._covariates.iloc[rows].reset_index(drop=True)
        return part

    def observed_as(self, lower: np.ndarray, upper: np.ndarray) -> Self:
        """The same rows with other outcomes, which the caller vouches for."""
        other = copy.copy(self)
        other.lower, other.upper = lower, upper
        return other

    def with_covariates(self, covariates: Covariates) -> Self:
        """The same rows with other covariates.

        Parameters
        ----------
        covariates : DataFrame or mapping, optional
            A column for each covariate.

        Returns
        -------
        Lifetimes
        """
        other = copy.copy(self)
        vars(other)["_covariates"] = covariate_frame(covariates, len(self))
        return other

    def with_dead(self, dead: np.ndarray | None) -> Self:
        """The same data, with these rows of age 0 as those that were dead on arrival."""
        other = copy.copy(self)
        vars(other)["_dead"] = dead if dead is not None and dead.any() else None
        return other

    def within_warranty(self, age: float) -> Self:
        """The same units, none of them observed beyond an age.

        Parameters
        ----------
        age : float
            The age at which the warranty ends.

        Returns
        -------
        Lifetimes
        """
        if self.maxima or self.truncated.any() or not age > 0:
            raise DataError("warranty= takes an age above zero, for lifetimes with no cutoff.")
        if (self.entry >= age).all():
            raise DataError(f"Every unit entered after the warranty's end ({age:g}).")
        seen = self.take(self.entry < age)
        is_later = (seen.lower >= age) & (seen.upper > age)
        upper = np.where(seen.event & ~is_later, np.minimum(seen.upper, age), np.inf)
        other = seen.observed_as(np.minimum(seen.lower, age), upper)
        vars(other).pop("n", None)
        other.warranty, remarks = age, [self.reading, f"a warranty to the age of {age:g}"]
        if later := self.failures - other.failures:
            remarks.append(f"{counted(later, 'later failure')} not counted")
        other.reading = ", ".join(filter(None, remarks))
        return other

    def on_real_line(self) -> Self:
        """The same data as a distribution of any real number sees them, with no bound at zero."""
        if self.origin < 0:
            return self
        other = self.observed_as(np.where(self.lower > 0, self.lower, -np.inf), self.upper)
        other.entry, other.origin = np.where(self.late, self.entry, -np.inf), -np.inf
        return other

    def as_maxima(self) -> Self:
        """The same values as maxima, among which a zero is a value like any other.

        Returns
        -------
        Lifetimes
        """
        other = copy.copy(self)
        if self.dead.any():
            other = self.with_dead(None).on_real_line()
            other.lower, other.upper = (
                np.where(self.dead, 0.0, v) for v in (other.lower, other.upper)
            )
        other.maxima = True
        return other

    def as_minima(self) -> Self:
        """The same values as minima, which are held as the maxima of their negatives.

        Returns
        -------
        Lifetimes
        """
        if self.minima:
            return self
        if self.late.any() or self.truncated.any() or self.over is not None:
            raise DataError("Minima take no entry, no cutoff and no threshold.")
        real = self.as_maxima().on_real_line()
        other = real.observed_as(0 - real.upper, 0 - real.lower)
        other.minima = True
        return other

    @property
    def are_flows_or_dry(self) -> bool:
        """Whether no value is negative, and most are above zero."""
        values = self.as_recorded()
        return bool((values.time >= 0).all() and 2 * self.count[values.time == 0].sum() < self.n)

    def for_minima(self, negated: bool) -> Self:
        """The same minima, negated or as they are. Zeros are then a share, as the dead are."""
        if negated == self.is_negated:
            return self
        other = copy.copy(self.as_recorded())
        if negated:
            other.minima = False
            return other.as_minima()
        if not self.are_flows_or_dry:
            raise DataError("Minima that are negative, or mostly zero, take gev or gumbel.")
        dry = other.upper == 0
        other.lower, other.upper = np.maximum(other.lower, 0), np.where(dry, np.inf, other.upper)
        other.minima, other.origin, other.entry = True, 0.0, np.zeros(len(self))
        return other.with_dead(dry)

    def as_recorded(self) -> Self:
        """The values with their own sign, whichever way they are held."""
        if not self.is_negated:
            return self
        other = self.observed_as(0 - self.upper, 0 - self.lower)
        other.minima = False
        return other

    def dropna(self, columns: str | Sequence[str] | None = None) -> Self:
        """Leave out the rows that lack any of these covariates, or by default any at all.

        Parameters
        ----------
        columns : str or list of str, optional
            The covariates.

        Returns
        -------
        Lifetimes
        """
        table = self.covariates
        names = list(table.columns) if columns is None else np.atleast_1d(columns).tolist()
        for name in names:
            if name not in table:
                raise DataError(unknown("covariate", name, table.columns))
        missing = table[names].apply(missing_in)
        lacking = missing.any(axis=1).to_numpy()
        if not lacking.any():
            return self
        kept, gappy = self.take(~lacking), in_words(map(repr, missing.columns[missing.any()]))
        if not kept.n:
            raise DataError(f"Every row lacks a value of {gappy}.")
        remark = f"{counted(lacking.sum(), 'row')} left out for lack of {gappy}"
        kept.reading = f"{self.reading}, {remark}" if self.reading else remark
        return kept

    def to_frame(self) -> pd.DataFrame:
        """The rows as a frame: `lower`, `upper`, `count`, `entry` and the covariates.

        Returns
        -------
        DataFrame
        """
        recorded = self.as_recorded()
        lower, upper = recorded.lower, np.where(self.dead, 0.0, recorded.upper)
        own = {"lower": lower, "upper": upper, "count": self.count, "entry": self.entry}
        if self.truncated.any():
            own["cutoff"] = self.cutoff
        if self.retired is not None:
            own["retired"] = self.retired
        return pd.concat([pd.DataFrame(own), self.covariates], axis=1)

    def describe(self, in_use: Collection[str] = ()) -> str:
        """Say what the data hold and how they were read, given the covariates in use.

        Parameters
        ----------
        in_use : collection of str
            The covariates that a model uses.

        Returns
        -------
        str
        """
        head = counted(self.n, "value" if self.maxima else "unit")
        if self.lines is not None or self.reading or len(self) != self.n:
            head += f" in {counted(len(self), 'row')}"
        kinds = self._kinds_of_maxima() if self.maxima else self._kinds_of_units()
        text = f"{head}: {', '.join(kinds)}" if kinds else head
        if not self.reading:
            return text
        used = [c for c in self.covariates if c in in_use or c in self.in_use]
        # The dates of a series were used, to find its extremes.
        rest = "not in the model" if self.maxima else "not used"
        others = {"covariates": used, rest: [c for c in self.covariates if c not in used]}
        named = (
            f"{role}: {', '.join(map(repr, names))}" for role, names in others.items() if names
        )
        return "; ".join([text, self.reading, *named])

    def _tally(self, kinds: Mapping[str, np.ndarray]) -> list[str]:
        counts = {words: int(self.count[rows].sum()) for words, rows in kinds.items()}
        return [f"{count:,} {words}" for words, count in counts.items() if count]

    def _kinds_of_maxima(self) -> list[str]:
        values = self.as_recorded()
        below = values.event & (values.lower == values.origin)
        kinds = {
            "known only to be below a level": below,
            "known only to be above a level": values.running,
            "zero": values.dead,
            "within a range": values.event & ~values.exact & ~below,
        }
        return self._tally(kinds)

    def _kinds_of_units(self) -> list[str]:
        before, failed = self.event & (self.lower == self.origin), f"{self.failures:,} failed"
        between = self.event & ~self.exact & ~before
        if inexact := self._tally({"left-censored": before, "between inspections": between}):
            failed += f" ({', '.join(inexact)})"
        others = {"dead on arrival": self.dead, "still running": self.in_service}
        others["out of service"] = self.running & ~self.in_service
        others["entered late"] = self.late
        if self.ids is not None:
            first = pd.Series(self.entry).groupby(self.ids).transform("min").to_numpy()
            others["entered late"] = self.late & (self.entry == first)
        others["seen only if failed by a cutoff"] = self.truncated
        return [failed, *self._tally(others)]

    def __repr__(self) -> str:
        return f"<Lifetimes {self.describe()}>"


def distinct_rows(data: Lifetimes, *others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of identical rows, and for each row the set that it is in.

    The sets come in an order that does not depend on that of the rows.
    """
    table = np.column_stack([data.lower, data.upper, data.entry, data.cutoff, *others])
    varying = table[:, (table != table[0]).any(axis=0) | (np.arange(table.shape[1]) == 0)]
    order = np.lexsort(varying.T)
    is_first = np.r_[True, (varying[order[1:]] != varying[order[:-1]]).any(axis=1)]
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(is_first) - 1
    return order[is_first], which
