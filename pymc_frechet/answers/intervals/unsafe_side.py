"""The default limit on the unsafe side: the lower one of a life, and the upper one of a hazard.

With few failures, a plain limit passes a bad product more often than it says, for two reasons.

1. A count is discrete. Its exact limit is that of one failure more than was seen, as in the
   binomial and chi-square limits. So the hazard is multiplied by the ratio of that exact limit for
   a Poisson count to the one that the interval's own method gives for it.
2. A likelihood takes the scatter as smaller than it is, which a posterior does not. So its limit
   is taken further out, by about the bias of the root of the likelihood-ratio statistic.

Both fade as failures accumulate, and neither depends on the question, so a life and a reliability
tell the same story. Where a closed form is exactly the question, that is given.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import erf, gammainccinv, lambertw, ndtri

from pymc_frechet.answers.intervals import exact
from pymc_frechet.answers.intervals.methods import Limits
from pymc_frechet.answers.offsets import free_columns, is_one_sample, stretched_to
from pymc_frechet.answers.question import Question
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.predictors import takes_up_a_hazard
from pymc_frechet.model.search.status import distinct_failures
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.standardised.mixture import Populations

_BIAS = 1.5
"""Over the root of the failures. It brings the risk of a Weibull's B10 to what is stated."""
_FURTHEST = 3.0
"""In standard deviations. Further out there are too few draws to place a limit."""


def _with_intercept(matrix: np.ndarray, centre: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(matrix)), (matrix - centre) / unit])


def failures_behind(predictive: Predictive) -> Callable[[np.ndarray], np.ndarray]:
    """A function of a formula's columns: how many failures each case's hazard rests on.

    That is one over its leverage among the failures, which for a lot is the lot's own count. A case
    beyond the data rests on as many as the most isolated failure does.
    """
    data = predictive.data
    failed = data.event & (data.count > 0)
    free = free_columns(predictive.design)
    matrix = predictive.design.rows.matrix[failed, :free]
    centre = matrix.mean(axis=0)
    unit = np.where(np.ptp(matrix, axis=0) > 0, np.ptp(matrix, axis=0), 1.0)
    seen = _with_intercept(matrix, centre, unit)
    covariance = np.linalg.pinv(seen.T @ (seen * data.count[failed, None]), 1e-10, hermitian=True)

    def leverage(rows: np.ndarray) -> np.ndarray:
        return np.sum(rows @ covariance * rows, axis=1)

    greatest = leverage(seen).max()

    def failures(cases: np.ndarray) -> np.ndarray:
        return 1 / np.minimum(leverage(_with_intercept(cases[:, :free], centre, unit)), greatest)

    return failures


def _likelihood_limit(count: np.ndarray, z: float) -> np.ndarray:
    """The Poisson mean above a count at which the root of the likelihood-ratio statistic is z."""
    return -count * lambertw(-np.exp(-1 - z**2 / (2 * count)), -1).real


def _level_and_factor(
    limits: Limits, predictive: Predictive, risk: float
) -> tuple[float, Callable[[np.ndarray], np.ndarray]]:
    """The level at which to ask, and the factor of the hazard for some columns of a formula."""
    data = predictive.data
    further = exact.further_failures(data)
    counts_of = failures_behind(predictive)
    is_posterior = limits.name == "posterior"
    z = -ndtri(risk)
    if not is_posterior:
        coefficients = free_columns(predictive.design)
        bias = (_BIAS + coefficients / 2) / np.sqrt(data.failures)
        z = min(z + bias, max(z, _FURTHEST))

    def factor(matrix: np.ndarray) -> np.ndarray:
        counts = counts_of(matrix)
        own = gammainccinv(counts, risk) if is_posterior else _likelihood_limit(counts, z)
        return gammainccinv(counts + further, risk) / own

    return (1 - 2 * risk if is_posterior else float(erf(z / np.sqrt(2)))), factor


def _unsafe_end(ends: np.ndarray, question: Question) -> np.ndarray:
    return ends.min(axis=0) if question.if_none_fail > 0 else ends.max(axis=0)


def _with_one_more_failure(
    plain: np.ndarray, question: Question, predictive: Predictive, limits: Limits, risk: float
) -> np.ndarray:
    """The limit of the model itself, from its `plain` one."""
    level, factor = _level_and_factor(limits, predictive, risk)
    if predictive.arrival:
        predictive = predictive.but(arrival=predictive.arrival.with_one_more())

    def asked(cases: Question, factor_of_rows: Callable[..., np.ndarray]) -> np.ndarray:
        harsher = predictive.but(hazard_factor=factor_of_rows)
        return _unsafe_end(limits.for_the_unsafe_side(cases, harsher, level)[1:], cases)

    rows = question.rows
    if isinstance(rows, Populations):  # The one further failure is that of its mean unit.
        found = np.empty(len(plain))
        for case in np.unique(rows.cases):
            members, own = rows.members[case], rows.cases == case
            of_all = factor(members.shares[None] @ members.rows.matrix)
            found[own] = asked(question.take(own), lambda _, value=of_all: value)
        return found
    if limits.name == "posterior" and not predictive.arrival:
        factors = factor(rows.matrix)
        if question.about == "age" or (factors == 1).all():  # No draw need be asked again.
            return plain**factors
    return asked(question, lambda own: factor(own.matrix))


