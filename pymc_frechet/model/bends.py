"""What draws the bends of a spline toward none: a posterior's prior, and a fit's penalty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.rows import Block
from pymc_frechet.model.coordinates import TracedLaw
from pymc_frechet.model.densities import LOG_DENSITIES
from pymc_frechet.numerics.differences import expansion

_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class _Penalty:
    kind: str
    __name__ = "_bend_penalty"

    def __call__(self, xp: Ops, law: TracedLaw, *numbers: Array) -> Array:
        bends = (law.central[name] for name in law.coordinates.smoothed)
        return sum(LOG_DENSITIES[self.kind](xp, bend, *numbers) for bend in bends)


class BendPrior(NamedTuple):
    """That of the log of each bend."""

    kind: str
    numbers: tuple[float, ...]

    @classmethod
    def for_failures(cls, failures: int) -> "BendPrior":
        """Nearly a Weibull with a dozen failures, and any shape with thousands.

        The heavy tails let one bend be sharp, as where wear-out ends a quiet start.
        """
        return cls("StudentT", (3.0, 0.0, 0.12 * max(failures, 1) ** 0.25))

    @classmethod
    def of_format_2(cls, failures: int) -> "BendPrior":
        """That of a saved result whose record names none."""
        return cls("Normal", (0.0, 0.1 * max(failures, 1) ** 0.25))

    @property
    def block(self) -> Block:
        """The log density of all the bends, as a term of an objective."""
        return Block(_Penalty(self.kind), np.array([[1.0, *self.numbers]]))

    def penalty(self, bends: np.ndarray) -> np.ndarray:
        """Minus the log density of each."""
        return -LOG_DENSITIES[self.kind](NUMPY, bends, *self.numbers)

    def curvature(self, bends: np.ndarray) -> np.ndarray:
        """The second derivative of that."""
        return expansion(lambda moves: self.penalty(bends + moves), 1, _DIFFERENCE).hessian[:, 0, 0]
