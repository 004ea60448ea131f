"""Merging the similar parts of a mixture, so that a quantile can be solved for in every draw.

Each draw's parts are put in bins by their parameters. A bin becomes two parts that have its first
three moments: a two-point Gauss rule, whose error falls as the fourth power of the bin's width.
"""

from collections.abc import Callable
from math import prod
from typing import TypeAlias

import numpy as np

from pymc_frechet.own.cases.parts import ACCURACY_OF_A_STEP, Parts, Yardstick, warn_if_inaccurate

FEW_PARTS = 8
"""So few are not worth merging."""
_MOST_PARTS = 4096
_MOST_BINNED_PARAMETERS = 3
_OVERFLOWING_LOG = 700.0
_HUGE = 1e90

Bins: TypeAlias = dict[int, int]
"""The number of bins along some parameters. The two points of a bin lie along the first."""


def _bin_of_each_part(values: list[np.ndarray], bins: Bins) -> np.ndarray:
    """By [draw, part]. Each draw has bins of its own, which narrow toward the ends of its range."""
    found = np.arange(len(values[0]))[:, None]
    for j, count in bins.items():
        least = values[j].min(axis=1, keepdims=True)
        share_of_the_range = np.nan_to_num(
            (values[j] - least) / np.ptp(values[j], axis=1, keepdims=True)
        )
        place = np.arccos(1 - 2 * share_of_the_range) * count / np.pi
        found = found * count + np.minimum(place.astype(int), count - 1)
    return found


class _GaussRules:
    """For each bin, two points along the leading parameter, and their weights."""

    def __init__(self, values: list[np.ndarray], weights: np.ndarray, bins: Bins) -> None:
        draws = len(weights)
        self._weights = weights
        self._bin = _bin_of_each_part(values, bins)
        self._mass = np.bincount(self._bin.ravel(), weights.ravel(), draws * prod(bins.values()))

        leading = values[next(iter(bins))]
        self._deviation = leading - self._mean(leading)[self._bin]
        self._variance = self._mean(self._deviation**2)
        self._has_spread = self._variance > 1e-20 * np.nanmax(self._variance, initial=0) + 1e-28

        # The points are the roots of d^2 - (third moment / variance) d - variance.
        third_moment = self._mean(self._deviation**2 * self._deviation)
        middle = np.where(self._has_spread, third_moment / self._variance / 2, 0)
        half_gap = np.where(self._has_spread, np.sqrt(middle**2 + self._variance), 1)
        self._offsets = np.column_stack([middle - half_gap, middle + half_gap])
        shares = np.abs(self._offsets[:, ::-1]) / (2 * half_gap[:, None])
        self.weights = (self._mass[:, None] * shares).reshape(draws, -1)

    def _mean(self, x: np.ndarray) -> np.ndarray:
        totals = np.bincount(self._bin.ravel(), (self._weights * x).ravel(), len(self._mass))
        return totals / self._mass

    def points(self, parameter: np.ndarray) -> np.ndarray:
        """A parameter at the points. Within a bin it follows its regression on the leading one."""
        covariance = self._mean(self._deviation * parameter)
        slope = np.where(self._has_spread, covariance / self._variance, 0)
        points = self._mean(parameter)[:, None] + slope[:, None] * self._offsets
        is_empty = (self._mass == 0).repeat(2).reshape(self.weights.shape)
        return np.where(is_empty, parameter[:, :1], points.reshape(self.weights.shape))


def merged(parts: Parts, bins: Bins, may_take_logs: bool) -> Parts:
    """Two parts for each bin of each draw. Positive parameters may be merged by their logs."""
    if not bins:
        return parts
    is_logged = []
    values = []
    for j, natural in enumerate(parts.values):
        logged = (natural > 0).all(axis=1, keepdims=True) & may_take_logs
        on_its_scale = np.where(logged, np.log(natural), natural) if logged.any() else natural
        # A heavy-tailed effect can overflow at a far node, which would leave its bin no moments.
        far = np.where(logged | (not may_take_logs), _OVERFLOWING_LOG, _HUGE)
        on_its_scale = np.where(np.isinf(on_its_scale), far * np.sign(on_its_scale), on_its_scale)
        is_logged.append(logged)
        values.append(on_its_scale + np.zeros(parts.count) if j in bins else on_its_scale)

    rules = _GaussRules(values, parts.weights, bins)
    found = []
    for j, natural in enumerate(parts.values):
        if natural.shape[1] == 1:
            found.append(natural)
        else:
            points = rules.points(values[j])
            found.append(np.where(is_logged[j], np.exp(points), points))
    return Parts(found, rules.weights)


def widest(parts: Parts) -> list[int]:
    """The few parameters that differ most among the parts."""
    spreads = np.array([np.nan_to_num(np.ptp(each, axis=1)).mean() for each in parts.values])
    return [int(j) for j in np.argsort(-spreads)[:_MOST_BINNED_PARAMETERS] if spreads[j] > 0]


def enough_bins(
    parts: Parts, yardstick: Yardstick, may_take_logs: bool, finish: Callable[[Parts], Parts]
) -> Bins:
    """The fewest bins that keep the mixture which `finish` makes; none if the parts are as few."""
    candidates = widest(parts)
    if parts.count <= FEW_PARTS or not candidates:
        return {}
    right = yardstick.curves(finish(parts))

    def error_of(bins: Bins) -> float:
        return yardstick.error(finish(merged(parts, bins, may_take_logs)), right)

    bins = {candidates[0]: 2}
    error = error_of(bins)
    while error > ACCURACY_OF_A_STEP:
        # Take half as many bins again, along whichever parameter that helps most.
        finer = [bins | {j: (3 * bins.get(j, 1) + 1) // 2} for j in candidates]
        finer = [each for each in finer if 2 * prod(each.values()) < min(parts.count, _MOST_PARTS)]
        if not finer and parts.count <= _MOST_PARTS:
            return {}
        if not finer:
            warn_if_inaccurate(error)
            break
        errors = [error_of(each) for each in finer]
        bins = finer[int(np.argmin(errors))]
        error = min(errors)
    return bins
