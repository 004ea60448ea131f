"""What an observed variable says: its values, their censoring, and the distribution within."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.scalar import Clip
from pytensor.tensor import TensorVariable

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, in_words, unknown
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import is_random
from pymc_frechet.plugin.observe import ObservedLifetimesRV
from pymc_frechet.wording.on_own_models import DECLARE


def observed_variable(model: pm.Model, name: str | None) -> Any:
    """The observed variable that is named, or the only one."""
    observed = {str(each.name): each for each in model.observed_RVs}
    if not observed:
        raise ValueError(f"The model has no observed variable. {DECLARE}")
    if name is None and len(observed) > 1:
        raise ValueError(
            f"The model observes {in_words(observed)}: choose one with var_name=, if it holds all "
            f"the units. {DECLARE}"
        )
    if name is not None and name not in observed:
        raise ValueError(unknown("var_name", name, observed))
    return observed[name or next(iter(observed))]


def is_censored(dist: TensorVariable) -> bool:
    """Whether it is a `pm.Censored`, or what that of `pymc.dims` becomes."""
    op = dist.owner.op
    return isinstance(op, CensoredRV) or isinstance(getattr(op, "scalar_op", None), Clip)


def _untruncated(dist: TensorVariable) -> tuple[TensorVariable, list[TensorVariable]] | None:
    """The distribution within a truncated one, and its two bounds."""
    op = dist.owner.op
    if isinstance(op, TruncatedRV):
        *inputs, lower, upper = dist.owner.inputs
        return op.base_rv_op.make_node(*inputs).default_output(), [lower, upper]
    if op.name == "truncated_normal":  # This is what `pm.Truncated` makes of a normal.
        mu, sigma, lower, upper = op.dist_params(dist.owner)
        return pm.Normal.dist(mu, sigma), [lower, upper]
    return None


class Observed(NamedTuple):
    """The rows of an observed variable, before it is known whether they may be negative."""

    name: str
    life: TensorVariable
    """The distribution within any censoring and truncation."""
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    given: Lifetimes | None = None
    """What `observe_lifetimes` was given."""

    @classmethod
    def of(cls, model: PlainModel, variable: Any, observations: Any) -> "Observed":
        """Read a variable that is plain, censored or truncated, or from `observe_lifetimes`."""
        name = str(variable.name)
        dist = model.distribution(variable)
        if isinstance(op := variable.owner.op, ObservedLifetimesRV):
            data = op.data
            life = dist.owner.inputs[0]
            return cls(name, life, data.lower, data.upper, data.entry, data.cutoff, data)

        if isinstance(op, PartialObservedRV):
            raise ValueError(f"{name!r} has missing values, which PyMC imputes. {DECLARE}")
        is_readable = is_censored(dist) or (is_random(dist) and not dist.owner.op.ndim_supp)
        if not is_readable or variable.ndim != 1 or not variable.dtype.startswith("float"):
            raise ValueError(
                f"{name!r} is not a vector of continuous values, one for each row. {DECLARE}"
            )
        values = np.asarray(compat.evaluated(model.graph(observations)), float)

        def per_row(bound: TensorVariable) -> np.ndarray:
            return np.broadcast_to(compat.evaluated(bound), values.shape).astype(float)

        lower = upper = values
        if is_censored(dist):
            dist, *bounds = dist.owner.inputs
            if model.read_by(bounds):
                raise ValueError(f"The bounds of {name!r} depend on a random variable. {DECLARE}")
            least, most = map(per_row, bounds)
            if (outside := (values < least) | (values > most)).any():
                raise DataError(f"Row {outside.argmax()} of {name} lies beyond its censoring.")
            lower = np.where(values == least, np.nan, values)
            upper = np.where(values == most, np.inf, values)

        entry = np.full(len(values), -np.inf)
        cutoff = np.full(len(values), np.inf)
        # A bound that is learned is a parameter of the law, and not the design of the study.
        if (truncation := _untruncated(dist)) and not model.read_by(truncation[1]):
            dist = truncation[0]
            entry, cutoff = map(per_row, truncation[1])
        return cls(name, dist, lower, upper, entry, cutoff)

    @property
    def starts_at_zero(self) -> bool:
        """Whether the variable is truncated so as to have no negative values."""
        return self.given is None and self.entry.min() == 0

    def above_zero(self) -> "Observed":
        """Make the truncation at zero a part of the law.

        Nobody enters a study at age zero by having survived negative ages. If that is every row's
        bound, a common upper bound is the law's too.
        """
        is_bounded = not self.entry.any() and self.cutoff.min() == self.cutoff.max() < np.inf
        life = pm.Truncated.dist(self.life, lower=0, upper=self.cutoff[0] if is_bounded else None)
        return self._replace(life=life, cutoff=self.cutoff + (np.inf if is_bounded else 0))

    def lifetimes(self, real: bool) -> Lifetimes:
        """The rows, as a law of positive or of `real` values sees them."""
        if self.given is not None:
            return self.given
        cutoff = self.cutoff if np.isfinite(self.cutoff).any() else None
        if real:
            data = Lifetimes.from_intervals(self.lower, self.upper, cutoff=cutoff, maxima=True)
            data = data.on_real_line().but(entry=self.entry)
            data.maxima = False
            return data
        if (self.upper <= 0).any() or (self.lower < 0).any():
            raise ValueError(
                f"{self.name} has values that are not positive, which its distribution lacks."
            )
        entry = np.maximum(self.entry, 0)
        return Lifetimes.from_intervals(self.lower, self.upper, entry=entry, cutoff=cutoff)
