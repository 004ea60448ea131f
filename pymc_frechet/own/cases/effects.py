"""Which of a model's dimensions group the rows, and which of those have random effects.

Nothing here depends on how the model is written. An axis of a free variable groups the rows if each
row's law moves with one of its elements at most. The effects are random if their scale is learned:
either in their prior, or as another variable that multiplies them.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pymc.distributions.distribution import support_point
from pytensor.graph.traversal import ancestors

from pymc_frechet.errors import in_words, unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.own.cases.relations import is_function_of, is_one_to_one
from pymc_frechet.own.graphs.graph import (
    Draws,
    Fresh,
    Graph,
    differing,
    from_standard_normal,
    lookup,
    taken,
)
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.plugin import compat
from pymc_frechet.threads import ALONE

_NO_LEVEL = -1
_MOST_SCALES = 12
"""The elements of a variable up to this size are each tried as a scale."""
_POSITION_OF_THE_MEAN = {"t": 1, "studentt": 1} | dict.fromkeys(
    [
        "normal",
        "lognormal",
        "multivariate_normal",
        "truncated_normal",
        "laplace",
        "logistic",
        "cauchy",
    ],
    0,
)
"""Among the parameters of PyMC's priors that have one which leaves their spread alone."""

Element = tuple[str, tuple[Any, ...]]
"""A variable and an index into it, whose slices stand for every level."""


class _Axis(NamedTuple):
    """An axis of a free variable that groups the rows."""

    variable: str
    position: int
    dim: str | None
    codes: np.ndarray
    """Each row's element."""
    is_learned: bool
    """Whether the scale of its effects is."""
    is_separate: bool
    """Whether each element bears on its own rows alone, as those of a random walk do not."""


class Grouping(NamedTuple):
    """A dimension that groups the rows."""

    name: str
    labels: pd.Series
    """Each row's group."""
    codes: np.ndarray
    axes: list[_Axis]
    is_random: bool

    @property
    def variables(self) -> list[str]:
        """The free variables on it."""
        return sorted({axis.variable for axis in self.axes})


def _nudged(values: np.ndarray) -> np.ndarray:
    """Other values, which are still positive or still between 0 and 1."""
    return 0.9 * values + 0.0371


def _other_values(values: np.ndarray) -> list[np.ndarray]:
    """One draw of a variable, nudged: as a whole, and element by element. A scalar then at zero."""
    found = [_nudged(values)]
    if 1 < values.size <= _MOST_SCALES:
        masks = np.eye(values.size, dtype=bool).reshape(-1, *values.shape)
        found += [np.where(mask, _nudged(values), values) for mask in masks]
    if values.ndim == 1:
        found.append(0 * values)
    return found


def _stacked(points: Sequence[Draws]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([point[name] for point in points]) for name in points[0]}


