"""An answer, held against the data that it came from.

Under the model, a unit's cumulative hazard at its failure is a unit exponential variable. So in any
span of ages the failures O and the hazard that the units ran up, E, differ as a Poisson count does
from its mean. For a failure between inspections both are their expected values, given the interval.
That, and a model fitted to these very data, only bring O nearer to E: the tests err toward silence.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.of_groups import facts_on_groups
from pymc_frechet.answers.repairs.misfit import facts_on_repairs
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.kinds import LIFETIMES
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.rounding import coarse_step
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.model.frames import weighted_quantiles
from pymc_frechet.predictive.draws import merged
from pymc_frechet.predictive.predictive import Predictive

_FALSE_ALARMS = 0.03
"""At most, over all the spans and levels together."""
_LEAST_RATIO = 1.1
"""Of O to E, or the reverse: with very many units, a smaller gap is sure and does not matter."""
_CUTS = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
"""Shares of the failures."""
_EARLY = (0.03, 0.4)
"""The shares of the failures between which a cut counts as early."""
_MOST_LEVELS = 12
_MOST_GROUPS = 60
_FAILURES_OF_A_GROUP = 10
_MOST_ROWS = 5000
"""Of the failures, and of the rest. Beyond that, a random sample stands for each."""
_SURELY_A_CAUSE = 0.001
_MUCH_OF_THE_SCATTER = 0.15
"""Deviance per failure: about what a doubled hazard in half of the units gives."""
_FAILURES_PER_LEVEL = 4
_MOST_CAUSES = 3
_MOST_HAZARD = 30.0


class _Tally(NamedTuple):
    """Failures and expected failures of each row, up to each of some ages: [age, row]."""

    failed: np.ndarray
    expected: np.ndarray


def _hazard_so_far(law: Law, units: Lifetimes, age: Any) -> np.ndarray:
    """H at an age, for units known to fail between their entry and their cutoff."""
    entered = law.logsf(units.entry if units.late.any() else units.origin)
    log_sf = np.minimum(law.logsf(age) - entered, 0.0)
    if units.truncated.any():
        unseen = np.where(units.truncated, np.exp(law.logsf(units.cutoff) - entered), 0.0)
        log_sf = np.log(np.maximum(np.exp(log_sf) - unseen, 0) / (1 - unseen))
    hazard = np.nan_to_num(np.minimum(-log_sf, _MOST_HAZARD), nan=_MOST_HAZARD)
    return np.where(age > units.origin, hazard, 0.0)  # Also where all of a kind were dead.


@quietly
def _tally(laws: list[Law], units: Lifetimes, ages: np.ndarray) -> _Tally:
    def mean_hazard(age: Any) -> Any:
        each = (_hazard_so_far(law, units, age) for law in laws)
        return sum(hazard.sum(axis=0) for hazard in each) / sum(law.shape[0] for law in laws)

    start = mean_hazard(units.lower)
    between = units.event & ~units.exact
    width = np.maximum(mean_hazard(units.upper) - start, 1e-9) if between.any() else 1.0
    failed, expected = np.empty((2, len(ages), len(units)))
    for j, age in enumerate(ages):
        so_far = _MOST_HAZARD if age == np.inf else mean_hazard(np.full(1, age))
        within = np.clip(so_far - start, 0, width)
        share = np.expm1(-within) / np.expm1(-width)
        failed[j] = np.where(
            between & (age < units.upper), share, units.event & (units.upper <= age)
        )
        extra = share - within / np.expm1(width)
        expected[j] = np.minimum(start, so_far) + np.where(between, extra, 0.0)
    return _Tally(failed, expected)


def _deviance(failed: Any, expected: Any) -> Any:
    expected = np.maximum(expected, 1e-12)
    return 2 * (xlogy(failed, np.maximum(failed, 0) / expected) - (failed - expected))


def _sampled_rows(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and their weights. Each failure still counts once, so no test gains by the sampling."""
    rng = np.random.default_rng(0)
    rows = []
    weights = []
    for kind in (data.event, ~data.event):
        own = np.flatnonzero(kind & (data.count > 0))
        rows.append(rng.choice(own, _MOST_ROWS, replace=False) if len(own) > _MOST_ROWS else own)
        weights.append(np.full(len(rows[-1]), len(own) / max(len(rows[-1]), 1)))
    chosen = np.concatenate(rows)
    return chosen, data.count[chosen] * np.concatenate(weights) / weights[0][0]


