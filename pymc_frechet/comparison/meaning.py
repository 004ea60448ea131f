"""What the supported families say of the units, or of the tail of maxima."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.question import central_limits
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.structures import Competing, Defective, Mixture, Threshold
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.results.estimate import Estimate


def _limits(draws: np.ndarray) -> list[float]:
    return central_limits(draws.ravel(), 0.95).tolist()


@quietly
def facts_on_structure(member: Estimate, case: pd.DataFrame) -> list[Fact]:
    """What a structured family says of one case; nothing for a plain one."""
    family = member.family
    design = member.design
    unit = member.data.unit
    if not isinstance(family, Defective | Threshold | Mixture | Competing):
        return []
    law = member.draws.law(design.rows_at(case))
    parts = [part.family.law(part.taken_from(law.log_params), law.shift) for part in family.parts]
    medians = [float(np.median(part.median())) for part in parts]
    early = min(medians)
    late = max(medians)
    if isinstance(family, Competing):
        firsts = [float(np.median(part.ppf(0.01))) for part in parts]
        return [fact("two_ways_to_fail", median=medians[int(np.argmax(firsts))], unit=unit)]
    own = law.params[family.own[0].name]
    if isinstance(family, Threshold):
        return [fact("failure_free", threshold=_limits(own * np.exp(law.shift)), unit=unit)]
    if isinstance(family, Defective):
        return [fact("defective_share", share=_limits(own), median=early, unit=unit)]
    share = _limits(own if medians[0] < medians[1] else 1 - own)
    return [fact("two_populations", share=share, early=early, late=late, unit=unit)]


@quietly
def facts_on_tail(predictive: Predictive) -> list[Fact]:
    """How sure the supported families are that extremes have a heavy tail.

    A GEV's rise from the 100- to the 1,000-year level is 10^shape times that from the 10- to the
    100-year one. So that ratio gives every family the shape that it has where the floods are.
    """
    periods = -1 / np.expm1(-np.array([0.1, 0.01, 0.001])[:, None, None])
    logits = predictive.kind.logit_at(periods)
    laws = predictive.laws(predictive.design.rows.take([0]), 2000)
    levels = np.hstack([law.ppf(expit(logits)) for law in laws])
    near, far = np.diff(levels, axis=0)
    shapes = np.nan_to_num(np.log10(far / near)).round(6)
    figures = {"shape": _limits(shapes), "chance": float((shapes > 0).mean())}
    return [fact("tail_of_maxima", minima=predictive.kind.rare_side < 0, **figures)]


def facts_on_scaling(members: Mapping[str, Estimate], support: pd.Series) -> list[Fact]:
    """How the support splits between laws that a formula shifts, and those that it multiplies."""
    if not any(member.family.formula_on for member in members.values()):
        return []
    shifted = [key for key, m in members.items() if m.family.real and not m.family.formula_on]
    return [fact("shifted_or_multiplied", shifted=float(support[shifted].sum()))] if shifted else []
