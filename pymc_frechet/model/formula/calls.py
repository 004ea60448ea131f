"""A call within a formula, such as `log(load)` or `I(1 / (x + 1))`.

It is parsed by Python, so its arithmetic means what it does there. It is evaluated here, node by
node, so nothing but that arithmetic and the listed functions can run.
"""

import ast
import operator
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pymc_frechet.errors import DataError, unknown
from pymc_frechet.reading.names import plain

_KELVIN_PER_ELECTRONVOLT = 11604.518


_TO_KELVIN = {"C": (1.0, 273.15), "K": (1.0, 0.0), "F": (5 / 9, 459.67)}
"""The size of a degree, and how many of them lie below zero."""
_NAMES_OF_UNITS = {
    "C": "celsius c degc centigrade",
    "K": "kelvin kelvins k degk",
    "F": "fahrenheit f degf",
}


def arrhenius(temperature: Any, unit: str = "C") -> Any:
    """1 / (kT), in 1/eV: its coefficient is the activation energy."""
    if str(unit).upper() not in _TO_KELVIN:
        raise DataError(f'The unit of arrhenius() is "C", "K" or "F", not {unit!r}.')
    if np.any(temperature <= -_TO_KELVIN[unit.upper()][1]):
        raise DataError(f"arrhenius() got a temperature below absolute zero, in degrees {unit}.")
    return per_kt(temperature, unit)


def per_kt(temperature: Any, unit: str = "C") -> Any:
    """The same with no checks, for tensors too."""
    degree, below_zero = _TO_KELVIN[unit.upper()]
    return _KELVIN_PER_ELECTRONVOLT / (degree * (temperature + below_zero))


def _require_celsius(column: str, values: Any) -> None:
    """Stop where a column's name or its values speak against the unit that is taken by default."""
    words = set(plain(column).split())
    named = [unit for unit, spellings in _NAMES_OF_UNITS.items() if words & set(spellings.split())]
    if "C" in named or (not named and np.min(values) < _TO_KELVIN["C"][1]):
        return
    unit = (named or ["K"])[0]
    name = column if column.isidentifier() else f"`{column}`"
    reason = "its name" if named else f"its least value, {np.min(values):g},"
    raise DataError(
        f"arrhenius() takes degrees Celsius, but for {column!r} {reason} suggests otherwise. Write "
        f'arrhenius({name}, unit="{unit}"), or unit="C" if they are Celsius.'
    )


FUNCTIONS = {"arrhenius": arrhenius} | {
    name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
}
CATEGORICAL = ("C", "T", "S")
_LEARNING = ("center", "scale", "poly", "bs")
_ALLOWED = (*FUNCTIONS, *CATEGORICAL, "I", *_LEARNING, "offset")
OFFSET_STANDS_ALONE = (
    "In the formula: offset() is a term of its own, added with +. Put any factor or sign inside "
    "it, as in offset(-3 * log(volts))."
)
ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Any] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_NODES = (
    ast.Call,
    ast.keyword,
    ast.Name,
    ast.Load,
    ast.Constant,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
)


def _as_number(value: Any) -> Any:
    """Floats overflow where whole numbers would take hours, and a truth value counts as 1."""
    if isinstance(value, str):
        raise DataError(f"In the formula: arithmetic on the text {value!r}.")
    return value.astype(float) if hasattr(value, "astype") else np.float64(value)


