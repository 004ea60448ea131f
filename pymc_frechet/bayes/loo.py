"""Leave-one-out and WAIC by the unit, whatever the counts.

With l_s the log-likelihood of one unit under draw s, the posterior without that unit is the full
one weighted by exp(-l_s). So the unit's score, its log predictive density when left out, is

    elpd = log(sum_s w_s exp(l_s) / sum_s w_s),    w_s = exp(-l_s),

and WAIC's is lppd - var(l_s), where lppd = log mean exp(l_s). A few huge weights make the first
unsure. ArviZ's `psislw` therefore smooths the largest, and its Pareto k says how far to trust the
result: Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance sampling". ArviZ has no
counts and, from version 1, no WAIC, so the sums are made here. Where no Pareto law was fitted, k is
NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, softmax

from pymc_frechet.bayes.diagnostics import chain_statistic, stacked
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.draws import Draws, row_chunks

_ALWAYS_SMOOTHED = 500
"""So many distinct rows take a fraction of a second to smooth."""
_MOST_CELLS, _FEWEST_DRAWS = 5_000_000, 100
"""Draws times rows of the first look at more rows than that, and the draws that it needs."""
_SLIGHT_VARIANCE = 0.01
"""Of l_s. Weights then vary by about a tenth, and smoothing moves a score by under 1e-4."""
_SLIGHT_RANGE = 0.1
"""Of l_s over all the draws. No weight can then matter, whatever a Pareto fit says of its tail."""
_FLAT_TAIL = 1e-7
"""The largest fifth of the weights are equal to this many digits, and give a fit nothing to go
on."""
_LOG_OVERFLOW = 600.0
_WAIC_VARIANCE = 0.4
"""Above this WAIC is unreliable: Vehtari, Gelman and Gabry, "Practical Bayesian model
evaluation"."""
MOST_POINTWISE_UNITS = 2_000_000
"""Beyond this, counts are not spread out into a value for each unit."""


@dataclass(frozen=True)
class Scores:
    """Predictive scores of one unit of each row, or of each group."""

    index: pd.Index
    count: np.ndarray
    draws: int
    lppd: np.ndarray
    """The log of the mean likelihood, with the unit left in."""
    variance: np.ndarray
    """Of the log-likelihood over the draws."""
    elpd_loo: np.ndarray
    pareto_k: np.ndarray

    @property
    def good_k(self) -> float:
        """The Pareto k above which importance sampling cannot be trusted, as ArviZ has it."""
        return min(1 - 1 / np.log10(self.draws), 0.7)

    @property
    def doubtful(self) -> np.ndarray:
        """Which scores have too high a Pareto k."""
        return (self.pareto_k > self.good_k) & (self.count > 0)

    @property
    def trusted(self) -> np.ndarray:
        """The LOO scores, less an allowance for those with too high a Pareto k.

        Such a score is too high, since the draws lack the largest weights. Of S draws, the part of
        the weights' sum that is lacking is about S^(k - 1) times the part that is seen. The
        allowance grows with that from zero at `good_k`. It at most doubles what the unit loses by
        being left out, so weights that hardly vary cost nothing.
        """
        k = np.where(np.isfinite(self.pareto_k), self.pareto_k, self.good_k)
        lacking = np.logaddexp(0, (k - 1) * np.log(self.draws))
        tolerated = np.logaddexp(0, (self.good_k - 1) * np.log(self.draws))
        loss = np.maximum(self.lppd - self.elpd_loo, 0)
        return self.elpd_loo - np.clip(lacking - tolerated, 0, loss)

    @property
    def greatest_k(self) -> float:
        """Of those that were computed."""
        computed = self.pareto_k[(self.count > 0) & ~np.isnan(self.pareto_k)]
        return float(computed.max()) if computed.size else np.nan

    @property
    def has_pointwise(self) -> bool:
        """Whether the units are few enough for each to have a value of its own."""
        return bool(self.count.sum() <= max(MOST_POINTWISE_UNITS, len(self.count)))

    def total(self, pointwise: np.ndarray) -> tuple[float, float]:
        """The sum over n units, and its standard error: the root of n times their variance."""
        count = self.count[self.count > 0]
        values = pointwise[self.count > 0]
        total = count @ values
        n = count.sum()
        variance = count @ (values - total / n) ** 2 / max(n - compat.standard_error_ddof(), 1)
        return float(total), float(np.sqrt(n * variance))

    def _for_each_unit(self, values: np.ndarray) -> xr.DataArray | None:
        """Each row's value, repeated for its units; None if those are too many."""
        if not self.has_pointwise:
            return None
        if (self.count == 1).all():
            return xr.DataArray(values, {self.index.name: self.index})
        return xr.DataArray(values.repeat(self.count), {"row": np.arange(self.count.sum())})

    def result(self, kind: str) -> Any:
        """ArviZ's `ELPDData`, for "loo" or "waic"."""
        if kind == "loo":
            pointwise = self.elpd_loo
            is_doubtful = self.doubtful
            pareto_k = self._for_each_unit(self.pareto_k)
            good_k = self.good_k
        else:
            pointwise = self.lppd - self.variance
            is_doubtful = self.variance > _WAIC_VARIANCE
            pareto_k = good_k = None

        total, standard_error = self.total(pointwise)
        effective_parameters, _ = self.total(self.lppd - pointwise)
        elpd = compat.Elpd(
            kind,
            total,
            standard_error,
            p=effective_parameters,
            n_samples=self.draws,
            n_data_points=int(self.count.sum()),
            warning=bool(is_doubtful.any()),
            elpd_i=self._for_each_unit(pointwise),
            pareto_k=pareto_k,
            good_k=good_k,
        )
        return compat.elpd_data(elpd)

    def with_exact(self, positions: Any, elpd: float) -> "Scores":
        """Put in the score from a refit, which has no weights and so no Pareto k."""
        values = self.elpd_loo.copy()
        pareto_k = self.pareto_k.copy()
        values[positions] = elpd
        pareto_k[positions] = np.nan
        return replace(self, elpd_loo=values, pareto_k=pareto_k)


