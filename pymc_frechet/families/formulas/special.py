"""The normal, gamma, beta and xgamma laws, whose tails need more than elementary functions."""

import math
from collections.abc import Sequence

from pymc_frechet.families.formulas.incomplete import log_beta_function
from pymc_frechet.families.logs import (
    Logs,
    Tails,
    balanced,
    log_cumulative_hazard,
    newton,
    to_hazard,
)
from pymc_frechet.families.ops import Array, Ops

# Library functions underflow past this log-probability. So far out, a few terms of a continued
# fraction are exact.
_FAR = -600.0
_QUARTILE_PER_LOGIT = 0.6745 / math.log(3)


def _continued_fraction(numerators: Sequence[Array], denominators: Sequence[Array]) -> Array:
    """d0 + n1 / (d1 + n2 / (d2 + ...))."""
    value = denominators[-1]
    for numerator, denominator in zip(numerators[::-1], denominators[-2::-1], strict=True):
        value = denominator + numerator / value
    return value


def normal(xp: Ops, w: Array) -> Logs:
    """The standard normal law."""
    lower = w < 0
    size = xp.minimum(xp.where(lower, -w, w), 1e149)
    pdf = -size * size / 2 - math.log(2 * math.pi) / 2
    far = size > 30
    far_rate = xp.log(_continued_fraction(range(1, 8), [xp.where(far, size, 30.0)] * 8))
    near = xp.log(xp.erfc(xp.where(far, 1.0, size) / math.sqrt(2)) / 2)
    smaller = xp.where(far, pdf - far_rate, near)
    larger = xp.log1mexp(smaller)
    return Logs(
        xp.where(lower, smaller, larger),
        xp.where(lower, larger, smaller),
        pdf,
        xp.where(far, far_rate, pdf - near - larger),
    )


def normal_rough_inverse(xp: Ops, tails: Tails) -> Array:
    """The normal quantile to 5e-4 (Abramowitz and Stegun, 26.2.23)."""
    lower = tails.cdf < tails.sf
    t = (-2 * xp.where(lower, tails.cdf, tails.sf)) ** 0.5
    r = 1 / t
    size = t - r * (0.010328 + r * (0.802853 + r * 2.515517)) / (
        0.001308 + r * (0.189269 + r * (1.432788 + r))
    )
    return xp.where(lower, -size, size)


def normal_inverse(xp: Ops, tails: Tails) -> Array:
    """The normal quantile."""

    def equation(w: Array, logit: Array) -> tuple[Array, Array]:
        logs = normal(xp, w)
        return logs.cdf - logs.sf - logit, logs.odds_rate

    return newton(xp, equation, normal_rough_inverse(xp, tails), [tails.cdf - tails.sf], 3)


def _with_far_tails(
    xp: Ops,
    pdf: Array,
    near: Tails,
    lower: tuple[Array, Array],
    upper: tuple[Array, Array],
) -> Logs:
    """Join the middle of a law to its far tails, each a condition and a log odds rate."""
    (is_lower, lower_rate) = lower
    (is_upper, upper_rate) = upper
    is_far = is_lower | is_upper
    rate = xp.where(is_lower, lower_rate, upper_rate)
    tail = xp.minimum(xp.where(is_far, pdf - rate, -1.0), -1e-300)
    other = xp.log1mexp(tail)
    return Logs(
        xp.where(is_lower, tail, xp.where(is_upper, other, near.cdf)),
        xp.where(is_lower, other, xp.where(is_upper, tail, near.sf)),
        pdf,
        xp.where(is_far, rate - other, pdf - near.cdf - near.sf),
    )


def log_gamma(xp: Ops, w: Array, log_k: Array) -> Logs:
    """The law of the logarithm of a gamma variable with shape k."""
    k = xp.exp(log_k)
    x = xp.capped_exp(w)
    pdf = k * xp.minimum(w, 690.0) - x - xp.gammaln(k)
    is_lower = (w < _FAR) | ((pdf < _FAR) & (x < k))
    is_upper = (pdf < _FAR) & (x > k)
    small = xp.where(is_lower, x, 0.0)
    large = xp.where(is_upper, x, 2 * k + 1e3)
    lower_terms = [t for m in range(3) for t in (-(k + m) * small, (m + 1) * small)]
    lower_rate = xp.log(_continued_fraction(lower_terms, [k + m for m in range(7)]))
    # In units of x, which may be too large to square.
    upper_terms = [m * (k - m) / large / large for m in range(1, 7)]
    upper_fraction = _continued_fraction(
        upper_terms, [1 + (2 * m + 1 - k) / large for m in range(7)]
    )
    middle = xp.where(is_lower | is_upper, k, x)
    below = xp.gammainc(k, middle)
    saturated = below > 0.9
    above = xp.where(saturated, xp.gammaincc(k, xp.where(saturated, middle, xp.idle(k))), 1 - below)
    near = balanced(xp, xp.log(below), xp.log(above))
    return _with_far_tails(
        xp, pdf, near, (is_lower, lower_rate), (is_upper, w + xp.log(upper_fraction))
    )


def _log_gamma_median_and_variance(xp: Ops, log_k: Array) -> tuple[Array, Array]:
    k = xp.exp(log_k)
    return xp.log(k + 0.44) - math.log(2) / k, 1 / k + 0.5 / k**2


def log_gamma_rough_inverse(xp: Ops, tails: Tails, log_k: Array) -> Array:
    """A smooth stand-in for the central quantiles of `log_gamma`."""
    median, variance = _log_gamma_median_and_variance(xp, log_k)
    return median + _QUARTILE_PER_LOGIT * (tails.cdf - tails.sf) * variance**0.5


