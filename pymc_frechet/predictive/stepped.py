"""Hazards that are constant within steps of age, and differ by group.

    log hazard[group, step] = shared[step] + level[group] + tilt[group] * log age[step]
                              + gain[group] * shared[step] + pace[group] * walk[group, step]

A tilt is a Weibull shape of the group's own. A gain makes the fleet's rises and falls steeper or
flatter. The random walk takes up all else, and its pace says how erratic the group is. The last
three terms have a mean of zero over the fleet's failures. Within the first step the hazard is not
constant: it follows the power of age that the group's next steps show.

A function that takes `xp` serves both the `pm.Model` and the draws. It is NumPy or PyTensor.
"""

import copy
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.normal import stratified
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.population import Population
from pymc_frechet.predictive.sources import OwnEffect, Piece

GAIN_SD = 0.3
PACE_SD = 0.9
"""Of the log of a group's pace: how far some groups stray more than others."""
LEAST_SHAPE = 0.3
"""The groups' tilts are softened as if the fleet's Weibull shape were at least this."""
LEAST_POWER = 0.1
"""Of age, in the first step."""
MOST_IN_A_STEP = 1e8
"""Of the cumulative hazard. Nothing holds down the hazard at ages before a group's units entered,
and with more than this, a difference of two later cumulative hazards would have no digits left."""
BEYOND = np.r_[np.linspace(1, 2, 9), 2.5, 3, 4, 6]
"""Where the steps beyond the data begin, as multiples of the oldest age."""
_PERIOD_SD = 0.25
"""Of the log of a group's hazard in the coming period, as a multiple of its pace."""
_NEW_GROUPS = 128
_OF_A_GROUP = 4
"""Its level, tilt, gain and pace."""
_MOST_LOG_HAZARD = 300.0


class Steps(NamedTuple):
    """The steps of age. The last one has no end."""

    ages: np.ndarray
    """The age at which each step begins."""
    clock: np.ndarray
    """Each step's place in the time of the random walks, which is about 1 at the last failure."""
    weights: np.ndarray
    """Each step's share of the failures."""
    early: np.ndarray
    """A curve times these weights is its slope on log age, over the first steps."""

    @property
    def size(self) -> int:
        """The number of steps within the data."""
        return len(self.ages) - len(BEYOND)

    @property
    def log_ages(self) -> np.ndarray:
        """The log of each step's middle, less its mean over the failures."""
        ends = np.append(self.ages[1:], 1.5 * self.ages[-1])
        return self.centred(np.log(self.ages + ends), len(ends))

    def centred(self, curves: Array, length: int) -> Array:
        """Curves of this length along the last axis, less their means over the failures."""
        return curves - (curves * self.weights[:length]).sum(axis=-1, keepdims=True)

    @property
    def overall(self) -> np.ndarray:
        """A curve times these weights is its slope on log age, over all the failures."""
        weighted = self.weights * self.log_ages
        return weighted / (self.log_ages @ weighted)

    def walks(self, normals: np.ndarray) -> np.ndarray:
        """Centred random walks of pace 1, from standard normal values along the last axis."""
        length = normals.shape[-1]
        strides = np.sqrt(np.diff(self.clock, prepend=self.clock[0]))[:length]
        return self.centred(np.cumsum(normals * strides, axis=-1), length)

    def powers(self, xp: Any, curves: Array) -> Array:
        """The power of age that the cumulative hazard of each curve has in the first step."""
        slopes = (curves[..., : self.size] * self.early[: self.size]).sum(axis=-1)
        return xp.maximum(1 + slopes, LEAST_POWER)


def softened(xp: Any, tilt: Array, gain: Array, usual_slope: Array) -> Array:
    """Shorten a tilt, so that the group's Weibull shape, 1 more than its slope, is positive.

    With a negative shape, a group would fail at once. A gain moves the slope too, so it is the fall
    by both that is shortened.
    """
    shape = xp.maximum(1 + usual_slope, LEAST_SHAPE)
    of_gain = gain * (shape - 1)
    move = tilt + of_gain
    return xp.maximum(move, 0) + shape * xp.expm1(xp.minimum(move, 0) / shape) - of_gain


def group_curves(
    steps: Steps, length: int, shared: Array, level: Array, tilt: Array, gain: Array, walk: Array
) -> Array:
    """The groups' log hazards over so many steps, which run along the last axis."""
    smooth = level + tilt * steps.log_ages[:length] + gain * steps.centred(shared, length)
    return shared + smooth + walk


