"""What a comparison's table means."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import pandas as pd

from pymc_frechet.errors import counted, in_words

_MOST_NAMED = 3


def _words_in(text: str) -> set[str]:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return set(re.findall(r"[a-z]+", unaccented.lower().replace("-", "")))


def with_name(key: str, name: str) -> str:
    """A family's name beside its key, unless the key spells the name already."""
    return key if _words_in(key) <= _words_in(name) else f"{name} ({key})"


def marked_as_weibulls(table: pd.DataFrame) -> pd.DataFrame:
    """A mode's β and η are its Weibull's, whichever family stands beside them."""
    return table.rename(columns={"β": "Weibull β", "η": "Weibull η"})


def support_in_words(table: pd.DataFrame, label: Callable[[str], str]) -> str:
    """Which families the answer averages."""
    shares = table["support"].sort_values(ascending=False, kind="stable")
    shares = shares[shares > 0]
    if shares.iloc[0] >= 0.995:
        only = label(str(shares.index[0]))
        if (table["status"] != "failed").sum() == 1:
            return f"The answer is that of {only}, the only family that was fitted."
        return f"The data support {only} alone."
    named = shares[shares >= min(0.05, shares.iloc[1])].iloc[:_MOST_NAMED]
    listed = [f"{label(str(key))} {share:.0%}" for key, share in named.items()]
    if named.sum() < 0.995:
        listed.append(f"others {1 - named.sum():.0%}")
    return f"Averaged over the families that the data support: {in_words(listed)}."


def ranking_in_words(
    table: pd.DataFrame,
    tied: Sequence[str],
    far: Sequence[str],
    recommended: str,
    label: Callable[[str], str],
) -> str:
    """Who leads, who cannot be told from the leader, and which is simplest."""
    best, *others = tied
    bayes = "elpd_diff" in table
    if (table["status"] != "failed").sum() == 1:
        return f"{label(best)} is the only family that was fitted, so there is no ranking."
    sentences = [f"{label(best)} ranks first by {'LOO' if bayes else 'AIC'}."]
    if others:
        margin = "within two standard errors, or 2, in elpd" if bayes else "within 2 in AIC"
        sentences.append(f"The data cannot tell it from {in_words(map(label, others))} ({margin}).")
        k = table.loc[recommended, "k"]
        among = "these" if k == table.loc[tied, "k"].min() else "the sound and supported ones"
        size = counted(k, "parameter")
        sentences.append(f"The simplest of {among} is {label(recommended)}, with {size}.")
        if recommended not in (weibulls := {"ipfr", "weibull"}) and weibulls & set(others):
            sentences.append("A plain Weibull does about as well.")
    elif not far:
        sentences.append("It is clearly ahead of the rest.")
    if far:
        verb = "lies" if len(far) == 1 else "lie"
        sentences.append(
            f"{in_words(map(label, far))} {verb} far behind, but on so few points that the "
            "difference is within two standard errors."
        )
    return " ".join(sentences)
