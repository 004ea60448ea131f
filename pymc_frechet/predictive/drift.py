"""Beyond the oldest unit, each drawn law drifts from its family's own tail.

Take Weibull paper from the end of the watch T: x = log(t / T) across, and the rise
y = log(H(t) / H(T)) up. A draw's rise becomes the largest of

    c y + (1 - c) a y / (a + y)      the family's own, which goes over to c times that,
    e x^2 / (b + x)                  a wear-out that has not yet begun, of slope e,
    min(y, log(1 + f (t / T - 1)))   a steady hazard, f times the mean one of the watch.

Nothing changes up to T, and the doubt grows with the distance. The median of c is 1 and most draws
have e = 0, so the estimate hardly moves. Neither depends on the number of units: young units cannot
tell how old ones behave. Without the third, a small c would put a life's upper limit thousands of
times too far. Each inverts in closed form, and none makes a law defective. Jackson's survextrap
gave the aim; the constants are round ones that pass the backtest of the manual with a margin.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard, tails_of_hazard
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.predictive.derived import DerivedLaw, log_cumulative

_SD_BELOW, _SD_ABOVE = 0.55, 0.2
"""Of log c. Real hazards mostly fall short of their early trend, as the weak units are used up."""
_WEARING_SHARE, _MEAN_WEAR = 0.15, 1.0
"""The share of the draws with a wear-out, and the mean of their exponential e."""
_RISE_TO_SET_IN, _SPAN_TO_SET_IN = 0.05, 0.2
"""a and b."""
_STEADY_SHARE = 0.25
"""f."""
_ENOUGH_SURVIVORS = 0.2
"""Where a smaller share outlives the watch, the drift shrinks with that share."""


def _positive_root(square: Array, linear: Array, constant: Array) -> Array:
    """Of square v^2 + linear v = constant, in the form that loses no digits."""
    root = np.sqrt(linear**2 + 4 * square * constant)
    return np.where(linear > 0, 2 * constant / (linear + root), (root - linear) / (2 * square))


class Drifting(DerivedLaw):
    """Draws of a law, [draw, row], with their drift beyond the ages `last`."""

    @quietly
    def __init__(self, law: Law, last: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(law, last.shape)
        self.law, self.last = law, last
        self.log_h_at_last = np.maximum(log_cumulative(law, last), -700.0)
        count = law.shape[0]
        # One value from each of equal strata, so that few draws still reach both ends.
        first, second = ((rng.permutation(count) + rng.uniform(size=count)) / count for _ in "ce")
        strength = np.minimum(np.exp(-np.exp(self.log_h_at_last)) / _ENOUGH_SURVIVORS, 1)
        normal = ndtri(first)[:, None]
        self.factor = np.exp(strength * normal * np.where(normal < 0, _SD_BELOW, _SD_ABOVE))
        self.wear = strength * _MEAN_WEAR * np.maximum(np.log(_WEARING_SHARE / second), 0)[:, None]

    def _rises(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """x, y, and the three rises that they give, one above the other."""
        x = np.clip(np.log(t) - np.log(self.last), 0, 1e100)
        y = np.clip(log_cumulative(self.law, t) - self.log_h_at_last, 0, 1e100)
        a, c = _RISE_TO_SET_IN, self.factor
        own, worn = c * y + (1 - c) * a * y / (a + y), self.wear * x**2 / (_SPAN_TO_SET_IN + x)
        steady = np.minimum(y, np.log1p(_STEADY_SHARE * np.expm1(x)))
        return x, y, np.array(np.broadcast_arrays(own, worn, steady))

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        within, beyond = self.law.logsf(x), np.greater(x, self.last)
        if not beyond.any():
            return within + np.zeros(self.shape)
        rise = self._rises(x)[2].max(axis=0)
        return np.where(beyond, -np.exp(self.log_h_at_last + rise), within)

    @quietly
    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return np.where(np.greater(x, self.last), super().logcdf(x), self.law.logcdf(x))

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S), which is H times the slope of log H."""
        span, y, rises = self._rises(x)
        own, worn, steady = rises
        a, b, c = _RISE_TO_SET_IN, _SPAN_TO_SET_IN, self.factor
        plain = self.law.log_hazard(x)
        of_own = plain + own - y + np.log(c + (1 - c) * (a / (a + y)) ** 2)
        slope = self.wear * (1 - (b / (b + span)) ** 2)
        of_wear = self.log_h_at_last + worn + np.log(slope) - np.log(x)
        of_steady = self.log_h_at_last + np.log(_STEADY_SHARE / self.last)
        each = of_own, of_wear, np.where(steady < y, of_steady, plain)
        return np.where(span > 0, np.choose(rises.argmax(axis=0), each), plain)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails: the earliest of those that the three rises give."""
        log_h = log_cumulative_hazard(NUMPY, tails)
        rise = np.maximum(log_h - self.log_h_at_last, 0)
        a, b = _RISE_TO_SET_IN, _SPAN_TO_SET_IN
        y = _positive_root(self.factor, a - rise, a * rise)
        drifted = tails_of_hazard(NUMPY, self.log_h_at_last + y)
        own = Tails(*(np.where(rise > 0, *pair) for pair in zip(drifted, tails, strict=True)))
        span = _positive_root(self.wear, -rise, b * rise)
        worn = np.where((rise > 0) & (self.wear > 0), np.log(self.last) + span, np.inf)
        at_steady_hazard = np.log(self.last) + np.log1p(np.expm1(rise) / _STEADY_SHARE)
        steady = np.maximum(self.law.log_quantile(tails), at_steady_hazard)
        return np.minimum(self.law.log_quantile(own), np.minimum(worn, steady))
