"""The mean of a case's laws over its rows and over new effects, to a measured accuracy.

The full sum has a part for each distinct row and each node of a quadrature. That is often too many
to solve for a quantile in every draw, so similar parts are merged. On a few draws each shortcut is
held against the longer sum, in the cdf, the survival and the hazard, and is refined until they
agree.

To merge, each draw's parts are put in bins by their parameters. A bin becomes two parts that have
its first three moments: a two-point Gauss rule, whose error falls as the fourth power of the width.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.numerics.normal import normal_rule
from pymc_frechet.own.graphs.laws import Laws, of_columns
from pymc_frechet.plugin.forms import OfFamily
from pymc_frechet.predictive.sources import in_chunks
from pymc_frechet.predictive.standardised.mixture import Members, Populations, law_of_rows

ACCURACY = 0.005
"""The relative error that is promised, from a share of 1 in 10,000 failed to as many surviving."""
_OF_A_STEP = ACCURACY / 4
"""There are up to three shortcuts, and other draws may be harder than those that are tested."""
_LOGITS = np.array([-9.2, -7, -4.6, -2.2, -0.8, 0.8, 2.2, 4.6, 7, 9.2])[:, None, None]
_NODES = (15, 23, 35, 53, 79, 119, 179, 269, 403)
"""Along each axis of a quadrature."""
_MOST_NODES = 20_000
_MOST_PARTS = 4096
_FEW_PARTS = 8
_CELLS_AT_ONCE = 1_000_000

Evaluate: TypeAlias = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]
"""The parameters by [draw, row], of some draws with standard normal effects by [draw, effect]."""
Bins: TypeAlias = dict[int, int]
"""The number of bins along some parameters. The two points of a bin lie along the first."""


class Parts(NamedTuple):
    """A mixture for each draw. Each array is by [draw, part], or has one column for all parts."""

    values: list[np.ndarray]
    weights: np.ndarray

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of parts."""
        return self.weights.shape[1]

    def take(self, which: Any) -> "Parts":
        """Select parts."""
        return Parts(of_columns(self.values, which), self.weights[:, which])

    def of_draws(self, which: np.ndarray) -> "Parts":
        """Select draws."""
        return Parts([each[which] for each in self.values], self.weights[which])


class Rule(NamedTuple):
    """A quadrature of a standard normal vector."""

    nodes: np.ndarray
    weights: np.ndarray


def side_by_side(some: Sequence[Parts]) -> Parts:
    """The parts of several mixtures of the same draws, in one."""
    if len(some) == 1:
        return some[0]
    values = []
    for j in range(len(some[0].values)):
        widened = [np.broadcast_to(each.values[j], each.weights.shape) for each in some]
        values.append(_narrowed(np.hstack(widened)))
    return Parts(values, np.hstack([each.weights for each in some]))


def mixtures(laws: Laws, parts: Sequence[Parts], cases: np.ndarray) -> Law:
    """The law of each case, [draw, case], as the population of its parts."""
    members = [Members(each, each.weights) for each in parts]  # type: ignore[arg-type]
    return law_of_rows(Populations(members, cases), lambda block: laws.of(block.values))  # type: ignore[attr-defined]


def _narrowed(values: np.ndarray) -> np.ndarray:
    """One column, if all are the same."""
    first = values[:, :1]
    is_same = np.allclose(values[:1], first[:1], rtol=1e-11, atol=1e-13)
    return first if is_same and np.allclose(values, first, rtol=1e-11, atol=1e-13) else values


# Measuring an error


def _mixture(laws: Laws, parts: Parts) -> Law:
    return mixtures(laws, [parts], np.zeros(1, int))


class _Yardstick:
    """The ages at which two forms of one mixture are compared."""

    def __init__(self, laws: Laws, rough: Parts) -> None:
        self.laws = laws
        law = _mixture(laws, rough)
        positions = law.log_quantile_at_logit(_LOGITS)
        self.ages = positions if law.real else np.exp(positions)

    def curves(self, parts: Parts) -> np.ndarray:
        """log F, log S and the log hazard at those ages."""
        law = _mixture(self.laws, parts)
        log_sf = law.logsf(self.ages)
        return np.stack([law.logcdf(self.ages), log_sf, law.logpdf(self.ages) - log_sf])

    def error(self, parts: Parts, right: np.ndarray) -> float:
        """The largest relative error, against the `curves` of a longer sum."""
        gaps = np.abs(self.curves(parts) - right)
        return float(np.nan_to_num(gaps, nan=np.inf)[np.isfinite(right)].max(initial=0))


