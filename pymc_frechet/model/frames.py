"""Where a data set lies on a family's axis."""

import math

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.definition import NORMAL_IQR
from pymc_frechet.families.formulas.flexible import BENDS
from pymc_frechet.families.ops import Array
from pymc_frechet.model.coordinates import Frame

_QUARTILES = np.array([0.25, 0.5, 0.75])
_AGES_BETWEEN_KNOTS = 3
_LEAST_SPAN = 0.01
_OF_THE_WAY_BEYOND = 0.2
_ALL_BUT_TIED = 1e-3
"""In the frame's unit. Ages that lie closer count more and more as one."""


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, shares: Array) -> np.ndarray:
    """Quantiles that are the same for counts as for repeated rows."""
    if weights.max() == weights.min():
        ranks = np.minimum((np.asarray(shares) * len(values)).astype(int), len(values) - 1)
        return np.sort(values)[ranks]
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    ranks = np.searchsorted(cumulative, np.asarray(shares) * cumulative[-1], side="right")
    return values[order[np.minimum(ranks, len(values) - 1)]]


def weighted_deviation(values: np.ndarray, weights: np.ndarray) -> float:
    """The standard deviation."""
    shares = weights / weights.sum()
    return math.sqrt(shares @ (values - shares @ values) ** 2)


def frame_of(data: Lifetimes, positions: np.ndarray, scaled: bool) -> Frame:
    """Centre on the failures, and anchor at the probabilities that they cover.

    It asks nothing of the support but to hold its centre. Unless `scaled`, its unit is 1.
    """
    failed = data.event & (data.count > 0)
    any_failed = failed.any()
    rows = failed if any_failed else data.count > 0
    values = positions[rows]
    weights = data.count[rows]
    low, centre, high = weighted_quantiles(values, weights, _QUARTILES)
    unit = max((high - low) / NORMAL_IQR, weighted_deviation(values, weights) / 2)
    if high == low:
        unit = max(unit, weighted_deviation(positions, _lives_ending(data)))
    if not scaled or unit <= 1e-12 * abs(centre) or unit == 0:
        unit = 1.0
    return Frame(centre, unit, centre, centre, *_logits_of_the_failures(data))


def widened(frame: Frame, data: Lifetimes, positions: np.ndarray) -> Frame:
    """The same frame, with a unit that suits one law for the survivors too.

    A few failures may lie close together by chance. If units ran far beyond them, the law is much
    wider than they are, and a search or a profile in their own small unit would stall.
    """
    survivors = positions[data.running & (data.count > 0)]
    beyond = survivors.max(initial=frame.centre) - frame.centre
    return frame._replace(unit=max(frame.unit, _OF_THE_WAY_BEYOND * beyond))


def _lives_ending(data: Lifetimes) -> np.ndarray:
    """The units of each row, less those that go on in a row which begins just as theirs ends."""
    return data.count * data.table.share_ending()


def _logits_of_the_failures(data: Lifetimes) -> np.ndarray:
    """Roughly log(F / S) at the quartiles of the failures."""
    failures = max(data.failures, 1)
    if not data.recurrent:
        shares = failures / max(_lives_ending(data).sum(), 1) * _QUARTILES
        return np.log(shares / (1 - shares))
    # The repairs of a machine are its cumulative hazard. Some fell where it was not watched.
    watched_share = data.count @ (data.time - data.entry) / (data.units @ data.time)
    hazards = failures / data.n * (_QUARTILES + 1 / watched_share - 1)
    return hazards + np.log(-np.expm1(-hazards))


def anchored(frame: Frame, data: Lifetimes, real: bool) -> Frame:
    """The same frame, in which no support can leave out an observation."""
    present = data.count > 0
    least = data.upper[present].min() if data.failures else data.time[present].max()
    most = max(data.lower[present].max(), least)
    return frame._replace(least=least, most=most) if real else frame._replace(least=np.log(least))


def spaced_ages(ages: np.ndarray, failed: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Ages at which a hazard may turn, at these shares of the way along some rising ages.

    `failed` is the count of failures by each. Two thirds of the way are measured by its cube root,
    the scale on which a count is most nearly normal: the early failures are few, but fix a high
    reliability closely. The rest is age itself, so that a long quiet stretch has its part.
    """
    by_count, by_age = ((v - v[0]) / (v[-1] - v[0]) for v in (np.cbrt(failed), ages))
    return np.interp(shares, (2 * by_count + by_age) / 3, ages)


def with_knots(frame: Frame, data: Lifetimes, positions: np.ndarray) -> Frame:
    """The same frame, with a spline's knots from the first failure to the oldest unit."""
    present = data.count > 0
    failed = data.event & present if data.failures else present
    _, first, which = np.unique(positions[failed].round(12), return_index=True, return_inverse=True)
    seen = positions[failed][first]
    counts = np.bincount(which, data.count[failed])
    grid = np.append(seen, max(positions[present].max(), seen[-1]) + _LEAST_SPAN * frame.unit)
    so_far = np.append(np.cumsum(counts) - counts / 2, counts.sum())
    ages = np.exp(np.maximum(grid - grid[-1], -700))
    wanted = grid[-1] + np.log(spaced_ages(ages, so_far, np.linspace(0, 1, BENDS + 2)))

    # Close knots could raise a spike on one age, so each needs room: a few ages, or a wide gap.
    # Those that find none go beyond the data.
    of_an_age = 1 / _AGES_BETWEEN_KNOTS if data.exact.any() else 1.0
    gaps = np.diff(grid) / frame.unit
    room = np.append(
        0, np.cumsum(np.maximum(gaps, of_an_age * np.minimum(gaps / _ALL_BUT_TIED, 1)))
    )
    least = np.arange(BENDS + 2)
    places = np.maximum.accumulate(np.interp(wanted, grid, room) - least) + least
    further = np.maximum(places - room[-1], 0) * frame.unit
    return frame._replace(knots=tuple(np.interp(places, room, grid) + further))
