"""New units, and what a result's posterior predictive distribution says of each."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from pymc_frechet.answers.parts import parts_of
from pymc_frechet.answers.question import Question, checked_times
from pymc_frechet.answers.scoring.as_fitted import (
    censored_instead,
    low_flood_levels,
    of_other_modes,
)
from pymc_frechet.answers.scoring.outcomes import Outcomes
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, NewGroupWarning, in_words
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.formula.design import Design
from pymc_frechet.predictive.derived import log_cumulative, log_weighted_sum
from pymc_frechet.predictive.standardised.units import columns_in_use, distinct_cases, in_new_groups
from pymc_frechet.threads import warnings_as

_ONLY_A_BOUND = (
    "Some new units are of a kind of which none failed in the data, so the likelihood only bounds "
    "their life, and predicts nothing. Leave them out, or score a posterior."
)


def new_units(new: Data, model_data: Lifetimes, design: Design) -> Lifetimes:
    """New data, read as a model's own were. They must be of the same kind, in the same unit."""
    data = as_lifetimes(new, model_data.maxima, design.columns, model_data.minima)
    if data.minima != model_data.minima:
        raise DataError("The new data are minima, and the result is not of minima.")
    if data.recurrent != model_data.recurrent:
        wanted = f'repairs="{model_data.repairs}"' if model_data.repairs else "no repairs="
        raise DataError(f"Read the new data as the result's were, with {wanted}.")
    if data.over != model_data.over and (data.reading or data.over is not None):
        wanted = "no threshold" if model_data.over is None else f"over={model_data.over:g}"
        raise DataError(f"Read the new data as the result's were, with {wanted}.")
    if (model_data.days or 1) > 1 and data.days != model_data.days and data.reading:
        raise DataError(
            f"Read the new data as the result's were, with days={model_data.days}. If they are "
            "such means already, pass them as an array."
        )
    if data.unit and model_data.unit and data.unit.lower() != model_data.unit.lower():
        raise DataError(
            f"The new data are in {data.unit}, but the result is in {model_data.unit}. Convert "
            "them, and name their column for that unit."
        )
    if absent := [repr(name) for name in design.covariates if name not in data.covariates]:
        raise DataError(f"The new data lack {in_words(absent)}, which the model needs.")
    return data


def _usual_time(outcomes: Outcomes) -> float:
    """The time of the middle failure, or if there is none the middle unit's age."""
    if outcomes.failed.any():
        outcomes = outcomes.take(outcomes.failed)
    times = np.where(outcomes.failed, outcomes.upper, outcomes.lower)
    return float(np.quantile(times, 0.5, weights=outcomes.counts, method="inverted_cdf"))


def _log_beyond(laws: list[Law], x: np.ndarray) -> np.ndarray:
    """log S at each row's end, [draw, row]. Every life passes -inf, and none passes inf."""
    limit = np.where(x < 0, 0.0, -np.inf)
    if not (is_finite := np.isfinite(x)).any():
        return np.broadcast_to(limit, (sum(law.shape[0] for law in laws), len(x)))
    inside = np.where(is_finite, x, x[is_finite][0])
    return np.where(is_finite, np.concatenate([law.logsf(inside) for law in laws]), limit)


def _log_between(log_beyond_start: np.ndarray, log_beyond_end: np.ndarray) -> np.ndarray:
    drop = np.fmin(log_beyond_end - log_beyond_start, 0)
    return log_beyond_start + NUMPY.log1mexp(drop)


def _log_mean(logs: np.ndarray) -> np.ndarray:
    return log_weighted_sum(logs, 1 / len(logs), axis=0)


class Pointwise(NamedTuple):
    """What each new unit adds to the scores that need no time."""

    log_density: np.ndarray
    """By unit: the log of the mean likelihood over the draws."""
    hazard: np.ndarray
    """By row: the cumulative hazard of the mean curve, over the time that it was watched."""


