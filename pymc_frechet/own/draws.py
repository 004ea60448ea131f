"""Draws of a modeller's own model, and the laws that they give to any rows or cases."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.bayes.group_loo import IMPOSSIBLE, Integrand
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import NewGroupWarning
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.cases import Cases, OpenDesign
from pymc_frechet.own.cases.averaging import Parts, WeightedByDraw, average
from pymc_frechet.own.cases.reader import Case, Reader, distinct
from pymc_frechet.own.graphs.graph import taken
from pymc_frechet.own.graphs.laws import RowLaws
from pymc_frechet.predictive.sources import Piece

_MOST_CELLS_KEPT = 20_000_000


class OwnSpec(NamedTuple):
    """As much of a `Specification` as can be said of any model."""

    data: Lifetimes
    design: OpenDesign
    family: Family
    k: int
    least_failures: int
    fixed: dict[str, float] = {}  # noqa: RUF012
    held: dict[str, Any] = {}  # noqa: RUF012


class Refusals(NamedTuple):
    """Why some questions cannot be answered. Each is empty if they can."""

    of_the_law: str = ""
    """Those that rest on the distribution function."""
    of_the_units: str = ""
    """Those that rest on having all the units, and what was observed of each."""


def refuse(reason: str) -> None:
    """Stop, if there is a reason to."""
    if reason:
        raise ValueError(reason)


class _Known(NamedTuple):
    """A case whose law has been worked out."""

    parts: Parts
    new: dict[str, str]
    seed: int


@dataclass
class _Store:
    """What all the thinned copies of one set of draws share."""

    reader: Reader
    spec: OwnSpec
    refusals: Refusals
    known: dict[Any, _Known] = field(default_factory=dict)
    cells_kept: int = 0

    @cached_property
    def of_every_kind(self) -> list[np.ndarray] | None:
        """The parameters of each kind of row, if they fit in memory."""
        graph = self.reader.laws.graph
        first = np.unique(self.reader.kinds, return_index=True)[1]
        width = sum(each.shape[1] for each in graph(self.reader.probes, first))
        if width * self.reader.size > _MOST_CELLS_KEPT:
            return None
        return graph(self.reader.draws, first)

    def of_rows(self, which: Any, rows: np.ndarray) -> list[np.ndarray]:
        """The parameters of some rows of the data, by [draw, row]."""
        if self.of_every_kind is None:
            return self.reader.laws.graph(taken(self.reader.draws, which), rows)
        kinds = self.reader.kinds[rows]
        return [
            v[which] if v.shape[1] == 1 else v[np.ix_(which, kinds)] for v in self.of_every_kind
        ]

    def of_case(self, asked: pd.Series, seed: int, over_groups: bool) -> Parts:
        """A case's law for every draw."""
        key = (*asked.dropna().map(repr).items(), over_groups)
        found = self.known.get(key)
        if found is None or (found.new and found.seed != seed):
            case = self.reader.case(asked)
            found = _Known(self._over_its_units(case, seed, over_groups), case.new, seed)
            if self.cells_kept > _MOST_CELLS_KEPT:
                self.known.clear()
                self.cells_kept = 0
            self.known[key] = found
            self.cells_kept += sum(each.size for each in (*found.parts.values, found.parts.weights))
        for grouping, label in found.new.items():
            warnings.warn(NewGroupWarning(grouping, asked.get(grouping, label)), stacklevel=2)
        return found.parts

    def _new_effects(self, case: Case, seed: int, over_groups: bool) -> tuple[Any, Any, Any]:
        """The elements that are drawn once, their values, and those that are integrated over."""
        effects = self.reader.effects
        new = {} if over_groups else case.new
        # A new plant has lines of its own, and the answer is for a unit from any of them.
        open_groups = effects.random if over_groups else [g for n in new for g in effects.within(n)]
        left_out = [g for g in open_groups if g not in case.pinned and g not in new]

        drawn: list[Any] = []
        values = np.empty((self.reader.size, 0))
        for grouping, label in new.items():
            rng = np.random.default_rng([seed, *f"{grouping} {label}".encode()])
            own = [each for each in effects.elements([grouping]) if each not in drawn]
            drawn += own
            values = np.hstack([values, rng.standard_normal((self.reader.size, len(own)))])
        return drawn, values, [each for each in effects.elements(left_out) if each not in drawn]

    def _over_its_units(self, case: Case, seed: int, over_groups: bool) -> Parts:
        """The mean of the laws of a case's rows, each by its number of units."""
        reader = self.reader
        drawn, values, integrated = self._new_effects(case, seed, over_groups)
        arrays = reader.arrays_of(case)

        def parameters(rows: np.ndarray, which: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
            draws = taken(reader.draws, which)
            z = np.hstack([values[which], z])
            return reader.effects.parameters(draws, rows, arrays, drawn + integrated, z)

        anywhere = np.random.default_rng(0).standard_normal((len(reader.probed), len(integrated)))
        first, kinds = distinct(parameters(case.rows, reader.probed, anywhere), len(case.rows))
        if len(first) > 1:
            refuse(self.refusals.of_the_units)
        # A case may pick only rows that a unit has since left.
        data = self.spec.data
        units = np.bincount(kinds, data.units[case.rows])
        units = units if units.any() else np.bincount(kinds, data.count[case.rows])
        rows = case.rows[first[units > 0]]
        return average(
            reader.laws,
            lambda which, z: parameters(rows, which, z),
            units[units > 0] / units.sum(),
            len(integrated),
            reader.probed,
            reader.size,
        )


def _side_by_side(arrays: list[np.ndarray], which: np.ndarray) -> np.ndarray:
    """The cases' arrays as [part, draw, case]. One that has fewer parts repeats them."""
    parts = np.arange(max(each.shape[1] for each in arrays))
    return np.stack([each[which].T[parts % each.shape[1]] for each in arrays], axis=-1)


@dataclass(frozen=True)
class OwnDraws(Piece):
    """Some of a model's draws."""

    store: _Store
    which: np.ndarray

    @classmethod
    def of(cls, reader: Reader, spec: OwnSpec, refusals: Refusals) -> "OwnDraws":
        """All of them."""
        return cls(_Store(reader, spec, refusals), np.arange(reader.size))

    @property
    def spec(self) -> OwnSpec:
        """The data and the design."""
        return self.store.spec

    def __len__(self) -> int:
        return len(self.which)

    def thinned(self, count: int) -> "OwnDraws":
        """This many draws, at even steps."""
        steps = np.linspace(0, len(self) - 1, count).round().astype(int)
        return replace(self, which=self.which[steps])

    @quietly
    def law(self, rows: Cases, seed: int = 0, over_groups: bool = False) -> Law:
        """The laws of these rows or cases, [draw, row]."""
        store = self.store
        laws = store.reader.laws
        refuse(store.refusals.of_the_law)
        if rows.table is None:
            refuse(store.refusals.of_the_units)
            return laws.of(store.of_rows(self.which, rows.positions))

        asked, case = np.unique(rows.positions, return_inverse=True)
        table = rows.table.astype(object)
        found = [store.of_case(table.iloc[j], seed, over_groups) for j in asked]
        columns = case if len(asked) > 1 else slice(None)
        by_parameter = zip(*(parts.values for parts in found), strict=True)
        values = [_side_by_side(list(each), self.which)[..., columns] for each in by_parameter]
        size = max(parts.count for parts in found)
        if size == 1:
            return laws.of([each[0] for each in values])
        padded = [np.pad(parts.weights, ((0, 0), (0, size - parts.count))) for parts in found]
        values = [each[np.arange(size) % len(each)] if len(each) > 1 else each for each in values]
        return WeightedByDraw(laws.of(values), _side_by_side(padded, self.which)[..., columns])

    def population_law(self, rows: Cases, seed: int = 0) -> Law:
        """The same for a unit from any group that the cases leave out."""
        return self.law(rows, seed, over_groups=True)

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        values = self.store.of_rows(self.which, rows)
        return RowLaws(self.store.reader.laws, values).loglik(self.spec.data.take(rows))

    @quietly
    def group_loglik(self, in_group: np.ndarray) -> np.ndarray:
        """For each draw, the log-likelihood of these rows as a group that was never seen."""
        is_present = self.spec.data.count > 0
        rows = np.flatnonzero(in_group & is_present)
        if not len(rows):
            return np.zeros(len(self))
        return _Group(self, rows, np.flatnonzero(~in_group & is_present)).log_marginal()


class _Group(Integrand):
    """One group's likelihood, as a function of the effects that it alone has."""

    def __init__(self, draws: OwnDraws, rows: np.ndarray, others: np.ndarray) -> None:
        self.reader = draws.store.reader
        self.elements = self.reader.effects.own_elements(rows, others)
        self.units, (first, *_) = draws.spec.data.take(rows).merged(self.reader.kinds[rows])
        self.rows = rows[first]
        self.draws = taken(self.reader.draws, draws.which)
        self.start = np.zeros((len(draws), len(self.elements)))
        self.failures = self.units.failures

    def log_integrand(self, z: np.ndarray) -> np.ndarray:
        values = self.reader.effects.parameters(self.draws, self.rows, None, self.elements, z)
        each = np.fmax(RowLaws(self.reader.laws, values).loglik(self.units), IMPOSSIBLE)
        return each @ self.units.count - (z**2).sum(axis=1) / 2
