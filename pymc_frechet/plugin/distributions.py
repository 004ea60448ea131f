"""The named PyMC distributions. Their bodies and the rest of their docstrings come from the family.

Each `dist` is spelled out, so that editors and type checkers see its real signature.
"""

from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_frechet.plugin.distribution_base import FamilyDistribution, LifetimeDistribution

Value: TypeAlias = ArrayLike | TensorVariable | None


class Frechet(LifetimeDistribution, family="frechet"):
    """Fréchet distribution."""

    @classmethod
    def dist(
        cls, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(power, scale, median=median, **kwargs)


class AlphaLogFrechet(LifetimeDistribution, family="altf"):
    """Alpha logarithm transformed Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        alpha: Value,
        power: Value = None,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, power, scale, median=median, **kwargs)


class XgammaFrechet(LifetimeDistribution, family="xgfr"):
    """Xgamma Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        theta: Value,
        power: Value = None,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, power, scale, median=median, **kwargs)


class ExtendedOddFrechetInvertedExponential(LifetimeDistribution, family="eofie"):
    """Extended odd Fréchet inverted exponential distribution."""

    @classmethod
    def dist(
        cls,
        theta: Value,
        alpha: Value = 1.0,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, alpha, scale, median=median, **kwargs)


class InversePowerFrechet(LifetimeDistribution, family="ipfr"):
    """Inverse power Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        alpha: Value,
        theta: Value = 1.0,
        lam: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, theta, lam, median=median, **kwargs)


class ExtendedWeightedInvertedRayleigh(LifetimeDistribution, family="ewird"):
    """Extended weighted inverted Rayleigh distribution."""

    @classmethod
    def dist(
        cls, alpha: Value = 1.0, theta: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, theta, median=median, **kwargs)


class MarshallOlkinFrechet(LifetimeDistribution, family="mofr"):
    """Marshall-Olkin Fréchet distribution."""

    @classmethod
    def dist(
        cls, alpha: Value, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, power, scale, median=median, **kwargs)


class ExponentiatedFrechet(LifetimeDistribution, family="efr"):
    """Exponentiated Fréchet distribution."""

    @classmethod
    def dist(
        cls, theta: Value, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, power, scale, median=median, **kwargs)


class KumaraswamyFrechet(LifetimeDistribution, family="kwfr"):
    """Kumaraswamy Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        a: Value = 1.0,
        b: Value = None,
        power: Value = None,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, power, scale, median=median, **kwargs)


class BetaFrechet(LifetimeDistribution, family="bfr"):
    """Beta Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        a: Value,
        b: Value,
        power: Value,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, power, scale, median=median, **kwargs)


class BetaExponentiatedFrechet(LifetimeDistribution, family="befr"):
    """Beta exponentiated Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        a: Value,
        b: Value,
        theta: Value,
        power: Value,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, theta, power, scale, median=median, **kwargs)


class GeneralizedMarshallOlkinFrechet(LifetimeDistribution, family="gmofr"):
    """Generalized Marshall-Olkin Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        theta: Value,
        alpha: Value,
        power: Value,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, alpha, power, scale, median=median, **kwargs)


class KumaraswamyMarshallOlkinFrechet(LifetimeDistribution, family="kwmofr"):
    """Kumaraswamy Marshall-Olkin Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        a: Value,
        b: Value,
        alpha: Value,
        power: Value,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, alpha, power, scale, median=median, **kwargs)


class MarshallOlkinKumaraswamyFrechet(LifetimeDistribution, family="mokwfr"):
    """Marshall-Olkin Kumaraswamy Fréchet distribution."""

    @classmethod
    def dist(
        cls,
        alpha: Value,
        a: Value = 1.0,
        b: Value = None,
        power: Value = None,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, a, b, power, scale, median=median, **kwargs)


