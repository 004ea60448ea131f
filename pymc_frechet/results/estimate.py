"""What a `Fit` and a `Posterior` have in common, with one meaning for both."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.misfit import facts_against
from pymc_frechet.answers.questions import Answers
from pymc_frechet.answers.stress import facts_on_formula, facts_on_scales
from pymc_frechet.families.law import Law
from pymc_frechet.model.search.spikes import on_tied_values
from pymc_frechet.model.search.status import too_thin
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.text import Part, Printable, Summary

_OPEN_FACTOR = 3.0
"""A share that is known no better than to this factor is not determined."""


class Estimate(Answers, Printable):
    """One family, estimated from one data set. Comparisons and reports need nothing more."""

    status: str

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.family, self.data, self.design = spec.family, spec.data, spec.design
        self.fixed = dict(spec.fixed)

    @property
    @abstractmethod
    def draws(self) -> Draws:
        """Values of the parameters, spread as widely as the data leave them in doubt."""

    @property
    @abstractmethod
    def unit_scores(self) -> np.ndarray:
        """For each row, the log score that one of its units can expect when it is left out."""

    @abstractmethod
    def summary(self, level: float = 0.95) -> Summary:
        """The parameters, with their intervals."""

    def pooled_draws(self, most: int) -> list[Draws]:
        """Up to so many of the draws."""
        return [self.draws if most >= len(self.draws) else self.draws.thinned(most)]

    def known_shapes(self) -> list[Law]:
        """A law of the family, if all but its scale is held."""
        coordinates = self.spec.coordinates
        if coordinates.size > 1 or not coordinates.is_movable:
            return []
        return [self.family.law(self.spec.central_log_params(np.zeros((1, 1))))]

    @property
    @abstractmethod
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""

    @cached_property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes, whatever is asked."""
        return by_weight([*self.own_facts, *self._facts_against_the_data()])

    def _facts_of_the_model(self) -> list[Fact]:
        """Those that any engine shares."""
        facts = [fact("said_by_the_file", text=note) for note in self.data.notes]
        facts += [fact("held", name=name, mimics=others) for name, others in self.spec.held.items()]
        data = self.data
        if data.dead.any():
            facts.append(
                fact("dead_on_arrival", count=int(data.count[data.dead].sum()), units=data.n)
            )
        facts += [fact("low_floods", **figures) for figures in data.censored_low]
        if data.minima:
            facts.append(fact("negated"))
        if not self.family.has_scale:
            facts.append(fact("no_scale", families=[self.family.key]))
        return facts

    def _facts_against_the_data(self) -> list[Fact]:
        if self.status == "failed" or too_thin(self.spec):
            return []
        facts = list(facts_against(self.typical_laws, self.data, self.design))
        if not self.family.parts:
            facts = [*facts_on_scales(self.spec), *facts_on_formula(self.spec), *facts]
        return facts

    def _facts_on_ties(self) -> list[Fact]:
        if not self.family.real:
            return []
        (law,) = self.typical_laws(self.design.rows.take([int(self.data.time.argmin())]))
        tied = on_tied_values(law, self.data)
        return [fact("on_tied_values", value=tied[0], count=tied[1])] if tied else []

    def _facts_on_cutoff(self) -> list[Fact]:
        """Whether right truncation leaves open how many units have not been seen."""
        if not self.data.truncated.all() or self.status == "failed":
            return []
        last = float(self.data.cutoff.max())
        law = self.draws.law(self.design.rows_at(self.design.case(None)))
        least, most = np.nanquantile(law.cdf(last), [0.025, 0.975]).tolist()
        if most < _OPEN_FACTOR * least:
            return []
        return [fact("open_cutoff", cutoff=last, least=least, most=most)]

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        return self.summary().paragraphs()
