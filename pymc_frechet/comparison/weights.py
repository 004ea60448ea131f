"""Each family's share in the answer, and its stacking weight, from every unit's score."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pymc_frechet.families.family import Family
from pymc_frechet.families.logs import Tails

_RESAMPLES = 2000
_MOST_RESAMPLED_ROWS = 1000
_LEAST_SUPPORT = 1e-3
_LIGHT = "lighter than exponential"
_LIGHTEST = "doubly exponential"


class _Tails(NamedTuple):
    """What decides a family's answer beyond the data."""

    lower_is_a_power: bool
    upper: str
    structure: str


@cache
def kind_of_tails(family: Family) -> _Tails:
    """Families of one kind are near-copies beyond the data."""
    if family.real:
        upper = _LIGHT if "shape" in family.parameters else "exponential"
        # Whether a formula shifts it or multiplies it, a family has the same tails.
        return _Tails(False, upper, family.key if family.parts or family.groups_on else "real")
    if family.parts or family.knots or family.groups_on:
        return _Tails(False, "", family.key)
    # Shapes above the usual ones, since at 1 many families are the exponential.
    law = family.law({r.name: np.log(r.floor + np.exp(r.prior[0] + 1)) for r in family.records})
    if np.isfinite(law.tail_index()):
        upper = "power"
    elif law.exponential_rate() == np.inf:
        # A Weibull's log H is straight in log time, and a Gompertz's grows ever steeper.
        near, far, further = (law.log_quantile(Tails(0.0, -hazard)) for hazard in (1e2, 1e4, 1e6))
        upper = _LIGHT if further - far > 0.9 * (far - near) else _LIGHTEST
    else:
        upper = "exponential" if law.exponential_rate() else "heavier than exponential"
    return _Tails(bool(np.isfinite(law.lower_tail_index())), upper, "")


def prior_shares(families: Sequence[Family]) -> np.ndarray:
    """Each kind of tails gets one share, so that none wins by being listed many times.

    A Weibull's and a Gompertz's upper tails get two. If a heavier one is true, its neighbours on
    both sides help to cover it; if one of these is, little else reaches the lower end of a long
    life's interval.
    """
    if len(families) == 1:  # It may be a modeller's own, whose tails are not known.
        return np.ones(1)
    kinds = [kind_of_tails(family) for family in families]
    listed = Counter(kinds)
    doubled = np.array([kind.upper in (_LIGHT, _LIGHTEST) for kind in kinds])
    shares = np.where(doubled, 2, 1) / np.array([listed[kind] for kind in kinds])
    return shares / shares.sum()


def _resampled_totals(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The families' total scores under the Bayesian bootstrap: [resample, family]."""
    rng = np.random.default_rng(0)
    units = count.sum()
    if len(count) <= _MOST_RESAMPLED_ROWS:
        return units * rng.dirichlet(count, _RESAMPLES) @ scores
    totals = count @ scores
    deviations = (scores - totals / units) * np.sqrt(count)[:, None]
    covariance = deviations.T @ deviations
    return rng.multivariate_normal(totals, covariance, _RESAMPLES, check_valid="ignore")


def support(prior: np.ndarray, scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Pseudo-BMA+ weights times the prior shares, from the scores of one unit: [row, family].

    See Yao, Vehtari, Simpson and Gelman, "Using stacking to average Bayesian predictive
    distributions".
    """
    totals = _resampled_totals(scores - scores.max(axis=1, keepdims=True), count)
    shares = softmax(totals + np.log(prior), axis=1).mean(axis=0)
    shares[shares < _LEAST_SUPPORT] = 0
    return shares / shares.sum()


def stacking_weights(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of the families that predicts best, for units that come with counts."""
    from scipy.optimize import minimize

    size = scores.shape[1]
    # A row's common factor does not change the weights, and exp() of it could underflow.
    densities = np.exp(scores - scores.max(axis=1, keepdims=True))
    # In this unit the loss curves by about 1, for ten failures in a million units as for a test.
    unit = max(count @ densities.var(axis=1), 1e-6)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total = weights.sum()
        mixed = np.maximum(densities @ weights, 1e-30)
        slopes = count.sum() / total - (count / mixed) @ densities
        return -(count @ np.log(mixed / total)) / unit, slopes / unit

    found = minimize(
        loss,
        np.full(size, 1 / size),
        jac=True,
        method="SLSQP",
        bounds=[(1e-12, 1)] * size,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    weights = np.where(found.x > 1e-9, found.x, 0.0)
    return weights / weights.sum()
