"""Machines that are yet to be shipped."""

import numpy as np

from pymc_frechet.answers.forecast import Shipments
from pymc_frechet.predictive.predictive import Predictive

_MOST_EFFECTS = 300
"""More machines share so many effects, whose mean then hardly varies."""


def each_with_its_effect(shipments: Shipments, predictive: Predictive) -> Shipments:
    """The same shipments. New units of a lot share its effect, but each machine has its own."""
    label = predictive.data.label
    columns = [group.column for group in predictive.design.groups if label in group.factor]
    if not columns or not shipments.counts.any():
        return shipments
    size = -(-shipments.counts.sum() // _MOST_EFFECTS)
    parts = -(-shipments.counts // size)
    which = np.arange(len(parts)).repeat(parts)
    before = size * (np.arange(len(which)) - np.searchsorted(which, which))
    counts = np.minimum(size, shipments.counts[which] - before)

    rows = shipments.rows.take(which)
    codes = rows.group_codes.copy()
    is_new = codes[:, columns] < 0
    codes[:, columns] = np.where(is_new, -1 - np.arange(len(which))[:, None], codes[:, columns])
    return Shipments(
        shipments.times[which], counts, rows._replace(group_codes=codes), shipments.label
    )
