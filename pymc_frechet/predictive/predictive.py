"""The law that a result gives to any rows, in the user's own units and sign.

Draws come from a source. Each is then wrapped, in this order: over all the groups or all years,
with a drift, with a greater hazard for a limit, with a dead share, reflected, and over the units of
a population. This is the only place where any of those is applied.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pymc_frechet.data.histories import Path, beyond_the_failures
from pymc_frechet.data.kinds import Kind
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.arrival import Arrival
from pymc_frechet.predictive.derived import (
    MeanRate,
    Mixed,
    Mixture,
    Reflected,
    WithDead,
    log_cumulative,
)
from pymc_frechet.predictive.drift import Drifting
from pymc_frechet.predictive.sources import MOST_DRAWS, Piece, Source
from pymc_frechet.predictive.standardised.mixture import law_of_rows
from pymc_frechet.predictive.standardised.units import Units

TYPICAL_DRAWS = 24
"""Their mean strays from that of all the draws by a fifth of a standard error."""
_MOST_DRAWS_OF_A_FLEET = 2000
"""Each is a sum over dozens of groups."""
_ROWS_AT_ONCE = 192
_COST_OF_A_FLEET = 16
"""How many times fewer of a fleet's rows are taken at once."""


@dataclass(frozen=True, eq=False)
class Predictive:
    """Data, and draws of the law of any rows. Questions, checks and plots read nothing else."""

    data: Lifetimes
    """With the sign that the values were recorded in."""
    kind: Kind
    design: Design
    source: Source
    seed: int = 1
    over_groups: bool = False
    """Whether a group that is left out stands for all groups, and not for one new one."""
    drifts: bool = False
    arrival: Arrival | None = None
    is_reflected: bool = False
    most_draws: int = sys.maxsize
    is_informed: bool = False
    """Whether the user's own priors may settle what the data leave open."""
    units: Units | None = None
    """The population that supplies the covariates which a case leaves out."""
    for_a_limit: Callable[[Law, Rows], Law] | None = None
    """What scales each row's hazard: for a limit on the unsafe side, or to a fit's own limit."""
    flattened: Callable[[Law, Rows], Law] | None = None
    """What takes the bias out of a slope that was fitted, in the same search."""

    @classmethod
    def of(cls, data: Lifetimes, design: Design, source: Source, **traits: Any) -> "Predictive":
        """From the data as the source's models hold them."""
        traits |= {"arrival": Arrival.of(data, design.rows), "is_reflected": data.is_negated}
        return cls(data.as_recorded(), data.kind, design, source, **traits)

    def but(self, **changes: Any) -> "Predictive":
        """The same, with another source or other wrappers."""
        return replace(self, **changes)

    @property
    def _is_summed(self) -> bool:
        return self.over_groups or bool(self.design.yearly)

    @property
    def _cost(self) -> int:
        return _COST_OF_A_FLEET if self._is_summed else 1

    @property
    def cases(self) -> Design | Units:
        """What turns `at=` into a table of cases, and that into rows."""
        return self.units or self.design

    @property
    def rows_at_once(self) -> int:
        """For how many rows, or values of one row, all the draws fit in some megabytes."""
        return _ROWS_AT_ONCE // self._cost

    def recorded(self, law: Law, rows: Rows, dead_shares: np.ndarray | None = None) -> Law:
        """A model's own law as that of the records; by default with the estimated dead share."""
        if self.flattened:
            law = self.flattened(law, rows)
        if self.for_a_limit:
            law = self.for_a_limit(law, rows)
        if self.arrival:
            shares = self.arrival.share if dead_shares is None else dead_shares
            law = WithDead(law, self.arrival.of_rows(shares, rows))
        return Reflected(law) if self.is_reflected else law

    def laws(self, rows: Rows, most: int = MOST_DRAWS, seed: int | None = None) -> list[Law]:
        """Up to so many draws of equal weight, [draw, row], in one piece for each model."""
        seed = self.seed if seed is None else seed
        streams = [np.random.default_rng([seed, stream]) for stream in (1, 2)]
        most = min(most, _MOST_DRAWS_OF_A_FLEET if self._is_summed else most, self.most_draws)
        laws = []
        for piece in self.source.pieces(most):
            law_of = _repeating(partial(self._wrapped, piece, seed, streams), streams)
            laws.append(self.over_units(rows, law_of, self._cost))
        return laws

    def over_units(self, rows: Rows, law_of: Callable[[Rows], Law], cost: int = 1) -> Law:
        """The law of any rows, a population's too, from those of single units."""
        return self._pooled(law_of_rows(rows, law_of, cost))

    def _pooled(self, law: Law) -> Law:
        """A mixture of units, as this kind of data pools them. `Mixed` is the law of one unit."""
        if self.data.recurrent and isinstance(law, Mixture) and not isinstance(law, Mixed):
            return MeanRate(law)
        return law

    def _wrapped(
        self, piece: Piece, seed: int, streams: list[np.random.Generator], rows: Rows
    ) -> Law:
        for_drift, for_share = streams
        if self.over_groups:
            law = piece.population_law(rows, seed)
        elif self.design.yearly:
            law = piece.yearly_law(rows, seed)
        else:
            law = piece.law(rows, seed)
        law = self._pooled(law)
        if self.drifts:
            law = Drifting(law, piece.oldest_age(rows), for_drift)
        shares = None
        if self.arrival:
            shares = self.arrival.drawn(law.shape[0], for_share, self.over_groups)
        if self.flattened and piece.known_shapes():
            return self.but(flattened=None).recorded(law, rows, shares)
        return self.recorded(law, rows, shares)

    def estimate(self, rows: Rows) -> Law | None:
        """The law at the estimate, if the answer is that of one classical fit."""
        point = None if self.drifts else self.source.point
        if point is None:
            return None
        return self.over_units(rows, lambda own: self.recorded(point.law(own, self.seed), own))

    def typical(self, rows: Rows, most: int = TYPICAL_DRAWS) -> list[Law]:
        """The law at the estimate, or a few draws that stand for it. They do not drift."""
        steady = self.but(drifts=False)
        estimate = steady.estimate(rows)
        return [estimate] if estimate else steady.laws(rows, most)

    def lifetimes(self, positions: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """A whole life for the unit of each of these rows of the data: [draw, row].

        It lies between any entry and cutoff, and passes through all of a history's stretches.
        """
        self.data.require_no_repairs("A whole life")
        return self.whole_lives(*self.data.table.stretches_of(positions), most, rng)

    def whole_lives(
        self, rows: np.ndarray, owner: np.ndarray, most: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The same for units whose stretches are these rows, in order: [draw, unit].

        A unit fails in the first stretch that it does not outlive, and the last has no end.
        """
        data = self.data
        path = Path(rows, owner, data.entry[rows])
        if data.ids is not None and self.design.varies:
            age = np.median(data.time)
            levels = log_cumulative(self.typical(self.design.rows, 4)[0], age).mean(axis=0)
            path = beyond_the_failures(data, path, levels + np.zeros(len(data)), rng)

        laws = self.laws(self.design.rows.take(path.rows), most)
        entry = np.where(path.entry > data.origin, path.entry, -np.inf)
        lives = lives_between(laws, entry, data.cutoff[path.rows], rng)
        is_last = np.diff(path.owner, append=-1) != 0
        lives = np.where(is_last | (lives <= data.time[path.rows]), lives, np.inf)
        return np.minimum.reduceat(lives, np.unique(path.owner, return_index=True)[1], axis=1)


def _repeating(
    law_of: Callable[[Rows], Law], streams: list[np.random.Generator]
) -> Callable[[Rows], Law]:
    """The same function, with the same random numbers at each call: a draw's luck is all rows'."""
    states = [stream.bit_generator.state for stream in streams]

    def from_the_same_states(rows: Rows) -> Law:
        for stream, state in zip(streams, states, strict=True):
            stream.bit_generator.state = state
        return law_of(rows)

    return from_the_same_states


def lives_between(
    laws: list[Law], age: np.ndarray, cutoff: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """From each draw, the life of a unit that has passed an age and fails by a cutoff."""
    return np.concatenate(
        [
            law.quantile_between(age, cutoff, -rng.standard_exponential((law.shape[0], len(age))))
            for law in laws
        ]
    )
