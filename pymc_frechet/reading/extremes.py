"""A record of maxima or minima: which column holds them, and one value for each year."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import refuse_rows
from pymc_frechet.data.series import (
    even_step,
    months_observed,
    peaks_over,
    running_means,
    with_ends,
    years_of_record,
)
from pymc_frechet.errors import DataError, counted, in_words
from pymc_frechet.reading import evidence, names
from pymc_frechet.reading.advice import question, quoted, say
from pymc_frechet.reading.columns import Column, find_column
from pymc_frechet.reading.formats.calendars import (
    moments_of,
    start_of_its_years,
    with_numbered_years,
    with_years_in_full,
)
from pymc_frechet.reading.formats.series_notes import notes_on_the_rate, notes_on_yearly_extremes
from pymc_frechet.reading.table import Table

_NINES = re.compile(r"-9+(\.9+)?|9{3,}(\.9+)?|99\.9+|-32768|-?1e\+\d\d")
_LEAST_COMPLETE = 0.8
"""Of a series' values in a year. With more missing, the year's extreme may well be among them."""
_MOST_UNDATED = 400
_MOST_NUMBERED_RECORDS = 12
_YEARS = (1000, 2200)


_DAYS_APART = 7
_GIVE_OVER = "For peaks over a threshold, give their dates and over= (--over)."


class Wanted(NamedTuple):
    """Which extremes to take from a dated series."""

    minima: bool = False
    first_month: int | None = None
    days: int | None = None
    over: float | None = None
    apart: float | None = None


class Record(NamedTuple):
    """A table of yearly extremes, and what was found out on the way."""

    table: Table
    value: str | None
    """None where the values lie in intervals."""
    repeats_by: str = ""
    years: np.ndarray | None = None
    """For peaks over a threshold, the length of the record that each is from."""
    ends: np.ndarray | None = None
    """For the extremes of a series, the least and the most that each can be, as two rows."""


def _is_code(table: Table, name: str, codes: list[str]) -> np.ndarray:
    """Which cells are one of the codes, as text or as a number."""
    positions, distinct = pd.factorize(table.frame[name])
    wanted = {code.strip().lower() for code in codes}
    numbers = pd.to_numeric(pd.Series(sorted(wanted)), errors="coerce").dropna()
    texts = pd.Series(np.asarray(distinct, object)).map(str).str.strip().str.lower()
    own = pd.to_numeric(texts.str.replace(",", ".").str.replace("\u2212", "-"), errors="coerce")
    return np.append(texts.isin(wanted) | own.isin(numbers), False)[positions]


def without_missing(table: Table, values: list[str], codes: list[str]) -> Table:
    """Less the rows whose value is a code for no data. In other columns, such a cell is emptied."""
    marked = {name: _is_code(table, name, codes) for name in table.frame}
    lacking = np.any(
        [marked.get(name, np.zeros(len(table.frame), bool)) for name in values], axis=0
    )
    if lacking.all():
        raise DataError("The sample is empty: every value is the code for a missing one.")
    if lacking.any():
        table.remarks.append(f"{counted(lacking.sum(), 'row')} with a missing value left out")
    # Zero is a status and a count as well, so it is a code only among the values.
    others = [code for code in codes if code.strip() not in ("0", "0.0", "1")]
    emptied = {
        name: table.frame[name].astype(object).mask(found)
        for name in table.frame
        if others and (found := _is_code(table, name, others)).any()
    }
    return table.with_frame(table.frame.assign(**emptied).infer_objects()).rows(~lacking)


def _calendar_of(columns: Mapping[str, evidence.Column]) -> dict[str, str]:
    """The column of each part of the calendar that has one, "date" among them."""
    found: dict[str, str] = {}
    for name, column in columns.items():
        part = (
            "date"
            if column.is_dates or names.plain(name) == "date"
            else names.part_of_calendar(name)
        )
        present = column.present
        is_like_years = column.is_whole and _YEARS[0] < present.min() and present.max() < _YEARS[1]
        is_first = name == next(iter(columns)) and len(columns) > 1 and len(present) > 3
        if not part and is_like_years and is_first and np.median(np.diff(present)) in (0, 1):
            part = "year"
        if part and not (part in ("month", "day", "hour") and len(columns) == 1):
            found.setdefault(part, name)
    return found


def _value_column(
    columns: Mapping[str, evidence.Column], taken: Collection[str], minima: bool
) -> str | None:
    roles = {name: names.role_of(name) for name in columns if name not in taken}
    if {"lower", "upper"} <= set(roles.values()):
        return None
    numeric = [name for name in roles if columns[name].is_numeric]
    named = [name for name in numeric if names.quantity_in(name)]
    # A gauge's stage is only the way to its flow.
    if {names.quantity_in(name) for name in named} == {"flow", "level"}:
        named = [name for name in named if names.quantity_in(name) == "flow"]
    varying = [name for name in numeric if len(np.unique(columns[name].present)) > 2]
    if named:  # A heading such as "Qmax" names no quantity, and yet has as good a claim.
        named += [name for name in varying if names.names_an_extreme(name, minima)]
    others = [name for name in varying if roles[name] not in ("label", "count", "event", "entry")]
    candidates = named or [name for name in others if not columns[name].counts_rows] or numeric
    if len(candidates) > 1:
        ways = {f"it is {name!r}": {"time": name} for name in candidates[:6]}
        raise question(f"{quoted(candidates)} could each be the column of values.", ways)
    if not candidates:
        raise DataError(f"No column of values was found. Name it with {say(time='NAME')}.")
    return candidates[0]


def _require_no_code(name: str, values: np.ndarray) -> None:
    """Stop at a least or a greatest value that looks like a code for no data."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 4:
        return
    for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
        value = distinct[end]
        gap = np.abs(rest - distinct[end]).min()
        is_apart = gap > np.ptp(rest) / 2 or (counts[end] > 1 and abs(value) >= 99)
        is_impossible = value < 0 and (names.quantity_in(name) in ("flow", "rain", "wind"))
        is_lone_negative = value < 0 < rest.min() and (counts[end] > 1 or value <= -99)
        is_code = _NINES.fullmatch(f"{value:.10g}") and (is_apart or is_lone_negative)
        # Among hundreds of values, a quantity that can be negative would be so in several ways.
        stands_alone = counts[end] > 1 or len(values) > _MOST_UNDATED
        is_small_code = value < 0 <= rest.min() and value % 1 == 0 and stands_alone
        if is_code or is_small_code or is_impossible:
            ways = {"it stands for no data": {"missing": f"{value:.10g}"}}
            ways["it is a true value"] = {"missing": "none"}
            raise question(f"{name!r} is {value:.10g} in {counted(counts[end], 'row')}.", ways)


