"""Steps of age, and each group's failures and exposure in them. The model sees nothing else."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.predictive.stepped import Steps

_FEWEST_STEPS, _MOST_STEPS = 5, 24
_BEYOND = np.r_[np.linspace(1, 2, 9), 2.5, 3, 4, 6]
"""Where the steps beyond the data begin, as multiples of the oldest age."""
_POWERS = (0.2, 8.0)


def _common_power(data: Lifetimes, codes: np.ndarray, oldest: float) -> float:
    """That of a Weibull with a free scale for each group, by its profile likelihood."""
    from scipy.optimize import minimize_scalar

    failed = data.count * data.exact
    failures, ages, entries = np.bincount(codes, failed), data.time / oldest, data.entry / oldest
    log_ages = failed[data.exact] @ np.log(ages[data.exact])

    def loss(power: float) -> float:
        exposure = np.bincount(codes, data.count * (ages**power - entries**power))
        of_groups = failures @ np.log(np.maximum(exposure, 1e-300))
        return of_groups - failures.sum() * np.log(power) - power * log_ages

    return float(minimize_scalar(loss, bounds=_POWERS, options={"xatol": 1e-3}).x)


def steps_for(data: Lifetimes, codes: np.ndarray) -> tuple[Steps, int]:
    """The steps, and how many lie within the data. They follow both failures and age."""
    oldest = float(data.time[data.count > 0].max())
    count = int(np.clip(np.sqrt(data.failures), _FEWEST_STEPS, _MOST_STEPS))
    times, which = np.unique(data.time[data.exact], return_inverse=True)
    failures = np.bincount(which, data.count[data.exact])
    grid = np.r_[0.0, times, oldest * (1 + 1e-9)]
    shares = np.r_[0.0, np.cumsum(failures) - failures / 2, failures.sum()] / failures.sum()
    # The cube root gives the first few failures steps of their own, for an infant mortality.
    blend = (np.cbrt(shares) + shares + grid / oldest) / 3
    inner = np.interp(np.arange(count) / count, blend, grid)
    ages = np.r_[inner, oldest * _BEYOND]
    clock = np.r_[np.arange(count) / count, 1 + np.log(_BEYOND)]
    weights = np.bincount(np.searchsorted(ages, times) - 1, failures, len(ages)) / failures.sum()
    return Steps(ages, _common_power(data, codes, oldest), oldest, clock, weights), count


def tally(
    data: Lifetimes, codes: np.ndarray, steps: Steps, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Failures, and the Weibull's cumulative hazard that the units spent: [group, step]."""
    shape = (codes.max() + 1, size)
    begun = steps.hazard_by(steps.ages[: size + 1])

    def by_cell(age: np.ndarray, weights: np.ndarray) -> np.ndarray:
        step = np.clip(np.searchsorted(steps.ages, age) - 1, 0, size - 1)
        return np.bincount(codes * size + step, weights, shape[0] * size).reshape(shape)

    def spent_until(age: np.ndarray) -> np.ndarray:
        ending = by_cell(age, data.count)
        beyond = ending.sum(axis=1, keepdims=True) - np.cumsum(ending, axis=1)
        within = by_cell(age, data.count * steps.hazard_by(age)) - ending * begun[:-1]
        return beyond * np.diff(begun) + within

    exposure = np.maximum(spent_until(data.time) - spent_until(data.entry), 0.0)
    return by_cell(data.time, data.count * data.exact), exposure
