"""The design of a model that no formula states: a modeller's own, or an average of several."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.advice import AT
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, unknown
from pymc_frechet.model.formula.design import At, Design
from pymc_frechet.model.formula.traits import Traits, traits_in

_NO_GROUPING = (
    "This model has no grouping: give its random effects a dimension, with dims=, that has the "
    "name of a column."
)


@dataclass(frozen=True)
class Cases:
    """Stands where a formula has `Rows`: cases as they were asked for, or rows of the data."""

    table: pd.DataFrame | None
    """None for rows of the data."""
    positions: np.ndarray
    """In the table, or in the data."""
    kinds: np.ndarray
    """Equal where the law is the same."""

    def take(self, rows: Any) -> "Cases":
        """Select rows."""
        return replace(self, positions=self.positions[rows], kinds=self.kinds[rows])

    def __iter__(self) -> Iterator[np.ndarray]:
        yield self.kinds[:, None]

    @property
    def matrix(self) -> np.ndarray:
        """No column and no group term is known."""
        return np.empty((len(self.positions), 0))

    group_values = group_codes = matrix

    def of_design(self, design: Design) -> Any:
        """The same rows, as another design of these data has them."""
        rows = design.rows if self.table is None else design.rows_at(self.table)
        return rows.take(self.positions)


class OpenDesign(Design):
    """Any column may be asked about, and only `typical` ones must be."""

    def __init__(
        self,
        data: Lifetimes,
        kinds: np.ndarray,
        columns: Sequence[str],
        factors: Mapping[str, pd.Index],
        typical: Mapping[str, Any],
        averaged: Callable[[pd.DataFrame], list[str] | None],
    ) -> None:
        super().__init__(data, None)
        self.rows = Cases(None, np.arange(len(data)), kinds)  # type: ignore[assignment]
        self.kinds = kinds
        self._in_data = list(data.covariates)
        self.columns = list(columns)
        self.covariates = list(typical)
        self._seen = data.covariates
        self._factors = dict(factors)
        self._typical = dict(typical)
        self.averaged = averaged  # type: ignore[assignment]

    @property
    def varies(self) -> bool:
        """Whether the rows may differ in their law."""
        return bool(self.columns) or bool(np.ptp(self.kinds))

    @property
    def factors(self) -> dict[str, pd.Index]:
        """The levels of each grouping."""
        return self._factors

    @property
    def seen(self) -> pd.DataFrame:
        """All the columns of the data."""
        return self._seen

    @property
    def askable(self) -> list[str]:
        """The columns that `at` may name."""
        return list(self._seen)

    @property
    def _lasting(self) -> list[str]:
        """The groupings whose levels are not years, which may stand for a trend."""
        return [name for name in self._factors if name not in self.yearly]

    def require_population(self) -> None:
        """Refuse to speak of all groups, where some may exist and go unnoticed."""
        if not self._factors:
            raise ValueError(_NO_GROUPING)

    def typical(self) -> dict[str, Any]:
        """A value of each covariate that cannot be left open."""
        return dict(self._typical)

    @cached_property
    def _traits(self) -> list[Traits]:
        factors = [tuple(name.split(":")) for name in self._factors]
        of_columns = [factor for factor in factors if set(factor) <= set(self._seen)]
        return traits_in(self._seen, of_columns, self.covariates)

    def _as_named(self, at: At) -> pd.DataFrame:
        # Any column here changes the answer, so a frame may hold no stranger either.
        for column in at.columns if isinstance(at, pd.DataFrame) else ():
            if column not in self.askable:
                raise DataError(f"In {AT}: {unknown('covariate', column, self.askable)}")
        return super()._as_named(at)

    def rows_at(self, table: pd.DataFrame) -> Any:
        """The cases of a `table`."""
        every = np.arange(len(table))
        return Cases(table.reset_index(drop=True), every, every)

    def in_groups_of(self, case: pd.DataFrame) -> np.ndarray:
        """Which rows of the data are in the groups that a case names."""
        named = [name for name in self._lasting if name in case]
        return (
            (self._seen[named].astype(str) == case[named].astype(str).iloc[0])
            .all(axis=1)
            .to_numpy()
        )

    def has_covariates(self, case: pd.DataFrame) -> bool:
        """Whether a case can differ from the rows of its groups."""
        return bool(set(case) - set(self._factors))

    def without_new_groups(self, chosen: np.ndarray, case: pd.DataFrame) -> list[Any]:
        """Some rows of the data, and a case."""
        return [self.rows.take(chosen), self.rows_at(case)]

    def outside(self, case: pd.DataFrame) -> list[str]:
        """The columns in which some row of a `table` lies outside the data."""
        numeric = self._seen.select_dtypes("number").columns.difference(self._lasting)
        asked = case.reindex(columns=numeric).apply(pd.to_numeric, errors="coerce")
        is_outside = (asked < self._seen[numeric].min()) | (asked > self._seen[numeric].max())
        return list(numeric[is_outside.any().to_numpy(bool)])

    def by_level(self, data: Lifetimes, column: str | None, at: At) -> pd.DataFrame:
        """A `table` with a case for each level of a column."""
        if column is None and not self._factors:
            raise ValueError(f"{_NO_GROUPING} Or name any column.")
        column = column or next(iter(self._factors))
        levels = self.grouping(data, column)[1]
        cases = self.case(at).iloc[[0] * len(levels)].assign(**{column: levels}).set_axis(levels)
        refusals = {}
        for j in range(len(cases)):
            try:
                self.averaged(cases.iloc[[j]])
            except DataError as error:  # No row of this level has the values that `at` picks.
                refusals[levels[j]] = error
        if len(refusals) == len(cases):
            raise refusals[levels[0]]
        return cases.drop(index=list(refusals))
