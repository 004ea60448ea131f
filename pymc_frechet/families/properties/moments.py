"""Moments and their relatives, for a scalar law. What diverges is inf; what is undefined, nan."""

import math

import numpy as np
from scipy.special import eval_sh_legendre, logsumexp

from pymc_frechet.families.functions import LawFunctions
from pymc_frechet.families.properties.quadrature import Grid, knots, log_abs_expm1


def reaches(order: float, index: float) -> bool:
    """Whether an order is at or beyond a tail index, which carries rounding error."""
    return bool(order >= index * (1 - 1e-12))


def log_partial_moment(
    law: LawFunctions, r: float, lower: float = 0.0, upper: float = np.inf
) -> float:
    """The log of the integral of x^r f(x) from `lower` to `upper`."""
    lower = max(lower, 0.0)
    if upper <= lower:
        return -np.inf
    if upper == np.inf and r == 0:
        return law.logsf(lower)
    if upper == np.inf and r > 0 and reaches(r, law.tail_index()):
        return np.inf
    if lower == 0 and r < 0 and reaches(-r, law.lower_tail_index()):
        return np.inf
    grid = Grid(law, knots(law, lower, upper))
    return grid.log_mean(r * grid.log_x)


def _log_relative_central_moment(law: LawFunctions, r: float) -> tuple[float, float, float]:
    """log mean, and the log size and the sign of E[(X/mean - 1)^r]."""
    log_mean = log_partial_moment(law, 1)
    if log_mean == np.inf:
        return np.inf, np.nan, 1.0
    if reaches(r, law.tail_index()):
        return log_mean, np.inf, 1.0
    grid = Grid(law)
    distance = grid.log_x - log_mean
    size, sign = logsumexp(
        grid.log_mass + r * log_abs_expm1(distance), b=np.sign(distance) ** r, return_sign=True
    )
    return log_mean, size, sign


def central_moment(law: LawFunctions, r: float) -> float:
    """E[(X - mean)^r]."""
    if r == 0:
        return 1.0
    log_mean, size, sign = _log_relative_central_moment(law, r)
    return 0.0 if r == 1 and log_mean < np.inf else sign * np.exp(size + r * log_mean)


def variance(law: LawFunctions) -> float:
    """The variance: infinite without a second moment."""
    return np.inf if reaches(2, law.tail_index()) else central_moment(law, 2)


def coefficient_of_variation(law: LawFunctions) -> float:
    """The standard deviation over the mean."""
    return np.exp(_log_relative_central_moment(law, 2)[1] / 2)


def standardised_moment(law: LawFunctions, r: float) -> float:
    """E[((X - mean) / sd)^r]."""
    _, size, sign = _log_relative_central_moment(law, r)
    return sign * np.exp(size - r / 2 * _log_relative_central_moment(law, 2)[1])


def cumulant(law: LawFunctions, order: float) -> float:
    """The cumulant of this order, by recursion from the central moments."""
    r = int(order)
    if r == 1:
        return np.exp(log_partial_moment(law, 1))
    if r == 2:
        return variance(law)
    if reaches(r, law.tail_index()):
        return np.nan if reaches(2, law.tail_index()) else np.inf
    central = [central_moment(law, n) for n in range(r + 1)]
    found = [0.0, 0.0]
    for n in range(2, r + 1):
        lower = sum(math.comb(n - 1, m - 1) * found[m] * central[n - m] for m in range(2, n))
        found.append(central[n] - lower)
    return found[r]


def _hazard_is_steady(law: LawFunctions, t: float) -> bool:
    """Whether t is so deep in a light tail that the rest of a life is exponential."""
    return bool(law.logsf(t) < -1e8 and law.tail_index() == np.inf)


def conditional_moment(law: LawFunctions, r: float, t: float) -> float:
    """E[X^r | X > t]."""
    if _hazard_is_steady(law, t):
        return (t + 1 / law.hazard(t)) ** r
    return np.exp(log_partial_moment(law, r, lower=t) - law.logsf(t))


def mean_residual_life(law: LawFunctions, t: float) -> float:
    """E[X - t | X > t]."""
    if reaches(1, law.tail_index()):
        return np.inf
    if t <= 0:
        return np.exp(log_partial_moment(law, 1)) - t
    if t == np.inf or _hazard_is_steady(law, t):
        return 1 / law.hazard(t)
    grid = Grid(law, knots(law, lower=t))
    return t * np.exp(grid.log_mean(log_abs_expm1(grid.log_x - np.log(t))) - law.logsf(t))


def mean_deviation(law: LawFunctions, centre: float) -> float:
    """E|X - centre|."""
    if reaches(1, law.tail_index()):
        return np.inf
    grid = Grid(law, np.union1d(knots(law), np.log(centre)))
    return centre * np.exp(grid.log_mean(log_abs_expm1(grid.log_x - np.log(centre))))


def lorenz(law: LawFunctions, p: float) -> float:
    """The share of the total that the shortest fraction p of lives holds."""
    log_mean = log_partial_moment(law, 1)
    if log_mean == np.inf or not 0 <= p <= 1:
        return np.nan
    return np.exp(log_partial_moment(law, 1, upper=law.ppf(p)) - log_mean)


def probability_weighted_moment(law: LawFunctions, r: float, s: float, u: float) -> float:
    """E[X^r F^s S^u]."""
    if s < 0 or u < 0:
        raise ValueError("The powers of F and S in a probability weighted moment must be >= 0.")
    if (r > 0 and reaches(r / (1 + u), law.tail_index())) or (
        r < 0 and reaches(-r / (1 + s), law.lower_tail_index())
    ):
        return np.inf
    grid = Grid(law)
    return np.exp(grid.log_mean(r * grid.log_x + s * grid.logs.cdf + u * grid.logs.sf))


def l_moment(law: LawFunctions, order: float) -> float:
    """The L-moment of this order."""
    if reaches(1, law.tail_index()):
        return np.inf
    grid = Grid(law)
    polynomial = eval_sh_legendre(int(order) - 1, np.exp(grid.logs.cdf))
    return np.nansum(polynomial * np.exp(grid.log_mass + grid.log_x))


def log_mgf(law: LawFunctions, t: float) -> float:
    """log E[exp(tX)]."""
    if t == 0:
        return 0.0
    if t > 0 and reaches(t, law.exponential_rate()):
        return np.inf
    # The weight bends the integrand too: about |t| x = 1, and wherever it then peaks.
    ends = knots(law)
    bends = np.clip(np.arange(-40, 20, 0.05) - np.log(abs(t)), ends[0], ends[-1])
    grid = Grid(law, np.union1d(ends, bends))
    exponent = t * np.exp(grid.log_x)
    value = grid.log_mean(exponent)
    if abs(value) < 0.1:  # Near zero, sum the departure from 1 so as to keep its digits.
        departure = np.exp(grid.log_mean(log_abs_expm1(exponent)))
        return np.log1p(np.sign(t) * departure - np.exp(law.tails_at_infinity().sf))
    return value
