"""Beyond the oldest unit, each drawn law drifts from its family's own tail.

Let T be the oldest unit's age, and H the cumulative hazard. On Weibull paper with its origin at T,
a law goes the span x = log(t / T) across and the rise y = log(H(t) / H(T)) up. Each draw replaces
its rise by the largest of three:

    own      c y + (1 - c) a y / (a + y)      the family's slope, going over to c times that
    worn     e x^2 / (b + x)                  a wear-out that has not yet begun, of final slope e
    steady   min(y, log(1 + f (t / T - 1)))   a constant hazard, f times the mean hazard up to T

The factor c and the wear e are random, and a, b and f are constants. Nothing changes up to T, and
the uncertainty grows with the distance from it. The median of c is 1 and most draws have e = 0, so
the estimate hardly moves. Neither depends on the number of units, since young units cannot tell how
old ones behave. Without the steady rise, a small c would put a life's upper limit thousands of
times too far. Each rise has an inverse in closed form, and none makes a law defective.

The aim is that of Jackson's survextrap. The constants are round numbers that pass the manual's
backtest with a margin.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard, tails_of_hazard
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.predictive.derived import DerivedLaw, log_cumulative

# The standard deviations of log c, below and above zero. Real hazards mostly fall short of their
# early trend, as the weak units are used up.
_SD_BELOW = 0.55
_SD_ABOVE = 0.2
_WEARING_SHARE = 0.15
"""This share of the draws has a wear-out."""
_MEAN_WEAR = 1.0
"""Among those draws, the wear e is exponential with this mean."""
_RISE_TO_SET_IN = 0.05
"""The constant a: at this rise, half of the factor c has taken effect."""
_SPAN_TO_SET_IN = 0.2
"""The constant b: at this span, half of the wear e has taken effect."""
_STEADY_SHARE = 0.25
"""The constant f: the drift never takes the hazard below this share of its mean up to T."""
_ENOUGH_SURVIVORS = 0.2
"""Where a smaller share of the units outlives T, the drift shrinks with that share."""


def _positive_root(square: Array, linear: Array, constant: Array) -> Array:
    """Solve square v^2 + linear v = constant for v >= 0, in the form that loses no digits."""
    root = np.sqrt(linear**2 + 4 * square * constant)
    return np.where(linear > 0, 2 * constant / (linear + root), (root - linear) / (2 * square))


def _stratified(count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a uniform value in each of `count` equal strata, so that few draws reach both ends."""
    values = (rng.permutation(count) + rng.uniform(size=count)) / count
    return values[:, None]


class _Rises(NamedTuple):
    """The span x and the undrifted rise y at some ages, and the three rises that may replace y."""

    span: Array
    plain: Array
    own: Array
    worn: Array
    steady: Array

    @property
    def candidates(self) -> np.ndarray:
        """The three rises, stacked along a new first axis."""
        return np.array(np.broadcast_arrays(self.own, self.worn, self.steady))


class Drifting(DerivedLaw):
    """Draws of a law, [draw, row], with their drift beyond the ages `last`."""

    @quietly
    def __init__(self, law: Law, last: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(law, last.shape)
        self.law = law
        self.last = last
        self.log_h_at_last = np.maximum(log_cumulative(law, last), -700.0)

        survivors = np.exp(-np.exp(self.log_h_at_last))
        strength = np.minimum(survivors / _ENOUGH_SURVIVORS, 1)

        normal = ndtri(_stratified(law.shape[0], rng))
        self.factor = np.exp(strength * normal * np.where(normal < 0, _SD_BELOW, _SD_ABOVE))

        # Where the uniform value is below the wearing share, this log is a unit exponential.
        uniform = _stratified(law.shape[0], rng)
        self.wear = strength * _MEAN_WEAR * np.maximum(np.log(_WEARING_SHARE / uniform), 0)

    def _rises(self, t: ArrayLike) -> _Rises:
        x = np.clip(np.log(t) - np.log(self.last), 0, 1e100)
        y = np.clip(log_cumulative(self.law, t) - self.log_h_at_last, 0, 1e100)
        a = _RISE_TO_SET_IN
        c = self.factor

        own = c * y + (1 - c) * a * y / (a + y)
        worn = self.wear * x**2 / (_SPAN_TO_SET_IN + x)
        steady = np.minimum(y, np.log1p(_STEADY_SHARE * np.expm1(x)))
        return _Rises(x, y, own, worn, steady)

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        within = self.law.logsf(x)
        beyond = np.greater(x, self.last)
        if not beyond.any():
            return within + np.zeros(self.shape)

        rise = self._rises(x).candidates.max(axis=0)
        return np.where(beyond, -np.exp(self.log_h_at_last + rise), within)

    @quietly
    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return np.where(np.greater(x, self.last), super().logcdf(x), self.law.logcdf(x))

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """The log hazard. The hazard is H times the slope of the largest rise."""
        rises = self._rises(x)
        undrifted = self.law.log_hazard(x)
        a = _RISE_TO_SET_IN
        b = _SPAN_TO_SET_IN
        c = self.factor

        own_slope = c + (1 - c) * (a / (a + rises.plain)) ** 2
        of_own = undrifted + rises.own - rises.plain + np.log(own_slope)

        worn_slope = self.wear * (1 - (b / (b + rises.span)) ** 2)
        of_worn = self.log_h_at_last + rises.worn + np.log(worn_slope) - np.log(x)

        constant = self.log_h_at_last + np.log(_STEADY_SHARE / self.last)
        of_steady = np.where(rises.steady < rises.plain, constant, undrifted)

        drifted = np.choose(rises.candidates.argmax(axis=0), (of_own, of_worn, of_steady))
        return np.where(rises.span > 0, drifted, undrifted)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log age that has these tails: the earliest at which any of the rises gets there."""
        rise = np.maximum(log_cumulative_hazard(NUMPY, tails) - self.log_h_at_last, 0)
        is_beyond = rise > 0
        log_last = np.log(self.last)
        a = _RISE_TO_SET_IN
        b = _SPAN_TO_SET_IN

        # Find the undrifted rise y whose own rise is the wanted one, and ask the law for that.
        y = _positive_root(self.factor, a - rise, a * rise)
        undrifted = tails_of_hazard(NUMPY, self.log_h_at_last + y)
        log_cdf = np.where(is_beyond, undrifted.cdf, tails.cdf)
        log_sf = np.where(is_beyond, undrifted.sf, tails.sf)
        by_own = self.law.log_quantile(Tails(log_cdf, log_sf))

        span = _positive_root(self.wear, -rise, b * rise)
        by_worn = np.where(is_beyond & (self.wear > 0), log_last + span, np.inf)

        at_constant_hazard = log_last + np.log1p(np.expm1(rise) / _STEADY_SHARE)
        by_steady = np.maximum(self.law.log_quantile(tails), at_constant_hazard)

        return np.minimum(by_own, np.minimum(by_worn, by_steady))
