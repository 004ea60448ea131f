"""The sentences on one fit or one posterior. Each function has the name of its topic."""

from collections.abc import Mapping, Sequence
from math import inf

from pymc_frechet.advice import (
    KNOWN_SLOPE,
    MORE_DRAWS,
    SAMPLE,
    Advice,
    argument,
)
from pymc_frechet.errors import counted, in_words
from pymc_frechet.text import number, with_unit

_PRIORS = Advice("priors=", "--prior NAME=LOW:HIGH")


def why_thin(failures: int, distinct: int, exact: bool) -> str:
    if failures == 0:
        return "there are no failures"
    if failures == 1:
        return "there is only one failure"
    return f"all the failures share {counted(distinct, 'time' if exact else 'interval')}"


def _subject(method: str) -> str:
    return "likelihood" if method == "mle" else "objective"


def _runaways(ends: Mapping[str, float | None]) -> str:
    words = {inf: "infinity", -inf: "-infinity", None: "the limit that the data allow"}
    return in_words(f"{name} goes to {words.get(end) or f'{end:g}'}" for name, end in ends.items())


def said_by_the_file(text: str) -> str:
    return text


def _whose_share(differs: bool) -> str:
    if differs:
        return "its own level's share, as those differ (a number is cut at its quartiles),"
    return "that share"


def dead_on_arrival(count: int, units: int, differs: bool = False) -> str:
    share = _whose_share(differs)
    return (
        f"{count:,} of {units:,} units failed at age 0. Every answer counts {share} as dead on "
        "arrival, and the parameters are those of the rest. If 0 means unknown, give "
        f"{Advice('missing=0', '--missing 0')}."
    )


def dry_years(count: int, units: int, differs: bool = False) -> str:
    return (
        f"{count:,} of {units:,} years were dry. Every answer counts {_whose_share(differs)} as "
        "zero, and the parameters are those of the other years."
    )


def low_floods(zeros: int, outliers: int, level: float | None, unit: str) -> str:
    kinds = [counted(zeros, "dry year")] if zeros else []
    kinds += [f"{counted(outliers, 'low outlier')} (multiple Grubbs-Beck test)"] if outliers else []
    where = "their own station's other floods" if level is None else with_unit(number(level), unit)
    verb = "counts" if zeros + outliers == 1 else "count"
    advice = f"To choose the level, give {argument('below')}."
    return f"{in_words(kinds)} {verb} only as under {where}. {advice}"


def on_tied_values(value: float, count: int) -> str:
    return (
        f"The fit has collapsed on {count} equal values of {number(value)}, and its levels mean "
        f"nothing. Censor them with {argument('below')}, or if they are a code for no data, give "
        f"{argument('missing')}."
    )


def held(name: str, mimics: Sequence[str]) -> str:
    why = "it has no effect"
    if mimics:
        why = f"no data can tell its effect from that of {in_words(mimics)}"
    return f"{name} is redundant and is held at 1: {why}."


def no_scale(families: Sequence[str]) -> str:
    return f"With no scale parameter, the fit of {in_words(families)} depends on the unit of time."


def independent_effects(terms: Sequence[str]) -> str:
    return (
        f"The effects of {in_words(terms)} are independent of the same group's others. To "
        "correlate terms, give them one label, as in (load | c | lot)."
    )


def stepped_hazards(steps: int) -> str:
    return (
        f"Each group's hazard is constant within {steps} steps of age, and drawn toward the "
        "fleet's."
    )


def negated() -> str:
    return "The parameters are those of the negated values; the levels are the values' own."


def overflow(name: str, log_value: float) -> str:
    return (
        f"{name} is exp({log_value:.6g}), beyond the range of floats; fit.law and the answers are "
        "exact all the same."
    )


def too_few_failures(family: str, failures: int, distinct: int, exact: bool) -> str:
    return (
        f"The data do not determine {family}: {why_thin(failures, distinct, exact)}. The values "
        f"shown are only one of many; hold a parameter with {argument('fixed')}, or "
        f"{Advice('add prior knowledge with pf.sample', 'use `compare` without --no-bayes')}."
    )


def ages_follow_the_terms() -> str:
    return (
        "The data do not determine the slope: each unit was seen once, at an age that follows from "
        "its covariates. Only a reliability at that age means much. Hold the slope with "
        f"{argument('fixed')}, or take a term out."
    )


def no_rate_of_peaks() -> str:
    return (
        "These peaks have no yearly rate, so a return period counts peaks, and not years. For "
        f"years, read them with their dates and {argument('over')}."
    )


def open_cutoff(cutoff: float, least: float, most: float) -> str:
    return (
        "The data do not determine the scale: they hold only the units that failed by a cutoff, "
        f"and the share that fails by {number(cutoff)} could be anything from {least:.0%} to "
        f"{most:.0%}. Lives and reliabilities mean little."
    )


def collinear(terms: list[str], columns: list[str]) -> str:
    centred = in_words(f"center({name})" for name in columns) or "center()"
    return (
        f"The terms {in_words(terms)} are nearly collinear, so the estimates and their limits can "
        f"be far off. In a square or an interaction, write {centred}; or take a term out."
    )


def idle_power(term: str) -> str:
    return (
        f"The formula crosses {term} with itself, which is just {term}, so the model has no such "
        f"power. For a square, write I({term}**2)."
    )


def far_baseline(terms: list[str]) -> str:
    centred = in_words(f"center({term})" for term in terms if ":" not in term)
    return (
        f"hazard ~ takes the family as the baseline at {in_words(terms)} of zero, far outside the "
        f"data, so the hazard ratios and lives can be far off. In the formula, write "
        f"{centred or 'center() around each covariate'} instead."
    )