def _years(moments: pd.Series, first_month: int) -> pd.Series:
    """A year that does not begin in January has the number of the one in which it ends."""
    return moments.dt.year + ((moments.dt.month >= first_month) & (first_month > 1))


def _station_column(frame: pd.DataFrame, when: pd.Series, taken: Collection[str]) -> str:
    """The column with the fewest levels that leaves no moment two values; "" if there is none."""
    options = [
        name
        for name in frame
        if name not in taken
        and 1 < frame[name].nunique() <= len(frame) / 3
        and not pd.DataFrame({"level": frame[name], "when": when}).duplicated().any()
    ]
    return min(options, key=lambda name: frame[name].nunique(), default="")


def _side_by_side(frame: pd.DataFrame, when: pd.Series, taken: Collection[str]) -> Iterator[str]:
    """The columns whose labels have periods that overlap, as those of stations do."""
    for name in frame.columns.difference(list(taken)):
        if 1 < frame[name].nunique() <= len(frame) / 3:
            periods = when.groupby(frame[name]).agg(["min", "max"]).sort_values("min")
            if (periods["min"] < periods["max"].cummax().shift()).any():
                yield name


def _stations_of_a_list(table: Table, when: pd.Series, taken: Collection[str]) -> str:
    """The column of stations among listed peaks, which need share no date; "" if there is none."""
    candidates = list(_side_by_side(table.frame, when, taken))
    if named := [name for name in candidates if names.names_a_station(name)]:
        return named[0]
    for name in candidates:
        codes = pd.factorize(table.frame[name])[0]
        if (np.diff(codes) >= 0).all():
            table.notes.append(
                f"The peaks are listed by {name!r}, and were read as one record with one rate. If "
                f'those are stations, the levels are too high: give by="{name}" (--by), or name '
                "it in a formula and in covariates=."
            )
    return ""


