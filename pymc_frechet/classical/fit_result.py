"""The result of a classical fit."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.advice import (
    Advice,
)
from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.parts import Parts
from pymc_frechet.answers.question import central_limits
from pymc_frechet.classical.doubts import facts_on_held_slope, facts_on_optimum
from pymc_frechet.classical.draws.contours import contour_points
from pymc_frechet.classical.goodness import goodness_of_fit
from pymc_frechet.classical.intervals import (
    value_and_slopes,
)
from pymc_frechet.classical.limits import AboutTheEstimate, Drawn, PartlyDrawn, Profile, Wald
from pymc_frechet.classical.objectives import LIKELIHOOD_METHODS
from pymc_frechet.classical.profile import profile_curve
from pymc_frechet.classical.resampling import bootstrap, loosened
from pymc_frechet.errors import require_level, unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.search import status
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import Seed, root_seed
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.text import Summary, number
from pymc_frechet.wording.cautions import plain_cautions, sentences

_INTERVALS = ("wald", "profile", "bootstrap")
_RESAMPLES = 999
_FAILURES_FOR_WALD = (10, 20)
"""Its part in the default limits begins with the first, and is whole from the second."""
_MOST_CHECKED_ROWS = 5000
"""With more, the draws that check a profile's search would take far longer than the search."""
_BOOTSTRAP = Advice("method='bootstrap'", "--interval bootstrap")


class _Resamples(NamedTuple):
    spec: Specification
    points: np.ndarray
    facts: list[Fact]


