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
from pymc_frechet.own.cases.parts import Parts, law_of_mixtures, side_by_side
from pymc_frechet.own.cases.rare_groups import OverEffects
from pymc_frechet.own.cases.reader import Pooled, Reader
from pymc_frechet.own.cases.units import CaseUnits, mean_law
from pymc_frechet.own.graphs.graph import taken
from pymc_frechet.own.graphs.laws import RowLaws, of_columns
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
    """A population whose law has been worked out."""

    parts: Parts
    new: list[tuple[str, Any]]
    """Each new group in it: its grouping and its label."""
    seed: int
    has_open_effects: bool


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
            each[which] if each.shape[1] == 1 else each[np.ix_(which, kinds)]
            for each in self.of_every_kind
        ]

    def of_units(
        self, table: pd.DataFrame, shares: np.ndarray, seed: int, over: tuple[str, ...]
    ) -> _Known:
        """For every draw, the law of a unit that is one of some cases, by their shares."""
        key = (repr(table.to_dict("list")), shares.tobytes(), over)
        found = self.known.get(key)
        if found is None or (found.new and found.seed != seed):
            found = self._worked_out(table, shares, seed, over)
            self._keep(key, found)
        for grouping, label in found.new:
            warnings.warn(NewGroupWarning(grouping, label), stacklevel=2)
        return found

    def _worked_out(
        self, table: pd.DataFrame, shares: np.ndarray, seed: int, over: tuple[str, ...]
    ) -> _Known:
        cases = [self.reader.case(asked) for _, asked in table.iterrows()]
        units = [CaseUnits(self.reader, case, seed, over) for case in cases]
        if any(len(each.rows) > 1 for each in units):
            refuse(self.refusals.of_the_units)
        new = dict.fromkeys(pair for case in cases for pair in case.new.items())
        has_open_effects = any(each.integrated for each in units)
        return _Known(mean_law(self.reader, units, shares), list(new), seed, has_open_effects)

    def _keep(self, key: Any, found: _Known) -> None:
        if self.cells_kept > _MOST_CELLS_KEPT:
            self.known.clear()
            self.cells_kept = 0
        self.known[key] = found
        self.cells_kept += sum(each.size for each in (*found.parts.values, found.parts.weights))


@dataclass(frozen=True)
class OwnDraws(Piece):
    """Some of a model's draws."""

    store: _Store
    which: np.ndarray

    @classmethod
    def of(cls, reader: Reader, spec: OwnSpec, refusals: Refusals) -> "OwnDraws":
        """Take all of a reader's draws."""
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
    def law(self, rows: Cases, seed: int = 0, over: tuple[str, ...] = ()) -> Law:
        """The laws of these rows or cases, [draw, row], averaged `over` some random groupings."""
        store = self.store
        laws = store.reader.laws
        refuse(store.refusals.of_the_law)
        if rows.table is None:
            refuse(store.refusals.of_the_units)
            return laws.of(store.of_rows(self.which, rows.positions))

        table = rows.table.astype(object)
        asked, cases = np.unique(rows.positions, return_inverse=True)
        if isinstance(rows, Pooled):
            known = [store.of_units(table, rows.shares, seed, over)]
        else:
            known = [store.of_units(table.iloc[[j]], np.ones(1), seed, over) for j in asked]
        found = [each.parts.of_draws(self.which) for each in known]

        if len(found) == 1:
            cases = cases[:1]  # One column serves all.
        if any(each.has_open_effects for each in known):
            return OverEffects(law_of_mixtures(laws, found, cases))
        if any(parts.count > 1 for parts in found):
            return law_of_mixtures(laws, found, cases)
        return laws.of(of_columns(side_by_side(found).values, cases))

    def population_law(self, rows: Cases, seed: int = 0) -> Law:
        """The laws of these cases, each averaged over all the groups that it leaves out."""
        reader = self.store.reader
        law = self.law(rows, seed, tuple(reader.effects.random))
        if rows.table is not None:
            first = rows.table.astype(object).iloc[rows.positions.min()]
            reader.warn_of_own_covariates(reader.case(first))
        return law

    def yearly_law(self, rows: Cases, seed: int = 0) -> Law:
        """The laws of these cases in any year. A new station is still one station."""
        return self.law(rows, seed, self.store.reader.yearly)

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
        self.units, positions = draws.spec.data.take(rows).merged(self.reader.kinds[rows])
        self.rows = rows[positions[0]]
        self.draws = taken(self.reader.draws, draws.which)
        self.start = np.zeros((len(draws), len(self.elements)))
        self.failures = self.units.failures

    def log_integrand(self, z: np.ndarray) -> np.ndarray:
        values = self.reader.effects.parameters(self.draws, self.rows, None, self.elements, z)
        each = np.fmax(RowLaws(self.reader.laws, values).loglik(self.units), IMPOSSIBLE)
        return each @ self.units.count - (z**2).sum(axis=1) / 2
