"""The numbers to act on, for one case, with the facts that bear on just those."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from pymc_frechet.answers.facts import LIMITS, Fact, by_weight, fact
from pymc_frechet.answers.intervals.bounds import has_no_bound_from_new, unfailed_like
from pymc_frechet.answers.of_groups import beyond_the_group
from pymc_frechet.answers.offsets import as_at_case, facts_on_offsets, is_one_sample
from pymc_frechet.answers.parts import parts_of, predictive_of, with_best_limits
from pymc_frechet.answers.question import checked_cost_ratios, checked_shipments
from pymc_frechet.answers.questions import Questions
from pymc_frechet.answers.scoring.held_out import HeldOut, new_units
from pymc_frechet.answers.scoring.scores import Scores, scores
from pymc_frechet.answers.stress import facts_on_steps, stress_answers
from pymc_frechet.data.given import Data
from pymc_frechet.data.kinds import LIFETIMES
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import require_level
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import At, Design
from pymc_frechet.model.formula.terms import GroupTerm
from pymc_frechet.model.frames import weighted_quantiles
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.standardised.units import are_selected_by_life

PERIODS = (2.0, 10.0, 50.0, 100.0)
LIVES = (10.0, 50.0)
CONTRASTS = ("ratio", "rate_ratio", "survival_difference", "mean_life_difference")
"""The tables that hold one case against another."""
_FAR_APART = 1.5
"""The ratio of two groups' sizes, or of two shares, that is worth a remark."""
_UNEQUAL_RATES = 1.2
_DRAWS_OF_A_REMARK = 100
_FEW_GROUPS = 4
"""From fewer than this, the data hardly narrow the prior of the groups' spread."""
_OUTDONE_BY_A_BOUND = (
    *("too_few_failures", "families_undetermined", "only_the_prior", "lean_on_the_prior"),
    *("fits_on_a_boundary", "doubtful_chains", "loo_unsure", "tails_disagree"),
)
"""Doubts about estimates that a bound does not use."""
_SKEWED = 1.1
_A_CHANCE = 0.025
_FAR_BEYOND = 2.0
"""A return period of more than so many lengths of the record."""


class Asked(NamedTuple):
    """What the user wants to know. None stands for the usual."""

    at: At = None
    times: ArrayLike | None = None
    periods: ArrayLike | None = None
    lives: ArrayLike | None = None
    """In percent."""
    level: float = 0.95
    one_sided: bool = False
    until: float | None = None
    versus: Mapping[str, Any] | None = None
    forecast: ArrayLike | None = None
    forecast_by: str | None = None
    ship: Any = None
    replace: ArrayLike | None = None
    """What a failure costs, in planned replacements."""
    predictive: bool = False
    """Whether to add the predictive lives and reliabilities. Extremes always have theirs."""
    population: bool = False
    """Whether to average over the covariates that `at` leaves out, and not take typical ones."""
    score: Data | None = None
    """New data to score the result on, at the earliest of the `times`."""
    cases: Sequence[Mapping[str, Any]] | None = None
    """Several values of `at`, for a table of their answers."""

    @property
    def two_sided_level(self) -> float:
        """That of the interval whose one end is the limit that is asked for."""
        return 2 * self.level - 1 if self.one_sided else self.level

    @property
    def shares(self) -> np.ndarray:
        """The shares failed, whose lives are asked for."""
        return _distinct(self.lives, LIVES) / 100

    def check(self, data: Lifetimes, design: Design) -> None:
        """Refuse what cannot be answered, before any long work."""
        require_level(self.level)
        if self.one_sided and self.level <= 0.5:
            raise ValueError("A one-sided limit needs a level above 0.5.")
        if not ((self.shares > 0) & (self.shares < 1)).all():
            raise ValueError(
                "lives (--lives) takes percentages between 0 and 100, such as 1,10,50."
            )
        if not data.maxima and not (_distinct(self.times) >= 0).all():
            raise ValueError("times (--at) takes times of zero or more.")
        if not all(1 < period < np.inf for period in _distinct(self.periods)):
            raise ValueError("periods (--periods) takes return periods above 1.")
        if not (_distinct(self.forecast) >= 0).all() or not (_distinct(self.until) > 0).all():
            raise ValueError("forecast (--forecast) and until (--until) take times above zero.")
        for_lifetimes = (self.lives, self.until, self.forecast, self.replace)
        if data.maxima and any(value is not None for value in for_lifetimes):
            raise ValueError(
                "--lives, --until, --replace and --forecast are for lifetimes, not for extremes."
            )
        if (
            any(value is not None for value in (self.lives, self.until, self.replace))
            or self.predictive
        ):
            data.require_no_repairs(
                "A life (--lives, --until, --replace, --predictive)", "Ask with --at or --forecast."
            )
        if self.replace is not None:
            checked_cost_ratios(self.replace)
        if self.ship is not None:
            if self.forecast is None:
                raise ValueError("ship (--ship) goes with forecast (--forecast).")
            checked_shipments(self.ship)
        if self.forecast_by is not None:
            if self.forecast is None:
                raise ValueError("forecast_by (--forecast-by) goes with forecast (--forecast).")
            design.grouping(data, self.forecast_by)
        for at in (self.at, *(self.cases or ())):
            design.rows_at(design.case(at))
        if self.versus:
            design.rows_at(design.versus(design.case(self.at), self.versus))
        if self.score is not None:
            new_units(self.score, data, design)


