"""The default limit on the unsafe side: the lower one of a life, and the upper one of a hazard.

With few failures, a plain limit passes a bad product more often than it says, for two reasons.

1. A count is discrete. Its exact limit is that of one failure more than was seen, as in the
   binomial and chi-square limits. So the hazard is multiplied by the ratio of that exact limit for
   a Poisson count to the one that the interval's own method gives for it.
2. A likelihood's slope on Weibull paper is too steep, which a posterior's is not. So early in life
   it is flattened by that bias, about the point at which the count of failures fixes the hazard.
   Its interval is also widened by the failures that a formula's coefficients use up.

Both fade as failures accumulate, and neither depends on the question, so a life and a reliability
tell the same story. Where a closed form is exactly the question, that is given.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import gammainccinv, lambertw, ndtri

from pymc_frechet.answers.intervals import exact
from pymc_frechet.answers.intervals.few_failures import (
    failures_behind,
    risk_to_ask_for,
    with_flatter_slopes,
)
from pymc_frechet.answers.intervals.methods import Limits
from pymc_frechet.answers.offsets import is_one_sample, stretched_to
from pymc_frechet.answers.question import Question
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.predictors import takes_up_a_hazard
from pymc_frechet.model.search.status import distinct_failures
from pymc_frechet.predictive.derived import Scaled
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.standardised.mixture import Populations

_SLIGHT_FACTOR = 1.001
"""On the hazard, with a thousand failures. It would move a limit by under 1% of its interval."""
_HIDDEN_BY_INSPECTIONS = 0.1


def _likelihood_limit(count: np.ndarray, z: float) -> np.ndarray:
    """The Poisson mean above a count at which the root of the likelihood-ratio statistic is z."""
    return -count * lambertw(-np.exp(-1 - z**2 / (2 * count)), -1).real


def _hazard_factor(
    predictive: Predictive, is_posterior: bool, risk: float
) -> Callable[[np.ndarray], np.ndarray]:
    """A function of a formula's columns: the exact limit of each case's count, over the plain."""
    further = exact.further_failures(predictive.data)
    counts_of = failures_behind(predictive)

    def factor(matrix: np.ndarray) -> np.ndarray:
        # Many cases share few such counts, each of which is dear to invert.
        counts, which = np.unique(counts_of(matrix).round(2), return_inverse=True)
        if is_posterior:
            plain = gammainccinv(counts, risk)
        else:
            plain = _likelihood_limit(counts, -ndtri(risk))
        return (gammainccinv(counts + further, risk) / plain)[which]

    return factor


def _unsafe_end(ends: np.ndarray, question: Question) -> np.ndarray:
    return ends.min(axis=0) if question.if_none_fail > 0 else ends.max(axis=0)


def _with_one_more_failure(
    plain: np.ndarray, question: Question, predictive: Predictive, limits: Limits, risk: float
) -> np.ndarray:
    """The limit of the model itself, from its `plain` one."""
    is_posterior = limits.name == "posterior"
    factor_of = _hazard_factor(predictive, is_posterior, risk)
    rows = question.rows
    if is_posterior and not predictive.arrival and not isinstance(rows, Populations):
        factors = factor_of(rows.matrix)
        if question.about == "age":  # No draw need be asked again.
            return plain**factors
        if (factors < _SLIGHT_FACTOR).all():
            return plain

    if predictive.arrival:
        predictive = predictive.but(arrival=predictive.arrival.with_one_more())
    shapes = [predictive]
    if not is_posterior and not predictive.source.known_shapes():
        # A flatter slope lowers the survival at every age, but not the hazard.
        shapes = [with_flatter_slopes(predictive), *([] if question.of_survival else shapes)]
        risk = risk_to_ask_for(predictive, risk)

    def asked(cases: Question, matrix: np.ndarray | None) -> np.ndarray:
        def harsher(law: Law, own: Rows) -> Law:
            factors = factor_of(own.matrix if matrix is None else matrix)
            return Scaled(law, np.log(factors))

        each = [shape.but(for_a_limit=harsher) for shape in shapes]
        ends = [limits.for_the_unsafe_side(cases, one, 1 - 2 * risk)[1:] for one in each]
        return _unsafe_end(np.vstack(ends), cases)

    if not isinstance(rows, Populations):
        return asked(question, None)
    found = np.empty(len(plain))
    for case in np.unique(rows.cases):  # A population's one further failure is of its mean unit.
        members = rows.members[case]
        is_own = rows.cases == case
        found[is_own] = asked(question.take(is_own), members.shares[None] @ members.rows.matrix)
    return found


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


def _without_the_prior(question: Question, data: Lifetimes, risk: float) -> np.ndarray:
    """The most that the test itself shows, where only a prior gives the slope."""
    law = exact.Binomial(data, risk)
    last = law.ages[-1]
    if question.about == "age":
        within = question._replace(arguments=np.minimum(question.arguments, last))
        return np.ravel(within.asked_of(law))
    lives = np.ravel(question.asked_of(law))
    return np.where(lives < last * (1 - exact.SAME_AGE), lives, np.inf)


def _exactness(data: Lifetimes) -> float:
    """1 where the failures' ages are exact, and 0 once inspections hide a tenth of them."""
    ages = data.upper[data.event]
    hidden = np.average(1 - data.lower[data.event] / ages, weights=data.count[data.event])
    return max(1 - hidden / _HIDDEN_BY_INSPECTIONS, 0.0)


