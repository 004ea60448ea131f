"""Draws of the law of a unit that fails when the first of its independent modes does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import Piece, Source

_SHARES_OF_THE_SPAN = np.linspace(0, 1, 32) ** 1.5
_LONGEST_SPAN = 15.0
"""In log time. A life beyond that is as good as never."""


class Pool:
    """Draws from several families as one array, [draw, case]; with `rng`, in a random order."""

    def __init__(self, laws: Sequence[Law], rng: np.random.Generator | None) -> None:
        sizes = [law.shape[0] for law in laws]
        self.laws, self.shape = laws, (sum(sizes), max(law.shape[1] for law in laws))
        order = np.arange(sum(sizes)) if rng is None else rng.permutation(sum(sizes))
        self.places = np.split(order, np.cumsum(sizes)[:-1])

    def __call__(self, method: str, x: Array) -> np.ndarray:
        """A method of each draw's law, at `x`."""
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), self.shape))
        values = np.empty(x.shape)
        for law, places in zip(self.laws, self.places, strict=True):
            values[..., places, :] = getattr(law, method)(x[..., places, :])
        return values


class _Tabulated(DerivedLaw):
    """Quantiles alone, from log H along a grid of log times: [age, draw, case]."""

    def __init__(self, like: Law, grid: np.ndarray, log_h: np.ndarray) -> None:
        super().__init__(like)
        self.grid, self.log_h = grid, log_h

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        wanted = log_cumulative_hazard(NUMPY, tails)
        passed = (self.log_h < wanted).sum(axis=0, keepdims=True)
        after = np.clip(passed, 1, len(self.grid) - 1)
        (x0, x1), (y0, y1) = (
            [np.take_along_axis(values, at, 0)[0] for at in (after - 1, after)]
            for values in (self.grid, self.log_h)
        )
        return np.where(
            passed[0] < len(self.grid), x0 + (x1 - x0) * (wanted - y0) / (y1 - y0), np.inf
        )


class Series(DerivedLaw):
    """The modes' cumulative hazards add up."""

    def __init__(self, pools: Sequence[Pool]) -> None:
        super().__init__(pools[0].laws[0], ())
        self.pools, self.shape = pools, np.broadcast_shapes(*(pool.shape for pool in pools))

    def logsf(self, x: Array) -> Array:
        """log S(x)."""
        return sum(pool("logsf", x) for pool in self.pools)

    def log_hazard(self, x: Array) -> Array:
        """log(f / S)."""
        return np.logaddexp.reduce([pool("log_hazard", x) for pool in self.pools])

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """By then some mode has an even share of the cumulative hazard, and none has more."""

        def first_to_reach(log_sf: Array) -> np.ndarray:
            logit = NUMPY.log1mexp(log_sf) - log_sf
            return np.min([pool("log_quantile_at_logit", logit) for pool in self.pools], axis=0)

        return first_to_reach(tails.sf / len(self.pools)), first_to_reach(tails.sf)

    @quietly
    def without_each(self, least: float, most: float) -> list[Law]:
        """The unit less each mode in turn, good for shares failed between these two.

        Each mode's H is tabulated once, so the work grows with the modes and not their square.
        """
        start = self.log_quantile_at_logit(logit(least))
        own = np.sort([pool("log_quantile_at_logit", logit(most)) for pool in self.pools], axis=0)
        # By the second of those ages, the unit has failed as often whichever mode it lacks.
        span = np.minimum(own[1] - start, _LONGEST_SPAN) + 0.01
        grid = np.minimum(start, 600) + np.nan_to_num(span) * _SHARES_OF_THE_SPAN[:, None, None]
        hazards = np.minimum([-pool("logsf", np.exp(grid)) for pool in self.pools], 1e8)
        others = np.maximum(hazards.sum(axis=0) - hazards, 1e-300)
        return [_Tabulated(self, grid, np.log(each)) for each in others]

    def incidence(self, grid: np.ndarray) -> np.ndarray:
        """The share failed of each mode, along a grid from zero: [mode, time, draw, case]."""
        hazards = np.array([-pool("logsf", grid[:, None, None]) for pool in self.pools])
        hazards = np.minimum(hazards, 1e300)
        failing = -np.diff(np.exp(-hazards.sum(axis=0)), axis=0)
        steps = np.diff(hazards, axis=1)
        shares = np.nan_to_num(steps / steps.sum(axis=0))
        return np.cumsum(np.insert(failing * shares, 0, 0.0, axis=1), axis=1)


@dataclass
class InSeries(Source, Piece):
    """Failure modes, as the source of the whole unit's draws. It is its own one piece."""

    modes: Sequence[Predictive]
    are_paired: bool
    """Whether the modes were fitted together, so that their draws belong to each other."""
    size: int = 4000

    def pieces(self, most: int) -> list["InSeries"]:
        """Up to so many draws."""
        return [replace(self, size=min(most, self.size))]

    def for_forecast(self, seed: int) -> Source:
        """Each mode's draws for a forecast."""
        modes = [m.but(source=m.source.for_forecast(seed + j)) for j, m in enumerate(self.modes)]
        return replace(self, modes=modes)

    def law(self, rows: Rows, seed: int = 0, over_groups: bool = False) -> Series:
        """The whole unit's laws, [draw, row]."""
        rng, pools = None if self.are_paired else np.random.default_rng(seed), []
        for number, mode in enumerate(self.modes):
            laws = mode.but(over_groups=over_groups).laws(rows, self.size, seed + number)
            pools.append(Pool(laws, rng))
        return Series(pools)

    def population_law(self, rows: Rows, seed: int = 0) -> Series:
        """The same for a unit from any group."""
        return self.law(rows, seed, over_groups=True)