def _peaks(table: Table, series: pd.DataFrame, value: str, by: str, wanted: Wanted) -> Record:
    """The row of each event's peak. Those of a list are taken as independent, unless told."""
    threshold = float(wanted.over or 0)
    may_be_over = (series["mark"] > 0) | ((series["mark"] < 0) & (series["value"] > threshold))
    refuse_rows(
        may_be_over.to_numpy(),
        lambda _: "the value is censored, and may be a peak. over= (--over) takes exact peaks.",
    )
    apart = wanted.apart
    step = even_step(series)
    if apart is None:
        apart = _DAYS_APART if step else 0
    rows = peaks_over(series, step, threshold, apart)
    if not len(rows):
        raise DataError(
            f"No value is over {threshold:g}: the highest is {series['value'].max():g}."
        )
    # A file of the days over the threshold says nothing of which others were observed.
    has_other_days = (series["value"] <= threshold).any()
    months = months_observed(series, step) if step and has_other_days else None
    years = years_of_record(series, months, series.iloc[rows])
    table.notes += notes_on_the_rate(series, step, months, series.iloc[rows])
    for station in years.index.difference(series["station"].iloc[rows]):
        table.notes.append(
            f"{by} {station} has no value over {threshold:g} in {years[station]:.3g} years, and is "
            "left out: no answer speaks for it. A lower threshold would bring it in."
        )
    if apart and step and step > max(apart, 1):
        table.notes.append(
            f"The values are {step:g} days apart, so neighbours over {threshold:g} count as one "
            "event. If each is an event of its own, give apart=0 (--apart 0)."
        )
    spacing = f", with {apart:g} {'day' if apart == 1 else 'days'} between events" if apart else ""
    table.remarks.append(f"the peaks over {threshold:g} of {years.sum():.4g} years{spacing}")
    if by:
        table.remarks.append(f"each {by!r} is a record of its own, and no level is for all at once")
    peaks = table.rows(rows)
    peaks.frame["year"] = _years(series["moment"], wanted.first_month or 1).to_numpy()[rows]
    return Record(peaks, value, by, series["station"].map(years).to_numpy(float)[rows])


