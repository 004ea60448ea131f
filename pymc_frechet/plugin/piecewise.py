"""The piecewise exponential distribution, whose hazard is constant between given ages."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_frechet.families.ops import Array
from pymc_frechet.plugin import compat

_RULES = "hazards >= 0, the last hazard > 0, 0 < cuts, cuts increasing"


def _starts(cuts: Array) -> Array:
    return pt.concatenate([pt.zeros((*cuts.shape[:-1], 1), cuts.dtype), cuts], axis=-1)


def _widths(cuts: Array) -> Array:
    """The length of each step but the last, which has no end."""
    return cuts - _starts(cuts)[..., :-1]


def _conditions(hazards: Array, cuts: Array) -> list[Array]:
    return [hazards >= 0, hazards[..., -1] > 0, _widths(cuts) > 0]


def cumulative_hazard(x: Array, hazards: Array, cuts: Array) -> Array:
    """Each step's hazard times the time that was spent in it, summed over the steps."""
    since_start = pt.maximum(pt.shape_padright(x) - _starts(cuts), 0)
    exposure = pt.minimum(since_start[..., :-1], _widths(cuts))
    return (hazards[..., :-1] * exposure).sum(axis=-1) + hazards[..., -1] * since_start[..., -1]


def age_at(cumulative: Array, hazards: Array, cuts: Array) -> Array:
    """The inverse of `cumulative_hazard`."""
    in_step = hazards[..., :-1] * _widths(cuts)
    left = pt.shape_padright(cumulative) - _starts(pt.cumsum(in_step, axis=-1))
    # A step with no hazard is passed whole, as soon as it is reached.
    lasted = pt.switch(left > 0, left / hazards, 0)
    return pt.minimum(lasted[..., :-1], _widths(cuts)).sum(axis=-1) + lasted[..., -1]


@compat.printed_as("PiecewiseExponential")
class PiecewiseExponentialRV(SymbolicRandomVariable):
    """Draws by inversion."""

    name = "piecewise_exponential"
    extended_signature = "[rng],[size],(k),(c)->[rng],()"

    @classmethod
    def rv_op(cls, hazards: Any, cuts: Any, *, rng: Any = None, size: Any = None) -> TensorVariable:
        """Build the variable."""
        hazards = pt.as_tensor(hazards)
        cuts = pt.as_tensor(cuts)
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(hazards, cuts, ndims_params=cls.ndims_params)

        # Stand-ins keep apart two parameters that depend on each other.
        inner = [hazards.type(), cuts.type()]
        next_rng, uniform = compat.uniform_draws(size, rng)
        draws = age_at(-pt.log1p(-uniform), *inner).astype(pytensor.config.floatX)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, hazards, cuts)


class PiecewiseExponential(PositiveContinuous):
    r"""Piecewise exponential distribution.

    The hazard is :math:`h_j` for ages in :math:`(c_{j-1}, c_j]`, where :math:`c_0 = 0` and the last
    step has no end. The density at an age :math:`x` in step :math:`j` is

    .. math::

        f(x) = h_j \exp\left(-h_j (x - c_{j-1}) - \sum_{i < j} h_i (c_i - c_{i-1})\right)

    Its likelihood is that of the "Poisson trick": a Poisson count of failures for each unit and
    step, whose mean is the hazard times the exposure.

    ========  =====
    Support   x > 0
    ========  =====

    Parameters
    ----------
    hazards : tensor_like of float
        The hazard in each step, along the last axis (hazards >= 0, and the last > 0).
    cuts : tensor_like of float
        The increasing positive ages at which the hazard changes: one fewer than there are steps.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            baseline = pm.Gamma("baseline", 1, 100, shape=3)
            hazards = pm.math.exp(pm.Normal("beta") * x)[:, None] * baseline
            life = pf.PiecewiseExponential.dist(hazards, cuts=[30, 90])
            pf.observe_lifetimes("days", life, data)
    """

    rv_type = PiecewiseExponentialRV
    rv_op = PiecewiseExponentialRV.rv_op

    @classmethod
    def dist(
        cls, hazards: ArrayLike | TensorVariable, cuts: ArrayLike | TensorVariable, **kwargs: Any
    ) -> TensorVariable:
        """Make an unnamed variable."""
        rates = pt.as_tensor(hazards).astype(pytensor.config.floatX)
        ages = pt.as_tensor(cuts).astype(pytensor.config.floatX)
        if not rates.ndim or not ages.ndim or ages.type.shape[-1] == 0:
            raise ValueError("hazards and cuts need an axis of steps, and at least one cut.")

        steps = rates.type.shape[-1]
        changes = ages.type.shape[-1]
        if steps is not None and changes is not None and steps != changes + 1:
            raise ValueError(
                f"hazards has {steps} steps, so cuts must have {steps - 1} ages, and not "
                f"{changes}. Leave out the start of the first step and the end of the last."
            )
        if changes is not None:
            rates = pt.specify_shape(rates, (*rates.type.shape[:-1], changes + 1))
        return super().dist([rates, ages], **kwargs)

    @staticmethod
    def support_point(rv: Array, size: Array, hazards: Array, cuts: Array) -> TensorVariable:
        """The median."""
        median = age_at(pt.constant(np.log(2)), hazards, cuts).astype(pytensor.config.floatX)
        return median if rv_size_is_none(size) else pt.full(size, median)

    @staticmethod
    def logp(value: Array, hazards: Array, cuts: Array) -> TensorVariable:
        """The log density."""
        step = (pt.shape_padright(value) > cuts).sum(axis=-1, keepdims=True)
        hazard = (hazards * pt.eq(step, pt.arange(hazards.shape[-1]))).sum(axis=-1)
        log_density = pt.log(hazard) - cumulative_hazard(value, hazards, cuts)
        log_density = pt.switch(value < 0, -np.inf, log_density)
        return check_parameters(log_density, *_conditions(hazards, cuts), msg=_RULES)

    @staticmethod
    def logcdf(value: Array, hazards: Array, cuts: Array) -> TensorVariable:
        """The log of the distribution function."""
        log_cdf = pt.log1mexp(-cumulative_hazard(value, hazards, cuts))
        return check_parameters(log_cdf, *_conditions(hazards, cuts), msg=_RULES)

    @staticmethod
    def logccdf(value: Array, hazards: Array, cuts: Array) -> TensorVariable:
        """The log of the survival function."""
        log_survival = -cumulative_hazard(value, hazards, cuts)
        return check_parameters(log_survival, *_conditions(hazards, cuts), msg=_RULES)

    @staticmethod
    def icdf(value: Array, hazards: Array, cuts: Array) -> TensorVariable:
        """The quantile function."""
        age = check_icdf_value(age_at(-pt.log1p(-value), hazards, cuts), value)
        return check_icdf_parameters(age, *_conditions(hazards, cuts), msg=_RULES)
