"""Predictive checks: replicate the data as they were observed, and compare."""

import numpy as np
import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.observing import Records, observe_again
from pymc_frechet.families.definition import NORMAL_IQR
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.observations import transform_range
from pymc_frechet.predictive.draws import row_chunks
from pymc_frechet.predictive.predictive import Predictive, lives_between

REPLICATES = 500
MOST_UNITS = 4000
# Ten sides are looked at, so a true model fails one of them about 2 times in 100.
_ALARM = 0.003


def chosen_units(data: Lifetimes, rng: np.random.Generator) -> np.ndarray:
    """The row of every unit, or of a random sample of them if there are very many."""
    if data.n <= MOST_UNITS:
        return np.arange(len(data)).repeat(data.count)
    units = np.sort(rng.choice(data.n, MOST_UNITS, replace=False))
    return np.searchsorted(np.cumsum(data.count), units, side="right")


def _statistics(records: Records, signed: bool) -> dict[str, np.ndarray]:
    """Of the times at which failures were found."""
    failed = records.upper < np.inf
    ordered = np.sort(np.where(failed, records.upper, np.nan), axis=-1)
    ranks = np.maximum(failed.sum(-1) - 1, 0)[..., None] * np.linspace(0, 1, 5)
    below, above = (
        np.take_along_axis(ordered, f(ranks).astype(int), -1) for f in (np.floor, np.ceil)
    )
    least, low, middle, high, most = (below + (above - below) * (ranks % 1)).T
    spread = (high - low if signed else np.log(high / low)) / NORMAL_IQR
    return {
        "median": middle,
        "spread": spread,
        "min": least,
        "max": most,
        "failures": failed.sum(-1),
    }


def replicate_laws(predictive: Predictive, rows: np.ndarray, most: int = REPLICATES) -> list[Law]:
    """Draws of the laws of some rows of the data."""
    observed = predictive.but(over_groups=False, drifts=False)
    return observed.laws(predictive.design.rows.take(rows), most)


def _pit_range(laws: list[Law], units: Lifetimes) -> np.ndarray:
    """The probability of failing by each end of each unit's interval: [end, draw, unit]."""
    return np.concatenate([transform_range(law, units) for law in laws], axis=1)


def pit_table(predictive: Predictive, seed: int) -> pd.DataFrame:
    """The table that `Posterior.pit` describes."""
    data, rows = predictive.data, np.arange(len(predictive.data))
    parts = [
        _pit_range(replicate_laws(predictive, chunk), data.take(chunk)).mean(axis=1)
        for chunk in row_chunks(rows, REPLICATES)
    ]
    lower, upper = np.hstack(parts) + 0.0
    pit = lower + np.random.default_rng(seed).uniform(size=len(rows)) * (upper - lower)
    columns = {"pit": pit, "lower": lower, "upper": upper, "count": data.count}
    return pd.DataFrame(columns, pd.RangeIndex(len(rows), name="row"))


def _distance_from_uniform(pit: np.ndarray) -> np.ndarray:
    n = pit.shape[-1]
    return np.abs(np.sort(pit, axis=-1) - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


@quietly
def _table(predictive: Predictive, among: np.ndarray, seed: int) -> pd.DataFrame:
    rng, data = np.random.default_rng(seed), predictive.data.take(among)
    rows = chosen_units(data, rng)
    laws, units = replicate_laws(predictive, among[rows]), data.take(rows)
    signed = any(law.real for law in laws)
    observed = _statistics(Records(units.lower, units.upper), signed)
    lives = lives_between(laws, units.entry, units.cutoff, rng)
    replicated = _statistics(observe_again(data, rows, lives, rng), signed)
    lower, upper = _pit_range(laws, units)
    observed["pit"] = _distance_from_uniform(
        lower + rng.uniform(size=lower.shape) * (upper - lower)
    )
    replicated["pit"] = _distance_from_uniform(rng.uniform(size=lower.shape))
    table = {}
    for name, values in replicated.items():
        seen, defined = observed[name], ~np.isnan(values + observed[name])
        table[name] = [np.median(seen), np.nan, np.nan, np.nan]
        if defined.any():
            limits = np.quantile(values[defined], [0.025, 0.975], method="nearest")
            larger = (values > seen) + (values == seen) / 2
            table[name][1:] = [*limits, larger[defined].mean()]
    frame = pd.DataFrame.from_dict(table, "index", float, ["observed", "lower", "upper", "p_value"])
    frame.attrs["notes"] = []
    if len(rows) < data.n:
        frame.attrs["notes"] = [
            f"The checks are on a random {len(rows):,} of the {data.n:,} units."
        ]
    return frame


def check_table(predictive: Predictive, by: str | None, seed: int) -> pd.DataFrame:
    """The table that `Posterior.check` describes."""
    data = predictive.data
    if by is None:
        return _table(predictive, np.arange(len(data)), seed)
    codes, levels = predictive.design.grouping(data, by)
    tables = {
        level: _table(predictive, np.flatnonzero(codes == j), seed + j)
        for j, level in enumerate(levels)
        if data.count[codes == j].any()
    }
    table = pd.concat(tables, names=[by, None])
    table.attrs["notes"] = [
        f"{level}: {note}" for level, each in tables.items() for note in each.attrs["notes"]
    ]
    return table


def misfits(table: pd.DataFrame) -> list[str]:
    """The checks that the data fail: a p-value that is extreme on a side that matters."""
    p = table["p_value"]
    return list(table.index[(p < _ALARM) | ((p > 1 - _ALARM) & (table.index != "pit"))])
