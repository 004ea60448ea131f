"""What one unit adds to the log-likelihood, for each way in which it can have been observed.

Each term takes `xp`, a law of log time (anything with `logs(log_x)`), and the row's own numbers.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from pymc_frechet.families.logs import Logs, log_interval_probability
from pymc_frechet.families.ops import Array, Ops

# Late entry subtracts two log-probabilities. Past this size the difference is rounding noise,
# which a search or a sampler would mistake for a good fit.
_NO_DIGITS_LEFT = -1e8


class LogTimeLaw(Protocol):
    """A law that can give its functions at a log time."""

    def logs(self, log_x: Array) -> Logs:
        """The functions at log x. The density is that of log x."""


Term: TypeAlias = Callable[..., Array]


def failed_at(xp: Ops, law: LogTimeLaw, log_time: Array) -> Array:
    """An exact time. The density is of time in the data's own unit."""
    return law.logs(log_time).pdf - log_time


def survived(xp: Ops, law: LogTimeLaw, log_time: Array) -> Array:
    """Right censoring."""
    return law.logs(log_time).sf


def failed_before(xp: Ops, law: LogTimeLaw, log_time: Array) -> Array:
    """Left censoring."""
    return law.logs(log_time).cdf


def failed_between(
    xp: Ops, law: LogTimeLaw, log_lower: Array, log_upper: Array, log_width: Array
) -> Array:
    """Interval censoring."""
    return log_interval_probability(xp, law.logs(log_lower), law.logs(log_upper), log_width)


def entered_at(xp: Ops, law: LogTimeLaw, log_time: Array) -> Array:
    """Late entry: the unit is in the data only because it had lasted so long."""
    log_survival = survived(xp, law, log_time)
    return xp.where(log_survival < _NO_DIGITS_LEFT, -float("inf"), -log_survival)
