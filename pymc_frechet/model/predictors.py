"""What each linear predictor does to a law. A new kind of predictor is added here."""

from collections.abc import Mapping

from pymc_frechet.errors import DataError
from pymc_frechet.families.family import Family
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.model.formula.parsing import INDEX, TIME


def _plain_parts(family: Family) -> list[Family]:
    return [each for p in family.parts for each in _plain_parts(p.family)] or [family]


def obstacle(family: Family, target: str) -> str | None:
    """Why a formula of this kind cannot act on a family, if it cannot."""
    if target == "fraction" and "fraction" not in family.parameters:
        return f"{family.key} has no fraction; defective({family.key}) has one"
    if target == "spread":
        for part in _plain_parts(family):
            if not part.has_scale or part.spread_parameter(part.held) is None:
                return f"{part.key} has no parameter that sets its spread alone"
    return None


def require_target(family: Family, target: str) -> None:
    """Refuse a formula that has nothing to act on."""
    if reason := obstacle(family, target):
        raise DataError(f"A formula for the {target} cannot be used: {reason}.")


def reshaped(
    xp: Ops, family: Family, log_params: LogParams, predictors: Mapping[str, Array]
) -> tuple[dict[str, Array], Array]:
    """A row's parameters, and its shift along the axis."""
    logs = dict(log_params)
    if "spread" in predictors:
        logs = family.widened(xp, logs, predictors["spread"])
    if "fraction" in predictors:
        logs["fraction"] = logs["fraction"] + predictors["fraction"]
    shift = predictors.get(TIME, 0.0)
    if INDEX in predictors and family.real:
        factor = xp.exp(predictors[INDEX])
        logs["loc"], logs["scale"] = logs["loc"] * factor, logs["scale"] + predictors[INDEX]
        shift = shift * factor if TIME in predictors else shift
    elif INDEX in predictors:  # On the axis of log time, to multiply is to shift.
        shift = shift + predictors[INDEX]
    return logs, shift


def absorbed(
    xp: Ops, family: Family, log_params: LogParams, predictors: Mapping[str, Array]
) -> dict[str, Array]:
    """A row's parameters, with its shift taken into them."""
    logs, shift = reshaped(xp, family, log_params, predictors)
    return family.moved(xp, logs, shift) if {TIME, INDEX} & set(predictors) else logs


def law_with(family: Family, log_params: LogParams, predictors: Mapping[str, Array]) -> Law:
    """The laws of rows, in NumPy."""
    return family.law(*reshaped(NUMPY, family, log_params, predictors))
