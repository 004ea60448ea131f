"""A law's functions at a point, on the log scale, and the exact ways between their forms.

Every `where` here also guards the input of its unused branch: reverse-mode differentiation
multiplies that branch by zero, and zero times an infinite slope is NaN.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_frechet.families.ops import LOG_CAP, Array, Function, Ops

# Below exp(-37), -log(1 - p) and p are the same float.
_TINY = -37.0
# Where a tail changes by less than this across an interval, the trapezoid rule is more exact
# than the difference.
_NARROW = 2e-5
# A log-probability that has felt the cap of `capped_exp` is reported as -inf.
_UNDERFLOW = np.array(-1e280)
NEVER = -1e290
"""The log of a probability of zero, short of -inf in the same way."""


class Tails(NamedTuple):
    """log F and log S. Both are accurate, the larger one too."""

    cdf: Array
    sf: Array

    def mirrored(self) -> "Tails":
        """Swap the tails."""
        return Tails(self.sf, self.cdf)


class Logs(NamedTuple):
    """log F, log S and log f, and `odds_rate` = log(f / (F S)).

    The last is the log hazard in the upper tail and the log reversed hazard in the lower. It is
    carried because log f - log S has no digits left where both are huge.
    """

    cdf: Array
    sf: Array
    pdf: Array
    odds_rate: Array

    def mirrored(self) -> "Logs":
        """The same for the negated variable."""
        return Logs(self.sf, self.cdf, self.pdf, self.odds_rate)

    def stretched(self, log_jacobian: Array) -> "Logs":
        """The same after an increasing change of variable."""
        return Logs(self.cdf, self.sf, self.pdf + log_jacobian, self.odds_rate + log_jacobian)


def chosen(xp: Ops, condition: Array, first: Logs, second: Logs) -> Logs:
    """The first functions where the condition holds, and the second elsewhere."""
    return Logs(*(xp.where(condition, a, b) for a, b in zip(first, second, strict=True)))


def uncapped(xp: Ops, log_probability: Array) -> Array:
    """Turn what `capped_exp` held back into -inf."""
    return xp.where(log_probability < _UNDERFLOW, -float("inf"), log_probability)


def log_softplus(xp: Ops, x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    return xp.where(x < _TINY, x, xp.log(xp.softplus(xp.maximum(x, _TINY))))


def log_exprel(xp: Ops, x: Array) -> Array:
    """log((exp(x) - 1) / x), smooth through zero."""
    size = xp.where(x < 0, -x, x)
    near_zero = size < 0.01
    far = xp.where(near_zero, 1.0, size)
    square = xp.where(near_zero, x, 0.0) ** 2
    series = x / 2 + square * (1 / 24 - square * (1 / 2880 - square / 181440))
    return xp.where(near_zero, series, xp.maximum(x, 0.0) + xp.log1mexp(-far) - xp.log(far))


def balanced(xp: Ops, cdf: Array, sf: Array) -> Tails:
    """Trust the smaller tail, and derive the larger from it."""
    lower = cdf < sf
    larger = xp.log1mexp(xp.where(lower, cdf, sf))
    return Tails(xp.where(lower, cdf, larger), xp.where(lower, larger, sf))


def tails_of_logit(xp: Ops, logit: Array) -> Tails:
    """The tails at log(F / S)."""
    return Tails(-xp.softplus(-logit), -xp.softplus(logit))


def logistic(xp: Ops, logit: Array, odds_rate: Array = 0.0) -> Logs:
    """The functions at log(F / S), given the log of its slope."""
    cdf, sf = tails_of_logit(xp, logit)
    return Logs(cdf, sf, odds_rate + cdf + sf, odds_rate)


def log_cumulative_hazard(xp: Ops, tails: Tails | Logs) -> Array:
    """log H, where H = -log S."""
    tiny = tails.cdf < _TINY
    return xp.where(tiny, tails.cdf, xp.log_of_capped(-xp.where(tiny, -1.0, tails.sf)))


def tails_of_hazard(xp: Ops, log_h: Array) -> Tails:
    """The tails at log H."""
    tiny = log_h < _TINY
    sf = -xp.capped_exp(log_h)
    return Tails(xp.where(tiny, log_h, xp.log1mexp(xp.where(tiny, -1.0, sf))), sf)


def to_hazard(xp: Ops, logs: Logs) -> tuple[Array, Array]:
    """log H, and the log of its slope."""
    log_h = log_cumulative_hazard(xp, logs)
    return log_h, logs.odds_rate + (logs.cdf - log_h)


def from_hazard(xp: Ops, log_h: Array, log_slope: Array) -> Logs:
    """The functions at log H, given the log of the slope of log H."""
    log_h = xp.maximum(xp.minimum(log_h, 1e200), -1e299)
    cdf, sf = tails_of_hazard(xp, log_h)
    return Logs(cdf, sf, log_slope + xp.minimum(log_h, LOG_CAP) + sf, log_slope + (log_h - cdf))


def log_expm1(xp: Ops, log_y: Array, log_slope: Array) -> tuple[Array, Array]:
    """log(exp(y) - 1) and the log of its slope, from the same of log y."""
    tails = tails_of_hazard(xp, log_y)
    return tails.cdf - tails.sf, log_slope + (log_y - tails.cdf)


def log_interval_probability(
    xp: Ops, low: Logs, high: Logs, log_width: Array, small: Array = 1.2e-4
) -> Array:
    """log(F(high) - F(low)), given the log of the interval's width, and what a `small` one is."""
    lower_tail = high.cdf < low.sf
    outer = xp.where(lower_tail, high.cdf, low.sf)
    drop = xp.where(lower_tail, low.cdf - high.cdf, high.sf - low.sf)
    unresolved = drop > -1e-300
    narrow = (drop > -_NARROW) & ((log_width < xp.log(small)) | unresolved)
    difference = outer + xp.log1mexp(xp.where(narrow, -1.0, drop))
    return xp.where(narrow, log_width + (low.pdf + high.pdf) / 2, difference)


def newton(xp: Ops, equation: Function, guess: Array, args: Sequence[Array], steps: int) -> Array:
    """Refine a root of `equation(x, *args) -> (residual, log slope)`.

    Only the last step is differentiated. At a root that gives the exact implicit gradient, from
    a small graph.
    """

    def step(x: Array, _: Array, *args: Array) -> Array:
        residual, log_slope = equation(x, *args)
        return x - residual * xp.frozen(xp.capped_exp(-log_slope))

    near = xp.iterate(step, guess, args, steps - 1) if steps > 1 else xp.frozen(guess)
    return step(near, None, *args)
