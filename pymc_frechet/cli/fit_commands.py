"""The commands `fit` and `simulate`."""

from itertools import chain
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from pymc_frechet.answers.facts import about
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.classical import fitting
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.objectives import METHODS, methods_for
from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import plain_answers, print_json, print_parts
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import in_words
from pymc_frechet.families import catalogue
from pymc_frechet.simulation import run_study
from pymc_frechet.storage import files
from pymc_frechet.text import Part
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import sentences


def _side_by_side(fits: list[Fit]) -> list[Part]:
    first = fits[0]
    rows = {}
    for each in fits:
        free = {name: value for name, value in each.params.items() if name not in each.fixed}
        tests = (
            each.gof(0)["statistic"][["ks", "w_star", "a_star"]] if each.data.is_complete else {}
        )
        scores = {"loglik": each.loglik, **tests, "status": each.status}
        rows[each.method] = pd.concat(
            [pd.Series(part, dtype=object) for part in (free, each.coef, scores)]
        )
    table = pd.DataFrame(
        [row.tolist() for row in rows.values()], list(rows), rows[first.method].index
    )
    shared = [each for each in first.facts if all(each in other.facts for other in fits)]
    own = (about(f.method, [each for each in f.facts if each not in shared]) for f in fits)
    notes = sentences([*shared, *chain(*own)])
    if absent := [method for method in METHODS if method not in rows]:
        notes.append(f"{in_words(absent)} need one complete sample, and are left out.")
    title = f"{first.family.name} ({first.family.key}). {first.data.describe(first.design.columns)}"
    return [title, table.rename_axis("method"), notes]


@o.takes_data
def fit(
    data: Lifetimes,
    asked: Asked,
    family: Annotated[str, o.option(o.MODEL, "The family's key.")] = "frechet",
    method: Annotated[str, o.option(o.MODEL, f"{', '.join(METHODS)}, lmom; or all.")] = "mle",
    formula: o.Formula = None,
    fixed: o.Fixed = None,
    interval: Annotated[
        o.Text, o.option(o.OUTPUT, "The parameters': wald, profile or bootstrap.")
    ] = None,
    gof: Annotated[bool, o.option(o.OUTPUT, "Add the tests of fit.", "--gof")] = False,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Fit one family by a classical estimator, or by all of them side by side."""
    held = o.assignments("--fixed", fixed)
    every = method.lower() == "all"
    is_asked = asked != Asked(at={})
    if every and (interval or gof or is_asked):
        raise ValueError("--interval, --gof and the questions go with one --method, not with all.")
    with o.open_executor(jobs, scheduler) as executor:
        methods = methods_for(data, bool(formula), catalogue.family(family)) if every else [method]
        fits = [
            fitting.fit(data, family, m, formula, held, random_seed=seed, executor=executor)
            for m in methods
        ]
        extras = {}
        if interval:
            extras["confint"] = fits[0].confint(
                asked.level, method=interval, random_seed=seed, executor=executor
            )
        if gof:
            extras["gof"] = fits[0].gof(random_seed=seed, executor=executor)
    if every:
        return (
            print_json({"fits": [f.to_dict() for f in fits]})
            if as_json
            else print_parts(*_side_by_side(fits))
        )
    only = fits[0]
    # Another estimator's intervals take a bootstrap, and so are given only if asked for.
    answers = only.status != "failed" and (only.method == "mle" or is_asked)
    found = headline(only, asked) if answers else None
    if as_json:
        plain = only.to_dict() | {name: table.to_dict("index") for name, table in extras.items()}
        return print_json(plain | (plain_answers(found) if found else {}))
    parts = only.summary(asked.level).paragraphs()
    if found:
        title, _, table, _ = parts
        parts = [title, *answer(only, found).paragraphs(table)]
    titles = {"confint": f"{100 * asked.level:g}% intervals ({interval}):", "gof": "Tests of fit:"}
    for name, table in extras.items():
        parts += [titles[name], table, table.attrs["notes"]]
    return print_parts(*parts)


def simulate(
    params: Annotated[
        list[str], Option(help="True values, such as power=2,scale=1; repeat it for more sets.")
    ],
    key: Annotated[o.Text, Argument(metavar="FAMILY", help="The family's key.")] = None,
    family: Annotated[o.Text, Option(help="The family's key, as an option.")] = None,
    sizes: Annotated[str, Option(help="Sample sizes, joined by commas.")] = "25,100",
    methods: Annotated[str, Option(help="Estimators joined by commas, bayes too; or all.")] = "mle",
    replicates: Annotated[int, Option(min=1, help="The samples of each size.")] = 1000,
    censoring: Annotated[float, Option(help="The share that outlives the test.")] = 0.0,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the whole table as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Write a plot of the RMSE, as PNG, SVG or PDF.")
    ] = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Measure the estimators' bias, error and coverage by simulation."""
    if bool(key) == bool(family):
        raise ValueError("Name one family, as in: simulate frechet --params power=2,scale=1")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError("--plot must end in .png, .svg or .pdf.")
    for path in filter(None, (output, plot)):
        files.require_writable(path)
    sets = [o.assignments("--params", [text]) for text in params]
    counts = o.numbers("--sizes", [sizes])
    if not all(count.is_integer() for count in counts):
        raise ValueError(f"--sizes takes whole numbers, not {sizes!r}.")
    chosen = METHODS if methods == "all" else [method.strip() for method in methods.split(",")]
    with o.open_executor(jobs, scheduler) as executor:
        design = (sets, list(map(int, counts)), chosen, replicates)
        study = run_study.simulate(str(key or family), *design, seed, executor, censoring=censoring)
    if output:
        files.write_csv(study.table, output)
    if plot:
        from matplotlib.figure import Figure

        names = study.table["parameter"].unique()
        figure = Figure(figsize=(4 * len(names), 3.4), layout="constrained")
        for ax, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            study.plot("rmse", name, ax)
        with files.whole_file(plot) as partial:
            figure.savefig(partial, format=plot.suffix[1:].lower())
    return print_json(study.to_dict()) if as_json else print(study)
