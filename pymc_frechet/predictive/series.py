"""Draws of the law of a unit that fails when the first of its independent modes does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.derived import DerivedLaw, log_cumulative
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import Piece, Source

_SHARES_OF_THE_SPAN = np.linspace(0, 1, 32) ** 1.5
"""Where a table of cumulative hazards has its points. They are closest at its start."""
_AGES = np.exp([-1.0, 0.0, 1.0, 2.0])
"""Only a Weibull's log H rises equally from each to the next."""
_LONGEST_SPAN = 15.0
"""Such a table spans at most this much log time. A life beyond it is taken as infinite."""


class Pool:
    """One mode's draws from several families, as one array: [draw, case].

    With `rng` the draws are shuffled, so that a family of one mode meets every family of another.
    """

    def __init__(self, laws: Sequence[Law], rng: np.random.Generator | None) -> None:
        sizes = [law.shape[0] for law in laws]
        self.laws = laws
        self.shape = (sum(sizes), max(law.shape[1] for law in laws))

        order = np.arange(sum(sizes)) if rng is None else rng.permutation(sum(sizes))
        self.places = np.split(order, np.cumsum(sizes)[:-1])

    def __call__(self, method: str, x: Array) -> np.ndarray:
        """Evaluate the named method of each draw's law at `x`."""
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), self.shape))
        values = np.empty(x.shape)
        for law, places in zip(self.laws, self.places, strict=True):
            values[..., places, :] = getattr(law, method)(x[..., places, :])
        return values


class _Tabulated(DerivedLaw):
    """A law that gives only quantiles, from a table of log H by log time: [age, draw, case]."""

    def __init__(self, like: Law, grid: np.ndarray, log_h: np.ndarray) -> None:
        super().__init__(like)
        self.grid = grid
        self.log_h = log_h

    def _point(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log time and log H at one index of the table for each draw and case."""
        log_time = np.take_along_axis(self.grid, index, 0)
        log_h = np.take_along_axis(self.log_h, index, 0)
        return log_time[0], log_h[0]

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """Interpolate linearly on Weibull paper. Beyond the table, the life is infinite."""
        wanted = log_cumulative_hazard(NUMPY, tails)
        passed = (self.log_h < wanted).sum(axis=0, keepdims=True)
        after = np.clip(passed, 1, len(self.grid) - 1)

        x0, y0 = self._point(after - 1)
        x1, y1 = self._point(after)
        interpolated = x0 + (x1 - x0) * (wanted - y0) / (y1 - y0)
        return np.where(passed[0] < len(self.grid), interpolated, np.inf)


class Series(DerivedLaw):
    """The law of the first failure among independent modes. Their cumulative hazards add up."""

    def __init__(self, pools: Sequence[Pool]) -> None:
        super().__init__(pools[0].laws[0], ())
        self.pools = pools
        self.shape = np.broadcast_shapes(*(pool.shape for pool in pools))

    def logsf(self, x: Array) -> Array:
        """log S(x)."""
        return sum(pool("logsf", x) for pool in self.pools)

    def log_hazard(self, x: Array) -> Array:
        """log(f / S)."""
        return np.logaddexp.reduce([pool("log_hazard", x) for pool in self.pools])

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """Log ages below and above the quantile.

        For k modes to add up to a cumulative hazard H, one of them must have reached H / k. And
        they have surely done so once any of them has reached H by itself.
        """

        def first_to_reach(log_sf: Array) -> np.ndarray:
            logit = NUMPY.log1mexp(log_sf) - log_sf
            return np.min([pool("log_quantile_at_logit", logit) for pool in self.pools], axis=0)

        return first_to_reach(tails.sf / len(self.pools)), first_to_reach(tails.sf)

    @quietly
    def without_each(self, least: float, most: float) -> list[Law]:
        """The unit's law with each mode removed in turn, for shares failed from `least` to `most`.

        Each mode's H is tabulated once, so the work grows with the modes and not their square.
        """
        start = self.log_quantile_at_logit(logit(least))
        # Once two modes have each failed the share `most`, so has the unit, whichever it lacks.
        by_mode = [pool("log_quantile_at_logit", logit(most)) for pool in self.pools]
        end = np.sort(by_mode, axis=0)[1]
        span = np.minimum(end - start, _LONGEST_SPAN) + 0.01
        grid = np.minimum(start, 600) + np.nan_to_num(span) * _SHARES_OF_THE_SPAN[:, None, None]

        hazards = np.minimum([-pool("logsf", np.exp(grid)) for pool in self.pools], 1e8)
        of_the_others = np.maximum(hazards.sum(axis=0) - hazards, 1e-300)
        return [_Tabulated(self, grid, np.log(each)) for each in of_the_others]

    def incidence(self, grid: np.ndarray) -> np.ndarray:
        """The cumulative incidence of each mode, along a grid from zero: [mode, time, draw, case].

        The units that fail in a step of the grid are divided among the modes, in proportion to
        the cumulative hazard that each mode adds in that step.
        """
        hazards = np.array([-pool("logsf", grid[:, None, None]) for pool in self.pools])
        hazards = np.minimum(hazards, 1e300)
        survival = np.exp(-hazards.sum(axis=0))
        failing = -np.diff(survival, axis=0)

        added = np.diff(hazards, axis=1)
        shares = np.nan_to_num(added / added.sum(axis=0))
        return np.cumsum(np.insert(failing * shares, 0, 0.0, axis=1), axis=1)


@dataclass
class InSeries(Source, Piece):
    """Draws of a whole unit's law, from those of its modes. They come in a single piece."""

    modes: Sequence[Predictive]
    are_paired: bool
    """Whether the modes were fitted together, so that their draws belong to each other."""
    size: int = 4000

    def pieces(self, most: int) -> list["InSeries"]:
        """One piece of at most `most` draws."""
        return [replace(self, size=min(most, self.size))]

    def known_shapes(self) -> list[Law]:
        """Those of a single mode; or the Weibull's, if all the modes have one known slope."""
        each = [mode.source.known_shapes() for mode in self.modes]
        if len(each) == 1:
            return each[0]
        if not all(each) or any(mode.drifts for mode in self.modes):
            return []
        laws = [law for of_mode in each for law in of_mode]
        rises = np.array([np.diff(np.ravel(log_cumulative(law, _AGES))) for law in laws])
        return laws[:1] if np.allclose(rises, rises[0, 0], rtol=1e-9) else []

    def for_forecast(self, seed: int) -> Source:
        """The same modes, each with the draws that it would use for a forecast."""
        modes = [m.but(source=m.source.for_forecast(seed + j)) for j, m in enumerate(self.modes)]
        return replace(self, modes=modes)

    def law(self, rows: Rows, seed: int = 0, over_groups: bool = False) -> Series:
        """The whole unit's laws, [draw, row]."""
        rng = None if self.are_paired else np.random.default_rng(seed)
        pools = []
        for number, mode in enumerate(self.modes):
            laws = mode.but(over_groups=over_groups).laws(rows, self.size, seed + number)
            pools.append(Pool(laws, rng))
        return Series(pools)

    def population_law(self, rows: Rows, seed: int = 0) -> Series:
        """The whole unit's laws, with each mode averaged over any group that is left out."""
        return self.law(rows, seed, over_groups=True)
