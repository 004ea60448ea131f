"""From a log of repairs to the stretches between them.

A row of the log is a machine's age at a repair, or at the start or the end of its record. Each
becomes the stretch that ends there, and that began at the row before it.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import missing_in, refuse_rows
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.table import RETIRED
from pymc_frechet.errors import DataError, counted
from pymc_frechet.reading import names
from pymc_frechet.reading.advice import question

WAYS = ("minimal", "perfect")
_MOST_REPAIRS_OF_A_ROW = 1000


class Log(NamedTuple):
    """The rows as they were read, each as if it were a unit, and what else they say."""

    rows: Lifetimes
    entry: np.ndarray
    """The age at which a row's record began, or began again; NaN where none is given."""
    is_start: np.ndarray
    """Which rows only say that a record begins."""
    age_today: np.ndarray
    """The machine's age on the day of `as_of`, or NaN."""


def _require_plain_rows(log: Log) -> None:
    rows = log.rows
    refuse_rows(
        rows.event & ~rows.exact | rows.dead,
        lambda _: (
            "a repair needs an exact age above zero, and not a range of ages or the first day."
        ),
    )
    refuse_rows(rows.truncated, lambda _: "a record of repairs takes no cutoff.")
    refuse_rows(
        (log.entry < 0) | (log.entry > rows.time),
        lambda i: f"entry ({log.entry[i]:g}) must lie between 0 and the age ({rows.time[i]:g}).",
    )
    refuse_rows(
        rows.event & (rows.count > _MOST_REPAIRS_OF_A_ROW),
        lambda i: (
            f"count is {rows.count[i]:,}, which would be the number of one machine's repairs at "
            'one age. If it is something else, give count="none" (--count none).'
        ),
    )


def _require_one_machine(log: Log) -> None:
    """With no label, stop if the rows may be those of several machines."""
    rows = log.rows
    is_end = ~rows.event & ~log.is_start
    steps = np.diff(rows.time)
    has_many_ends = is_end.sum() > 1 and np.isnan(log.entry).all() and not log.is_start.any()
    is_in_order = (steps >= 0).all() or (steps <= 0).all()
    ends_last = is_end[rows.time == rows.time.max()].any()
    is_one_record = ends_last and is_end.sum() <= log.is_start.sum() + 1
    is_one_series = is_one_record or (is_in_order and not has_many_ends)

    columns = rows.covariates
    varying = [name for name in columns if columns[name].nunique() > 1]
    labels = [name for name in varying if names.names_a_machine(name)]
    if not labels and not is_one_series:
        labels = [name for name in varying if columns[name].nunique() <= len(rows) / 2]
    if labels or not is_one_series:
        ways = {f"{name!r} names the machine": {"id": name} for name in labels[:4]}
        ways["they are the ages of one machine"] = {"id": "none"}
        last = "" if labels else "If they are of several, add a column that names each."
        raise question("These repairs may be those of several machines.", ways, last)