def arviz_table(scores: Mapping[str, Scores], **options: Any) -> pd.DataFrame:
    """The table of `arviz.compare`, from each model's scores of the same units."""
    if not all(each.has_pointwise for each in scores.values()):
        raise ValueError(
            f"ArviZ needs a score for each unit, and these are more than {MOST_POINTWISE_UNITS:,}. "
            "The comparison's own table allows for counts."
        )
    results = {name: each.result("loo") for name, each in scores.items()}

    # ArviZ stacks exp(score), which for a wild outlier is 0 under every model. Lifting a unit's
    # scores alike changes neither the weights nor the differences.
    best = np.max([result.elpd_i.values for result in results.values()], axis=0)
    lift = np.maximum(-_LOG_OVERFLOW - best, 0.0)
    for result in results.values():
        result.elpd_i.values = result.elpd_i.values + lift
    return compat.arviz().compare(results, **options)


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """The log of the mean over draws."""
    return logsumexp(log_values, axis=0) - np.log(len(log_values))


def _can_be_smoothed(loglik: np.ndarray) -> np.ndarray:
    """Which rows of [draw, row] have weights that are finite, with a tail that is not flat."""
    fifth = len(loglik) // 5
    tail_length = np.partition(loglik, fifth, axis=0)[fifth] - loglik.min(axis=0)
    return np.isfinite(loglik).all(axis=0) & (tail_length > _FLAT_TAIL)


@quietly
def loo_weights(loglik: np.ndarray) -> np.ndarray:
    """The weights of independent draws under the posterior without each row: [draw, row].

    Among many rows, those whose weights hardly vary are left unsmoothed, as in `unit_scores`.
    """
    weights = softmax(-loglik, axis=0)
    smoothed = _can_be_smoothed(loglik)
    if loglik.shape[1] > _ALWAYS_SMOOTHED:
        smoothed &= loglik.var(axis=0) >= _SLIGHT_VARIANCE
    if smoothed.any():
        found = np.exp(compat.psislw(loglik.T[smoothed], 1.0)[0]).T
        weights[:, smoothed] = np.where(np.isnan(found).any(axis=0), weights[:, smoothed], found)
    return weights


@quietly
def scores_of(loglik: np.ndarray, relative_ess: float, smooth: bool = True) -> np.ndarray:
    """lppd, variance, elpd and k as four rows, from the log-likelihood by [draw, row]."""
    least = loglik.min(axis=0)
    most = loglik.max(axis=0)
    likelihood = np.exp(loglik - most)
    lppd = most + np.log(likelihood.mean(axis=0))

    # With unsmoothed weights, the score is the log of the harmonic mean of the likelihood.
    elpd = most - np.log(np.reciprocal(likelihood).mean(axis=0))
    if (overflows := most - least > _LOG_OVERFLOW).any():
        elpd[overflows] = -log_mean_exp(-loglik[:, overflows])
    pareto_k = np.where(np.isfinite(least) & np.isfinite(most), np.nan, np.inf)

    if smooth and (smoothed := _can_be_smoothed(loglik)).any():
        by_row = loglik.T[smoothed]
        log_weights, pareto_k[smoothed] = compat.psislw(by_row, relative_ess)
        found = logsumexp(log_weights + by_row, axis=1)
        elpd[smoothed] = np.where(np.isfinite(found), found, elpd[smoothed])
        pareto_k[(most - least < _SLIGHT_RANGE) & (pareto_k > 0.5)] = np.nan
    return np.array([lppd, loglik.var(axis=0), elpd, pareto_k])


