"""The groups of a fleet: all of them together, and each by itself."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, softmax

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.design import At, Design, Rows
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.draws import Draws

_REACH = 5.5
"""In standard deviations of the groups."""
_FEWEST_NODES, _MOST_NODES = 15, 121


class Population(DerivedLaw):
    """A mixture of laws, whose first axis runs over the groups."""

    def __init__(self, groups: Law, weights: np.ndarray) -> None:
        super().__init__(groups)
        self.groups, self.weights, self.shape = groups, weights, groups.shape[1:]

    @quietly
    def _log_mean(self, method: str, x: ArrayLike) -> Array:
        x = np.asarray(x, float)
        x = x.reshape((*x.shape[:-2], 1, *(1,) * (2 - min(x.ndim, 2)), *x.shape[-2:]))
        logs = np.moveaxis(getattr(self.groups, method)(x), -3, -1)
        largest = np.clip(logs.max(axis=-1), -1e300, 1e300)
        return largest + np.log(np.exp(logs - largest[..., None]) @ self.weights)

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return np.minimum(self._log_mean("logsf", x), 0.0)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self._log_mean("logcdf", x)

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return self._log_mean("logpdf", x) - self.logsf(x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the groups' own quantiles."""
        shape = np.broadcast_shapes(np.shape(tails.sf), (1, 1))
        each = Tails(*(np.broadcast_to(tail, shape)[..., None, :, :] for tail in tails))
        quantiles = self.groups.log_quantile(each)
        return quantiles.min(axis=-3), quantiles.max(axis=-3)


@quietly
def population_law(draws: Draws, rows: Rows) -> Law:
    """For each draw, the law of a unit from any group that these rows leave out.

    The effects on one predictor add up to one normal variable. It is integrated by the trapezoid
    rule, whose error falls exponentially once a step is shorter than the scatter within a group.
    """
    is_new = rows.group_codes < 0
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


def cases_by_level(design: Design, data: Lifetimes, column: str | None, at: At) -> pd.DataFrame:
    """A `table` with a case for each level of a column, or of a grouping factor such as "a:b"."""
    factors = {group.factor_name: group.factor for group in design.groups}
    choices = {name: (name,) for name in design.columns} | factors
    if column is None and not factors:
        raise ValueError("This model has no group terms, such as (1 | batch): name a column.")
    if (column := column or next(iter(factors))) not in choices:
        raise ValueError(unknown("column of the formula", column, choices))
    codes, levels = design.grouping(data, column)
    by_level = design.seen.groupby(codes)
    is_own = (by_level.nunique().max() == 1) | design.seen.columns.isin(choices[column])
    cases = by_level.first().loc[:, is_own]
    values = {name: value for name, value in design.typical().items() if name not in cases}
    if at is not None:
        given = design.case(at).iloc[0].items()
        values |= {name: v for name, v in given if name in at and name not in choices[column]}
    return design.table(cases.assign(**values)).set_axis(levels)


@quietly
def unpooled_lives(draws: Draws, cases: pd.DataFrame, p: float, level: float) -> np.ndarray:
    """Each level's life from its own units alone, with the fleet's shape: estimate and limits.

    The level's laws are moved along the axis, and the limits are those of the profile likelihood.
    """
    spec, central = draws.spec, draws.central()
    lives = central.law(spec.design.rows_at(cases)).log_quantile_at_logit(np.log(p / (1 - p)))[0]
    codes = spec.design.grouping(spec.data, str(cases.index.name))[0]
    steps = np.sinh(np.linspace(-3, 3, 241))
    found = np.empty((len(cases), 3))
    for j, life in enumerate(lives):
        rows = np.flatnonzero(codes == j)
        law, units = central.law(spec.design.rows.take(rows)), spec.data.take(rows)
        moves = (
            steps
            * np.ptp(law.log_quantile_at_logit(np.array([-1, 1])[:, None, None]), axis=0).mean()
            / 2
        )
        loglik = pointwise_loglik(law.shifted(moves[:, None]), units)
        loglik = np.nan_to_num(loglik, nan=-1e100, neginf=-1e100) @ units.count
        inside = np.flatnonzero(loglik > loglik.max() - ndtri((1 + level) / 2) ** 2 / 2)
        ends = np.r_[-np.inf, moves[1:-1], np.inf]
        found[j] = life + ends[[loglik.argmax() if units.failures else -1, inside[0], inside[-1]]]
    return found if spec.family.real else np.exp(found)
