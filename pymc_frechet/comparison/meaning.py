"""What the supported families say of the units, or of the tail of maxima."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pymc_frechet.answers.estimate import Estimate
from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.question import central_limits
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.structures import Competing, Defective, Mixture, Threshold


def _limits(draws: np.ndarray) -> list[float]:
    return central_limits(draws.ravel(), 0.95).tolist()


@quietly
def facts_on_structure(member: Estimate, case: pd.DataFrame) -> list[Fact]:
    """What a structured family says of one case; nothing for a plain one."""
    family, design, unit = member.family, member.design, member.data.unit
    if not isinstance(family, Defective | Threshold | Mixture | Competing):
        return []
    law = member.draws.law(design.rows_at(case))
    parts = [part.family.law(part.taken_from(law.log_params), law.shift) for part in family.parts]
    medians = [float(np.median(part.median())) for part in parts]
    early, late = min(medians), max(medians)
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


def facts_on_tail(members: Mapping[str, Estimate]) -> list[Fact]:
    """How sure the data are that maxima have a heavy tail."""
    if "gev" not in members or members["gev"].status == "failed":
        return []
    shapes = members["gev"].draws.log_params["shape"]
    return [fact("tail_of_maxima", shape=_limits(shapes), chance=float((shapes > 0).mean()))]
