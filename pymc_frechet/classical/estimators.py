"""Any estimator, on many samples at once."""

from collections.abc import Sequence

import numpy as np

from pymc_frechet.classical import l_moments
from pymc_frechet.classical.objectives import L_MOMENTS, objective
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.model.coordinates import SPREAD
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.specification import Specification


def suited(spec: Specification, method: str) -> Specification:
    """Only the likelihood and the spacings need every observation inside the support."""
    return spec if method in ("mle", "mps") else spec.loosened()


def optima_of(
    method: str,
    specs: Sequence[Specification],
    samples: Sequence[Lifetimes],
    starts: np.ndarray | None = None,
    problems: Sequence[Problem] | None = None,
) -> list[Optimum]:
    """Estimate on each sample, in the coordinates of its specification.

    Pass the samples' objectives as `problems` if they are already built.
    """
    pairs = list(zip(specs, samples, strict=True))
    if problems is None:
        problems = [objective(spec, method, sample) for spec, sample in pairs]
    if method != L_MOMENTS:
        return search(specs, problems, starts)
    if l_moments.has_closed_form(specs[0]):
        return [l_moments.matched(spec, sample, None) for spec, sample in pairs]
    rough = optima_of("lse", specs, samples, starts)
    found = []
    for (spec, sample), first in zip(pairs, rough, strict=True):
        optimum = l_moments.matched(spec, sample, first.point)
        if not optimum.interior:  # Least squares may have chosen a tail with no mean.
            narrow = -1.0 * np.isin(spec.names, spec.coordinates.with_role(SPREAD))
            other = l_moments.matched(spec, sample, narrow)
            optimum = other if other.value < optimum.value else optimum
        found.append(optimum)
    return found
