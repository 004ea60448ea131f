"""The report: one self-contained page."""

import base64
import io
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from pymc_frechet.answers.facts import OF_THE_DATA
from pymc_frechet.answers.headline import Asked, Headline, headline
from pymc_frechet.answers.parts import parts_of, predictive_of, with_predictive
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.comparison.average import Averaged
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import TAIL_SHARES, Comparison
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.data.kinds import LIFETIMES
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.priors import Variable
from pymc_frechet.report import check_plots, curve_plots, fleet_plots, result_plots, style
from pymc_frechet.report.calibration_plot import calibration_table, draw_calibration
from pymc_frechet.report.parameters import parameter_table
from pymc_frechet.report.prior_plots import given_priors, prior_and_posterior
from pymc_frechet.storage.files import PathLike, require_writable, whole_file
from pymc_frechet.text import cells, lives_as_text
from pymc_frechet.threads import warnings_as
from pymc_frechet.version import __version__
from pymc_frechet.wording.answer import answer, whose
from pymc_frechet.wording.cautions import sentences
from pymc_frechet.wording.ranking import marked_as_weibulls

_MOST_UNITS_TESTED = 2000
_MOST_LEVELS_ON_PAPER = 6
_MOST_GROUPS_LISTED = 10
_DRAWS_FOR_PICTURES = 600
_FIRST_CAPTIONS = {
    False: "The curves should follow the data's steps. The band is the answer's.",
    True: "The band is the answer's. Beyond the last point, only the families speak.",
}
_OF_NELSON = "The curves should follow the data's steps, which are Nelson's estimate."
_CHECK_NAMES = {
    "median": "median failure time",
    "spread": "spread of log time",
    "min": "first failure",
    "max": "last failure",
    "failures": "number of failures",
    "early": "repairs in the first third of the ages",
    "middle": "repairs in the second third",
    "late": "repairs in the last third",
    "most": "most repairs of one machine",
    "scatter": "scatter of the machines' counts",
    "hazard_spent": "failures over hazard spent",
    "hazard_bend": "bend of the hazard (z)",
    "pit": "distance of PIT from uniform",
    "loo_pit": "distance of LOO-PIT from uniform",
}


class Picture(NamedTuple):
    """A plot as a data address, and how to read it."""

    source: str
    caption: str


def _picture(plot: Callable[..., Any], caption: str, height: float = 3.3) -> Picture:
    buffer = io.BytesIO()
    settings = {"font.size": 10, "svg.hashsalt": "pymc-frechet"}
    with warnings_as("ignore"), matplotlib.style.context(["default", settings]):
        figure = Figure(figsize=(4.6, height + 0.5), layout="constrained")
        plot(ax=figure.add_subplot())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}", caption
    )


def _pictures_of_maxima(result: Comparison, at: At) -> Iterator[Picture]:
    plots = {
        curve_plots.survival: _FIRST_CAPTIONS[False],
        curve_plots.density: "Where the extremes fall.",
        curve_plots.pp: "Points near the line mean a good fit in the middle of the data.",
        curve_plots.qq: "Points near the line mean a good fit in the tails too.",
    }
    for plot, caption in plots.items():
        yield _picture(partial(plot, result, at=at), caption)


def _data_pictures(result: Comparison, at: At) -> Iterator[Picture]:
    data = result.data
    paper = curve_plots.probability_paper
    plots: list[tuple[Callable[..., Any], str]] = [
        (curve_plots.hazard, "A rising rate means wear; a falling one, that the weak fail early."),
    ]
    if data.failures and not data.recurrent:
        plots += [
            (paper, "Points on a straight line would be a Weibull."),
            (partial(paper, paper="frechet"), "Points on a straight line would be a Fréchet."),
            (curve_plots.density, "Where the failures fall. The bars allow for any censoring."),
            (curve_plots.pp, "Points near the line mean a good fit in the middle of the data."),
            (curve_plots.qq, "Points near the line mean a good fit in the tails too."),
        ]
    times_of_failure = np.unique(data.time[data.event & (data.count > 0)])
    is_timed = (data.exact == data.event).all() and not data.truncated.any()
    if is_timed and len(times_of_failure) > 1 and not data.recurrent:
        plots.append(
            (
                curve_plots.total_time_on_test,
                "Above the diagonal the hazard rises; below it, it falls.",
            )
        )
    for plot, caption in plots:
        yield _picture(partial(plot, result, at=at), caption)


