"""The kinds of data: which tail each is about, and the words that go with it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class Lives(NamedTuple):
    """What a record of lifetimes needs besides its rows."""

    warranty: float = np.inf
    """The age beyond which no failure is seen, or counted in a forecast."""


class Repairs(NamedTuple):
    """What a record of machines that fail many times needs besides its rows."""

    repairs: str | None = None
    """After a "minimal" repair a machine is as old as it was, and after a "perfect" one as new."""
    label: str = ""
    """The column that names the machines, if there is one."""
    warranty: float = np.inf


class Extremes(NamedTuple):
    """What a record of maxima, minima or peaks needs besides its rows."""

    minima: bool = False
    """Whether the values are minima. For the GEV they are held negated, as maxima."""
    over: float | None = None
    """The threshold, if the values are peaks over one."""
    flows: bool = False
    """Whether the maxima are known to be flows, whose low outliers are then censored."""
    years_repeat_by: str = ""
    """The column, such as that of stations, without which a year would have several values."""
    censored_low: tuple[dict[str, Any], ...] = ()
    """What `low_floods` has censored unasked."""
    below: float | None = None
    """The level under which the user has had values censored."""


Record: TypeAlias = Lives | Repairs | Extremes


class Kind(NamedTuple):
    """What readers of a result need to know of lifetimes, repairs, maxima or minima."""

    name: str
    rare_side: int
    """1 if a return level lies in the upper tail, and -1 if in the lower."""
    worse_side: int
    """1 if higher values are the worse ones, and -1 if lower ones are."""
    telling_share: float
    """The share below the quantile that groups and families are compared by."""
    title: str
    level: str
    survival: str
    """Before a time: what `survival` gives."""
    survival_axis: str
    rate: float = 1.0
    """The values in a year."""
    first_answer: str = "quantile"
    """The table that a headline begins with."""
    by_mode: str = "The share that will have failed"

    @property
    def worst(self) -> str:
        """The word for the group that lies furthest on the worse side."""
        if self in (LIFETIMES, REPAIRS):
            return "worst"
        return "highest" if self.worse_side > 0 else "lowest"

    def logit_at(self, period: ArrayLike) -> np.ndarray:
        """log(F / S) at the level that is passed once in each period."""
        return self.rare_side * np.log(np.maximum(np.multiply(period, self.rate) - 1, 1e-300))

    def period_at(self, share: ArrayLike) -> np.ndarray:
        """The return period of the level that has this share below it."""
        return (1 + np.divide(share, np.subtract(1, share)) ** self.rare_side) / self.rate

    def ranked_by(self, share: float) -> str:
        """What groups are compared by."""
        return "Mean time between failures" if self == REPAIRS else self.quantile_name(share)

    def quantile_name(self, share: float) -> str:
        """What the field calls the quantile that has this share below it."""
        if self != LIFETIMES:
            return f"{self.period_at(share):.4g}-year {self.level}"
        return "Median life" if share == 0.5 else f"B{100 * share:g} life"


LIFETIMES = Kind(
    "lifetimes", 1, -1, 0.1, "Lifetime analysis", "level", "Reliability at", "Share surviving"
)
REPAIRS = LIFETIMES._replace(
    name="repairs", title="Repairs", first_answer="mtbf", by_mode="A machine's mean repairs"
)
MAXIMA = Kind(
    name="maxima",
    rare_side=1,
    worse_side=1,
    telling_share=0.99,
    title="Return levels",
    level="level",
    survival="Yearly chance of exceeding",
    survival_axis="Share of years above",
    first_answer="return_level",
)
MINIMA = MAXIMA._replace(
    name="minima",
    rare_side=-1,
    worse_side=-1,
    telling_share=0.01,
    title="Low levels",
    level="low",
    survival="Yearly chance of staying above",
)


def peaks_at_the_rate(rate: float) -> Kind:
    """Peaks over a threshold. The T-year level is passed once in T years, on average."""
    return MAXIMA._replace(
        telling_share=max(1 - 0.01 / rate, 0.01),
        survival="Share of peaks above",
        survival_axis="Share of peaks above",
        rate=rate,
    )
