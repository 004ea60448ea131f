"""From a table whose columns have their roles, to `Lifetimes`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError, refuse_rows
from pymc_frechet.data.histories import rows_chain, with_histories
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, counted
from pymc_frechet.reading import cells, dates, evidence, layouts, names, repeats
from pymc_frechet.reading.advice import question, say
from pymc_frechet.reading.columns import LAST_INSPECTED, Column, assign_roles, find_column
from pymc_frechet.reading.extremes import without_missing
from pymc_frechet.reading.formats.repairs import Log, with_repairs
from pymc_frechet.reading.formats.sheet_notes import notes_on_a_sheet
from pymc_frechet.reading.statuses import (
    BEFORE,
    BETWEEN,
    CENSORED,
    FAILED,
    RETIRED,
    RUNNING,
    STARTED,
    read_status,
    read_yes_or_no,
    speak_of_repairs,
    status_words,
)
from pymc_frechet.reading.table import Table

_ROLE_WORDS = {"event": "status", "time": "values"}
"""For extremes."""
_READ_FOR_A_LOG = ("entry", "installed", "removed")


class Meanings(NamedTuple):
    """What the user has said of the file's cells."""

    failed: Any
    running: Any
    retired: Any
    censored: str | None
    as_of: Any
    dates: str | None
    covariates: Collection[str]
    maxima: bool
    last_day: Any = None
    """A cutoff that is a date."""
    id: Column = None
    repairs: str | None = None
    rounded: str | None = None


def _about_the_statuses(table: Table, roles: Mapping[str, str]) -> DataError:
    finding = f"The statuses in {roles['event']!r} are those of a record of repairs."
    return repeats.about_repairs(finding, roles.get("id") or repeats.likely_label(table.frame))


def _statuses(table: Table, roles: Mapping[str, str], told: Meanings) -> np.ndarray | None:
    if "event" not in roles:
        if any(words is not None for words in (told.failed, told.running, told.retired)):
            raise DataError(
                "failed=, running= or retired= was given, but no status column was found: name it "
                "with event= (--event)."
            )
        return None
    is_left = told.censored == "left"
    column = table.frame[roles["event"]]
    is_a_log = told.repairs is not None
    is_listed = told.failed is not None or told.running is not None
    is_explained = is_a_log or told.id == "none" or is_listed
    if not is_explained and speak_of_repairs(status_words(column)):
        raise _about_the_statuses(table, roles)
    kinds, remark = read_status(column, told.failed, told.running, told.retired, is_left, is_a_log)
    if remark:
        table.remarks.append(remark)
    if not is_listed and names.has_an_unknown_key(column.name):
        table.notes.append(
            f"In {column.name!r}, 1 was taken as a failure. If the heading says otherwise, give "
            f"{say(failed='0')}."
        )
    if is_left and not (kinds == BEFORE).any():
        if not (kinds == CENSORED).any() and (kinds == RUNNING).any():
            kinds = np.where(kinds == RUNNING, CENSORED, kinds)
        return np.where(kinds == CENSORED, BEFORE, kinds)
    return kinds


def marks_of_statuses(told: Meanings, table: Table, column: str) -> np.ndarray:
    """A column of statuses as censoring marks: -1 for an upper bound, and 1 for a lower one."""
    kinds = _statuses(replace(table, remarks=[], notes=[]), {"event": column}, told)
    return np.select([kinds == FAILED, kinds == BEFORE], [0, -1], 1)


def _ask_about_a_limit(name: str, times: np.ndarray, kinds: np.ndarray) -> None:
    is_a_time = names.role_of(name) == "time"
    if evidence.censored_at_the_bottom(times[kinds == CENSORED], times[kinds == FAILED], is_a_time):
        ways = {"they are upper bounds, as with a detection limit": {"censored": "left"}}
        ways["they are units still running"] = {"censored": "right"}
        raise question(f"The censored values of {name!r} sit at the bottom of the sample.", ways)