def _is_quick(fit: Fit, most: int) -> bool:
    return not fit.family.knots and fit.data.failures > 0 and 3 < fit.n <= most


def _height_for(rows: int) -> float:
    return max(3.3, 1 + 0.18 * min(rows, 50))


def _pictures_of_priors(result: Comparison | Modes) -> Iterator[Picture]:
    caption = "Where the two are alike, the data have added little to your prior."
    for name in given_priors(result):
        yield _picture(partial(prior_and_posterior, result, name), caption)


def _pictures_of_the_question(result: Comparison | Modes, found: Headline) -> Iterator[Picture]:
    """Those of a forecast, of the groups, and of an accelerated test."""
    design = result.design
    level = found.asked.level
    case = found.case
    horizons = found.asked.forecast
    ship = found.asked.ship
    if horizons is not None:
        forecast = partial(fleet_plots.forecast, result, horizons, level=level, ship=ship, at=case)
        also = "" if ship is None else ", and those to be shipped"
        counted = "Every repair counts" if result.data.repairs else "None is replaced"
        yield _picture(forecast, f"Among the units that are in service{also}. {counted}.")
    for ratio in found.tables.get("replacement_age", pd.DataFrame()).index:
        plot = partial(fleet_plots.replacement, result, ratio, at=case, level=level)
        yield _picture(plot, "Planned replacement pays where the curve is below 1.")
    if (by := found.asked.forecast_by) is not None:
        plot = partial(forecast, by=by)
        height = _height_for(len(found.tables["forecast_by"].index.unique(0)))
        yield _picture(plot, "By the last horizon. The most failures are on top.", height)
    if parts_of(result).modes:
        return
    yield from _pictures_of_priors(result)
    for period in (None, 100) if result.data.over is not None and not design.varies else ():
        plot = partial(result_plots.threshold, result, period=period, level=level)
        yield _picture(plot, "Above a good threshold, it stays within its band.")
    for name, levels in design.factors.items():
        if name in design.yearly:
            continue
        plot = partial(fleet_plots.groups, result, column=name, at=case, level=level)
        first = result.data.kind.worst
        caption = f"The {first} is on top. Pooling draws a group with few data toward the others."
        yield _picture(plot, caption, _height_for(len(levels)))
    if result.data.recurrent:
        return
    if "stress" in found.tables:
        plot = partial(fleet_plots.life_stress, result, at=case, level=level)
        yield _picture(plot, "The lines should pass through each stress's failures.")
    for column in design.covariates if design.formula and not result.data.maxima else []:
        if design.seen[column].nunique() <= _MOST_LEVELS_ON_PAPER and result.data.failures:
            plot = partial(curve_plots.probability_paper, result, at=case, by=column)
            yield _picture(plot, "Each level's points should follow its own line.")


def _shown_tails(result: Comparison, case: At) -> pd.DataFrame:
    """Each family's lives, or its return levels from the 2-year one outward."""
    tails = result.tails(case)
    kind = result.data.kind_at(case)
    if not result.data.maxima:
        return tails
    periods = {name: round(float(kind.period_at(share))) for name, share in TAIL_SHARES.items()}
    rare = sorted((name for name in periods if periods[name] > 1), key=periods.__getitem__)
    return tails[rare].rename(columns=lambda name: f"{periods[name]}-year")


def _worst_groups(result: Comparison, found: Headline) -> dict[str, pd.DataFrame]:
    design = result.design
    p = result.data.kind.telling_share
    tables = {}
    for name in design.factors:
        if name in design.yearly:
            continue
        table = result.groups(name, p, found.case, found.asked.level)
        table = table.nlargest(_MOST_GROUPS_LISTED, "chance_worst")
        table = table.assign(**lives_as_text(table[["estimate", "lower", "upper"]]))
        heading = {"chance_worst": f"chance_{result.data.kind.worst}"}
        tables[str(table.index.name)] = table.rename(columns=heading)
    return tables


