"""What each linear predictor does to a law. A formula's left side is read here, and nowhere else.

A target is any parameter, on its link's scale; the median or the spread, of the whole or of a part;
or time, the index or the hazard.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from pymc_frechet.errors import DataError, unknown
from pymc_frechet.families.catalogue import family as known_family
from pymc_frechet.families.composition import sf_power
from pymc_frechet.families.family import Family, Part
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.families.standard import Generated, LogParams
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME

MEDIAN = "median"
SPREAD = "spread"
PARAMETER = "parameter"


class Target(NamedTuple):
    """What a formula acts on."""

    kind: str
    """TIME, INDEX, HAZARD, MEDIAN, SPREAD or PARAMETER."""
    path: tuple[Part, ...]
    """The parts that lead to the family that it acts on."""
    family: Family

    @property
    def suffix(self) -> str:
        """That of the parameters of that family, within the whole."""
        return "".join(part.suffix for part in reversed(self.path))


def _parts_within(family: Family, path: tuple[Part, ...] = ()) -> list[Target]:
    inner = (each for part in family.parts for each in _parts_within(part.family, (*path, part)))
    return [Target("", path, family), *inner]


@cache
def targets_of(family: Family) -> dict[str, Target]:
    """Every left side that a family takes."""
    names = (name for name in family.parameters if name not in (*family.knots, *family.held))
    found = {name: Target(PARAMETER, (), family) for name in names}
    for part in reversed(_parts_within(family)):  # Of those with one suffix, the outermost.
        found |= {kind + part.suffix: part._replace(kind=kind) for kind in (MEDIAN, SPREAD)}
    return found | {kind: Target(kind, (), family) for kind in (TIME, INDEX, HAZARD)}


def obstacle(family: Family, name: str) -> str | None:
    """Why a formula with this left side cannot act on a family, if it cannot."""
    if name == "fraction" and name not in family.parameters:
        return f"{family.key} has no fraction; defective({family.key}) has one"
    if (target := targets_of(family).get(name)) is None:
        choices = [each for each in targets_of(family) if each != TIME]
        return unknown(f"left side for {family.key}", name, choices).rstrip(".")
    if target.kind == HAZARD and family.real:
        return f"{family.key} is for maxima, which have no hazard"
    for part in (each.family for each in _parts_within(target.family) if not each.family.parts):
        if target.kind == SPREAD and not (part.has_scale and part.spread_parameter(part.held)):
            return f"{part.key} has no parameter that sets its spread alone"
        if target.kind == MEDIAN and not part.has_scale:
            return f"{part.key} has no scale, and so no parameter that sets its median alone"
    return None


def require_target(family: Family, name: str) -> None:
    """Refuse a formula that has nothing to act on."""
    if reason := obstacle(family, name):
        raise DataError(f"A formula for the {name} cannot be used: {reason}.")


def takes_up_a_hazard(family: Family) -> bool:
    """Whether log H is w plus a constant, so that a multiple of the hazard is in the family."""
    return not family.parts and bool(
        family.knots or family.standard == known_family("weibull").standard
    )


def commute(family: Family, names: list[str]) -> bool:
    """Whether these targets may act in any order. A generator widens about a median that moves."""
    kinds = {targets_of(family)[name].kind for name in names if not name.startswith("fraction")}
    is_generated = any(
        isinstance(each.family.standard, Generated) for each in _parts_within(family)
    )
    return not (is_generated and {SPREAD, PARAMETER} <= kinds)


def _within(
    path: tuple[Part, ...], logs: LogParams, change: Callable[..., LogParams]
) -> dict[str, Array]:
    if not path:
        return dict(change(logs))
    return {**logs, **path[0].given_to_whole(_within(path[1:], path[0].taken_from(logs), change))}


def _on_its_link(xp: Ops, family: Family, name: str, linked: Array, step: Array) -> Array:
    record = family.record(name)
    if record.link == "identity" and record.floor == 0:  # A threshold is a time, and stretches.
        return linked * xp.exp(step)
    if record.link == "log" and record.floor > 0:  # What it has above its floor does.
        floor = np.log(record.floor)
        return xp.logaddexp(linked + xp.log1mexp(floor - linked) + step, floor)
    return linked + step


@cache
def _with_hazard_factor(family: Family) -> Family:
    return sf_power(family)


def reshaped(
    xp: Ops, family: Family, log_params: LogParams, predictors: Mapping[str, Array]
) -> tuple[Family, dict[str, Array], Array]:
    """A row's family and parameters, and its shift along the axis."""
    logs = dict(log_params)
    targets = targets_of(family)
    for kind in (PARAMETER, SPREAD, MEDIAN):
        for name, step in predictors.items():
            if name not in targets or (target := targets[name]).kind != kind:
                continue
            if kind == PARAMETER:
                logs[name] = _on_its_link(xp, family, name, logs[name], step)
            else:
                change = target.family.widened if kind == SPREAD else target.family.moved
                logs = _within(target.path, logs, lambda own, c=change, s=step: c(xp, own, s))
    shift = predictors.get(TIME, 0.0)
    if INDEX in predictors and family.real:
        factor = xp.exp(predictors[INDEX])
        logs["loc"], logs["scale"] = logs["loc"] * factor, logs["scale"] + predictors[INDEX]
        shift = shift * factor if TIME in predictors else shift
    elif INDEX in predictors:  # On the axis of log time, to multiply is to shift.
        shift = shift + predictors[INDEX]
    if HAZARD in predictors and takes_up_a_hazard(family):
        logs = family.moved(xp, logs, -predictors[HAZARD] * xp.exp(-family.log_power(logs)))
        for first in family.knots[:1]:  # The knots stay at their ages.
            logs[first] = logs[first] + predictors[HAZARD]
    elif HAZARD in predictors:
        family = _with_hazard_factor(family)
        logs[family.parameters[0]] = predictors[HAZARD]
    return family, logs, shift


def absorbed(
    xp: Ops, family: Family, log_params: LogParams, predictors: Mapping[str, Array]
) -> dict[str, Array]:
    """A row's parameters, with its shift taken into them."""
    _, logs, shift = reshaped(xp, family, log_params, predictors)
    return family.moved(xp, logs, shift) if {TIME, INDEX} & set(predictors) else logs


def law_with(family: Family, log_params: LogParams, predictors: Mapping[str, Array]) -> Law:
    """The laws of rows, in NumPy."""
    family, logs, shift = reshaped(NUMPY, family, log_params, predictors)
    return family.law(logs, shift)
