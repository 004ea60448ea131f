"""Sampling the compiled density, with no PyTensor compilation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_frechet.bayes.geometry import Layout, Mode, layout_at, posterior_modes, straightened
from pymc_frechet.kernels.density import Density, copy_draw
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed
from pymc_frechet.model.posterior_density import posterior_problem, values_at
from pymc_frechet.model.priors import Priors
from pymc_frechet.parallel import chunks
from pymc_frechet.plugin import compat

_CONDENSING_TOLERANCE = 0.01
"""How far condensing the rows may move a variable, in its own standard deviations."""
_FINENESSES = (1, 2, 3, 5, 8, 12)
_TRIAL_POINTS = 16
_MOST_CELLS_AT_ONCE = 10_000_000


class Settings(NamedTuple):
    """How to run the chains. One draw in every `thin` is kept."""

    draws: int
    chains: int
    seed: int
    tune: int = 500
    target_accept: float = 0.9
    thin: int = 1
    cores: int | None = None
    low_rank: bool = False


class Chains(NamedTuple):
    """Draws of the model's free variables, [chain, draw, ...], and the sampler's statistics."""

    values: dict[str, np.ndarray]
    stats: xr.Dataset
    modes: tuple[float, ...] = (1.0,)
    """The rough share of the mass at each mode that the search found."""
    began_at_each: bool = True


def run_nutpie(model: Any, settings: Settings) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """Each variable's draws, and the sampler's statistics."""
    sampler = compat.nutpie().sample(
        model,
        draws=settings.draws * settings.thin,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # Blocking, nutpie would answer Ctrl-C with half a posterior.
        return_raw_trace=True,  # Its conversion for ArviZ takes as long as a small model's draws.
        **(compat.low_rank_adaptation() if settings.low_rank else {}),
    )
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    values, stats = compat.nutpie_arrays(trace, settings.draws, settings.thin)
    coords = {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    return values, xr.Dataset({name: (tuple(coords), v) for name, v in stats.items()}, coords)


def _run(batch: Batch, layout: Layout, settings: Settings) -> tuple[np.ndarray, xr.Dataset]:
    """Points, [chain, draw, coordinate], and the sampler's statistics."""
    density = Density(batch, layout.geometry)

    model = compat.nutpie_model(density, copy_draw(), density.header, density.size, layout.start)
    if model is None:
        raise NotImplementedError("This nutpie does not take a compiled density.")
    posterior, stats = run_nutpie(model, settings)
    return layout.geometry.to_points(posterior["x"]), stats


def _chains_for(modes: list[Mode], chains: int) -> list[int]:
    """How many chains start at each mode.

    Each mode gets one, as far as the chains go. A further chain goes to the mode whose share of the
    chains is furthest below its share of the mass.
    """
    counts = np.ones(min(len(modes), chains), int)
    masses = np.array([mode.mass for mode in modes[: len(counts)]])
    for _ in range(chains - len(counts)):
        counts[np.argmax(chains * masses - counts)] += 1
    return counts.tolist()


def _batches(priors: Priors, problem: Problem) -> Iterator[Batch]:
    """The posterior on ever finer quadrature rules."""
    for fineness in _FINENESSES:
        if small := condensed(problem, False, fineness):
            yield Batch(priors.spec.coordinates, [small])


def _stands_in(small: Batch, exact: Batch, points: np.ndarray) -> bool:
    """Whether a rule is near enough to all the rows, at these points of the posterior."""
    first_problem = np.zeros(len(points))
    errors = small(points, first_problem)[:, 0] - exact(points, first_problem)[:, 0]
    # An error that varies by e moves each of d variables by about e / sqrt(d) of its spread.
    variables = max(points.shape[1], 1)
    return bool(np.ptp(errors) < _CONDENSING_TOLERANCE * variables**0.5)


def _run_each(
    batch: Batch, layouts: list[Layout], counts: list[int], settings: Settings
) -> tuple[np.ndarray, xr.Dataset]:
    """Run each layout's count of chains, and join them.

    nutpie holds a run's draws before they are thinned, so large chains run a few at a time.
    """
    of_a_chain = settings.draws * settings.thin * len(layouts[0].middle)
    at_once = max(_MOST_CELLS_AT_ONCE // of_a_chain, 1)
    parts = [
        (layout, len(chains))
        for layout, count in zip(layouts, counts, strict=True)
        for chains in chunks(count, at_once)
    ]
    if len(parts) == 1:
        return _run(batch, layouts[0], settings)

    points = np.empty((settings.chains, settings.draws, len(layouts[0].middle)))
    stats = []
    first = 0
    for number, (layout, count) in enumerate(parts):
        own = settings._replace(chains=count, seed=settings.seed + number)
        points[first : first + count], found = _run(batch, layout, own)
        stats.append(found)
        first += count
    return points, xr.concat(stats, "chain").assign_coords(chain=range(settings.chains))


def sample_compiled(priors: Priors, settings: Settings) -> Chains:
    """Run nutpie on the compiled density, with its rows condensed as far as that is safe.

    A rule is tried where chains would start, and again where they have been.
    """
    priors = straightened(priors)
    modes = posterior_modes(priors)
    problem = posterior_problem(priors, groups=True)
    counts = _chains_for(modes, settings.chains)
    layouts = [layout_at(mode) for mode in modes[: len(counts)]]
    exact = Batch(priors.spec.coordinates, [problem])

    starts = np.array([layouts[0].start(seed) for seed in range(_TRIAL_POINTS)])
    trial = layouts[0].geometry.to_points(starts)
    for small in _batches(priors, problem):
        if _stands_in(small, exact, trial):
            points, stats = _run_each(small, layouts, counts, settings)
            four_draws = np.linspace(0, points.shape[1] - 1, 4).astype(int)
            trial = points[:, four_draws].reshape(-1, points.shape[2])
            if _stands_in(small, exact, trial):
                break
    else:
        points, stats = _run_each(exact, layouts, counts, settings)

    masses = tuple(mode.mass for mode in modes)
    began_at_each = len(counts) == len(modes)
    return Chains(values_at(priors, points), stats, masses, began_at_each)
