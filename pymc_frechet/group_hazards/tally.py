"""Steps of age, and each group's failures and exposure in them. The model sees nothing else."""

from typing import NamedTuple

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.frames import spaced_ages
from pymc_frechet.predictive.stepped import Steps

_FEWEST_STEPS, _MOST_STEPS = 5, 24
_BEYOND = np.r_[np.linspace(1, 2, 9), 2.5, 3, 4, 6]
"""Where the steps beyond the data begin, as multiples of the oldest age."""


class Tally(NamedTuple):
    """By [group, step], for the steps within the data."""

    failures: np.ndarray
    exposure: np.ndarray
    """The time that the units spent there."""


def steps_for(data: Lifetimes) -> Steps:
    """Steps that follow both the failures and age.

    The walks' clock is the cube root of the share of the failures. A hazard may then turn fastest
    among the first failures, as infant mortality and the onset of wear-out need. After the last
    failure it runs on log age.
    """
    oldest = float(data.time[data.count > 0].max())
    count = int(np.clip(np.sqrt(data.failures), _FEWEST_STEPS, _MOST_STEPS))
    timed = data.exact & (data.count > 0)
    times, which = np.unique(data.time[timed], return_inverse=True)
    shares = np.bincount(which, data.count[timed]) / data.failures
    grid = np.r_[0.0, times, oldest * (1 + 1e-9)]
    so_far = np.r_[0.0, np.cumsum(shares) - shares / 2, 1.0]
    within = spaced_ages(grid, so_far, np.arange(count) / count)
    # Ages that are rounded, say to months, would make a spike of any step that is shorter.
    gap = np.diff(times).min()
    on_the_grid = np.unique(times[0] + gap * (np.round((within[1:] - times[0]) / gap) + 1e-6))
    within = np.append(0.0, on_the_grid[(on_the_grid > gap / 2) & (on_the_grid < oldest - gap / 2)])
    ages = np.r_[within, oldest * _BEYOND]
    since_the_last = np.log(np.maximum(ages / times[-1], 1))
    clock = np.interp(ages, grid[:-1], np.cbrt(so_far[:-1])) + since_the_last
    return Steps(ages, clock, np.bincount(np.searchsorted(ages, times) - 1, shares, len(ages)))


def tally(data: Lifetimes, codes: np.ndarray, steps: Steps) -> Tally:
    """Count each group's failures and exposure."""
    size = len(steps.ages) - len(_BEYOND)
    shape, edges = (codes.max() + 1, size), steps.ages[: size + 1]

    def by_cell(age: np.ndarray, weights: np.ndarray) -> np.ndarray:
        step = np.clip(np.searchsorted(edges, age) - 1, 0, size - 1)
        return np.bincount(codes * size + step, weights, shape[0] * size).reshape(shape)

    def spent_until(age: np.ndarray) -> np.ndarray:
        ending = by_cell(age, data.count)
        beyond = ending.sum(axis=1, keepdims=True) - np.cumsum(ending, axis=1)
        within = by_cell(age, data.count * age) - ending * edges[:-1]
        return beyond * np.diff(edges) + within

    exposure = np.maximum(spent_until(data.time) - spent_until(data.entry), 0.0)
    return Tally(by_cell(data.time, data.count * data.exact), exposure)