def _warn(error: float) -> None:
    if error > ACCURACY:
        warnings.warn(
            f"This average over rows or groups is accurate only to {error:.1%} in its tails. "
            "Give more of the covariates, or a group, in at=.",
            RuntimeWarning,
            stacklevel=2,
        )


# Merging parts


def _merged(parts: Parts, bins: Bins, may_take_logs: bool) -> Parts:
    """Two parts for each bin of each draw. The bins narrow toward the ends."""
    if not bins:
        return parts
    is_logged = [(v > 0).all(axis=1, keepdims=True) & may_take_logs for v in parts.values]
    pairs = zip(is_logged, parts.values, strict=True)
    values = [np.where(logged, np.log(v), v) if logged.any() else v for logged, v in pairs]
    values = [v + np.zeros(parts.count) if j in bins else v for j, v in enumerate(values)]

    draws = len(parts.weights)
    cell = np.arange(draws)[:, None]
    for j, count in bins.items():
        share = (values[j] - values[j].min(axis=1)[:, None]) / np.ptp(values[j], axis=1)[:, None]
        place = np.arccos(1 - 2 * np.nan_to_num(share)) * (count / np.pi)
        cell = cell * count + np.minimum(place.astype(int), count - 1)
    cells = prod(bins.values())
    mass = np.bincount(cell.ravel(), parts.weights.ravel(), draws * cells)

    def mean(x: np.ndarray) -> np.ndarray:
        return np.bincount(cell.ravel(), (parts.weights * x).ravel(), len(mass)) / mass

    lead = values[next(iter(bins))]
    deviation = lead - mean(lead)[cell]
    variance = mean(deviation**2)
    has_spread = variance > 1e-20 * np.nanmax(variance, initial=0) + 1e-28
    skew = np.where(has_spread, mean(deviation**2 * deviation) / variance, 0)
    half_gap = np.where(has_spread, np.sqrt(skew**2 / 4 + variance), 1)
    offsets = np.column_stack([skew / 2 - half_gap, skew / 2 + half_gap])
    weights = mass[:, None] * np.abs(offsets[:, ::-1]) / (2 * half_gap[:, None])
    is_empty = (mass == 0).repeat(2).reshape(draws, -1)

    merged = []
    for each, logged, original in zip(values, is_logged, parts.values, strict=True):
        if original.shape[1] == 1:
            merged.append(original)
            continue
        # Within a bin, each parameter follows the leading one by its regression on it.
        slope = np.where(has_spread, mean(deviation * each) / variance, 0)
        points = (mean(each)[:, None] + slope[:, None] * offsets).reshape(draws, -1)
        points = np.where(is_empty, each[:, :1], points)
        merged.append(np.where(logged, np.exp(points), points))
    return Parts(merged, weights.reshape(draws, -1))


def _widest(parts: Parts) -> list[int]:
    """The few parameters that differ most among the parts."""
    spreads = np.array([np.nan_to_num(np.ptp(each, axis=1)).mean() for each in parts.values])
    return [int(j) for j in np.argsort(-spreads)[:3] if spreads[j] > 0]