def _cuts(units: Lifetimes) -> np.ndarray:
    """Ages that split the failures: an inspection, or halfway between two exact times."""
    ends = units.upper[units.event]
    counts = units.count[units.event]
    cuts = np.unique(weighted_quantiles(ends, counts, _CUTS))
    distinct = np.unique(ends)
    following = distinct[np.minimum(np.searchsorted(distinct, cuts) + 1, len(distinct) - 1)]
    is_timed = np.isin(cuts, units.upper[units.exact])
    cuts = np.where(is_timed, (cuts + following) / 2, cuts)
    return np.r_[cuts[cuts < units.time.max()], np.inf]


def levels_of(column: pd.Series, most: int = _MOST_LEVELS, bins: int = 3) -> pd.Series:
    """A column's own values, or ranges of a number that has too many."""
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > most:
        return pd.qcut(column, bins, duplicates="drop")
    return column


def _subsets(
    data: Lifetimes, design: Design, rows: np.ndarray
) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    yield {}, np.ones(len(rows), bool)
    seen = design.seen
    for name in design.covariates if design.formula else design.columns:
        codes, levels = pd.factorize(levels_of(seen[name].iloc[rows]))
        for code, level in enumerate(levels if len(levels) <= _MOST_LEVELS else []):
            yield {name: f"{level:g}" if isinstance(level, float) else str(level)}, codes == code
    for name in (name for name in design.factors if design.formula or name not in design.columns):
        codes, levels = design.grouping(data, name)
        failures = np.bincount(codes, data.count * data.event)
        for code in np.argsort(-failures)[:_MOST_GROUPS]:
            if failures[code] >= _FAILURES_OF_A_GROUP:
                yield {name: str(levels[code])}, codes[rows] == code


@quietly
def _curves_at(
    predictive: Predictive, units: Lifetimes, rows: Rows, ages: np.ndarray
) -> dict[str, float]:
    """Where, among some ages, the data's own survival is furthest from the model's."""
    if units.late.any() or units.truncated.any() or units.recurrent:
        return {}
    steps = survival_curve(units, tolerance=1e-6)["survival"]
    seen = np.append(1.0, steps)[np.searchsorted(steps.index, ages, side="right")]
    units, rows = merged(units.observed_as(0 * units.count, 0 * units.count), rows)
    each = np.concatenate([law.sf(ages[:, None, None]) for law in predictive.typical(rows)], axis=1)
    fitted = (each.mean(axis=1) * units.count).sum(axis=1) / units.size
    j = np.abs(seen - fitted).argmax()
    return {"age": float(ages[j]), "seen": float(seen[j]), "fitted": float(fitted[j])}


def _at_risk(
    data: Lifetimes, rows: np.ndarray, weights: np.ndarray, start: float, end: float
) -> float:
    """How many units of some rows were observed within a span of ages. Each counts once."""
    is_watched = (data.entry[rows] < end) & (data.time[rows] > start)
    _, distinct = np.unique(data.table.last_rows[rows[is_watched]], return_index=True)
    return float(weights[is_watched][distinct].sum())


