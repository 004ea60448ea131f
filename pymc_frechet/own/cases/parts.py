"""A mixture for each draw, and the measure of how far one such is from another."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.families.law import Law
from pymc_frechet.own.graphs.laws import Laws, of_columns
from pymc_frechet.predictive.standardised.mixture import Members, Populations, Standardised

ACCURACY = 0.005
"""The relative error that is promised, from a share of 1 in 10,000 failed to as many surviving."""
ACCURACY_OF_A_STEP = ACCURACY / 4
"""There are up to three shortcuts, and other draws may be harder than those that are tested."""
LOGITS = np.array([-9.2, -7, -4.6, -2.2, -0.8, 0.8, 2.2, 4.6, 7, 9.2])[:, None, None]
"""Of the share failed, at the ages where the accuracy is measured."""


class Parts(NamedTuple):
    """A mixture for each draw. Each array is by [draw, part], or has one column for all parts."""

    values: list[np.ndarray]
    """Those of each parameter."""
    weights: np.ndarray

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of parts."""
        return self.weights.shape[1]

    def take(self, which: Any) -> "Parts":
        """Select parts."""
        return Parts(of_columns(self.values, which), self.weights[:, which])

    def of_draws(self, which: np.ndarray) -> "Parts":
        """Select draws."""
        return Parts([each[which] for each in self.values], self.weights[which])


def narrowed(values: np.ndarray) -> np.ndarray:
    """Keep one column of a table, if all are the same."""
    first = values[:, :1]
    is_same_in_one_draw = np.allclose(values[:1], first[:1], rtol=1e-11, atol=1e-13)
    if is_same_in_one_draw and np.allclose(values, first, rtol=1e-11, atol=1e-13):
        return first
    return values


def side_by_side(mixtures: Sequence[Parts]) -> Parts:
    """Join the parts of several mixtures of the same draws."""
    if len(mixtures) == 1:
        return mixtures[0]
    values = []
    for j in range(len(mixtures[0].values)):
        widened = [np.broadcast_to(each.values[j], each.weights.shape) for each in mixtures]
        values.append(narrowed(np.hstack(widened)))
    return Parts(values, np.hstack([each.weights for each in mixtures]))


def one_below_another(mixtures: Sequence[Parts]) -> Parts:
    """Join the draws of several mixtures with as many parts."""
    values = []
    for j in range(len(mixtures[0].values)):
        pieces = [each.values[j] for each in mixtures]
        width = max(piece.shape[1] for piece in pieces)
        values.append(np.vstack([piece + np.zeros(width) for piece in pieces]))
    return Parts(values, np.vstack([each.weights for each in mixtures]))


def law_of_mixtures(laws: Laws, mixtures: Sequence[Parts], cases: np.ndarray) -> Standardised:
    """The law of each case, [draw, case], as a population whose members are its parts."""

    def law_of(block: Any) -> Law:
        return laws.of(block.values)

    members = [Members(each, each.weights) for each in mixtures]  # type: ignore[arg-type]
    return Standardised(Populations(members, cases), law_of, cost=1)


class Yardstick:
    """Compares two forms of one mixture, at ages from far down its lower tail to far up."""

    def __init__(self, laws: Laws, rough: Parts) -> None:
        """The ages are quantiles of a `rough` form of the mixture."""
        self._laws = laws
        law = self._law(rough)
        positions = law.log_quantile_at_logit(LOGITS)
        self._ages = positions if law.real else np.exp(positions)

    def _law(self, parts: Parts) -> Law:
        return law_of_mixtures(self._laws, [parts], np.zeros(1, int))

    def curves(self, parts: Parts) -> np.ndarray:
        """log F, log S and the log hazard at those ages."""
        law = self._law(parts)
        log_survival = law.logsf(self._ages)
        log_hazard = law.logpdf(self._ages) - log_survival
        return np.stack([law.logcdf(self._ages), log_survival, log_hazard])

    def error(self, parts: Parts, right: np.ndarray) -> float:
        """The largest relative error, against the `curves` of a longer sum."""
        gaps = np.nan_to_num(np.abs(self.curves(parts) - right), nan=np.inf)
        return float(gaps[np.isfinite(right)].max(initial=0))


def warn_if_inaccurate(error: float) -> None:
    """Say so, where no more refinement is possible and the error is above the promise."""
    if error > ACCURACY:
        warnings.warn(
            f"This average over rows or groups is accurate only to {error:.1%} in its tails. "
            "Give more of the covariates, or a group, in at=.",
            RuntimeWarning,
            stacklevel=2,
        )
