"""The table of a comparison."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.comparison import weights
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.families.catalogue import FLEXIBLE
from pymc_frechet.results.estimate import Estimate
from pymc_frechet.threads import warnings_as

if TYPE_CHECKING:
    from pymc_frechet.bayes.posterior import Posterior

NOT_SAMPLED = "not sampled"
BAYES_COLUMNS = "elpd_loo elpd_se elpd_diff diff_se p_loo elpd_waic weight max_pareto_k".split()
_CLEAR_LEAD_IN_AIC = 6.0
_SAME_SCORE = 9
"""Decimals. A life that is summed from stretches differs from a whole one in later ones."""
_MOST_FOR_STRUCTURES = 0.85
"""A structure is chosen for its fit within the data, which says little for its tails. The rest of
the support goes to the flexible hazard, which can follow the same data and then go another way."""

# A smaller difference in AIC or in elpd decides nothing, however small its standard error.
_NEGLIGIBLE = 2.0
# A larger one comes with a large standard error only when a few points fit very badly.
TOO_LARGE = 8.0
# A family with hardly a share in the answer is not recommended for being simple.
_SUPPORTED = 0.05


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


def _distinct_scores(members: Sequence[Estimate]) -> tuple[np.ndarray, np.ndarray]:
    """Scores, [kind of unit, family], and counts, in one order however the data are spelt."""
    scores = np.column_stack([member.unit_scores for member in members])
    first, _, count = members[0].data.independent.table.alike_lives(scores.round(_SAME_SCORE))
    return scores[first[count > 0]], count[count > 0]


def _needless_limits(table: pd.DataFrame, members: Mapping[str, Estimate]) -> set[str]:
    """Fits on a boundary, for which a regular fit with the same kind of tails can stand.

    A limit need not have its family's tails: in that of `eofie`, most units never fail.
    """
    regular = [key for key, member in members.items() if member.status == "converged"]
    aic = table["aic"]
    return {
        key
        for key, member in members.items()
        for other in regular
        if member.status == "boundary"
        and weights.kind_of_tails(members[other].family) == weights.kind_of_tails(member.family)
        and aic[other] < aic[key] + _CLEAR_LEAD_IN_AIC
    }


def with_support(
    table: pd.DataFrame, findings: Findings, prior_shares: Callable[[list[str]], np.ndarray]
) -> pd.DataFrame:
    """Add each family's share in the answer. Of two equal families, the first has it all."""
    members = findings.members
    twins = findings.twins
    noticed = findings.noticed
    usable = [key for key in members if table.loc[key, "status"] != "failed"]
    needless = _needless_limits(table, members)
    keys = [key for key in usable if twins.get(key) not in usable and key not in needless]
    shares = weights.support(prior_shares(keys), *_distinct_scores([members[key] for key in keys]))
    support = pd.Series(shares, keys).reindex(table.index, fill_value=0.0)
    structures = [key for key in keys if key in noticed and not members[key].family.formula_on]
    excess = support[structures].sum() - _MOST_FOR_STRUCTURES
    if excess > 0 and FLEXIBLE.key in usable:
        support[structures] *= _MOST_FOR_STRUCTURES / support[structures].sum()
        support[FLEXIBLE.key] += excess
    return table.assign(support=support)


def _compared(posteriors: Mapping[str, "Posterior"]) -> pd.DataFrame:
    """Each model's distance behind the best, its standard error, and its stacking weight.

    They are ArviZ's. It takes no counts, so for millions of counted units they are computed here.
    """
    from pymc_frechet.bayes.loo import arviz_table
    from pymc_frechet.plugin import compat

    scores = {key: posterior.scores for key, posterior in posteriors.items()}
    if all(each.has_pointwise for each in scores.values()):
        with warnings_as("ignore"):  # The comparison has cautions of its own.
            theirs = arviz_table(scores, method="stacking", **compat.unrounded())
        # The sign of the difference depends on ArviZ's version.
        columns = {"elpd_diff": theirs["elpd_diff"].abs(), "diff_se": theirs["dse"]}
        columns["weight"] = theirs["weight"].clip(lower=0).round(9)  # A weight of 1e-16 is none.
        return pd.DataFrame(columns, dtype=float)

    pointwise, count = _distinct_scores(list(posteriors.values()))
    behind = pointwise[:, [np.argmax(count @ pointwise)]] - pointwise
    total = count @ behind
    error = np.sqrt(count @ (behind - total / count.sum()) ** 2)
    weight = weights.stacking_weights(pointwise, count)
    return pd.DataFrame({"elpd_diff": total, "diff_se": error, "weight": weight}, list(scores))


def bayesian_table(
    classical: pd.DataFrame,
    posteriors: Mapping[str, "Posterior"],
    twins: Mapping[str, str],
    behind: Mapping[str, float],
) -> pd.DataFrame:
    """Rank by LOO. `status` becomes the posterior's, and the fit's moves to `fit_status`."""
    table = classical.assign(status="failed", **dict.fromkeys(BAYES_COLUMNS, np.nan))
    table["fit_status"] = classical["status"]
    compared = _compared({key: each for key, each in posteriors.items() if key not in twins})
    for key, posterior in posteriors.items():
        first = twins.get(key, key)
        scores = posteriors[first].scores
        table.loc[key, "status"] = posterior.status
        elpd, standard_error = scores.total(scores.elpd_loo)
        effective_parameters, _ = scores.total(scores.lppd - scores.elpd_loo)
        elpd_by_waic, _ = scores.total(scores.lppd - scores.variance)
        row = {
            "elpd_loo": elpd,
            "elpd_se": standard_error,
            "elpd_diff": compared.loc[first, "elpd_diff"],
            "diff_se": compared.loc[first, "diff_se"],
            "p_loo": effective_parameters,
            "elpd_waic": elpd_by_waic,
            "weight": compared["weight"].get(key, 0.0),  # The first of two twins has it all.
            "max_pareto_k": scores.greatest_k,
        }
        table.loc[key, list(row)] = list(row.values())

    # Of a family that was too far behind to be sampled, only a bound is known.
    best = table["elpd_loo"].max()
    for key, bound in behind.items():
        table.loc[key, ["elpd_loo", "elpd_diff", "weight"]] = (bound, best - bound, 0)
        table.loc[key, "status"] = NOT_SAMPLED
    return table.sort_values("elpd_loo", ascending=False, kind="stable")


class Standing(NamedTuple):
    """The families that the data cannot tell from the best, best first; and the one to use."""

    tied: list[str]
    far_but_unsure: list[str]
    recommended: str


def standing(table: pd.DataFrame, noticed: Collection[str] = ()) -> Standing:
    """Read a ranking. A structure that was `noticed` has already paid for its parameters."""
    if "elpd_diff" in table:
        within = table["elpd_diff"] <= (2 * table["diff_se"]).clip(lower=_NEGLIGIBLE)
        tied = within & (table["elpd_diff"] <= TOO_LARGE)
    else:
        within = tied = table["aic"] <= table["aic"].min() + _NEGLIGIBLE
    close = table[tied]
    if close.index.isin(noticed).any():
        close = close[close.index.isin(noticed)]
    if "support" in close and (close["support"] >= _SUPPORTED).any():
        close = close[close["support"] >= _SUPPORTED]
    sound = close[close["status"] == "converged"]
    sound = sound if len(sound) else close
    # Among the equally simple, one whose score cannot be trusted at all comes last.
    unscored = sound.get("max_pareto_k", 0 * sound["k"]) > 1
    simplest = (sound["k"] + unscored / 2).idxmin()
    return Standing(list(table.index[tied]), list(table.index[within & ~tied]), str(simplest))
