"""A law whose farthest tails are flat enough for a sampler to find its way back from them.

PyMC starts a chain near the priors' means. A tail like exp(-exp(w)) may have a log density of -1e82
there, or -inf, and no step size is small enough. So beyond a cumulative hazard H of K = 1e8, in
either tail, H is replaced by its tangent as a function of log H:

    log S = -H    becomes    -K (1 + log(H / K)).

Probabilities there are zero in floating point, and nothing changes elsewhere. Two things matter:

- The log density falls twice as fast as the tails. Truncation subtracts a tail from it, and at
  equal slopes the two would cancel, and leave a false mode or a plateau far from the data.
- Only the finished law is changed. A generator may turn its parent's huge H into a modest one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pymc_frechet.families.logs import Logs, uncapped
from pymc_frechet.families.ops import Array, Ops

KNEE = 1e8
"""Up to this cumulative hazard a law is exact. Beyond it, truncation has few digits left anyway."""
_LARGEST_EXP = np.array(1e100)  # As a plain float, PyTensor 2 would try it as a single, and warn.
_LOG_LARGEST_EXP = math.log(_LARGEST_EXP)
_LARGEST_LOG_SHAPE = math.log(1e100)
_HOPELESS = -100.0
_PULL = 0.05
"""Strong enough to hold a shape short of 1e154, whose square overflows in a prior."""


class _WideRange:
    """The same operations, but a capped exponential goes on along its tangent.

    A formula's H then still tells log H where exp(log H) would have overflowed.
    """

    def __init__(self, xp: Ops) -> None:
        self._xp = xp

    def __getattr__(self, name: str) -> Any:
        return getattr(self._xp, name)

    def capped_exp(self, x: Array) -> Array:
        excess = self.maximum(x - _LOG_LARGEST_EXP, 0.0)
        return self.exp(self.minimum(x, _LOG_LARGEST_EXP)) * (1 + excess)

    def log_of_capped(self, y: Array) -> Array:
        excess = self.maximum(y / _LARGEST_EXP - 1, 0.0)
        return self.log(self.minimum(y, _LARGEST_EXP)) + excess


def _on_a_line(xp: Ops, log_value: Array, slope: float) -> Array:
    """Beyond the knee, a line in the log of -log_value. Outside the support it stays as it is."""
    depth = xp.log_of_capped(xp.maximum(-log_value, KNEE)) - math.log(KNEE)
    is_possible = uncapped(xp, log_value) > -math.inf
    is_far = is_possible & (log_value < -KNEE)
    return xp.where(is_far, -KNEE * (1 + slope * depth), log_value)


def softened(xp: Ops, logs_by: Callable[[Ops], Logs]) -> Logs:
    """A law's tails and density, softened. `logs_by` computes the exact ones by any operations."""
    wide: Any = _WideRange(xp)
    exact = logs_by(wide)
    return exact._replace(
        cdf=_on_a_line(wide, exact.cdf, slope=1.0),
        sf=_on_a_line(wide, exact.sf, slope=1.0),
        pdf=_on_a_line(wide, exact.pdf, slope=2.0),
    )


def with_shapes_drawn_back(xp: Ops, log_density: Array, log_shapes: Sequence[Array]) -> Array:
    """A log density below -100, lowered further where a shape is beyond 1e100 or its inverse.

    While a chain is still far from the data, the likelihood may rise without end along a shape.
    Warm-up then flings it to where the shape or its prior overflows, and it stays at that wall.
    """
    hopelessness = 1 - _HOPELESS / xp.minimum(log_density, _HOPELESS)
    for log_shape in log_shapes:
        above = xp.maximum(log_shape - _LARGEST_LOG_SHAPE, 0.0)
        below = xp.minimum(log_shape + _LARGEST_LOG_SHAPE, 0.0)
        log_density = log_density - _PULL * hopelessness * (above + below) ** 2
    return log_density
