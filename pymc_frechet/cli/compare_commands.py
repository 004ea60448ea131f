"""The commands `compare` and `report`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import print_json, print_parts
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.design import Design
from pymc_frechet.report import files
from pymc_frechet.report.summary import answer
from pymc_frechet.studies import run_comparison
from pymc_frechet.studies.comparison import Comparison
from pymc_frechet.text import as_text


class _Job:
    """A comparison's arguments, checked before any long work starts."""

    def __init__(
        self,
        data: Lifetimes,
        families: o.Text,
        formula: o.Text,
        at: list[str] | None,
        where: list[str] | None,
    ) -> None:
        self.data, self.families, self.formula = (
            data,
            run_comparison.chosen_families(families),
            formula,
        )
        self.times, self.where = o.numbers("--at", at), o.covariate_values(where)
        if not all(time >= 0 for time in self.times):
            raise ValueError("--at takes times of zero or more.")
        design = Design(data, formula)
        design.rows_at(design.case(self.where))

    def run(
        self,
        bayes: bool,
        seed: int,
        draws: int,
        save: o.Text,
        jobs: int,
        scheduler: o.Text,
        quiet: bool,
    ) -> Comparison:
        def show_fits(early: Comparison) -> None:
            table = as_text(["Maximum likelihood:", early.shown_table()])
            print(f"{table}\n", file=sys.stderr if quiet else sys.stdout, flush=True)
            print("Sampling by NUTS...", file=sys.stderr, flush=True)

        if save:
            files.prepare_directory(
                save, [family.key for family in self.families] * bayes, self.data
            )
        if not quiet:
            print(f"{as_text([self.data.describe()])}\n", flush=True)
        with o.open_executor(jobs, scheduler) as executor:
            arguments = (self.data, self.families, self.formula, bayes, seed, {"draws": draws})
            result = run_comparison.run_comparison(*arguments, executor, show_fits)
        if save:
            result.save(save)
        return result

    def show(self, result: Comparison) -> None:
        found = answer(result, self.times, self.where)
        heading = ["Leave-one-out cross-validation:"] * bool(result.posteriors)
        answers = [found.basis, found.table, found.cautions + result.notes]
        print_parts(*heading, result.shown_table(), result.verdict, *answers)


@o.takes_data
def compare(
    data: Lifetimes,
    families: o.Families = None,
    formula: o.Formula = None,
    bayes: o.Bayes = True,
    by: Annotated[o.Text, Option(help="Rank the families for each value of this column.")] = None,
    at: o.Times = None,
    where: o.Where = None,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    as_json: o.Json = False,
    save: o.Save = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Fit families to lifetimes, rank them, and say what follows."""
    job = _Job(data, families, formula, at, where)
    if by is None:
        result = job.run(bayes, seed, draws, save, jobs, scheduler, quiet=as_json)
        if not as_json:
            return job.show(result)
        case = result.design.case(job.where)
        answers = {"quantile": result.quantile([0.1, 0.5], case)}
        answers |= {"survival": result.survival(job.times, case)} if job.times else {}
        return print_json(
            result.to_dict() | {k: v.reset_index().to_dict("records") for k, v in answers.items()}
        )
    if at or where:
        raise ValueError("--at and --where answer for one comparison, and cannot go with --by.")
    target = files.prepare_directory(save, [], data)[0] if save else None
    with o.open_executor(jobs, scheduler) as executor:
        sampling = {"draws": draws} if bayes else {}
        fleet = run_comparison.compare(
            data, job.families, formula, bayes, seed, by=by, executor=executor, **sampling
        )
    if target:
        files.write_csv(fleet.table, target, data)
    return print_json(fleet.to_dict()) if as_json else print(fleet)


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
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
    save: o.Save = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare families, and write the answer as one self-contained HTML page."""
    job = _Job(data, families, formula, at, where)
    if save:
        files.prepare_directory(save, [], data)  # The page may be meant to go there too.
    files.require_writable(output, data)
    result = job.run(bayes, seed, draws, save, jobs, scheduler, quiet=False)
    job.show(result)
    result.to_html(
        output, times=job.times, at=job.where, command=shlex.join(["pymc-frechet", *sys.argv[1:]])
    )
    print(as_text([f"Wrote {output}"]), file=sys.stderr)
