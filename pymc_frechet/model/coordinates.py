"""Coordinates in which a fit is round and free of the unit of time.

The papers' parameters lie on long curved ridges. In their place stand a quantile of log time, the
log of the distance between two more, and the log of each further shape. For a complete sample
these are the median and the quartiles; under censoring they move to where the failures are. The
priors are on the same stand-ins, taken at the quartiles.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymc_frechet.families.definition import NORMAL_IQR, QUARTILE_LOGITS
from pymc_frechet.families.family import Family
from pymc_frechet.families.logs import Logs, Tails, tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.model.predictors import reshaped

LOCATION = "location"
SPREAD = "spread"
SHAPE = "shape"
_REACH = {LOCATION: (-300.0, 300.0), SPREAD: (-12.0, 20.0)}
# Below -1 a GEV's likelihood has no bound, and no record has a shape near 5.
_LEAST_GEV_SHAPE = -1.0
_GREATEST_GEV_SHAPE = 5.0


class Frame(NamedTuple):
    """Where a data set lies on the axis: the origin and the unit of the coordinates."""

    centre: Array
    unit: Array
    least: Array
    """The support must begin before this..."""
    most: Array
    """...and end after this."""
    low_logit: Array
    middle_logit: Array
    high_logit: Array
    loc_follows: Array = 0.0
    """1 where an index multiplies maxima. `loc` then grows with the scale along a straight
    ridge."""
    knots: tuple[Array, ...] = ()
    """Where a spline's knots lie on the axis, if the family has one."""

    @property
    def numbers(self) -> list[Array]:
        """All of it, as a flat list."""
        return [*self[:-1], *self.knots]

    @classmethod
    def of(cls, numbers: Sequence[Array]) -> "Frame":
        """Undo `numbers`."""
        centre, unit, least, most, low, middle, high, follows, *knots = numbers
        return cls(centre, unit, least, most, low, middle, high, follows, tuple(knots))

    @property
    def logits(self) -> tuple[Array, ...]:
        """Those of the three quantiles that place a law."""
        return self[4:7]

    def at_quartiles(self) -> "Frame":
        """The same, placing a law by its median and its quartiles."""
        return Frame.of([*self[:4], *QUARTILE_LOGITS, self.loc_follows, *self.knots])


