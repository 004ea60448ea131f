"""The answer to act on, in words: for the terminal, a notebook and the page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.errors import counted, in_words
from pymc_frechet.model.formula.design import At
from pymc_frechet.text import Part, number, percent, told_apart

if TYPE_CHECKING:
    from pymc_frechet.comparison.comparison import Comparison
    from pymc_frechet.comparison.modes import Modes

Answering: TypeAlias = "Comparison | Modes"
PERIODS = (2.0, 10.0, 50.0, 100.0)
LIVES = {"B10 life": 0.1, "Median life": 0.5}
_FAR_BEYOND = 2.0
"""A return period of more than so many lengths of the record."""


class Answer(NamedTuple):
    """What was read, the lives or the levels, and how far to trust them."""

    description: str
    case: str
    lines: list[str]
    basis: str
    meaning: list[str]
    cautions: list[str]
    notes: list[str]

    def paragraphs(self, *tables: Part) -> list[Part]:
        """The answer first, then the tables, then the notes."""
        lines = [self.case, *self.lines, self.basis, *self.meaning, *self.cautions]
        return [self.description, tuple(filter(None, lines)), *tables, self.notes]


def _line(name: str, values: ArrayLike, unit: str = "", as_share: bool = False) -> str:
    estimate, lower, upper = told_apart(np.asarray(values), as_share)
    if estimate == lower == "never":
        return f"{name}: never"
    stated = estimate if estimate == "never" else estimate + unit
    if lower == "-":
        return f"{name}: {stated} (the data give no interval)"
    return f"{name}: {stated} (95% interval {lower} to {upper})"


def _covariate_in_words(value: object) -> str:
    """With no separator, since a number of four digits is often a year."""
    return value if isinstance(value, str) else number(value).replace(",", "")


def _case_in_words(result: Answering, table: pd.DataFrame) -> str:
    case = [f"{name} = {_covariate_in_words(value)}" for name, value in table.iloc[0].items()]
    factors = (column for group in result.design.groups for column in group.factor)
    case += [f"a new {factor}" for factor in dict.fromkeys(factors) if factor not in table]
    return f"For {in_words(case)}:" if case else ""


def _outside_the_covariates(result: Answering, case: pd.DataFrame) -> Iterator[str]:
    seen, asked = result.design.rows.matrix, result.design.rows_at(case).matrix[0]
    if len(asked):
        outside = (asked < seen.min(axis=0)) | (asked > seen.max(axis=0))
        if outside.any():
            names = in_words(np.array(result.design.names)[outside])
            yield f"This case lies outside the data in {names}, and rests on the formula."


def _outside_the_watch(
    result: Answering, lives: pd.DataFrame, times: np.ndarray, unit: str
) -> Iterator[str]:
    data = result.data
    present = data.count > 0
    last, first = data.time[present].max(), data.entry[present].min()
    asked = dict(zip(("B10", "the median"), lives["estimate"], strict=True))
    asked |= {f"the reliability at {number(time)}": time for time in times}
    if beyond := [name for name, time in asked.items() if last < time < np.inf]:
        verb = "is an extrapolation" if len(beyond) == 1 else "are extrapolations"
        share = data.failures / data.n
        failed = f"{share:.0%}" if share == 0 or 0.05 < share < 0.95 else percent(share)
        lead = "No unit lasted" if share == 1 else f"{failed} have failed, and none was watched"
        yield f"{lead} beyond {number(last)}{unit}: {in_words(beyond)} {verb}."
    if first > 0 and (early := [name for name, time in asked.items() if time < first]):
        yield f"No unit was watched before {number(first)}{unit}, which is after {in_words(early)}."
    if (lives["upper"] == np.inf).any():
        if result.survival(np.inf, result.design.case(None))["upper"].item() > 0:
            yield '"Never" means that fewer units than that share can fail at all.'
        else:
            yield '"Never" means that the data set no upper limit.'


def _record_too_short(result: Answering, periods: np.ndarray) -> Iterator[str]:
    stations = max([len(group.levels) for group in result.design.groups], default=1)
    years = round(result.data.n / stations)
    if (far := periods[periods > _FAR_BEYOND * years]).size:
        levels = in_words(f"{number(period)}-year" for period in far)
        verb = "level lies" if len(far) == 1 else "levels lie"
        yield (
            f"The record has {counted(years, 'year')}: the {levels} {verb} far beyond it, an "
            "extrapolation."
        )


def answer(
    result: Answering,
    times: ArrayLike | None = None,
    at: At = None,
    periods: ArrayLike | None = None,
) -> Answer:
    """B10, the median and the reliability at given times; for maxima, return levels."""
    data, case = result.data, result.design.case(at)
    unit = f" {data.unit}" if data.unit else ""
    times = np.unique(np.asarray([] if times is None else times, float))
    if data.maxima:
        periods = np.unique(np.asarray(PERIODS if periods is None else periods, float))
        levels = result.return_level(periods, case)
        lines = [_line(f"{number(p)}-year level", row, unit) for p, row in levels.iterrows()]
        cautions = list(_record_too_short(result, periods))
    else:
        lives = result.quantile(list(LIVES.values()), case)
        lines = [_line(name, row, unit) for name, row in zip(LIVES, lives.to_numpy(), strict=True)]
        cautions = list(_outside_the_watch(result, lives, times, unit))
    lead = "Yearly chance of exceeding" if data.maxima else "Reliability at"
    for time, shares in result.survival(times, case).iterrows() if times.size else []:
        lines.append(_line(f"{lead} {number(time)}{unit}", shares, as_share=True))
    return Answer(
        data.describe(result.design.columns),
        _case_in_words(result, case),
        lines,
        result.basis,
        result.meaning,
        [*cautions, *_outside_the_covariates(result, case)],
        [*result.doubts, *result.notes],
    )
