"""Covariates that a model holds once for each group, given a value for each row.

A modeller may write (slope * humidity + effect)[batch] for slope * humidity[batch] + effect[batch].
The second form is made from the first, since only there can a case set the humidity.
"""

from collections.abc import Sequence
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape

from pymc_frechet.own.graphs.graph import keeps_the_first_axis, lookup
from pymc_frechet.own.graphs.plain import PlainModel, replaced
from pymc_frechet.plugin import compat


def _operands_by_group(variable: TensorVariable) -> list[int]:
    """The inputs whose first axis is this variable's, if each group's value needs no other's."""
    node = variable.owner
    op: Any = getattr(node, "op", None)
    if isinstance(op, Elemwise):
        return [j for j, each in enumerate(node.inputs) if not each.type.broadcastable[0]]
    is_a_product = isinstance(getattr(op, "core_op", op), Dot) and variable.ndim == 2
    is_a_total = isinstance(op, CAReduce) and op.axis is not None and 0 not in op.axis
    return [0] if is_a_product or is_a_total or keeps_the_first_axis(op) else []


class _Spreader:
    """Moves each lookup down to the data that its table is made from."""

    def __init__(self, model: PlainModel) -> None:
        self._model = model
        self.spread: dict[tuple[Any, Any], TensorVariable] = {}
        """The new arrays, by the array of groups and the index."""

    def _of_data(self, array: Any, index: TensorVariable) -> TensorVariable:
        if (array, index) not in self.spread:
            values = compat.evaluated(array)[compat.evaluated(index)]
            is_named = isinstance(array, SharedVariable)
            by_row = pytensor.shared(values, array.name) if is_named else pt.constant(values)
            self.spread[array, index] = by_row
        return self.spread[array, index]

    def looked_up(self, table: TensorVariable, index: TensorVariable) -> TensorVariable | None:
        """`table[index]`; or None if no data of the groups can be reached."""
        node = table.owner
        if node is None:
            return self._of_data(table, index) if self._model.arrays_in([table]) else None
        if isinstance(node.op, ViewOp | SpecifyShape):
            return self.looked_up(node.inputs[0], index)

        found = {j: self.looked_up(node.inputs[j], index) for j in _operands_by_group(table)}
        if all(each is None for each in found.values()):
            return None
        inputs = list(node.inputs)
        for j, each in found.items():
            inputs[j] = inputs[j][index] if each is None else each
        return node.op.make_node(*inputs).outputs[table.index]


def _read_whole(model: PlainModel, outputs: Sequence[Any]) -> set[Any]:
    """What the laws and the priors read, other than by a summary such as its mean."""
    graphs = [*outputs, *model.priors.values()]
    nodes = [node for node in toposort(graphs) if isinstance(node.op, CAReduce | Shape | Shape_i)]
    summaries = [node.out for node in nodes if not model.read_by([node.out])]
    return set(ancestors(graphs, blockers=summaries))


def with_covariates_by_row(model: PlainModel, params: Sequence[Any]) -> list[Any]:
    """The same parameters. They stay as they are if a covariate is also read in some other way."""
    lookups = [node.out for node in toposort(params) if node.nout == 1 and lookup(node.out)]
    in_indices = set(ancestors([each.owner.inputs[1] for each in lookups]))

    spreader = _Spreader(model)
    changes: dict[Any, Any] = {}
    for each in lookups:  # An inner one comes first, as that of each line's plant does.
        table, index, *further_indices = replaced(each.owner.inputs, changes)
        if not further_indices and each not in in_indices and not model.read_by([index]):
            found = spreader.looked_up(table, index)
            if found is not None:
                changes[each] = found

    outputs = replaced(params, changes)
    still_read = _read_whole(model, outputs)
    return list(params) if any(array in still_read for array, _ in spreader.spread) else outputs
