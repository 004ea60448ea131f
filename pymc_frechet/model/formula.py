"""Parsing a formula, and making sure that it can do nothing but arithmetic on columns."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError, unknown

_KELVIN_PER_ELECTRONVOLT = 11604.518


def arrhenius(celsius: Any) -> Any:
    """1 / (kT), in 1/eV: its coefficient is the activation energy."""
    if np.any(celsius <= -273.15):
        raise DataError("arrhenius() takes degrees Celsius, and got one below absolute zero.")
    return _KELVIN_PER_ELECTRONVOLT / (celsius + 273.15)


FUNCTIONS = {"arrhenius": arrhenius} | {
    name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
}
CATEGORICAL_CALLS = ("C", "T", "S")
_ALLOWED_CALLS = (*FUNCTIONS, *CATEGORICAL_CALLS, "I", "center", "scale", "poly", "bs")


def _walk(node: Any) -> Iterator[Any]:
    """Every node of a syntax tree, less the names of functions and of keyword arguments."""
    yield node
    for field, child in vars(node).items():
        if field != "callee" and not (field == "name" and type(node).__name__ == "Assign"):
            for each in child if isinstance(child, list) else [child]:
                if type(each).__module__ == "formulae.expr":
                    yield from _walk(each)


def _column_of(node: Any) -> str | None:
    kind = type(node).__name__
    if kind == "Variable":
        return node.name.lexeme
    return node.expression.lexeme[1:-1] if kind == "QuotedName" else None


def _operator(node: Any) -> str | None:
    return node.operator.lexeme if type(node).__name__ == "Binary" else None


def _is_tower_of_constants(node: Any) -> bool:
    """9**9**9 would take Python hours."""
    powers = [inner for inner in _walk(node) if _operator(inner) == "**"]
    return len(powers) > 1 and not any(map(_column_of, _walk(node)))


def parse(formula: str, columns: pd.Index) -> tuple[Any, list[str], set[str]]:
    """Check a right-hand side against the columns.

    Returns:
        The formulae model, the columns that it uses, and those that it declares to be labels.
    """
    from formulae import model_description
    from formulae.parser import Parser
    from formulae.scanner import Scanner

    if not isinstance(formula, str):
        raise TypeError(f"A formula is text, such as 'log(load) + (1 | batch)', not {formula!r}.")
    # np.log(x) is what many will type; no other attribute is reachable.
    text = re.sub(rf"\b(?:np|numpy)\.(?={'|'.join(FUNCTIONS)})", "", formula.strip().lstrip("~"))
    if "~" in re.sub("`[^`]*`", "", text):
        raise DataError(f"The formula {formula!r} must be a right-hand side only, with no '~'.")
    unreadable = f"The formula {formula!r} cannot be read"
    hint = "Put a column's name in backticks if it has spaces or signs: `Load (kN)`."
    try:
        parser = Parser(Scanner(text).scan())
        tree = parser.parse()
        if not parser.at_end():
            raise SyntaxError(f"unexpected {parser.peek().lexeme!r}")
    except Exception as error:
        raise DataError(f"{unreadable}: {str(error).rstrip('.')}. {hint}") from None

    used: list[str] = []
    labels: set[str | None] = set()
    for node in _walk(tree):
        if (column := _column_of(node)) is not None:
            if column not in columns:
                raise DataError(f"In the formula: {unknown('column', column, columns)}")
            used.append(column)
        elif type(node).__name__ == "Call":
            if (function := _column_of(node.callee)) not in _ALLOWED_CALLS:
                raise DataError(f"In the formula: {unknown('function', function, _ALLOWED_CALLS)}")
            if function in CATEGORICAL_CALLS:
                labels.update(map(_column_of, node.args))
        elif _operator(node) == "|":
            labels.update(map(_column_of, _walk(node.right)))
        elif _is_tower_of_constants(node):
            raise DataError(f"{unreadable}: it has a tower of powers of constants.")
    try:
        model = model_description(text)
    except Exception as error:
        raise DataError(f"{unreadable}: {str(error).rstrip('.')}.") from None
    return model, list(dict.fromkeys(used)), {label for label in labels if label}
