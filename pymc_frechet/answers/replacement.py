"""Age replacement: a unit is replaced at failure, or at a planned age if that comes first.

With a failure costing k planned replacements, the long-run cost per unit of time of the age T is
(1 + (k - 1) F(T)) / (the integral of S up to T): Barlow and Hunter, "Optimum preventive
maintenance policies".
"""

from typing import NamedTuple

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.derived import log_mean_life
from pymc_frechet.predictive.predictive import Predictive

_AGES, _DRAWS = 400, 1000
_LEAST_SAVING = 1e-3
"""A plan that saves less is as good as running to failure."""


class Costs(NamedTuple):
    """The cost per unit of time of some draws, in planned replacements."""

    ages: np.ndarray
    planned: np.ndarray
    """By [draw, age]."""
    unplanned: np.ndarray
    """That of running to failure, by [draw, 1]."""

    @property
    @quietly
    def savings(self) -> np.ndarray:
        """The share of the cost of running to failure that each age saves."""
        return np.maximum(1 - self.planned / self.unplanned, -1e6)

    @quietly
    def best_ages(self) -> np.ndarray:
        """For each draw, the vertex of a parabola through the least cost; `inf` if none pays."""
        best = self.planned.argmin(axis=1)
        middle = np.clip(best, 1, len(self.ages) - 2)
        before, at, after = (self.planned[np.arange(len(best)), middle + j] for j in (-1, 0, 1))
        shift = np.clip(np.nan_to_num((before - after) / (before - 2 * at + after) / 2), -1, 1)
        ages = self.ages[middle] * (self.ages[1] / self.ages[0]) ** shift
        return np.where(self.savings.max(axis=1) > _LEAST_SAVING, ages, np.inf)


def _costs(laws: list[Law], ages: np.ndarray, cost_ratio: float) -> Costs:
    surviving = np.concatenate([law.sf(ages) for law in laws])
    steps = (surviving[:, 1:] + surviving[:, :-1]) / 2 * np.diff(ages)
    in_service = np.cumsum(np.column_stack([surviving[:, 0] * ages[0], steps]), axis=1)
    mean_life = np.exp(np.concatenate([log_mean_life(law, np.array([np.inf])) for law in laws]))
    planned = (1 + (cost_ratio - 1) * (1 - surviving)) / in_service
    return Costs(ages, planned, cost_ratio / mean_life)


@quietly
def replacement_costs(predictive: Predictive, case: Rows, cost_ratio: float) -> tuple[Costs, Costs]:
    """Those that the estimate rests on, and those of the draws. They differ for a classical fit."""
    laws, living = predictive.laws(case, _DRAWS), predictive.but(arrival=None)
    shares = np.array([1e-3 / cost_ratio, 0.999])
    early, late = np.concatenate([law.ppf(shares) for law in living.laws(case, 200)]).T
    last = min(np.quantile(late, 0.9, method="inverted_cdf"), 1e3 * predictive.data.time.max())
    first = np.clip(np.quantile(early, 0.1, method="inverted_cdf"), last * 1e-7, last * 1e-2)
    ages = np.geomspace(first, last, _AGES)
    drawn, fitted = _costs(laws, ages, cost_ratio), predictive.estimate(case)
    return _costs([fitted], ages, cost_ratio) if fitted else drawn, drawn
