"""The report: one self-contained page."""

import base64
import io
import platform
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pymc_frechet.answers.estimate import Estimate
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.modes import Modes
from pymc_frechet.model.formula.design import At
from pymc_frechet.report import curve_plots, result_plots
from pymc_frechet.report.files import PathLike, require_writable, whole_file
from pymc_frechet.text import cells
from pymc_frechet.version import __version__
from pymc_frechet.wording.answer import answer

_MOST_UNITS_TESTED = 2000
_RETURN_PERIODS = {"median": "2-year", "B90": "10-year", "B99": "100-year"}
_FIRST_CAPTIONS = {
    False: "The curves should follow the data's steps. The band is the answer's.",
    True: "The band is the answer's. Beyond the last point, only the families speak.",
}
_CHECK_NAMES = {
    "median": "median failure time",
    "spread": "spread of log time",
    "min": "first failure",
    "max": "last failure",
    "failures": "number of failures",
    "pit": "distance of PIT from uniform",
}


class Picture(NamedTuple):
    """A plot as a data address, and how to read it."""

    source: str
    caption: str


def _picture(plot: Callable[..., Any], caption: str, height: float = 3.3) -> Picture:
    buffer = io.BytesIO()
    settings = {"font.size": 10, "svg.hashsalt": "pymc-frechet"}
    with warnings.catch_warnings(action="ignore"), matplotlib.style.context(["default", settings]):
        figure = Figure(figsize=(4.6, height), layout="constrained")
        plot(ax=figure.add_subplot())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}", caption
    )


def _pictures_of_maxima(result: Comparison, at: At) -> Iterator[Picture]:
    plots = {
        curve_plots.survival: _FIRST_CAPTIONS[False],
        curve_plots.density: "Where the yearly maxima fall.",
        curve_plots.pp: "Points near the line mean a good fit in the middle of the data.",
        curve_plots.qq: "Points near the line mean a good fit in the tails too.",
    }
    for plot, caption in plots.items():
        yield _picture(partial(plot, result, at=at), caption)


def _data_pictures(result: Comparison, at: At) -> Iterator[Picture]:
    data, paper = result.data, curve_plots.probability_paper
    plots: list[tuple[Callable[..., Any], str]] = [
        (curve_plots.hazard, "A rising rate means wear; a falling one, that the weak fail early."),
    ]
    if data.failures:
        plots += [
            (paper, "Points on a straight line would be a Weibull."),
            (partial(paper, paper="frechet"), "Points on a straight line would be a Fréchet."),
            (curve_plots.density, "Where the failures fall. The bars allow for any censoring."),
            (
                curve_plots.return_level,
                "The upper tail. Beyond the last point, only the family speaks.",
            ),
            (curve_plots.pp, "Points near the line mean a good fit in the middle of the data."),
            (curve_plots.qq, "Points near the line mean a good fit in the tails too."),
        ]
    times_of_failure = np.unique(data.time[data.event & (data.count > 0)])
    if (data.exact == data.event).all() and not data.truncated.any() and len(times_of_failure) > 1:
        plots.append(
            (
                curve_plots.total_time_on_test,
                "Above the diagonal the hazard rises; below it, it falls.",
            )
        )
    for plot, caption in plots:
        yield _picture(partial(plot, result, at=at), caption)


def _parameter_pictures(result: Comparison) -> Iterator[Picture]:
    for group in result.design.groups:
        plot = partial(result_plots.group_effects, result, term=group.name)
        caption = "A group whose interval leaves out the line differs from the rest."
        yield _picture(plot, caption, max(3.3, 1 + 0.14 * min(len(group.levels), 50)))
    fit = result.fits.get(result.recommended)
    if fit and fit.status == "converged" and len(fit.data) <= 100_000:
        caption = "The data allow the values at which the curve is above the dashed line."
        yield _picture(partial(result_plots.profile_likelihood, fit), caption)


def _checks(result: Comparison) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if posterior := result.posteriors.get(result.recommended):
        table = posterior.check(random_seed=result.random_seed)
        names = _CHECK_NAMES
        if result.data.maxima:
            names = _CHECK_NAMES | {name: name for name in ("median", "spread", "min", "max")}
            table = table.drop("failures")
        found |= {"predictive": table.rename(index=names), "notes": table.attrs["notes"]}
        caption = "The data should look like one more of the replicates."
        found["pictures"] = [_picture(partial(result_plots.predictive_check, posterior), caption)]
    fit = result.fits.get(result.recommended)
    if fit and fit.status != "failed" and not fit.family.parts and 3 < fit.n <= _MOST_UNITS_TESTED:
        found["tests"] = fit.gof(499, random_seed=result.random_seed).drop(
            columns="textbook_p_value"
        )
    return found


