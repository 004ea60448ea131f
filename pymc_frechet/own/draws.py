"""Draws of a modeller's own model, and the laws that they give to any rows or cases."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.bayes.group_loo import IMPOSSIBLE, Integrand
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.cases import Cases, OpenDesign
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.numerics.normal import normal_rule
from pymc_frechet.own.reader import Case, Reader
from pymc_frechet.predictive.population import Population
from pymc_frechet.predictive.sources import Piece

_MOST_LAWS, _MOST_BESIDE_GROUPS = 32, 12
"""In an average over rows. Beyond so many, similar rows stand as one with their mean parameters."""
_MOST_CELLS_KEPT, _MOST_CASES_KEPT = 20_000_000, 64
_NODES = {1: 35, 2: 13}
"""Along each of so many effects of a new group."""


class OwnSpec(NamedTuple):
    """As much of a `Specification` as can be said of any model."""

    data: Lifetimes
    design: OpenDesign
    family: Family
    k: int
    least_failures: int
    fixed: dict[str, float] = {}  # noqa: RUF012
    held: dict[str, Any] = {}  # noqa: RUF012


class _Blend(NamedTuple):
    """A case's law: each parameter by [part, draw], and the parts' weights."""

    values: list[np.ndarray]
    weights: np.ndarray


def _sharing(probed: np.ndarray, count: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """One row for each distinct law, and each one's units in at most so many sets: [row, set]."""
    distinct, first, which = np.unique(probed, axis=0, return_index=True, return_inverse=True)
    units, sets = np.bincount(which.ravel(), count), np.arange(len(first))
    if len(first) > most:
        from scipy.cluster.vq import kmeans, vq

        points = np.clip(np.nan_to_num(distinct), -1e6, 1e6)
        points = points / np.maximum(np.abs(points).max(axis=0) / 10, 1)  # Logs stay as they are.
        sample = points[:: 1 + len(points) // 2000]
        centres = kmeans(sample, most, iter=2, thresh=1e-6, seed=0)[0]
        sets = np.unique(vq(points, centres)[0], return_inverse=True)[1]
    return first, units[:, None] * (sets[:, None] == np.arange(sets.max() + 1))


@dataclass
class _Store:
    """What all the thinned copies of one set of draws share."""

    reader: Reader
    spec: OwnSpec
    like: Law
    blends: dict[Any, _Blend] = field(default_factory=dict)

    @cached_property
    def of_every_kind(self) -> list[np.ndarray] | None:
        """The parameters of each kind of row, if they fit in memory."""
        first = np.unique(self.spec.design.kinds, return_index=True)[1]
        if len(first) * self.reader.size > _MOST_CELLS_KEPT:
            return None
        return self.reader.graph(self.reader.draws, first)

    def of_rows(self, which: Any, rows: np.ndarray) -> list[np.ndarray]:
        if self.of_every_kind is None:
            return self.reader.graph({k: v[which] for k, v in self.reader.draws.items()}, rows)
        kinds = self.spec.design.kinds[rows]
        return [(v if v.shape[1] == 1 else v[:, kinds])[which] for v in self.of_every_kind]

    def blend(self, asked: pd.Series, seed: int, over_groups: bool) -> _Blend:
        case = self.reader.case(asked)
        key = (*asked.dropna().map(repr).items(), seed if case.new else 0, over_groups)
        if (found := self.blends.get(key)) is None:
            if len(self.blends) > _MOST_CASES_KEPT:
                self.blends.clear()
            found = self.blends[key] = self._blended(case, seed, over_groups)
        return found

    def _new_effects(self, case: Case, seed: int, over_groups: bool) -> tuple[Any, list[Any], Any]:
        """The slots that are drawn afresh, their values for each node, and the nodes' weights."""
        reader, slots, drawn = self.reader, [], np.empty((self.reader.size, 0))
        if over_groups:
            afresh = [g for g in reader.effects if g in case.new or g not in case.pinned]
            slots = [slot for grouping in afresh for slot in reader.slots(grouping)]
            nodes, weights = normal_rule([_NODES.get(len(slots), 0)] * len(slots))
            return slots, [np.tile(node, (reader.size, 1)) for node in nodes], weights
        for grouping, label in case.new.items():
            rng = np.random.default_rng([seed, *f"{grouping} {label}".encode()])
            slots += reader.slots(grouping)
            drawn = np.hstack(
                [drawn, rng.standard_normal((reader.size, len(reader.slots(grouping))))]
            )
        return slots, [drawn], np.ones(1)

    def _blended(self, case: Case, seed: int, over_groups: bool) -> _Blend:
        reader = self.reader
        slots, nodes, weights = self._new_effects(case, seed, over_groups)
        alike = np.full((len(next(iter(reader.probes.values()))), len(slots)), 0.5)
        new = [reader.with_new(slots, alike)] if slots else []
        probed = reader.table(reader.probes, case.rows, case.data, *new)
        most = _MOST_LAWS if len(nodes) == 1 else _MOST_BESIDE_GROUPS
        first, units = _sharing(probed, self.spec.data.count[case.rows], most)
        rows, means, parts = case.rows[first], units / units.sum(axis=0), []
        for z in nodes:
            if slots:
                values = reader.renewing()(reader.draws, rows, case.data, reader.with_new(slots, z))
            elif case.data:
                values = reader.graph(reader.draws, rows, case.data)
            else:
                values = self.of_rows(slice(None), rows)
            parts.append([(v @ means if v.shape[1] > 1 else v).T for v in values])
        size = means.shape[1]
        if len(nodes) > 1:
            parts = [[np.broadcast_to(v, (size, reader.size)) for v in part] for part in parts]
        values = [np.concatenate(each) for each in zip(*parts, strict=True)]
        values = [v[:1] if (v == v[:1]).all() else v for v in values]
        return _Blend(values, np.outer(weights, units.sum(axis=0) / units.sum()).ravel())


class _RowLaws(NamedTuple):
    """Laws by [draw, row], as `pointwise_loglik` takes them."""

    store: _Store
    values: list[np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(value.shape for value in self.values))

    @property
    def real(self) -> bool:
        return self.store.like.real

    def columns(self, which: np.ndarray, length: int) -> Law:
        values = [v if v.shape[1] == 1 else v[:, which] for v in self.values]
        return self.store.reader.form.law(values, self.store.like)

    def loglik(self, units: Lifetimes) -> np.ndarray:
        return pointwise_loglik(self, units)  # type: ignore[arg-type]


@dataclass(frozen=True)
class OwnDraws(Piece):
    """Some of a model's draws."""

    store: _Store
    which: np.ndarray

    @classmethod
    def of(cls, reader: Reader, spec: OwnSpec, like: Law) -> "OwnDraws":
        """All of them. `like` is any law on the data's axis and near them."""
        return cls(_Store(reader, spec, like), np.arange(reader.size))

    @property
    def spec(self) -> OwnSpec:
        """The data and the design."""
        return self.store.spec

    def __len__(self) -> int:
        return len(self.which)

    def thinned(self, count: int) -> "OwnDraws":
        """This many draws, at even steps."""
        return replace(
            self, which=self.which[np.linspace(0, len(self) - 1, count).round().astype(int)]
        )

    @quietly
    def law(self, rows: Cases, seed: int = 0, over_groups: bool = False) -> Law:
        """The laws of these rows or cases, [draw, row]."""
        store = self.store
        if rows.table is None:
            return store.reader.form.law(store.of_rows(self.which, rows.positions), store.like)
        asked, which = np.unique(rows.positions, return_inverse=True)
        table = rows.table.astype(object)
        blends = [store.blend(table.iloc[j], seed, over_groups) for j in asked]
        size = max(len(blend.weights) for blend in blends)
        weights = np.column_stack([np.pad(b.weights, (0, size - len(b.weights))) for b in blends])
        values, spread = [], which if len(asked) > 1 else slice(None)
        for each in zip(*(blend.values for blend in blends), strict=True):
            parts = np.arange(size if max(map(len, each)) > 1 else 1)
            values.append(
                np.stack([v[parts % len(v)][:, self.which] for v in each], -1)[..., spread]
            )
        if size == 1:
            return store.reader.form.law([value[0] for value in values], store.like)
        return Population(store.reader.form.law(values, store.like), weights[:, None, spread])

    def population_law(self, rows: Cases, seed: int = 0) -> Law:
        """The same for a unit from any group that the cases leave out."""
        return self.law(rows, seed, over_groups=True)

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        values = self.store.of_rows(self.which, rows)
        return _RowLaws(self.store, values).loglik(self.spec.data.take(rows))

    @quietly
    def group_loglik(self, in_group: np.ndarray) -> np.ndarray:
        """For each draw, the log-likelihood of these rows as a group that was never seen."""
        rows = np.flatnonzero(in_group & (self.spec.data.count > 0))
        return _Group(self, rows).log_marginal() if len(rows) else np.zeros(len(self))


class _Group(Integrand):
    """One group's likelihood, as a function of the effects that it alone has."""

    def __init__(self, draws: OwnDraws, rows: np.ndarray) -> None:
        self.store, reader, data = draws.store, draws.store.reader, draws.spec.data
        self.slots = reader.own_slots(rows)
        self.units, (first, *_) = data.take(rows).merged(*draws.spec.design.rows.take(rows))
        self.rows = rows[first]
        self.which = draws.which
        self.values = {name: values[draws.which] for name, values in reader.draws.items()}
        self.start, self.failures = np.zeros((len(draws), len(self.slots))), self.units.failures

    def log_integrand(self, z: np.ndarray) -> np.ndarray:
        reader = self.store.reader
        if self.slots:
            values = reader.renewing()(self.values, self.rows, None, reader.with_new(self.slots, z))
        else:
            values = self.store.of_rows(self.which, self.rows)
        each = np.fmax(_RowLaws(self.store, values).loglik(self.units), IMPOSSIBLE)
        return each @ self.units.count - (z**2).sum(axis=1) / 2
