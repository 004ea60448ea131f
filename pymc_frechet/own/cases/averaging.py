"""The mean of a case's laws over its rows and over new effects, to a measured accuracy.

The full sum has a part for each distinct row and each node of a quadrature. That is often too many
to solve for a quantile in every draw, so similar parts are merged. On a few draws each shortcut is
held against the longer sum, in the cdf, the survival and the hazard, and is refined until they
agree.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.numerics.normal import normal_rule
from pymc_frechet.own.cases.merging import FEW_PARTS, Bins, enough_bins, merged, widest
from pymc_frechet.own.cases.parts import (
    ACCURACY_OF_A_STEP,
    Parts,
    Yardstick,
    narrowed,
    one_below_another,
    warn_if_inaccurate,
)
from pymc_frechet.own.graphs.laws import Laws
from pymc_frechet.plugin.forms import OfFamily
from pymc_frechet.predictive.sources import in_chunks

_NODES = (15, 23, 35, 53, 79, 119, 179, 269, 403)
"""Along each axis of a quadrature."""
_MOST_NODES = 20_000
_ROUGH_BINS = 32
_CELLS_AT_ONCE = 1_000_000

Evaluate: TypeAlias = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]
"""The parameters by [draw, row], of some draws with standard normal effects by [draw, effect]."""


class Rule(NamedTuple):
    """A quadrature of a standard normal vector."""

    nodes: np.ndarray
    weights: np.ndarray


def _rules(dimension: int) -> Iterator[Rule]:
    """Yield ever finer rules: grids, or beyond two axes balanced quasi-random samples."""
    for step, count in enumerate(_NODES):
        rule = Rule(*normal_rule([count] * dimension, pairs=128 * 2**step))
        if len(rule.weights) > _MOST_NODES:
            return
        yield rule


def _crossed(weights: np.ndarray, rule: Rule) -> np.ndarray:
    """The weights of each node with each part."""
    return (rule.weights[:, None] * weights[:, None, :]).reshape(len(weights), -1)


class _AnyEffects:
    """Effects of any kind, for which the graph is evaluated at every node."""

    def __init__(self, evaluate: Evaluate, shares: np.ndarray, dimension: int) -> None:
        self.evaluate = evaluate
        self.shares = shares
        self.dimension = dimension
        self.rows = len(shares)

    def parts(self, which: np.ndarray, rule: Rule) -> Parts:
        """The mixture of some draws, with a part for each row at each node."""
        size = len(rule.weights)
        found = self.evaluate(which.repeat(size), np.tile(rule.nodes, (len(which), 1)))
        values = []
        for each in found:
            by_node = narrowed(each.reshape(len(which), -1))
            if by_node.shape[1] > 1:
                by_node = np.broadcast_to(each, (len(each), self.rows)).reshape(len(which), -1)
            values.append(by_node)
        return Parts(values, _crossed(np.tile(self.shares, (len(which), 1)), rule))


def _slopes_if_linear(values: np.ndarray, trials: np.ndarray) -> np.ndarray | None:
    """From a parameter at the origin, one step along each axis, and at some trial points."""
    at_the_origin = values[0]
    slopes = np.nan_to_num(values[1 : -len(trials)] - at_the_origin)
    expected = at_the_origin + np.tensordot(trials, slopes, 1)
    return slopes if np.allclose(values[-len(trials) :], expected, rtol=1e-7, atol=1e-7) else None


class _NormalEffects:
    """Effects that are normal, and add to each parameter or to its log.

    Any number of them on one predictor make one normal variable, so the quadrature has an axis for
    each direction in which they move the parameters. A row is then its mean and the Cholesky factor
    of its covariance, and rows can be merged before they are spread over the nodes.
    """

    def __init__(self, source: _AnyEffects, is_logged: list[bool], basis: np.ndarray) -> None:
        self.source = source
        self.is_logged = is_logged
        self.basis = basis
        self.dimension = len(basis)
        self.rows = source.rows
        self.bins: Bins = {}

    @classmethod
    def found(cls, source: _AnyEffects, probes: np.ndarray) -> "_NormalEffects | None":
        """None if the parameters are not linear in the effects, on these draws."""
        origin = np.zeros(source.dimension)
        trials = np.random.default_rng(0).normal(0, 2.5, (2, source.dimension))
        points = [origin, *np.eye(source.dimension), *trials]
        at_points = [source.evaluate(probes, np.tile(z, (len(probes), 1))) for z in points]

        is_logged = []
        loadings = []
        for parameter in zip(*at_points, strict=True):
            values = np.array(np.broadcast_arrays(*parameter))
            slopes = _slopes_if_linear(values, trials)
            is_logged.append(slopes is None)
            if slopes is None:
                slopes = _slopes_if_linear(np.log(values), trials)
            if slopes is None:
                return None
            loadings.append((slopes + np.zeros(source.rows)).ravel())

        # The directions, among the parameters, in which any effect moves any row.
        sizes, directions = np.linalg.eigh(np.array(loadings) @ np.array(loadings).T)
        basis = directions.T[sizes > 1e-12 * sizes.max()]
        return cls(source, is_logged, basis) if 0 < len(basis) <= source.dimension else None

    def _linear(self, which: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        found = self.source.evaluate(which, np.tile(z, (len(which), 1)))
        return [np.log(v) if logged else v for v, logged in zip(found, self.is_logged, strict=True)]

    def of_rows(self, which: np.ndarray) -> Parts:
        """Each row's mean parameters, and then the elements of its factor."""
        means = self._linear(which, np.zeros(self.source.dimension))
        loads = np.zeros((len(which), self.rows, self.dimension, self.source.dimension))
        for j, axis in enumerate(np.eye(self.source.dimension)):
            at_one_step = self._linear(which, axis)
            for moved, mean, shares in zip(at_one_step, means, self.basis.T, strict=True):
                if np.abs(shares).max() > 1e-9:
                    loads[..., j] += (moved - mean)[..., None] * shares

        covariance = np.einsum("...ij,...kj->...ik", loads, loads)
        identity = np.eye(self.dimension)
        if self.dimension == 1:  # NumPy is slow with millions of tiny matrices.
            factor = np.sqrt(covariance)
        else:
            factor = np.linalg.cholesky(covariance * (1 + 1e-9 * identity) + 1e-200 * identity)
        elements = np.moveaxis(factor.reshape(len(which), self.rows, -1), -1, 0)
        weights = np.tile(self.source.shares, (len(which), 1))
        return Parts([narrowed(each) for each in (*means, *elements)], weights)

    def spread(self, rows: Parts, rule: Rule) -> Parts:
        """Move each row from its mean to each node."""
        means = rows.values[: len(self.is_logged)]
        factor = np.stack(np.broadcast_arrays(*rows.values[len(means) :]), axis=-1)
        factor = factor.reshape(*factor.shape[:2], self.dimension, self.dimension)
        steps = np.einsum("drij,nj->dnri", factor, rule.nodes)
        shape = (len(rows.weights), len(rule.weights), rows.count)

        values = []
        for mean, logged, shares in zip(means, self.is_logged, self.basis.T, strict=True):
            each = mean
            if mean.shape[1] > 1 or np.abs(shares).max() > 1e-9:
                each = np.broadcast_to(mean[:, None] + steps @ shares, shape).reshape(shape[0], -1)
            values.append(np.exp(each) if logged else each)
        return Parts(values, _crossed(rows.weights, rule))

    def parts(self, which: np.ndarray, rule: Rule) -> Parts:
        """The mixture of some draws, with a part for each row at each node."""
        return self.spread(merged(self.of_rows(which), self.bins, False), rule)


