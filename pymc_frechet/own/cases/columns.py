"""What a name in `at=` means to a model: which of its arrays are set, and to what.

A model's inputs are the vectors and the matrices' columns that have an element for each row,
whether they are `pm.Data` or plain arrays. A name is a `pm.Data`, a label of a matrix's column, a
grouping, or a column of the data. Setting it sets each input that follows from it in the data: a
copy, a standardised form, a log, a square, a dummy, an index or an interaction. Each such relation
holds exactly in all the rows, or is not used.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import permutations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import DimShuffle

from pymc_frechet.own.cases.effects import Effects
from pymc_frechet.own.cases.relations import (
    FEW_VALUES,
    MOST_LEVELS,
    are_equal,
    curves_in,
    formula_of,
    is_a_curve,
    is_function_of,
    is_numeric,
    is_one_to_one,
    is_spanned,
    lines_by_level,
    products,
    unexplained,
    unlike_their_neighbours,
)
from pymc_frechet.own.graphs.graph import Draws, Graph, differing
from pymc_frechet.own.graphs.plain import PlainModel

_LEFT_IF_UNNAMED = 0.05
_LEFT_IF_NAMED = 0.002
"""An input is made of two columns if curves in both leave no more of its variance unexplained."""
_LEFT_BY_NEIGHBOURS = 0.3


@dataclass(eq=False)
class Input:
    """A vector of the graph, or a column of one of its matrices."""

    array: Any
    place: tuple[Any, ...]
    values: np.ndarray
    name: str | None
    is_index: bool


Current: TypeAlias = Callable[[Input], np.ndarray]
Rule: TypeAlias = Callable[[Any, int | None, Current], Any]
"""An input's new value, or None if that is not known.

It follows from the value that is asked for, a row that has that value, and the other inputs.
"""


def _as_asked(value: Any, row: int | None, current: Current) -> Any:
    return value


def _unknown(value: Any, row: int | None, current: Current) -> Any:
    return None


def _by_formula(formula: Callable[[Any], Any], value: Any, row: int | None, _: Current) -> Any:
    return formula(value)


def _as_in_its_row(each: Input, value: Any, row: int | None, current: Current) -> Any:
    return None if row is None else each.values[row]


def _by_product(
    partner: Input, coefficients: np.ndarray, value: Any, row: int | None, current: Current
) -> Any:
    a, b, c, d = coefficients
    return a + b * value + (c + d * value) * current(partner)


def _by_its_levels_line(
    partner: Input, lines: np.ndarray, value: Any, row: int | None, current: Current
) -> Any:
    """`lines` has the intercept and the slope of each row's level."""
    return None if row is None else lines[row, 0] + lines[row, 1] * current(partner)


def _as_another_level(
    each: Input, has_a_reference: bool, value: Any, row: int | None, current: Current
) -> Any:
    """Of the dummies of one factor, only one is 1. All are 0 at its reference level, if any."""
    if value:
        return 0.0
    return current(each) if has_a_reference or current(each).all() else None


