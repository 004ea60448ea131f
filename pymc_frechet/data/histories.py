"""Units whose lives are recorded in stretches, between which their covariates may change."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError, missing_in, refuse_rows
from pymc_frechet.data.lifetimes import Lifetimes

_TOUCHING = 1e-9
_MOST_DONORS = 1000


class Path(NamedTuple):
    """Stretches that some units pass through, in order. Each ends where its row does."""

    rows: np.ndarray
    owner: np.ndarray
    entry: np.ndarray


def _in_order(data: Lifetimes, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of successive rows of one unit: the earlier rows, and the later."""
    order = np.lexsort([data.time, data.entry, units])
    same = units[order[:-1]] == units[order[1:]]
    return order[:-1][same], order[1:][same]


def _gaps(data: Lifetimes, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    gap = data.entry[later] - data.time[earlier]
    return np.where(np.abs(gap) <= _TOUCHING * data.time[earlier], 0.0, gap)


def rows_chain(data: Lifetimes, labels: pd.Series) -> bool:
    """Whether rows with the same label mostly begin at the age at which another ended."""
    if not data.late.any():
        return False
    units = pd.factorize(labels)[0]
    earlier, later = _in_order(data, np.where(units < 0, -1 - np.arange(len(units)), units))
    return bool(earlier.size and np.mean(_gaps(data, earlier, later) == 0) > 0.5)


def with_histories(data: Lifetimes, labels: pd.Series) -> Lifetimes:
    """The same rows as stretches of the units that the labels name.

    With no ages at entry, a stretch begins where the one before it ended. Stretches that touch,
    and differ in no covariate, become one.
    """
    refuse_rows(missing_in(labels).to_numpy(), lambda _: f"{labels.name!r} is empty.")
    units = pd.factorize(labels)[0]
    earlier, later = _in_order(data, units)
    if not data.late.any():
        entry = data.entry.copy()
        entry[later] = data.time[earlier]
        data = data.but(lower=np.maximum(data.lower, entry), entry=entry)
    gaps = _gaps(data, earlier, later)
    faults = {
        "goes on after its failure": data.event[earlier] | data.dead[earlier],
        "has stretches that overlap": (gaps < 0) | (data.time[later] <= data.time[earlier]),
        "has several rows, and a count": (data.count[earlier] != 1) | (data.count[later] != 1),
        "has several rows, and a cutoff": data.truncated[later],
    }
    for fault, pairs in faults.items():
        if pairs.any():
            row = int(later[pairs].min())
            raise RowError(row, f"the unit {str(labels.iloc[row])!r} {fault}.")

    joined = gaps == 0
    for name in data.covariates:
        codes = pd.factorize(data.covariates[name])[0]
        joined &= codes[earlier] == codes[later]
    entry = data.entry.copy()
    kept = np.ones(len(data), bool)
    for first, second in zip(earlier[joined], later[joined], strict=True):
        entry[second] = entry[first]
        kept[first] = False
    return data.but(entry=entry).take(kept).of_units(units[kept])


def beyond_the_failures(
    data: Lifetimes, path: Path, levels: np.ndarray, rng: np.random.Generator
) -> Path:
    """The same paths, going on as they might have if their units had not failed.

    A failure hides the covariates that were to come. So a path goes on with the history of a donor:
    a unit that was then at risk, with the nearest of the rows' `levels` of hazard. If that one
    fails too, another takes over.
    """
    order = data.table.in_order()
    following = np.full(len(data), -1)
    following[order[:-1]] = order[1:]
    following[data.table.is_last] = -1
    donors = rng.permutation(np.flatnonzero(data.count > 0))[:_MOST_DONORS]

    has_failed = (np.diff(path.owner, append=-1) != 0) & data.event[path.rows]
    rows, owner, _ = (column[has_failed] for column in path)
    parts = [path]
    while len(rows):
        age = data.time[rows]
        is_at_risk = (data.entry[donors] <= age[:, None]) & (age[:, None] < data.time[donors])
        distance = np.abs(levels[donors] - levels[rows, None]) + 1e-9 * rng.random(is_at_risk.shape)
        nearest = donors[np.where(is_at_risk, distance, np.inf).argmin(axis=1)]
        nearest[~is_at_risk.any(axis=1)] = -1

        rows = np.where(data.event[rows], nearest, following[rows])
        goes_on = rows >= 0
        rows = rows[goes_on]
        owner = owner[goes_on]
        parts.append(Path(rows, owner, np.maximum(age[goes_on], data.entry[rows])))

    whole = Path(*map(np.concatenate, zip(*parts, strict=True)))
    by_owner = np.argsort(whole.owner, kind="stable")
    return Path(*(column[by_owner] for column in whole))
