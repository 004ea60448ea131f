"""What a `Fit` and a `Posterior` have in common, with one meaning for both."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from pymc_frechet.answers.extremes import facts_on_extremes
from pymc_frechet.answers.facts import Fact, by_weight, fact, facts_on_arrival
from pymc_frechet.answers.misfit import facts_against
from pymc_frechet.answers.parts import Parts
from pymc_frechet.answers.stress import facts_on_formula, facts_on_scales
from pymc_frechet.model.formula.parsing import HAZARD
from pymc_frechet.model.search.ridges import points_on_the_ridge
from pymc_frechet.model.search.spikes import on_tied_values
from pymc_frechet.model.search.status import ages_follow_the_terms, too_thin
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.draws import Draws
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.results.result import Result
from pymc_frechet.text import Part, Summary

_FAR_BASELINE = 2.0
"""Zero is far from a covariate's values if it lies more than so many of their ranges away."""
_MOST_INFLATION = 2500.0
"""Of a coefficient's variance, by the other columns."""
_OPEN_FACTOR = 3.0
"""A share that is known no better than to this factor is not determined."""


class Estimate(Result):
    """One family, estimated from one data set. Comparisons need to know nothing more of it."""

    status: str

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.family = spec.family
        self.data = spec.data
        self.design = spec.design
        self.fixed = dict(spec.fixed)

    @property
    def is_own_model(self) -> bool:
        """Whether its model is a modeller's code, and not a family with a formula."""
        return not isinstance(self.spec, Specification)

    @property
    def parameter_count(self) -> int:
        """How many parameters it has, leaving out each group's own effects."""
        return self.spec.k + len(self.design.groups)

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

    def _parts_with(self, predictive: Predictive, limits: Any, **more: Any) -> Parts:
        supported = {self.family.key: predictive.source}
        return Parts(predictive, limits, self._facts_at, supported=supported, leading=self, **more)

    def _facts_at(self, case: object) -> list[Fact]:
        return self.facts

    def _own_draws(self) -> Draws:
        return self.draws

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
        facts += facts_on_arrival(self._predictive)
        facts += [fact("low_floods", **figures) for figures in self.data.censored_low]
        facts += self.facts_on_the_terms()
        needs_no_word = self._predictive.is_informed or too_thin(self.spec)
        if not needs_no_word and ages_follow_the_terms(self.spec):
            facts.append(fact("ages_follow_the_terms"))
        if self.family.placement.begins_at_loc and self.data.over is None:
            facts.append(fact("no_rate_of_peaks"))
        if self._predictive.is_reflected:
            facts.append(fact("negated"))
        if not self.family.has_scale:
            facts.append(fact("no_scale", families=[self.family.key]))
        return facts

    def facts_on_the_terms(self) -> list[Fact]:
        """Whether the model suffers from covariates that lie far from zero, or lacks a square."""
        idle = [fact("idle_power", term=term) for term in self.design.idle_powers]
        return [*idle, *self._facts_on_the_baseline(), *self._facts_on_collinearity()]

    def _facts_on_collinearity(self) -> list[Fact]:
        """A square or a product of a far covariate, such as the year, is nearly a line in it.

        The coefficients are then huge and opposite, beyond both the search and the default priors.
        """
        design = self.design
        for target in design.targets:
            columns = design.columns_of(target)
            if len(columns) < 2:
                continue
            seen = design.rows.matrix[:, design.sources][:, columns]
            inflation = np.diag(np.linalg.pinv(np.corrcoef(seen.T), 1e-15, hermitian=True))
            if len(alike := columns[inflation > _MOST_INFLATION]):
                read = sorted({name for j in alike for name in design.origins[j].reads})
                numbers = [name for name in read if design.seen[name].dtype.kind == "f"]
                return [fact("collinear", terms=[design.names[j] for j in alike], columns=numbers)]
        return []

    def _facts_on_the_baseline(self) -> list[Fact]:
        """Whether `hazard ~` gives the family to a unit that is nothing like those in the data.

        A multiple of a Weibull's hazard is a Weibull's, so its baseline can lie anywhere. Other
        families hold only at covariates of zero.
        """
        if HAZARD not in self.design.targets or HAZARD in self.spec.centred:
            return []
        columns = self.design.columns_of(HAZARD)
        seen = self.design.rows.matrix[:, self.design.sources][:, columns]
        distance = np.maximum(seen.min(axis=0), -seen.max(axis=0))
        far = columns[distance > _FAR_BASELINE * np.ptp(seen, axis=0)]
        terms = [self.design.names[j].removeprefix(f"{HAZARD}:") for j in far]
        return [fact("far_baseline", terms=terms)] if terms else []

    def _facts_against_the_data(self) -> list[Fact]:
        if self.status == "failed" or too_thin(self.spec):
            return []
        facts = list(facts_against(self._predictive))
        if not self.family.parts:
            facts = [*facts_on_scales(self.spec), *facts_on_formula(self.spec), *facts]
        return [*facts, *facts_on_extremes(self.spec)]

    def _facts_on_ties(self) -> list[Fact]:
        if not self.family.real:
            return []
        own = self._predictive.but(is_reflected=False)
        (law,) = own.typical(self.design.rows.take([int(self.data.time.argmin())]))
        tied = on_tied_values(law, self.data)
        return [fact("on_tied_values", value=tied[0], count=tied[1])] if tied else []

    def _facts_on_cutoff(self) -> list[Fact]:
        """Whether right truncation leaves open how many units have not been seen."""
        if not self.data.truncated.all() or self.status == "failed":
            return []
        last = float(self.data.cutoff.max())
        case = self.design.rows_at(self.design.case(None))
        shares = np.nanquantile(self.draws.law(case).cdf(last), [0.025, 0.975])
        if not self._predictive.is_informed and len(ridge := points_on_the_ridge(self.spec)):
            shares = np.append(shares, self.spec.law(ridge, case).cdf(last))
        least = float(np.nanmin(shares))
        most = float(np.nanmax(shares))
        if most < _OPEN_FACTOR * least:
            return []
        return [fact("open_cutoff", cutoff=last, least=least, most=most)]

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        return self.summary().paragraphs()
