"""How many of the units in service will fail."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymc_frechet.advice import KNOWN_SLOPE
from pymc_frechet.answers.intervals import bounds
from pymc_frechet.answers.question import Question
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.predictive.derived import log_cumulative
from pymc_frechet.predictive.predictive import Predictive

_CELLS_AT_ONCE = 1_000_000
_DRAWS = 4000
_NEVER_FAILING = 0.25
_MOST_ROWS, _BANDS_OF_AGE = 1000, 100


class Shipments(NamedTuple):
    """New units that will enter service."""

    times: np.ndarray
    counts: np.ndarray
    case: Rows
    label: int


def _log_surviving(law: Law, age: np.ndarray) -> np.ndarray:
    is_unborn = age < law.family.origin
    return np.where(is_unborn, 0.0, law.logsf(np.where(is_unborn, 0.0, age)))


def _risks(laws: list[Law], age: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The chance that a unit of this age fails by each later one: [horizon, draw, unit]."""
    later = np.maximum(later, age)[:, None]
    drop = np.concatenate(
        [_log_surviving(law, later) - _log_surviving(law, age) for law in laws], axis=1
    )
    return -np.expm1(np.minimum(np.nan_to_num(drop, nan=-np.inf), 0)) * (later > age)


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


def _open_risks(
    predictive: Predictive, rows: Rows, age: np.ndarray, later: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions and the risks of each kind of unit whose life the data only bound."""
    question = Question(log_cumulative, age, rows)
    for own, (unfailed,) in bounds.open_cases(question, predictive):
        if unfailed and unfailed.units.n and predictive.data.failures:
            risk = _risks(
                bounds.allowed_laws(predictive, unfailed, _DRAWS), age[own], later[:, own]
            )
            # For all that the data say, they may as well never fail.
            total = risk.sum(axis=(0, 2))
            yield own, risk * (total > np.quantile(total, _NEVER_FAILING))[:, None]


def _in_few_rows(units: Lifetimes, rows: Rows) -> tuple[Lifetimes, Rows, np.ndarray]:
    """Units that are alike in one row, and where each row went. Very many share bands of age."""
    ages = units.lower
    if len(units) > _MOST_ROWS and units.origin == 0:
        # A hazard changes fastest at young ages, so the bands are narrowest there.
        bands = np.round(np.sqrt(ages / ages.max()) * _BANDS_OF_AGE)
        which = units.observed_as(bands, bands).table.alike_rows(*rows).which
        ages = (np.bincount(which, units.count * ages) / np.bincount(which, units.count))[which]
    few, alike = units.but(lower=ages).merged(*rows)
    return few, rows.take(alike.first), alike.which


def failures_to_come(
    predictive: Predictive,
    horizons: np.ndarray,
    seed: int,
    labels: np.ndarray,
    shipments: Shipments | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The estimated count, [label, horizon], and draws of the count, [draw, label, horizon].

    Each row of the data has a label from 0 up. The draws are made once for the whole fleet, and so
    add up to the same total however its units are labelled.
    """
    data, predictive = predictive.data, predictive.but(seed=seed, over_groups=False)
    running = np.flatnonzero(data.in_service & (data.count > 0))
    if not running.size and shipments is None:
        raise ValueError("No unit is still running, so there are no failures to expect.")
    drawing = predictive
    if data.failures:
        drawing = predictive.but(source=predictive.source.for_forecast(seed))
    rng, splitting = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    expected, unsure, drawn = np.zeros(()), np.zeros(()), np.zeros((), dtype=int)
    kinds = max(labels.max(), shipments.label if shipments else 0) + 1
    for rows, age, later, shares in _batches(
        predictive, running, horizons, labels, kinds, shipments
    ):
        later = np.minimum(later, data.warranty)
        risk = _risks(_laws(drawing, rows), age, later)
        is_open = np.zeros(len(age), bool)
        for own, allowed in _open_risks(drawing, rows, age, later):
            risk[:, :, own], is_open[own] = allowed, True
        typical = np.median(risk, axis=1)
        unsure = unsure + (typical * is_open) @ shares
        drawn = drawn + _split(rng.binomial(shares.sum(axis=1), risk), shares, splitting)
        if fitted := predictive.estimate(rows):
            typical = _risks([fitted], age, later)[:, 0]
        expected = expected + (typical * ~is_open) @ shares
    # Where most of it would come from units that are only bounded, there is no estimate.
    return np.where(unsure > expected, np.nan, expected + unsure).T, np.moveaxis(drawn, 0, -1)


def _batches(
    predictive: Predictive,
    running: np.ndarray,
    horizons: np.ndarray,
    labels: np.ndarray,
    kinds: int,
    shipments: Shipments | None,
) -> Iterator[tuple[Rows, np.ndarray, np.ndarray, np.ndarray]]:
    """Some rows at a time: their ages now, those at each horizon, and their units by label."""
    if running.size:
        data = predictive.data
        # When a unit entered has no bearing on what it will do now.
        in_service = data.take(running).but(entry=np.full(len(running), data.origin))
        units, rows, which = _in_few_rows(in_service, predictive.design.rows.take(running))
        shares = np.zeros((len(units), kinds), np.int64)
        np.add.at(shares, (which, labels[running]), in_service.count)
        chunks = min(1 + len(units) * len(horizons) * _DRAWS // _CELLS_AT_ONCE, len(units))
        for chunk in np.array_split(np.arange(len(units)), chunks):
            age = units.lower[chunk]
            yield rows.take(chunk), age, age + horizons[:, None], shares[chunk]
    if shipments:
        # An age below zero is before the unit's arrival, at which it may prove dead.
        unborn, later = np.full(len(shipments.times), -1.0), horizons[:, None] - shipments.times
        shares = np.outer(shipments.counts, np.arange(kinds) == shipments.label)
        rows = shipments.case.take(np.zeros(len(unborn), int))
        yield rows, unborn, np.where(later > 0, later, -1.0), shares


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
