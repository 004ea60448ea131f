"""The slopes of the incomplete gamma and beta functions, for every back end that differentiates.

No library has finite slopes in the shapes everywhere, so those are central differences.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_frechet.families.ops import Array, Function

INCOMPLETE_FUNCTIONS = ("gammainc", "gammaincc", "betainc", "betaincc")
_UP = np.float64(1 + 1e-5)
_DOWN = np.float64(1 - 1e-5)


def incomplete_slope(
    xp: Any, name: str, function: Function, args: Sequence[Array], position: int
) -> Array:
    """The slope of `function(*shapes, x)` in one argument. `xp` is like `Ops`."""
    *shapes, x = args
    if position < len(shapes):
        before = args[:position]
        shape = args[position]
        after = args[position + 1 :]
        rise = function(*before, shape * _UP, *after) - function(*before, shape * _DOWN, *after)
        return rise / (shape * (_UP - _DOWN))
    if name.startswith("gamma"):
        (k,) = shapes
        log_density = (k - 1) * xp.log(x) - x - xp.gammaln(k)
    else:
        a, b = shapes
        log_density = (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x) - log_beta_function(xp, a, b)
    is_upper_tail = name.endswith("cc")
    return -xp.exp(log_density) if is_upper_tail else xp.exp(log_density)


def log_beta_function(xp: Any, a: Array, b: Array) -> Array:
    """log B(a, b), exact also where one of them is huge."""
    small = xp.where(a < b, a, b)
    large = xp.where(a < b, b, a)
    total = small + large
    # Stirling's series for the difference, as the two log-gammas would cancel.
    series = (large - 0.5) * xp.log1p(small / large) + small * (xp.log(total) - 1)
    series = series + (1 / total - 1 / large) / 12 - (1 / total**3 - 1 / large**3) / 360
    direct = xp.gammaln(total) - xp.gammaln(large)
    return xp.gammaln(small) - xp.where(large > 200, series, direct)
