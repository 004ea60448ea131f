"""From a result's draws to the laws of any rows, and from those to an interval or a bound."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from pymc_frechet.advice import (
    KNOWN_SLOPE,
)
from pymc_frechet.answers import bounds
from pymc_frechet.answers.facts import Fact
from pymc_frechet.answers.question import MOST_DRAWS, Question, central_limits
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Design, Rows
from pymc_frechet.predictive.derived import WithDead
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.drift import Drifting, end_of_watch
from pymc_frechet.predictive.population import population_law

TYPICAL_DRAWS = 24
"""Their mean strays from that of all the draws by a fifth of a standard error."""
_UNBOUNDED = np.array([[np.nan], [0.0], [np.inf]])
_MOST_DRAWS_OF_A_FLEET = 2000
"""Each is a sum over dozens of groups."""


class Intervals(ABC):
    """What every result does with its draws."""

    data: Lifetimes
    design: Design
    drift = False
    of_fleet = False
    """Whether a group that is left out stands for all groups, and not for one new one."""
    _seed = 1
    _has_given_priors = False
    """A user's own priors may settle what the data leave open."""

    @property
    @abstractmethod
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""

    def facts_at(self, case: pd.DataFrame) -> list[Fact]:
        """The same, with any that speak of a typical unit speaking of this one."""
        return self.facts

    @abstractmethod
    def pooled_draws(self, most: int) -> list[Draws]:
        """Up to so many draws of equal weight, in one piece for each family."""

    def typical_draws(self, count: int) -> list[Draws]:
        """A few draws that stand for the estimate."""
        return self.pooled_draws(count)

    def typical_laws(self, rows: Rows) -> list[Law]:
        """Their laws for some rows of the data, with no drift."""
        return [draws.law(rows) for draws in self.typical_draws(TYPICAL_DRAWS)]

    @property
    def best_method(self) -> str | None:
        """The `method` for a number to act on, where that is not the default."""
        return None

    def _method_used(self, method: str | None) -> str:
        return "posterior"

    def laws_of_the_living(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        """Draws of these rows' laws, [draw, row], for units that work on arrival."""
        laws, rng = [], np.random.default_rng([seed, 1])
        for draws in self.pooled_draws(
            min(most, _MOST_DRAWS_OF_A_FLEET) if self.of_fleet else most
        ):
            law = population_law(draws, rows) if self.of_fleet else draws.law(rows, seed)
            laws.append(Drifting(law, end_of_watch(draws, rows), rng) if self.drift else law)
        return laws

    def _on_arrival(self) -> tuple[int, int]:
        """The units that were dead, and alive. Those that entered late say nothing of this."""
        data = self.data
        return data.count[data.dead].sum(), data.count[~data.dead & ~data.late].sum()

    def point_law(self, rows: Rows) -> Law | None:
        """The law at the estimate, if the answer is that of one classical fit."""
        typical = [] if self.drift else self.typical_draws(2)
        if sum(map(len, typical)) != 1:
            return None
        (dead, alive), law = self._on_arrival(), typical[0].law(rows)
        return WithDead(law, dead / (dead + alive)) if dead else law

    def drawn_laws(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        """The same for all units, with any share that is dead on arrival."""
        laws, data = self.laws_of_the_living(rows, seed, most), self.data
        if not data.dead.any():
            return laws
        # The share has Jeffreys's prior.
        (dead, alive), rng = self._on_arrival(), np.random.default_rng([seed, 2])
        return [WithDead(law, rng.beta(dead + 0.5, alive + 0.5, (law.shape[0], 1))) for law in laws]

    def plausible_laws(self, rows: Rows, seed: int) -> list[Law]:
        """Draws of these rows' laws, [draw, row], in one piece for each family."""
        return self.drawn_laws(rows, seed)

    def limits(self, question: Question, level: float, method: str | None) -> np.ndarray:
        """The estimate and the two limits, as three rows: here, the draws' median and tails."""
        if method is not None:
            raise ValueError("method= chooses a classical fit's interval; this has only its own.")
        sides = (self.drawn_laws(rows, self._seed, question.most_draws) for rows in question.sides)
        drawn = [question.asked_of(*laws) for laws in zip(*sides, strict=True)]
        found = central_limits(np.concatenate(drawn), level)
        if self.data.dead.any():
            fitted = [law for rows in question.sides if (law := self.point_law(rows))]
            found[0] = question.asked_of(*fitted)[0] if fitted else found[0]
        return found

    def known_shapes(self) -> list[Law]:
        """A law of each family, if all but its scale is held."""
        return []

    def unfailed(self, case: Rows) -> bounds.Unfailed | None:
        """The units that only bound one case's life, if no failure determines it."""
        if self._has_given_priors or self.data.maxima:
            return None
        return bounds.unfailed_like(self.data, self.design, case)

    def _allowed_laws(self, unfailed: bounds.Unfailed, seed: int, most: int) -> list[Law]:
        """Draws of the case's law, spread as far toward short lives as its units allow."""
        if self.data.failures:
            shapes = (
                self.laws_of_the_living(r, seed, most) for r in (unfailed.case, unfailed.rows)
            )
            pairs = list(zip(*shapes, strict=True))
        else:
            pairs = [
                (law, law) for law in (s.shifted(np.zeros((most, 1))) for s in self.known_shapes())
            ]
        return [bounds.with_borrowed_shape(case, own, unfailed.units, seed) for case, own in pairs]

    def _laws_for_a_forecast(self, rows: Rows, seed: int, most: int) -> list[Law]:
        if self.data.failures or self._has_given_priors:
            return self.drawn_laws(rows, seed, most)
        unfailed = self.unfailed(rows.take([0]))
        if self.design.formula or unfailed is None or not self.known_shapes():
            raise ValueError(
                "With no failures, the data put no limit on those to come. Give priors, or hold "
                f"the slope of a Weibull with no formula, as {KNOWN_SLOPE}."
            )
        return self._allowed_laws(unfailed, seed, most)

    def _bound(self, question: Question, unfailed: bounds.Unfailed, level: float) -> np.ndarray:
        """For one case: no estimate, the limit on the unsafe side, and the other end."""
        units, doubt = unfailed.units, (1 - level) / 2
        if self.data.failures:
            laws = self._allowed_laws(unfailed, self._seed, question.most_draws)
        elif units.n and (shapes := self.known_shapes()):
            laws = [bounds.weibayes(law, units, doubt) for law in shapes]
        elif question.of_survival:
            laws = [bounds.Binomial(units, doubt)]
        else:
            return _UNBOUNDED
        if dead := self.data.count[self.data.dead].sum():
            share = betaincinv(dead + 1, self.data.n - dead, 1 - doubt)
            laws = [WithDead(law, share) for law in laws]
        drawn = np.concatenate([np.atleast_2d(question.asked_of(law)) for law in laws])
        _, lower, upper = central_limits(drawn, level)
        unsafe = lower if question.if_none_fail > 0 else upper
        return np.array(np.broadcast_arrays(np.nan, unsafe, question.if_none_fail))

    def _bound_of_a_ratio(
        self, question: Question, unfailed: list[bounds.Unfailed | None], level: float
    ) -> np.ndarray:
        open_sides = [each for each in unfailed if each]
        if len(open_sides) > 1 or not open_sides[0].units.n:
            return _UNBOUNDED
        seed, most = self._seed, question.most_draws
        sides = (
            self._allowed_laws(each, seed, most) if each else self.drawn_laws(rows, seed, most)
            for each, rows in zip(unfailed, question.sides, strict=True)
        )
        drawn = np.concatenate([question.asked_of(*laws) for laws in zip(*sides, strict=True)])
        _, lower, upper = central_limits(drawn, level)
        is_open_above = bool(unfailed[0]) == (question.if_none_fail > 0)
        ends = (lower, np.inf) if is_open_above else (0.0, upper)
        return np.array(np.broadcast_arrays(np.nan, *ends))

    def _limits_or_bounds(self, question: Question, level: float, method: str | None) -> np.ndarray:
        found = np.full((3, len(question.arguments)), np.nan)
        bounded, open_ = np.zeros((2, len(question.arguments)), bool)
        for own in bounds.doubtful_cases(self.data, self.design, question.sides):
            case = question.take(own)
            unfailed = [self.unfailed(rows.take([0])) for rows in case.sides]
            open_[own] = any(unfailed)
            if any(unfailed) and len(unfailed) > 1:
                found[:, own], bounded[own] = self._bound_of_a_ratio(case, unfailed, level), True
            elif unfailed[0] and (unfailed[0].units.n or not self.data.failures):
                found[:, own], bounded[own] = self._bound(case, unfailed[0], level), True
        if not bounded.all():
            found[:, ~bounded] = self.limits(question.take(~bounded), level, method)
        found[0, open_] = np.nan
        return found
