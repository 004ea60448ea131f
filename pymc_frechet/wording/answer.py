"""The answer to act on, in words: for the terminal, a notebook and the page."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import LIMITS, MEANING
from pymc_frechet.answers.headline import CONTRASTS, Asked, Headline
from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import in_words
from pymc_frechet.text import Part, Summary, expected_count, number, told_apart, with_unit
from pymc_frechet.wording.cautions import sentences
from pymc_frechet.wording.on_answers import case_in_words
from pymc_frechet.wording.scores import score_table

_FIT = 1e9
"""Failures in time are counted per so many hours."""
_LATER_TABLES = (
    "trend",
    "cumulative_hazard",
    "mean_life",
    "survival",
    "hazard",
    "stress",
    *CONTRASTS,
    "replacement_age",
    "forecast",
)
_OF_REPAIRS = ("mtbf", "trend", "cumulative_hazard", "rate_ratio")
_ABSURD = 1e9
"""Times the oldest unit's age."""
_FAR_ABOVE = 10
"""A mean at so many times its lower limit is all guessed tail, and only its limits are said."""
_METHODS = {
    "profile": "from the profile likelihood",
    "wald": "Wald's",
    "bootstrap": "from the bootstrap",
}


class Answer(NamedTuple):
    """What was read, the lives or the levels, and how far to trust them."""

    description: str
    case: str
    lines: list[str]
    cautions: list[str]
    """Those that stand directly under the lines."""
    basis: str
    meaning: list[str]
    notes: list[str]
    tables: tuple[pd.DataFrame, ...] = ()
    """Answers that are too many for lines."""

    def paragraphs(self, *tables: Part) -> list[Part]:
        """The answer first, then the tables, then the notes."""
        lines = [self.case, *self.lines, *self.cautions, self.basis, *self.meaning]
        own: list[Part] = []
        for table in self.tables:
            own += table.paragraphs() if isinstance(table, Summary) else [table]
        return [self.description, tuple(filter(None, lines)), *own, *tables, self.notes]


def _values(values: ArrayLike, name: str) -> list[str]:
    """An estimate and its limits, in the form that suits a table of this name."""
    estimate, lower, upper = numbers = np.asarray(values, float)[:3]
    if name == "forecast":
        limits = ["-" if np.isnan(limit) else f"{limit:,.0f}" for limit in (lower, upper)]
        return [expected_count(estimate), *limits]
    if name == "saving":
        return [f"{share:.0%}" for share in numbers]
    if name == "survival_difference":
        return told_apart(100 * numbers)
    texts = told_apart(numbers, as_share=name == "survival")
    if name in ("mean_life", "hazard", "ratio", "stress", *_OF_REPAIRS):
        texts = ["no limit" if text == "never" else text for text in texts]
    return texts


def _bound(values: ArrayLike, name: str, unit: str, asked: Asked) -> str:
    """What stands in place of an estimate that the data do not determine."""
    _, lower, upper = np.asarray(values, float)[:3]
    _, low, high = _values(values, name)
    far_end = 1.0 if name == "survival" else np.inf
    confidence = f"{100 * (1 + asked.two_sided_level) / 2:g}% confidence"
    has_lower = lower > 0 and not low.startswith("<")
    if has_lower and upper < far_end:
        return f"not determined ({100 * asked.level:g}% interval {low} to {high})"
    if has_lower:
        return f"at least {with_unit(low, unit)} ({confidence})"
    if upper < far_end:
        return f"at most {with_unit(high, unit)} ({confidence})"
    return "not determined"


def stated(values: ArrayLike, name: str, unit: str, asked: Asked, brief: bool = False) -> str:
    """An estimate with its interval or its one limit; or a bound."""
    estimate, lower, upper = _values(values, name)
    if estimate == "-":
        return _bound(values, name, unit, asked)
    if estimate == lower == "never":
        return "never"
    if estimate == lower == "no limit":
        return "infinite"
    if estimate == "no limit":
        estimate = "infinite"
        unit = ""
    text = estimate if estimate == "never" else with_unit(estimate, unit)
    if name == "stress" and lower == upper:  # It was assumed.
        return text
    if "-" in (lower, upper):
        side, limit = ("lower", lower) if upper == "-" else ("upper", upper)
        limits = f"{100 * asked.level:g}% {side} limit {limit}"
    else:
        span = f"up to {upper}" if lower == "-inf" else f"{lower} to {upper}"
        limits = span if brief else f"{100 * asked.level:g}% interval {span}"
    return f"{text} ({limits}){_predicted(values, name)}"


def _predicted(values: ArrayLike, name: str) -> str:
    """The predictive answer of a row that has one, to the digits of its limits."""
    if not isinstance(values, pd.Series) or np.isnan(values.get("predictive", np.nan)):
        return ""
    return f"; predictive {_values(values[['predictive', 'lower', 'upper']], name)[0]}"


def which_to_use(tables: Mapping[str, pd.DataFrame], data: Lifetimes) -> str:
    """What the predictive answers are for, if there are any."""
    table = tables[data.kind.first_answer]
    if "predictive" not in table or table["predictive"].isna().all():
        return ""
    if data.maxima:
        return f"Design for the predictive {data.kind.level}: it allows for the error of the fit."
    return "Promise new units the predictive figure: it allows for the error of the fit."


