"""How many of the units in service will fail."""

import numpy as np

from pymc_frechet.advice import KNOWN_SLOPE
from pymc_frechet.answers import bounds
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.draws import merged
from pymc_frechet.predictive.predictive import Predictive

_CELLS_AT_ONCE = 1_000_000
_DRAWS = 4000


def _risks(laws: list[Law], age: np.ndarray, horizons: np.ndarray) -> np.ndarray:
    """The chance that a unit of this age fails within each horizon: [horizon, draw, unit]."""
    later = age + horizons[:, None, None]
    drop = np.concatenate([law.logsf(later) - law.logsf(age) for law in laws], axis=1)
    return -np.expm1(np.minimum(np.nan_to_num(drop, nan=-np.inf), 0))


def has_only_a_bound(predictive: Predictive) -> bool:
    """Whether nothing says that any unit will fail."""
    return not predictive.data.failures and not predictive.is_informed


def _laws(predictive: Predictive, rows: Rows) -> list[Law]:
    if not has_only_a_bound(predictive):
        return predictive.laws(rows, _DRAWS)
    unfailed = bounds.unfailed_like(predictive, rows.take([0]))
    if predictive.design.varies or unfailed is None or not predictive.source.known_shapes():
        raise ValueError(
            "With no failures, the data put no limit on those to come. Give priors, or hold "
            f"the slope of a Weibull with no formula, as {KNOWN_SLOPE}."
        )
    return bounds.allowed_laws(predictive, unfailed, _DRAWS)


def failures_to_come(
    predictive: Predictive, horizons: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The expected count within each horizon, and draws of the count: [draw, horizon]."""
    data, predictive = predictive.data, predictive.but(seed=seed)
    running = np.flatnonzero(data.running & (data.count > 0))
    if not running.size:
        raise ValueError("No unit is still running, so there are no failures to expect.")
    drawing = predictive
    if data.failures:
        drawing = predictive.but(source=predictive.source.for_forecast(seed))
    units, rows = merged(data.take(running), predictive.design.rows.take(running))
    rng, expected, drawn = np.random.default_rng(seed), np.zeros(()), np.zeros((), dtype=int)
    chunks = min(1 + len(units) * len(horizons) * _DRAWS // _CELLS_AT_ONCE, len(units))
    for chunk in np.array_split(np.arange(len(units)), chunks):
        age, count = units.lower[chunk], units.count[chunk]
        risk = _risks(_laws(drawing, rows.take(chunk)), age, horizons)
        drawn = drawn + rng.binomial(count, risk).sum(axis=2)
        if fitted := predictive.estimate(rows.take(chunk)):
            risk = _risks([fitted], age, horizons)
        expected = expected + (risk @ count).mean(axis=1)
    return expected, drawn.T
