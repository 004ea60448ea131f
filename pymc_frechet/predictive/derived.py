"""Laws that are made from other laws, and the mean life of any law.

A *position* is the log of a life, or the value itself for a family of any real value.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.formulas.roots import increasing_root
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Logs, Tails, log_cumulative_hazard, tails_of_hazard
from pymc_frechet.families.ops import NUMPY, Array

OfLaw: TypeAlias = Callable[[Law, Array], Array]
"""A function of a law and some values."""

_FURTHEST = 700.0
"""The log of a time that is as good as never, or as at once."""
_PANEL_LOGITS = np.array([-12.0, -6, -3, -1.5, 0, 1.5, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377])
"""The mean life is integrated between the quantiles at these logits of the share failed."""
_BULK = 7
"""The index of the logit 5 among them. By that quantile, 99.3% of the units have failed."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@quietly
def log_cumulative(law: Law, x: ArrayLike) -> Array:
    """log H(x). Far down the lower tail H is the cdf, which keeps its digits there."""
    log_sf = law.logsf(x)
    if np.all((log_sf < -1e-12) | (np.asarray(x) == law.family.origin)):
        return np.log(-log_sf)
    return log_cumulative_hazard(NUMPY, Tails(law.logcdf(x), log_sf))


class DerivedLaw(Law):
    """A law that works out its other functions from the few that a subclass gives.

    A subclass gives `logsf`; either `log_hazard` or `logpdf`; and either `log_quantile`, or a
    `bracket` within which the quantile is sought.
    """

    def __init__(self, like: Law, shape: tuple[int, ...] = ()) -> None:
        self.family = like.family
        self.shape = np.broadcast_shapes(like.shape, shape)

    @quietly
    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return NUMPY.log1mexp(self.logsf(x))

    @quietly
    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self.log_hazard(x) + self.logsf(x)

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return self.logpdf(x) - self.logsf(x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """Positions below and above the one that has these tails."""
        raise NotImplementedError

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The position that has these tails. It is sought on log H, which is nearly straight."""
        low, high = np.broadcast_arrays(*self.bracket(tails))
        if self.real:  # The ends in a heavy tail can be too far apart to bisect their values.
            low = np.arcsinh(low)
            high = np.arcsinh(high)
        value_at = np.sinh if self.real else np.exp
        wanted = log_cumulative_hazard(NUMPY, tails)

        def miss(place: Array) -> Array:
            return log_cumulative(self, value_at(place)) - wanted

        found = increasing_root(miss, *np.clip([low, high], -_FURTHEST, _FURTHEST))
        found = np.select([found <= -_FURTHEST, found < _FURTHEST], [-np.inf, found], np.inf)
        return np.sinh(found) if self.real else found

    @quietly
    def logs(self, log_x: Array) -> Logs:
        """The functions at a position. The density is that of the position."""
        x = self.family.value_at(NUMPY, log_x)
        log_jacobian = 0 if self.real else log_x
        cdf = self.logcdf(x)
        sf = self.logsf(x)
        pdf = self.logpdf(x) + log_jacobian
        return Logs(cdf, sf, pdf, pdf - cdf - sf)


class Scaled(DerivedLaw):
    """A law whose hazard is another's times a factor."""

    def __init__(self, law: Law, log_factor: Array) -> None:
        super().__init__(law, np.shape(log_factor))
        self.law = law
        self.log_factor = log_factor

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


class WithDead(DerivedLaw):
    """A share of the units is dead on arrival, and the rest follow a law."""

    @quietly
    def __init__(self, law: Law, share: Array) -> None:
        super().__init__(law, np.shape(share))
        self.law = law
        self.log_alive = np.log1p(-share)

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self.law.logsf(x) + np.where(np.less(x, 0), 0.0, self.log_alive)

    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return self.law.log_hazard(x)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log age that has these tails. The age is zero for a share that the dead fill."""
        among_living = tails.sf - self.log_alive
        log_sf = np.where(among_living < 0, among_living, -1.0)
        found = self.law.log_quantile(Tails(NUMPY.log1mexp(log_sf), log_sf))
        return np.where(among_living < 0, found, -np.inf)


class Remaining(DerivedLaw):
    """The further life of a unit that has reached an age."""

    def __init__(self, law: Law, age: np.ndarray) -> None:
        super().__init__(law, np.shape(age))
        self.law = law
        self.age = age
        self.log_sf_at_age = law.logsf(age)

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return np.minimum(self.law.logsf(self.age + x) - self.log_sf_at_age, 0.0)

    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S)."""
        return self.law.log_hazard(self.age + x)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log of the further time that has these tails."""
        end = self.law.log_quantile_beyond(self.age, tails.sf)
        if self.real:
            return np.log(np.maximum(end - self.age, 0))
        remaining = end + NUMPY.log1mexp(np.minimum(np.log(self.age) - end, 0))
        # Deep in a light tail the end rounds to the age, and the hazard no longer changes.
        steady = np.log(-tails.sf) - self.law.log_hazard(self.age)
        return np.where(self.log_sf_at_age < -1e8, steady, remaining)


@quietly
def log_weighted_sum(logs: np.ndarray, weights: ArrayLike, axis: int) -> np.ndarray:
    """log(sum(weights * exp(logs))). SciPy's `logsumexp` takes several times as long."""
    largest = np.clip(logs.max(axis=axis, keepdims=True), -1e300, 1e300)
    return largest.squeeze(axis) + np.log((np.exp(logs - largest) * weights).sum(axis=axis))


class Mixture(DerivedLaw):
    """A weighted mean of laws. A subclass gives `log_mean` and `bracket`."""

    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the parts of exp(function(part, x))."""
        raise NotImplementedError

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return np.minimum(self.log_mean(lambda law, x: law.logsf(x), x), 0.0)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return np.minimum(self.log_mean(lambda law, x: law.logcdf(x), x), 0.0)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self.log_mean(lambda law, x: law.logpdf(x), x)

    def log_mean_life(self, until: np.ndarray) -> Array:
        """The log of the integral of S from 0 to `until`."""
        return self.log_mean(log_mean_life, until)


class Mixed(Mixture):
    """A mixture of laws, each with its weight."""

    def __init__(self, parts: Sequence[tuple[Array, Law]]) -> None:
        shapes = [np.broadcast_shapes(np.shape(weight), law.shape) for weight, law in parts]
        _, first_law = parts[0]
        super().__init__(first_law, np.broadcast_shapes(*shapes))
        self.parts = parts

    @quietly
    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the parts of exp(function(part, x))."""
        terms = (np.log(weight) + function(law, x) for weight, law in self.parts)
        return reduce(np.logaddexp, terms)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the parts' own quantiles."""
        each = [law.log_quantile(tails) + np.zeros(self.shape) for _, law in self.parts]
        return np.min(each, axis=0), np.max(each, axis=0)


class MeanRate(DerivedLaw):
    """The mean rate of repairs of a mixture's machines.

    Frail units die out of a population, and frail machines do not. So it is their cumulative
    hazards that are averaged, and not their survival.
    """

    def __init__(self, machines: Mixture) -> None:
        super().__init__(machines)
        self.machines = machines

    @quietly
    def logsf(self, x: ArrayLike) -> Array:
        """Minus the mean number of repairs by x."""
        return -np.exp(self.machines.log_mean(log_cumulative, x))

    def log_hazard(self, x: ArrayLike) -> Array:
        """The log of the mean rate."""
        return self.machines.log_mean(lambda law, x: law.log_hazard(x), x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the machines' own quantiles."""
        return self.machines.bracket(tails)


class FromFunctions(DerivedLaw):
    """A law that is known by PyMC's "logp", "logcdf" and "logccdf", within its range."""

    def __init__(
        self, like: Law, shape: tuple[int, ...], at: Callable[[str, Array], Array]
    ) -> None:
        super().__init__(like, shape)
        self._like = like
        self._function = at

    def _within(self, name: str, x: ArrayLike, below: float) -> Array:
        """Evaluate one of PyMC's functions at any x. `below` is its value below the support."""
        x = np.asarray(x, float)
        is_below = x <= self.family.origin
        found = self._function(name, np.minimum(np.where(is_below, 1.0, x), 1e300))
        # A formula can overflow far out, where its limit is plain all the same.
        beyond = 0.0 if name == "logcdf" else -np.inf
        limit = np.where(x < self._like.median(), below, beyond)
        return np.where(is_below, below, np.where(np.isnan(found), limit, found))

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self._within("logccdf", x, 0.0)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self._within("logcdf", x, -np.inf)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self._within("logp", x, -np.inf)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """A range about the data, widened until it holds the quantile."""
        low, middle, high = self._like.log_quantile_at_logit(np.array([-3.0, 0.0, 3.0]))
        for _ in range(6):
            below = self.logsf(self.family.value_at(NUMPY, low)) < tails.sf
            above = self.logsf(self.family.value_at(NUMPY, high)) > tails.sf
            low = np.where(below, middle + 8 * (low - middle), low)
            high = np.where(above, middle + 8 * (high - middle), high)
            if not (below | above).any():
                return low, high
        return np.where(below, -np.inf, low), np.where(above, np.inf, high)


class Reflected(DerivedLaw):
    """The law of minus a real variable: that of minima, from the maxima of their negatives."""

    def __init__(self, law: Law) -> None:
        super().__init__(law)
        self.law = law

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self.law.logcdf(np.negative(x))

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self.law.logsf(np.negative(x))

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self.law.logpdf(np.negative(x))

    def log_quantile(self, tails: Tails) -> Array:
        """The value that has these tails."""
        return -self.law.log_quantile(tails.mirrored())


@quietly
def log_mean_life(law: Law, until: np.ndarray) -> Array:
    """The log of the integral of S from 0 to `until`, for [..., draw, case].

    The integral is taken over log time, by Gauss and Legendre's rule in each of some panels.
    Before the first panel S is all but constant, and beyond the last it falls as a power.
    """
    if isinstance(law, WithDead):
        return law.log_alive + log_mean_life(law.law, until)
    if isinstance(law, Mixture):
        return law.log_mean_life(until)

    edges = _panel_edges(law, until)
    widths = np.diff(edges, axis=0)
    total = edges[0] + law.logsf(np.exp(edges[0] - 1))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        log_time = edges[:-1] + widths * (node + 1) / 2
        terms = log_time + law.logsf(np.exp(log_time)) + np.log(widths * weight / 2)
        total = np.logaddexp(total, np.logaddexp.reduce(terms, axis=0))

    unrestricted = np.logaddexp(total, log_area_beyond(law, edges[-1]))
    if isinstance(law, Remaining) and isinstance(law.law, Mixture) and (until == np.inf).any():
        # Only the mixture knows whether groups beyond its parts leave it no mean.
        unrestricted = np.where(law.law.log_mean_life(until) == np.inf, np.inf, unrestricted)
    restricted = np.where(until > 0, total, -np.inf)
    return np.where(until == np.inf, unrestricted, restricted)


def _panel_edges(law: Law, until: np.ndarray) -> np.ndarray:
    """Log times in order, along a new first axis.

    Some are quantiles, which follow the law's own bends. The rest are even steps through the bulk
    of the lives, which cross any plateau of S.
    """
    end = np.minimum(np.log(until), _FURTHEST)
    axes = max(len(law.shape), until.ndim, 2)
    logits = _PANEL_LOGITS.reshape(-1, *(1,) * axes)
    quantiles = law.log_quantile_at_logit(logits) + np.zeros(until.shape)
    quantiles = np.clip(quantiles, -_FURTHEST, end)

    high = quantiles[_BULK]
    low = np.maximum(quantiles[0], high - 12)
    even_steps = np.linspace(low, high, 12, endpoint=False)
    return np.sort(np.concatenate([quantiles, even_steps]), axis=0)


def log_area_beyond(law: Law, log_age: np.ndarray) -> np.ndarray:
    """The log of the integral of S beyond an age t, if S goes on falling as a power of time.

    The integral is t S(t) / (power - 1), or infinite for a power up to 1.
    """
    power = falling_power(law, log_age)
    return np.where(power > 1, log_age + law.logsf(np.exp(log_age)) - np.log(power - 1), np.inf)


def falling_power(law: Law, log_age: np.ndarray) -> np.ndarray:
    """The power of time as which S falls at an age t. It is t h(t)."""
    return np.exp(law.log_hazard(np.exp(log_age)) + log_age)
