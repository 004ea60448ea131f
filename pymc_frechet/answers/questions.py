"""The questions that an engineer asks of a fit, a posterior or a comparison."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers import bounds
from pymc_frechet.answers.derived import log_cumulative
from pymc_frechet.answers.facts import Fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import require_level
from pymc_frechet.families.definition import Definition
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At, Design, Rows
from pymc_frechet.parallel import Seed, root_seed

_CELLS_AT_ONCE = 1_000_000
MOST_DRAWS = 8000


def _exp(values: np.ndarray, family: Definition) -> np.ndarray:
    return np.exp(values)


class Question(NamedTuple):
    """A quantity, for some cases of covariates and an argument."""

    quantity: Callable[[Law, np.ndarray], np.ndarray]
    """On a scale with no bounds, where intervals are drawn."""
    arguments: np.ndarray
    rows: Rows
    back: Callable[[np.ndarray, Definition], np.ndarray] = _exp
    """From that scale to the user's."""
    if_none_fail: float = np.inf
    """The answer for units that never fail: the far end of a bound."""
    of_survival: bool = True
    """Whether a bound on the survival at each age bounds this too."""

    def take(self, cases: Any) -> "Question":
        """Select cases."""
        return self._replace(arguments=self.arguments[cases], rows=self.rows.take(cases))

    def asked_of(self, law: Law) -> np.ndarray:
        """The answer of some laws, on the user's scale."""
        return self.back(self.quantity(law, self.arguments), law.family)


def _value(positions: np.ndarray, family: Definition) -> np.ndarray:
    return family.value_at(NUMPY, positions)


def _survival(log_cumulative: np.ndarray, family: Definition) -> np.ndarray:
    return np.exp(-np.exp(log_cumulative))


def _log_hazard(law: Law, t: np.ndarray) -> np.ndarray:
    return law.log_hazard(t)


def _quantile(law: Law, p: np.ndarray) -> np.ndarray:
    return law.log_quantile_at_logit(np.log(p) - np.log1p(-p))


def _return_level(law: Law, period: np.ndarray) -> np.ndarray:
    return law.log_quantile_at_logit(np.log(period - 1))


def _checked(name: str, given: ArrayLike, rule: str, holds: Callable[..., Any]) -> pd.Index:
    values = np.atleast_1d(np.asarray(given, float))
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be a number or a flat list of numbers.")
    if not holds(values).all():
        raise ValueError(f"{name} must be {rule}, not {values[~holds(values)][0]:g}.")
    return pd.Index(values, name=name)


def checked_times(name: str, t: ArrayLike, signed: bool = False) -> pd.Index:
    """Times to ask about. Only levels of maxima are `signed`."""
    if signed:
        return _checked(name, t, "a number", lambda v: ~np.isnan(v))
    return _checked(name, t, "zero or more", lambda v: v >= 0)


def _shares(p: ArrayLike) -> pd.Index:
    return _checked("p", p, "between 0 and 1, such as 0.1 for B10", lambda v: (v > 0) & (v < 1))