class HeldOut:
    """New units as a result sees them. Each in a new group is a unit from any group."""

    def __init__(self, result: Any, new: Data, t: float | None) -> None:
        parts = parts_of(result)
        predictive = parts.predictive
        given = new_units(new, result.data, result.design)
        is_other = of_other_modes(given, result.data, bool(parts.modes))
        self.other_failures = int(given.count[is_other].sum())
        self._given = censored_instead(given, is_other)
        self.data = self._given.take(self._given.count > 0)
        self.description = self._given.describe(result.design.columns)
        self.unit = self.data.unit or result.data.unit
        self.outcomes = Outcomes.of(self.data.independent, predictive.data)
        levels = low_flood_levels(self.data, result.data, result.design)
        self.low_floods = int(self.data.count[self.outcomes.upper < levels].sum())
        self.outcomes = self.outcomes.censored_below(levels)
        if t is not None and np.size(t) > 1:
            raise ValueError("t must be one time. For several, score at each in turn.")
        is_signed = predictive.data.maxima or predictive.data.origin < 0
        asked = _usual_time(self.outcomes) if t is None else t
        self.t = float(checked_times("t", asked, is_signed).item())

        design = predictive.design
        frame = columns_in_use(design, self._given.covariates, "the new data")
        cases, self._kinds = distinct_cases(frame[self._given.count > 0])
        with warnings_as("ignore", category=NewGroupWarning):
            self._rows = design.rows_at(cases)
            self.averaged_over = design.averaged(cases)
        self.has_new_groups = bool(in_new_groups(design, cases, self._rows).any())
        # A machine's repairs share its effect, which each draw gives it.
        over_groups = self.has_new_groups and not self.data.recurrent
        self._predictive = predictive.but(over_groups=over_groups)

        times = np.full(len(cases), self.t)
        self._at_t = Question(log_cumulative, times, self._rows, lambda values, family: values)
        if parts.limits(None).name != "posterior":  # A likelihood may leave its draws open.
            result._require_failures(self._at_t, _ONLY_A_BOUND)  # noqa: SLF001
            parts.limits(None).drawn(self._at_t.take([0]), predictive)

    def locate(self, row: int) -> str:
        """Name a row as its owner would look for it."""
        return self._given.locate(int(np.flatnonzero(self._given.count)[row]))

    @cached_property
    @quietly
    def risk(self) -> np.ndarray:
        """For each row, log H(t) of the mean curve. Rows with one law have the very same."""
        return self._at_t.predicted(self._predictive)[self._kinds]

    @property
    @quietly
    def survival(self) -> np.ndarray:
        """For each row, the predicted chance of lasting beyond t."""
        return np.exp(-np.exp(self.risk))

    def _blocks(self) -> Iterator[np.ndarray]:
        """The rows, a few at a time, with each unit's together."""
        order = np.argsort(self.outcomes.unit, kind="stable")
        unit = self.outcomes.unit[order]
        starts = np.unique(np.searchsorted(unit, unit[:: self._predictive.rows_at_once]))
        yield from np.split(order, starts[1:])

    @cached_property
    @quietly
    def pointwise(self) -> Pointwise:
        """Each unit's log predictive density, and each row's cumulative hazard."""
        log_density = []
        hazard = np.empty(len(self._kinds))
        for block in self._blocks():
            seen = self.outcomes.take(block)
            laws = self._predictive.laws(self._rows.take(self._kinds[block]))
            is_interval = seen.failed & ~seen.exact
            at_entry = _log_beyond(laws, seen.entry)
            at_lower = _log_beyond(laws, seen.lower)
            at_upper = _log_beyond(laws, np.where(is_interval, seen.upper, np.inf))

            loglik = _log_between(at_lower, at_upper) if is_interval.any() else at_lower
            if seen.exact.any():
                times = np.where(seen.exact, seen.lower, seen.lower[seen.exact][0])
                densities = np.concatenate([law.logpdf(times) for law in laws])
                loglik = np.where(seen.exact, densities, loglik)
            at_window = _log_between(at_entry, _log_beyond(laws, seen.cutoff))
            loglik = np.where(at_window > -np.inf, loglik - at_window, -np.inf)
            firsts = np.flatnonzero(np.diff(seen.unit, prepend=-1))
            log_density.append(_log_mean(np.add.reduceat(loglik, firsts, axis=1)))

            # A failure within an interval adds the hazard that it can be expected to have met
            # there: the mean of a unit exponential variable that is cut off at the interval's own.
            by_lower = -_log_mean(at_lower)
            within = 1 - 1 / exprel(np.fmax(-_log_mean(at_upper) - by_lower, 0))
            hazard[block] = by_lower + _log_mean(at_entry) + within * is_interval
            if self.data.recurrent:
                hazard[block] = np.mean(at_entry - at_lower, axis=0)
        return Pointwise(np.concatenate(log_density), hazard)
