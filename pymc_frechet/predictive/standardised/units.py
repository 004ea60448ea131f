"""The units of a population, which supply the covariates that a question leaves out."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.data.given import as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes, missing_in
from pymc_frechet.errors import DataError, in_words
from pymc_frechet.model.formula.covariates import as_labels
from pymc_frechet.model.formula.design import At, Design, names_in
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.standardised.mixture import Members, Populations
from pymc_frechet.reading.names import role_of


def distinct_cases(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct rows of a table, and for each of its rows the position among those."""
    which = np.zeros(len(table), np.int64)
    for name in table:
        codes, values = pd.factorize(table[name], use_na_sentinel=False)
        which = pd.factorize(which * len(values) + codes)[0]
    first = np.unique(which, return_index=True)[1]
    return table.iloc[first].reset_index(drop=True), which


def columns_in_use(design: Design, frame: pd.DataFrame, whose: str) -> pd.DataFrame:
    """The columns of other units that a model reads. No covariate among them may have a gap."""
    for name in frame.columns.intersection(design.covariates):
        if (is_missing := missing_in(frame[name]).to_numpy()).any():
            row = int(is_missing.argmax())
            raise DataError(f"In {whose}, {name!r} is missing at row {row + 1} (index {row}).")
    design.require_no_misspelling(frame.iloc[:1].assign(**design.typical()))
    return frame[[name for name in design.columns if name in frame]].reset_index(drop=True)


def in_new_groups(design: Design, cases: pd.DataFrame, rows: Rows) -> np.ndarray:
    """Which cases leave out some grouping, or name a group that the model has not seen."""
    if design.groups:
        return (rows.group_codes < 0).any(axis=1)

    is_new = np.zeros(len(cases), bool)
    for name, levels in design.factors.items():
        if name not in cases:
            return np.ones(len(cases), bool)
        is_new |= ~as_labels(cases[name]).astype(str).isin(levels.astype(str)).to_numpy()
    return is_new


def _counts(design: Design, data: Lifetimes, frame: pd.DataFrame) -> np.ndarray:
    """The units of each row. Their column may have any name that a file's counts may have."""
    roles = {name: role_of(name) for name in frame if name not in design.columns}
    sure = [name for name, role in roles.items() if role == "count"]
    possible = [name for name, role in roles.items() if role == "count?"]
    possible = [name for name in possible if name not in data.covariates]
    if not sure and not possible:
        return np.ones(len(frame))
    if len(sure) != 1:
        raise DataError(
            f"In units, {in_words(map(repr, sure or possible))} may count the units of each row. "
            "Name the one that does 'count', and drop any that does not."
        )

    column = frame[sure[0]]
    counts = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (is_bad := ~(np.isfinite(counts) & (counts >= 0))).any():
        row = int(is_bad.argmax())
        raise DataError(
            f"In units, {column.name!r} must be a number that is not negative, but is "
            f"{column.iloc[row]} at row {row + 1} (index {row})."
        )
    return counts


def _read(design: Design, data: Lifetimes, path: str | os.PathLike[str]) -> Lifetimes:
    try:
        return as_lifetimes(path, data.maxima, design.columns, data.minima)
    except DataError as error:
        raise DataError(
            f"In units: {error} If the file holds only covariates, pass it as a frame, as from "
            "pandas.read_csv."
        ) from None


def are_selected_by_life(data: Lifetimes) -> bool:
    """Whether some units are in the data only because they lived to an entry, or met a cutoff."""
    unit = np.arange(len(data)) if data.ids is None else data.ids
    entered_late = pd.Series(data.late).groupby(unit).all()
    return bool(entered_late.any() or data.truncated.any())


def _filled(at: At, values: dict[str, Any]) -> At:
    """The same cases, with these values for the columns that they leave out."""
    if isinstance(at, pd.DataFrame):
        return at.assign(**{name: value for name, value in values.items() if name not in at})
    return values | dict({} if at is None else at)


