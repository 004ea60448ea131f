"""The facts that cast doubt on an optimum."""

from collections.abc import Iterator

import numpy as np

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.model.search import status
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.specification import Specification
from pymc_frechet.numerics.likelihood_ratio import small_sample_p_value

_FALSE_ALARMS = 0.01
_LEAST_REGULAR_SHAPE = -0.5
"""Of the GEV: Smith, "Maximum likelihood estimation in a class of nonregular cases"."""


def facts_on_optimum(
    spec: Specification, optimum: Optimum, problem: Problem, method: str
) -> Iterator[Fact]:
    """Why the estimate is no regular optimum, if it is not."""
    state = status.status_of(spec, optimum)
    if state == "failed":
        yield fact("fit_failed", method=method, finite=optimum.value < np.inf)
    elif status.too_thin(spec):
        yield fact("too_few_failures", family=spec.family.key, **status.thinness(spec.data))
    elif optimum.spike:
        yield fact("spike", method=method)
    elif status.ages_follow_the_terms(spec):
        return  # Nothing has run off, and the model's own facts say what is amiss.
    elif state == "boundary":
        yield fact("boundary", method=method, ends=status.runaways(spec, optimum.point))
    elif status.better_edge(optimum):
        gain = float(optimum.value - optimum.end_values[0]) * problem.factor
        ends = status.runaways(spec, optimum.ends[0])
        yield fact("better_edge", method=method, gain=gain, ends=ends)
    if spec.family.real and "shape" in spec.coordinates.names and optimum.value < np.inf:
        shape = float(spec.central_log_params(optimum.point)["shape"])
        if shape < _LEAST_REGULAR_SHAPE:
            yield fact("irregular_shape", shape=shape, least=_LEAST_REGULAR_SHAPE)


def facts_on_held_slope(spec: Specification, held: Optimum) -> Iterator[Fact]:
    """Test a Weibull's held slope against the data, by the likelihood ratio to a free one."""
    if spec.family.key != "weibull" or "power" not in spec.fixed or held.value == np.inf:
        return
    others = {name: value for name, value in spec.fixed.items() if name != "power"}
    loose = Specification(spec.data, spec.family, spec.design, others)
    if status.too_thin(loose):
        return
    (free,) = search([loose], [loose.likelihood()])
    if status.status_of(loose, free) != "converged":
        return

    failures = spec.data.failures
    statistic = 2 * (held.value - free.value)
    p_value = small_sample_p_value(statistic, 1, failures, spare=failures - loose.k + 1)
    if p_value < _FALSE_ALARMS:
        fitted = float(np.exp(loose.log_params(free.point)["power"]))
        yield fact("slope_refuted", held=spec.fixed["power"], fitted=fitted, p_value=p_value)
