"""Where no unit of a kind has failed, the data give a bound and no estimate.

The chance that none fails is exp(-sum H(t_i)). A law is ruled out where that is too small, so the
bound is the law for which it is just the doubt that the interval leaves on one side.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pymc_frechet.answers.intervals.exact import Binomial, exposure, weibayes
from pymc_frechet.answers.intervals.methods import Limits
from pymc_frechet.answers.offsets import differs_only_in_time, stretched_to
from pymc_frechet.answers.question import Question, central_limits
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.model.search.status import SAME, distinct_failures, open_directions
from pymc_frechet.predictive.derived import Scaled
from pymc_frechet.predictive.draws import merged
from pymc_frechet.predictive.predictive import Predictive

_UNBOUNDED = np.array([[np.nan], [0.0], [np.inf]])


class Unfailed(NamedTuple):
    """The units that bound a case's life, with their rows of the formula and the case's.

    The part of the rows that no failure determines has been taken out.
    """

    units: Lifetimes
    rows: Rows
    case: Rows
    dead: int
    """How many more of their kind were dead on arrival."""


def unfailed_like(predictive: Predictive, case: Rows) -> Unfailed | None:
    """The units that only bound one case's life; None if failures or priors determine it.

    Failures do if its columns are an affine mix of those of failed units. Otherwise a coefficient
    can lengthen its life, and that of the units which differ from the failures in the same way,
    at no cost in likelihood.
    """
    data, design = predictive.data, predictive.design
    if predictive.is_informed or data.maxima:
        return None

    # How far the case and each row lie from the failures, in the directions that those leave open.
    centre, unit, unseen = open_directions(data, design)
    own = (case.matrix - centre) / unit @ unseen
    others = (design.rows.matrix - centre) / unit @ unseen
    if data.failures and np.abs(own).max(initial=0) < SAME:
        return None

    present = data.count > 0
    is_alike = present & (np.abs(others - own).max(axis=1, initial=0) < SAME)
    if not data.failures:  # No law is at hand to carry any other offset over to the case.
        is_alike &= differs_only_in_time(design, case)
    dead = int(data.count[is_alike & data.dead].sum())
    alike = np.flatnonzero(is_alike & ~data.dead)
    units, rows = stretched_to(case, design, data.take(alike), design.rows.take(alike))
    if len(alike):
        units, rows = merged(units, rows)

    open_part = own @ unseen.T * unit
    rows = rows._replace(matrix=rows.matrix - open_part)
    case = case._replace(matrix=case.matrix - open_part)
    return Unfailed(units, rows, case, dead)


def has_no_bound_from_new(predictive: Predictive) -> bool:
    """Whether only a binomial limit can be given, and no unit counts toward it."""
    data = predictive.data
    if predictive.is_informed or not data.late[data.count > 0].all():
        return False
    return distinct_failures(data, 2) < 2 and not predictive.source.known_shapes()


@quietly
def with_borrowed_shape(of_case: Law, of_units: Law, units: Lifetimes, seed: int) -> Law:
    """Draws of other units' law, with the hazard scaled to what these unfailed ones allow.

    Their sum of H is drawn from the unit exponential, so a quantile of the draws is a bound that
    holds the doubt about the shape too.
    """
    count = of_case.shape[0]
    allowed = -np.log((np.random.default_rng(seed).permutation(count) + 0.5) / count)
    return Scaled(of_case, np.log(allowed / exposure(of_units, units))[:, None])


def allowed_laws(predictive: Predictive, unfailed: Unfailed, most: int) -> list[Law]:
    """Draws of the case's law, spread as far toward short lives as its units allow."""
    if predictive.data.failures:
        living = predictive.but(arrival=None)
        of_case = living.laws(unfailed.case, most)
        of_units = living.laws(unfailed.rows, most)
    else:
        shapes = predictive.source.known_shapes()
        of_case = of_units = [shape.shifted(np.zeros((most, 1))) for shape in shapes]
    pairs = zip(of_case, of_units, strict=True)
    return [with_borrowed_shape(*pair, unfailed.units, predictive.seed) for pair in pairs]


