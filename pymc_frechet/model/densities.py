"""The usual kinds of prior, by their names and arguments in PyMC. Constants are left out."""

from collections.abc import Callable

from pymc_frechet.families.ops import Array, Ops


def _normal(xp: Ops, x: Array, mu: Array, sigma: Array) -> Array:
    return -(((x - mu) / sigma) ** 2) / 2


def _log_normal(xp: Ops, x: Array, mu: Array, sigma: Array) -> Array:
    return _normal(xp, xp.log(x), mu, sigma) - xp.log(x)


def _half_normal(xp: Ops, x: Array, sigma: Array) -> Array:
    return xp.where(x < 0, -float("inf"), _normal(xp, x, 0.0, sigma))


def _gamma(xp: Ops, x: Array, alpha: Array, beta: Array) -> Array:
    return (alpha - 1) * xp.log(x) - beta * x


def _beta(xp: Ops, x: Array, alpha: Array, beta: Array) -> Array:
    return (alpha - 1) * xp.log(x) + (beta - 1) * xp.log1p(-x)


def _student_t(xp: Ops, x: Array, nu: Array, mu: Array, sigma: Array) -> Array:
    return -(nu + 1) / 2 * xp.log1p(((x - mu) / sigma) ** 2 / nu)


def _logit_normal(xp: Ops, x: Array, mu: Array, sigma: Array) -> Array:
    return _normal(xp, xp.log(x) - xp.log1p(-x), mu, sigma) - xp.log(x) - xp.log1p(-x)


def _half_cauchy(xp: Ops, x: Array, beta: Array) -> Array:
    return xp.where(x < 0, -float("inf"), -xp.log1p((x / beta) ** 2))


def _exponential(xp: Ops, x: Array, lam: Array) -> Array:
    return xp.where(x < 0, -float("inf"), -lam * x)


OF_SHARES = ("Beta", "LogitNormal")
"""The kinds that lie between 0 and 1."""
LOG_DENSITIES: dict[str, Callable[..., Array]] = {
    "Normal": _normal,
    "LogNormal": _log_normal,
    "HalfNormal": _half_normal,
    "Gamma": _gamma,
    "Beta": _beta,
    "StudentT": _student_t,
    "LogitNormal": _logit_normal,
    "HalfCauchy": _half_cauchy,
    "Exponential": _exponential,
}
