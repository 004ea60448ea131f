"""The share of the units that is dead on arrival."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, expit, logit, xlog1py, xlogy

from pymc_frechet.data.lifetimes import Lifetimes


class Arrival(NamedTuple):
    """The units that were dead at age 0, and alive. Those that entered late say nothing of this."""

    failed: int
    alive: int

    @classmethod
    def of(cls, data: Lifetimes) -> "Arrival | None":
        """None if every unit worked."""
        dead, alive = data.count[data.dead].sum(), data.count[~data.dead & ~data.late].sum()
        return cls(int(dead), int(alive)) if dead else None

    @property
    def share(self) -> float:
        """The estimate."""
        return self.failed / (self.failed + self.alive)

    def drawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws under Jeffreys's prior, as a column."""
        return rng.beta(self.failed + 0.5, self.alive + 0.5, (count, 1))

    def at_most(self, risk: float) -> float:
        """The exact upper confidence limit."""
        return betaincinv(self.failed + 1, self.alive, 1 - risk) if self.alive else 1.0

    def at_root(self, z: float) -> float:
        """The share at which the signed root of the likelihood-ratio statistic is z."""
        from scipy.optimize import brentq

        def loglik(share: float) -> float:
            return xlogy(self.failed, share) + xlog1py(self.alive, -share)

        def miss(log_odds: float) -> float:
            return 2 * (loglik(self.share) - loglik(expit(log_odds))) - z**2

        if abs(z) < 1e-3 or not self.alive:
            return self.share
        return expit(brentq(miss, logit(self.share), np.sign(z) * 35))