def _yearly_extremes(
    table: Table, series: pd.DataFrame, value: str, by: str, wanted: Wanted
) -> Record:
    """The row of each complete year's extreme, from a series at even steps."""
    first_month = wanted.first_month or 1
    minima = wanted.minima
    frame = series.assign(year=_years(series["moment"], first_month))
    if (step := even_step(series)) is None:
        raise DataError(
            f"Some years have several values, at uneven steps ({len(frame):,} in "
            f"{counted(frame['year'].nunique(), 'year')}). {_GIVE_OVER} Otherwise give one maximum "
            "for each year, or the whole daily series."
        )

    def means_of(values: pd.Series) -> pd.Series:
        if not wanted.days:
            return values
        return running_means(series.assign(value=values), step, wanted.days, frame["year"])

    frame = with_ends(frame, means_of)
    if wanted.days:
        if frame["value"].isna().all():
            raise DataError(f"No year has values for {wanted.days} days in a row (days=, --days).")
        table = table.with_frame(table.frame.assign(**{value: frame["value"]}))
        table.remarks.append(f"means over {counted(wanted.days, 'day')}")
    frame["value"] *= -1 if minima else 1
    exact_first = frame.dropna().sort_values("mark", key=abs, kind="stable")
    seen = exact_first.groupby(["station", "year"])
    # Days are counted, and not values: the steps of a gauge's own readings change over the years.
    days = seen["moment"].agg(lambda own: own.dt.normalize().nunique())
    days += (wanted.days or 1) - 1  # The first days of a year end no mean.
    complete = days * max(step, 1) >= _LEAST_COMPLETE * 365
    if not complete.any():
        what = f"a mean over {wanted.days} whole days" if wanted.days else "values"
        raise DataError(f"No year of the series has {what} for {_LEAST_COMPLETE:.0%} of its days.")
    if short := sorted({int(year) for _, year in complete.index[~complete]}):
        table.notes.append(f"Left out, with many days missing: {in_words(short)}.")
    rows = seen["value"].idxmax()[complete].to_numpy()
    is_kept = pd.MultiIndex.from_frame(frame[["station", "year"]]).isin(complete.index[complete])
    table.notes += notes_on_yearly_extremes(series[is_kept], step, series.loc[rows])
    month = pd.Timestamp(2000, first_month, 1).month_name()
    what = "minima" if minima else "maxima"
    table.remarks.append(f"yearly {what} of {len(frame):,} values, in years that begin in {month}")
    yearly = table.rows(rows)
    yearly.frame["year"] = frame["year"].to_numpy()[rows].astype(int)
    ends = seen[["lower", "upper"]].agg("min" if minima else "max")[complete]
    return Record(yearly, value, by, ends=ends.to_numpy().T)


def _status_column(
    frame: pd.DataFrame, given: Mapping[str, Column], told: Mapping[str, str]
) -> str:
    """The column that says which values are censored; "" if none does by its name."""
    named = [name for name in frame if names.role_of(name) == "event"]
    if given.get("event") is None and len(named) == 1:
        return named[0]
    return told.get("event", "")


def _is_yearly(moments: pd.Series, station: pd.Series, first_month: int | None) -> bool:
    """Whether some beginning of the year, or the one that was given, leaves one value in each."""
    if len(moments) > 2 * station.nunique() * (moments.dt.year.max() - moments.dt.year.min() + 1):
        return False
    days = 100 * moments.dt.month + moments.dt.day
    starts = days.unique() if first_month is None else [100 * first_month + 1]
    years = 10_000 * pd.factorize(station)[0] + moments.dt.year
    return any((years + (days >= start)).is_unique for start in starts)


def _without_gaps(table: Table, is_gap: np.ndarray, years: pd.Series | None) -> Table:
    if is_gap.all():
        raise DataError("The sample is empty: no year has a value.")
    gaps = int(is_gap.sum())
    if years is not None and years.is_unique:
        gaps += int(years.max() - years.min() + 1 - years.count())
    if gaps:
        table.remarks.append(f"{counted(gaps, 'year')} missing")
    return table.rows(~is_gap)


