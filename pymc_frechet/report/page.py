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

from pymc_frechet.model.design import At
from pymc_frechet.report import curve_plots, result_plots
from pymc_frechet.report.files import PathLike, require_writable, whole_file
from pymc_frechet.report.summary import answer
from pymc_frechet.studies.comparison import Comparison
from pymc_frechet.text import cells
from pymc_frechet.version import __version__

_MOST_UNITS_TESTED = 2000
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


def _data_pictures(result: Comparison, at: At) -> Iterator[Picture]:
    data, band = result.data, "the stacking average" if result.posteriors else result.recommended
    paper = curve_plots.probability_paper
    plots: list[tuple[Callable[..., Any], str]] = [
        (
            curve_plots.survival,
            f"The curves should follow the data's steps. The band is that of {band}.",
        ),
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
    if (data.exact == data.event).all() and len(
        np.unique(data.time[data.event & (data.count > 0)])
    ) > 1:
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
        caption = "A group whose interval leaves out 1 differs from the rest."
        yield _picture(plot, caption, max(3.3, 1 + 0.14 * min(len(group.levels), 50)))
    fit = result.fits.get(result.recommended)
    if fit and fit.status == "converged" and len(fit.data) <= 100_000:
        caption = "The data allow the values at which the curve is above the dashed line."
        yield _picture(partial(result_plots.profile_likelihood, fit), caption)


def _checks(result: Comparison) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if posterior := result.posteriors.get(result.recommended):
        table = posterior.check(random_seed=result.random_seed)
        found |= {"predictive": table.rename(index=_CHECK_NAMES), "notes": table.attrs["notes"]}
        caption = "The data should look like one more of the replicates."
        found["pictures"] = [_picture(partial(result_plots.predictive_check, posterior), caption)]
    fit = result.fits.get(result.recommended)
    if fit and fit.status != "failed" and fit.data.is_complete and 3 < fit.n <= _MOST_UNITS_TESTED:
        found["tests"] = fit.gof(499, random_seed=result.random_seed).drop(
            columns="textbook_p_value"
        )
    return found


def _python_call(result: Comparison) -> str:
    options = f", formula={result.design.formula!r}" * bool(result.design.formula)
    options += ", bayes=False" * (not result.posteriors)
    options += "".join(f", {k}={v!r}" for k, v in result._findings.options.items())
    keys = list(result._findings.specs)
    return f"pf.compare(data, {keys}{options}, random_seed={result.random_seed})"


def write_report(
    result: Comparison, path: PathLike | None, times: ArrayLike | None, at: At, command: str | None
) -> str:
    """Render the page, and write it if there is a path."""
    if path is not None:
        require_writable(path, result.data)
    case = result.design.case(at)
    members: Any = result.posteriors or result.fits
    packages = ["numpy", "scipy", "pandas", *["pymc", "nutpie", "arviz"] * bool(result.posteriors)]
    versions = {"pymc-frechet": __version__, "Python": platform.python_version()}
    ranking = result.table.rename(index=result.label)
    if result.design.groups:
        ranking = ranking.drop(columns=["loglik", "aic", "bic", "fit_status"])
    first = [c for c in ("k", "elpd_diff", "diff_se", "weight", "status") if c in ranking]
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True
    )
    environment.globals["cells"] = cells
    height = max(2.4, 1 + 0.26 * len(ranking))
    page = environment.get_template("page.html.j2").render(
        result=result,
        data=result.data,
        answer=answer(result, times, case),
        ranking=ranking[first] if result.posteriors else ranking,
        scores=ranking.drop(columns=first) if result.posteriors else None,
        ranking_picture=_picture(
            partial(result_plots.ranking, result), "Further left is better.", height
        ),
        tails=result.tails(case).rename(index=result.label),
        data_pictures=list(_data_pictures(result, case)),
        members=[
            (
                members[k],
                pd.DataFrame(members[k].summary()).drop(columns=["mean", "sd"], errors="ignore"),
            )
            for k in result.table.index
            if k in members
        ],
        parameter_pictures=list(_parameter_pictures(result)),
        checks=_checks(result),
        command=command or _python_call(result),
        versions=versions | {name: version(name) for name in packages},
    )
    if path is not None:
        with whole_file(path, result.data) as partial_path:
            partial_path.write_text(page, encoding="utf-8", errors="replace")
    return page
