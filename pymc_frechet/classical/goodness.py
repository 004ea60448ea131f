"""Statistics of fit on the empirical distribution function, and their bootstrap p-values."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp

from pymc_frechet.classical.resampling import refit, replicated
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.search import Optimum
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
    n, cdf = log_cdf.shape[-1], np.exp(log_cdf)
    gaps = np.maximum((np.arange(n) + 1) / n - cdf, cdf - np.arange(n) / n)
    cvm, ad = _quadratic(log_cdf, log_sf)
    watson = cvm - n * (cdf.mean(axis=-1) - 0.5) ** 2
    liao_shimokawa = np.sum(gaps * np.exp(-(log_cdf + log_sf) / 2), axis=-1) / np.sqrt(n)
    # Chen and Balakrishnan turn the question into one of normality.
    normal = np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf))
    normal -= normal.mean(axis=-1, keepdims=True)
    normal /= np.sqrt(np.sum(normal**2, axis=-1, keepdims=True) / (n - 1))
    w, a = _quadratic(log_ndtr(normal), log_ndtr(-normal))
    w_star, a_star = w * (1 + 0.5 / n), a * (1 + 0.75 / n + 2.25 / n**2)
    return np.stack([gaps.max(axis=-1), cvm, ad, watson, liao_shimokawa, w_star, a_star], axis=-1)


def _require_complete(data: Lifetimes) -> None:
    if not data.is_complete:
        raise DataError(
            "These tests of fit need a complete sample, and the data have censoring or late "
            "entry. Use the predictive checks of pf.sample(...).check() instead."
        )


def observed_statistics(spec: Specification, point: np.ndarray) -> np.ndarray:
    """The statistics of the data against the law at a point."""
    data = spec.data
    _require_complete(data)
    logs = spec.law(point, spec.design.rows).logs(np.log(data.time))
    return statistics(logs.cdf.repeat(data.count), logs.sf.repeat(data.count))


def _simulated_statistics(
    spec: Specification, method: str, optimum: Optimum, streams: list[np.random.Generator]
) -> np.ndarray:
    law, n = spec.law(optimum.point, spec.design.rows), spec.data.n
    log_times = law.log_quantile_at_logit([rng.logistic(size=n) for rng in streams])
    log_times = np.clip(log_times, -700, 700)
    optima = refit(spec, method, optimum, [Lifetimes(np.exp(row)) for row in log_times])
    logs = spec.law(np.array([o.point for o in optima]), spec.design.rows).logs(log_times)
    failed = np.array([o.value == np.inf for o in optima])
    return np.where(failed[:, None], np.nan, statistics(logs.cdf, logs.sf))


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

    observed, n = observed_statistics(spec, optimum.point), spec.data.n
    table = pd.DataFrame({"statistic": observed, "p_value": np.nan}, pd.Index(STATISTICS))
    table["textbook_p_value"] = np.where(table.index == "ks", kstwo.sf(observed[0], n), np.nan)
    table.attrs["notes"] = notes = [
        "textbook_p_value takes the parameters as known, and so is far too kind; use p_value."
    ]
    if replicates == 0:
        return table
    method = "mle" if method == "bootstrap" else method
    work = partial(_simulated_statistics, spec.by_unit(), method, optimum)
    simulated = replicated(work, replicates, n, random_seed, executor, "Tests of fit")
    valid = ~np.isnan(simulated[:, 0])
    p_value = (1 + (simulated[valid] >= observed).sum(axis=0)) / (1 + valid.sum())
    table["p_value"] = np.where(np.isnan(observed), np.nan, p_value)
    if not valid.all():
        notes.append(f"{(~valid).sum()} of {replicates} simulated samples could not be fitted.")
    if len(np.unique(spec.data.time)) < 0.7 * n:
        notes.append("Many times are tied. Rounding raises these statistics, whatever the law.")
    return table
