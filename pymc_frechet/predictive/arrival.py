"""The share of the units that is dead on arrival, for each kind of unit where they differ."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, chdtrc, expit, logit, xlog1py, xlogy

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Rows

_MOST_VALUES = 8
"""A column with more is cut at its quartiles."""
_FALSE_ALARMS = 0.01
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

    The counts are those of each cell of the formula's terms, if the cells differ beyond chance.
    The last is that of all the units, and serves a case that is in no cell.
    """

    failed: np.ndarray
    alive: np.ndarray
    cuts: list[np.ndarray]
    cells: dict[tuple[int, ...], int]

    @classmethod
    def of(cls, data: Lifetimes, rows: Rows) -> "Arrival | None":
        """None if every unit worked."""
        if not data.count[data.dead].sum():
            return None
        cuts = [_cuts(column) for column in rows.matrix.T]
        keys, cell = np.unique(_keys(rows, cuts), axis=0, return_inverse=True)
        counts = (data.count * kind for kind in (data.dead, ~data.dead & ~data.late))
        failed, alive = (np.append(np.bincount(cell.ravel(), c), c.sum()) for c in counts)
        apart = cls(failed, alive, cuts, {tuple(key): j for j, key in enumerate(keys.tolist())})
        best = _loglik(failed, alive, apart.share)
        if chdtrc(max(len(keys) - 1, 1), 2 * (best[:_ALL].sum() - best[_ALL])) < _FALSE_ALARMS:
            return apart
        return cls(failed[_ALL:], alive[_ALL:], cuts, {})

    def of_rows(self, shares: np.ndarray, rows: Rows) -> np.ndarray:
        """From shares by [..., cell], those by [..., row]."""
        if not self.cells:
            return shares
        keys = _keys(rows, self.cuts).tolist()
        return shares[..., [self.cells.get(tuple(key), _ALL) for key in keys]]

    @property
    def share(self) -> np.ndarray:
        """The estimate."""
        return self.failed / np.maximum(self.failed + self.alive, 1)

    def drawn(self, count: int, rng: np.random.Generator, of_all: bool) -> np.ndarray:
        """Draws under Jeffreys's prior. Unless `of_all`, a case in no cell may be like any."""
        shares = rng.beta(self.failed + 0.5, self.alive + 0.5, (count, len(self.failed)))
        if self.cells and not of_all:
            shares[:, _ALL] = shares[np.arange(count), rng.integers(len(self.cells), size=count)]
        return shares

    def with_one_more(self) -> "Arrival":
        """Counts whose upper limit under Jeffreys's prior is the exact one of these."""
        return self._replace(failed=self.failed + 0.5, alive=np.maximum(self.alive - 0.5, 0))

    def at_most(self, risk: float) -> np.ndarray:
        """The exact upper confidence limit."""
        return np.where(self.alive, betaincinv(self.failed + 1, self.alive, 1 - risk), 1.0)

    def at_root(self, z: float) -> np.ndarray:
        """The share at which the signed root of the likelihood-ratio statistic is z."""
        best = _loglik(self.failed, self.alive, self.share)
        near, far = np.clip(logit(self.share), -35, 35), np.sign(z) * 35
        for _ in range(60):
            middle = (near + far) / 2
            is_within = 2 * (best - _loglik(self.failed, self.alive, expit(middle))) < z**2
            near, far = np.where(is_within, middle, near), np.where(is_within, far, middle)
        return expit(near)