def _chi_square(question: Question, predictive: Predictive, risk: float) -> np.ndarray | None:
    """Both limits with a known slope and about exact times; None for any other model or data."""
    data = predictive.data
    shapes = predictive.source.known_shapes()
    if not shapes or not all(takes_up_a_hazard(law.family) for law in shapes):  # type: ignore[arg-type]
        return None
    if not _exactness(data) or predictive.arrival:
        return None
    sides = (exact.weibayes, exact.weibayes_at_best)
    laws = [side(law, data, risk) for law in shapes for side in sides]
    ends = np.array([_limit_of(law, question, predictive, risk) for law in laws])
    return np.array([ends.min(axis=0), ends.max(axis=0)])


def _has_one_sample(question: Question, predictive: Predictive) -> bool:
    """Whether all the units have the law that is asked about, once any offsets stretch them."""
    design = predictive.design
    return is_one_sample(design) and not (design.offsets and isinstance(question.rows, Populations))


def _samples(question: Question, predictive: Predictive) -> Iterator[tuple[np.ndarray, Lifetimes]]:
    """Each set of cases, with the units as they are worth for it."""
    design = predictive.design
    if not design.offsets or not _has_one_sample(question, predictive):
        yield np.arange(len(question.arguments)), predictive.data
        return
    which = np.unique(question.rows.matrix, axis=0, return_inverse=True)[1].ravel()
    for case in range(which.max() + 1):
        own = np.flatnonzero(which == case)
        units, _ = stretched_to(question.rows.take(own), design, predictive.data, design.rows)
        yield own, units


def _has_closed_forms(question: Question, predictive: Predictive) -> bool:
    return _has_one_sample(question, predictive) and not predictive.data.truncated.any()


def _safe_limit(
    plain: np.ndarray,
    question: Question,
    predictive: Predictive,
    data: Lifetimes,
    limits: Limits,
    risk: float,
) -> tuple[np.ndarray, str]:
    """The limit, and the name of the closed form if any of its values is one.

    The model takes its own data. The closed forms take `data`, which any offsets have stretched.
    """
    of_the_model = partial(_with_one_more_failure, plain, question, predictive, limits, risk)
    has_closed_forms = _has_closed_forms(question, predictive)
    is_determined = not np.isnan(plain).all()
    if has_closed_forms and data.recurrent and question.of_survival and not is_determined:
        return exact.most_repairs(data, question.arguments, risk), "Poisson"
    if not has_closed_forms or not question.about:
        return of_the_model() if is_determined else plain, ""
    has_slope = distinct_failures(data, 2) == 2 or bool(predictive.source.known_shapes())
    if not is_determined or not (has_slope or limits.name == "posterior"):
        return np.ravel(question.asked_of(exact.Binomial(data, risk))), "binomial"

    own = of_the_model()
    found = _between_binomial_limits(own, question, data, risk)
    if not has_slope:
        found = np.minimum(found, _without_the_prior(question, data, risk))
    return found, "" if np.array_equal(found, own, equal_nan=True) else "binomial"


def _part_way(start: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
    between = (1 - share) * start + share * end
    return np.where(np.isfinite(between), between, end)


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
    if not data.failures or not has_estimate.any() or not question.has_an_unsafe_side:
        return found, ""

    side, no_bolder = (1, np.minimum) if question.if_none_fail > 0 else (2, np.maximum)
    found = found.copy()
    name = ""
    risk = (1 - level) / 2
    for own, units in _samples(question.take(has_estimate), predictive):
        cases = np.flatnonzero(has_estimate)[own]
        asked = question.take(cases)
        has_closed_forms = _has_closed_forms(asked, predictive)
        both = _chi_square(asked, predictive.but(data=units), risk) if has_closed_forms else None
        exactness = 0.0 if both is None else _exactness(units)
        form = "chi-square"
        if exactness < 1:
            plain = found[side, cases]
            found[side, cases], form = _safe_limit(plain, asked, predictive, units, limits, risk)
        if both is not None:
            found[1:, cases] = _part_way(found[1:, cases], both, exactness)
        name = name or form
    found[side, has_estimate] = no_bolder(found[side], found[0])[has_estimate]
    return found, name