@dataclass(frozen=True)
class Coordinates:
    """The coordinates of a plain family, some of whose parameters are fixed."""

    family: Family
    fixed: tuple[str, ...]
    below_one: tuple[str, ...] = ()
    """Shapes that a prior confines to (0, 1), and whose coordinate is therefore a logit."""

    @cached_property
    def roles(self) -> dict[str, str]:
        """The free parameters, in the order of the coordinates, with what stands for each."""
        scale = self.family.placement.scale_parameter
        spread = self.family.spread_parameter(self.fixed)
        roles = {scale: LOCATION} if scale not in self.fixed else {}
        if spread:
            roles[spread] = SPREAD
        settled = (*self.fixed, *roles, *self.family.knots)
        others = (name for name in self.family.parameters if name not in settled)
        return roles | dict.fromkeys(others, SHAPE)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(self.roles)

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.roles)

    def with_role(self, role: str) -> tuple[str, ...]:
        """The free parameters for which a location, a spread or a shape stands."""
        return tuple(name for name, own in self.roles.items() if own == role)

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        """The free parameters that stand for themselves."""
        return self.with_role(SHAPE)

    @cached_property
    def smoothed(self) -> tuple[str, ...]:
        """Those of the shapes that every estimator draws toward 1."""
        return tuple(name for name in self.shapes if self.family.record(name).smooths)

    @property
    def least_failures(self) -> int:
        """How many different failures it takes to determine the parameters."""
        return self.size - len(self.smoothed)

    @property
    def has_many_shapes(self) -> bool:
        """Whether several shapes are free to trade off against each other, along ridges."""
        return len(self.shapes) - len(self.smoothed) > 1

    @cached_property
    def reach(self) -> np.ndarray:
        """The lower and upper bound of each coordinate, as two rows."""
        bounds = [_REACH.get(role, self.family.record(n).reach) for n, role in self.roles.items()]
        return np.array(bounds).reshape(-1, 2).T

    @property
    def is_movable(self) -> bool:
        """Whether the free parameters can take up a shift along the axis."""
        return self.family.has_scale and bool(self.with_role(LOCATION))

    @property
    def is_widenable(self) -> bool:
        """Whether they can take up a change of the spread."""
        usual = self.family.spread_parameter(self.family.held)
        return self.is_movable and self.with_role(SPREAD) == (usual,)

    def _shape_of(self, xp: Ops, name: str, stand_in: Array) -> Array:
        record = self.family.record(name)
        if name in self.below_one:
            return -xp.softplus(-stand_in)
        return xp.logaddexp(stand_in, np.log(record.floor)) if record.floor > 0 else stand_in

    def _stand_in_for(self, xp: Ops, name: str, log_value: Array) -> Array:
        record = self.family.record(name)
        if name in self.below_one:
            return log_value - xp.log1mexp(log_value)
        if record.floor > 0:
            return log_value + xp.log1mexp(np.log(record.floor) - log_value)
        return log_value

    def placed(
        self,
        xp: Ops,
        stand_ins: LogParams,
        known: LogParams,
        frame: Frame,
        exact: Collection[str] = (),
    ) -> dict[str, Array]:
        """All the `log_params`, from some that are `known` and stand-ins for the others.

        A location or a spread is a smooth likeness with no solver, unless its role is `exact`.
        """
        # The stand-ins do not depend on any knots, which `with_knots` places afterwards.
        logs = dict.fromkeys(self.family.knots, 0.0) | dict(known)
        (low, middle, high) = frame.logits
        wanted = {name: value for name, value in stand_ins.items() if name not in known}
        for name in set(wanted) & set(self.shapes):
            logs[name] = self._shape_of(xp, name, wanted[name])
        for name in set(wanted) & set(self.with_role(SPREAD)):
            rough = SPREAD not in exact
            logs = self.family.with_log_spread(xp, logs, name, wanted[name], (low, high), rough)
        for name in set(wanted) & set(self.with_role(LOCATION)):
            rough = LOCATION not in exact
            logs = self.family.with_log_quantile(xp, logs, wanted[name], middle, rough)
        return logs

    def with_knots(self, xp: Ops, log_params: LogParams, frame: Frame) -> dict[str, Array]:
        """The same, with a spline's knots at the frame's ages, whatever the power and scale are."""
        if not self.family.knots:
            return dict(log_params)
        log_power = self.family.log_power(log_params)
        ages = frame.knots
        first = xp.exp(log_power) * (ages[0] - self.family.log_scale(xp, log_params))
        gaps = [log_power + xp.log(after - before) for before, after in pairwise(ages)]
        return {**log_params, **dict(zip(self.family.knots, [first, *gaps], strict=True))}

    def stand_ins(
        self, xp: Ops, log_params: LogParams, frame: Frame, exact: Collection[str] = ()
    ) -> dict[str, Array]:
        """Undo `placed`."""
        family = self.family
        placement = self.family.placement
        shapes = {**log_params, placement.scale_parameter: 0.0}
        log_power = family.log_power(log_params)

        def standard_quantile(logit: Array, role: str) -> Array:
            return family.standard.quantile(
                xp, tails_of_logit(xp, logit), shapes, role not in exact
            )

        found = {name: self._stand_in_for(xp, name, log_params[name]) for name in self.shapes}
        for name in self.with_role(LOCATION):
            middle = standard_quantile(frame.middle_logit, LOCATION)
            found[name] = family.log_scale(xp, log_params) + middle * xp.exp(-log_power)
        for name in self.with_role(SPREAD):
            if placement.spread_parameter:
                found[name] = np.log(placement.spread_parameter[1]) - log_params[name]
            else:
                low, high = (standard_quantile(logit, SPREAD) for logit in frame.logits[::2])
                found[name] = xp.log((high - low) / NORMAL_IQR) - log_power
        return found

    def _in_units(self, xp: Ops, point: Sequence[Array], frame: Frame) -> dict[str, Array]:
        stand_ins = dict(zip(self.names, point, strict=False))
        for name in self.with_role(LOCATION):
            stand_ins[name] = frame.centre + frame.unit * stand_ins[name]
        for name in self.with_role(SPREAD):
            stand_ins[name] = xp.log(frame.unit) + stand_ins[name]
        return stand_ins

    def log_params(
        self, xp: Ops, point: Sequence[Array], frame: Frame, fixed: LogParams
    ) -> dict[str, Array]:
        """All the `log_params` at a point, given those of the fixed parameters."""
        logs = self.placed(xp, self._in_units(xp, point, frame), fixed, frame)
        return self.with_knots(xp, logs, frame)

    def _out_of_units(self, stand_ins: dict[str, Array], frame: Frame) -> np.ndarray:
        for name in self.with_role(LOCATION):
            stand_ins[name] = (stand_ins[name] - frame.centre) / frame.unit
        for name in self.with_role(SPREAD):
            stand_ins[name] = stand_ins[name] - np.log(frame.unit)
        point = [stand_ins[name] for name in self.names]
        return np.stack(np.broadcast_arrays(*point), axis=-1) if point else np.empty(0)

    def point(self, log_params: LogParams, frame: Frame) -> np.ndarray:
        """Undo `log_params`. The coordinates lie along the last axis."""
        return self._out_of_units(self.stand_ins(NUMPY, log_params, frame), frame)

    def subject(
        self, xp: Ops, point: Sequence[Array], constants: Sequence[Array], sums: Mapping[str, Array]
    ) -> "TracedLaw":
        """What the kernels hand to a term. The constants are a frame, then the fixed parameters."""
        split = len(constants) - len(self.fixed)
        frame = Frame.of(constants[:split])
        values = constants[split:]
        central = self.log_params(xp, point, frame, dict(zip(self.fixed, values, strict=True)))
        return TracedLaw(xp, self, list(point), frame, central, sums)


