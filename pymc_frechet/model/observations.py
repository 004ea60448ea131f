"""What one unit adds to the log-likelihood, for each way in which it can have been observed.

Each term takes `xp`, a law, and the row's own numbers. Those are positions on the law's axis: log
times, or for a law of maxima the values themselves.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.logs import Logs, log_interval_probability
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.rows import Term

# Truncation subtracts two log-probabilities. Past this size the difference is rounding noise,
# which a search or a sampler would mistake for a good fit.
_NO_DIGITS_LEFT = -1e8


class AxisLaw(Protocol):
    """A law that can give its functions at a position."""

    @property
    def real(self) -> bool:
        """Whether positions are values, and not their logarithms."""

    def logs(self, log_x: Array) -> Logs:
        """The functions at a position. The density is that of the position."""


def failed_at(xp: Ops, law: AxisLaw, at: Array) -> Array:
    """An exact time. The density is of time in the data's own unit."""
    return law.logs(at).pdf if law.real else law.logs(at).pdf - at


def survived(xp: Ops, law: AxisLaw, at: Array) -> Array:
    """Right censoring."""
    return law.logs(at).sf


def failed_before(xp: Ops, law: AxisLaw, at: Array) -> Array:
    """Left censoring."""
    return law.logs(at).cdf


def failed_between(xp: Ops, law: AxisLaw, lower: Array, upper: Array, log_width: Array) -> Array:
    """Interval censoring."""
    return log_interval_probability(xp, law.logs(lower), law.logs(upper), log_width)


def _given(xp: Ops, log_probability: Array) -> Array:
    # With no more than the limit subtracted, the likelihood falls steeply beyond it.
    beyond = xp.ruled_out(-_NO_DIGITS_LEFT)
    return xp.where(log_probability < _NO_DIGITS_LEFT, beyond, -log_probability)


def entered_at(xp: Ops, law: AxisLaw, at: Array) -> Array:
    """Late entry: the unit is in the data only because it had lasted so long."""
    return _given(xp, survived(xp, law, at))


def cut_off_at(xp: Ops, law: AxisLaw, at: Array) -> Array:
    """Right truncation: the unit is in the data only because it had failed by then."""
    return _given(xp, failed_before(xp, law, at))


def seen_only_between(xp: Ops, law: AxisLaw, *interval: Array) -> Array:
    """Late entry and right truncation at once."""
    return _given(xp, failed_between(xp, law, *interval))


class Observed(NamedTuple):
    """A term, the rows that have it, and its arguments in those rows."""

    term: Term
    rows: np.ndarray
    arguments: list[np.ndarray]


def interval_arguments(lower: np.ndarray, upper: np.ndarray, real: bool) -> list[np.ndarray]:
    """The arguments of `failed_between`. The width comes from the times, to keep its digits."""
    if real:
        return [lower, upper, np.log(upper - lower)]
    return [np.log(lower), np.log(upper), np.log(np.log1p((upper - lower) / lower))]


def observed_terms(data: Lifetimes, real: bool = False) -> list[Observed]:
    """The likelihood, term by term. A unit that is still running at age 0 adds none."""
    lower = data.lower
    upper = data.upper
    failed = data.event
    bounded_below = lower > data.origin
    late = data.late
    truncated = data.truncated
    at_one_time = (
        (failed_at, data.exact, lower),
        (survived, ~failed & bounded_below, lower),
        (failed_before, failed & ~bounded_below, upper),
        (entered_at, late & ~truncated, data.entry),
        (cut_off_at, truncated & ~late, data.cutoff),
    )
    between_two = (
        (failed_between, failed & bounded_below & (lower < upper), lower, upper),
        (seen_only_between, late & truncated, data.entry, data.cutoff),
    )
    terms = [
        Observed(term, np.flatnonzero(rows), [time[rows] if real else np.log(time[rows])])
        for term, rows, time in at_one_time
        if rows.any()
    ]
    return terms + [
        Observed(term, np.flatnonzero(rows), interval_arguments(start[rows], end[rows], real))
        for term, rows, start, end in between_two
        if rows.any()
    ]


@quietly
def pointwise_loglik(law: LawFunctions, data: Lifetimes) -> np.ndarray:
    """The log-likelihood of one unit of each row. The law's last axis runs over the rows."""
    total = np.zeros(np.broadcast_shapes(law.shape, (len(data),)))
    for term, rows, arguments in observed_terms(data, law.real):
        total[..., rows] += term(NUMPY, law.columns(rows, len(data)), *arguments)
    return total


@quietly
def transform_range(law: LawFunctions, data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """The probability of failing by each end of each row's interval, given its entry and cutoff."""
    entered = law.logsf(data.entry)
    lower = -np.expm1(law.logsf(data.lower) - entered)
    upper = np.where(data.event, -np.expm1(law.logsf(data.upper) - entered), 1.0)
    if not data.truncated.any():
        return lower, upper
    seen = np.where(data.truncated, -np.expm1(law.logsf(data.cutoff) - entered), 1.0)
    return lower / seen, upper / seen
