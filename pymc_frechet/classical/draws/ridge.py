"""The profile of a likelihood along its least determined axis."""

from dataclasses import replace

import numpy as np
from scipy.special import erf, ndtri

from pymc_frechet.classical.intervals import LikelihoodRegion, depths
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.search.optimiser import descend
from pymc_frechet.model.specification import Specification

_ROOTS = np.linspace(0, 3.2, 17)
"""Of the likelihood-ratio statistic: where the ridge is found, on each side."""
_STEPS = 60
_TESTED_ROOT = 2.0
_SLACK = (0.2, 0.6)
"""By how much points may fall short of that root: with no need of the ridge, and with full need."""


class Ridge:
    """For each signed root of the likelihood ratio, the point that lies furthest along an axis."""

    def __init__(
        self, spec: Specification, optimum: Optimum, batch: Batch, axis: np.ndarray
    ) -> None:
        self.spec = spec
        self.batch = batch
        self.axis = axis
        self.optimum = replace(optimum, value=depths(batch, optimum.point[None])[0])

    def _furthest(self, side: int, root: float, start: np.ndarray) -> np.ndarray:
        region = LikelihoodRegion(self.spec, self.optimum, erf(root / np.sqrt(2)), self.batch)
        return region.furthest(side * self.axis, start)

    def needed_share(self, points: np.ndarray) -> float:
        """From 0 to 1, as the tails of some points fall short of it on either side."""
        shares_beyond = []
        for side in (-1, 1):
            end = self._furthest(side, _TESTED_ROOT, self.optimum.point)
            shares_beyond.append(np.mean((points - end) @ (side * self.axis) >= 0))
        short = -ndtri(min(shares_beyond)) - _TESTED_ROOT
        return float(np.interp(short, _SLACK, [0, 1]))

    def _on_the_crest(self, point: np.ndarray) -> np.ndarray:
        """An open ridge leaves the coordinates' reach before the likelihood has fallen by a root.

        The search then spends what is left on the other coordinates, which is undone here.
        """
        lower, upper = self.spec.reach
        at_the_end = np.isclose(point, lower) | np.isclose(point, upper)
        if not at_the_end.any():
            return point
        reach = self.spec.pinned(point, at_the_end).reach
        return descend(self.batch, point[None, None], reach, _STEPS).points[0]

    def _traced(self, side: int) -> np.ndarray:
        trace = [self.optimum.point]
        for root in _ROOTS[1:]:
            trace.append(self._furthest(side, root, trace[-1]))
        return np.array([self._on_the_crest(point) for point in trace])

    def at(self, roots: np.ndarray) -> np.ndarray:
        """Its points at some signed roots."""
        sides = np.array([self._traced(-1), self._traced(1)])
        side = (roots > 0).astype(int)
        steps = np.minimum(np.abs(roots) / _ROOTS[1], len(_ROOTS) - 1)
        outer = np.ceil(steps).astype(int)
        far = sides[side, outer]
        near = sides[side, np.maximum(outer - 1, 0)]
        between = far + (outer - steps)[:, None] * (near - far)

        # At a sharp bend, the straight line between two of its points leaves the ridge.
        is_on_it = depths(self.batch, between) <= self.optimum.value + _ROOTS[outer] ** 2 / 2
        return np.where(is_on_it[:, None], between, far)
