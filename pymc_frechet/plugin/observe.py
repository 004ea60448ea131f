"""Censored and truncated lifetimes as a true observed variable of a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size, convert_dims
from pymc.util import check_dist_not_registered
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.raise_op import Assert
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.ops import Array
from pymc_frechet.model import observations
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.distribution_base import LifetimeRV
from pymc_frechet.plugin.forms import Window, form_of
from pymc_frechet.plugin.tensor_ops import TENSOR
from pymc_frechet.threads import alone

_HOOKS = compat.pymc_dispatchers()
_TRIES = 1000


@dataclass
class _LazyLogs:
    """A PyMC distribution's functions. It need have only those that the data call for."""

    dist: TensorVariable
    position: Array
    real: bool

    @property
    def _value(self) -> Array:
        return self.position if self.real else pt.exp(self.position)

    @property
    def cdf(self) -> Array:
        return compat.log_tail("logcdf", self.dist, self._value)

    @property
    def sf(self) -> Array:
        return compat.log_tail("logccdf", self.dist, self._value)

    @property
    def pdf(self) -> Array:
        of_value = pm.logp(self.dist, self._value, warn_rvs=False)
        return of_value if self.real else of_value + self.position


@dataclass
class _DistributionLaw:
    dist: TensorVariable
    real: bool

    def logs(self, log_x: Array) -> Any:
        return _LazyLogs(self.dist, log_x, self.real)


@compat.printed_as("Lifetimes")
class ObservedLifetimesRV(SymbolicRandomVariable):
    """Takes a distribution, and draws of it between entry and cutoff; gives the draws."""

    default_output = 0
    data: Lifetimes

    def __eq__(self, other: object) -> bool:
        # The graph within is the same for all data, and must not make two variables one.
        return self is other

    def __hash__(self) -> int:
        return id(self)


def _rows_of(dist: TensorVariable, rows: np.ndarray, length: int) -> TensorVariable | None:
    """The distribution of some rows alone, if its parameters are plain scalars or vectors."""
    op = dist.owner.op
    node = dist.owner
    if not getattr(op, "signature", None) or any(op.ndims_params):
        return None
    params = op.dist_params(node)
    if isinstance(op, SymbolicRandomVariable) and len(params) != len(node.inputs) - 2:
        return None
    picked = [
        p if all(p.type.broadcastable) else pt.broadcast_to(p, (length,))[rows] for p in params
    ]
    if isinstance(op, RandomVariable):
        return op.make_node(op.rng_param(node), (len(rows),), *picked).default_output()
    return op.rebuild_rv(*picked, size=(len(rows),)) if hasattr(op, "rv_op") else None


def _the_same_times(data: Lifetimes, value: TensorVariable) -> TensorVariable:
    """Other times, as from `pm.observe`, would be paired with these rows' censoring and counts."""
    complaint = (
        "These lifetimes have censoring, truncation or counts, which bare values cannot replace. "
        "Build the model again, and give observe_lifetimes the new Lifetimes."
    )
    own = data.time.astype(value.dtype)
    if not isinstance(value, Constant):
        return Assert(complaint)(value, pt.all(pt.eq(value, own)))
    if not np.array_equal(value.data, own):
        raise ValueError(complaint)
    return value


@_HOOKS.logp.register(ObservedLifetimesRV)
def _logp(op: ObservedLifetimesRV, values: Any, dist: TensorVariable, _: Any, **kwargs: Any) -> Any:
    data = op.data
    real = op.data.origin < 0
    if data.is_complete and (data.count == 1).all():
        return pm.logp(dist, values[0], warn_rvs=False)
    times = _the_same_times(data, values[0])
    total = pt.zeros(len(data))
    if not isinstance(values[0], Constant):
        total = total + 0 * times
    for term, rows, arguments in observations.observed_terms(data, real):
        present = data.count[rows] > 0
        rows = rows[present]
        arguments = [argument[present] for argument in arguments]
        if not len(rows):
            continue
        part = _rows_of(dist, rows, len(data))
        picks = np.arange(len(rows))
        keep = slice(None)
        if part is None:
            # Evaluate every row, at times borrowed from this term's rows, and keep only those.
            part, keep = dist, rows  # type: ignore[assignment]
            picks = np.minimum(np.searchsorted(rows, np.arange(len(data))), len(rows) - 1)
        if term is observations.failed_at:
            value = pm.logp(part, times[rows[picks]], warn_rvs=False)
        else:
            value = term(
                TENSOR, _DistributionLaw(part, real), *(pt.constant(a[picks]) for a in arguments)
            )
        total = total[rows].inc((data.count[rows] * value[keep]).astype(total.dtype))
    return total


@_HOOKS.support_point.register(ObservedLifetimesRV)
def _support_point(op: ObservedLifetimesRV, *_: Any) -> TensorVariable:
    return pt.as_tensor(op.data.time.astype(pytensor.config.floatX))


