"""The method of L-moments (Hosking, "L-moments: analysis and estimation of distributions")."""

import math

import numpy as np
from scipy.special import eval_sh_legendre, expit, exprel, gammaln, log_expit

from pymc_frechet.classical.intervals import value_and_slopes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.search.optima import Optimum
from pymc_frechet.model.specification import Specification

_STEP = 0.06
_GRID = _STEP * np.arange(-90, 121)
_LOGITS = np.sinh(_GRID)
_LOG_WEIGHTS = log_expit(_LOGITS) + log_expit(-_LOGITS) + np.log(_STEP * np.cosh(_GRID))
_MATCHED = 1e-12
_LEAST_SHAPE = -1 + 1e-6


def sample_l_moments(data: Lifetimes, count: int) -> np.ndarray:
    """The unbiased estimates of the first L-moments."""
    values = np.sort(data.lower.repeat(data.count))
    n = len(values)
    weights = np.ones(len(values))
    moments = []
    centre = values.mean()
    for r in range(count):
        moments.append(weights @ (values - centre) / n)
        weights = weights * (np.arange(n) - r) / max(n - 1 - r, 1)
    found = [
        sum(
            (-1) ** (r - j) * math.comb(r, j) * math.comb(r + j, j) * moments[j]
            for j in range(r + 1)
        )
        for r in range(count)
    ]
    return np.array([centre, *found[1:]])


def _drop(shape: float, base: float) -> float:
    """(base^shape - 1) / shape, smooth through zero."""
    return math.log(base) * exprel(shape * math.log(base))


def _closed_form(moments: np.ndarray) -> dict[str, np.ndarray]:
    """The `log_params` of a Gumbel from two L-moments, or of a GEV from three."""
    from scipy.optimize import brentq

    def excess_skewness(shape: float) -> float:
        return 2 * _drop(shape, 3) / _drop(shape, 2) - 3 - moments[2] / moments[1]

    shape = 0.0
    if len(moments) == 3:
        shape = _LEAST_SHAPE if excess_skewness(_LEAST_SHAPE) > 0 else 1 - 1e-9
        if shape > 0 and excess_skewness(shape) > 0:
            shape = brentq(excess_skewness, _LEAST_SHAPE, shape, xtol=1e-14)
    log_gamma = gammaln(1 - shape)
    scale = moments[1] / (_drop(shape, 2) * math.exp(log_gamma))
    mean_above_loc = math.expm1(log_gamma) / shape if abs(shape) > 1e-8 else np.euler_gamma
    logs = {"loc": moments[0] - scale * mean_above_loc, "scale": np.log(scale), "shape": shape}
    return {name: np.asarray(value) for name, value in logs.items()}


def _of_laws(spec: Specification, points: np.ndarray) -> np.ndarray:
    """The first L-moments at each point, by a double-exponential rule on the quantile function."""
    positions = spec.law(points, spec.design.rows).log_quantile_at_logit(_LOGITS)
    if spec.family.real:
        weighted = np.nan_to_num(positions * np.exp(_LOG_WEIGHTS), posinf=1e100)
    else:
        weighted = np.exp(np.minimum(positions + _LOG_WEIGHTS, 600))
    return weighted @ eval_sh_legendre(np.arange(spec.k), expit(_LOGITS)[:, None])


def has_closed_form(spec: Specification) -> bool:
    """Whether no search, and so no start, is needed."""
    return spec.family.key in ("gev", "gumbel") and not spec.fixed


@quietly
def matched(spec: Specification, data: Lifetimes, start: np.ndarray | None) -> Optimum:
    """The point whose first L-moments are the sample's, or are as near as the family can come."""
    from scipy.optimize import least_squares

    if "fraction" in spec.family.parameters:
        raise DataError(f"{spec.family.key} has no mean, and so no L-moments. Use 'mle'.")
    moments = sample_l_moments(data, max(spec.k, 2))
    if not moments[1] > 0:
        return Optimum(np.zeros(spec.k), np.inf, np.eye(spec.k), False, np.empty(0), np.empty(0))

    def misses(points: np.ndarray) -> np.ndarray:
        gaps = (_of_laws(spec, points) - moments[: spec.k]) / moments[1]
        return np.nan_to_num(np.arcsinh(gaps), nan=1e3)

    def slopes(point: np.ndarray) -> np.ndarray:
        return value_and_slopes(misses, point)[1].T

    if start is None:
        logs = _closed_form(moments[: spec.k])
        point = spec.point_of(logs, np.empty(0))
        value = 0.0
        if logs["shape"] == _LEAST_SHAPE:
            value = float(np.sum(misses(point[None]) ** 2)) + _MATCHED
    else:
        inside = np.clip(start, *(0.99 * spec.reach))
        tolerances = {"xtol": 1e-13, "ftol": 1e-12, "gtol": 1e-14, "max_nfev": 100}
        found = least_squares(
            lambda p: misses(p[None])[0], inside, slopes, spec.reach, **tolerances
        )
        point = found.x
        value = 2 * found.cost
    curvature = np.eye(spec.k) * (value < _MATCHED)
    return Optimum(point, value, curvature, value < _MATCHED, point[None], np.array([value]))
