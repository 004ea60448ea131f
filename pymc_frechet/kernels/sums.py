"""Weighted sums of a term over rows, with their gradients, at many points in one call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.families.logs import Logs, Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.kernels.assembly import DOUBLES, INT, INTS, MachineCode, Routine
from pymc_frechet.kernels.emit import Emitter
from pymc_frechet.kernels.graph import Graph, Scalar, twice_differentiable
from pymc_frechet.model.coordinates import Coordinates, Frame
from pymc_frechet.model.observations import Term

# points, their count and length, each one's problem, constants, table, offsets, effects a row, out
SIGNATURE = (DOUBLES, INT, INT, INTS, DOUBLES, DOUBLES, INTS, INT, DOUBLES)


class Block(NamedTuple):
    """Rows that share a term.

    A row holds its weight, the term's arguments, and then pairs of a value and the position of
    its coefficient in the point. Those pairs add up to the row's shift in log time.
    """

    term: Term
    table: np.ndarray
    effects: int = 0

    @property
    def arguments(self) -> int:
        """How many numbers of each row the term takes."""
        return self.table.shape[1] - 1 - 2 * self.effects


class Problem(NamedTuple):
    """One objective: `offset` minus `factor` times the sum of the blocks."""

    blocks: Sequence[Block]
    constants: Sequence[float]
    """A `Frame`, then the logs of the fixed parameters."""
    units: float
    factor: float = 1.0
    offset: float = 0.0


@dataclass
class TracedLaw:
    """The law at a point, as a term sees it."""

    xp: Graph
    coordinates: Coordinates
    log_params: dict[str, Array]
    shift: Array

    def logs(self, log_x: Array) -> Logs:
        """The functions at log x."""
        return self.coordinates.family.logs(self.xp, log_x - self.shift, self.log_params)

    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails."""
        return self.coordinates.family.log_quantile(self.xp, tails, self.log_params) + self.shift


class _Trace:
    """One row's term, as a graph of the point, the constants and the row's numbers."""

    def __init__(self, coordinates: Coordinates, term: Term, arguments: int, shifted: bool) -> None:
        self.xp = xp = Graph()
        self.point = [xp.symbol() for _ in coordinates.names]
        frame = Frame(*(xp.symbol() for _ in Frame._fields))
        fixed = {name: xp.symbol() for name in coordinates.fixed}
        self.constants = [*frame, *fixed.values()]
        self.numbers, self.shift = [xp.symbol() for _ in range(arguments)], xp.symbol()
        log_params = coordinates.log_params(xp, self.point, frame, fixed)
        law = TracedLaw(xp, coordinates, log_params, self.shift if shifted else 0.0)
        self.value = term(xp, law, *self.numbers)

    def outputs(self, order: int) -> list[Scalar]:
        """The value, then the gradient, then the Hessian's lower triangle, as far as `order`."""
        derivative, point = self.xp.derivative, self.point
        gradient = [derivative(self.value, symbol) for symbol in point] if order else []
        rows = enumerate(gradient if order == 2 else [])
        triangle = [derivative(slope, symbol) for i, slope in rows for symbol in point[: i + 1]]
        return [self.value, *gradient, *triangle]


@cache
def _has_hessian(coordinates: Coordinates, term: Term, arguments: int, shifted: bool) -> bool:
    return not shifted and twice_differentiable(_Trace(coordinates, term, arguments, False).value)


@cache
def kernel(
    coordinates: Coordinates, term: Term, arguments: int, shifted: bool, order: int
) -> MachineCode:
    """Compile the routine that adds each point's sum, and derivatives to `order`, to `out`."""
    trace = _Trace(coordinates, term, arguments, shifted)
    outputs = trace.outputs(order)
    shift_slope = trace.xp.derivative(trace.value, trace.shift) if order else 0.0

    routine = Routine(SIGNATURE)
    points, count, length, problems, constants, table, offsets, effects, out = routine.arguments
    emit, total_shift = Emitter(routine), routine.scratch(1)
    width = length + 1 if order == 1 else len(outputs)
    with routine.loop(0, count) as i:
        here, sums, problem = points + i * length, out + i * width, problems[i]
        own_constants = constants + problem * len(trace.constants)
        for source, symbols in ((here, trace.point), (own_constants, trace.constants)):
            for position, symbol in enumerate(symbols):
                emit.bind(symbol, source[position])
        emit.hoist([*outputs, shift_slope])
        with routine.loop(offsets[problem], offsets[problem + 1]) as r:
            row = table + r * (effects * 2 + (1 + arguments))
            weight, pairs = row[0], row + (1 + arguments)
            for position, symbol in enumerate(trace.numbers):
                emit.bind(symbol, row[1 + position])
            if shifted:
                total_shift[0] = 0.0
                with routine.loop(0, effects) as j:
                    total_shift[0] += pairs[j * 2] * here[pairs[j * 2 + 1].as_index()]
                emit.bind(trace.shift, total_shift[0])
            for position, output in enumerate(outputs):
                sums[position] += weight * emit[output]
            if shifted and order:
                slope = weight * emit[shift_slope]
                with routine.loop(0, effects) as j:
                    sums[pairs[j * 2 + 1].as_index() + 1] += slope * pairs[j * 2]
    return routine.finish()


class PackedBlock(NamedTuple):
    """One term's rows for all the problems of a batch."""

    form: tuple[Coordinates, Term, int, bool]
    """What the code that sums them depends on."""
    table: np.ndarray
    offsets: np.ndarray
    effects: int


class Batch:
    """Problems with the same coordinates, laid out for the kernels."""

    def __init__(self, coordinates: Coordinates, problems: Sequence[Problem]) -> None:
        self.coordinates = coordinates
        self.constants = np.array([problem.constants for problem in problems], float)
        self.units = np.array([problem.units for problem in problems], float)
        self.blocks = []
        by_term = [{block.term: block for block in problem.blocks} for problem in problems]
        examples = {term: block for blocks in by_term for term, block in blocks.items()}
        # A fixed order of addition, so that no result depends on its neighbours in the batch.
        for term, example in sorted(examples.items(), key=lambda item: item[0].__name__):
            tables = [b[term].table if term in b else example.table[:0] for b in by_term]
            self.blocks.append(
                PackedBlock(
                    (coordinates, term, example.arguments, example.effects > 0),
                    np.ascontiguousarray(np.concatenate(tables) if len(tables) > 1 else tables[0]),
                    np.cumsum([0, *map(len, tables)], dtype=np.int64),
                    example.effects,
                )
            )
        self._calls: dict[int, list[tuple[Any, ...]]] = {}

    @cached_property
    def has_hessian(self) -> bool:
        """Whether the sums can be called with `order=2`."""
        return all(_has_hessian(*block.form) for block in self.blocks)

    def __call__(self, points: np.ndarray, problems: np.ndarray, order: int = 1) -> np.ndarray:
        """Minus the sum at each point, in column 0.

        As far as `order`, its gradient follows, and then the lower triangle of its Hessian.
        """
        if order not in self._calls:
            self._calls[order] = [
                (kernel(*b.form, order).call, b.table.ctypes.data, b.offsets.ctypes.data, b.effects)
                for b in self.blocks
            ]
        points = np.ascontiguousarray(points, float)
        problems = np.ascontiguousarray(problems, np.int64)
        count, length = points.shape
        out = np.zeros((count, math.comb(length + order, order)))
        head = (points.ctypes.data, count, length, problems.ctypes.data, self.constants.ctypes.data)
        for call, *rows in self._calls[order]:
            call(*head, *rows, out.ctypes.data)
        return np.negative(out, out=out)
