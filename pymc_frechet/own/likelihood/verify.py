"""Holding a reading of a model against the model's own log-likelihood.

The log-likelihood of our data under our law must equal the sum of some of the model's terms, up to
a constant. The terms are its observed variables and its potentials. One that is left over is a
prior, or other data, or else a sign that the reading is incomplete.
"""

from collections.abc import Sequence
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.custom import CustomDistRV
from pymc.logprob.transforms import LogTransform
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.math import Sum

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.own.graphs.graph import Draws, count_of, taken
from pymc_frechet.own.graphs.laws import Laws, of_columns
from pymc_frechet.own.graphs.plain import PlainModel, replaced
from pymc_frechet.own.likelihood.observed import Observed
from pymc_frechet.plugin import compat

_NEAR_POINTS = 4
_FAR_POINTS = 8
_STRETCHES = 3.0 ** np.arange(9)
_FAR_ENOUGH = 100.0
"""A change of the log-likelihood that shows one unit's absence, and loses no digits in a tail."""
_TOLERANCE = 0.02
_MOST_SUBSETS = 5000
_MOST_AXES = 2
"""So few whole numbers may be a shape."""
_MOST_TRIED = 16
"""Of a potential's numbers, of its elements, and of the rows' laws."""


class Term(NamedTuple):
    """A part of the model's log density that is not the prior of a free variable."""

    name: str
    graph: TensorVariable
    """Before any last sum."""
    reads: frozenset[str]
    """The free variables in it."""
    values: np.ndarray
    """[point, element]."""
    variable: Any
    """The observed variable, or None for a potential."""


@quietly
def far_points(laws: Laws, data: Lifetimes, draws: Draws) -> dict[str, np.ndarray]:
    """Some draws, and others that are moved outward until the likelihood has changed a good deal.

    Each moves along the line from another draw, which keeps a sum at one or at zero.
    """
    rng = np.random.default_rng(0)
    chosen = rng.integers(count_of(draws), size=_NEAR_POINTS + _FAR_POINTS)
    points = taken(draws, chosen)
    others = taken(draws, rng.integers(count_of(draws), size=len(chosen)))
    steps = {}
    for name, values in points.items():
        if values.dtype.kind == "f":
            step = values - others[name]
            steps[name] = np.where(step == 0, 1e-4 * rng.normal(size=step.shape) * values, step)

    def moved(stretch: np.ndarray) -> dict[str, np.ndarray]:
        return points | {name: points[name] + (stretch * step.T).T for name, step in steps.items()}

    start = _loglik(laws, data, points).sum(axis=1)
    stretch = np.zeros(len(chosen))
    may_go_on = np.arange(len(chosen)) >= _NEAR_POINTS
    for further in _STRETCHES:
        change = _loglik(laws, data, moved(further * may_go_on)).sum(axis=1) - start
        may_go_on &= np.abs(change) < _FAR_ENOUGH
        stretch[may_go_on] = further
        if not may_go_on.any():
            break
    return moved(stretch)


def _loglik(laws: Laws, data: Lifetimes, points: Draws) -> np.ndarray:
    """Of all the units of each row: [point, row]."""
    return np.where(data.count > 0, laws.of_draws(points).loglik(data), 0) * data.count


def _is_a_sum(graph: Any) -> bool:
    return isinstance(getattr(graph.owner, "op", None), Sum)


def _before_the_sum(graph: TensorVariable) -> TensorVariable:
    return _before_the_sum(graph.owner.inputs[0]) if _is_a_sum(graph) else graph


def _values_at(plain: PlainModel, graph: TensorVariable, points: Draws) -> np.ndarray:
    """[point, element]; NaN at a point that the graph's distribution does not allow."""
    inputs = {each: each.type() for each in plain.variables.values()}
    function = pytensor.function(
        list(inputs.values()),
        replaced([graph], inputs)[0],
        mode=compat.plain_mode(),
        on_unused_input="ignore",
    )
    found = []
    for j in range(count_of(points)):
        point = [np.asarray(points[name][j], each.dtype) for name, each in plain.variables.items()]
        try:
            found.append(np.ravel(function(*point)))
        except (ParameterValueError, np.linalg.LinAlgError):
            found.append(np.full(1, np.nan))
    return np.array(np.broadcast_arrays(*found), float)


@quietly
def terms_of(model: pm.Model, plain: PlainModel, points: Draws) -> list[Term]:
    """The model's observed variables and potentials, evaluated at some points."""
    terms = []
    for each in (*model.observed_RVs, *model.potentials):
        variable = each if each in model.observed_RVs else None
        if variable is None:
            graph = _before_the_sum(plain.graph(each))
        else:
            observations = plain.graph(model.rvs_to_values[each])
            logp = pm.logp(plain.distribution(each), observations, warn_rvs=False)
            graph = plain.graph(logp)  # A `CustomDist`'s logp may name variables of the model.
        reads = frozenset(plain.read_by([graph]))
        terms.append(Term(str(each.name), graph, reads, _values_at(plain, graph, points), variable))
    return terms


