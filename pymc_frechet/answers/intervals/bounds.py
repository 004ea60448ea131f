"""Where no unit of a kind has failed, the data give a bound and no estimate.

The chance that none fails is exp(-sum H(t_i)). A law is ruled out where that is too small, so the
bound is the law for which it is just the doubt that the interval leaves on one side.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_frechet.answers.intervals.exact import Binomial, Survivors, weibayes
from pymc_frechet.answers.intervals.methods import Limits
from pymc_frechet.answers.offsets import NO_SLOPE, differs_only_in_time, free_columns, stretched_to
from pymc_frechet.answers.question import Question, central_limits
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.predictors import takes_up_a_hazard
from pymc_frechet.model.search.status import SAME, distinct_failures, open_directions
from pymc_frechet.predictive.derived import Scaled, log_cumulative
from pymc_frechet.predictive.draws import merged
from pymc_frechet.predictive.predictive import Predictive

_UNBOUNDED = np.array([[np.nan], [0.0], [np.inf]])
_NEWTON_STEPS = 50
_AS_GOOD_AS_NEVER = -200.0
"""The log of a factor on the hazard."""


class Unfailed(NamedTuple):
    """The units that bound a case's life, with their rows of the formula and the case's.

    The part of the rows that no failure determines has been taken out.
    """

    units: Lifetimes
    rows: Rows
    case: Rows
    dead: int
    """How many more of their kind were dead on arrival."""
    steps: np.ndarray
    """How far each row lies from the failures, as a multiple of the case's distance."""

    @property
    def of_its_kind(self) -> int:
        """How many of the units lie just as far from the failures as the case does."""
        return int(self.units.units[np.abs(self.steps - 1) < SAME].sum())


def _known_slope(predictive: Predictive) -> float:
    """That of a Weibull which answers alone, and whose slope is held."""
    shapes = predictive.source.known_shapes()
    if len(shapes) != 1 or not takes_up_a_hazard(shapes[0].family):  # type: ignore[arg-type]
        return NO_SLOPE
    rise = log_cumulative(shapes[0], 2.0) - log_cumulative(shapes[0], 1.0)
    return float(np.ravel(rise)[0] / np.log(2))


