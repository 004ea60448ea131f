"""What is known of each new unit's life, in the form that the scores read."""

from typing import NamedTuple

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes


class NoMeaning(Exception):
    """A score has no meaning for some data. The argument is the topic of the reason."""


class Outcomes(NamedTuple):
    """Each row's life ended in (lower, upper], and was seen only if in (entry, cutoff].

    An end that the data do not bound is infinite.
    """

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    counts: np.ndarray
    unit: np.ndarray
    """A number from zero up, which the stretches of one unit's history share."""

    @classmethod
    def of(cls, data: Lifetimes, model_data: Lifetimes) -> "Outcomes":
        """The rows of some data, as a model of other data takes them."""
        values = data.as_recorded()
        lower = values.lower
        if model_data.maxima or model_data.origin < 0:
            lower = values.on_real_line().lower
        upper = np.where(data.dead, 0.0, values.upper)

        # A zero among positive values is a share of its own, and has no density.
        is_zero = (upper == 0) & (model_data.origin == 0)
        lower = np.where(is_zero, -np.inf, np.where(data.dead, 0.0, lower))

        entry = np.where(data.late, data.entry, -np.inf)
        unit = np.arange(len(data))
        if data.ids is not None:
            unit = np.unique(data.ids, return_inverse=True)[1]
        return cls(lower, upper, entry, data.cutoff, data.count, unit)

    def take(self, rows: np.ndarray) -> "Outcomes":
        """Select rows."""
        return Outcomes(*(column[rows] for column in self))

    def censored_below(self, levels: np.ndarray) -> "Outcomes":
        """The same rows, with each value under its level known only to be under it."""
        is_under = self.upper < levels
        lower = np.where(is_under, -np.inf, self.lower)
        return self._replace(lower=lower, upper=np.where(is_under, levels, self.upper))

    @property
    def failed(self) -> np.ndarray:
        """Which rows end in a failure."""
        return self.upper < np.inf

    @property
    def exact(self) -> np.ndarray:
        """Which rows have an exact time."""
        return self.lower == self.upper

    @property
    def unit_counts(self) -> np.ndarray:
        """How many identical units each number of `unit` stands for."""
        counts = np.zeros(self.unit.max() + 1)
        counts[self.unit] = self.counts
        return counts

    def require_no_cutoff(self) -> None:
        """Refuse data that list a unit only if it has failed."""
        if (self.cutoff < np.inf).any():
            raise NoMeaning("cutoff")