class Columns:
    """The names that `at=` may use.

    Attributes
    ----------
    frame
        Their values: the data's own columns, and those that only the model has.
    ambiguous
        For each name that means two things, what those are.
    of_groupings
        The grouping that each of some names stands for.
    inputs
        The vectors and the columns of matrices on which the rows' laws depend.
    """

    def __init__(
        self,
        model: PlainModel,
        graph: Graph,
        effects: Effects,
        probes: Draws,
        given: pd.DataFrame,
    ) -> None:
        self._graph = graph
        self._effects = effects
        self._probes = probes
        self._given = given
        self._probed = graph.table(probes)
        self._row_by_row: dict[Any, bool] = {}
        self._rules: dict[str, dict[Input, Rule]] = {}
        self._own_inputs: dict[str, list[Input]] = {}
        self._functions: dict[str, list[Input]] = {}
        self.inputs = [
            each
            for array in graph.arrays
            if self._has_an_effect(array)
            for each in self._inputs_in(array, model)
            if each.name or np.ptp(each.values)
        ]

        self.ambiguous: dict[str, str] = {}
        self.of_groupings: dict[str, str] = {}
        columns = dict(given.items())
        self._add_the_groupings(columns)
        self._add_the_named_inputs(columns)
        self.frame = pd.DataFrame(columns, given.index)

    def _add_the_groupings(self, columns: dict[Any, pd.Series]) -> None:
        for name, grouping in self._effects.groupings.items():
            column = name
            if name in columns and not is_one_to_one(columns[name], grouping.codes):
                column = f"{name}_dim"
                self.ambiguous[name] = (
                    f"a column of the data, and a dimension that groups the rows otherwise "
                    f"(ask for that one as {column!r})"
                )
            columns.setdefault(column, grouping.labels)
            self.of_groupings[column] = name

    def _add_the_named_inputs(self, columns: dict[Any, pd.Series]) -> None:
        """An input whose name is that of another column loses its name."""
        for each in self.inputs:
            if each.name is None:
                continue
            values = self._graph.arrays[each.array][each.place]
            column = columns.setdefault(each.name, pd.Series(values))
            if is_numeric(column) and are_equal(column, each.values):
                continue
            # Labels and their codes are one thing, and no value can be taken for the other.
            are_its_codes = not pd.api.types.is_numeric_dtype(column) and is_one_to_one(
                column, values
            )
            if not are_its_codes:
                self.ambiguous[each.name] = "a column of the data, and other values in the model"
            each.name = None

    # The inputs

    def _inputs_in(self, array: Any, model: PlainModel) -> Iterator[Input]:
        values = self._graph.arrays[array]
        name = array.name if isinstance(array, SharedVariable) else None
        of_rows = values.shape.index(self._graph.length)
        width = values.size // self._graph.length
        names = [name] if width == 1 else self._labels(array, 1 - of_rows, width, model)
        for j in range(width):
            place = tuple(slice(None) if axis == of_rows else j for axis in range(values.ndim))
            own = values[place]
            is_whole = own.dtype.kind in "iu"
            is_index = is_whole and any(np.array_equal(own, i) for i in self._effects.indices)
            yield Input(array, place, own.astype(float), names[j], is_index)

    def _labels(self, array: Any, axis: int, width: int, model: PlainModel) -> list[Any]:
        """The names of a matrix's columns: from its own dimension, or that of its coefficients."""
        dims = model.dims.get(array.name, ())[axis : axis + 1] or self._dims_beside(array, model)
        candidates = {
            tuple(model.coords[dim])
            for dim in dims
            if len(model.coords.get(dim, ())) == width and dim not in self._effects.random
        }
        if len(candidates) != 1:
            return [None] * width
        return [str(label) if isinstance(label, str) else None for label in candidates.pop()]

    def _dims_beside(self, array: Any, model: PlainModel) -> list[str]:
        """The dimensions of the variables that a matrix is multiplied by."""
        dims: list[str] = []
        for node in toposort(self._graph.params):
            if any(_untransposed(each) is array for each in node.inputs):
                for name in model.read_by(node.inputs):
                    dims += model.dims.get(name, ())
        return dims

    def _changed_rows(self, array: Any, is_changed: np.ndarray) -> np.ndarray:
        """The rows whose law changes when some rows of an array do."""
        values = self._graph.arrays[array]
        axis = values.shape.index(self._graph.length)
        by_row = np.moveaxis(values, axis, -1)
        changed = np.where(is_changed, _other_values(by_row), by_row)
        mixed = np.moveaxis(changed, -1, axis).astype(values.dtype)
        try:
            table = self._graph.table(self._probes, {array: mixed})
        except (ValueError, IndexError, AssertionError):  # It is a mask, or the model checks it.
            return np.ones(self._graph.length, bool)
        return differing(table, self._probed).any(axis=0)

    def _has_an_effect(self, array: Any) -> bool:
        return bool(self._changed_rows(array, np.ones(self._graph.length, bool)).any())

    def can_be_set(self, each: Input) -> bool:
        """Whether each row reads its own element alone, as those of a Gaussian process do not."""
        if each.array not in self._row_by_row:
            is_changed = np.random.default_rng(0).permutation(self._graph.length) % 2 == 0
            changed = self._changed_rows(each.array, is_changed)
            self._row_by_row[each.array] = not changed[~is_changed].any()
        return self._row_by_row[each.array]

    # What follows from a name

    def own_inputs(self, name: str) -> list[Input]:
        """The inputs that are this very column."""
        if name not in self._own_inputs:
            column = self.frame[name]
            is_compared = is_numeric(column) and column.nunique() > 1
            self._own_inputs[name] = [
                each
                for each in self.inputs
                if each.name == name or (is_compared and are_equal(column, each.values))
            ]
        return self._own_inputs[name]

    def _functions_of(self, name: str) -> list[Input]:
        """The inputs that are the same in all rows which have the same value of a column."""
        if name not in self._functions:
            column = self.frame[name]
            varying = [] if column.isna().any() else [e for e in self.inputs if np.ptp(e.values)]
            self._functions[name] = [e for e in varying if is_function_of(e.values, column)]
        return self._functions[name]

    def is_a_measure(self, name: str) -> bool:
        """Whether a column is a quantity that the model reads, and not a label."""
        column = self.frame[name]
        own = self.own_inputs(name)
        if name in self.of_groupings or not is_numeric(column):
            return False
        if own:
            return not all(each.is_index for each in own)
        return self._has_a_curve_in(name)

    def _has_a_curve_in(self, name: str) -> bool:
        x = self.frame[name].to_numpy(float)
        return any(not e.is_index and is_a_curve(x, e.values) for e in self._functions_of(name))

    def trend_rules(self, name: str) -> dict[Input, Rule]:
        """The `rules` of a grouping whose labels the model also reads as a quantity; else none."""
        if not is_numeric(self.frame[name]) or not self._has_a_curve_in(name):
            return {}
        found = {e: rule for e, rule in self._of_a_measure(name).items() if not e.is_index}
        return found | dict.fromkeys(self._made_of(name, found), _unknown)

    def rules(self, name: str) -> dict[Input, Rule]:
        """The inputs that cannot stay as they are when a column is set, and how each follows."""
        if name not in self._rules:
            found = self._of_a_measure(name) if self.is_a_measure(name) else self._of_a_label(name)
            self._rules[name] = found | dict.fromkeys(self._made_of(name, found), _unknown)
        return self._rules[name]

    def _of_a_label(self, name: str) -> dict[Input, Rule]:
        rules: dict[Input, Rule] = {e: partial(_as_in_its_row, e) for e in self._functions_of(name)}
        if name not in self.of_groupings:
            rules |= dict.fromkeys(self.own_inputs(name), _as_asked)
        return rules | self._interactions_of_a_label(name, self._inputs_beside(rules))

    def _inputs_beside(self, rules: Mapping[Input, Rule]) -> list[Input]:
        """The quantities that vary among the rows, and have no rule yet."""
        return [e for e in self.inputs if e not in rules and not e.is_index and np.ptp(e.values)]

    def _interactions_of_a_label(self, name: str, inputs: list[Input]) -> dict[Input, Rule]:
        """The inputs that are a line in another input, with a line for each level."""
        codes = pd.factorize(self.frame[name], use_na_sentinel=False)[0]
        found = {}
        for each, partner in permutations(inputs, 2) if codes.max() < MOST_LEVELS else ():
            if (lines := lines_by_level(codes, partner.values, each.values)) is not None:
                found[each, partner] = lines

        rules: dict[Input, Rule] = {}
        for (each, partner), lines in found.items():
            if (partner, each) not in found:
                rules[each] = partial(_by_its_levels_line, partner, lines[codes])
            elif each not in self._of_one_column:
                # With codes of -1 and 1 each follows from the other. The data's column is first.
                is_known = partner in self._of_one_column
                rule = partial(_by_its_levels_line, partner, lines[codes])
                rules[each] = rule if is_known else _unknown
        return rules

    @cached_property
    def _of_one_column(self) -> set[Input]:
        """The inputs that are a column of the data or a grouping, in any codes or units."""
        found: set[Input] = set()
        for name in [*self._given, *self.of_groupings]:
            column = self.frame[name]
            functions = self._functions_of(name)
            if (
                name in self.of_groupings
                or not is_numeric(column)
                or column.nunique() <= FEW_VALUES
            ):
                found.update(functions if column.nunique() < len(column) else ())
            else:
                x = column.to_numpy(float)
                curves = [each for each in functions if is_a_curve(x, each.values)]
                found.update(each for each in curves if formula_of(x, each.values))
        return found

    def _made_of(self, name: str, rules: Mapping[Input, Rule]) -> list[Input]:
        """The inputs with no rule that follow from a column and one more, as a ratio does."""
        inputs = [e for e in self._inputs_beside(rules) if e not in self._of_one_column]
        of_the_column = curves_in(self.frame[name])
        if not inputs or of_the_column is None:
            return []
        table = np.column_stack([each.values for each in inputs])
        is_named = np.array([self.name_of(each) is not None for each in inputs])
        allowed = np.where(is_named, _LEFT_IF_NAMED, _LEFT_IF_UNNAMED)

        partners = [each.values for each in self._inputs_beside(rules)]
        for other, column in self._given.items():
            if other != name and rules.keys().isdisjoint(self.own_inputs(str(other))):
                partners.append(column)
        constant = np.ones((len(table), 1))
        is_made_of_it = np.zeros(len(inputs), bool)
        for partner in partners:
            if (of_the_partner := curves_in(partner)) is None:
                continue
            is_made_of_it |= ~is_named & _has_steps_in(table, self.frame[name], partner)
            with_it = unexplained(table, of_the_partner, of_the_column)
            without = unexplained(table, of_the_partner, constant)
            is_made_of_it |= (with_it < allowed) & (with_it < without / 5) & (without > 1e-9)
        return [each for each, found in zip(inputs, is_made_of_it, strict=True) if found]

    def _of_a_measure(self, name: str) -> dict[Input, Rule]:
        x = self.frame[name].to_numpy(float)
        random = [self._effects.groupings[each].codes for each in self._effects.random]
        rules: dict[Input, Rule] = {}
        functions = self._functions_of(name)
        for each in functions:
            if each.is_index:  # A batch stays itself under another load; a fixed level does not.
                is_random = any(is_function_of(each.values, codes) for codes in random)
                if not is_random and len(np.unique(x)) <= FEW_VALUES:
                    rules[each] = partial(_as_in_its_row, each)
            elif formula := formula_of(x, each.values):
                rules[each] = partial(_by_formula, formula)
            elif self._may_be_another_factor(each, x, functions):
                if is_one_to_one(each.values, x):  # Or it may be a curve, so both must be given.
                    rules[each] = _unknown
            elif is_a_curve(x, each.values):
                rules[each] = partial(_as_in_its_row, each)
        rules |= {each: _as_asked for each in self.own_inputs(name) if not each.is_index}

        others = self._inputs_beside(rules)
        rules |= _other_levels(x, others)
        rules |= _interactions(x, others)

        unnamed = [each for each in others if each not in rules and self.name_of(each) is None]
        return rules | dict.fromkeys(self._mixed_with(name, unnamed), _unknown)

    def _may_be_another_factor(self, each: Input, x: np.ndarray, functions: list[Input]) -> bool:
        """Whether a named input may follow from a column only through a small design.

        A test at three heats may have one voltage at each, and yet heat does not set the voltage.
        """
        if len(np.unique(x)) > FEW_VALUES or self.name_of(each) is None:
            return False
        return any(other is not each and is_one_to_one(other.values, x) for other in functions)

    def _mixed_with(self, name: str, inputs: list[Input]) -> list[Input]:
        """The inputs that are made of a column and of others, as a principal component is."""
        if not inputs:
            return []
        x = self.frame[name].to_numpy(float)
        terms = [np.ones(len(x))]
        for _, column in self.frame.items():
            if column.isna().any() or (
                is_numeric(column) and formula_of(x, column.to_numpy(float))
            ):
                continue
            if column.dtype.kind == "f":
                terms.append(column.to_numpy())
            elif column.nunique() <= MOST_LEVELS:
                terms += list(pd.get_dummies(column).to_numpy(float).T)
            elif is_numeric(column):
                terms.append(column.to_numpy(float))
        without = np.column_stack(terms)
        with_it = np.hstack([without, without * (x - x.mean())[:, None]])
        table = np.column_stack([each.values for each in inputs])
        is_mixed = is_spanned(table, with_it) & ~is_spanned(table, without)
        return [each for each, mixed in zip(inputs, is_mixed, strict=True) if mixed]

    def has_levels_within(self, name: str) -> bool:
        """Whether groups are nested in a label, and so cannot be moved to another of its levels."""
        column = self.frame[name]
        inner = [each.values for each in self.inputs if each.is_index]
        inner += [each.codes for each in self._effects.groupings.values()]
        return any(
            is_function_of(column, codes) and column.nunique() < len(np.unique(codes)) < len(codes)
            for codes in inner
        )

    def name_of(self, each: Input) -> str | None:
        """A name by which an input can be set."""
        names = [name for name in self.frame if name not in self.ambiguous]
        return each.name or next((name for name in names if each in self.own_inputs(name)), None)

    def in_use(self) -> list[str]:
        """The names that the model reads."""
        named = [each.name for each in self.inputs if each.name and not each.is_index]
        indices = [each.name for each in self.inputs if each.name and each.is_index]
        measures = [name for name in self.frame if self.is_a_measure(name)]
        labels = [str(name) for name in self.frame if self._is_read_as_a_label(name)]
        return list(dict.fromkeys([*named, *self.of_groupings, *measures, *labels, *indices]))

    def _is_read_as_a_label(self, name: Any) -> bool:
        """Whether an index follows a column, or the column has few values that set some input."""
        column = self.frame[name]
        indices = (each.values for each in self.inputs if each.is_index)
        if any(is_one_to_one(column, index) for index in indices):
            return True
        return column.nunique() <= FEW_VALUES and bool(self._functions_of(str(name)))

    def arrays_with(self, values: Mapping[Input, Any]) -> dict[Any, np.ndarray]:
        """The graph's arrays in which some inputs have other values."""
        arrays = {each.array: self._graph.arrays[each.array].copy() for each in values}
        for each, value in values.items():
            is_float = arrays[each.array].dtype.kind == "f"
            arrays[each.array][each.place] = value if is_float else np.round(value)
        return arrays


