"""A Weibull's hazard, times a factor that each group has for each step of age."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, xlogy

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.population import Population
from pymc_frechet.predictive.sources import Piece

PACE_SD = 0.7
"""Of the log of a group's pace: how far some groups stray more than others."""
_NEW_GROUPS = 64


class Steps(NamedTuple):
    """The ages at which steps begin. The last step has no end."""

    ages: np.ndarray
    power: float
    unit: float
    clock: np.ndarray
    """Each step's place in the time of the random walks, from 0 to 1 within the data."""
    weights: np.ndarray
    """Each step's share of the failures. A walk's mean by these weights is zero."""

    def hazard_by(self, age: ArrayLike) -> np.ndarray:
        """The Weibull's cumulative hazard."""
        return (np.maximum(age, 0) / self.unit) ** self.power

    def walks(self, normals: np.ndarray) -> np.ndarray:
        """Random walks of pace 1, from standard normal values along the last axis."""
        walks = np.cumsum(normals * np.sqrt(np.diff(self.clock, prepend=self.clock[0])), axis=-1)
        return walks - (walks @ self.weights)[..., None]


class Stepped(DerivedLaw):
    """The laws of some groups, from their log factors by [draw, group, step]."""

    def __init__(
        self, like: Law, steps: Steps, log_factors: np.ndarray, groups: np.ndarray
    ) -> None:
        self.steps = steps
        draws, count, size = log_factors.shape
        self._firsts = (np.arange(draws)[:, None] * count + groups) * size
        super().__init__(like, self._firsts.shape)
        self._begun, factors = steps.hazard_by(steps.ages), np.exp(log_factors)
        spent = np.cumsum(factors[..., :-1] * np.diff(self._begun), axis=-1)
        self._factors, self._spent = factors.ravel(), np.insert(spent, 0, 0.0, axis=-1).ravel()

    def _step_of(self, x: ArrayLike) -> np.ndarray:
        return np.maximum(np.searchsorted(self.steps.ages, x) - 1, 0)

    def columns(self, which: Array, length: int) -> "Stepped":
        """Select rows."""
        other = copy.copy(self)
        other._firsts = self._firsts[..., which]  # noqa: SLF001
        other.shape = other._firsts.shape  # noqa: SLF001
        return other

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        step = self._step_of(x)
        within = self.steps.hazard_by(x) - self._begun[step]
        return -self._spent[self._firsts + step] - self._factors[self._firsts + step] * within

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        power, unit = self.steps.power, self.steps.unit
        of_weibull = np.log(power / unit) + xlogy(power - 1, np.divide(x, unit))
        return np.log(self._factors[self._firsts + self._step_of(x)]) + of_weibull

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails."""
        hazard, last = -tails.sf, len(self._begun) - 1
        step = np.zeros(np.broadcast_shapes(np.shape(hazard), self.shape), np.int64)
        for stride in 2 ** np.arange(last.bit_length())[::-1]:
            further = np.minimum(step + stride, last)
            step = np.where(self._spent[self._firsts + further] < hazard, further, step)
        within = (hazard - self._spent[self._firsts + step]) / self._factors[self._firsts + step]
        return np.log(self.steps.unit) + np.log(self._begun[step] + within) / self.steps.power


@dataclass(frozen=True)
class SteppedDraws(Piece):
    """Draws along the first axis, with the chains one after another."""

    spec: Specification
    steps: Steps
    shared: np.ndarray
    """The fleet's log factors, [draw, step]."""
    own: np.ndarray
    """Each group's, [draw, group, step]."""
    level_sd: np.ndarray
    pace: np.ndarray
    """The median group's."""

    def __len__(self) -> int:
        return len(self.shared)

    def take(self, which: Array) -> "SteppedDraws":
        """Select draws."""
        names = ("shared", "own", "level_sd", "pace")
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    def thinned(self, count: int) -> "SteppedDraws":
        """This many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def _new(self, normals: np.ndarray) -> np.ndarray:
        """New groups' log factors, from a level, a pace and a walk along the last axis."""
        pace = self.pace[:, None] * np.exp(PACE_SD * normals[..., 1])
        level = self.level_sd[:, None] * normals[..., 0]
        walks = pace[..., None] * self.steps.walks(normals[..., 2:])
        return self.shared[:, None] + level[..., None] + walks

    def _law(self, log_factors: np.ndarray, groups: np.ndarray) -> Stepped:
        return Stepped(self.spec.family(1.0, 1.0), self.steps, log_factors, groups)

    def law(self, rows: Rows, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets a hazard of its own."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        log_factors, shape = (
            self.own[:, np.maximum(codes, 0)],
            (len(self), 1, len(self.steps.ages) + 2),
        )
        for j in np.flatnonzero(codes < 0):
            normals = np.random.default_rng([seed, -codes[j]]).standard_normal(shape)
            log_factors[:, j] = self._new(normals)[:, 0]
        return self._law(log_factors, which)

    def population_law(self, rows: Rows, seed: int = 0) -> Law:
        """The same for a unit from any group. Every draw averages the same balanced sample."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        if codes[0] >= 0:
            return self.law(rows)
        half = np.random.default_rng(0).standard_normal(
            (_NEW_GROUPS // 2, len(self.steps.ages) + 2)
        )
        half[:, 0] = ndtri((np.arange(len(half)) + 0.5) / _NEW_GROUPS)
        half /= np.sqrt((half**2).mean(axis=0))
        new = self._new(np.vstack([half, -half])[None])
        table = np.concatenate([new, self.own[:, np.maximum(codes, 0)]], axis=1)
        groups = np.where(
            codes[which] < 0, np.arange(_NEW_GROUPS)[:, None, None], _NEW_GROUPS + which
        )
        return Population(self._law(table, groups), np.full(_NEW_GROUPS, 1 / _NEW_GROUPS))

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        law, units = self.law(self.spec.design.rows.take(rows)), self.spec.data.take(rows)
        loglik = law.logsf(units.lower) - law.logsf(units.entry)
        loglik[:, units.exact] += law.columns(units.exact, len(rows)).log_hazard(
            units.lower[units.exact]
        )
        return loglik

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """For each row, its group's oldest unit's age."""
        data = self.spec.data
        return self.spec.design.greatest_in_group(data.time * (data.count > 0), rows)