def relative_ess(values: Mapping[str, np.ndarray]) -> float:
    """The effective share of the draws, which sets how many weights count as the tail.

    It is the mean over the variables, as in ArviZ. Of a long vector, a hundred elements stand for
    all.
    """
    flat = {name: v.reshape(*v.shape[:2], -1) for name, v in values.items()}
    array = stacked({name: v[..., :: 1 + v.shape[2] // 100] for name, v in flat.items()})
    ess = chain_statistic(array, "ess", "mean") if len(array) > 1 else np.array([np.nan])
    ess = ess[np.isfinite(ess)]
    return float(ess.mean() / (array.shape[0] * array.shape[1])) if ess.size else 1.0


def _scores_of_histories(draws: Draws, efficiency: float) -> np.ndarray:
    """Each unit's scores, from all its stretches, in the row of its last."""
    data = draws.spec.data
    ids = np.asarray(data.ids)
    scores = np.zeros((4, len(data)))
    for units in row_chunks(np.unique(ids), len(draws)):
        rows = np.flatnonzero(np.isin(ids, units))
        own = data.take(rows)
        loglik = own.by_unit(draws.loglik(rows))[:, own.units > 0]
        scores[:, rows[own.units > 0]] = scores_of(loglik, efficiency)
    return scores


def unit_scores(draws: Draws, efficiency: float) -> Scores:
    """Score every distinct row, in chunks.

    Among very many rows hardly one sways the posterior, so a few draws and plain weights score it.
    Every row that does sway it is scored again, with all the draws and smoothed.
    """
    spec = draws.spec
    index = pd.RangeIndex(len(spec.data), name="row")
    if spec.data.independent.ids is not None:
        return Scores(index, spec.data.units, len(draws), *_scores_of_histories(draws, efficiency))
    first, which, _ = spec.data.table.alike_rows(*spec.design.rows)

    def scored(rows: np.ndarray, draws: Draws, smooth: bool) -> np.ndarray:
        chunks = row_chunks(rows, len(draws))
        return np.hstack([scores_of(draws.loglik(chunk), efficiency, smooth) for chunk in chunks])

    if len(first) <= _ALWAYS_SMOOTHED:
        scores = scored(first, draws, smooth=True)
    else:
        few = draws.thinned(min(max(_MOST_CELLS // len(first), _FEWEST_DRAWS), len(draws)))
        scores = scored(first, few, smooth=False)
        swaying = np.flatnonzero(~(scores[1] < _SLIGHT_VARIANCE))
        if len(swaying):
            scores[:, swaying] = scored(first[swaying], draws, smooth=True)
    return Scores(index, spec.data.count, len(draws), *scores[:, which])


def unit_loo(idata: Any, data: Data, var_name: str | None = None) -> Any:
    """LOO that leaves out one unit, for a model of your own that used `observe_lifetimes`.

    `arviz.loo` would leave out a whole row, with all its count. Without counts the two agree.

    Parameters
    ----------
    idata : object
        The posterior, after `pm.compute_log_likelihood`.
    data : Lifetimes, array_like, DataFrame or path
        The lifetimes that were observed.
    var_name : str, optional
        The observed variable, if there are several.

    Returns
    -------
    ELPDData
        ArviZ's `ELPDData`.
    """
    group = compat.group_of(idata, "log_likelihood")
    data = as_lifetimes(data, maxima=not isinstance(data, Lifetimes))
    data = data.independent
    count = data.units
    names = list(map(str, group.data_vars))
    if (var_name or names[0]) not in names or (var_name is None and len(names) > 1):
        raise ValueError(unknown("var_name", var_name, names))
    loglik = group[var_name or names[0]].transpose("chain", "draw", ...).values
    if loglik.shape[2:] == (count.sum(),) and "data_row" in compat.names_in(idata, "constant_data"):
        count = np.ones(count.sum(), np.int64)  # A `Posterior.idata` has an entry for each unit.
        data = data.of_units(None)
    if loglik.shape[2:] != count.shape:
        raise ValueError(
            f"The variable has shape {loglik.shape[2:]}, but there are {len(count)} rows."
        )
    loglik = data.by_unit(loglik.reshape(-1, len(count))) / np.maximum(count, 1)
    posterior = compat.group_of(idata, "posterior")
    scores = scores_of(loglik, relative_ess({str(name): v.values for name, v in posterior.items()}))
    return Scores(pd.RangeIndex(len(count), name="row"), count, len(loglik), *scores).result("loo")