def _bound(
    question: Question, predictive: Predictive, unfailed: Unfailed, level: float
) -> np.ndarray:
    """One case's three rows: no estimate, the limit on the unsafe side, and the open end."""
    units, doubt = unfailed.units, (1 - level) / 2
    if predictive.data.failures:
        laws = allowed_laws(predictive, unfailed, question.most_draws)
    elif units.n and (shapes := predictive.source.known_shapes()):
        laws = [weibayes(law, units, doubt) for law in shapes]
    elif question.of_survival:
        laws = [Binomial(units, doubt, unfailed.dead)]
    else:
        return _UNBOUNDED
    if predictive.arrival and not isinstance(laws[0], Binomial):  # That counts the dead itself.
        dead = predictive.arrival.at_most(doubt)
        laws = [predictive.recorded(law, question.rows.take([0]), dead) for law in laws]
    drawn = np.concatenate([np.atleast_2d(question.asked_of(law)) for law in laws])
    _, lower, upper = central_limits(drawn, level)
    unsafe = lower if question.if_none_fail > 0 else upper
    return np.array(np.broadcast_arrays(np.nan, unsafe, question.if_none_fail))


def _bound_of_a_ratio(
    question: Question, predictive: Predictive, unfailed: list[Unfailed | None], level: float
) -> np.ndarray:
    """The three rows of a ratio, which has one limit if just one of its sides is only bounded."""
    open_sides = [each for each in unfailed if each]
    most = question.most_draws
    if len(open_sides) > 1 or not open_sides[0].units.n:
        return _UNBOUNDED
    sides = (
        allowed_laws(predictive, each, most) if each else predictive.laws(rows, most)
        for each, rows in zip(unfailed, question.sides, strict=True)
    )
    drawn = np.concatenate([question.asked_of(*laws) for laws in zip(*sides, strict=True)])
    _, lower, upper = central_limits(drawn, level)
    is_open_above = bool(unfailed[0]) == (question.if_none_fail > 0)
    ends = (lower, np.inf) if is_open_above else (0.0, upper)
    return np.array(np.broadcast_arrays(np.nan, *ends))


def open_cases(
    question: Question, predictive: Predictive
) -> Iterator[tuple[np.ndarray, list[Unfailed | None]]]:
    """The positions of each case that no failure determines, with the units that bound it."""
    data, sides = predictive.data, question.sides
    if predictive.is_informed:
        return
    if data.failures and not open_directions(data, predictive.design)[2].size:
        return
    cases = np.hstack([np.zeros((len(question.arguments), 1)), *(rows.matrix for rows in sides)])
    which = np.unique(cases, axis=0, return_inverse=True)[1].ravel()
    for own in (np.flatnonzero(which == case) for case in range(which.max() + 1)):
        unfailed = [unfailed_like(predictive, rows.take(own[:1])) for rows in sides]
        if any(unfailed):
            yield own, unfailed


def limits_or_bounds(
    question: Question, predictive: Predictive, level: float, limits: Callable[[], Limits]
) -> np.ndarray:
    """The estimate, the lower and the upper limit, as three rows. An open case has no estimate."""
    found = np.full((3, len(question.arguments)), np.nan)
    bounded = np.zeros(len(question.arguments), bool)
    is_open = np.zeros(len(question.arguments), bool)
    for own, unfailed in open_cases(question, predictive):
        case = question.take(own)
        is_open[own] = True
        if len(unfailed) > 1:
            found[:, own] = _bound_of_a_ratio(case, predictive, unfailed, level)
            bounded[own] = True
        elif unfailed[0] and (unfailed[0].units.n or not predictive.data.failures):
            found[:, own] = _bound(case, predictive, unfailed[0], level)
            bounded[own] = True

    if not bounded.all():
        found[:, ~bounded] = limits()(question.take(~bounded), predictive, level)
    found[0, is_open] = np.nan
    estimate, one_end, other_end = found
    return np.array([estimate, np.minimum(one_end, other_end), np.maximum(one_end, other_end)])
