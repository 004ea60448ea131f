"""Who leads a ranking, and which family to use."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

# A smaller difference in AIC or in elpd decides nothing, however small its standard error.
_NEGLIGIBLE = 2.0
# A larger one comes with a large standard error only when a few points fit very badly.
_TOO_LARGE = 8.0
# A family with hardly a share in the answer is not recommended for being simple.
_SUPPORTED = 0.05


class Standing(NamedTuple):
    """The families that the data cannot tell from the best, best first; and the one to use."""

    tied: list[str]
    far_but_unsure: list[str]
    recommended: str


def standing(table: pd.DataFrame, noticed: Collection[str] = ()) -> Standing:
    """Read a ranking. A structure that was `noticed` has already paid for its parameters."""
    if "elpd_diff" in table:
        within = table["elpd_diff"] <= (2 * table["diff_se"]).clip(lower=_NEGLIGIBLE)
        tied = within & (table["elpd_diff"] <= _TOO_LARGE)
    else:
        within = tied = table["aic"] <= table["aic"].min() + _NEGLIGIBLE
    close = table[tied]
    if close.index.isin(noticed).any():
        close = close[close.index.isin(noticed)]
    if "support" in close and (close["support"] >= _SUPPORTED).any():
        close = close[close["support"] >= _SUPPORTED]
    sound = close[close["status"] == "converged"]
    sound = sound if len(sound) else close
    # Among the equally simple, one whose score cannot be trusted at all comes last.
    unscored = sound.get("max_pareto_k", 0 * sound["k"]) > 1
    simplest = (sound["k"] + unscored / 2).idxmin()
    return Standing(list(table.index[tied]), list(table.index[within & ~tied]), str(simplest))
