"""Where a data set lies on a family's axis."""

import math

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.definition import NORMAL_IQR
from pymc_frechet.families.ops import Array
from pymc_frechet.model.coordinates import Frame

_QUARTILES = np.array([0.25, 0.5, 0.75])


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
    values, weights = positions[rows], data.count[rows]
    low, centre, high = weighted_quantiles(values, weights, _QUARTILES)
    unit = max((high - low) / NORMAL_IQR, weighted_deviation(values, weights) / 2)
    if high == low:
        unit = max(unit, weighted_deviation(positions, data.count))
    if not scaled or unit <= 1e-12 * abs(centre) or unit == 0:
        unit = 1.0
    shares = (weights.sum() if any_failed else 1) / data.n * _QUARTILES
    return Frame(centre, unit, centre, centre, *np.log(shares / (1 - shares)))


def anchored(frame: Frame, data: Lifetimes, real: bool) -> Frame:
    """The same frame, in which no support can leave out an observation."""
    present = data.count > 0
    least = data.upper[present].min() if data.failures else data.time.max()
    most = max(data.lower[present].max(), least)
    return frame._replace(least=least, most=most) if real else frame._replace(least=np.log(least))
