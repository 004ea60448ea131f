"""A user's priors, as variables of the model. Those of the usual kinds need no PyTensor."""

from collections.abc import Mapping
from typing import Any

from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import Formula, words_in
from pymc_frechet.model.priors import OWN, Priors, Variable, variable_name
from pymc_frechet.model.specification import Specification, as_modelled
from pymc_frechet.plugin import compat

_KINDS = {
    "normal": "Normal",
    "lognormal": "LogNormal",
    "halfnormal": "HalfNormal",
    "gamma": "Gamma",
    "beta": "Beta",
    "t": "StudentT",
}
_ON_THE_REAL_LINE = ("Normal", "StudentT")


def _kind_and_numbers(dist: Any) -> tuple[str, tuple[float, ...]]:
    """A prior's key in `LOG_DENSITIES` and its arguments; no key if it is of another kind."""
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor.random.op import RandomVariable

    op = dist.owner.op
    if not isinstance(op, RandomVariable) or op.name not in _KINDS:
        return "", ()
    params = op.dist_params(dist.owner)
    if not all(isinstance(source, Constant) for source in graph_inputs(params)):
        return "", ()
    kind, numbers = _KINDS[op.name], [float(compat.evaluated(param)) for param in params]
    if kind == "Gamma":  # PyTensor holds the scale, and PyMC speaks of the rate.
        numbers[1] = 1 / numbers[1]
    if kind == "HalfNormal" and numbers.pop(0) != 0:
        return "", ()
    must_be_positive = numbers if kind in ("Gamma", "Beta") else numbers[::-2]
    if not all(number > 0 for number in must_be_positive):
        raise ValueError(f"A prior's arguments are out of range: {kind}{tuple(numbers)}.")
    return kind, tuple(numbers)


def _variable(spec: Specification, name: str, dist: Any) -> Variable:
    from pymc.util import check_dist_not_registered

    op = getattr(getattr(dist, "owner", None), "op", None)
    if not hasattr(op, "ndim_supp") or dist.ndim or not dist.dtype.startswith("float"):
        raise TypeError(
            f"The prior for {name} must be a continuous scalar .dist(), such as "
            "pm.LogNormal.dist(0, 1)."
        )
    check_dist_not_registered(dist)
    record = spec.family.record(name) if name in spec.family.parameters else None
    kind, numbers = _kind_and_numbers(dist)
    is_positive = name in ("median", "spread", *map(Priors.sigma, spec.design.groups))
    is_real = record.floor < 0 if record else not is_positive
    if not is_real and compat.pymc_dispatchers().default_transform(op, dist) is None:
        raise ValueError(f"The prior for {name} must be of positive values only; try pm.Truncated.")
    is_share = record is not None and record.link == "logit"
    if is_share and kind not in ("Beta", ""):
        raise ValueError(f"The prior for {name} must lie between 0 and 1; try pm.Beta.")
    # Where a prior ends inside the range of a coordinate, only PyMC's transforms avoid a wall.
    ends_inside = kind not in _ON_THE_REAL_LINE if is_real else kind == "Beta"
    can_be_confined = name in spec.coordinates.shapes and record and record.link != "identity"
    if ends_inside and not can_be_confined:
        kind, numbers = "", ()
    return Variable(variable_name(name), kind, numbers, OWN, dist, getattr(op, "name", ""))


def priors_of(spec: Specification, given: Mapping[str, Any] | None) -> Priors:
    """The model's variables, with the user's priors for some."""
    # `Posterior.priors` prints a name as PyMC has it, which for a few differs from the formula's.
    unescaped = {variable_name(name): name for name in spec.names}
    named = {unescaped.get(name, name): dist for name, dist in (given or {}).items()}
    return Priors(spec, {name: _variable(spec, name, dist) for name, dist in named.items()})


def specify(
    data: Data,
    family: str | Family,
    formula: Formula,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
) -> Priors:
    """Check the arguments that `build_model` and `sample` share, and join them."""
    chosen = catalogue.family(family)
    lifetimes = as_lifetimes(data, chosen.real, words_in(formula))
    design = Design(lifetimes, formula)
    lifetimes = as_modelled(lifetimes, design, [chosen])
    return priors_of(Specification(lifetimes, chosen, design, fixed), priors)
