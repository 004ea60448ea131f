"""The array operations in PyTensor."""

from collections.abc import Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pymc_frechet.families.ops import Array, Function, Ops
from pymc_frechet.plugin.incomplete_functions import betainc, gammainc, gammaincc


def as_double(value: Array) -> Array:
    """A tensor of doubles. Left alone, PyTensor would take 2 for a byte and 0.5 for a single."""
    if isinstance(value, int | float):
        return pt.constant(value, dtype="float64")
    return pt.as_tensor_variable(value).astype("float64")


def _on_doubles(function: Function) -> Function:
    return lambda *args: function(*map(as_double, args))


def _where(condition: Array, a: Array, b: Array) -> Array:
    # Where a formula compares plain numbers, it gets a bool, which PyTensor refuses.
    condition = np.array(condition) if isinstance(condition, bool) else condition
    return pt.switch(condition, as_double(a), as_double(b))


class _TensorOps(Ops):
    def __init__(self) -> None:
        for name in "exp expm1 log log1p log1mexp softplus erfc gammaln".split():
            setattr(self, name, _on_doubles(getattr(pt, name)))
        self.gammainc = _on_doubles(gammainc)
        self.gammaincc = _on_doubles(gammaincc)
        self.betainc = _on_doubles(betainc)
        self.betaincc = lambda a, b, x: self.betainc(b, a, 1 - x)
        self.where = _where
        self.stack = lambda tensors: pt.stack(tensors, axis=-1)
        self.frozen = _on_doubles(disconnected_grad)

    def minimum(self, x: Array, limit: float) -> Array:
        return super().minimum(x, as_double(limit))

    def maximum(self, x: Array, limit: float) -> Array:
        return super().maximum(x, as_double(limit))

    def idle(self, tame: Array) -> Array:
        return tame

    def ruled_out(self, stand_in: float) -> float:
        return stand_in

    def iterate(self, step: Function, start: Array, args: Sequence[Array], count: int) -> Array:
        # A loop keeps one copy of the step in the graph, and compiling is what users wait for.
        start, *args = (
            self.frozen(a) for a in pt.broadcast_arrays(*map(as_double, [start, *args]))
        )
        states = pytensor.scan(
            lambda index, x, *args: step(x, index, *args),
            sequences=[np.arange(count, dtype=float)],
            outputs_info=[start],
            non_sequences=args,
            strict=True,
            return_updates=False,
        )
        return self.frozen(states[-1])


TENSOR = _TensorOps()
