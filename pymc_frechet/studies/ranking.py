"""The table of a comparison."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_frechet.classical.fit_result import Fit

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

BAYES_COLUMNS = "elpd_loo elpd_se elpd_diff diff_se p_loo elpd_waic weight max_pareto_k".split()
_MOST_STACKED_UNITS = 20_000


def classical_table(sizes: Mapping[str, int], fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank by AIC. `sizes` holds every family's k, whether or not it could be fitted."""
    rows = {}
    for key, k in sizes.items():
        fit = fits.get(key)
        if fit is None or fit.status == "failed":
            rows[key] = (k, np.nan, np.nan, np.nan, "failed")
        else:
            rows[key] = (k, fit.loglik, fit.aic, fit.bic, fit.status)
    columns = ["k", "loglik", "aic", "bic", "status"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="family"), columns)
    # Rounded, so that equal families keep the order in which they were asked for.
    return table.sort_values("aic", key=lambda aic: aic.round(6), kind="stable")


def _stacking_weights(pointwise: dict[str, np.ndarray], count: np.ndarray) -> dict[str, float]:
    from pymc_frechet.plugin import compat

    if len(pointwise) == 1:
        return dict.fromkeys(pointwise, 1.0)
    # ArviZ knows no counts, so it gets the units, or an even sample of very many.
    units = min(int(count.sum()), _MOST_STACKED_UNITS)
    rows = np.searchsorted(np.cumsum(count), (np.arange(units) + 0.5) * count.sum() / units)
    table = np.array([values[rows] for values in pointwise.values()])
    # A row's common factor does not change the weights, and exp() of it could underflow.
    table = np.maximum(table - table.max(axis=0), -300.0)
    weights = compat.stacking_weights(dict(zip(pointwise, table, strict=True)))
    kept = {key: weight if weight > 1e-9 else 0.0 for key, weight in weights.items()}
    return {key: weight / sum(kept.values()) for key, weight in kept.items()}


def bayesian_table(
    classical: pd.DataFrame, posteriors: Mapping[str, "Posterior"], twins: Mapping[str, str]
) -> pd.DataFrame:
    """Rank by LOO. `status` becomes the posterior's, and the fit's moves to `fit_status`."""
    table = classical.assign(status="failed", **dict.fromkeys(BAYES_COLUMNS, np.nan))
    table["fit_status"] = classical["status"]
    scores = {key: posteriors[twins.get(key, key)]._scores for key in posteriors}
    best = max(scores.values(), key=lambda each: each.total(each.elpd_loo)[0])
    pointwise = {key: each.elpd_loo for key, each in scores.items() if key not in twins}
    weights = _stacking_weights(pointwise, best.count)
    for key, each in scores.items():
        table.loc[key, "status"] = posteriors[key].status
        table.loc[key, BAYES_COLUMNS] = (
            *each.total(each.elpd_loo),
            *each.total(best.elpd_loo - each.elpd_loo),
            each.total(each.lppd - each.elpd_loo)[0],
            each.total(each.lppd - each.variance)[0],
            weights.get(key, 0.0),
            each.pareto_k[each.count > 0].max(),
        )
    return table.sort_values("elpd_loo", ascending=False, kind="stable")
