"""The repairs to come, where each makes a machine as good as new.

The count has no closed form, so each draw of the model lives out every machine's future: the rest
of its present life, and then new lives up to the last horizon.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.answers.forecast import Shipments, laws_to_come
from pymc_frechet.families.law import Law
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import in_chunks

_MACHINES_AT_ONCE = 100
_MOST_MACHINES = 20_000
_LOGITS = np.r_[-16, -12, -9, -7, np.linspace(-6, 6, 37), 7, 9, 12, 16]
_FEW_LIVES = 20
_MOST_LIVES = 2000
_SHARE_CUT_SHORT = 0.002
"""Of the futures. The few with the shortest lives need not be followed to their end."""


class _Machines(NamedTuple):
    """Machines, one to a row."""

    rows: Any
    age: np.ndarray
    """Since the last repair."""
    start: np.ndarray
    """The time from now at which it is in service."""
    label: np.ndarray


def _machines(
    predictive: Predictive, labels: np.ndarray, shipments: Shipments | None
) -> Iterator[_Machines]:
    data = predictive.data
    in_service = data.count * data.in_service
    total = in_service.sum() + (shipments.counts.sum() if shipments else 0)
    if not total:
        raise ValueError("No machine is in service, so there are no failures to expect.")
    if total > _MOST_MACHINES:
        raise ValueError(
            f"A forecast of perfect repairs follows each machine, and at most {_MOST_MACHINES:,}."
        )
    if in_service.any():
        for own in in_chunks(np.arange(len(data)).repeat(in_service), _MACHINES_AT_ONCE):
            rows = predictive.design.rows.take(own)
            yield _Machines(rows, data.lower[own], np.zeros(len(own)), labels[own])
    if shipments and shipments.counts.any():
        shipped = np.arange(len(shipments.times)).repeat(shipments.counts)
        for own in in_chunks(shipped, _MACHINES_AT_ONCE):
            start = shipments.times[own]
            label = np.full(len(own), shipments.label)
            yield _Machines(shipments.rows.take(own), 0 * start, start, label)


def _tabulated(law: Law) -> Callable[..., np.ndarray]:
    """`rvs`, from a table of each draw's quantiles. Some laws would solve for every life."""
    table = np.clip(law.log_quantile_at_logit(_LOGITS), -700, 700)

    def rvs(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        place = np.interp(rng.logistic(size=shape), _LOGITS, np.arange(len(_LOGITS)))
        below = np.minimum(place.astype(int), len(_LOGITS) - 2)
        low = np.take_along_axis(table, below, axis=1)
        high = np.take_along_axis(table, below + 1, axis=1)
        return np.exp(low + (place - below) * (high - low))

    return rvs


def _lived_out(
    law: Law, machines: _Machines, horizons: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each machine's failures by each horizon: [draw, machine, horizon]."""
    shape = (law.shape[0], len(machines.age))
    never = np.full(len(machines.age), np.inf)
    end = law.quantile_between(machines.age, never, -rng.standard_exponential(shape))
    clock = machines.start + end - machines.age
    counts = np.zeros((*shape, len(horizons)), np.int64)
    new_lives = _tabulated(law) if law.shape[1] == 1 else law.rvs
    for lives in range(_MOST_LIVES):
        is_due = clock <= horizons.max()
        if is_due.any(axis=1).mean() <= _SHARE_CUT_SHORT * (lives > _FEW_LIVES):
            return counts
        counts += clock[..., None] <= horizons
        clock = clock + new_lives(shape, rng)
    raise ValueError(
        f"A machine may fail more than {_MOST_LIVES:,} times within this horizon. Ask for a "
        "shorter one, or divide it by the mean life."
    )


def renewals_to_come(
    predictive: Predictive,
    horizons: np.ndarray,
    seed: int,
    labels: np.ndarray,
    shipments: Shipments | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """As `failures_to_come`. The estimate is the mean of the counts."""
    predictive = predictive.but(seed=seed, over_groups=False)
    kinds = max(labels.max(), shipments.label if shipments else 0) + 1
    rng = np.random.default_rng(seed)
    drawn: Any = 0
    for machines in _machines(predictive, labels, shipments):
        laws = laws_to_come(predictive, machines.rows)
        counts = np.concatenate([_lived_out(law, machines, horizons, rng) for law in laws])
        by_label = np.zeros((kinds, len(counts), len(horizons)), np.int64)
        np.add.at(by_label, machines.label, counts.swapaxes(0, 1))
        drawn = drawn + by_label.swapaxes(0, 1)
    return drawn.mean(axis=0), drawn
