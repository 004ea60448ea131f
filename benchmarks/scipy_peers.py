"""The papers' families as a careful SciPy user would write them, with sensible starts."""

import warnings

import numpy as np
from scipy import stats


class Started(stats.rv_continuous):
    def _fitstart(self, data):
        # SciPy would integrate for moments to get starts, though they are given.
        return 1.0, 1.0, 0.0, 1.0


class AlphaLog(Started):
    def _logpdf(self, x, alpha, power):
        z = x**-power
        ratio = np.where(alpha == 1, 1.0, (alpha - 1) / np.log(alpha))
        return np.log(ratio * power / x * z) - z - np.log(alpha - (alpha - 1) * np.exp(-z))

    def _pdf(self, x, alpha, power):
        return np.exp(self._logpdf(x, alpha, power))


class Xgamma(Started):
    def _logpdf(self, x, theta, power):
        z = x**-power
        log_r = np.log(-np.expm1(-z))
        log_r = np.where(z > 1, np.log1p(-np.exp(-z)), log_r)
        mixture = theta / (1 + theta) * (theta + (theta * log_r) ** 2 / 2)
        return np.log(mixture * power / x * z) - z + (theta - 1) * log_r

    def _pdf(self, x, theta, power):
        return np.exp(self._logpdf(x, theta, power))


PEERS = {"frechet": stats.invweibull, "altf": AlphaLog(a=0), "xgfr": Xgamma(a=0)}


def scipy_fit(key, times):
    """The log-likelihood that `rv_continuous.fit` reaches from the Fréchet's moment estimates."""
    shapes = [2.0] * (key != "frechet") + [1.28 / np.log(times).std()]
    with warnings.catch_warnings(action="ignore"):
        found = PEERS[key].fit(times, *shapes, floc=0, scale=np.median(times))
        return PEERS[key].logpdf(times, *found).sum()
