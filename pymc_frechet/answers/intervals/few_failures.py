"""What few failures do to a likelihood: its slope is too steep, and its intervals too short.

Each allowance here rests on a count of failures, and fades as that grows.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtrit

from pymc_frechet.answers.intervals import exact
from pymc_frechet.answers.offsets import free_columns
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard, tails_of_hazard
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.derived import DerivedLaw, log_cumulative
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.series import InSeries

_LEAST_SLOPE = 0.5
"""As a share of the fitted one, where there are hardly more failures than coefficients."""
_LOST_BY_THE_FAMILY = 1.5
"""Degrees of freedom: one for the location, and a half for a Weibull's skew."""
_MOST_ROWS = 500
"""So many failures place the pivot well enough, and with so many it hardly matters."""


class Flattened(DerivedLaw):
    """A law whose log H rises more slowly up to a pivot, and so begins higher."""

    def __init__(self, law: Law, log_pivot: np.ndarray, slope: np.ndarray) -> None:
        super().__init__(law)
        self.law = law
        self.log_pivot = log_pivot
        self.slope = slope

    def _gain(self, log_h: np.ndarray) -> np.ndarray:
        return (1 - self.slope) * np.clip(self.log_pivot - log_h, 0, 1e100)

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        log_h = log_cumulative(self.law, x)
        return -np.exp(log_h + self._gain(log_h))

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        gain = self._gain(log_cumulative(self.law, x))
        return self.law.log_hazard(x) + np.where(gain > 0, gain + np.log(self.slope), 0.0)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The position that has these tails."""
        log_h = log_cumulative_hazard(NUMPY, tails)
        own = log_h - self._gain(log_h) / self.slope
        return self.law.log_quantile(tails_of_hazard(NUMPY, own))


class _AmongFailures:
    """A regression on some columns of the formula, over the failures."""

    def __init__(self, predictive: Predictive, columns: np.ndarray) -> None:
        data = predictive.data
        self.rows = np.flatnonzero(data.event & (data.count > 0))
        self._count = data.count[self.rows]
        self._columns = columns
        matrix = predictive.design.rows.matrix[self.rows]
        self._centre = matrix[:, columns].mean(axis=0)
        spans = np.ptp(matrix[:, columns], axis=0)
        self._unit = np.where(spans > 0, spans, 1.0)
        self._seen = self._with_intercept(matrix)
        information = self._seen.T @ (self._seen * self._count[:, None])
        self._covariance = np.linalg.pinv(information, 1e-10, hermitian=True)
        self._greatest_leverage = self._leverage(self._seen).max()

    def _with_intercept(self, matrix: np.ndarray) -> np.ndarray:
        standard = (matrix[:, self._columns] - self._centre) / self._unit
        return np.column_stack([np.ones(len(matrix)), standard])

    def _leverage(self, cases: np.ndarray) -> np.ndarray:
        return np.sum(cases @ self._covariance * cases, axis=1)

    def failures(self, matrix: np.ndarray) -> np.ndarray:
        """How many failures each case rests on: one over its leverage, and so a lot's own count.

        A case beyond the data rests on as many as the most isolated failure does.
        """
        leverage = self._leverage(self._with_intercept(matrix))
        return 1 / np.minimum(leverage, self._greatest_leverage)

    def fitted(self, values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The mean of some values of the failures, at each case; never beyond the failures' own."""
        coefficients = self._covariance @ (self._seen.T @ (self._count * values))
        at_failures = self._seen @ coefficients
        at_cases = self._with_intercept(matrix) @ coefficients
        return np.clip(at_cases, at_failures.min(), at_failures.max())


def failures_behind(predictive: Predictive) -> Callable[[np.ndarray], np.ndarray]:
    """A function of a formula's columns: how many failures each case's hazard rests on."""
    return _AmongFailures(predictive, np.arange(free_columns(predictive.design))).failures


def _columns_of_the_slope(design: Design) -> np.ndarray:
    """The positions of the columns that the slope on Weibull paper varies with."""
    as_written = np.arange(design.rows.matrix.shape[1])[design.sources]
    return as_written[np.append(design.columns_of("spread"), design.columns_of("power"))]


