"""Leave-one-out and WAIC by the unit, whatever the counts, and leaving out whole groups."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pymc_frechet.bayes.diagnostics import chain_statistic, stacked
from pymc_frechet.bayes.draws import Draws, row_chunks
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.specification import Specification, pointwise_loglik
from pymc_frechet.plugin import compat

_MOST_CELLS = 40_000_000
_FEWEST_DRAWS = 400
_MANY_ROWS = 1000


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
        coords = {self.index.name: self.index}
        elpd = compat.Elpd(
            kind,
            *self.total(pointwise),
            p=self.total(self.lppd - pointwise)[0],
            n_samples=self.draws,
            n_data_points=int(self.count.sum()),
            warning=bool((self.doubtful if is_loo else self.variance > 0.4).any()),
            elpd_i=xr.DataArray(pointwise, coords),
            pareto_k=xr.DataArray(self.pareto_k, coords) if is_loo else None,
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
def _score(loglik: np.ndarray, relative_ess: float, many_rows: bool = False) -> np.ndarray:
    """lppd, variance, elpd and k as four rows, from [draw, row]."""
    elpd, pareto_k = -log_mean_exp(-loglik), np.zeros(loglik.shape[1])
    spread, finite = np.ptp(loglik, axis=0), np.isfinite(loglik).all(axis=0)
    # Weights that hardly vary need no smoothing, and give a Pareto fit nothing to go on.
    tail = np.partition(loglik, len(loglik) // 5, axis=0)[len(loglik) // 5] - loglik.min(axis=0)
    smoothed = finite & (tail > 1e-7)
    if many_rows:  # ArviZ takes a millisecond a row, which such even weights do not repay.
        smoothed &= spread > 0.5
    if smoothed.any():
        found = compat.psis_loo(loglik[None][..., smoothed], relative_ess)
        elpd[smoothed] = np.where(np.isfinite(found[0]), found[0], elpd[smoothed])
        pareto_k[smoothed] = np.nan_to_num(found[1], nan=np.inf, posinf=np.inf)
    pareto_k = np.where(finite, np.where(spread < 0.1, np.minimum(pareto_k, 0.5), pareto_k), np.inf)
    return np.array([log_mean_exp(loglik), loglik.var(axis=0), elpd, pareto_k])


def relative_ess(posterior: xr.Dataset) -> float:
    """ArviZ's measure of the draws' efficiency."""
    array = stacked({str(name): variable.values for name, variable in posterior.items()})
    ess = chain_statistic(array, "ess", "mean") if len(array) > 1 else np.array([np.nan])
    ess = ess[np.isfinite(ess)]
    return float(ess.mean() / (array.shape[0] * array.shape[1])) if ess.size else 1.0


def distinct_rows(spec: Specification) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of identical rows, and for each row the set that it is in."""
    data = spec.data
    table = np.column_stack([data.lower, data.upper, data.entry, *spec.design.rows])
    return np.unique(table, axis=0, return_index=True, return_inverse=True)[1:]


def row_loglik(draws: Draws, rows: np.ndarray) -> np.ndarray:
    """The log-likelihood of one unit of each of these rows: [draw, row]."""
    return pointwise_loglik(
        draws.law(draws.spec.design.rows.take(rows)), draws.spec.data.take(rows)
    )


def unit_scores(draws: Draws, efficiency: float) -> Scores:
    """Score every row, in chunks; for very many rows, on thinned draws."""
    first, which = distinct_rows(draws.spec)
    if (affordable := max(_MOST_CELLS // len(first), _FEWEST_DRAWS)) < len(draws):
        draws, efficiency = draws.thinned(affordable), 1.0
    chunks, many_rows = row_chunks(first, len(draws)), len(first) > _MANY_ROWS
    parts = [_score(row_loglik(draws, rows), efficiency, many_rows) for rows in chunks]
    index = pd.RangeIndex(len(which), name="row")
    return Scores(index, draws.spec.data.count, len(draws), *np.hstack(parts)[:, which.ravel()])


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
    own, sds = (
        np.array(a).T
        for a in ([draws.effects[t][:, level] for t in terms], [draws.sds[t] for t in terms])
    )
    values = design_rows.group_values[:, terms]
    without = draws.law(design_rows).shifted(-own @ values.T)

    # Each draw's normal approximation: the group's data, as the guide felt them, times its prior.
    seen = np.array([guide.effects[t][:, level] for t in terms]).T
    prior_precision = np.array([1 / np.mean(guide.sds[t] ** 2) for t in terms])
    precision = np.maximum(1 / seen.var(axis=0) - prior_precision, 0) + 1 / sds**2
    centre, width = seen.mean(axis=0) / seen.var(axis=0) / precision, 1.1 / np.sqrt(precision)
    nodes, weights = np.polynomial.hermite_e.hermegauss({1: 25, 2: 11}.get(len(terms), 5))
    total = np.full(len(draws), -np.inf)
    for chosen in map(list, product(range(len(nodes)), repeat=len(terms))):
        effects = centre + width * nodes[chosen]
        log_weight = np.log(weights[chosen] / np.sqrt(2 * np.pi) * width / sds)
        log_weight += (nodes[chosen] ** 2 - (effects / sds) ** 2) / 2
        loglik = pointwise_loglik(without.shifted(effects @ values.T), data) @ data.count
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
    group, count = compat.group_of(idata, "log_likelihood"), as_lifetimes(data).count
    names = list(map(str, group.data_vars))
    if (var_name or names[0]) not in names or (var_name is None and len(names) > 1):
        raise ValueError(unknown("var_name", var_name, names))
    loglik = group[var_name or names[0]].transpose("chain", "draw", ...).values
    if loglik.shape[2:] != count.shape:
        raise ValueError(
            f"The variable has shape {loglik.shape[2:]}, but there are {len(count)} rows."
        )
    loglik = loglik.reshape(-1, len(count)) / np.maximum(count, 1)
    scores = _score(loglik, relative_ess(compat.group_of(idata, "posterior")))
    return Scores(pd.RangeIndex(len(count), name="row"), count, len(loglik), *scores).result("loo")
