"""Tracing: formulas written against `Ops` become a graph of scalar operations."""

import math
import operator
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pymc_frechet.families.formulas.incomplete import INCOMPLETE_FUNCTIONS, incomplete_slope
from pymc_frechet.families.ops import NUMPY, Array, Function, Ops

Scalar: TypeAlias = "Node | float"

_FUNCTIONS = "exp expm1 log log1p log1mexp softplus erfc gammaln frozen".split()


def _binary(op: str, swap: bool = False) -> Callable[["Node", Any], Any]:
    return lambda a, b: a.graph.apply(op, b, a) if swap else a.graph.apply(op, a, b)


class Node:
    """One operation. Equal operations on equal arguments are the same node."""

    __array_ufunc__ = None

    def __init__(self, graph: "Graph", op: str, args: tuple[Any, ...]) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.order = len(graph.nodes)
        self.symbols: int = 1 << args[0] if op == "symbol" else 0
        """The inputs that it depends on, a bit for each."""
        for arg in args:
            if isinstance(arg, Node):
                self.symbols |= arg.symbols

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value with `if`; use xp.where.")

    def __neg__(self) -> Scalar:
        return self.graph.apply("mul", -1.0, self)

    def __pow__(self, exponent: Scalar) -> Scalar:
        if isinstance(exponent, Node):
            return self.graph.exp(exponent * self.graph.log(self))
        if exponent == 0.5:
            return self.graph.apply("sqrt", self)
        if exponent != int(exponent):
            return self.graph.exp(exponent * self.graph.log(self))
        if exponent <= 0:
            return 1 / self**-exponent if exponent else 1.0
        root = self ** (exponent // 2)
        return root * root * (self if exponent % 2 else 1.0)

    def __rpow__(self, base: float) -> Scalar:
        return self.graph.exp(math.log(base) * self)

    def __abs__(self) -> Scalar:
        return self.graph.where(self < 0, -self, self)

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __and__ = __rand__ = _binary("and_")
    __or__ = __ror__ = _binary("or_")
    __sub__ = _binary("sub")
    __rsub__ = _binary("sub", swap=True)
    __truediv__ = _binary("truediv")
    __rtruediv__ = _binary("truediv", swap=True)
    __lt__ = _binary("lt")
    __gt__ = _binary("lt", swap=True)
    __le__ = _binary("le")
    __ge__ = _binary("le", swap=True)


def _is(value: Scalar, constant: float) -> bool:
    return not isinstance(value, Node) and value == constant


def numpy_function(op: str) -> Function:
    """What an operation does to numbers."""
    others = {"sqrt": np.sqrt, "psi": special.psi}
    return others.get(op) or getattr(NUMPY, op, None) or getattr(operator, op)


def ancestors(outputs: Iterable[Scalar], known: Container[Any] = ()) -> list[Node]:
    """The nodes that these outputs need, in an order in which they can be computed."""
    found: set[Node] = set()
    stack = list(outputs)
    while stack:
        node = stack.pop()
        if isinstance(node, Node) and node not in found and node not in known:
            found.add(node)
            stack.extend(node.args)
    return sorted(found, key=lambda node: node.order)


def twice_differentiable(output: Scalar) -> bool:
    """Whether `Graph.derivative` is exact when it is applied to its own result."""
    return not any(node.op in _FIRST_ORDER_OPS for node in ancestors([output]))


class Graph(Ops):
    """The operations as a tracer. Constants are plain floats, and are folded as they meet."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self._slopes: dict[Node, dict[Scalar, Any]] = {}
        for name in (*_FUNCTIONS, *INCOMPLETE_FUNCTIONS, "where"):
            setattr(self, name, partial(self.apply, name))

    def _node(self, op: str, *args: Any) -> Node:
        key = (op, *args)
        if key not in self.nodes:
            self.nodes[key] = Node(self, op, args)
        return self.nodes[key]

    def symbol(self) -> Node:
        """A new input."""
        symbol = self._node("symbol", len(self._slopes))
        self._slopes[symbol] = {symbol: 1.0}
        return symbol

    def apply(self, op: str, *given: Any) -> Any:
        """Trace an operation, with what simplification keeps derivatives small."""
        args = [arg if isinstance(arg, Node) else float(arg) for arg in given]
        first = args[0]
        last = args[-1]
        if op == "where" and not isinstance(first, Node):
            return args[1] if first else last
        if not any(isinstance(arg, Node) for arg in args):
            with np.errstate(all="ignore"):
                if op in ("and_", "or_"):
                    return float(numpy_function(op)(bool(first), bool(last)))
                return float(numpy_function(op)(*np.array(args, dtype=float)))
        if op == "where" and args[1] == last:
            return last
        if (op in ("add", "sub") and _is(last, 0)) or (op in ("mul", "truediv") and _is(last, 1)):
            return first
        if (op == "add" and _is(first, 0)) or (op == "mul" and _is(first, 1)):
            return last
        if op in ("and_", "or_") and not (isinstance(first, Node) and isinstance(last, Node)):
            node, flag = (first, last) if isinstance(first, Node) else (last, first)
            return node if bool(flag) == (op == "and_") else flag
        if op == "mul" and (_is(first, 0) or _is(last, 0)):
            return 0.0
        if op == "truediv" and _is(first, 0):
            return 0.0
        if op == "log" and isinstance(first, Node) and first.op == "exp":
            return first.args[0]
        return self._node(op, *args)

    def iterate(self, step: Function, start: Array, args: Sequence[Array], count: int) -> Array:
        """Trace the step once, as the body of a loop."""
        state = self.symbol()
        index = self.symbol()
        loop = self._node("loop", start, step(state, index, *args), state, index, count)
        loop.symbols &= ~(state.symbols | index.symbols)
        return loop

    def derivative(self, output: Scalar, symbol: Node) -> Scalar:
        """Differentiate in forward mode, where an unused branch cannot spoil the result."""
        slopes = self._slopes[symbol]
        for node in ancestors([output], slopes):
            changes = [slopes.get(arg, 0.0) for arg in node.args]
            if not node.symbols & symbol.symbols or node.op in _CONSTANT_OPS:
                slopes[node] = 0.0
            elif node.op == "where":
                slopes[node] = self.where(node.args[0], *changes[1:])
            elif node.op == "truediv":
                # In this order no square of the divisor is formed, which could overflow.
                slopes[node] = (changes[0] - node * changes[1]) * (1 / node.args[1])
            else:
                slopes[node] = sum(
                    change * self._partial(node, position)
                    for position, change in enumerate(changes)
                    if not _is(change, 0)
                )
        return slopes.get(output, 0.0)

    def _partial(self, node: Node, position: int) -> Any:
        if node.op not in INCOMPLETE_FUNCTIONS:
            return _PARTIALS[node.op](self, node, *node.args)[position]
        slope = incomplete_slope(self, node.op, getattr(self, node.op), node.args, position)
        # An idle argument of zero has no change, which an infinite slope would turn into NaN.
        return self.where(node.args[-1] > 0, slope, 0.0)


_CONSTANT_OPS = {"symbol", "frozen", "loop", "lt", "le", "and_", "or_"}
_FIRST_ORDER_OPS = {"frozen", "loop", "gammaln", *INCOMPLETE_FUNCTIONS}
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda xp, out, a, b: (1.0, 1.0),
    "sub": lambda xp, out, a, b: (1.0, -1.0),
    "mul": lambda xp, out, a, b: (b, a),
    "sqrt": lambda xp, out, x: (0.5 / out,),
    "exp": lambda xp, out, x: (out,),
    "expm1": lambda xp, out, x: (xp.exp(x),),
    "log": lambda xp, out, x: (1 / x,),
    "log1p": lambda xp, out, x: (1 / (1 + x),),
    "log1mexp": lambda xp, out, x: (-xp.exp(x - out),),
    "softplus": lambda xp, out, x: (xp.exp(x - out),),
    "erfc": lambda xp, out, x: (-2 / math.sqrt(math.pi) * xp.exp(-x * x),),
    "gammaln": lambda xp, out, x: (xp.apply("psi", x),),
}
