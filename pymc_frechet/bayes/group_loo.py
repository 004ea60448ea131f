"""LOO with a group's effects integrated out: for a whole group, and for one unit of it.

A group that was never seen has effects u of its own, which are not known. So its likelihood under a
draw is the integral over them,

    L = integral of prod_i f(y_i | u) Normal(u | 0, sd) du.

An effect is the group's own if no other group's rows have it: that takes in nested terms, and
leaves a crossed or an outer one as it was drawn. In a model with no such effects, L is the plain
product. A well-measured group's effect moves against the intercept from draw to draw, so each draw
has its own rule, placed at the integrand's mode and scaled by its curvature (Liu and Pierce, "A
note on Gauss-Hermite quadrature"). That is exact where the integrand is normal.

A unit that is left out of a small group may move that group's effect too far for importance
sampling. Its likelihood under a draw is then replaced by L with the unit over L without it. That
estimates the same score, with weights that no longer depend on the effect that was drawn: Vehtari
and others, "Bayesian leave-one-out cross-validation approximations for Gaussian latent variable
models".
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_frechet.bayes.loo import Scores, scores_of
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.numerics.differences import expansion
from pymc_frechet.numerics.normal import gauss_hermite, normal_rule
from pymc_frechet.predictive.draws import Draws, merged, row_chunks

_MOST_CELLS = 10_000_000
_FEWEST_DRAWS = 400
_CELLS_AT_ONCE = 500_000
_NEWTON_STEPS = 30
_NEAR_THE_MODE = 0.05
"""Twice the log density that a further step would gain. The rule needs no finer a centre."""
_DIFFERENCE = 1e-3
IMPOSSIBLE = -1e100
_MANY_FAILURES = 20
"""With these, a group's integrand is so nearly normal that a short rule serves."""
_SWAYING_K = 0.5
"""Above this Pareto k, a unit's weights have no finite variance."""
_SWAYING_VARIANCE = 0.4
"""Of a unit's log-likelihood. With more, its k may be low only by chance."""
_PINNING_FAILURES = 100
"""They fix a group's hazard to a tenth, so it is something else that one of its units sways."""
_MOST_CELLS_OF_A_NODE = 1_000_000
_NODES = np.linspace(-1, 1, 25)
_REACH = 7.0
"""In standard deviations of the prior, from the effect that was drawn."""
_GREATEST_FALL = 1e4
"""Of a row's log-likelihood. With more, a group's sum less one row would have no digits left."""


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
        best = self.start.copy()
        trial = self.start
        heights = np.full(len(best), -np.inf)
        step = np.zeros(best.shape)
        axes = np.zeros((*best.shape, self.size))
        widths = np.ones(best.shape)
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
        spec = seen.spec
        self.draws = draws
        self.units, own_rows = merged(spec.data.take(rows), spec.design.rows.take(rows))
        others = spec.data.count > 0
        others[rows] = False
        groups = spec.design.groups
        effects = []
        shared_values = own_rows.group_values.copy()
        for t, group in enumerate(groups):
            codes = own_rows.of(group)[1]
            levels = np.setdiff1d(codes, spec.design.rows.of(group)[1][others])
            effects += [(t, level) for level in levels]
            shared_values[np.isin(codes, levels), group.column] = 0.0
        self.failures = self.units.failures
        size = len(effects)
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
        at = self.predictors(z)
        units = self.draws.spec.units_of_predictors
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


