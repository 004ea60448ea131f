"""What a `Fit` and a `Posterior` have in common, with one meaning for both."""

from abc import abstractmethod

import numpy as np

from pymc_frechet.answers.draws import Draws
from pymc_frechet.answers.questions import Answers
from pymc_frechet.model.specification import Specification
from pymc_frechet.text import Part, Printable, Summary, number


class Estimate(Answers, Printable):
    """One family, estimated from one data set. Comparisons and reports need nothing more."""

    status: str
    notes: list[str]
    doubts: list[str]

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

    def doubts_on_cutoff(self) -> list[str]:
        """Say so if right truncation leaves open how many units have not been seen."""
        if not self.data.truncated.all() or self.status == "failed":
            return []
        last = self.data.cutoff.max()
        law = self.draws.law(self.design.rows_at(self.design.case(None)))
        least, most = np.nanquantile(law.cdf(last), [0.025, 0.975])
        if most < 3 * least:
            return []
        return [
            "The data do not determine the scale: they hold only the units that failed by a "
            f"cutoff, and the share that fails by {number(last)} could be anything from "
            f"{least:.0%} to {most:.0%}. Lives and reliabilities mean little."
        ]

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        return self.summary().paragraphs()
