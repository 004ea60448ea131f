"""A model's graphs, cut loose from the model.

Each free variable is replaced by a stand-in that holds one of its draws, each `pm.Data` by a copy,
and the named dimensions of `pymc.dims` by plain axes. So any part can be evaluated, and a later
`pm.set_data` changes no answer.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorConstant, TensorVariable
from pytensor.tensor.sharedvar import TensorSharedVariable


def replaced(outputs: Sequence[Any], changes: Mapping[Any, Any]) -> list[Any]:
    """As `graph_replace`, which in PyTensor 2 fails if one replaced variable leads to another."""
    made = dict(changes)
    for node in toposort(outputs, blockers=list(changes)):
        if any(each in made for each in node.inputs):
            new = node.clone_with_new_inputs([made.get(each, each) for each in node.inputs])
            for before, after in zip(node.outputs, new.outputs, strict=True):
                made.setdefault(before, after)
    return [made.get(each, each) for each in outputs]


def _has_named_axes(variable: Any) -> bool:
    return hasattr(variable.type, "dims")


def with_plain_axes(graph: Any) -> TensorVariable:
    """The same graph, less the named dimensions of `pymc.dims`."""
    # To ask for this rewrite before `pymc.dims` has registered it would break that import.
    if not any(map(_has_named_axes, ancestors([graph]))):
        return graph
    tensor = graph.values if _has_named_axes(graph) else graph
    # PyTensor 2 would otherwise copy the stand-ins too, and so cut the graph off from the draws.
    copy = FunctionGraph(outputs=[tensor], copy_inputs=False, copy_orphans=False)
    return rewrite_graph(copy, include=("lower_xtensor",)).outputs[0]


def _with_axes_of(original: Any, tensor: TensorVariable) -> Any:
    if not _has_named_axes(original):
        return tensor
    from pytensor.xtensor import as_xtensor  # It warns as it loads, so only its users load it.

    return as_xtensor(tensor, dims=original.type.dims)


class PlainModel:
    """The parts of a model, in terms of stand-ins.

    Attributes
    ----------
    variables
        The stand-in of each free variable, by name and with parents first.
    priors
        The distribution of each.
    """

    def __init__(self, model: pm.Model, draws: Mapping[str, np.ndarray]) -> None:
        """The `draws` of each free variable lie along its first axis."""
        self.dims = {name: tuple(dims or ()) for name, dims in model.named_vars_to_dims.items()}
        self.coords = {name: labels for name, labels in model.coords.items() if labels is not None}
        self.variables: dict[str, SharedVariable] = {}
        self._changes: dict[Any, Any] = {}
        for each in model.free_RVs:
            value = np.array(draws[each.name][0], each.dtype)
            self.variables[each.name] = pytensor.shared(value, each.name, shape=each.type.shape)
            self._changes[each] = _with_axes_of(each, self.variables[each.name])
        for each in model.observed_RVs:
            self._changes[each] = _with_axes_of(each, self.graph(model.rvs_to_values[each]))
        self.priors = {each.name: self.distribution(each) for each in model.free_RVs}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_changes": {}}

    def _copy_data(self, graph: Any) -> None:
        for root in ancestors([graph], blockers=list(self._changes)):
            if root in self._changes or not hasattr(root.type, "dtype"):
                continue
            if isinstance(root, SharedVariable) and root not in self.variables.values():
                copy = pytensor.shared(root.get_value(), root.name, shape=root.type.shape)
                self._changes[root] = _with_axes_of(root, copy)
            elif isinstance(root, Constant) and _has_named_axes(root):
                self._changes[root] = _with_axes_of(root, pt.constant(root.data, root.name))

    def graph(self, graph: Any) -> TensorVariable:
        """Any expression in the model's variables."""
        self._copy_data(graph)
        return with_plain_axes(replaced([graph], self._changes)[0])

    def distribution(self, variable: Any) -> TensorVariable:
        """The distribution of a variable of the model, or a `.dist()`."""
        if type(variable.owner.op).__name__ == "DimCensoredRV":
            return pt.clip(*map(self.graph, variable.owner.inputs[:3]))
        unnamed = variable.owner.clone().outputs[variable.index]
        unnamed.name = None
        return self.graph(unnamed)

    def read_by(self, graphs: Sequence[Any]) -> list[str]:
        """The free variables that some graphs read directly."""
        used = set(ancestors(graphs))
        return [name for name, stand_in in self.variables.items() if stand_in in used]

    def parents(self, name: str) -> list[str]:
        """The free variables in one's prior."""
        return self.read_by([self.priors[name]])

    def with_ancestors(self, names: Sequence[str]) -> list[str]:
        """Some free variables, and those in their priors at any depth."""
        found = set(names)
        for name in reversed(self.variables):
            if name in found:
                found.update(self.parents(name))
        return [name for name in self.variables if name in found]

    def arrays_in(self, graphs: Sequence[Any]) -> dict[Any, np.ndarray]:
        """The constants and the `pm.Data` of some graphs, with their values."""
        stand_ins = set(self.variables.values())
        found = {}
        for root in ancestors(graphs):
            is_array = isinstance(root, TensorConstant | TensorSharedVariable)
            if is_array and root not in stand_ins:
                found[root] = root.data if isinstance(root, Constant) else root.get_value()
        return found