class Headline(NamedTuple):
    """The answers to what was asked."""

    asked: Asked
    case: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    """By their keys in JSON, such as "quantile". With groups left out, those of a new group."""
    fleet: dict[str, pd.DataFrame]
    """With groups left out, the same for the whole fleet."""
    facts: list[Fact]
    """Those of the result and those of the case, the heaviest first."""
    averaged: Sequence[str] = ()
    """The columns that a population's answers average over. In `case` they are typical."""
    held_out: HeldOut | None = None
    scores: Scores | None = None
    cases: tuple["Headline", ...] = ()
    """The same for each of several cases."""

    @property
    def named(self) -> pd.DataFrame:
        """The case, less the columns that are averaged over."""
        return self.case.drop(columns=list(self.averaged), errors="ignore")

    @property
    def leading(self) -> pd.DataFrame:
        """The lives, or for repairs the times between them."""
        return next(iter(self.tables.values()))

    def plain_tables(self) -> dict[str, Any]:
        """The answers as plain values, with the fleet's under "population"."""

        def records(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
            return {name: table.reset_index().to_dict("records") for name, table in tables.items()}

        plain = records(self.tables) | {
            "level": self.asked.level,
            "one_sided": self.asked.one_sided,
        }
        plain["interval"] = self.leading.attrs["method"]
        if self.averaged:
            plain["averaged_over"] = list(self.averaged)
        if self.held_out and self.scores:
            plain |= records({"score": self.scores.table.assign(t=self.held_out.t)})
            plain["score_reasons"] = self.scores.reasons
        if self.cases:
            plain |= records(_stacked([(each.named, each.tables) for each in self.cases]))
        if self.fleet:
            fleets = [(each.named, each.fleet) for each in self.cases]
            plain["population"] = records(_stacked(fleets) if fleets else self.fleet)
        return plain


def _stacked(each: list[tuple[pd.DataFrame, dict[str, pd.DataFrame]]]) -> dict[str, pd.DataFrame]:
    """The tables of several cases, with each row's covariates. A forecast is of all the units."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for case, tables in each:
        for name, table in tables.items():
            if name.startswith("forecast"):
                continue
            taken = [*table.index.names, *table.columns]
            values = {f"at_{c}" if c in taken else c: _as_number(case[c].iloc[0]) for c in case}
            parts.setdefault(name, []).append(table.assign(**values))
    return {name: pd.concat(tables) for name, tables in parts.items()}


def _as_number(value: Any) -> Any:
    """A value from the command line is text, though it may spell a number."""
    is_plain = isinstance(value, str) and re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?", value)
    return float(value) if is_plain else value


def _distinct(values: ArrayLike | None, usual: ArrayLike = ()) -> np.ndarray:
    return np.unique(np.asarray(usual if values is None else values, float))


def _outside_the_watch(data: Lifetimes, lives: pd.Series, times: np.ndarray) -> Iterator[Fact]:
    present = data.count > 0
    last = float(data.time[present].max())
    first = float(data.entry[data.table.is_watched()].min(initial=last))

    def between(low: float, high: float) -> dict[str, list[float]]:
        return {
            "shares": [float(p) for p, life in lives.items() if low < life < high],
            "times": [float(time) for time in times if low < time < high],
        }

    beyond = between(last, np.inf)
    before = between(-np.inf, first)
    if any(beyond.values()):
        failed = data.failures / data.n
        yield fact("beyond_the_watch", last=last, failed=failed, unit=data.unit, **beyond)
    if first > 0 and any(before.values()):
        yield fact("before_the_watch", first=first, unit=data.unit, **before)


def _open_lives(result: Questions, lives: pd.DataFrame, case: pd.DataFrame) -> Iterator[Fact]:
    if (lives["upper"] == np.inf).any() and lives["estimate"].notna().all():
        some_last = result.survival(np.inf, case)["upper"].item() > 0
        yield fact("some_never_fail" if some_last else "no_upper_limit")


def _unequal_groups(
    result: Questions, factor: str, asked: Asked, lives: pd.Series
) -> Iterator[Fact]:
    """That the units at hand fare otherwise than the fleet, which counts every group alike."""
    data = result.data
    design = result.design
    share = lives.index[0]
    life = lives.iloc[0]
    codes, levels = design.grouping(data, factor)
    sizes = pd.Series(np.bincount(codes, data.units, len(levels)), levels)
    if sizes.max() < _FAR_APART * sizes.min() or not np.isfinite(life):
        return
    cases = design.by_level(data, factor, asked.at)
    laws = predictive_of(result).typical(design.rows_at(cases), _DRAWS_OF_A_REMARK)
    failed = np.median(np.concatenate([law.cdf(life) for law in laws]), axis=0)
    by_unit = np.average(failed, weights=sizes[cases.index])
    if all(
        not other / _FAR_APART < by_unit < other * _FAR_APART for other in (share, failed.mean())
    ):
        figures = {"share": float(share), "life": float(life), "by_unit": float(by_unit)}
        yield fact("unequal_groups", factor=factor, unit=data.unit, **figures)


def _years_of_record(data: Lifetimes, design: Design, case: pd.DataFrame) -> float:
    """At a case's own station, or else at the mean one."""
    if data.over is not None:  # Several peaks of a year may share their covariates.
        column = data.years_repeat_by
        peaks, years = data.record_at(case)
        return years / (data.covariates[column].nunique() if column and peaks == data.n else 1)

    own = design.in_groups_of(case)
    if design.labels and design.stations is not None:
        own = own & (design.rows.matrix == design.rows_at(case).matrix).all(axis=1)
    if own.any() and not own.all():
        return float(data.units[own].sum())

    stations = [len(levels) for name, levels in design.factors.items() if name not in design.yearly]
    if not stations and (alike := design.stations) is not None:
        stations = [alike.max() + 1]
    return data.n / max(stations, default=1)


def _beyond_the_record(
    result: Questions, case: pd.DataFrame, periods: np.ndarray
) -> Iterator[Fact]:
    design = result.design
    years = round(_years_of_record(result.data, design, case))
    years = min([years, *(len(design.factors[name]) for name in design.yearly)])
    if (far := periods[periods > _FAR_BEYOND * years]).size:
        yield fact("beyond_the_record", years=years, periods=far.tolist())


def _without_failures(result: Questions, case: pd.DataFrame, asked: Asked) -> Iterator[Fact]:
    unfailed = unfailed_like(predictive_of(result), result.design.rows_at(case))
    if unfailed is None:
        return
    units = unfailed.units
    if result.data.failures:
        yield fact("none_in_this_case", units=unfailed.of_its_kind)
        return
    if result.data.recurrent:
        is_held = bool(predictive_of(result).source.known_shapes())
        yield fact("no_repairs", machines=units.n, slope_is_held=is_held)
        return
    # So many units without a failure show that the first share asked for has not failed.
    share = float(asked.shares[0])
    needed = int(np.ceil(np.log((1 - asked.two_sided_level) / 2) / np.log1p(-share)))
    slope_is_held = bool(predictive_of(result).source.known_shapes())
    yield fact(
        "no_failures", units=units.n, slope_is_held=slope_is_held, share=share, needed=needed
    )


def _families_with_no_mean(result: Questions, case: pd.DataFrame) -> Iterator[Fact]:
    rows = result.design.rows_at(case)
    total = 400
    lacking = {
        draws.spec.family.key: np.sum(draws.law(rows).tail_index() <= 1)
        for draws in predictive_of(result).source.pieces(total)
        if isinstance(draws, Draws)
    }
    families = [key for key, count in lacking.items() if count > 0.005 * total]
    yield fact("no_mean", families=families)


def _rates_of_repair(
    result: Questions, case: pd.DataFrame, asked: Asked
) -> dict[str, pd.DataFrame]:
    """The time between failures and the repairs so far: now, and then at any other ages."""
    level = asked.two_sided_level
    now = result.mtbf(None, case, level)
    others = np.setdiff1d(_distinct(asked.times), now.index)
    tables = {"mtbf": pd.concat([now, result.mtbf(others, case, level)]) if others.size else now}
    tables["mtbf"].attrs = now.attrs | {"now": float(now.index[0])}
    is_slope_held = bool(predictive_of(result).source.known_shapes())
    if _determined(now)["estimate"].notna().all() and not is_slope_held:
        tables["trend"] = result.trend(None, case, asked.level)
    return tables | {
        "cumulative_hazard": result.cumulative_hazard(tables["mtbf"].index, case, level)
    }


@quietly
def _unequal_ages(result: Questions, case: pd.DataFrame, between: pd.DataFrame) -> Iterator[Fact]:
    """That the machines' mean rate of repairs is not the rate at their mean age."""
    data = result.data
    design = result.design
    is_own = data.in_service & (design.in_groups_of(case) if design.factors else True)
    if not is_own.any() or not np.isfinite(between["estimate"].iloc[0]):
        return
    ages = weighted_quantiles(data.time[is_own], data.count[is_own], (np.arange(200) + 0.5) / 200)
    ages = np.append(ages[ages > 0], between.index[0])
    laws = predictive_of(result).typical(design.rows_at(case))
    rates = np.median(np.concatenate([law.hazard(ages) for law in laws]), axis=0)
    ratio = rates[:-1].mean() / rates[-1]
    if abs(np.log(ratio)) > np.log(_UNEQUAL_RATES):
        yield fact(
            "ages_differ", between=float(between["estimate"].iloc[0] / ratio), unit=data.unit
        )


def _beyond_the_records(data: Lifetimes, asked: Asked) -> Iterator[Fact]:
    """That answers on repairs reach past the ages at which any machine was watched."""
    present = data.count > 0
    last = float(data.time[present].max())
    reach = _distinct(asked.times).max(initial=0)
    if asked.forecast is not None:
        reach = max(reach, min(data.present_age + _distinct(asked.forecast).max(), data.warranty))
    if reach > last:
        yield fact("beyond_the_repairs", last=last, unit=data.unit)
    if (first := float(data.entry[present].min())) > 0:
        yield fact("before_the_repairs", first=first, unit=data.unit)


def _lives_or_levels(
    result: Questions, case: pd.DataFrame, asked: Asked
) -> dict[str, pd.DataFrame]:
    data = result.data
    level = asked.two_sided_level
    times = _distinct(asked.times)
    if data.recurrent:
        return _rates_of_repair(result, case, asked)
    tables = {"quantile": result.quantile(asked.shares, case, level)}
    if data.maxima:
        periods = _distinct(asked.periods, PERIODS)
        tables["return_level"] = result.return_level(periods, case, level)
    if not times.size and not data.failures:
        times = as_at_case(data, result.design, result.design.case(case)).time.max(keepdims=True)
    if times.size:
        tables["survival"] = result.survival(times, case, level)
    # A test under an assumed acceleration is run for the failure rate in use.
    if times.size and result.design.offsets and not data.maxima:
        tables["hazard"] = result.hazard(times, case, level)
    return tables


def _with_predictive_column(
    result: Questions, case: pd.DataFrame, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The same lives, levels and reliabilities, each with that of the mean curve beside it."""
    return {
        name: table.assign(
            predictive=getattr(result, name)(table.index, case, predictive=True)["estimate"]
        )
        for name, table in tables.items()
    }


def _determined(table: pd.DataFrame) -> pd.DataFrame:
    """Without both limits, an estimate is one of many that fit as well."""
    has_limits = table[["lower", "upper"]].notna().all(axis=1)
    return table.assign(estimate=table["estimate"].where(has_limits))


def _one_side(name: str, table: pd.DataFrame, data: Lifetimes) -> pd.DataFrame:
    """Less the limit on the safe side. More failures and higher floods are the unsafe ones."""
    if name in ("stress", "replacement_age", "trend", *CONTRASTS):
        return table
    counts_failures = name.startswith(("forecast", "hazard", "cumulative_hazard"))
    upper_is_unsafe = counts_failures or data.kind.worse_side > 0
    return table.assign(**{"lower" if upper_is_unsafe else "upper": np.nan})


def _contrasts(result: Questions, case: pd.DataFrame, asked: Asked) -> dict[str, pd.DataFrame]:
    """The ratio of the lives or levels; and the differences, where the data give both sides."""
    data = result.data
    versus = result.design.other_side(asked.at, asked.versus)
    if data.over is not None and data.years_repeat_by in versus:
        raise ValueError("Stations have their own rates of peaks: ask for each one's levels.")
    if data.recurrent:
        ages = result.mtbf(asked.times, case).index
        return {"rate_ratio": result.hazard_ratio(ages, case, versus, asked.level)}
    periods = _distinct(asked.periods, PERIODS)
    shares = expit(data.kind.logit_at(periods)) if data.maxima else asked.shares
    tables = {"ratio": result.life_ratio(shares, case, versus, asked.level)}
    if tables["ratio"].attrs["method"] == "bound":
        return tables
    if (times := _distinct(asked.times)).size:
        tables["survival_difference"] = result.survival(times, case, asked.level, versus=versus)
    if asked.until is not None:
        difference = result.mean_life(case, asked.until, asked.level, versus=versus)
        tables["mean_life_difference"] = difference
    return tables


def _decisions(result: Questions, case: pd.DataFrame, asked: Asked) -> dict[str, pd.DataFrame]:
    tables = {}
    horizons = _distinct(asked.forecast)
    level = asked.two_sided_level
    shipped = result.design.case(case)
    forecast = partial(result.expected_failures, horizons, level, ship=asked.ship, at=shipped)
    if asked.forecast is not None:
        tables["forecast"] = forecast()
    if asked.forecast_by is not None:
        tables["forecast_by"] = forecast(by=asked.forecast_by)
    if asked.replace is not None:
        tables["replacement_age"] = result.replacement_age(asked.replace, case, asked.level)
    return tables


def _on_decisions(tables: Mapping[str, pd.DataFrame], data: Lifetimes) -> Iterator[Fact]:
    for kind in {table.attrs.get("exact_limit") for table in tables.values()} - {None}:
        yield fact("exact_limit", kind=kind, failures=data.failures)
    if "forecast" in tables:
        last = tables["forecast"].iloc[-1]
        if last["mean"] > _SKEWED * last["estimate"] + 1:
            yield fact("skewed_forecast", mean=float(last["mean"]))
    if "replacement_age" in tables:
        if (chance := tables["replacement_age"]["chance_no_gain"].max()) >= _A_CHANCE:
            yield fact("may_not_pay", chance=float(chance))
        ages = tables["replacement_age"]["estimate"]
        if ((ages > data.time.max()) & (ages < np.inf)).any():
            yield fact("replaced_beyond", last=float(data.time.max()), unit=data.unit)


def _of_several_cases(result: Questions, asked: Asked, brief: bool) -> Headline:
    """The headline at `at`, with each case's. A caution that not all share names its cases."""
    ats = list(asked.cases or ())
    each = [headline(result, asked._replace(at=at, cases=None, score=None), brief) for at in ats]
    first = headline(result, asked._replace(cases=None), brief)
    facts = [own for own in first.facts if own.weight > LIMITS]
    weighty: list[Fact] = []
    for found in each:
        weighty += [own for own in found.facts if own.weight <= LIMITS and own not in weighty]
    for own in weighty:
        concerned = [at for at, found in zip(ats, each, strict=True) if own in found.facts]
        is_shared = len(concerned) == len(ats)
        facts.append(own if is_shared else own._replace(about=_cases_in_words(concerned, own)))
    return first._replace(facts=by_weight(facts), cases=tuple(each))


def _cases_in_words(ats: Sequence[Mapping[str, Any]], own: Fact) -> str:
    each = (", ".join(f"{name} = {value}" for name, value in at.items()) for at in ats)
    return ", ".join(filter(None, [f"At {'; '.join(each)}", own.about]))


def _on_the_model(result: Questions, case: pd.DataFrame) -> list[Fact]:
    """The result's own facts, as they concern one case."""
    design = result.design
    facts = list(parts_of(result).facts_at(case))
    if design.formula and np.allclose(design.rows_at(case).matrix, 0, atol=1e-3):
        return _without(facts, ["prior_at_zero"])  # That prior is for just this case.
    return facts


def _without(facts: list[Fact], topics: Sequence[str]) -> list[Fact]:
    return [each for each in facts if each.topic not in topics]


def _main_answers(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return _determined(next(iter(tables.values())))


def _on_new_groups(
    result: Questions, new: list[GroupTerm], asked: Asked, fleet: Mapping[str, pd.DataFrame]
) -> Iterator[Fact]:
    """The facts on the groupings of which the case names no level."""
    levels = {group.factor_name: len(group.levels) for group in new}
    if "quantile" in fleet:
        for name in levels:
            yield from _unequal_groups(result, name, asked, fleet["quantile"]["estimate"])
    for name, count in levels.items():
        if count < _FEW_GROUPS:
            yield fact("few_groups", factor=name, levels=count)


def _on_the_reach(
    result: Questions,
    asked: Asked,
    case: pd.DataFrame,
    at: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
) -> Iterator[Fact]:
    """Whether the lives, rates or levels lie beyond what the data cover."""
    data = result.data
    if data.maxima:
        levels = tables["return_level"]
        yield from _beyond_the_record(result, case, levels.index.to_numpy())
        if data.over is not None and (is_open := levels["lower"] == -np.inf).any():
            periods = levels.index[is_open].tolist()
            yield fact("under_the_threshold", threshold=data.over, periods=periods)
        if levels["estimate"].min() < 0 <= predictive_of(result).data.time.min():
            yield fact("negative_level")
    elif data.recurrent:
        yield from _beyond_the_records(data, asked)
        yield from _unequal_ages(result, case, _main_answers(tables))
    else:
        watched = as_at_case(data, result.design, case)
        lives = _main_answers(tables)["estimate"]
        times = _distinct(asked.times)
        yield from _outside_the_watch(watched, lives, times)
        yield from beyond_the_group(watched, result.design, case, lives, times)
        yield from _open_lives(result, tables["quantile"], at)


def _on_the_case(
    result: Questions, asked: Asked, case: pd.DataFrame, at: pd.DataFrame
) -> Iterator[Fact]:
    """Whether the case is unlike the data's units, or is an average over some of them."""
    design = result.design
    predictive = predictive_of(result)
    if names := predictive.cases.outside(at):
        yield fact("outside_the_covariates", names=names)

    sides = [at]
    if asked.versus:
        sides.append(design.other_side(asked.at, asked.versus))
    for factor, column in design.misplaced(pd.concat(sides, ignore_index=True)):
        yield fact("misplaced_group", factor=factor, column=column)

    units = predictive.units
    left_out = units.left_out(at) if units else []
    if units and units.are_the_datas and left_out and are_selected_by_life(result.data):
        yield fact("selected_units", columns=left_out)
    if result.data.years_repeat_by in left_out:
        yield fact("one_record_at_random", column=result.data.years_repeat_by)

    if asked.ship is not None and (assumed := design.assumed(asked.at)):
        yield fact("shipped_as", case=assumed)

    left_open = design.averaged(case)
    if left_open is not None and not predictive.over_groups:
        yield fact("averaged_over_rows", columns=left_open)


def _as_shown(
    tables: Mapping[str, pd.DataFrame], asked: Asked, data: Lifetimes
) -> dict[str, pd.DataFrame]:
    shown = {name: _determined(table) for name, table in tables.items()}
    if asked.one_sided:
        return {name: _one_side(name, table, data) for name, table in shown.items()}
    return shown


def headline(result: Questions, asked: Asked, brief: bool = False) -> Headline:
    """Gather the answers for one case, and the facts that bear on them.

    The answers are lives, rates of repair, or return levels. Unless `brief`, the mean life, the
    whole fleet's answers and those on stress are added.
    """
    if asked.cases:
        return _of_several_cases(result, asked, brief)
    data = result.data
    design = result.design
    level = asked.two_sided_level
    asked.check(data, design)
    if asked.population and predictive_of(result).units is None:
        result = result.population()
    predictive = predictive_of(result)

    # The facts speak of `case`, whose covariates are typical where they are not given. The answers
    # are for `at`, which for a population leaves those open.
    case = design.case(asked.at)
    at = predictive.cases.case(asked.at)
    facts = _on_the_model(result, case)
    as_given = result
    if not brief:
        result = with_best_limits(as_given)

    # The main answers, and whether they are only bounds.
    unseen = list(_without_failures(result, case, asked))
    if unseen:
        facts = [*unseen, *_without(facts, _OUTDONE_BY_A_BOUND)]
    tables = _lives_or_levels(result, at, asked)
    lives = _main_answers(tables)
    if lives["estimate"].isna().all() and "exact_limit" in lives.attrs:
        facts = _without(facts, [*_OUTDONE_BY_A_BOUND, "drift"])
    if has_no_bound_from_new(predictive):
        facts.append(fact("none_from_new"))
    is_determined = not unseen and lives[["lower", "upper"]].notna().all(axis=None)

    # The same for the whole fleet. One river's floods are asked about, and never all rivers'.
    new = [group for group in design.groups if not set(group.factor) <= set(case)]
    fleet = {}
    if new and not data.maxima and not predictive.over_groups and not brief:
        fleet = _lives_or_levels(result.population(), case, asked)

    if (asked.predictive or data.maxima) and not brief:
        tables = _with_predictive_column(as_given, at, tables)
        if fleet:
            fleet = _with_predictive_column(as_given.population(), case, fleet)

    facts += _on_new_groups(result, new, asked, fleet)
    facts += _on_the_reach(result, asked, case, at, tables)
    facts += _on_the_case(result, asked, case, at)

    # The further answers.
    has_a_mean = data.kind == LIFETIMES and data.origin == 0 and (is_determined or asked.until)
    if has_a_mean and not brief:
        tables["mean_life"] = result.mean_life(at, asked.until, level)
        if fleet:
            fleet["mean_life"] = result.population().mean_life(case, asked.until, level)
        if (fleet or tables)["mean_life"]["upper"].item() == np.inf and is_determined:
            facts += _families_with_no_mean(result, case)

    if not brief and data.origin == 0 and (is_determined or is_one_sample(design)):
        stress = stress_answers(predictive, case, asked.level)
        if stress is not None:
            tables["stress"] = stress
    facts += facts_on_offsets(data, design, case)
    facts += facts_on_steps(data, design)

    if asked.versus:
        tables |= _contrasts(result, at, asked)
    tables |= _decisions(result, at, asked)
    facts += _on_decisions(tables, as_at_case(data, design, case))

    tables = _as_shown(tables, asked, data)
    fleet = _as_shown(fleet, asked, data)
    averaged = predictive.units.left_out(at) if predictive.units else ()
    found = Headline(asked, case, tables, fleet, by_weight(facts), averaged)
    if asked.score is None:
        return found
    held_out = HeldOut(as_given, asked.score, next(iter(_distinct(asked.times)), None))
    return found._replace(held_out=held_out, scores=scores(held_out, asked.level))