@quietly
def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two log-likelihoods differ by a constant, over the points."""
    # A far point may be outside the model's support. At a draw, only both sides may be infinite.
    is_known = np.isfinite(theirs)
    if is_known.sum() < 2 or not np.isfinite(ours[is_known]).all():
        return False
    gaps = (ours - theirs)[is_known]
    rounding = 1e3 * np.finfo(pytensor.config.floatX).eps * np.abs(ours[is_known]).max()
    # One or two far points may be where a formula such as log(1 - cdf) has no digits left.
    return bool(np.quantile(np.abs(gaps - np.median(gaps)), 0.8) < _TOLERANCE + rounding)


def _matching(ours: np.ndarray, terms: Sequence[Term], likely: Sequence[Term]) -> set[str] | None:
    """The names of the terms whose sum is our log-likelihood; None if there are no such."""
    totals = {term.name: term.values.sum(axis=1) for term in terms}
    by_size = (combinations(totals, size) for size in range(1, len(terms) + 1))
    guesses = chain([[term.name for term in likely], list(totals)], *by_size)
    for names in islice(guesses, _MOST_SUBSETS):
        if names and _agree(ours, sum(totals[name] for name in names)):  # type: ignore[arg-type]
            return set(names)
    return None


@quietly
def with_statuses(laws: Laws, data: Lifetimes, term: Term, points: Draws) -> Lifetimes | None:
    """The data, with each row censored if its logp is a tail of the law and not its density.

    None if some row's is neither.
    """
    if not data.exact.all() or term.values.shape[1] != len(data):
        return None
    law = laws.of(laws.of_draws(points).values)

    def is_its_logp(values: np.ndarray) -> np.ndarray:
        gaps = term.values - values
        return np.nanquantile(np.abs(gaps - np.nanmedian(gaps, axis=0)), 0.8, axis=0) < 1e-4

    is_exact = is_its_logp(law.logpdf(data.time))
    is_running = ~is_exact & is_its_logp(law.logsf(data.time))
    is_before = ~is_exact & ~is_running & is_its_logp(law.logcdf(data.time))
    if not (is_exact | is_running | is_before).all():
        return None
    lower = np.where(is_before, data.origin, data.lower)
    return data.observed_as(lower, np.where(is_running, np.inf, data.upper))


class Verifier:
    """Our reading and the model's terms, at the same points."""

    def __init__(
        self, model: pm.Model, plain: PlainModel, laws: Laws, data: Lifetimes, draws: Draws
    ) -> None:
        self.model = model
        self.plain = plain
        self.laws = laws
        self.data = data
        self.points = far_points(laws, data, draws)
        self.terms = terms_of(model, plain, self.points)
        self._of_the_law = frozenset(laws.graph.free)

    def term(self, name: str) -> Term:
        """One of the terms."""
        return next(term for term in self.terms if term.name == name)

    def is_likelihood(self, name: str) -> bool:
        """Whether one term alone is our log-likelihood."""
        ours = _loglik(self.laws, self.data, self.points).sum(axis=1)
        return _agree(ours, self.term(name).values.sum(axis=1))

    def matched(self) -> tuple[set[str], list[str]] | None:
        """The terms that make up our log-likelihood, and the variables that impute any of it."""
        by_row = _loglik(self.laws, self.data, self.points)
        likely = [term for term in self.terms if not self._is_a_prior(term)]
        if (names := _matching(by_row.sum(axis=1), self.terms, likely)) is not None:
            return names, []

        # An imputed time stands in the model where we have an integral over it.
        latent = self._latent()
        imputed = sum(self.plain.variables[name].get_value().size for name in latent)
        if not latent or imputed != self.data.count[~self.data.exact].sum():
            return None
        names = _matching(by_row[:, self.data.exact].sum(axis=1), self.terms, likely)
        if names is None:
            return None
        return names | {term.name for term in self.terms if term.reads & set(latent)}, latent

    def _latent(self) -> list[str]:
        """The free variables that stand for censored times."""
        upstream = self.plain.with_ancestors(list(self._of_the_law))
        found = []
        for variable in self.model.free_RVs:
            name = variable.name
            size = self.plain.variables[name].get_value().size
            readers = [term for term in self.terms if name in term.reads]
            if (
                name in upstream
                or not variable.ndim
                or any(t.variable is not None for t in readers)
            ):
                continue
            follows_the_law = bool(self._of_the_law & set(self.plain.parents(name)))
            transform = self.model.rvs_to_transforms[variable]
            is_bounded = transform is not None and not isinstance(transform, LogTransform)
            is_scored = any(
                t.reads & self._of_the_law and t.values.shape[1] == size for t in readers
            )
            if is_scored or (follows_the_law and (is_bounded or readers)):
                found.append(name)
        return found

    def facts_on_the_rest(self, variable: str, matched: set[str], imputed: list[str]) -> list[Fact]:
        """What the model holds beside the terms and imputed times that are accounted for."""
        latent = [name for name in self._latent() if name not in imputed]
        rest = [t for t in self.terms if t.name not in matched and not t.reads & set(latent)]
        by_topic = {"law_elsewhere": [], "units_elsewhere": latent, "other_terms": []}
        for term in rest:
            if not self._is_a_prior(term):
                by_topic[self._topic_of(term)].append(term.name)

        others = by_topic.pop("other_terms")
        facts = [fact(topic, variable=variable, terms=t) for topic, t in by_topic.items() if t]
        if others:
            facts.append(fact("other_terms", variable=variable, others=others))
        return facts

    def _topic_of(self, term: Term) -> str:
        """What a term with data may be. More units of our law would read its variables alone."""
        if not term.reads & self._of_the_law:
            return "other_terms"
        is_observed = term.variable is not None
        if is_observed and (not term.reads >= self._of_the_law or self._is_a_sample(term.variable)):
            return "other_terms"
        return "law_elsewhere" if term.reads > self._of_the_law else "units_elsewhere"

    def _is_a_sample(self, variable: Any) -> bool:
        """Whether an observed variable has failures of its own, and so is not our survivors."""
        try:
            observed = Observed.of(self.plain, variable, self.model.rvs_to_values[variable])
        except ValueError:
            return False
        is_custom = isinstance(observed.life.owner.op, CustomDistRV)  # Its logp may be a tail.
        return not is_custom and bool((observed.lower == observed.upper).any())

    def priors(self) -> list[str]:
        """The potentials that hold no data."""
        return [term.name for term in self.terms if term.reads and self._is_a_prior(term)]

    def _is_a_prior(self, term: Term) -> bool:
        """Whether a term is a potential that holds no data."""
        if term.variable is not None:
            return False
        if not term.reads:
            return True
        arrays = list(self.plain.arrays_in([term.graph]).values())
        if not all(self._suits_a_prior(array, term) for array in arrays):
            return False
        return not self._follows_a_tail(term, arrays)

    def _suits_a_prior(self, array: np.ndarray, term: Term) -> bool:
        """Whether an array is about the term's variables, and not about units."""
        shapes = [self.plain.variables[name].get_value().shape for name in term.reads]
        sizes = {size for shape in shapes for size in shape} | {1}
        is_whole = array.dtype.kind in "iu"
        reads_the_whole_law = term.reads >= self._of_the_law
        if reads_the_whole_law and len(self._of_the_law) > 1:
            return array.size <= (_MOST_AXES if is_whole else 1)
        if is_whole and array.size <= _MOST_AXES:
            return True
        if is_whole or array.dtype.kind == "b":  # It selects elements, such as pairs of neighbours.
            return not reads_the_whole_law and array.max() < max(sizes)
        # The differences of a smoothness prior are one or two shorter than their variable.
        return set(array.shape) <= {size - lag for size in sizes for lag in (0, 1, 2)}

    @quietly
    def _follows_a_tail(self, term: Term, arrays: list[np.ndarray]) -> bool:
        """Whether some element of a term is a multiple of log S or log F, at one of its numbers.

        That finds survivors of one age, which need no array.
        """
        numbers = np.unique(np.concatenate([[1.0], *(a.ravel()[:_MOST_TRIED] for a in arrays)]))
        ages = np.r_[numbers, np.exp(numbers)][:, None, None]
        values = self.laws.of_draws(self.points).values
        at_one_point = np.stack(np.broadcast_arrays(*(value[0] for value in values)), axis=-1)
        distinct_rows = np.unique(at_one_point, axis=0, return_index=True)[1]
        rows = np.sort(distinct_rows)[: _MOST_TRIED**2]
        law = self.laws.of(of_columns(values, rows))

        summed = [each.owner.inputs[0] for each in ancestors([term.graph]) if _is_a_sum(each)]
        summands = [_values_at(self.plain, each, self.points) for each in summed]
        elements = np.hstack([each[:, :_MOST_TRIED] for each in (term.values, *summands)])
        is_known = np.isfinite(term.values).all(axis=1)
        if is_known.sum() <= _NEAR_POINTS:
            return False

        directions = _directions(elements[is_known].T)
        for tail in (law.logsf, law.logcdf):
            by_point = np.moveaxis(tail(ages)[:, is_known], 1, -1)
            correlations = _directions(by_point) @ directions.T
            if (np.abs(correlations) > 1 - 1e-13).any():
                return True
        return False


def _directions(values: np.ndarray) -> np.ndarray:
    """Each vector along the last axis, centred and of length one."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)
