"""A block's sum as machine code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.kernels.assembly import DOUBLE, INT, LANES, Memory, Routine, Value
from pymc_frechet.kernels.emit import Emitter
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.kernels.rows import Form, Packed, Trace
from pymc_frechet.threads import once

# points, their count and length, each one's problem, constants, out, table, offsets, layout
ARGUMENTS = 9


class _Sum(NamedTuple):
    """A `Linear` inside a routine, on one vector of rows."""

    columns: Memory
    first: Value
    dense: Value
    indexed: Value

    def _each_indexed(self, visit: Callable[[Value, Value, Value], None]) -> None:
        routine = self.columns.routine
        with routine.loop(0, self.indexed) as j:
            pair = (self.columns + (self.dense + j * 2)).by_lane()
            for lane in range(LANES):
                position = pair[LANES + lane].converted("fptosi", INT)
                visit(routine.value(lane, INT), pair[lane], position)

    def value(self, point: Memory) -> Value:
        routine = self.columns.routine
        total = routine.variable(routine.value(0.0).widened())

        def gather(lane: Value, value: Value, position: Value) -> None:
            total.by_lane()[lane] += value * point[position]

        self._each_indexed(gather)
        with routine.loop(0, self.dense) as j:
            total[0] += self.columns[j] * point[self.first + j]
        return total[0]

    def add_gradient(self, slope: Value, gradient: Memory) -> None:
        routine = self.columns.routine
        slopes = routine.variable(slope).by_lane()

        def scatter(lane: Value, value: Value, position: Value) -> None:
            gradient[position] += value * slopes[lane]

        self._each_indexed(scatter)
        with routine.loop(0, self.dense) as j:
            gradient[self.first + j] += (self.columns[j] * slope).total()


def _sums_of(columns: Memory, layout: Memory, count: int) -> list[_Sum]:
    sums = []
    for number in range(count):
        first, dense, indexed = (layout[1 + 3 * number + i] for i in range(3))
        sums.append(_Sum(columns, first, dense, indexed))
        columns = columns + (dense + indexed * 2)
    return sums


@once
def kernel(form: Form, order: int) -> MachineCode:
    """Compile the routine that adds each point's sum, and derivatives to `order`, to `out`."""
    trace = Trace(form)
    outputs = trace.outputs(order)
    slopes = trace.slopes_in_sums(order)

    routine = Routine([INT] * ARGUMENTS)
    count, length = routine.arguments[1:3]
    points, constants, out = (Memory(routine.arguments[i]) for i in (0, 4, 5))
    problems, offsets, layout = (Memory(routine.arguments[i], INT) for i in (3, 7, 8))
    table = Memory(routine.arguments[6], DOUBLE, wide=True)
    emit = Emitter(routine)
    width = length + 1 if order == 1 else len(outputs)
    with routine.loop(0, count) as i:
        point = points + i * length
        results = out + i * width
        problem = problems[i]
        own_constants = constants + problem * form.constants
        for source, symbols in ((point, trace.point), (own_constants, trace.constants)):
            for position, symbol in enumerate(symbols):
                emit.bind(symbol, source[position])
        emit.hoist([*outputs, *slopes])
        totals = [routine.variable(routine.value(0.0).widened()) for _ in outputs]
        with routine.loop(offsets[problem], offsets[problem + 1]) as vector:
            columns = table + vector * layout[0]
            for position, symbol in enumerate(trace.numbers):
                emit.bind(symbol, columns[1 + position])
            sums = _sums_of(columns + (1 + form.arguments), layout, len(form.sums))
            for symbol, linear in zip(trace.sums, sums, strict=True):
                emit.bind(symbol, linear.value(point))
            emit.hoist([*outputs, *slopes])
            weight = columns[0]
            for total, output in zip(totals, outputs, strict=True):
                total[0] += weight * emit[output]
            for linear, slope in zip(sums, slopes, strict=False):
                linear.add_gradient(weight * emit[slope], results + 1)
        for position, total in enumerate(totals):
            results[position] += total[0].total()
    return MachineCode(routine.finish())


def _in_vectors(tables: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Rows as [vector, column, lane], and each table's first vector.

    A table's last vector is filled up with weightless copies of its last row.
    """
    lengths = np.array([len(table) for table in tables])
    vectors = -(-lengths // LANES)
    joined = np.concatenate(tables) if len(tables) > 1 else tables[0]
    copies = np.ones(len(joined), np.int64)
    ends = np.cumsum(lengths)
    copies[ends[lengths > 0] - 1] += (vectors * LANES - lengths)[lengths > 0]
    padded = np.repeat(joined, copies, axis=0)
    padded[:, 0] = 0.0
    padded[np.cumsum(copies) - copies, 0] = joined[:, 0]
    packed = padded.reshape(-1, LANES, joined.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(packed, float), np.append(0, np.cumsum(vectors)).astype(np.int64)


class CompiledBlock:
    """A block's rows, laid out for its kernels."""

    def __init__(self, packed: Packed) -> None:
        self.form = packed.form
        table, offsets = _in_vectors(packed.tables)
        layout = [table.shape[1], *(number for linear in packed.sums for number in linear[1:])]
        self._arrays = table, offsets, np.array(layout, np.int64)
        self._bind()

    def _bind(self) -> None:
        self.addresses = [array.ctypes.data for array in self._arrays]
        self._calls: dict[int, Callable[..., int]] = {}

    def __getstate__(self) -> tuple[Any, ...]:
        return self.form, self._arrays

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.form, self._arrays = state
        self._bind()  # Addresses mean nothing in a copy.

    def add(
        self,
        points: np.ndarray,
        problems: np.ndarray,
        constants: np.ndarray,
        order: int,
        out: np.ndarray,
    ) -> None:
        """Add the sum at each point, and its derivatives, to `out`."""
        if order not in self._calls:
            self._calls[order] = kernel(self.form, order).callable(ARGUMENTS)
        others = (array.ctypes.data for array in (problems, constants, out))
        self._calls[order](points.ctypes.data, *points.shape, *others, *self.addresses)
