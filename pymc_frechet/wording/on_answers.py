"""The sentences on what was asked. Each function has the name of its topic."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymc_frechet.advice import (
    AT,
    KNOWN_SLOPE,
    Advice,
    argument,
)
from pymc_frechet.errors import counted, in_words
from pymc_frechet.text import number, percent, roughly, told_apart, with_unit


def _asked(shares: Sequence[float], times: Sequence[float]) -> list[str]:
    lives = ["the median" if p == 0.5 else f"B{100 * p:g}" for p in shares]
    return lives + [f"the reliability at {number(time)}" for time in times]


def beyond_the_watch(
    last: float, failed: float, unit: str, shares: Sequence[float], times: Sequence[float]
) -> str:
    beyond = _asked(shares, times)
    verb = "is an extrapolation" if len(beyond) == 1 else "are extrapolations"
    share = f"{failed:.0%}" if failed == 0 or 0.05 < failed < 0.95 else percent(failed)
    lead = "No unit lasted" if failed == 1 else f"{share} have failed, and none was observed"
    return f"{lead} beyond {with_unit(number(last), unit)}: {in_words(beyond)} {verb}."


def beyond_the_group(
    factor: str, last: float, unit: str, shares: Sequence[float], times: Sequence[float]
) -> str:
    beyond = _asked(shares, times)
    verb = "rests" if len(beyond) == 1 else "rest"
    return (
        f"No unit of this {factor} was observed beyond {with_unit(number(last), unit)}: "
        f"{in_words(beyond)} {verb} on its being like the others."
    )


def before_the_watch(
    first: float, unit: str, shares: Sequence[float], times: Sequence[float]
) -> str:
    early = in_words(_asked(shares, times))
    return f"No unit was observed before {with_unit(number(first), unit)}, which is after {early}."


def beyond_the_record(years: int, periods: Sequence[float]) -> str:
    levels = in_words(f"{number(period)}-year" for period in periods)
    verb = "level lies" if len(periods) == 1 else "levels lie"
    return (
        f"The record has {counted(years, 'year')}: the {levels} {verb} far beyond it, an "
        "extrapolation."
    )


def misplaced_group(factor: str, column: str) -> str:
    return (
        f"In the data, that {factor} has another {column}. The answer is for one that does not "
        f"exist: leave out {column} for the {factor} as it is."
    )


def outside_the_covariates(names: Sequence[str]) -> str:
    return f"This case lies outside the data in {in_words(names)}, and rests on the model."


def assumed_offsets(names: Sequence[str]) -> str:
    return f"The answer takes {in_words(names)} as exact: no interval holds any doubt about that."


def unlikely_energy(name: str, energy: float) -> str:
    if energy > 0:
        return (
            f"{name} assumes an activation energy of {energy:.3g} eV, far above any usual one. If "
            "that is in kJ/mol, divide it by 96.5."
        )
    return (
        f"{name} makes units last longer when they are hotter. If heat shortens their life, turn "
        "its sign: an energy is positive in the plain formula, and negative in one for the hazard."
    )


def stepped_stress(columns: Sequence[str]) -> str:
    return (
        f"Units change in {in_words(columns)}. After a step, each gets the hazard of a unit as old "
        "that always had the new stress. Unless the failure rate is constant, that differs from "
        "cumulative exposure: for that, give each unit one row, with its summed equivalent time."
    )


def averaged_over_rows(columns: Sequence[str]) -> str:
    what = f", in {in_words(columns)}" if columns else ""
    return f"The answer is averaged over the rows of the data{what}. For one case, give {AT}."


def shipped_as(case: Mapping[str, Any]) -> str:
    return f"All the units to be shipped are taken to have {case_in_words(case)}: {AT} sets that."


def under_the_threshold(threshold: float, periods: Sequence[float]) -> str:
    levels = in_words(f"{number(period)}-year" for period in periods)
    return (
        f"Peaks over {number(threshold)} are too rare to tell of the {levels} level, which may lie "
        "below that. A lower threshold would give it."
    )


def selected_units(columns: Sequence[str]) -> str:
    return (
        f"The average is over the data's mix of {in_words(columns)}. Late entry hides early "
        "failures and a cutoff hides long lives, so that is not the mix of all the units that were "
        "made. For those, give their own covariates to population()."
    )


def one_record_at_random(column: str) -> str:
    return (
        f"A year has a value for each {column}, and the levels are those of one {column} taken at "
        "random. A year's worst over all of them passes those levels more often. For that, fit the "
        "worst value of each year."
    )


def selected_groups(factor: str, share: float) -> str:
    return (
        f"About {share:.0%} of such units fail before their entry or after their cutoff, unseen. "
        f"So the levels of {factor} that were seen are not a fair sample, and each has too few "
        "failures to make up for that. The shape and the fleet's answer may be off by more than "
        "their intervals: with late entry, wear-out is understated."
    )


def slope_about_zero(term: str, factor: str) -> str:
    return (
        f"The formula has {term} only as a slope by {factor}, so it is taken to have no effect on "
        f"average. To estimate that effect, add {term} as a term of its own."
    )


def one_rate_of_peaks(columns: Sequence[str]) -> str:
    return (
        f"The formula moves only the size of a peak with {in_words(columns)}, and not how often "
        "peaks come. If that moves too, as it mostly does, the levels miss much of the effect, or "
        "all. For that, take yearly maxima with the same formula."
    )


def some_never_fail() -> str:
    return (
        '"Never" means that fewer units than that share seem able to fail at all. A wear-out that '
        "has not yet begun would change that."
    )


def no_upper_limit() -> str:
    return '"Never" means that the data set no upper limit.'


def drift(last: float, unit: str) -> str:
    return f"Beyond {with_unit(number(last), unit)}, the intervals allow for a drift of the hazard."


def no_mean(families: Sequence[str]) -> str:
    who = f"{in_words(families)} may have" if families else "A tail that the data allow has"
    return f"{who} no finite mean. For the mean up to an age, give {argument('until')}."


def few_groups(factor: str, levels: int) -> str:
    return (
        f"With only {levels} levels of {factor}, the answer for others rests on the prior of their "
        "spread."
    )


def unequal_groups(factor: str, share: float, life: float, by_unit: float, unit: str) -> str:
    (age,) = told_apart([life])
    return (
        f"The fleet's answer counts every {factor} alike, whatever its size, and the large ones "
        f"{'last longer' if by_unit < share else 'fail sooner'}. Of the units in the data, about "
        f"{roughly(100 * by_unit)}% would fail by {with_unit(age, unit)}, and not "
        f"{100 * share:g}%."
    )


def far_from_zero(scatter: float) -> str:
    return (
        f"The lows scatter by only {100 * scatter:.2g}% of their size, as levels above a datum do. "
        "Families of positive values then allow no heavy lower tail, and a rare low may be lower "
        f"than they say. The answer of {argument('families', 'gev,gumbel')} needs no zero."
    )


def resampled_extremes() -> str:
    return (
        "The intervals come from resamples, which hold nothing worse than the record does. So a "
        "rare level's is much too short on the unsafe side. For limits, use "
        f"{argument('method', 'mle')}."
    )


def negative_level() -> str:
    return "A level lies below zero, though no value did. If these are flows, read it as dry."


def no_failures(units: int, slope_is_held: bool, share: float, needed: int) -> str:
    if not units:
        return (
            "No unit has failed, and none was tested in this case, so nothing bounds it. If you "
            "know how the conditions stretch life, say so by offset() in the plain formula."
        )
    lead = f"None of {counted(units, 'unit')} has failed, so the data give only a bound"
    if slope_is_held:
        return f"{lead} for the shape that is held (Weibayes). A longer test would raise it."
    more = f"more units ({needed:,} bound B{100 * share:g})" if needed > units else "more units"
    return (
        f"{lead}: the exact binomial one. It would be sharper with {more}, with a longer test, or "
        f"with a known Weibull slope, as {KNOWN_SLOPE}."
    )


def none_from_new() -> str:
    return (
        "No unit was observed from new, so these data put no limit on early failures. Give a known "
        f"slope, as {KNOWN_SLOPE}, or count the ages from the end of the burn-in."
    )


def exact_limit(kind: str, failures: int) -> str:
    if kind == "chi-square":
        return f"With {counted(failures, 'failure')}, the limits are the exact chi-square ones."
    side = "upper" if kind == "Poisson" else "lower"
    return f"With {counted(failures, 'failure')}, the {side} limit is the exact {kind} one."


def replaced_beyond(last: float, unit: str) -> str:
    return (
        f"No unit is older than {with_unit(number(last), unit)}: the replacement age lies beyond."
    )


def may_not_pay(chance: float) -> str:
    return (
        f"Planned replacement may not pay: with a chance of {chance:.0%}, the hazard does not "
        "rise enough for any age to cost less than running to failure."
    )


def unanswered(reason: str) -> str:
    return f"Part of what was asked has no answer. {reason}"


def skewed_forecast(mean: float) -> str:
    return f"The forecast is skewed. Its mean, which a reserve may need, is {mean:,.0f} failures."


def none_in_this_case(units: int) -> str:
    if not units:
        return (
            "The failures do not determine this case, as too few conditions have had any. The "
            "limits rest on the model alone. Failures at one more condition would settle it."
        )
    return (
        f"None of the {counted(units, 'unit')} of this kind has failed, so the data give only a "
        "bound, which borrows the others' shape. Longer observation or more units would sharpen it."
    )


def case_in_words(case: Mapping[str, Any]) -> str:
    """With no separator in a number, since one of four digits is often a year."""
    return in_words(
        f"{name} = {value if isinstance(value, str) else number(value).replace(',', '')}"
        for name, value in case.items()
    )


def groups_differ_early(factor: str, age: float) -> str:
    return (
        f"Up to the age of {number(age)}, the levels of {factor} differ otherwise than the model "
        "allows. Trust neither their own early lives nor their order by those: each has its early "
        "hazard in the member group_hazards of a default comparison."
    )


def curve_misses(
    where: Mapping[str, str],
    span: Sequence[float | None],
    failed: float,
    expected: float,
    curves: Mapping[str, float],
    unit: str,
    extremes: str,
    at_risk: float | None = None,
) -> str:
    start, end = (None if age is None else number(age) for age in span)
    if start and end:
        ages = f"between {start} and {with_unit(end, unit)}"
    elif start:
        ages = f"{'above' if extremes else 'after'} {with_unit(start, unit)}"
    elif end:
        ages = f"{'below' if extremes else 'by'} {with_unit(end, unit)}"
    else:
        ages = "in all"
    whose = f" for {case_in_words(where)}" if where else ""
    text = f"The model misses the data{whose}: "
    if extremes:
        text += f"{failed:,.0f} values lie {ages}, where it expects {roughly(expected)}."
    else:
        among = "" if at_risk is None else f" of the {at_risk:,.0f} at risk"  # Not saved by 1.3.
        text += (
            f"{failed:,.0f}{among} failed {ages}, where it expects {roughly(expected)} failures "
            "in as much running time."
        )
    if curves and not extremes:
        seen = percent(curves["seen"]) if 0 < curves["seen"] < 1 else f"{curves['seen']:.0%}"
        text += (
            f" At {number(curves['age'])} the data put the reliability at "
            f"{seen}, and the model at {percent(curves['fitted'])}."
        )
    return text


def _gap(gap: float, is_shift: bool) -> str:
    return f"the level differs by {roughly(gap)} from" if is_shift else f"life is {gap:.2g} times"


def curved(
    term: str,
    formula: str,
    gain: float,
    where: Mapping[str, Any],
    gap: float,
    is_shift: bool,
    p_value: float,
) -> str:
    return (
        f"The formula misses a curve in {term}: a further term gains {gain:.0f} in AIC "
        f"(p = {max(p_value, 1e-99):.1g}), and with it, at {case_in_words(where)}, "
        f"{_gap(gap, is_shift)} what it gives now. Use {argument('formula', formula)}, or leave "
        "out any conditions at which units fail in another way. Do not extrapolate either formula."
    )


def formula_misses(where: Mapping[str, Any], gap: float, is_shift: bool, p_value: float) -> str:
    how = _gap(gap, is_shift)
    return (
        f"The formula misses its own data (p = {max(p_value, 1e-99):.1g} against a free value for "
        f"each condition): at {case_in_words(where)}, {how} what it gives. Do not extrapolate it; "
        "add a term, or leave out the conditions at which units fail in another way."
    )


def scales_differ(ratio: float, terms: str) -> str:
    return (
        f"The groups' scatter differs up to {roughly(ratio)}-fold, but this formula only shifts "
        "one scale, so no level can be trusted. Multiply the whole distribution with "
        f"{argument('formula', f'index ~ {terms}')}."
    )


def trend(column: str, rises: bool, p_value: float) -> str:
    term = column if column.isidentifier() else f"`{column}`"
    return (
        f"The values {'rise' if rises else 'fall'} over the years (p = {max(p_value, 1e-99):.1g} "
        "for a trend), so these levels are those of the record's middle. For today's, add the term "
        f"{argument('formula', term)}, and name the year with {AT}."
    )


def shared_storms(column: str) -> str:
    return (
        "The stations rise and fall together, as if they shared their storms, so the intervals are "
        f"too short. Add (1 | {column}) to the formula."
    )


def _heterogeneity(where: Mapping[str, str], h: float, own: float, others: float) -> str:
    return (
        f"The region is not homogeneous (Hosking and Wallis's H = {h:.1f}): {case_in_words(where)} "
        f"stands out, with an L-CV of {own:.2f} against the others' {others:.2f}."
    )


def unlike_station(where: Mapping[str, str], h: float, own: float, others: float) -> str:
    return (
        f"{_heterogeneity(where, h, own, others)} Its pooled levels cannot be trusted. Add the "
        f'formula "spread ~ (1 | {next(iter(where))})", or take that station by itself.'
    )


def stations_differ(where: Mapping[str, str], h: float, own: float, others: float) -> str:
    return (
        f"{_heterogeneity(where, h, own, others)} The model gives each its own spread, but pooling "
        "may still understate that station's rare levels: hold them against a fit of it alone."
    )


def unused_columns(columns: Sequence[str], many: Sequence[bool], ratio: float) -> str:
    names = [column if column.isidentifier() else f"`{column}`" for column in columns]
    terms = [
        f"(1 | {name})" if grouped else name for name, grouped in zip(names, many, strict=True)
    ]
    listed = in_words(map(repr, columns))
    who = f"column {listed} explains" if len(columns) == 1 else f"columns {listed} explain"
    return (
        f"The {who} much of the scatter (hazards differ up to {roughly(ratio)}-fold), and the "
        f"answer lumps the levels together. Add {argument('formula', ' + '.join(terms))}."
    )


def rounded(step: float, unit: str) -> str:
    ways = Advice('rounded="up", "nearest" or "down"', "--rounded up, nearest or down")
    return (
        f"The ages at failure are all multiples of {number(step)}{f' ({unit})' if unit else ''}, "
        f"which is coarse enough to move the answer. If they were rounded, give {ways}."
    )
