"""Cautions and notes, as every result offers them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pymc_frechet.answers.facts import Fact
from pymc_frechet.wording import on_answers, on_comparisons, on_estimates, on_own_models, on_repairs

_SENTENCES = vars(on_estimates) | vars(on_comparisons) | vars(on_answers) | vars(on_own_models)
_SENTENCES |= vars(on_repairs)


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

    Attributes
    ----------
    kind
        "reading", "misfit", "extrapolation", "undetermined", "prior" or "computation".
    text
        The caution in a sentence or two, which may be reworded in any release.
    figures
        The numbers and names that the sentence is made from.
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