def _from_times(time: cells.Numbers, kinds: np.ndarray | None, rest: dict[str, Any]) -> Lifetimes:
    values, marks = time
    if kinds is None:
        kinds = np.where(marks > 0, RUNNING, FAILED)
    refuse_rows(
        kinds == BETWEEN,
        lambda _: (
            "the status is an interval: name its ends with lower= and upper= (--lower, --upper)."
        ),
    )
    failed = (kinds == FAILED) | (kinds == BEFORE)
    before = kinds == BEFORE
    if marks.any():
        refuse_rows(
            np.where(failed, marks > 0, (marks < 0) & (kinds == RUNNING)),
            lambda _: "the time's censoring mark contradicts the status.",
        )
        failed = failed | (marks < 0)
        before = before | (marks < 0)
    if not before.any():
        return Lifetimes(values, failed, **rest)
    # Its complaints speak of the time, not of an interval's ends.
    refuse_rows(~np.isfinite(values), lambda _: "time is missing (NaN) or infinite.")
    is_counted = True if rest["count"] is None else rest["count"] > 0
    refuse_rows(
        ((values < 0) | ((values == 0) & before & is_counted)) & (not rest["maxima"]),
        lambda i: f"time is {values[i]:g}; it must be positive and finite.",
    )
    kept = before & (values <= 0) & (not rest["maxima"])  # None was found failed at age 0.
    lower = np.where(before & ~kept, np.nan, values)
    upper = np.where(failed & ~kept, values, np.inf)
    return Lifetimes.from_intervals(lower, upper, **rest)


def _from_ends(
    lower: np.ndarray, upper: np.ndarray, kinds: np.ndarray | None, rest: dict[str, Any]
) -> Lifetimes:
    if kinds is None:
        return Lifetimes.from_intervals(lower, upper, **rest)
    bounded = np.isfinite(upper)
    from_birth = np.isnan(lower) | (lower == 0)
    two_ends = bounded & ~from_birth & (lower != upper)
    running = (kinds == RUNNING) | (kinds == CENSORED)
    before = kinds == BEFORE
    contradictions = [running & two_ends, before & two_ends, (kinds == BETWEEN) & (lower == upper)]
    contradictions.append(((kinds == FAILED) | (kinds == BETWEEN)) & ~bounded)
    contradictions.append((kinds == CENSORED) & bounded & from_birth)
    refuse_rows(
        np.any(contradictions, axis=0),
        lambda _: (
            "the status contradicts the interval. If the ends alone say it all, with an empty "
            f"upper end for a unit still running, give {say(event='none')}."
        ),
    )
    only_time = np.where(bounded, upper, lower)
    lower = np.select([running, before], [only_time, np.nan], lower)
    upper = np.select([running, before], [np.inf, only_time], upper)
    return Lifetimes.from_intervals(lower, upper, **rest)


def _from_inspections(
    passed: np.ndarray, time: np.ndarray, kinds: np.ndarray | None, rest: dict[str, Any]
) -> Lifetimes:
    refuse_rows(passed > time, lambda _: "the last inspection is after the end of observation.")
    if kinds is None:
        return _from_ends(passed, time, None, rest)
    Lifetimes(time, kinds == FAILED)
    running = (kinds == RUNNING) | (kinds == CENSORED)
    # A failure with no inspection before it was timed exactly.
    lower = np.where(running | (np.isnan(passed) & (kinds == FAILED)), time, passed)
    return _from_ends(lower, time, np.where(running, RUNNING, kinds), rest)


def _dated_limits(table: Table, roles: Mapping[str, str]) -> dict[str, pd.Series]:
    """The columns of the entry and of the cutoff, where they hold dates and not ages."""
    given = [role for role in ("entry", "cutoff") if role in roles and "installed" in roles]
    dated = [role for role in given if evidence.Column(table, roles[role]).is_dates]
    return {role: table.frame[roles[role]] for role in dated}


def _ages(table: Table, roles: Mapping[str, str], told: Meanings) -> dates.Ages:
    installed, removed = (table.frame[roles[role]] for role in ("installed", "removed"))
    dated = _dated_limits(table, roles)
    cutoff = dated.get("cutoff", told.last_day)
    return dates.ages(installed, removed, told.as_of, dated.get("entry"), cutoff, told.dates)


def _known_on_the_day(table: Table, roles: Mapping[str, str], told: Meanings) -> Table:
    """Less the units that were installed after `as_of`."""
    later = _ages(table, roles, told).days < 0
    if later.all():
        raise DataError(f"Every unit was installed after as_of ({told.as_of}).")
    if later.any():
        table.remarks.append(f"{counted(later.sum(), 'row')} installed after as_of left out")
    return table.rows(~later)


