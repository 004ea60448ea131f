"""Derivatives by finite differences, for functions whose exact ones are not at hand.

Each takes a function of small moves from the point of interest, [move, coordinate], which gives its
values with the moves along the first axis. So all the moves can be evaluated in one call.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

OfMoves = Callable[[np.ndarray], np.ndarray]


class Expansion(NamedTuple):
    """A function to second order. Any axes of its values come first."""

    value: np.ndarray
    slopes: np.ndarray
    hessian: np.ndarray


def first_differences(
    function: OfMoves, size: int, step: float, central: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The value, and its slopes along the first axis. Those of a gradient make a Hessian."""
    axes = step * np.eye(size)
    moves = [np.zeros((1, size)), axes, -axes] if central else [np.zeros((1, size)), axes]
    here, ahead, behind = np.split(function(np.vstack(moves)), [1, 1 + size])
    return here[0], (ahead - behind) / (2 * step) if central else (ahead - here) / step


def expansion(function: OfMoves, size: int, step: float) -> Expansion:
    """The value, the slopes and the Hessian, by central differences of the values alone."""
    axes = step * np.eye(size)
    pairs = list(combinations(range(size), 2))
    moves = np.vstack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    values = np.moveaxis(function(np.vstack([np.zeros(size), moves, -moves])), 0, -1)
    here, ahead, behind = np.split(values, [1, 1 + len(moves)], axis=-1)

    # The bend along the sum of two axes is that along each, plus twice the mixed derivative.
    bends = (ahead + behind - 2 * here) / step**2
    hessian = np.zeros((*here.shape[:-1], size, size))
    hessian[..., range(size), range(size)] = bends[..., :size]
    for position, (i, j) in enumerate(pairs, size):
        mixed = (bends[..., position] - bends[..., i] - bends[..., j]) / 2
        hessian[..., i, j] = hessian[..., j, i] = mixed
    return Expansion(here[..., 0], (ahead - behind)[..., :size] / (2 * step), hessian)
