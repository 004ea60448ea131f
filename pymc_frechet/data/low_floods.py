"""Dry years and low floods, which must not steer the upper tail."""

import numpy as np
from scipy import special

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError

_OUTWARD, _INWARD = 0.005, 0.10
"""The levels of the test's two sweeps, as in Bulletin 17C."""
_NODES = 60
_FEWEST_YEARS = 10
_MOST_YEARS = 400


def _studentised(ordered: np.ndarray) -> np.ndarray:
    """Each value in the lower half, in standard deviations of those above it, from their mean."""
    n = ordered.shape[-1]
    above = np.arange(n - 1, 0, -1)[: n // 2]
    sums, squares = (
        np.cumsum(v[..., ::-1], axis=-1)[..., above - 1] for v in (ordered, ordered**2)
    )
    deviation = np.sqrt(np.maximum(squares - sums**2 / above, 1e-12) / (above - 1))
    return (ordered[..., : n // 2] - sums / above) / deviation


def p_values(ordered: np.ndarray) -> np.ndarray:
    """For each value in the lower half, the chance that a normal sample has one so far down.

    Given the r-th smallest, z, those above it are a sample of a truncated normal. Their variance S²
    is taken as a gamma variable. Their mean M, less its regression on S, is taken as normal and
    independent of S, which makes (z - M) / S a noncentral t. That is averaged over the law of z.
    The moments of S are to first order, as in PeakFQ.
    """
    n = len(ordered)
    statistic = _studentised(ordered)
    rank = np.arange(1, len(statistic) + 1)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    # Small chances come from the lowest z, so the nodes are crowded there.
    levels = ((nodes + 1) / 2) ** 3
    weights = weights * 3 * ((nodes + 1) / 2) ** 2 / 2
    z = special.ndtri(special.betaincinv(rank, n + 1 - rank, levels[:, None]))
    above = n - rank

    mean = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(-z)
    second = 1 + z * mean
    third = (2 + z**2) * mean
    fourth = 3 * second + z**3 * mean
    variance = second - mean**2
    skew = third - 3 * second * mean + 2 * mean**3
    peak = fourth - 4 * third * mean + 6 * second * mean**2 - 3 * mean**4

    variance_of_s2 = (peak - variance**2) / (above - 1)
    shape = variance**2 / variance_of_s2
    mean_s = np.sqrt(variance) * (1 - 1 / (8 * shape))
    covariance = skew / np.sqrt(above * (above - 1)) / (2 * np.sqrt(variance))
    slope = covariance / (variance - mean_s**2)
    rest = np.sqrt(variance / above - slope * covariance)
    t = -np.sqrt(variance) * (statistic + slope) / rest
    below = special.nctdtr(2 * shape, (mean - slope * mean_s - z) / rest, np.minimum(t, 1e3))
    return weights @ (1 - np.nan_to_num(below))


def low_outliers(flows: np.ndarray) -> int:
    """How many of the smallest flows the multiple Grubbs-Beck test marks. Zeros are among them.

    It is that of Cohn and others (2013), "A generalized Grubbs-Beck test statistic for detecting
    multiple potentially influential low outliers in flood series". One sweep goes down from the
    median, and takes all from the first value that fails; the other goes up from the least, while
    they fail.
    """
    zeros = int(np.sum(flows <= 0))
    if not _FEWEST_YEARS <= len(flows) <= _MOST_YEARS or 2 * zeros >= len(flows):
        return zeros
    logs = np.log(np.maximum(np.sort(flows), 1e-8 * np.median(flows)))
    chances = p_values(logs - np.median(logs))
    outward = int(np.flatnonzero(chances < _OUTWARD).max(initial=-1)) + 1
    inward = int(np.append(chances < _INWARD, False).argmin())
    return max(zeros, outward, inward)


def censored_below(data: Lifetimes, level: np.ndarray | float) -> Lifetimes:
    """The same maxima, with those under a level known only to be under it."""
    under = data.upper < level
    if (under | (data.count == 0)).all():
        raise DataError(f"Every value lies under the level of below= ({np.max(level):g}).")
    other = data.observed_as(
        np.where(under, data.origin, data.lower), np.where(under, level, data.upper)
    )
    is_bounded = other.lower > other.origin
    if (other.upper > 0).all() and (other.lower[is_bounded] > 0).all():  # Any family will now do.
        lower = np.maximum(other.lower, 0)
        return other.but(lower=lower, entry=np.maximum(other.entry, 0), origin=0.0)
    return other


def without_low_floods(data: Lifetimes, stations: np.ndarray | None) -> Lifetimes:
    """Censor the zeros and the low outliers of flows, unless the user has chosen a level.

    Maxima with zeros and nothing lower are taken as flows. Each of the `stations` is tested by
    itself; with None the law moves from row to row, and only the zeros are censored.
    """
    if not data.maxima or data.minima or data.below is not None or data.censored_low:
        return data
    timed = data.exact & (data.count > 0)
    if (data.time < 0).any() or not (data.flows or (data.lower[timed] == 0).any()):
        return data
    level = np.full(len(data), -np.inf)
    for station in [None] if stations is None else np.unique(stations):
        rows = timed if stations is None else timed & (stations == station)
        flows = np.sort(data.lower[rows].repeat(data.count[rows]))
        count = np.sum(flows == 0) if stations is None else low_outliers(flows)
        if 0 < count < len(flows):
            level[rows] = flows[count]
    under = data.upper < level
    if not under.any():
        return data
    other = censored_below(data, level)
    zeros = int(data.count[under & (data.upper == 0)].sum())
    levels = np.unique(level[under])
    figures = {"zeros": zeros, "outliers": int(data.count[under].sum()) - zeros, "unit": data.unit}
    one_level = float(levels[0]) if len(levels) == 1 else None
    return other.but(censored_low=({"level": one_level, **figures},))
