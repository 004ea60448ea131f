"""Where no unit of a kind has failed, the data give a bound and no estimate.

The chance that none fails is exp(-sum H(t_i)). A law is ruled out where that is too small, so the
bound is the law for which it is just the doubt that the interval leaves on one side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.catalogue import family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.model.formula.design import Design, Rows
from pymc_frechet.model.search.status import SAME, unseen_directions
from pymc_frechet.predictive.derived import DerivedLaw, Scaled
from pymc_frechet.predictive.draws import merged


class Unfailed(NamedTuple):
    """The units whose life is as open as a case's, and all with that open part taken out."""

    units: Lifetimes
    rows: Rows
    case: Rows


def doubtful_cases(data: Lifetimes, design: Design, sides: list[Rows]) -> list[np.ndarray]:
    """The positions of each distinct case; none if the failures determine every possible one."""
    if data.failures and not unseen_directions(data, design.rows.matrix)[2].size:
        return []
    cases = np.hstack([np.zeros((len(sides[0].matrix), 1)), *(rows.matrix for rows in sides)])
    which = np.unique(cases, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(which == case) for case in range(which.max() + 1)]


def unfailed_like(data: Lifetimes, design: Design, case: Rows) -> Unfailed | None:
    """None if the failures determine this one case.

    They do if its columns are an affine mix of those of failed units. Otherwise some coefficient
    can lengthen its life, and that of the units which differ from the failures in the same way,
    at no cost in likelihood.
    """
    present, matrix = (data.count > 0) & ~data.dead, design.rows.matrix
    centre, unit, unseen = unseen_directions(data, matrix)
    own, others = ((m - centre) / unit @ unseen for m in (case.matrix, matrix))
    if data.failures and np.abs(own).max(initial=0) < SAME:
        return None
    alike = np.flatnonzero(present & (np.abs(others - own).max(axis=1, initial=0) < SAME))
    units, rows = data.take(alike), design.rows.take(alike)
    if len(alike):
        units, rows = merged(units, rows)
    open_part = own @ unseen.T * unit
    return Unfailed(
        units, *(each._replace(matrix=each.matrix - open_part) for each in (rows, case))
    )


class Binomial(DerivedLaw):
    """At each age, the exact bound from the units that were watched from new to that age."""

    def __init__(self, units: Lifetimes, doubt: float) -> None:
        super().__init__(family("exponential")(1.0), (1, 1))
        order = np.flatnonzero(~units.late)
        order = order[np.argsort(units.time[order])]
        self.ages = np.append(0.0, units.time[order])
        reaching = np.cumsum(np.append(0, units.count[order])[::-1])[::-1]
        with np.errstate(divide="ignore"):
            self.log_bounds = np.r_[0.0, np.log(doubt) / reaching[1:], -np.inf]

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self.log_bounds[np.searchsorted(self.ages, x)] + np.zeros(self.shape)

    def log_hazard(self, x: ArrayLike) -> Array:
        """Infinite at a step, and so at every quantile; the bound falls nowhere else."""
        return np.full(np.broadcast_shapes(np.shape(x), self.shape), np.inf)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log of the greatest age at which the bound is still above these tails."""
        passed = np.searchsorted(-self.log_bounds, -tails.sf, side="right")
        return np.log(self.ages[np.clip(passed - 1, 0, len(self.ages) - 1)]) + np.zeros(self.shape)


def _exposure(law: Law, units: Lifetimes) -> np.ndarray:
    """The sum of H over the units, for each draw."""
    return (law.logsf(units.entry) - law.logsf(units.lower)) @ units.count


@quietly
def weibayes(law: Law, units: Lifetimes, doubt: float) -> Law:
    """A law whose shape is known, moved along the axis to the bound."""
    low, high = -700.0, 700.0
    for _ in range(60):
        middle = (low + high) / 2
        is_too_short = not _exposure(law.shifted(middle), units).item() <= -np.log(doubt)
        low, high = (middle, high) if is_too_short else (low, middle)
    return law.shifted(high)


@quietly
def with_borrowed_shape(of_case: Law, of_units: Law, units: Lifetimes, seed: int) -> Law:
    """Draws of other units' law, with the hazard scaled to what these unfailed ones allow.

    Their sum of H is drawn from the unit exponential, so a quantile of the draws is a bound that
    holds the doubt about the shape too.
    """
    count = of_case.shape[0]
    allowed = -np.log((np.random.default_rng(seed).permutation(count) + 0.5) / count)
    return Scaled(of_case, np.log(allowed / _exposure(of_units, units))[:, None])
