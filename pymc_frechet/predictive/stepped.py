"""Hazards that are constant within steps of age, and differ by group.

    log hazard[group, step] = shared[step] + level[group] + tilt[group] * log age[step]
                              + gain[group] * shared[step] + pace[group] * walk[group, step]

A tilt is a Weibull shape of the group's own. A gain makes the fleet's rises and falls steeper or
flatter. The random walk takes up all else, and its pace says how erratic the group is. The last
three terms have a mean of zero over the fleet's failures.
"""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.population import Population
from pymc_frechet.predictive.sources import Piece

DRAWN = ("shared", "own", "own_pace", "level_sd", "tilt_sd", "mean_tilt", "pace")
GAIN_SD = 0.3
PACE_SD = 0.9
"""Of the log of a group's pace: how far some groups stray more than others."""
_PERIOD_SD = 0.25
"""Of the log of a group's hazard in the coming period, as a multiple of its pace."""
_NEW_GROUPS = 64
_LEAST_SHAPE = 0.3
_OF_A_GROUP = 4
"""Its level, tilt, gain and pace."""
_MOST_LOG_HAZARD = 300.0


class Steps(NamedTuple):
    """The ages at which steps begin. The last step has no end."""

    ages: np.ndarray
    clock: np.ndarray
    """Each step's place in the time of the random walks, which is about 1 at the last failure."""
    weights: np.ndarray
    """Each step's share of the failures."""

    @property
    def log_ages(self) -> np.ndarray:
        """The log of each step's middle, less its mean over the failures."""
        ends = np.append(self.ages[1:], 1.5 * self.ages[-1])
        return self.centred(np.log(self.ages + ends))

    def centred(self, curves: Array) -> Array:
        """Curves along the last axis, less their means over the failures."""
        return curves - (curves @ self.weights)[..., None]

    def slope(self, curves: np.ndarray) -> np.ndarray:
        """Of curves on log age, by least squares over the failures."""
        weighted = self.weights * self.log_ages
        return curves @ weighted / (self.log_ages @ weighted)

    def walks(self, normals: np.ndarray) -> np.ndarray:
        """Centred random walks of pace 1, from standard normal values along the last axis."""
        strides = np.sqrt(np.diff(self.clock, prepend=self.clock[0]))
        return self.centred(np.cumsum(normals * strides, axis=-1))


