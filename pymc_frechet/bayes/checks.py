"""Predictive checks: replicate the data as they were observed, and compare."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.answers.repairs.replicates import expected_between, watches
from pymc_frechet.bayes.loo import loo_weights
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.observing import Records, kinds_of, observe_again
from pymc_frechet.families.definition import NORMAL_IQR
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.observations import transform_range
from pymc_frechet.predictive.draws import row_chunks
from pymc_frechet.predictive.predictive import Predictive

REPLICATES = 500
MOST_UNITS = 4000
_STRETCHES = np.array([0.03, 0.08, 0.15, 0.25, 0.4, 0.55, 0.7, 0.85])
"""Shares of the failures."""
# Sixteen sides are looked at, so a true model fails one of them at most 5 times in 100.
_ALARM = 0.003
_Statistics = dict[str, np.ndarray]


class Histories(NamedTuple):
    """Single units, each with all its stretches in order."""

    rows: np.ndarray
    """The stretches' positions in the data."""
    stretches: Lifetimes
    owner: np.ndarray

    @property
    def is_last(self) -> np.ndarray:
        """Which stretches are their unit's last."""
        return np.diff(self.owner, append=-1) != 0

    @property
    def units(self) -> Lifetimes:
        """A row for each, from its first entry to its end."""
        entry = self.stretches.entry[np.diff(self.owner, prepend=-1) != 0]
        return self.stretches.take(self.is_last).of_units(None).but(entry=entry)


