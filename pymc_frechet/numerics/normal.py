"""Nodes and weights for the mean of a function of a standard normal vector."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.special import ndtri, softmax

Rule = tuple[np.ndarray, np.ndarray]
"""Nodes along the first axis, and weights that sum to 1."""
REACH = 5.5
"""In standard deviations: how far the trapezoid rule goes."""
_MOST_AXES_OF_A_GRID = 2
_LEAST_CURVATURE = 0.1
"""A flat direction is taken as three units wide, which is about the default priors' width."""


def trapezoid(count: int) -> Rule:
    """For a steep function. The error falls exponentially once a step is shorter than its rise."""
    nodes = np.linspace(-REACH, REACH, count)
    return nodes, softmax(-(nodes**2) / 2)


def gauss_hermite(count: int) -> Rule:
    """For a function that is nearly a polynomial."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def whitening(curvature: np.ndarray, least: float = _LEAST_CURVATURE) -> np.ndarray:
    """A matrix that turns unit normals into draws with this curvature, or at least a mild one."""
    values, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.maximum(np.abs(values), least))


def balanced(uniforms: np.ndarray) -> np.ndarray:
    """Normal vectors from uniform ones, and their opposites, with the right mean and covariance."""
    half = ndtri(uniforms)
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def stratified(count: int, size: int) -> np.ndarray:
    """Normal vectors of equal weight, with one in the middle of each stratum along every axis.

    They suit a function that is huge in a far corner, where a chance point would outweigh the rest.
    """
    from scipy.stats.qmc import Sobol

    strata = np.floor(count * Sobol(size, seed=0).random(count))
    return ndtri((strata + 0.5) / count)


def normal_rule(
    counts: Sequence[int], along_an_axis: Callable[[int], Rule] = trapezoid, pairs: int = 128
) -> Rule:
    """A grid with so many nodes on each axis; or for more than two axes, some pairs of points."""
    if len(counts) > _MOST_AXES_OF_A_GRID:
        from scipy.stats.qmc import Sobol

        exponent = int(np.ceil(np.log2(max(pairs, 2 * len(counts)))))
        nodes = balanced(Sobol(len(counts), seed=0).random_base2(exponent))
        return nodes, np.full(len(nodes), 1 / len(nodes))

    axes = [along_an_axis(count) for count in counts]
    nodes = np.array(list(product(*(own for own, _ in axes))))
    weights = np.array(list(product(*(own for _, own in axes)))).prod(axis=1)
    # The grid's corners lie further out than any axis does, and weigh nothing.
    is_inner = (nodes**2).sum(axis=1) <= max(np.abs(nodes).max(initial=0), REACH) ** 2 + 1e-9
    return nodes[is_inner], weights[is_inner] / weights[is_inner].sum()
