"""What a `Fit` and a `Posterior` have in common, with one meaning for both."""

from abc import abstractmethod

import numpy as np

from pymc_frechet.answers.draws import Draws
from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.answers.questions import MOST_DRAWS, Answers
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows
from pymc_frechet.model.specification import Specification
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

    def _laws(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        return [self.draws.thinned(min(most, len(self.draws))).law(rows, seed)]

    def _known_shapes(self) -> list[Law]:
        coordinates = self.spec.coordinates
        if coordinates.size > 1 or not coordinates.is_movable:
            return []
        return [self.family.law(self.spec.central_log_params(np.zeros((1, 1))))]

    def _facts_of_the_model(self) -> list[Fact]:
        """Those that any engine shares."""
        facts = [fact("said_by_the_file", text=note) for note in self.data.notes]
        facts += [fact("held", name=name, mimics=others) for name, others in self.spec.held.items()]
        if not self.family.has_scale:
            facts.append(fact("no_scale", families=[self.family.key]))
        return facts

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
