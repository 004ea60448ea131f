"""A formula's columns as PyTensor graphs of its covariates."""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from pymc_frechet.model.formula.calls import ARITHMETIC, CATEGORICAL, Call, per_kt
from pymc_frechet.model.formula.terms import Columns
from pymc_frechet.plugin import compat

_COMPARISONS: dict[type, Any] = {
    ast.Lt: pt.lt,
    ast.LtE: pt.le,
    ast.Gt: pt.gt,
    ast.GtE: pt.ge,
    ast.Eq: pt.eq,
    ast.NotEq: pt.neq,
}


def _piecewise(x: Any, breaks: np.ndarray, degree: int, function: Callable[..., Any]) -> list[Any]:
    """The columns of a basis that is a polynomial between some breaks, and beyond their ends."""
    shares = (np.arange(degree + 1) + 0.5) / (degree + 1)
    widths = np.diff(breaks)
    points = (breaks[:-1, None] + widths[:, None] * shares).ravel()
    values = np.asarray(function(points)).reshape(len(widths), degree + 1, -1)
    coefficients = np.linalg.solve(np.vander(shares), values)
    piece = (x[:, None] >= breaks[1:-1]).sum(axis=1)
    share = (x - pt.constant(breaks)[piece]) / pt.constant(widths)[piece]
    rows = pt.constant(coefficients)[piece]
    total = reduce(
        lambda so_far, j: so_far * share[:, None] + rows[:, j], range(1, degree + 1), rows[:, 0]
    )
    return [total[:, j] for j in range(values.shape[-1])]


def _value(call: Call, node: Any, inputs: dict[Any, Any], seen: dict[Any, Any]) -> Any:
    """A tensor, or for a basis a list of them. `seen` has the inputs' values in the data."""
    if isinstance(node, ast.Name):
        return inputs[node]
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return np.float64(node.value)
    if isinstance(node, ast.Compare):
        sides = [_value(call, side, inputs, seen) for side in (node.left, *node.comparators)]
        each = zip(node.ops, sides, sides[1:], strict=False)
        return reduce(
            operator.mul, (_COMPARISONS[type(s)](a, b) for s, a, b in each), np.float64(1)
        )
    if isinstance(node, ast.UnaryOp | ast.BinOp):
        operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
        return ARITHMETIC[type(node.op)](*(_value(call, each, inputs, seen) for each in operands))
    if not isinstance(node, ast.Call) or ast.unparse(node.func) in CATEGORICAL:
        raise NotImplementedError
    name = ast.unparse(node.func)
    x = _value(call, node.args[0], inputs, seen)
    more = [call.value(each, seen) for each in node.args[1:]]
    options = {str(word.arg): call.value(word.value, seen) for word in node.keywords}
    if name == "I":
        return x
    if name == "arrhenius":
        return per_kt(x, *more, **options)
    if name not in ("center", "scale", "poly", "bs"):
        return getattr(pt, name)(x)
    learnt = call.function(node)
    known = np.asarray(call.value(node.args[0], seen), float)
    breaks = np.array([known.min(), known.max()])
    degree = getattr(learnt, "degree", 1)
    if name == "bs":
        breaks, degree = compat.knots_and_degree(learnt)
    columns = _piecewise(x, breaks, degree, lambda points: learnt(points, *more, **options))
    return columns if name in ("poly", "bs") else columns[0]


def _of_component(
    columns: Columns, component: Any, seen: pd.DataFrame, variables: dict[str, Any], levels: Any
) -> list[Any]:
    call = columns.calls.get(component.name.partition("(")[0])
    sources = call.inputs if call else [columns.inputs[component.name]]
    names = list(dict.fromkeys(name for name, _ in sources))
    if all(isinstance(seen[name].dtype, pd.CategoricalDtype) for name in names) and len(names) == 1:
        # Whatever is made from one column of labels is a table, with a row for each of its levels.
        (name,) = names
        firsts = [int((seen[name] == level).to_numpy().argmax()) for level in levels(name)]
        table = np.asarray(component.value, float).reshape(len(seen), -1)[firsts]
        return [pt.constant(column)[variables[name]] for column in table.T]
    if call is None:
        return [variables[names[0]]]
    if any(isinstance(seen[name].dtype, pd.CategoricalDtype) for name in names):
        raise NotImplementedError
    inputs, known = (call.bound([each[name] for name, _ in sources]) for each in (variables, seen))
    found = _value(call, call.tree, inputs, known)
    return found if isinstance(found, list) else [found]


def columns_in_graph(
    columns: Columns, seen: pd.DataFrame, variables: dict[str, Any], levels: Any
) -> list[Any]:
    """A tensor for each of the columns; None for one that PyTensor cannot state.

    `variables` has a tensor for each covariate: its numbers, or its positions among its `levels`.
    """
    found: list[Any] = []
    for term in columns.terms:
        try:
            parts = [_of_component(columns, c, seen, variables, levels) for c in term.components]
            found += [reduce(operator.mul, factors) for factors in product(*parts)]
        except NotImplementedError:
            found += [None] * len(term.labels)
    return found
