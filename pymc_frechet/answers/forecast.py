"""How many of the units in service will fail."""

import numpy as np

from pymc_frechet.advice import KNOWN_SLOPE
from pymc_frechet.answers import bounds
from pymc_frechet.data.lifetimes import Lifetimes, distinct_rows
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.predictive import Predictive

_CELLS_AT_ONCE = 1_000_000
_DRAWS = 4000
_MOST_ROWS, _BANDS_OF_AGE = 1000, 100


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


def _in_few_rows(units: Lifetimes, rows: Rows) -> tuple[Lifetimes, Rows, np.ndarray]:
    """Units that are alike in one row, and where each row went. Very many share bands of age."""
    ages = units.lower
    if len(units) > _MOST_ROWS and units.origin == 0:
        # A hazard changes fastest at young ages, so the bands are narrowest there.
        bands = np.round(np.sqrt(ages / ages.max()) * _BANDS_OF_AGE)
        which = distinct_rows(units.observed_as(bands, bands), *rows)[1]
        ages = (np.bincount(which, units.count * ages) / np.bincount(which, units.count))[which]
    units = units.observed_as(ages, units.upper)
    first, which = distinct_rows(units, *rows)
    count = np.bincount(which, units.count).astype(np.int64)
    return units.take(first, count), rows.take(first), which


def failures_to_come(
    predictive: Predictive, horizons: np.ndarray, seed: int, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The expected count, [label, horizon], and draws of the count, [draw, label, horizon].

    Each row of the data has a label from 0 up. The draws are made once for the whole fleet, and so
    add up to the same total however its units are labelled.
    """
    data, predictive = predictive.data, predictive.but(seed=seed, over_groups=False)
    running = np.flatnonzero(data.running & (data.count > 0))
    if not running.size:
        raise ValueError("No unit is still running, so there are no failures to expect.")
    drawing = predictive
    if data.failures:
        drawing = predictive.but(source=predictive.source.for_forecast(seed))
    in_service = data.take(running)
    in_service.entry = np.full(len(running), data.origin)  # It has no bearing on what is to come.
    units, rows, which = _in_few_rows(in_service, predictive.design.rows.take(running))
    shares = np.zeros((len(units), labels.max() + 1), np.int64)
    np.add.at(shares, (which, labels[running]), in_service.count)
    rng, splitting = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    expected, drawn = np.zeros(()), np.zeros((), dtype=int)
    chunks = min(1 + len(units) * len(horizons) * _DRAWS // _CELLS_AT_ONCE, len(units))
    for chunk in np.array_split(np.arange(len(units)), chunks):
        age, count = units.lower[chunk], units.count[chunk]
        risk = _risks(_laws(drawing, rows.take(chunk)), age, horizons)
        drawn = drawn + _split(rng.binomial(count, risk), shares[chunk], splitting)
        if fitted := predictive.estimate(rows.take(chunk)):
            risk = _risks([fitted], age, horizons)
        expected = expected + risk.mean(axis=1) @ shares[chunk]
    return expected.T, np.moveaxis(drawn, 0, -1)


def _split(failed: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Deal each row's failures to the labels of its units, at random: [..., label]."""
    found, left = np.zeros((*failed.shape[:-1], shares.shape[1]), np.int64), shares.sum(axis=1)
    for label in np.flatnonzero(shares.any(axis=0)):
        rows, own = np.flatnonzero(shares[:, label]), shares[shares[:, label] > 0, label]
        left[rows] -= own
        dealt = failed[..., rows]
        if left[rows].any():
            dealt = rng.hypergeometric(own, left[rows], dealt)
        failed[..., rows] -= dealt
        found[..., label] = dealt.sum(axis=-1)
    return found
