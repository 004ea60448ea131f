"""Coordinates in which a fit is round and free of the unit of time.

The papers' parameters lie on long curved ridges. In their place stand a quantile of log time, the
log of the distance between two more, and the log of each further shape. For a complete sample
these are the median and the quartiles; under censoring they move to where the failures are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_frechet.families.family import NORMAL_IQR, Family
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Ops

_LOCATION_REACH = (-300.0, 300.0)
_SPREAD_REACH = (-12.0, 20.0)


class Frame(NamedTuple):
    """Where a data set lies in log time: the origin and the unit of the coordinates."""

    centre: Array
    unit: Array
    low_logit: Array
    middle_logit: Array
    high_logit: Array


@dataclass(frozen=True)
class Coordinates:
    """The coordinates of a family, some of whose parameters are fixed."""

    family: Family
    fixed: tuple[str, ...]

    @cached_property
    def scale(self) -> str | None:
        """The parameter that the location stands for, if it is free."""
        name = self.family.placement.scale_parameter
        return None if name in self.fixed else name

    @cached_property
    def spread(self) -> str | None:
        """The parameter that the spread stands for, if one is free."""
        return self.family.spread_parameter(self.fixed)

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        """The other free parameters."""
        taken = (*self.fixed, self.scale, self.spread)
        return tuple(name for name in self.family.parameters if name not in taken)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of the coordinates that stand for them."""
        return tuple(name for name in (self.scale, self.spread, *self.shapes) if name)

    @cached_property
    def reach(self) -> np.ndarray:
        """The lower and upper bound of each coordinate, as two rows."""
        bounds = [_LOCATION_REACH] * bool(self.scale) + [_SPREAD_REACH] * bool(self.spread)
        bounds += [self.family.record(name).reach for name in self.shapes]
        return np.array(bounds).reshape(-1, 2).T

    def shape_of(self, xp: Ops, name: str, coordinate: Array) -> Array:
        """The log of a shape parameter, from its coordinate: log(value - floor)."""
        floor = self.family.record(name).floor
        return xp.logaddexp(coordinate, np.log(floor)) if floor else coordinate

    def coordinate_of(self, xp: Ops, name: str, log_value: Array) -> Array:
        """Undo `shape_of`."""
        floor = self.family.record(name).floor
        return log_value + xp.log1mexp(np.log(floor) - log_value) if floor else log_value

    def log_params(
        self, xp: Ops, point: Sequence[Array], frame: Frame, fixed: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The logs of all the parameters at a point, given those of the fixed ones."""
        at = dict(zip(self.names, point, strict=False))
        logs = {**fixed, **{name: self.shape_of(xp, name, at[name]) for name in self.shapes}}
        if self.spread:
            logits = (frame.low_logit, frame.high_logit)
            log_spread = xp.log(frame.unit) + at[self.spread]
            logs = self.family.with_log_spread(xp, logs, self.spread, log_spread, logits, True)
        if self.scale:
            log_x = frame.centre + frame.unit * at[self.scale]
            logs = self.family.with_log_quantile(xp, logs, log_x, frame.middle_logit, True)
        return logs

    def location_and_log_spread(
        self, xp: Ops, log_params: Mapping[str, Array], logits: Sequence[Array]
    ) -> tuple[Array, Array]:
        """The log time at the middle of three logits, and the log spread across the outer two."""
        family, placement = self.family, self.family.placement
        shapes = {**log_params, placement.scale_parameter: 0.0}
        low, middle, high = (
            family.standard.quantile(xp, tails_of_logit(xp, logit), shapes, True)
            for logit in logits
        )
        log_power = family.log_power(log_params)
        location = family.log_scale(xp, log_params) + middle * xp.exp(-log_power)
        if placement.spread_parameter:
            name, factor = placement.spread_parameter
            return location, np.log(factor) - log_params[name]
        return location, xp.log((high - low) / NORMAL_IQR) - log_power

    def point(self, log_params: Mapping[str, Array], frame: Frame) -> np.ndarray:
        """Undo `log_params`. The coordinates lie along the last axis."""
        location, log_spread = self.location_and_log_spread(NUMPY, log_params, frame[2:])
        point = [(location - frame.centre) / frame.unit] * bool(self.scale)
        point += [log_spread - np.log(frame.unit)] * bool(self.spread)
        point += [self.coordinate_of(NUMPY, name, log_params[name]) for name in self.shapes]
        return np.stack(np.broadcast_arrays(*point), axis=-1) if point else np.empty(0)
