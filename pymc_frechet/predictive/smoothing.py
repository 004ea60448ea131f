"""Pareto-smoothed importance weights, for many rows at once.

The method is that of Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance
sampling". ArviZ gives the same numbers, but takes one row at a time and sorts all its draws.
"""

import numpy as np
from scipy.special import exprel, softmax

_FEWEST_IN_A_TAIL = 5
_PRIOR_K, _PRIOR_SIZE = 0.5, 10
"""The fitted shape is drawn toward this value, as if by so many more weights."""
_ROWS_AT_ONCE = 64


def _pareto_fit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape k and the scale of each row's sorted excesses; NaN where a quarter are tied.

    Zhang and Stephens, "A new and efficient estimation method for the generalized Pareto
    distribution", average k / scale over a grid, weighted by its profile likelihood.
    """
    size = excess.shape[1]
    points = 30 + int(size**0.5)
    quartile, largest = excess[:, [int(size / 4 + 0.5) - 1]], excess[:, [-1]]
    ratios = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1 / largest
    shapes = np.log1p(ratios[:, :, None] * excess[:, None]).mean(axis=2)
    weights = softmax(size * (np.log(ratios / shapes) - shapes), axis=1)
    ratio = np.sum(weights * ratios, axis=1, keepdims=True)
    k = np.log1p(ratio * excess).mean(axis=1, keepdims=True)
    k = np.where(quartile > excess[:, [0]], k, np.nan)
    return (size * k + _PRIOR_SIZE * _PRIOR_K) / (size + _PRIOR_SIZE), k / ratio


def _smoothed(loglik: np.ndarray, tail_size: int) -> np.ndarray:
    ordered = np.partition(loglik, tail_size, axis=1)
    worst = np.sort(ordered[:, : tail_size + 1], axis=1)[:, ::-1]
    least, tail = worst[:, [-1]], worst[:, 1:]
    # A draw's weight is 1 / likelihood, here scaled so that the largest is 1.
    cutoff, raw = np.exp(least - worst[:, [0]]), np.exp(least - tail)
    k, scale = _pareto_fit(raw - cutoff)
    exponential = -np.log1p(-(np.arange(tail_size) + 0.5) / tail_size)
    quantiles = cutoff + scale * exponential * exprel(k * exponential)
    weights = np.where(np.isfinite(k), np.minimum(quantiles, 1.0), raw)

    # Outside the tail, weight times likelihood is the same for every draw.
    others = ordered[:, tail_size:]
    in_tail = np.logaddexp.reduce(np.log(weights) + tail, axis=1)
    weighted = np.logaddexp(least[:, 0] + np.log(others.shape[1]), in_tail)
    total = np.exp(least - others).sum(axis=1) + weights.sum(axis=1)
    return np.array([weighted - np.log(total), np.where(np.isnan(k), np.inf, k)[:, 0]])


def smoothed_scores(loglik: np.ndarray, tail_size: int) -> np.ndarray:
    """Each row's log predictive density when left out, and its Pareto k, from [row, draw].

    The largest `tail_size` weights are smoothed. Where that cannot be done, k is infinite.
    """
    if tail_size < _FEWEST_IN_A_TAIL:
        return np.array([np.full(len(loglik), np.nan), np.full(len(loglik), np.inf)])
    starts = range(0, len(loglik), _ROWS_AT_ONCE)
    return np.hstack([_smoothed(loglik[i : i + _ROWS_AT_ONCE], tail_size) for i in starts])
