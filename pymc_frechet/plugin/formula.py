"""A function of a family, or a derivative of it, in each of the forms that PyTensor needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from pymc_frechet.families.ops import Array
from pymc_frechet.kernels.graph import Graph, Node, Scalar
from pymc_frechet.kernels.interpreted import Program
from pymc_frechet.plugin.tensor_ops import TENSOR
from pymc_frechet.threads import once


class Formula(NamedTuple):
    """`function(xp, *settings, *inputs)`, differentiated in the inputs that `slopes` numbers."""

    function: Callable[..., Array]
    settings: tuple[Any, ...]
    arity: int
    slopes: tuple[int, ...] = ()

    def written_out(self, inputs: list[Array]) -> Array:
        """In PyTensor's own operations."""
        if not self.slopes:
            return self.function(TENSOR, *self.settings, *inputs)
        # Each element has its own slope, and two inputs may be one variable.
        inputs = list(pt.broadcast_arrays(*inputs))
        apart = [each.type() for each in inputs]
        value = self.function(TENSOR, *self.settings, *apart)
        for position in self.slopes:
            value = pt.grad(value.sum(), apart[position], disconnected_inputs="ignore")
        return graph_replace(value, dict(zip(apart, inputs, strict=True)), strict=False)

    def on_arrays(self, *inputs: Any) -> np.ndarray:
        """In NumPy."""
        arrays = [np.asarray(each, float) for each in inputs]
        with np.errstate(all="ignore"):
            (value,) = _program(self)(*arrays)
        return np.array(np.broadcast_arrays(value, *arrays)[0], float)


@once
def traced(formula: Formula) -> tuple[list[Node], Scalar]:
    """Its inputs and its output, in one graph with its other derivatives."""
    if formula.slopes:
        inputs, value = traced(formula._replace(slopes=formula.slopes[:-1]))
        return inputs, inputs[0].graph.derivative(value, inputs[formula.slopes[-1]])
    graph = Graph()
    inputs = [graph.symbol() for _ in range(formula.arity)]
    return inputs, formula.function(graph, *formula.settings, *inputs)


@once
def _program(formula: Formula) -> Program:
    inputs, value = traced(formula)
    return Program(inputs, [value])
