"""The lives of a unit with each of many modes designed out, at a cost that grows as the modes do.

Each mode's cumulative hazard is tabulated once, and all but one of the tables are added up.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_frechet.answers.intervals.few_failures import with_flatter_slopes
from pymc_frechet.answers.question import Question, central_limits
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.predictive import Predictive

_GREATEST_FACTOR = 4
"""On the hazard, for a limit on the unsafe side. The tables begin so much earlier."""


class Tables:
    """The unit's law without each mode, for one case and these shares failed."""

    def __init__(self, unit: Predictive, rows: Rows, shares: np.ndarray) -> None:
        self._unit = unit
        self._rows = rows
        self._span = (shares.min() / _GREATEST_FACTOR, shares.max())

    def _without_each(self, unit: Predictive) -> list[Law]:
        series = unit.source.law(self._rows, unit.seed, unit.over_groups)  # type: ignore[attr-defined]
        return series.without_each(*self._span)

    @cached_property
    def plain(self) -> list[Law]:
        """From the modes' own draws."""
        return self._without_each(self._unit)

    @cached_property
    def flatter(self) -> list[Law]:
        """From those that a fit's limit on the unsafe side starts from."""
        return self._without_each(with_flatter_slopes(self._unit))


class FromTables(NamedTuple):
    """The limits of the draws, read from the tables for the unit that lacks one mode."""

    name: str
    tables: Tables
    position: int

    @property
    def for_the_unsafe_side(self) -> "FromTables":
        """The same kind."""
        return self

    def __call__(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, as three rows."""
        return central_limits(self.drawn(question, predictive), level)

    def drawn(self, question: Question, predictive: Predictive) -> np.ndarray:
        """The draws of a life, [draw, case]."""
        is_flattened = any(mode.flattened for mode in predictive.source.modes)  # type: ignore[attr-defined]
        laws = self.tables.flatter if is_flattened else self.tables.plain
        return question.asked_of(predictive.recorded(laws[self.position], question.rows))
