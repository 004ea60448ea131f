"""Leaving out whole groups.

A group that was never seen has effects u of its own, which are not known. So its likelihood under a
draw is the integral over them,

    L = integral of prod_i f(y_i | u) Normal(u | 0, sd) du.

An effect is the group's own if no other group's rows have it: that takes in nested terms, and
leaves a crossed or an outer one as it was drawn. In a model with no such effects, L is the plain
product. A well-measured group's effect moves against the intercept from draw to draw, so each draw
has its own rule, placed at the integrand's mode and scaled by its curvature (Liu and Pierce, "A
note on Gauss-Hermite quadrature"). That is exact where the integrand is normal.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.bayes.loo import Scores, scores_of
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.numerics.differences import expansion
from pymc_frechet.numerics.normal import gauss_hermite, normal_rule
from pymc_frechet.predictive.draws import Draws, merged

_MOST_CELLS, _FEWEST_DRAWS = 10_000_000, 400
_CELLS_AT_ONCE = 500_000
_NEWTON_STEPS = 30
_NEAR_THE_MODE = 0.05
"""Twice the log density that a further step would gain. The rule needs no finer a centre."""
_DIFFERENCE = 1e-3
IMPOSSIBLE = -1e100
_MANY_FAILURES = 20
"""With these, a group's integrand is so nearly normal that a short rule serves."""


