"""`pf.fit`: one entry to all the estimators."""

from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np

from pymc_frechet.advice import (
    SAMPLE,
    Advice,
)
from pymc_frechet.answers.facts import Fact
from pymc_frechet.classical.estimators import optima_of, suited
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.objectives import LIKELIHOOD_METHODS, checked_method, objective
from pymc_frechet.classical.resampling import bootstrap
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.errors import DataError, unknown
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.kernels.rows import Problem
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import Formula, words_in
from pymc_frechet.model.search.optima import Optimum, search
from pymc_frechet.model.search.status import distinct_failures
from pymc_frechet.model.specification import Specification, as_modelled
from pymc_frechet.parallel import Seed

ESTIMATOR_RESAMPLES = 200


def fit(
    data: Data,
    family: str | Family,
    method: str = "mle",
    formula: Formula = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    *,
    random_seed: Seed = 1,
    executor: Executor | None = None,
) -> Fit:
    """Fit a family by a classical estimator, with a global search and no start values.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        `Lifetimes`, a plain sequence of times, a frame, or the path of a file.
    family : str or Family
        A key such as `"xgfr"`, or a `Family`.
    method : str
        One of mle, lse, wlse, cvm, ad, rad, mps, percentile, lmom and bootstrap. Only the first and
        the last take censoring, truncation or a formula.
    formula : str or list of str, optional
        A right-hand side, such as `"log(kilovolts)"`. It stretches lifetimes by `exp(x @ coef)`, or
        shifts maxima. A list may add `"spread ~ x"` and `"fraction ~ x"`.
    fixed : mapping, optional
        Parameters to hold at given values.
    start : mapping, optional
        Run a local search from these parameters and coefficients instead. Any that are left out
        start from the global estimate.
    random_seed : int
        The seed of the bootstrap estimator.
    executor : Executor, optional
        Where the bootstrap estimator fits its resamples.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the data are invalid, or too few for the family.

    Examples
    --------
    >>> fit = pf.fit("ball_bearings", "weibull")
    >>> round(fit.params["power"], 1)
    2.1
    """
    chosen = catalogue.family(family)
    lifetimes = as_lifetimes(data, chosen.real, words_in(formula))
    design = Design(lifetimes, formula)
    method = checked_method(method)
    lifetimes = as_modelled(lifetimes, design, [chosen], censor=method in LIKELIHOOD_METHODS)
    spec = Specification(lifetimes, chosen, design, fixed)
    return fit_specification(spec, method, start, random_seed, executor)


def fit_specification(
    spec: Specification,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    random_seed: Seed = 1,
    executor: Executor | None = None,
) -> Fit:
    """Fit a model that is already specified."""
    if spec.design.groups:
        raise DataError(
            f"{Advice('pf.fit', '`fit`')} cannot estimate the group term "
            f"({spec.design.groups[0].name}): use {SAMPLE}."
        )
    needed = spec.coordinates.least_failures
    if spec.data.is_complete and (found := distinct_failures(spec.data, needed)) < needed:
        raise DataError(
            f"The data do not determine {spec.family.key}: it needs at least {needed} distinct "
            f"values, and the sample has {found}."
        )
    spec = suited(spec, method)
    problem = objective(spec, method)
    starts = _start_point(spec, method, start)[None] if start else None
    if method == "percentile" and starts is None and spec.coordinates.has_many_shapes:
        # Quantiles are too dear for the whole grid of starts; least squares picks a few.
        starts = search([spec], [objective(spec, "lse")])[0].ends[:3]
        starts = np.vstack([starts, np.zeros(spec.k)])
    optimum = optima_of(method, [spec], [spec.data], starts, [problem])[0]
    if method != "bootstrap" or optimum.value == np.inf:
        return Fit(spec, method, problem, optimum)
    median, facts = bootstrap_estimate(spec, problem, optimum, random_seed, executor)
    return Fit(spec, method, problem, median, facts)


def bootstrap_estimate(
    spec: Specification,
    problem: Problem,
    mle: Optimum,
    random_seed: Seed,
    executor: Executor | None,
) -> tuple[Optimum, list[Fact]]:
    """The median, in the coordinates, of maximum-likelihood fits to resamples."""
    points, facts = bootstrap(spec, "mle", mle, ESTIMATOR_RESAMPLES, random_seed, executor)
    point = np.median(points, axis=0)
    value = float(Batch(spec.coordinates, [problem])(point[None], np.zeros(1))[0, 0])
    interior = mle.interior and bool(((point > spec.reach[0]) & (point < spec.reach[1])).all())
    value = value if np.isfinite(value) else np.inf
    return Optimum(
        point, value, mle.hessian, interior, point[None], np.array([value]), mle.spike
    ), facts


def _start_point(spec: Specification, method: str, start: Mapping[str, float]) -> np.ndarray:
    family = spec.family
    slopes = spec.names[len(spec.coordinates.names) :]
    for name in start:
        if name not in (*family.parameters, *slopes, "median"):
            raise ValueError(unknown("name in start=", name, [*family.parameters, *slopes]))
    logs = {}
    coefficients = np.zeros(len(slopes))
    if not set(spec.names) <= set(start):
        point = optima_of(method, [spec], [spec.data])[0].point
        logs = spec.log_params(point)
        coefficients = spec.coefficients(point)
    logs |= family.checked_logs({name: v for name, v in start.items() if name not in slopes})
    if "median" in logs:
        logs = family.with_log_quantile(NUMPY, logs | spec.log_fixed, logs.pop("median"))
    given = [start.get(name, value) for name, value in zip(slopes, coefficients, strict=True)]
    return spec.point_of(logs, np.array(given, float))
