"""The commands `compare` and `report`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

from pymc_frechet.answers.headline import PERIODS, Asked, headline
from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import print_json, print_parts
from pymc_frechet.comparison import run_comparison
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.modes import Modes
from pymc_frechet.comparison.run_comparison import chosen_families
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import Formula
from pymc_frechet.report import files
from pymc_frechet.text import Part, as_text
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import plain_cautions
from pymc_frechet.wording.command_line import for_the_command_line


class _Job:
    """A comparison's arguments, checked before any long work starts."""

    def __init__(
        self,
        data: Lifetimes,
        families: o.Text,
        formula: Formula,
        at: list[str] | None,
        where: list[str] | None,
        periods: list[str] | None,
    ) -> None:
        self.data, self.families, self.formula = data, families, formula
        self.keys = [family.key for family in chosen_families(families, data.maxima)]
        self.times, self.where = o.numbers("--at", at), o.covariate_values(where)
        self.periods = o.numbers("--periods", periods) or list(PERIODS)
        if not data.maxima and not all(time >= 0 for time in self.times):
            raise ValueError("--at takes times of zero or more.")
        if not all(1 < period < float("inf") for period in self.periods):
            raise ValueError("--periods takes return periods above 1.")
        self.asked = Asked(self.where, self.times, self.periods)
        design = Design(data, formula)
        design.rows_at(design.case(self.where))

    def run(
        self, bayes: bool, seed: int, draws: int, jobs: int, scheduler: o.Text, **split: Any
    ) -> Any:
        sampling: dict[str, Any] = {"draws": draws} if bayes else {}
        with o.open_executor(jobs, scheduler) as executor:
            options: dict[str, Any] = split | sampling | {"executor": executor}
            return run_comparison.compare(
                self.data, self.families, self.formula, bayes, seed, **options
            )

    def prepare(self, save: o.Text, bayes: bool) -> None:
        if save:
            files.prepare_directory(save, self.keys if bayes else [], self.data)

    def show(self, result: Comparison | Modes) -> None:
        found = answer(result, headline(result, self.asked), result.basis)
        if isinstance(result, Comparison):
            return print_parts(*found.paragraphs(result.shown_table()))
        parts: list[Part] = [result.shown_table(self.where), result.rankings()]
        if self.times:
            incidence = result.incidence(self.times, result.design.case(self.where))
            parts += ["The share that will have failed of each mode:", incidence]
        return print_parts(*found.paragraphs(*parts))

    def plain_values(self, result: Comparison | Modes) -> dict[str, Any]:
        case, answers, facts = headline(result, self.asked)
        if isinstance(result, Modes):
            answers["incidence"] = result.incidence(self.times or self.data.time.max(), case)
            if without := result.lives_without(case):
                answers["without"] = pd.concat(without, names=["mode"])
        return (
            result.to_dict()
            | {"cautions": plain_cautions(facts)}
            | {k: v.reset_index().to_dict("records") for k, v in answers.items()}
        )


@o.takes_data
def compare(
    data: Lifetimes,
    families: o.Families = None,
    formula: o.Formula = None,
    bayes: o.Bayes = True,
    by: Annotated[o.Text, Option(help="Rank the families for each value of this column.")] = None,
    at: o.Times = None,
    where: o.Where = None,
    mode: o.Mode = None,
    periods: o.Periods = None,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    as_json: o.Json = False,
    save: o.Save = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Fit families to lifetimes, rank them, and say what follows."""
    job = _Job(data, families, formula, at, where, periods)
    if by is None:
        job.prepare(save, bayes)
        result = job.run(bayes, seed, draws, jobs, scheduler, mode=mode)
        if save:
            result.save(save)
        return print_json(job.plain_values(result)) if as_json else job.show(result)
    if at or where or periods:
        raise ValueError(
            "--at, --where and --periods are for one comparison, and cannot go with --by."
        )
    job.prepare(save, bayes=False)
    fleet = job.run(bayes, seed, draws, jobs, scheduler, by=by, mode=mode)
    if save:
        files.write_csv(fleet.table, Path(save, "ranking.csv"), data)
        files.write_csv(fleet.lives.reset_index(), Path(save, "lives.csv"), data)
    return print_json(fleet.to_dict()) if as_json else print_parts(*fleet.paragraphs())


@o.takes_data
def report(
    data: Lifetimes,
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path(
        "report.html"
    ),
    families: o.Families = None,
    formula: o.Formula = None,
    bayes: o.Bayes = True,
    at: o.Times = None,
    where: o.Where = None,
    mode: o.Mode = None,
    periods: o.Periods = None,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    save: o.Save = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare families, and write the answer as one self-contained HTML page."""
    job = _Job(data, families, formula, at, where, periods)
    job.prepare(save, bayes)  # The page may be meant to go there too.
    files.require_writable(output, data)
    result = job.run(bayes, seed, draws, jobs, scheduler, mode=mode)
    if save:
        result.save(save)
    job.show(result)
    from pymc_frechet.report.page import write_report

    command = shlex.join(["pymc-frechet", *sys.argv[1:]])
    write_report(result, output, job.times, job.where, command, job.periods, for_the_command_line)
    print(as_text([f"Wrote {output}"]), file=sys.stderr)
