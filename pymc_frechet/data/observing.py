"""Simulated lives, put through the censoring and the inspections that a data set had."""

from typing import NamedTuple

import numpy as np

from pymc_frechet.data.curves import kaplan_meier
from pymc_frechet.data.lifetimes import Lifetimes

_MOST_INSPECTIONS = 60


class Records(NamedTuple):
    """Units as a data file would hold them: [replicate, unit]."""

    lower: np.ndarray
    upper: np.ndarray


def _stopped_at_a_failure(data: Lifetimes) -> bool:
    """Whether the test ran until so many had failed, and no unit left before."""
    running = data.lower[~data.event]
    return bool(data.exact.any() and (running == data.lower[data.exact].max()).all())


def _ends_of_watch(
    data: Lifetimes, units: Lifetimes, lives: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """When each unit's observation ends. For one that failed first, draw from the others'."""
    if data.event.all():
        return np.full(lives.shape, np.inf)
    if _stopped_at_a_failure(data) and units.event.any():
        last = np.sort(lives, axis=-1)[:, units.event.sum() - 1, None]
        return np.maximum(last, np.nextafter(units.entry, np.inf))
    seen = data.take(data.time > data.entry).with_dead(None)
    leaving = kaplan_meier(seen.observed_as(seen.time, np.where(seen.event, np.inf, seen.time)))
    times, staying = leaving.index.to_numpy(), np.maximum(leaving["survival"].to_numpy(), 0)
    at_failure = np.append(1.0, staying)[np.searchsorted(times, units.time)]
    # Beyond the last unit that left, the data put no end to the watch.
    which = np.searchsorted(-staying, -rng.uniform(size=lives.shape) * at_failure)
    drawn = np.append(times, np.inf)[which]
    return np.where(units.event, np.maximum(drawn, units.time), units.time)


def _inspected(data: Lifetimes, units: Lifetimes, lives: np.ndarray) -> tuple[Records, float]:
    """Lives as the inspections would have found them, and the time of the last inspection."""
    inexact = data.event & ~data.exact
    watched = inexact if data.exact.any() else ~data.exact
    grid = np.unique(np.r_[data.origin, np.inf, data.lower[watched], data.upper[watched]])
    after = np.clip(np.searchsorted(grid, lives), 1, len(grid) - 1)
    low, high, last = grid[after - 1], grid[after], np.inf
    if len(grid) > _MOST_INSPECTIONS:  # No common schedule: each unit keeps its own pace.
        widths = data.upper - np.maximum(data.lower, min(data.time.min(), 0))
        own = units.upper - units.lower
        pace = np.where(np.isfinite(own) & (own > 0), own, np.median(widths[inexact]))
        high = units.time + pace * np.ceil((lives - units.time) / pace)
        low, hidden = high - pace, ~units.exact & np.isfinite(lives)
    elif not data.exact.any():
        hidden, last = high < np.inf, grid[-2]
    else:
        # Beside exact times, only the inspected spans hide a time: a detection limit, say.
        steps = np.zeros(len(grid) + 1)
        np.add.at(steps, np.searchsorted(grid, data.lower[inexact]) + 1, 1)
        np.add.at(steps, np.searchsorted(grid, data.upper[inexact]) + 1, -1)
        hides = np.cumsum(steps) > 0
        hidden = hides[after] & (high < np.inf)
        timed_within = hides[np.searchsorted(grid, data.lower[data.exact], side="right")].any()
        if timed_within or (inexact & (data.lower > data.entry)).any():
            hidden &= ~units.exact
    lower = np.where(hidden, np.maximum(low, units.entry), lives)
    return Records(lower, np.where(hidden, np.minimum(high, units.cutoff), lives)), last


def observe_again(
    data: Lifetimes, rows: np.ndarray, lives: np.ndarray, rng: np.random.Generator
) -> Records:
    """What the data would have held, had the units of these rows had these lives."""
    units = data.take(rows)
    inexact, left = data.event & ~data.exact, data.event & (data.lower == data.entry)
    if not data.exact.any() and (left == inexact).all():  # Each unit was inspected just once.
        failed = lives <= units.time
        return Records(
            np.where(failed, units.entry, units.time), np.where(failed, units.time, np.inf)
        )
    end, found = _ends_of_watch(data, units, lives, rng), Records(lives, lives)
    if inexact.any():
        found, last_inspection = _inspected(data, units, lives)
        end = np.minimum(end, last_inspection)
    end = np.where((lives == np.inf) & (end == np.inf), data.time.max(), end)
    failed = lives <= end
    return Records(np.where(failed, found.lower, end), np.where(failed, found.upper, np.inf))
