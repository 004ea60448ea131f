"""The part of a model's graph that leads from its free variables to each row's parameters.

It is cut out of the model, with the data as they are now, and evaluated for all draws at once in
NumPy. So nothing is compiled, and a later `pm.set_data` changes no answer.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import CAReduce, Elemwise

from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import is_random
from pymc_frechet.threads import ALONE

_CELLS_AT_ONCE = 2_000_000
_BY_INDEX = ("AdvancedSubtensor", "AdvancedSubtensor1")
"""By name, as only PyTensor 2 has the second."""


def _lookup(variable: TensorVariable) -> tuple[TensorVariable, TensorVariable] | None:
    """The table and the index of `table[index]`, where the index is a vector of whole numbers."""
    node = variable.owner
    if node is None or type(node.op).__name__ not in _BY_INDEX or len(node.inputs) < 2:
        return None
    table, index = node.inputs[:2]
    first = getattr(node.op, "idx_list", (0,))[0]
    is_vector = getattr(index, "ndim", 0) == 1 and "int" in getattr(index, "dtype", "")
    return (table, index) if is_vector and not isinstance(first, slice) else None


def _of_rows(variable: TensorVariable, rows: TensorVariable, done: dict[Any, Any]) -> Any:
    """`variable[rows]`, with the rows chosen before the work wherever that is plain to do."""
    if variable not in done:
        op = getattr(variable.owner, "op", None)
        if variable.ndim != 1 or variable.type.broadcastable[0]:
            done[variable] = variable
        elif isinstance(op, Elemwise):
            inputs = (_of_rows(each, rows, done) for each in variable.owner.inputs)
            done[variable] = op.make_node(*inputs).outputs[variable.index]
        elif isinstance(op, ViewOp):
            done[variable] = _of_rows(variable.owner.inputs[0], rows, done)
        elif (found := _lookup(variable)) and len(variable.owner.inputs) == 2:
            done[variable] = found[0][_of_rows(found[1], rows, done)]
        else:
            done[variable] = variable[rows]
    return done[variable]


def _replaced(outputs: Sequence[Any], changes: Mapping[Any, Any]) -> list[Any]:
    """As `graph_replace`, which in PyTensor 2 fails if one replaced variable leads to another."""
    made = dict(changes)
    for node in toposort(outputs, blockers=list(changes)):
        if any(each in made for each in node.inputs):
            new = node.clone_with_new_inputs([made.get(each, each) for each in node.inputs])
            made = dict(zip(node.outputs, new.outputs, strict=True)) | made
    return [made.get(each, each) for each in outputs]


def _constant(variable: TensorVariable) -> TensorVariable:
    return pt.constant(np.array(compat.evaluated(variable)), dtype=variable.dtype)


def _from_standard_normal(effect: TensorVariable, z: TensorVariable) -> TensorVariable:
    """A draw of an effect from its prior, given its parents, as a function of normal variables."""
    op = effect.owner.op
    if op.name in ("normal", "lognormal"):
        mu, sigma = op.dist_params(effect.owner)
        return mu + sigma * z if op.name == "normal" else pt.exp(mu + sigma * z)
    if op.name == "multivariate_normal" and effect.ndim > 1:
        mu, covariance = op.dist_params(effect.owner)
        return mu + (pt.linalg.cholesky(covariance) * z[..., None, :]).sum(axis=-1)
    if op.name == "ZeroSumNormal":
        return op.dist_params(effect.owner)[0] * z
    if op.ndim_supp:
        raise NotImplementedError
    return pm.icdf(effect, pt.erfc(-z / np.sqrt(2)) / 2, warn_rvs=False)


class Graph:
    """Each row's parameters, as a function of draws, of some `pm.Data`, and of new effects.

    Attributes
    ----------
    data
        The values of each `pm.Data` with an element for each row that it reads.
    free
        The names of the free variables that it reads.
    """

    def __init__(
        self, model: pm.Model, params: Sequence[Any], length: int, effects: Collection[str] = ()
    ) -> None:
        """Each of the `effects` is drawn afresh where a mask says so."""
        self.length, self.effects = length, list(effects)
        drawn = {each: each.type(each.name) for each in model.free_RVs}
        known = {each: model.rvs_to_values[each] for each in model.observed_RVs}
        standard, masks = {}, {}
        for effect in (each for each in model.free_RVs if each.name in effects):  # Parents first.
            standard[effect.name], masks[effect.name] = effect.type(), effect.type()
            (new,) = _replaced(
                [_from_standard_normal(effect, standard[effect.name])], known | drawn
            )
            known[effect] = pt.switch(masks[effect.name] > 0, new, drawn[effect])
        outputs = _replaced(params, drawn | known)
        if any(map(is_random, ancestors(outputs))):
            raise ValueError(
                "The distribution depends on a random quantity that is no variable of the model."
            )

        outputs = self._with_data_as_inputs(outputs)
        self._rows = pt.lvector("rows")
        done: dict[Any, Any] = {}
        outputs = [_of_rows(each, self._rows, done) for each in outputs]
        used = set(ancestors(outputs))
        self._drawn = {each.name: each for each in drawn.values() if each in used}
        self._standard, self._masks = standard, masks
        self.free, self.lookups = list(self._drawn), self._lookups(_replaced(params, drawn))
        self._has_matrices = any(
            v.ndim > 1 and self._is_drawn(v) for v in used if hasattr(v, "ndim")
        )
        self._outputs, self._function = outputs, None

    def _is_drawn(self, variable: TensorVariable) -> bool:
        return not set(self._drawn.values()).isdisjoint(ancestors([variable]))

    def _with_data_as_inputs(self, outputs: list[Any]) -> list[Any]:
        # A mean or a range of the data, as in centring, stays what it was when the model was fit.
        summaries = [
            each
            for each in ancestors(outputs)
            if isinstance(getattr(each.owner, "op", None), CAReduce)
            and 0 in (each.owner.op.axis or (0,))
            and all(v.owner or _is_data(v) for v in ancestors([each]))
        ]
        outputs = _replaced(outputs, {each: _constant(each) for each in summaries})
        shared = [each for each in ancestors(outputs) if isinstance(each, SharedVariable)]
        by_row = [each for each in shared if np.shape(each.get_value())[:1] == (self.length,)]
        by_row = [each for each in by_row if each.name and each.get_value().size == self.length]
        self.data = {each.name: each.get_value() for each in by_row}
        self._data = {each.name: each.type(each.name) for each in by_row}
        changes = {each: _constant(each) for each in shared if each not in by_row}
        return _replaced(outputs, changes | {each: self._data[each.name] for each in by_row})

    def _lookups(self, outputs: list[Any]) -> list[tuple[list[str], np.ndarray]]:
        """Each `table[index]` with an index for each row: the table's variables, and the index."""
        found = []
        for table, index in filter(None, map(_lookup, ancestors(outputs))):
            if not self._is_drawn(index):
                names = [v.name for v in ancestors([table]) if v in self._drawn.values()]
                found.append((names, compat.evaluated(index)))
        return [(names, index) for names, index in found if len(index) == self.length]

    def _compiled(self) -> Any:
        by_draw = [*self._drawn.values(), *self._standard.values()]
        batched = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in by_draw}
        inputs = [*batched.values(), *self._masks.values(), *self._data.values(), self._rows]
        outputs = vectorize_graph(self._outputs, batched)
        pairs = zip(self._outputs, outputs, strict=True)
        outputs = [new if old.ndim else new[..., None] for old, new in pairs]
        return pytensor.function(
            inputs, outputs, mode=compat.plain_mode(), on_unused_input="ignore"
        )

    def __call__(
        self,
        draws: Mapping[str, np.ndarray],
        rows: np.ndarray,
        data: Mapping[str, np.ndarray] | None = None,
        new: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
    ) -> list[np.ndarray]:
        """Each parameter by [draw, row]; one that all rows share has one column.

        `new` has, for each of the effects, its standard normal values by draw, and its mask.
        """
        count, new = len(next(iter(draws.values()))), new or {}
        by_draw = [
            *(draws[name] for name in self._drawn),
            *(new[name][0] for name in self._standard),
        ]
        shared = [new[name][1] for name in self._masks]
        shared += [*{**self.data, **(data or {})}.values(), np.asarray(rows, np.int64)]
        # A Gaussian process has a square matrix for each draw.
        cells = self.length * (min(self.length, 500) if self._has_matrices else 1)
        step, parts = max(_CELLS_AT_ONCE // cells, 1), []
        with ALONE, np.errstate(all="ignore"):
            function = self._function = self._function or self._compiled()
            for start in range(0, count, step):
                found = function(*(each[start : start + step] for each in by_draw), *shared)
                size = min(step, count - start)
                parts.append([np.broadcast_to(p, (size, p.shape[-1])).astype(float) for p in found])
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


def _is_data(root: Any) -> bool:
    return isinstance(root, SharedVariable) or hasattr(root, "data")
