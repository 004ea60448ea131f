"""What bears on a comparison's answer. A family with no support has no say in it."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from pymc_frechet.errors import in_words
from pymc_frechet.model.search import status

if TYPE_CHECKING:
    from pymc_frechet.comparison.comparison import Comparison

_A_SAY = 0.025
"""A smaller share cannot carry an end of a 95% interval."""


def with_a_say(result: "Comparison") -> pd.DataFrame:
    """The rows of the table that bear on the answer."""
    table = result.table
    return table[(table["support"] >= _A_SAY) | (table.index == result.recommended)]


def _with_status(table: pd.DataFrame, value: str) -> list[str]:
    return [str(key) for key in table.index[table["status"] == value]]


def _classical_doubts(result: "Comparison", determined: list[str]) -> Iterator[str]:
    if edges := [key for key in determined if result.fits[key].status == "boundary"]:
        warning = ""
        if result.tied[0] in edges:
            warning = f"Warning: {result.tied[0]} leads only as a limit. "
        yield (
            f"{warning}The maximum-likelihood fit of {in_words(edges)} is on a boundary, with no "
            "interior optimum: its AIC is not to be trusted."
        )
    if better := [key for key in determined if status.better_edge(result.fits[key].optimum)]:
        yield f"The likelihood of {in_words(better)} is higher still toward an edge."


def _misfit(result: "Comparison") -> Iterator[str]:
    from pymc_frechet.bayes.checks import misfits

    def failed_checks(key: str) -> list[str]:
        return misfits(result.posteriors[key].check(random_seed=result.random_seed))

    others = [key for key in with_a_say(result).index if key != result.recommended]
    failed = failed_checks(result.recommended)
    if failed and all(failed_checks(key) for key in others):
        yield (
            f"Even {result.recommended} fails the predictive check of {in_words(failed)}, so it "
            "may be that no family here fits."
        )


def _bayesian_doubts(result: "Comparison", determined: list[str]) -> Iterator[str]:
    table, posteriors = with_a_say(result), result.posteriors
    if doubtful := _with_status(table, "doubtful"):
        yield (
            f"The chains of {in_words(doubtful)} are doubtful (divergences, R-hat or ESS). "
            "Try more draws."
        )
    if shaky := [key for key in table.index if posteriors[key].scores.doubtful.any()]:
        yield (
            f"LOO is less sure for {in_words(shaky)}: one observation sways the fit "
            f"(a Pareto k above {posteriors[shaky[0]].scores.good_k:.1f})."
        )
    leaning = [key for key in determined if any("its prior" in d for d in posteriors[key].doubts)]
    if table.loc[leaning, "support"].sum() > 0.25 or result.recommended in leaning:
        yield (
            f"The data alone do not settle {in_words(leaning)}: the answer rests in part on the "
            "prior."
        )
    yield from _misfit(result)


def doubts_about(result: "Comparison") -> Iterator[str]:
    """The reasons to trust the answer less."""
    findings, keys = result.findings, list(with_a_say(result).index)
    thin = {key: why for key in keys if (why := status.too_thin(findings.specs[key]))}
    if thin:
        outcome = (
            "the answer rests on the prior" if result.posteriors else "the answer means little"
        )
        reason = next(iter(thin.values()))
        yield f"The data do not determine {in_words(thin)} ({reason}), so {outcome}."
    if failed := _with_status(result.table, "failed"):
        yield f"{in_words(failed)} could not be fitted; see the notes."
    yield from findings.doubts
    open_ended = (doubt for key in keys for doubt in result.members[key].doubts_on_cutoff())
    yield from islice(open_ended, 1)
    determined = [key for key in keys if key not in thin]
    yield from (_bayesian_doubts if result.posteriors else _classical_doubts)(result, determined)


def notes_on(result: "Comparison") -> Iterator[str]:
    """What else bears on the answer. A family's own notes stay with its parameters."""
    findings, keys = result.findings, with_a_say(result).index
    yield from result.data.notes
    yield from findings.notes
    for key, first in findings.twins.items():
        yield f"{key} and {first} are the same family; {first} has the share of both."
    yield from result.disagreement
    if unscaled := [key for key in keys if not findings.specs[key].family.has_scale]:
        yield f"With no scale, the fit of {in_words(unscaled)} depends on the unit of time."
    if not result.posteriors and "gev" in keys:
        yield from (f"gev: {doubt}" for doubt in result.fits["gev"].doubts if "-0.5" in doubt)
    failures: dict[str, list[str]] = {}
    for key in _with_status(result.table, "failed"):
        reasons = [findings.errors[key]] if key in findings.errors else []
        for reason in reasons or (result.fits[key].doubts if key in result.fits else []):
            failures.setdefault(reason, []).append(key)
    yield from (f"{in_words(failed)}: {reason}" for reason, failed in failures.items())