class Effects:
    """A model's groupings, and the graphs in which their effects are drawn afresh.

    Attributes
    ----------
    groupings
        By name, the random ones first.
    indices
        Each index by which the rows look something up.
    """

    def __init__(
        self,
        model: PlainModel,
        graph: Graph,
        probes: Draws,
        columns: pd.DataFrame,
        groups: Collection[str] | None,
        tied: Collection[tuple[str, int]],
    ) -> None:
        """`groups` names the random dimensions, if the modeller has.

        `tied` has the variables, each with an axis, whose prior a potential changes.
        """
        self._tied = tied
        self._model = model
        self._params = graph.params
        self._length = graph.length
        self._graphs: dict[Any, Graph] = {(): graph}
        self._point = taken(probes, [0])
        self._shapes = {name: values.shape[1:] for name, values in probes.items()}
        self._lookups = list(self._row_lookups())
        self.indices = [index for _, index, _ in self._lookups]
        self._axes = self._grouping_axes(graph.free)

        found = self._groupings(columns, groups)
        self.groupings = {each.name: each for each in sorted(found, key=lambda g: not g.is_random)}
        self.random = [name for name, each in self.groupings.items() if each.is_random]
        self.variables = {name for g in self.random for name in self.groupings[g].variables}
        self._require_groups(groups or ())

    def _graph(self, shapes: Mapping[str, tuple[int, ...]]) -> Graph:
        key = tuple(sorted(shapes.items()))
        with ALONE:
            if key not in self._graphs:
                self._graphs[key] = Graph(self._model, self._params, self._length, shapes)
        return self._graphs[key]

    # Finding the axes

    def _row_lookups(self) -> Iterator[tuple[list[str], np.ndarray, int]]:
        """Each `table[index]` by row: the table's variables, the index and the table's length."""
        for table, index in filter(None, map(lookup, ancestors(self._params))):
            if not self._model.read_by([index]) and compat.evaluated(index.size) == self._length:
                size = int(compat.evaluated(table.shape[0]))
                yield self._model.read_by([table]), compat.evaluated(index) % size, size

    def _can_be_drawn(self, name: str) -> bool:
        try:
            from_standard_normal(self._model.priors[name], self._model.variables[name].type())
        except NotImplementedError:
            return False
        return True

    def _table(self, points: Sequence[Draws], centred: Sequence[str], z: float) -> np.ndarray:
        """All rows' parameters, with some centred effects following their parents."""
        fresh = {}
        for name in centred:
            shape = self._shapes[name]
            fresh[name] = Fresh(np.full((len(points), *shape), z), np.ones(shape, bool))
        graph = self._graph({name: self._shapes[name] for name in centred})
        return graph.table(_stacked(points), fresh=fresh)

    def _grouping_axes(self, read: Sequence[str]) -> list[_Axis]:
        """Children come first, since an outer level may reach the rows only through their prior."""
        axes: list[_Axis] = []
        for name in reversed(self._model.with_ancestors(read)):
            if self._point[name].dtype.kind != "f":
                continue
            grouped = dict.fromkeys(axis.variable for axis in axes)
            below = [each for each in grouped if name in self._model.with_ancestors([each])]
            centred = [each for each in below if self._can_be_drawn(each)]
            axes += self._axes_of(name, centred)
        return axes[::-1]

    def _axes_of(self, name: str, centred: Sequence[str]) -> list[_Axis]:
        """The axes of one variable that group the rows."""
        shape = self._shapes[name]
        dims = self._model.dims.get(name) or (None,) * len(shape)
        axes = []
        for position, (dim, size) in enumerate(zip(dims, shape, strict=False)):
            codes = self._membership(name, position, centred) if size > 1 else None
            is_separate = codes is not None and (name, position) not in self._tied
            for index in self._indices_into(name, size):
                if codes is None and position == 0 and dim:
                    codes = index  # Its elements act on each other, as those of a random walk do.
                elif codes is not None and (codes == index)[codes != _NO_LEVEL].all():
                    codes = index  # It has the level of a row whose slope is multiplied by zero.
            if codes is not None and len(np.unique(codes[codes != _NO_LEVEL])) > 1:
                axes.append(_Axis(name, position, dim, codes, False, is_separate))

        if axes and (self._prior_has_a_scale(name) or self._has_a_multiplier(name, centred)):
            return [axis._replace(is_learned=True) for axis in axes]
        return axes

    def _indices_into(self, name: str, size: int) -> list[np.ndarray]:
        """The indices by which the rows read a table of some size, which a variable is in."""
        return [index for names, index, length in self._lookups if name in names and length == size]

    def _membership(self, name: str, position: int, centred: Sequence[str]) -> np.ndarray | None:
        """The element along an axis that each row reads; None if some row reads several.

        For each binary digit, the elements that have it are moved, and then the others. The moves
        that a row follows spell out its element.
        """
        values = np.moveaxis(self._point[name], position + 1, -1)
        elements = np.arange(values.shape[-1])
        digits = 2 ** np.arange(int(elements[-1]).bit_length())
        has_digit = (elements & digits[:, None]) > 0
        points = [self._point]
        for is_moved in (*has_digit, *~has_digit):
            moved = np.where(is_moved, _nudged(values), values)
            points.append({**self._point, name: np.moveaxis(moved, -1, position + 1)})

        table = self._table(points, centred, z=0.5)
        with_digit, without = np.split(differing(table[1:], table[:1]), 2)
        if (with_digit & without).any():
            return None
        return np.where((with_digit | without).all(axis=0), digits @ with_digit, _NO_LEVEL)

    def _prior_has_a_scale(self, name: str) -> bool:
        """Whether the spread of a variable's prior is learned, or that of a level above it."""
        prior = self._model.priors[name]
        parents = self._model.parents(name)
        position = _POSITION_OF_THE_MEAN.get(prior.owner.op.name)
        if position is None or not parents:
            return bool(parents)
        params = list(prior.owner.op.dist_params(prior.owner))
        del params[position]
        levels_above = [each for each in parents if self._shapes[each]]
        return bool(self._model.read_by(params)) or any(map(self._prior_has_a_scale, levels_above))

    def _is_standard(self, name: str) -> bool:
        """Whether a variable is an array with a fixed prior about zero."""
        if not self._shapes[name] or self._model.parents(name):
            return False
        try:
            return not compat.evaluated(support_point(self._model.priors[name])).any()
        except NotImplementedError:
            return False

    @quietly
    def _has_a_multiplier(self, name: str, centred: Sequence[str]) -> bool:
        """Whether another variable acts through these effects alone, or at zero removes them.

        Each other variable is changed in turn, with the effects present and with them at zero.
        """
        if not self._is_standard(name):
            return False
        read = self._model.with_ancestors(self._graphs[()].free)
        without = self._point | {n: 0 * self._point[n] for n in read if self._is_standard(n)}
        with_it = without | {name: self._point[name]}

        changes: list[dict[str, np.ndarray]] = [{}]  # The first is no change at all.
        for other in read:
            if other != name and without[other].dtype.kind == "f":
                changes += [{other: values} for values in _other_values(without[other])]

        absent = self._table([without | change for change in changes], centred, z=0.0)
        present = self._table([with_it | change for change in changes], centred, z=0.0)
        is_usable = (np.isfinite(absent) | ~np.isfinite(present[:1])).all(axis=(1, 2))
        acts_alone = differing(absent, absent[:1]).any(axis=1)
        acts_with_them = differing(present, present[:1]).any(axis=1)
        removes_them = ~differing(present, absent).any(axis=1)
        # A factor of the whole parameter removes them too, but leaves their relative size alone.
        ratios = np.divide(present, absent, out=present.copy(), where=absent != 0)
        changes_their_size = differing(ratios, ratios[:1]).any(axis=1)
        removes_them &= np.roll(changes_their_size, 1)  # Its nudge comes just before its zero.
        return bool((is_usable & acts_with_them & (~acts_alone | removes_them)).any())

    # Gathering them by dimension

    def _groupings(self, columns: pd.DataFrame, groups: Collection[str] | None) -> list[Grouping]:
        by_name: dict[str, list[_Axis]] = {}
        for axis in sorted(self._axes, key=lambda axis: axis.dim is None):
            # An axis with no dimension joins one that groups the rows in the same way.
            alike = (n for n, axes in by_name.items() if np.array_equal(axes[0].codes, axis.codes))
            name = axis.dim or next(alike, None) or self._name_of(axis, columns)
            by_name.setdefault(name, []).append(axis)

        found = []
        for name, axes in by_name.items():
            is_random = self._are_random(axes) if groups is None else name in groups
            codes = np.max([axis.codes for axis in axes], axis=0)
            is_of_rows = len(np.unique(codes)) == self._length
            if is_random or (axes[0].dim and not is_of_rows):
                found.append(Grouping(name, self._labels(name, codes), codes, axes, is_random))
        return found

    def _name_of(self, axis: _Axis, columns: pd.DataFrame) -> str:
        """For an axis with no dimension: the column that groups the rows alike, or ArviZ's name."""
        if len(np.unique(axis.codes)) < self._length:
            for name, column in columns.items():
                if column.dtype.kind != "f" and is_one_to_one(column, axis.codes):
                    return str(name)
        return f"{axis.variable}_dim_{axis.position}"

    def _are_random(self, axes: Sequence[_Axis]) -> bool:
        # Learned effects by batch and supplier do not make the supplier's own level random.
        counts = pd.Series([axis.variable for axis in self._axes]).value_counts()
        alone = [axis for axis in axes if counts[axis.variable] == 1]
        return any(axis.is_learned for axis in alone or axes)

    def _labels(self, name: str, codes: np.ndarray) -> pd.Series:
        labels = pd.Series(codes)
        if name in self._model.coords:
            labels = pd.Series(list(self._model.coords[name])).iloc[codes].reset_index(drop=True)
        if (codes == _NO_LEVEL).any():
            labels = labels.astype(str).mask(codes == _NO_LEVEL, "(no level)")
        return labels

    def _require_groups(self, groups: Collection[str]) -> None:
        for name in groups:
            if name not in self.groupings:
                choices = {axis.dim for axis in self._axes if axis.dim} | set(self.groupings)
                raise ValueError(f"In groups=: {unknown('grouping dimension', name, choices)}")
        for axis in self._axes if groups else ():
            outer = self.variables & set(self._model.parents(axis.variable))
            if outer and axis.variable not in self.variables:
                raise ValueError(
                    f"In groups=: {in_words(map(repr, sorted(outer)))} reaches the rows through "
                    f"{axis.variable!r}, so name that one's dimension too."
                )

    # Drawing them afresh

    def within(self, name: str) -> list[str]:
        """The random groupings that are nested in another."""
        outer = self.groupings[name].codes
        inner = (g for g in self.random if is_function_of(outer, self.groupings[g].codes))
        return [g for g in inner if not is_function_of(self.groupings[g].codes, outer)]

    def elements(self, groupings: Collection[str]) -> list[Element]:
        """The numbers that make one new group of each of some groupings."""
        names = {name for grouping in groupings for name in self.groupings[grouping].variables}
        found = []
        for name in sorted(names):
            grouped = {axis.position for axis in self._axes if axis.variable == name}
            shape = [1 if j in grouped else size for j, size in enumerate(self._shapes[name])]
            for index in np.ndindex(*shape):
                place = (slice(None) if j in grouped else i for j, i in enumerate(index))
                found.append((name, tuple(place)))
        return found

    def own_elements(self, rows: np.ndarray, others: np.ndarray) -> list[Element]:
        """The elements of random effects that some rows have, and the other rows lack."""
        found: set[Element] = set()
        for grouping in (self.groupings[name] for name in self.random):
            levels = np.setdiff1d(grouping.codes[rows], np.r_[grouping.codes[others], _NO_LEVEL])
            for axis in grouping.axes:
                indices = np.ndindex(self._shapes[axis.variable])
                found |= {(axis.variable, i) for i in indices if i[axis.position] in levels}
        return sorted(found)

    def _require_separate(self, names: Collection[str]) -> None:
        advice = "To average over the data's own groups instead, leave it out of groups=."
        for axis in self._axes:
            if axis.variable in names and not axis.is_separate:
                raise ValueError(
                    f"No new group can be drawn, as one {axis.dim}'s element of {axis.variable!r} "
                    f"bears on the others too. {advice}"
                )

    def parameters(
        self,
        draws: Draws,
        rows: np.ndarray,
        data: Mapping[Any, np.ndarray] | None,
        elements: Sequence[Element],
        z: np.ndarray,
    ) -> list[np.ndarray]:
        """The rows' parameters, with some elements drawn from standard normal [draw, element]."""
        fresh: dict[str, Fresh] = {}
        for (name, index), values in zip(elements, z.T, strict=True):
            if name not in fresh:
                sizes = zip(index, self._shapes[name], strict=True)
                shape = tuple(1 if isinstance(i, slice) else size for i, size in sizes)
                fresh[name] = Fresh(np.zeros((len(z), *shape)), np.zeros(shape, bool))
            np.moveaxis(fresh[name].normal, 0, -1)[index] = values
            fresh[name].is_new[index] = True

        self._require_separate(fresh)
        try:
            graph = self._graph({name: each.is_new.shape for name, each in fresh.items()})
        except NotImplementedError:
            lacking = [repr(name) for name in fresh if not self._can_be_drawn(name)]
            raise ValueError(
                f"No new group can be drawn, as the prior of {in_words(lacking)} has no icdf. To "
                "average over the data's own groups instead, leave its dimension out of groups=."
            ) from None
        return graph(draws, rows, data, fresh)

    def describe(self) -> list[str]:
        """What was taken as random, and what as fixed, if there is any grouping."""
        if not self.groupings:
            return []
        words = {name: f"{name} ({', '.join(g.variables)})" for name, g in self.groupings.items()}
        random = in_words([words.pop(name) for name in self.random] or ["none"])
        fixed = f" Fixed levels: {in_words(words.values())}." if words else ""
        return [f"Random effects: {random}.{fixed}"]
