"""How many of the units in service will fail.

Each draw of the model gives every unit a risk. Their sum is the number to expect under that draw,
and its median over the draws is the estimate. The count itself adds the units' own luck.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_frechet.advice import KNOWN_SLOPE
from pymc_frechet.answers.counting import Counting, counting_of
from pymc_frechet.answers.intervals import bounds
from pymc_frechet.answers.question import Question
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows
from pymc_frechet.predictive.derived import log_cumulative
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import Source, in_chunks

_CELLS_AT_ONCE = 2_000_000
_DRAWS = 4000
_FEWEST_DRAWS = 1000
"""With over 500 groups there are fewer than the usual draws, as each holds every group."""
_NEVER_FAILING = 0.25
_MOST_ROWS = 1000
_BANDS_OF_AGE = 100


class Shipments(NamedTuple):
    """New units that will enter service."""

    times: np.ndarray
    counts: np.ndarray
    rows: Rows
    label: int


class _Batch(NamedTuple):
    """Some rows of units that are alike."""

    rows: Rows
    age: np.ndarray
    later: np.ndarray
    """The age at each horizon, [horizon, row]."""
    shares: sparse.csr_array
    """The units of each row that have each label, [row, label]."""


class _Kept(Source):
    """A source whose draws are selected once, and not again for each batch."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._pieces = cache(source.pieces)

    def pieces(self, most: int) -> list[Any]:
        return self._pieces(most)

    def known_shapes(self) -> list[Law]:
        return self._source.known_shapes()


class _MedianTotals:
    """The median over the draws of each label's total, which is summed a batch at a time.

    A label's draws are let go once all its units are in, so few are held at once.
    """

    def __init__(self, units: np.ndarray, horizons: int) -> None:
        self.medians = np.zeros((len(units), horizons))
        self._left = units.copy()
        self._totals: dict[int, np.ndarray] = {}

    def add(self, shares: sparse.csr_array, risk: np.ndarray) -> None:
        """Add some rows, with their risks by [horizon, draw, row]."""
        labels = np.unique(shares.indices)
        by_label = shares[:, labels].T
        totals = by_label @ risk.reshape(-1, risk.shape[-1]).T
        self._left[labels] -= by_label.sum(axis=1)
        for label, total in zip(labels, totals.reshape(-1, *risk.shape[:2]), strict=True):
            self._totals[label] = self._totals.get(label, 0.0) + total
            if not self._left[label]:
                self.medians[label] = np.median(self._totals.pop(label), axis=1)


def _log_surviving(law: Law, age: np.ndarray) -> np.ndarray:
    is_unborn = age < law.family.origin
    return np.where(is_unborn, 0.0, law.logsf(np.where(is_unborn, 0.0, age)))