def _within_spans(by_age: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """From a running total at each age, what accrues in each span. Position 0 is the origin."""
    totals = np.append(0, by_age)
    return totals[spans[:, 1]] - totals[spans[:, 0]]


class _Miss(NamedTuple):
    """The failures of some rows in one span of ages, and those that the model expects."""

    deviance: float
    span: np.ndarray
    failed: float
    expected: float

    @classmethod
    def worst(
        cls, deviance: np.ndarray, spans: np.ndarray, failed: np.ndarray, expected: np.ndarray
    ) -> "_Miss":
        j = deviance.argmax()
        return cls(deviance[j], spans[j], failed[j], expected[j])


def _miss_in_hazard(
    tally: _Tally, own: np.ndarray, weights: np.ndarray, spans: np.ndarray
) -> _Miss:
    """The worst span of the `own` rows, among those that miss by a ratio that matters."""
    failed, expected = (_within_spans(each[:, own] @ weights[own], spans) for each in tally)
    matters = np.maximum(failed, expected) > _LEAST_RATIO * np.minimum(failed, expected)
    deviance = np.where(matters, _deviance(failed, expected), 0.0)
    return _Miss.worst(deviance, spans, failed, expected)


def _miss_in_values(
    predictive: Predictive,
    rows: np.ndarray,
    weights: np.ndarray,
    ages: np.ndarray,
    seen_below: np.ndarray,
    spans: np.ndarray,
) -> _Miss:
    """The same for extremes, whose readers count values, and not the hazard that those spent."""
    design = predictive.design
    wet = predictive.but(arrival=None)  # The tally has no dry years among its values.
    laws = wet.typical(design.rows.take(rows if design.varies else [0]))
    due_below = np.concatenate([law.cdf(ages[:, None, None]) for law in laws], axis=1).mean(axis=1)

    of_wet = weights * ~predictive.data.dead[rows]
    seen = _within_spans((seen_below * of_wet).sum(axis=1), spans)
    due = _within_spans((due_below * of_wet).sum(axis=1), spans)
    return _Miss.worst(_deviance(seen, due), spans, seen, due)


def _worst_span(
    predictive: Predictive,
    rows: np.ndarray,
    weights: np.ndarray,
    ages: np.ndarray,
    tally: _Tally,
) -> Iterator[Fact]:
    """Find the subset and the span of ages that the model misses most, if chance cannot excuse it.

    Every pair of a subset and a span is tested, with Bonferroni's allowance for their number.
    """
    data = predictive.data
    design = predictive.design
    subsets = list(_subsets(data, design, rows))
    spans = np.array(list(combinations(range(len(ages) + 1), 2)))
    misses = [_miss_in_hazard(tally, own, weights, spans) for _, own in subsets]
    worst = int(np.argmax(np.nan_to_num([miss.deviance for miss in misses])))
    miss = misses[worst]
    where, own = subsets[worst]
    if not chdtrc(1, miss.deviance) * len(spans) * len(subsets) <= _FALSE_ALARMS:
        return

    if data.maxima:
        seen_below = tally.failed[:, own]
        miss = _miss_in_values(predictive, rows[own], weights[own], ages, seen_below, spans)
    start, end = np.append(data.origin, ages)[miss.span].tolist()

    # The tally may have had only a sample of the rows. The figures are for all of them.
    to_all = data.failures / (tally.failed[-1] @ weights)
    at_risk = None
    if not data.recurrent:
        at_risk = _at_risk(data, rows[own], weights[own] * to_all, start, end)

    curves = {}
    if not where or len(rows) == np.count_nonzero(data.count):
        every = rows[own] if where else np.flatnonzero(data.count > 0)
        ends = [age for age in (start, end) if age > data.origin]
        ends_seen = np.minimum(ends, data.time[every].max())
        curves = _curves_at(predictive, data.take(every), design.rows.take(every), ends_seen)

    yield fact(
        "curve_misses",
        where=where,
        span=[None if start == data.origin else start, None if end == np.inf else end],
        failed=float(miss.failed * to_all),
        expected=float(miss.expected * to_all),
        at_risk=at_risk,
        curves=curves,
        unit=data.unit,
        extremes=predictive.kind.name if data.maxima else "",
    )


def _chance_of_the_scatter(failed: np.ndarray, expected: np.ndarray) -> float:
    """The p-value of Pearson's test that counts are shared out as expected.

    Small counts add to the statistic's variance, so the chi-square is scaled to have that too.
    """
    is_at_risk = expected > 0
    failed = failed[is_at_risk]
    due = expected[is_at_risk] * failed.sum() / expected.sum()
    freedom = len(due) - 1
    if freedom < 1 or not failed.any():
        return 1.0
    statistic = np.sum((failed - due) ** 2 / due)
    scale = 1 + np.sum(1 / due) / (2 * freedom)
    return float(chdtrc(freedom / scale, statistic / scale))


def _early_scatter(
    design: Design, rows: np.ndarray, weights: np.ndarray, ages: np.ndarray, tally: _Tally
) -> Iterator[Fact]:
    """Whether the groups differ in their early failures by more than their effects allow.

    The many later failures set those effects. No one group need miss by much, so all are tested
    together.
    """
    group = design.groups[0]
    codes = design.rows.of(group)[1][rows]
    shares = tally.failed @ weights / (tally.failed[-1] @ weights)
    early = np.flatnonzero((shares > _EARLY[0]) & (shares < _EARLY[1]))
    chances = []
    for j in early:
        failed, expected = (np.bincount(codes, each[j] * weights) for each in tally)
        chances.append(_chance_of_the_scatter(failed, expected))
    if chances and min(chances) * len(chances) < _FALSE_ALARMS:
        age = float(ages[early[np.argmin(chances)]])
        yield fact("groups_differ_early", factor=group.factor_name, age=age)


def _could_be_a_cause(name: str, column: pd.Series, units: Lifetimes) -> bool:
    """Not a serial number, and not the outcome again under another heading."""
    if column.isna().any():
        return False
    if pd.api.types.is_numeric_dtype(column):
        if units.maxima:  # A trend has a test of its own.
            return False
        is_serial = column.is_unique and (column % 1 == 0).all()
        return not is_serial and abs(column.rank().corr(pd.Series(units.time).rank())) < 0.9
    outcomes = pd.Series(units.event).groupby(column.to_numpy(), observed=True).nunique()
    return bool(units.event.all() or outcomes.max() > 1)


class _Cause(NamedTuple):
    """A column that explains much of the scatter."""

    strength: float
    name: str
    codes: np.ndarray
    rates: np.ndarray
    """Of failure in each level, over what the model expects."""


def _causes(
    names: list[str], units: Lifetimes, failed: np.ndarray, expected: np.ndarray
) -> Iterator[_Cause]:
    expected = expected * failed.sum() / expected.sum()
    for name in names:
        column = units.covariates[name]
        if column.ndim > 1 or not _could_be_a_cause(name, column, units):
            continue
        codes, levels = pd.factorize(levels_of(column, bins=4))
        if not 1 < len(levels) <= failed.sum() / _FAILURES_PER_LEVEL:
            continue
        own_failed = np.bincount(codes, failed)
        own_expected = np.bincount(codes, expected)
        deviance = _deviance(own_failed, own_expected).sum()
        freedom = len(levels) - 1
        strength = (deviance - freedom) / failed.sum()
        is_sure = chdtrc(freedom, deviance) * len(names) < _SURELY_A_CAUSE
        if is_sure and strength > _MUCH_OF_THE_SCATTER:
            yield _Cause(strength, name, codes, (own_failed + 0.5) / (own_expected + 0.5))


def _unused(data: Lifetimes, design: Design) -> list[str]:
    """The columns that the model leaves out. Of repairs, not those that describe each repair."""
    names = [name for name in data.covariates if name not in (*design.columns, *data.in_use)]
    if not data.repairs or not names:
        return names
    values_of_a_machine = data.covariates[names].groupby(data.machines).nunique().max()
    return [name for name in names if values_of_a_machine[name] == 1 and name != data.label]


@quietly
def _unused_columns(
    unused: list[str], units: Lifetimes, weights: np.ndarray, tally: _Tally
) -> Iterator[Fact]:
    """The strongest cause, and then those that still explain much when it is allowed for."""
    failed, expected = (each[-1] * weights for each in tally)
    named: list[_Cause] = []
    while len(named) < _MOST_CAUSES and (causes := list(_causes(unused, units, failed, expected))):
        named.append(max(causes, key=lambda cause: cause.strength))
        unused.remove(named[-1].name)
        expected = expected * named[-1].rates[named[-1].codes]
    if named:
        yield fact(
            "unused_columns",
            columns=[cause.name for cause in named],
            many=[len(cause.rates) > _MOST_LEVELS for cause in named],
            ratio=max(float(cause.rates.max() / cause.rates.min()) for cause in named),
        )


def facts_against(predictive: Predictive) -> Iterator[Fact]:
    """Where the data contradict a law's mean, and what in them the model leaves out."""
    data = predictive.data
    design = predictive.design
    if not data.maxima and (step := coarse_step(data)):
        yield fact("rounded", step=step, unit=data.unit)
    if data.failures < 2:
        return
    rows, weights = _sampled_rows(data)
    units = data.take(rows)
    own = design.rows.take(rows if design.varies else [0])
    ages = _cuts(units)
    tally = _tally(predictive.typical(own), units, ages)
    yield from facts_on_repairs(predictive) if data.repairs else ()
    yield from facts_on_groups(predictive)
    misses = list(_worst_span(predictive, rows, weights, ages, tally))
    yield from misses
    if design.groups and data.kind == LIFETIMES and not misses:
        yield from _early_scatter(design, rows, weights, ages, tally)
    yield from _unused_columns(_unused(data, design), units, weights, tally)