def _python_call(result: Comparison, mode: str | None = None) -> str:
    findings, arguments = result.findings, ["data"]
    if findings.asked is not None:
        arguments.append(repr(list(findings.specs)))
    options: dict[str, Any] = {"formula": result.design.formula, "mode": mode}
    options |= {"maxima": result.data.maxima or None, "bayes": None if result.posteriors else False}
    options |= {**findings.options, "random_seed": result.random_seed}
    arguments += [f"{name}={value!r}" for name, value in options.items() if value is not None]
    return f"pf.compare({', '.join(arguments)})"


def _comparison_fields(result: Comparison, case: pd.DataFrame) -> dict[str, Any]:
    maxima, ranking = result.data.maxima, result.table.rename(index=result.label)
    if result.design.groups:
        ranking = ranking.drop(columns=["loglik", "aic", "bic", "fit_status"])
    shown, height = result.shown_table(), max(2.4, 1 + 0.26 * len(ranking))
    tails = result.tails(case).rename(index=result.label)
    first_plot = curve_plots.return_level if maxima else curve_plots.survival
    top = [
        _picture(partial(first_plot, result, at=case), _FIRST_CAPTIONS[maxima]),
        _picture(
            partial(result_plots.intervals, result, at=case),
            "Each family's interval and support. The average holds the doubt between them.",
        ),
    ]
    members = [result.members[key] for key in result.table.index if key in result.members]
    return {
        "top_pictures": top,
        "ranking": shown,
        "scores": ranking.drop(columns=shown.columns) if result.posteriors else None,
        "ranking_picture": _picture(
            partial(result_plots.ranking, result), "Further left is better.", height
        ),
        "tails": tails[list(_RETURN_PERIODS)].rename(columns=_RETURN_PERIODS) if maxima else tails,
        "data_pictures": list((_pictures_of_maxima if maxima else _data_pictures)(result, case)),
        "members": [(member, _parameters(member)) for member in members],
        "parameter_pictures": list(_parameter_pictures(result)),
        "checks": _checks(result),
    }


def _parameters(member: Estimate) -> pd.DataFrame:
    return pd.DataFrame(member.summary()).drop(columns=["mean", "sd"], errors="ignore")


def _modes_fields(result: Modes, case: pd.DataFrame, times: ArrayLike | None) -> dict[str, Any]:
    asked = np.asarray([] if times is None else times, float)
    caption = (
        "The fitted share that has failed of each mode, with its band, should follow the steps."
    )
    return {
        "top_pictures": [_picture(partial(result_plots.incidence, result, at=case), caption)],
        "by_mode": result.shown_table(case),
        "incidence": result.incidence(asked if asked.size else result.data.time.max(), case),
        "modes": [
            (
                name,
                each,
                _parameters(each.members[each.recommended]),
                [
                    _picture(
                        partial(curve_plots.survival, each, at=case), "Were this the only mode."
                    ),
                    _picture(partial(result_plots.intervals, each, at=case), "Of this mode alone."),
                ],
            )
            for name, each in result.modes.items()
        ],
    }


def write_report(
    result: Comparison | Modes,
    path: PathLike | None,
    times: ArrayLike | None,
    at: At,
    command: str | None,
    periods: ArrayLike | None,
    reworded: Callable[[str], str] = str,
) -> str:
    """Render the page, and write it if there is a path. `reworded` is applied to each note."""
    if path is not None:
        require_writable(path, result.data)
    case = result.design.case(at)
    if isinstance(result, Modes):
        first, template = next(iter(result.modes.values())), "modes.html.j2"
        fields, call = _modes_fields(result, case, times), _python_call(first, result.column)
    else:
        first, template = result, "comparison.html.j2"
        fields, call = _comparison_fields(result, case), _python_call(result)
    packages = ["numpy", "scipy", "pandas"]
    if first.posteriors:
        packages += ["pymc", "nutpie", "arviz"]
    versions = {"pymc-frechet": __version__, "Python": platform.python_version()}
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True
    )
    environment.globals |= {"cells": cells, "reworded": reworded}
    page = environment.get_template(template).render(
        result=result,
        data=result.data,
        answer=answer(result, headline(result, Asked(case, times, periods)), result.basis),
        command=command or call,
        versions=versions | {name: version(name) for name in packages},
        **fields,
    )
    if path is not None:
        with whole_file(path, result.data) as partial_path:
            partial_path.write_text(page, encoding="utf-8", errors="replace")
    return page
