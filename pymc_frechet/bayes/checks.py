"""Predictive checks: replicate the data as they were observed, and compare."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.bayes.draws import Draws, row_chunks
from pymc_frechet.data.curves import kaplan_meier
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.family import NORMAL_IQR
from pymc_frechet.families.functions import quietly

REPLICATES = 500
MOST_UNITS = 4000
_MOST_INSPECTIONS = 60


class Records(NamedTuple):
    """Units as a data file would hold them: [replicate, unit]."""

    lower: np.ndarray
    upper: np.ndarray


def chosen_units(data: Lifetimes, rng: np.random.Generator) -> np.ndarray:
    """The row of every unit, or of a random sample of them if there are very many."""
    if data.n <= MOST_UNITS:
        return np.arange(len(data)).repeat(data.count)
    units = np.sort(rng.choice(data.n, MOST_UNITS, replace=False))
    return np.searchsorted(np.cumsum(data.count), units, side="right")


def _ends_of_watch(data: Lifetimes, units: Lifetimes, uniform: np.ndarray) -> np.ndarray:
    """When each unit's observation ends. For one that failed first, draw from the others'."""
    if data.event.all():
        return np.full(uniform.shape, np.inf)
    seen = data.time > data.entry
    leaving = kaplan_meier(
        Lifetimes(data.time[seen], ~data.event[seen], data.count[seen], data.entry[seen])
    )
    times, staying = leaving.index.to_numpy(), np.maximum(leaving["survival"].to_numpy(), 0)
    at_failure = np.append(1.0, staying)[np.searchsorted(times, units.time)]
    drawn = np.append(times, data.time.max())[np.searchsorted(-staying, -uniform * at_failure)]
    return np.where(units.event, np.maximum(drawn, units.time), units.time)


def observe_again(
    data: Lifetimes, rows: np.ndarray, lives: np.ndarray, rng: np.random.Generator
) -> Records:
    """Put simulated lives through the censoring and the inspections that the data had."""
    units = data.take(rows)
    inexact, left = data.event & ~data.exact, data.event & (data.lower == data.entry)
    if not data.exact.any() and (left == inexact).all():  # Each unit was inspected just once.
        failed = lives <= units.time
        return Records(
            np.where(failed, units.entry, units.time), np.where(failed, units.time, np.inf)
        )
    end = _ends_of_watch(data, units, rng.uniform(size=lives.shape))
    lower = upper = lives
    if inexact.any():
        watched = ~data.exact if not data.exact.any() else inexact
        grid = np.unique(np.concatenate([[0, np.inf], data.lower[watched], data.upper[watched]]))
        after = np.clip(np.searchsorted(grid, lives), 1, len(grid) - 1)
        # Beside exact times, only the inspected spans hide a time: a detection limit, say.
        spans = np.zeros(len(grid) + 1)
        np.add.at(spans, np.searchsorted(grid, data.lower[inexact]) + 1, 1)
        np.add.at(spans, np.searchsorted(grid, data.upper[inexact]) + 1, -1)
        hidden = (np.cumsum(spans) > 0)[after] & (grid[after] < np.inf)
        low, high = grid[after - 1], grid[after]
        if len(grid) > _MOST_INSPECTIONS:  # No common schedule: each unit keeps its own pace.
            pace = units.upper - units.lower
            pace = np.where(inexact[rows], pace, np.median((data.upper - data.lower)[inexact]))
            high = units.time + pace * np.ceil((lives - units.time) / pace)
            low, hidden = high - pace, ~units.exact & np.isfinite(lives)
        elif not data.exact.any():
            hidden, end = grid[after] < np.inf, np.minimum(end, grid[-2])
        elif (inexact & ~left).any():
            hidden &= ~units.exact
        lower = np.where(hidden, np.maximum(low, units.entry), lives)
        upper = np.where(hidden, high, lives)
    failed = lives <= end
    return Records(np.where(failed, lower, end), np.where(failed, upper, np.inf))


def _statistics(records: Records) -> dict[str, np.ndarray]:
    """Of the times at which failures were found."""
    failed = records.upper < np.inf
    times = np.where(failed, records.upper, np.nan)
    with warnings.catch_warnings(action="ignore"):  # A replicate may have no failures.
        least, low, middle, high, most = np.nanquantile(times, np.linspace(0, 1, 5), axis=-1)
    spread = np.log(high / low) / NORMAL_IQR
    return {
        "median": middle,
        "spread": spread,
        "min": least,
        "max": most,
        "failures": failed.sum(-1),
    }


@quietly
def pit_range(draws: Draws, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability of failing by each end of each row's interval, given its entry."""
    data, law = draws.spec.data.take(rows), draws.law(draws.spec.design.rows.take(rows))
    entered = law.logsf(data.entry)
    return -np.expm1(law.logsf(data.lower) - entered), -np.expm1(law.logsf(data.upper) - entered)


def pit_table(draws: Draws, seed: int) -> pd.DataFrame:
    """The table that `Posterior.pit` describes."""
    draws, rows = draws.thinned(min(len(draws), REPLICATES)), np.arange(len(draws.spec.data))
    parts = [np.mean(pit_range(draws, chunk), axis=1) for chunk in row_chunks(rows, len(draws))]
    lower, upper = np.hstack(parts) + 0.0
    pit = lower + np.random.default_rng(seed).uniform(size=len(rows)) * (upper - lower)
    columns = {"pit": pit, "lower": lower, "upper": upper, "count": draws.spec.data.count}
    return pd.DataFrame(columns, pd.RangeIndex(len(rows), name="row"))


def _distance_from_uniform(pit: np.ndarray) -> np.ndarray:
    n = pit.shape[-1]
    return np.abs(np.sort(pit, axis=-1) - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


@quietly
def check_table(draws: Draws, seed: int) -> pd.DataFrame:
    """The table that `Posterior.check` describes."""
    rng, data = np.random.default_rng(seed), draws.spec.data
    draws, rows = draws.thinned(min(len(draws), REPLICATES)), chosen_units(data, rng)
    observed = _statistics(Records(data.lower[rows], data.upper[rows]))
    replicated = _statistics(observe_again(data, rows, draws.lifetimes(rows, rng), rng))
    lower, upper = pit_range(draws, rows)
    observed["pit"] = _distance_from_uniform(
        lower + rng.uniform(size=lower.shape) * (upper - lower)
    )
    replicated["pit"] = _distance_from_uniform(rng.uniform(size=lower.shape))
    table = {}
    for name, values in replicated.items():
        seen, defined = observed[name], ~np.isnan(values + observed[name])
        p_value = (
            np.mean(((values > seen) + (values == seen) / 2)[defined]) if defined.any() else np.nan
        )
        limits = (
            np.quantile(values[defined], [0.025, 0.975], method="nearest")
            if defined.any()
            else [np.nan] * 2
        )
        table[name] = [np.median(seen), *limits, p_value]
    frame = pd.DataFrame.from_dict(table, "index", float, ["observed", "lower", "upper", "p_value"])
    sampled = f"The checks are on a random {len(rows):,} of the {data.n:,} units."
    frame.attrs["notes"] = [sampled] * (len(rows) < data.n)
    return frame


def misfits(table: pd.DataFrame) -> list[str]:
    """The checks that the data fail: a p-value beyond 0.005 on a side that matters."""
    p = table["p_value"]
    return list(table.index[(p < 0.005) | ((p > 0.995) & (table.index != "pit"))])
