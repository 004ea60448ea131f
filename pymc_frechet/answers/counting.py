"""The luck of a count: binomial where a unit fails once, and Poisson where it is repaired."""

import numpy as np

from pymc_frechet.answers.repairs.replicates import MOST_EXPECTED
from pymc_frechet.data.lifetimes import Lifetimes


class Binomial:
    """Units that fail once."""

    def risk(self, hazard: np.ndarray) -> np.ndarray:
        """The failures to expect of a unit that meets so much cumulative hazard."""
        return -np.expm1(-hazard)

    def most(self, units: int) -> int:
        """The most failures that so many units can have."""
        return units

    def drawn(self, units: np.ndarray, risk: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The failures of so many units."""
        return rng.binomial(units, risk)

    def among(
        self, own: int, others: int, failed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """How many of each period's failures are among some of the units. None fails twice."""
        dealt = np.zeros_like(failed)
        own_left = np.full(failed.shape[1], own)
        others_left = np.full(failed.shape[1], others)
        for period, count in enumerate(failed):
            dealt[period] = rng.hypergeometric(own_left, others_left, count)
            own_left -= dealt[period]
            others_left -= count - dealt[period]
        return dealt


class Poisson:
    """Machines under minimal repair."""

    def risk(self, hazard: np.ndarray) -> np.ndarray:
        """The repairs to expect of a machine that meets so much cumulative hazard."""
        return np.minimum(hazard, MOST_EXPECTED)

    def most(self, units: int) -> int:
        """There is no limit but that of the integers."""
        return np.iinfo(np.int64).max

    def drawn(self, units: np.ndarray, risk: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The repairs of so many machines."""
        return rng.poisson(units * risk)

    def among(
        self, own: int, others: int, failed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """How many of each period's repairs are of some of the machines."""
        return rng.binomial(failed, own / (own + others))


Counting = Binomial | Poisson


def counting_of(data: Lifetimes) -> Counting:
    """That which suits some data."""
    return Poisson() if data.recurrent else Binomial()
