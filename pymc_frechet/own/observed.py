"""Reading a model's observed variable."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.censored import CensoredRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, in_words, unknown
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import is_random
from pymc_frechet.plugin.observe import ObservedLifetimesRV

_ON_THE_REAL_LINE = ("t", "logistic", "cauchy", "laplace", "gumbel")


def observed_variable(model: pm.Model, name: str | None) -> TensorVariable:
    """The one that is named, or the only one."""
    observed = {str(each.name): each for each in model.observed_RVs}
    if not observed:
        raise ValueError("The model has no observed variable.")
    if name is None and len(observed) > 1:
        raise ValueError(f"The model observes {in_words(observed)}: choose one with var_name=.")
    if name is not None and name not in observed:
        raise ValueError(unknown("var_name", name, observed))
    return observed[name or next(iter(observed))]


def _known(bound: TensorVariable, what: str) -> np.ndarray:
    if any(map(is_random, ancestors([bound]))):
        raise ValueError(f"The bounds of {what} depend on a random variable, and must be data.")
    return np.asarray(compat.evaluated(bound), float)


def _truncation(dist: TensorVariable) -> tuple[TensorVariable, Any, Any]:
    """The law within any `pm.Truncated`, with the ages at entry and the cutoffs."""
    op = dist.owner.op
    if not isinstance(op, TruncatedRV):
        return dist, None, None
    *inputs, lower, upper = dist.owner.inputs
    entry, cutoff = _known(lower, "pm.Truncated"), _known(upper, "pm.Truncated")
    if op.base_rv_op.name in _ON_THE_REAL_LINE and not entry.any():
        return dist, None, None  # Cut off at zero, it is itself the law of the lives.
    inner = op.base_rv_op.make_node(*inputs).default_output()
    return (
        inner,
        entry if np.isfinite(entry).any() else None,
        cutoff if cutoff.min() < np.inf else None,
    )


def lifetimes_and_law(
    model: pm.Model, variable: TensorVariable
) -> tuple[Lifetimes, TensorVariable]:
    """What was observed, and the distribution of a whole life."""
    op = variable.owner.op
    if isinstance(op, ObservedLifetimesRV):
        return op.data, variable.owner.inputs[0]
    values = np.asarray(compat.evaluated(model.rvs_to_values[variable]), float)
    if values.ndim != 1 or op.ndim_supp or not variable.dtype.startswith("float"):
        raise ValueError(
            f"{variable.name} must be a vector of continuous values, one for each row."
        )
    lower, upper, dist = values, values, variable
    if isinstance(op, CensoredRV):
        dist, *bounds = variable.owner.inputs
        least, most = (_known(bound, "pm.Censored") for bound in bounds)
        if (outside := (values < least) | (values > most)).any():
            raise DataError(f"Row {outside.argmax()} of {variable.name} lies beyond its censoring.")
        lower, upper = (
            np.where(values == least, np.nan, values),
            np.where(values == most, np.inf, values),
        )
    dist, entry, cutoff = _truncation(dist)
    is_signed = bool((values < 0).any())
    if entry is not None and not is_signed:
        entry = np.maximum(entry, 0.0)
    ends = {"entry": entry, "cutoff": cutoff}
    ends = {name: v if v is None else v + 0 * values for name, v in ends.items()}
    return Lifetimes.from_intervals(lower, upper, maxima=is_signed, **ends), dist