def chosen_units(data: Lifetimes, among: np.ndarray, rng: np.random.Generator) -> Histories:
    """Every unit of some rows, or a random sample of them if they have very many stretches."""
    data = data.take(among)
    if data.size <= MOST_UNITS:
        last = np.arange(len(data)).repeat(data.units)
    else:
        wanted = max(MOST_UNITS * data.n // data.size, 1)
        units = np.sort(rng.choice(data.n, wanted, replace=False))
        last = np.searchsorted(np.cumsum(data.units), units, side="right")
    rows, owner = data.table.stretches_of(last)
    return Histories(among[rows], data.take(rows, np.ones(len(rows), np.int64)), owner)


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


def _left_out(laws: list[Law], units: Lifetimes, ends: np.ndarray) -> np.ndarray:
    """The mean of those ends under the posterior without each unit: [end, unit]."""
    loglik = np.log(ends[1] - ends[0])
    if units.exact.any():
        of_exact = [law.logpdf(units.time) - law.logsf(units.entry) for law in laws]
        if units.truncated.any():
            seen = (-np.expm1(law.logsf(units.cutoff) - law.logsf(units.entry)) for law in laws)
            of_exact = [each - np.log(share) for each, share in zip(of_exact, seen, strict=True)]
        loglik = np.where(units.exact, np.concatenate(of_exact), loglik)
    weights = loo_weights(np.nan_to_num(loglik, nan=0.0, neginf=-1e100))
    return (ends * weights).sum(axis=1)


@quietly
def pit_table(predictive: Predictive, seed: int) -> pd.DataFrame:
    """The table that `Posterior.pit` describes."""
    data = predictive.data
    rows = np.arange(len(predictive.data))
    parts = []
    for chunk in row_chunks(rows, REPLICATES):
        laws = replicate_laws(predictive, chunk)
        units = data.take(chunk)
        ends = _pit_range(laws, units)
        parts.append([*ends.mean(axis=1), *_left_out(laws, units, ends)])
    lower, upper, loo_lower, loo_upper = np.hstack(parts) + 0.0
    share = np.random.default_rng(seed).uniform(size=len(rows))
    columns = {"pit": lower + share * (upper - lower), "lower": lower, "upper": upper}
    columns |= {"count": data.count, "loo_pit": loo_lower + share * (loo_upper - loo_lower)}
    return pd.DataFrame(columns, pd.RangeIndex(len(rows), name="row"))


def _distance_from_uniform(pit: np.ndarray) -> np.ndarray:
    n = pit.shape[-1]
    return np.abs(np.sort(pit, axis=-1) - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _bend(hazards: np.ndarray, failed: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """How far the failures, seen and replicated, bend away from the hazard spent: a z-score.

    Each unit's cumulative hazard H is cut into stretches. A stretch's surplus of failures is
    weighted by a parabola in log H, less the straight line that a fit can follow by itself.
    """
    edges = np.unique(np.quantile(hazards[:, failed], _STRETCHES)) if failed.any() else np.ones(0)
    if failed.sum() < len(_STRETCHES) or len(edges) < 4 or not edges[0] > 0:
        return [np.full(len(hazards), np.nan)] * 2
    by_then = [np.minimum(hazards, edge).sum(axis=1) for edge in (0, *edges, np.inf)]
    failed_by = [(hazards[:, failed] <= edge).sum(axis=1) for edge in (-1, *edges, np.inf)]
    spent = np.diff(by_then, axis=0).T
    seen = np.diff(failed_by, axis=0).T
    x = np.log(np.r_[edges[0] / 2, (edges[1:] + edges[:-1]) / 2, 1.2 * edges[-1]])
    weights = x**2 - np.polyval(np.polyfit(x, x**2, 1, w=np.sqrt(spent.mean(axis=0))), x)
    return [(n - spent) @ weights / np.sqrt(spent @ weights**2) for n in (seen, rng.poisson(spent))]


def replicate_lives(
    predictive: Predictive, chosen: Histories, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Whole lives, [replicate, unit]; and columns that tell apart the laws that they began with."""
    observed = predictive.but(over_groups=False, drifts=False)
    lives = observed.whole_lives(chosen.rows, chosen.owner, most, rng)
    first = chosen.rows[np.diff(chosen.owner, prepend=-1) != 0]
    return lives, kinds_of(replicate_laws(predictive, first, most), chosen.units)


def _of_lives(
    predictive: Predictive, chosen: Histories, signed: bool, rng: np.random.Generator
) -> list[_Statistics]:
    """The statistics of some units' lives, seen and replicated."""
    units = chosen.units
    replicates = observe_again(units, *replicate_lives(predictive, chosen, REPLICATES, rng), rng)
    return [
        _statistics(records, signed) for records in (Records(units.lower, units.upper), replicates)
    ]


def _of_repairs(
    predictive: Predictive, chosen: Histories, rng: np.random.Generator
) -> list[_Statistics]:
    """The statistics of some machines' counts of repairs, seen and replicated."""
    rows, stretches, owner = chosen
    spans, last = watches(stretches, owner, predictive.design.rows.take(rows))
    thirds = np.linspace(spans.entry.min(), spans.time.max(), 4)[1:]
    expected = expected_between(replicate_laws(predictive, rows[last]), spans, thirds)
    expected = np.add.reduceat(expected, np.unique(owner[last], return_index=True)[1], axis=-1)
    due = expected.sum(axis=0)

    seen = np.zeros((len(thirds), 1, owner.max() + 1))
    np.add.at(seen[:, 0], (np.searchsorted(thirds, stretches.time), owner), stretches.event)

    def statistics(counts: np.ndarray) -> _Statistics:
        by_machine = counts.sum(axis=0)
        found = {"failures": by_machine.sum(axis=-1)}
        found |= dict(zip(("early", "middle", "late"), counts.sum(axis=-1), strict=True))
        if due.shape[1] > 1:
            found["most"] = by_machine.max(axis=-1)
            found["scatter"] = ((by_machine - due) ** 2).sum(axis=-1) / due.sum(axis=-1)
        return found

    return [statistics(seen), statistics(rng.poisson(expected))]


@quietly
def _table(predictive: Predictive, among: np.ndarray, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    data = predictive.data.take(among)
    chosen = chosen_units(predictive.data, among, rng)
    laws = replicate_laws(predictive, chosen.rows)
    units = chosen.stretches
    if data.recurrent:
        observed, replicated = _of_repairs(predictive, chosen, rng)
    else:
        observed, replicated = _of_lives(predictive, chosen, any(law.real for law in laws), rng)

    # A censored time is imputed afresh for each replicate, between the ends of its interval.
    ends = _pit_range(laws, units)
    share = rng.uniform(size=ends.shape[1:])
    pit = ends[0] + share * (ends[1] - ends[0])
    # Whatever the censoring, the failures differ from the hazard spent as a Poisson count would.
    hazards = -np.log1p(-np.clip(np.nan_to_num(np.where(units.event, pit, ends[0])), 0, 1 - 1e-16))
    spent = hazards.sum(axis=1)
    observed["hazard_spent"] = units.failures / spent
    replicated["hazard_spent"] = rng.poisson(spent) / spent
    observed["hazard_bend"], replicated["hazard_bend"] = _bend(hazards, units.event, rng)
    loo_lower, loo_upper = _left_out(laws, units, ends)
    for name, values in (("pit", pit), ("loo_pit", loo_lower + share * (loo_upper - loo_lower))):
        observed[name] = _distance_from_uniform(values)
        replicated[name] = _distance_from_uniform(rng.uniform(size=values.shape))
    table = {}
    for name, values in replicated.items():
        seen = observed[name]
        defined = ~np.isnan(values + observed[name])
        table[name] = [np.median(seen), np.nan, np.nan, np.nan]
        if defined.any():
            limits = np.quantile(values[defined], [0.025, 0.975], method="nearest")
            larger = (values > seen) + (values == seen) / 2
            table[name][1:] = [*limits, larger[defined].mean()]
    frame = pd.DataFrame.from_dict(table, "index", float, ["observed", "lower", "upper", "p_value"])
    frame.attrs["notes"] = []
    if (size := chosen.is_last.sum()) < data.n:
        frame.attrs["notes"] = [f"The checks are on a random {size:,} of the {data.n:,} units."]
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
    return list(
        table.index[(p < _ALARM) | ((p > 1 - _ALARM) & ~table.index.isin(["pit", "loo_pit"]))]
    )
