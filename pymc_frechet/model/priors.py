"""The weak priors that all families share, and the variables of a Bayesian model."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.errors import unknown
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.model.design import Design, GroupTerm
from pymc_frechet.model.specification import Specification

LOG_MEDIAN_SD = 5.0
LOG_SPREAD = (float(np.log(0.7)), 1.5)
SLOPE_SD = 2.5
"""Of the change in log time per standard deviation of a column."""


class Normal(NamedTuple):
    """A default prior: a normal variable of the model, and what it stands for."""

    variable: str
    mean: float
    sd: float


def variable_name(label: str) -> str:
    """A label as PyMC and netCDF will take it."""
    return label.replace("/", "÷").replace("::", ":_:")


class Priors:
    """A specification's free variables: the user's priors, and normal ones for all the rest.

    Attributes:
        given: The user's priors, by parameter, "median", "spread", coefficient or group sigma.
        normal: The default priors, by the same names.
    """

    def __init__(self, spec: Specification, given: Mapping[str, Any] | None = None) -> None:
        self.spec, self.given = spec, dict(given or {})
        coordinates, family, data = spec.coordinates, spec.family, spec.data
        self.slopes = spec.names[len(coordinates.names) :]
        if not spec.k:
            raise ValueError("Every parameter is fixed, so there is nothing to sample.")
        self._check_names()
        centre = float(data.count @ data.typical_log_time / data.n)
        defaults = {}
        if coordinates.scale and coordinates.scale not in self.given:
            defaults["median"] = Normal("log_median", centre, LOG_MEDIAN_SD)
        if coordinates.spread and coordinates.spread not in self.given:
            defaults["spread"] = Normal("log_spread", *LOG_SPREAD)
        for name in coordinates.shapes:
            record = family.record(name)
            defaults[name] = Normal(f"log_{name}{'_excess' * bool(record.floor)}", *record.prior)
        for name in self.slopes:
            defaults[name] = Normal(variable_name(f"{name}_standardised"), 0.0, SLOPE_SD)
        self.normal = {name: prior for name, prior in defaults.items() if name not in self.given}

    def on(self, spec: Specification) -> "Priors":
        """The very same priors, for other data."""
        other = copy.copy(self)
        other.spec = spec
        return other

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws of the free variables from the prior, as one chain."""
        values = {p.variable: rng.normal(p.mean, p.sd, (1, count)) for p in self.normal.values()}
        for group in self.spec.design.groups:
            values[self.sigma(group)] = np.abs(rng.normal(0, 1 / group.size, (1, count)))
            values[self.offset(group)] = rng.standard_normal((1, count, len(group.levels)))
        for name, dist in self.given.items():
            import pymc as pm

            values[variable_name(name)] = pm.draw(dist, count, random_seed=rng).reshape(1, count)
        return values

    def _check_names(self) -> None:
        spec, given = self.spec, self.given
        coordinates, family = spec.coordinates, spec.family
        stand_ins = {"median": coordinates.scale if family.has_scale else None}
        stand_ins["spread"] = coordinates.spread
        allowed = [*spec.names, *(name for name, target in stand_ins.items() if target)]
        allowed += [self.sigma(group) for group in spec.design.groups]
        for name in given:
            if name in spec.fixed:
                raise ValueError(f"{name} is fixed or held in {family.key}, so it takes no prior.")
            if name not in allowed:
                raise ValueError(unknown(f"name for a prior of {family.key}", name, allowed))
            if stand_ins.get(name) in given:
                raise ValueError(f"Give a prior for {name} or for {stand_ins[name]}, not both.")

    @staticmethod
    def sigma(group: GroupTerm) -> str:
        """The name of a group term's standard deviation."""
        return variable_name(f"{group.name}_sigma")

    @staticmethod
    def offset(group: GroupTerm) -> str:
        """The name of a group term's standard normal effects."""
        return variable_name(f"{group.name}_offset")

    def dimension(self, group: GroupTerm) -> str:
        """The name of a group term's dimension, which must be no variable's."""
        name = variable_name(group.factor_name)
        taken = {
            "chain",
            "draw",
            "row",
            "time",
            "median",
            *self.spec.family.parameters,
            *self.slopes,
        }
        return f"{name}_level" if name in taken else name

    @property
    def variables(self) -> list[str]:
        """The model's free variables."""
        names = [prior.variable for prior in self.normal.values()]
        names += map(variable_name, self.given)
        for group in self.spec.design.groups:
            names += [self.sigma(group), self.offset(group)]
        return list(dict.fromkeys(names))

    def parameters(
        self, xp: Ops, values: Mapping[str, Array]
    ) -> tuple[dict[str, Array], list[Array]]:
        """From the free variables: the central log parameters, and the standardised slopes."""
        spec, family, coordinates = self.spec, self.spec.family, self.spec.coordinates

        def log_of(name: str) -> Array:
            return (
                xp.log(values[name]) if name in self.given else values[self.normal[name].variable]
            )

        slopes = [
            values[variable_name(name)] * sd if name in self.given else log_of(name)
            for name, sd in zip(self.slopes, spec.design.deviation, strict=True)
        ]
        logs: dict[str, Array] = {name: np.float64(v) for name, v in spec.log_fixed.items()}
        logs |= {name: log_of(name) for name in family.parameters if name in self.given}
        for name in coordinates.shapes:
            if name not in self.given:
                logs[name] = coordinates.shape_of(xp, name, log_of(name))
        # A user's prior is on the exact median or spread; the weak default needs no solver.
        if coordinates.spread and coordinates.spread not in logs:
            rough = "spread" not in self.given
            logs = family.with_log_spread(
                xp, logs, coordinates.spread, log_of("spread"), rough=rough
            )
        if coordinates.scale and coordinates.scale not in logs:
            logs = family.with_log_quantile(
                xp, logs, log_of("median"), rough="median" in self.normal
            )
        if "median" not in self.normal:
            # A user's prior is on what is reported: a unit whose covariates are zero.
            logs = self.moved(xp, logs, slopes, 1)
        return logs, slopes

    def moved(
        self, xp: Ops, logs: dict[str, Array], slopes: list[Array], direction: int
    ) -> dict[str, Array]:
        """Move log parameters from covariates of zero to their centre (1), or back (-1)."""
        spec = self.spec
        centres = spec.column_centre / spec.design.deviation
        return spec.moved(
            xp, logs, direction * sum(s * c for s, c in zip(slopes, centres, strict=True))
        )

    def reported(self, xp: Ops, values: Mapping[str, Array]) -> dict[str, Array]:
        """What users read: the papers' parameters, the median, and coefficients in their units."""
        spec, (logs, slopes) = self.spec, self.parameters(xp, values)
        logs = self.moved(xp, logs, slopes, -1)
        named = {
            name: xp.exp(logs[name]) for name in spec.family.parameters if name not in spec.fixed
        }
        named["median"] = xp.exp(spec.family.log_quantile(xp, tails_of_logit(xp, 0.0), logs))
        for name, slope, sd in zip(self.slopes, slopes, spec.design.deviation, strict=True):
            named[variable_name(name)] = slope / sd
        for group in spec.design.groups:
            sigma, offset = values[self.sigma(group)], values[self.offset(group)]
            named[variable_name(group.name)] = sigma[..., None] * offset
        return named

    def describe(self) -> list[str]:
        """Each prior in words."""
        lines = [f"{p.variable} ~ Normal({p.mean:.4g}, {p.sd:g})" for p in self.normal.values()]
        lines += [f"{name} ~ {dist.owner.op.name} (given)" for name, dist in self.given.items()]
        for group in self.spec.design.groups:
            if self.sigma(group) not in self.given:
                lines.append(f"{self.sigma(group)} ~ HalfNormal({1 / group.size:.4g})")
        return lines


def specify(
    data: Data,
    family: str | Family,
    formula: str | None,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
) -> Priors:
    """Check the arguments that `build_model` and `sample` share, and join them."""
    chosen, lifetimes = catalogue.family(family), as_lifetimes(data)
    return Priors(Specification(lifetimes, chosen, Design(lifetimes, formula), fixed), priors)
