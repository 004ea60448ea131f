"""Cautions and notes, as every result offers them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import DOUBT, MEANING, Fact, any_of
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.questions import Answers
from pymc_frechet.model.formula.design import At
from pymc_frechet.wording import on_answers, on_comparisons, on_estimates

_SENTENCES = vars(on_estimates) | vars(on_comparisons) | vars(on_answers)


def sentence(fact: Fact) -> str:
    """A fact in words, by the function that has its topic's name."""
    text = _SENTENCES[fact.topic](**fact.figures)
    return f"{fact.about}: {text}" if fact.about else text


def sentences(facts: Iterable[Fact]) -> list[str]:
    """Each fact in words."""
    return list(map(sentence, facts))


@dataclass(frozen=True)
class Caution:
    """A reason to trust an answer less. `cautions()` of any result lists them, heaviest first.

    Attributes:
        kind: "reading", "misfit", "extrapolation", "undetermined", "prior" or "computation".
        text: The caution in a sentence or two, which may be reworded in any release.
        figures: The numbers and names that the sentence is made from.
    """

    kind: str
    text: str
    figures: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        return self.text


def cautions_among(facts: Iterable[Fact]) -> list[Caution]:
    """The facts that are more than remarks."""
    return [Caution(each.kind, sentence(each), each.figures) for each in facts if each.kind]


def plain_cautions(facts: Iterable[Fact]) -> list[dict[str, Any]]:
    """The same as plain values."""
    return [dict(vars(caution)) for caution in cautions_among(facts)]


class Worded(Answers):
    """A result that puts its facts in words."""

    def cautions(
        self,
        at: At = None,
        *,
        times: ArrayLike | None = None,
        periods: ArrayLike | None = None,
        lives: ArrayLike | None = None,
    ) -> list[Caution]:
        """The reasons to trust the answer less, the heaviest first.

        They are for B10 and the median life, or the usual return levels, at typical covariates.

        Args:
            at: Another case of the covariates.
            times: Times at which the reliability is asked for too.
            periods: Other return periods.
            lives: Other B lives, in percent.
        """
        if any_of(self.facts, "fit_failed"):
            return cautions_among(self.facts)
        return cautions_among(headline(self, Asked(at, times, periods, lives), brief=True).facts)

    @property
    def basis(self) -> str:
        """What the answer rests on, where that needs saying."""
        return ""

    @property
    def doubts(self) -> list[str]:
        """The reasons to trust any answer less, in plain sentences."""
        return sentences(each for each in self.facts if each.weight <= DOUBT)

    @property
    def notes(self) -> list[str]:
        """The doubts, and what else a reader should know, in plain sentences."""
        return sentences(each for each in self.facts if each.weight < MEANING)

    @property
    def meaning(self) -> list[str]:
        """What the data say of a structure, or of the tail of maxima."""
        return sentences(each for each in self.facts if each.weight == MEANING)

    def doubts_on_cutoff(self) -> list[str]:
        """Those of the doubts that come from right truncation."""
        return sentences(any_of(self.facts, "open_cutoff"))
