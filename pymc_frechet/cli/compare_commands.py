"""The commands `compare` and `report`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import pandas as pd

from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import plain_answers, print_json, print_parts
from pymc_frechet.comparison import run_comparison
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design
from pymc_frechet.storage import files, saving
from pymc_frechet.text import Part, as_text
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.ranking import marked_as_weibulls

Result: TypeAlias = Comparison | Modes | Fleet


def _run(data: Lifetimes, asked: Asked, given: dict[str, Any], page: Path | None = None) -> Result:
    """Check all that can be checked, then compare and save."""
    keys = [family.key for family in run_comparison.chosen_families(given["families"], data)]
    asked.check(data, Design(data, given["formula"]))
    if given["save"]:  # The page may be meant to go there too.
        saving.prepare_directory(given["save"], keys if given["bayes"] else [], data)
    if page:
        files.require_writable(page, data)
        if isinstance(asked.score, Lifetimes):
            files.require_writable(page, asked.score)
    names = ("families", "formula", "bayes", "by", "mode", "drift")
    options = {name: given[name] for name in names}
    options |= {"fixed": o.assignments("--fixed", given["fixed"]), "random_seed": given["seed"]}
    options |= o.sampling_options(given["bayes"], given["draws"], given["prior"])
    if given["by"]:
        options["asked"] = asked._asdict()
    with o.open_executor(given["jobs"], given["scheduler"]) as executor:
        result = run_comparison.compare(data, executor=executor, **options)
    if given["save"]:
        result.save(given["save"])
    return result


def _show(result: Result, asked: Asked) -> None:
    if isinstance(result, Fleet):
        return print_parts(*result.paragraphs())
    found = headline(result, asked)
    if isinstance(result, Comparison):
        return print_parts(*answer(result, found).paragraphs(*result.shown_tables()))
    table = marked_as_weibulls(result.shown_table(asked.at, asked.level))
    parts: list[Part] = [table, result.rankings()]
    if asked.times is not None:
        title = f"{result.data.kind.by_mode} of each mode:"
        parts += [title, result.by_mode(asked.times, found.case, asked.level)]
    return print_parts(*answer(result, found).paragraphs(*parts))


def _plain_values(result: Result, asked: Asked) -> dict[str, Any]:
    if isinstance(result, Fleet):
        return result.to_dict()
    found = headline(result, asked)
    if isinstance(result, Modes):
        times = result.data.time.max() if asked.times is None else asked.times
        name = "repairs_by_mode" if result.data.recurrent else "incidence"
        found.tables[name] = result.by_mode(times, found.case, asked.level)
        if without := result.lives_without(found.case, asked.level):
            found.tables["without"] = pd.concat(without, names=["mode"])
    return result.to_dict() | plain_answers(found)


@o.takes_data
def compare(
    data: Lifetimes,
    asked: Asked,
    families: o.Families = None,
    formula: o.Formula = None,
    fixed: o.Fixed = None,
    prior: o.Prior = None,
    mode: o.Mode = None,
    by: o.By = None,
    bayes: o.Bayes = True,
    drift: o.Drift = True,
    as_json: o.Json = False,
    save: o.Save = None,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Fit families to lifetimes, rank them, and say what follows."""
    result = _run(data, asked, locals())
    return print_json(_plain_values(result, asked)) if as_json else _show(result, asked)


@o.takes_data
def report(
    data: Lifetimes,
    asked: Asked,
    families: o.Families = None,
    formula: o.Formula = None,
    fixed: o.Fixed = None,
    prior: o.Prior = None,
    mode: o.Mode = None,
    by: o.By = None,
    bayes: o.Bayes = True,
    drift: o.Drift = True,
    output: Annotated[Path, o.option(o.OUTPUT, "The page to write.", "--output", "-o")] = Path(
        "report.html"
    ),
    save: o.Save = None,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare families, and write the answer as one self-contained HTML page."""
    result = _run(data, asked, locals(), output)
    _show(result, asked)
    from pymc_frechet.report import page

    command = shlex.join(["pymc-frechet", *sys.argv[1:]])
    if isinstance(result, Fleet):
        page.write_fleet_report(result, output, command)
    else:
        page.write_report(result, output, command, **asked._asdict())
    print(as_text([f"Wrote {output}"]), file=sys.stderr)
