"""Where the draws behind a predictive law come from: a posterior, a fit, or an average."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.terms import Rows

MOST_DRAWS = 8000


def in_chunks(array: np.ndarray, size: int) -> list[np.ndarray]:
    """Split an array along its first axis into nearly equal parts of at most this size."""
    parts = math.ceil(len(array) / size)
    return np.array_split(array, max(parts, 1))


class OwnEffect(NamedTuple):
    """One effect of each group, which LOO can integrate out."""

    codes: np.ndarray
    """The group of each row of the data."""
    values: np.ndarray
    """By [draw, group]. Given all other variables, their prior is the standard normal."""
    with_values: Callable[[np.ndarray], Any]
    """Gives the same draws, with other values in place of these."""


class Piece(ABC):
    """Draws of one model."""

    @abstractmethod
    def law(self, rows: Any, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets an effect of its own."""

    @abstractmethod
    def population_law(self, rows: Any, seed: int = 0) -> Law:
        """The laws of these rows, each averaged over all the groups that it leaves out."""

    def yearly_law(self, rows: Any, seed: int = 0) -> Law:
        """The laws of these rows, averaged over years. By default a year is like any group."""
        return self.population_law(rows, seed)

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """For each row, the age at which the drift begins."""
        raise ValueError("The hazard of this model cannot drift: set drift = False.")

    def known_shapes(self) -> list[Law]:
        """One law of the family if its shape is known, with only the scale free; or else none."""
        return []

    def own_effect(self) -> OwnEffect | None:
        """The effect that a single unit sways most, if the model has groups."""
        return None

    def in_the_coming_period(self, seed: int) -> "Piece":
        """These draws, with any random change that may make the time to come unlike the past."""
        return self


class Source(ABC):
    """A source gives draws of equal weight, from one model or from several."""

    size = 4000
    """The number of draws that `predict` gives."""
    point: Any = None
    """The piece of one draw that is the estimate, if the source is one classical fit."""

    @abstractmethod
    def pieces(self, most: int) -> list[Any]:
        """At most `most` draws in all, as one `Piece` for each model."""

    def for_forecast(self, seed: int) -> "Source":
        """The source from which a forecast counts the failures to come."""
        return self

    def known_shapes(self) -> list[Law]:
        """One law for each family if all their shapes are known; or else none."""
        return []


class OneModel(Source):
    """A posterior, or a fit and the draws that are spread as its likelihood is."""

    def __init__(
        self,
        draws: Callable[[], Any],
        point: Any = None,
        resampled: Callable[[int], "OneModel"] | None = None,
    ) -> None:
        self.draws = draws
        self.point = point
        self._resampled = resampled

    @property
    def size(self) -> int:  # type: ignore[override]
        """The number of its draws."""
        return len(self.draws())

    def pieces(self, most: int) -> list[Any]:
        """One piece of at most `most` draws."""
        return [self.draws() if most >= self.size else self.draws().thinned(most)]

    def for_forecast(self, seed: int) -> Source:
        """A fit forecasts from its resamples, which follow a skewed or an unbounded likelihood."""
        return self._resampled(seed) if self._resampled else self.in_the_coming_period(seed)

    def in_the_coming_period(self, seed: int) -> "OneModel":
        """This model, with any random change that may make the time to come unlike the past."""
        return OneModel(cache(lambda: self.draws().in_the_coming_period(seed)), self.point)

    def known_shapes(self) -> list[Law]:
        """One law of the family if its shape is known, with only the scale free; or else none."""
        return (self.point or self.draws()).known_shapes()


@dataclass
class Average(Source):
    """A model average: each model gives its share of the draws."""

    models: Sequence[OneModel]
    shares: Sequence[float]
    refusal: str = ""
    """The message of the error to raise, if the average cannot give draws."""

    def __post_init__(self) -> None:
        supported = np.flatnonzero(self.shares)
        self.point = self.models[supported[0]].point if len(supported) == 1 else None

    def pieces(self, most: int) -> list[Any]:
        """Exactly `most` draws. Two averages with the same shares have theirs in the same order."""
        if self.refusal:
            raise ValueError(self.refusal)

        # Rounding the running total makes the counts add up.
        ends = np.round(most * np.cumsum([0, *self.shares])).astype(int)
        counts = np.diff(ends)
        pairs = zip(self.models, counts, strict=True)
        return [model.draws().thinned(count) for model, count in pairs if count]

    def for_forecast(self, seed: int) -> Source:
        """The same average, with each model as it may act in the time to come."""
        return replace(self, models=[model.in_the_coming_period(seed) for model in self.models])

    def known_shapes(self) -> list[Law]:
        """One law for each family if all their shapes are known; or else none."""
        each = [model.known_shapes() for model in self.models]
        return [laws[0] for laws in each] if all(each) else []
