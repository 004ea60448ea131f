"""The ways to an interval. Each is a small object, and a result says which it has."""

from typing import NamedTuple, Protocol

import numpy as np

from pymc_frechet.answers.question import Question
from pymc_frechet.predictive.predictive import Predictive

NO_DRAWS = "summary=False gives draws, and this kind of interval has none: leave out method=."


class Limits(Protocol):
    """A kind of interval."""

    @property
    def name(self) -> str:
        """As `attrs["method"]` gives it."""

    def __call__(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, as three rows."""

    def drawn(self, question: Question, predictive: Predictive) -> np.ndarray:
        """The draws of the answer, [draw, case]."""

    @property
    def for_the_unsafe_side(self) -> "Limits":
        """The kind that the default limit on the unsafe side starts from."""


class FromDraws(NamedTuple):
    """The median of the draws, and their equal tails."""

    name: str

    @classmethod
    def alone(cls, name: str, method: str | None) -> "FromDraws":
        """For a result that has no other kind."""
        if method not in (None, name):
            raise ValueError(
                f"method={method!r} is not a kind of interval that this result has. It takes "
                f"{name!r}, for the plain quantiles of its draws."
            )
        return cls(name)

    @property
    def for_the_unsafe_side(self) -> "FromDraws":
        """The same kind."""
        return self

    def __call__(self, question: Question, predictive: Predictive, level: float) -> np.ndarray:
        """The estimate and the two limits, as three rows."""
        return question.limits(predictive, level)

    def drawn(self, question: Question, predictive: Predictive) -> np.ndarray:
        """The draws of the answer, [draw, case]."""
        return question.drawn(predictive)
