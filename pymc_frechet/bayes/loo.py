"""Leave-one-out and WAIC by the unit, whatever the counts, and leaving out whole groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pymc_frechet.answers.draws import Draws, row_chunks
from pymc_frechet.bayes.diagnostics import chain_statistic, stacked
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import distinct_rows
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.specification import Specification
from pymc_frechet.plugin import compat

_MOST_CELLS = 5_000_000
_FEWEST_DRAWS = 100
_MANY_ROWS = 500
_MOST_RESCORED = 300
_SLIGHT_VARIANCE = 0.01
MOST_POINTWISE_UNITS = 2_000_000


@dataclass(frozen=True)
class Scores:
    """Predictive scores of one unit of each row, or of each group."""

    index: pd.Index
    count: np.ndarray
    draws: int
    lppd: np.ndarray
    variance: np.ndarray
    elpd_loo: np.ndarray
    pareto_k: np.ndarray

    @property
    def good_k(self) -> float:
        """The Pareto k above which importance sampling cannot be trusted."""
        return min(1 - 1 / np.log10(self.draws), 0.7)

    @property
    def doubtful(self) -> np.ndarray:
        """Which scores have too high a Pareto k."""
        return (self.pareto_k > self.good_k) & (self.count > 0)

    def total(self, pointwise: np.ndarray) -> tuple[float, float]:
        """The sum over units, and its standard error."""
        count, values = self.count[self.count > 0], pointwise[self.count > 0]
        total, n = count @ values, count.sum()
        variance = count @ (values - total / n) ** 2 / max(n - compat.standard_error_ddof(), 1)
        return float(total), float(np.sqrt(n * variance))

    def result(self, kind: str) -> Any:
        """ArviZ's `ELPDData`, for "loo" or "waic"."""
        is_loo = kind == "loo"
        pointwise = self.elpd_loo if is_loo else self.lppd - self.variance

        def for_each_unit(values: np.ndarray) -> xr.DataArray | None:
            if self.count.sum() > max(MOST_POINTWISE_UNITS, len(self.count)):
                return None
            if (self.count == 1).all():
                return xr.DataArray(values, {self.index.name: self.index})
            return xr.DataArray(values.repeat(self.count), {"row": np.arange(self.count.sum())})

        elpd = compat.Elpd(
            kind,
            *self.total(pointwise),
            p=self.total(self.lppd - pointwise)[0],
            n_samples=self.draws,
            n_data_points=int(self.count.sum()),
            warning=bool((self.doubtful if is_loo else self.variance > 0.4).any()),
            elpd_i=for_each_unit(pointwise),
            pareto_k=for_each_unit(self.pareto_k) if is_loo else None,
            good_k=self.good_k if is_loo else None,
        )
        return compat.elpd_data(elpd)

    def with_exact(self, positions: Any, elpd: float) -> "Scores":
        """Put in the score from a refit, which has no Pareto k to fear."""
        values, pareto_k = self.elpd_loo.copy(), self.pareto_k.copy()
        values[positions], pareto_k[positions] = elpd, 0.0
        return replace(self, elpd_loo=values, pareto_k=pareto_k)


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """The log of the mean over draws."""
    return logsumexp(log_values, axis=0) - np.log(len(log_values))


