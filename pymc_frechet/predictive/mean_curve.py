"""The posterior predictive distribution: the mean of the draws' own distributions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import NUMPY, Array
from pymc_frechet.predictive.derived import Mixture, OfLaw, log_weighted_sum


class MeanCurve(Mixture):
    """A mixture of all the draws of some laws, [draw, row], as one draw: [1, row]."""

    def __init__(self, laws: Sequence[Law]) -> None:
        # The axis of a family of any real value holds the others' values too.
        super().__init__(next((law for law in laws if law.real), laws[0]))
        self.laws = laws
        self.shape = (1, max(law.shape[1] for law in laws))

    def _joined(self, pieces: list[np.ndarray]) -> np.ndarray:
        widest = max(self.shape[1], *(piece.shape[-1] for piece in pieces))
        whole = [np.broadcast_to(piece, (*piece.shape[:-1], widest)) for piece in pieces]
        return np.concatenate(whole, axis=-2)

    def log_mean(self, function: OfLaw, x: ArrayLike) -> Array:
        """The log of the mean over the draws of exp(function(law, x))."""
        logs = self._joined([function(law, x) for law in self.laws])
        return log_weighted_sum(logs, 1 / logs.shape[-2], axis=-2)[..., None, :]

    @quietly
    def bracket(self, tails: Tails) -> tuple[Array, Array]:
        """The least and the greatest of the draws' own quantiles."""
        pieces = []
        for law in self.laws:
            own = law.log_quantile(tails)
            pieces.append(law.family.value_at(NUMPY, own) if self.real else own)
        each = self._joined(pieces)
        return np.fmin.reduce(each, -2, keepdims=True), np.fmax.reduce(each, -2, keepdims=True)
