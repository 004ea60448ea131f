"""Statistics of fit on the empirical distribution function, and their bootstrap p-values."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_expit, log_ndtr, ndtri_exp

from pymc_frechet.classical.resampling import loosened, refit, replicated
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.data.observing import kinds_of, observe_again
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.observations import transform_range
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification
from pymc_frechet.parallel import Seed

STATISTICS = ("ks", "cvm", "ad", "watson", "liao_shimokawa", "w_star", "a_star")


def _quadratic(log_cdf: np.ndarray, log_sf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cramér-von Mises and Anderson-Darling, of sorted samples along the last axis."""
    n = log_cdf.shape[-1]
    middles = (np.arange(n) + 0.5) / n
    cvm = 1 / (12 * n) + np.sum((np.exp(log_cdf) - middles) ** 2, axis=-1)
    return cvm, -n - 2 * (log_cdf + log_sf[..., ::-1]) @ middles


@quietly
def statistics(log_cdf: np.ndarray, log_sf: np.ndarray) -> np.ndarray:
    """The `STATISTICS`, on the last axis, from the fitted tails at each unit's time."""
    order = np.argsort(log_cdf - log_sf, axis=-1)
    log_cdf, log_sf = (np.take_along_axis(tail, order, -1) for tail in (log_cdf, log_sf))
    n = log_cdf.shape[-1]
    cdf = np.exp(log_cdf)
    gaps = np.maximum((np.arange(n) + 1) / n - cdf, cdf - np.arange(n) / n)
    cvm, ad = _quadratic(log_cdf, log_sf)
    watson = cvm - n * (cdf.mean(axis=-1) - 0.5) ** 2
    liao_shimokawa = np.sum(gaps * np.exp(-(log_cdf + log_sf) / 2), axis=-1) / np.sqrt(n)
    # Chen and Balakrishnan turn the question into one of normality.
    normal = np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf))
    normal -= normal.mean(axis=-1, keepdims=True)
    normal /= np.sqrt(np.sum(normal**2, axis=-1, keepdims=True) / (n - 1))
    w, a = _quadratic(log_ndtr(normal), log_ndtr(-normal))
    w_star = w * (1 + 0.5 / n)
    a_star = a * (1 + 0.75 / n + 2.25 / n**2)
    return np.stack([gaps.max(axis=-1), cvm, ad, watson, liao_shimokawa, w_star, a_star], axis=-1)


def _ramps(starts: np.ndarray, slopes: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """At each point of a grid, the sum of lines that rise from their starts."""
    bins = np.searchsorted(grid, starts)
    size = len(grid) + 1
    slope, offset = (np.bincount(bins, w, size).cumsum()[:-1] for w in (slopes, slopes * starts))
    return slope * grid - offset


def censored_statistics(lower: np.ndarray, upper: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The first four `STATISTICS`, from the range in which each row's transform lies.

    A censored unit is spread evenly over its range, as the model expects it to be.
    """
    last = np.where(upper < 1, upper, lower).max()
    grid = np.unique(np.r_[np.linspace(0, last, 400), np.linspace(last, 1, 50)])
    n = count.sum()
    wide = upper - lower > 1e-6 * last
    slopes = count[wide] / (upper - lower)[wide]
    below = _ramps(lower[wide], slopes, grid) - _ramps(upper[wide], slopes, grid)
    steps = np.bincount(np.searchsorted(grid, lower[~wide]), count[~wide], len(grid) + 1)
    gaps = (below + steps.cumsum()[:-1]) / n - grid
    cvm = n * np.trapezoid(gaps**2, grid)
    mean = np.trapezoid(gaps, grid)
    ad = n * np.trapezoid(gaps**2 / np.maximum(grid * (1 - grid), 1e-12), grid)
    return np.array([np.abs(gaps).max(), cvm, ad, cvm - n * mean**2])


@quietly
def observed_statistics(spec: Specification, point: np.ndarray, data: Lifetimes) -> np.ndarray:
    """The statistics of the data, or of a replicate of them, against the law at a point."""
    law = spec.law(point, spec.design.rows)
    if not spec.data.is_complete:
        return censored_statistics(*transform_range(law, data), data.count)
    return statistics(*(tail(data.time).repeat(data.count) for tail in (law.logcdf, law.logsf)))


@quietly
def _simulated_statistics(
    spec: Specification, method: str, optimum: Optimum, streams: list[np.random.Generator]
) -> np.ndarray:
    law = spec.law(optimum.point, spec.design.rows)
    data = spec.data
    log_survival = log_expit(-np.array([rng.logistic(size=data.n) for rng in streams]))
    lives = law.quantile_between(data.entry, data.cutoff, log_survival)
    lives = np.clip(lives, -1e300 if law.real else 1e-300, 1e300 if data.event.all() else np.inf)
    kinds = kinds_of([law], data)
    records = (
        observe_again(data, row[None], kinds, rng) for row, rng in zip(lives, streams, strict=True)
    )
    samples = [data.observed_as(lower[0], upper[0]) for lower, upper in records]
    optima = refit(spec, method, optimum, samples)
    if data.is_complete:
        fitted = spec.law(np.array([o.point for o in optima]), spec.design.rows)
        found = statistics(fitted.logcdf(lives), fitted.logsf(lives))
    else:
        pairs = zip(optima, samples, strict=True)
        found = np.array([observed_statistics(spec, o.point, sample) for o, sample in pairs])
    failed = np.array([o.value == np.inf for o in optima])
    return np.where(failed[:, None], np.nan, found)


def goodness_of_fit(
    spec: Specification,
    method: str,
    optimum: Optimum,
    replicates: int,
    random_seed: Seed,
    executor: Executor | None,
) -> pd.DataFrame:
    """The table that `Fit.gof` describes."""
    from scipy.stats import kstwo

    spec.data.require_no_repairs("A test of the lives' distribution", "Use a posterior's check().")
    observed = observed_statistics(spec, optimum.point, spec.data)
    n = spec.data.n
    index = pd.Index(STATISTICS[: len(observed)])
    table = pd.DataFrame({"statistic": observed, "p_value": np.nan}, index)
    table["textbook_p_value"] = np.nan
    table.attrs["notes"] = notes = []
    if spec.data.is_complete:
        table.loc["ks", "textbook_p_value"] = kstwo.sf(observed[0], n)
        notes.append(
            "textbook_p_value takes the parameters as known, and so is far too kind; use p_value."
        )
    if replicates == 0:
        return table
    if spec.data.ids is not None:
        raise ValueError(
            "These tests have no p-values for units with several rows. Use a posterior's check()."
        )
    method = "mle" if method == "bootstrap" else method
    spec, optimum = loosened(spec, optimum)
    work = partial(_simulated_statistics, spec.by_unit(), method, optimum)
    simulated = replicated(work, replicates, n, random_seed, executor, "Tests of fit")
    valid = ~np.isnan(simulated[:, 0])
    p_value = (1 + (simulated[valid] >= observed).sum(axis=0)) / (1 + valid.sum())
    table["p_value"] = np.where(np.isnan(observed), np.nan, p_value)
    if not valid.all():
        notes.append(f"{(~valid).sum()} of {replicates} simulated samples could not be fitted.")
    exact = spec.data.exact
    if len(np.unique(spec.data.time[exact])) < 0.7 * spec.data.count[exact].sum():
        notes.append("Many times are tied. Rounding raises these statistics, whatever the family.")
    return table