def _enough_nodes(
    source: _AnyEffects | _NormalEffects, probes: np.ndarray, yardstick: Yardstick
) -> Rule:
    """The first rule that agrees with the next finer one."""
    rules = _rules(source.dimension)
    rule = next(rules)
    parts = source.parts(probes, rule)
    error = 0.0
    for finer in rules if source.dimension else ():
        longer = source.parts(probes, finer)
        error = yardstick.error(parts, yardstick.curves(longer))
        if error <= ACCURACY_OF_A_STEP:
            return rule
        rule = finer
        parts = longer
        if parts.count * len(probes) > 4 * _CELLS_AT_ONCE:
            break
    warn_if_inaccurate(error)
    return rule


@quietly
def average(
    laws: Laws, evaluate: Evaluate, shares: np.ndarray, effects: int, probes: np.ndarray, size: int
) -> Parts:
    """For each of `size` draws, the mixture over rows by their `shares`, and over new effects."""
    general = _AnyEffects(evaluate, shares, effects)
    if not effects and len(shares) <= FEW_PARTS:
        return general.parts(np.arange(size), Rule(np.zeros((1, 0)), np.ones(1)))
    normal = _NormalEffects.found(general, probes) if effects else None
    source = normal or general
    may_take_logs = not isinstance(laws.form, OfFamily)  # Those of our families are logs already.

    coarse = next(_rules(source.dimension))
    sample = source.parts(probes, coarse)
    if sample.count > 2 * _ROUGH_BINS:
        sample = merged(sample, dict.fromkeys(widest(sample)[:1], _ROUGH_BINS), may_take_logs)
    yardstick = Yardstick(laws, sample)

    # The three shortcuts: merged rows, a quadrature, and merged parts of the two together.
    if normal:
        rows = normal.of_rows(probes)
        normal.bins = enough_bins(rows, yardstick, False, lambda own: normal.spread(own, coarse))
    rule = _enough_nodes(source, probes, yardstick)
    sample = source.parts(probes, rule)
    bins = enough_bins(sample, yardstick, may_take_logs, lambda parts: parts)

    draws_at_once = 1 + _CELLS_AT_ONCE // max(sample.count, len(shares))
    chunks = in_chunks(np.arange(size), draws_at_once)
    found = [merged(source.parts(which, rule), bins, may_take_logs) for which in chunks]
    return one_below_another(found)
