"""Refits to resampled and to simulated data, in batches that any executor can run."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.classical.estimators import optima_of
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import require_count
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import Seed, chunks, root_seed, run_tasks


def batch_size(rows: int) -> int:
    """How many replicates to fit at once: enough to share the overhead, in bounded memory."""
    return int(np.clip(200_000 // rows, 1, 100))


def loosened(spec: Specification, optimum: Optimum) -> tuple[Specification, Optimum]:
    """A fit in coordinates that suit other samples than its own."""
    loose = spec.loosened()
    if loose.frame == spec.frame:
        return spec, optimum

    point, ends = (loose.from_frame_of(spec, each) for each in (optimum.point, optimum.ends))
    return loose, replace(optimum, point=point, ends=ends)


def refit(
    spec: Specification, method: str, optimum: Optimum, samples: Sequence[Lifetimes]
) -> list[Optimum]:
    """Estimate again on samples like the specification's own, in its coordinates."""
    # The full grid of a family with several shapes is too slow to search a thousand times.
    several = len(spec.coordinates.shapes) > 1 or spec.family.parts
    starts = np.vstack([optimum.point, *optimum.ends[:3]]) if several else None
    return optima_of(method, [spec] * len(samples), samples, starts)


def replicated(
    work: Callable[[list[np.random.Generator]], np.ndarray],
    replicates: int,
    rows: int,
    random_seed: Seed,
    executor: Executor | None,
    label: str,
) -> np.ndarray:
    """Stack the results of seeded replicates. Each has its own stream, whoever runs it."""
    require_count("replicates", replicates, least=2)
    task = partial(_seeded, work, root_seed(random_seed))
    return np.concatenate(run_tasks(task, chunks(replicates, batch_size(rows)), executor, label))


def _seeded(work: Callable[..., np.ndarray], seed: int, numbers: range) -> np.ndarray:
    return work([np.random.default_rng([seed, number]) for number in numbers])


def _resampled_points(
    spec: Specification, method: str, optimum: Optimum, streams: list[np.random.Generator]
) -> np.ndarray:
    samples = [spec.data.resampled(rng) for rng in streams]
    optima = refit(spec, method, optimum, samples)
    return np.array([[*o.point, o.interior if o.value < np.inf else np.nan] for o in optima])


def bootstrap(
    spec: Specification,
    method: str,
    optimum: Optimum,
    replicates: int,
    random_seed: Seed,
    executor: Executor | None,
) -> tuple[np.ndarray, list[Fact]]:
    """Estimates on resamples of the units, and the count of those that were not interior."""
    work = partial(_resampled_points, spec, "mle" if method == "bootstrap" else method, optimum)
    results = replicated(work, replicates, len(spec.data), random_seed, executor, "Bootstrap")
    failed = np.isnan(results[:, -1])
    at_edge = results[:, -1] == 0
    facts = [
        fact(topic, count=int(which.sum()), replicates=replicates)
        for topic, which in (("resamples_at_an_edge", at_edge), ("resamples_failed", failed))
        if which.any()
    ]
    return results[~failed, :-1], facts
