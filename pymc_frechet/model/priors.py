"""The variables of a Bayesian model and their priors: stated once, for every sampler."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.errors import in_words, unknown
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.model.coordinates import LOCATION, SHAPE, SPREAD, Coordinates, Frame
from pymc_frechet.model.formula.design import GroupTerm
from pymc_frechet.model.formula.parsing import TIME
from pymc_frechet.model.frames import weighted_deviation
from pymc_frechet.model.specification import Specification
from pymc_frechet.model.structured import StructuredCoordinates

LOG_MEDIAN_SD = 5.0
LOG_SPREAD = (float(np.log(0.7)), 1.5)
# One of two parts could collapse on a few failures, or wander off with none.
PART_LOG_MEDIAN_SD, PART_LOG_SPREAD_SD = 3.0, 1.0
SLOPE_SD = {TIME: 2.5, "spread": 1.0, "fraction": 2.5}
"""Of the change in a predictor per standard deviation of a column."""
GROUP_SD = {TIME: 1.0, "spread": 0.5, "fraction": 1.0}
STAND_IN, OWN, EXACT = "stand-in", "own", "exact"
"""A variable is a coordinate's stand-in, a parameter itself, or the exact median or spread."""
_LABELS = {LOCATION: "median", SPREAD: "spread"}


class Variable(NamedTuple):
    """A free variable of the model, with its prior."""

    name: str
    kind: str
    """A key of `LOG_DENSITIES`, or "" for a user's prior of another kind."""
    numbers: tuple[float, ...]
    reading: str = STAND_IN
    given: Any = None
    """The user's own PyMC distribution."""


def variable_name(label: str) -> str:
    """A label as PyMC and netCDF will take it."""
    return label.replace("/", "÷").replace("::", ":_:")


def _leaves(coordinates: Coordinates, suffix: str = "") -> Iterator[tuple[Coordinates, str]]:
    """The plain families within a family, each with the suffix of its parameters."""
    if not isinstance(coordinates, StructuredCoordinates):
        yield coordinates, suffix
        return
    for part, inner in coordinates.parts:
        yield from _leaves(inner, part.suffix + suffix)


def family_values(
    xp: Ops, coordinates: Coordinates, readings: Mapping[str, str], logs: LogParams, frame: Frame
) -> dict[str, Array]:
    """The value of each parameter's variable, given what each variable is."""
    family = coordinates.family
    exact = [coordinates.roles[name] for name, reading in readings.items() if reading == EXACT]
    values = coordinates.stand_ins(xp, logs, frame.at_quartiles(), exact)
    for name, reading in readings.items():
        if reading == OWN:
            values[name] = family.record(name).value(xp, logs[name])
        elif reading == EXACT:
            values[name] = xp.exp(values[name])
    return values