class Stepped(DerivedLaw):
    """The laws of some groups, from their log hazards by [draw, group, step]."""

    def __init__(
        self, like: Law, ages: np.ndarray, log_hazards: np.ndarray, groups: np.ndarray
    ) -> None:
        draws, count, size = log_hazards.shape
        self.ages = ages
        self.firsts = (np.arange(draws)[:, None] * count + groups) * size
        """Where each law's first step lies in the flat tables."""
        super().__init__(like, self.firsts.shape)
        hazards = np.exp(np.clip(log_hazards, -_MOST_LOG_HAZARD, _MOST_LOG_HAZARD), dtype=float)
        spent = np.cumsum(hazards[..., :-1] * np.diff(ages), axis=-1)
        self._hazards, self._spent = hazards.ravel(), np.insert(spent, 0, 0.0, axis=-1).ravel()

    def _step_of(self, x: ArrayLike) -> np.ndarray:
        return np.maximum(np.searchsorted(self.ages, x) - 1, 0)

    def columns(self, which: Array, length: int) -> "Stepped":
        """Select rows."""
        other = copy.copy(self)
        other.firsts = self.firsts[..., which]
        other.shape = other.firsts.shape
        return other

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        step = self._step_of(x)
        cell, within = self.firsts + step, np.maximum(x, 0) - self.ages[step]
        return -self._spent[cell] - self._hazards[cell] * within

    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return np.log(self._hazards[self.firsts + self._step_of(x)])

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails. Its step is found by bisection."""
        wanted, last = -tails.sf, len(self.ages) - 1
        step = np.zeros(np.broadcast_shapes(np.shape(wanted), self.shape), np.int64)
        for stride in 2 ** np.arange(last.bit_length())[::-1]:
            further = np.minimum(step + stride, last)
            step = np.where(self._spent[self.firsts + further] < wanted, further, step)
        cell = self.firsts + step
        return np.log(self.ages[step] + (wanted - self._spent[cell]) / self._hazards[cell])


@dataclass(frozen=True)
class SteppedDraws(Piece):
    """Draws along the first axis, with the chains one after another."""

    spec: Specification
    steps: Steps
    shared: np.ndarray
    """The fleet's log hazard, [draw, step]."""
    own: np.ndarray
    """Each group's, [draw, group, step]."""
    own_pace: np.ndarray
    level_sd: np.ndarray
    tilt_sd: np.ndarray
    mean_tilt: np.ndarray
    """It is not 0 where the groups are few: their tilts then take up the fleet's own slope."""
    pace: np.ndarray
    """The median group's."""

    def __len__(self) -> int:
        return len(self.shared)

    def take(self, which: Array) -> "SteppedDraws":
        """Select draws."""
        return replace(self, **{name: getattr(self, name)[which] for name in DRAWN})

    def thinned(self, count: int) -> "SteppedDraws":
        """This many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def in_the_coming_period(self, seed: int) -> "SteppedDraws":
        """The same, with a random factor on each group's hazard.

        A record of ages cannot tell a bend with age from a bad season or a change of use. So a
        group that has been erratic may well be so again, even at ages that its units have passed.
        """
        normals = np.random.default_rng([seed, 3]).standard_normal(self.own_pace.shape)
        log_factors = (_PERIOD_SD * self.own_pace * normals).astype(self.own.dtype)
        return replace(self, own=self.own + log_factors[..., None])

    def _new_tilts(self, normals: np.ndarray) -> np.ndarray:
        """A Weibull shape is the slope plus 1. It stays positive, or a group would fail at once."""
        usual = (1 + self.steps.slope(self.shared) + self.mean_tilt)[:, None, None]
        shape, move = np.maximum(usual, _LEAST_SHAPE), self.tilt_sd[:, None, None] * normals
        move = np.where(move < 0, shape * np.expm1(np.minimum(move, 0) / shape), move)
        return self.mean_tilt[:, None, None] + move

    def _new(self, normals: np.ndarray) -> np.ndarray:
        """New groups' log hazards, from standard normal values by [draw, group, variable]."""
        steps, shared = self.steps, self.shared[:, None]
        level_sd, pace = self.level_sd[:, None, None], self.pace[:, None, None]
        level, tilt, gain, log_pace, strides = np.split(normals, range(1, _OF_A_GROUP + 1), axis=-1)
        smooth = self._new_tilts(tilt) * steps.log_ages + GAIN_SD * gain * steps.centred(shared)
        walks = pace * np.exp(PACE_SD * log_pace) * steps.walks(strides)
        return shared + level_sd * level + smooth + walks

    def _law(self, log_hazards: np.ndarray, groups: np.ndarray) -> Stepped:
        return Stepped(self.spec.family(1.0, 1.0), self.steps.ages, log_hazards, groups)

    def law(self, rows: Rows, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets a hazard of its own."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        log_hazards = self.own[:, np.maximum(codes, 0)]
        shape = (len(self), 1, _OF_A_GROUP + len(self.steps.ages))
        for j in np.flatnonzero(codes < 0):
            normals = np.random.default_rng([seed, -codes[j]]).standard_normal(shape)
            log_hazards[:, j] = self._new(normals)[:, 0]
        return self._law(log_hazards, which)

    def population_law(self, rows: Rows, seed: int = 0) -> Law:
        """The same for a unit from any group. Every draw averages the same balanced sample."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        if codes[0] >= 0:
            return self.law(rows)
        shape = (_NEW_GROUPS // 2, _OF_A_GROUP + len(self.steps.ages))
        half = np.random.default_rng(0).standard_normal(shape)
        half[:, 0] = ndtri((np.arange(len(half)) + 0.5) / _NEW_GROUPS)
        half /= np.sqrt((half**2).mean(axis=0))
        new = self._new(np.vstack([half, -half])[None])
        table = np.concatenate([new, self.own[:, np.maximum(codes, 0)]], axis=1)
        each_new = np.arange(_NEW_GROUPS)[:, None, None]
        groups = np.where(codes[which] < 0, each_new, _NEW_GROUPS + which)
        return Population(self._law(table, groups), np.full(_NEW_GROUPS, 1 / _NEW_GROUPS))

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        law, units = self.law(self.spec.design.rows.take(rows)), self.spec.data.take(rows)
        loglik = law.logsf(units.lower)
        if units.late.any():
            loglik -= law.logsf(units.entry)
        failed = units.exact
        loglik[:, failed] += law.columns(failed, len(rows)).log_hazard(units.lower[failed])
        return loglik

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """That of the whole fleet. Up to there, a young group's own walk holds its uncertainty."""
        data = self.spec.data
        return np.full(1, data.time[data.count > 0].max())
