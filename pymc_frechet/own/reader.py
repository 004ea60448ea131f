"""What a case means to a modeller's model: which rows it stands for, and what it sets in them."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm

from pymc_frechet.advice import AT
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, unknown
from pymc_frechet.model.formula.covariates import as_labels, like_data
from pymc_frechet.own.graph import Graph
from pymc_frechet.plugin.forms import Form
from pymc_frechet.threads import warnings_as

_PROBES = 8
"""Draws that tell which rows have the same law, or a similar one."""


class Case(NamedTuple):
    """A case, as rows of the data."""

    rows: np.ndarray
    data: dict[str, np.ndarray]
    """The `pm.Data` that it sets, for all rows."""
    new: dict[str, str]
    """The groupings in which it is a new group, with its label."""
    pinned: list[str]
    """The groupings in which it is a known one."""


def _is_within(inner: pd.Series, outer: pd.Series) -> bool:
    """Whether each value of one column goes with one value of another."""
    return bool((outer.groupby(inner.to_numpy(), observed=True).nunique() == 1).all())


class Reader:
    """A model's graph, its draws and its data.

    Attributes
    ----------
    data
        The lifetimes, with each `pm.Data` and each grouping among their covariates.
    effects
        For each grouping, its free variables.
    settable
        The `pm.Data` whose element for a row bears on that row alone.
    """

    def __init__(
        self, model: pm.Model, form: Form, data: Lifetimes, draws: Mapping[str, np.ndarray]
    ) -> None:
        self.form, self.draws = form, {k: v.reshape(-1, *v.shape[2:]) for k, v in draws.items()}
        self.size = len(next(iter(self.draws.values())))
        self._every = np.arange(len(data))
        chosen = np.linspace(0, self.size - 1, _PROBES).astype(int)
        self.probes = {name: values[chosen] for name, values in self.draws.items()}
        self.graph = Graph(model, form.params, len(data))
        self.dims = {name: model.named_vars_to_dims.get(name) or () for name in self.graph.free}
        self.coords = {name: labels for name, labels in model.coords.items() if labels is not None}
        columns = self._indexed_groups() | dict(data.covariates)
        columns |= {name: values.ravel() for name, values in self.graph.data.items()}
        self.data = data.with_covariates(columns) if columns else data
        self.effects = {
            column: names
            for column in columns
            if (names := [name for name, dims in self.dims.items() if column in dims])
        }
        self.probed = self.table(self.probes, self._every)
        self.settable = [name for name in self.graph.data if self._acts_row_by_row(name)]
        self._renewing: Graph | str = ""
        self._renew(model)

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # A model's graph holds functions that pickle refuses.

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def table(self, draws: Mapping[str, np.ndarray], rows: np.ndarray, *more: Any) -> np.ndarray:
        """All the parameters under a few draws, side by side: [row, number]."""
        found = (self._renewing if len(more) > 1 else self.graph)(draws, rows, *more)  # type: ignore[operator]
        return np.vstack([each + np.zeros(len(rows)) for each in found]).T

    def _indexed_groups(self) -> dict[str, Any]:
        """Each row's label in a dimension by which the model looks up an effect."""
        found = {}
        for names, index in self.graph.lookups:
            dims = {dim for name in names for dim in self.dims[name][:1] if dim in self.coords}
            if len(dims) == 1 and index.max() < len(self.coords[dim := dims.pop()]):
                found[dim] = pd.Index(self.coords[dim])[index]
        return found

    def _acts_row_by_row(self, name: str) -> bool:
        """Whether other values in some rows change those, and leave the rest as they were."""
        values, is_changed = self.graph.data[name], self._every % 2 == 0
        other = np.roll(values, 1, axis=0)
        if values.dtype.kind == "f":
            other = (other + values.mean()) / 2 + 1e-3 * np.abs(values).max()
        elif np.ptp(values.astype(int)):
            other = np.where(values == values.max(), values.min(), values.max())
        mixed = np.where(is_changed.reshape(-1, *(1,) * (values.ndim - 1)), other, values)
        found = self.table(self.probes, self._every, {name: mixed.astype(values.dtype)})
        is_same = np.isclose(found, self.probed, rtol=1e-9, atol=1e-12).all(axis=1)
        return bool(is_same[~is_changed].all() and not is_same.all())

    def _renew(self, model: pm.Model) -> None:
        """Cut out the graph with new effects now, or keep the reason why there is none."""
        for column, names in self.effects.items():
            for name in names:
                moved, axis = self.probes[name].copy(), self.dims[name].index(column) + 1
                np.moveaxis(moved, axis, 0)[moved.shape[axis] // 2] *= 1.01
                found = self.table(self.probes | {name: moved}, self._every)
                differs = ~np.isclose(found, self.probed, rtol=1e-9, atol=1e-12).all(axis=1)
                if self.data.covariates[column][differs].nunique() > 1:
                    self._renewing = f"one {column}'s element of {name!r} bears on the others too"
                    return
        names = [name for names in self.effects.values() for name in names]
        try:
            if names:
                self._renewing = Graph(model, self.form.params, len(self.data), names)
        except NotImplementedError:
            self._renewing = f"the prior of {' or '.join(map(repr, names))} has no icdf"

    def renewing(self) -> Graph:
        """The graph in which effects can be drawn afresh."""
        if isinstance(self._renewing, str):
            raise ValueError(f"No new group can be drawn, as {self._renewing}.")
        return self._renewing

    def slots(self, column: str) -> list[tuple[str, tuple[Any, ...]]]:
        """The numbers that make one group: each variable, and an index that takes every group."""
        found = []
        for name in self.effects[column]:
            shape, axis = self.draws[name].shape[1:], self.dims[name].index(column)
            for index in np.ndindex(*shape[:axis], *shape[axis + 1 :]):
                found.append((name, (*index[:axis], slice(None), *index[axis:])))
        return found

    def own_slots(self, rows: np.ndarray) -> list[tuple[str, tuple[Any, ...]]]:
        """Those of the effects that only these rows have."""
        found, others = [], np.setdiff1d(np.flatnonzero(self.data.count), rows)
        for grouping in self.effects:
            labels = self.data.covariates[grouping]
            own = set(labels.iloc[rows]) - set(labels.iloc[others])
            if len(own) == labels.iloc[rows].nunique() == 1:
                found += self.slots(grouping)
                continue
            known = list(map(str, self.coords.get(grouping, ())))
            for label in sorted(map(str, own)):
                if label not in known:
                    raise ValueError(unknown(f"label of the dimension {grouping}", label, known))
                for name, index in self.slots(grouping):
                    place = (known.index(label) if i == slice(None) else i for i in index)
                    found.append((name, tuple(place)))
        return found

    def with_new(self, slots: list[tuple[str, tuple[Any, ...]]], z: np.ndarray) -> dict[str, Any]:
        """The `new` of the graph, from standard normal values by [draw, slot]."""
        new = {}
        for name in self.renewing().effects:
            shape = self.draws[name].shape[1:]
            new[name] = np.zeros((len(z), *shape)), np.zeros(shape)
        for (name, index), values in zip(slots, z.T, strict=True):
            np.moveaxis(new[name][0], 0, -1)[index], new[name][1][index] = values, 1.0
        return new

    def case(self, asked: pd.Series) -> Case:
        """Read one case. What it does not know of, or leaves empty, stays open."""
        seen, chosen = self.data.covariates, self.data.count > 0
        data, new, pinned = {}, {}, []
        given = asked[asked.index.isin(seen.columns)].dropna()
        for name in sorted(given.index, key=lambda name: name not in self.effects):
            value = given[name]
            pinned += [g for g in self.effects if self._names_a_group(name, g)]
            if name in self.settable:
                data[name] = self._filled(name, value)
                continue
            matches = self._matching(name, value)
            if not matches.any() and name in self.effects:
                warnings.warn(NewGroupWarning(name, value), stacklevel=2)
                new[name] = str(value)
            elif (chosen & matches).any():
                chosen = chosen & matches
            elif twins := [d for d in self.settable if np.array_equal(seen[d], seen[name])]:
                data |= {twin: self._filled(twin, value) for twin in twins}
            else:
                raise DataError(
                    f"In {AT}: no row has {name} = {value} beside the other values. To ask about a "
                    f"new value, the model needs a pm.Data named {name!r}, of which each row "
                    "reads its own element alone."
                )
        return Case(np.flatnonzero(chosen), data, new, pinned)

    def _names_a_group(self, name: str, grouping: str) -> bool:
        if name == grouping or name not in self.graph.data:
            return name == grouping
        index, labels = self.data.covariates[name], self.data.covariates[grouping]
        return index.dtype.kind in "iu" and _is_within(index, labels) and _is_within(labels, index)

    def _filled(self, name: str, value: Any) -> np.ndarray:
        original, number = self.graph.data[name], pd.to_numeric(value, errors="coerce")
        if not np.isfinite(number) or (original.dtype.kind != "f" and number % 1):
            kind = "a number" if original.dtype.kind == "f" else "a whole number"
            raise DataError(f"In {AT}: {name!r} must be {kind}, not {value!r}.")
        filled = np.full_like(original, number)
        try:
            is_defined = not np.isnan(
                self.table(self.probes, self._every[:1], {name: filled})
            ).any()
        except IndexError:
            is_defined = False
        if not is_defined:
            raise DataError(f"In {AT}: the model cannot be evaluated at {name} = {value}.")
        return filled

    def _matching(self, name: str, value: Any) -> np.ndarray:
        column = self.data.covariates[name]
        if column.dtype.kind == "f":
            return np.isclose(column, pd.to_numeric(value, errors="coerce"), rtol=1e-12, atol=0)
        labels = as_labels(column)
        with warnings_as("ignore", category=NewGroupWarning):
            return (
                labels.astype(object) == like_data(pd.Series([value]), labels, True)[0]
            ).to_numpy()

    def averaged(self, table: pd.DataFrame) -> list[str] | None:
        """The columns that some cases leave open, if their answer is averaged over rows."""
        with warnings_as("ignore", category=NewGroupWarning):
            case = self.case(table.astype(object).iloc[0])
        if not np.ptp(self.table(self.probes, case.rows, case.data), axis=0).any():
            return None
        seen, groupings = self.data.covariates.iloc[case.rows], list(self.effects)
        used = [c for c in self.graph.data if not any(self._names_a_group(c, g) for g in groupings)]
        left = [
            *(c for c in used if c not in case.data),
            *(g for g in groupings if g not in case.pinned),
        ]
        return [column for column in left if seen[column].nunique() > 1]
