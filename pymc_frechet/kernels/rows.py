"""What is to be summed: blocks of rows, each with a term, and the traced graph of that term."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from pymc_frechet.families.ops import Array
from pymc_frechet.kernels.graph import Graph, Scalar

Term: TypeAlias = Callable[..., Array]
"""`term(xp, subject, *numbers)`: what one row adds. It is hashable, and has a `__name__`."""


class Space(Protocol):
    """What the first numbers of a point mean to the terms."""

    def __hash__(self) -> int: ...

    @property
    def size(self) -> int:
        """How many numbers of a point it reads itself. Rows may read the others."""

    def subject(
        self,
        xp: Graph,
        point: Sequence[Array],
        constants: Sequence[Array],
        sums: Mapping[str, Array],
    ) -> Any:
        """What a term is given, from a point, a problem's constants and a row's linear sums."""


class Linear(NamedTuple):
    """A sum of a row's values, each times a number of the point."""

    name: str
    first: int = 0
    dense: int = 0
    """So many values go with the numbers from position `first` on."""
    indexed: int = 0
    """So many more are each followed by the position of their number."""

    @property
    def columns(self) -> int:
        """How many columns of the table it takes."""
        return self.dense + 2 * self.indexed


class Block(NamedTuple):
    """Rows that share a term. Each holds its weight, the term's numbers and the sums' columns."""

    term: Term
    table: np.ndarray
    sums: tuple[Linear, ...] = ()

    @property
    def arguments(self) -> int:
        """How many numbers of each row the term takes."""
        return self.table.shape[1] - 1 - sum(linear.columns for linear in self.sums)

    def without_indexed(self) -> "Block":
        """The same rows, with only the dense part of each sum."""
        is_kept = [True] * (1 + self.arguments)
        for linear in self.sums:
            is_kept += [True] * linear.dense + [False] * (2 * linear.indexed)
        sums = tuple(linear._replace(indexed=0) for linear in self.sums if linear.dense)
        return Block(self.term, self.table[:, is_kept], sums)


class Problem(NamedTuple):
    """One objective: `offset` minus `factor` times the sum of the blocks."""

    blocks: Sequence[Block]
    constants: Sequence[float]
    units: float
    factor: float = 1.0
    offset: float = 0.0


class Form(NamedTuple):
    """All that the code for a block depends on."""

    space: Space
    term: Term
    constants: int
    arguments: int
    sums: tuple[str, ...]


class Trace:
    """One row's term, as a graph of the point, the constants, and the row's numbers and sums."""

    def __init__(self, form: Form) -> None:
        self.xp = xp = Graph()
        self.point = [xp.symbol() for _ in range(form.space.size)]
        self.constants = [xp.symbol() for _ in range(form.constants)]
        self.numbers = [xp.symbol() for _ in range(form.arguments)]
        self.sums = [xp.symbol() for _ in form.sums]
        sums = dict(zip(form.sums, self.sums, strict=True))
        subject = form.space.subject(xp, self.point, self.constants, sums)
        self.value = form.term(xp, subject, *self.numbers)

    def outputs(self, order: int) -> list[Scalar]:
        """The value, then the gradient, then the Hessian's lower triangle, as far as `order`."""
        outputs = [self.value]
        if order >= 1:
            outputs += [self.xp.derivative(self.value, symbol) for symbol in self.point]
        if order == 2:
            for i, slope in enumerate(outputs[1:]):
                outputs += [self.xp.derivative(slope, symbol) for symbol in self.point[: i + 1]]
        return outputs

    def slopes_in_sums(self, order: int) -> list[Scalar]:
        """The derivative in each linear sum, if a gradient is asked for."""
        return [self.xp.derivative(self.value, symbol) for symbol in self.sums] if order else []


class Packed(NamedTuple):
    """One term's rows for all the problems of a batch."""

    form: Form
    sums: tuple[Linear, ...]
    tables: list[np.ndarray]
