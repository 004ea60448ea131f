"""The answer to act on, in words: for the terminal, a notebook and the page."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import LIMITS, MEANING
from pymc_frechet.answers.headline import Headline
from pymc_frechet.answers.questions import Answers
from pymc_frechet.errors import in_words
from pymc_frechet.text import Part, number, told_apart, with_unit
from pymc_frechet.wording.cautions import sentences


class Answer(NamedTuple):
    """What was read, the lives or the levels, and how far to trust them."""

    description: str
    case: str
    lines: list[str]
    cautions: list[str]
    """Those that stand directly under the lines."""
    basis: str
    meaning: list[str]
    notes: list[str]

    def paragraphs(self, *tables: Part) -> list[Part]:
        """The answer first, then the tables, then the notes."""
        lines = [self.case, *self.lines, *self.cautions, self.basis, *self.meaning]
        return [self.description, tuple(filter(None, lines)), *tables, self.notes]


def life_name(p: float) -> str:
    """What an engineer calls the time by which a share p has failed."""
    return "Median life" if p == 0.5 else f"B{100 * p:g} life"


def _line(name: str, values: ArrayLike, unit: str = "", as_share: bool = False) -> str:
    estimate, lower, upper = told_apart(np.asarray(values), as_share)
    if estimate == lower == "never":
        return f"{name}: never"
    stated = estimate if estimate == "never" else with_unit(estimate, unit)
    if lower == "-":
        return f"{name}: {stated} (the data give no interval)"
    return f"{name}: {stated} (95% interval {lower} to {upper})"


def _covariate_in_words(value: object) -> str:
    """With no separator, since a number of four digits is often a year."""
    return value if isinstance(value, str) else number(value).replace(",", "")


def _case_in_words(result: Answers, table: pd.DataFrame) -> str:
    case = [f"{name} = {_covariate_in_words(value)}" for name, value in table.iloc[0].items()]
    factors = (column for group in result.design.groups for column in group.factor)
    case += [f"a new {factor}" for factor in dict.fromkeys(factors) if factor not in table]
    return f"For {in_words(case)}:" if case else ""


def answer(result: Answers, found: Headline, basis: str) -> Answer:
    """A headline in words."""
    data, tables, unit = result.data, found.tables, result.data.unit
    if data.maxima:
        levels = tables["return_level"].iterrows()
        lines = [_line(f"{number(period)}-year level", row, unit) for period, row in levels]
    else:
        lines = [_line(life_name(p), row, unit) for p, row in tables["quantile"].iterrows()]
    lead = "Yearly chance of exceeding" if data.maxima else "Reliability at"
    for time, shares in tables.get("survival", pd.DataFrame()).iterrows():
        lines.append(_line(f"{lead} {with_unit(number(time), unit)}", shares, as_share=True))
    return Answer(
        data.describe(result.design.columns),
        _case_in_words(result, found.case),
        lines,
        sentences(each for each in found.facts if each.weight <= LIMITS),
        basis,
        sentences(each for each in found.facts if each.weight == MEANING),
        sentences(each for each in found.facts if LIMITS < each.weight < MEANING),
    )
