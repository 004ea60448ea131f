"""The baselines, as laws of w = power * log(x / scale). Shapes arrive as logarithms."""

from dataclasses import dataclass

from pymc_frechet.families.formulas import special
from pymc_frechet.families.logs import (
    NEVER,
    Logs,
    Tails,
    chosen,
    from_hazard,
    log_cumulative_hazard,
    log_expm1,
    log_exprel,
    log_softplus,
    logistic,
    tails_of_hazard,
)
from pymc_frechet.families.ops import Array, Function, Ops
from pymc_frechet.families.standard import Rule


def _weibull(xp: Ops, w: Array) -> Logs:
    """H = exp(w). Its mirror image is the Fréchet."""
    return from_hazard(xp, w, 0.0)


def _logit(xp: Ops, tails: Tails) -> Array:
    return tails.cdf - tails.sf


def _lomax(xp: Ops, w: Array, log_power: Array) -> Logs:
    """H = power log(1 + exp(w))."""
    log_h = log_softplus(xp, w)
    return from_hazard(xp, log_power + log_h, -xp.softplus(-w) - log_h)


def _lomax_inverse(xp: Ops, tails: Tails, log_power: Array) -> Array:
    return _logit(xp, tails_of_hazard(xp, log_cumulative_hazard(xp, tails) - log_power))


def _gompertz(xp: Ops, w: Array, log_eta: Array) -> Logs:
    """H = eta (exp(exp(w)) - 1)."""
    log_h, log_slope = log_expm1(xp, w, 0.0)
    return from_hazard(xp, log_eta + log_h, log_slope)


def _gompertz_inverse(xp: Ops, tails: Tails, log_eta: Array) -> Array:
    return log_softplus(xp, log_cumulative_hazard(xp, tails) - log_eta)


def _length_biased(xp: Ops, w: Array, log_power: Array) -> Logs:
    """The gamma with shape 1 - 1/power."""
    return special.log_gamma(xp, w, xp.log1mexp(-log_power))


def _length_biased_rough_inverse(xp: Ops, tails: Tails, log_power: Array) -> Array:
    return special.log_gamma_rough_inverse(xp, tails, xp.log1mexp(-log_power))


def _straightened(xp: Ops, w: Array, shape: Array) -> tuple[Array, Array, Array]:
    """h = log(1 + shape w) / shape, smooth through a shape of 0; that log; and where it exists."""
    u = shape * w
    inside = u > -1
    small = (u > -0.01) & (u < 0.01)
    log_base = xp.log1p(xp.where(inside, u, 0.0))
    small_u = xp.where(small, u, 0.0)
    series = 0.0
    for n in range(10, 0, -1):
        series = 1 / n - small_u * series
    return xp.where(small, w * series, log_base / xp.where(small, 1.0, shape)), log_base, inside


def _bent(xp: Ops, h: Array, shape: Array) -> Array:
    """Undo `_straightened`."""
    u = shape * h
    large = (u < -1) | (u > 1)
    if_small = h * xp.exp(log_exprel(xp, xp.where(large, 0.0, u)))
    return xp.where(large, xp.expm1(u) / xp.where(large, shape, 1.0), if_small)


def _outside(xp: Ops, w: Array) -> Logs:
    return chosen(xp, w < 0, Logs(NEVER, 0.0, NEVER, 0.0), Logs(0.0, NEVER, NEVER, NEVER))


def _gev(xp: Ops, w: Array, shape: Array) -> Logs:
    """The Gumbel law of h. The shape arrives as it is."""
    h, log_base, inside = _straightened(xp, w, shape)
    logs = _weibull(xp, -h).mirrored().stretched(-log_base)
    return chosen(xp, inside, logs, _outside(xp, w))


def _gev_inverse(xp: Ops, tails: Tails, shape: Array) -> Array:
    return _bent(xp, -log_cumulative_hazard(xp, tails.mirrored()), shape)


def _pareto(xp: Ops, w: Array, shape: Array) -> Logs:
    """The exponential law of h, from w = 0. The shape arrives as it is."""
    h, log_base, inside = _straightened(xp, xp.maximum(w, 1e-300), shape)
    h = xp.where(inside, h, 1.0)
    cdf = xp.log1mexp(-h)
    logs = Logs(xp.where(w > 0, cdf, NEVER), -h, -h - log_base, -log_base - cdf)
    return chosen(xp, inside & (w >= 0), logs, _outside(xp, w))


def _pareto_inverse(xp: Ops, tails: Tails, shape: Array) -> Array:
    return _bent(xp, -tails.sf, shape)


@dataclass(frozen=True)
class _OfOrder:
    """Unlike a partial, this is still equal to itself after pickling."""

    function: Function
    order: int

    def __call__(self, *args: Array) -> Array:
        return self.function(*args, self.order)


def _gamma_mixture(order: int) -> Rule:
    return Rule(
        _OfOrder(special.gamma_mixture, order),
        _OfOrder(special.gamma_mixture_inverse, order),
        _OfOrder(special.gamma_mixture_rough_inverse, order),
    )


WEIBULL = Rule(_weibull, log_cumulative_hazard)
GEV = Rule(_gev, _gev_inverse)
PARETO = Rule(_pareto, _pareto_inverse)
LOGLOGISTIC = Rule(logistic, _logit)
LOGNORMAL = Rule(special.normal, special.normal_inverse, special.normal_rough_inverse)
LOMAX = Rule(_lomax, _lomax_inverse)
GOMPERTZ = Rule(_gompertz, _gompertz_inverse)
GAMMA = Rule(special.log_gamma, rough_inverse=special.log_gamma_rough_inverse)
LENGTH_BIASED = Rule(_length_biased, rough_inverse=_length_biased_rough_inverse)
LINDLEY = _gamma_mixture(2)
XGAMMA = _gamma_mixture(3)