def _enough_bins(
    parts: Parts, yardstick: _Yardstick, may_take_logs: bool, finish: Callable[[Parts], Parts]
) -> Bins:
    """The fewest bins that keep the mixture which `finish` makes; none if the parts are as few."""
    candidates = _widest(parts)
    if parts.count <= _FEW_PARTS or not candidates:
        return {}
    right = yardstick.curves(finish(parts))

    def error_of(bins: Bins) -> float:
        return yardstick.error(finish(_merged(parts, bins, may_take_logs)), right)

    bins = {candidates[0]: 2}
    error = error_of(bins)
    while error > _OF_A_STEP:
        finer = [bins | {j: (3 * bins.get(j, 1) + 1) // 2} for j in candidates]
        finer = [each for each in finer if 2 * prod(each.values()) < min(parts.count, _MOST_PARTS)]
        if not finer and parts.count <= _MOST_PARTS:
            return {}
        if not finer:
            _warn(error)
            break
        errors = [error_of(each) for each in finer]
        bins = finer[int(np.argmin(errors))]
        error = min(errors)
    return bins


# Integrating over new effects


def _rules(dimension: int) -> Iterator[Rule]:
    """Ever finer ones: grids, or beyond two axes balanced quasi-random samples."""
    for step, count in enumerate(_NODES):
        rule = Rule(*normal_rule([count] * dimension, pairs=128 * 2**step))
        if len(rule.weights) > _MOST_NODES:
            return
        yield rule


def _crossed(weights: np.ndarray, rule: Rule) -> np.ndarray:
    """The weights of each node with each part."""
    return (rule.weights[:, None] * weights[:, None, :]).reshape(len(weights), -1)


class _AnyEffects:
    """The graph is evaluated at every node."""

    def __init__(self, evaluate: Evaluate, shares: np.ndarray, dimension: int) -> None:
        self.evaluate = evaluate
        self.shares = shares
        self.dimension = dimension
        self.rows = len(shares)

    def parts(self, which: np.ndarray, rule: Rule) -> Parts:
        """Those of some draws."""
        size = len(rule.weights)
        found = self.evaluate(which.repeat(size), np.tile(rule.nodes, (len(which), 1)))
        values = []
        for each in found:
            by_node = _narrowed(each.reshape(len(which), -1))
            if by_node.shape[1] > 1:
                by_node = np.broadcast_to(each, (len(each), self.rows)).reshape(len(which), -1)
            values.append(by_node)
        return Parts(values, _crossed(np.tile(self.shares, (len(which), 1)), rule))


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
        axes = np.vstack([np.zeros(source.dimension), np.eye(source.dimension)])
        trials = np.random.default_rng(0).normal(0, 2.5, (2, source.dimension))
        found = [source.evaluate(probes, np.tile(z, (len(probes), 1))) for z in (*axes, *trials)]

        is_logged = []
        loads = []
        for each in zip(*found, strict=True):
            natural = np.array(np.broadcast_arrays(*each))
            for values in (natural, np.log(natural)):
                slopes = np.nan_to_num(values[1 : len(axes)] - values[0])
                expected = values[0] + np.tensordot(trials, slopes, 1)
                if np.allclose(values[len(axes) :], expected, rtol=1e-7, atol=1e-7):
                    break
            else:
                return None
            is_logged.append(values is not natural)
            loads.append((slopes + np.zeros(source.rows)).ravel())

        sizes, directions = np.linalg.eigh(np.array(loads) @ np.array(loads).T)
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
            for moved, mean, shares in zip(
                self._linear(which, axis), means, self.basis.T, strict=True
            ):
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
        return Parts([_narrowed(each) for each in (*means, *elements)], weights)

    def spread(self, rows: Parts, rule: Rule) -> Parts:
        """Those rows at each node."""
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
        """Those of some draws."""
        return self.spread(_merged(self.of_rows(which), self.bins, False), rule)


def _enough_nodes(
    source: _AnyEffects | _NormalEffects, probes: np.ndarray, yardstick: _Yardstick
) -> Rule:
    """The first rule that agrees with the next finer one."""
    rules = _rules(source.dimension)
    rule = next(rules)
    parts = source.parts(probes, rule)
    error = 0.0
    for finer in rules if source.dimension else ():
        longer = source.parts(probes, finer)
        error = yardstick.error(parts, yardstick.curves(longer))
        if error <= _OF_A_STEP:
            return rule
        rule = finer
        parts = longer
        if parts.count * len(probes) > 4 * _CELLS_AT_ONCE:
            break
    _warn(error)
    return rule


@quietly
def average(
    laws: Laws, evaluate: Evaluate, shares: np.ndarray, effects: int, probes: np.ndarray, size: int
) -> Parts:
    """For each of `size` draws, the mixture over rows by their `shares`, and over new effects."""
    general = _AnyEffects(evaluate, shares, effects)
    if not effects and len(shares) <= _FEW_PARTS:
        return general.parts(np.arange(size), Rule(np.zeros((1, 0)), np.ones(1)))
    normal = _NormalEffects.found(general, probes) if effects else None
    source = normal or general
    may_take_logs = not isinstance(laws.form, OfFamily)  # Those of our families are logs already.

    coarse = next(_rules(source.dimension))
    sample = source.parts(probes, coarse)
    rough = dict.fromkeys(_widest(sample)[:1], 32) if sample.count > 64 else {}
    yardstick = _Yardstick(laws, _merged(sample, rough, may_take_logs))
    if normal:
        rows = normal.of_rows(probes)
        normal.bins = _enough_bins(rows, yardstick, False, lambda own: normal.spread(own, coarse))
    rule = _enough_nodes(source, probes, yardstick)
    sample = source.parts(probes, rule)
    bins = _enough_bins(sample, yardstick, may_take_logs, lambda parts: parts)

    at_once = 1 + _CELLS_AT_ONCE // max(sample.count, len(shares))
    chunks = in_chunks(np.arange(size), at_once)
    found = [_merged(source.parts(which, rule), bins, may_take_logs) for which in chunks]
    values = []
    for each in zip(*(parts.values for parts in found), strict=True):
        width = max(own.shape[1] for own in each)
        values.append(np.concatenate([own + np.zeros(width) for own in each]))
    return Parts(values, np.concatenate([parts.weights for parts in found]))
