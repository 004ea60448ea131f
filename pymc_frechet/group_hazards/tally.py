"""The data, summed by group and step as far as the likelihood allows.

With H the cumulative hazard and h the hazard, a unit adds to the log-likelihood

    H(entry) - H(lower)
    + log h(lower)                              if it failed at a known time
    + log(1 - exp(H(lower) - H(upper)))         if it failed in an interval
    - log(1 - exp(H(entry) - H(cutoff)))        if it is seen only because it failed by a cutoff.

Within a step H is linear in age. So for units with the same covariates, the first two lines need
only the number of ages that lie in each step, and their sum.
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.group_hazards.steps import Ages
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.stepped import Steps, covariate_effects


class Units(NamedTuple):
    """The rows of the data, less the rough effects of their covariates on age."""

    ages: Ages
    group: np.ndarray
    columns: np.ndarray
    """The formula's columns, standardised."""
    known_log_factors: np.ndarray
    """The rough effects of the covariates on the log hazard, with any offset."""
    log_stretch: np.ndarray

    @classmethod
    def of(cls, spec: Specification, weibull_slopes: np.ndarray) -> "Units":
        """Take the rough effects from a Weibull's coefficients."""
        rows = spec.design.rows
        log_stretch, log_factors = covariate_effects(spec, weibull_slopes, rows)
        columns = spec.standardised(rows.matrix)[:, : len(weibull_slopes)]
        ages = Ages.of(spec.data, np.exp(log_stretch))
        return cls(ages, rows.group_codes[:, 0], columns, log_factors, log_stretch)


class Points(NamedTuple):
    """Sets of ages. Those of a set have the same group, covariates and step."""

    group: np.ndarray
    pattern: np.ndarray
    """The position of their covariates among the distinct ones."""
    step: np.ndarray
    units: np.ndarray
    time: np.ndarray
    """The sum of the ages, from the start of the step."""
    log_share: np.ndarray
    """In the first step, the log of the age as a share of the step; and otherwise 0."""


class Tally(NamedTuple):
    """All that the model sees of the data."""

    columns: np.ndarray
    """The distinct covariates, standardised: [pattern, column]."""
    known_log_factors: np.ndarray
    survived: Points
    """The last ages at which units were running. Ages at entry count negatively."""
    failed: Points
    starts: Points
    """Of the intervals in which units failed, and of those from an entry to a cutoff."""
    ends: Points
    in_interval: np.ndarray
    """The units of each interval. Those of the second kind count negatively."""


def _sets(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row of each set of equal rows, and the set that each row is in."""
    table = np.column_stack(columns)
    order = np.lexsort(table.T)
    is_first = np.ones(len(order), bool)
    is_first[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(is_first) - 1
    return order[is_first], which


def _points(steps: Steps, group: np.ndarray, pattern: np.ndarray, age: np.ndarray) -> Points:
    """One for each age."""
    step = np.clip(np.searchsorted(steps.ages, age) - 1, 0, steps.size - 1)
    is_early = (step == 0) & (age > 0)
    log_share = np.log(np.where(is_early, age / steps.ages[1], 1.0))
    return Points(group, pattern, step, np.ones(len(age)), age - steps.ages[step], log_share)


def _summed(points: Points, count: np.ndarray) -> Points:
    points = Points(*(column[count != 0] for column in points))
    count = count[count != 0]
    first, which = _sets(points.log_share, points.step, points.pattern, points.group)
    units = np.bincount(which, count).astype(float)
    time = np.bincount(which, count * points.time).astype(float)
    return Points(*(column[first] for column in points))._replace(units=units, time=time)


def tally(units: Units, steps: Steps) -> Tally:
    """Sum the rows."""
    ages, group, columns, log_factors, _ = units
    first_of_pattern, pattern = _sets(columns, log_factors)
    count = ages.counts
    is_exact = ages.lower == ages.upper
    failed = _summed(_points(steps, group, pattern, ages.lower), count * is_exact)

    # Each row comes twice: first with its own ages, and then with those of its entry and cutoff.
    group = np.tile(group, 2)
    pattern = np.tile(pattern, 2)
    count = np.append(count, -count)
    starts = np.append(ages.lower, ages.entry)
    ends = np.append(ages.upper, ages.cutoff)
    survived = _summed(_points(steps, group, pattern, starts), count * (starts > 0))

    rows = np.flatnonzero((starts < ends) & (ends < np.inf) & (count != 0))
    first, which = _sets(group[rows], pattern[rows], starts[rows], ends[rows])
    distinct = rows[first]
    return Tally(
        columns[first_of_pattern],
        log_factors[first_of_pattern],
        survived,
        failed,
        _points(steps, group[distinct], pattern[distinct], starts[distinct]),
        _points(steps, group[distinct], pattern[distinct], ends[distinct]),
        np.bincount(which, count[rows]).astype(float),
    )
