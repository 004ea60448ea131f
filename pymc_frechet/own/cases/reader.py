"""What a case means to a modeller's model: which rows it stands for, and what it sets in them."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd

from pymc_frechet.advice import AT
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, in_words, unknown
from pymc_frechet.model.formula.cases import Cases, OpenDesign
from pymc_frechet.model.formula.covariates import as_labels, like_data
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.formula.terms import is_yearly
from pymc_frechet.own.cases.columns import Columns, Input, Rule
from pymc_frechet.own.cases.effects import Effects
from pymc_frechet.own.cases.probes import OfDraws, kinds_on, positions_to_probe, with_switches_on
from pymc_frechet.own.cases.relations import formula_of, is_function_of, is_numeric, is_one_to_one
from pymc_frechet.own.graphs.graph import Draws, count_of, differing, taken
from pymc_frechet.own.graphs.laws import Laws
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.threads import warnings_as
from pymc_frechet.wording.on_own_models import DECLARE

_NEEDS_DATA = (
    "To ask about any value, the model needs a pm.Data named {name!r}, of which each row reads its "
    "own element alone, and from which it computes what follows."
)


def _is_a_number(value: Any) -> bool:
    return bool(np.isfinite(pd.to_numeric(value, errors="coerce")))


class Case(NamedTuple):
    """A case, as rows of the data."""

    rows: np.ndarray
    inputs: dict[Input, Any]
    """What it sets, for all rows."""
    picked_by: list[str]
    """The columns by which it chooses its rows."""
    new: dict[str, Any]
    """The groupings in which it is a new group, with its label."""
    pinned: list[str]
    """The random groupings in which it is a known one."""


class Reader:
    """A model's laws, its draws and its data.

    Attributes
    ----------
    data
        The lifetimes, with each name that `at=` may use among their covariates.
    kinds
        For each row, a number that is equal where the law is the same.
    yearly
        The random groupings of extremes that have a new level each year.
    probed, probes
        The positions and the values of a few draws, on which a reading or a shortcut is tried.
    """

    def __init__(
        self,
        model: PlainModel,
        laws: Laws,
        data: Lifetimes,
        draws: Draws,
        groups: Collection[str] | None,
        tied: Collection[tuple[str, int]],
    ) -> None:
        self.laws = laws
        self.draws = draws
        self.size = count_of(draws)
        graph = laws.graph
        self.probed = positions_to_probe(draws, model.with_ancestors(graph.free))
        self.probes = with_switches_on(taken(draws, self.probed), draws)
        self.effects = Effects(model, graph, self.probes, data.covariates, groups, tied)
        self.columns = Columns(model, graph, self.effects, self.probes, data.covariates)
        self.data = data.with_covariates(self.columns.frame) if self.columns.frame.size else data
        self.yearly = tuple(filter(self._is_yearly, self.effects.random)) if data.maxima else ()
        self._in_priors = list(model.arrays_in(list(model.priors.values())).values())
        rows = np.arange(len(data))
        self.kinds = self.kinds_of(lambda which: graph(taken(draws, which), rows), len(rows))

    def _is_yearly(self, grouping: str) -> bool:
        column = next(name for name, own in self.columns.of_groupings.items() if own == grouping)
        return is_yearly(column, pd.Index(self.columns.frame[column].unique()))

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # A model's graph holds functions that pickle refuses.

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def kinds_of(self, parameters: OfDraws, length: int) -> np.ndarray:
        """For each of some rows, a number that is equal where the law is the same in every draw.

        Smooth functions that agree on a few draws are the same. Those with a step need not be.
        """
        kinds = kinds_on(self.probed, parameters, length)
        if self.laws.graph.is_smooth or kinds.max() == length - 1:
            return kinds
        return kinds_on(np.arange(self.size), parameters, length)

    def case(self, asked: pd.Series) -> Case:
        """Read one case. What it does not know of, or leaves empty, stays open."""
        given = asked[asked.index.isin(self.columns.frame.columns)].dropna()
        for name, meanings in self.columns.ambiguous.items():
            if name in given:
                raise DataError(f"In {AT}: {name!r} means two things: {meanings}. Rename one.")

        own = {each: name for name in given.index for each in self.columns.own_inputs(name)}
        case = Case(np.flatnonzero(self.data.count), {}, [], {}, [])
        for name, value in given.items():
            case = self._with_value(case, str(name), value, own)
        if case.inputs:
            self._require_a_law(case, given)
            self._warn_of_unnamed_inputs(case, given)
        return case

    def _with_value(self, case: Case, name: str, value: Any, own: dict[Input, str]) -> Case:
        """Set one more column if that can be done, and else pick the rows that have its value."""
        matches = self._matching(name, value)
        grouping = self.columns.of_groupings.get(name)
        is_random = grouping in self.effects.random
        has_a_trend = is_random and _is_a_number(value) and self.columns.trend_rules(name)
        if grouping and is_random and (grouping in self.yearly or not matches.any()):
            self._require_no_trend_in_the_prior(name, grouping, value)
        # A year that is given for a trend does not bring that year's own storms.
        if has_a_trend and grouping in self.yearly:
            return self._along_the_trend(case, name, value, matches, own)
        if grouping and is_random and not matches.any():
            if has_a_trend:
                case = self._along_the_trend(case, name, value, matches, own)
            return case._replace(new=case.new | {grouping: value})

        if grouping and not matches.any():
            levels = map(str, self.columns.frame[name].unique())
            raise DataError(f"In {AT}: {unknown(f'level of {name}', value, levels)}")

        is_label = not self.columns.is_a_measure(name)
        if is_label:
            case = case._replace(pinned=case.pinned + self._groupings_named_by(name))

        values: dict[Input, Any] = {}
        if not is_random and not (is_label and self.columns.has_levels_within(name)):
            values = self._settings(case, name, value, matches, own, self.columns.rules(name))
        if values and all(map(self.columns.can_be_set, values)):
            if unsettled := [each for each, new in values.items() if new is None]:
                raise DataError(f"In {AT}: {self._why_it_is_not_set(name, value, unsettled)}")
            return case._replace(inputs=case.inputs | values)

        rows = case.rows[matches[case.rows]]
        if not len(rows):
            advice = "" if matches.any() else f" {_NEEDS_DATA.format(name=name)}"
            raise DataError(
                f"In {AT}: no row has {name} = {value} beside the other values.{advice}"
            )
        return case._replace(rows=rows, picked_by=[*case.picked_by, name])

    def _require_no_trend_in_the_prior(self, name: str, grouping: str, value: Any) -> None:
        """A fresh effect is drawn about the means of the known groups, which a case cannot set."""
        column = self.columns.frame[name]
        codes = self.effects.groupings[grouping].codes
        if _is_a_number(value) and is_numeric(column) and self._is_in_a_prior(column, codes):
            raise DataError(
                f"In {AT}: {name} = {value} cannot be set, as the trend in {name!r} lies within "
                "the prior of its effects. Give them a mean of zero, and add the trend to them."
            )

    def _along_the_trend(
        self, case: Case, name: str, value: Any, matches: np.ndarray, own: dict[Input, str]
    ) -> Case:
        """Set what follows from the number of a random group, as a trend does from the year."""
        rules = self.columns.trend_rules(name)
        values = self._settings(case, name, float(value), matches, own, rules)
        unsettled = [
            e for e, new in values.items() if new is None or not self.columns.can_be_set(e)
        ]
        if unsettled:
            raise DataError(f"In {AT}: {self._why_it_is_not_set(name, value, unsettled)}")
        return case._replace(inputs=case.inputs | values)

    def _groupings_named_by(self, name: str) -> list[str]:
        """The random groupings in which a value of a column means one known group."""
        column = self.columns.frame[name]
        groupings = self.effects.groupings
        named = [g for g in self.effects.random if is_function_of(groupings[g].codes, column)]
        if name in self.columns.of_groupings or not is_numeric(column) or not named:
            return named

        # A batch's own measurement may be unique to it, and yet stands for any batch like it.
        is_fractional = column.dtype.kind == "f" and (column % 1).any()
        if not is_fractional and not self._is_in_a_prior(column, groupings[named[-1]].codes):
            return named
        warnings.warn(
            f"{name!r} cannot be set, and picks a single {named[-1]}. That one's own effect is in "
            "any answer that is not asked of population().",
            stacklevel=2,
        )
        return []

    def _is_in_a_prior(self, column: pd.Series, codes: np.ndarray) -> bool:
        """Whether a prior reads a column of the groups, in any usual form."""
        x = column.to_numpy(float)
        of_groups = [a for a in self._in_priors if a.ndim in (1, 2) and len(a) == codes.max() + 1]
        traits = [own for array in of_groups for own in 1.0 * array.reshape(len(array), -1).T]
        return any(np.ptp(own) and formula_of(x, own[codes]) for own in traits)

    def _settings(
        self,
        case: Case,
        name: str,
        value: Any,
        matches: np.ndarray,
        own: dict[Input, str],
        rules: Mapping[Input, Rule],
    ) -> dict[Input, Any]:
        """The new value of each input that follows from a column; None where it cannot be had."""
        row = int(matches.argmax()) if matches.any() else None
        number = pd.to_numeric(value, errors="coerce")
        if self.columns.own_inputs(name) or self.columns.is_a_measure(name):
            if not np.isfinite(number):
                raise DataError(f"In {AT}: {name!r} must be a number, not {value!r}.")
            value = float(number)

        found = {}
        for each, rule in rules.items():
            if own.get(each, name) != name and each not in self.columns.own_inputs(name):
                continue  # The case gives it a value of its own.
            new = rule(value, row, lambda other: case.inputs.get(other, other.values))
            is_whole = each.array.dtype.startswith(("int", "uint", "bool"))
            if new is not None and is_whole and not np.allclose(new, np.round(new), rtol=0):
                raise DataError(
                    f"In {AT}: {name!r} must be a whole number, not {value!r}, as the model holds "
                    "it in an array of integers."
                )
            is_given_twice = new is not None and each in own and each in case.inputs
            if is_given_twice and not np.allclose(case.inputs[each], new):
                raise DataError(f"In {AT}: {name!r} contradicts another name for that column.")
            found[each] = new
        return found

    def _why_it_is_not_set(self, name: str, value: Any, unsettled: list[Input]) -> str:
        opening = f"{name} = {value} cannot be set, as it is not known what follows from it."
        others = [self.columns.name_of(each) for each in unsettled]
        if None in others:
            return (
                f"{opening} An array of the model that has no name seems to be made from it. "
                f"{_NEEDS_DATA.format(name=name)} Or put that array in the data as a column, and "
                "give its value too."
            )
        return f"{opening} To set it, give {in_words(map(repr, others))} too."

    def _require_a_law(self, case: Case, given: pd.Series) -> None:
        try:
            values = self.laws.graph(self.probes, case.rows[:1], self.arrays_of(case))
            is_defined = not any(np.isnan(each).any() for each in values)
        except IndexError:
            is_defined = False
        if not is_defined:
            listed = in_words(f"{name} = {value}" for name, value in given.items())
            raise DataError(f"In {AT}: the model cannot be evaluated at {listed}.")

    def _warn_of_unnamed_inputs(self, case: Case, given: pd.Series) -> None:
        """An array that is made of three columns or more cannot be told from another covariate."""
        varying = [e for e in self._open_inputs(case) if not e.is_index and e not in case.inputs]
        varying = [each for each in varying if np.ptp(each.values[case.rows])]
        if len(given) < 3 or not varying or any(map(self.columns.name_of, varying)):
            return
        if all(
            name in given or name in self.columns.of_groupings for name in self.columns.in_use()
        ):
            warnings.warn(
                "Every covariate is given, and yet an array of the model that has no name keeps "
                "each row's value, and is averaged over. If it is made from the covariates, the "
                "answer is wrong: put it in the data as a column, and give its value too.",
                stacklevel=2,
            )

    def warn_of_own_covariates(self, case: Case) -> None:
        """Where the units of a group stand in for all units, and are unlike them."""
        every = np.flatnonzero(self.data.count)
        inputs = [e for e in self._open_inputs(case) if not e.is_index and e not in case.inputs]
        unlike = [each for each in inputs if self._is_unlike(each, case.rows, every)]
        if names := sorted({self.columns.name_of(each) or "" for each in unlike} - {""}):
            warnings.warn(
                f"Each {in_words(case.picked_by)} is averaged over its own units, and they differ "
                f"in {in_words(map(repr, names))}. To put them on one footing, give a value in "
                f"{AT}, or give population() the units.",
                stacklevel=2,
            )

    def _matching(self, name: str, value: Any) -> np.ndarray:
        column = self.columns.frame[name]
        if column.dtype.kind == "f":
            return np.isclose(column, pd.to_numeric(value, errors="coerce"), rtol=1e-12, atol=0)
        labels = as_labels(column)
        with warnings_as("ignore", category=NewGroupWarning):
            label = like_data(pd.Series([value]), labels, True)[0]
        return (labels.astype(object) == label).to_numpy()

    def arrays_of(self, case: Case) -> dict[Any, np.ndarray]:
        """The arrays of the graph that a case changes."""
        return self.columns.arrays_with(case.inputs)

    def _open_inputs(self, case: Case) -> list[Input]:
        """The inputs that a case neither sets, nor settles by its choice of rows."""
        following = {each for name in case.picked_by for each in self.columns.rules(name)}
        settled = {each for each in following if not np.ptp(each.values[case.rows])}
        settled |= {each for each, value in case.inputs.items() if not np.ptp(value)}
        return [each for each in self.columns.inputs if each not in settled]

    def averaged(self, table: pd.DataFrame) -> list[str] | None:
        """The columns that some cases leave open, if their answer is averaged over rows."""
        case = self.case(table.astype(object).iloc[0])
        values = self.laws.graph(self.probes, case.rows, self.arrays_of(case))
        if not any(differing(each[..., None], each[:, :1, None]).any() for each in values):
            return None
        inputs = [each for each in self._open_inputs(case) if not each.is_index]
        names = [self.columns.name_of(e) for e in inputs if np.ptp(e.values[case.rows])]
        for column, grouping in self.columns.of_groupings.items():
            is_given = column in table or grouping in case.pinned
            if not is_given and np.ptp(self.effects.groupings[grouping].codes[case.rows]):
                names.append(column)
        return [name for name in dict.fromkeys(names) if name]

    def require_alike(self, one: Case, other: Case) -> None:
        """Refuse a contrast of two sets of rows that differ in more than what was asked."""
        if np.array_equal(one.rows, other.rows):
            return
        picked = list(dict.fromkeys(one.picked_by + other.picked_by))
        opening = f"The cases pick rows by {in_words(map(repr, picked))}"

        open_inputs = set(self._open_inputs(one)) & set(self._open_inputs(other))
        unlike = [each for each in open_inputs if self._is_unlike(each, one.rows, other.rows)]
        unlike = [each for each in unlike if not self._is_nested_in(picked, each)]
        if covariates := [each for each in unlike if not self._is_of_random_groups(each)]:
            names = sorted({self.columns.name_of(each) or "" for each in covariates} - {""})
            listed = in_words(map(repr, names)) if names else "other inputs of the model"
            raise DataError(
                f"{opening}, and those rows differ in {listed} too, so the contrast would mix "
                f"their effects. Give a value of each in {AT}. One that has no name needs a "
                "pm.Data, or an equal column in the data."
            )
        if unlike or not all(map(self._names_groups, picked)):
            warnings.warn(
                f"{opening}, and do not set it. So the contrast holds the effects of those rows' "
                "own groups, unless it is asked of population().",
                stacklevel=5,
            )

    def _is_nested_in(self, names: list[str], each: Input) -> bool:
        """Whether an input is an index of groups that lie within the levels of some column."""
        frame = self.columns.frame
        return each.is_index and any(is_function_of(frame[name], each.values) for name in names)

    def _is_of_random_groups(self, each: Input) -> bool:
        random = [self.effects.groupings[name].codes for name in self.effects.random]
        return each.is_index and any(is_function_of(each.values, codes) for codes in random)

    def _names_groups(self, name: str) -> bool:
        groupings = self.effects.groupings.values()
        return any(is_one_to_one(self.columns.frame[name], each.codes) for each in groupings)

    def _is_unlike(self, each: Input, rows: np.ndarray, others: np.ndarray) -> bool:
        levels, codes = np.unique(each.values, return_inverse=True)
        units = self.data.units
        counts = [np.bincount(codes[own], units[own], len(levels)) for own in (rows, others)]
        return not np.allclose(counts[0] / counts[0].sum(), counts[1] / counts[1].sum())


@dataclass(frozen=True)
class Pooled(Cases):
    """One case, whose law is the mean of those of all the rows of its table."""

    shares: np.ndarray


class OwnDesign(OpenDesign):
    """The design of a modeller's model, as its reader has found it."""

    def __init__(self, reader: Reader, incomplete: str) -> None:
        """`incomplete` says why the data may not be all the units, if they may not."""
        super().__init__(
            reader.data, reader.kinds, reader.columns.in_use(), {}, {}, reader.averaged
        )
        self._reader = reader
        self._incomplete = incomplete
        for column in reader.columns.of_groupings:
            self.factors[column] = self.grouping(reader.data, column)[1]

    @property
    def varies(self) -> bool:
        """Whether the rows may differ in their law. Of rows that we lack, nothing is known."""
        return super().varies or bool(self._incomplete)

    def require_population(self) -> None:
        """Refuse to speak of all groups or units, where all the rows have one law."""
        if not super().varies:
            super().require_population()

    def table(self, at: At) -> pd.DataFrame:
        """The values that a prediction is asked for, a row for each case."""
        try:
            return super().table(at)
        except DataError as error:
            if not self._incomplete:
                raise
            raise DataError(
                f"{error} The observed variable has only some of the units, so an array of all of "
                f"them cannot be set. {DECLARE}"
            ) from None

    def by_level(self, data: Lifetimes, column: str | None, at: At) -> pd.DataFrame:
        """A `table` with a case for each level of a column."""
        cases = super().by_level(data, column, at)
        self._reader.warn_of_own_covariates(self._reader.case(cases.astype(object).iloc[0]))
        return cases

    def members_at(self, table: pd.DataFrame, shares: np.ndarray) -> tuple[Any, np.ndarray]:
        """All the units of a population as one case, so that similar ones can be merged."""
        only = np.zeros(1, int)
        return Pooled(table, only, only, shares), np.ones(1)

    def versus(self, at: At, versus: At) -> pd.DataFrame:
        """The `table` of the other side of a contrast, which is as `at` in what it leaves out."""
        table = super().versus(at, versus)
        for j, asked in self.table(at).astype(object).iterrows():
            other = self._reader.case(table.astype(object).iloc[j % len(table)])
            self._reader.require_alike(self._reader.case(asked), other)
        return table
