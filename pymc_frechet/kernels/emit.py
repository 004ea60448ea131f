"""Instructions for a traced graph."""

import ctypes
from collections.abc import Iterable

from pymc_frechet.kernels.assembly import DOUBLE, Routine, Value
from pymc_frechet.kernels.elementary import ELEMENTARY, by_lanes, call_scipy, elementary
from pymc_frechet.kernels.graph import Node, Scalar, ancestors
from pymc_frechet.kernels.incomplete_beta import beta_tail_code
from pymc_frechet.threads import once

_INSTRUCTIONS = {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
    "and_": "and",
    "or_": "or",
}
_COMPARISONS = {"lt": "<", "le": "<="}


@once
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
        self.routine = routine
        self.known: dict[Node, Value] = {}
        self.bound = self.wide = 0
        """The inputs that have a value, and those whose value is a vector: a bit for each."""

    def bind(self, symbol: Node, value: Value) -> None:
        """Give an input its value."""
        self.known[symbol] = value
        self.bound |= symbol.symbols
        if value.wide:
            self.wide |= symbol.symbols

    def hoist(self, outputs: Iterable[Scalar]) -> None:
        """Emit all that the inputs bound so far allow: before a loop, its invariants."""
        for node in ancestors(outputs, self.known):
            if node not in self.known and not node.symbols & ~self.bound:
                self.known[node] = self._emit(node)

    def __getitem__(self, scalar: Scalar) -> Value:
        self.hoist([scalar])
        return self._value(scalar)

    def _value(self, scalar: Scalar) -> Value:
        return self.known[scalar] if isinstance(scalar, Node) else self.routine.value(scalar)

    def _emit(self, node: Node) -> Value:
        op = node.op
        if op == "loop":
            return self._emit_loop(node)
        first, *others = map(self._value, node.args)
        if op in _INSTRUCTIONS:
            return first.binary(_INSTRUCTIONS[op], *others)
        if op in _COMPARISONS:
            return first.compare(_COMPARISONS[op], *others)
        if op == "where":
            return first.choose(*others)
        if op == "frozen":
            return first
        if op == "sqrt":
            return first.unary(op)
        if op in ELEMENTARY:
            return elementary(op, first)
        return self._emit_special(op, [first, *others])

    def _emit_special(self, name: str, args: list[Value]) -> Value:
        address = self.routine.link(_scipy_address(name, len(args)))
        if not any(arg.wide for arg in args):
            return call_scipy(address, args)
        if name not in ("betainc", "betaincc"):
            return by_lanes(address, args)
        a, b, x = (arg.widened() for arg in args)
        betaln = self.routine.link(_scipy_address("betaln", 2))
        code = beta_tail_code(upper=name == "betaincc")
        result = self.routine.variable(self.routine.value(float(name == "betaincc")).widened())
        with self.routine.when(x.compare("==", 0.0).choose(0.0, 1.0).total() > 0.0):
            quick = self.routine.call(code.address, [betaln, a, b, x], DOUBLE, wide=True)
            left_open = quick < 0.0
            rest = [left_open.choose(a, 1.0), left_open.choose(b, 1.0), left_open.choose(x, 0.0)]
            result[0] = left_open.choose(by_lanes(address, rest), quick)
        return result[0]

    def _emit_loop(self, node: Node) -> Value:
        start, body, state, index, steps = node.args
        first = self[start].widened() if node.symbols & self.wide else self[start]
        slot = self.routine.variable(first)
        outside = (dict(self.known), self.bound)
        with self.routine.loop(0, steps) as counter:
            self.bind(state, slot[0])
            self.bind(index, counter.converted("sitofp", DOUBLE))
            slot[0] = self[body]
        self.known, self.bound = outside
        return slot[0]