@dataclass
class TracedLaw:
    """The law at a point, as a term sees it."""

    xp: Ops
    coordinates: Coordinates
    point: list[Array]
    frame: Frame
    central: dict[str, Array]
    """The `log_params` of a unit at the centre of the covariates."""
    sums: Mapping[str, Array]

    def __post_init__(self) -> None:
        self.family, self.real = self.coordinates.family, self.coordinates.family.real
        self.of_row, self.log_params, self.shift = reshaped(
            self.xp, self.family, self.central, self.sums
        )

    def logs(self, log_x: Array) -> Logs:
        """The functions at a position."""
        return self.of_row.logs(self.xp, log_x - self.shift, self.log_params)

    def log_quantile(self, tails: Tails) -> Array:
        """The position that has these tails."""
        return self.of_row.log_quantile(self.xp, tails, self.log_params) + self.shift


class MaximaCoordinates(Coordinates):
    """For the GEV and the Gumbel: loc, log scale, and the shape's place in the range that is open.

    That range is the one in which the support holds all the data, so no search meets its end.
    """

    @property
    def is_widenable(self) -> bool:
        """Whether the scale is free. It widens the law about `loc`, which may be held."""
        return self.with_role(SPREAD) == ("scale",)

    def placed(
        self,
        xp: Ops,
        stand_ins: LogParams,
        known: LogParams,
        frame: Frame,
        exact: Collection[str] = (),
    ) -> dict[str, Array]:
        """All the `log_params`: each stands for itself."""
        return {**stand_ins, **known}

    def stand_ins(
        self, xp: Ops, log_params: LogParams, frame: Frame, exact: Collection[str] = ()
    ) -> dict[str, Array]:
        """Undo `placed`."""
        return {name: log_params[name] for name in self.names}

    @staticmethod
    def _growth(xp: Ops, logs: LogParams, frame: Frame) -> Array:
        return xp.exp(frame.loc_follows * (logs["scale"] - xp.log(frame.unit)))

    @staticmethod
    def _open_range(xp: Ops, logs: LogParams, frame: Frame) -> tuple[Array, Array]:
        """How far the shape may go below zero, and how far above."""
        per_scale = xp.exp(-logs["scale"])
        down = xp.maximum((frame.most - logs["loc"]) * per_scale, -1 / _LEAST_GEV_SHAPE)
        up = xp.maximum((logs["loc"] - frame.least) * per_scale, 1 / _GREATEST_GEV_SHAPE)
        return 1 / down, 1 / up

    def log_params(
        self, xp: Ops, point: Sequence[Array], frame: Frame, fixed: LogParams
    ) -> dict[str, Array]:
        """All the `log_params` at a point. A shape's coordinate of zero is the Gumbel."""
        logs = super().log_params(xp, point, frame, fixed)
        if "loc" in self.names:
            logs["loc"] = logs["loc"] * self._growth(xp, logs, frame)
        if "shape" in self.names:
            (down, up) = self._open_range(xp, logs, frame)
            odds = xp.exp(logs["shape"])
            logs["shape"] = (odds - 1) / (odds / up + 1 / down)
        return logs

    def point(self, log_params: LogParams, frame: Frame) -> np.ndarray:
        """Undo `log_params`."""
        stand_ins = self.stand_ins(NUMPY, log_params, frame)
        if "loc" in self.names:
            stand_ins["loc"] = stand_ins["loc"] / self._growth(NUMPY, log_params, frame)
        if "shape" in self.names:
            (down, up) = self._open_range(NUMPY, log_params, frame)
            shape = log_params["shape"]
            stand_ins["shape"] = np.log1p(shape / down) - np.log1p(-shape / up)
        return self._out_of_units(stand_ins, frame)
