"""Confidence limits that have a closed form, and assume little or nothing of the family.

With a known Weibull slope, the units' summed cumulative hazard is a gamma variable: the chi-square
limit. With no family at all, the reliability is at least a product of beta variables, one for each
failure: Fay, Brittain and Proschan, "Pointwise confidence intervals for a survival distribution
with small samples or heavy censoring". Where all units are tested equally long, that is Clopper and
Pearson's limit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammainccinv, gammaincinv

from pymc_frechet.data.curves import at_risk_at
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families.catalogue import family
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Tails
from pymc_frechet.families.ops import Array
from pymc_frechet.predictive.derived import DerivedLaw

SAME_AGE = 1e-9
"""Ages that differ by a smaller share of themselves differ only by rounding."""
_HARDLY_LATE = 1e-4
"""Of the oldest age. A unit that enters before that counts in part as one from new."""


class Survivors(NamedTuple):
    """The ages at which units left observation unfailed, in rising order, and how many did.

    One that leaves just as another enters is taken to go on.
    """

    ages: np.ndarray
    counts: np.ndarray
    entrants: float
    """The units that entered late, and took no other's place."""

    @classmethod
    def of(cls, units: Lifetimes) -> "Survivors":
        """Those of some data."""
        ages, arrivals = units.table.turnover()
        leave = arrivals < 0
        enter_late = (arrivals > 0) & (ages > 0)
        oldest = units.time.max(initial=0)
        lateness = np.minimum(ages[enter_late] / (_HARDLY_LATE * oldest), 1)
        if units.dead.any():  # However early a unit entered, it was picked as a living one.
            lateness = np.ones_like(lateness)
        return cls(ages[leave], -arrivals[leave], float(lateness @ arrivals[enter_late]))

    def from_new(self) -> "Survivors":
        """The fewest and youngest that can have been followed from new."""
        this_and_older = np.cumsum(self.counts[::-1])[::-1]
        counts = np.clip(this_and_older - self.entrants, 0, self.counts)
        return Survivors(self.ages[counts > 0], counts[counts > 0], 0)


def clopper_pearson(survivors: float, failures: int, risk: float) -> float:
    """The lower limit of the share that survives a test."""
    return float(betaincinv(survivors, failures + 1, risk)) if survivors > 0 else 0.0


def further_failures(units: Lifetimes) -> float:
    """How many more failures than were seen a limit allows for: one, if the data leave room.

    A count of failures is discrete, so its exact limit is that of one failure more. The times of a
    complete sample are not, and need none. Between the two, the share is the time that survivors
    ran or that inspections hid, in mean ages at failure. Repairs are always a count.
    """
    if not units.failures or units.recurrent:
        return 1.0
    survivors = Survivors.of(units)
    failed = units.event
    hidden = units.count[failed] @ (units.upper - units.lower)[failed]
    mean_age = units.count[failed] @ units.upper[failed] / units.failures
    return min(float(survivors.counts @ survivors.ages + hidden) / mean_age, 1.0)


