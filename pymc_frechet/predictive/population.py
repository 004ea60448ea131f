"""The law of a unit from any group of a fleet."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.numerics.normal import REACH, normal_rule
from pymc_frechet.predictive.derived import Mixture, OfLaw, log_weighted_sum

_FEWEST_NODES = 15
_MOST_NODES = 121


class Population(Mixture):
    """A mixture of laws along their first axis, with weights by [group] or [group, 1, case]."""

    def __init__(self, groups: Law, weights: np.ndarray) -> None:
        super().__init__(groups)
        self.groups = groups
        self.shape = groups.shape[1:]
        self.weights = weights.reshape(len(weights), 1, -1)

    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the groups of exp(function(group, x))."""
        x = np.atleast_2d(np.asarray(x, float))[..., None, :, :]
        return log_weighted_sum(function(self.groups, x), self.weights, axis=-3)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the groups' own quantiles."""
        shape = np.broadcast_shapes(np.shape(tails.sf), (1, 1))
        each = Tails(*(np.broadcast_to(tail, shape)[..., None, :, :] for tail in tails))
        quantiles = self.groups.log_quantile(each)
        return quantiles.min(axis=-3), quantiles.max(axis=-3)


@quietly
def population_law(draws: Any, rows: Rows, only: Collection[str] = (), seed: int = 0) -> Law:
    """For each draw, the law of a unit from any group that these rows leave out.

    If `only` names some groupings, each of the others that is left out is one new group.
    The effects on one predictor add up to one normal variable. It is integrated by the trapezoid
    rule, whose error falls exponentially once a step is shorter than the scatter within a group.
    """
    groups = draws.spec.design.groups
    is_new = rows.group_codes < 0
    is_new[:, [g.column for g in groups if only and g.factor_name not in only]] = False
    if not is_new.any():
        return draws.law(rows, seed)
    known = draws.predictors(
        rows._replace(group_values=np.where(is_new, 0.0, rows.group_values)), seed
    )
    # For each predictor, what each independent normal variable adds to it: [draw, row, variable].
    loads = dict[str, Array]()
    for t, group in enumerate(groups):
        values = rows.of(group)[0]
        new = is_new[:, group.column]
        shape = (len(draws), len(new), len(groups))
        for source, share in draws.loadings(t).items() if new.any() else ():
            load = (draws.sds[t] * share)[:, None] * values * new
            loads.setdefault(group.target, np.zeros(shape))[..., source] += load
    stacked = np.stack(list(loads.values()), axis=-2)
    covariance = stacked @ stacked.swapaxes(-1, -2)
    factor = np.linalg.cholesky(
        covariance * (1 + 1e-9 * np.eye(len(loads))) + 1e-200 * np.eye(len(loads))
    )

    def at(nodes: np.ndarray) -> Law:
        steps = np.einsum("drtj,...j->t...dr", factor, nodes)
        return draws.law_with(
            known | {t: known[t] + step for t, step in zip(loads, steps, strict=True)}
        )

    middle = draws.law_with(known)
    counts = []
    ages = middle.ppf(np.array([0.02, 0.5])[:, None, None])
    for axis in np.eye(len(loads)):
        # How far one standard deviation moves the logit of F, early and late in life.
        move = np.abs(np.log(at(axis).odds(ages) / middle.odds(ages)))
        steepness = np.quantile(np.nan_to_num(move, nan=1.0, posinf=30.0), 0.9)
        counts.append(int(np.clip(REACH * 2 * steepness, _FEWEST_NODES, _MOST_NODES // len(loads))))
    nodes, weights = normal_rule(counts)
    return Population(at(nodes), weights)