@quietly
def _score(loglik: np.ndarray, relative_ess: float, smooth: bool = True) -> np.ndarray:
    """lppd, variance, elpd and k as four rows, from [draw, row]."""
    least, most = loglik.min(axis=0), loglik.max(axis=0)
    finite, spread = np.isfinite(least) & np.isfinite(most), most - least
    likelihood = np.exp(loglik - most)
    lppd = most + np.log(likelihood.mean(axis=0))
    elpd = most - np.log(np.reciprocal(likelihood).mean(axis=0))
    if (far := spread > 600).any():
        elpd[far] = -log_mean_exp(-loglik[:, far])
    pareto_k = np.zeros(loglik.shape[1])
    if smooth:
        # Weights that hardly vary need no smoothing, and give a Pareto fit nothing to go on.
        tail = np.partition(loglik, len(loglik) // 5, axis=0)[len(loglik) // 5] - least
        smoothed = finite & (tail > 1e-7)
        if smoothed.any():
            by_row = np.ascontiguousarray(loglik.T[smoothed])
            log_weights, k = compat.smoothed_log_weights(by_row, relative_ess)
            found = logsumexp(log_weights + by_row, axis=1)
            elpd[smoothed] = np.where(np.isfinite(found), found, elpd[smoothed])
            pareto_k[smoothed] = np.nan_to_num(k, nan=np.inf, posinf=np.inf)
    pareto_k = np.where(spread < 0.1, np.minimum(pareto_k, 0.5), pareto_k)
    return np.array([lppd, loglik.var(axis=0), elpd, np.where(finite, pareto_k, np.inf)])


def relative_ess(values: Mapping[str, np.ndarray]) -> float:
    """ArviZ's measure of the draws' efficiency. Of a long vector, some elements stand for all."""
    flat = {name: v.reshape(*v.shape[:2], -1) for name, v in values.items()}
    array = stacked({name: v[..., :: 1 + v.shape[2] // 100] for name, v in flat.items()})
    ess = chain_statistic(array, "ess", "mean") if len(array) > 1 else np.array([np.nan])
    ess = ess[np.isfinite(ess)]
    return float(ess.mean() / (array.shape[0] * array.shape[1])) if ess.size else 1.0


def unit_scores(draws: Draws, efficiency: float) -> Scores:
    """Score every distinct row, in chunks.

    Among very many rows hardly one sways the posterior, so a few draws score it. Those that do
    sway it are scored again with all the draws.
    """
    spec = draws.spec
    first, which = distinct_rows(spec.data, *spec.design.rows)

    def scores_of(rows: np.ndarray, draws: Draws, smooth: bool) -> np.ndarray:
        chunks = row_chunks(rows, len(draws))
        return np.hstack([_score(draws.loglik(chunk), efficiency, smooth) for chunk in chunks])

    if len(first) <= _MANY_ROWS:
        scores = scores_of(first, draws, smooth=True)
    else:
        few = draws.thinned(min(max(_MOST_CELLS // len(first), _FEWEST_DRAWS), len(draws)))
        scores = scores_of(first, few, smooth=False)
        swaying = np.argsort(-np.nan_to_num(scores[1], nan=np.inf))[:_MOST_RESCORED]
        swaying = swaying[~(scores[1, swaying] < _SLIGHT_VARIANCE)]
        if len(swaying):
            scores[:, swaying] = scores_of(first[swaying], draws, smooth=True)
    index = pd.RangeIndex(len(which), name="row")
    return Scores(index, spec.data.count, len(draws), *scores[:, which])


def terms_of(spec: Specification, factor: str) -> list[int]:
    """The positions of the group terms that vary by this factor."""
    factors = [group.factor_name for group in spec.design.groups]
    if factor not in factors:
        raise ValueError(unknown("grouping factor", factor, factors))
    return [t for t, name in enumerate(factors) if name == factor]


@quietly
def group_loglik(draws: Draws, guide: Draws, terms: list[int], level: int) -> np.ndarray:
    """For each draw, the log-likelihood of a whole group with its own effects integrated out.

    The Gauss-Hermite rule is placed where `guide`, which has seen the group, puts those effects.
    """
    spec = guide.spec
    rows = np.flatnonzero(
        (spec.design.rows.group_codes[:, terms[0]] == level) & (spec.data.count > 0)
    )
    if not len(rows):
        return np.zeros(len(draws))
    design_rows, data = spec.design.rows.take(rows), spec.data.take(rows)
    own = np.column_stack([draws.effect(t, level) for t in terms])
    sds = np.column_stack([draws.sds[t] for t in terms])
    as_sampled = draws.predictors(design_rows)

    def law_with_effects(effects: np.ndarray) -> Law:
        predictors = dict(as_sampled)
        for change, t in zip((effects - own).T, terms, strict=True):
            target = spec.design.groups[t].target
            predictors[target] = predictors[target] + np.outer(
                change, design_rows.group_values[:, t]
            )
        return draws.law_with(predictors)

    # Each draw's normal approximation: the group's data, as the guide felt them, times its prior.
    seen = np.column_stack([guide.effect(t, level) for t in terms])
    prior_precision = np.array([1 / np.mean(guide.sds[t] ** 2) for t in terms])
    precision = np.maximum(1 / seen.var(axis=0) - prior_precision, 0) + 1 / sds**2
    centre, width = seen.mean(axis=0) / seen.var(axis=0) / precision, 1.1 / np.sqrt(precision)
    nodes, weights = np.polynomial.hermite_e.hermegauss({1: 25, 2: 11}.get(len(terms), 5))
    total = np.full(len(draws), -np.inf)
    for chosen in map(list, product(range(len(nodes)), repeat=len(terms))):
        effects = centre + width * nodes[chosen]
        log_weight = np.log(weights[chosen] / np.sqrt(2 * np.pi) * width / sds)
        log_weight += (nodes[chosen] ** 2 - (effects / sds) ** 2) / 2
        loglik = pointwise_loglik(law_with_effects(effects), data) @ data.count
        total = np.logaddexp(total, np.nan_to_num(loglik, nan=-np.inf) + log_weight.sum(axis=1))
    return total


def group_scores(draws: Draws, factor: str) -> Scores:
    """Score each level of a factor as a group that was never seen."""
    terms = terms_of(draws.spec, factor)
    levels, thinned = (
        draws.spec.design.groups[terms[0]].levels,
        draws.thinned(min(len(draws), 1000)),
    )
    loglik = np.array([group_loglik(thinned, draws, terms, level) for level in range(len(levels))])
    count = np.ones(len(levels), np.int64)
    return Scores(levels.rename(factor), count, len(thinned), *_score(loglik.T, 1.0))


def unit_loo(idata: Any, data: Data, var_name: str | None = None) -> Any:
    """LOO that leaves out one unit, for a model of your own that used `observe_lifetimes`.

    `arviz.loo` would leave out a whole row, with all its count. Without counts the two agree.

    Args:
        idata: The posterior, after `pm.compute_log_likelihood`.
        data: The lifetimes that were observed.
        var_name: The observed variable, if there are several.

    Returns:
        ArviZ's `ELPDData`.
    """
    group, count = compat.group_of(idata, "log_likelihood"), as_lifetimes(data, maxima=True).count
    names = list(map(str, group.data_vars))
    if (var_name or names[0]) not in names or (var_name is None and len(names) > 1):
        raise ValueError(unknown("var_name", var_name, names))
    loglik = group[var_name or names[0]].transpose("chain", "draw", ...).values
    if loglik.shape[2:] == (count.sum(),) and "data_row" in compat.names_in(idata, "constant_data"):
        count = np.ones(count.sum(), np.int64)  # A `Posterior.idata` has an entry for each unit.
    if loglik.shape[2:] != count.shape:
        raise ValueError(
            f"The variable has shape {loglik.shape[2:]}, but there are {len(count)} rows."
        )
    loglik = loglik.reshape(-1, len(count)) / np.maximum(count, 1)
    posterior = compat.group_of(idata, "posterior")
    scores = _score(loglik, relative_ess({str(name): v.values for name, v in posterior.items()}))
    return Scores(pd.RangeIndex(len(count), name="row"), count, len(loglik), *scores).result("loo")
