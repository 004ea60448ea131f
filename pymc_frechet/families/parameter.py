"""A parameter: its range, and the unbounded number that stands for it in every formula."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.ops import NUMPY, Array, Ops


@dataclass(frozen=True)
class Parameter:
    """A parameter, with what estimation needs to know of its coordinate, log(value - floor)."""

    name: str
    prior: tuple[float, float] = (0.0, 1.5)
    """Mean and standard deviation of the default normal prior."""
    reach: tuple[float, float] = (-30.0, 30.0)
    """Where a search stops and reports an edge."""
    starts: tuple[float, ...] = (-5.0, -2.0, 0.0, 2.0, 5.0, 12.0)
    floor: float = 0.0
    link: Literal["log", "logit", "identity"] = "log"
    """What `log_params` holds: a share's logit, and a location or a threshold as it is."""
    smooths: bool = False
    """Whether every estimator draws it toward 1, as it only adds detail to a simpler law."""
    is_knot: bool = False
    """Whether it places a spline's knot, which the data's ages set and no estimator does."""

    def renamed_apart(self, taken: Collection[str]) -> "Parameter":
        """The same, with the first free suffix of `_2`, `_3`, ... if its name is taken."""
        name = self.name
        number = 1
        while name in taken:
            number += 1
            name = f"{self.name}_{number}"
        return replace(self, name=name)

    def linked(self, xp: Ops, value: Array) -> Array:
        """The number that `log_params` holds for a value."""
        if self.link == "identity":
            return value
        return xp.log(value) if self.link == "log" else xp.log(value) - xp.log1p(-value)

    def value(self, xp: Ops, linked: Array) -> Array:
        """Undo `linked`."""
        if self.link == "identity":
            return linked
        return xp.exp(linked if self.link == "log" else -xp.softplus(-linked))

    def allows(self, value: Array) -> Array:
        """Whether a value is in range."""
        if self.link == "logit":
            return (value > 0) & (value <= 1)
        return value >= self.floor if self.link == "identity" else value > self.floor

    @property
    def rule(self) -> str:
        """The range, as an inequality."""
        if self.link == "logit":
            return f"0 < {self.name} <= 1"
        if self.floor == -np.inf:
            return f"{self.name} is real"
        return f"{self.name} {'>' if self.link == 'log' else '>='} {self.floor:g}"

    def checked(self, given: ArrayLike) -> Array:
        """The `linked` form of a user's value, which is refused if it is out of range."""
        try:
            value = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{self.name} must be a number, not {given!r}.") from None
        valid = np.isfinite(value) & self.allows(value)
        if not valid.all():
            bound = (
                f"greater than {self.floor:g}" if self.link == "log" else f"such that {self.rule}"
            )
            raise ValueError(f"{self.name} must be finite and {bound}, not {value[~valid][0]:g}.")
        with np.errstate(divide="ignore"):
            return self.linked(NUMPY, value)
