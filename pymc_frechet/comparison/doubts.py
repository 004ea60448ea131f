"""What bears on a comparison's answer. A family with no support has no say in it."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from pymc_frechet.answers.facts import (
    OF_GIVEN_PRIORS,
    OF_THE_DATA,
    PRIOR,
    Fact,
    about,
    any_of,
    fact,
)
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.comparison.ranking import Standing
from pymc_frechet.model.search import status
from pymc_frechet.wording.cautions import sentence

_A_SAY = 0.025
"""A smaller share cannot carry an end of a 95% interval."""
_LEANING_SHARE = 0.25
"""Of the support, for families that rest on their priors to move the estimate."""


def _classical(findings: Findings, keys: list[str], leader: str) -> Iterator[Fact]:
    fits = findings.fits
    if edges := [key for key in keys if fits[key].status == "boundary"]:
        yield fact("fits_on_a_boundary", families=edges, leader=leader)
    if better := [key for key in keys if status.better_edge(fits[key].optimum)]:
        yield fact("edges_are_better", families=better)
    for key in keys:
        yield from about(key, any_of(fits[key].own_facts, "irregular_shape"))


def _failed_checks(findings: Findings, keys: list[str], recommended: str) -> Iterator[Fact]:
    from pymc_frechet.bayes.checks import misfits

    def failed_by(key: str) -> list[str]:
        return misfits(findings.posteriors[key].check(random_seed=findings.seed))

    failed = failed_by(recommended)
    if failed and all(failed_by(key) for key in keys if key != recommended):
        yield fact("no_family_fits", family=recommended, checks=failed)


def _is_on_a_default(each: Fact) -> bool:
    return each.kind == PRIOR and each.topic not in OF_GIVEN_PRIORS


def _bayesian(
    findings: Findings, support: pd.Series, determined: list[str], recommended: str
) -> Iterator[Fact]:
    posteriors = findings.posteriors
    keys = list(support.index)
    if doubtful := [key for key in keys if posteriors[key].status == "doubtful"]:
        yield fact("doubtful_chains", families=doubtful)
    for key in doubtful:
        yield from about(key, any_of(posteriors[key].own_facts, "modes_disagree"))
    if shaky := [key for key in keys if posteriors[key].scores.doubtful.any()]:
        yield fact("loo_unsure", families=shaky, good_k=posteriors[shaky[0]].scores.good_k)
    yield from any_of(posteriors[recommended].own_facts, *OF_GIVEN_PRIORS)
    leaning = [key for key in determined if any(map(_is_on_a_default, posteriors[key].own_facts))]
    if support[leaning].sum() > _LEANING_SHARE or recommended in leaning:
        yield fact("lean_on_the_prior", families=leaning)
    yield from _failed_checks(findings, keys, recommended)


def _failures(findings: Findings, table: pd.DataFrame) -> Iterator[Fact]:
    by_reason: dict[str, list[str]] = {}
    for key in table.index[table["status"] == "failed"]:
        reason = findings.errors.get(key) or sentence(findings.fits[key].own_facts[0])
        by_reason.setdefault(reason, []).append(key)
    for reason, keys in by_reason.items():
        yield fact("families_failed", families=keys, reason=reason)


def _on_cutoff(facts: list[Fact]) -> Iterator[Fact]:
    """The share that fails by the cutoff may be whatever any supported family allows."""
    if ranges := [each.figures for each in any_of(facts, "open_cutoff")]:
        least = min(each["least"] for each in ranges)
        most = max(each["most"] for each in ranges)
        yield fact("open_cutoff", cutoff=ranges[0]["cutoff"], least=least, most=most)


def facts_on(findings: Findings, table: pd.DataFrame, standing: Standing) -> Iterator[Fact]:
    """All that bears on the answer. A family's own notes stay with its parameters."""
    has_a_say = (table["support"] >= _A_SAY) | (table.index == standing.recommended)
    keys = list(table.index[has_a_say])
    members = findings.members
    yield from any_of(members[standing.recommended].own_facts, *OF_THE_DATA)
    if thin := [key for key in keys if status.too_thin(findings.specs[key])]:
        figures = status.thinness(findings.data)
        sampled = bool(findings.posteriors)
        yield fact("families_undetermined", families=thin, sampled=sampled, **figures)
    yield from findings.facts
    # A family may have lost its say for just this reason.
    baselines = (each for member in members.values() for each in member.facts_on_the_terms())
    yield from islice(baselines, 1)
    yield from _on_cutoff([each for key in keys for each in members[key].own_facts])
    for key in keys:
        yield from about(key, any_of(members[key].own_facts, "on_tied_values"))
    determined = [key for key in keys if key not in thin]
    if findings.posteriors:
        yield from _bayesian(findings, table.loc[keys, "support"], determined, standing.recommended)
    else:
        yield from _classical(findings, determined, standing.tied[0])
    for key, first in findings.twins.items():
        yield fact("twins", family=key, first=first)
    if unscaled := [key for key in keys if not findings.specs[key].family.has_scale]:
        yield fact("no_scale", families=unscaled)
    yield from _failures(findings, table)
