"""Notes on a sheet of lives that was read as it stands, and may well mean something else."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import counted
from pymc_frechet.reading import cells, names
from pymc_frechet.reading.advice import quoted, say
from pymc_frechet.reading.table import Table

_FEWEST_TO_SUM = 5
_MOST_WORDS = 12
_MOST_REMARKS = 5000
_PLANNED = {"pm", "planned", "preventive", "preventative", "scheduled", "overhaul", "sold"}
_OF_A_FAILURE = {"fail", "failed", "failure", "death", "died", "breakdown", "fault"}
_OF_A_REMOVAL = {"removal", "removed", "disposition", "outcome", "action", "pass"}
_VERDICTS = [
    {"p", "f"},
    {"go", "no go"},
    {"ja", "nein"},
    {"ja", "nee"},
    {"oui", "non"},
    {"si", "no"},
]
_FEWEST_ON_ONE_DATE = 5
_METERS = {"odometer", "odo", "meter", "hourmeter", "counter", "reading"}
_PUT_IN = {"install", "installed", "installation", "fitted", "fitment", "fit", "mounted"}
_UNFAILED = re.compile(
    r"\b(?:(?:no|not|never|without)\W+(?:fail|break|broke|crack|fractur|ruptur)|dnf\b|"
    r"un(?:failed|broken)|run\W?out|surviv|suspended|still (?:running|working|in )|left in place|"
    r"test (?:stopped|ended|terminated)|end of (?:test|lease)|no fault|nff\b|"
    r"time\W?(?:expired|ex\b)|life\W?limit|upgrade)",
    re.I,
)


def _words_in(table: Table, name: str) -> set[str]:
    """The values of a column of words, if they are few."""
    column = table.frame[name]
    if column.dtype.kind in "biuf" or column.iloc[:200].nunique() > _MOST_WORDS:
        return set()
    return {names.plain(cell) for cell in column.dropna().unique()[:50]} - {""}


def _on_a_total(data: Lifetimes) -> Iterator[str]:
    above = data.time[:-1]
    is_the_sum = len(above) >= _FEWEST_TO_SUM and np.isclose(data.time[-1], above.sum(), 1e-4, 0)
    if is_the_sum and data.time[-1] > above.max():
        yield "The last time is the sum of all the others. If its row is a total, take it out."


def _on_units(name: str, words: set[str]) -> Iterator[str]:
    are_units = words <= set(cells.UNITS) and any(len(word) > 1 for word in words)
    if are_units and len({cells.UNITS[word] for word in words}) > 1:
        yield (
            f"{name!r} holds {quoted(sorted(words))}, but all the times were read in one unit. If "
            "it gives their units, convert them first."
        )


def _on_planned_work(name: str, words: set[str]) -> Iterator[str]:
    planned = sorted(word for word in words if _PLANNED & set(word.split()[:1]))
    if planned and len(planned) < len(words) and "am" not in words:
        yield (
            f"Every row counts as a failure, though some have {quoted(planned)} in {name!r}. If "
            f"those are none, give {say(event=name)} and the statuses that mean a failure; or, "
            "from a log of repairs, take them out."
        )


def _on_remarks(table: Table, name: str) -> Iterator[str]:
    """Free text that says of some units that they did not fail."""
    column = table.frame[name]
    if column.dtype.kind in "biuf":
        return
    remarks = [cell for cell in column.unique()[:_MOST_REMARKS] if _UNFAILED.search(str(cell))]
    if not remarks:
        return
    is_remarked = column.isin(remarks)
    if not is_remarked.all():
        rows = counted(int(is_remarked.sum()), "row")
        yield (
            f"Every row counts as a failure, though {name!r} says such as {str(remarks[0])!r} in "
            f"{rows}. If those units did not fail, add a column of statuses."
        )


def _on_reasons(name: str, words: set[str]) -> Iterator[str]:
    """A column that is headed as why a unit came out, or that holds a verdict on each."""
    is_in_words = len(words) > 1 and not any(word[0].isdigit() for word in words)
    is_headed_so = _OF_A_REMOVAL & set(names.plain(name).split())
    if words in _VERDICTS or (is_in_words and is_headed_so):
        yield (
            f"Every row counts as a failure, whether {name!r} is {quoted(sorted(words)[:6])}. If "
            f"some of those are none, give {say(event=name)} and the statuses that mean a failure."
        )


def _on_one_date(removed: pd.Series) -> Iterator[str]:
    """An export may give its own date as the end of each unit that is still in service."""
    counts = removed.value_counts()
    if len(counts) > 1 and counts.iloc[0] >= max(_FEWEST_ON_ONE_DATE, 3 * counts.iloc[1]):
        day = str(counts.index[0]).removesuffix(" 00:00:00")
        yield (
            f"{counted(counts.iloc[0], 'row')} have the removal date {day}, and count as failures. "
            "If that is the day of the export, or stands for no date, empty those cells."
        )


def _on_times_between(time: str) -> Iterator[str]:
    words = set(names.plain(time).split())
    is_since_a_repair = "since" in words and words & {"failure", "repair", "breakdown", "fault"}
    if is_since_a_repair or words & {"between", "tbf"}:
        yield (
            f"{time!r} was read as the machine's age. If it is the time since the repair before, "
            "every answer is wrong: add those times up."
        )


def _on_what_only_failures_have(table: Table, name: str) -> Iterator[str]:
    """A date or a cause of failure that some rows lack."""
    if not _OF_A_FAILURE & set(names.plain(name).split()):
        return
    blanks = int(table.frame[name].map(cells.is_blank).sum())
    if 0 < blanks < len(table.frame):
        yield (
            f"Every row counts as a failure, though {name!r} is empty in {counted(blanks, 'row')}. "
            "If those units are still running, add a column of statuses."
        )


def _on_a_meter(table: Table, name: str, time: str) -> Iterator[str]:
    """A meter's reading when the unit was put in, below its reading at the end."""
    words = set(names.plain(name).split())
    if not words & _PUT_IN or not (words & _METERS or names.speaks_of_time(name)):
        return
    with suppress(RowError):
        if (table.numbers(name).values <= table.numbers(time).values).all():
            yield (
                f"{time!r} was read as each unit's own age, and {name!r} always lies below it. If "
                "both are readings of one meter, the age is their difference: give that a column."
            )


