"""A batch of a Monte Carlo study: draw the samples, and estimate by each method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pymc_frechet.answers.question import central_limits
from pymc_frechet.classical.estimators import optima_of, suited
from pymc_frechet.classical.fitting import ESTIMATOR_RESAMPLES
from pymc_frechet.classical.intervals import value_and_slopes
from pymc_frechet.classical.resampling import bootstrap
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.coordinates import Frame
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.search.status import status_of
from pymc_frechet.model.specification import Specification

STATUSES = ("converged", "boundary", "doubtful", "failed")
_PERCENTILES = np.arange(1, 100) / 100


@dataclass(frozen=True)
class Cell:
    """One law and one sample size of a study."""

    family: Family
    law: Law
    fixed: dict[str, float]
    n: int
    methods: tuple[str, ...]
    censoring: float
    level: float
    seed: tuple[int, ...]

    @property
    def free(self) -> list[str]:
        """The parameters that are estimated."""
        return [name for name in self.family.parameters if name not in self.fixed]


class Estimates(NamedTuple):
    """One method's results, with the replicates along the first axis."""

    status: np.ndarray
    """Positions in `STATUSES`."""
    values: np.ndarray
    """[replicate, (estimate, lower, upper), free parameter]."""
    cdf_error: np.ndarray


def _specifications(cell: Cell, streams: list[np.random.Generator]) -> list[Specification]:
    logits = np.array([rng.logistic(size=cell.n) for rng in streams])
    positions = cell.law.log_quantile_at_logit(logits)
    real = cell.law.real
    times = positions if real else np.exp(np.clip(positions, -700, 700))
    end = cell.law.isf(cell.censoring)
    samples = [
        Lifetimes(np.minimum(row, end), row < end if cell.censoring else None, maxima=real)
        for row in times
    ]
    first = Specification(samples[0], cell.family, Design(samples[0], None), cell.fixed)
    return [first.on_another_sample(sample) for sample in samples]


def _wald(
    cell: Cell, specs: list[Specification], optima: list[Optimum], valid: np.ndarray
) -> np.ndarray:
    """Log estimates, with limits where `valid`; for all the replicates in one pass."""
    coordinates = specs[0].coordinates
    points = np.array([optimum.point for optimum in optima])
    frames = Frame.of(list(np.transpose([spec.frame.numbers for spec in specs])))

    def log_values(moves: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(points + moves[:, None], -1, 0)
        logs = coordinates.log_params(NUMPY, list(moved), frames, specs[0].log_fixed)
        return np.stack([logs[name] for name in cell.free], axis=-1)

    value, slopes = value_and_slopes(log_values, np.zeros(points.shape[1]))
    slopes = slopes.transpose(1, 0, 2)[valid]
    error = np.full(value.shape, np.nan)
    hessians = np.array([optimum.hessian for optimum in optima])[valid]
    error[valid] = np.sqrt(np.sum(slopes * np.linalg.solve(hessians, slopes), axis=1))
    half = ndtri((1 + cell.level) / 2) * error
    return np.stack([value, value - half, value + half], axis=1)


def _classical(
    cell: Cell, method: str, specs: list[Specification], seeds: list[int]
) -> tuple[list[str], np.ndarray]:
    if specs[0].family.real or specs[0].family.parts:
        specs = [suited(spec, method) for spec in specs]
    optima = optima_of(method, specs, [spec.data for spec in specs])
    statuses = [status_of(spec, optimum) for spec, optimum in zip(specs, optima, strict=True)]
    valid = (np.array(statuses) == "converged") & (method in ("mle", "mps"))
    logs = _wald(cell, specs, optima, valid)
    for i, spec in enumerate(specs):
        if method == "bootstrap" and statuses[i] != "failed":
            points = bootstrap(spec, "mle", optima[i], ESTIMATOR_RESAMPLES, seeds[i], None)[0]
            drawn = spec.log_params(np.vstack([np.median(points, axis=0), points]))
            table = np.column_stack([drawn[name] for name in cell.free])
            logs[i] = np.vstack([table[0], central_limits(table[1:], cell.level)[1:]])
    return statuses, logs


def _bayes(
    cell: Cell, specs: list[Specification], seeds: list[int]
) -> tuple[list[str], np.ndarray, np.ndarray]:
    from pymc_frechet.bayes.sampling import sample_priors
    from pymc_frechet.model.priors import Priors

    statuses = []
    logs = np.full((len(specs), 3, len(cell.free)), np.nan)
    cdfs = np.full((len(specs), len(_PERCENTILES)), np.nan)
    for i, (spec, seed) in enumerate(zip(specs, seeds, strict=True)):
        try:
            posterior = sample_priors(Priors(spec), 1000, 2, seed)
        except (ValueError, RuntimeError):
            statuses.append("failed")
            continue
        statuses.append(posterior.status)
        draws = posterior.draws
        logs[i] = central_limits(
            np.column_stack([draws.log_params[p] for p in cell.free]), cell.level
        )
        # The parameters' separate medians may lie off their ridge, so the cdf has its own.
        law = draws.thinned(200).law(spec.design.rows)
        cdfs[i] = np.median(law.cdf(cell.law.ppf(_PERCENTILES)), axis=0)
    return statuses, logs, cdfs


@quietly
def run_batch(task: tuple[Cell, range]) -> list[Estimates]:
    """Each method's estimates on the same samples."""
    cell, numbers = task
    streams = [np.random.default_rng([*cell.seed, number]) for number in numbers]
    specs = _specifications(cell, streams)
    seeds = [int(rng.integers(2**62)) for rng in streams]
    results = []
    for method in cell.methods:
        if method == "bayes":
            statuses, logs, cdfs = _bayes(cell, specs, seeds)
        else:
            statuses, logs = _classical(cell, method, specs, seeds)
            fitted = {name: logs[:, 0, j, None] for j, name in enumerate(cell.free)}
            cdfs = cell.family.law(fitted | specs[0].log_fixed).cdf(cell.law.ppf(_PERCENTILES))
        codes = np.array([STATUSES.index(status) for status in statuses], np.int8)
        records = map(cell.family.record, cell.free)
        values = np.stack([r.value(NUMPY, logs[..., j]) for j, r in enumerate(records)], axis=-1)
        true_cdf = cell.law.cdf(cell.law.ppf(_PERCENTILES))
        results.append(Estimates(codes, values, np.abs(cdfs - true_cdf).max(axis=1)))
    return results
