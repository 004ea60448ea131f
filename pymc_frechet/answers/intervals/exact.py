"""Exact confidence limits on the unsafe side, for a test with few failures.

A likelihood's or a posterior's limit then passes a bad product more often than it says. With a
known shape, the units' summed cumulative hazard is a gamma variable: the chi-square limit. With
none, the reliability is at least a product of beta variables, one for each failure: Fay, Brittain
and Proschan, "Pointwise confidence intervals for a survival distribution with small samples or
heavy censoring". Where all units are tested equally long, that is Clopper and Pearson's limit.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammainccinv

from pymc_frechet.answers.question import Question
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.catalogue import family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.predictive.derived import DerivedLaw
from pymc_frechet.predictive.predictive import Predictive

FEW_FAILURES = 10
_ENOUGH_FOR_A_SLOPE = 3


@quietly
def _log_limits(lives: np.ndarray, ages: np.ndarray, units: Lifetimes, risk: float) -> np.ndarray:
    """The log of the lower limit of the reliability at each age, given the failures' sorted lives.

    The product is taken as the beta variable that has its mean and its variance.
    """
    order = np.argsort(units.lower)
    reaching = np.cumsum(np.append(units.count[order], 0)[::-1])[::-1]
    ties = np.arange(len(lives)) - np.searchsorted(lives, lives)
    at_risk = reaching[np.searchsorted(units.lower[order], lives)] - ties
    left, failed = reaching[np.searchsorted(units.lower[order], ages)], lives.searchsorted(ages)

    def summed(term: np.ndarray, last: np.ndarray) -> np.ndarray:
        return np.append(0.0, np.cumsum(term))[failed] + last

    log_mean = -summed(*(np.log1p(1 / y) for y in (at_risk, left)))
    log_spread = summed(*(np.log1p(1 / (y * (y + 2.0))) for y in (at_risk, left)))
    mean, rest = np.exp(log_mean), -np.expm1(log_mean)
    size = rest / (mean * np.expm1(log_spread)) - 1
    return np.where(left > 0, np.log(betaincinv(mean * size, rest * size, risk)), -np.inf)


class Binomial(DerivedLaw):
    """At each age, the exact lower limit from the units that were followed from new.

    A failure between inspections counts at the start of its interval.
    """

    def __init__(self, units: Lifetimes, risk: float) -> None:
        super().__init__(family("exponential")(1.0), (1, 1))
        units = units.take(~units.late & (units.count > 0))
        lives = np.sort(units.lower[units.event].repeat(units.count[units.event]))
        self.ages = np.unique(np.append(0.0, units.lower))
        limits = _log_limits(lives, np.append(self.ages[1:], np.inf), units, risk)
        self.log_bounds = np.minimum.accumulate(np.append(0.0, limits))

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self.log_bounds[np.searchsorted(self.ages, x)] + np.zeros(self.shape)

    def log_hazard(self, x: ArrayLike) -> Array:
        """Infinite at a step, and so at every quantile; the bound falls nowhere else."""
        return np.full(np.broadcast_shapes(np.shape(x), self.shape), np.inf)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log of the greatest age at which the bound is still above these tails."""
        passed = np.searchsorted(-self.log_bounds, -tails.sf, side="right")
        return np.log(self.ages[np.clip(passed - 1, 0, len(self.ages) - 1)]) + np.zeros(self.shape)


def exposure(law: Law, units: Lifetimes) -> np.ndarray:
    """The sum of H over the units, for each draw."""
    return (law.logsf(units.entry) - law.logsf(units.lower)) @ units.count


@quietly
def weibayes(law: Law, units: Lifetimes, risk: float) -> Law:
    """A law whose shape is known, moved along the axis to the chi-square limit."""
    # A test that ends at a failure leaves no room for one more.
    is_open = not units.failures or units.lower[units.running].max(initial=0) > (
        units.lower[units.event].max()
    )
    allowed, low, high = gammainccinv(units.failures + is_open, risk), -700.0, 700.0
    for _ in range(60):
        middle = (low + high) / 2
        is_too_short = not exposure(law.shifted(middle), units).item() <= allowed
        low, high = (middle, high) if is_too_short else (low, middle)
    return law.shifted(high)


@quietly
def exact_limit(
    question: Question, predictive: Predictive, risk: float, has_limits: bool
) -> tuple[str, np.ndarray] | None:
    """The kind of limit, and its values: NaN where it has no say. None if there is no such limit.

    Where a model `has_limits` of its own, they stand beyond the test, and before its first failure
    if there are enough failures for a slope.
    """
    data, rows = predictive.data, question.rows.take([0])
    is_one_sample = not predictive.design.varies and question.versus is None
    if predictive.is_informed or data.maxima or data.truncated.any() or not is_one_sample:
        return None
    if not 0 < data.failures <= FEW_FAILURES or data.origin < 0:
        return None
    dead = predictive.arrival.at_most(risk) if predictive.arrival else None

    def limit_of(law: Law) -> np.ndarray:
        return np.ravel(question.asked_of(predictive.recorded(law, rows, dead)))

    if (shapes := predictive.source.known_shapes()) and data.lower.any():
        each = [limit_of(weibayes(law, data, risk)) for law in shapes]
        return "chi-square", np.min(each, axis=0) if question.if_none_fail else np.max(each, axis=0)
    if not question.about or 2 * data.failures > data.n or data.late.any():
        return None
    limit, last = limit_of(law := Binomial(data, risk)), data.lower.max()
    if not has_limits:
        return "binomial", limit
    first = data.lower[data.event].min() * (data.failures >= _ENOUGH_FOR_A_SLOPE)
    if question.about == "share":
        return "binomial", np.where(limit < last, np.maximum(limit, first), np.nan)
    at_most = np.maximum(limit, np.ravel(predictive.recorded(law, rows, dead).sf(last)))
    return "binomial", np.where(question.arguments > first, at_most, np.nan)
