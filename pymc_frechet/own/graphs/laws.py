"""The law that a draw gives to each row, and a test that it is a distribution at all."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.own.graphs.graph import Draws, Graph, count_of, taken
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import Form, OfFamily, OfSteps, form_of, is_random
from pymc_frechet.predictive.derived import FromFunctions
from pymc_frechet.wording.on_own_models import DECLARE

_MANY_DRAWS = 400
_FEW = 4
_LOGITS = np.array([-200, -24, -12, -6, -3.1, -1.7, -0.6, 0.3, 1.3, 2.9, 6, 12, 24, 70, 200])
_STEP = 1e-6


def near(data: Lifetimes) -> Law:
    """A law on the data's axis, which tells a solver where to begin."""
    if data.origin < 0:
        return catalogue.family("gumbel")(data.time.mean(), data.time.std() or 1.0)
    logs = data.typical_log_time
    return catalogue.family("lognormal")(max(logs.std(), 0.3), np.exp(logs.mean()))


def form_and_params(life: TensorVariable, length: int, whose: str) -> tuple[Form, list[Any]]:
    """The kind of a distribution, and its parameters: each a scalar, or a vector of the rows."""
    if strangers := [each.name for each in ancestors([life]) if is_random(each) and each.name]:
        raise ValueError(f"{whose} depends on {strangers[0]!r}, a variable of another model.")
    try:
        form = form_of(life, ())
    except NotImplementedError as error:
        raise ValueError(f"{error} {DECLARE}") from None

    params = []
    for param in form.params:
        is_single = all(param.type.broadcastable)
        shape = (1,) if is_single else tuple(compat.evaluated(param.shape).tolist())
        if shape not in ((length,), (1,)):
            raise ValueError(
                f"{whose} has a parameter of shape {shape}, but the data have {length} rows. "
                "Pass life=, with a distribution for each row of data=."
            )
        params.append(param[(0,) * param.ndim] if shape == (1,) else param)
    return form, params


@quietly
def log_slope(law: Law, x: Any, like: Law) -> np.ndarray:
    """The log density that follows from the cdf, by a difference in whichever tail is smaller."""
    step = _STEP * (like.isf(0.25) - like.ppf(0.25) if like.real else np.asarray(x))
    before = x - 2 * step  # Backward, as a step of the hazard belongs to the ages that it ends.
    log_cdf = law.logcdf(x)
    log_sf = law.logsf(x)
    from_below = log_cdf + np.log(-np.expm1(law.logcdf(before) - log_cdf))
    from_above = log_sf + np.log(np.expm1(law.logsf(before) - log_sf))
    return np.where(log_cdf < log_sf, from_below, from_above) - np.log(2 * step)


def of_columns(values: Sequence[np.ndarray], which: Any) -> list[np.ndarray]:
    """Select rows from parameters by [draw, row]. One that all rows share keeps its one column."""
    return [each if each.shape[1] == 1 else each[:, which] for each in values]


class RowLaws(NamedTuple):
    """Laws by [draw, row], as `pointwise_loglik` takes them."""

    laws: "Laws"
    values: list[np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of draws and of rows."""
        return np.broadcast_shapes(*(value.shape for value in self.values))

    @property
    def real(self) -> bool:
        """Whether values may be negative."""
        return self.laws.like.real

    def columns(self, which: np.ndarray, length: int) -> Law:
        """The laws of some rows."""
        return self.laws.of(of_columns(self.values, which))

    def loglik(self, units: Lifetimes) -> np.ndarray:
        """The log-likelihood of one unit of each row: [draw, row]."""
        return pointwise_loglik(self, units)  # type: ignore[arg-type]


class Laws(NamedTuple):
    """A kind of distribution, and the graph of its parameters."""

    form: Form
    graph: Graph
    like: Law
    """Any law on the data's axis and near them."""
    by_its_cdf: bool = False
    """Whether the density is the slope of the cdf, since the `logp` holds something more."""

    def of(self, values: Sequence[np.ndarray]) -> Law:
        """The law that has these parameters."""
        law = self.form.law(values, self.like)
        if not self.by_its_cdf:
            return law

        def function(name: str, x: np.ndarray) -> np.ndarray:
            if name == "logp":
                return log_slope(law, x, self.like)
            return law.logcdf(x) if name == "logcdf" else law.logsf(x)

        return FromFunctions(self.like, law.shape, function)

    def of_draws(self, draws: Draws) -> RowLaws:
        """The laws of all the rows."""
        return RowLaws(self, self.graph(draws, np.arange(self.graph.length)))


def has_a_density(laws: Laws, draws: Draws, data: Lifetimes) -> bool:
    """Whether one row's logp can be had. It cannot if it holds all the rows' status."""
    law = laws.of(laws.graph(taken(draws, [0]), np.zeros(1, int)))
    try:
        law.logpdf(data.time.max())
    except (ValueError, IndexError, TypeError):
        return False
    return True


@quietly
def fault_of_the_cdf(laws: Laws, draws: Draws, data: Lifetimes) -> Fact | None:
    """Where the cdf falls, or its slope is not the density. Our own laws need no such test."""
    if isinstance(laws.form, OfFamily | OfSteps):
        return None
    # A fault may be in some draws alone, as beyond an end. Or in some rows, as the censored ones.
    for draws_tested, rows_tested in ((_MANY_DRAWS, _FEW), (_FEW, len(data))):
        some = taken(draws, _at_even_steps(count_of(draws), draws_tested))
        if found := _fault_in(laws, some, data, _at_even_steps(len(data), rows_tested)):
            return found
    return None


def _at_even_steps(length: int, most: int) -> np.ndarray:
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def _fault_in(laws: Laws, draws: Draws, data: Lifetimes, rows: np.ndarray) -> Fact | None:
    law = laws.of(laws.graph(draws, rows))
    positions = laws.like.log_quantile_at_logit(_LOGITS)
    common = positions if laws.like.real else np.exp(positions)
    # A row's own time is where a steep law has its mass. Moved, it misses any step's end.
    ages = np.vstack([common[:, None] + np.zeros(len(rows)), data.time[rows] * 0.9993])
    ages = np.sort(np.where(ages > data.origin, ages, common[-1]), axis=0)[:, None, :]

    def fault(is_wrong: np.ndarray, at: np.ndarray, falls: bool) -> Fact:
        value = float(np.broadcast_to(at, is_wrong.shape)[is_wrong][0])
        figures = {"name": laws.form.name, "is_of_maxima": laws.like.real}
        return fact("broken_cdf", value=value, falls=falls, **figures)

    cdf = law.cdf(ages)
    falls = (np.diff(cdf, axis=0) < -1e-3) | (np.diff(law.sf(ages), axis=0) > 1e-3)
    if falls.any():
        return fault(falls, ages[1:], falls=True)

    is_central = (cdf > 1e-3) & (cdf < 1 - 1e-3)
    density = law.logpdf(ages) if has_a_density(laws, draws, data) else np.inf
    slope = log_slope(law, ages, laws.like)
    disagrees = is_central & (np.abs(density - slope) > 0.01) & (np.maximum(density, slope) > -50)
    return fault(disagrees, ages, falls=False) if disagrees.any() else None
