"""The mean life of a fleet, where it rests on groups that are too rare for a quadrature.

A quadrature has a last node, so its sum is always finite. Yet a gamma frailty makes the fleet's
survival fall as a power of time, and with a power up to 1 there is no mean. So the tail is measured
as far out as the average is accurate, and the mean is carried on from there.
"""

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.own.cases.parts import LOGITS
from pymc_frechet.predictive.derived import Mixture, OfLaw, falling_power, log_area_beyond

_STEADY = 1.05
"""A tail whose power grows by less, from the last age that was checked but one, is a power law."""
_HEAVIER = 1.5
"""A sum of so many times the power law's mean comes from a tail that no power holds down."""


class OverEffects(Mixture):
    """A mixture whose parts are the nodes of a quadrature over random effects."""

    def __init__(self, nodes: Mixture) -> None:
        super().__init__(nodes)
        self.nodes = nodes

    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the nodes of exp(function(part, x))."""
        return self.nodes.log_mean(function, x)

    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the parts' own quantiles."""
        return self.nodes.bracket(tails)

    @quietly
    def log_mean_life(self, until: np.ndarray) -> Array:
        """The log of the integral of S from 0 to `until`, which without an end may be infinite."""
        of_nodes = self.nodes.log_mean_life(until)
        if (until < np.inf).all():
            return of_nodes

        near, far = self.log_quantile_at_logit(LOGITS[-2:])
        up_to_there = self.nodes.log_mean_life(np.exp(far))
        of_power_law = np.logaddexp(up_to_there, log_area_beyond(self, far))
        is_heavy = falling_power(self, far) < _STEADY * falling_power(self, near)

        whole = np.where(is_heavy, np.fmax(of_nodes, of_power_law), of_nodes)
        whole = np.where(of_nodes > of_power_law + np.log(_HEAVIER), np.inf, whole)
        return np.where(until == np.inf, whole, of_nodes)
