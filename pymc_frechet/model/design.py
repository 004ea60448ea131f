"""A formula evaluated on data: columns of fixed effects, and terms that vary by group."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, in_words, unknown
from pymc_frechet.model.formula import FUNCTIONS, parse

At: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | None


class _Columns:
    """The columns of some common terms, less the intercept, on this or on new data."""

    def __init__(self, terms: list[Any], frame: pd.DataFrame, intercept: bool) -> None:
        from formulae.environment import Environment
        from formulae.matrices import DesignMatrices
        from formulae.terms import Intercept, Model

        self.names: list[str] = []
        self.matrix = np.empty((len(frame), 0))
        if terms:
            model = Model(*[Intercept()] * intercept, *terms)
            self._common = DesignMatrices(model, frame, Environment([FUNCTIONS])).common
            table = self._common.as_dataframe().iloc[:, int(intercept) :]
            self.names, self.matrix = list(table.columns), table.to_numpy(float)

    def on(self, frame: pd.DataFrame) -> np.ndarray:
        if not self.names:
            return np.empty((len(frame), 0))
        matrix = np.asarray(self._common.evaluate_new_data(frame).design_matrix, float)
        return matrix.reshape(len(frame), -1)[:, -len(self.names) :]


@dataclass(frozen=True)
class GroupTerm:
    """An intercept or a slope that varies by the levels of a factor."""

    name: str
    factor: tuple[str, ...]
    levels: pd.Index
    slope: tuple[_Columns, int] | None
    centre: float = 0.0
    size: float = 1.0

    @property
    def factor_name(self) -> str:
        """The grouping column, or several joined by colons."""
        return ":".join(self.factor)


class Rows(NamedTuple):
    """What a design needs to know of some rows."""

    matrix: np.ndarray
    """The fixed effects' columns, in the user's units."""
    group_values: np.ndarray
    """What each group term's effect is multiplied by: one, or a standardised covariate."""
    group_codes: np.ndarray
    """Each group term's level. Negative numbers tell new groups apart."""

    def take(self, rows: Any) -> "Rows":
        """Select rows."""
        return Rows(*(array[rows] for array in self))


def _labels(frame: pd.DataFrame, factor: tuple[str, ...]) -> pd.Series:
    first, *others = (frame[column].astype(object) for column in factor)
    for other in others:
        first = first.astype(str) + ":" + other.astype(str)
    return first