def _from_dates(
    table: Table,
    roles: Mapping[str, str],
    told: Meanings,
    kinds: np.ndarray | None,
    rest: dict[str, Any],
) -> Lifetimes:
    days, is_removed, is_later, entry, cutoff = _ages(table, roles, told)
    if entry is not None:
        rest["entry"] = entry
    if cutoff is not None:
        rest["cutoff"] = cutoff
    if kinds is None:
        kinds = np.where(is_removed, FAILED, RUNNING)
    kinds = np.where(is_later, RUNNING, kinds)
    refuse_rows(
        (kinds == FAILED) & ~is_removed,
        lambda _: f"the unit failed, but {roles['removed']!r} is empty.",
    )
    if is_later.any():
        table.remarks.append(f"{counted(is_later.sum(), 'later removal')} taken as still running")
    is_unfailed = (kinds == RUNNING) | (kinds == CENSORED)
    if rest["retired"] is not None:
        rest["retired"] = rest["retired"] & ~is_later
    elif (is_unfailed & ~is_removed).any():
        # Were every such unit to have a date, it might be only the day on which it was last seen.
        rest["retired"] = is_unfailed & is_removed
    on_the_first_day = (kinds == FAILED) & (days == 0)
    time = cells.Numbers(np.where(on_the_first_day, 1.0, days), np.zeros(len(days), np.int8))
    return _from_times(time, np.where(on_the_first_day, BEFORE, kinds), rest)


def _assembled(
    table: Table, roles: Mapping[str, str], told: Meanings, kinds: np.ndarray | None
) -> Lifetimes:
    dated = ("installed", "removed", *_dated_limits(table, roles))
    not_numbers = ("event", "id", "retired", *dated)
    numbers = {r: table.numbers(c) for r, c in roles.items() if r not in not_numbers}
    for role, (_, marks) in numbers.items():
        if role != "time" and marks.any():
            raise RowError(
                int(np.argmax(marks != 0)), f"{roles[role]!r} cannot have a censoring mark."
            )
    rest: dict[str, Any] = {"maxima": told.maxima, "retired": None}
    if "retired" in roles:
        rest["retired"] = read_yes_or_no(table.frame[roles["retired"]])
    elif kinds is not None and (is_retired := kinds == RETIRED).any():
        rest["retired"] = is_retired
        kinds = np.where(is_retired, RUNNING, kinds)
    rest |= {r: numbers[r].values if r in numbers else None for r in ("count", "entry", "cutoff")}
    others = [c for c in table.frame.columns if c not in roles.values() or c in told.covariates]
    if others:
        columns = {name: _covariate(table, name, name in told.covariates) for name in others}
        rest["covariates"] = pd.DataFrame(columns, copy=False)
    if "installed" in roles:
        return _from_dates(table, roles, told, kinds, rest)
    if told.as_of is not None or told.last_day is not None:
        raise DataError(
            "as_of=, and a date for cutoff=, go with installed= and removed= (--installed, "
            "--removed)."
        )
    if "lower" in roles:
        return _from_ends(numbers["lower"].values, numbers["upper"].values, kinds, rest)
    if LAST_INSPECTED in roles:
        return _from_inspections(
            numbers[LAST_INSPECTED].values, numbers["time"].values, kinds, rest
        )
    # The first stretch of a life ends early, and is no value under a detection limit.
    may_be_limits = told.censored is None and "entry" not in roles and told.id in (None, "none")
    if kinds is not None and may_be_limits and not numbers["time"].marks.any():
        _ask_about_a_limit(roles["time"], numbers["time"].values, kinds)
    if kinds is None and told.censored == "left" and not (numbers["time"].marks < 0).any():
        raise DataError(
            'censored="left" was given, but no column says which values are censored: name it '
            "with event= (--event)."
        )
    if "entry" in roles and told.rounded in ("down", "nearest"):
        # A failure that is written at the age of entry came within the step after it.
        has_failed = numbers["time"].marks == 0 if kinds is None else kinds == FAILED
        is_at_once = has_failed & (rest["entry"] == numbers["time"].values)
        rest["entry"] = np.where(is_at_once, np.nextafter(rest["entry"], 0), rest["entry"])
    return _from_times(numbers["time"], kinds, rest)