class WeightedFrechet(LifetimeDistribution, family="wfr"):
    """Weighted Fréchet distribution."""

    @classmethod
    def dist(
        cls, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(power, scale, median=median, **kwargs)


class InvertedExponential(LifetimeDistribution, family="ie"):
    """Inverted exponential distribution."""

    @classmethod
    def dist(cls, scale: Value = None, *, median: Value = None, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(scale, median=median, **kwargs)


class InvertedRayleigh(LifetimeDistribution, family="ir"):
    """Inverted Rayleigh distribution."""

    @classmethod
    def dist(cls, scale: Value = None, *, median: Value = None, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(scale, median=median, **kwargs)


class GeneralizedInvertedExponential(LifetimeDistribution, family="gie"):
    """Generalized inverted exponential distribution."""

    @classmethod
    def dist(
        cls, theta: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, scale, median=median, **kwargs)


class InversePowerLindley(LifetimeDistribution, family="ipl"):
    """Inverse power Lindley distribution."""

    @classmethod
    def dist(cls, alpha: Value, theta: Value, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(alpha, theta, **kwargs)


class InverseXgamma(LifetimeDistribution, family="ixg"):
    """Inverse xgamma distribution."""

    @classmethod
    def dist(cls, theta: Value, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(theta, **kwargs)


class InverseGompertz(LifetimeDistribution, family="igo"):
    """Inverse Gompertz distribution."""

    @classmethod
    def dist(
        cls, eta: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(eta, scale, median=median, **kwargs)


class GompertzInvertedExponential(LifetimeDistribution, family="goie"):
    """Gompertz inverted exponential distribution."""

    @classmethod
    def dist(
        cls, a: Value, b: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, scale, median=median, **kwargs)


class GompertzLomax(LifetimeDistribution, family="golo"):
    """Gompertz Lomax distribution."""

    @classmethod
    def dist(
        cls,
        a: Value,
        b: Value = 1.0,
        power: Value = None,
        scale: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, power, scale, median=median, **kwargs)


class Gompertz(LifetimeDistribution, family="gompertz"):
    """Gompertz distribution."""

    @classmethod
    def dist(
        cls, eta: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(eta, scale, median=median, **kwargs)


class GompertzExponential(LifetimeDistribution, family="goe"):
    """Gompertz exponential distribution."""

    @classmethod
    def dist(
        cls, a: Value, b: Value = 1.0, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(a, b, scale, median=median, **kwargs)


class LogLogistic(LifetimeDistribution, family="loglogistic"):
    """Log-logistic distribution."""

    @classmethod
    def dist(
        cls, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(power, scale, median=median, **kwargs)


class Weibull(LifetimeDistribution, family="weibull"):
    """Weibull distribution. Its power is `pm.Weibull`'s alpha, and its scale that one's beta."""

    @classmethod
    def dist(
        cls, power: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(power, scale, median=median, **kwargs)


class LogNormal(LifetimeDistribution, family="lognormal"):
    """Lognormal distribution. Its scale is the median: exp(mu) of `pm.LogNormal`."""

    @classmethod
    def dist(
        cls, sigma: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(sigma, scale, median=median, **kwargs)


class Gamma(LifetimeDistribution, family="gamma"):
    """Gamma distribution. Its k is `pm.Gamma`'s alpha, and its scale 1 / beta."""

    @classmethod
    def dist(
        cls, k: Value, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(k, scale, median=median, **kwargs)


class Exponential(LifetimeDistribution, family="exponential"):
    """Exponential distribution. Its scale is the mean."""

    @classmethod
    def dist(cls, scale: Value = None, *, median: Value = None, **kwargs: Any) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(scale, median=median, **kwargs)


class Gumbel(FamilyDistribution, family="gumbel"):
    """Gumbel distribution, of maxima."""

    @classmethod
    def dist(
        cls, loc: Value = None, scale: Value = None, *, median: Value = None, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        return super().dist(loc, scale, median=median, **kwargs)


class _WithTailShape(FamilyDistribution):
    """A distribution with a parameter named as PyMC's `shape` is."""

    def __new__(cls, name: str, *args: Any, **kwargs: Any) -> Any:
        """Make a named variable. PyMC must not take the parameter for the shape of the array."""
        if len(args) < 3 and "xi" not in kwargs and "shape" in kwargs:
            kwargs["xi"] = kwargs.pop("shape")
        elif len(args) < 3 and "xi" not in kwargs:
            raise TypeError(f"{cls.__name__} needs shape.")
        return super().__new__(cls, name, *args, **kwargs)

    @classmethod
    def dist(
        cls,
        loc: Value = None,
        scale: Value = None,
        xi: Value = None,
        *,
        median: Value = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Make an unnamed variable."""
        shape = kwargs.pop("shape", None) if xi is None else xi
        return cls.of_parameters(cls.family.bind((loc, scale, shape), {"median": median}), **kwargs)


class GeneralizedExtremeValue(_WithTailShape, family="gev"):
    """Generalized extreme value distribution. A positive shape is the Fréchet tail, as in Coles.

    Give the shape third, as `xi=`, or as `shape=`. Once it is given, `shape=` means what it does
    for any PyMC distribution.
    """


class GeneralizedPareto(_WithTailShape, family="gpd"):
    """Generalized Pareto distribution, of peaks over the threshold `loc`: SciPy's `genpareto`.

    The shape is given as for `GeneralizedExtremeValue`.
    """