class Fit(Estimate):
    """A family fitted by a classical estimator. `pf.fit` makes one.

    Attributes
    ----------
    family
        The `Family`.
    method
        The estimator.
    data
        The `Lifetimes`.
    fixed
        The parameters that were fixed or held, with their values.
    objective
        The value that the estimator minimised.
    k
        The number of free parameters and coefficients.
    n
        The number of units.
    status
        "converged", "boundary" (no interior optimum) or "failed".
    """

    def __init__(
        self,
        spec: Specification,
        method: str,
        problem: Problem,
        optimum: Optimum,
        facts: Sequence[Fact] = (),
    ) -> None:
        super().__init__(spec)
        self.optimum = optimum
        self._resamples: dict[tuple[int, int], _Resamples] = {}
        self.method = method
        self.k = spec.k
        self.n = spec.data.independent.n
        self.status = status.status_of(spec, optimum)
        self.objective = problem.offset + problem.factor * optimum.value
        self.added_facts = list(facts)
        self._found = [*facts_on_optimum(spec, optimum, problem, method), *facts]
        if (
            method in LIKELIHOOD_METHODS
            and self.status != "failed"
            and (tied := self._facts_on_ties())
        ):
            self.status, self._found = "boundary", [*tied, *self._found]

    @cached_property
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""
        facts = [*self._found, *self._facts_of_the_model()]
        if self.method == "mle":
            facts += self._facts_on_cutoff()
            facts += facts_on_held_slope(self.spec, self.optimum)
        if self.data.maxima and self.interval_method() == "bootstrap":
            facts.append(fact("resampled_extremes"))
        if self.family.real and self.status != "failed" and self.loglik == -np.inf:
            facts.append(fact("outside_the_support"))
        for name, value in self._log_params.items():
            if abs(value) > 700 and self.family.record(name).link == "log":
                facts.append(fact("overflow", name=name, log_value=float(value)))
        return by_weight(facts)

    @cached_property
    def _log_params(self) -> dict[str, np.ndarray]:
        return self.spec.log_params(self.optimum.point)

    @cached_property
    def law(self) -> Law:
        """The fitted distribution; with a formula, that of a unit whose covariates are zero."""
        return self.family.law(self._log_params)

    def law_at(self, at: At = None) -> Law:
        """The fitted distribution at these covariates, whose `params` are those of that case.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            The covariates; by default typical values.

        Returns
        -------
        Law
        """
        law = self.spec.law(self.optimum.point, self.design.rows_at(self.design.table(at)))
        if self.family.has_scale:
            family: Any = law.family
            law = family.law(family.moved(NUMPY, law.log_params, law.shift))
        return next(law.elements(law.shape)) if law.shape == (1,) else law

    @cached_property
    def params(self) -> dict[str, float]:
        """The parameters, the fixed ones too."""
        return {name: float(self.fixed.get(name, v)) for name, v in self.law.params.items()}

    @cached_property
    def coef(self) -> dict[str, float]:
        """Each coefficient: the change of log time, or of its predictor, per unit of column."""
        values = self.spec.coefficients(self.optimum.point).tolist()
        return dict(zip(self.design.names, values, strict=True))

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, of the data in their own unit."""
        if self.method in LIKELIHOOD_METHODS:
            return self.spec.penalty(self.optimum.point) - self.objective
        present = self.data.count > 0
        return float(self.data.count[present] @ self._pointwise_loglik()[present])

    def _pointwise_loglik(self) -> np.ndarray:
        return pointwise_loglik(self.spec.law(self.optimum.point, self.design.rows), self.data)

    @property
    def unit_scores(self) -> np.ndarray:
        """Each unit's log-likelihood, in its last row, less its share of Akaike's penalty."""
        return self.data.independent.by_unit(self._pointwise_loglik()) - self.effective_k / self.n

    @cached_property
    def draws(self) -> Draws:
        """Values of the parameters that are spread as the likelihood is."""
        if self.method != "mle":
            return self._resampled_draws(1)
        return Draws.at_points(self.spec, self._points)

    @cached_property
    def _points(self) -> np.ndarray:
        return contour_points(self.spec, self.optimum)

    @cached_property
    def effective_k(self) -> float:
        """The k of the criteria. A bend of `flexible` counts only as far as the data settle it."""
        return self.spec.effective_size(self.optimum.point, self.optimum.hessian)

    @property
    def aic(self) -> float:
        """-2 loglik + 2k."""
        return 2 * self.effective_k - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with the small-sample correction."""
        k = self.effective_k
        spare = self.n - k - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """-2 loglik + k log n."""
        return float(self.effective_k * np.log(self.n) - 2 * self.loglik)

    @property
    def hqic(self) -> float:
        """-2 loglik + 2k log log n."""
        return (
            float(2 * self.effective_k * np.log(np.log(self.n)) - 2 * self.loglik)
            if self.n > 1
            else np.nan
        )

    @property
    def caic(self) -> float:
        """Bozdogan's consistent AIC: BIC + k."""
        return self.bic + self.effective_k

    @property
    def _has_information(self) -> bool:
        return self.method in ("mle", "mps") and self.status == "converged"

    @cached_property
    @quietly
    def _error_factor(self) -> np.ndarray:
        """A matrix whose product with its transpose is the covariance."""
        if not self._has_information:
            return np.full((self.k, self.k), np.nan)
        slopes = value_and_slopes(self.spec.unbounded, self.optimum.point)[1]
        factor = np.linalg.solve(np.linalg.cholesky(self.optimum.hessian), slopes).T
        for j, name in enumerate(self.spec.coordinates.names):
            value = self.params[name]
            link = self.family.record(name).link
            factor[j] *= {"log": value, "logit": value * (1 - value), "identity": 1.0}[link]
        return factor

    @property
    @quietly
    def cov(self) -> pd.DataFrame:
        """The covariance of the free parameters and coefficients, from the observed information.

        It is NaN at a boundary, and for estimators other than mle and mps.
        """
        names = self.spec.names
        order = self._order
        covariance = self._error_factor @ self._error_factor.T
        return pd.DataFrame(covariance, names, names).loc[order, order]

    @property
    def se(self) -> dict[str, float]:
        """The standard errors that go with `cov`."""
        errors = dict(
            zip(self.spec.names, np.hypot.reduce(self._error_factor, axis=1), strict=True)
        )
        return {name: abs(float(errors[name])) for name in self._order}

    @property
    def _order(self) -> list[str]:
        free = [name for name in self.family.parameters if name in self.spec.coordinates.names]
        return free + self.spec.names[len(free) :]

    def _resampled(
        self, replicates: int = _RESAMPLES, random_seed: Seed = 1, executor: Executor | None = None
    ) -> _Resamples:
        key = replicates, root_seed(random_seed)
        if key not in self._resamples:
            spec, optimum = loosened(self.spec, self.optimum)
            points, facts = bootstrap(spec, self.method, optimum, *key, executor)
            self._resamples[key] = _Resamples(spec, points, facts)
        return self._resamples[key]

    def _resampled_draws(self, seed: int) -> Draws:
        resamples = self._resampled(random_seed=seed)
        return Draws.at_points(resamples.spec, resamples.points)

    def _resampled_source(self, seed: int) -> OneModel:
        if status.too_thin(self.spec):
            raise ValueError(self.doubts[0])
        if self.data.recurrent:  # A few machines are too few to resample, however often they fail.
            return OneModel(self._own_draws)
        return OneModel(partial(self._resampled_draws, seed))

    @cached_property
    def _parts(self) -> Parts:  # type: ignore[override]
        point = Draws.at_points(self.spec, self.optimum.point[None])
        source = OneModel(self._own_draws, point, self._resampled_source)
        predictive = Predictive.of(self.data, self.design, source)
        best = "profile" if self.method == "mle" and self._is_smooth(predictive) else None
        return self._parts_with(predictive, self._limits, best_method=best, fit=self)

    def _is_smooth(self, predictive: Predictive) -> bool:
        """Slopes follow badly the gaps of a structure or of a dead share, and a Pareto's levels."""
        return not self.family.parts and not predictive.arrival and self.data.over is None

    def _share_of_the_draws(self, name: str) -> float:
        """How far the default limits go from this kind to the quantiles of the draws.

        With few failures, and for any return level, the likelihood is so skewed that Wald's limits
        fail on both sides.
        """
        if not self._is_smooth(self._predictive):
            return 1.0
        if name != "wald" or self.method != "mle":
            return 0.0
        if self.data.maxima:
            return 1.0
        return float(np.interp(self.data.failures, _FAILURES_FOR_WALD, [1, 0]))

    def _limits(self, method: str | None) -> AboutTheEstimate:
        is_of_draws = method == "likelihood" and self.method == "mle"
        name = self.interval_method(None if is_of_draws else method)
        is_thin = status.too_thin(self.spec)
        at = (self.spec, self.optimum)
        draws = self._predictive.source
        if name == "bootstrap":
            return Drawn(name, *at, OneModel(partial(self._resampled_draws, 1)))
        if is_thin:
            return AboutTheEstimate(name, *at)
        share = self._share_of_the_draws(name) if method is None else float(is_of_draws)
        if share == 1:
            return Drawn("likelihood" if self.method == "mle" else "bootstrap", *at, draws)
        if share:
            return PartlyDrawn(name, *at, draws, share)
        if name == "profile":
            is_checked = self.k > 0 and len(self.data) <= _MOST_CHECKED_ROWS
            return Profile(name, *at, draws, self._points if is_checked else None)
        kind = Wald if self._has_information else AboutTheEstimate
        return kind(name, *at, draws if self.method == "mle" else None)

    def interval_method(self, method: str | None = None) -> str:
        """The kind of interval that is asked for, checked; by default the first that is valid."""
        if self.status == "failed":
            raise ValueError(f"This fit failed, so it has no intervals. {self.doubts[0]}")
        if method is None and self._has_information:
            return "wald"
        if method is None:
            return "profile" if self.method == "mle" else "bootstrap"
        if method not in _INTERVALS:
            raise ValueError(
                f"{unknown('kind of interval', method, _INTERVALS)} A question also takes "
                "'likelihood'."
            )
        valid_for = {"wald": ("mle", "mps"), "profile": ("mle",)}.get(method)
        if valid_for and self.method not in valid_for:
            raise ValueError(
                f"A {method} interval is not valid for the estimator {self.method!r}: "
                f"use {_BOOTSTRAP}."
            )
        return method

    @quietly
    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        replicates: int = _RESAMPLES,
        random_seed: Seed = 1,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the free parameters and coefficients: `lower` and `upper`.

        Parameters
        ----------
        level : float
            The confidence level.
        method : str, optional
            "wald" (on the log scale; for mle and mps, and NaN at a boundary), "profile" (for mle; 0
            or inf on a side where the likelihood does not close) or "bootstrap" (percentiles of
            refits to resampled units). By default, the first that is valid.
        replicates : int
            The number of resamples.
        random_seed : int
            The seed of the resamples.
        executor : Executor, optional
            Where to fit the resamples.

        Returns
        -------
        DataFrame
        """
        require_level(level)
        method = self.interval_method(method)
        facts: list[Fact] = []
        if method == "bootstrap":
            spec, points, facts = self._resampled(replicates, random_seed, executor)
            ends = central_limits(spec.unbounded(points), level)[1:]
        else:
            ends = self._limits(method).of_points(self.spec.unbounded, level, are_parameters=True)
        for j, name in enumerate(self.spec.coordinates.names):
            record = self.family.record(name)
            ends[:, j] = np.maximum(record.value(NUMPY, ends[:, j]), record.floor)
        table = pd.DataFrame(ends.T, self.spec.names, ["lower", "upper"]).loc[self._order]
        table.attrs = {"method": method, "notes": sentences(facts)}
        return table

    def profile(self, parameter: str) -> pd.DataFrame:
        """The profile `loglik` of a free parameter, over a range about the estimate.

        Parameters
        ----------
        parameter : str
            The parameter's name.

        Returns
        -------
        DataFrame
        """
        if self.method != "mle":
            raise ValueError("A profile likelihood needs a fit by method='mle'.")
        if parameter not in self.spec.coordinates.names:
            raise ValueError(unknown("free parameter", parameter, self.spec.coordinates.names))
        return profile_curve(self.spec, self.optimum, parameter)

    def gof(
        self,
        replicates: int = _RESAMPLES,
        *,
        random_seed: Seed = 1,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """Tests of fit: `statistic`, `p_value` and `textbook_p_value`.

        The rows are ks, cvm, ad, watson, liao_shimokawa, and Chen and Balakrishnan's w_star and
        a_star. `p_value` comes from samples that are drawn from the fit and fitted again (none, if
        `replicates` is 0). `textbook_p_value` is the Kolmogorov-Smirnov one for known parameters:
        the papers print it, and it is far too kind.

        With censoring or truncation there are the first four rows, and the samples are observed
        as the data were.

        Parameters
        ----------
        replicates : int
            The number of resamples.
        random_seed : int
            The seed.
        executor : Executor, optional
            Where to run the work.

        Returns
        -------
        DataFrame
        """
        return goodness_of_fit(
            self.spec, self.method, self.optimum, replicates, random_seed, executor
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Estimates, standard errors and Wald limits; it prints with the criteria and the notes.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        Summary
        """
        values = {name: v for name, v in self.params.items() if name not in self.family.knots}
        names = [*values, *self.spec.names[self.spec.coordinates.size :]]
        table = Summary({"estimate": [*values.values(), *self.coef.values()]}, index=names)
        if self._has_information:
            table["se"] = pd.Series(self.se, dtype=float)
            table[["lower", "upper"]] = self.confint(level)
        if self.fixed:
            table["held"] = ["held" if name in self.fixed else "" for name in names]
        criteria = (f"{c} {number(getattr(self, c), c)}" for c in ("loglik", "aic", "bic"))
        heading = [
            f"{self.family.name} ({self.family.key}) by {self.method}: {self.status}; "
            f"k {self.k}, {', '.join(criteria)}",
            self.data.describe(self.design.columns),
        ]
        table.attrs = {"heading": heading, "notes": list(self.notes)}
        return table

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values.

        Returns
        -------
        dict
        """
        names = (
            "method params se coef fixed loglik objective k n aic aicc bic hqic caic status notes"
        )
        plain = {name: getattr(self, name) for name in names.split()}
        return {
            "family": self.family.key,
            **plain,
            "cov": self.cov.to_dict(),
            "cautions": plain_cautions(self.facts),
        }
