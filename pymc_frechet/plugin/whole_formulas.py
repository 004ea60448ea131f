"""A family's formula as one PyTensor operation, whose derivatives are such operations too.

Written out, a density has hundreds of operations, since each tail has a branch, and its gradient as
many again. Numba compiles each of them as a function, and that is what a modeller would wait for.
So as a graph is compiled for Numba, a value and its slopes become one call of our own code. For
other back ends they are written out, and so are second derivatives and matrices.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.scalar.basic import ScalarOp, as_scalar, float64
from pytensor.tensor.elemwise import Elemwise

from pymc_frechet.families.ops import Array
from pymc_frechet.kernels.choice import compiler_is_on
from pymc_frechet.plugin import for_numba
from pymc_frechet.plugin.formula import Formula
from pymc_frechet.plugin.tensor_ops import as_double


class _ScalarFormula(ScalarOp):
    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.nin = formula.arity
        self.output_types_preference = None
        self.name = formula.function.__name__.strip("_") + "'" * len(formula.slopes)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other.formula == self.formula

    def __hash__(self) -> int:
        return hash(self.formula)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [as_scalar(each) for each in inputs], [float64()])

    def impl(self, *inputs: Any) -> Any:
        return self.formula.on_arrays(*inputs)[()]

    def pullback(self, inputs: Any, outputs: Any, output_gradients: Any) -> Any:
        formula = self.formula
        further = (formula._replace(slopes=(*formula.slopes, j)) for j in range(formula.arity))
        return [output_gradients[0] * _ScalarFormula(each)(*inputs) for each in further]

    L_op = pullback  # Its name in PyTensor 2.


class _ArrayFormula(Elemwise):
    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """On whole arrays, where `Elemwise` would take one element at a time."""
        output_storage[0][0] = self.scalar_op.formula.on_arrays(*inputs)


def _formulas_in(fgraph: Any) -> dict[Apply, Formula]:
    ops = {node: getattr(node.op, "scalar_op", None) for node in fgraph.toposort()}
    return {node: op.formula for node, op in ops.items() if isinstance(op, _ScalarFormula)}


class _JoinForNumba(GraphRewriter):
    def apply(self, fgraph: Any) -> None:
        fellows: dict[Any, dict[Apply, Formula]] = defaultdict(dict)
        for node, formula in _formulas_in(fgraph).items():
            if len(formula.slopes) < 2 and node.outputs[0].ndim < 2:
                fellows[formula._replace(slopes=()), *node.inputs][node] = formula
        for nodes in fellows.values() if fellows and compiler_is_on() else ():
            formulas = tuple(sorted(set(nodes.values()), key=lambda formula: formula.slopes))
            vectors = [pt.atleast_1d(each) for each in next(iter(nodes)).inputs]
            table = for_numba.ValueAndSlopes(formulas)(*vectors)
            for node, formula in nodes.items():
                row = formulas.index(formula)
                (output,) = node.outputs
                fgraph.replace(output, table[row] if output.ndim else table[row, 0], reason="join")


class _WriteOut(GraphRewriter):
    def apply(self, fgraph: Any) -> None:
        for node, formula in _formulas_in(fgraph).items():
            if node in fgraph.apply_nodes:
                value = as_double(formula.written_out(node.inputs))
                (output,) = node.outputs
                if value.type.broadcastable != output.type.broadcastable:
                    value = pt.broadcast_arrays(value, *node.inputs)[0]
                fgraph.replace(output, value, reason="write out")


if for_numba.register():
    optdb.register("pymc_frechet_join", _JoinForNumba(), "numba", position=0.1)
_EVERY_MODE = ("fast_run", "fast_compile", "minimum_compile")
optdb.register("pymc_frechet_write_out", _WriteOut(), *_EVERY_MODE, position=0.2)


def applied(function: Callable[..., Array], settings: tuple[Any, ...], *inputs: Array) -> Array:
    """`function(TENSOR, *settings, *inputs)`, as one operation."""
    formula = Formula(function, settings, len(inputs))
    doubles = list(map(as_double, inputs))
    if not inputs:
        return formula.written_out(doubles)
    return _ArrayFormula(_ScalarFormula(formula))(*doubles)