@dataclass(frozen=True, eq=False)
class Units:
    """A population. It reads cases as its `Design` does, but they may leave its columns out."""

    design: Design
    frame: pd.DataFrame
    counts: np.ndarray
    are_the_datas: bool

    @classmethod
    def of_data(cls, design: Design, data: Lifetimes) -> "Units":
        """The data's own units, as members of any group."""
        return cls(design, data.covariates[design.covariates], data.units, True)

    @classmethod
    def given(cls, design: Design, data: Lifetimes, units: Any) -> "Units":
        """Other units than the data's, each in its own group where they name one."""
        if isinstance(units, str | os.PathLike):
            units = _read(design, data, units)
        if isinstance(units, Lifetimes):
            frame = units.covariates
            counts = units.units
        else:
            frame = pd.DataFrame(units)
            counts = _counts(design, data, frame)
        if not counts.any():
            raise DataError("units is empty: a population needs at least one unit.")

        frame = columns_in_use(design, frame, "units")
        if design.columns and frame.columns.empty:
            wanted = in_words(map(repr, design.columns))
            raise DataError(f"units has none of the model's columns, which are {wanted}.")
        return cls(design, frame, counts, False)

    def _stand_ins(self) -> dict[str, Any]:
        """Values that let a design check a case, in place of those that the units will give."""
        return {name: value for name, value in self.design.typical().items() if name in self.frame}

    def _less_stand_ins(self, table: pd.DataFrame, named: set[str]) -> pd.DataFrame:
        return table.drop(columns=[name for name in self._stand_ins() if name not in named])

    def table(self, at: At) -> pd.DataFrame:
        """The values that a prediction is asked for, a row for each case."""
        return self._less_stand_ins(self.design.table(_filled(at, self._stand_ins())), names_in(at))

    def case(self, at: At) -> pd.DataFrame:
        """A `table` of one case. A covariate that the units lack too is typical."""
        return self._less_stand_ins(self.design.case(at), names_in(at))

    def versus(self, at: At, versus: At) -> pd.DataFrame:
        """The `table` of the other side of a contrast, which is as `at` in what it leaves out."""
        table = self.design.versus(_filled(at, self._stand_ins()), versus)
        return self._less_stand_ins(table, names_in(at) | names_in(versus))

    def left_out(self, table: pd.DataFrame) -> list[str]:
        """The columns that some case of a `table` leaves to the units."""
        return [name for name in self.frame if name not in table or table[name].isna().any()]

    def averaged(self, table: pd.DataFrame) -> list[str] | None:
        """The columns that some cases leave open, if their answer is averaged over units."""
        return self.left_out(table) or self.design.averaged(table)

    def outside(self, case: pd.DataFrame) -> list[str]:
        """The terms in which some unit lies outside the data, once a case has set its values."""
        values = case.astype(object).iloc[0].dropna().to_dict()
        units, _ = self._distinct_units(values)
        return self.design.outside(units)

    def rows_at(self, table: pd.DataFrame) -> Any:
        """The rows of a `table`: its own if it leaves nothing out, and else each case's units."""
        if not self.left_out(table):
            return self.design.rows_at(table)
        cases = (case.dropna().to_dict() for _, case in table.astype(object).iterrows())
        return Populations([self._members(case) for case in cases], np.arange(len(table)))

    def _distinct_units(self, case: dict[str, Any]) -> tuple[pd.DataFrame, np.ndarray]:
        """The units with a case's values set, with those that are then alike as one; and counts."""
        if self.are_the_datas:  # A river that a case names keeps its own area.
            case = self.design.with_traits(pd.DataFrame([case])).astype(object).iloc[0].to_dict()
        is_present = self.counts > 0
        others = self.frame.loc[is_present, [name for name in self.frame if name not in case]]
        distinct, which = distinct_cases(others)
        counts = np.bincount(which, self.counts[is_present])
        return distinct.assign(**case), counts

    def _members(self, case: dict[str, Any]) -> Members:
        units, counts = self._distinct_units(case)
        return Members(*self.design.members_at(units, counts / counts.sum()))