def covariate_effects(spec: Specification, slopes: np.ndarray, rows: Rows) -> tuple[Array, Array]:
    """What a Weibull's slopes do to each row: the logs of its stretch and of its hazard factor."""
    found = spec.predictors(slopes, spec.standardised(rows.matrix))
    none = np.zeros(len(rows.matrix))
    return none + found.get(TIME, 0) + found.get(INDEX, 0), none + found.get(HAZARD, 0)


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
        self._hazards = hazards.ravel()
        self._spent = np.insert(spent, 0, 0.0, axis=-1).ravel()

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
        cell = self.firsts + step
        within = np.maximum(x, 0) - self.ages[step]
        return self._hazards.take(cell) * -within - self._spent.take(cell)

    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return np.log(self._hazards[self.firsts + self._step_of(x)])

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails. Its step is found by bisection."""
        wanted = -tails.sf
        last = len(self.ages) - 1
        step = np.zeros(np.broadcast_shapes(np.shape(wanted), self.shape), np.int64)
        for stride in 2 ** np.arange(last.bit_length())[::-1]:
            further = np.minimum(step + stride, last)
            step = np.where(self._spent[self.firsts + further] < wanted, further, step)
        cell = self.firsts + step
        return np.log(self.ages[step] + (wanted - self._spent[cell]) / self._hazards[cell])


class GroupLaw(Stepped):
    """The same with a power of age in the first step, and with the effects of covariates.

    `stretch` multiplies each row's life, and exp(`log_factor`) its hazard, by [draw, row].
    """

    def __init__(
        self,
        like: Law,
        steps: Steps,
        log_hazards: np.ndarray,
        groups: np.ndarray,
        stretch: np.ndarray,
        log_factor: np.ndarray,
    ) -> None:
        highest = np.log(MOST_IN_A_STEP / np.diff(steps.ages, append=2 * steps.ages[-1]))
        super().__init__(like, steps.ages, np.minimum(log_hazards, highest), groups)
        self.stretch = stretch
        self.log_factor = log_factor
        self._powers = steps.powers(np, log_hazards).repeat(len(steps.ages))

    def columns(self, which: Array, length: int) -> "GroupLaw":
        """Select rows."""
        other: Any = super().columns(which, length)
        other.stretch = self.stretch[which]
        other.log_factor = self.log_factor[..., which]
        return other

    def _power(self) -> np.ndarray:
        return self._powers.take(self.firsts)

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        age = np.maximum(x, 0) / self.stretch
        first_end = self.ages[1]
        log_survival = super().logsf(np.maximum(age, first_end))
        if (age < first_end).any():
            log_share = np.log(np.minimum(age / first_end, 1))
            log_survival *= np.exp(log_share * self._power())
        return log_survival * np.exp(self.log_factor)

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        age = np.maximum(x, 0) / self.stretch
        share = age / self.ages[1]
        log_hazard = super().log_hazard(age) + self.log_factor - np.log(self.stretch)
        if (share <= 1).any():
            power = self._power()
            log_hazard += np.where(share <= 1, np.log(power) + xlogy(power - 1, share), 0)
        return log_hazard

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails."""
        without_factor = tails._replace(sf=tails.sf * np.exp(-self.log_factor))
        log_first_end = np.log(self.ages[1])
        log_share = super().log_quantile(without_factor) - log_first_end
        log_share = np.where(log_share < 0, log_share / self._power(), log_share)
        return log_first_end + log_share + np.log(self.stretch)


