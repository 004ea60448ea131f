"""Laws that are made from others' survival functions: as much of a law as the questions need."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails, log_cumulative_hazard, tails_of_hazard
from pymc_frechet.families.ops import NUMPY, Array

_FURTHEST = 700.0
"""The log of a time that is as good as never, or as at once."""
_HALVINGS = 50
_RESOLVED = 1e-9


@quietly
def log_cumulative(law: Law, x: ArrayLike) -> Array:
    """log H(x). Far down the lower tail H is the cdf, which keeps its digits there."""
    log_sf = law.logsf(x)
    if np.all((log_sf < -1e-12) | (np.asarray(x) == law.family.origin)):
        return np.log(-log_sf)
    return log_cumulative_hazard(NUMPY, Tails(law.logcdf(x), log_sf))


class DerivedLaw(Law):
    """A subclass gives `logsf` and `log_hazard`, and its quantiles or a `bracket` of them."""

    def __init__(self, like: Law, shape: tuple[int, ...] = ()) -> None:
        self.family, self.shape = like.family, np.broadcast_shapes(like.shape, shape)

    @quietly
    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return NUMPY.log1mexp(self.logsf(x))

    @quietly
    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self.log_hazard(x) + self.logsf(x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """Positions below and above the one that has these tails."""
        raise NotImplementedError

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The position that has these tails, by bisection."""
        furthest = 1e300 if self.real else _FURTHEST
        low, high = np.clip(np.broadcast_arrays(*self.bracket(tails)), -furthest, furthest)
        for _ in range(_HALVINGS):
            if np.all(high - low <= _RESOLVED * (np.abs(high) if self.real else 1)):
                break
            middle = (low + high) / 2
            reached = self.logsf(self.family.value_at(NUMPY, middle)) <= tails.sf
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(high < furthest, high, np.inf)


class Scaled(DerivedLaw):
    """A law whose hazard is another's times a factor."""

    def __init__(self, law: Law, log_factor: Array) -> None:
        super().__init__(law, np.shape(log_factor))
        self.law, self.log_factor = law, log_factor

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return -np.exp(log_cumulative(self.law, x) + self.log_factor)

    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return self.law.log_hazard(x) + self.log_factor

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The position that has these tails."""
        log_h = log_cumulative_hazard(NUMPY, tails) - self.log_factor
        return self.law.log_quantile(tails_of_hazard(NUMPY, log_h))
