"""The numbers to act on, for one case, with the facts that bear on just those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.questions import Answers
from pymc_frechet.model.formula.design import At

PERIODS = (2.0, 10.0, 50.0, 100.0)
LIVES = (0.1, 0.5)
_FAR_BEYOND = 2.0
"""A return period of more than so many lengths of the record."""


class Asked(NamedTuple):
    """What the user wants to know. None stands for the usual."""

    at: At = None
    times: ArrayLike | None = None
    periods: ArrayLike | None = None


class Headline(NamedTuple):
    """The answers to what was asked."""

    case: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    """By the name of each question, such as "quantile"."""
    facts: list[Fact]
    """Those of the result and those of the case, the heaviest first."""


def _distinct(values: ArrayLike | None, usual: ArrayLike = ()) -> np.ndarray:
    return np.unique(np.asarray(usual if values is None else values, float))


def _outside_the_covariates(result: Answers, case: pd.DataFrame) -> Iterator[Fact]:
    design = result.design
    seen, asked = (
        design.rows.matrix[:, design.sources],
        design.rows_at(case).matrix[0, design.sources],
    )
    if len(asked):
        outside = (asked < seen.min(axis=0)) | (asked > seen.max(axis=0))
        if outside.any():
            names = np.array(result.design.names)[outside].tolist()
            yield fact("outside_the_covariates", names=names)


def _outside_the_watch(result: Answers, lives: pd.Series, times: np.ndarray) -> Iterator[Fact]:
    data = result.data
    present = data.count > 0
    last, first = float(data.time[present].max()), float(data.entry[present].min())

    def between(low: float, high: float) -> dict[str, list[float]]:
        return {
            "shares": [float(p) for p, life in lives.items() if low < life < high],
            "times": [float(time) for time in times if low < time < high],
        }

    beyond, before = between(last, np.inf), between(-np.inf, first)
    if any(beyond.values()):
        failed = data.failures / data.n
        yield fact("beyond_the_watch", last=last, failed=failed, unit=data.unit, **beyond)
    if first > 0 and any(before.values()):
        yield fact("before_the_watch", first=first, unit=data.unit, **before)


def _open_lives(result: Answers, lives: pd.DataFrame, case: pd.DataFrame) -> Iterator[Fact]:
    if (lives["upper"] == np.inf).any():
        some_last = result.survival(np.inf, case)["upper"].item() > 0
        yield fact("some_never_fail" if some_last else "no_upper_limit")


def _beyond_the_record(result: Answers, periods: np.ndarray) -> Iterator[Fact]:
    stations = max([len(group.levels) for group in result.design.groups], default=1)
    years = round(result.data.n / stations)
    if (far := periods[periods > _FAR_BEYOND * years]).size:
        yield fact("beyond_the_record", years=years, periods=far.tolist())


def headline(result: Answers, asked: Asked) -> Headline:
    """B10, the median and the reliability at given times; for maxima, return levels."""
    case, times = result.design.case(asked.at), _distinct(asked.times)
    tables, facts = {"quantile": result.quantile(LIVES, case)}, list(result.facts)
    if result.data.maxima:
        periods = _distinct(asked.periods, PERIODS)
        tables["return_level"] = result.return_level(periods, case)
        facts += _beyond_the_record(result, periods)
    else:
        facts += _outside_the_watch(result, tables["quantile"]["estimate"], times)
        facts += _open_lives(result, tables["quantile"], case)
    if times.size:
        tables["survival"] = result.survival(times, case)
    facts += _outside_the_covariates(result, case)
    return Headline(case, tables, by_weight(facts))