def _parameter_pictures(result: Comparison) -> Iterator[Picture]:
    for group in result.members[result.recommended].design.groups:
        if not group.slope and group.target in ("time", "index"):
            continue  # The groups' lives show these.
        plot = partial(fleet_plots.group_effects, result, term=group.name)
        caption = "A group whose interval leaves out the line differs from the rest."
        yield _picture(plot, caption, _height_for(len(group.levels)))
    fit = parts_of(result).fit
    if fit and fit.method == "mle" and fit.status == "converged" and _is_quick(fit, 100_000):
        caption = "The data allow the values at which the curve is above the dashed line."
        yield _picture(partial(result_plots.profile_likelihood, fit), caption)


def _checks(result: Comparison) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if posterior := result.posteriors.get(result.recommended):
        table = posterior.check(random_seed=result.random_seed)
        names = _CHECK_NAMES
        if result.data.maxima:
            names = _CHECK_NAMES | {name: name for name in ("median", "spread", "min", "max")}
            table = table.drop(["failures", "hazard_spent", "hazard_bend"])
        found |= {"predictive": table.rename(index=names), "notes": table.attrs["notes"]}
        caption = "The data should look like one more of the replicates."
        found["pictures"] = [_picture(partial(check_plots.predictive_check, posterior), caption)]
    fit = parts_of(result).fit
    if (
        fit
        and fit.status != "failed"
        and not fit.family.parts
        and not fit.data.recurrent
        and fit.data.ids is None
        and _is_quick(fit, _MOST_UNITS_TESTED)
    ):
        found["tests"] = fit.gof(499, random_seed=result.random_seed).drop(
            columns="textbook_p_value"
        )
    return found


def _calibration(found: Headline) -> dict[str, list[Any]]:
    """The plot of any new data, or why they allow none."""
    if found.held_out is None:
        return {}
    try:
        table = calibration_table(found.held_out, None, found.asked.level)
    except DataError as error:
        return {"pictures": [], "notes": [f"There is no calibration plot. {error}"]}
    plot = partial(draw_calibration, found.held_out, table, found.asked.level)
    caption = "Each point is a bin of the new data. Most intervals should cross the line."
    return {"pictures": [_picture(plot, caption)], "notes": []}


def _python_call(result: Comparison, mode: str | None = None) -> str:
    findings = result.findings
    arguments = ["data"]
    if isinstance(result, Averaged):
        calls = (f"{name!r}: {_call_of(member)}" for name, member in result.members.items())
        return f"pf.average({{{', '.join(calls)}}})"
    if findings.asked is not None:
        arguments.append(repr(list(findings.specs)))
    options: dict[str, Any] = {"formula": result.design.formula, "mode": mode}
    options |= {
        result.data.kind.name: result.data.maxima or None,
        "bayes": None if result.posteriors else False,
    }
    options |= {"fixed": findings.fixed or None}
    if findings.asked is None and not findings.drift and result.data.kind == LIFETIMES:
        options["drift"] = False
    options |= {**findings.options, "random_seed": result.random_seed}
    arguments += [f"{name}={value!r}" for name, value in options.items() if value is not None]
    return f"pf.compare({', '.join(arguments)})"


