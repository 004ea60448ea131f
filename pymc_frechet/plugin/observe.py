"""Censored and truncated lifetimes as a true observed variable of a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size, convert_dims
from pymc.util import check_dist_not_registered
from pytensor.raise_op import Assert
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.ops import Array
from pymc_frechet.model import observations
from pymc_frechet.model.specification import observed_terms
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.tensor_ops import TENSOR

_HOOKS = compat.pymc_dispatchers()
_TRIES = 1000


@dataclass
class _LazyLogs:
    """A PyMC distribution's functions. It need have only those that the data call for."""

    dist: TensorVariable
    log_x: Array

    @property
    def cdf(self) -> Array:
        return pm.logcdf(self.dist, pt.exp(self.log_x), warn_rvs=False)

    @property
    def sf(self) -> Array:
        return pm.logccdf(self.dist, pt.exp(self.log_x), warn_rvs=False)

    @property
    def pdf(self) -> Array:
        return pm.logp(self.dist, pt.exp(self.log_x), warn_rvs=False) + self.log_x


@dataclass
class _DistributionLaw:
    dist: TensorVariable

    def logs(self, log_x: Array) -> Any:
        return _LazyLogs(self.dist, log_x)


class ObservedLifetimesRV(SymbolicRandomVariable):
    """Takes a distribution, and draws of it given survival to entry; gives the draws."""

    default_output = 0
    _print_name = ("Lifetimes", "\\operatorname{Lifetimes}")
    data: Lifetimes

    def __eq__(self, other: object) -> bool:
        # The graph within is the same for all data, and must not make two variables one.
        return self is other

    def __hash__(self) -> int:
        return id(self)


def _rows_of(dist: TensorVariable, rows: np.ndarray, length: int) -> TensorVariable | None:
    """The distribution of some rows alone, if its parameters are plain scalars or vectors."""
    op, node = dist.owner.op, dist.owner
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


@_HOOKS.logp.register(ObservedLifetimesRV)
def _logp(op: ObservedLifetimesRV, values: Any, dist: TensorVariable, _: Any, **kwargs: Any) -> Any:
    data, total = op.data, pt.zeros(len(op.data))
    for term, rows, arguments in observed_terms(data):
        present = data.count[rows] > 0
        rows, arguments = rows[present], [argument[present] for argument in arguments]
        if not len(rows):
            continue
        part, picks, keep = _rows_of(dist, rows, len(data)), np.arange(len(rows)), slice(None)
        if part is None:
            # Evaluate every row, at times borrowed from this term's rows, and keep only those.
            part, keep = dist, rows  # type: ignore[assignment]
            picks = np.minimum(np.searchsorted(rows, np.arange(len(data))), len(rows) - 1)
        if term is observations.failed_at:
            value = pm.logp(part, values[0][rows[picks]], warn_rvs=False)
        else:
            value = term(
                TENSOR, _DistributionLaw(part), *(pt.constant(a[picks]) for a in arguments)
            )
        total = total[rows].inc(data.count[rows] * value[keep])
    return total


@_HOOKS.support_point.register(ObservedLifetimesRV)
def _support_point(op: ObservedLifetimesRV, *_: Any) -> TensorVariable:
    return pt.as_tensor(op.data.time)


def _draws_given_entry(dist: TensorVariable, entry: np.ndarray) -> TensorVariable:
    draws = change_dist_size(dist, entry.shape)
    if not entry.any():
        return draws
    try:
        return pm.Truncated.dist(draws, lower=entry)
    except NotImplementedError:  # A mixture, say: take the first of many tries that lasts.
        tries = change_dist_size(dist, (_TRIES, len(entry)))
        first = tries[pt.argmax(tries > entry, axis=0), np.arange(len(entry))]
        return Assert("No draw outlived a unit's age at entry.")(first, pt.all(first > entry))


def observe_lifetimes(
    name: str, dist: TensorVariable, data: Data, *, dims: str | None = None
) -> TensorVariable:
    """Add lifetimes to the current model, with any censoring, counts and late entry.

    The variable has an element for each row. Its log-likelihood is that of all the row's units;
    with counts, `pf.unit_loo` leaves out one unit rather than one row. Its predictive draws are
    whole lifetimes, uncensored, of units that have reached the row's age at entry.

    Args:
        name: The variable's name.
        dist: A univariate `.dist()`, ours or PyMC's: a scalar, or with an element for each row.
        data: The lifetimes.
        dims: The model's dimension for the rows.
    """
    data = as_lifetimes(data)
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, RandomVariable | SymbolicRandomVariable) or op.ndim_supp:
        raise TypeError("dist must be a univariate distribution made with .dist().")
    check_dist_not_registered(dist)
    if dist.type.shape not in ((), (None,), (1,), (len(data),)):
        raise ValueError(f"dist has shape {dist.type.shape}, but the data have {len(data)} rows.")
    dist, draws = change_dist_size(dist, (len(data),)), _draws_given_entry(dist, data.entry)
    inputs = [dist.type(), draws.type()]
    observed = ObservedLifetimesRV(inputs, [inputs[1] * 1.0], ndim_supp=0)
    observed.data = data
    return pm.modelcontext(None).register_rv(
        observed(dist, draws), name, observed=data.time, dims=convert_dims(dims)
    )
