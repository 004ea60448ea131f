"""Expectations under a scalar law, by Gauss-Legendre panels in log time.

The panels' ends are quantiles that reach a log-probability of -1e12 in each tail, and every sum
is taken on the log scale. An integral that barely converges is therefore followed to its end.
Whether it converges at all is decided beforehand, from the tail indices.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, spherical_jn

from pymc_frechet.families.functions import LawFunctions
from pymc_frechet.families.logs import Tails, tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
STEPS = 4 * np.sinh(np.linspace(-27, 27, 541))


def _bends(law: LawFunctions) -> Array:
    """A generator or a mixture can squeeze a part's own bends in between two quantiles."""
    family = law.family
    log_params = law.log_params
    if not family.parts:
        power = np.exp(family.log_power(log_params))
        return law.shift + family.log_scale(NUMPY, log_params) + STEPS / power
    parts = (LawFunctions(part.family, part.taken_from(log_params)) for part in family.parts)
    bends = np.concatenate([knots(part) for part in parts])
    return law.shift + family.position_of_part(NUMPY, bends, log_params)


def knots(law: LawFunctions, lower: float = 0.0, upper: float = np.inf) -> Array:
    """The panels' ends in log time, for the part of the law between two times."""
    tails = tails_of_logit(NUMPY, STEPS)
    ends = [law.log_quantile(tails)]
    if lower > 0:
        ends.append(law.log_quantile_beyond(lower, tails.sf))
    if upper < np.inf:
        cdf = np.minimum(law.logcdf(upper) + tails.cdf, -1e-300)
        ends.append(law.log_quantile(Tails(cdf, NUMPY.log1mexp(cdf))))
    quantiles = np.concatenate(ends)
    quantiles = quantiles[np.isfinite(quantiles)]
    bends = _bends(law)
    if not law.family.parts:
        bends = bends[(bends > quantiles.min()) & (bends < quantiles.max())]
    limits = np.log([lower, upper])
    every = np.concatenate([quantiles, bends, limits[np.isfinite(limits)]])
    return np.unique(np.clip(every, *limits))


def _panels(ends: Array) -> tuple[Array, Array]:
    half = np.diff(ends)[:, None] / 2
    return ends[:-1, None] + half * (1 + _NODES), half


class Grid:
    """Nodes in log time, with the log of the probability that each stands for."""

    def __init__(self, law: LawFunctions, ends: Array | None = None) -> None:
        nodes, half = _panels(knots(law) if ends is None else ends)
        self.log_x = nodes.ravel()
        self.logs = law.logs(self.log_x)
        log_mass = np.log(half * _WEIGHTS).ravel() + self.logs.pdf
        # A user's formula may fail where no probability is left.
        self.log_mass = np.where(log_mass < 1, log_mass, -np.inf)

    def log_mean(self, log_values: Array) -> float:
        """log E[g], from log g at the nodes."""
        if not self.log_x.size:
            return -np.inf
        return logsumexp(np.where(self.log_mass > -np.inf, self.log_mass + log_values, -np.inf))

    def mean(self, values: Array) -> float:
        """E[g], for a g that grows no faster than a power of log time."""
        mass = np.exp(self.log_mass)
        return np.sum(np.where(mass > 0, mass * values, 0.0))


def mean_by_quantiles(
    law: LawFunctions,
    function: Callable[[Array], Array],
    order: float = 0.0,
    logits: tuple[float, float] = (-np.inf, np.inf),
) -> float:
    """The integral of g(Q(p)) dp between two logits of p, for a g that grows as x^order."""
    index = law.tail_index()
    last = min(700.0, 400 * index / max(order, 1)) if order else 700.0
    even = np.arange(-40, 40, 0.25)
    ends = np.unique(np.clip(np.r_[STEPS, even], max(logits[0], -700), min(logits[1], last)))
    nodes, half = _panels(ends)

    def integrand(logit: Array) -> Array:
        tails = tails_of_logit(NUMPY, logit)
        x = law.family.value_at(NUMPY, law.log_quantile(tails))
        return function(x) * np.exp(tails.cdf + tails.sf)

    # Further out a heavy tail's integrand is a pure exponential in the logit.
    rest = integrand(ends[-1]) / (1 - order / index) if order and logits[1] > last else 0.0
    return np.sum(half * _WEIGHTS * integrand(nodes)) + rest


def log_abs_expm1(x: Array) -> Array:
    """log |exp(x) - 1|."""
    return np.maximum(x, 0) + NUMPY.log1mexp(-np.abs(x))


def fourier_transform(law: LawFunctions, t: float) -> complex:
    """E[exp(itX)]. Each panel's Legendre series of the density is integrated exactly."""
    if t == 0 or np.isnan(t):
        return complex(1.0 if t == 0 else np.nan)
    if law.tails_at_infinity().sf > -np.inf:
        return complex(np.nan)
    if np.isinf(t):
        return 0j
    # Below this range exp(itx) is 1; above it the oscillations cancel.
    low, high = np.log(np.array([1e-17, 1e17]) / abs(t))
    every = np.concatenate([knots(law), np.arange(low, high, 0.4)])
    ends = np.unique(np.exp(np.clip(every, low, high)))
    x, half = _panels(ends)
    degrees = np.arange(_NODES.size)
    legendre = np.polynomial.legendre.legvander(_NODES, degrees[-1])
    series = (half * law.pdf(x) * _WEIGHTS) @ legendre * (2 * degrees + 1)
    moments = 1j**degrees * spherical_jn(degrees, abs(t) * half)
    phase = np.exp(1j * abs(t) * (ends[:-1] + half[:, 0]))
    value = law.cdf(ends[0]) + np.sum(phase * np.sum(series * moments, axis=1))
    return value if t > 0 else np.conj(value)


def for_each(
    law: LawFunctions, function: Callable[..., complex], *args: Array, dtype: type = float
) -> Array:
    """Apply a function of a scalar law and scalar arguments, broadcasting both."""
    arrays = [np.asarray(arg, float) for arg in args]
    shape = np.broadcast_shapes(law.shape, *(array.shape for array in arrays))
    columns = [np.broadcast_to(array, shape).ravel() for array in arrays]
    with np.errstate(all="ignore"):
        values = [
            np.nan if np.isnan(row).any() else function(element, *row)
            for element, *row in zip(law.elements(shape), *columns, strict=True)
        ]
    return np.array(values, dtype).reshape(shape)[()]
