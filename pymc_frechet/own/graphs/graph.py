"""The part of a model's graph that leads from its free variables to each row's parameters.

It is evaluated for many draws at once in NumPy, so nothing is compiled.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from pymc_frechet.own.graphs.plain import PlainModel, replaced
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import is_random
from pymc_frechet.threads import ALONE

_CELLS_AT_ONCE = 2_000_000
_BY_INDEX = ("AdvancedSubtensor", "AdvancedSubtensor1")
"""By name, as only PyTensor 2 has the second."""
_WITH_A_KINK = ("maximum", "minimum", "clip", "abs", "sign", "floor", "ceil")

Draws = Mapping[str, np.ndarray]
"""The values of each free variable, along its first axis."""


def taken(draws: Draws, which: Any) -> dict[str, np.ndarray]:
    """Select draws."""
    return {name: values[which] for name, values in draws.items()}


def count_of(draws: Draws) -> int:
    """The number of draws."""
    return len(next(iter(draws.values())))


class Fresh(NamedTuple):
    """New values of an effect. Both arrays broadcast against it."""

    normal: np.ndarray
    """Standard normal values by draw, which its prior turns into its own."""
    is_new: np.ndarray
    """The elements that are replaced."""


def lookup(variable: TensorVariable) -> tuple[TensorVariable, TensorVariable] | None:
    """The table and the index of `table[index]`, where the index is a vector of whole numbers."""
    node = variable.owner
    if node is None or type(node.op).__name__ not in _BY_INDEX or len(node.inputs) < 2:
        return None
    table, index = node.inputs[:2]
    first = getattr(node.op, "idx_list", (0,))[0]
    is_vector = getattr(index, "ndim", 0) == 1 and "int" in getattr(index, "dtype", "")
    return (table, index) if is_vector and not isinstance(first, slice) else None


def keeps_the_first_axis(op: Any) -> bool:
    """Whether an operation only picks or reorders the other axes of its first input."""
    if isinstance(op, DimShuffle):
        return op.new_order[0] == 0
    return isinstance(op, Subtensor) and op.idx_list[0] == slice(None)


def _of_rows(variable: TensorVariable, rows: TensorVariable, done: dict[Any, Any]) -> Any:
    """`variable[rows]`, with the rows chosen before the work wherever that is plain to do."""
    if variable in done:
        return done[variable]
    node = variable.owner
    op: Any = getattr(node, "op", None)
    if not variable.ndim or variable.type.broadcastable[0]:
        found = variable
    elif isinstance(op, Elemwise):
        inputs = [_of_rows(each, rows, done) for each in node.inputs]
        found = op.make_node(*inputs).outputs[variable.index]
    elif isinstance(op, ViewOp | SpecifyShape):
        found = _of_rows(node.inputs[0], rows, done)
    elif keeps_the_first_axis(op):
        found = op(_of_rows(node.inputs[0], rows, done), *node.inputs[1:])
    elif lookup(variable) and len(node.inputs) == 2:
        found = node.inputs[0][_of_rows(node.inputs[1], rows, done)]
    else:
        found = variable[rows]
    done[variable] = found
    return found


def from_standard_normal(prior: TensorVariable, z: TensorVariable) -> TensorVariable:
    """A draw from a prior as a function of normal variables. Raises NotImplementedError if none."""
    op = prior.owner.op
    name = getattr(op, "name", None)
    if name in ("normal", "lognormal"):
        mu, sigma = op.dist_params(prior.owner)
        return mu + sigma * z if name == "normal" else pt.exp(mu + sigma * z)
    if name == "multivariate_normal" and prior.ndim > 1:
        mu, covariance = op.dist_params(prior.owner)
        return mu + (pt.linalg.cholesky(covariance) * z[..., None, :]).sum(axis=-1)
    if name == "ZeroSumNormal":
        return op.dist_params(prior.owner)[0] * z
    if getattr(op, "ndim_supp", 1):
        raise NotImplementedError
    return pm.icdf(prior, pt.erfc(-z / np.sqrt(2)) / 2, warn_rvs=False)


def _is_smooth(model: PlainModel, outputs: Sequence[Any]) -> bool:
    drawn = set(model.variables.values())
    for node in toposort(outputs):
        if isinstance(node.op, Shape | Shape_i) or drawn.isdisjoint(node.inputs):
            continue
        if not isinstance(node.op, CheckAndRaise) or node.inputs[0] in drawn:
            drawn.update(node.outputs)

    # Only what reaches a parameter counts, and not the conditions of PyMC's checks.
    checks = [v.owner for v in ancestors(outputs) if isinstance(_op_of(v), CheckAndRaise)]
    conditions = [condition for check in checks for condition in check.inputs[1:]]
    for each in drawn.intersection(ancestors(outputs, blockers=conditions)) - set(conditions):
        operation = getattr(_op_of(each), "scalar_op", None)
        is_whole = not getattr(each, "dtype", "float").startswith("float")
        if is_whole or getattr(operation, "name", None) in _WITH_A_KINK:
            return False
    return True


def _op_of(variable: Any) -> Any:
    return getattr(variable.owner, "op", None)


def _plain_function(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    return pytensor.function(inputs, outputs, mode=compat.plain_mode(), on_unused_input="ignore")


class Graph:
    """Each row's parameters, as a function of draws, of the rows' data, and of new effects.

    Attributes
    ----------
    params
        The graph of each parameter, as the model has it.
    arrays
        The constants and the `pm.Data` with an axis of rows that it reads, and their values.
    free
        The names of the free variables that it reads.
    is_smooth
        Whether it has no step or kink in them, as a latent class or a change point makes.
    """

    def __init__(
        self,
        model: PlainModel,
        params: Sequence[Any],
        length: int,
        fresh: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        """`fresh` has the effects that can be drawn afresh, and the shape of their new values."""
        self.params = list(params)
        self.length = length
        self._normal: dict[str, TensorVariable] = {}
        self._is_new: dict[str, TensorVariable] = {}
        outputs = self._with_fresh_effects(model, params, fresh or {})
        if any(map(is_random, ancestors(outputs))):
            raise ValueError(
                "The distribution depends on a random quantity that is no variable of the model."
            )

        outputs = self._with_summaries_fixed(model, outputs)
        self.free = model.read_by(outputs)
        self.is_smooth = _is_smooth(model, outputs)
        self.arrays = {
            root: values
            for root, values in model.arrays_in(outputs).items()
            if values.ndim <= 2 and length in values.shape and length > 1
        }
        self._drawn = {name: model.variables[name] for name in self.free}
        self._cells = self._cells_of_a_draw(outputs)

        self._data = {root: root.type() for root in self.arrays}
        self._rows = pt.lvector("rows")
        done: dict[Any, Any] = {}
        self._outputs = [_of_rows(each, self._rows, done) for each in replaced(outputs, self._data)]
        self._function: Any = None

    def _with_fresh_effects(
        self, model: PlainModel, params: Sequence[Any], fresh: Mapping[str, tuple[int, ...]]
    ) -> list[Any]:
        changes: dict[Any, Any] = {}
        for name, drawn in model.variables.items():  # Parents come first.
            if name in fresh:
                shape = tuple(1 if size == 1 else None for size in fresh[name])
                self._normal[name] = pt.tensor(shape=shape, dtype=drawn.dtype)
                self._is_new[name] = pt.tensor(shape=shape, dtype="bool")
                new = from_standard_normal(model.priors[name], self._normal[name])
                changes[drawn] = pt.switch(self._is_new[name], replaced([new], changes)[0], drawn)
        return replaced(params, changes)

    def _with_summaries_fixed(self, model: PlainModel, outputs: list[Any]) -> list[Any]:
        """A mean or a range of the data, as in centring, stays what it was in the fit."""
        summaries = {}
        for each in ancestors(outputs):
            is_reduced = isinstance(getattr(each.owner, "op", None), CAReduce)
            if is_reduced and self._is_data(model, each):
                value = np.array(compat.evaluated(each))
                if self.length not in value.shape:
                    summaries[each] = pt.constant(value, dtype=each.dtype)
        return replaced(outputs, summaries)

    def _is_data(self, model: PlainModel, variable: TensorVariable) -> bool:
        is_fresh = not set(self._normal.values()).isdisjoint(ancestors([variable]))
        return not is_fresh and not model.read_by([variable])

    def _cells_of_a_draw(self, outputs: list[Any]) -> int:
        """The size of the largest array that differs by draw, such as a covariance matrix."""
        drawn = set(self._drawn.values())
        fresh = set(self._normal.values())
        sizes = [pt.constant(self.length)]
        for each in ancestors(outputs):
            if getattr(each, "ndim", 0) > 1:
                roots = set(ancestors([each]))
                if roots & drawn and not roots & fresh:
                    sizes.append(each.size)
        with np.errstate(all="ignore"):
            return int(max(_plain_function([], sizes)())) if len(sizes) > 1 else self.length

    def _compiled(self) -> Any:
        by_draw = [*self._drawn.values(), *self._normal.values()]
        batched = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in by_draw}
        outputs = vectorize_graph(self._outputs, batched)
        pairs = zip(self._outputs, outputs, strict=True)
        outputs = [new if old.ndim else new[..., None] for old, new in pairs]
        inputs = [*batched.values(), *self._is_new.values(), *self._data.values(), self._rows]
        return _plain_function(inputs, outputs)

    def __call__(
        self,
        draws: Draws,
        rows: np.ndarray,
        data: Mapping[Any, np.ndarray] | None = None,
        fresh: Mapping[str, Fresh] | None = None,
    ) -> list[np.ndarray]:
        """Each parameter by [draw, row]; one that all rows share has one column.

        `data` has other values for some of the `arrays`.
        """
        data = data or {}
        fresh = fresh or {}
        by_draw = [np.asarray(draws[name], each.dtype) for name, each in self._drawn.items()]
        by_draw += [fresh[name].normal.astype(each.dtype) for name, each in self._normal.items()]
        shared = [fresh[name].is_new for name in self._is_new]
        shared += [data.get(root, values) for root, values in self.arrays.items()]
        shared.append(np.asarray(rows, np.int64))

        count = count_of(draws)
        step = max(_CELLS_AT_ONCE // self._cells, 1)
        parts = []
        with ALONE, np.errstate(all="ignore"):
            self._function = self._function or self._compiled()
            for start in range(0, count, step):
                found = self._function(*(each[start : start + step] for each in by_draw), *shared)
                size = min(step, count - start)
                parts.append([np.broadcast_to(p, (size, p.shape[-1])) for p in found])
        return [np.concatenate(each, dtype=float) for each in zip(*parts, strict=True)]

    def table(
        self,
        draws: Draws,
        data: Mapping[Any, np.ndarray] | None = None,
        fresh: Mapping[str, Fresh] | None = None,
    ) -> np.ndarray:
        """All the rows' parameters: [draw, row, parameter]."""
        rows = np.arange(self.length)
        return np.stack(np.broadcast_arrays(*self(draws, rows, data, fresh), rows)[:-1], axis=-1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


def differing(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Where two tables differ in any parameter: [draw, row]."""
    return ~np.isclose(one, other, rtol=1e-10, atol=1e-13, equal_nan=True).all(axis=-1)