def _mean_and_deviation(matrix: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = count @ matrix / count.sum()
    return mean, np.sqrt(count @ (matrix - mean) ** 2 / count.sum())


class Design:
    """A formula on one data set. With no formula it is empty, and costs nothing."""

    def __init__(self, data: Lifetimes, formula: str | None) -> None:
        self.formula = formula or None
        self.names: list[str] = []
        self.groups: list[GroupTerm] = []
        self.columns: list[str] = []
        self.covariates: list[str] = []
        """The columns that a prediction needs values for."""
        self.mean = self.deviation = np.empty(0)
        nothing = np.empty((len(data), 0))
        self.rows = Rows(nothing, nothing, nothing.astype(np.int64))
        if formula:
            self._build(data, formula)

    def _build(self, data: Lifetimes, formula: str) -> None:
        model, self.columns, labels = parse(formula, data.covariates.columns)
        self._frame = pd.DataFrame(
            {c: _prepared(data, c, c in labels) for c in self.columns}, index=range(len(data))
        )
        common = [term for term in model.common_terms if term.name != "Intercept"]
        if len(common) == len(model.common_terms):
            raise DataError("A formula cannot drop the intercept: it is the family's scale.")
        needed = {name for term in common for name in term.var_names}
        try:
            with np.errstate(all="ignore"):
                self._fixed = _Columns(common, self._frame, intercept=True)
                for term in model.group_terms:
                    self._add_group(term, model.group_terms, data.count)
                    needed |= set(term.expr.var_names)
                self.names = self._fixed.names
                self.rows = self._rows(self._frame, self._fixed.matrix)
        except DataError:
            raise
        except Exception as error:
            raise DataError(f"The formula {formula!r} cannot be evaluated: {error}") from None
        self.covariates = [column for column in self.columns if column in needed]
        self._require_finite(self.rows, data.locate)
        self.mean, self.deviation = _mean_and_deviation(self.rows.matrix, data.count)
        self._require_full_rank(self.rows.matrix[data.count > 0])

    def _add_group(self, term: Any, every: list[Any], count: np.ndarray) -> None:
        factor = tuple(name for part in term.factor.components for name in sorted(part.var_names))
        name = ":".join(factor)
        levels = pd.Index(_labels(self._frame, factor).unique().tolist()).sort_values()
        if len(levels) < 2:
            raise DataError(f"The grouping column {name!r} has only one level.")
        if term.expr.name == "Intercept":
            self.groups.append(GroupTerm(f"1|{name}", factor, levels, None))
            return
        beside_intercept = any(
            other.expr.name == "Intercept" and other.factor.name == term.factor.name
            for other in every
        )
        columns = _Columns([term.expr], self._frame, beside_intercept)
        for j, label in enumerate(columns.names):
            mean, deviation = _mean_and_deviation(columns.matrix[:, j], count)
            centre = float(mean) if beside_intercept else 0.0
            size = float(np.hypot(deviation, mean - centre))
            if size == 0:
                raise DataError(f"{label!r} does not vary, so it can have no slope by {name!r}.")
            term_name = f"{label}|{name}"
            self.groups.append(GroupTerm(term_name, factor, levels, (columns, j), centre, size))

    def _rows(self, frame: pd.DataFrame, matrix: np.ndarray) -> Rows:
        values = np.ones((len(frame), len(self.groups)))
        codes = np.empty(values.shape, np.int64)
        for t, group in enumerate(self.groups):
            if group.slope:
                columns, j = group.slope
                values[:, t] = (columns.on(frame)[:, j] - group.centre) / group.size
            labels = _labels(frame, group.factor).map(str)
            known = group.levels.map(str).get_indexer(labels)
            codes[:, t] = np.where(known >= 0, known, -1 - pd.factorize(labels)[0])
        return Rows(matrix, values, codes)

    def _require_finite(self, rows: Rows, locate: Any) -> None:
        bad = np.argwhere(~np.isfinite(np.hstack(rows[:2])))
        if len(bad):
            row, column = bad[0]
            name = [*self.names, *(group.name for group in self.groups)][column]
            raise DataError(f"The formula's term {name!r} is not finite at {locate(row)}.")

    def _require_full_rank(self, matrix: np.ndarray) -> None:
        for name, deviation, mean in zip(self.names, self.deviation, self.mean, strict=True):
            if deviation <= 1e-12 * abs(mean):
                raise DataError(f"{name!r} is constant, so it is collinear with the intercept.")
        standard = (matrix - matrix.mean(axis=0)) / self.deviation / np.sqrt(len(matrix))
        triangle = np.linalg.qr(standard, mode="r")
        for j, name in enumerate(self.names):
            if j >= len(triangle) or abs(triangle[j, j]) < 1e-7:
                weights = np.linalg.lstsq(triangle[:j, :j], triangle[:j, j], rcond=None)[0]
                others = [
                    repr(n) for n, w in zip(self.names, weights, strict=False) if abs(w) > 1e-6
                ]
                raise DataError(
                    f"{name!r} is collinear with {in_words(others or ['the other columns'])}: "
                    "the data cannot tell their effects apart. Take one out of the formula."
                )

    def table(self, at: At) -> pd.DataFrame:
        """The values that a prediction is asked for, a row for each case."""
        if at is None:
            frame = pd.DataFrame(index=range(1))
        elif isinstance(at, pd.DataFrame):
            frame = at.reset_index(drop=True)
        else:
            several = any(np.ndim(value) for value in dict(at).values())
            frame = pd.DataFrame(dict(at), index=None if several else range(1))
            if strangers := [column for column in frame if column not in self.columns]:
                raise DataError(f"In at=: {unknown('covariate', strangers[0], self.columns)}")
        if missing := [c for c in self.covariates if c not in frame or frame[c].isna().any()]:
            example = ", ".join(f"{c!r}: {self.typical()[c]!r}" for c in self.covariates)
            raise DataError(f"A value of {in_words(missing)} is missing: pass at={{{example}}}.")
        return frame[[column for column in self.columns if column in frame]]

    def case(self, at: At) -> pd.DataFrame:
        """A `table` of one case, with typical values for the covariates that are not given."""
        if isinstance(at, pd.DataFrame):
            table = self.table(
                at.assign(**{k: v for k, v in self.typical().items() if k not in at})
            )
        else:
            table = self.table(self.typical() | dict({} if at is None else at))
        if len(table) != 1:
            raise ValueError("at= must give one case of the covariates here, not several.")
        return table

    def typical(self) -> dict[str, Any]:
        """For each covariate, a middle value that occurs in the data, or the commonest label."""
        return {
            name: (
                column.mode().tolist()[0]
                if isinstance(column.dtype, pd.CategoricalDtype)
                else column.sort_values().tolist()[(len(column) - 1) // 2]
            )
            for name, column in ((name, self._frame[name]) for name in self.covariates)
        }

    def rows_at(self, table: pd.DataFrame) -> Rows:
        """Evaluate the formula on a `table`. A group that is left out is a new one."""
        if not self.formula:
            return self.rows.take(np.zeros(len(table), int))
        frame = pd.DataFrame({c: self._like_data(table, c) for c in self.columns}, table.index)
        try:
            with np.errstate(all="ignore"):
                rows = self._rows(frame, self._fixed.on(frame))
        except Exception as error:
            raise DataError(f"The formula cannot be evaluated at these values: {error}") from None
        self._require_finite(rows, lambda row: str(table.iloc[row].to_dict()))
        return rows

    def _like_data(self, table: pd.DataFrame, name: str) -> pd.Series:
        original = self._frame[name]
        if name not in table:
            return pd.Series(None, index=table.index, dtype=object)
        if not isinstance(original.dtype, pd.CategoricalDtype):
            numbers = pd.to_numeric(table[name], errors="coerce")
            if numbers.isna().any():
                raise DataError(f"In at=: {name!r} must be a number.")
            return numbers
        known = {key: level for level in original.cat.categories for key in (level, str(level))}
        for label in table[name].dropna().unique().tolist():
            if label not in known and name in self.covariates:
                levels = map(str, original.cat.categories)
                raise DataError(f"In at=: {unknown(f'level of {name}', label, levels)}")
            if label not in known:
                message = f"{name} {label!r} is not in the data, so it is taken as a new group."
                warnings.warn(message, NewGroupWarning, stacklevel=5)
        labels = pd.Series([known.get(x, x) for x in table[name]], table.index, dtype=object)
        return labels.astype(original.dtype) if name in self.covariates else labels


def _prepared(data: Lifetimes, name: str, is_label: bool) -> pd.Series:
    """A covariate as floats, or as a categorical."""
    column = data.covariates[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"There are two columns named {name!r}.")
    if (missing := column.isna().to_numpy()).any():
        raise DataError(f"The covariate {name!r} is missing at {data.locate(missing.argmax())}.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    numeric = pd.api.types.is_numeric_dtype(column)
    if is_label:
        whole = numeric and column.dtype.kind == "f" and (column % 1 == 0).all()
        column = column.astype(np.int64) if whole else column if numeric else column.map(str)
        return column.astype("category")
    if numeric:
        return column.astype(float)
    text = ~column.map(str).str.fullmatch(r"[-+]?[\d.,' ]+([eE][-+]?\d+)?").to_numpy(bool)
    if not text.any():
        if all(isinstance(value, int | float) for value in column):
            return column.astype(float)
        raise DataError(
            f"The covariate {name!r} holds numbers as text, such as {column[0]!r}. Convert it, "
            f"read the file with decimal=, or write C({name}) to take them as labels."
        )
    if text.mean() < 0.5:
        row = int(text.argmax())
        raise DataError(
            f"The covariate {name!r} is mostly numbers, but is {column[row]!r} at "
            f"{data.locate(row)}. Mend that cell, or write C({name}) to take all as labels."
        )
    return column.map(str).astype("category")
