"""Small stand-ins for large blocks of rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pymc_frechet.kernels.rows import Block, Problem

_BINS = 400
_COARSEST_BINS = 40
"""At a fineness of 1."""
_KEPT_AT_EACH_END = 30
LARGE = 3 * _BINS


def without_ties(block: Block) -> Block:
    """The same sum, with equal rows made one."""
    if len(block.table) < 2:
        return block
    table = block.table[np.lexsort(block.table.T)]
    firsts = np.flatnonzero(np.r_[True, (table[1:, 1:] != table[:-1, 1:]).any(axis=1)])
    distinct = table[firsts]
    distinct[:, 0] = np.add.reduceat(table[:, 0], firsts)
    return block._replace(table=distinct)


def _two_in_each(block: Block, bins: np.ndarray) -> Block:
    """Replace the rows in each narrow bin by two with the same first three moments.

    The rows of a bin differ only in their one argument.
    """
    weight, x = block.table[:, :2].T
    bins = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
    total = np.bincount(bins, weight)
    examples = np.empty(bins.max() + 1, np.intp)
    examples[bins] = np.arange(len(bins))
    with np.errstate(all="ignore"):
        mean = np.bincount(bins, weight * x) / total
        distance = x - mean[bins]
        squares = weight * distance**2
        variance = np.bincount(bins, squares) / total
        skew = np.nan_to_num(np.bincount(bins, squares * distance) / total / variance / 2)
        half = np.sqrt(skew**2 + variance)
        upper_share = np.where(half > 0, (half - skew) / (2 * half), 0.5)
    table = np.tile(block.table[examples], (2, 1))
    table[:, 0] = np.concatenate([total * (1 - upper_share), total * upper_share])
    table[:, 1] = np.concatenate([mean + skew - half, mean + skew + half])
    return block._replace(table=table[table[:, 0] > 1e-12])


def _gauss_rule(block: Block, bins: float) -> Block:
    x = block.table[:, 1]
    return _two_in_each(block, ((x - x.min()) / (np.ptp(x) / bins or 1.0)).astype(np.intp))


def _gauss_rule_by_law(block: Block, fineness: float) -> Block:
    """The same for the rows of each law, such as a group's, with more bins where it has more units.

    A cumulative hazard is largest and bends most at the oldest ages, so bins are narrowest there.
    """
    weight, x = block.table[:, :2].T
    codes = np.zeros(len(x), np.int64)
    for column in block.table[:, 2:].T:
        if np.ptp(column):
            own, values = pd.factorize(column)
            codes = pd.factorize(codes * len(values) + own)[0] if codes.any() else own
    least, most = np.full((2, codes.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(least, codes, x)
    np.maximum.at(most, codes, x)
    span = np.maximum(most - least, 1e-9)
    of_age = 1 - np.expm1((x - most[codes]) / 2) / np.expm1(-span / 2)[codes]
    share = ((x - least[codes]) / span[codes] + 2 * of_age) / 3
    count = np.ceil(fineness * np.clip(np.bincount(codes, weight) ** 0.3, 3, 24))[codes]
    bins = np.clip(share * count, 0, count - 1).astype(np.int64)
    shrunk = _two_in_each(block, codes * int(count.max()) + bins)
    return shrunk if 2 * len(shrunk.table) < len(x) else block


def roughly_by_law(block: Block) -> Block:
    """The coarsest stand-in for a block with a formula, which is enough to find a mode."""
    small = _gauss_rule_by_law(block, 1) if _is_divisible(block) else block
    return without_ties(block) if small is block else small


def _is_divisible(block: Block) -> bool:
    return block.arguments == 1 and len(block.table) > _BINS


def _in_order(block: Block) -> Block:
    """The rows by their first argument. Where that is tied, equal rows stand together."""
    others = block.table[:, 2:]
    fingerprints = others @ np.sqrt(np.arange(others.shape[1]) + np.pi)
    return block._replace(table=block.table[np.lexsort([fingerprints, block.table[:, 1]])])


def _subsample(block: Block) -> Block:
    """Take rows at even steps of weight."""
    cumulative = np.cumsum(block.table[:, 0])
    share = cumulative[-1] / LARGE
    table = block.table[np.searchsorted(cumulative, (np.arange(LARGE) + 0.5) * share)]
    table[:, 0] = share
    return block._replace(table=table)


def _with_ends_kept(block: Block, shrink: Callable[[Block], Block]) -> Block:
    """A law may rise like a wall just below the least time, which no average can stand in for."""
    kept = _KEPT_AT_EACH_END
    order = np.argpartition(block.table[:, 1], [kept, -kept])
    is_inner = np.ones(len(order), bool)
    is_inner[order[:kept]] = is_inner[order[-kept:]] = False
    inner = shrink(block._replace(table=block.table[is_inner]))
    return block._replace(table=np.vstack([inner.table, block.table[~is_inner]]))


def _is_large(block: Block) -> bool:
    return len(block.table) > LARGE + 2 * _KEPT_AT_EACH_END


def _has_single_times(block: Block) -> bool:
    return block.table.shape[1] == 2 and not block.sums


def condenses_closely(problem: Problem) -> bool:
    """Whether all its large blocks become quadrature rules, and none a rough likeness."""
    return all(_has_single_times(block) for block in problem.blocks if _is_large(block))


def condensed(problem: Problem, subsample: bool, fineness: float = 0) -> Problem | None:
    """The problem with its large blocks made small, or None if nothing changes.

    A block of single times becomes a quadrature rule, with nearly the same sum. Any other is left
    whole unless `subsample` allows a rough likeness. A `fineness` from 1 up gives coarser
    rules, and rules for blocks with a formula: the caller must check those against all the rows.
    """

    def condense(block: Block) -> Block:
        if fineness and block.sums and _is_divisible(block):
            return _gauss_rule_by_law(block, fineness)
        if not _is_large(block):
            return block
        if _has_single_times(block):
            return _with_ends_kept(
                block, partial(_gauss_rule, bins=fineness * _COARSEST_BINS or _BINS)
            )
        return _with_ends_kept(_in_order(block), _subsample) if subsample else block

    blocks = [condense(block) for block in problem.blocks]
    changed = any(new is not old for new, old in zip(blocks, problem.blocks, strict=True))
    return problem._replace(blocks=blocks) if changed else None
