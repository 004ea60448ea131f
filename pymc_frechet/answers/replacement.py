"""Age replacement: a unit is replaced at failure, or at a planned age if that comes first.

With a failure costing k planned replacements, the long-run cost per unit of time of the age T is
(1 + (k - 1) F(T)) / (the integral of S up to T): Barlow and Hunter, "Optimum preventive
maintenance policies".
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.derived import log_mean_life
from pymc_frechet.predictive.predictive import Predictive

_AGES = 400
"""The candidates for the planned age, evenly spaced in its log."""
_DRAWS = 1000
_LEAST_SAVING = 1e-3
"""A plan that saves less is as good as running to failure."""


class Costs(NamedTuple):
    """The cost per unit of time of some draws, in planned replacements."""

    ages: np.ndarray
    planned: np.ndarray
    """The cost of replacing at each age, by [draw, age]."""
    unplanned: np.ndarray
    """The cost of running to failure, by [draw, 1]."""

    @property
    @quietly
    def savings(self) -> np.ndarray:
        """The share of the cost of running to failure that each age saves."""
        return np.maximum(1 - self.planned / self.unplanned, -1e6)

    @quietly
    def best_ages(self) -> np.ndarray:
        """Each draw's cheapest age, or `inf` if none pays.

        It is the vertex of a parabola through the least cost on the grid and its two neighbours.
        """
        middle = np.clip(self.planned.argmin(axis=1), 1, len(self.ages) - 2)
        draws = np.arange(len(middle))
        before = self.planned[draws, middle - 1]
        at = self.planned[draws, middle]
        after = self.planned[draws, middle + 1]

        steps_to_vertex = (before - after) / (before - 2 * at + after) / 2
        steps_to_vertex = np.clip(np.nan_to_num(steps_to_vertex), -1, 1)
        step = self.ages[1] / self.ages[0]
        ages = self.ages[middle] * step**steps_to_vertex

        pays = self.savings.max(axis=1) > _LEAST_SAVING
        return np.where(pays, ages, np.inf)


def _costs(laws: list[Law], ages: np.ndarray, cost_ratio: float) -> Costs:
    surviving = np.concatenate([law.sf(ages) for law in laws])

    # The mean time in service is the integral of S, here by the trapezoid rule.
    until_the_first = surviving[:, 0] * ages[0]
    between_ages = (surviving[:, 1:] + surviving[:, :-1]) / 2 * np.diff(ages)
    in_service = np.cumsum(np.column_stack([until_the_first, between_ages]), axis=1)
    planned = (1 + (cost_ratio - 1) * (1 - surviving)) / in_service

    log_means = [log_mean_life(law, np.array([np.inf])) for law in laws]
    unplanned = cost_ratio / np.exp(np.concatenate(log_means))
    return Costs(ages, planned, unplanned)


def _candidate_ages(predictive: Predictive, case: Rows, cost_ratio: float) -> np.ndarray:
    """From an age at which failures cost next to nothing, to one that nearly no unit reaches."""
    shares = np.array([1e-3 / cost_ratio, 0.999])
    laws = predictive.but(arrival=None).laws(case, 200)
    early, late = np.concatenate([law.ppf(shares) for law in laws]).T

    last = np.quantile(late, 0.9, method="inverted_cdf")
    last = min(last, 1e3 * predictive.data.time.max())
    first = np.quantile(early, 0.1, method="inverted_cdf")
    first = np.clip(first, last * 1e-7, last * 1e-2)
    return np.geomspace(first, last, _AGES)


@quietly
def replacement_costs(predictive: Predictive, case: Rows, cost_ratio: float) -> tuple[Costs, Costs]:
    """The costs that the estimate rests on, and the costs of the draws.

    They are the same for a posterior. A classical fit's estimate rests on its optimum alone.
    """
    ages = _candidate_ages(predictive, case, cost_ratio)
    drawn = _costs(predictive.laws(case, _DRAWS), ages, cost_ratio)
    if fitted := predictive.estimate(case):
        return _costs([fitted], ages, cost_ratio), drawn
    return drawn, drawn