def _are_the_same_units(dist: TensorVariable, size: Any, rows: int) -> TensorVariable:
    """Whether there are as many rows as now, and each `pm.Data` of theirs is as it is now."""
    same = pt.eq(size, rows)
    for source in graph_inputs([dist]):
        if isinstance(source, TensorSharedVariable) and source.get_value().shape[:1] == (rows,):
            same &= pt.all(pt.eq(source[pt.arange(rows) % source.shape[0]], source.get_value()))
    return same


def _draws(dist: TensorVariable, size: Any, data: Lifetimes) -> TensorVariable:
    draws = change_dist_size(dist, (size,))
    if not data.late.any() and not data.truncated.any():
        return draws
    same = _are_the_same_units(dist, size, len(data))
    rows = pt.arange(size) % len(data)
    entry = pt.switch(same, pt.constant(data.entry)[rows], data.origin)
    cutoff = pt.switch(same, pt.constant(np.array(data.cutoff))[rows], np.inf)
    try:
        form = form_of(draws, pm.modelcontext(None).basic_RVs)
        window = Window(entry, cutoff if data.truncated.any() else None, data.origin)
        return pt.clip(form.drawn(window, form.params)[1], entry, cutoff).astype(draws.dtype)
    except NotImplementedError:  # With no logcdf, take the first of many tries that is seen.
        tries = change_dist_size(dist, (_TRIES, size))
        seen = (tries > entry) & (tries <= cutoff)
        first = tries[pt.argmax(seen, axis=0), pt.arange(size)]
        complaint = "No draw outlived a unit's age at entry, and ended by its cutoff."
        return Assert(complaint)(first, pt.all(pt.any(seen, axis=0)))


def _status(data: Lifetimes) -> np.ndarray:
    """Whether each unit failed. ArviZ knows no counts or inspections, and stops if it is empty."""
    is_plain = (data.count == 1).all() and (data.exact == data.event).all()
    return data.event.astype(np.int64) if is_plain else np.zeros(0, np.int64)


def require_a_plain_law(data: Lifetimes, taker: str) -> None:
    """Stop at data that need more than the modeller's law."""
    if data.dead.any():
        raise ValueError(f"{taker} takes no failures at age 0, which need a share of their own.")
    if data.is_negated:
        raise ValueError(
            f"{taker} takes no minima. Observe the plain values, and ask quantile(1 / T) for the "
            "T-year low: return_level is that of maxima."
        )


@alone
def observe_lifetimes(
    name: str, dist: TensorVariable, data: Data, *, dims: str | None = None
) -> TensorVariable:
    """Add lifetimes to the current model, with any censoring, counts and truncation.

    The variable has an element for each row. Its log-likelihood is that of all the row's units;
    with counts, `pf.unit_loo` leaves out one unit rather than one row. Its predictive draws are
    whole lifetimes, uncensored, of units that fail between the row's entry and its cutoff. Once
    `pm.set_data` has changed the rows' covariates, they are of new units, of any number.

    The status goes to `constant_data`, where ArviZ's `plot_ppc_censored` looks for it.

    Parameters
    ----------
    name : str
        The variable's name.
    dist : TensorVariable
        A univariate `.dist()`, ours or PyMC's: a scalar, or with an element for each row.
    data : Lifetimes, array_like, DataFrame or path
        The lifetimes.
    dims : str, optional
        The model's dimension for the rows.

    Returns
    -------
    TensorVariable

    Examples
    --------
    >>> with pm.Model() as model:
    ...     life = pf.Weibull.dist(pm.LogNormal("power"), median=pm.LogNormal("median", 10, 2))
    ...     hours = pf.observe_lifetimes("hours", life, pf.load_dataset("generator_fans"))
    >>> model.observed_RVs
    [hours]
    """
    op = getattr(getattr(dist, "owner", None), "op", None)
    data = as_lifetimes(data, maxima=isinstance(op, LifetimeRV) and op.formulas.family.real)
    if not isinstance(op, RandomVariable | SymbolicRandomVariable) or op.ndim_supp:
        raise TypeError("dist must be a univariate distribution made with .dist().")
    require_a_plain_law(data, "observe_lifetimes")
    check_dist_not_registered(dist)
    if dist.type.shape not in ((), (None,), (1,), (len(data),)):
        raise ValueError(f"dist has shape {dist.type.shape}, but the data have {len(data)} rows.")
    model = pm.modelcontext(None)
    names = convert_dims(dims)
    size: Any = len(data)
    if dist.type.shape == (None,):
        size = dist.shape[0]
    elif names and names[0] in model.dim_lengths:
        size = model.dim_lengths[names[0]]
    dist, draws = change_dist_size(dist, (size,)), _draws(dist, size, data)
    inputs = [dist.type(), draws.type()]
    observed = ObservedLifetimesRV(inputs, [inputs[1] * 1], ndim_supp=0)
    observed.data = data
    times = pt.constant(data.time.astype(pytensor.config.floatX), model.name_for(f"{name}_values"))
    variable = model.register_rv(observed(dist, draws), name, observed=times, dims=names)
    if not data.exact.all() or (data.count != 1).any():
        compat.add_constant_data(model, variable, _status(data))
    return variable
