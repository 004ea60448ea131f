"""The likelihood-ratio test between nested fits."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.fitting import fit
from pymc_frechet.families.catalogue import same_laws


class LikelihoodRatioTest(NamedTuple):
    """Twice the gain in log-likelihood, its degrees of freedom, and the chi-square p-value."""

    statistic: float
    df: int
    p_value: float
    notes: list[str]


def _require_nested(smaller: Fit, larger: Fit) -> list[str]:
    """Check that the larger model can reproduce the smaller one's columns and law."""
    own = smaller.spec.standardised(smaller.design.rows.matrix)
    other = larger.spec.standardised(larger.design.rows.matrix)
    for target in dict.fromkeys([*smaller.design.targets, *larger.design.targets]):
        own_offset = own[:, smaller.design.offsets_of(target)].sum(axis=1)
        other_offset = other[:, larger.design.offsets_of(target)].sum(axis=1)
        columns = own[:, smaller.design.columns_of(target)]
        columns = np.column_stack([columns, own_offset - other_offset])
        basis = np.column_stack([np.ones(len(other)), other[:, larger.design.columns_of(target)]])
        residual = columns - basis @ np.linalg.lstsq(basis, columns, rcond=None)[0]
        if np.abs(residual).max(initial=0) > 1e-6:
            raise ValueError(
                "The fits are not nested: the larger lacks a covariate of the smaller, or has "
                "another offset."
            )
    if smaller.family == larger.family and larger.fixed.items() <= smaller.fixed.items():
        return []
    at_an_edge = (
        f"{smaller.family.key} lies at an edge of {larger.family.key}, or on a ridge in it, where "
        "the chi-square distribution of the statistic is only a rough guide."
    )
    if any(same_laws(smaller.family, part.family) for part in larger.family.parts):
        return [at_an_edge]
    quantiles = smaller.law.ppf(np.arange(1, 60) / 60)
    mimic = fit(quantiles, larger.family, "lse", fixed=larger.fixed)
    if mimic.optimum.end_values[0] > 1e-8:
        raise ValueError(
            f"{smaller.family.key} is not nested in {larger.family.key} as fitted, so this test "
            "does not apply. Compare them by AIC or LOO with pf.compare."
        )
    if mimic.status == "converged" and mimic.objective < 1e-9:
        return []
    return [at_an_edge]


def likelihood_ratio_test(first: Fit, second: Fit) -> LikelihoodRatioTest:
    """Test a model against a larger one that contains it, such as `frechet` against `altf`.

    The two maximum-likelihood fits may come in either order.

    Returns
    -------
    LikelihoodRatioTest

    Raises
    ------
    ValueError
        If they are of different data, by another estimator, or not nested.
    """
    smaller, larger = sorted((first, second), key=lambda each: each.k)
    if {smaller.method, larger.method} != {"mle"} or "failed" in (smaller.status, larger.status):
        raise ValueError("A likelihood-ratio test needs two successful fits by method='mle'.")
    fields = ("lower", "upper", "count", "entry", "cutoff")
    one = first.data.on_real_line()
    other = second.data.on_real_line()
    if not all(np.array_equal(getattr(one, f), getattr(other, f)) for f in fields):
        raise ValueError("The two fits are of different data.")
    if smaller.k == larger.k:
        raise ValueError(f"The fits are not nested: both have {larger.k} free parameters.")
    notes = _require_nested(smaller, larger)
    # The test compares suprema, which may lie toward an edge.
    best_smaller, best_larger = (-each.optimum.end_values[0] for each in (smaller, larger))
    notes += [f"{each.family.key}: {doubt}" for each in (smaller, larger) for doubt in each.doubts]
    statistic = max(2 * float(best_larger - best_smaller), 0.0)
    df = larger.k - smaller.k
    return LikelihoodRatioTest(statistic, df, float(chdtrc(df, statistic)), notes)