def _other_values(values: np.ndarray) -> np.ndarray:
    """Another value for each element, in or just above the range along the last axis."""
    least = values.min(axis=-1, keepdims=True)
    most = values.max(axis=-1, keepdims=True)
    if values.dtype.kind == "f":
        within = (np.roll(values, 1, axis=-1) + least + most) / 3
        return within + 1e-3 * np.abs(values).max() + 1e-9
    # Whole numbers may be an index, so they go to the other end. A constant goes to 0 or 1.
    other_than_most = np.where(least == most, most == 0, least)
    return np.where(values == most, other_than_most, most)


def _has_steps_in(table: np.ndarray, one: Any, other: Any) -> np.ndarray:
    """Whether two columns together all but settle each input, as they do "load over rating"."""
    with_both = unlike_their_neighbours(table, one, other)
    with_one = np.minimum(*(unlike_their_neighbours(table, column) for column in (one, other)))
    return (with_both < _LEFT_BY_NEIGHBOURS) & (with_both < with_one / 2)


def _untransposed(variable: Any) -> Any:
    is_shuffled = isinstance(getattr(variable.owner, "op", None), DimShuffle)
    return _untransposed(variable.owner.inputs[0]) if is_shuffled else variable


def _other_levels(x: np.ndarray, inputs: list[Input]) -> dict[Input, Rule]:
    """If a column is a dummy, the other dummies of its factor: those that are never 1 with it."""
    if not np.isin(x, (0, 1)).all() or not x.any():
        return {}
    dummies = [each for each in inputs if np.isin(each.values, (0, 1)).all()]
    levels = [each for each in dummies if not (each.values * x).any()]
    has_a_reference = not (x + sum(each.values for each in levels)).all()
    return {each: partial(_as_another_level, each, has_a_reference) for each in levels}


def _interactions(x: np.ndarray, inputs: list[Input]) -> dict[Input, Rule]:
    """The inputs that follow from a column and from one other input."""
    found = products(x, [each.values for each in inputs])
    rules: dict[Input, Rule] = {}
    for (j, partner), coefficients in found.items():
        # Where each of two follows from the other, as in a total and its parts, neither is known.
        is_mutual = (partner, j) in found
        rules[inputs[j]] = (
            _unknown if is_mutual else partial(_by_product, inputs[partner], coefficients)
        )
    return rules
