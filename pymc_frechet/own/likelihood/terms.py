"""A model's observed variables and potentials, and their values at some points."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import ParameterValueError
from pytensor.tensor import TensorVariable
from pytensor.tensor.math import Sum

from pymc_frechet.families.functions import quietly
from pymc_frechet.own.graphs.graph import Draws, count_of
from pymc_frechet.own.graphs.plain import PlainModel, replaced
from pymc_frechet.plugin import compat


class Term(NamedTuple):
    """A part of the model's log density that is not the prior of a free variable."""

    name: str
    graph: TensorVariable
    """Before any last sum."""
    reads: frozenset[str]
    """The free variables in it."""
    values: np.ndarray
    """[point, element]."""
    variable: Any
    """The observed variable, or None for a potential."""


def is_a_sum(graph: Any) -> bool:
    """Whether a graph ends in a sum."""
    return isinstance(getattr(graph.owner, "op", None), Sum)


def _before_the_sum(graph: TensorVariable) -> TensorVariable:
    return _before_the_sum(graph.owner.inputs[0]) if is_a_sum(graph) else graph


def values_at(plain: PlainModel, graph: TensorVariable, points: Draws) -> np.ndarray:
    """Evaluate a graph: [point, element]. It is NaN at a point that its distribution forbids."""
    inputs = {each: each.type() for each in plain.variables.values()}
    function = pytensor.function(
        list(inputs.values()),
        replaced([graph], inputs)[0],
        mode=compat.plain_mode(),
        on_unused_input="ignore",
    )
    found = []
    for j in range(count_of(points)):
        point = [np.asarray(points[name][j], each.dtype) for name, each in plain.variables.items()]
        try:
            found.append(np.ravel(function(*point)))
        except (ParameterValueError, np.linalg.LinAlgError):
            found.append(np.full(1, np.nan))
    return np.array(np.broadcast_arrays(*found), float)


def _logp_of(model: pm.Model, plain: PlainModel, variable: Any) -> TensorVariable:
    observations = plain.graph(variable)
    # PyMC splits a variable with missing values in two, which have a density only together.
    parts = [each for each in model.basic_RVs if each.owner is variable.owner]
    if len(parts) > 1:
        outputs = plain.distribution(variable).owner.outputs
        values = {outputs[each.index]: plain.graph(each) for each in parts}
        return conditional_logp(values, warn_rvs=False)[observations]
    return pm.logp(plain.distribution(variable), observations, warn_rvs=False)


@quietly
def terms_of(model: pm.Model, plain: PlainModel, points: Draws) -> list[Term]:
    """The model's observed variables and potentials, evaluated at some points."""

    def term(name: str, graph: TensorVariable, variable: Any) -> Term:
        graph = plain.graph(graph)  # A `CustomDist`'s logp may name variables of the model.
        reads = frozenset(plain.read_by([graph]))
        return Term(name, graph, reads, values_at(plain, graph, points), variable)

    observed = [term(each.name, _logp_of(model, plain, each), each) for each in model.observed_RVs]
    potentials = [
        term(each.name, _before_the_sum(plain.graph(each)), None) for each in model.potentials
    ]
    return observed + potentials