class Priors:
    """A specification's free variables: the user's priors, and weak ones for all the rest.

    Attributes:
        family: The variable that stands for each free parameter.
        slopes: That of each coefficient.
        sigmas: That of each group term's standard deviation. Its effects are normal.
        at_zero: The predictors that are zero, and not at their centre, for the family's variables.
    """

    def __init__(self, spec: Specification, given: Mapping[str, Variable] | None = None) -> None:
        if not spec.k:
            raise ValueError("Every parameter is fixed, so there is nothing to sample.")
        self.spec, self.given = spec, dict(given or {})
        self._check_names()
        data, design = spec.data, spec.design
        positions = data.typical_value if spec.family.real else data.typical_log_time
        self._centre = float(data.count @ positions / data.n)
        self._size = weighted_deviation(positions, data.count) or 1.0 if spec.family.real else 1.0
        self.family = self._family_variables()
        self.slopes = {
            name: self.given.get(name)
            or Variable(
                variable_name(f"{name}_standardised"), "Normal", (0.0, SLOPE_SD[t] * self._unit(t))
            )
            for name, t in zip(
                spec.names[spec.coordinates.size :], design.column_targets, strict=True
            )
        }
        self.sigmas = [
            self.given.get(self.sigma(g))
            or Variable(
                self.sigma(g), "HalfNormal", (GROUP_SD[g.target] * self._unit(g.target) / g.size,)
            )
            for g in design.groups
        ]
        self.at_zero = [target for target in spec.centred if self._is_at_zero(target)]
        shapes = spec.coordinates.shapes
        below_one = [
            n
            for n in shapes
            if self.family[n].kind == "Beta" and spec.family.record(n).link == "log"
        ]
        self.spec = spec.confined(below_one)

    def _unit(self, target: str) -> float:
        """Maxima have a unit of their own, where log time has none."""
        return self._size if target == TIME else 1.0

    def _default(self, name: str, role: str, suffix: str, among_parts: bool) -> Variable:
        record, frame = self.spec.family.record(name), self.spec.frame
        if role == SHAPE:
            prefix = "log_" if record.link == "log" else "logit_"
            ending = "_excess" if record.floor > 0 else ""
            label = name if record.floor == -np.inf else prefix + name + ending
            numbers = (0.0, self.spec.bend_sd) if record.smooths else record.prior
            return Variable(label, "Normal", numbers)
        if self.spec.family.real:
            if role == LOCATION:
                return Variable("central_loc", "Normal", (self._centre, LOG_MEDIAN_SD * self._size))
            return Variable(
                "log_scale", "Normal", (float(np.log(self._size)) + LOG_SPREAD[0], LOG_SPREAD[1])
            )
        numbers = (self._centre, LOG_MEDIAN_SD) if role == LOCATION else LOG_SPREAD
        if among_parts and role == LOCATION:
            numbers = (self._centre, PART_LOG_MEDIAN_SD * max(float(frame.unit), 1.0))
        elif among_parts:
            numbers = (float(np.log(frame.unit)) + LOG_SPREAD[0], PART_LOG_SPREAD_SD)
        return Variable(f"log_{_LABELS[role]}{suffix}", "Normal", numbers)

    def _family_variables(self) -> dict[str, Variable]:
        coordinates, leaves = self.spec.coordinates, list(_leaves(self.spec.coordinates))
        suffixes = {name + suffix: suffix for leaf, suffix in leaves for name in leaf.names}
        variables = {}
        for name, role in coordinates.roles.items():
            if name in self.given:
                variables[name] = self.given[name]
            elif _LABELS.get(role) in self.given:
                variables[name] = self.given[_LABELS[role]]._replace(reading=EXACT)
            else:
                variables[name] = self._default(name, role, suffixes.get(name, ""), len(leaves) > 1)
        return variables

    def _is_at_zero(self, target: str) -> bool:
        """A user's prior is on what is reported: a unit whose covariates are zero."""
        coordinates = self.spec.coordinates
        if target == TIME:
            thresholds = (
                n for n in coordinates.shapes if self.spec.family.record(n).link == "identity"
            )
            moved = [
                *coordinates.with_role(LOCATION),
                *(() if self.spec.family.real else thresholds),
            ]
        else:
            moved = list(coordinates.with_role(SPREAD)) if target == "spread" else [target]
        is_given = [self.family[name].given is not None for name in moved]
        if any(is_given) and not all(is_given):
            raise ValueError(
                f"With this formula, give priors for all of {in_words(moved)}, or for none."
            )
        return any(is_given)

    def _check_names(self) -> None:
        spec, family = self.spec, self.spec.family
        replaces = {}
        for name, role in spec.coordinates.roles.items():
            has_median = family.has_scale or role != LOCATION
            if role in _LABELS and has_median and not (family.parts or family.real or family.knots):
                replaces[_LABELS[role]] = name
        allowed = [*spec.names, *replaces, *map(self.sigma, spec.design.groups)]
        for name in self.given:
            if name in spec.fixed:
                raise ValueError(f"{name} is fixed or held in {family.key}, so it takes no prior.")
            if name not in allowed:
                raise ValueError(unknown(f"name for a prior of {family.key}", name, allowed))
            if replaces.get(name) in self.given:
                raise ValueError(f"Give a prior for {name} or for {replaces[name]}, not both.")

    def on(self, spec: Specification) -> "Priors":
        """The very same priors, for other data."""
        other = copy.copy(self)
        other.spec = spec
        return other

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
    def scalars(self) -> list[Variable]:
        """The free variables, but for the groups' effects."""
        return [*self.family.values(), *self.slopes.values(), *self.sigmas]

    @property
    def variables(self) -> list[str]:
        """The names of all the free variables."""
        return [v.name for v in self.scalars] + list(map(self.offset, self.spec.design.groups))

    @property
    def readings(self) -> dict[str, str]:
        """What each parameter's variable is."""
        return {name: variable.reading for name, variable in self.family.items()}

    @property
    def labels_parts(self) -> bool:
        """Whether a prior or a fixed value tells twin parts apart, so that they are not ordered."""
        family = self.spec.family
        return bool({*self.given, *self.spec.fixed} & set(family.parameters) - set(family.held))

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws of the free variables from the prior, as one chain."""
        values = {}
        for variable in self.scalars:
            if variable.given is not None:
                import pymc as pm

                values[variable.name] = pm.draw(variable.given, count, random_seed=rng).reshape(
                    1, count
                )
            elif variable.kind == "HalfNormal":
                values[variable.name] = np.abs(rng.normal(0, variable.numbers[0], (1, count)))
            else:
                mean, sd = variable.numbers
                values[variable.name] = rng.normal(mean, sd, (1, count))
        for group in self.spec.design.groups:
            values[self.offset(group)] = rng.standard_normal((1, count, len(group.levels)))
        return values

    def parameters(self, xp: Ops, values: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
        """From the free variables: the central `log_params`, and the standardised slopes."""
        spec, known, stand_ins, exact = self.spec, dict(self.spec.log_fixed), {}, []
        for name, variable in self.family.items():
            value = values[variable.name]
            if variable.reading == OWN:
                known[name] = spec.family.record(name).linked(xp, value)
            elif variable.reading == EXACT:
                stand_ins[name] = xp.log(value)
                exact.append(spec.coordinates.roles[name])
            else:
                stand_ins[name] = value
        logs = spec.coordinates.placed(xp, stand_ins, known, spec.frame.at_quartiles(), exact)
        pairs = zip(self.slopes.values(), spec.design.deviation, strict=True)
        columns = [values[v.name] * sd if v.reading == OWN else values[v.name] for v, sd in pairs]
        slopes = xp.stack(columns) if columns else np.empty(0)
        central = spec.moved(xp, logs, slopes, 1, self.at_zero)
        return spec.coordinates.with_knots(xp, central, spec.frame), slopes

    def reported(self, xp: Ops, values: Mapping[str, Array]) -> dict[str, Array]:
        """What users read: the papers' parameters, the median, and coefficients in their units."""
        spec, (logs, slopes) = self.spec, self.parameters(xp, values)
        family = spec.family
        logs = logs if self.labels_parts else family.ordered(xp, logs)
        logs = spec.moved(xp, logs, slopes, -1, spec.centred)
        named = {
            r.name: r.value(xp, logs[r.name]) for r in family.records if r.name not in spec.fixed
        }
        named["median"] = family.value_at(
            xp, family.log_quantile(xp, tails_of_logit(xp, 0.0), logs)
        )
        for j, name in enumerate(self.slopes):
            named[variable_name(name)] = slopes[..., j] / spec.design.deviation[j]
        for group in spec.design.groups:
            sigma, offset = values[self.sigma(group)], values[self.offset(group)]
            named[variable_name(group.name)] = sigma[..., None] * offset
        return named

    def describe(self) -> list[str]:
        """Each prior in words."""
        lines = []
        for variable in self.scalars:
            numbers = ", ".join(f"{number:.4g}" for number in variable.numbers)
            law = f"{variable.kind}({numbers})" if variable.kind else variable.given.owner.op.name
            lines.append(f"{variable.name} ~ {law}{'' if variable.given is None else ' (given)'}")
        return lines
