"""PyTensor's incomplete beta function, with finite slopes and without its crash at the mean."""

from collections.abc import Sequence

import pytensor.scalar as ps
from pytensor.scalar.math import BetaInc, betainc
from pytensor.tensor.elemwise import Elemwise

from pymc_frechet.families.ops import Array

_STEP = 1e-5


class _DifferencedBetaInc(BetaInc):
    # PyTensor's series for these slopes gives NaN near the mean when one shape is far below 1.

    def __init__(self) -> None:
        self.__dict__.update(vars(betainc))  # The constructor differs between versions.

    def pullback(
        self, inputs: Sequence[Array], outputs: Sequence[Array], grads: Sequence[Array]
    ) -> list[Array]:
        (a, b, x), (weight,) = inputs, grads
        up, down = (ps.constant(1 + step, dtype="float64") for step in (_STEP, -_STEP))
        log_beta = ps.gammaln(a) + ps.gammaln(b) - ps.gammaln(a + b)
        return [
            weight * (self(a * up, b, x) - self(a * down, b, x)) / (a * (up - down)),
            weight * (self(a, b * up, x) - self(a, b * down, x)) / (b * (up - down)),
            weight * ps.exp((a - 1) * ps.log(x) + (b - 1) * ps.log1p(-x) - log_beta),
        ]

    L_op = pullback  # Its name in PyTensor 2.

    def c_code(
        self, node: Array, name: str, inp: Sequence[str], out: Sequence[str], sub: Array
    ) -> str:
        # The C function mirrors itself without end if x and 1 - x both round to above their means.
        a, b, x = inp
        mean, mirrored = f"{a} / ({a} + {b})", f"{b} / ({a} + {b})"
        safe_x = f"({x} > {mean} && 1.0 - {x} > {mirrored} ? {mean} : {x})"
        return str(super().c_code(node, name, (a, b, safe_x), out, sub))


incomplete_beta = Elemwise(_DifferencedBetaInc())
