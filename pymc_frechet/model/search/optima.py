"""The global search: where to start, and which of the ends reached is the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pymc_frechet.families.functions import quietly
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed, condenses_closely
from pymc_frechet.model.search.optimiser import Runs, derivatives, descend, usable
from pymc_frechet.model.search.spikes import on_a_spike
from pymc_frechet.model.search.starts import candidates as starts_for
from pymc_frechet.model.specification import Specification

_MOST_POLISHED = 4
_STEPS_AFTER_A_CLOSE_RULE = 6
"""Newton's method needs two or three from there. Any more would only crawl along a ridge."""
_REJECTED = 1.92
"""Among many ridges, an interior optimum so far below the best is an accident, and no estimate."""
_FAR_BELOW = 10.0
"""The same for any family: no test would keep an optimum that another point beats by this."""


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
    spike: bool = False
    """Whether every run ended where the likelihood rises without bound."""


def _best_placed(batch: Batch, specs: Sequence[Specification]) -> np.ndarray:
    shared = all(spec is specs[0] for spec in specs)
    candidates = np.array(
        [starts_for(specs[0])] * len(specs) if shared else list(map(starts_for, specs))
    )
    if candidates.shape[2] == 1:
        return candidates[:, :, 0]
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


def _optima(batch: Batch, runs: Runs, specs: Sequence[Specification]) -> list[Optimum]:
    per_problem = len(runs.values) // len(batch.units)
    problems = np.arange(len(batch.units)).repeat(per_problem)
    values = np.where(runs.merged, np.inf, runs.values)
    alive = values < np.inf
    spikes = np.zeros(len(alive), bool)
    for problem, spec in enumerate(specs if specs[0].family.parts else []):
        own = alive & (problems == problem)
        runs.points[own] = spec.ordered(runs.points[own])
        spikes[own] = on_a_spike(spec, runs.points[own])
        if not spikes[own].all():
            values[own & spikes] = np.inf
            alive[own & spikes] = False
    if not batch.has_hessian or specs[0].family.parts:
        finer = derivatives(batch, runs.points[alive], problems[alive], True)
        runs.gradients[alive], runs.hessians[alive] = finer[1:]
    interior = _interior(runs, specs[0].reach, batch.units[problems]) & alive & ~spikes
    # One last Newton step, too small for the objective to show, gives the parameters full digits.
    steps = np.linalg.solve(runs.hessians[interior], runs.gradients[interior][..., None])[..., 0]
    runs.points[interior] -= steps
    values[interior] -= np.sum(steps * runs.gradients[interior], axis=1) / 2
    orders = np.argsort(values.reshape(-1, per_problem), axis=1, kind="stable")
    optima = []
    has_many_ridges = specs[0].coordinates.has_many_shapes and not specs[0].family.parts
    tolerated = _REJECTED if has_many_ridges else _FAR_BELOW
    if specs[0].family.real:  # The GEV's likelihood has no bound, so only a local optimum counts.
        tolerated = np.inf
    for order in orders + per_problem * np.arange(len(orders))[:, None]:
        best = order[interior[order].argmax()]
        if values[best] > values[order[0]] + tolerated:
            best = order[0]
        ends = order[alive[order]]
        optima.append(
            Optimum(
                runs.points[best],
                float(values[best]),
                runs.hessians[best],
                bool(interior[best]),
                runs.points[ends],
                values[ends],
                bool(spikes[best]),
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
    coordinates = specs[0].coordinates
    reach = specs[0].reach
    unit_moves = specs[0].unit_moves  # So that the labels do not choose among local optima.
    iterations = 60 if len(coordinates.shapes) < 2 else 250

    def minimise(
        specs: Sequence[Specification],
        problems: Sequence[Problem],
        starts: np.ndarray | None,
        iterations: int = iterations,
    ) -> list[Optimum]:
        # With many parameters, second derivatives take longer to compile than differences to run.
        is_small = not coordinates.family.parts and not coordinates.smoothed
        batch = Batch(coordinates, problems, exact_hessian=is_small)
        if starts is None:
            first = _best_placed(batch, specs)
        else:
            first = np.broadcast_to(starts, (len(problems), *starts.shape))
        return _optima(batch, descend(batch, first, reach, iterations, unit_moves), specs)

    # A large sample is searched in miniature, and only the last steps see all its rows.
    small = [condensed(problem, subsample=True) for problem in problems]
    optima = minimise(specs, [s or p for s, p in zip(small, problems, strict=True)], starts)
    for i, (spec, problem) in enumerate(zip(specs, problems, strict=True)):
        if (
            starts is None
            and not coordinates.shapes
            and not optima[i].interior
            and not spec.family.parts
        ):
            # The one start may have lain on a plateau, with an optimum to one side of it.
            optima[i] = minimise([spec], [small[i] or problem], starts_for(spec)[0])[0]
        if small[i]:
            steps = _STEPS_AFTER_A_CLOSE_RULE if condenses_closely(problem) else iterations
            optima[i] = minimise([spec], [problem], _leading(optima[i], problem.units), steps)[0]
    return optima
