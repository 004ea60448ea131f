"""A law, with all its properties."""

from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from pymc_frechet.errors import require_count, unknown
from pymc_frechet.families.functions import LawFunctions, quietly
from pymc_frechet.families.logs import log_interval_probability
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.families.properties import density_measures, moments
from pymc_frechet.families.properties.quadrature import for_each, fourier_transform


class Law(LawFunctions):
    """One lifetime distribution, or an array of them. Make one by calling a family.

    It has the methods of a frozen SciPy distribution, and the properties that the papers derive.
    Parameters and arguments broadcast. A property that diverges is `inf`, and one that is
    undefined is `nan`; the tail index decides which, never the quadrature.

    Attributes
    ----------
    family
        The `Family` that it belongs to.
    shape
        The broadcast shape of its parameters.
    """

    @quietly
    def moment(self, r: ArrayLike) -> Array:
        """E[X^r], for any real r: negative and fractional orders too.

        Parameters
        ----------
        r : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return np.exp(for_each(self, moments.log_partial_moment, r))

    def mean(self) -> Array:
        """The mean.

        Returns
        -------
        ndarray
        """
        return self.moment(1)

    def var(self) -> Array:
        """The variance.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.variance)

    def std(self) -> Array:
        """The standard deviation.

        Returns
        -------
        ndarray
        """
        return np.sqrt(self.var())

    def cv(self) -> Array:
        """The coefficient of variation, as a ratio.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.coefficient_of_variation)

    def central_moment(self, r: int) -> Array:
        """E[(X - mean)^r].

        Parameters
        ----------
        r : array_like
            The order.

        Returns
        -------
        ndarray
        """
        require_count("r", r, least=0)
        return for_each(self, moments.central_moment, r)

    def cumulant(self, r: int) -> Array:
        """The cumulant of order r.

        Parameters
        ----------
        r : array_like
            The order.

        Returns
        -------
        ndarray
        """
        require_count("r", r)
        return for_each(self, moments.cumulant, r)

    def skewness(self) -> Array:
        """The third standardised moment.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.standardised_moment, 3)

    def kurtosis(self) -> Array:
        """The fourth standardised moment: 3 for a normal distribution, not the excess.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.standardised_moment, 4)

    def mode(self) -> Array:
        """Where the density is greatest; zero if that is at the origin.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.mode)

    @quietly
    def bowley(self) -> Array:
        """Bowley's skewness, from the quartiles.

        Returns
        -------
        ndarray
        """
        q1, q2, q3 = (self.ppf(i / 4) for i in (1, 2, 3))
        return (q3 - 2 * q2 + q1) / (q3 - q1)

    @quietly
    def moors(self) -> Array:
        """Moors' kurtosis, from the octiles.

        Returns
        -------
        ndarray
        """
        e1, e2, e3, e5, e6, e7 = (self.ppf(i / 8) for i in (1, 2, 3, 5, 6, 7))
        return (e7 - e5 + e3 - e1) / (e6 - e2)

    def mean_residual_life(self, t: ArrayLike) -> Array:
        """E[X - t | X > t].

        Parameters
        ----------
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.mean_residual_life, t)

    @quietly
    def incomplete_moment(self, r: ArrayLike, t: ArrayLike) -> Array:
        """The integral of x^r f(x) from 0 to t.

        Parameters
        ----------
        r : array_like
            The order.
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return np.exp(for_each(self, moments.log_partial_moment, r, 0.0, t))

    @quietly
    def upper_incomplete_moment(self, r: ArrayLike, t: ArrayLike) -> Array:
        """The integral of x^r f(x) from t to infinity.

        Parameters
        ----------
        r : array_like
            The order.
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return np.exp(for_each(self, moments.log_partial_moment, r, t))

    def conditional_moment(self, r: ArrayLike, t: ArrayLike) -> Array:
        """E[X^r | X > t].

        Parameters
        ----------
        r : array_like
            The order.
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.conditional_moment, r, t)

    def mean_deviation(self, about: Literal["mean", "median"] = "mean") -> Array:
        """The mean absolute deviation about the mean or the median.

        Parameters
        ----------
        about : {"mean", "median"}
            The centre.

        Returns
        -------
        ndarray
        """
        if about not in ("mean", "median"):
            raise ValueError(unknown("centre", about, ("mean", "median")))
        return for_each(self, moments.mean_deviation, getattr(self, about)())

    def lorenz(self, p: ArrayLike) -> Array:
        """The Lorenz curve.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.lorenz, p)

    @quietly
    def bonferroni(self, p: ArrayLike) -> Array:
        """The Bonferroni curve: the Lorenz curve over p.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
        """
        p = np.asarray(p, float)
        lorenz = self.lorenz(p)
        return np.where(p == 0, lorenz, lorenz / p)[()]

    @quietly
    def gini(self) -> Array:
        """The Gini index.

        Returns
        -------
        ndarray
        """
        first, second = self.l_moments(2)
        return second / first

    def l_moments(self, count: int = 4) -> Array:
        """The first `count` L-moments (not their ratios), along the first axis.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        ndarray
        """
        require_count("count", count)
        return np.array([for_each(self, moments.l_moment, r + 1) for r in range(count)])

    def probability_weighted_moment(self, r: ArrayLike, s: ArrayLike, u: ArrayLike = 0) -> Array:
        """E[X^r F(X)^s S(X)^u].

        Parameters
        ----------
        r : array_like
            The order.
        s : array_like
            The power of F.
        u : array_like
            The power of 1 - F.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.probability_weighted_moment, r, s, u)

    def entropy(self) -> Array:
        """Shannon's entropy.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.shannon_entropy)

    def renyi_entropy(self, order: ArrayLike) -> Array:
        """log(integral of f^order) / (1 - order).

        Parameters
        ----------
        order : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.renyi_entropy, order)

    def tsallis_entropy(self, order: ArrayLike) -> Array:
        """(1 - integral of f^order) / (order - 1).

        Parameters
        ----------
        order : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.tsallis_entropy, order)

    def beta_entropy(self, order: ArrayLike) -> Array:
        """The papers' β-entropy, which is Tsallis's.

        Parameters
        ----------
        order : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return self.tsallis_entropy(order)

    def delta_entropy(self, order: ArrayLike) -> Array:
        """The papers' δ-entropy, log(1 - integral of f^order) / (order - 1), where defined.

        Parameters
        ----------
        order : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.delta_entropy, order)

    def generalized_entropy(self, order: ArrayLike) -> Array:
        """(E[(X/mean)^order] - 1) / (order (order - 1)), with its limits at orders 0 and 1.

        Parameters
        ----------
        order : array_like
            The order.

        Returns
        -------
        ndarray
        """
        return for_each(self, density_measures.generalized_entropy, order)

    def cgf(self, t: ArrayLike) -> Array:
        """The cumulant generating function, log E[exp(tX)].

        Parameters
        ----------
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return for_each(self, moments.log_mgf, t)

    @quietly
    def mgf(self, t: ArrayLike) -> Array:
        """The moment generating function, E[exp(tX)].

        Parameters
        ----------
        t : array_like
            The argument.

        Returns
        -------
        ndarray
        """
        return np.exp(self.cgf(t))

    def characteristic_function(self, t: ArrayLike) -> Array:
        """E[exp(itX)].

        Parameters
        ----------
        t : array_like
            The points at which to evaluate it.

        Returns
        -------
        ndarray
        """
        return for_each(self, fourier_transform, t, dtype=complex)

    def order_statistic(self, rank: int, n: int) -> "Law":
        """The distribution of the `rank`-th smallest of n draws.

        Parameters
        ----------
        rank : int
            From 1, the least.
        n : int
            The size of the sample.

        Returns
        -------
        Law
        """
        _require_ranks(n, rank)
        from pymc_frechet.families.composition import beta  # A generator makes laws in its turn.

        family = beta(cast(Any, self.family))
        a, b = family.parameters[:2]
        ranks = {a: np.log(rank), b: np.log(n - rank + 1)}
        return family.law(ranks | self.log_params, self.shift)

    @quietly
    def joint_order_pdf(self, ranks: tuple[int, int], n: int, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint density of two order statistics of n draws, at x < y.

        Parameters
        ----------
        ranks : pair of int
            From 1, the least.
        n : int
            The size of the sample.
        x : array_like
            Values, such as times.
        y : array_like
            Values of the higher rank.

        Returns
        -------
        ndarray
        """
        r, s = ranks
        _require_ranks(n, r, s)
        x = np.asarray(x, float)
        y = np.asarray(y, float)
        low = self.logs_of_value(x)
        high = self.logs_of_value(y)
        between = log_interval_probability(NUMPY, low, high, np.log(y - x), 1e-4 * np.abs(x))
        value = gammaln(n + 1) - gammaln(r) - gammaln(s - r) - gammaln(n - s + 1)
        value = value + (r - 1) * low.cdf + (s - r - 1) * between + (n - s) * high.sf
        value = np.exp(value + low.pdf + high.pdf)
        return np.where((x <= self.family.origin) | (y <= x) | (y == np.inf), 0.0, value)[()]


def _require_ranks(n: int, *ranks: int) -> None:
    require_count("n", n)
    for rank in ranks:
        require_count("rank", rank)
    if max(ranks) > n or list(ranks) != sorted(set(ranks)):
        raise ValueError(f"Ranks must rise and lie between 1 and n = {n}, not {ranks}.")
