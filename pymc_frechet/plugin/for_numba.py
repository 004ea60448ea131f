"""An operation that Numba runs as one call of our own machine code.

The call goes by a name, which each process binds anew, so Numba can cache what it compiles.
"""

from hashlib import sha256
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pymc_frechet.kernels.elementwise import elementwise_code
from pymc_frechet.kernels.graph import ancestors
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.formula import Formula, traced
from pymc_frechet.threads import once


class ValueAndSlopes(Op):
    """Derivatives of one formula at vectors of one length, or of length 1: [formula, element]."""

    __props__ = ("formulas",)

    def __init__(self, formulas: tuple[Formula, ...]) -> None:
        self.formulas = formulas

    def make_node(self, *inputs: Any) -> Apply:
        """Apply it."""
        length = max((each.type.shape[0] for each in inputs), key=lambda n: (n != 1, n is not None))
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(len(self.formulas), length))])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """In NumPy, as for constants."""
        output_storage[0][0] = np.stack([formula.on_arrays(*inputs) for formula in self.formulas])

    def infer_shape(self, *arguments: Any) -> Any:
        """So that a shape can be had with nothing computed."""
        node, shapes = arguments[-2:]
        return [(len(self.formulas), shapes[int(np.argmax(_varies(node)))][0])]


def _varies(node: Apply) -> tuple[bool, ...]:
    return tuple(not each.type.broadcastable[0] for each in node.inputs)


@once
def _compiled(formulas: tuple[Formula, ...], varies: tuple[bool, ...]) -> tuple[str, MachineCode]:
    """The code, and its name: the same for the same steps, in any process."""
    inputs = traced(formulas[0])[0]
    outputs = [traced(formula)[1] for formula in formulas]
    nodes = [*inputs, *ancestors(outputs, inputs)]
    number: dict[Any, str] = {node: f"#{j}" for j, node in enumerate(nodes)}
    steps = [(node.op, *(number.get(arg, arg) for arg in node.args)) for node in nodes]
    text = repr((steps, [number.get(output, output) for output in outputs], varies))
    name = f"pymc_frechet_{sha256(text.encode()).hexdigest()}"
    code = elementwise_code(inputs, outputs, varies)
    llvm.add_symbol(name, code.address)
    return name, code


def _for_numba(op: ValueAndSlopes, node: Apply, **_: Any) -> tuple[Any, str]:
    """A function that Numba can compile, and its key in the cache."""
    varies = _varies(node)
    rows = len(op.formulas)
    integer = ir.IntType(64)
    name = _compiled(op.formulas, varies)[0]
    longest = int(np.argmax(varies))

    @intrinsic
    def fill(typing: Any, out_kind: Any, kinds: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
            out = context.make_array(out_kind)(context, builder, args[0])
            count = builder.extract_value(out.shape, 1)
            fits = cgutils.true_bit
            numbers = [builder.ptrtoint(out.data, integer), count]
            for value, kind, is_vector in zip(
                cgutils.unpack_tuple(builder, args[1]), kinds, varies, strict=True
            ):
                array = context.make_array(kind)(context, builder, value)
                numbers += [builder.ptrtoint(array.data, integer)]
                numbers += [builder.extract_value(array.strides, 0)]
                if is_vector:
                    length = builder.extract_value(array.shape, 0)
                    fits = builder.and_(fits, builder.icmp_signed("==", length, count))
            signature = ir.FunctionType(integer, [integer] * len(numbers))
            with builder.if_then(fits):
                builder.call(
                    cgutils.get_or_insert_function(builder.module, signature, name), numbers
                )
            return fits

        return numba.boolean(out_kind, kinds), generate

    @numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]
    def value_and_slopes(*vectors: Any) -> Any:
        out = np.empty((rows, vectors[longest].shape[0]))
        if not fill(out, vectors):  # type: ignore[call-arg]
            raise ValueError("A distribution's values and parameters differ in length.")
        return out

    return value_and_slopes, name


def register() -> bool:
    """Teach PyTensor's Numba back end the operation, and say whether that could be done."""
    registering = compat.numba_registration()
    if registering:
        registering(ValueAndSlopes)(_for_numba)
    return bool(registering)
