"""Newton's method in a trust region, for many runs at once.

SciPy's optimisers take one run at a time, and their overhead is many times the cost of a small
sample's likelihood. Here every start of every replicate advances in the same few array calls.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.numerics.differences import first_differences

_GAIN_TOLERANCE = 1e-10
_SAME_BASIN = 0.3
# A log-probability this low has been capped, and has no usable slope.
_UNUSABLE = 1e250


@dataclass
class Runs:
    """Where each run stands. Runs are grouped by problem, the same number for each."""

    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    hessians: np.ndarray
    merged: np.ndarray
    """Whether the run was dropped, having met a better one."""


def usable(values: np.ndarray) -> np.ndarray:
    """Which objective values are real ones."""
    return np.abs(values) < _UNUSABLE


@cache
def _unfolding(length: int) -> np.ndarray:
    """Where each entry of a symmetric matrix lies in its lower triangle, read by rows."""
    column, row = np.sort(np.indices((length, length)), axis=0)
    return row * (row + 1) // 2 + column


def _differenced(
    batch: Batch, points: np.ndarray, problems: np.ndarray, central: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums, Hessians by differences of the exact gradient, and which points are usable."""
    count, length = points.shape
    sound = np.ones(count, bool)

    def moved(moves: np.ndarray) -> np.ndarray:
        stencil = (points[:, None] + moves).reshape(count * len(moves), length)
        out = batch(stencil, problems.repeat(len(moves))).reshape(count, len(moves), length + 1)
        sound[:] = usable(out).all(axis=(1, 2))
        return out.swapaxes(0, 1)

    out, slopes = first_differences(moved, length, 1e-5 if central else 1e-7, central)
    hessians = slopes[..., 1:].swapaxes(0, 1)
    return out, (hessians + hessians.transpose(0, 2, 1)) / 2, sound


@quietly
def derivatives(
    batch: Batch, points: np.ndarray, problems: np.ndarray, central: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, gradients and Hessians. `central` asks for finer ones, where none is exact."""
    first = 1 + points.shape[1]
    if batch.has_hessian:
        out = batch(points, problems, order=2)
        hessians = out[:, first + _unfolding(first - 1)]
        sound = usable(out).all(axis=1)
    else:
        out, hessians, sound = _differenced(batch, points, problems, central)
    out[~sound] = 0.0
    hessians[~sound] = 0.0
    return np.where(sound, out[:, 0], np.inf), out[:, 1:first], hessians


def _beaten_nearby(runs: Runs, per_problem: int) -> np.ndarray:
    points = runs.points.reshape(-1, per_problem, runs.points.shape[1])
    values = np.where(runs.merged, np.inf, runs.values).reshape(-1, per_problem)
    near = np.abs(points[:, :, None] - points[:, None]).max(axis=-1) < _SAME_BASIN
    return (near & (values[:, None] < values[:, :, None])).any(axis=-1).ravel()


@quietly
def descend(
    batch: Batch,
    starts: np.ndarray,
    reach: np.ndarray,
    iterations: int,
    unit_moves: np.ndarray | None = None,
) -> Runs:
    """Minimise from `starts[problem, run]`, within the bounds `reach`.

    Steps are measured in the columns of `unit_moves`, which by default are the coordinates.
    """
    _, per_problem, length = starts.shape
    if unit_moves is None:
        unit_moves = np.eye(length)
    problems = np.arange(len(starts)).repeat(per_problem)
    lower, upper = reach
    first = np.clip(starts.reshape(len(problems), length), lower, upper)
    runs = Runs(first, *derivatives(batch, first, problems), np.zeros(len(first), bool))
    radius = np.ones(len(first))
    boost = np.ones(len(first))
    active = np.flatnonzero(runs.values < np.inf)
    for iteration in range(iterations if length else 0):
        if per_problem > 1 and iteration % 2:
            runs.merged |= _beaten_nearby(runs, per_problem)
            active = active[~runs.merged[active]]
        point = runs.points[active]
        value = runs.values[active]
        gradient = runs.gradients[active]
        hessian = runs.hessians[active]
        limit = radius[active, None]

        pinned = ((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0))
        if pinned.any():
            gradient = np.where(pinned, 0.0, gradient)
            hessian = np.where(pinned[:, None] | pinned[:, :, None], np.eye(length), hessian)
        curvature, axes = np.linalg.eigh(unit_moves.T @ hessian @ unit_moves)
        axes = unit_moves @ axes
        slope = (gradient[:, None] @ axes)[:, 0]
        # Each principal direction takes its own Newton step, as far as the radius allows.
        move = -slope / np.maximum(curvature, np.abs(slope) / limit + 1e-300)
        gain = -(move * (slope + curvature * move / 2)).sum(axis=1)
        noise = 1e-13 * np.abs(value)
        going = gain > _GAIN_TOLERANCE + noise
        if not going.all():
            active, point, value, gain, noise, move, axes, limit = (
                array[going] for array in (active, point, value, gain, noise, move, axes, limit)
            )
        if not active.size:
            break

        move = np.minimum(np.maximum(move * boost[active, None], -limit), limit)
        trial = np.minimum(np.maximum(point + (axes @ move[:, :, None])[:, :, 0], lower), upper)
        values, gradients, hessians = derivatives(batch, trial, problems[active])
        ratio = (value - values) / gain
        size = np.abs(move).max(axis=1)
        better = values < value
        moved = active[better]
        runs.points[moved] = trial[better]
        runs.values[moved] = values[better]
        runs.gradients[moved] = gradients[better]
        runs.hessians[moved] = hessians[better]
        # On an exponential wall or ridge Newton's steps are all alike, and always fall short.
        was_boosted = boost[active] > 1
        grown = np.where(ratio > 0.6, np.maximum(limit[:, 0], 2.5 * size), limit[:, 0])
        radius[active] = np.where((ratio > 0.1) | was_boosted, grown, size / 3)
        boost[active] = np.where(ratio > 1.2, boost[active] * 2, 1.0)
    return runs