@dataclass(frozen=True)
class SteppedDraws(Piece):
    """Draws along the first axis, with the chains one after another."""

    spec: Specification
    steps: Steps
    weibull_slopes: np.ndarray
    """The coefficients of the formula's columns, at the mode of a Weibull. They are not drawn."""
    shared: np.ndarray
    """The fleet's log hazard, [draw, step]."""
    own: np.ndarray
    """Each group's, [draw, group, step]."""
    own_pace: np.ndarray
    level_sd: np.ndarray
    tilt_sd: np.ndarray
    mean_tilt: np.ndarray
    """The tilt of the median group. It is 0 where `shared` has a slope of its own."""
    pace: np.ndarray
    """The median group's."""
    slopes: np.ndarray
    """What each standardised column adds to the log hazard beyond the Weibull's: [draw, column]."""
    level: np.ndarray | None
    """Each group's level, unless the draws were saved without it."""

    def __len__(self) -> int:
        return len(self.shared)

    def take(self, which: Array) -> "SteppedDraws":
        """Select draws."""
        drawn = {name: getattr(self, name) for name in DRAWN}
        return replace(self, **{name: v[which] for name, v in drawn.items() if v is not None})

    def thinned(self, count: int) -> "SteppedDraws":
        """This many draws, at even steps."""
        return self.take(np.linspace(0, len(self) - 1, count).round().astype(int))

    def own_effect(self) -> OwnEffect | None:
        """Each group's level."""
        if self.level is None:
            return None
        level = self.level
        sd = self.level_sd[:, None]

        def with_values(values: np.ndarray) -> SteppedDraws:
            return replace(self, own=self.own + (sd * values - level)[..., None], level=sd * values)

        return OwnEffect(self.spec.design.rows.group_codes[:, 0], level / sd, with_values)

    def in_the_coming_period(self, seed: int) -> "SteppedDraws":
        """The same, with a random factor on each group's hazard.

        A record of ages cannot tell a bend with age from a bad season or a change of use. So a
        group that has been erratic may well be so again, even at ages that its units have passed.
        """
        normals = np.random.default_rng([seed, 3]).standard_normal(self.own_pace.shape)
        log_factors = (_PERIOD_SD * self.own_pace * normals).astype(self.own.dtype)
        return replace(self, own=self.own + log_factors[..., None])

    def _new(self, normals: np.ndarray) -> np.ndarray:
        """New groups' log hazards, from standard normal values by [draw, group, variable]."""
        steps = self.steps
        length = len(steps.ages)
        level, tilt, gain, log_pace, strides = np.split(normals, range(1, _OF_A_GROUP + 1), axis=-1)

        def each(values: np.ndarray) -> np.ndarray:
            return values[:, None, None]

        usual_slope = self.shared @ steps.overall + self.mean_tilt
        gain = GAIN_SD * gain
        tilt = softened(np, each(self.tilt_sd) * tilt, gain, each(usual_slope))
        tilt += each(self.mean_tilt)
        walk = each(self.pace) * np.exp(PACE_SD * log_pace) * steps.walks(strides)
        level = each(self.level_sd) * level
        return group_curves(steps, length, self.shared[:, None], level, tilt, gain, walk)

    def _law(self, log_hazards: np.ndarray, groups: np.ndarray, rows: Rows) -> GroupLaw:
        log_stretch, log_factor = covariate_effects(self.spec, self.weibull_slopes, rows)
        if self.slopes.size:
            columns = self.spec.standardised(rows.matrix)[:, : self.slopes.shape[1]]
            log_factor = log_factor + self.slopes @ columns.T
        like = self.spec.family(1.0, 1.0)
        return GroupLaw(like, self.steps, log_hazards, groups, np.exp(log_stretch), log_factor)

    def law(self, rows: Rows, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets a hazard of its own."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        log_hazards = self.own[:, np.maximum(codes, 0)]
        shape = (len(self), 1, _OF_A_GROUP + len(self.steps.ages))
        for j in np.flatnonzero(codes < 0):
            normals = np.random.default_rng([seed, -codes[j]]).standard_normal(shape)
            log_hazards[:, j] = self._new(normals)[:, 0]
        return self._law(log_hazards, which, rows)

    def population_law(self, rows: Rows, seed: int = 0) -> Law:
        """The same for a unit from any group. Every draw averages the same even sample."""
        codes, which = np.unique(rows.group_codes[:, 0], return_inverse=True)
        if codes[0] >= 0:
            return self.law(rows)
        normals = stratified(_NEW_GROUPS, _OF_A_GROUP + len(self.steps.ages))
        new = self._new(normals[None])
        table = np.concatenate([new, self.own[:, np.maximum(codes, 0)]], axis=1)
        each_new = np.arange(_NEW_GROUPS)[:, None, None]
        groups = np.where(codes[which] < 0, each_new, _NEW_GROUPS + which)
        return Population(self._law(table, groups, rows), np.full(_NEW_GROUPS, 1 / _NEW_GROUPS))

    def loglik(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one unit of each of these rows of the data: [draw, row]."""
        law = self.law(self.spec.design.rows.take(rows))
        units = self.spec.data.take(rows)

        # The usual rows need only the hazard, which is several times as fast as the general terms.
        loglik = law.logsf(units.lower)
        if (late := units.late).any():
            loglik[:, late] -= law.columns(late, len(rows)).logsf(units.entry[late])
        failed = units.exact
        loglik[:, failed] += law.columns(failed, len(rows)).log_hazard(units.lower[failed])

        others = np.flatnonzero((units.event & ~failed) | units.truncated)
        if len(others):
            loglik[:, others] = pointwise_loglik(law.columns(others, len(rows)), units.take(others))
        return loglik

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """That of the whole fleet. Up to there, a young group's own walk holds its uncertainty."""
        log_stretch, _ = covariate_effects(self.spec, self.weibull_slopes, rows)
        return self.steps.ages[self.steps.size] * np.exp(log_stretch)


DRAWN = [field.name for field in fields(SteppedDraws)][3:]
"""The fields that have a value for each draw."""
