"""The global search: where to start, and which of the ends reached is the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.sums import Batch, Problem
from pymc_frechet.model.condense import condensed
from pymc_frechet.model.coordinates import Coordinates
from pymc_frechet.model.optimiser import Runs, derivatives, descend, usable
from pymc_frechet.model.specification import Specification

_MOST_STARTS = 150
_MOST_POLISHED = 4


@dataclass(frozen=True)
class Optimum:
    """The outcome of one search."""

    point: np.ndarray
    value: float
    hessian: np.ndarray
    interior: bool
    """Whether `point` is a true local minimum. If not, it is the best point reached."""
    ends: np.ndarray
    """Every distinct point at which a run ended, best first."""
    end_values: np.ndarray


@cache
def _shape_grid(coordinates: Coordinates) -> np.ndarray:
    options = [coordinates.family.record(name).starts for name in coordinates.shapes]
    grid = np.array(list(product(*options)))
    if len(grid) > _MOST_STARTS:
        grid = grid[np.random.default_rng(0).choice(len(grid), _MOST_STARTS, replace=False)]
    return grid


def _candidates(spec: Specification) -> np.ndarray:
    """For each start of the shapes, a few placements: [start, placement, coordinate]."""
    coordinates, frame = spec.coordinates, spec.frame
    least, most = ((end - frame.centre) / frame.unit for end in spec.log_time_range)
    # A wide law, or one moved to an extreme of the data, escapes a double-exponential tail.
    placements = np.array([(0, 0), (0, 1), (0, 2.5), (least, 0.7), (least, 6), (most, 0.7)])
    placements = placements[:, [coordinates.scale is not None, coordinates.spread is not None]]
    grid, placed = _shape_grid(coordinates), placements.shape[1]
    points = np.empty((len(grid), len(placements), spec.k))
    points[..., :placed] = placements
    points[..., placed : len(coordinates.names)] = grid[:, None]
    points[..., len(coordinates.names) :] = spec.rough_slopes / frame.unit
    return points


def _best_placed(batch: Batch, specs: Sequence[Specification]) -> np.ndarray:
    candidates = np.array([_candidates(spec) for spec in specs])
    problems = np.arange(len(specs)).repeat(candidates.shape[1] * candidates.shape[2])
    values = batch(candidates.reshape(len(problems), specs[0].k), problems, order=0)[:, 0]
    best = np.where(usable(values), values, np.inf).reshape(candidates.shape[:3]).argmin(axis=2)
    return np.take_along_axis(candidates, best[:, :, None, None], axis=2)[:, :, 0]


@quietly
def _interior(runs: Runs, reach: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Which runs stand at a strict local minimum, and not on a ridge that only flattens."""
    curvature, axes = np.linalg.eigh(runs.hessians)
    slope = (runs.gradients[:, None] @ axes)[:, 0]
    step = slope / curvature
    return (
        (curvature > 1e-6 + 1e-9 * units[:, None]).all(axis=1)
        & (np.abs(step) < 0.05).all(axis=1)
        & ((slope * step).sum(axis=1) < 1e-6 + 1e-11 * np.abs(runs.values))
        & ((runs.points > reach[0]) & (runs.points < reach[1])).all(axis=1)
    )


def _optima(batch: Batch, runs: Runs, reach: np.ndarray) -> list[Optimum]:
    per_problem = len(runs.values) // len(batch.units)
    problems = np.arange(len(batch.units)).repeat(per_problem)
    values = np.where(runs.merged, np.inf, runs.values)
    alive = values < np.inf
    if not batch.has_hessian:
        _, _, runs.hessians[alive] = derivatives(batch, runs.points[alive], problems[alive], True)
    interior = _interior(runs, reach, batch.units[problems]) & alive
    # One last Newton step, too small for the objective to show, gives the parameters full digits.
    steps = np.linalg.solve(runs.hessians[interior], runs.gradients[interior][..., None])[..., 0]
    runs.points[interior] -= steps
    values[interior] -= np.sum(steps * runs.gradients[interior], axis=1) / 2
    orders = np.argsort(values.reshape(-1, per_problem), axis=1, kind="stable")
    optima = []
    for order in orders + per_problem * np.arange(len(orders))[:, None]:
        best = order[interior[order].argmax()]
        ends = order[alive[order]]
        optima.append(
            Optimum(
                runs.points[best],
                float(values[best]),
                runs.hessians[best],
                bool(interior[best]),
                runs.points[ends],
                values[ends],
            )
        )
    return optima


def _leading(optimum: Optimum, units: float) -> np.ndarray:
    """The estimate, and the few ends that could overtake it on the full data."""
    close = optimum.end_values < optimum.value + 0.01 * units
    return np.unique(np.vstack([optimum.point, *optimum.ends[close][:_MOST_POLISHED]]), axis=0)


def search(
    specs: Sequence[Specification], problems: Sequence[Problem], starts: np.ndarray | None = None
) -> list[Optimum]:
    """Minimise objectives that share their coordinates, from `starts` or from a global grid."""
    coordinates, reach = specs[0].coordinates, specs[0].reach
    iterations = 60 if len(coordinates.shapes) < 2 else 250

    def minimise(problems: Sequence[Problem], starts: np.ndarray | None) -> list[Optimum]:
        batch = Batch(coordinates, problems)
        if starts is None:
            first = _best_placed(batch, specs)
        else:
            first = np.broadcast_to(starts, (len(problems), *starts.shape))
        return _optima(batch, descend(batch, first, reach, iterations), reach)

    # A large sample is searched in miniature, and only the last steps see all its rows.
    small = [condensed(problem, subsample=True) for problem in problems]
    optima = minimise([s or p for s, p in zip(small, problems, strict=True)], starts)
    for i, problem in enumerate(problems):
        if starts is None and not coordinates.shapes and not optima[i].interior:
            # The one start may have lain on a plateau, with an optimum to one side of it.
            optima[i] = minimise([small[i] or problem], _candidates(specs[i])[0])[0]
        if small[i]:
            optima[i] = minimise([problem], _leading(optima[i], problem.units))[0]
    return optima
