"""The generators' formulas. G is the parent's cdf, R = 1 - G and H = -log R.

Shapes arrive as logarithms. Each inverse takes the child's tails and gives the parent's.
"""

from pymc_frechet.families.formulas import special
from pymc_frechet.families.logs import (
    Logs,
    Tails,
    balanced,
    from_hazard,
    log_cumulative_hazard,
    log_expm1,
    log_exprel,
    log_softplus,
    logistic,
    tails_of_hazard,
    tails_of_logit,
    to_hazard,
)
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.standard import Rule


def _alpha_log(xp: Ops, parent: Logs, log_alpha: Array) -> Logs:
    """S = log(D) / log(alpha), where D = G + alpha R."""
    log_d = xp.logaddexp(parent.cdf, log_alpha + parent.sf)
    # As ratios to the parent's functions these have no 0/0 at alpha = 1.
    pdf_ratio = log_exprel(xp, log_alpha) - log_d
    sf_ratio = log_exprel(xp, log_alpha) - log_exprel(xp, log_d)
    cdf_ratio = log_exprel(xp, -log_alpha) - log_exprel(xp, log_d - log_alpha)
    cdf, sf = balanced(xp, parent.cdf + cdf_ratio, parent.sf + sf_ratio)
    odds_rate = parent.odds_rate + pdf_ratio - cdf_ratio - sf_ratio
    return Logs(cdf, sf, parent.pdf + pdf_ratio, odds_rate)


def _alpha_log_inverse(xp: Ops, tails: Tails, log_alpha: Array) -> Tails:
    def parent_tail(tail: Array, log_alpha: Array) -> Array:
        return tail + log_exprel(xp, log_alpha * xp.exp(tail)) - log_exprel(xp, log_alpha)

    return balanced(xp, parent_tail(tails.cdf, -log_alpha), parent_tail(tails.sf, log_alpha))


def _xgamma(xp: Ops, parent: Logs, log_theta: Array) -> Logs:
    """S = exp(-t) (1 + theta + t + t^2/2) / (1 + theta), where t = theta H."""
    log_h, log_slope = to_hazard(xp, parent)
    return special.gamma_mixture(xp, log_theta + log_h, log_theta, 3).stretched(log_slope)


def _xgamma_inverse(xp: Ops, tails: Tails, log_theta: Array) -> Tails:
    return tails_of_hazard(xp, special.gamma_mixture_inverse(xp, tails, log_theta, 3) - log_theta)


def _xgamma_rough_inverse(xp: Ops, tails: Tails, log_theta: Array) -> Tails:
    log_t = special.gamma_mixture_rough_inverse(xp, tails, log_theta, 3)
    return tails_of_hazard(xp, log_t - log_theta)


def _extended_odd_frechet(xp: Ops, parent: Logs, log_theta: Array, log_alpha: Array) -> Logs:
    """F = exp(-(G^-alpha - 1)^theta)."""
    log_h, log_slope = to_hazard(xp, parent.mirrored())
    log_odds, log_slope = log_expm1(xp, log_alpha + log_h, log_slope)
    return from_hazard(xp, xp.exp(log_theta) * log_odds, log_theta + log_slope).mirrored()


def _extended_odd_frechet_inverse(
    xp: Ops, tails: Tails, log_theta: Array, log_alpha: Array
) -> Tails:
    log_odds = log_cumulative_hazard(xp, tails.mirrored()) * xp.exp(-log_theta)
    return tails_of_hazard(xp, log_softplus(xp, log_odds) - log_alpha).mirrored()


def _marshall_olkin(xp: Ops, parent: Logs, log_alpha: Array) -> Logs:
    """F = G / (G + alpha R)."""
    return logistic(xp, parent.cdf - parent.sf - log_alpha, parent.odds_rate)


def _marshall_olkin_inverse(xp: Ops, tails: Tails, log_alpha: Array) -> Tails:
    return tails_of_logit(xp, tails.cdf - tails.sf + log_alpha)


def _sf_power(xp: Ops, parent: Logs, log_theta: Array) -> Logs:
    """S = R^theta."""
    log_h, log_slope = to_hazard(xp, parent)
    return from_hazard(xp, log_theta + log_h, log_slope)


def _sf_power_inverse(xp: Ops, tails: Tails, log_theta: Array) -> Tails:
    return tails_of_hazard(xp, log_cumulative_hazard(xp, tails) - log_theta)


def _cdf_power(xp: Ops, parent: Logs, log_a: Array) -> Logs:
    """F = G^a."""
    return _sf_power(xp, parent.mirrored(), log_a).mirrored()


def _cdf_power_inverse(xp: Ops, tails: Tails, log_a: Array) -> Tails:
    return _sf_power_inverse(xp, tails.mirrored(), log_a).mirrored()


def _kumaraswamy(xp: Ops, parent: Logs, log_a: Array, log_b: Array) -> Logs:
    """S = (1 - G^a)^b."""
    return _sf_power(xp, _cdf_power(xp, parent, log_a), log_b)


def _kumaraswamy_inverse(xp: Ops, tails: Tails, log_a: Array, log_b: Array) -> Tails:
    return _cdf_power_inverse(xp, _sf_power_inverse(xp, tails, log_b), log_a)


def _beta(xp: Ops, parent: Logs, log_a: Array, log_b: Array) -> Logs:
    """F = I_G(a, b)."""
    return special.logit_beta(xp, parent, log_a, log_b).stretched(parent.odds_rate)


def _beta_rough_inverse(xp: Ops, tails: Tails, log_a: Array, log_b: Array) -> Tails:
    return tails_of_logit(xp, special.logit_beta_rough_inverse(xp, tails, log_a, log_b))


def _gompertz(xp: Ops, parent: Logs, log_a: Array, log_b: Array) -> Logs:
    """S = exp(-(a/b) (exp(b H) - 1))."""
    log_h, log_slope = to_hazard(xp, parent)
    log_h, log_slope = log_expm1(xp, log_b + log_h, log_slope)
    return from_hazard(xp, log_a - log_b + log_h, log_slope)


def _gompertz_inverse(xp: Ops, tails: Tails, log_a: Array, log_b: Array) -> Tails:
    log_bh = log_softplus(xp, log_cumulative_hazard(xp, tails) - log_a + log_b)
    return tails_of_hazard(xp, log_bh - log_b)


ALPHA_LOG = Rule(_alpha_log, _alpha_log_inverse)
XGAMMA = Rule(_xgamma, _xgamma_inverse, _xgamma_rough_inverse)
EXTENDED_ODD_FRECHET = Rule(_extended_odd_frechet, _extended_odd_frechet_inverse)
MARSHALL_OLKIN = Rule(_marshall_olkin, _marshall_olkin_inverse)
SF_POWER = Rule(_sf_power, _sf_power_inverse)
CDF_POWER = Rule(_cdf_power, _cdf_power_inverse)
KUMARASWAMY = Rule(_kumaraswamy, _kumaraswamy_inverse)
BETA = Rule(_beta, rough_inverse=_beta_rough_inverse)
GOMPERTZ = Rule(_gompertz, _gompertz_inverse)
