"""A correlation matrix with an LKJ prior, from independent shares.

Each share, moved to (-1, 1), is a partial correlation of a C-vine. With the beta priors here their
matrix has the LKJ density: Lewandowski, Kurowicka and Joe, "Generating random correlation matrices
based on vines and extended onion method".
"""

from collections.abc import Sequence
from itertools import combinations

from pymc_frechet.families.ops import Array

LKJ_ETA = 2.0
"""It speaks mildly against a correlation near -1 or 1."""


def pairs(size: int) -> list[tuple[int, int]]:
    """The earlier and the later term of each correlation."""
    return list(combinations(range(size), 2))


def concentration(size: int, earlier: int) -> float:
    """Both arguments of a share's beta prior."""
    return LKJ_ETA + (size - 2 - earlier) / 2


def cholesky(size: int, shares: Sequence[Array]) -> list[list[Array]]:
    """The rows of the matrix's lower Cholesky factor, up to the diagonal."""
    partial = dict(zip(pairs(size), shares, strict=True))
    rows = []
    for later in range(size):
        row = []
        left = 1.0
        for earlier in range(later):
            share = partial[earlier, later]
            row.append((2 * share - 1) * left)
            left = left * 2 * (share * (1 - share)) ** 0.5
        rows.append([*row, left])
    return rows


def whitened(factor: list[list[Array]], values: Sequence[Array]) -> list[Array]:
    """The independent normal variables that the factor turns into these."""
    found: list[Array] = []
    for row, value in zip(factor, values, strict=True):
        found.append((value - sum(a * z for a, z in zip(row, found, strict=False))) / row[-1])
    return found