def _stress_label(term: str, table: pd.DataFrame) -> tuple[str, str]:
    if term == "acceleration":
        return f"Acceleration factor from {case_in_words(table.attrs['harshest'])}", ""
    if term.startswith("arrhenius"):
        return "Activation energy", "eV"
    return f"Life falls with {term[4:-1]} to the power", ""


def _of_repairs(
    name: str, row: pd.Series, when: str, unit: str, other: str
) -> tuple[str, pd.Series, str, str]:
    if name == "mtbf":
        return f"Mean time between failures {when}", row, name, unit
    if name == "trend":
        return "Rate of repairs now, over that halfway through the record", row, name, "times"
    if name == "rate_ratio":
        return f"Rate of repairs {when}, over that for {other}", row, name, "times"
    return f"Mean repairs of a machine {'so far' if when == 'now' else when}", row, name, ""


def _on_the_trend(tables: Mapping[str, pd.DataFrame], data: Lifetimes) -> list[str]:
    """Which age is meant by now, and whether the rate of repairs rises or falls."""
    if "mtbf" not in tables:
        return []
    age = with_unit(number(tables["mtbf"].index[0]), data.unit)
    now = f"Now is the {'mean age' if data.n > 1 else 'age'} of {age}"
    if "trend" not in tables or tables["trend"]["estimate"].isna().all():
        return [f"{now}."]
    trend = tables["trend"].iloc[0]
    verdict = "shows no clear rise or fall"
    if trend["lower"] > 1 or trend["upper"] < 1:
        verdict = "is rising" if trend["lower"] > 1 else "is falling"
    return [f"The rate of repairs {verdict}. {now}, and halfway is {number(trend['halfway'])}."]


def labelled(
    tables: Mapping[str, pd.DataFrame], data: Lifetimes, asked: Asked
) -> Iterator[tuple[str, pd.Series, str, str]]:
    """For each answer: what it is called, its numbers, its table's name, and its unit."""
    unit = data.unit
    oldest = np.abs(data.time).max()
    other = case_in_words(asked.versus) if asked.versus else ""
    for name in (data.kind.first_answer, *_LATER_TABLES):
        table = tables.get(name, pd.DataFrame())
        for key, row in table.iterrows():
            argument: Any = key
            when = with_unit(number(argument), unit)
            if name in ("quantile", "mean_life"):  # A life so far out is as good as none.
                row = row.mask(row > _ABSURD * oldest, np.inf).mask(row.abs() < oldest / 1e30, 0.0)
            if name == "quantile":
                yield data.kind.quantile_name(argument), row, name, unit
            elif name == "return_level":
                yield f"{number(argument)}-year {data.kind.level}", row, name, unit
            elif name == "mean_life":
                if argument == np.inf and _FAR_ABOVE * row["lower"] < row["estimate"] < np.inf:
                    row["estimate"] = np.nan
                whole = "Mean time between failures" if data.repairs else "Mean life"
                yield whole if argument == np.inf else f"Mean life up to {when}", row, name, unit
            elif name in _OF_REPAIRS:
                is_now = argument == tables["mtbf"].attrs.get("now")
                yield _of_repairs(name, row, "now" if is_now else f"at {when}", unit, other)
            elif name == "survival":
                yield f"{data.kind.survival} {when}", row, name, ""
            elif name == "hazard" and unit == "hours":
                yield f"Failure rate at {when}", row * _FIT, name, "FIT"
            elif name == "hazard":
                per = f"per {unit.removesuffix('s') or 'unit of time'}"
                yield f"Failure rate at {when}", row, name, per
            elif name == "replacement_age":
                label = f"Replacement age, if a failure costs {number(argument)} replacements"
                yield label, row, name, unit
                if row["estimate"] < np.inf:
                    saved = row[["saving", "saving_lower", "saving_upper"]]
                    yield "Saving over running to failure", saved, "saving", ""
            elif name == "stress":
                label, own_unit = _stress_label(argument, table)
                yield label, row, name, own_unit
            elif name == "ratio":
                what = data.kind.quantile_name(argument)
                yield f"{what}, over that for {other}", row, name, "times"
            elif name == "survival_difference":
                label = f"{data.kind.survival} {when}, less that for {other}"
                yield label, row, name, "percentage points"
            elif name == "mean_life_difference":
                yield f"Mean life up to {when}, less that for {other}", row, name, unit
            else:
                within = " under warranty" if data.warranty < np.inf else ""
                shipped = "" if asked.ship is None else ", with the shipments to come"
                yield f"Failures{within} in the next {when}{shipped}", row, name, ""


def _lines(tables: Mapping[str, pd.DataFrame], data: Lifetimes, asked: Asked) -> list[str]:
    return [
        f"{label}: {stated(row, name, unit, asked)}"
        for label, row, name, unit in labelled(tables, data, asked)
    ]


def _open_groups(result: Any, case: pd.DataFrame) -> list[str]:
    factors = dict.fromkeys(name for group in result.design.groups for name in group.factor)
    return [name for name in factors if name not in case]


