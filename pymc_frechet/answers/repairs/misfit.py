"""What a repair is taken to do, held against the data.

A machine's count of repairs O scatters about the hazard E that it ran up, with the variance E. A
minimal repair says nothing of when the next will come, and after a perfect one age does not matter.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, pdtr, pdtrc

from pymc_frechet.answers.facts import Fact, any_of, fact
from pymc_frechet.answers.repairs.replicates import hazard_spent
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.parsing import HAZARD, TIME, with_term
from pymc_frechet.numerics.trend import trend_score
from pymc_frechet.predictive.draws import row_chunks
from pymc_frechet.predictive.predictive import TYPICAL_DRAWS, Predictive

_FALSE_ALARMS = 0.01
"""Of each test."""
_LEAST_SCATTER = 1.1
"""Of the counts' variance to a Poisson one. Less would lengthen no interval by a twentieth."""
_LEAST_TREND = 0.1
"""The change of the log rate over one standard deviation of the ages."""
_SPANS = 8
_LATE_SPANS = 3
_SOON = 0.25
"""After a repair, in mean times between failures."""
_LEAST_RATIO = 1.3
"""Of the failures that come so soon, or so late, to those expected, or the reverse."""


def _expected(predictive: Predictive, by: float = np.inf) -> np.ndarray:
    """The hazard that one unit of each row ran up, by an age."""
    data = predictive.data
    own = predictive.but(over_groups=False)
    each = (
        hazard_spent(own.typical(own.design.rows.take(rows)), data.take(rows), by).mean(axis=0)
        for rows in row_chunks(np.arange(len(data)), TYPICAL_DRAWS)
    )
    return np.concatenate(list(each))


def _scatter_test(seen: np.ndarray, expected: np.ndarray, count: np.ndarray) -> tuple[float, float]:
    """The variance of some counts over a Poisson one, and the p-value of so much.

    Each machine adds ((O - E)^2 - O) / (1 + E). That is the score test of Dean and Lawless where
    repairs are rare, and Pearson's where they are many. The numerator has the mean 0, the variance
    2 E^2 and the third cumulant 4 E^2 + 8 E^3, which a chi-square is matched to.
    """
    excess = (seen - expected) ** 2 - seen
    excess += expected**2 / (count @ expected)  # What fitting the total takes away.
    weight = 1 / (1 + expected)
    variance = count @ (2 * (weight * expected) ** 2)
    third = count @ (weight**3 * (4 * expected**2 + 8 * expected**3))
    freedom = 8 * variance**3 / third**2
    statistic = freedom + count @ (weight * excess) * np.sqrt(2 * freedom / variance)
    return float(1 + count @ excess / (count @ seen)), float(chdtrc(freedom, max(statistic, 0)))


def _unlike_machines(predictive: Predictive, expected: np.ndarray) -> Iterator[Fact]:
    data = predictive.data
    machine = data.machines
    if not machine.any() or data.label in predictive.design.columns:
        return
    count = pd.Series(data.count).groupby(machine).max().to_numpy()
    seen = np.bincount(machine, data.event)
    ratio, p_value = _scatter_test(seen, np.bincount(machine, expected), count)
    if p_value < _FALSE_ALARMS and ratio > _LEAST_SCATTER:
        name = data.label if data.label.isidentifier() else f"`{data.label}`"
        target = HAZARD if data.recurrent else TIME
        formulas = with_term(predictive.design.formula, f"(1 | {name})", target)
        yield fact("machines_differ", ratio=ratio, p_value=p_value, formulas=formulas)


def _trend(topic: str, ages: np.ndarray, seen: np.ndarray, expected: np.ndarray) -> Iterator[Fact]:
    """The score test for a rate that changes with age beyond the model's, as Laplace's."""
    expected = expected * seen.sum() / expected.sum()
    z = trend_score(ages, seen, expected)
    p_value = float(2 * ndtr(-abs(z)))
    if p_value < _FALSE_ALARMS and abs(z) > _LEAST_TREND * np.sqrt(seen.sum()):
        yield fact(topic, rises=z > 0, p_value=p_value)


def _late_turn(seen: np.ndarray, expected: np.ndarray) -> Iterator[Fact]:
    """That the last spans, which give the rate now, have too few repairs or too many."""
    expected = expected * seen.sum() / expected.sum()
    came = np.cumsum(seen[::-1])[:_LATE_SPANS]
    due = np.cumsum(expected[::-1])[:_LATE_SPANS]
    too_few = np.where(came * _LEAST_RATIO < due, pdtr(came, due), 1.0).min()
    too_many = np.where(came > _LEAST_RATIO * due, pdtrc(came - 1, due), 1.0).min()
    p_value = float(2 * min(too_few, too_many))
    if p_value < _FALSE_ALARMS:
        yield fact("trend_missed", rises=bool(too_many < too_few), p_value=p_value)


def _trend_of_the_rate(predictive: Predictive) -> Iterator[Fact]:
    data = predictive.data
    ends = np.linspace(data.entry.min(), data.time.max(), _SPANS + 1)[1:]
    expected = np.diff([data.count @ _expected(predictive, age) for age in ends], prepend=0)
    seen = np.bincount(np.searchsorted(ends, data.time), data.event, _SPANS)
    overall = list(_trend("trend_missed", ends, seen, expected))
    yield from overall or _late_turn(seen, expected)


def _trend_of_the_runs(data: Lifetimes, expected: np.ndarray) -> Iterator[Fact]:
    """A machine's runs stand in their order, so its age at each is the sum of those before."""
    lengths = pd.Series(data.time - data.entry)
    ages = (lengths.groupby(data.machines).cumsum() - lengths).to_numpy()
    yield from _trend("runs_change", ages, 1.0 * data.event, data.count * expected)


def _spacing(data: Lifetimes, expected: np.ndarray) -> Iterator[Fact]:
    """Whether too few failures, or too many, come soon after a repair."""
    rows = data.table.in_order()
    earlier = rows[:-1]
    later = rows[1:]
    is_same_unit = data.table.last_rows[earlier] == data.table.last_rows[later]
    after = later[is_same_unit & data.event[earlier] & (data.entry[later] == data.time[earlier])]

    seen = np.count_nonzero(data.event[after] & (expected[after] <= _SOON))
    due = float(np.minimum(expected[after], _SOON).sum())
    if seen * _LEAST_RATIO < due and pdtr(seen, due) < _FALSE_ALARMS / 2:
        yield fact("repairs_renew", seen=seen, expected=due)
    elif seen > _LEAST_RATIO * due and pdtrc(seen - 1, due) < _FALSE_ALARMS / 2:
        yield fact("repairs_cluster", seen=seen, expected=due)


@quietly
def facts_on_repairs(predictive: Predictive) -> Iterator[Fact]:
    """That the machines differ more than the model allows, or that repairs do something else."""
    data = predictive.data
    expected = _expected(predictive)
    expected *= data.failures / (data.count @ expected)
    unlike = list(_unlike_machines(predictive, expected))
    yield from unlike
    if not data.recurrent:
        yield from _trend_of_the_runs(data, expected)
        return
    spacing = list(_spacing(data, expected))
    # Frail machines alone make failures seem to cluster, and bend the rate as they come and go.
    yield from any_of(spacing, "repairs_renew") if unlike else spacing
    yield from () if unlike else _trend_of_the_rate(predictive)
