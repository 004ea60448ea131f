"""PyTensor's incomplete beta and gamma functions, with slopes that are always finite.

Its series for the slopes in the shapes give NaN: the beta's near the mean when one shape is far
below 1, and the gamma's for shapes in the hundreds. Central differences take their place.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pytensor.scalar as ps
from pytensor.scalar import math
from pytensor.tensor.elemwise import Elemwise

from pymc_frechet.families.formulas.incomplete import incomplete_slope
from pymc_frechet.families.ops import Array

_SCALAR = SimpleNamespace(
    exp=ps.exp, log=ps.log, log1p=ps.log1p, gammaln=ps.gammaln, where=ps.switch
)


class _Differenced:
    """Put before one of PyTensor's scalar operations, it replaces the gradient."""

    function_name: str

    def __init__(self, original: object) -> None:
        self.__dict__.update(vars(original))  # The constructors differ between versions.

    def pullback(
        self: Any, inputs: Sequence[Array], outputs: Sequence[Array], grads: Sequence[Array]
    ) -> list[Array]:
        return [
            grads[0] * incomplete_slope(_SCALAR, self.function_name, self, inputs, position)
            for position in range(len(inputs))
        ]

    L_op = pullback  # Its name in PyTensor 2.


class _GammaInc(_Differenced, math.GammaInc):
    function_name = "gammainc"


class _GammaIncC(_Differenced, math.GammaIncC):
    function_name = "gammaincc"


class _BetaInc(_Differenced, math.BetaInc):
    function_name = "betainc"

    def c_code(
        self, node: Array, name: str, inp: Sequence[str], out: Sequence[str], sub: Array
    ) -> str:
        # The C function mirrors itself without end if x and 1 - x both round to above their means.
        a, b, x = inp
        mean = f"{a} / ({a} + {b})"
        mirrored = f"{b} / ({a} + {b})"
        safe_x = f"({x} > {mean} && 1.0 - {x} > {mirrored} ? {mean} : {x})"
        return str(super().c_code(node, name, (a, b, safe_x), out, sub))


betainc = Elemwise(_BetaInc(math.betainc))
gammainc = Elemwise(_GammaInc(math.gammainc))
gammaincc = Elemwise(_GammaIncC(math.gammaincc))