def _between_binomial_limits(
    limit: np.ndarray, question: Question, data: Lifetimes, risk: float
) -> np.ndarray:
    """A limit of a reliability or a life, held to what the count of failures alone shows.

    Until the first survivor leaves, the units from new show Clopper and Pearson's reliability. From
    the oldest age on, no more is shown than if all had been tested so long. Where they all were,
    the two meet at the test's end, and the limit there is the exact one.
    """
    survivors = exact.Survivors.of(data)
    if not len(survivors.ages):
        return limit
    failures = int(data.count[data.event | data.dead].sum())
    first = survivors.ages[0]
    last = data.time[data.count > 0].max()
    shown = exact.clopper_pearson(survivors.from_new().counts.sum(), failures, risk)
    at_best = exact.clopper_pearson(survivors.counts.sum(), failures, risk)

    asked = question.arguments
    if question.about == "age":
        limit = np.where(asked <= first * (1 + exact.SAME_AGE), np.maximum(limit, shown), limit)
        return np.where(asked >= last * (1 - exact.SAME_AGE), np.minimum(limit, at_best), limit)
    limit = np.where(1 - asked <= shown, np.maximum(limit, first), limit)
    return np.where(1 - asked > at_best, np.minimum(limit, last), limit)


def _limit_of(law: Law, question: Question, predictive: Predictive, risk: float) -> np.ndarray:
    """The answer of a law that is itself a limit."""
    dead = predictive.arrival.at_most(risk) if predictive.arrival else None
    return np.ravel(question.asked_of(predictive.recorded(law, question.rows.take([0]), dead)))


def _without_the_prior(question: Question, predictive: Predictive, risk: float) -> np.ndarray:
    """The most that the test itself shows, where only a prior gives the slope."""
    law = exact.Binomial(predictive.data, risk)
    last = law.ages[-1]
    if question.about == "age":
        within = question._replace(arguments=np.minimum(question.arguments, last))
        return _limit_of(law, within, predictive, risk)
    lives = _limit_of(law, question, predictive, risk)
    return np.where(lives < last * (1 - exact.SAME_AGE), lives, np.inf)


def _chi_square(question: Question, predictive: Predictive, risk: float) -> np.ndarray | None:
    """The limit with a known slope and exact times; None for any other model or data."""
    data = predictive.data
    shapes = predictive.source.known_shapes()
    if not shapes or not all(takes_up_a_hazard(law.family) for law in shapes):  # type: ignore[arg-type]
        return None
    if (data.event != data.exact).any() or predictive.arrival:
        return None
    laws = [exact.weibayes(law, data, risk) for law in shapes]
    ends = np.array([_limit_of(law, question, predictive, risk) for law in laws])
    return _unsafe_end(ends, question)


def _has_one_sample(question: Question, predictive: Predictive) -> bool:
    """Whether all the units have the law that is asked about, once any offsets stretch them."""
    design = predictive.design
    return is_one_sample(design) and not (design.offsets and isinstance(question.rows, Populations))


def _samples(question: Question, predictive: Predictive) -> Iterator[tuple[np.ndarray, Predictive]]:
    """Each set of cases, with the data as they are worth for it."""
    design = predictive.design
    if not design.offsets or not _has_one_sample(question, predictive):
        yield np.arange(len(question.arguments)), predictive
        return
    which = np.unique(question.rows.matrix, axis=0, return_inverse=True)[1].ravel()
    for case in range(which.max() + 1):
        own = np.flatnonzero(which == case)
        units, _ = stretched_to(question.rows.take(own), design, predictive.data, design.rows)
        yield own, predictive.but(data=units)


def _safe_limit(
    plain: np.ndarray, question: Question, predictive: Predictive, limits: Limits, risk: float
) -> tuple[np.ndarray, str]:
    """The limit, and the name of the closed form if any of its values is one."""
    data = predictive.data
    of_the_model = partial(_with_one_more_failure, plain, question, predictive, limits, risk)
    has_closed_forms = _has_one_sample(question, predictive) and not data.truncated.any()
    if has_closed_forms and (found := _chi_square(question, predictive, risk)) is not None:
        return found, "chi-square"

    is_determined = not np.isnan(plain).all()
    if not has_closed_forms or not question.about:
        return of_the_model() if is_determined else plain, ""
    has_slope = distinct_failures(data, 2) == 2 or bool(predictive.source.known_shapes())
    if not is_determined or not (has_slope or limits.name == "posterior"):
        return _limit_of(exact.Binomial(data, risk), question, predictive, risk), "binomial"

    own = of_the_model()
    found = _between_binomial_limits(own, question, data, risk)
    if not has_slope:
        found = np.minimum(found, _without_the_prior(question, predictive, risk))
    return found, "" if np.array_equal(found, own, equal_nan=True) else "binomial"


@quietly
def with_safe_limit(
    found: np.ndarray, question: Question, predictive: Predictive, limits: Limits, level: float
) -> tuple[np.ndarray, str]:
    """An estimate and its plain limits, as three rows, with the unsafe one made to keep its risk.

    The name of any closed form that gave it comes second. Extremes, ratios and the posterior of a
    user's own model or priors keep their plain limits, and so does a case with only a bound.
    """
    data = predictive.data
    has_estimate = ~np.isnan(found[0])
    if predictive.is_informed or data.maxima or data.origin < 0 or question.versus is not None:
        return found, ""
    if not data.failures or not has_estimate.any():
        return found, ""

    side, no_bolder = (1, np.minimum) if question.if_none_fail > 0 else (2, np.maximum)
    plain = found[side, has_estimate]
    asked = question.take(has_estimate)
    limit = np.empty(len(plain))
    name = ""
    for own, sample in _samples(asked, predictive):
        limit[own], form = _safe_limit(plain[own], asked.take(own), sample, limits, (1 - level) / 2)
        name = name or form
    found = found.copy()
    found[side, has_estimate] = no_bolder(limit, found[0, has_estimate])
    return found, name
