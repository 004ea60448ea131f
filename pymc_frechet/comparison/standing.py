"""What a ranking means, in plain words."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import pandas as pd

from pymc_frechet.errors import counted, in_words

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


def ranking_in_words(table: pd.DataFrame, found: Standing, label: Callable[[str], str]) -> str:
    """Who leads, who cannot be told from the leader, and which is simplest."""
    best, *others = found.tied
    bayes = "elpd_diff" in table
    if (table["status"] != "failed").sum() == 1:
        return f"{label(best)} is the only family that was fitted, so there is no ranking."
    sentences = [f"{label(best)} ranks first by {'LOO' if bayes else 'AIC'}."]
    if others:
        margin = "within two standard errors, or 2, in elpd" if bayes else "within 2 in AIC"
        sentences.append(f"The data cannot tell it from {in_words(map(label, others))} ({margin}).")
        k = table.loc[found.recommended, "k"]
        among = "these" if k == table.loc[found.tied, "k"].min() else "the sound and supported ones"
        size = counted(k, "parameter")
        sentences.append(f"The simplest of {among} is {label(found.recommended)}, with {size}.")
        if found.recommended not in (weibulls := {"ipfr", "weibull"}) and weibulls & set(others):
            sentences.append("A plain Weibull does about as well.")
    elif not found.far_but_unsure:
        sentences.append("It is clearly ahead of the rest.")
    if far := found.far_but_unsure:
        verb = "lies" if len(far) == 1 else "lie"
        sentences.append(
            f"{in_words(map(label, far))} {verb} far behind, but on so few points that the "
            "difference is within two standard errors."
        )
    return " ".join(sentences)
