"""The questions that an engineer asks of a fit, a posterior or a comparison."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, ndtri

from pymc_frechet.advice import AT
from pymc_frechet.answers.forecast import Shipments, failures_to_come, has_only_a_bound
from pymc_frechet.answers.intervals import bounds
from pymc_frechet.answers.intervals.few_failures import level_for_a_contrast
from pymc_frechet.answers.intervals.methods import NO_DRAWS
from pymc_frechet.answers.intervals.unsafe_side import with_safe_limit
from pymc_frechet.answers.parts import Parts, with_predictive
from pymc_frechet.answers.question import (
    Question,
    central_limits,
    checked_cost_ratios,
    checked_periods,
    checked_shares,
    checked_shipments,
    checked_times,
    labelled_draws,
)
from pymc_frechet.answers.repairs.renewals import renewals_to_come
from pymc_frechet.answers.repairs.shipments import each_with_its_effect
from pymc_frechet.answers.replacement import replacement_costs
from pymc_frechet.data.kinds import MAXIMA
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import in_words, require_level
from pymc_frechet.families.definition import Definition
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import At, Design
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.predictive.derived import Remaining, log_cumulative, log_mean_life
from pymc_frechet.predictive.predictive import Predictive, lives_between
from pymc_frechet.predictive.sources import MOST_DRAWS
from pymc_frechet.predictive.standardised.mixture import Populations, units_within
from pymc_frechet.predictive.standardised.units import Units, in_new_groups

_CELLS_AT_ONCE = 1_000_000
_DRAWS_FOR_A_MEAN = 1000
_ONLY_A_BOUND = (
    "No unit of this kind has failed, so the data give a bound and no draws. Ask for its "
    "summary, or give priors."
)
_NO_BOUND = (
    "No unit of some kind in this question has failed, so the data only bound its life, and give "
    "no {}. Ask about each kind by itself, or give priors."
)
_OF_REPAIRS = "Ask for mtbf, cumulative_hazard or expected_failures."


def _value(positions: np.ndarray, family: Definition) -> np.ndarray:
    return family.value_at(NUMPY, positions)


def _survival(log_cumulative: np.ndarray, family: Definition) -> np.ndarray:
    return np.exp(-np.exp(log_cumulative))


def _share_failed(log_cumulative: np.ndarray, family: Definition) -> np.ndarray:
    return -np.expm1(-np.exp(log_cumulative))


def _as_it_is(difference: np.ndarray, family: Definition) -> np.ndarray:
    return difference


def _of_two_shares(difference: np.ndarray, family: Definition) -> np.ndarray:
    """Wald's limits can pass the range of a difference between shares."""
    return np.clip(difference, -1, 1)


def _share_surviving(law: Law, t: np.ndarray) -> np.ndarray:
    return law.sf(t)


def _log_hazard(law: Law, t: np.ndarray) -> np.ndarray:
    return law.log_hazard(t)


def _log_time_between(law: Law, t: np.ndarray) -> np.ndarray:
    return -law.log_hazard(t)


def _quantile(law: Law, p: np.ndarray) -> np.ndarray:
    return law.log_quantile_at_logit(np.log(p) - np.log1p(-p))


def _log_life(law: Law, p: np.ndarray) -> np.ndarray:
    return np.log(_quantile(law, p)) if law.real else _quantile(law, p)


def _log_rarity(law: Law, t: np.ndarray) -> np.ndarray:
    return np.log(-law.logcdf(t))


class _How(NamedTuple):
    """The arguments that all questions share."""

    at: At
    level: float
    method: str | None
    summary: bool
    predictive: bool = False


