"""A family's functions as machine code, for the draws of many rows at once.

NumPy evaluates all four of a family's functions, with every branch of each, to return one. The
tracer keeps only the steps that this one needs. The two agree to rounding.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import Logs, uncapped
from pymc_frechet.families.ops import Array
from pymc_frechet.families.real_law import RealLaw
from pymc_frechet.kernels.choice import compiler_is_on
from pymc_frechet.kernels.elementwise import elementwise_code
from pymc_frechet.kernels.graph import Graph
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.threads import once

# Smaller jobs do not repay the tenth of a second that a family takes to compile.
_FEWEST_LAWS = 8
_FEWEST_DRAWS = 100
_FEWEST_ROWS = 1000
_FEWEST_VALUES = 20_000


@once
def _code(family: Definition, method: str, field: str, varies: tuple[bool, ...]) -> MachineCode:
    """One field of the `Logs` that a method gives, from x, the shift and the log parameters."""
    graph = Graph()
    x = graph.symbol()
    shift = graph.symbol()
    log_params = {name: graph.symbol() for name in family.parameters}
    if method == "logs":
        output = getattr(family.logs(graph, x - shift, log_params), field)
    else:
        output = uncapped(graph, getattr(family.logs_of_value(graph, x, log_params, shift), field))
    return elementwise_code([x, shift, *log_params.values()], [output], varies)


def _addresses(array: np.ndarray) -> np.ndarray:
    """Where each line along the last axis begins."""
    indices = np.indices(array.shape[:-1]).reshape(array.ndim - 1, -1)
    return array.ctypes.data + np.array(array.strides[:-1], np.int64) @ indices


def _evaluated(law: Law, method: str, field: str, x: np.ndarray) -> np.ndarray:
    """Run the code on arrays that broadcast to [..., draw, row], along the longer of those two."""
    draws, rows = np.broadcast_shapes(law.shape, x.shape)[-2:]
    axis = -2 if draws > rows else -1
    inputs = [np.atleast_2d(each) for each in (x, law.shift, *law.log_params.values())]
    inputs = [each.swapaxes(axis, -1).copy() for each in inputs]
    code = _code(law.family, method, field, tuple(each.shape[-1] > 1 for each in inputs))

    lines = np.broadcast_arrays(*inputs)
    out = np.empty(lines[0].shape)
    columns = [_addresses(out), out.shape[-1]]
    for array in lines:
        columns += [_addresses(array), array.strides[-1]]
    routine = code.callable(len(columns))
    for arguments in np.column_stack(np.broadcast_arrays(*columns)).tolist():
        routine(*arguments)
    return out.swapaxes(axis, -1)


class _LogsOnDemand:
    """Stands for `Logs`, and computes a field when it is first read."""

    def __init__(self, law: Law, position: np.ndarray) -> None:
        self._of_field = cache(partial(_evaluated, law, "logs", x=position))

    def __getattr__(self, field: str) -> np.ndarray:
        if field not in Logs._fields:
            raise AttributeError(field)
        return self._of_field(field)


class _CompiledLaw(Law):
    """Draws of a family's law, [..., draw, row], which use machine code where they are many."""

    def _pays(self, x: np.ndarray) -> bool:
        shape = np.broadcast_shapes(self.shape, x.shape)
        if len(self.shape) < 2 or np.prod(shape) < _FEWEST_VALUES:
            return False
        draws = self.shape[-2]
        laws = np.prod(self.shape) / draws  # A population has a law for each of its groups too.
        has_many_laws = laws >= _FEWEST_LAWS and draws >= _FEWEST_DRAWS
        return (has_many_laws or shape[-1] >= _FEWEST_ROWS) and compiler_is_on()

    def _of_value(self, field: str, x: ArrayLike, in_numpy: Callable[[ArrayLike], Array]) -> Array:
        x = np.asarray(x, float)
        if self._pays(x) and ((x > self.family.origin) & (x < np.inf)).all():
            return _evaluated(self, "logs_of_value", field, x)
        return in_numpy(x)

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self._of_value("sf", x, super().logsf)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self._of_value("cdf", x, super().logcdf)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self._of_value("pdf", x, super().logpdf)

    def logs(self, log_x: Array) -> Any:
        """The functions at a finite position. The density is that of the position."""
        position = np.asarray(log_x, float)
        return _LogsOnDemand(self, position) if self._pays(position) else super().logs(position)


class _CompiledRealLaw(_CompiledLaw, RealLaw):
    """The same for a family of any real value."""


def compiled(law: Law) -> Law:
    """The same law, which is faster for many draws of many rows."""
    kind = _CompiledRealLaw if law.real else _CompiledLaw
    return kind(law.family, law.log_params, law.shift)
