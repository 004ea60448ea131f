"""Weighted sums of terms over rows, with their gradients, at many points in one call."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pymc_frechet.kernels.choice import compiler_is_on
from pymc_frechet.kernels.compiled import CompiledBlock
from pymc_frechet.kernels.graph import twice_differentiable
from pymc_frechet.kernels.interpreted import InterpretedBlock
from pymc_frechet.kernels.rows import Form, Packed, Problem, Space, Trace
from pymc_frechet.threads import once


@once
def _has_hessian(form: Form) -> bool:
    return not form.sums and twice_differentiable(Trace(form).value)


class Batch:
    """Problems in the same space, laid out for summing."""

    def __init__(
        self, space: Space, problems: Sequence[Problem], exact_hessian: bool = True
    ) -> None:
        self.constants = np.array([problem.constants for problem in problems], float)
        self.units = np.array([problem.units for problem in problems], float)
        self.is_compiled = compiler_is_on()
        self._wants_hessian = exact_hessian and self.is_compiled
        kind = CompiledBlock if self.is_compiled else InterpretedBlock
        by_term = [{block.term: block for block in problem.blocks} for problem in problems]
        examples = {term: block for blocks in by_term for term, block in blocks.items()}
        self.blocks: list[Any] = []
        # A fixed order of addition, so that no result depends on its neighbours in the batch.
        for term in sorted(examples, key=lambda term: term.__name__):
            example = examples[term]
            names = tuple(linear.name for linear in example.sums)
            form = Form(space, term, self.constants.shape[1], example.arguments, names)
            empty = example.table[:0]
            tables = [blocks[term].table if term in blocks else empty for blocks in by_term]
            self.blocks.append(kind(Packed(form, example.sums, tables)))

    @cached_property
    def has_hessian(self) -> bool:
        """Whether to call the sums with `order=2`. NumPy is quicker with differences."""
        return self._wants_hessian and all(_has_hessian(block.form) for block in self.blocks)

    def __call__(self, points: np.ndarray, problems: np.ndarray, order: int = 1) -> np.ndarray:
        """Minus the sum at each point, in column 0.

        As far as `order`, its gradient follows, and then the lower triangle of its Hessian.
        """
        points = np.ascontiguousarray(points, float)
        problems = np.ascontiguousarray(problems, np.int64)
        count, length = points.shape
        out = np.zeros((count, math.comb(length + order, order)))
        for block in self.blocks:
            block.add(points, problems, self.constants, order, out)
        return np.negative(out, out=out)
