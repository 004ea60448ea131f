"""The share of the units that is dead on arrival, for each kind of unit where they differ."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, chdtrc, expit, logit, xlog1py, xlogy

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Rows

_MOST_VALUES = 8
"""A column with more is cut at its quartiles."""
_SURELY_APART = 0.01
_AS_BY_CHANCE = 0.1
"""Between these two p-values, each cell's share goes over from its own to that of all the units."""
_MAY_BE_NONE = 0.25
"""The share of the draws with no dead units, in a cell that had none."""
_ALL = -1


def _loglik(failed: np.ndarray, alive: np.ndarray, share: np.ndarray) -> np.ndarray:
    return xlogy(failed, share) + xlog1py(alive, -share)


def _cuts(column: np.ndarray) -> np.ndarray:
    values = np.unique(column)
    if len(values) > _MOST_VALUES:
        return np.unique(np.quantile(column, [0.25, 0.5, 0.75]))
    return (values[:-1] + values[1:]) / 2


def _keys(rows: Rows, cuts: list[np.ndarray]) -> np.ndarray:
    bands = (np.searchsorted(own, column) for own, column in zip(cuts, rows.matrix.T, strict=True))
    return np.column_stack([*bands, rows.group_codes, np.zeros(len(rows.matrix))]).astype(int)


class Arrival(NamedTuple):
    """The units that were dead at age 0, and alive. Those that entered late say nothing of this.

    The counts are those of each cell of the formula's terms, unless the cells differ only as by
    chance. The last is that of all the units, and serves a case that is in no cell.
    """

    failed: np.ndarray
    alive: np.ndarray
    cuts: list[np.ndarray]
    cells: dict[tuple[int, ...], int]
    pooling: float = 0.0
    """The weight of all the units' share in that of each cell."""

    @classmethod
    def of(cls, data: Lifetimes, rows: Rows) -> "Arrival | None":
        """None if every unit worked."""
        if not data.count[data.dead].sum():
            return None
        cuts = [_cuts(column) for column in rows.matrix.T]
        keys, cell = np.unique(_keys(rows, cuts), axis=0, return_inverse=True)

        def tally(chosen: np.ndarray) -> np.ndarray:
            by_cell = np.bincount(cell.ravel(), data.count * chosen)
            return np.append(by_cell, by_cell.sum())

        failed = tally(data.dead)
        alive = tally(~data.dead & ~data.late)
        best = _loglik(failed, alive, failed / np.maximum(failed + alive, 1))
        p_value = chdtrc(max(len(keys) - 1, 1), max(2 * (best[:_ALL].sum() - best[_ALL]), 0))
        if p_value >= _AS_BY_CHANCE:
            return cls(failed[_ALL:], alive[_ALL:], cuts, {})

        cells = {tuple(key): j for j, key in enumerate(keys.tolist())}
        pooling = np.log(max(p_value / _SURELY_APART, 1)) / np.log(_AS_BY_CHANCE / _SURELY_APART)
        return cls(failed, alive, cuts, cells, float(pooling))

    def _pooled(self, shares: np.ndarray) -> np.ndarray:
        return shares + self.pooling * (shares[..., _ALL:] - shares)

    def of_rows(self, shares: np.ndarray, rows: Rows) -> np.ndarray:
        """From shares by [..., cell], those by [..., row]."""
        if not self.cells:
            return shares
        keys = _keys(rows, self.cuts).tolist()
        return shares[..., [self.cells.get(tuple(key), _ALL) for key in keys]]

    @property
    def _seen(self) -> np.ndarray:
        return self.failed / np.maximum(self.failed + self.alive, 1)

    @property
    def share(self) -> np.ndarray:
        """The estimate."""
        return self._pooled(self._seen)

    def drawn(self, count: int, rng: np.random.Generator, of_all: bool) -> np.ndarray:
        """Draws under Jeffreys's prior. Unless `of_all`, a case in no cell may be like any."""
        shares = rng.beta(self.failed + 0.5, self.alive + 0.5, (count, len(self.failed)))
        # Where none was dead, none may be: Brown, Cai and DasGupta's modified Jeffreys interval.
        is_none = (self.failed == 0) & (shares < betaincinv(0.5, self.alive + 0.5, _MAY_BE_NONE))
        shares = self._pooled(np.where(is_none, 0.0, shares))
        if self.cells and not of_all:
            shares[:, _ALL] = shares[np.arange(count), rng.integers(len(self.cells), size=count)]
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