def _beta_tail_rate(xp: Ops, a: Array, b: Array, x: Array) -> Array:
    """log(x^a (1 - x)^b / (B(a, b) I_x(a, b))), far in the lower tail."""
    terms = []
    for m in range(3):
        terms.append(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)))
        terms.append((m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)))
    return xp.log(a * _continued_fraction(terms, [1.0] * 7))


def logit_beta(xp: Ops, tails: Tails | Logs, log_a: Array, log_b: Array) -> Logs:
    """The law of the logit of a beta variable, at the point with these tails."""
    a = xp.exp(log_a)
    b = xp.exp(log_b)
    log_x = xp.maximum(tails.cdf, -1e290)
    log_y = xp.maximum(tails.sf, -1e290)
    pdf = a * log_x + b * log_y - log_beta_function(xp, a, b)
    below_mean = log_x - log_y < log_a - log_b
    is_lower = (log_x < _FAR) | ((pdf < _FAR) & below_mean)
    is_upper = (log_y < _FAR) | ((pdf < _FAR) & (log_x - log_y > log_a - log_b))
    lower_rate = _beta_tail_rate(xp, a, b, xp.where(is_lower, xp.exp(log_x), 0.0))
    upper_rate = _beta_tail_rate(xp, b, a, xp.where(is_upper, xp.exp(log_y), 0.0))

    # The library sees whichever of x and 1 - x is smaller, since only that one is exact.
    keep = log_x < log_y
    p = xp.where(keep, a, b)
    q = xp.where(keep, b, a)
    idle = xp.idle(p / (p + q))
    z = xp.where(is_lower | is_upper, idle, xp.exp(xp.where(keep, log_x, log_y)))
    inner = xp.betainc(p, q, z)
    saturated = inner > 0.999
    complement = xp.betaincc(p, q, xp.where(saturated, z, idle))
    near = balanced(xp, xp.log(inner), xp.log(xp.where(saturated, complement, 1 - inner)))
    near = Tails(xp.where(keep, near.cdf, near.sf), xp.where(keep, near.sf, near.cdf))
    return _with_far_tails(xp, pdf, near, (is_lower, lower_rate), (is_upper, upper_rate))


def logit_beta_rough_inverse(xp: Ops, tails: Tails, log_a: Array, log_b: Array) -> Array:
    """A smooth stand-in for the central quantiles of `logit_beta`."""
    median_a, variance_a = _log_gamma_median_and_variance(xp, log_a)
    median_b, variance_b = _log_gamma_median_and_variance(xp, log_b)
    spread = (variance_a + variance_b) ** 0.5
    return median_a - median_b + _QUARTILE_PER_LOGIT * (tails.cdf - tails.sf) * spread


def gamma_mixture(xp: Ops, log_t: Array, log_theta: Array, order: int) -> Logs:
    """The law of log t, where t is exponential or gamma(`order`) at odds of theta to one.

    Order 2 is Lindley's law and order 3 the xgamma.
    """
    log_p = -xp.softplus(-log_theta)
    log_q = -xp.softplus(log_theta)
    t = xp.capped_exp(log_t)
    capped_log_t = xp.minimum(log_t, 690.0)
    log_head = xp.log1p(t / 2) if order == 3 else 0.0
    log_polynomial = xp.softplus(log_q + capped_log_t + log_head)
    log_mixture = xp.logaddexp(log_p, log_q + (order - 1) * capped_log_t - math.log(order - 1))

    # For a small t, 1 - S cancels: sum the rest of the exponential's series instead.
    is_small = t < 0.1
    small_t = xp.where(is_small, t, 0.0)
    rest = 0.0
    for power in range(order + 9, order - 1, -1):
        rest = rest * small_t + 1 / math.factorial(power)
    cdf_over_t = xp.logaddexp(log_p + log_head, (order - 1) * capped_log_t + xp.log(rest)) - t
    smaller = xp.where(is_small, log_t + cdf_over_t, log_polynomial - t)
    other = xp.log1mexp(smaller)
    return Logs(
        xp.where(is_small, smaller, other),
        xp.where(is_small, other, smaller),
        capped_log_t - t + log_mixture,
        log_mixture - log_polynomial + xp.where(is_small, -cdf_over_t, log_t - other),
    )


def gamma_mixture_rough_inverse(xp: Ops, tails: Tails, log_theta: Array, order: int) -> Array:
    """A smooth stand-in for the quantiles of `gamma_mixture`: the lesser of its two parts'."""
    log_h = log_cumulative_hazard(xp, tails)
    if_exponential = log_h + xp.softplus(-log_theta)
    if_gamma = xp.logaddexp((log_h + math.log(math.factorial(order))) / order, log_h + 0.4)
    return if_exponential - xp.softplus(3 * (if_exponential - if_gamma)) / 3


def gamma_mixture_inverse(xp: Ops, tails: Tails, log_theta: Array, order: int) -> Array:
    """The quantile of `gamma_mixture`."""

    def equation(log_t: Array, log_h: Array, log_theta: Array) -> tuple[Array, Array]:
        reached, log_slope = to_hazard(xp, gamma_mixture(xp, log_t, log_theta, order))
        return reached - log_h, log_slope

    guess = gamma_mixture_rough_inverse(xp, tails, log_theta, order)
    return newton(xp, equation, guess, [log_cumulative_hazard(xp, tails), log_theta], 5)
