"""Holding a reading of a model against the model's own log-likelihood.

The log-likelihood of our data under our law must equal the sum of some of the model's terms, up to
a constant. The terms are its observed variables and its potentials. One that is left over is a
prior, or other data, or else a sign that the reading is incomplete.
"""

from collections.abc import Sequence
from itertools import chain, combinations, islice
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.custom import CustomDistRV
from pymc.logprob.transforms import LogTransform

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.functions import quietly
from pymc_frechet.own.graphs.graph import Draws, count_of, taken
from pymc_frechet.own.graphs.laws import Laws
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.own.likelihood.observed import Observed
from pymc_frechet.own.likelihood.priors import PriorTest
from pymc_frechet.own.likelihood.terms import Term, terms_of

_NEAR_POINTS = 4
_FAR_POINTS = 8
_STRETCHES = 3.0 ** np.arange(9)
_FAR_ENOUGH = 100.0
"""A change of the log-likelihood that shows one unit's absence, and loses no digits in a tail."""
_TOLERANCE = 0.02
_MOST_SUBSETS = 5000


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
    """The log-likelihood of all the units of each row: [point, row]."""
    return np.where(data.count > 0, laws.of_draws(points).loglik(data), 0) * data.count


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
        test = PriorTest(plain, laws, self.points)
        self._priors = [term.name for term in self.terms if test.is_a_prior(term)]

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
        likely = [term for term in self.terms if term.name not in self._priors]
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
        of_the_law = self.plain.with_ancestors(list(self._of_the_law))
        others = [each for each in self.model.free_RVs if each.name not in of_the_law]
        return [each.name for each in others if each.ndim and self._is_imputed(each)]

    def _is_imputed(self, variable: Any) -> bool:
        """Whether a vector has the law's density, and is held beyond some bounds."""
        readers = [term for term in self.terms if variable.name in term.reads]
        observed = [term.variable for term in readers if term.variable is not None]
        if any(each.owner is not variable.owner for each in observed):
            return False  # It is a parameter of other data, and not the missing part of a variable.

        size = self.plain.variables[variable.name].get_value().size
        for term in readers:
            if term.reads & self._of_the_law and term.values.shape[1] == size:
                return True  # Its density is in a potential.

        follows_the_law = bool(self._of_the_law & set(self.plain.parents(variable.name)))
        transform = self.model.rvs_to_transforms[variable]
        is_bounded = transform is not None and not isinstance(transform, LogTransform)
        return follows_the_law and (is_bounded or bool(readers))

    def facts_on_the_rest(self, variable: str, matched: set[str], imputed: list[str]) -> list[Fact]:
        """What the model holds beside the terms and imputed times that are accounted for."""
        latent = [name for name in self._latent() if name not in imputed]
        rest = [t for t in self.terms if t.name not in matched and not t.reads & set(latent)]
        by_topic = {"law_elsewhere": [], "units_elsewhere": latent, "other_terms": []}
        for term in rest:
            if term.name not in self._priors:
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
        """The potentials that hold no data, and are not constant."""
        return [name for name in self._priors if self.term(name).reads]