def _comparison_fields(result: Comparison, found: Headline) -> dict[str, Any]:
    case = found.case
    level = found.asked.level
    maxima = result.data.maxima
    if result.design.averaged(case) is not None:  # Each draw is then a sum over dozens of laws.
        result = with_predictive(result, most_draws=_DRAWS_FOR_PICTURES)
    label = result.full_name
    ranking = result.table.rename(index=label)
    if not result.fits:
        ranking = ranking.drop(columns=["loglik", "aic", "bic", "fit_status"])
    if found.leading["estimate"].isna().all():  # No family's curve or life means much.
        return {"top_pictures": [], "ranking": None}
    shown = result.shown_table().set_axis(ranking.index)
    tails = lives_as_text(_shown_tails(result, case)).rename(index=label)
    first_plot = curve_plots.return_level if maxima else curve_plots.survival
    caption = _FIRST_CAPTIONS[maxima]
    if result.data.recurrent:
        first_plot = curve_plots.cumulative_hazard
        caption = _OF_NELSON
    top = [_picture(partial(first_plot, result, at=case, level=level), caption)]
    top += _pictures_of_the_question(result, found)
    members = {key: result.members[key] for key in result.table.index if key in result.members}
    ranking_pictures = []
    if len(members) > 1 and not result.data.recurrent:
        caption = (
            "Each family's interval and support. The average holds the uncertainty between them."
        )
        top.append(_picture(partial(result_plots.intervals, result, at=case, level=level), caption))
    if len(members) > 1:
        plot = partial(result_plots.ranking, result)
        height = max(2.4, 1 + 0.26 * len(ranking))
        ranking_pictures.append(_picture(plot, "Further left is better.", height))
    return {
        "top_pictures": top,
        "worst_groups": _worst_groups(result, found),
        "ranking": shown,
        "scores": ranking.drop(columns=shown.columns) if result.posteriors else None,
        "ranking_pictures": ranking_pictures,
        "tails": tails,
        "whose": whose(result, case),
        "data_pictures": list((_pictures_of_maxima if maxima else _data_pictures)(result, case)),
        "members": [(key, m, parameter_table(m, case, level)) for key, m in members.items()],
        "own_notes": lambda member: sentences(
            f for f in member.own_facts if f.topic not in OF_THE_DATA
        ),
        "parameter_pictures": list(_parameter_pictures(result)),
        "checks": _checks(result),
    }


def _pictures_of_a_mode(mode: Comparison, found: Headline, is_joint: bool) -> Iterator[Picture]:
    at = found.case
    level = found.asked.level
    if mode.data.recurrent:
        for plot in (curve_plots.cumulative_hazard, curve_plots.hazard):
            yield _picture(partial(plot, mode, at=at, level=level), "Of this mode alone.")
        yield from _pictures_of_priors(mode)
        return
    if is_joint:  # No curve of the data belongs to this mode alone.
        yield _picture(partial(curve_plots.hazard, mode, at=at, level=level), "Of this mode alone.")
    else:
        yield _picture(
            partial(curve_plots.survival, mode, at=at, level=level), "Were this the only mode."
        )
        yield _picture(
            partial(curve_plots.probability_paper, mode, at=at),
            "The other modes count as censoring.",
        )
    yield _picture(partial(result_plots.intervals, mode, at=at, level=level), "Of this mode alone.")
    yield from _pictures_of_priors(mode)


def _modes_fields(result: Modes, found: Headline) -> dict[str, Any]:
    case = found.case
    level = found.asked.level
    times = found.asked.times
    caption = (
        "The fitted share that has failed of each mode, with its band, should follow the data."
    )
    plot: Callable[..., Any] = result_plots.incidence
    if result.data.recurrent:
        plot = curve_plots.cumulative_hazard
        caption = _OF_NELSON
    incidence = _picture(partial(plot, result, at=case, level=level), caption)
    return {
        "top_pictures": [incidence, *_pictures_of_the_question(result, found)],
        "by_mode": marked_as_weibulls(result.shown_table(case, level)),
        "incidence": result.by_mode(
            result.data.time.max() if times is None else times, case, level
        ),
        "modes": [
            (
                name,
                each,
                parameter_table(each.members[each.recommended], case, level),
                list(_pictures_of_a_mode(each, found, result.is_joint)),
            )
            for name, each in result.modes.items()
        ],
    }


def _as_comparison(member: Any) -> Comparison:
    """A fit or a posterior, as the comparison of its family alone."""
    if member.status == "failed":
        raise ValueError(f"This fit failed, so there is nothing to report. {member.doubts[0]}")
    key = member.family.key
    seed = predictive_of(member).seed
    findings = Findings(member.data, member.design, {key: member.spec}, seed, {}, [key])
    (findings.fits if parts_of(member).fit else findings.posteriors)[key] = member
    result = Comparison(findings)
    return result.population() if predictive_of(member).over_groups else result


def _prior_as_given(variable: Variable) -> str:
    """A prior of a range's kind is written as that range. Any other is left to be filled in."""
    if variable.kind not in ("Normal", "LogNormal", "LogitNormal"):
        return f"{variable.name!r}: ..."
    low, high = variable.quantile([0.025, 0.975])
    return f"{variable.name!r}: ({low:.10g}, {high:.10g})"