def _risks(data: Lifetimes, laws: list[Law], age: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The failures to expect of a unit of this age, by each later one: [horizon, draw, unit]."""
    later = np.maximum(later, age)[:, None]
    drop = np.concatenate(
        [_log_surviving(law, later) - _log_surviving(law, age) for law in laws], axis=1
    )
    hazard = np.maximum(-np.nan_to_num(drop, nan=-np.inf), 0)
    return counting_of(data).risk(hazard) * (later > age)


def has_only_a_bound(predictive: Predictive) -> bool:
    """Whether nothing says that any unit will fail."""
    return not predictive.data.failures and not predictive.is_informed


def laws_to_come(predictive: Predictive, rows: Rows) -> list[Law]:
    """The draws to count from; with no failures, those that the bound allows."""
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
            laws = bounds.allowed_laws(predictive, unfailed, _DRAWS)
            risk = _risks(predictive.data, laws, age[own], later[:, own])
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
    add up to the same total however its units are labelled. They come in the narrowest type of
    integer that holds them.
    """
    data = predictive.data
    predictive = predictive.but(seed=seed, over_groups=False)
    source = predictive.source.for_forecast(seed) if data.failures else predictive.source
    groups = max(map(len, predictive.design.factors.values()), default=1)
    affordable = max(_CELLS_AT_ONCE // groups, _FEWEST_DRAWS)
    most_draws = min(affordable, predictive.most_draws)
    drawing = predictive.but(source=_Kept(source), most_draws=most_draws)

    order = np.argsort(horizons)
    batches = list(_batches(predictive, horizons[order], labels, shipments))
    if not batches:
        raise ValueError("No unit is still running, so there are no failures to expect.")
    units = np.sum([batch.shares.sum(axis=0) for batch in batches], axis=0)
    expected = _MedianTotals(units, len(horizons))
    unsure = _MedianTotals(units, len(horizons))
    drawn = None

    counting = counting_of(data)
    luck = np.random.default_rng(seed)
    dealing = np.random.default_rng([seed, 1])
    for rows, age, later, shares in batches:
        later = np.minimum(later, data.warranty)
        risk = _risks(data, laws_to_come(drawing, rows), age, later)
        is_open = np.zeros(len(age), bool)
        for own, allowed in _open_risks(drawing, rows, age, later):
            risk[:, :, own] = allowed
            is_open[own] = True

        if drawn is None:
            narrowest = np.min_scalar_type(-counting.most(units.max()) - 1)
            drawn = np.zeros((len(units), *risk.shape[:2]), narrowest)
        failed = _failures_by_period(counting.drawn(shares.sum(axis=1), risk[-1], luck), risk, luck)
        for label, dealt in _dealt(failed, shares, counting, dealing):
            drawn[label, order] += dealt.cumsum(axis=0)

        if fitted := predictive.estimate(rows):
            risk = np.where(is_open, risk, _risks(data, [fitted], age, later))
        expected.add(shares, risk)
        unsure.add(shares, risk * is_open if is_open.any() else np.zeros_like(risk[:, :1]))

    # Where most of it would come from units that are only bounded, there is no estimate.
    estimate = np.where(2 * unsure.medians > expected.medians, np.nan, expected.medians)
    return estimate[:, np.argsort(order)], np.moveaxis(np.asarray(drawn), -1, 0)


def _batches(
    predictive: Predictive, horizons: np.ndarray, labels: np.ndarray, shipments: Shipments | None
) -> Iterator[_Batch]:
    """The units in service, some rows at a time, and then those to be shipped."""
    data = predictive.data
    kinds = max(labels.max(), shipments.label if shipments else 0) + 1
    running = np.flatnonzero(data.in_service & (data.count > 0))
    if running.size:
        # When a unit entered has no bearing on what it will do now.
        in_service = data.take(running).but(entry=np.full(len(running), data.origin))
        units, rows, which = _in_few_rows(in_service, predictive.design.rows.take(running))
        shares = sparse.csr_array((in_service.count, (which, labels[running])), (len(units), kinds))
        rows_at_once = max(_CELLS_AT_ONCE // (len(horizons) * _DRAWS), 1)
        for chunk in in_chunks(np.arange(len(units)), rows_at_once):
            age = units.lower[chunk]
            yield _Batch(rows.take(chunk), age, age + horizons[:, None], shares[chunk])
    if shipments:
        # An age below zero is before the unit's arrival, at which it may prove dead.
        unborn = np.full(len(shipments.times), -1.0)
        later = horizons[:, None] - shipments.times
        shares = sparse.csr_array(np.outer(shipments.counts, np.arange(kinds) == shipments.label))
        yield _Batch(shipments.rows, unborn, np.where(later > 0, later, -1.0), shares)


def _failures_by_period(
    in_all: np.ndarray, risk: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw each row's failures between one horizon and the next: [period, draw, row].

    `in_all` has those by the last horizon. Most rows have none, and so none to place earlier.
    """
    by_horizon = np.zeros(risk.shape, np.int64)
    by_horizon[-1] = in_all
    some = np.nonzero(by_horizon[-1])
    failed = by_horizon[-1][some]
    for j in reversed(range(len(risk) - 1)):
        share_earlier = risk[j][some] / np.maximum(risk[j + 1][some], np.finfo(float).tiny)
        failed = rng.binomial(failed, np.minimum(share_earlier, 1))
        by_horizon[j][some] = failed
    return np.diff(by_horizon, axis=0, prepend=0)


def _dealt(
    failed: np.ndarray, shares: sparse.csr_array, counting: Counting, rng: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """Deal each row's failures to the labels of its units, at random.

    Each label comes with its failures by [period, draw], once for every row that has it.
    """
    for row, (start, end) in enumerate(pairwise(shares.indptr)):
        left = failed[..., row].copy()
        others = shares.data[start:end].sum()
        for label, own in zip(shares.indices[start:end], shares.data[start:end], strict=True):
            others -= own
            dealt = counting.among(own, others, left, rng) if others else left
            yield label, dealt
            left = left - dealt
