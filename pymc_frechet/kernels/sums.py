"""Weighted sums of a term over rows, with their gradients, at many points in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pymc_frechet.families.logs import Logs, Tails
from pymc_frechet.families.observations import Term
from pymc_frechet.families.ops import Array
from pymc_frechet.kernels.assembly import DOUBLES, INT, INTS, MachineCode, Routine
from pymc_frechet.kernels.coordinates import Coordinates, Frame
from pymc_frechet.kernels.emit import Emitter
from pymc_frechet.kernels.graph import Graph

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


@cache
def kernel(coordinates: Coordinates, term: Term, arguments: int, shifted: bool) -> MachineCode:
    """Compile the routine that adds each point's sum, and its gradient, to `out`."""
    xp = Graph()
    point = [xp.symbol() for _ in coordinates.names]
    frame = Frame(*(xp.symbol() for _ in Frame._fields))
    fixed = {name: xp.symbol() for name in coordinates.fixed}
    numbers, shift = [xp.symbol() for _ in range(arguments)], xp.symbol()
    log_params = coordinates.log_params(xp, point, frame, fixed)
    value = term(xp, TracedLaw(xp, coordinates, log_params, shift if shifted else 0.0), *numbers)
    outputs = [value, *(xp.derivative(value, symbol) for symbol in point)]
    shift_slope = xp.derivative(value, shift)

    routine = Routine(SIGNATURE)
    points, count, length, problems, constants, table, offsets, effects, out = routine.arguments
    emit, total_shift = Emitter(routine), routine.scratch(1)
    with routine.loop(0, count) as i:
        here, sums, problem = points + i * length, out + i * (length + 1), problems[i]
        own_constants = constants + problem * (len(frame) + len(fixed))
        for source, symbols in ((here, point), (own_constants, [*frame, *fixed.values()])):
            for position, symbol in enumerate(symbols):
                emit.bind(symbol, source[position])
        emit.hoist([*outputs, shift_slope])
        with routine.loop(offsets[problem], offsets[problem + 1]) as r:
            row = table + r * (effects * 2 + (1 + arguments))
            weight, pairs = row[0], row + (1 + arguments)
            for position, symbol in enumerate(numbers):
                emit.bind(symbol, row[1 + position])
            total_shift[0] = 0.0
            with routine.loop(0, effects) as j:
                total_shift[0] += pairs[j * 2] * here[pairs[j * 2 + 1].as_index()]
            emit.bind(shift, total_shift[0])
            for position, output in enumerate(outputs):
                sums[position] += weight * emit[output]
            slope = weight * emit[shift_slope]
            with routine.loop(0, effects) as j:
                sums[pairs[j * 2 + 1].as_index() + 1] += slope * pairs[j * 2]
    return routine.finish()


class PackedBlock(NamedTuple):
    """One term's rows for all the problems of a batch, with the code that sums them."""

    code: MachineCode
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
                    kernel(coordinates, term, example.arguments, example.effects > 0),
                    np.ascontiguousarray(np.concatenate(tables) if len(tables) > 1 else tables[0]),
                    np.cumsum([0, *map(len, tables)], dtype=np.int64),
                    example.effects,
                )
            )
        self._calls = [
            (b.code.call, self.constants.ctypes.data, b.table.ctypes.data, b.offsets.ctypes.data)
            for b in self.blocks
        ]

    def __call__(self, points: np.ndarray, problems: np.ndarray) -> np.ndarray:
        """Minus the sum at each point, in column 0, then its gradient."""
        points = np.ascontiguousarray(points, float)
        problems = np.ascontiguousarray(problems, np.int64)
        count, length = points.shape
        out = np.zeros((count, length + 1))
        head = (points.ctypes.data, count, length, problems.ctypes.data)
        for (call, *addresses), block in zip(self._calls, self.blocks, strict=True):
            call(*head, *addresses, block.effects, out.ctypes.data)
        return np.negative(out, out=out)
