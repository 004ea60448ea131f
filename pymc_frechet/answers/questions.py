"""The questions that an engineer asks of a fit, a posterior or a comparison."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers import bounds
from pymc_frechet.answers.forecast import failures_to_come, has_only_a_bound
from pymc_frechet.answers.groups import cases_by_level
from pymc_frechet.answers.parts import Parts
from pymc_frechet.answers.question import (
    Question,
    central_limits,
    checked_periods,
    checked_shares,
    checked_times,
)
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import require_level
from pymc_frechet.families.definition import Definition
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At, Design
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.predictive.derived import log_cumulative, log_mean_life
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import MOST_DRAWS

_CELLS_AT_ONCE = 1_000_000
_DRAWS_FOR_A_MEAN = 1000


def _value(positions: np.ndarray, family: Definition) -> np.ndarray:
    return family.value_at(NUMPY, positions)


def _survival(log_cumulative: np.ndarray, family: Definition) -> np.ndarray:
    return np.exp(-np.exp(log_cumulative))


def _share_failed(log_cumulative: np.ndarray, family: Definition) -> np.ndarray:
    return -np.expm1(-np.exp(log_cumulative))


def _log_hazard(law: Law, t: np.ndarray) -> np.ndarray:
    return law.log_hazard(t)


def _quantile(law: Law, p: np.ndarray) -> np.ndarray:
    return law.log_quantile_at_logit(np.log(p) - np.log1p(-p))


def _log_life(law: Law, p: np.ndarray) -> np.ndarray:
    return np.log(_quantile(law, p)) if law.real else _quantile(law, p)


def _log_rarity(law: Law, t: np.ndarray) -> np.ndarray:
    return np.log(-law.logcdf(t))


class Questions:
    """Survival, hazard, lives and forecasts, each a frame of `estimate`, `lower` and `upper`.

    `at` gives the covariates, as a mapping or a frame with a row for each case. A grouping column
    that it leaves out stands for a new group, whose estimate is that of the median group; for the
    whole fleet, ask `population()`. `level` is that of the interval.

    `method` chooses a classical fit's interval: "wald", "profile" or "bootstrap". By default a
    regular fit's is Wald's, which far out in a tail can be half as long as the profile's. The
    frame's `attrs["method"]` says how its interval was made.

    Where no unit of the kind has failed, the `estimate` is NaN, and the limits are a bound.
    """

    data: Lifetimes
    design: Design
    _parts: Parts

    @property
    def _predictive(self) -> Predictive:
        return self._parts.predictive

    @property
    def drift(self) -> bool:
        """Whether the hazard may drift from the families' own beyond the oldest unit."""
        return self._predictive.drifts

    @drift.setter
    def drift(self, drifts: bool) -> None:
        self._parts = replace(self._parts, predictive=self._predictive.but(drifts=drifts))

    @property
    def _signed(self) -> bool:
        return self.data.maxima or self.data.origin < 0

    def _require_lifetimes(self, name: str) -> None:
        if self.data.kind.rare_side < 0:
            raise ValueError(f"{name} has no meaning for minima. Ask for return_level or survival.")

    @quietly
    def _answer(
        self,
        quantity: Callable[[Law, np.ndarray], np.ndarray],
        index: pd.Index,
        at: At,
        level: float,
        method: str | None,
        versus: pd.DataFrame | None = None,
        **traits: Any,
    ) -> pd.DataFrame:
        require_level(level)
        table = self.design.table(at)
        cases, arguments = np.divmod(np.arange(len(table) * len(index)), len(index))
        index = index[arguments]
        question = Question(
            quantity, index.to_numpy(), self.design.rows_at(table).take(cases), **traits
        )
        if versus is not None:
            if len(versus) != 1:
                raise ValueError("versus= must give one case of the covariates, not several.")
            # In one table, so that two new groups with different labels stay two.
            both = self.design.rows_at(pd.concat([table, versus], ignore_index=True))
            question = question._replace(rows=both.take(cases), versus=both.take(0 * cases - 1))
        limits = partial(self._parts.limits, method)
        estimate, *ends = bounds.limits_or_bounds(question, self._predictive, level, limits)
        if len(table) > 1:
            index = pd.MultiIndex.from_arrays([*(table[c].iloc[cases] for c in table), index])
        columns = {"estimate": estimate, "lower": np.minimum(*ends), "upper": np.maximum(*ends)}
        frame = pd.DataFrame(columns, index)
        frame.attrs["method"] = "bound" if np.isnan(estimate).all() else limits().name
        return frame

    def survival(
        self, t: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The probability of lasting beyond each time: the reliability."""
        index = checked_times("t", t, self._signed)
        if self.data.kind.rare_side < 0:  # Wald's limits are drawn on the scale of the rare tail.
            return self._answer(_log_rarity, index, at, level, method, back=_share_failed)
        return self._answer(
            log_cumulative, index, at, level, method, back=_survival, if_none_fail=1.0
        )

    def hazard(
        self, t: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The failure rate at each time."""
        self._require_lifetimes("hazard")
        index = checked_times("t", t, self._signed)
        return self._answer(
            _log_hazard, index, at, level, method, if_none_fail=0.0, of_survival=False
        )

    def quantile(
        self, p: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The time by which a share p has failed: the B10 life at p = 0.1.

        It is `inf` where so many units never fail.
        """
        return self._answer(_quantile, checked_shares(p), at, level, method, back=_value)

    def return_level(
        self, period: ArrayLike, at: At = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """The level that is exceeded, or for minima undercut, once in `period` observations."""

        def position(law: Law, period: np.ndarray) -> np.ndarray:
            return law.log_quantile_at_logit(self.data.kind.logit_at(period))

        return self._answer(position, checked_periods(period), at, level, method, back=_value)

    def remaining_life(
        self,
        age: ArrayLike,
        p: float = 0.5,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The further time by which a share p of the units that have reached `age` will fail."""
        self._require_lifetimes("remaining_life")
        log_survival = np.log1p(-checked_shares(p).item())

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

    def mean_life(
        self,
        at: At = None,
        until: ArrayLike | None = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The mean life, or with `until` the mean time that a unit runs before that age.

        It is `inf` for a law that has no mean: one whose tail is too heavy, or some of whose units
        never fail. The restricted mean is always finite, and within the watch needs no tail.
        """
        if self._signed:
            raise ValueError("mean_life is for lifetimes, and these are maxima or minima.")
        index = checked_times("until", np.inf if until is None else until)
        return self._answer(log_mean_life, index, at, level, method, most_draws=_DRAWS_FOR_A_MEAN)

    def life_ratio(
        self,
        p: ArrayLike,
        at: At = None,
        versus: At = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The life by which a share p has failed for the case `at`, over that for `versus`.

        Each draw gives both lives, so the interval holds all that they have in common. A covariate
        that `versus` leaves out is as in `at`.
        """
        self._require_lifetimes("life_ratio")
        other = self.design.versus(at, versus)
        return self._answer(_log_life, checked_shares(p), at, level, method, other)

    def hazard_ratio(
        self,
        t: ArrayLike,
        at: At = None,
        versus: At = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The failure rate at each time for the case `at`, over that for `versus`."""
        self._require_lifetimes("hazard_ratio")
        index, other = checked_times("t", t, self._signed), self.design.versus(at, versus)
        return self._answer(_log_hazard, index, at, level, method, other, if_none_fail=0.0)

    def population(self) -> Self:
        """The same result, answering for a unit from any group: the share of the whole fleet.

        Each draw's survival is averaged over all the groups that its spread allows. So the
        intervals hold the doubt about the fleet, and not the luck of one new group.
        """
        fleet = copy.copy(self)
        predictive = self._predictive.but(over_groups=bool(self.design.groups))
        fleet._parts = replace(self._parts, predictive=predictive)  # noqa: SLF001
        return fleet

    @quietly
    def groups(
        self, column: str | None = None, p: float = 0.1, at: At = None, level: float = 0.95
    ) -> pd.DataFrame:
        """For each level of a column, the life by which a share p fails, and `chance_worst`.

        That is the chance that the level's life is the shortest, or for maxima its level the
        highest. The column is by default the first that groups the units. A covariate that `at`
        leaves out is the level's own if it has but one, and otherwise typical.
        """
        cases = cases_by_level(self.design, self.data, column, at)
        share = checked_shares(p).item()
        table = self.quantile(share, cases, level).set_axis(cases.index)
        most = max(_CELLS_AT_ONCE // len(cases), _DRAWS_FOR_A_MEAN)
        laws = self._predictive.laws(self.design.rows_at(cases), min(most, MOST_DRAWS))
        badness = self.data.kind.worse_side * np.concatenate([law.ppf(share) for law in laws])
        is_worst = badness == badness.max(axis=1, keepdims=True)
        table["chance_worst"] = (is_worst / is_worst.sum(axis=1, keepdims=True)).mean(axis=0)
        return table

    @quietly
    def expected_failures(
        self, horizon: ArrayLike, level: float = 0.95, random_seed: Seed = 1
    ) -> pd.DataFrame:
        """How many of the units still running will fail within each further `horizon`.

        The interval is predictive: it holds the doubt about the parameters, and the luck of the
        units themselves. The estimate is the draws' mean, or a classical fit's plug-in value.
        Failed units are not replaced.
        """
        require_level(level)
        self._require_lifetimes("expected_failures")
        index = checked_times("horizon", horizon)
        expected, drawn = failures_to_come(
            self._predictive, index.to_numpy(), root_seed(random_seed)
        )
        _, lower, upper = central_limits(drawn, level)
        if has_only_a_bound(self._predictive):
            expected, lower = np.nan * expected, 0 * lower
        return pd.DataFrame({"estimate": expected, "lower": lower, "upper": upper}, index)

    @quietly
    def predict(self, at: At = None, *, random_seed: Seed = 1) -> np.ndarray:
        """Whole lives of new units, [draw, case]: one for each draw and each case of `at`.

        A group that `at` leaves out, or that the data lack, is a new one. Cases with the same new
        label share its effect. A unit that never fails has a life of `inf`.
        """
        seed, rows = root_seed(random_seed), self.design.rows_at(self.design.table(at))
        predictive, rng = self._predictive.but(over_groups=False), np.random.default_rng(seed)
        laws = predictive.laws(rows, predictive.source.size, seed)
        return np.concatenate([law.rvs((law.shape[0], len(rows.matrix)), rng) for law in laws])
