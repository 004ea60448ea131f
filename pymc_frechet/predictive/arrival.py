"""The share of the units that is dead on arrival, for each kind of unit where they differ."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv, chdtrc, expit, logit, xlog1py, xlogy

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.terms import Rows

_MOST_VALUES = 8
"""A column with more is cut at its quartiles."""
_SURELY_APART = 0.01
_AS_BY_CHANCE = 0.1
"""Between these two p-values, each cell's share goes over from its own to that of all the units."""
_MAY_BE_NONE = 0.25
"""The share of the draws with no dead units, in a cell that had none."""
_ALL = -1
_ANY = -1
"""In a key, the place of a new group or of covariates that are left open."""


def _loglik(failed: np.ndarray, alive: np.ndarray, share: np.ndarray) -> np.ndarray:
    return xlogy(failed, share) + xlog1py(alive, -share)


def _cuts(column: np.ndarray) -> np.ndarray:
    values = np.unique(column)
    if len(values) > _MOST_VALUES:
        return np.unique(np.quantile(column, [0.25, 0.5, 0.75]))
    return (values[:-1] + values[1:]) / 2


def _keys(rows: Rows, cuts: list[np.ndarray]) -> np.ndarray:
    bands = (np.searchsorted(own, column) for own, column in zip(cuts, rows.matrix.T, strict=True))
    codes = np.maximum(rows.group_codes, _ANY)
    return np.column_stack([*bands, codes, np.zeros(len(rows.matrix))]).astype(int)


def _coarser_keys(keys: np.ndarray, bands: int) -> list[np.ndarray]:
    """The cells' keys, for each way to leave some groupings or all the covariates open."""
    by_grouping: dict[bytes, list[int]] = {}
    for j in range(bands, keys.shape[1] - 1):
        by_grouping.setdefault(keys[:, j].tobytes(), []).append(j)
    blocks = [list(range(bands)), *by_grouping.values()]

    coarser = []
    for count in range(len(blocks) + 1):
        for chosen in combinations(blocks, count):
            left_open = np.isin(np.arange(keys.shape[1]), [j for block in chosen for j in block])
            coarser.append(np.where(left_open, _ANY, keys))
    return coarser


def _cells_of_each_key(coarser: list[np.ndarray]) -> dict[tuple[int, ...], tuple[int, ...]]:
    """For each key, whole or partly open, the positions of the cells that it covers."""
    members: dict[tuple[int, ...], set[int]] = {}
    for keys in coarser:
        for cell, key in enumerate(keys.tolist()):
            members.setdefault(tuple(key), set()).add(cell)
    return {key: tuple(sorted(cells)) for key, cells in members.items()}


def _chance_if_alike(failed: np.ndarray, alive: np.ndarray, partitions: list[np.ndarray]) -> float:
    """The least p-value of some ways to pool the cells, with Bonferroni's allowance for them."""
    as_one = _loglik(failed.sum(), alive.sum(), failed.sum() / (failed + alive).sum())
    p_values = {}
    for keys in partitions:
        part, _ = pd.factorize(np.unique(keys, axis=0, return_inverse=True)[1].ravel())
        dead, working = np.bincount(part, failed), np.bincount(part, alive)
        if len(dead) > 1:
            apart = _loglik(dead, working, dead / np.maximum(dead + working, 1)).sum()
            p_values[part.tobytes()] = chdtrc(len(dead) - 1, max(2 * (apart - as_one), 0))
    return len(p_values) * min(p_values.values()) if p_values else 1.0


