"""Sampling the compiled density, with no PyTensor compilation."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_frechet.bayes.geometry import Layout, Mode, grouped_layout, plain_layout, pooled_modes
from pymc_frechet.kernels.density import Density, copy_draw
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed
from pymc_frechet.model.posterior_density import posterior_problem, values_at
from pymc_frechet.model.priors import Priors
from pymc_frechet.plugin import compat

_CONDENSING_TOLERANCE = 0.01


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

    def start(seed: int) -> np.ndarray:
        return layout.middle + layout.width * np.random.default_rng(seed).uniform(
            -1, 1, density.size
        )

    model = compat.nutpie_model(density, copy_draw(), density.header, density.size, start)
    if model is None:
        raise NotImplementedError("This nutpie does not take a compiled density.")
    posterior, stats = run_nutpie(model, settings)
    return layout.geometry.to_points(posterior["x"]), stats


def _chains_for(modes: list[Mode], chains: int) -> list[int]:
    """One for each mode, as far as they go; each further one where most mass still lacks one."""
    counts = np.ones(min(len(modes), chains), int)
    masses = np.array([mode.mass for mode in modes[: len(counts)]])
    for _ in range(chains - len(counts)):
        counts[np.argmax(chains * masses - counts)] += 1
    return counts.tolist()


def sample_compiled(priors: Priors, settings: Settings, fineness: float = 1) -> Chains:
    """Run nutpie on the compiled density, with its rows condensed unless `fineness` is 0."""
    spec, modes = priors.spec, pooled_modes(priors)
    problem = posterior_problem(priors, groups=True)
    small = condensed(problem, False, fineness) if fineness else None
    batch = Batch(spec.coordinates, [small or problem])
    runs, counts = [], _chains_for(modes, settings.chains)
    for number, (mode, count) in enumerate(zip(modes, counts, strict=False)):
        layout = grouped_layout(priors, batch, mode) if spec.design.groups else plain_layout(mode)
        runs.append(
            _run(batch, layout, settings._replace(chains=count, seed=settings.seed + number))
        )
    points, stats = runs[0]
    if len(runs) > 1:
        points = np.concatenate([each for each, _ in runs])
        stats = xr.concat([each for _, each in runs], "chain").assign_coords(
            chain=range(len(points))
        )
    if small:
        # The quadrature rule must have stood in well for the rows, wherever the chains went.
        some = points[:, np.linspace(0, points.shape[1] - 1, 4).astype(int)]
        some = some.reshape(-1, points.shape[2])
        exact = Batch(spec.coordinates, [problem])(some, np.zeros(len(some)))[:, 0]
        # An error that varies by e moves each of d variables by about e / sqrt(d) of its spread.
        tolerance = _CONDENSING_TOLERANCE * max(points.shape[2], 1) ** 0.5
        if not np.ptp(exact - batch(some, np.zeros(len(some)))[:, 0]) < tolerance:
            return sample_compiled(
                priors, settings, 4 if fineness == 1 and spec.design.formula else 0
            )
    masses = tuple(mode.mass for mode in modes)
    return Chains(values_at(priors, points), stats, masses, len(runs) == len(modes))
