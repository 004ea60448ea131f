"""Tables in which a row is not one kind of unit, rearranged so that it is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pymc_frechet.data.checking import refuse_rows
from pymc_frechet.errors import DataError
from pymc_frechet.reading import evidence, names, statuses
from pymc_frechet.reading.columns import Column, find_column
from pymc_frechet.reading.table import Table


class Rearranged(NamedTuple):
    """A table with a time, a status and a count in each row, and where those came from."""

    table: Table
    roles: dict[str, str]
    said: list[str]
    unit: str


def _stacked(
    table: Table, used: list[str], parts: Sequence[tuple[np.ndarray, ...]]
) -> tuple[Table, dict[str, str]]:
    """Each part is its rows in the table, and their times, status and counts."""
    rows, *columns = (np.concatenate(each) for each in zip(*parts, strict=True))
    long = table.with_frame(table.frame.drop(columns=used)).rows(rows)
    # Names that no heading can have.
    roles = {role: f" {role}" for role in ("time", "event", "count")}
    return long.with_frame(
        long.frame.assign(**dict(zip(roles.values(), columns, strict=True)))
    ), roles


def _plain_numbers(table: Table, name: str) -> np.ndarray:
    values, marks = table.numbers(name)
    refuse_rows(marks != 0, lambda _: f"{name!r} cannot have a censoring mark.")
    return values


def _may_be_one_sample(ages: np.ndarray, total: np.ndarray, found: np.ndarray) -> bool:
    """Whether the rows may be readouts of the same units, with the new failures or those so far."""
    is_later = np.diff(ages) > 0
    if is_later.sum() < 2 or not found.any() or np.diff(total)[is_later].any():
        return False
    sample = np.append(0, np.cumsum(~is_later))
    may_be_new = (np.bincount(sample, found)[sample] <= total).all()
    return bool(may_be_new or (np.diff(found)[is_later] >= 0).all())


def _inspected_once(table: Table, time: str, inspected: str, failed: str) -> Rearranged:
    ages, total, found = (_plain_numbers(table, name) for name in (time, inspected, failed))
    refuse_rows(found > total, lambda _: f"{failed!r} is more than {inspected!r}.")
    if len(ages) > 2 and found.any() and (total[1:] == (total - found)[:-1]).all():
        raise DataError(
            f"Each row of {inspected!r} is the survivors of the row above, so the same units were "
            "inspected again. Give each row a lower and an upper end and a count, with a last row "
            "for the survivors."
        )
    if _may_be_one_sample(ages, total, found):
        table.notes.append(
            f"Each row was read as other units, seen once. If the same {total[0]:g} were inspected "
            "each time, the answers are wrong: give each row a lower and an upper end and its new "
            "failures as a count, with a last row for the survivors."
        )
    rows = np.arange(len(ages))
    parts = [
        (rows, ages, np.full(len(rows), status), count)
        for status, count in (("left censored", found), ("running", total - found))
    ]
    said = [
        f"time from {time!r}",
        f"units seen once from {inspected!r}",
        f"found failed from {failed!r}",
    ]
    return Rearranged(*_stacked(table, [time, inspected, failed], parts), said, names.unit_in(time))


def _two_lists(table: Table, lists: Mapping[str, str]) -> Rearranged:
    headings = list(table.frame.columns)
    parts = []
    said = []
    used = []
    for kind, name in lists.items():
        beside = headings[headings.index(name) + 1 :][:1]
        tallies = [c for c in headings if names.role_of(c) == "tally" and names.list_of(c) == kind]
        tallies = tallies or [c for c in beside if names.role_of(c) in ("count", "count?")]
        times = _plain_numbers(table, name)
        count = (
            _plain_numbers(table, tallies[0]) if tallies else np.where(np.isnan(times), np.nan, 1)
        )
        rows = np.flatnonzero(~np.isnan(times) | (count > 0))
        status = "failed" if kind == "failures" else "running"
        parts.append((rows, times[rows], np.full(len(rows), status), count[rows]))
        said += [f"{status} from {name!r}", *(f"their count from {c!r}" for c in tallies[:1])]
        used += [name, *tallies[:1]]
    if others := [c for c in headings if c not in used and names.role_of(c) != "label"]:
        raise DataError(
            f"Beside two lists of times, it is not clear what {others[0]!r} belongs to. Take it "
            "out, or give each row one time and one status."
        )
    return Rearranged(*_stacked(table, used, parts), said, names.unit_in(lists["failures"]))


def rearranged(table: Table, given: Mapping[str, Column]) -> Rearranged | None:
    """Units inspected and failed at each age, or two lists side by side; None for any other."""
    told = {role for role, name in given.items() if name is not None}
    roles = {name: names.role_of(name) for name in table.frame.columns}
    kinds = {name: kind for name in roles if (kind := names.list_of(name))}
    if told - {"time"} or not kinds:
        return None
    columns = {name: evidence.Column(table, name) for name in roles}
    kinds = {name: kind for name, kind in kinds.items() if columns[name].is_numeric}
    times = [name for name, role in roles.items() if role in ("time", "time?")]
    if (chosen := given.get("time")) is not None:
        times = [find_column(table.frame, chosen, "time")]
    inspected = [name for name, role in roles.items() if role == "inspected"]
    failed = [name for name, kind in kinds.items() if kind == "failures" and name not in times]
    inspected = [name for name in inspected if not statuses.is_yes_or_no(columns[name].words)]
    if len(times) == len(inspected) == len(failed) == 1 and columns[inspected[0]].is_numeric:
        return _inspected_once(table, times[0], inspected[0], failed[0])
    lists = [name for name in kinds if roles[name] != "tally"]
    lists = [
        name
        for name in lists
        if not columns[name].words or not columns[name].words <= {"0", "1", "2"}
    ]
    if not told and sorted(kinds[name] for name in lists) == ["failures", "running"]:
        if set(times) <= set(lists):
            return _two_lists(table, {kinds[name]: name for name in lists})
        raise DataError(
            f"{lists[0]!r} and {lists[1]!r} seem to count units of different kinds. Give each row "
            "one status and one count, with lower and upper ends if the units failed between "
            "inspections."
        )
    return None
