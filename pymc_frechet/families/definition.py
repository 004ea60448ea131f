"""A family's definition: a standard law, and how parameters place it on the axis of log time."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.errors import in_words, unknown
from pymc_frechet.families.logs import Logs, Tails, tails_of_logit
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import Generated, LogParams, Standard

QUARTILE_LOGITS = (-math.log(3), 0.0, math.log(3))
NORMAL_IQR = 1.3489795003921634
_SPELLINGS = {
    "α": ("alpha",),
    "β": ("beta",),
    "θ": ("theta",),
    "λ": ("lam", "lambda", "lambda_", "lamda", "lmbda"),
}


def _log_scale(xp: Ops, log_params: LogParams) -> Array:
    return log_params["scale"]


@dataclass(frozen=True)
class Placement:
    """How parameters give w = power * log(x / scale)."""

    log_scale: Callable[[Ops, LogParams], Array] = _log_scale
    scale_parameter: str = "scale"
    """The parameter that a median replaces: `log_scale` is linear in its logarithm."""
    power_exponents: tuple[tuple[str, int], ...] = (("power", 1),)
    """The power is `power_factor` times these parameters, each to its exponent."""
    power_factor: float = 1.0
    spread_parameter: tuple[str, float] | None = None
    """Where no power is free: a shape, and the spread that it gives roughly, times its value."""
    reciprocal: bool = False
    """Whether the family is of 1/X, with `log_scale` that of X."""
    begins_at_loc: bool = False
    """Whether `loc` is a threshold, which is given and never estimated."""


@dataclass(frozen=True)
class Definition:
    """The parameters and the formulas of a `Family`: all that a law needs of it."""

    key: str
    name: str
    records: tuple[Parameter, ...]
    standard: Standard
    placement: Placement = field(default_factory=Placement)
    formula: str = ""
    redundant: tuple[tuple[str, str], ...] = ()
    equals: str | None = None
    has_scale: bool = True
    class_name: str | None = None
    real: bool = False
    parts: tuple[Any, ...] = ()
    formula_on: tuple[str, ...] = ()
    groups_on: str = ""
    symbols: tuple[str, ...] = ()
    identified: str = ""

    def __repr__(self) -> str:
        return f"<Family {self.key}: {self.name} ({', '.join(self.parameters)})>"

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in order."""
        return tuple(record.name for record in self.records)

    @property
    def held(self) -> dict[str, float]:
        """The redundant parameters, with their default of 1."""
        return {name: 1.0 for name, _ in self.redundant}

    @property
    def knots(self) -> tuple[str, ...]:
        """The parameters that place a spline: its first knot in w, and the gaps to the others."""
        return tuple(record.name for record in self.records if record.is_knot)

    @property
    def paper_names(self) -> dict[str, str]:
        """Our name for each way to write one of the paper's symbols, where that is not ours."""
        return {
            spelling: name
            for name, symbol in zip(self.parameters, self.symbols, strict=False)
            for spelling in (symbol, *_SPELLINGS.get(symbol, ()))
            if spelling not in self.parameters
        }

    def unknown_parameter(self, name: str) -> str:
        """Word the complaint about a name that is not a parameter's."""
        if name not in self.paper_names:
            return unknown(f"{self.key} parameter", name, self.parameters)
        return (
            f"The paper's {name} is called {self.paper_names[name]} here: {self.key} takes "
            f"{in_words(self.parameters)} for its {in_words(self.symbols)}."
        )

    def record(self, name: str) -> Parameter:
        """Look up a parameter by its name."""
        if name not in self.parameters:
            raise ValueError(self.unknown_parameter(name))
        return self.records[self.parameters.index(name)]

    def bind(self, args: Collection[Any], params: Mapping[str, Any]) -> dict[str, Any]:
        """Match arguments to parameters as a call would; None stands for not given."""
        if len(args) > len(self.records):
            raise TypeError(f"{self.key} takes only {in_words(self.parameters)}.")
        given = dict(zip(self.parameters, args, strict=False))
        for name, value in params.items():
            if name not in (*self.parameters, "median"):
                raise TypeError(self.unknown_parameter(name))
            if name in given:
                raise TypeError(f"{self.key} got {name} twice.")
            given[name] = value
        given = self.held | {name: value for name, value in given.items() if value is not None}
        needed = list(self.parameters)
        if "median" in given:
            scale = self.placement.scale_parameter
            if self.parts or not self.has_scale:
                raise ValueError(f"{self.key} has no scale for median= to replace.")
            if scale in given:
                raise ValueError(f"Give {self.key} either {scale} or median, not both.")
            needed[needed.index(scale)] = "median"
        if missing := [name for name in needed if name not in given]:
            listed = in_words(self.parameters)
            raise TypeError(f"{self.key} needs {in_words(missing)}. Its parameters are {listed}.")
        return {name: given[name] for name in needed}

    def median_record(self) -> Parameter:
        """The median, as a parameter: its linked form is its position."""
        if self.real:
            return Parameter("median", floor=-np.inf, link="identity")
        return Parameter("median")

    def checked_logs(self, params: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The `log_params` of parameters (or a median), each refused if it is out of range."""
        return {
            name: (self.median_record() if name == "median" else self.record(name)).checked(given)
            for name, given in params.items()
        }

    @property
    def origin(self) -> float:
        """The value below all that the family can take: zero, or minus infinity."""
        return -np.inf if self.real else 0.0

    def position(self, xp: Ops, x: Array) -> Array:
        """Where a value lies on the family's axis. That is log time, unless it is `real`."""
        return x if self.real else xp.log(x)

    def value_at(self, xp: Ops, position: Array) -> Array:
        """Undo `position`."""
        return position if self.real else xp.exp(position)

    def logs_of_value(self, xp: Ops, x: Array, log_params: LogParams, shift: Array) -> Logs:
        """The functions at a value, and not at its position. The density is that of the value."""
        position = self.position(xp, x)
        logs = self.logs(xp, position - shift, log_params)
        return logs if self.real else logs.stretched(-position)

    def tails_at_infinity(self, xp: Ops, log_params: LogParams) -> Tails | None:
        """The shares that ever and that never fail; None if all must fail."""
        return None

    def least_value(self, xp: Ops, log_params: LogParams) -> Array:
        """The time before which nothing fails."""
        return 0.0

    def position_of_part(self, xp: Ops, position: Array, log_params: LogParams) -> Array:
        """Where a position on a part's axis lies on the family's own."""
        return position

    def ordered(self, xp: Ops, log_params: LogParams) -> dict[str, Array]:
        """The same distribution, with any two parts of one family in the order of their medians."""
        return dict(log_params)

    def moved(self, xp: Ops, log_params: LogParams, shift: Array) -> dict[str, Array]:
        """The parameters of the distribution that lies further along the axis by `shift`."""
        return self.with_log_scale(xp, log_params, self.log_scale(xp, log_params) + shift)

    def widened(self, xp: Ops, log_params: LogParams, log_factor: Array) -> dict[str, Array]:
        """The parameters of the distribution whose spread is larger by exp(`log_factor`).

        A baseline keeps its scale. A generator may put that far out, and keeps its median.
        """
        name = self.spread_parameter(self.held)
        assert name is not None
        exponent = dict(self.placement.power_exponents).get(name, 1)
        wider = {**log_params, name: log_params[name] - exponent * log_factor}
        if not isinstance(self.standard, Generated):
            return wider
        median = self.log_quantile(xp, tails_of_logit(xp, 0.0), log_params, rough=True)
        return self.with_log_quantile(xp, wider, median, rough=True)

    def log_scale(self, xp: Ops, log_params: LogParams) -> Array:
        """The log time at which w = 0."""
        log_scale = self.placement.log_scale(xp, log_params)
        return -log_scale if self.placement.reciprocal else log_scale

    def log_power(self, log_params: LogParams) -> Array:
        """The log of the slope of w against log time."""
        terms = (log_params[name] * sign for name, sign in self.placement.power_exponents)
        return sum(terms, np.log(self.placement.power_factor))

    def logs(self, xp: Ops, log_x: Array, log_params: LogParams) -> Logs:
        """The functions at log x. The density is that of log x."""
        log_power = self.log_power(log_params)
        w = xp.exp(log_power) * (log_x - self.log_scale(xp, log_params))
        return self.standard.logs(xp, w, log_params).stretched(log_power)

    def log_quantile(
        self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool = False
    ) -> Array:
        """The log x that has these tails."""
        w = self.standard.quantile(xp, tails, log_params, rough)
        return self.log_scale(xp, log_params) + w * xp.exp(-self.log_power(log_params))

    def with_log_scale(self, xp: Ops, log_params: LogParams, log_scale: Array) -> dict[str, Array]:
        """The same parameters, with the scale parameter set to give this log scale."""
        name = self.placement.scale_parameter
        at_zero, at_one = (self.log_scale(xp, {**log_params, name: v}) for v in (0.0, 1.0))
        return {**log_params, name: (log_scale - at_zero) / (at_one - at_zero)}

    def with_log_quantile(
        self, xp: Ops, log_params: LogParams, log_x: Array, logit: Array = 0.0, rough: bool = False
    ) -> dict[str, Array]:
        """The same, with the scale set to put a quantile (by default the median) at log x."""
        # Where the scale parameter is a shape too, the result is a stand-in for coordinates.
        shapes = {**log_params, self.placement.scale_parameter: 0.0}
        w = self.standard.quantile(xp, tails_of_logit(xp, logit), shapes, rough)
        return self.with_log_scale(xp, log_params, log_x - w * xp.exp(-self.log_power(shapes)))

    def spread_parameter(self, fixed: Collection[str] = ()) -> str | None:
        """The parameter that the spread of log time can replace, if one is free."""
        placement = self.placement
        options = [name for name, _ in placement.power_exponents if not self.record(name).floor]
        if placement.spread_parameter:
            options.append(placement.spread_parameter[0])
        return next((name for name in options if name not in fixed), None)

    def with_log_spread(
        self,
        xp: Ops,
        log_params: LogParams,
        name: str,
        log_spread: Array,
        logits: tuple[Array, Array] = QUARTILE_LOGITS[::2],
        rough: bool = False,
    ) -> dict[str, Array]:
        """The same, with parameter `name` set to give this spread.

        The spread is the distance between two quantiles of log time (by default the quartiles),
        over the normal distribution's interquartile range: sigma, for a lognormal.
        """
        exponents = dict(self.placement.power_exponents)
        if name not in exponents:
            assert self.placement.spread_parameter is not None
            return {**log_params, name: math.log(self.placement.spread_parameter[1]) - log_spread}
        shapes = {**log_params, self.placement.scale_parameter: 0.0, name: 0.0}
        low, high = (
            self.standard.quantile(xp, tails_of_logit(xp, logit), shapes, rough) for logit in logits
        )
        wanted = xp.log((high - low) / NORMAL_IQR) - log_spread
        return {**log_params, name: (wanted - self.log_power(shapes)) * exponents[name]}
