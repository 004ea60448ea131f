"""Sampling with the default priors, with no PyTensor compilation.

The posterior is that of `pymc_model`. nutpie samples it in the fit's coordinates, whitened at the
mode; the map from those to the model's variables has a constant Jacobian.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_frechet.families.family import QUARTILE_LOGITS
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.density import Density, copy_draw
from pymc_frechet.kernels.sums import Batch, Block, Problem, TracedLaw
from pymc_frechet.model.condense import condensed, without_ties
from pymc_frechet.model.coordinates import Coordinates
from pymc_frechet.model.priors import LOG_MEDIAN_SD, LOG_SPREAD, SLOPE_SD, Priors
from pymc_frechet.model.search import search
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


def _model_coordinates(xp: Ops, coordinates: Coordinates, logs: dict[str, Array]) -> list[Array]:
    """The log median, the log spread and the shapes: those of them that are free."""
    location, log_spread = coordinates.location_and_log_spread(xp, logs, QUARTILE_LOGITS)
    free = [location] * bool(coordinates.scale) + [log_spread] * bool(coordinates.spread)
    return free + [coordinates.coordinate_of(xp, name, logs[name]) for name in coordinates.shapes]


def _family_prior(xp: Ops, law: TracedLaw, centre: Array) -> Array:
    coordinates = law.coordinates
    normals = [(centre, LOG_MEDIAN_SD)] * bool(coordinates.scale)
    normals += [LOG_SPREAD] * bool(coordinates.spread)
    normals += [coordinates.family.record(name).prior for name in coordinates.shapes]
    values = _model_coordinates(xp, coordinates, law.log_params)
    return -sum(((v - mean) / sd) ** 2 for v, (mean, sd) in zip(values, normals, strict=True)) / 2


def _slope_prior(xp: Ops, law: TracedLaw) -> Array:
    return -((law.shift / SLOPE_SD) ** 2) / 2


def _posterior(priors: Priors, groups: bool) -> Problem:
    spec, median = priors.spec, priors.normal.get("median")
    likelihood = spec.likelihood(groups=groups)
    blocks = [
        *map(without_ties, likelihood.blocks),
        Block(_family_prior, np.array([[1.0, median.mean if median else 0]])),
    ]
    if priors.slopes:
        rows = [[1.0, spec.frame.unit, j] for j in range(len(spec.coordinates.names), spec.k)]
        blocks.append(Block(_slope_prior, np.array(rows), effects=1))
    return likelihood._replace(blocks=blocks)


@quietly
def model_values(priors: Priors, density: Density, x: np.ndarray) -> dict[str, np.ndarray]:
    """The model's free variables, from the sampler's vectors."""
    spec, (points, offsets, sds) = priors.spec, density.unpack(x)
    values = _model_coordinates(NUMPY, spec.coordinates, spec.central_log_params(points))
    values += list(np.moveaxis(spec.slopes(points), -1, 0))
    named = {prior.variable: v for prior, v in zip(priors.normal.values(), values, strict=True)}
    ends = np.cumsum([0, *(len(group.levels) for group in spec.design.groups)])
    for t, group in enumerate(spec.design.groups):
        named[priors.sigma(group)] = sds[..., t] / group.size
        named[priors.offset(group)] = offsets[..., ends[t] : ends[t + 1]]
    return named


def run_nutpie(model: Any, settings: Settings) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics."""
    import nutpie

    sampler = nutpie.sample(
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
        **(compat.low_rank_adaptation() if settings.low_rank else {}),
    )
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    posterior, stats = (
        compat.group_of(trace, name)
        .isel(draw=slice(None, None, settings.thin))
        .assign_coords(draw=np.arange(settings.draws))
        for name in ("posterior", "sample_stats")
    )
    return posterior, stats[[name for name in stats.data_vars if stats[name].dtype != object]]


def _run(density: Density, settings: Settings) -> tuple[np.ndarray, xr.Dataset]:
    def start(seed: int) -> np.ndarray:
        x = np.random.default_rng(seed).uniform(-1, 1, density.size)
        x[density.k + density.effects :] -= 1.5
        return x

    model = compat.nutpie_model(density, copy_draw(), density.header, density.size, start)
    if model is None:
        raise NotImplementedError("This nutpie does not take a compiled density.")
    posterior, stats = run_nutpie(model, settings)
    return posterior["x"].values, stats


def _whitening(curvature: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.maximum(np.abs(values), 0.1))


def make_density(priors: Priors, condense: bool) -> tuple[Density, Problem]:
    """The density, whitened at the mode that it has without groups; and the uncondensed problem."""
    spec = priors.spec
    pooled = _posterior(priors, groups=False)
    mode = search([spec], [pooled])[0]
    if mode.value == np.inf:
        raise ValueError(
            f"The likelihood of {spec.family.key} is zero at every start for these data."
        )
    sizes = [len(group.levels) for group in spec.design.groups]
    problem = _posterior(priors, groups=True) if sizes else pooled
    batch = Batch(spec.coordinates, [(condense and condensed(problem, subsample=False)) or problem])
    return Density(
        batch, mode.point, _whitening(mode.hessian), sizes, np.zeros(sum(sizes))
    ), problem


def _suited_to_groups(density: Density, sizes: list[int], settings: Settings) -> Density:
    """From a short run, centre each effect as far as its own data pin it down."""
    pilot = settings._replace(draws=150, tune=250, chains=2, thin=1, seed=settings.seed + 1)
    points, offsets, sds = density.unpack(_run(density, pilot)[0].reshape(-1, density.size))
    sds = sds.repeat(sizes, axis=1)
    pinned = 1 - (offsets * sds).var(axis=0) / (sds**2).mean(axis=0)
    # While a standard deviation may be near zero, any centring makes a funnel.
    clear_of_zero = np.quantile(sds, 0.02, axis=0) > 0.4 * np.median(sds, axis=0)
    centring = np.where(clear_of_zero, np.clip(pinned, 0, 1), 0.0)
    factor = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(density.k))
    return Density(density.batch, points.mean(axis=0), factor, sizes, centring)


def sample_compiled(priors: Priors, settings: Settings, condense: bool = True) -> Chains:
    """Run nutpie on the compiled density."""
    spec, (density, problem) = priors.spec, make_density(priors, condense)
    if sizes := [len(group.levels) for group in spec.design.groups]:
        density = _suited_to_groups(density, sizes, settings)
    x, stats = _run(density, settings)
    if condense and condensed(problem, subsample=False):
        # The quadrature rule must have stood in well for the rows, wherever the chains went.
        points = density.unpack(x.reshape(-1, density.size))[0]
        points = points[np.linspace(0, len(points) - 1, 16).astype(int)]
        exact, rule = (
            batch(points, np.zeros(len(points)))[:, 0]
            for batch in (Batch(spec.coordinates, [problem]), density.batch)
        )
        if not np.ptp(exact - rule) < _CONDENSING_TOLERANCE:
            return sample_compiled(priors, settings, condense=False)
    return Chains(model_values(priors, density, x), stats)