class Binomial(DerivedLaw):
    """At each age, the lower limit of the reliability that holds for any family.

    A failure between inspections counts at the start of its interval, and a unit that was dead on
    arrival at age 0. The product of beta variables is taken as the one beta variable that has its
    mean and its variance.
    """

    @quietly
    def __init__(self, units: Lifetimes, risk: float, further_dead: int = 0) -> None:
        super().__init__(family("exponential")(1.0), (1, 1))
        survivors = Survivors.of(units).from_new()
        dead = units.count[units.dead].sum() + further_dead
        lives = np.sort(units.lower[units.event].repeat(units.count[units.event]))
        lives = np.append(np.zeros(dead), lives)
        self.ages = np.unique(np.concatenate([[0.0], lives, survivors.ages]))

        def at_risk_after(ages: np.ndarray, failed: np.ndarray) -> np.ndarray:
            reaching = np.append(np.cumsum(survivors.counts[::-1])[::-1], 0)
            return reaching[np.searchsorted(survivors.ages, ages)] + len(lives) - failed

        # Each age has a step that ends just before it, and one for the age itself.
        ages = self.ages.repeat(2)
        failed = np.column_stack([lives.searchsorted(self.ages, s) for s in ("left", "right")])
        failed = failed.ravel()
        at_each_failure = at_risk_after(lives, np.arange(len(lives)))
        at_the_age = at_risk_after(ages, failed)

        def summed(of_failures: np.ndarray, of_the_next: np.ndarray) -> np.ndarray:
            return np.append(0.0, np.cumsum(of_failures))[failed] + of_the_next

        log_mean = -summed(np.log1p(1 / at_each_failure), np.log1p(1 / at_the_age))
        log_spread = summed(
            np.log1p(1 / (at_each_failure * (at_each_failure + 2.0))),
            np.log1p(1 / (at_the_age * (at_the_age + 2.0))),
        )
        mean = np.exp(log_mean)
        rest = -np.expm1(log_mean)
        size = rest / (mean * np.expm1(log_spread)) - 1
        limits = np.where(at_the_age > 0, betaincinv(mean * size, rest * size, risk), 0.0)
        limits[:2] = limits[1] if dead else 1.0  # At age 0.
        self.log_bounds = np.log(np.minimum.accumulate(np.append(limits, 0.0)))
        self.ends = np.outer(self.ages, [1 - SAME_AGE, 1 + SAME_AGE]).ravel()

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self.log_bounds[np.searchsorted(self.ends, x)] + np.zeros(self.shape)

    def log_hazard(self, x: ArrayLike) -> Array:
        """Infinite at a step, and so at every quantile; the bound falls nowhere else."""
        return np.full(np.broadcast_shapes(np.shape(x), self.shape), np.inf)

    @quietly
    def log_quantile(self, tails: Tails) -> Array:
        """The log of the greatest age up to which the bound is above these tails."""
        steps = np.searchsorted(-self.log_bounds, -tails.sf, side="right")
        last = np.clip((steps - 1) // 2, 0, len(self.ages) - 1)
        return np.log(self.ages[last]) + np.zeros(self.shape)


def most_repairs(machines: Lifetimes, ages: np.ndarray, risk: float) -> np.ndarray:
    """The upper limit of a machine's mean repairs by each age, which holds for any family.

    It is the Poisson one, as if all the repairs by then were of the fewest machines at risk.
    """
    changes = np.unique(
        np.r_[machines.entry[machines.late], machines.time[machines.time > 0], np.inf]
    )
    fewest = np.minimum.accumulate(at_risk_at(machines, changes))[np.searchsorted(changes, ages)]
    repairs = np.searchsorted(np.sort(machines.time[machines.event]), ages, side="right")
    return gammainccinv(repairs + 1, risk) / fewest


def exposure(law: Law, units: Lifetimes) -> np.ndarray:
    """The sum of H over the units, for each draw."""
    return (law.logsf(units.entry) - law.logsf(units.lower)) @ units.count


def weibayes(law: Law, units: Lifetimes, risk: float) -> Law:
    """A law whose shape is known, moved to the chi-square limit on the side of short lives."""
    return _with_exposure(law, units, gammainccinv(units.failures + further_failures(units), risk))


def weibayes_at_best(law: Law, units: Lifetimes, risk: float) -> Law:
    """The same on the side of long lives, which has no further failure."""
    return _with_exposure(law, units, gammaincinv(units.failures, risk))


@quietly
def _with_exposure(law: Law, units: Lifetimes, allowed: float) -> Law:
    """The law moved along the axis, until the units' sum of H is as allowed."""
    low = -700.0
    high = 700.0
    for _ in range(60):
        middle = (low + high) / 2
        is_too_short = not exposure(law.shifted(middle), units).item() <= allowed
        low, high = (middle, high) if is_too_short else (low, middle)
    return law.shifted(high)
