"""The terms of a formula: its columns, its groupings, and their values in some rows."""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.data.series import are_years
from pymc_frechet.errors import DataError
from pymc_frechet.model.formula.calls import Call
from pymc_frechet.model.formula.covariates import as_labels
from pymc_frechet.model.formula.parsing import (
    TIME,
    RightSide,
)

Reader: TypeAlias = Callable[[str, bool], pd.Series]
"""Gives a column, as labels if so asked."""


class Origin(NamedTuple):
    """The term that a column of the design comes from."""

    term: str
    """As a formula spells it."""
    reads: frozenset[str]
    """The data's columns in it."""
    is_interaction: bool


class Offset(NamedTuple):
    """A column whose coefficient is 1."""

    name: str
    target: str
    mean: float = 0.0


class Columns:
    """The columns of some common terms, less the intercept, on this or on new data."""

    def __init__(self, side: RightSide, terms: list[Any], read: Reader, intercept: bool) -> None:
        from formulae.environment import Environment
        from formulae.matrices import DesignMatrices
        from formulae.terms import Intercept, Model

        self.inputs = {
            name: side.inputs[name]
            for t in terms
            for name in sorted(t.var_names)
            if name in side.inputs
        }
        self.names: list[str] = []
        self.origins: list[Origin] = []
        self.calls = side.calls
        self.terms = list[Any]()
        if terms:
            # The library lets terms share their parts, and then codes each part in only one way.
            model = Model(*([Intercept()] if intercept else []), *map(copy.deepcopy, terms))
            self._common = DesignMatrices(
                model, self._frame(read), Environment([side.calls])
            ).common
            self.terms = list(self._common.terms.values())[int(intercept) :]
            names = self._common.as_dataframe().columns[int(intercept) :]
            self.names = list(map(side.label, names))
        for term in self.terms:
            reads = frozenset(side.inputs[name][0] for name in term.var_names & set(side.inputs))
            origin = Origin(side.source(term.name), reads, len(term.components) > 1)
            self.origins += [origin] * len(term.labels)

    def _frame(self, read: Reader) -> pd.DataFrame:
        return pd.DataFrame({name: read(*source) for name, source in self.inputs.items()})

    def on(self, read: Reader, length: int) -> np.ndarray:
        """The columns of some rows."""
        if not self.names:
            return np.empty((length, 0))
        matrix = np.asarray(self._common.evaluate_new_data(self._frame(read)).design_matrix, float)
        return matrix.reshape(length, -1)[:, -len(self.names) :]


class _Factor:
    """What puts each row in a group: columns, or calls on them, joined by colons."""

    def __init__(self, side: RightSide, term: Any) -> None:
        self._parts: list[tuple[Call | None, list[tuple[str, bool]]]] = []
        names = []
        for part in term.components:
            call = side.calls.get(part.name.partition("(")[0])
            inputs = call.inputs if call else [side.inputs[part.name]]
            is_plain = call is None or call.only_labels
            self._parts.append((None, [(inputs[0][0], True)]) if is_plain else (call, inputs))
            names.append(inputs[0][0] if is_plain else side.label(part.name))
        self.name = ":".join(names)
        self.columns = tuple(dict.fromkeys(c for _, inputs in self._parts for c, _ in inputs))

    def labels(self, read: Reader) -> pd.Series:
        """Each row's group. All those that lack a value are in one new group, whose label is ""."""
        parts = []
        inputs_read = []
        for call, inputs in self._parts:
            values = [read(*source) for source in inputs]
            labels = values[0] if call is None else as_labels(pd.Series(call(*values)))
            parts.append(labels.astype(object))
            inputs_read += values
        joined, *others = parts
        for other in others:
            joined = joined.astype(str) + ":" + other.astype(str)
        return joined.mask(pd.concat(inputs_read, axis=1).isna().any(axis=1), "")


@dataclass(frozen=True)
class GroupTerm:
    """An intercept or a slope that varies by the levels of a factor."""

    name: str
    by: _Factor
    levels: pd.Index
    target: str
    slope: tuple[Columns, int] | None = None
    centre: float = 0.0
    size: float = 1.0
    label: str = ""
    """Terms of one factor that have the same label are correlated."""
    column: int = 0
    """Its place in `Rows`."""

    @property
    def factor(self) -> tuple[str, ...]:
        """The columns that make the groups."""
        return self.by.columns

    @property
    def factor_name(self) -> str:
        """The grouping column, or several joined by colons."""
        return self.by.name


class Rows(NamedTuple):
    """What a design needs to know of some rows."""

    matrix: np.ndarray
    """The fixed effects' columns in the user's units, and after them any offsets."""
    group_values: np.ndarray
    """What each group term's effect is multiplied by: one, or a standardised covariate."""
    group_codes: np.ndarray
    """Each group term's level. Negative numbers tell new groups apart."""

    def take(self, rows: Any) -> "Rows":
        """Select rows."""
        return Rows(*(array[rows] for array in self))

    def of(self, group: GroupTerm) -> tuple[np.ndarray, np.ndarray]:
        """One group term's values and levels."""
        return self.group_values[:, group.column], self.group_codes[:, group.column]


def mean_and_deviation(matrix: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column, over the units."""
    mean = count @ matrix / count.sum()
    return mean, np.sqrt(count @ (matrix - mean) ** 2 / count.sum())


def is_yearly(name: str, levels: pd.Index) -> bool:
    """Whether a grouping of extremes is by year or by storm, and so has a new level each year."""
    if re.search(r"(?i)year|storm|jahr|(^|[\W_])(yr|wy|date|event)($|[\W_])", name):
        return True
    if re.search(r"(?i)season|winter|summer|monsoon", name) and len(levels) > 12:
        return True
    return len(levels) > 9 and are_years(levels)


def prefixed(target: str, name: str) -> str:
    """A term's name, after that of its formula's left side if there is one."""
    return name if target == TIME else f"{target}:{name}"


def group_terms(
    target: str, side: RightSide, term: Any, read: Reader, count: np.ndarray
) -> list[GroupTerm]:
    """The intercept, or a slope for each column, that one term such as `(x | lot)` stands for."""
    factor = _Factor(side, term.factor)
    name = factor.name
    levels = pd.Index(factor.labels(read).unique().tolist()).sort_values()
    if len(levels) < 2:
        raise DataError(f"The grouping column {name!r} has only one level.")
    if term.expr.name == "Intercept":
        return [GroupTerm(prefixed(target, f"1|{name}"), factor, levels, target)]
    beside_intercept = any(
        other.expr.name == "Intercept" and other.factor.name == term.factor.name
        for other in side.model.group_terms
    )
    columns = Columns(side, [term.expr], read, beside_intercept)
    terms = []
    for j, values in enumerate(columns.on(read, len(count)).T):
        mean, deviation = mean_and_deviation(values, count)
        centre = float(mean) if beside_intercept else 0.0
        size = float(np.hypot(deviation, mean - centre))
        label = columns.names[j]
        if size == 0:
            raise DataError(f"{label!r} does not vary, so it can have no slope by {name!r}.")
        term_name = prefixed(target, f"{label}|{name}")
        terms.append(GroupTerm(term_name, factor, levels, target, (columns, j), centre, size))
    return terms
