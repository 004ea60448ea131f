"""Where the draws behind a predictive law come from: a posterior, a fit, or an average."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import Rows

MOST_DRAWS = 8000


def in_chunks(array: np.ndarray, size: int) -> list[np.ndarray]:
    """Consecutive parts along the first axis, of at most this size and nearly equal."""
    return np.array_split(array, max(-(-len(array) // size), 1))


class Piece(ABC):
    """Draws of one model."""

    @abstractmethod
    def law(self, rows: Any, seed: int = 0) -> Law:
        """The laws of these rows, [draw, row]. Each new group gets an effect of its own."""

    @abstractmethod
    def population_law(self, rows: Any, seed: int = 0) -> Law:
        """The same for a unit from any group that the rows leave out."""

    def yearly_law(self, rows: Any, seed: int = 0) -> Law:
        """The same for any year. By default, years are like any other group that is left out."""
        return self.population_law(rows, seed)

    def oldest_age(self, rows: Rows) -> np.ndarray:
        """For each row, the age at which the drift begins."""
        raise ValueError("The hazard of this model cannot drift: set drift = False.")

    def known_shapes(self) -> list[Law]:
        """A law of the family, if all but its scale is held."""
        return []

    def in_the_coming_period(self, seed: int) -> "Piece":
        """The same, with whatever may make the time to come unlike the past."""
        return self


class Source(ABC):
    """Gives draws of equal weight."""

    size = 4000
    """How many to predict from."""
    point: Any = None
    """The piece of one draw that is the estimate, if the source is one classical fit."""

    @abstractmethod
    def pieces(self, most: int) -> list[Any]:
        """Up to so many draws, as a `Piece` for each model."""

    def for_forecast(self, seed: int) -> "Source":
        """The draws to count coming failures from."""
        return self

    def known_shapes(self) -> list[Law]:
        """A law of each family, if all but its scale is held."""
        return []


class OneModel(Source):
    """A posterior, or a fit and the draws that are spread as its likelihood is."""

    def __init__(
        self,
        draws: Callable[[], Any],
        point: Any = None,
        resampled: Callable[[int], "OneModel"] | None = None,
    ) -> None:
        self.draws, self.point, self._resampled = draws, point, resampled

    @property
    def size(self) -> int:  # type: ignore[override]
        """All that it has."""
        return len(self.draws())

    def pieces(self, most: int) -> list[Any]:
        """Up to so many of the draws."""
        return [self.draws() if most >= self.size else self.draws().thinned(most)]

    def for_forecast(self, seed: int) -> Source:
        """A fit's resamples, which follow a skewed or an unbounded likelihood."""
        return self._resampled(seed) if self._resampled else self.in_the_coming_period(seed)

    def in_the_coming_period(self, seed: int) -> "OneModel":
        """The same draws, as they may act in the time to come."""
        return OneModel(cache(lambda: self.draws().in_the_coming_period(seed)), self.point)

    def known_shapes(self) -> list[Law]:
        """A law of the family, if all but its scale is held."""
        return (self.point or self.draws()).known_shapes()


@dataclass
class Average(Source):
    """Several models, each by its share."""

    models: Sequence[OneModel]
    shares: Sequence[float]
    refusal: str = ""
    """Why it has no draws, if it has none."""

    def __post_init__(self) -> None:
        first, *others = np.flatnonzero(self.shares).tolist()
        self.point = None if others else self.models[first].point

    def pieces(self, most: int) -> list[Any]:
        """So many draws, in an order that any other average with these shares has too."""
        if self.refusal:
            raise ValueError(self.refusal)
        counts = np.diff(np.round(most * np.cumsum([0, *self.shares])).astype(int))
        pairs = zip(self.models, counts, strict=True)
        return [model.draws().thinned(count) for model, count in pairs if count]

    def for_forecast(self, seed: int) -> Source:
        """Each model's own draws, as they may act in the time to come."""
        return replace(self, models=[model.in_the_coming_period(seed) for model in self.models])

    def known_shapes(self) -> list[Law]:
        """A law of each family, if all but the scale of every one is held."""
        each = [model.known_shapes() for model in self.models]
        return [laws[0] for laws in each] if all(each) else []