def _call_of(member: Any) -> str:
    if member.is_own_model:
        given = {name: v for name, v in member.arguments.items() if v not in (None, False)}
        named = (f"{name}={name if v is True else repr(v)}" for name, v in given.items())
        return f"pf.from_pymc({', '.join(['model', 'idata', *named])})"
    fixed = {name: value for name, value in member.fixed.items() if name not in member.spec.held}
    options = {
        "formula": member.design.formula,
        "fixed": fixed,
        "method": member.method if isinstance(member, Fit) else None,
    }
    arguments = ["data", repr(member.family.key), *(f"{k}={v!r}" for k, v in options.items() if v)]
    if priors := given_priors(member):
        arguments.append(f"priors={{{', '.join(map(_prior_as_given, priors.values()))}}}")
    return f"pf.{'fit' if parts_of(member).fit else 'sample'}({', '.join(arguments)})"


def _rendered(
    template: str,
    path: PathLike | None,
    data: Lifetimes,
    sampled: bool,
    **fields: Any,
) -> str:
    packages = ["numpy", "scipy", "pandas", *(["pymc", "nutpie", "arviz"] if sampled else [])]
    versions = {"pymc-frechet": __version__, "Python": platform.python_version()}
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True
    )
    environment.globals |= {"cells": cells}
    versions |= {name: version(name) for name in packages}
    page = environment.get_template(template).render(data=data, versions=versions, **fields)
    if path is not None:
        with whole_file(path, data) as partial_path:
            partial_path.write_text(page, encoding="utf-8", errors="replace")
    return page


def write_report(
    given: Any,
    path: PathLike | None,
    command: str | None,
    **asked: Any,
) -> str:
    """Render a result's page, and write it if there is a path."""
    if path is not None:
        require_writable(path, given.data)
    parts = parts_of(given)
    result: Any = given if parts.ranked or parts.modes else _as_comparison(given)
    found = headline(given, Asked(**asked))
    if path is not None and found.held_out:
        require_writable(path, found.held_out.data)
    if parts.modes:
        first = next(iter(result.modes.values()))
        template = "modes.html.j2"
        fields = _modes_fields(result, found)
        call = _python_call(first, result.column)
    else:
        first = result
        template = "comparison.html.j2"
        fields = _comparison_fields(result, found)
        call = _python_call(result) if result is given else _call_of(given)
    fields |= {"result": result, "answer": answer(given, found), "command": command or call}
    fields |= {
        "formula": result.design.formula,
        "calibration": _calibration(found),
        "seed": result.random_seed,
    }
    return _rendered(template, path, result.data, bool(first.posteriors), **fields)


def write_fleet_report(fleet: Fleet, path: PathLike | None, command: str | None) -> str:
    """The same for a fleet: the groups side by side, and then each one's answer."""
    data = fleet.data
    pictures = []

    def side_by_side(table: pd.DataFrame, title: str, ax: Any) -> None:
        style.prepared(ax, title, style.time_label(data.unit, data.maxima), fleet.by)
        fleet_plots.draw_forest(ax, table.sort_values("estimate"), color=style.COLOURS[0])
        style.set_scale(ax, "x", *fleet_plots.range_of(table))

    tables = list(fleet.lives.groupby(level=1)) if len(fleet.lives) else []
    if tables and data.recurrent:  # Each group's present age is its own, and comes first.
        tables = [(0, fleet.lives.groupby(level=0).head(1))]
    for key, table in tables:
        title = f"{key:g}-year {data.kind.level}" if data.maxima else data.kind.ranked_by(key)
        plot = partial(side_by_side, table.droplevel(1), title)
        pictures.append(
            _picture(plot, "Each group from its own data alone.", _height_for(len(table)))
        )
    fields = {
        "fleet": fleet,
        "pictures": pictures,
        "command": command or f"pf.compare(data, by={fleet.by!r})",
    }
    return _rendered("fleet.html.j2", path, data, "elpd_loo" in fleet.table, **fields)