def _ages_in_a_log(
    table: Table, roles: Mapping[str, str], told: Meanings
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's age on its own day, and on that of `as_of`. NaN stands for no such day."""
    installed, removed = (table.frame[roles[role]] for role in ("installed", "removed"))
    notation = dates.notation_of(told.dates, *installed.unique(), *removed.unique(), told.as_of)
    dates.ages(installed, removed, told.as_of, None, None, notation.order)  # It checks the dates.
    start = dates.days_of(installed, notation)
    machine = pd.factorize(table.frame[roles["id"]])[0] if "id" in roles else np.zeros(len(start))
    refuse_rows(
        start != pd.Series(start).groupby(machine).transform("first").to_numpy(),
        lambda _: (
            f"{installed.name!r} differs from the machine's first row, but is the day from which "
            "its age counts. If each row is a life of its own, leave out repairs=."
        ),
    )
    today = np.full(len(start), np.nan)
    if told.as_of is not None:
        never_removed = pd.Series(None, installed.index, object)
        today = dates.ages(installed, never_removed, told.as_of, None, None, notation.order).days
    return dates.days_of(removed, notation) - start, today


def _log_of(table: Table, roles: Mapping[str, str], told: Meanings) -> Log:
    """The rows of a record of repairs. An entry there may be blank, or equal to the age."""
    kinds = _statuses(table, roles, told)
    is_start = np.zeros(len(table.frame), bool) if kinds is None else kinds == STARTED
    kinds = None if kinds is None else np.where(is_start, RUNNING, kinds)
    kept = [*told.covariates, *filter(None, [roles.get("id")])]
    told = told._replace(covariates=kept, censored=told.censored or "right")

    entry = np.full(len(is_start), np.nan)
    if "entry" in roles:
        entry = table.numbers(roles["entry"]).values
    frame = table.frame
    age_today = np.full(len(is_start), np.nan)
    own_roles = {role: name for role, name in roles.items() if role not in _READ_FOR_A_LOG}
    if "installed" in roles:
        ages, age_today = _ages_in_a_log(table, roles, told)
        is_dated = ~np.isnan(ages)
        kinds = np.where(is_dated, FAILED, RUNNING) if kinds is None else kinds
        refuse_rows(
            (kinds == FAILED) & ~is_dated,
            lambda _: f"the machine was repaired, but {roles['removed']!r} is empty.",
        )
        own_roles["time"] = " age"  # No heading can have this name.
        frame = frame.assign(**{" age": np.where(is_dated, ages, age_today)})
        told = told._replace(as_of=None)
    frame = frame.drop(columns={roles[r] for r in _READ_FOR_A_LOG if r in roles} - set(kept))
    rows = _assembled(table.with_frame(frame), own_roles, told, kinds)
    return Log(rows.but(lines=table.lines), entry, is_start, age_today)


def _lives_of(
    table: Table, roles: Mapping[str, str], told: Meanings, has_only_times: bool
) -> Lifetimes:
    """Rows that are lives or stretches of lives, unless they seem to be something else."""
    data = _assembled(table, roles, told, _statuses(table, roles, told))
    data.lines = table.lines
    if has_only_times and told.id != "none" and not told.maxima:
        repeats.require_no_readings(data, roles["time"])
    if "id" in roles:
        repeats.require_one_end_each(data, table.frame[roles["id"]])
        return with_histories(data, table.frame[roles["id"]])
    if told.id is None:
        if not told.maxima:
            installed = table.frame[roles["installed"]] if "installed" in roles else None
            repeats.require_one_failure_each(data, told.covariates, installed)
        _ask_about_histories(data)
        if not told.maxima and "installed" not in roles:
            repeats.require_one_row_each(data, told.covariates)
        is_one_log = "event" in roles and repeats.each_ends_once(
            data, pd.Series(0, range(len(data)))
        )
        if is_one_log and speak_of_repairs(status_words(table.frame[roles["event"]])):
            raise _about_the_statuses(table, roles)
    return data


def _ask_about_histories(data: Lifetimes) -> None:
    for name in data.covariates:
        if rows_chain(data, data.covariates[name]):
            ways = {"they are stretches of one unit's life": {"id": name}}
            ways["each row is another unit"] = {"id": "none"}
            raise question(f"Rows with the same {name!r} begin where another ends.", ways)


def lifetimes_of(
    table: Table, given: Mapping[str, Column], told: Meanings, missing: list[str]
) -> Lifetimes:
    """Give each column its role, read the cells, and say how."""
    said: list[str]
    label = None if told.id in (None, "none") else find_column(table.frame, told.id or "", "id")
    if label is not None:
        given = {**given, "id": label}
    if columns := [name for name in np.atleast_1d(told.retired).tolist() if name in table.frame]:
        given = {**given, "retired": columns[0]}
        told = told._replace(retired=None)
    try:
        if table.roles:
            roles = table.roles
            said = []
            unit = table.unit
        elif not told.maxima and (found := layouts.rearranged(table, given)):
            table, roles, said, unit = found
        else:
            roles = assign_roles(table, given, told.covariates)
            said = [f"{'status' if r == 'event' else r} from {c!r}" for r, c in roles.items()]
            unit = (
                "days"
                if "installed" in roles
                else table.unit or names.unit_in(roles.get("time") or roles["lower"])
            )
        if missing:
            table = without_missing(table, [roles.get("time", "")], missing)
        if "installed" in roles and told.as_of is not None:
            table = _known_on_the_day(table, roles, told)
        with_label = dict(roles) if label is None else {**roles, "id": label}
        if told.repairs is None:
            has_only_times = set(roles) <= {"time", "id"} and given.get("event") is None
            data = _lives_of(table, with_label, told, has_only_times)
        else:
            log = _log_of(table, with_label, told)
            data = with_repairs(log, told.repairs, label, is_one_machine=told.id == "none")
    except RowError as error:
        raise table.located(error) from None
    if told.maxima and table.peaks is None:
        said = [f"{_ROLE_WORDS.get(r, r)} from {c!r}" for r, c in roles.items()]
    elif table.peaks and roles.get("time") == table.peaks:
        said = [f"annual peaks from {table.peaks!r}"]
        unit = table.unit
    elif "installed" in roles and "event" not in roles:
        said.append("every removal taken as a failure")
    elif (
        data.covariates.shape[1]
        and "event" not in roles
        and (data.event.all() or data.repairs)
        and "lower" not in roles
    ):
        said.append("no status column")
    flows = [name for name in table.frame if names.quantity_in(name) in ("flow", "rain")]
    time = roles.get("time", "")
    is_calendar_or_flow = time in flows or names.part_of_calendar(time)
    if flows and is_calendar_or_flow and not told.maxima and set(roles) == {"time"}:
        table.notes.append(
            f"{time!r} was read as the lives of units. For floods or low flows, give maxima=True "
            "(--maxima) or minima=True (--minima)."
        )
    if not data.maxima and not table.roles:
        table.notes += notes_on_a_sheet(table, roles, data)
    is_list = "list" in table.frame and table.remarks
    remarks = table.remarks if is_list else said + table.remarks
    data.reading = ", ".join(filter(None, [*remarks, data.reading]))
    data.unit = unit
    data.notes = (*table.notes, *data.notes)
    data.in_use = (*told.covariates,)
    return data


def _covariate(table: Table, name: str, needed: bool) -> pd.Series:
    """A further column: as numbers if it holds only those, and otherwise as tidy labels."""
    column = table.frame[name]
    if table.lines is None or column.dtype.kind in "biuf":
        return column
    codes, distinct = pd.factorize(column)
    present = [cell for cell in distinct[:1000] if not cells.is_blank(cell)]
    padded = any(
        isinstance(cell, str) and cell[:1] == "0" and cell[1:2].isdigit() for cell in present
    )
    twins = cells.labels_of_one_number(distinct)
    is_measured = twins and "." in twins[0] and 2 * len(distinct) > len(column)
    if twins and not is_measured:
        said = f"{name!r} has both {twins[0]} and {twins[1]}, which are kept apart as labels"
        table.remarks += [said] if needed else []
    elif not padded and 2 * sum(map(cells.is_number, present)) >= len(present):
        try:
            values, marks = table.numbers(name)
        except RowError as error:
            if needed and "decimal=" in error.complaint:
                raise
        else:
            if not marks.any():
                whole = bool(np.all((values % 1 == 0) & (np.abs(values) < 2**53)))
                return pd.Series(values.astype(np.int64) if whole else values)
    labels = np.array([*(str(cell).strip() or None for cell in distinct.tolist()), None], object)
    return pd.Series(labels[codes], dtype=object)
