"""Standardisation: the law of a unit that is picked from a population, with some covariates set.

Each draw's survival is the mean of the units' own, as in flexsurv's `standsurv`. Every distinct
unit counts, so the work grows with their number. They are taken a block at a time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.derived import Mixture, OfLaw, log_weighted_sum
from pymc_frechet.predictive.sources import in_chunks

_VALUES_AT_ONCE = 1_500_000


class Members(NamedTuple):
    """The distinct units of one case's population, and their shares of it."""

    rows: Rows
    shares: np.ndarray
    """By [unit], or by [draw, unit] where similar units have been merged within each draw."""


@dataclass(frozen=True)
class Populations:
    """Stands where a formula has `Rows`, for cases that are each an average over units."""

    members: list[Members]
    cases: np.ndarray
    """Each row's position among the `members`."""

    def take(self, rows: Any) -> "Populations":
        """Select rows."""
        return replace(self, cases=self.cases[rows])

    def __iter__(self) -> Iterator[np.ndarray]:
        yield self.cases[:, None]


def units_within(rows: Rows | Populations) -> list[Rows]:
    """The rows of single units that some rows stand for."""
    if isinstance(rows, Populations):
        return [rows.members[case].rows for case in np.unique(rows.cases)]
    return [rows]


def law_of_rows(rows: Rows | Populations, law_of: Callable[[Rows], Law], cost: int = 1) -> Law:
    """The law of any rows, from a function that gives the same draws' laws of single units.

    The `cost` is how many values a unit's law holds for each one that it returns.
    """
    return Standardised(rows, law_of, cost) if isinstance(rows, Populations) else law_of(rows)


class Standardised(Mixture):
    """For each draw, the mixture of each case's units: [draw, case]."""

    def __init__(self, rows: Populations, law_of: Callable[[Rows], Law], cost: int) -> None:
        first = law_of(rows.members[rows.cases[0]].rows.take([0]))
        super().__init__(first, (1, len(rows.cases)))
        self.rows = rows
        self.law_of = law_of
        self._values_per_unit = self.shape[0] * cost

    def _by_case(self, *arrays: ArrayLike) -> Iterator[tuple[np.ndarray, Any, list[np.ndarray]]]:
        """Each case's columns, its blocks of units, and its arguments: [column, ..., draw, 1]."""
        *arguments, cases = np.broadcast_arrays(*arrays, self.rows.cases[None])
        cases = cases.reshape(-1, cases.shape[-1])[0]
        for case in np.unique(cases):
            columns = np.flatnonzero(cases == case)
            own = [np.moveaxis(each[..., columns], -1, 0)[..., None] for each in arguments]
            yield columns, self._blocks(self.rows.members[case], own[0]), own

    def _blocks(self, members: Members, x: np.ndarray) -> Iterator[tuple[Law, np.ndarray]]:
        values_per_unit = self._values_per_unit * x.size // x.shape[-2]
        size = max(_VALUES_AT_ONCE // values_per_unit, 1)
        for block in in_chunks(np.arange(members.shares.shape[-1]), size):
            yield self.law_of(members.rows.take(block)), members.shares[..., block]

    @quietly
    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the units of exp(function(unit, x))."""
        found = np.empty(np.broadcast_shapes(np.shape(x), self.shape))
        for columns, blocks, (own,) in self._by_case(np.asarray(x, float)):
            sums = (log_weighted_sum(function(law, own), shares, -1) for law, shares in blocks)
            found[..., columns] = np.moveaxis(reduce(np.logaddexp, sums), 0, -1)
        return found

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the units' own quantiles."""
        shape = np.broadcast_shapes(np.shape(tails.sf), self.shape)
        low = np.full(shape, np.inf)
        high = np.full(shape, -np.inf)
        for columns, blocks, own in self._by_case(*tails):
            for law, _ in blocks:
                each = np.moveaxis(law.log_quantile(Tails(*own)), 0, -2)
                low[..., columns] = np.minimum(low[..., columns], each.min(axis=-1))
                high[..., columns] = np.maximum(high[..., columns], each.max(axis=-1))
        return low, high