def whose(result: Any, case: pd.DataFrame, each: str | None = None) -> str:
    """Whom a result's answers at a case are for. Nothing, if all units are alike.

    `each` names a column that takes several values, as along the axis of a plot.
    """
    predictive = predictive_of(result)
    parts = []
    if left_out := [name for name in _open_groups(result, case) if name != each]:
        new = in_words(f"a new {name}" for name in left_out)
        parts.append("the whole fleet" if predictive.over_groups else new)
    if given := {name: value.item() for name, value in case.items() if name != each}:
        parts.append(case_in_words(given))
    if averaged := predictive.units.left_out(case) if predictive.units else ():
        parts = parts or ["the population"]
        parts.append(f"averaged over the units' {in_words(averaged)}")
    return f"For {', '.join(parts)}" if parts else ""


def _case_lines(result: Any, found: Headline) -> tuple[str, list[str]]:
    """Whom the answer is for, and its lines: the fleet's first, where there is one."""
    data = result.data
    asked = found.asked
    if asked.population and predictive_of(result).units is None:
        result = result.population()
    tables = {name: table for name, table in found.tables.items() if name != "forecast"}
    forecast = _lines({k: v for k, v in found.tables.items() if k == "forecast"}, data, asked)
    forecast = ["For all the units in service:", *forecast] if forecast else []
    if not found.fleet:
        if not (heading := whose(result, found.named)):
            return "", _lines(found.tables, data, asked)
        return f"{heading}:", [*_lines(tables, data, asked), *forecast]
    new = in_words(f"a new {name}" for name in _open_groups(result, found.case))
    own = {name: table for name, table in found.tables.items() if name in found.fleet}
    rest = {name: table for name, table in tables.items() if name not in own}
    lines = _lines(found.fleet | {k: v for k, v in rest.items() if k not in CONTRASTS}, data, asked)
    lines.append(f"For {new} (the estimate is the median group's):")
    own.pop("mean_life", None)
    lines += _lines(own | {k: v for k, v in rest.items() if k in CONTRASTS}, data, asked)
    return f"{whose(result.population(), found.case)}:", [*lines, *forecast]


def _by_level(forecast: pd.DataFrame, asked: Asked) -> pd.DataFrame:
    """Each level's failures to come, with a column for each horizon."""
    words = forecast.apply(lambda row: stated(row, "forecast", "", asked, brief=True), axis=1)
    table = words.unstack().rename(columns=lambda h: f"failures within {number(h)}")
    table = table.rename_axis(columns=None)
    table.attrs["title"] = f"Failures to come, by {table.index.name}"
    return table


def _by_case(found: Headline, data: Lifetimes) -> pd.DataFrame:
    """A row of answers for each case. With groups left out, they are the whole fleet's."""
    cases = pd.concat([each.case for each in found.cases])
    rows = []
    for each in found.cases:
        tables = each.tables | each.fleet
        tables.pop("forecast", None)
        if "stress" in tables:
            tables["stress"] = tables["stress"].filter(["acceleration"], axis=0)
        row = {}
        for label, values, name, _ in labelled(tables, data, each.asked):
            row[label] = stated(values, name, "", each.asked, brief=True)
        rows.append(row)
    varying = [name for name in cases if cases[name].nunique() > 1]
    index = pd.MultiIndex.from_frame(cases[varying or list(cases)])
    table = pd.DataFrame(rows, index).fillna("-")
    table.attrs["title"] = f"By {in_words(index.names)}"
    return table


def answer(result: Any, found: Headline) -> Answer:
    """A headline in words."""
    methods = {table.attrs.get("method") for table in found.tables.values()}
    basis = [result.basis] if result.data.failures else []
    has_exact = any("exact_limit" in table.attrs for table in found.tables.values())
    subject = "The other confidence limits are" if has_exact else "The confidence intervals are"
    basis += [f"{subject} {words}." for method, words in _METHODS.items() if method in methods]
    lives = found.leading
    if "exact_limit" in lives.attrs and lives["estimate"].isna().all():
        basis = ["No family is determined. For estimates, sample or hold a slope."]
    basis.insert(0, which_to_use(found.tables, result.data))
    if typical := {name: v.item() for name, v in found.case.items() if name in found.averaged}:
        basis.append(
            f"The notes, and any other table or picture, are for {case_in_words(typical)}."
        )

    tables = [_by_case(found, result.data)] if found.cases else []
    if "forecast_by" in found.tables:
        tables.append(_by_level(found.tables["forecast_by"], found.asked))
    if found.held_out and found.scores:
        tables.append(score_table(found.held_out, found.scores, found.asked.level))
    case, lines = _case_lines(result, found)
    return Answer(
        result.data.describe(result.design.columns),
        case,
        [*lines, *_on_the_trend(found.fleet or found.tables, result.data)],
        sentences(each for each in found.facts if each.weight <= LIMITS),
        " ".join(filter(None, basis)),
        sentences(each for each in found.facts if each.weight == MEANING),
        sentences(each for each in found.facts if LIMITS < each.weight < MEANING),
        tuple(tables),
    )
