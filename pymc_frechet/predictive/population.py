"""The law of a unit from any group of a fleet."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.derived import DerivedLaw

_REACH = 5.5
"""In standard deviations of the groups."""
_FEWEST_NODES, _MOST_NODES = 15, 121


class Population(DerivedLaw):
    """A mixture of laws along their first axis, with weights by [group] or [group, 1, case]."""

    def __init__(self, groups: Law, weights: np.ndarray) -> None:
        super().__init__(groups)
        self.groups, self.shape = groups, groups.shape[1:]
        self.weights = weights.reshape(len(weights), 1, -1)

    @quietly
    def _log_mean(self, method: str, x: ArrayLike) -> Array:
        x = np.asarray(x, float)
        x = x.reshape((*x.shape[:-2], 1, *(1,) * (2 - min(x.ndim, 2)), *x.shape[-2:]))
        logs = getattr(self.groups, method)(x)
        largest = np.clip(logs.max(axis=-3, keepdims=True), -1e300, 1e300)
        return largest[..., 0, :, :] + np.log((np.exp(logs - largest) * self.weights).sum(axis=-3))

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return np.minimum(self._log_mean("logsf", x), 0.0)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self._log_mean("logcdf", x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self._log_mean("logpdf", x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the groups' own quantiles."""
        shape = np.broadcast_shapes(np.shape(tails.sf), (1, 1))
        each = Tails(*(np.broadcast_to(tail, shape)[..., None, :, :] for tail in tails))
        quantiles = self.groups.log_quantile(each)
        return quantiles.min(axis=-3), quantiles.max(axis=-3)


@quietly
def population_law(draws: Any, rows: Rows) -> Law:
    """For each draw, the law of a unit from any group that these rows leave out.

    The effects on one predictor add up to one normal variable. It is integrated by the trapezoid
    rule, whose error falls exponentially once a step is shorter than the scatter within a group.
    """
    is_new = rows.group_codes < 0
    if not is_new.any():
        return draws.law(rows)
    known = draws.predictors(rows._replace(group_values=np.where(is_new, 0.0, rows.group_values)))
    variances: dict[str, Array] = {}
    for t, group in enumerate(draws.spec.design.groups):
        sd = draws.sds[t][:, None] * rows.group_values[:, t] * is_new[:, t]
        variances[group.target] = variances.get(group.target, 0.0) + sd**2

    middle = draws.law_with(known)
    rules = []
    for target, variance in variances.items():
        # How far one standard deviation moves the logit of F, early and late in life.
        moved = draws.law_with(known | {target: known[target] + np.sqrt(variance)})
        ages = middle.ppf(np.array([0.02, 0.5])[:, None, None])
        move = np.abs(np.log(moved.odds(ages) / middle.odds(ages)))
        steepness = np.quantile(np.nan_to_num(move, nan=1.0, posinf=30.0), 0.9)
        count = int(np.clip(_REACH * 2 * steepness, _FEWEST_NODES, _MOST_NODES // len(variances)))
        rules.append(np.linspace(-_REACH, _REACH, count))
    nodes = np.array(list(product(*rules)))
    spread = {
        target: known[target] + nodes[:, j, None, None] * np.sqrt(variance)
        for j, (target, variance) in enumerate(variances.items())
    }
    return Population(draws.law_with(known | spread), softmax(-(nodes**2).sum(axis=1) / 2))