def yearly_record(
    table: Table,
    given: Mapping[str, Column],
    covariates: Collection[str],
    codes: list[str] | None,
    order: str | None,
    wanted: Wanted,
    marks_of: Callable[[Table, str], np.ndarray],
) -> Record:
    """One value for each year.

    `codes` are those of missing values, or None if the user gave none. `marks_of` reads a column of
    statuses as censoring marks.
    """
    table, spans = with_numbered_years(with_years_in_full(table))
    frame = table.frame
    needs_dates = wanted.over is not None or wanted.days
    columns = {name: evidence.Column(table, name) for name in frame if name not in spans}
    told = {
        role: find_column(frame, name, role)
        for role, name in given.items()
        if name not in (None, "none")
    }
    calendar = _calendar_of({name: c for name, c in columns.items() if name not in told.values()})
    table.calendar = [*calendar.values(), *spans]
    if needs_dates and (table.peaks or {"lower", "upper", "count"} & set(told)):
        raise DataError("over= and days= (--over, --days) take a dated series of single values.")
    if "lower" in told or "upper" in told:
        return Record(table, None)
    taken = [*table.calendar, *covariates, *told.values()]
    value = told.get("time") or table.peaks or _value_column(columns, taken, wanted.minima)
    if not value:
        return Record(table, None)
    if codes:
        table = table.with_frame(
            frame.assign(**{value: frame[value].astype(object).mask(_is_code(table, value, codes))})
        )
    values, marks = table.numbers(value)
    if codes is None:
        _require_no_code(value, values)
    is_gap = np.isnan(values)
    # An agency's own file has one peak in each of its own years, and counts have no dates.
    if table.peaks or "count" in told:
        return Record(_without_gaps(table, is_gap, None), value)

    years = pd.to_numeric(frame[calendar["year"]], errors="coerce") if "year" in calendar else None
    is_annual = years is not None and years.is_unique and not needs_dates
    start = 1 if is_annual else start_of_its_years(frame, calendar, wanted.first_month)
    if start > 1 and wanted.first_month is None:
        wanted = wanted._replace(first_month=start)
    moments = None if is_annual else moments_of(table, calendar, order, start)
    if needs_dates and (moments is None or moments.isna().all()):
        raise DataError(
            "over= and days= (--over, --days) need a column of dates, and none was found."
        )
    when = years if moments is None else moments
    if when is None or when.isna().all():
        if wanted.first_month is not None:
            raise DataError(
                "year_starts= (--year-starts) needs a column of dates, and none was found."
            )
        if len(values) > _MOST_UNDATED and not set(frame) & set(covariates):
            table.notes.append(
                f"The {len(values):,} values have no dates, and are taken as that many years."
            )
        return Record(_without_gaps(table, is_gap, None), value)
    refuse_rows(when.isna().to_numpy() & ~is_gap, lambda _: "the value has no date.")
    by = ""
    if when.duplicated().any() or set(covariates) & set(frame):
        by = _station_column(frame[~is_gap], when[~is_gap], [value, *table.calendar])
    if by and not when.duplicated().any():
        # A season has a record of its own, but not each value of a climate index.
        is_measured = columns[by].is_numeric and frame[by].nunique() > _MOST_NUMBERED_RECORDS
        by = by if by in covariates and not is_measured else ""
    if not by and wanted.over is not None:
        by = _stations_of_a_list(table, when, [value, *table.calendar])
    station = frame[by].astype(object) if by else pd.Series(0, frame.index)
    if moments is not None:
        series = pd.DataFrame({"station": station, "moment": moments, "value": values})
        series["mark"] = marks
        if status := _status_column(frame, given, told):
            of_statuses = marks_of(table.rows(~is_gap), status)
            series.loc[~is_gap, "mark"] = np.sign(marks[~is_gap] + of_statuses).astype(np.int8)
        table.calendar = [*table.calendar, "year"]
        if wanted.over is not None:
            return _peaks(table, series, value, by, wanted)
        if wanted.days or not _is_yearly(moments[~is_gap], station[~is_gap], wanted.first_month):
            return _yearly_extremes(table, series, value, by, wanted)
        if years is None and "year" not in frame:
            table = table.with_frame(frame.assign(year=moments.dt.year))
    refuse_rows(
        pd.concat([station, when], axis=1).duplicated().to_numpy() & ~is_gap,
        lambda i: (
            f"the year {when.iloc[i]:.0f} has a second value, so these are not yearly extremes. "
            f"For a series, give each value's date. {_GIVE_OVER}"
        ),
    )
    return Record(_without_gaps(table, is_gap, years), value, by)
