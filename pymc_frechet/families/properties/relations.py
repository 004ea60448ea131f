"""Relations between two laws."""

from dataclasses import dataclass

import numpy as np

from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import Array
from pymc_frechet.families.properties.quadrature import Grid, knots, mean_by_quantiles


@quietly
def stress_strength(strength: Law, stress: Law) -> Array:
    """The probability that a strength exceeds an independent stress.

    Parameters
    ----------
    strength : Law
        The distribution of the strength.
    stress : Law
        That of the stress.

    Returns
    -------
    ndarray
    """

    def reliability(strength: LawFunctions, stress: LawFunctions) -> float:
        if strength.real or stress.real:
            return mean_by_quantiles(strength, stress.cdf)
        grid = Grid(strength, np.union1d(knots(strength), knots(stress)))
        unbreakable = np.exp(strength.tails_at_infinity().sf + stress.tails_at_infinity().cdf)
        return min(1.0, np.exp(grid.log_mean(stress.logs(grid.log_x).cdf)) + unbreakable)

    shape = np.broadcast_shapes(strength.shape, stress.shape)
    pairs = zip(strength.elements(shape), stress.elements(shape), strict=True)
    return np.array([reliability(*pair) for pair in pairs]).reshape(shape)[()]


@dataclass(frozen=True)
class StochasticOrder:
    """How law a stands to law b: `"<="` (a is smaller), `">="`, `"=="`, or None if neither.

    Attributes
    ----------
    usual
        By the survival functions.
    hazard_rate
        By the hazards; the smaller law has the higher hazard.
    likelihood_ratio
        By whether the ratio of the densities is monotone.
    mean_residual_life
        By the mean residual lives; None too if both are infinite.
    note
        How the orders were checked.
    """

    usual: str | None
    hazard_rate: str | None
    likelihood_ratio: str | None
    mean_residual_life: str | None
    note: str = (
        "Checked numerically, on a grid that reaches a probability of 1e-40 in each tail of both "
        "distributions. This is evidence, not a proof."
    )


def _direction(a: Array, b: Array, size: Array = 0.0) -> str | None:
    """Compare two curves, allowing for rounding in them and in terms of this size."""
    usable = (np.abs(a) < 1e250) & (np.abs(b) < 1e250) & (size < 1e250)
    slack = 1e-9 * (1 + np.abs(a) + np.abs(b)) + 1e-12 * size
    below = (a < b - slack)[usable].any()
    above = (a > b + slack)[usable].any()
    return None if below and above else "<=" if below else ">=" if above else "=="


@quietly
def stochastic_order(a: Law, b: Law) -> StochasticOrder:
    """Check numerically whether one distribution is smaller than another, in four senses.

    Parameters
    ----------
    a : Law
        One distribution.
    b : Law
        The other.

    Returns
    -------
    StochasticOrder
    """
    if a.shape or b.shape:
        raise ValueError("stochastic_order compares two single distributions, not arrays of them.")
    if a.real or b.real:
        raise ValueError("stochastic_order compares distributions of lifetimes, not of maxima.")
    logits = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(40 * np.log(10)))
    log_x = np.union1d(a.log_quantile_at_logit(logits), b.log_quantile_at_logit(logits))
    log_x = log_x[np.isfinite(log_x)]
    first = a.logs(log_x)
    second = b.logs(log_x)
    ratio = first.pdf - second.pdf
    size = np.abs(first.pdf) + np.abs(second.pdf)
    residual = None
    if min(a.mean(), b.mean()) < np.inf:
        ages = np.exp(log_x[np.abs(log_x) < 600][::20])
        lives = (np.log(np.minimum(law.mean_residual_life(ages), 1e308)) for law in (a, b))
        residual = _direction(*lives, size=1e5)  # type: ignore[misc]
    return StochasticOrder(
        usual=_direction(first.sf - first.cdf, second.sf - second.cdf),
        hazard_rate=_direction(second.odds_rate + second.cdf, first.odds_rate + first.cdf),
        likelihood_ratio=_direction(ratio[1:], ratio[:-1], size[1:] + size[:-1]),
        mean_residual_life=residual,
    )