def outside_the_support() -> str:
    return "An observation lies outside the range of the fitted distribution."


def fit_failed(method: str, finite: bool) -> str:
    cause = "did not settle" if finite else "is not finite at any start"
    advice = Advice("start=, or a simpler family", "a simpler family")
    return f"The fit failed: the {_subject(method)} {cause}. Try {advice}."


def spike(method: str) -> str:
    return (
        f"There is no interior optimum: the {_subject(method)} rises without bound, as a part "
        "collapses on a point or a threshold nears the first failure. The values shown mean "
        f"little. Use {SAMPLE}, whose priors keep off that spike, or a plain family."
    )


def boundary(method: str, ends: Mapping[str, float | None]) -> str:
    return (
        f"There is no interior optimum: the {_subject(method)} keeps improving toward the "
        f"boundary, as {_runaways(ends)}. The values shown are one point on that ridge, and have "
        "no standard errors."
    )


def better_edge(method: str, gain: float, ends: Mapping[str, float | None]) -> str:
    measure = "log-likelihood" if method == "mle" else "objective"
    return (
        f"This is the best interior optimum, but the {measure} is better still, by {gain:.3g} or "
        f"more, toward an edge where {_runaways(ends)}."
    )


def irregular_shape(shape: float, least: float) -> str:
    return (
        f"The shape is {shape:.2f}, below {least}, where the usual theory fails: its standard "
        "errors and intervals do not hold."
    )


def resamples_at_an_edge(count: int, replicates: int) -> str:
    return f"{count} of {replicates} resamples ended at an edge, and are kept."


def resamples_failed(count: int, replicates: int) -> str:
    return f"{count} of {replicates} resamples could not be fitted."


def modes_disagree(masses: Sequence[float]) -> str:
    shares = in_words(f"{mass:.0%}" for mass in masses)
    return (
        f"The posterior has {len(masses)} modes, with about {shares} of its mass, and the chains "
        "do not weigh them: the data allow different readings. Give priors that choose, or use a "
        "simpler family."
    )


def no_r_hat() -> str:
    return "R-hat cannot be computed. Try chains=4, and more draws."


def chains_disagree(r_hat: float, most: float) -> str:
    return (
        f"The chains disagree (R-hat {r_hat:.3f}, above {most}). Try more draws and tune, tighter "
        "priors or a simpler family."
    )


def few_effective_draws(ess: float, least: int) -> str:
    return f"The effective sample size (ESS) is only {ess:.0f}, below {least}. Try {MORE_DRAWS}."


def divergences(count: int, draws: int) -> str:
    return (
        f"There were {count} divergences in {draws} draws. Try target_accept=0.999, tighter priors "
        "or a simpler family."
    )


def other_terms(variable: str, others: Sequence[str]) -> str:
    return (
        f"The model has data in {in_words(others)} too. The parameters allow for those, but the "
        f"forecasts, checks, plots and LOO know only the units of {variable}. If the others are "
        "its censored units, give all to observe_lifetimes."
    )


def only_the_prior(failures: int, distinct: int, exact: bool) -> str:
    reason = why_thin(failures, distinct, exact)
    return f"The answer rests on the prior, as {reason}. Say what you know with {_PRIORS}."


def little_learnt(name: str) -> str:
    return (
        f"The data say little of {name}, so the answer rests on its prior. Say what you know with "
        f"{_PRIORS}."
    )


def held_back(name: str) -> str:
    return (
        f"The data pull {name} far out in its prior, which holds it back. Say what you know with "
        f"{_PRIORS}."
    )


def _between(ends: Sequence[float]) -> str:
    return f"between {number(float(ends[0]))} and {number(float(ends[1]))}"


def given_priors(priors: Mapping[str, str | Sequence[float]]) -> str:
    each = [
        f"{name} ~ {prior}" if isinstance(prior, str) else f"{name} {_between(prior)} (95%)"
        for name, prior in priors.items()
    ]
    return f"The answer rests on your {'priors' if each[1:] else 'prior'}: {'; '.join(each)}."


def prior_conflict(name: str, ends: Sequence[float], found: float) -> str:
    return (
        f"The data speak against your prior of {name} {_between(ends)}, and pull it to "
        f"{number(found)}. The answer is a compromise that neither supports."
    )


def priors_overrule(names: Sequence[str], p_value: float) -> str:
    return (
        f"The data speak against what you gave for {in_words(names)} "
        f"(p = {max(p_value, 1e-99):.1g}), but are too few to move it far. The answer is mostly "
        "your prior's: hold it against that with no prior."
    )


def no_prior_on_a_life() -> str:
    example = Advice('priors={"B10": (low, high)}', "--prior B10=LOW:HIGH")
    return (
        "No unit has failed, and your priors say nothing of how long lives are. These come from a "
        f"vague default, so even their lower limits demonstrate nothing. Add {example}; or for a "
        f"confidence bound, give no prior and hold the slope, as {KNOWN_SLOPE}."
    )


def prior_at_zero(name: str, terms: Sequence[str]) -> str:
    return (
        f"Your prior of {name} is for a unit at which {in_words(terms)} "
        f"{'are' if terms[1:] else 'is'} zero, and none in the data is. If you mean another case, "
        "write the terms so that they are zero there, as log(volts / 20) is at 20 volts."
    )


def idata_too_large(most: int) -> str:
    return (
        "idata has no log-likelihood and no predictive draws, as one for each unit and draw would "
        f"be more than {most:,} numbers. Call loo(), waic(), check() and predict() on the "
        "posterior."
    )