def _on_start_and_end(entry: str, time: str, data: Lifetimes) -> Iterator[str]:
    """Ages at which no unit was watched from new may well be readings of a meter."""
    if names.are_start_and_end(entry, time) and data.late.all():
        yield (
            f"{entry!r} was read as each unit's age when observation began, and none began at 0. "
            "If the units were new then, the age is the difference: give that a column."
        )


def notes_on_a_sheet(table: Table, roles: Mapping[str, str], data: Lifetimes) -> Iterator[str]:
    """On a total, mixed units, rows that may be no failures, and times that may be no ages."""
    time = roles.get("time")
    if time and data.repairs:
        yield from _on_times_between(time)
    elif time:
        yield from _on_a_total(data)
        yield from _on_start_and_end(roles["entry"], time, data) if "entry" in roles else ()

    has_no_status = "event" not in roles and "lower" not in roles
    # Without a status, a row is a failure unless it lacks a date of removal.
    is_presumed = has_no_status and not data.repairs and ("removed" in roles or data.event.all())
    failures = table
    if is_presumed and "removed" in roles and len(data) == len(table.frame):
        failures = table.rows(data.event)
        yield from _on_one_date(failures.frame[roles["removed"]])

    for name in table.frame.columns.difference(list(roles.values())):
        words = _words_in(table, name)
        yield from () if "installed" in roles else _on_units(name, words)
        doubts = [_on_planned_work(name, words)] if has_no_status else []
        if has_no_status and time and data.event.all():
            doubts.append(_on_what_only_failures_have(table, name))
        if is_presumed:
            doubts += [_on_remarks(failures, name), _on_reasons(name, _words_in(failures, name))]
        yield from islice(chain(*doubts), 1)
        if time and not data.repairs:
            yield from _on_a_meter(table, name, time)