def _rise_by_integrating(
    draws: Any, rows: np.ndarray, in_group: sparse.csr_array, in_unit: sparse.csr_array
) -> np.ndarray:
    """By how much the integral raises each unit's log-likelihood: [draw, unit].

    `in_group` counts the units of each of the `rows` by [row, group], and `in_unit` marks the rows
    of each unit within its group. The rule is the trapezoid on a sinh scale. Its steps are short
    near the effect that was drawn, and they grow to reach wherever the prior allows.
    """
    effect = draws.own_effect()
    as_drawn = draws.loglik(rows)
    group_of_unit = (in_group.T @ in_unit).argmax(axis=0)

    def change(moves: np.ndarray | float) -> np.ndarray:
        loglik = effect.with_values(effect.values + moves).loglik(rows)
        return np.fmax(loglik - as_drawn, -_GREATEST_FALL)

    bends = (change(_DIFFERENCE) + change(-_DIFFERENCE)) @ in_group / _DIFFERENCE**2
    widths = (1 + np.abs(bends)) ** -0.5
    span = np.arcsinh(_REACH / widths)

    with_unit = np.full((len(draws), in_unit.shape[1]), -np.inf)
    without_unit = with_unit.copy()
    for node in _NODES:
        moves = widths * np.sinh(span * node)
        by_row = change(moves)
        log_weights = np.log(np.cosh(span * node)) - (effect.values + moves) ** 2 / 2
        whole = (by_row @ in_group + log_weights)[:, group_of_unit]
        with_unit = np.logaddexp(with_unit, whole)
        without_unit = np.logaddexp(without_unit, whole - by_row @ in_unit)
    return with_unit - without_unit


@quietly
def with_own_effects_integrated(scores: Scores, draws: Any, efficiency: float) -> Scores:
    """Score again each unit that sways the draws, with its own group's effect integrated out."""
    swaying = (scores.pareto_k > _SWAYING_K) | (scores.variance > _SWAYING_VARIANCE)
    swaying &= np.isfinite(scores.lppd) & (scores.count > 0)
    if not swaying.any() or (effect := draws.thinned(1).own_effect()) is None:
        return scores
    data = draws.spec.data.independent
    traits = draws.spec.design.rows
    failures = np.bincount(effect.codes, data.count * data.event)
    swaying &= failures[effect.codes] < _PINNING_FAILURES
    if not swaying.any():
        return scores

    # One unit stands for all that are alike. A unit with a history is known by its last row.
    kinds = data.table.alike_units(*traits).which
    scored_kinds, firsts = np.unique(kinds[swaying], return_index=True)
    units = np.flatnonzero(swaying)[firsts]
    own_rows = np.flatnonzero(np.isin(data.table.last_rows, units))
    unit_of_row = pd.Index(units).get_indexer(data.table.last_rows[own_rows])

    # The rows to evaluate are those of these units' groups, with equal ones taken once.
    alike = data.table.alike_rows(*traits)
    needed = np.isin(effect.codes[alike.first], effect.codes[own_rows]) & (alike.counts > 0)
    rows = alike.first[needed]
    positions = (np.cumsum(needed) - 1)[alike.which[own_rows]]

    cells = (np.arange(len(rows)), effect.codes[rows])
    in_group = sparse.csr_array((alike.counts[needed], cells), (len(rows), effect.values.shape[1]))
    shape = (len(rows), len(units))
    whole_unit = sparse.csr_array((np.ones(len(own_rows)), (positions, unit_of_row)), shape)
    is_within = effect.codes[own_rows] == effect.codes[units][unit_of_row]
    in_unit = sparse.csr_array((1.0 * is_within, (positions, unit_of_row)), shape)

    width = max(in_group.shape)  # A draw's arrays are by row, or by group.
    used = draws.thinned(min(len(draws), max(_MOST_CELLS_OF_A_NODE // width, _FEWEST_DRAWS)))
    loglik = []
    for chunk in row_chunks(np.arange(len(used)), width):
        some = used.take(chunk)
        rise = _rise_by_integrating(some, rows, in_group, in_unit)
        loglik.append(some.loglik(rows) @ whole_unit + rise)
    efficiency = min(efficiency * len(draws) / len(used), 1.0)
    _, _, elpd, pareto_k = scores_of(np.vstack(loglik), efficiency)

    chosen = np.isin(kinds, scored_kinds) & (scores.count > 0)
    unit = np.searchsorted(scored_kinds, kinds[chosen])
    all_elpd = scores.elpd_loo.copy()
    all_elpd[chosen] = elpd[unit]
    all_k = scores.pareto_k.copy()
    all_k[chosen] = pareto_k[unit]
    return replace(scores, elpd_loo=all_elpd, pareto_k=all_k)
