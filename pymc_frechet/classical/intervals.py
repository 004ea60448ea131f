"""Wald and profile-likelihood limits for any smooth function of a fit's coordinates."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.differences import first_differences
from pymc_frechet.threads import warnings_as

OfPoints: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Maps points along the first axis to values along the first axis."""
_SETBACK = 10.0
"""In standard errors. A step to where a function has no slope counts as such a loss."""
_FIRST_RADIUS = 1.0
_MOST_SEARCHES = 14
_STRAIGHT_OUT = 0.9999
"""A cosine."""
_ASTRAY = 0.01
"""A search that ends so far outside the region has not found its edge."""


def depths(batch: Batch, points: np.ndarray) -> np.ndarray:
    """Minus the log-likelihood of a batch's one problem, at each point."""
    return batch(points, np.zeros(len(points)), order=0)[:, 0]


@quietly
def value_and_slopes(function: OfPoints, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A function's value, and its derivatives with the coordinates on the first axis."""
    return first_differences(lambda moves: function(point + moves), len(point), 1e-5)


@quietly
def wald_limits(function: OfPoints, optimum: Optimum, level: float) -> np.ndarray:
    """Lower and upper limits, as two rows, by the delta method."""
    value, slopes = value_and_slopes(function, optimum.point)
    error = np.sqrt(np.sum(slopes * np.linalg.solve(optimum.hessian, slopes), axis=0))
    error = np.where(np.isinf(value), 0.0, error)
    return value + ndtri((1 + level) / 2) * np.array([-error, error])


def _along(axis: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ axis


def _highest(function: OfPoints, points: np.ndarray) -> tuple[np.ndarray, float]:
    """The point at which a function is greatest, and its value there."""
    heights = np.nan_to_num(function(points), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    return points[heights.argmax()], heights.max()


class _Unbounded(Exception):
    """The function is infinite somewhere in the region."""


class LikelihoodRegion:
    """The points that the likelihood-ratio test does not reject.

    A function's least and greatest value on this region are its profile-likelihood limits.
    """

    def __init__(
        self,
        spec: Specification,
        optimum: Optimum,
        level: float,
        batch: Batch | None = None,
        draws: np.ndarray | None = None,
    ) -> None:
        """`draws` are points that are spread as the likelihood is. No limit falls short of them."""
        self.spec = spec
        self.optimum = optimum
        self.batch = batch or Batch(spec.coordinates, [spec.likelihood()])
        self.drop = ndtri((1 + level) / 2) ** 2 / 2
        # The region may have parts around other optima, and toward the edges.
        others = optimum.ends[optimum.end_values < optimum.value + self.drop][:4]
        self.starts = np.unique(np.vstack([optimum.point, *others]), axis=0)
        curvature, axes = np.linalg.eigh(optimum.hessian)
        self.scales = np.sqrt(axes**2 @ (1 / np.clip(curvature, 0.25, 1e8)))
        self.draws = self.starts if draws is None else draws

    def _room(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """How far inside the region a point is, on a scale that tames the likelihood's walls."""
        out = self.batch(point[None], np.zeros(1))[0]
        excess = out[0] - self.optimum.value
        if not np.isfinite(out).all():
            return -700.0, np.zeros(len(point))
        return np.arcsinh(self.drop) - np.arcsinh(excess), -out[1:] / np.hypot(1, excess)

    def _search(self, function: OfPoints, origin: np.ndarray, size: float, box: np.ndarray) -> Any:
        """One run of SLSQP up the function, in standard errors from a point and within a box."""
        from scipy.optimize import minimize

        floor = function(origin[None])[0] / size

        def point_at(z: np.ndarray) -> np.ndarray:
            return origin + self.scales * z

        def lowered(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = value_and_slopes(function, point_at(z))
            if not np.isfinite(slopes).all():  # As where a mean ceases to exist.
                if value == np.inf and self._room(point_at(z))[0] > 0:
                    raise _Unbounded
                return _SETBACK - floor, np.zeros(len(z))
            return np.nan_to_num(-value / size), np.nan_to_num(-slopes * self.scales / size)

        constraint = {
            "type": "ineq",
            "fun": lambda z: self._room(point_at(z))[0],
            "jac": lambda z: self._room(point_at(z))[1] * self.scales,
        }
        with warnings_as("ignore"):
            return minimize(
                lowered,
                np.zeros(len(origin)),
                jac=True,
                method="SLSQP",
                bounds=box.T,
                constraints=constraint,
                options={"maxiter": 60, "ftol": 1e-9},
            )

    def _push(self, function: OfPoints, start: np.ndarray) -> np.ndarray:
        """From a point of the region, go as far up the function as the region allows.

        A steep function, such as a heavy tail's quantile, can draw a search far out of the region.
        The next is then kept within a radius, which grows again while it is what stops a search.
        """
        best = start
        height = function(start[None])[0]
        radius = np.inf
        for _ in range(_MOST_SEARCHES):
            size = float(np.linalg.norm(value_and_slopes(function, best)[1] * self.scales))
            if not 0 < size < np.inf:
                break
            box = np.clip((self.spec.reach - best) / self.scales, -radius, radius)
            found = self._search(function, best, size, box)
            reached = best + self.scales * found.x
            end = self._last_inside(best, reached)
            gain = function(end[None])[0] - height
            if gain > 0:
                best = end
                height = height + gain

            if self._room(reached)[0] < -_ASTRAY or not gain >= -1e-4 * size:
                radius = min(radius / 3, _FIRST_RADIUS)
            elif np.abs(found.x).max() > 0.999 * radius:
                radius *= 2
            elif gain < 1e-4 * size or (found.success and self._is_a_summit(function, best)):
                break
        return best

    def _is_a_summit(self, function: OfPoints, point: np.ndarray) -> bool:
        """Whether the function rises straight out of the region. SLSQP can claim that too soon."""
        rising = value_and_slopes(function, point)[1] * self.scales
        outward = -self._room(point)[1] * self.scales
        lengths = np.linalg.norm(rising) * np.linalg.norm(outward)
        return bool(rising @ outward > _STRAIGHT_OUT * lengths)

    def _last_inside(self, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        if self._room(outside)[0] > -1e-5:
            return outside
        for _ in range(25):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._room(middle)[0] > 0 else (inside, middle)
        return inside

    @quietly
    def furthest(self, axis: np.ndarray, start: np.ndarray) -> np.ndarray:
        """From a point of the region, the one that lies furthest in a direction."""
        return self._push(partial(_along, axis), start)

    @cached_property
    def _extremes(self) -> np.ndarray:
        """The points of the region with the least and the greatest of each coordinate."""
        axes = np.vstack([np.eye(self.spec.k), -np.eye(self.spec.k)])
        return np.array([self.furthest(axis, self.optimum.point) for axis in axes])

    def _draws_above(self, function: OfPoints, height: float) -> np.ndarray:
        """The draws that are in the region, and at which a function passes some height."""
        higher = self.draws[function(self.draws) > height]
        if not len(higher):
            return higher
        return higher[depths(self.batch, higher) < self.optimum.value + self.drop]

    def _greatest(self, function: OfPoints, starts: np.ndarray, is_parameter: bool) -> float:
        reach = self.spec.reach
        try:
            ends = np.array([self._push(function, start) for start in starts])
            end, height = _highest(function, ends)
            # A search can stall at a wall, or miss a part of the region.
            if len(higher := self._draws_above(function, height)):
                end = self._push(function, _highest(function, higher)[0])
                height = function(end[None])[0]
        except _Unbounded:
            return np.inf
        at_bound = (end < reach[0] + 1e-3) | (end > reach[1] - 1e-3)
        # Along a shape's ridge the law tends to a limit, though its parameters may not.
        is_shape = np.isin(self.spec.names, self.spec.coordinates.shapes)
        watched = at_bound & (~is_shape | is_parameter)
        still_rising = (self._slopes_within(function, end, at_bound) * end)[watched].sum() > 0.05
        return np.inf if still_rising else height

    def _slopes_within(self, function: OfPoints, point: np.ndarray, held: np.ndarray) -> np.ndarray:
        """A function's slopes at the region's edge, as the other coordinates move to stay on it.

        As a law grows flat, a life has no end, but a reliability has.
        """
        slopes = value_and_slopes(function, point)[1]
        room, inward = self._room(point)
        free = inward * ~held * self.scales**2
        if room > _ASTRAY or not free.any():
            return slopes
        return slopes - inward * (slopes @ free) / (inward @ free)

    @quietly
    def limits(self, function: OfPoints, is_parameter: bool) -> tuple[float, float]:
        """The profile limits of a scalar function; infinite where the region does not close."""
        value = function(self.optimum.point[None])[0]
        if np.isnan(value) or not self.spec.k:
            return value, value

        # No slope leads back from a life that never ends, or from a risk of nothing.
        starts = self.starts if np.isfinite(value) else self._extremes
        starts = starts[np.isfinite(function(starts)) | np.isfinite(value)]
        lower = upper = value
        if len(starts) and value > -np.inf:
            lower = -self._greatest(lambda points: -function(points), starts, is_parameter)
        if len(starts) and value < np.inf:
            upper = self._greatest(function, starts, is_parameter)
        return lower, upper
