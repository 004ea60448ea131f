"""A look for structure that no plain family can describe, in the lives or in the formula."""

import numpy as np

from pymc_frechet.answers.facts import fact
from pymc_frechet.answers.stress import facts_on_curvature
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.fitting import fit_specification
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.errors import DataError
from pymc_frechet.families.catalogue import family
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.search.status import distinct_failures
from pymc_frechet.model.specification import Specification

_PLATEAUS = ("defective(weibull)", "defective(lognormal)")
_OTHERS = (
    "mixture(weibull, weibull)",
    "mixture(lognormal, lognormal)",
    "competing(weibull, weibull)",
    "threshold(weibull)",
)
_OF_REPAIRS = ("competing(weibull, weibull)",)
"""A bathtub. The other structures are shares of units, and no machine leaves its population."""
_SPREADS = ("varying_spread(weibull)", "varying_spread(lognormal)")
_FRACTIONS = ("varying_fraction(weibull)", "varying_fraction(lognormal)")
_DECISIVE = 6.0
"""In BIC: "strong" evidence, for Kass and Raftery, "Bayes factors"."""
_NOTABLE = 2.0
"""Their "positive" evidence. A structure that leads by so much, and stays out, is named."""
_MOST_JOINING = 3


def _has_failures_to_spare(spec: Specification, failed_rows: int) -> bool:
    """Whether a model cannot simply pass through every failure.

    The family's parameters need failures at different ages. A coefficient needs only another row.
    """
    own = spec.coordinates.size
    return distinct_failures(spec.data, own + 1) > own and failed_rows > spec.k


def _candidates(findings: Findings, with_structures: bool) -> list[Fit]:
    data = findings.data
    design = findings.design
    fits = []
    keys: list[str] = []
    may_plateau = with_structures and not data.event.all() and not data.recurrent
    if may_plateau:
        keys += _PLATEAUS
    if with_structures:
        keys += _OF_REPAIRS if data.recurrent else _OTHERS
    if design.targets == [TIME] and design.names:
        keys += (*_SPREADS, *_FRACTIONS) if may_plateau else _SPREADS
    kind_of_row = data.table.alike_rows(design.rows.matrix).which
    failed_rows = len(np.unique(kind_of_row[data.event & (data.count > 0)]))
    for key in keys:
        try:
            spec = Specification(data, family(key), design)
            if _has_failures_to_spare(spec, failed_rows):
                fits.append(fit_specification(spec))
        except DataError:
            continue
    return [fit for fit in fits if fit.status == "converged"]


def screen(findings: Findings) -> None:
    """Add the structured families that beat every plain one decisively.

    A curve that the formula misses would pass for two populations, so it is looked for first.
    """
    usable = [fit for fit in findings.fits.values() if fit.status != "failed"]
    plain = [fit for fit in usable if not fit.family.knots]
    if not plain:
        return
    best = min(plain, key=lambda fit: fit.aic)
    curves = facts_on_curvature(best.spec, best.optimum)
    for curve in curves:
        figures = {name: curve.figures[name] for name in ("term", "formula")}
        findings.facts.append(fact("structure_not_tried", **figures))

    candidates = sorted(_candidates(findings, with_structures=not curves), key=lambda fit: fit.bic)
    plain_bic = min(fit.bic for fit in plain)
    bar = plain_bic - _DECISIVE
    joining = [fit for fit in candidates if fit.bic < min(bar, candidates[0].bic + 2 * _DECISIVE)]
    for fit in joining[:_MOST_JOINING]:
        key = fit.family.key
        findings.specs[key] = fit.spec
        findings.fits[key] = fit
        findings.noticed.append(key)
    if joining:
        return

    if candidates and candidates[0].bic < plain_bic - _NOTABLE:
        keys = {"family": candidates[0].family.key, "plain": best.family.key}
        findings.facts.append(fact("structure_left_out", **keys))
    plateaus = [fit for fit in candidates if fit.family.key in _PLATEAUS and fit.aic < best.aic]
    if plateaus:
        findings.facts.append(fact("plateau_or_tail", fraction=plateaus[0].params["fraction"]))