def _regression(columns: np.ndarray, on: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The slopes of some columns on others, over the units: [other, column]."""
    root = np.sqrt(count)[:, None]
    with_ones = np.column_stack([on, np.ones(len(on))])
    return np.linalg.lstsq(with_ones * root, columns * root)[0][:-1]


def unfailed_like(predictive: Predictive, case: Rows) -> Unfailed | None:
    """The units that only bound one case's life; None if failures or priors determine it.

    Failures do if its columns are an affine mix of those of failed units. Otherwise a coefficient
    can lengthen its life, and that of the units which lie the same way from the failures, at no
    cost in likelihood.
    """
    data = predictive.data
    design = predictive.design
    if predictive.is_informed or data.maxima:
        return None

    centre, unit, unseen = open_directions(data, design)

    def position(rows: Rows) -> np.ndarray:
        """How far rows lie from the failures, in the directions that those leave open."""
        return (rows.matrix - centre) / unit @ unseen

    own = position(case)[0]
    if data.failures and np.abs(own).max(initial=0) < SAME:
        return None

    def steps_of(rows: Rows) -> np.ndarray:
        if not data.failures:  # No law is at hand to carry anything over to the case.
            return np.ones(len(rows.matrix))
        return position(rows) @ own / (own @ own)

    steps = steps_of(design.rows)
    aside = position(design.rows) - np.outer(steps, own)
    bounds_it = (data.count > 0) & (steps > SAME) & (np.abs(aside).max(axis=1, initial=0) < SAME)
    slope = NO_SLOPE
    if not data.failures:
        slope = _known_slope(predictive)
        bounds_it &= differs_only_in_time(design, case, slope)

    dead = int(data.count[bounds_it & data.dead].sum())
    chosen = np.flatnonzero(bounds_it & ~data.dead)
    units, rows = stretched_to(case, design, data.take(chosen), design.rows.take(chosen), slope)
    if len(chosen):
        units, rows = merged(units, rows)

    # Along the regression of the columns on the position, a lot with no failures goes to the mean
    # of the other lots, and not to whichever of them is the formula's first.
    slopes = _regression(design.rows.matrix, position(design.rows), data.count)
    slopes[:, free_columns(design) :] = 0.0

    def as_the_failures(rows: Rows) -> Rows:
        return rows._replace(matrix=rows.matrix - position(rows) @ slopes)

    return Unfailed(units, as_the_failures(rows), as_the_failures(case), dead, steps_of(rows))


def has_no_bound_from_new(predictive: Predictive) -> bool:
    """Whether only a binomial limit can be given, and no unit counts toward it."""
    data = predictive.data
    if predictive.is_informed or not data.late[data.count > 0].all():
        return False
    if Survivors.of(data).from_new().counts.size:
        return False
    return distinct_failures(data, 2) < 2 and not predictive.source.known_shapes()


@quietly
def with_borrowed_shape(of_case: Law, of_units: Law, unfailed: Unfailed, seed: int) -> Law:
    """Draws of the failures' law, with the hazard scaled to what the unfailed units allow.

    The case's hazard is multiplied by a factor f, and that of a unit k times as far from the
    failures by f^k. The units' sum of H is drawn from the unit exponential, which gives f. So a
    quantile of the draws is a bound that holds the doubt about the shape too.
    """
    count = of_case.shape[0]
    allowed = -np.log((np.random.default_rng(seed).permutation(count) + 0.5) / count)

    units = unfailed.units
    steps, which = np.unique(unfailed.steps.round(6), return_inverse=True)
    by_row = (of_units.logsf(units.entry) - of_units.logsf(units.lower)) * units.count
    by_step = np.column_stack([by_row[:, which == j].sum(axis=1) for j in range(len(steps))])
    log_hazards = np.log(np.clip(by_step, 1e-300, 1e300))

    # The log of the sum is convex in log f, so Newton's method cannot miss its root.
    log_factor = np.zeros(count)
    for _ in range(_NEWTON_STEPS):
        terms = log_hazards + np.outer(log_factor, steps)
        excess = logsumexp(terms, axis=1) - np.log(allowed)
        if not (np.abs(excess) > 1e-9).any():
            break
        log_factor -= excess / (softmax(terms, axis=1) @ steps)
    return Scaled(of_case, log_factor[:, None])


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
    return [with_borrowed_shape(*pair, unfailed, predictive.seed) for pair in pairs]


def _bound(
    question: Question, predictive: Predictive, unfailed: Unfailed, level: float
) -> np.ndarray:
    """One case's three rows: no estimate, the limit on the unsafe side, and the open end."""
    units = unfailed.units
    doubt = (1 - level) / 2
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
    if question.about and unfailed.dead and not predictive.data.failures:
        # The dead and the living have each taken all the doubt. Their count together takes it once.
        unsafe = np.maximum(
            unsafe, np.ravel(question.asked_of(Binomial(units, doubt, unfailed.dead)))
        )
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
    data = predictive.data
    sides = question.sides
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


def _at_the_optimum(predictive: Predictive, law: Law, rows: Rows) -> Law:
    log_factor = np.zeros(len(rows.matrix))
    cases = Question(log_cumulative, log_factor, rows)
    for own, (unfailed,) in open_cases(cases, predictive):
        if unfailed and unfailed.units.n:
            log_factor[own] = _AS_GOOD_AS_NEVER
    return Scaled(law, log_factor) if log_factor.any() else law


def never_where_unfailed(predictive: Predictive) -> Predictive:
    """The same, in which no unit fails whose kind has only survived.

    That is the likelihood's optimum. A search stops anywhere on the way to it.
    """
    data = predictive.data
    if not data.failures or not open_directions(data, predictive.design)[2].size:
        return predictive
    return predictive.but(for_a_limit=partial(_at_the_optimum, predictive))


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
        elif limits().name == "likelihood":  # Its draws hold an open coefficient at any value.
            found[1, own] = 0.0 if case.if_none_fail > 0 else np.inf
            found[2, own] = case.if_none_fail
            bounded[own] = True

    if not bounded.all():
        found[:, ~bounded] = limits()(question.take(~bounded), predictive, level)
    found[0, is_open] = np.nan
    estimate, one_end, other_end = found
    return np.array([estimate, np.minimum(one_end, other_end), np.maximum(one_end, other_end)])
