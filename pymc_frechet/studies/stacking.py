"""The stacking average: a mixture of the families' laws, at their stacking weights.

The weights are those of a mixture, not probabilities that a family is true: one that fits badly
alone may earn weight by filling in a corner. Pooling the families' draws would let it widen every
interval, so the laws themselves are mixed.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from pymc_frechet.answers.questions import Question
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Logs, Tails, balanced
from pymc_frechet.families.ops import NUMPY, Array


class _Mixture(Law):
    """As much of a law as the questions ask for."""

    def __init__(self, parts: Sequence[Law], weights: Sequence[float]) -> None:
        self.parts, self.shape = parts, parts[0].shape
        self.log_weights = np.log(np.divide(weights, sum(weights)))[:, None, None]

    def _mixed(self, values: Sequence[Array]) -> Array:
        return logsumexp(self.log_weights + values, axis=0)

    def logs(self, log_x: Array) -> Logs:
        cdf, sf, pdf, _ = map(
            self._mixed, zip(*(part.logs(log_x) for part in self.parts), strict=True)
        )
        return Logs(*balanced(NUMPY, cdf, sf), pdf, pdf - cdf - sf)

    def log_hazard(self, x: Array) -> Array:
        surviving = np.maximum([part.logsf(x) for part in self.parts], -1e300)
        surviving -= surviving.max(axis=0)
        return self._mixed(surviving + [part.log_hazard(x) for part in self.parts]) - self._mixed(
            surviving
        )

    def log_quantile(self, tails: Tails) -> Array:
        ends = [part.log_quantile(tails) for part in self.parts]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        for _ in range(55 if len(ends) > 1 else 0):
            middle = (low + high) / 2
            logs = self.logs(middle)
            above = logs.cdf - logs.sf > tails.cdf - tails.sf
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return low


@quietly
def stacked_limits(
    laws: Sequence[Law], weights: Sequence[float], question: Question, level: float
) -> np.ndarray:
    """The estimate and the limits, from each family's draws of the laws, [draw, case].

    The families saw the same data, so they err together: each one's draw at its own lower limit
    is mixed with the others' at theirs, and so for the estimate and the upper limit.
    """
    parts, shares = [], np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    for law in laws:
        values = question.quantity(law, question.arguments)
        picks = np.argsort(values, axis=0)[np.ceil(shares * len(values)).astype(int) - 1]
        shift, *logs = (
            np.take_along_axis(np.broadcast_to(array, values.shape), picks, axis=0)
            for array in (law.shift, *law.log_params.values())
        )
        parts.append(Law(law.family, dict(zip(law.log_params, logs, strict=True)), shift))
    estimate, lower, upper = question.quantity(_Mixture(parts, weights), question.arguments)
    return np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])
