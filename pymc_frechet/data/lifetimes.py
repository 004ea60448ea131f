"""A sample of lifetimes, each known exactly or only to lie in an interval."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar, get_args, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.data.checking import (
    Covariates,
    checked_events,
    checked_table,
    column_of,
    covariate_frame,
    missing_in,
    refuse_rows,
    require_no_series_of_days,
    require_one_order,
    said,
)
from pymc_frechet.data.describing import described
from pymc_frechet.data.kinds import (
    LIFETIMES,
    MAXIMA,
    MINIMA,
    REPAIRS,
    Extremes,
    Kind,
    Lives,
    Record,
    Repairs,
    peaks_at_the_rate,
)
from pymc_frechet.data.table import DEAD_ON_ARRIVAL, RETIRED, Alike, Source, Table
from pymc_frechet.errors import DataError, counted, in_words, unknown

Value = TypeVar("Value")
_OF_ANOTHER_KIND = Lives._field_defaults | Repairs._field_defaults | Extremes._field_defaults
"""What a trait is for data of a kind that does not have it."""

_SEEN_BEYOND_THE_WARRANTY = (
    "Inspections span the warranty's end, so the failures beyond it count in the fit too. If not "
    "all of those were recorded, the lives are too long."
)
_TAKEN_AS_CLAIMS = (
    "The warranty ends within the last period of {}, which are all taken as claims under it. If "
    "some may have come later, the lives are too short: leave out the warranty."
)


class _View(Generic[Value]):
    """An attribute that lives in a part of some `Lifetimes`. Setting it replaces that part."""

    def __init__(self, part: str) -> None:
        self.part = part

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, data: None, owner: type) -> Self: ...
    @overload
    def __get__(self, data: object, owner: type) -> Value: ...
    def __get__(self, data: Any, owner: type) -> Any:
        if data is None:
            return self
        return getattr(getattr(data, self.part), self.name, _OF_ANOTHER_KIND.get(self.name))

    def __set__(self, data: Any, value: Value) -> None:
        vars(data).update(vars(data.but(**{self.name: value})))


def _with_kind(record: Record, changes: dict[str, Any]) -> Record:
    """A record with some traits changed. One that only another kind has makes it that kind."""
    for name, value in changes.items():
        if name in record._fields:
            record = record._replace(**{name: value})
        elif value != _OF_ANOTHER_KIND[name]:
            other_kind = next(kind for kind in get_args(Record) if name in kind._fields)
            shared = {key: v for key, v in record._asdict().items() if key in other_kind._fields}
            record = other_kind(**shared, **{name: value})
    return record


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
        Whether they are minima, such as low flows. `time`, `lower` and `upper` then hold their
        negatives; answers and plots have the values' own sign.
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
    repairs
        "minimal" or "perfect", if `read_lifetimes` was told that these are a machine's repairs.

    Raises
    ------
    DataError
        If a row is impossible; the message names it.

    Examples
    --------
    >>> pf.Lifetimes([120, 340, 500], event=[1, 1, 0], count=[1, 2, 30])
    <Lifetimes 33 units in 3 rows: 3 failed, 30 still running>
    """

    table: Table
    """The rows."""
    record: Record = Lives()
    """The kind of data, with what that kind alone needs."""
    provenance = Source()

    lower = _View[np.ndarray]("table")
    upper = _View[np.ndarray]("table")
    entry = _View[np.ndarray]("table")
    cutoff = _View[np.ndarray]("table")
    count = _View[np.ndarray]("table")
    origin = _View[float]("table")
    ids = _View[np.ndarray | None]("table")
    lines = _View[np.ndarray | None]("table")
    years = _View[np.ndarray | None]("table")

    warranty = _View[float]("record")
    repairs = _View[str | None]("record")
    label = _View[str]("record")
    minima = _View[bool]("record")
    over = _View[float | None]("record")
    flows = _View[bool]("record")
    years_repeat_by = _View[str]("record")
    censored_low = _View[tuple[dict[str, Any], ...]]("record")
    below = _View[float | None]("record")

    name = _View[str]("provenance")
    path = _View[str | None]("provenance")
    source = _View[str]("provenance")
    unit = _View[str]("provenance")
    reading = _View[str]("provenance")
    notes = _View[tuple[str, ...]]("provenance")
    in_use = _View[tuple[str, ...]]("provenance")
    days = _View[int | None]("provenance")
    counted_modes = _View[tuple[Any, ...]]("provenance")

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
        times = column_of("time", time)
        maxima = maxima or minima
        if maxima and covariates is None:
            require_no_series_of_days(time)
        if getattr(getattr(time, "dtype", None), "kind", "") == "m":
            self.provenance = Source(unit="days", reading="durations taken in days")
        rule = "finite" if maxima else "positive and finite, or zero"
        valid = np.isfinite(times) & (maxima | (times >= 0))
        upper = (
            times if event is None else np.where(checked_events(event, len(times)), times, np.inf)
        )
        refuse_rows(~valid, lambda i: f"time is {said(times[i])}; it must be {rule}.")
        origin = -np.inf if maxima and (times <= 0).any() else 0.0
        self.table = checked_table(times, upper, origin, covariates, **others)
        self.record = Extremes() if maxima else Lives()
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
        low = column_of("lower", lower)
        high = column_of("upper", upper, len(low))
        high = np.where(np.isnan(high), np.inf, high)
        unbounded = np.isnan(low) | ((low == -np.inf) & maxima)
        is_signed = maxima and ((~unbounded & (low < 0)) | (high <= 0)).any()
        origin = -np.inf if is_signed else 0.0
        refuse_rows(
            unbounded & (high == np.inf), lambda i: "neither lower nor upper bounds the lifetime."
        )
        low = np.where(unbounded, origin, low)
        refuse_rows(
            (low < origin) | (low == np.inf),
            lambda i: f"lower is {said(low[i])}; it must be finite and not negative.",
        )
        refuse_rows(
            (high < origin) | ((high == origin) & (unbounded | maxima)),
            lambda i: f"upper is {said(high[i])}; it must be positive.",
        )
        refuse_rows(low > high, lambda i: f"lower ({low[i]:g}) is above upper ({high[i]:g}).")
        table = checked_table(low, high, origin, covariates, **others)
        return cls.of_parts(table, Extremes() if maxima else Lives(), Source())

    @classmethod
    def of_parts(cls, table: Table, record: Record, provenance: Source) -> Self:
        """Data from rows that have been checked before."""
        data = cls.__new__(cls)
        data.table = table
        data.record = record
        data.provenance = provenance
        return data

    def _with_table(self, table: Table) -> Self:
        return self.of_parts(table, self.record, self.provenance)

    def but(self, **changes: Any) -> Self:
        """The same data with other values of some attributes, which the caller vouches for."""
        by_part: dict[str, dict[str, Any]] = {"table": {}, "record": {}, "provenance": {}}
        for name, value in changes.items():
            by_part[getattr(Lifetimes, name).part][name] = value
        return self.of_parts(
            replace(self.table, **by_part["table"]) if by_part["table"] else self.table,
            _with_kind(self.record, by_part["record"]),
            self.provenance._replace(**by_part["provenance"]),
        )

    def with_remark(self, remark: str) -> Self:
        """The same data, with more words on how they were read."""
        return self.but(reading=f"{self.reading}, {remark}" if self.reading else remark)

    @property
    def maxima(self) -> bool:
        """Whether the values are extremes of any kind, and not lifetimes."""
        return isinstance(self.record, Extremes)

    @maxima.setter
    def maxima(self, are_extremes: bool) -> None:
        if are_extremes != self.maxima:
            self.record = Extremes() if are_extremes else Lives()

    @property
    def recurrent(self) -> bool:
        """Whether a unit goes on after a failure, so that the hazard is a rate of repairs."""
        return self.repairs == "minimal"

    def require_no_repairs(self, what: str, instead: str = "") -> None:
        """Refuse what has a meaning only where a unit fails once."""
        if self.recurrent:
            message = f"{what} has no meaning for machines that are repaired and go on. {instead}"
            raise DataError(message.strip())

    @property
    def covariates(self) -> pd.DataFrame:
        """The other columns, a row for each row."""
        frame = self.table.frame
        return pd.DataFrame(index=pd.RangeIndex(len(self))) if frame is None else frame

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
        return self.table.time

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
        return self.table.end == DEAD_ON_ARRIVAL

    @property
    def running(self) -> np.ndarray:
        """Which rows had not failed when they were last seen: the right-censored ones."""
        return ~self.event & ~self.dead & self.table.is_last

    @property
    def in_service(self) -> np.ndarray:
        """Which rows may yet fail: those that are running, and are neither retired nor moved on."""
        return self.table.in_service

    @property
    def present_age(self) -> float:
        """The mean age of the units in service; with none, the mean last age of the others."""
        choices = (self.count * self.in_service, self.units, self.count)
        weights = next((each for each in choices if each @ self.time > 0), None)
        return float(np.average(self.time, weights=weights))

    @property
    def retired(self) -> np.ndarray | None:
        """Which rows left service without having failed, if any are known to have."""
        rows = self.table.end == RETIRED
        return rows if rows.any() else None

    @retired.setter
    def retired(self, rows: np.ndarray | None) -> None:
        self.table = self.table.marked(RETIRED, rows)

    @property
    def units(self) -> np.ndarray:
        """How many units each row counts for. One with a history counts in its last stretch."""
        return self.table.units

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """Values by [..., row], with those of a unit's stretches summed into its last."""
        return self.table.by_unit(values)

    def of_units(self, ids: np.ndarray | None) -> Self:
        """The same rows as stretches of these units; with None, each as a unit of its own."""
        return self._with_table(self.table.of_units(ids))

    @property
    def independent(self) -> Self:
        """The same rows, whose units are what is left out or resampled as one.

        That is a whole history. A machine that is alone has no other to be predicted from, so each
        of its stretches then counts as a unit.
        """
        return self.of_units(None) if self.recurrent and self.n == 1 else self

    def merged(self, *traits: np.ndarray) -> tuple[Self, Alike]:
        """The rows that are equal, in these traits too, as one row each; and where each went."""
        table = self.table.without_ids()
        alike = table.alike_rows(table.end, *traits)
        return self._with_table(table.take(alike.first, alike.counts)), alike

    def resampled(self, rng: np.random.Generator) -> Self:
        """A bootstrap sample of the units, as the same rows with other counts."""
        return self.but(count=self.independent.table.resampled_counts(rng))

    def differs_from(self, other: "Lifetimes") -> str:
        """What these data and others differ in, covariates aside; empty if they are the same."""
        own, theirs = (each.on_real_line().table for each in (self, other))
        traits = {
            "their rows, or the order of those": [
                (getattr(own, name), getattr(theirs, name))
                for name in ("lower", "upper", "entry", "cutoff", "count")
            ]
            + [(self.dead, other.dead), (self.minima, other.minima)],
            "what a repair does (repairs=)": [(self.repairs, other.repairs)],
            "which rows are one unit (id=)": [(own.last_rows, theirs.last_rows)],
            "the units that are in service (retired=)": [(self.in_service, other.in_service)],
            "the warranty (warranty=)": [(self.warranty, other.warranty)],
            "the threshold (over=)": [(self.over, other.over), (self.years, other.years)],
        }
        for words, pairs in traits.items():
            if not all(np.array_equal(*pair) for pair in pairs):
                return words
        return ""

    @property
    def kind(self) -> Kind:
        """Lifetimes, repairs, maxima or minima."""
        if self.recurrent:
            return REPAIRS
        if self.minima:
            return MINIMA
        return self.kind_at(pd.DataFrame()) if self.maxima else LIFETIMES

    @property
    def is_negated(self) -> bool:
        """Whether they are minima that are held as the maxima of their negatives."""
        return self.minima and self.origin < 0

    def record_at(self, case: pd.DataFrame) -> tuple[int, float]:
        """The peaks over the threshold and their years: at a case's station, or else at all."""
        column = self.years_repeat_by
        years = pd.Series(self.years)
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

    @property
    def n(self) -> int:
        """The number of units."""
        return int(self.units.sum())

    @property
    def size(self) -> int:
        """The sum of the counts: the number of units, or that of their stretches."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of failures: of units that have failed, or of repairs."""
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
        return self._with_table(self.table.take(rows, count))

    def observed_as(self, lower: np.ndarray, upper: np.ndarray) -> Self:
        """The same rows with other outcomes, which the caller vouches for."""
        return self.but(lower=lower, upper=upper)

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
        return self._with_table(replace(self.table, frame=covariate_frame(covariates, len(self))))

    def with_dead(self, dead: np.ndarray | None) -> Self:
        """The same data, with these rows of age 0 as those that were dead on arrival."""
        return self._with_table(self.table.marked(DEAD_ON_ARRIVAL, dead))

    def with_retired(self, retired: np.ndarray | None) -> Self:
        """The same data, with these rows as those that left service without a failure."""
        return self._with_table(self.table.marked(RETIRED, retired))

    def within_warranty(self, age: float) -> Self:
        """The same units, none of them observed beyond an age.

        Where inspections span that age, and failures were found at later ones too, it cannot be
        told which came before it. The rows then stay whole, and only forecasts end there.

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
        if self.repairs == "perfect":
            raise DataError(
                "warranty= (--warranty) ends at an age of the machine, which perfect repairs do "
                "not keep."
            )
        if (self.entry >= age).all():
            raise DataError(f"Every unit entered after the warranty's end ({age:g}).")
        remark = f"a warranty to the age of {age:g}"
        spans_it = self.event & (self.lower < age) & (self.upper > age) & (self.count > 0)
        # A file of claims has no failure beyond the period in which the warranty ends.
        last_periods = np.unique(self.upper[self.event & (self.upper > age) & (self.count > 0)])
        if spans_it.any() and len(last_periods) > 1:
            note = _SEEN_BEYOND_THE_WARRANTY
            return self.but(warranty=age, notes=(*self.notes, note)).with_remark(remark)

        is_seen = (self.entry < age) | (self.time <= age)
        seen = self._with_table(self.table.cut_short(is_seen))
        is_later = (seen.lower >= age) & (seen.upper > age)
        upper = np.where(seen.event & ~is_later, np.minimum(seen.upper, age), np.inf)
        other = seen.but(lower=np.minimum(seen.lower, age), upper=upper, warranty=age)
        other = other.with_remark(remark)
        if spans_it.any():
            note = _TAKEN_AS_CLAIMS.format(counted(int(self.count[spans_it].sum()), "failure"))
            other = other.but(notes=(*other.notes, note))
        if later := self.failures - other.failures:
            other = other.with_remark(f"{counted(later, 'later failure')} not counted")
        return other

    def on_real_line(self) -> Self:
        """The same data as a distribution of any real number sees them, with no bound at zero."""
        if self.origin < 0:
            return self
        lower = np.where(self.lower > 0, self.lower, -np.inf)
        entry = np.where(self.late, self.entry, -np.inf)
        return self.but(lower=lower, entry=entry, origin=-np.inf)

    def as_maxima(self) -> Self:
        """The same values as maxima, among which a zero is a value like any other.

        Returns
        -------
        Lifetimes
        """
        self.require_no_repairs("A law of extremes")
        other = self.but()
        if self.dead.any():
            real = self.with_dead(None).on_real_line()
            lower = np.where(self.dead, 0.0, real.lower)
            other = real.observed_as(lower, np.where(self.dead, 0.0, real.upper))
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
        return real.but(lower=0 - real.upper, upper=0 - real.lower, minima=True)

    @property
    def are_flows_or_dry(self) -> bool:
        """Whether no value is negative, and most are above zero."""
        values = self.as_recorded()
        return bool((values.time >= 0).all() and 2 * self.count[values.time == 0].sum() < self.n)

    def for_minima(self, negated: bool) -> Self:
        """The same minima, negated or as they are. Zeros are then a share, as the dead are."""
        if negated == self.is_negated:
            return self
        values = self.as_recorded()
        if negated:
            return values.but(minima=False).as_minima()
        if not self.are_flows_or_dry:
            raise DataError("Minima that are negative, or mostly zero, take gev or gumbel.")
        dry = values.upper == 0
        return values.with_dead(dry).but(
            lower=np.maximum(values.lower, 0),
            upper=np.where(dry, np.inf, values.upper),
            entry=np.zeros(len(self)),
            origin=0.0,
            minima=True,
        )

    def as_recorded(self) -> Self:
        """The values with their own sign, whichever way they are held."""
        if not self.is_negated:
            return self
        return self.but(lower=0 - self.upper, upper=0 - self.lower, minima=False)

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
        if self.repairs:  # To leave out a part of a machine's record would bias its rate.
            lacking = np.isin(self.machines, self.machines[lacking])
        kept = self.take(~lacking)
        gappy = in_words(map(repr, missing.columns[missing.any()]))
        if not kept.n:
            raise DataError(f"Every row lacks a value of {gappy}.")
        if self.repairs:
            machines = counted(len(np.unique(self.machines[lacking])), "machine")
            repairs = counted(self.failures - kept.failures, "repair")
            note = (
                f"For lack of {gappy}, the answer leaves out {machines} with {repairs}. If a "
                "machine lacks it because it was never repaired, the rate is overstated."
            )
            return kept.but(notes=(*kept.notes, note))
        return kept.with_remark(f"{counted(lacking.sum(), 'row')} left out for lack of {gappy}")

    @property
    def machines(self) -> np.ndarray:
        """In a record of repairs, a number for each row's machine."""
        if not self.label:
            return np.zeros(len(self), np.int64)
        return pd.factorize(self.covariates[self.label])[0]

    def to_frame(self) -> pd.DataFrame:
        """The rows as a frame: `lower`, `upper`, `count`, `entry` and the covariates.

        Returns
        -------
        DataFrame
        """
        recorded = self.as_recorded()
        lower = recorded.lower
        upper = np.where(self.dead, 0.0, recorded.upper)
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
        return described(self, in_use)

    def __repr__(self) -> str:
        return f"<Lifetimes {self.describe()}>"
