"""Instructions for a traced graph."""

import ctypes
import math
from collections.abc import Iterable
from functools import cache

from llvmlite import ir

from pymc_frechet.kernels.assembly import DOUBLE, INT, Routine, Value
from pymc_frechet.kernels.graph import INCOMPLETE_FUNCTIONS, Node, Scalar, ancestors

_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_COMPARISONS = {"lt": "<", "le": "<="}
_C_INT = ir.IntType(32)


@cache
def _scipy_address(name: str, arity: int) -> int:
    """Find the all-double form of a function in SciPy's Cython interface."""
    from scipy import LowLevelCallable
    from scipy.special import cython_special

    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)"
    for export in (name, *(f"__pyx_fuse_{variant}{name}" for variant in range(3))):
        if export in cython_special.__pyx_capi__:
            function = LowLevelCallable.from_cython(cython_special, export)
            if function.signature == wanted:
                read = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
                return read(("PyCapsule_GetPointer", ctypes.pythonapi))(
                    function.function, wanted.encode()
                )
    raise RuntimeError(f"This SciPy does not export {name} to C.")


class Emitter:
    """Emits each node once, at the first place where it is asked for."""

    def __init__(self, routine: Routine) -> None:
        self.routine, self.builder = routine, routine.builder
        self.known: dict[Node, ir.Value] = {}

    def bind(self, symbol: Node, value: Value) -> None:
        """Give an input its value."""
        self.known[symbol] = value.raw

    def hoist(self, outputs: Iterable[Scalar]) -> None:
        """Emit all that the inputs bound so far allow: before a loop, its invariants."""
        for node in ancestors(outputs, self.known):
            if node not in self.known and all(symbol in self.known for symbol in node.symbols):
                self.known[node] = self._emit(node)

    def __getitem__(self, scalar: Scalar) -> Value:
        self.hoist([scalar])
        return self.routine.wrap(self._raw(scalar))

    def _raw(self, scalar: Scalar) -> ir.Value:
        return self.known[scalar] if isinstance(scalar, Node) else DOUBLE(float(scalar))

    def _emit(self, node: Node) -> ir.Value:
        op, builder, libm = node.op, self.builder, self.routine.libm
        if op == "loop":
            return self._emit_loop(*node.args)
        args = [self._raw(arg) for arg in node.args]
        if op in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[op])(*args)
        if op in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[op], *args)
        if op in ("and_", "or_"):
            flags = (
                self._raw(a) if isinstance(a, Node) else ir.IntType(1)(int(a)) for a in node.args
            )
            return getattr(builder, op)(*flags)
        if op == "where":
            return builder.select(*args)
        if op == "frozen":
            return args[0]
        if op == "softplus":
            negative = builder.fcmp_ordered("<", args[0], DOUBLE(0.0))
            inner = builder.select(negative, args[0], builder.fneg(args[0]))
            rest = libm("log1p", libm("exp", inner))
            return builder.fadd(builder.select(negative, DOUBLE(0.0), args[0]), rest)
        if op == "log1mexp":
            return self._emit_log1mexp(args[0])
        if op in (*INCOMPLETE_FUNCTIONS, "psi"):
            kind = ir.FunctionType(DOUBLE, [DOUBLE] * len(args) + [_C_INT]).as_pointer()
            function = builder.inttoptr(INT(_scipy_address(op, len(args))), kind)
            return builder.call(function, [*args, _C_INT(1)])
        return libm("lgamma" if op == "gammaln" else op, *args)

    def _emit_log1mexp(self, x: ir.Value) -> ir.Value:
        builder, libm = self.builder, self.routine.libm
        with builder.if_else(builder.fcmp_ordered("<", x, DOUBLE(-math.log(2)))) as (far, near):
            with far:
                if_far = libm("log1p", builder.fneg(libm("exp", x))), builder.block
            with near:
                if_near = libm("log", builder.fneg(libm("expm1", x))), builder.block
        result = builder.phi(DOUBLE)
        result.add_incoming(*if_far)
        result.add_incoming(*if_near)
        return result

    def _emit_loop(self, start: Scalar, body: Node, state: Node, index: Node, n: int) -> ir.Value:
        with self.builder.goto_entry_block():
            self.builder.position_at_start(self.builder.block)
            slot = self.routine.scratch(1)
        slot[0] = self[start]
        outside = dict(self.known)
        with self.routine.loop(0, n) as counter:
            self.bind(state, slot[0])
            self.known[index] = self.builder.sitofp(counter.raw, DOUBLE)
            slot[0] = self[body]
        self.known = outside
        return slot[0].raw
