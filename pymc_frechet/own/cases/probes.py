"""The few draws on which a reading or a shortcut is tried."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pymc_frechet.own.graphs.graph import Draws, count_of
from pymc_frechet.predictive.sources import in_chunks

_AT_EVEN_STEPS = 5
_MOST_AT_A_LIMIT = 5
_CELLS_AT_ONCE = 2_000_000

OfDraws: TypeAlias = Callable[[np.ndarray], list[np.ndarray]]
"""Some rows' parameters by [draw, row], from the positions of some draws."""


def positions_to_probe(draws: Draws, names: Sequence[str]) -> np.ndarray:
    """Some draws at even steps, and those at which a scale or a shape has its upper limit.

    Widely spread groups and a steep law make an average hardest.
    """
    count = count_of(draws)
    even = np.linspace(0, count - 1, _AT_EVEN_STEPS).astype(int)
    at_a_limit = []
    for name in sorted(names, key=lambda name: draws[name][0].size):
        for values in draws[name].reshape(count, -1).T[:_MOST_AT_A_LIMIT]:
            if (values > 0).all():
                at_a_limit.append(np.argsort(values)[int(0.975 * (count - 1))])
    return np.array([*even, *at_a_limit[:_MOST_AT_A_LIMIT]])


def with_switches_on(probes: Draws, draws: Draws) -> dict[str, np.ndarray]:
    """The same probes, with each discrete variable at its greatest in the first.

    A term that an indicator leaves out of most draws is still a part of the model.
    """
    found = {name: values.copy() for name, values in probes.items()}
    for name, values in draws.items():
        if values.dtype.kind != "f":
            found[name][0] = values.max(axis=0)
    return found


def kinds_on(which: np.ndarray, parameters: OfDraws, length: int) -> np.ndarray:
    """Number the rows so that those with the same parameters in all of some draws are equal."""
    rng = np.random.default_rng(0)
    checksums = np.zeros(length)
    for chunk in in_chunks(which, 1 + _CELLS_AT_ONCE // length):
        for values in parameters(chunk):
            if values.shape[1] > 1:
                finite = np.arcsinh(np.nan_to_num(values))
                checksums += (finite * rng.normal(size=(len(chunk), 1))).sum(axis=0)
    return np.unique(checksums, return_inverse=True)[1]
