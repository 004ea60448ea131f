"""PyTensor's incomplete beta and gamma functions, with slopes that are always finite.

Its series for the slopes in the shapes give NaN: the beta's near the mean when one shape is far
below 1, and the gamma's for shapes in the hundreds. Central differences take their place.
"""

from collections.abc import Sequence

import pytensor.scalar as ps
from pytensor.scalar import math
from pytensor.tensor.elemwise import Elemwise

from pymc_frechet.families.ops import Array, Function

_STEP = 1e-5


def _slope(function: Function, shape: Array) -> Array:
    up, down = (ps.constant(1 + step, dtype="float64") for step in (_STEP, -_STEP))
    return (function(shape * up) - function(shape * down)) / (shape * (up - down))


def _gamma_density(k: Array, x: Array) -> Array:
    return ps.exp((k - 1) * ps.log(x) - x - ps.gammaln(k))


class _Differenced:
    """Put before one of PyTensor's scalar operations, it replaces the gradient by `slopes`."""

    slopes: Function

    def __init__(self, original: object) -> None:
        self.__dict__.update(vars(original))  # The constructors differ between versions.

    def pullback(
        self, inputs: Sequence[Array], outputs: Sequence[Array], grads: Sequence[Array]
    ) -> list[Array]:
        return [grads[0] * slope for slope in self.slopes(*inputs)]

    L_op = pullback  # Its name in PyTensor 2.


class _GammaInc(_Differenced, math.GammaInc):
    def slopes(self, k: Array, x: Array) -> list[Array]:
        return [_slope(lambda k: self(k, x), k), _gamma_density(k, x)]


class _GammaIncC(_Differenced, math.GammaIncC):
    def slopes(self, k: Array, x: Array) -> list[Array]:
        return [_slope(lambda k: self(k, x), k), -_gamma_density(k, x)]


class _BetaInc(_Differenced, math.BetaInc):
    def slopes(self, a: Array, b: Array, x: Array) -> list[Array]:
        log_beta = ps.gammaln(a) + ps.gammaln(b) - ps.gammaln(a + b)
        return [
            _slope(lambda a: self(a, b, x), a),
            _slope(lambda b: self(a, b, x), b),
            ps.exp((a - 1) * ps.log(x) + (b - 1) * ps.log1p(-x) - log_beta),
        ]

    def c_code(
        self, node: Array, name: str, inp: Sequence[str], out: Sequence[str], sub: Array
    ) -> str:
        # The C function mirrors itself without end if x and 1 - x both round to above their means.
        a, b, x = inp
        mean, mirrored = f"{a} / ({a} + {b})", f"{b} / ({a} + {b})"
        safe_x = f"({x} > {mean} && 1.0 - {x} > {mirrored} ? {mean} : {x})"
        return str(super().c_code(node, name, (a, b, safe_x), out, sub))


betainc = Elemwise(_BetaInc(math.betainc))
gammainc = Elemwise(_GammaInc(math.gammainc))
gammaincc = Elemwise(_GammaIncC(math.gammaincc))
