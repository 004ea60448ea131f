"""A formula evaluated on data: columns of fixed effects, and terms that vary by group."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.advice import (
    AT,
)
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, in_words, unknown
from pymc_frechet.model.formula.covariates import like_data, prepared
from pymc_frechet.model.formula.parsing import (
    INDEX,
    TIME,
    Formula,
    RightSide,
    by_correlation,
    right_sides,
)
from pymc_frechet.model.formula.terms import (
    Columns,
    GroupTerm,
    Offset,
    Origin,
    Reader,
    Rows,
    group_terms,
    is_yearly,
    mean_and_deviation,
    prefixed,
)
from pymc_frechet.model.formula.traits import Traits, filled_with, labels_in, traits_in

At: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | None

_ROWS_OF_A_STATION = 5
_UNITS_OF_A_GROUP = 10
"""Among fewer, the oldest unit is young by chance as often as by the group's age."""


def names_in(at: At) -> set[str]:
    """The columns that some cases name."""
    return set() if at is None else set(at.keys())


class Design:
    """Formulas on one data set. With none it is empty, and costs nothing.

    The columns and the group terms of all the formulas stand side by side, each with its target.
    """

    def __init__(self, data: Lifetimes, formula: Formula) -> None:
        self.formula = formula or None
        self.targets: list[str] = []
        self.names: list[str] = []
        self.column_targets: list[str] = []
        self.offsets: list[Offset] = []
        self.groups: list[GroupTerm] = []
        self.columns: list[str] = []
        self.covariates: list[str] = []
        """The columns that a prediction needs values for."""
        self.standard = (np.empty(0), np.empty(0))
        """The mean and the standard deviation of each column of `rows.matrix`."""
        self.share_ending = np.ones(len(data))
        """So that a life counts once in those, however many stretches it is cut into."""
        self.sources: Any = slice(None)
        """The column of `rows.matrix` behind each of the `names`, and then each of the offsets."""
        self.fixed: list[Columns] = []
        self.idle_powers: list[str] = []
        self._prepared: dict[tuple[str, bool], pd.Series] = {}
        self._in_data = list(data.covariates) if formula else []
        self._as_written = self
        self._of_extremes = data.maxima
        self._table = data.table
        nothing = np.empty((len(data), 0))
        self.rows = Rows(nothing, nothing, nothing.astype(np.int64))
        if formula:
            self._build(data, formula)

    @property
    def varies(self) -> bool:
        """Whether the rows may differ in their law."""
        return bool(self.formula)

    @property
    def mean(self) -> np.ndarray:
        """The mean of the column behind each of the `names`."""
        return self.standard[0][self.sources][: len(self.names)]

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of the column behind each of the `names`."""
        return self.standard[1][self.sources][: len(self.names)]

    @property
    def factors(self) -> dict[str, pd.Index]:
        """The levels of each grouping."""
        return {group.factor_name: group.levels for group in self.groups}

    @property
    def yearly(self) -> list[str]:
        """The groupings whose effects a return level averages over."""
        factors = self.factors.items() if self._of_extremes else ()
        return [name for name, levels in factors if is_yearly(name, levels)]

    @property
    def askable(self) -> list[str]:
        """The columns that `at` may name."""
        return self.columns

    def averaged(self, table: pd.DataFrame) -> list[str] | None:
        """The columns that some cases leave open, if their answer is averaged over rows."""
        return None

    def require_population(self) -> None:
        """Refuse to speak of all groups, where some may exist and go unnoticed."""

    def columns_of(self, target: str) -> np.ndarray:
        """The positions of one formula's columns."""
        return np.flatnonzero([own == target for own in self.column_targets])

    def offsets_of(self, target: str) -> np.ndarray:
        """The positions of one formula's offsets, which follow all the `names`."""
        return len(self.names) + np.flatnonzero([own.target == target for own in self.offsets])

    def has_terms(self, target: str) -> bool:
        """Whether one formula has any column or offset."""
        return target in self.column_targets or len(self.offsets_of(target)) > 0

    @property
    def labels(self) -> list[tuple[str, str]]:
        """The name and the target of each column, and then of each offset."""
        of_columns = zip(self.names, self.column_targets, strict=True)
        return [*of_columns, *((offset.name, offset.target) for offset in self.offsets)]

    @property
    def origins(self) -> list[Origin]:
        """The term behind each of the `names`, and then each of the offsets."""
        as_written = [origin for columns in self.fixed for origin in columns.origins]
        return [as_written[j] for j in np.arange(len(as_written))[self.sources]]

    def acting_on(self, targets: Sequence[str]) -> "Design":
        """The same rows, with the plain formula's terms acting on these targets instead."""
        written = self._as_written
        plain = self._as_written.columns_of(TIME)
        if TIME not in written.targets or set(targets) & set(written.targets) - {TIME}:
            raise DataError(
                f"This family takes a plain formula, and puts it on the {in_words(targets)} itself."
            )
        others = [
            (j, t, written.names[j]) for j, t in enumerate(written.column_targets) if t != TIME
        ]
        columns = [(j, t, prefixed(t, written.names[j])) for t in targets for j in plain] + others
        design = copy.copy(written)
        design.targets = [*targets, *(target for target in written.targets if target != TIME)]
        design.sources = np.array([source for source, _, _ in columns], int)
        design.column_targets = [target for _, target, _ in columns]
        design.names = [name for _, _, name in columns]
        of_offsets = len(written.names) + np.arange(len(written.offsets))
        design.sources = np.append(design.sources, of_offsets)
        design.offsets = [
            offset._replace(target=targets[0]) if offset.target == TIME else offset
            for offset in written.offsets
        ]
        design.groups = [
            replace(g, name=prefixed(targets[0], g.name), target=targets[0])
            if g.target == TIME
            else g
            for g in written.groups
        ]
        return design

    def _build(self, data: Lifetimes, formula: Formula) -> None:
        self._count = data.count

        def read(column: str, is_label: bool) -> pd.Series:
            if (column, is_label) not in self._prepared:
                self._prepared[column, is_label] = prepared(data, column, is_label)
            return self._prepared[column, is_label]

        sides = [
            (target, label, RightSide(piece, data.covariates.columns))
            for target, text in right_sides(formula).items()
            for label, piece in by_correlation(text)
        ]
        try:
            with np.errstate(all="ignore"):
                for target, label, side in sides:
                    if not label:
                        self._add_columns(target, side, read)
                    self._add_groups(target, label, side, read)
                for target, _, side in sides:
                    self._add_offsets(target, side, read)
                self.rows = self._rows(read, len(data))
        except DataError:
            raise
        except Exception as error:
            raise DataError(
                f"The formula {formula!r} cannot be evaluated: {side.label(str(error))}"
            ) from None
        self.idle_powers = [term for _, _, side in sides for term in side.idle_powers]
        named = (column for _, _, side in sides for column, _ in side.inputs.values())
        self.columns = list(dict.fromkeys(named))
        slopes = [group.slope[0] for group in self.groups if group.slope]
        self._needed = dict(
            source for each in (*self.fixed, *slopes) for source in each.inputs.values()
        )
        self.covariates = [column for column in self.columns if column in self._needed]
        self._require_finite(self.rows, data.locate)
        self.share_ending = data.table.share_ending(*self.rows)
        self.standardise(*mean_and_deviation(self.rows.matrix, data.count * self.share_ending))
        for target in self.targets:
            self._require_full_rank(self.rows.matrix[data.count > 0], self.columns_of(target))

    def standardise(self, mean: np.ndarray, deviation: np.ndarray) -> None:
        """Set the centre and the unit of each column of `rows.matrix`."""
        self.standard = (mean, deviation)
        pairs = zip(self.offsets, mean[len(self.names) :], strict=True)
        self.offsets = [offset._replace(mean=float(own)) for offset, own in pairs]

    def on_rows(self, rows: np.ndarray) -> "Design":
        """The same formulas, on some of the rows."""
        design = copy.copy(self)
        design.rows = self.rows.take(rows)
        design.share_ending = self.share_ending[rows]
        return design

    def _add_columns(self, target: str, side: RightSide, read: Reader) -> None:
        common = [term for term in side.model.common_terms if term.name != "Intercept"]
        if len(common) == len(side.model.common_terms):
            raise DataError(
                "A formula cannot drop the intercept: it is one of the family's parameters."
            )
        free = [term for term in common if not side.is_offset(term)]
        columns = Columns(side, free, read, intercept=True)
        self.fixed.append(columns)
        self.targets.append(target)
        self.names += [prefixed(target, name) for name in columns.names]
        self.column_targets += [target] * len(columns.names)

    def _add_offsets(self, target: str, side: RightSide, read: Reader) -> None:
        for term in filter(side.is_offset, side.model.common_terms):
            columns = Columns(side, [term], read, intercept=True)
            if len(columns.names) != 1:
                raise DataError(f"{side.label(term.name)} must be one number for each row.")
            self.fixed.append(columns)
            self.offsets.append(Offset(prefixed(target, columns.names[0]), target))

    def _add_groups(self, target: str, label: str, side: RightSide, read: Reader) -> None:
        for term in side.model.group_terms:
            for group in group_terms(target, side, term, read, self._count):
                if any(other.name == group.name for other in self.groups):
                    raise DataError(f"The formula has the group term ({group.name}) twice.")
                if any(label == g.label != "" and g.factor != group.factor for g in self.groups):
                    raise DataError(f"Terms with the label {label!r} must have the same groups.")
                self.groups.append(replace(group, label=label, column=len(self.groups)))

    @property
    def correlated(self) -> list[list[int]]:
        """The positions of each set of group terms whose effects are correlated."""
        labels = dict.fromkeys(group.label for group in self.groups if group.label)
        sets = [[t for t, g in enumerate(self.groups) if g.label == label] for label in labels]
        return [terms for terms in sets if len(terms) > 1]

    def also_grouping(self, target: str) -> "Design":
        """The same rows, with each grouping of the whole law acting on this target too."""
        taken = {group.factor for group in self.groups if group.target == target}
        whole = [g for g in self.groups if g.target in (TIME, INDEX) and not g.slope]
        more = {
            g.factor: replace(
                g, name=prefixed(target, f"1|{g.factor_name}"), target=target, label=""
            )
            for g in whole[:1]
            if g.factor not in taken
        }
        design = copy.copy(self)
        design.groups = [*self.groups, *more.values()]
        design.targets = list(dict.fromkeys([*self.targets, *([target] if more else [])]))
        return design

    def _rows(self, read: Reader, length: int, read_group: Reader | None = None) -> Rows:
        values = np.ones((length, len(self._as_written.groups)))
        codes = np.empty(values.shape, np.int64)
        for t, group in enumerate(self._as_written.groups):
            if group.slope:
                columns, j = group.slope
                values[:, t] = (columns.on(read, length)[:, j] - group.centre) / group.size
            labels = group.by.labels(read_group or read).map(str)
            known = group.levels.map(str).get_indexer(labels)
            codes[:, t] = np.where(known >= 0, known, -1 - pd.factorize(labels)[0])
        return Rows(np.hstack([columns.on(read, length) for columns in self.fixed]), values, codes)

    def _require_finite(self, rows: Rows, locate: Any) -> None:
        bad = np.argwhere(~np.isfinite(np.hstack(rows[:2])))
        if len(bad):
            row, column = bad[0]
            name = [*(name for name, _ in self.labels), *(g.name for g in self.groups)][column]
            raise DataError(f"The formula's term {name!r} is not finite at {locate(row)}.")

    def _require_full_rank(self, every: np.ndarray, columns: np.ndarray) -> None:
        names = [self.names[j] for j in columns]
        matrix = every[:, columns]
        deviations = self.deviation[columns]
        for name, deviation, mean in zip(names, deviations, self.mean[columns], strict=True):
            if deviation <= 1e-12 * abs(mean):
                raise DataError(
                    f"{name!r} is constant, so it is collinear with the intercept. If its "
                    "coefficient is known, put their product in offset()."
                )
        standard = (matrix - matrix.mean(axis=0)) / deviations / np.sqrt(len(matrix))
        triangle = np.linalg.qr(standard, mode="r")
        for j, name in enumerate(names):
            if j >= len(triangle) or abs(triangle[j, j]) < 1e-7:
                weights = np.linalg.lstsq(triangle[:j, :j], triangle[:j, j], rcond=None)[0]
                others = [repr(n) for n, w in zip(names, weights, strict=False) if abs(w) > 1e-6]
                raise DataError(
                    f"{name!r} is collinear with {in_words(others or ['the other columns'])}: "
                    "the data cannot tell their effects apart. Take one out of the formula."
                )

    @cached_property
    def _traits(self) -> list[Traits]:
        return traits_in(self.seen, (group.factor for group in self.groups), self.columns)

    def with_traits(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The same cases, with what they leave out as their known groups have it."""
        for traits in self._traits:
            cases = filled_with(cases, traits.of(cases))
            outer_groups = traits.usual_for(cases).drop(columns=self.covariates, errors="ignore")
            cases = filled_with(cases, outer_groups)
        return cases

    def with_typical(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The same cases, with what they leave out as it mostly is in their groups, or in all."""
        for traits in self._traits:
            cases = filled_with(cases, traits.usual_for(cases))
        return filled_with(cases, pd.DataFrame(self.typical(), index=cases.index))

    def _as_named(self, at: At) -> pd.DataFrame:
        """A row for each case, with the values that `at` gives or its groups imply."""
        if at is None:
            frame = pd.DataFrame(index=range(1))
        elif isinstance(at, pd.DataFrame):
            frame = at.reset_index(drop=True)
            self.require_no_misspelling(frame)
        else:
            several = any(np.ndim(value) for value in dict(at).values())
            frame = pd.DataFrame(dict(at), index=None if several else range(1))
            if strangers := [column for column in frame if column not in self.askable]:
                raise DataError(f"In {AT}: {unknown('covariate', strangers[0], self.askable)}")
        return self.with_traits(frame)

    def _require_whole_factors(self, frame: pd.DataFrame) -> None:
        """A line that several plants have is no group, and must not pass for a new one."""
        whole = {c for g in self.groups if set(g.factor) <= set(frame) for c in g.factor}
        for group in self.groups:
            stray = [c for c in group.factor if c in frame and c not in {*whole, *self.covariates}]
            if stray and frame[stray[0]].notna().any():
                lacking = in_words(repr(c) for c in group.factor if c not in frame)
                raise DataError(
                    f"In {AT}: {stray[0]!r} alone names no group of {group.factor_name}. Give "
                    f"{lacking} too."
                )

    def table(self, at: At) -> pd.DataFrame:
        """The values that a prediction is asked for, a row for each case."""
        frame = self._as_named(at)
        self._require_whole_factors(frame)
        if missing := [c for c in self.covariates if c not in frame or frame[c].isna().any()]:
            first = self.with_typical(frame.iloc[:1]).to_dict("records")
            example = {c: row[c] for row in first for c in self.askable if c in row}
            raise DataError(f"A value of {in_words(missing)} is missing: pass at={example}.")
        return frame[[column for column in self.askable if column in frame]]

    def require_no_misspelling(self, frame: pd.DataFrame) -> None:
        """A frame may hold other columns too, but one of them must not pass for a group's."""
        absent = {column.lower(): column for column in self.columns if column not in frame}
        for column in frame.columns.difference(self._in_data):
            if near := get_close_matches(str(column).lower(), absent, n=1):
                raise DataError(f"In {AT}: {unknown('covariate', column, [absent[near[0]]])}")

    def case(self, at: At) -> pd.DataFrame:
        """A `table` of one case, with typical values for the covariates that are not given."""
        named = self._as_named(at)
        table = self.table(self.with_typical(named).assign(**named))
        if len(table) != 1:
            raise ValueError("at= must give one case of the covariates here, not several.")
        return table

    def assumed(self, at: At) -> dict[str, Any]:
        """The typical values that `case` fills in."""
        named = self._as_named(at).dropna(axis="columns")
        case = self.case(at).to_dict("records")
        return {name: case[0][name] for name in self.covariates if name not in named}

    def other_side(self, at: At, versus: At) -> pd.DataFrame:
        """What `versus` gives or implies. A number that only `at` names holds for both sides."""
        held = (names_in(at) - names_in(versus)) & (set(self.covariates) - labels_in(self.seen))
        return self._as_named(versus).drop(columns=list(held), errors="ignore")

    def _groups_within(self, named: set[str]) -> set[str]:
        """The columns that pick a group within the levels of some labels: a supplier's lots."""
        outer = named & labels_in(self.seen)
        factors = [set(group.factor) for group in self.groups]
        groupings = [set(traits.labels) for traits in self._traits if outer & set(traits.usual)]
        stand_alone = set(self.covariates).union(*(each for each in factors if len(each) == 1))
        groupings += [factor for factor in factors if outer & stand_alone & factor]

        within = set[str]()
        for columns in groupings:
            within |= columns if len(columns) == 1 else columns - stand_alone
        return within - set(self.covariates)

    def versus(self, at: At, versus: At) -> pd.DataFrame:
        """The `table` of the other side of a contrast, which is as `at` in what it leaves out.

        But a group of `at` does not move to a level that `versus` names: there it is a new one.
        It has one row, or one for each case of `at` if those differ in what it leaves out.
        """
        if versus is None or not self.varies:
            raise ValueError("A ratio needs a formula, and the case to hold against at=: versus=.")

        cases = self.table(at)
        given = self.other_side(at, versus)
        left_out = cases.columns.difference([*given, *self._groups_within(set(given))])
        other = self.table(given.assign(**{name: cases[name][0] for name in left_out}))
        if len(other) != 1:
            raise ValueError("versus= must give one case of the covariates, not several.")

        varying = [name for name in left_out if cases[name].nunique(dropna=False) > 1]
        if not varying:
            return other
        return other.iloc[[0] * len(cases)].reset_index(drop=True).assign(**cases[varying])

    @property
    def plain(self) -> str:
        """The formula that has no left side."""
        return right_sides(self.formula or []).get(TIME, "")

    @property
    def seen(self) -> pd.DataFrame:
        """The formula's columns in the data."""
        return pd.DataFrame({name: column for (name, _), column in self._prepared.items()})

    @property
    def stations(self) -> np.ndarray | None:
        """For each row, which set of rows with one law it is in; None if that is hardly any."""
        lasting = [group.column for group in self.groups if group.factor_name not in self.yearly]
        matrix, *of_groups = self.rows
        table = np.hstack([np.zeros((len(matrix), 1)), matrix, *(a[:, lasting] for a in of_groups)])
        if not self.formula:
            return np.zeros(len(table), int)
        distinct, which = np.unique(table, axis=0, return_inverse=True)
        return which.ravel() if _ROWS_OF_A_STATION * len(distinct) <= len(table) else None

    def grouping(self, data: Lifetimes, name: str) -> tuple[np.ndarray, pd.Index]:
        """Each row's position among the levels of a grouping factor, or of any column."""
        for group in self.groups:
            if group.factor_name == name:
                return self.rows.of(group)[1], group.levels.rename(name)
        if name not in data.covariates:
            choices = [*(group.factor_name for group in self.groups), *data.covariates]
            raise ValueError(unknown("column", name, choices))
        labels = prepared(data, name, is_label=True).astype(object)
        levels = pd.Index(labels.unique().tolist(), name=name).sort_values()
        return levels.get_indexer(labels), levels

    def typical(self) -> dict[str, Any]:
        """For each covariate, the middle unit's value, or the label that most units have."""
        values = {}
        for name in self.covariates:
            column = self._prepared[name, self._needed[name]]
            units = pd.Series(self._count).groupby(column, observed=True).sum()
            if isinstance(column.dtype, pd.CategoricalDtype):
                position = units.argmax()
            else:
                position = np.searchsorted(units.cumsum(), units.sum() / 2)
            values[name] = units.index.tolist()[position]
        return values

    def greatest_in_group(self, values: np.ndarray, rows: Rows) -> np.ndarray:
        """For each of some rows, the greatest positive value in its first known, sizeable group."""
        for group in self.groups[:1]:
            codes = self.rows.of(group)[1]
            asked = rows.of(group)[1]
            greatest = np.zeros(len(group.levels))
            np.maximum.at(greatest, codes, values)
            greatest[(np.bincount(codes, self._count) < _UNITS_OF_A_GROUP) | (greatest == 0)] = (
                values.max()
            )
            return np.where(asked >= 0, greatest[np.maximum(asked, 0)], values.max())
        return np.full(1, values.max())

    def in_groups_of(self, case: pd.DataFrame) -> np.ndarray:
        """Which rows of the data are in the known groups that a case names."""
        codes = self.rows_at(case).group_codes
        return (self.rows.group_codes == codes)[:, codes[0] >= 0].all(axis=1)

    def has_covariates(self, case: pd.DataFrame) -> bool:
        """Whether a case can differ from the rows of its groups."""
        return bool(self.labels)

    def without_new_groups(self, chosen: np.ndarray, case: pd.DataFrame) -> list[Rows]:
        """Some rows of the data and a case, less the effects of the groups that it leaves out."""
        asked = self.rows_at(case)
        each = self.rows.take(chosen), asked
        return [r._replace(group_values=r.group_values * (asked.group_codes >= 0)) for r in each]

    def outside(self, case: pd.DataFrame) -> list[str]:
        """The terms in which some row of a `table` lies outside the data."""
        watched = self.rows.take(self._table.is_watched())
        seen, asked = (rows.matrix[:, self.sources] for rows in (watched, self.rows_at(case)))
        is_outside = ((asked < seen.min(axis=0)) | (asked > seen.max(axis=0))).any(axis=0)
        return [name for (name, _), is_out in zip(self.labels, is_outside, strict=True) if is_out]

    def misplaced(self, cases: pd.DataFrame) -> list[tuple[str, str]]:
        """Each grouping and label for which some case puts a known group where it is not."""
        labels = labels_in(self.seen)
        return [
            (":".join(traits.labels), name)
            for traits in self._traits
            for name in traits.contradicted_by(cases)
            if name in labels
        ]

    def by_level(self, data: Lifetimes, column: str | None, at: At) -> pd.DataFrame:
        """A `table` with a case for each level of a column, or of a factor such as "a:b"."""
        factors = {group.factor_name: group.factor for group in self.groups}
        choices = {name: (name,) for name in self.columns} | factors
        if column is None and not factors:
            raise ValueError("This model has no group terms, such as (1 | batch): name a column.")
        if (column := column or next(iter(factors))) not in choices:
            raise ValueError(unknown("column of the formula", column, choices))
        codes, levels = self.grouping(data, column)
        by_level = self.seen.groupby(codes)
        is_own = (by_level.nunique().max() == 1) | self.seen.columns.isin(choices[column])
        cases = self.with_typical(self.with_traits(by_level.first().loc[:, is_own]))
        if at is not None:
            given = self.case(at).iloc[0].items()
            values = {name: v for name, v in given if name in at and name not in choices[column]}
            cases = cases.assign(**values)
        return self.table(cases).set_axis(levels)

    def members_at(self, table: pd.DataFrame, shares: np.ndarray) -> tuple[Rows, np.ndarray]:
        """The rows that stand for the units of a population, and their shares of it."""
        return self.rows_at(table), shares

    def rows_at(self, table: pd.DataFrame) -> Rows:
        """Evaluate the formulas on a `table`. A group that is left out is a new one."""
        if not self.formula:
            return self.rows.take(np.zeros(len(table), int))

        table = self.with_traits(table)

        def read(column: str, is_label: bool) -> pd.Series:
            return like_data(table[column], self._prepared[column, is_label], may_be_new=False)

        def read_group(column: str, is_label: bool) -> pd.Series:
            # A year that is given for a trend does not bring that year's own storms.
            if column not in table or (column in self.yearly and column in self.covariates):
                return pd.Series(np.nan, index=table.index, dtype=object)
            return like_data(table[column], self._prepared[column, is_label], may_be_new=True)

        try:
            with np.errstate(all="ignore"):
                rows = self._rows(read, len(table), read_group)
        except (DataError, NewGroupWarning):
            raise
        except Exception as error:
            raise DataError(f"The formula cannot be evaluated at these values: {error}") from None
        self._require_finite(rows, lambda row: str(table.iloc[row].to_dict()))
        return rows
