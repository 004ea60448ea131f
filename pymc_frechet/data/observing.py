"""Simulated lives, put through the censoring and the inspections that a data set had."""

from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.data.curves import kaplan_meier
from pymc_frechet.data.lifetimes import Lifetimes

_MOST_INSPECTIONS = 60
_CLEAR_SPLIT, _FEWEST_IN_A_STRATUM = 9.0, 3
"""A chi-square that one cut seldom reaches by chance. A needless cut does little harm."""


class Records(NamedTuple):
    """Units as a data file would hold them: [replicate, unit]."""

    lower: np.ndarray
    upper: np.ndarray


def _stopped_at_a_failure(data: Lifetimes) -> bool:
    """Whether the test ran until so many had failed, and no unit left before."""
    running = data.lower[~data.event]
    return bool(data.exact.any() and (running == data.lower[data.exact].max()).all())


def _leaving(data: Lifetimes) -> Lifetimes:
    """The same units with their outcomes swapped: the end of observation is now the event."""
    seen = data.with_dead(None)
    return seen.observed_as(seen.time, np.where(seen.event, np.inf, seen.time))


def _surplus(leaving: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """For each row: the units that left, and how many would have if all were alike."""
    steps = kaplan_meier(leaving)["survival"]
    before = np.append(1.0, steps)[:-1]
    hazard = np.append(0.0, np.cumsum(1 - steps.to_numpy() / np.maximum(before, 1e-300)))
    until, since = (np.searchsorted(steps.index, t, "right") for t in (leaving.time, leaving.entry))
    return leaving.count * leaving.event, leaving.count * (hazard[until] - hazard[since])


def _best_split(leaving: Lifetimes, traits: np.ndarray) -> np.ndarray | None:
    """The rows on one side of the cut by a trait that best tells when units leave, if any does.

    This is the log-rank test, as in the survival trees of LeBlanc and Crowley.
    """
    if not leaving.event.any():
        return None
    left, expected = _surplus(leaving)
    best = _CLEAR_SPLIT
    side = None
    for trait in traits.T:
        values, which = np.unique(trait, return_inverse=True)
        own, due = (np.cumsum(np.bincount(which, each))[:-1] for each in (left, expected))
        units = np.cumsum(np.bincount(which, leaving.count))[:-1]
        variance = due * (1 - due / expected.sum())
        statistic = (own - due) ** 2 / np.maximum(variance, 0.5)
        statistic[np.minimum(units, leaving.size - units) < _FEWEST_IN_A_STRATUM] = 0.0
        if statistic.max(initial=0) > best:
            best = statistic.max()
            side = trait <= values[statistic.argmax()]
    return side


def _drawn_ends(
    leaving: Lifetimes, traits: np.ndarray, after: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each replicate and row, an end of observation that is no sooner than `after`.

    It is drawn from the units that are alike in their traits. Where those never show an end, the
    wider set from which they were split does; and beyond its last, there is none.
    """
    ends = np.full(after.shape, np.inf)
    if (side := _best_split(leaving, traits)) is not None:
        for rows in (side, ~side):
            ends[:, rows] = _drawn_ends(leaving.take(rows), traits[rows], after[:, rows], rng)
            after = np.where(rows, np.maximum(after, leaving.time[rows].max()), after)
    if not leaving.event.any():
        return ends
    steps = kaplan_meier(leaving)["survival"]
    times = steps.index.to_numpy()
    staying = np.maximum(steps.to_numpy(), 0)
    so_far = np.append(1.0, staying)[np.searchsorted(times, after)]
    which = np.searchsorted(-staying, -rng.uniform(size=after.shape) * so_far)
    return np.where(ends < np.inf, ends, np.maximum(np.append(times, np.inf)[which], after))


def _ends_of_watch(
    units: Lifetimes, lives: np.ndarray, kinds: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """When each unit's observation ends. For one that failed first, draw from those like it."""
    if units.event.all():
        return np.full(lives.shape, np.inf)
    if _stopped_at_a_failure(units) and units.event.any():
        last = np.sort(lives, axis=-1)[:, units.event.sum() - 1, None]
        return np.maximum(last, np.nextafter(units.entry, np.inf))
    seen = np.flatnonzero(units.time > units.entry)
    leaving = _leaving(units.take(seen))
    start = np.zeros(len(seen))
    # Within a calendar window, units share the length of their observation, and not its last age.
    if units.origin == 0 and (left := leaving.event & leaving.late).sum() > 1:
        ages, spans = (t[left] for t in (leaving.time, leaving.time - leaving.entry))
        if np.abs(spans - np.median(spans)).mean() < np.abs(ages - np.median(ages)).mean():
            start = leaving.entry
            leaving = leaving.observed_as(leaving.lower - start, leaving.upper - start)
            leaving = leaving.but(entry=np.zeros(len(start)))
    traits = np.column_stack([kinds, np.maximum(units.entry, -1e300)])[seen]
    after = np.broadcast_to(leaving.time, (len(lives), len(seen)))
    ends = np.tile(units.time, (len(lives), 1))
    ends[:, seen] = start + _drawn_ends(leaving, traits, after, rng)
    return np.where(units.event, np.maximum(ends, units.time), units.time)


def _has_one_schedule(data: Lifetimes) -> bool:
    """Whether no unit's interval holds the time of another's inspection."""
    grid = np.unique(np.r_[data.lower, data.upper])
    failed = data.take(data.event)
    return bool(
        (np.searchsorted(grid, failed.upper) - np.searchsorted(grid, failed.lower) < 2).all()
    )


def _inspected(units: Lifetimes, lives: np.ndarray) -> tuple[Records, float]:
    """Lives as the inspections would have found them, and the time of the last inspection."""
    inexact = units.event & ~units.exact
    watched = inexact if units.exact.any() else ~units.exact
    grid = np.unique(np.r_[units.origin, np.inf, units.lower[watched], units.upper[watched]])
    after = np.clip(np.searchsorted(grid, lives), 1, len(grid) - 1)
    low = grid[after - 1]
    high = grid[after]
    last = np.inf
    is_shared = len(grid) <= _MOST_INSPECTIONS and (units.exact.any() or _has_one_schedule(units))
    if not is_shared:  # Each unit keeps its own pace.
        widths = units.upper - np.maximum(units.lower, min(units.time.min(), 0))
        own = units.upper - units.lower
        pace = np.where(np.isfinite(own) & (own > 0), own, np.median(widths[inexact]))
        high = units.time + pace * np.ceil((lives - units.time) / pace)
        low = high - pace
        hidden = ~units.exact & np.isfinite(lives)
    elif not units.exact.any():
        hidden = high < np.inf
        last = grid[-2]
    else:
        # Beside exact times, only the inspected spans hide a time: a detection limit, say.
        steps = np.zeros(len(grid) + 1)
        np.add.at(steps, np.searchsorted(grid, units.lower[inexact]) + 1, 1)
        np.add.at(steps, np.searchsorted(grid, units.upper[inexact]) + 1, -1)
        hides = np.cumsum(steps) > 0
        hidden = hides[after] & (high < np.inf)
        timed_within = hides[np.searchsorted(grid, units.lower[units.exact], side="right")].any()
        if timed_within or (inexact & (units.lower > units.entry)).any():
            hidden &= ~units.exact
    lower = np.where(hidden, np.maximum(low, units.entry), lives)
    return Records(lower, np.where(hidden, np.minimum(high, units.cutoff), lives)), last


def kinds_of(laws: list[Any], units: Lifetimes) -> np.ndarray:
    """Columns that tell the rows' laws apart: their mean log H, early and late. [row, column]."""
    ages = np.quantile(units.time[units.time > units.origin], [0.25, 0.75])[:, None, None]
    with np.errstate(all="ignore"):
        each = [np.log(-law.logsf(ages)) + np.zeros(len(units)) for law in laws]
    return np.clip(np.nan_to_num(np.concatenate(each, axis=1)), -50, 50).mean(axis=1).round(9).T


def observe_again(
    units: Lifetimes, lives: np.ndarray, kinds: np.ndarray, rng: np.random.Generator
) -> Records:
    """What the data would have held, had these units, one to a row, had these lives.

    `kinds` has columns that tell the units' laws apart. Censoring and inspections may depend on
    those, and on the age at entry; what else they depend on does not bear on a life.
    """
    inexact = units.event & ~units.exact
    left = units.event & (units.lower == units.entry)
    if not units.exact.any() and (left == inexact).all():  # Each unit was inspected just once.
        failed = lives <= units.time
        return Records(
            np.where(failed, units.entry, units.time), np.where(failed, units.time, np.inf)
        )
    end = _ends_of_watch(units, lives, kinds, rng)
    found = Records(lives.copy(), lives.copy())
    for rows in _by_schedule(units, kinds) if inexact.any() else ():
        (found.lower[:, rows], found.upper[:, rows]), last = _inspected(
            units.take(rows), lives[:, rows]
        )
        end[:, rows] = np.minimum(end[:, rows], last)
    end = np.where((lives == np.inf) & (end == np.inf), units.time.max(), end)
    failed = lives <= end
    return Records(np.where(failed, found.lower, end), np.where(failed, found.upper, np.inf))


def _by_schedule(units: Lifetimes, kinds: np.ndarray) -> list[np.ndarray]:
    """The rows of each kind, if those have their own inspections; otherwise all rows together."""
    which = np.unique(np.column_stack([kinds, units.entry]), axis=0, return_inverse=True)[1].ravel()
    if units.exact.any() or _has_one_schedule(units) or which.max() > _MOST_INSPECTIONS:
        return [np.arange(len(units))]
    each = [np.flatnonzero(which == kind) for kind in range(which.max() + 1)]
    has_own = all(_has_one_schedule(units.take(rows)) for rows in each)
    return each if has_own else [np.arange(len(units))]
