"""What the supported families mean, in an engineer's or a hydrologist's words."""

from typing import TYPE_CHECKING

import numpy as np

from pymc_frechet.answers.estimate import Estimate
from pymc_frechet.answers.questions import central_limits
from pymc_frechet.errors import in_words
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.structures import Competing, Defective, Mixture, Threshold
from pymc_frechet.text import roughly

if TYPE_CHECKING:
    from pymc_frechet.comparison.comparison import Comparison

_MOST_NAMED = 3


def support_in_words(result: "Comparison") -> str:
    """Which families the answer averages."""
    shares = result.table["support"].sort_values(ascending=False, kind="stable")
    shares = shares[shares > 0]
    if shares.iloc[0] >= 0.995:
        only = result.label(str(shares.index[0]))
        if (result.table["status"] != "failed").sum() == 1:
            return f"The answer is that of {only}, the only family that was fitted."
        return f"The data support {only} alone."
    named = shares[shares >= min(0.05, shares.iloc[1])].iloc[:_MOST_NAMED]
    listed = [f"{result.label(str(key))} {share:.0%}" for key, share in named.items()]
    if named.sum() < 0.995:
        listed.append(f"others {1 - named.sum():.0%}")
    return f"Averaged over the families that the data support: {in_words(listed)}."


def _about(draws: np.ndarray, unit: str = "") -> str:
    middle, low, high = (roughly(v) for v in central_limits(draws.ravel(), 0.95))
    return f"{middle}{unit} ({low} to {high}{unit})"


@quietly
def structure_in_words(member: Estimate) -> str:
    """What a structured family says of the units; nothing for a plain one."""
    family, design = member.family, member.design
    if not isinstance(family, Defective | Threshold | Mixture | Competing):
        return ""
    law = member.draws.law(design.rows_at(design.case(None)))
    unit = f" {member.data.unit}" if member.data.unit else ""
    parts = [part.family.law(part.taken_from(law.log_params), law.shift) for part in family.parts]
    medians = [float(np.median(part.median())) for part in parts]
    early, late = (roughly(median) for median in (min(medians), max(medians)))
    if isinstance(family, Competing):
        firsts = [float(np.median(part.ppf(0.01))) for part in parts]
        wear = roughly(medians[int(np.argmax(firsts))])
        return (
            "There seem to be two ways to fail: one strikes a few units early, and the other sets "
            f"in later, with a median of about {wear}{unit}."
        )
    own = law.params[family.own[0].name]
    if isinstance(family, Threshold):
        return f"No unit seems to fail before about {_about(own * np.exp(law.shift))}{unit}."
    if isinstance(family, Defective):
        return (
            f"About {_about(100 * own, '%')} of the units fail early, half of those by "
            f"{early}{unit}; the rest show no sign of failing."
        )
    share = own if medians[0] < medians[1] else 1 - own
    return (
        f"There seem to be two populations: about {_about(100 * share, '%')} of the units have a "
        f"median life of {early}{unit}, and the rest one of {late}."
    )


def tail_in_words(result: "Comparison") -> str:
    """How sure the data are that maxima have a heavy tail."""
    if "gev" not in result.members or result.members["gev"].status == "failed":
        return ""
    shapes = result.members["gev"].draws.log_params["shape"]
    chance, (middle, low, high) = (shapes > 0).mean(), central_limits(shapes, 0.95)
    if low > 0:
        finding = "The data show a heavy tail"
    elif high < 0:
        finding = "The data speak against a heavy tail"
    else:
        finding = "The data leave open whether the tail is heavy"
    percent = "over 99%" if chance > 0.99 else f"{chance:.0%}"
    percent = "under 1%" if chance < 0.01 else percent
    return (
        f"{finding}: the GEV's shape is {middle:z.2f} ({low:z.2f} to {high:z.2f}), with a chance "
        f"of {percent} that it is above 0."
    )
