"""Entropies and the mode of a scalar law."""

import numpy as np

from pymc_frechet.families.functions import LawFunctions
from pymc_frechet.families.properties.moments import log_partial_moment, reaches
from pymc_frechet.families.properties.quadrature import Grid


def shannon_entropy(law: LawFunctions) -> float:
    """-E[log f]. A law under which some units never fail has none."""
    if law.tail_index() == 0:
        return np.nan
    grid = Grid(law)
    return grid.mean(grid.log_x - grid.logs.pdf)


def log_density_integral(law: LawFunctions, order: float) -> float:
    """The log of the integral of f^order."""
    if order <= 0:
        raise ValueError(f"The order of an entropy must be positive, not {order:g}.")
    if law.tail_index() == 0:
        return np.nan
    if order < 1 and reaches(1 / order - 1, law.tail_index()):
        return np.inf
    if order > 1 and reaches(1 - 1 / order, law.lower_tail_index()):
        return np.inf
    grid = Grid(law)
    return grid.log_mean((order - 1) * (grid.logs.pdf - grid.log_x))


def renyi_entropy(law: LawFunctions, order: float) -> float:
    """log(integral of f^order) / (1 - order)."""
    if order == np.inf:
        return -law.logpdf(mode(law))
    return shannon_entropy(law) if order == 1 else log_density_integral(law, order) / (1 - order)


def tsallis_entropy(law: LawFunctions, order: float) -> float:
    """(1 - integral of f^order) / (order - 1)."""
    if order == 1:
        return shannon_entropy(law)
    return np.expm1(log_density_integral(law, order)) / (1 - order)


def delta_entropy(law: LawFunctions, order: float) -> float:
    """log(1 - integral of f^order) / (order - 1)."""
    if order == 1:
        return np.nan
    return np.log(-np.expm1(log_density_integral(law, order))) / (order - 1)


def generalized_entropy(law: LawFunctions, order: float) -> float:
    """(E[(X/mean)^order] - 1) / (order (order - 1))."""
    log_mean = log_partial_moment(law, 1)
    if log_mean == np.inf:
        return np.nan
    if order not in (0, 1):
        return np.expm1(log_partial_moment(law, order) - order * log_mean) / (order * (order - 1))
    grid = Grid(law)
    distance = grid.log_x - log_mean
    if order == 0:
        return -grid.mean(distance)
    return np.nansum(distance * np.exp(grid.log_mass + distance))


def mode(law: LawFunctions) -> float:
    """Where the density is greatest; zero if that is at the origin."""
    from scipy.optimize import brentq

    def log_density(log_x: np.ndarray) -> np.ndarray:
        return law.logs(log_x).pdf - log_x

    grid = Grid(law)
    log_x = grid.log_x[(grid.log_mass > -np.inf) & (grid.logs.cdf > -1e4)]
    heights = log_density(log_x)
    peak = int(np.argmax(heights))
    if law.logpdf(0.0) >= heights[peak] - 1e-10:
        return 0.0
    near = log_x[heights >= min(heights[peak] - 1e-3, heights[max(peak - 1, 0) : peak + 2].min())]
    low = near[0]
    high = near[-1]
    offsets = 0.02 * min(high - low, 0.2) * np.array([-2, -1, 1, 2])

    def slope(at: float) -> float:
        return log_density(at + offsets) @ np.array([1.0, -8.0, 8.0, -1.0])

    if not slope(low) > 0 > slope(high):
        return np.exp(log_x[peak])
    return np.exp(brentq(slope, low, high, xtol=1e-14))
