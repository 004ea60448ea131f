"""Whole histories of repairs, drawn again over the ages at which each machine was watched."""

from typing import Any

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.predictive.draws import row_chunks
from pymc_frechet.predictive.predictive import Predictive

MOST_EXPECTED = 1e9
"""A draw that expects more repairs of one machine is as good as one that expects so many."""


@quietly
def hazard_spent(laws: list[Law], stretches: Lifetimes, by: float = np.inf) -> np.ndarray:
    """The repairs to expect in each stretch, up to an age: [draw, row]."""
    end = np.clip(by, stretches.entry, stretches.time)
    each = [law.logsf(stretches.entry) - law.logsf(end) for law in laws]
    spent = np.nan_to_num(np.concatenate(each), nan=MOST_EXPECTED)
    return np.clip(spent, 0, MOST_EXPECTED) * (end > stretches.entry)


def watches(stretches: Lifetimes, owner: np.ndarray, rows: Any) -> tuple[Lifetimes, np.ndarray]:
    """The spans in which a machine was watched under one law, whatever its repairs in them.

    The stretches are in order, and `rows` are theirs in the design. The position of each span's
    last stretch comes second.
    """
    is_new = (np.diff(owner, prepend=-1) != 0) | (stretches.entry != np.roll(stretches.time, 1))
    for array in rows:
        is_new |= (array != np.roll(array, 1, axis=0)).any(axis=1)
    first = np.flatnonzero(is_new)
    last = np.append(first[1:], len(owner)) - 1
    return stretches.take(last).but(entry=stretches.entry[first]), last


def expected_between(laws: list[Law], spans: Lifetimes, ages: np.ndarray) -> np.ndarray:
    """The repairs to expect up to the first age, and then between ages: [age, draw, span]."""
    so_far = np.array([hazard_spent(laws, spans, age) for age in ages])
    return np.maximum(np.diff(so_far, axis=0, prepend=0), 0)


def drawn_counts(
    predictive: Predictive, rows: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """The repairs over the whole record of each of these rows' machines: [draw, row]."""
    data = predictive.data
    design = predictive.design
    counts = []
    for chunk in row_chunks(rows, most):
        positions, owner = data.table.stretches_of(chunk)
        spans, last = watches(data.take(positions), owner, design.rows.take(positions))
        spent = hazard_spent(predictive.laws(design.rows.take(positions[last]), most), spans)
        firsts = np.unique(owner[last], return_index=True)[1]
        counts.append(rng.poisson(np.add.reduceat(spent, firsts, axis=1)))
    return np.hstack(counts)