def _entries(log: Log, machine: np.ndarray, name: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows in the order of their ages: where each one's stretch begins, and any fault."""
    ages = log.rows.time
    is_first = np.diff(machine, prepend=-1) != 0
    previous = np.where(is_first, 0.0, np.roll(ages, 1))
    follows_an_end = ~is_first & np.roll(~log.rows.event & ~log.is_start, 1)

    # An entry may be repeated on all the rows of its record, or stand on the first alone.
    given = np.where(log.is_start, ages, log.entry)
    standing = pd.Series(given).groupby(machine).ffill().groupby(machine).shift().fillna(0.0)
    is_new = ~np.isnan(given) & (given != standing.to_numpy()) & (given != 0)
    touches = np.isclose(given, previous, rtol=1e-9, atol=0)
    entry = np.where(is_new & ~touches, given, previous)

    faults = {
        "has records that overlap": entry < previous,
        (
            "has a repair at or before this start, with no end between. A repair with which a "
            "record opens does not count: take it out"
        ): log.is_start & ~is_first & ~follows_an_end,
        (
            "goes on after the end of its record. If the record has a gap, give the age at which "
            "it begins again, in a column for entry= (--entry) or a row with the status Start. If "
            "the row before is planned work, take it out. If these are times between repairs, "
            "add them up to ages"
        ): follows_an_end & ~is_new & (log.rows.event | (ages > previous)),
        "is repaired at the very age at which its record begins": (
            log.rows.event
            & (entry == ages)
            & (is_first | follows_an_end | np.roll(log.is_start, 1))
        ),
    }
    complaints = np.full(len(ages), "", object)
    for fault, rows in faults.items():
        complaints[rows] = [f"{each} {fault}." for each in name[rows]]
    return entry, complaints


def _with_last_stretches(rows: Lifetimes, machine: np.ndarray, today: np.ndarray) -> Lifetimes:
    """A machine whose last row is a repair is still in service: up to today, if that is known."""
    is_last = np.diff(machine, append=-1) != 0
    copies = np.where(rows.event, rows.count, 1)
    is_open = is_last & rows.event
    source = np.arange(len(rows)).repeat(copies + is_open)
    is_repeat = np.diff(source, prepend=-1) == 0
    is_added = is_open[source] & (np.diff(source, append=-1) != 0)

    rows = rows.take(source, np.where(rows.event, 1, rows.count)[source])
    lower = np.where(is_added, np.fmax(today[source], rows.time), rows.lower)
    upper = np.where(is_added, np.inf, rows.upper)
    entry = np.where(is_repeat, rows.time, rows.entry)
    return _as_of(rows.but(lower=lower, upper=upper, entry=entry), machine[source], today[source])


def _as_of(rows: Lifetimes, machine: np.ndarray, today: np.ndarray) -> Lifetimes:
    """The machines' stretches up to a day. One whose record ended before it is out of service."""
    is_later = rows.time >= today + 1
    is_known = ~(rows.entry >= today + 1)
    rows = rows.with_retired((rows.table.end == RETIRED) & ~is_later).but(
        lower=np.where(is_later, np.fmax(today, rows.entry), rows.lower),
        upper=np.where(is_later, np.inf, rows.upper),
    )
    if not is_known.any():
        raise DataError("Every record begins after as_of.")
    data = rows.take(is_known).of_units(machine[is_known])
    has_ended = data.in_service & (data.time < today[is_known])
    if (data.in_service & ~has_ended).any():  # Otherwise those are the days of the last look.
        data = data.with_retired(has_ended | (data.table.end == RETIRED))
    if later := np.count_nonzero(is_later):
        data = data.with_remark(f"{counted(later, 'row')} after as_of left out")
    return data


def _joined(data: Lifetimes) -> Lifetimes:
    """The same, with no break between stretches that no repair, gap or covariate parts."""
    goes_on = ~data.event & ~data.table.is_last & (data.time == np.roll(data.entry, -1))
    for _, column in data.covariates.items():
        codes = pd.factorize(column)[0]
        goes_on &= codes == np.roll(codes, -1)
    first = np.flatnonzero(~np.roll(goes_on, 1))
    machine = data.table.last_rows[~goes_on]
    return data.take(~goes_on).but(entry=data.entry[first]).of_units(machine)


def _with_traits_filled(rows: Lifetimes, machine: np.ndarray) -> Lifetimes:
    """A column with one value for each machine may be blank where a record starts or ends."""
    columns = rows.covariates.copy()
    for name, column in rows.covariates.items():
        is_blank = missing_in(column)
        by_machine = column.mask(is_blank).groupby(machine)
        if (is_blank & ~rows.event).any() and by_machine.nunique().max() == 1:
            columns[name] = column.mask(is_blank & ~rows.event, by_machine.transform("first"))
    return rows.with_covariates(columns)


def _machines_of(labels: pd.Series) -> np.ndarray:
    """A number for each row's machine."""
    refuse_rows(missing_in(labels).to_numpy(), lambda _: f"{labels.name!r} is empty.")
    machine, distinct = pd.factorize(labels)
    parts = [re.findall(r"[^\W\d_]+|\d+|^-|[-+]$", str(each).casefold()) for each in distinct]
    is_respelled = pd.Series(map(tuple, parts)).duplicated()
    refuse_rows(
        is_respelled.to_numpy()[machine],
        lambda i: (
            f"{labels.name!r} is {labels.iloc[i]!r}, which differs from another label only in "
            "case, spacing or punctuation. Spell them alike, or tell them apart."
        ),
    )
    return machine


def _notes(log: Log, machine: np.ndarray) -> list[str]:
    """On records that have no end."""
    rows = log.rows
    has_end = ~rows.event & ~log.is_start | ~np.isnan(log.age_today)
    is_open = np.bincount(machine, has_end) == 0
    if not is_open.any():
        return []
    whose = (
        "The record" if len(is_open) == 1 else f"The record of {counted(is_open.sum(), 'machine')}"
    )
    notes = [
        f"{whose} has no end, and is taken to stop at its last repair. If it ran on, the rate is "
        "overstated: add a row with the last age and the status End."
    ]
    steps = pd.Series(rows.time).groupby(machine).diff()[is_open[machine]]
    if (steps > 0).any() and (steps < 0).any():
        notes.append("The ages are in no order. If they are times between repairs, add them up.")
    return notes


def _renewed(data: Lifetimes) -> Lifetimes:
    """The times between repairs as lives. Each begins at a repair, or with a new machine."""
    is_first = np.diff(data.table.last_rows, prepend=-1) != 0
    touches = ~is_first & (data.entry == np.roll(data.time, 1))
    is_new = (touches & np.roll(data.event, 1)) | (data.entry == 0)
    life = np.cumsum(is_new | ~touches) - 1
    born = np.where(is_new, data.entry, np.nan)[is_new | ~touches][life]

    is_unknown = np.isnan(born)
    is_tied = data.event & (data.time == born)
    kept = ~is_unknown & ~is_tied
    if not (kept & (data.time > born)).any():
        raise DataError("No time between repairs is known, as every record begins late.")
    # A life that a gap cuts off is no longer that of a machine in service.
    is_cut_off = ~data.event & ~data.in_service
    lives = data.of_units(None).with_retired(is_cut_off)
    lives = lives.but(lower=data.lower - born, upper=data.upper - born, entry=data.entry - born)
    lives = lives.take(kept).of_units(life[kept])

    if is_tied.any():
        lives = lives.with_remark(
            f"{counted(is_tied.sum(), 'repair')} at the age of another left out"
        )
    if is_unknown.any():
        left_out = counted(len(np.unique(life[is_unknown])), "run")
        lives = lives.with_remark(f"{left_out} with no known beginning left out")
    if lost := data.count[is_unknown & data.in_service].sum():
        note = f"No forecast counts the {counted(lost, 'machine')} whose last repair is not known."
        lives = lives.but(notes=(*lives.notes, note))
    return lives


def with_repairs(log: Log, way: str, label: str | None, is_one_machine: bool) -> Lifetimes:
    """The stretches of each machine; or, if repairs are perfect, the lives between them."""
    rows = log.rows
    _require_plain_rows(log)
    machine = np.zeros(len(rows), np.int64)
    name = np.full(len(rows), "the machine", object)
    if label is not None:
        labels = rows.covariates[label]
        machine = _machines_of(labels)
        name = np.array([f"the machine {str(each)!r}" for each in labels], object)
    elif not is_one_machine:
        _require_one_machine(log)

    # A count is of repairs. Only machines that never failed can share a row.
    is_alone = np.bincount(machine)[machine] == 1
    refuse_rows(
        ~rows.event & (rows.count > 1) & ~is_alone,
        lambda i: f"{name[i]} has several rows, so its record cannot end {rows.count[i]} times.",
    )
    is_repair = rows.event & (rows.count > 0)
    count = np.maximum(rows.count, 1)

    # At one age, repairs come before an end and that before a start; and an earlier entry first.
    entry_rank = np.nan_to_num(np.sign(log.entry - rows.time), nan=-0.5)
    order = np.lexsort([entry_rank, log.is_start, ~is_repair, rows.time, machine])
    in_order = Log(
        _with_traits_filled(rows, machine).take(order), *(column[order] for column in log[1:])
    )
    entry, complaints = _entries(in_order, machine[order], name[order])
    complaints = complaints[np.argsort(order)]
    refuse_rows(complaints != "", lambda i: complaints[i])

    # A row that counts no repair still shows that the machine was watched.
    upper = np.where(is_repair, rows.upper, np.inf)[order]
    stretches = in_order.rows.but(entry=entry, upper=upper, count=count[order])
    is_last = np.diff(machine[order], append=-1) != 0
    is_needed = is_repair[order] | (stretches.time > entry) | is_last
    kept = order[is_needed]
    data = _with_last_stretches(stretches.take(is_needed), machine[kept], log.age_today[kept])
    if not (data.time > data.entry).any():
        raise DataError("No machine was watched for any time, so the data say nothing.")

    data = _joined(data).but(repairs=way, label=label or "", notes=tuple(_notes(log, machine)))
    data = data.with_remark(f"{way} repairs")
    return _renewed(data) if way == "perfect" else data
