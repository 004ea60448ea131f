"""The engineer's answer from a comparison, for the terminal and for the page."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.errors import in_words
from pymc_frechet.model.design import At
from pymc_frechet.studies.comparison import Comparison
from pymc_frechet.text import number


class Answer(NamedTuple):
    """Lives and reliabilities, and what they are of."""

    basis: str
    table: pd.DataFrame
    """`estimate`, `lower` and `upper`, as text."""
    sentences: list[str]
    cautions: list[str]


def percent(share: float) -> str:
    """A probability, with enough digits that it is never rounded to certainty."""
    if np.isnan(share):
        return "-"
    gap = min(share, 1 - share)
    if gap < 1e-6:
        return ">99.9999%" if share > 0.5 else "<0.0001%"
    return f"{100 * share:.{int(max(1, np.ceil(-np.log10(gap)) - 1))}f}%"


def _basis(result: Comparison, table: pd.DataFrame) -> str:
    if result.posteriors:
        weights = result.table["weight"]
        used = [f"{result.label(str(k))} ({w:.0%})" for k, w in weights[weights >= 0.005].items()]
        source = f"the stacking average of {in_words(used)}"
        source = (
            source
            if len(used) > 1
            else f"{result.label(str(weights.idxmax()))}, which has all the stacking weight"
        )
    else:
        source = f"the fit of {result.label(result.recommended)}"
    case = [f"{name} = {number(value)}" for name, value in table.iloc[0].items()]
    factors = dict.fromkeys(
        c for group in result.design.groups for c in group.factor if c not in table
    )
    case += [f"a new {factor}" for factor in factors]
    return f"From {source}{f', for {in_words(case)}' if case else ''}, with 95% intervals."


def answer(result: Comparison, times: ArrayLike | None = None, at: At = None) -> Answer:
    """B10, the median, and the reliability at given times."""
    data, case = result.data, result.design.case(at)
    unit = f" {data.unit}" if data.unit else ""
    rows, sentences, lives = {}, [], result.quantile([0.1, 0.5], case)

    def add(name: str, values: list[str], lead: str, tail: str = "") -> None:
        rows[name] = values
        interval = f" ({values[1]} to {values[2]})" if values[1] != "-" else ""
        sentences.append(f"{lead} {values[0]}{tail}{interval}.")

    b10, median = (list(map(number, life)) for life in lives.to_numpy())
    add("B10 life", b10, "B10 life: one unit in ten fails by", unit)
    add("Median life", median, "Median life: half fail by", unit)
    times = np.unique(np.asarray([] if times is None else times, float))
    for time, shares in result.survival(times, case).iterrows() if times.size else []:
        name = f"Reliability at {number(time)}"
        add(name, list(map(percent, shares)), f"{name}{unit}:")

    cautions, last = [], data.time.max()
    beyond = [n for n, life in zip(rows, [*lives["estimate"], *times], strict=False) if life > last]
    if beyond:
        cautions.append(
            f"No unit was watched beyond {number(last)}{unit}. What lies past that "
            f"({', '.join(beyond)}) comes from the family's tail, not from the data."
        )
    table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
    return Answer(_basis(result, case), table, sentences, cautions)
