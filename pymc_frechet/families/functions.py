"""A law's distribution functions, quantiles and draws, in NumPy."""

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.logs import Logs, Tails, balanced, tails_of_logit, uncapped
from pymc_frechet.families.ops import NUMPY, Array

P = ParamSpec("P")
R = TypeVar("R")


def quietly(function: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy: on the log scale, overflow and log(0) are ordinary ways to a limit."""

    @wraps(function)
    def quiet(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


class LawFunctions:
    """A family with values for its parameters: the part of `Law` that needs no quadrature."""

    def __init__(
        self, family: Definition, log_params: Mapping[str, Array], shift: Array = 0.0
    ) -> None:
        self.family = family
        self.log_params = {name: np.asarray(log_params[name], float) for name in family.parameters}
        self.shift = np.asarray(shift, float)
        """Added to log time: how covariates stretch a lifetime."""
        self.shape = np.broadcast_shapes(
            self.shift.shape, *(value.shape for value in self.log_params.values())
        )

    @classmethod
    @quietly
    def of(cls, family: Definition, params: Mapping[str, ArrayLike]) -> Self:
        """Make a distribution from parameters, among which a median may stand for the scale."""
        logs = family.checked_logs(params)
        if "median" in logs:
            logs = family.with_log_quantile(NUMPY, logs, logs["median"])
        return cls(family, logs)

    @property
    @quietly
    def params(self) -> dict[str, Array]:
        """The parameters, by name; and the `stretch` of time, where they cannot take that up."""
        named = {r.name: r.value(NUMPY, self.log_params[r.name])[()] for r in self.family.records}
        if self.shift.any() and not self.family.has_scale:
            named["stretch"] = np.exp(self.shift)[()]
        return named

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name}={value:.6g}" if np.ndim(value) == 0 else f"{name}=<{np.shape(value)}>"
            for name, value in self.params.items()
        )
        return f"{self.family.key}({values}){', stretched' if self.shift.any() else ''}"

    def shifted(self, shift: Array) -> Self:
        """The distribution of exp(shift) times the lifetime."""
        return type(self)(self.family, self.log_params, self.shift + shift)

    def columns(self, which: Array, length: int) -> Self:
        """Select along a last axis of this length, which some parameters may lack."""

        def select(array: np.ndarray) -> np.ndarray:
            return array[..., which] if array.shape[-1:] == (length,) else array

        log_params = {name: select(value) for name, value in self.log_params.items()}
        return type(self)(self.family, log_params, select(self.shift))

    @property
    def real(self) -> bool:
        """Whether it takes any real value, so that its axis is the value and not its log."""
        return self.family.real

    def elements(self, shape: tuple[int, ...]) -> Iterator[Self]:
        """The scalar distributions that this one broadcasts to."""
        arrays = [np.broadcast_to(a, shape) for a in (self.shift, *self.log_params.values())]
        for index in np.ndindex(shape):
            shift, *values = (array[index] for array in arrays)
            yield type(self)(self.family, dict(zip(self.log_params, values, strict=True)), shift)

    @quietly
    def logs(self, log_x: Array) -> Logs:
        """The functions at a finite log x. The density is that of log x."""
        return self.family.logs(NUMPY, log_x - self.shift, self.log_params)

    @quietly
    def logs_of_value(self, x: Array) -> Logs:
        """The functions at a value within the family's range. The density is that of the value."""
        return self.family.logs_of_value(NUMPY, x, self.log_params, self.shift)

    @quietly
    def tails_at_infinity(self) -> Tails:
        """The logs of the shares that ever and that never fail."""
        return self.family.tails_at_infinity(NUMPY, self.log_params) or Tails(0.0, -np.inf)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log x that has these tails, neither of them zero."""
        return self.family.log_quantile(NUMPY, tails, self.log_params) + self.shift

    def log_quantile_at_logit(self, logit: ArrayLike) -> Array:
        """The log x at which log(F / S) has this value."""
        return self.log_quantile(tails_of_logit(NUMPY, np.asarray(logit, float)))

    @quietly
    def _index(self, side: int) -> Array:
        family = self.family

        def logs(w: float) -> Logs:
            far = np.float64(side * w)
            at = (family if family.parts else family.standard).logs(NUMPY, far, self.log_params)
            return at if side > 0 else at.mirrored()

        # The formulas hold at any w, so the limit is read off where all else has died away.
        index = -logs(1e60).sf / 1e60
        # A user's formula may overflow there, and is then read where floats still reach.
        nearer = logs(300.0)
        fallback = np.nan_to_num(np.exp(nearer.odds_rate + nearer.cdf), nan=np.inf, posinf=np.inf)
        index = np.where(np.isfinite(index), index, np.where(nearer.sf > -1e9, fallback, np.inf))
        power = 1.0 if family.parts else np.exp(family.log_power(self.log_params))
        index = np.where(index < 1e-50, 0.0, index)
        return (np.where(index > 1e40, np.inf, index * power) + np.zeros(self.shape))[()]

    def tail_index(self) -> Array:
        """The a with S(x) ~ x^-a for large x: moments exist below it. Inf for a light tail.

        Returns
        -------
        ndarray
        """
        return self._index(1)

    def lower_tail_index(self) -> Array:
        """The a with F(x) ~ x^a for small x: negative moments exist above -a.

        Returns
        -------
        ndarray
        """
        return self._index(-1)

    @quietly
    def _at(
        self, x: ArrayLike, inside: Callable[[Logs], Array], below: Array, above: Array
    ) -> Array:
        """Evaluate within the family's range, with given limits outside it."""
        x = np.asarray(x, float)
        origin = self.family.origin
        value = inside(self.logs_of_value(np.where((x > origin) & (x < np.inf), x, 1.0)))
        value = np.where(np.isnan(x), np.nan, value)
        return np.where(x <= origin, below, np.where(x == np.inf, above, value))[()]

    @quietly
    def _with_limit_at_zero(self, x: ArrayLike, log_density: Array) -> Array:
        at_zero = np.asarray(x) == 0
        if self.real or not at_zero.any():
            return log_density
        index = self.lower_tail_index()
        log_x = self.log_quantile_at_logit(-200.0)
        finite = self.logs(log_x).pdf - log_x
        limit = np.where(abs(index - 1) < 1e-12, finite, np.where(index < 1, np.inf, -np.inf))
        return np.where(at_zero, limit, log_density)[()]

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        value = self._at(x, lambda logs: uncapped(NUMPY, logs.pdf), -np.inf, -np.inf)
        return self._with_limit_at_zero(x, value)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x).

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return self._at(
            x, lambda logs: uncapped(NUMPY, logs.cdf), -np.inf, self.tails_at_infinity().cdf
        )

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x).

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return self._at(x, lambda logs: uncapped(NUMPY, logs.sf), 0.0, self.tails_at_infinity().sf)

    @quietly
    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return np.exp(self.logpdf(x))

    @quietly
    def cdf(self, x: ArrayLike) -> Array:
        """F(x), the probability of failing by x.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return np.exp(self.logcdf(x))

    @quietly
    def sf(self, x: ArrayLike) -> Array:
        """S(x) = 1 - F(x), the probability of surviving x.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return np.exp(self.logsf(x))

    @quietly
    def log_hazard(self, x: ArrayLike) -> Array:
        """log(f / S).

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        at_infinity = np.log(self.exponential_rate()) if np.any(np.equal(x, np.inf)) else np.nan
        value = self._at(
            x, lambda logs: uncapped(NUMPY, logs.odds_rate + logs.cdf), -np.inf, at_infinity
        )
        return self._with_limit_at_zero(x, value)

    @quietly
    def hazard(self, x: ArrayLike) -> Array:
        """f / S, the failure rate of a unit that has reached x.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return np.exp(self.log_hazard(x))

    def cumulative_hazard(self, x: ArrayLike) -> Array:
        """-log S.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return 0.0 - self.logsf(x)

    def reversed_hazard(self, x: ArrayLike) -> Array:
        """f / F: infinite at zero, and zero below it.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        value = self._at(x, lambda logs: np.exp(logs.odds_rate + logs.sf), 0.0, 0.0)
        return np.where(np.asarray(x) == self.family.origin, np.inf, value)[()]

    @quietly
    def odds(self, x: ArrayLike) -> Array:
        """F / S.

        Parameters
        ----------
        x : array_like
            Values, such as times.

        Returns
        -------
        ndarray
        """
        return np.exp(self.logcdf(x) - self.logsf(x))

    @quietly
    def exponential_rate(self) -> Array:
        """The hazard's limit for large x. The moment generating function exists below it.

        Returns
        -------
        ndarray
        """
        log_h = 40 * np.log(10)
        log_x = self.log_quantile(Tails(np.float64(0), -np.exp(log_h)))
        log_rate = self.logs(log_x).odds_rate
        growth = log_rate - log_h  # The log of d log H / d log x: zero for an exponential tail.
        limit = np.where(growth > 0, np.inf, 0.0)
        limit = np.where(abs(growth) < 1e-9, np.exp(log_rate - log_x), limit)
        return np.where(np.isfinite(self.tail_index()), 0.0, limit)[()]

    @quietly
    def _quantile(self, p: ArrayLike, upper: bool) -> Array:
        p = np.asarray(p, float)
        inside = (p > 0) & (p < 1)
        safe = np.where(inside, p, 0.5)
        tails = Tails(np.log(safe), np.log1p(-safe))
        x = self.family.value_at(NUMPY, self.log_quantile(tails.mirrored() if upper else tails))
        if inside.all():
            return x[()]
        at_zero, at_one = self.support()[::-1] if upper else self.support()
        return np.select([inside, p == 0, p == 1], [x, at_zero, at_one], np.nan)[()]

    def ppf(self, p: ArrayLike) -> Array:
        """The x with F(x) = p.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
        """
        return self._quantile(p, upper=False)

    def isf(self, p: ArrayLike) -> Array:
        """The x with S(x) = p.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
        """
        return self._quantile(p, upper=True)

    def median(self) -> Array:
        """The median.

        Returns
        -------
        ndarray
        """
        return self.ppf(0.5)

    @quietly
    def return_level(self, period: ArrayLike) -> Array:
        """The level that is exceeded once in `period` observations, on average.

        Parameters
        ----------
        period : array_like
            Return periods above 1.

        Returns
        -------
        ndarray
        """
        return self.isf(1 / np.asarray(period, float))

    @quietly
    def quantile_density(self, p: ArrayLike) -> Array:
        """The slope of the quantile function.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
        """
        return np.exp(-self.logpdf(self.ppf(p)))

    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]:
        """The range with equal tails that holds this probability.

        Parameters
        ----------
        confidence : float
            The probability that it holds.

        Returns
        -------
        tuple
        """
        tail = (1 - np.asarray(confidence, float)) / 2
        if ((tail < 0) | (tail > 0.5)).any():
            raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}.")
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Array, Array]:
        """The ends of the support: zero, or a threshold, and infinity.

        Returns
        -------
        tuple
        """
        least = self.family.least_value(NUMPY, self.log_params) * np.exp(self.shift)
        return (least + np.zeros(self.shape))[()], np.full(self.shape, np.inf)[()]

    @quietly
    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Random draws. `random_state` is a seed, a `Generator` or a `RandomState`.

        Parameters
        ----------
        size : int or tuple, optional
            The shape of the sample.
        random_state : int or Generator, optional
            The seed.

        Returns
        -------
        ndarray
        """
        rng = random_state
        if not isinstance(rng, np.random.RandomState):
            rng = np.random.default_rng(rng)
        logit = np.asarray(rng.logistic(size=self.shape if size is None else size))
        if np.broadcast_shapes(logit.shape, self.shape) != logit.shape:
            raise ValueError(f"size {size} does not hold parameters of shape {self.shape}.")
        return self.family.value_at(NUMPY, self.log_quantile_at_logit(logit))[()]

    @quietly
    def log_quantile_beyond(self, age: Array, log_survival: Array) -> Array:
        """The log x that a unit of this age survives with probability exp(log_survival)."""
        sf = np.minimum(self.logsf(age) + log_survival, -1e-300)
        return self.log_quantile(Tails(NUMPY.log1mexp(sf), sf))

    @quietly
    def quantile_between(self, entry: Array, cutoff: Array, log_survival: Array) -> Array:
        """The same as a value, for a unit that is known to fail between two ages."""
        if np.all(cutoff == np.inf):
            return self.family.value_at(NUMPY, self.log_quantile_beyond(entry, log_survival))
        # Each tail is a blend of its values at the two ends, so both keep their digits.
        log_failed = NUMPY.log1mexp(log_survival)
        open_ended = cutoff == np.inf
        last_cdf = np.where(open_ended, 0.0, self.logcdf(cutoff))
        last_sf = np.where(open_ended, -np.inf, self.logsf(cutoff))
        cdf = np.logaddexp(self.logcdf(entry) + log_survival, last_cdf + log_failed)
        sf = np.logaddexp(self.logsf(entry) + log_survival, last_sf + log_failed)
        return self.family.value_at(NUMPY, self.log_quantile(balanced(NUMPY, cdf, sf)))