class Questions:
    """Survival, hazard, lives and forecasts. `quantile` explains the arguments that they share."""

    data: Lifetimes
    design: Design
    _parts: Parts

    @property
    def _predictive(self) -> Predictive:
        return self._parts.predictive

    @property
    def _cases(self) -> Design | Units:
        return self._predictive.cases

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

    def _require_one_life(self, name: str) -> None:
        self.data.require_no_repairs(name, _OF_REPAIRS)

    def _require_repairs(self, name: str) -> None:
        if not self.data.recurrent:
            raise ValueError(
                f'{name} is for data that were read with repairs="minimal". Where each failure '
                "ends a life, ask for mean_life or hazard."
            )

    @quietly
    def _answer(
        self,
        quantity: Callable[[Law, np.ndarray], np.ndarray],
        index: pd.Index,
        how: _How,
        versus: pd.DataFrame | None = None,
        by_position: bool = False,
        **traits: Any,
    ) -> Any:
        require_level(how.level)
        if how.predictive and not how.summary:
            raise ValueError("predictive=True chooses the estimate, and summary=False gives none.")
        table = self._cases.table(how.at)
        cases, arguments = np.divmod(np.arange(len(table) * len(index)), len(index))
        rows = self._cases.rows_at(table).take(cases)
        asked = np.arange(len(cases)) if by_position else index.to_numpy()[arguments]
        question = Question(quantity, asked, rows, **traits)
        if versus is not None:
            # In one table, so that two new groups with different labels stay two.
            both = self._cases.rows_at(pd.concat([table, versus], ignore_index=True))
            others = len(table) + cases % len(versus)
            question = question._replace(rows=both.take(cases), versus=both.take(others))
        if not how.summary:
            return labelled_draws(self._drawn(question, how.method), index, table)

        found, exact = self._limits_of(question, how)
        is_bound = np.isnan(found[0]).all()
        if how.predictive:
            tables = [table.iloc[cases]]
            if versus is not None:
                tables.append(versus.iloc[cases % len(versus)])
            found = self._with_predictive_estimate(found, question, tables)
        index = index[arguments]
        if len(table) > 1:
            index = pd.MultiIndex.from_arrays([*(table[c].iloc[cases] for c in table), index])
        frame = pd.DataFrame(found.T, index, ["estimate", "lower", "upper"])
        frame.attrs["method"] = "bound" if is_bound else self._parts.limits(how.method).name
        if exact:
            frame.attrs["exact_limit"] = exact
        if (left_open := self._cases.averaged(table)) is not None:
            frame.attrs["averaged_over"] = left_open or ["rows"]
        return frame

    def _limits_of(self, question: Question, how: _How) -> tuple[np.ndarray, str]:
        """The estimate and the limits, as three rows; and the kind of any exact limit in them."""
        limits = partial(self._parts.limits, how.method)
        if question.versus is not None and how.method is None:
            how = how._replace(
                level=level_for_a_contrast(self._predictive, limits().name, how.level)
            )

        # A bound speaks of one kind of unit, and of its life or a ratio of lives.
        if question.is_difference or isinstance(question.rows, Populations):
            what = "difference" if question.is_difference else "average over it"
            self._require_failures(question, _NO_BOUND.format(what))
            estimate, *ends = limits()(question, self._predictive, how.level)
            found = np.array([estimate, np.minimum(*ends), np.maximum(*ends)])
        else:
            found = bounds.limits_or_bounds(question, self._predictive, how.level, limits)
        if how.method is not None or np.isnan(found[0]).all():
            return found, ""
        return with_safe_limit(found, question, self._predictive, limits(), how.level)

    def _with_predictive_estimate(
        self, found: np.ndarray, question: Question, tables: list[pd.DataFrame]
    ) -> np.ndarray:
        """Replace the estimates by the mean curve's. The tables are those of the question's sides.

        A new group's effect is integrated out, since one value in each draw reaches no rare level.
        A case that lacks its estimate or a limit has no draws to average.
        """
        predictive = self._predictive
        is_new = np.zeros(found.shape[1], bool)
        if not predictive.over_groups:
            for table, rows in zip(tables, question.sides, strict=True):
                is_new |= in_new_groups(self.design, table, rows)

        has_draws = ~np.isnan(found).any(axis=0)
        estimate = np.full(found.shape[1], np.nan)
        for chosen, source in (
            (has_draws & ~is_new, predictive),
            (has_draws & is_new, predictive.but(over_groups=True)),
        ):
            if chosen.any():
                estimate[chosen] = question.take(chosen).predicted(source)
        return np.vstack([estimate, found[1:]])

    def _require_failures(self, question: Question, refusal: str = _ONLY_A_BOUND) -> None:
        for rows in (rows for side in question.sides for rows in units_within(side)):
            of_units = Question(question.quantity, np.zeros(len(rows.matrix)), rows)
            if any(bounds.open_cases(of_units, self._predictive)):
                raise ValueError(refusal)

    def _drawn(self, question: Question, method: str | None) -> np.ndarray:
        if method in ("wald", "profile"):
            raise ValueError(NO_DRAWS)
        self._require_failures(question)
        return self._parts.limits(method).drawn(question, self._predictive)

    def survival(
        self,
        t: ArrayLike,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
        predictive: bool = False,
        versus: At = None,
    ) -> Any:
        """The survival function, or reliability: the probability of lasting beyond each time.

        Parameters
        ----------
        t : array_like
            Times, or for maxima levels.
        at, level, method, summary, predictive
            As for `quantile`.
        versus : mapping or DataFrame, optional
            Another case, whose survival is taken from that of `at`. A covariate that it leaves out
            is as in `at`. Each draw gives both, so the interval allows for all that they share.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`.
        """
        self._require_one_life("survival")
        index = checked_times("t", t, self._signed)
        how = _How(at, level, method, summary, predictive)
        if versus is not None:
            other = self._cases.versus(at, versus)
            return self._answer(
                _share_surviving, index, how, other, back=_of_two_shares, is_difference=True
            )
        if self.data.kind.rare_side < 0:  # Wald's limits are drawn on the scale of the rare tail.
            return self._answer(_log_rarity, index, how, back=_share_failed)
        return self._answer(
            log_cumulative, index, how, back=_survival, if_none_fail=1.0, about="age"
        )

    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """The hazard, or failure rate, at each time. Under minimal repair, the rate of repairs.

        Parameters
        ----------
        t : array_like
            Times.
        at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`.
        """
        self._require_lifetimes("hazard")
        index = checked_times("t", t, self._signed)
        how = _How(at, level, method, summary)
        return self._answer(_log_hazard, index, how, if_none_fail=0.0, of_survival=False)

    @quietly
    def cumulative_hazard(
        self,
        t: ArrayLike,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """The cumulative hazard, -log survival. Under minimal repair, the mean cumulative function.

        That is the number of repairs that a machine can expect by each age. For a `population()`
        it is the mean of the machines' own.

        Parameters
        ----------
        t : array_like
            Times.
        at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`.
        """
        self._require_lifetimes("cumulative_hazard")
        index = checked_times("t", t, self._signed)
        how = _How(at, level, method, summary)
        found = self._answer(log_cumulative, index, how, if_none_fail=0.0)
        if summary and method is None and not self.data.recurrent:
            # The survival's limit may be a binomial one. Near 0 and 1 it has too few digits.
            least = self.survival(t, at, level)["lower"]
            found["upper"] = found["upper"].mask(least.between(1e-300, 1 - 1e-9), -np.log(least))
        return found

    def mtbf(
        self,
        t: ArrayLike | None = None,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """Under minimal repair, the mean time between failures at each age: one over the hazard.

        Parameters
        ----------
        t : array_like, optional
            Ages. By default the present one: the mean age of the machines in service.
        at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`.
        """
        self._require_repairs("mtbf")
        index = checked_times("t", self._ages_so_far(at)[1] if t is None else t)
        how = _How(at, level, method, summary)
        return self._answer(_log_time_between, index, how, of_survival=False)

    def trend(
        self,
        t: ArrayLike | None = None,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """Under minimal repair, the rate of repairs at each age over that halfway there.

        Above 1 the rate rises. Halfway is counted from the age at which the records begin; from
        new, the power law gives 2^(power - 1).

        Parameters
        ----------
        t : array_like, optional
            Ages. By default the present one, as in `mtbf`.
        at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`. A frame has the earlier ages in `halfway`.
        """
        self._require_repairs("trend")
        first, present = self._ages_so_far(at)
        index = checked_times("t", present if t is None else t)
        if not ((index > first) & (index < np.inf)).all():
            raise ValueError(
                f"t must be finite, and above the age at which the records begin ({first:g})."
            )

        def log_ratio(law: Law, t: np.ndarray) -> np.ndarray:
            return law.log_hazard(t) - law.log_hazard((first + t) / 2)

        how = _How(at, level, method, summary)
        found = self._answer(log_ratio, index, how, of_survival=False, has_an_unsafe_side=False)
        if summary:
            if found.attrs["method"] == "profile" and self._parts.leading.status == "boundary":
                # A profile cannot be followed from there, and would end at once.
                found[["lower", "upper"]] = np.nan
            found["halfway"] = (first + found.index.get_level_values("t")) / 2
        return found

    def _ages_so_far(self, at: At) -> tuple[float, float]:
        """Where the records begin, and the mean present age: of the groups that one case names."""
        data = self.data
        table = self._cases.table(at)
        is_own = data.count > 0
        if self.design.factors and len(table) == 1:
            in_groups = is_own & self.design.in_groups_of(self.design.case(table))
            is_own = in_groups if in_groups.any() else is_own
        return float(data.entry[is_own].min()), data.take(is_own).present_age

    def quantile(
        self,
        p: ArrayLike,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
        predictive: bool = False,
    ) -> Any:
        """The time by which a share p has failed: the B10 life at p = 0.1.

        It is `inf` where so many units never fail. Where no unit of the kind has failed, the
        estimate is NaN, and the limits are a confidence bound.

        Parameters
        ----------
        p : array_like
            Shares between 0 and 1.
        at : mapping or DataFrame, optional
            The covariates, with a row for each case. A grouping column that is left out stands
            for a new group; to average over groups or covariates, ask `population()`.
        level : float
            The level of the interval: a credible interval for a posterior, and a confidence
            interval for a classical fit.
        method : {"posterior", "likelihood", "wald", "profile", "bootstrap"}, optional
            The plain interval of that kind: "posterior" for the quantiles of a posterior's draws,
            and the others for a classical fit. By default a posterior gives its own, an average
            of fits that of the likelihood's draws, and a regular fit Wald's. The default limit on
            the unsafe side also allows for one more failure than was seen, unless the priors or
            the model are your own. `attrs["exact_limit"]` names any closed form that gave it.
        summary : bool
            If False, give the draws of the answer.
        predictive : bool
            If True, the estimate is that of the posterior predictive distribution: the mean
            survival curve over the draws. A share p of new units then fails by it, given all that
            is uncertain. The limits stay as they are.

        Returns
        -------
        DataFrame or DataArray
            `estimate`, `lower` and `upper` by `p`, with the kind of interval in `attrs["method"]`.
            Or the draws, along "sample", "case" if there are several, and "p".

        Examples
        --------
        >>> fit = pf.fit("ball_bearings", "weibull")
        >>> round(fit.quantile(0.1)["estimate"].item())
        28
        >>> round(fit.quantile(0.1, predictive=True)["estimate"].item())
        27
        """
        self._require_one_life("quantile")
        how = _How(at, level, method, summary, predictive)
        return self._answer(_quantile, checked_shares(p), how, back=_value, about="share")

    def return_level(
        self,
        period: ArrayLike,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
        predictive: bool = False,
    ) -> Any:
        """The level that is exceeded, or for minima undercut, once in each return period.

        Parameters
        ----------
        period : array_like
            Return periods above 1, in years: 100 for the 100-year flood.
        at, level, method, summary
            As for `quantile`.
        predictive : bool
            If True, the estimate is the level whose yearly chance, averaged over the draws, is
            1 / `period`. That is the level to design for: the plain estimate is passed more often
            than its period says, unless the record is very long.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `period`.
        """

        def position(law: Law, period: np.ndarray) -> np.ndarray:
            return law.log_quantile_at_logit(self.data.kind.logit_at(period))

        self._require_one_life("return_level")
        index = checked_periods(period)
        how = _How(at, level, method, summary, predictive)
        if self.data.over is None:
            return self._answer(position, index, how, back=_value)
        return self._level_of_peaks(index, how)

    def _level_of_peaks(self, periods: pd.Index, how: _How) -> Any:
        """Each case has its station's rate, whose log has the variance 1 / its peaks."""
        table = self._cases.table(how.at)
        records = [self.data.record_at(table.iloc[[j]]) for j in range(len(table))]
        peaks, years = np.repeat(records, len(periods), axis=0).T
        expected = np.tile(periods, len(table)) * peaks / years

        def answer(normal: Callable[[Law], Any], how: _How) -> Any:
            def position(law: Law, asked: np.ndarray) -> np.ndarray:
                count = expected[asked] * np.exp(normal(law) / np.sqrt(peaks[asked]))
                return law.log_quantile_at_logit(MAXIMA.logit_at(count))

            return self._answer(position, periods, how, by_position=True, back=_value)

        def drawn_normal(law: Law) -> np.ndarray:
            return np.random.default_rng(self._predictive.seed).standard_normal((law.shape[0], 1))

        if not how.summary:
            return answer(drawn_normal, how)
        z = ndtri((1 + how.level) / 2)
        # The rate and the peaks' sizes are independent, so their squared errors add.
        plain = how._replace(predictive=False)
        found = answer(lambda law: 0.0, plain)
        for end, side in (("lower", -1), ("upper", 1)):
            moved = answer(lambda law, side=side: side * z, plain)["estimate"]  # type: ignore[misc]
            gaps = found[end] - found["estimate"], moved - found["estimate"]
            found[end] = found["estimate"] + side * np.hypot(*gaps)
        if how.predictive:  # The expected count of peaks above a level is linear in the rate.
            found["estimate"] = answer(lambda law: 0.0, how)["estimate"]
        found["lower"] = found["lower"].clip(lower=self.data.over)

        # Where under one peak is due in a period, its level lies somewhere below the threshold.
        found.loc[expected * np.exp(-z / np.sqrt(peaks)) < 1, "lower"] = -np.inf
        found.loc[expected < 1, "estimate"] = np.nan
        return found

    def remaining_life(
        self,
        age: ArrayLike,
        p: float = 0.5,
        at: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """The further time by which a share p of the units that have reached an age will fail.

        Parameters
        ----------
        age : array_like
            The ages that units have reached.
        p : float
            The share: by default the median remaining life.
        at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `age`.
        """
        self._require_lifetimes("remaining_life")
        self._require_one_life("remaining_life")
        share = checked_shares(p).item()

        def log_remaining(law: Law, age: np.ndarray) -> np.ndarray:
            return _quantile(Remaining(law, age), share)

        index = checked_times("age", age, self._signed)
        how = _How(at, level, method, summary)
        found = self._answer(log_remaining, index, how, of_survival=False)
        is_new = index == 0
        if summary and is_new.any() and not self._signed and not self._predictive.arrival:
            # That is the whole life, which may have an exact limit.
            whole = self.quantile(share, at, level, method).to_numpy()
            found.loc[np.tile(is_new, len(whole))] = whole.repeat(is_new.sum(), axis=0)
        return found

    def mean_life(
        self,
        at: At = None,
        until: ArrayLike | None = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        age: ArrayLike | None = None,
        summary: bool = True,
        versus: At = None,
    ) -> Any:
        """The mean life (MTTF), the restricted mean, or the mean remaining life.

        It is `inf` for a distribution with no mean: one whose tail is too heavy, or some of whose
        units never fail. The restricted mean is always finite.

        Parameters
        ----------
        until : array_like, optional
            Count only the time before this age: the restricted mean.
        age : array_like, optional
            Count only the further life of units that have reached this age.
        at, level, method, summary
            As for `quantile`.
        versus : mapping or DataFrame, optional
            Another case, whose mean is taken from that of `at`, as in `survival`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `age` if it is given, and otherwise by `until`.
        """
        if self._signed:
            raise ValueError("mean_life is for lifetimes, and these are maxima or minima.")
        self._require_one_life("mean_life")
        ends = checked_times("until", np.inf if until is None else until)
        how = _How(at, level, method, summary)
        traits: dict[str, Any] = {"most_draws": _DRAWS_FOR_A_MEAN, "of_survival": age is None}
        index = ends if age is None else checked_times("age", age)
        if age is not None and (len(ends) > 1 or (index >= ends[0]).any()):
            raise ValueError("age= must be finite, and below until=, which is then one number.")

        def log_mean(law: Law, asked: np.ndarray) -> np.ndarray:
            if age is None:
                return log_mean_life(law, asked)
            return log_mean_life(Remaining(law, asked), ends[0] - asked)

        def mean(law: Law, asked: np.ndarray) -> np.ndarray:
            return np.exp(log_mean(law, asked))

        if versus is not None:
            other = self._cases.versus(at, versus)
            traits |= {"back": _as_it_is, "is_difference": True}
            return self._answer(mean, index, how, other, **traits)

        found = self._answer(log_mean, index, how, **traits)
        is_by_wald = summary and method is None and found.attrs["method"] == "wald"
        if is_by_wald and self._parts.best_method:
            # Wald's limit cannot tell that the data allow a tail too heavy to have a mean.
            of_draws = self._answer(log_mean, index, how._replace(method="likelihood"), **traits)
            found.loc[of_draws["upper"].to_numpy() == np.inf, "upper"] = np.inf
        return found

    def life_ratio(
        self,
        p: ArrayLike,
        at: At = None,
        versus: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """The life by which a share p has failed for one case, over that for another.

        Each draw gives both lives, so the interval allows for all that they have in common.

        Parameters
        ----------
        versus : mapping or DataFrame
            The other case. A covariate that it leaves out is as in `at`.
        p, at, level, method, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `p`.
        """
        self._require_one_life("life_ratio")
        how = _How(at, level, method, summary)
        other = self._cases.versus(at, versus)
        return self._answer(_log_life, checked_shares(p), how, other)

    def hazard_ratio(
        self,
        t: ArrayLike,
        at: At = None,
        versus: At = None,
        level: float = 0.95,
        method: str | None = None,
        *,
        summary: bool = True,
    ) -> Any:
        """The hazard at each time for one case, over that for another.

        Parameters
        ----------
        t : array_like
            Times.
        at, versus, level, method, summary
            As for `life_ratio`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by `t`.
        """
        self._require_lifetimes("hazard_ratio")
        index = checked_times("t", t, self._signed)
        other = self._cases.versus(at, versus)
        how = _How(at, level, method, summary)
        return self._answer(_log_hazard, index, how, other, if_none_fail=0.0)

    def population(self, units: Any = None) -> Self:
        """The same result, answering for a whole population: standardised, or marginal, answers.

        What `at=` gives is set for every unit. Each draw's survival is then averaged over the
        units, with their own values of the other covariates. A grouping that is left out is
        averaged over all the groups that its random effects allow. So the intervals hold the
        uncertainty about the population, and not the luck of one new group.

        Parameters
        ----------
        units : DataFrame, mapping, Lifetimes or path, optional
            The covariates of other units than the data's, with an optional `count` for each row.
            Those that name a known group keep its effect.

        Returns
        -------
        result
            One of the same class.

        Examples
        --------
        >>> fit = pf.fit("motor_insulation", "lognormal", formula="arrhenius(celsius)")
        >>> plant = {"celsius": [150, 170], "count": [90, 10]}
        >>> round(fit.population(plant).survival(5000)["estimate"].item(), 2)
        0.92
        """
        if units is None:
            self.design.require_population()
            members = Units.of_data(self.design, self.data)
        else:
            members = Units.given(self.design, self.data, units)
        return with_predictive(self, over_groups=bool(self.design.factors), units=members)

    @quietly
    def groups(
        self,
        column: str | None = None,
        p: float = 0.1,
        at: At = None,
        level: float = 0.95,
        *,
        summary: bool = True,
    ) -> Any:
        """For each level of a column, the life by which a share p fails, and which is worst.

        Under minimal repair it is the mean time between failures, at the fleet's present age.

        Parameters
        ----------
        column : str, optional
            By default the first that groups the units.
        at : mapping, optional
            Other covariates. One that is left out is the level's own if it has but one, and
            otherwise typical.
        p, level, summary
            As for `quantile`.

        Returns
        -------
        DataFrame or DataArray
            As for `quantile`, by level. `chance_worst` is the probability that the level's life is
            the shortest, or for maxima its level the highest.
        """
        cases = self.design.by_level(self.data, column, at)
        share: Any = checked_shares(p).item()
        ask = partial(self.quantile, share, cases, level)
        if self.data.over is not None:  # One period is another share at each station.
            period = self.data.kind.period_at(share)
            kinds = (self.data.kind_at(cases.iloc[[j]]) for j in range(len(cases)))
            share = expit([kind.logit_at(period) for kind in kinds])
            ask = partial(self.return_level, period, cases, level)
        life_of = methodcaller("ppf", share)
        if self.data.recurrent:
            age = np.array(self.data.present_age)
            ask = partial(self.mtbf, age, cases, level)
            life_of = partial(_log_time_between, t=age)  # type: ignore[assignment]
        if not summary:
            drawn = ask(summary=False).values
            return labelled_draws(drawn.reshape(len(drawn), -1), cases.index)
        table = ask().set_axis(cases.index)
        most = max(_CELLS_AT_ONCE // len(cases), _DRAWS_FOR_A_MEAN)
        rows = self.design.rows_at(cases)
        if self.design.groups:  # Plants are ranked with one and the same new line in each.
            rows = rows._replace(group_codes=np.maximum(rows.group_codes, -1))
        laws = self._predictive.laws(rows, min(most, MOST_DRAWS))
        badness = self.data.kind.worse_side * np.concatenate([life_of(law) for law in laws])
        is_worst = badness == badness.max(axis=1, keepdims=True)
        table["chance_worst"] = (is_worst / is_worst.sum(axis=1, keepdims=True)).mean(axis=0)
        return table

    def _shipped_case(self, at: At) -> pd.DataFrame:
        """The covariates of the new units, with a warning of any that had to be assumed."""
        if assumed := self.design.assumed(at):
            values = in_words(f"{name} = {value}" for name, value in assumed.items())
            message = f"All the new units are taken to have {values}. Say whose they are in {AT}."
            warnings.warn(message, stacklevel=4)
        return self.design.case(at)

    @quietly
    def expected_failures(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        random_seed: Seed = 1,
        *,
        by: str | None = None,
        ship: ArrayLike | Mapping[float, int] | None = None,
        at: At = None,
        summary: bool = True,
    ) -> Any:
        """How many of the units still running will fail within each further horizon.

        Failed units are not replaced; but of machines that are repaired, every repair counts. No
        failure counts beyond the data's `warranty`, nor among the units that are marked as
        `retired`.

        Parameters
        ----------
        horizon : array_like
            Further times in service.
        level : float
            The level of the prediction interval, which holds the uncertainty of the parameters
            and the luck of the units themselves.
        random_seed : int
            The seed.
        by : str, optional
            Any column: a forecast for each of its levels. Their draws add up to the fleet's.
        ship : sequence or mapping, optional
            New units that enter service as each coming period ends, or `{time: units}`.
        at : mapping, optional
            The covariates of those new units. A typical value is taken for any other, with a
            warning.
        summary : bool
            If False, give the draws of the count.

        Returns
        -------
        DataFrame or DataArray
            `estimate`, `lower`, `upper` and `mean` by any level, and horizon. The estimate is the
            median of the number that each draw of the model expects, or for a fit the number at
            its estimate. The mean of the draws is above it where they are skewed.

        Examples
        --------
        Of the 58 fans that are still running, about two will fail in their next 1,000 hours.

        >>> forecast = pf.fit("generator_fans", "weibull").expected_failures([1000, 2000])
        >>> forecast["estimate"].round(1).tolist()
        [2.1, 4.1]
        """
        require_level(level)
        self._require_lifetimes("expected_failures")
        if (units := self._predictive.units) and not units.are_the_datas:
            raise ValueError(
                "A forecast is for the data's units in service, and for any of ship=. It cannot "
                "take those of population(units): for the share of them that fails, ask survival."
            )
        if self.data.counted_modes and not self._parts.modes and not self.data.recurrent:
            warnings.warn(
                "This forecast is of one mode as if no other could end a life first, so it is too "
                "high for spares. The whole unit's forecast is the total, and its incidence() "
                "gives each mode's part.",
                stacklevel=3,
            )
        index = checked_times("horizon", horizon)
        seed = root_seed(random_seed)
        if self.data.repairs and index.max() == self.data.warranty == np.inf:
            raise ValueError("horizon must be finite: the repairs of a machine have no end.")
        labels = np.zeros(len(self.data), np.int64)
        horizons = index.to_numpy()
        if by is not None:
            labels, levels = self.design.grouping(self.data, by)
            named = [*levels, *([] if ship is None else ["to be shipped"])]
            index = pd.MultiIndex.from_product([named, index], names=[levels.name, index.name])
        shipments = None
        if ship is not None:
            case = self.design.rows_at(self._shipped_case(at))
            label = len(index) // len(horizons) - 1
            times, counts = checked_shipments(ship)
            rows = case.take(np.zeros(len(times), int))
            shipments = each_with_its_effect(
                Shipments(times, counts, rows, label), self._predictive
            )
        to_come = renewals_to_come if self.data.repairs == "perfect" else failures_to_come
        expected, drawn = to_come(self._predictive, horizons, seed, labels, shipments)
        expected = expected.ravel()
        drawn = drawn.reshape(len(drawn), -1)
        is_bound = has_only_a_bound(self._predictive)
        if not summary and is_bound:
            raise ValueError(_ONLY_A_BOUND)
        if not summary:
            return labelled_draws(drawn.astype(np.int64), index)
        _, lower, upper = central_limits(drawn, level).astype(np.int64)
        columns = {"estimate": expected, "lower": lower, "upper": upper, "mean": drawn.mean(axis=0)}
        if is_bound:
            columns |= {"estimate": np.nan, "lower": 0 * lower, "mean": np.nan}
        return pd.DataFrame(columns, index)

    @quietly
    def replacement_age(self, cost_ratio: ArrayLike, at: At = None, level: float = 0.95) -> Any:
        """The age of planned replacement that costs least per unit of time.

        Parameters
        ----------
        cost_ratio : array_like
            What a failure costs, in planned replacements: above 1.
        at, level
            As for `quantile`, for one case. Groups that are left out stand for the whole fleet.

        Returns
        -------
        DataFrame
            By `cost_ratio`: the age's `estimate`, `lower` and `upper`, which are `inf` where it is
            best to run to failure; the `saving` at that age, as a share of the cost of running to
            failure, with `saving_lower` and `saving_upper`; and `chance_no_gain`, the share of the
            draws for which no age pays.

        Examples
        --------
        >>> fit = pf.fit("ball_bearings", "weibull")
        >>> round(fit.replacement_age(10)["estimate"].item())
        28
        """
        require_level(level)
        if self._signed:
            raise ValueError("replacement_age is for lifetimes, and these are maxima or minima.")
        self._require_one_life("replacement_age")
        index = checked_cost_ratios(cost_ratio)
        case = self._cases.rows_at(self._cases.case(at))
        self._require_failures(Question(_quantile, np.zeros(1), case))
        predictive = self._predictive.but(over_groups=bool(self.design.factors))
        rows = []
        for ratio in index:
            typical, drawn = replacement_costs(predictive, case, ratio)
            age = central_limits(typical.best_ages(), level)[0]
            each = drawn.best_ages()
            savings = np.zeros(3)
            if age < np.inf:
                nearest = np.abs(np.log(drawn.ages / age)).argmin()
                savings = central_limits(drawn.savings[:, nearest], level)
                savings[0] = np.median(typical.savings[:, nearest])
            rows.append([age, *central_limits(each, level)[1:], *savings, np.mean(each == np.inf)])
        columns = ["estimate", "lower", "upper", "saving", "saving_lower", "saving_upper"]
        return pd.DataFrame(rows, index, [*columns, "chance_no_gain"])

    @quietly
    def predict(
        self, at: At = None, *, age: ArrayLike | None = None, random_seed: Seed = 1
    ) -> np.ndarray:
        """Posterior predictive draws of whole lives. A unit that never fails has a life of `inf`.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            The covariates. A group that is left out, or that the data lack, is a new one. Cases
            with the same new label share its effect.
        age : array_like, optional
            The age that the unit has reached, or one for each case.
        random_seed : int
            The seed.

        Returns
        -------
        ndarray
            A life for each draw and case.
        """
        self._require_one_life("predict")
        seed = root_seed(random_seed)
        table = self._cases.table(at)
        rows = self._cases.rows_at(table)
        rng = np.random.default_rng(seed)
        predictive = self._predictive.but(over_groups=False)
        if self._parts.posterior is None:  # Nothing but a prior says how long such a unit lives.
            self._require_failures(Question(_quantile, np.zeros(len(table)), rows))
        laws = predictive.laws(rows, predictive.source.size, seed)
        if age is None:
            return np.concatenate([law.rvs((law.shape[0], len(table)), rng) for law in laws])
        self._require_lifetimes("age=")
        ages = checked_times("age", age, self._signed).to_numpy()
        if 1 not in (len(ages), len(table)) and len(ages) != len(table):
            raise ValueError(f"age= has {len(ages)} values, but at= has {len(table)} cases.")
        ages = ages + np.zeros(len(table))
        return lives_between(laws, ages, np.full(len(ages), np.inf), rng)
