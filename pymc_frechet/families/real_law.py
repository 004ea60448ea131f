"""The properties of a law on the whole real line, such as the GEV, from its quantile function."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_sh_legendre

from pymc_frechet.errors import require_count, unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import Array
from pymc_frechet.families.properties.moments import reaches
from pymc_frechet.families.properties.quadrature import for_each, mean_by_quantiles


def _mean(
    law: Any, function: Callable[[Array], Array], order: float, above: float = -np.inf
) -> float:
    """The integral of g f above a value, for a g that grows as x^order."""
    if order and reaches(order, law.tail_index()):
        return np.inf
    return mean_by_quantiles(law, function, order, (law.logcdf(above) - law.logsf(above), np.inf))


def _moment(law: Any, r: float) -> float:
    if r < 0 or r % 1:
        raise ValueError(
            f"A distribution of any real number has moments of whole orders only, not {r:g}."
        )
    return _mean(law, lambda x: x**r, r)


def _central_moment(law: Any, r: float) -> float:
    mean = law.mean()
    return _mean(law, lambda x: (x - mean) ** r, r) if mean < np.inf else np.nan


def _l_moment(law: Any, order: float) -> float:
    centre = law.median() if order > 1 else 0.0
    return _mean(law, lambda x: (x - centre) * eval_sh_legendre(int(order) - 1, law.cdf(x)), 1)


def _excess(law: Any, t: float) -> float:
    return _mean(law, lambda x: x - t, 1, above=t)


def _entropy(law: Any) -> float:
    return _mean(law, lambda x: np.nan_to_num(-law.logpdf(x), posinf=0.0), 0)


def _mode(law: Any) -> float:
    from scipy.optimize import minimize_scalar

    def depth(logit: float) -> float:
        return -law.logpdf(law.log_quantile_at_logit(logit))

    found = minimize_scalar(depth, bounds=(-30, 30), options={"xatol": 1e-10})
    return law.log_quantile_at_logit(found.x)


class RealLaw(Law):
    """A law of maxima. What only a positive variable has, such as a Lorenz curve, it refuses."""

    @quietly
    def tail_index(self) -> Array:
        """The a with S(x) ~ x^-a for large x. Inf for a light or a bounded tail."""
        near, far = (self.logs(np.float64(x)).sf for x in (1e150, 1e200))
        index = np.where(far < -1e100, np.inf, (near - far) / math.log(1e50))
        return (index + np.zeros(self.shape))[()]

    def lower_tail_index(self) -> Array:
        """Inf: the lower tail is light."""
        return np.full(self.shape, np.inf)[()]

    @quietly
    def exponential_rate(self) -> Array:
        """The hazard's limit for large x."""
        far = self.logs(np.float64(1e100))
        rate = np.where(np.isfinite(self.tail_index()), 0.0, np.exp(far.odds_rate))
        return np.where(self.support()[1] < np.inf, np.inf, rate)[()]

    @quietly
    def support(self) -> tuple[Array, Array]:
        """The ends of the support."""
        shape = self.log_params.get("shape", np.float64(0))
        bound = self.shift + self.log_params["loc"] - np.exp(self.log_params["scale"]) / shape
        bound = bound + np.zeros(self.shape)
        least = np.where(shape > 0, bound, -np.inf)
        if self.family.placement.begins_at_loc:
            least = self.shift + self.log_params["loc"] + np.zeros(self.shape)
        return least[()], np.where(shape < 0, bound, np.inf)[()]

    def moment(self, r: ArrayLike) -> Array:
        """E[X^r], for a whole number r."""
        return for_each(self, _moment, r)

    def central_moment(self, r: int) -> Array:
        """E[(X - mean)^r]."""
        require_count("r", r, least=0)
        return for_each(self, _central_moment, r)

    def var(self) -> Array:
        """The variance."""
        return np.where(self.mean() < np.inf, self.central_moment(2), np.inf)[()]

    @quietly
    def cv(self) -> Array:
        """The coefficient of variation, as a ratio."""
        return self.std() / self.mean()

    @quietly
    def skewness(self) -> Array:
        """The third standardised moment."""
        return self.central_moment(3) / self.var() ** 1.5

    @quietly
    def kurtosis(self) -> Array:
        """The fourth standardised moment: 3 for a normal distribution, not the excess."""
        return self.central_moment(4) / self.var() ** 2

    def l_moments(self, count: int = 4) -> Array:
        """The first `count` L-moments (not their ratios), along the first axis."""
        require_count("count", count)
        return np.array([for_each(self, _l_moment, r + 1) for r in range(count)])

    @quietly
    def mean_residual_life(self, t: ArrayLike) -> Array:
        """E[X - t | X > t]: the mean excess."""
        return for_each(self, _excess, t) / self.sf(t)

    def mean_deviation(self, about: Literal["mean", "median"] = "mean") -> Array:
        """The mean absolute deviation about the mean or the median."""
        if about not in ("mean", "median"):
            raise ValueError(unknown("centre", about, ("mean", "median")))
        centre = getattr(self, about)()
        mean = self.mean()
        with np.errstate(invalid="ignore"):
            deviation = 2 * for_each(self, _excess, centre) - (mean - centre)
        return np.where(mean < np.inf, deviation, np.inf)[()]

    def entropy(self) -> Array:
        """Shannon's entropy."""
        return for_each(self, _entropy)

    def mode(self) -> Array:
        """Where the density is greatest."""
        return for_each(self, _mode)


def _refusal(name: str) -> Callable[..., Any]:
    def refuse(self: RealLaw, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError(
            f"{name} is for distributions of lifetimes, and {self.family.key} is not one."
        )

    return refuse


for _name in (
    "cumulant incomplete_moment upper_incomplete_moment conditional_moment lorenz bonferroni gini "
    "probability_weighted_moment renyi_entropy tsallis_entropy beta_entropy delta_entropy "
    "generalized_entropy cgf mgf characteristic_function"
).split():
    setattr(RealLaw, _name, _refusal(_name))