@cache
def _rule(size: int, is_short: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and log weights for the standard normal: Gauss-Hermite, or a balanced sample."""
    count = 5 if is_short else 25 if size == 1 else 11
    nodes, weights = normal_rule([count] * size, gauss_hermite, pairs=64)
    return nodes, np.log(weights)


class Integrand(ABC):
    """One group's likelihood, as a function of its own effects in standard deviations.

    Those are arrays of [draw, effect], and the search for their mode begins at `start`.
    """

    start: np.ndarray
    failures: int

    @property
    def size(self) -> int:
        """The number of effects."""
        return self.start.shape[1]

    @abstractmethod
    def log_integrand(self, z: np.ndarray) -> np.ndarray:
        """The log of the likelihood times the effects' density, up to that one's constant."""

    def expansion(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log integrand, its slopes, and the curvature that the data add; by differences."""

        def moved(moves: np.ndarray) -> np.ndarray:
            return np.array([self.log_integrand(z + move) for move in moves])

        value, slopes, hessian = expansion(moved, self.size, _DIFFERENCE)
        return value, slopes, -hessian - np.eye(self.size)

    def mode(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By Newton's method: the mode, and the axes and the widths of the normal law there."""
        best, trial = self.start.copy(), self.start
        heights, step = np.full(len(best), -np.inf), np.zeros(best.shape)
        axes, widths = np.zeros((*best.shape, self.size)), np.ones(best.shape)
        for _ in range(_NEWTON_STEPS):
            value, slopes, curvature = self.expansion(trial)
            rose = value >= heights
            of_data, new_axes = np.linalg.eigh(np.nan_to_num(curvature))
            precisions = 1 + np.maximum(of_data, 0)  # The prior's, and any that the data add.
            along = (slopes[:, None] @ new_axes)[:, 0]
            best[rose], heights[rose] = trial[rose], value[rose]
            axes[rose], widths[rose] = new_axes[rose], precisions[rose] ** -0.5
            newton = (new_axes @ (along / precisions)[..., None])[..., 0]
            step = np.where(rose[:, None], newton, step / 4)
            trial = best + step
            if rose.all() and (along**2 / precisions).sum(axis=1).max() < _NEAR_THE_MODE:
                return trial, axes, widths
        return best, axes, widths

    def log_marginal(self) -> np.ndarray:
        """For each draw, log L."""
        if not self.size:
            return self.log_integrand(self.start)
        centre, axes, widths = self.mode()
        total = np.full(len(centre), -np.inf)
        rule = _rule(self.size, self.failures >= _MANY_FAILURES * self.size)
        for node, log_weight in zip(*rule, strict=True):
            z = centre + (axes @ (widths * node)[..., None])[..., 0]
            total = np.logaddexp(total, self.log_integrand(z) + node @ node / 2 + log_weight)
        return total + np.log(widths).sum(axis=1)


class _Group(Integrand):
    """That of a formula's group terms."""

    def __init__(self, draws: Draws, seen: Draws, rows: np.ndarray) -> None:
        spec, self.draws = seen.spec, draws
        self.units, own_rows = merged(spec.data.take(rows), spec.design.rows.take(rows))
        others = spec.data.count > 0
        others[rows] = False
        groups, effects, shared_values = spec.design.groups, [], own_rows.group_values.copy()
        for t, group in enumerate(groups):
            codes = own_rows.of(group)[1]
            levels = np.setdiff1d(codes, spec.design.rows.of(group)[1][others])
            effects += [(t, level) for level in levels]
            shared_values[np.isin(codes, levels), group.column] = 0.0
        self.failures, size = self.units.failures, len(effects)
        self.shared = draws.predictors(own_rows._replace(group_values=shared_values))
        # What each standard normal variable adds to each effect: [draw, effect, variable].
        self.factor = np.zeros((len(draws), size, size))
        # For each predictor, [effect, row]: what an effect of 1 adds to it.
        self.loads: dict[str, np.ndarray] = {}
        for j, (t, level) in enumerate(effects):
            for source, share in draws.loadings(t).items():
                self.factor[:, j, effects.index((source, level))] = draws.sds[t] * share
            values, codes = own_rows.of(groups[t])
            load = self.loads.setdefault(groups[t].target, np.zeros((size, len(self.units))))
            load[j] = values * (codes == level)
        means = np.array([seen.effect(t, level).mean() for t, level in effects])
        self.start = np.linalg.solve(self.factor, means[:, None])[..., 0]

    def loglik(self, predictors: dict[str, np.ndarray]) -> np.ndarray:
        """Of each row's units: [draw, row]."""
        each = pointwise_loglik(self.draws.law_with(predictors), self.units)
        return np.fmax(each, IMPOSSIBLE) * self.units.count

    def predictors(self, z: np.ndarray) -> dict[str, np.ndarray]:
        effects = (self.factor @ z[..., None])[..., 0]
        own = {t: self.shared[t] + effects @ load for t, load in self.loads.items()}
        return self.shared | own

    def log_integrand(self, z: np.ndarray) -> np.ndarray:
        return self.loglik(self.predictors(z)).sum(axis=1) - (z**2).sum(axis=1) / 2

    def expansion(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log integrand, its slopes and its curvature, by differences in the predictors."""
        at, units = self.predictors(z), self.draws.spec.units_of_predictors
        sizes = np.array([units[target] for target in self.loads])

        def moved(moves: np.ndarray) -> np.ndarray:
            each = (zip(self.loads, move * sizes, strict=True) for move in moves)
            return np.array([self.loglik(at | {t: at[t] + by for t, by in one}) for one in each])

        # By [draw, row, predictor], and then by the chain rule in the effects.
        here, row_slopes, row_bends = expansion(moved, len(sizes), _DIFFERENCE)
        loads = np.array(list(self.loads.values())) / sizes[:, None, None]
        slopes = np.einsum("drp,per->de", row_slopes, loads, optimize=True)
        curvature = np.zeros((*z.shape, self.size))
        for first, other in np.ndindex(len(sizes), len(sizes)):
            curvature -= (loads[first] * row_bends[:, None, :, first, other]) @ loads[other].T
        value = here.sum(axis=1) - (z**2).sum(axis=1) / 2
        curvature = self.factor.transpose(0, 2, 1) @ curvature @ self.factor
        return value, (slopes[:, None] @ self.factor)[:, 0] - z, curvature


@quietly
def group_loglik(draws: Draws, in_group: np.ndarray, seen: Draws | None = None) -> np.ndarray:
    """For each of the `draws`, log L of the rows `in_group`.

    `seen` are draws that have seen those rows. They hold the data, and start the search.
    """
    seen = draws if seen is None else seen
    rows = np.flatnonzero(in_group & (seen.spec.data.count > 0))
    if not len(rows):
        return np.zeros(len(draws))
    pieces = np.array_split(
        np.arange(len(draws)), min(1 + len(rows) * len(draws) // _CELLS_AT_ONCE, len(draws))
    )
    return np.concatenate([_Group(draws.take(each), seen, rows).log_marginal() for each in pieces])


def group_scores(
    draws: Any,
    codes: np.ndarray,
    levels: pd.Index,
    efficiency: float,
    loglik_of: Callable[..., Any],
) -> Scores:
    """Score each level as a group that was never seen, by `loglik_of(draws, in_group)`."""
    used = draws.thinned(min(len(draws), max(_MOST_CELLS // len(codes), _FEWEST_DRAWS)))
    loglik = np.array([loglik_of(used, codes == level) for level in range(len(levels))])
    efficiency = min(efficiency * len(draws) / len(used), 1.0)
    return Scores(
        levels, np.ones(len(levels), np.int64), len(used), *scores_of(loglik.T, efficiency)
    )
