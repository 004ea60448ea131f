"""A family's parameters by the names that an engineer knows."""

import numpy as np
import pandas as pd

from pymc_frechet.answers.parts import predictive_of
from pymc_frechet.answers.question import central_limits
from pymc_frechet.families.catalogue import family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.results.estimate import Estimate

_WEIBULL = family("weibull").standard
_LOGNORMAL = family("lognormal").standard


def _usual(draws: Draws, case: pd.DataFrame) -> tuple[dict[str, np.ndarray], list[str]]:
    """Of each Weibull or lognormal in a family, at a case; and the parameters they replace."""
    spec = draws.spec
    rows = draws.spec.design.rows_at(case)
    law = draws.law(
        rows._replace(group_values=np.where(rows.group_codes < 0, 0.0, rows.group_values))
    )
    parts = [
        (part.family, part.taken_from(law.log_params), part.suffix) for part in spec.family.parts
    ]
    values: dict[str, np.ndarray] = {}
    replaced = []
    for each, logs, suffix in parts or [(spec.family, law.log_params, "")]:
        if each.parts or each.real or each.standard not in (_WEIBULL, _LOGNORMAL):
            continue
        power = np.exp(each.log_power(logs))
        position = each.log_scale(NUMPY, logs) + law.shift
        named = {"Weibull β (shape)": power, "Weibull η (characteristic life)": np.exp(position)}
        if each.standard == _LOGNORMAL:
            named = {"μ (mean of log life)": position, "σ (its standard deviation)": 1 / power}
        which = f", part {suffix[1:]}" if suffix else ""
        values |= {name + which: np.broadcast_to(v, law.shape)[:, 0] for name, v in named.items()}
        replaced += [name + suffix for name in each.parameters]
    return values, replaced


@quietly
def parameter_table(member: Estimate, case: pd.DataFrame, level: float) -> pd.DataFrame:
    """Its summary, with β and η, or μ and σ, in place of a Weibull's or a lognormal's own."""
    table = pd.DataFrame(member.summary(level))
    if "median" in table:
        table = table.rename(columns={"median": "estimate"}).drop(columns=["mean", "sd"])
    if member.status == "failed" or not isinstance(member.draws, Draws):
        return table
    typical, replaced = _usual(predictive_of(member).source.point or member.draws, case)
    rows = {
        name: [np.median(typical[name]), *central_limits(drawn, level)[1:]]
        for name, drawn in _usual(member.draws, case)[0].items()
    }
    if not rows:
        return table
    usual = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
    rest = table.drop(index=[*replaced, "median"], errors="ignore").reindex(columns=usual.columns)
    return pd.concat([usual, rest]) if len(rest) else usual