class Arrival(NamedTuple):
    """The units that were dead at age 0, and alive. Those that entered late say nothing of this.

    The counts are those of each cell of the formula's terms, unless the cells differ only as by
    chance. Then come those of sets of cells, such as all the lots of a supplier, for a case that
    names only some of its groups. The last is that of all the units.
    """

    failed: np.ndarray
    alive: np.ndarray
    cuts: list[np.ndarray]
    cells: dict[tuple[int, ...], int]
    pooling: float = 0.0
    """The weight of all the units' share in that of each cell."""
    sets: tuple[tuple[int, ...], ...] = ()
    """The cells in each set."""

    @classmethod
    def of(cls, data: Lifetimes, rows: Rows) -> "Arrival | None":
        """None if every unit worked."""
        if not data.count[data.dead].sum():
            return None
        cuts = [_cuts(column) for column in rows.matrix.T]
        keys, cell = np.unique(_keys(rows, cuts), axis=0, return_inverse=True)

        failed = np.bincount(cell.ravel(), data.count * data.dead)
        alive = np.bincount(cell.ravel(), data.count * (~data.dead & ~data.late))
        coarser = _coarser_keys(keys, len(cuts))
        p_value = _chance_if_alike(failed, alive, coarser)
        if p_value >= _AS_BY_CHANCE:
            return cls(failed.sum(keepdims=True), alive.sum(keepdims=True), cuts, {})

        cells_of = _cells_of_each_key(coarser)
        several = [own for own in cells_of.values() if len(own) > 1]
        sets = tuple(sorted(dict.fromkeys(several), key=len))
        single = [(j,) for j in range(len(keys))]
        counted = [*single, *sets]
        position = {own: j for j, own in enumerate(counted)}

        # The weight of the common share rises from 0 to 1, in step with the log of the p-value.
        pooling = np.log(max(p_value / _SURELY_APART, 1)) / np.log(_AS_BY_CHANCE / _SURELY_APART)
        return cls(
            failed=np.array([failed[list(own)].sum() for own in counted]),
            alive=np.array([alive[list(own)].sum() for own in counted]),
            cuts=cuts,
            cells={key: position[own] for key, own in cells_of.items()},
            pooling=float(pooling),
            sets=sets,
        )

    def _pooled(self, shares: np.ndarray) -> np.ndarray:
        return shares + self.pooling * (shares[..., _ALL:] - shares)

    def of_rows(self, shares: np.ndarray, rows: Rows) -> np.ndarray:
        """From shares by [..., cell], those by [..., row]."""
        if not self.cells:
            return shares
        return shares[..., [self._cell_of(key) for key in _keys(rows, self.cuts).tolist()]]

    def _cell_of(self, key: list[int]) -> int:
        """A case's own cell, or else all those of its groups."""
        of_groups = [_ANY] * len(self.cuts) + key[len(self.cuts) :]
        return self.cells.get(tuple(key), self.cells.get(tuple(of_groups), _ALL))

    @property
    def _seen(self) -> np.ndarray:
        return self.failed / np.maximum(self.failed + self.alive, 1)

    @property
    def share(self) -> np.ndarray:
        """The estimate."""
        return self._pooled(self._seen)

    def drawn(self, count: int, rng: np.random.Generator, of_all: bool) -> np.ndarray:
        """Draws under Jeffreys's prior. Unless `of_all`, a set may be like any of its cells."""
        shares = rng.beta(self.failed + 0.5, self.alive + 0.5, (count, len(self.failed)))
        # Where none was dead, none may be: Brown, Cai and DasGupta's modified Jeffreys interval.
        is_none = (self.failed == 0) & (shares < betaincinv(0.5, self.alive + 0.5, _MAY_BE_NONE))
        shares = self._pooled(np.where(is_none, 0.0, shares))
        if not of_all:
            for j, cells in enumerate(self.sets, len(self.failed) - len(self.sets)):
                shares[:, j] = shares[np.arange(count), rng.choice(cells, count)]
        return shares

    def with_one_more(self) -> "Arrival":
        """Counts whose upper limit under Jeffreys's prior is the exact one of these."""
        return self._replace(failed=self.failed + 0.5, alive=np.maximum(self.alive - 0.5, 0))

    def at_most(self, risk: float) -> np.ndarray:
        """The exact upper confidence limit."""
        limits = np.where(self.alive, betaincinv(self.failed + 1, self.alive, 1 - risk), 1.0)
        return self._pooled(limits)

    def at_root(self, z: float) -> np.ndarray:
        """The share at which the signed root of the likelihood-ratio statistic is z."""
        best = _loglik(self.failed, self.alive, self._seen)
        near = np.clip(logit(self._seen), -35, 35)
        far = np.sign(z) * 35
        for _ in range(60):
            middle = (near + far) / 2
            is_within = 2 * (best - _loglik(self.failed, self.alive, expit(middle))) < z**2
            near = np.where(is_within, middle, near)
            far = np.where(is_within, far, middle)
        return self._pooled(expit(near))
