"""The array operations that every formula is written against, and their NumPy form.

A formula takes the operations as its first argument, `xp`. The same lines then serve NumPy,
PyTensor (`plugin.tensor_ops`) and the compiled kernels (`kernels.graph`).
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pymc_frechet.families.formulas.roots import root_near

Array: TypeAlias = Any
"""A NumPy array, a PyTensor variable or a traced scalar, according to `xp`."""

Function: TypeAlias = Callable[..., Array]

# Roots are sought in asinh(x), where this bound covers nearly all floats.
_ROOT_BOUND = 680.0
LOG_CAP = 690.0
"""Exponentials stop short of overflow, so that no infinity meets a zero on the way."""


class Ops:
    """What a formula may use besides arithmetic, `<`, `>`, `&` and `|`."""

    exp: Function
    expm1: Function
    log: Function
    log1p: Function
    log1mexp: Function
    """log(1 - exp(x)) for x <= 0."""
    softplus: Function
    """log(1 + exp(x))."""
    where: Function
    erfc: Function
    gammaln: Function
    gammainc: Function
    gammaincc: Function
    betainc: Function
    betaincc: Function
    frozen: Function
    """The same value, with no gradient."""
    stack: Function
    """Arrays side by side, along a new last axis. The tracer has only scalars, and lacks it."""

    def minimum(self, x: Array, limit: float) -> Array:
        """Cap x from above."""
        return self.where(x > limit, limit, x)

    def maximum(self, x: Array, limit: float) -> Array:
        """Cap x from below."""
        return self.where(x < limit, limit, x)

    def capped_exp(self, x: Array) -> Array:
        """exp(x), short of overflow."""
        return self.exp(self.minimum(x, LOG_CAP))

    def log_of_capped(self, y: Array) -> Array:
        """Undo `capped_exp`, as far as its result still tells x."""
        return self.log(y)

    def idle(self, tame: Array) -> Array:
        """What a dear function gets where its result is not used: zero, which it answers at once.

        Reverse-mode differentiation needs the `tame` input instead, at which slopes are finite.
        """
        return 0.0

    def ruled_out(self, stand_in: float) -> float:
        """What a term of a log-likelihood is where it cannot be computed: minus infinity.

        PyMC may start a chain there, and needs the finite `stand_in` to find its way back.
        """
        return -np.inf

    def logaddexp(self, a: Array, b: Array) -> Array:
        """log(exp(a) + exp(b)), with the right gradient at a tie."""
        first = a > b
        return self.where(first, a, b) + self.softplus(self.where(first, b - a, a - b))

    def iterate(self, step: Function, start: Array, args: Sequence[Array], count: int) -> Array:
        """Apply `step(x, index, *args)` `count` times. The result carries no gradient."""
        for index in range(count):
            start = step(start, index, *args)
        return start

    def solve(self, residual: Function, guess: Array, args: Sequence[Array]) -> Array:
        """Find the root of the increasing `residual(x, *args)`. It carries no gradient."""

        def sinh(x: Array) -> Array:
            return (self.expm1(x) - self.expm1(-x)) / 2

        def bisect(x: Array, index: Array, *args: Array) -> Array:
            stride = _ROOT_BOUND * self.exp(-np.log(2) * (index + 1))
            return self.where(residual(sinh(x), *args) > 0, x - stride, x + stride)

        return sinh(self.iterate(bisect, 0 * guess, args, 60))


def _log1mexp(x: Array) -> Array:
    return np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


class _NumPyOps(Ops):
    def __init__(self) -> None:
        self.exp = np.exp
        self.expm1 = np.expm1
        self.log = np.log
        self.log1p = np.log1p
        self.log1mexp = _log1mexp
        self.softplus = _softplus
        self.where = np.where
        self.erfc = special.erfc
        self.gammaln = special.gammaln
        self.gammainc = special.gammainc
        self.gammaincc = special.gammaincc
        self.betainc = special.betainc
        self.betaincc = special.betaincc
        self.frozen = np.asarray
        self.stack = lambda arrays: np.stack(arrays, axis=-1)

    def minimum(self, x: Array, limit: float) -> Array:
        return np.minimum(x, limit)

    def maximum(self, x: Array, limit: float) -> Array:
        return np.maximum(x, limit)

    def solve(self, residual: Function, guess: Array, args: Sequence[Array]) -> Array:
        def tamed(x: Array) -> Array:
            at = np.sinh(np.clip(x, -_ROOT_BOUND, _ROOT_BOUND))
            return np.arcsinh(np.clip(residual(at, *args), -1e300, 1e300))

        start = np.broadcast_arrays(np.clip(np.arcsinh(guess), -600, 600), *args)[0]
        with np.errstate(all="ignore"):
            return np.sinh(root_near(tamed, start))


NUMPY = _NumPyOps()