class Answers(ABC):
    """Survival, hazard, lives and forecasts, each a frame of `estimate`, `lower` and `upper`.

    `at` gives the covariates, as a mapping or a frame with a row for each case. A grouping column
    that it leaves out stands for a new group. `level` is that of the interval. `method` chooses a
    classical interval: "wald", "profile" or "bootstrap".

    Where no unit of the kind has failed, the `estimate` is NaN, and the limits are a bound.
    """

    data: Lifetimes
    design: Design
    _seed = 1
    _has_given_priors = False
    """A user's own priors may settle what the data leave open."""

    @property
    def _signed(self) -> bool:
        return self.data.maxima or self.data.origin < 0

    @property
    @abstractmethod
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""

    @abstractmethod
    def _laws(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        """Draws of these rows' laws, [draw, row], in one piece for each family."""

    def _known_shapes(self) -> list[Law]:
        """A law of each family, if all but its scale is held."""
        return []

    def plausible_laws(self, rows: Rows, seed: int) -> list[Law]:
        """Draws of these rows' laws, [draw, row], in one piece for each family."""
        return self._laws(rows, seed)

    def limits(self, question: Question, level: float, method: str | None) -> np.ndarray:
        """The estimate and the two limits, as three rows: here, the draws' median and tails."""
        if method is not None:
            raise ValueError("method= chooses a classical fit's interval; this has only its own.")
        laws = self._laws(question.rows, self._seed)
        return central_limits(np.concatenate([question.asked_of(law) for law in laws]), level)

    def unfailed(self, case: Rows) -> bounds.Unfailed | None:
        """The units that only bound one case's life, if no failure determines it."""
        if self._has_given_priors or self.data.maxima:
            return None
        return bounds.unfailed_like(self.data, self.design, case)

    def _bound(self, question: Question, unfailed: bounds.Unfailed, level: float) -> np.ndarray:
        """For one case: no estimate, the limit on the unsafe side, and the other end."""
        units, doubt, seed = unfailed.units, (1 - level) / 2, self._seed
        if self.data.failures:
            pairs = zip(
                self._laws(unfailed.case, seed), self._laws(unfailed.rows, seed), strict=True
            )
            laws = [bounds.with_borrowed_shape(*pair, units, seed) for pair in pairs]
        elif units.n and (shapes := self._known_shapes()):
            laws = [bounds.weibayes(law, units, doubt) for law in shapes]
        elif question.of_survival:
            laws = [bounds.Binomial(units, doubt)]
        else:
            return np.array([[np.nan], [0.0], [np.inf]]).repeat(len(question.arguments), axis=1)
        drawn = np.concatenate([np.atleast_2d(question.asked_of(law)) for law in laws])
        _, lower, upper = central_limits(drawn, level)
        unsafe = lower if question.if_none_fail > 0 else upper
        return np.array(np.broadcast_arrays(np.nan, unsafe, question.if_none_fail))

    def _limits_or_bounds(
        self, question: Question, cases: np.ndarray, level: float, method: str | None
    ) -> np.ndarray:
        found = np.full((3, len(cases)), np.nan)
        bounded, open_ = np.zeros((2, len(cases)), bool)
        for case, first in zip(*np.unique(cases, return_index=True), strict=True):
            unfailed, own = self.unfailed(question.rows.take([first])), cases == case
            open_[own] = unfailed is not None
            if unfailed and (unfailed.units.n or not self.data.failures):
                found[:, own], bounded[own] = self._bound(question.take(own), unfailed, level), True
        if not bounded.all():
            found[:, ~bounded] = self.limits(question.take(~bounded), level, method)
        found[0, open_] = np.nan
        return found

    @quietly
    def _answer(
        self,
        quantity: Callable[[Law, np.ndarray], np.ndarray],
        index: pd.Index,
        at: At,
        level: float,
        method: str | None,
        **traits: Any,
    ) -> pd.DataFrame:
        require_level(level)
        table = self.design.table(at)
        cases, arguments = np.divmod(np.arange(len(table) * len(index)), len(index))
        index = index[arguments]
        rows = self.design.rows_at(table).take(cases)
        question = Question(quantity, index.to_numpy(), rows, **traits)
        estimate, *ends = self._limits_or_bounds(question, cases, level, method)
        if len(table) > 1:
            index = pd.MultiIndex.from_arrays([*(table[c].iloc[cases] for c in table), index])
        columns = {"estimate": estimate, "lower": np.minimum(*ends), "upper": np.maximum(*ends)}
        return pd.DataFrame(columns, index)

    def survival(
        self, t: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The probability of lasting beyond each time: the reliability."""
        return self._answer(
            log_cumulative,
            checked_times("t", t, self._signed),
            at,
            level,
            method,
            back=_survival,
            if_none_fail=1.0,
        )

    def hazard(
        self, t: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The failure rate at each time."""
        return self._answer(
            _log_hazard,
            checked_times("t", t, self._signed),
            at,
            level,
            method,
            if_none_fail=0.0,
            of_survival=False,
        )

    def quantile(
        self, p: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The time by which a share p has failed: the B10 life at p = 0.1.

        It is `inf` where so many units never fail.
        """
        return self._answer(_quantile, _shares(p), at, level, method, back=_value)

    def return_level(
        self, period: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The level that is exceeded once in `period` observations, on average."""
        index = _checked("period", period, "finite and above 1", lambda v: (v > 1) & (v < np.inf))
        return self._answer(_return_level, index, at, level, method, back=_value)

    def remaining_life(
        self,
        age: ArrayLike,
        p: float = 0.5,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The further time by which a share p of the units that have reached `age` will fail."""
        log_survival = np.log1p(-_shares(p).item())

        def log_remaining(law: Law, age: np.ndarray) -> np.ndarray:
            log_end = law.log_quantile_beyond(age, log_survival)
            if law.real:
                return np.log(np.maximum(log_end - age, 0))
            remaining = log_end + NUMPY.log1mexp(np.minimum(np.log(age) - log_end, 0))
            # Deep in a light tail the end rounds to the age, and the hazard no longer changes.
            steady = np.log(-log_survival) - law.log_hazard(age)
            return np.where(law.logsf(age) < -1e8, steady, remaining)

        return self._answer(
            log_remaining,
            checked_times("age", age, self._signed),
            at,
            level,
            method,
            of_survival=False,
        )

    @quietly
    def expected_failures(
        self, horizon: ArrayLike, level: float = 0.95, random_seed: Seed = 1
    ) -> pd.DataFrame:
        """How many of the units still running will fail within each further `horizon`.

        The interval is predictive: it holds the doubt about the parameters, and the luck of the
        units themselves. Failed units are not replaced.
        """
        require_level(level)
        index, seed = checked_times("horizon", horizon), root_seed(random_seed)
        running = np.flatnonzero(~self.data.event)
        if not running.size:
            raise ValueError("No unit is still running, so there are no failures to expect.")
        rng, expected, drawn = np.random.default_rng(seed), 0.0, np.zeros((), dtype=int)
        for rows in np.array_split(running, 1 + len(running) * MOST_DRAWS // _CELLS_AT_ONCE):
            laws = self.plausible_laws(self.design.rows.take(rows), seed)
            age, count = self.data.lower[rows], self.data.count[rows]
            later = age + index.to_numpy()[:, None, None]
            drop = np.concatenate([law.logsf(later) - law.logsf(age) for law in laws], axis=1)
            risk = -np.expm1(np.minimum(np.nan_to_num(drop, nan=-np.inf), 0))
            expected = expected + (risk @ count).mean(axis=1)
            drawn = drawn + rng.binomial(count, risk).sum(axis=2)
        tail = (1 - level) / 2
        lower, upper = np.quantile(drawn, [tail, 1 - tail], axis=1, method="inverted_cdf")
        return pd.DataFrame({"estimate": expected, "lower": lower, "upper": upper}, index)


def central_limits(draws: np.ndarray, level: float) -> np.ndarray:
    """The median and the equal-tailed limits of draws along the first axis."""
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    return np.quantile(draws, shares, axis=0, method="inverted_cdf")


def pooled_limits(pools: Sequence[np.ndarray], shares: Sequence[float], level: float) -> np.ndarray:
    """The same for several sets of draws, each of which counts by its share."""
    values = np.concatenate(pools)
    each = np.divide(shares, [len(pool) for pool in pools]) / sum(shares)
    order = np.argsort(values, axis=0)
    below = np.cumsum(each.repeat([len(pool) for pool in pools])[order], axis=0)
    wanted = np.array([0.5, (1 - level) / 2, (1 + level) / 2]) - 1e-10
    ranks = np.minimum((below < wanted[:, None, None]).sum(axis=1), len(values) - 1)
    return np.take_along_axis(values, np.take_along_axis(order, ranks, 0), 0)
