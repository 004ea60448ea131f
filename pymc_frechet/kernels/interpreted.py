"""A block's sum by NumPy alone, for machines on which we generate no code."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_frechet.kernels.graph import Node, Scalar, ancestors, numpy_function
from pymc_frechet.kernels.rows import Form, Packed, Trace
from pymc_frechet.threads import once

# Every node of a graph holds an array of so many numbers at once.
_CELLS_AT_ONCE = 8192


class Program:
    """The steps from some inputs to some outputs, over a list of values."""

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Scalar]) -> None:
        self.slots: dict[Any, int] = {symbol: i for i, symbol in enumerate(inputs)}
        self.values: list[Any] = [None] * len(inputs)
        self.steps: list[tuple[int, Any, list[int]]] = []
        known = sum(symbol.symbols for symbol in inputs)
        for node in ancestors(outputs, self.slots):
            if node.symbols & ~known:
                continue  # It lies within a loop.
            function: Any
            if node.op == "loop":
                function = _Loop(node, inputs)
                args = [node.args[0], *inputs]
            else:
                function = numpy_function(node.op)
                args = list(node.args)
            sources = list(map(self._slot, args))
            self.steps.append((self._slot(node), function, sources))
        self.outputs = list(map(self._slot, outputs))

    def _slot(self, scalar: Scalar) -> int:
        if scalar not in self.slots:
            self.slots[scalar] = len(self.values)
            self.values.append(None if isinstance(scalar, Node) else np.float64(scalar))
        return self.slots[scalar]

    def __call__(self, *inputs: Any) -> list[Any]:
        """The outputs, for arrays of the inputs."""
        values = [*inputs, *self.values[len(inputs) :]]
        fetch = values.__getitem__
        for target, function, sources in self.steps:
            values[target] = function(*map(fetch, sources))
        return [values[slot] for slot in self.outputs]


class _Loop:
    def __init__(self, node: Node, inputs: Sequence[Node]) -> None:
        _, body, state, index, self.count = node.args
        self.body = Program([state, index, *inputs], [body])

    def __call__(self, state: Any, *inputs: Any) -> Any:
        for index in range(self.count):
            (state,) = self.body(state, np.float64(index), *inputs)
        return state


@once
def _program(form: Form, order: int) -> Program:
    trace = Trace(form)
    inputs = [*trace.point, *trace.constants, *trace.numbers, *trace.sums]
    return Program(inputs, [*trace.outputs(order), *trace.slopes_in_sums(order)])


class InterpretedBlock:
    """A block's rows as [column, problem, row]; a short table is filled up with weightless rows."""

    def __init__(self, packed: Packed) -> None:
        self.form = packed.form
        self.sums = packed.sums
        self.lengths = np.array([len(table) for table in packed.tables])
        shape = (packed.tables[0].shape[1], len(self.lengths), self.lengths.max())
        self.columns = np.zeros(shape)
        for problem, table in enumerate(packed.tables):
            self.columns[:, problem, : len(table)] = table.T
            if len(table):
                self.columns[1:, problem, len(table) :] = table[-1, 1:, None]

    def add(
        self,
        points: np.ndarray,
        problems: np.ndarray,
        constants: np.ndarray,
        order: int,
        out: np.ndarray,
    ) -> None:
        """Add the sum at each point, and its derivatives, to `out`."""
        rows = self.columns.shape[2]
        present = np.flatnonzero(self.lengths[problems])
        at_once = max(_CELLS_AT_ONCE // max(rows, 1), 1)
        for first in range(0, len(present), at_once):
            some = present[first : first + at_once]
            own = problems[some] if len(self.lengths) > 1 else [0]
            for row in range(0, rows, _CELLS_AT_ONCE):
                columns = self.columns[:, own, row : row + _CELLS_AT_ONCE]
                with np.errstate(all="ignore"):
                    out[some] += self._sum(
                        points[some], constants[own], columns, order, out.shape[1]
                    )

    def _sum(
        self, points: np.ndarray, constants: np.ndarray, columns: np.ndarray, order: int, width: int
    ) -> np.ndarray:
        weight = columns[0]
        start = 1 + self.form.arguments
        which = np.arange(len(points))[:, None]
        factors = []
        for linear in self.sums:
            dense, indexed = np.split(columns[start : start + linear.columns], [linear.dense])
            positions = [
                *range(linear.first, linear.first + linear.dense),
                *indexed[1::2].astype(int),
            ]
            factors.append(list(zip([*dense, *indexed[::2]], positions, strict=True)))
            start += linear.columns
        sums = [sum(value * points[which, at] for value, at in pairs) for pairs in factors]
        own = points.T[: self.form.space.size, :, None]
        numbers = columns[1 : 1 + self.form.arguments]
        outputs = _program(self.form, order)(*own, *constants.T[..., None], *numbers, *sums)

        out = np.zeros((len(points), width))
        direct = len(outputs) - (len(sums) if order else 0)
        for position, output in enumerate(outputs[:direct]):
            out[:, position] = (weight * output).sum(axis=1)
        for slope, pairs in zip(outputs[direct:], factors, strict=False):
            for value, at in pairs:
                cells, terms = np.broadcast_arrays(which * width + 1 + at, weight * slope * value)
                out += np.bincount(cells.ravel(), terms.ravel(), out.size).reshape(out.shape)
        return out