def _share_failed(data: Lifetimes) -> float:
    return data.failures / (data.failures + exact.Survivors.of(data).counts.sum())


def _failures_spent(predictive: Predictive) -> float:
    """The share of the failures that the coefficients of life use up.

    In a complete sample each takes one. Where most units survive, it only fits the counts. A group
    that has a slope of its own is like a sample by itself, and spends none on its life.
    """
    data = predictive.data
    of_the_slope = len(_columns_of_the_slope(predictive.design))
    of_life = free_columns(predictive.design) - of_the_slope
    return _share_failed(data) * max(of_life - of_the_slope, 0) / data.failures


def _log_hazards_at_failure(predictive: Predictive, failed: np.ndarray) -> np.ndarray:
    """Each one's log H. Among very many, a failure takes that of one of about its age."""
    data = predictive.data
    step = 1 + len(failed) // _MOST_ROWS
    by_age = np.argsort(data.upper[failed])
    some = failed[by_age[::step]]
    laws = predictive.but(arrival=None).typical(predictive.design.rows.take(some))
    log_h = np.concatenate([log_cumulative(law, data.typical_value[some]) for law in laws])
    return np.median(log_h, axis=0)[np.argsort(by_age) // step]


def _flattening(predictive: Predictive) -> Callable[[Law, Rows], Law]:
    """What takes the bias out of a fitted slope.

    With r failures behind it, a Weibull's is about r / (r - 4 / 3) times the true one, and each
    failure that is spent on a coefficient costs half a failure more. The estimates of the slope and
    of log H are uncorrelated where log H is 1 above its mean among those failures: at the end of a
    test that most units survive.
    """
    behind = _AmongFailures(predictive, _columns_of_the_slope(predictive.design))
    log_hazards = cache(partial(_log_hazards_at_failure, predictive, behind.rows))
    spent = _failures_spent(predictive)

    def flattened(law: Law, rows: Rows) -> Law:
        log_pivot = 1 + behind.fitted(log_hazards(), rows.matrix)
        slope = 1 - 4 / 3 / behind.failures(rows.matrix) - spent / 2
        return Flattened(law, log_pivot, np.maximum(slope, _LEAST_SLOPE))

    return flattened


def with_flatter_slopes(predictive: Predictive) -> Predictive:
    """The same, with the bias taken out of each fitted slope. A failure mode has its own."""
    source = predictive.source
    if isinstance(source, InSeries):
        modes = [with_flatter_slopes(mode) for mode in source.modes]
        return predictive.but(source=replace(source, modes=modes))
    if not predictive.data.failures:
        return predictive
    return predictive.but(flattened=_flattening(predictive))


def risk_to_ask_for(predictive: Predictive, risk: float) -> float:
    """A likelihood takes its scatter as if no failure were spent, and so its limits are short."""
    spare = max(1 - _failures_spent(predictive), _LEAST_SLOPE)
    return float(ndtr(ndtri(risk) / np.sqrt(spare)))


def level_for_a_contrast(predictive: Predictive, kind: str, level: float) -> float:
    """The level to ask of a likelihood, so that its interval of a ratio has about this one.

    In a complete normal sample the ratio has Student's t, of which Wald's statistic and the
    likelihood ratio are known functions. Where most units survive, a ratio rests on two counts, and
    needs no such allowance.
    """
    data = predictive.data
    if kind not in ("wald", "likelihood", "profile") or not data.failures:
        return level
    if data.maxima or data.recurrent or predictive.source.known_shapes():
        return level
    failures = data.failures
    freedom = max(failures - free_columns(predictive.design) - _LOST_BY_THE_FAMILY, 1)
    t = stdtrit(freedom, (1 + level) / 2)
    if kind == "wald":
        if_complete = t * np.sqrt(failures / freedom)
    else:
        if_complete = np.sqrt(failures * np.log1p(t**2 / freedom))
    z = ndtri((1 + level) / 2)
    wider = z + _share_failed(data) * max(if_complete - z, 0)
    return float(1 - 2 * ndtr(-wider))