def _applied(name: str, x: Any, more: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    if name != "arrhenius" and (more or options):  # NumPy would take those as places to write to.
        raise DataError(f"In the formula: {name}() takes one argument.")
    return FUNCTIONS[name](_as_number(x), *more, **options)


def _in_own_order(coding: Any, labels: Any, *args: Any, **options: Any) -> Any:
    """The first of a category's levels is the reference, unless the call names another."""
    if hasattr(labels, "cat") and len(args) < 2:
        # The library refuses a level that the rows lack, as those of a prediction mostly do.
        options.setdefault("levels", list(labels.cat.remove_unused_categories().cat.categories))
    return coding(labels, *args, **options)


def _is_offset(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "offset"


def _value_of_offset(offset: Any) -> ast.expr:
    """`offset(x)` as `I(1.0 * x)`, which only numbers can pass."""
    if len(offset.args) != 1 or offset.keywords:
        raise DataError("In the formula: offset() takes one argument.")
    as_number = ast.BinOp(ast.Constant(1.0), ast.Mult(), offset.args[0])
    return ast.Call(ast.Name("I", ast.Load()), [as_number], [])


class Call:
    """A checked call. It takes its `inputs`, and remembers what the first data taught it."""

    def __init__(self, text: str, columns: Mapping[str, str]) -> None:
        """`columns` maps each identifier that may appear in the text to its column."""
        self.tree = ast.parse(text, mode="eval").body
        self._learnt = dict[int, Any]()
        self.text = ast.unparse(self.tree)
        self.is_offset = _is_offset(self.tree)
        if self.is_offset:
            self.tree = _value_of_offset(self.tree)
        self.inputs: list[tuple[str, bool]] = []
        """Each column that it reads, and whether as labels."""
        nodes = list(ast.walk(self.tree))
        for node in nodes:
            if not isinstance(node, (*_NODES, *ARITHMETIC, *_COMPARISONS)):
                raise SyntaxError("a call may hold only columns, numbers, arithmetic and functions")
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        for call in calls:
            if _is_offset(call):
                raise DataError(OFFSET_STANDS_ALONE)
            if ast.unparse(call.func) not in _ALLOWED:
                raise DataError(
                    f"In the formula: {unknown('function', ast.unparse(call.func), _ALLOWED)}"
                )
        labels = [
            arg for call in calls if ast.unparse(call.func) in CATEGORICAL for arg in call.args
        ]
        self._names = [
            n for n in nodes if isinstance(n, ast.Name) and all(n is not c.func for c in calls)
        ]
        for name in self._names:
            if name.id not in columns:
                raise DataError(f"In the formula: {unknown('column', name.id, columns.values())}")
            self.inputs.append((columns[name.id], name in labels))
        if not self.inputs:
            raise SyntaxError("a call must use a column")

    def __call__(self, *inputs: Any) -> Any:
        """The call's value."""
        return self.value(self.tree, self.bound(inputs))

    def bound(self, inputs: Sequence[Any]) -> dict[Any, Any]:
        """Its inputs, by the nodes that name them."""
        return dict(zip(self._names, inputs, strict=True))

    def value(self, node: Any, inputs: Mapping[Any, Any]) -> Any:
        """The value of one of its nodes."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name):
            return inputs[node]
        if isinstance(node, ast.Call):
            args = [self.value(arg, inputs) for arg in node.args]
            options = {str(word.arg): self.value(word.value, inputs) for word in node.keywords}
            if ast.unparse(node.func) == "arrhenius" and len(args) + len(options) == 1:
                self._check_unit(node, args[0])
            return self.function(node)(*args, **options)
        if isinstance(node, ast.Compare):
            sides = [self.value(side, inputs) for side in (node.left, *node.comparators)]
            holds = True
            for sign, left, right in zip(node.ops, sides, sides[1:], strict=False):
                holds = _COMPARISONS[type(sign)](left, right) & holds
            return holds
        operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
        return ARITHMETIC[type(node.op)](*(_as_number(self.value(o, inputs)) for o in operands))

    def _check_unit(self, node: ast.Call, values: Any) -> None:
        """On the first data only, and not where the call itself converts the column."""
        if node.col_offset not in self._learnt and isinstance(node.args[0], ast.Name):
            _require_celsius(self.inputs[self._names.index(node.args[0])][0], values)
        self._learnt[node.col_offset] = None

    def function(self, node: ast.Call) -> Any:
        """What a node calls."""
        from formulae.transforms import TRANSFORMS

        from pymc_frechet.model.formula.splines import Spline

        name = ast.unparse(node.func)
        if name in FUNCTIONS:
            return lambda x, *more, **options: _applied(name, x, more, options)
        if name in _LEARNING:
            learner = Spline if name == "bs" else TRANSFORMS[name]
            return self._learnt.setdefault(node.col_offset, learner())
        return partial(_in_own_order, TRANSFORMS[name]) if name in CATEGORICAL else TRANSFORMS[name]

    @property
    def only_labels(self) -> bool:
        """Whether it is a column's own values, as labels."""
        return all(as_labels for _, as_labels in self.inputs)
