"""Coordinates in which NUTS finds each curve's effects nearly independent and of one size.

Non-centred effects suit a group with few failures, and centred ones a group with many. A fleet has
both. So each effect is centred as far as its own data determine it, as in Christensen, Roberts and
Sköld, "Robust Markov chain Monte Carlo methods for spatial generalized linear mixed models". For
that, the data are taken as rough normal measurements of the log hazards. How rough they are changes
only the sampler's speed: each effect has exactly its standard normal prior.
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.group_hazards.tally import Units
from pymc_frechet.predictive.stepped import Steps

_PRIOR_FAILURES = 3.0
"""A rough hazard is drawn toward that of its group and step, as if by so many failures."""
_SCATTER_OF_GROUPS = 0.3
"""The rough variance of a group's log hazard in one step, about the fleet's."""


class Guide(NamedTuple):
    """Rough measurements of curves, in a basis in which they and a walk are both independent.

    The curves run along the first axis. Each measurement has an error of variance 1.
    """

    measure: np.ndarray
    """Takes a curve to its measurements: [curve, measurement, step]."""
    measured: np.ndarray
    of_level: np.ndarray
    """What a level of 1 adds to each measurement."""
    of_tilt: np.ndarray
    of_walk: np.ndarray
    """What the walk's own variable adds to each measurement, at a pace of 1."""
    walks: np.ndarray
    """Takes those variables to a walk of pace 1: [curve, step, variable]."""

    @classmethod
    def of(cls, steps: Steps, curves: np.ndarray, precisions: np.ndarray) -> "Guide":
        """From rough log hazards by [curve, step], and their precisions."""
        walks = steps.walks(np.eye(steps.size)).T
        roots = np.sqrt(precisions)
        left, of_walk, right = np.linalg.svd(roots[..., None] * walks)
        measure = np.ascontiguousarray(left.swapaxes(1, 2) * roots[:, None])
        return cls(
            measure,
            (measure @ curves[..., None])[..., 0],
            measure.sum(axis=-1),
            measure @ steps.log_ages[: steps.size],
            of_walk,
            walks @ right.swapaxes(1, 2),
        )


class Guides(NamedTuple):
    """Those of the fleet and of the groups."""

    constant: float
    """The log of a constant hazard that fits the fleet. The fleet's guide is measured from it."""
    fleet: Guide
    groups: Guide
    mean_columns: np.ndarray
    """Each group's typical covariates."""


def _rough_tally(units: Units, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Failures and exposure by [group, step], with each failure in the middle of its interval."""
    ages = units.ages
    group = units.group
    exposed = ages.counts * np.exp(units.known_log_factors)
    shape = (group.max() + 1, steps.size)
    edges = steps.ages[: steps.size + 1]

    def by_cell(age: np.ndarray, weights: np.ndarray) -> np.ndarray:
        step = np.clip(np.searchsorted(edges, age) - 1, 0, steps.size - 1)
        return np.bincount(group * steps.size + step, weights, np.prod(shape)).reshape(shape)

    def spent_until(age: np.ndarray) -> np.ndarray:
        ending = by_cell(age, exposed)
        beyond = ending.sum(axis=1, keepdims=True) - np.cumsum(ending, axis=1)
        return beyond * np.diff(edges) + by_cell(age, exposed * age) - ending * edges[:-1]

    last = np.where(ages.failed, (ages.lower + ages.upper) / 2, ages.lower)
    exposure = np.maximum(spent_until(last) - spent_until(ages.entry), 0.0)
    return by_cell(last, ages.counts * ages.failed), exposure


def guides(units: Units, steps: Steps) -> Guides:
    """Measure the hazards roughly."""
    ages, group, columns, *_ = units
    failures, exposure = _rough_tally(units, steps)
    constant = failures.sum() / exposure.sum()
    by_step = (failures.sum(axis=0) + 0.5) / (exposure.sum(axis=0) + 0.5 / constant)
    by_group = (failures.sum(axis=1) + 1) / (exposure @ by_step + 1)
    usual = np.outer(by_group, by_step)
    hazards = (failures + _PRIOR_FAILURES) / (exposure + _PRIOR_FAILURES / usual)

    # One step of Newton's method, which is cut short where few failures are expected.
    expected = hazards * exposure
    curves = np.log(hazards) + (failures - expected) / np.maximum(expected, 1)

    # Units that are seen only once they have failed tell little of how high a hazard is.
    precisions = expected * np.average(ages.cutoff == np.inf, weights=ages.counts)
    of_fleet = (precisions / (1 + _SCATTER_OF_GROUPS * precisions)).sum(axis=0)

    weights = ages.counts * (ages.failed + failures.sum() / ages.counts.sum())
    totals = np.zeros((len(failures), columns.shape[1]))
    np.add.at(totals, group, weights[:, None] * columns)
    return Guides(
        float(np.log(constant)),
        Guide.of(steps, np.log(by_step / constant)[None], of_fleet[None]),
        Guide.of(steps, curves, precisions),
        totals / np.maximum(np.bincount(group, weights), 1e-9)[:, None],
    )
