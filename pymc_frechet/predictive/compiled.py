"""A family's functions as machine code, for the draws of many rows at once.

NumPy evaluates all four of a family's functions, with every branch of each, to return one. The
tracer keeps only the steps that this one needs. The two agree to rounding.
"""

import numpy as np
from numpy.typing import ArrayLike

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.law import Law
from pymc_frechet.families.logs import uncapped
from pymc_frechet.families.ops import Array
from pymc_frechet.families.real_law import RealLaw
from pymc_frechet.kernels.choice import compiler_is_on
from pymc_frechet.kernels.elementwise import elementwise_code
from pymc_frechet.kernels.graph import Graph
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.threads import once

# Smaller jobs do not repay the tenth of a second that a family takes to compile.
_FEWEST_ROWS = 8
_FEWEST_DRAWS = 100
_FEWEST_VALUES = 20_000


@once
def _code(family: Definition, function: str, x_varies: bool) -> MachineCode:
    """One field of `Logs`, from the value, the shift and the log parameters."""
    graph = Graph()
    x = graph.symbol()
    shift = graph.symbol()
    log_params = {name: graph.symbol() for name in family.parameters}
    logs = family.logs_of_value(graph, x, log_params, shift)

    parameters = [shift, *log_params.values()]
    output = uncapped(graph, getattr(logs, function))
    return elementwise_code([x, *parameters], [output], [x_varies] + [True] * len(parameters))


def _addresses(array: np.ndarray) -> np.ndarray:
    """Where each line along the last axis begins."""
    indices = np.indices(array.shape[:-1]).reshape(array.ndim - 1, -1)
    return array.ctypes.data + np.array(array.strides[:-1], np.int64) @ indices


def _along_draws(code: MachineCode, inputs: list[np.ndarray]) -> np.ndarray:
    """Run the code on arrays that broadcast to [..., draw, row], one row's draws at a time."""
    lines = np.broadcast_arrays(*(np.atleast_2d(array).swapaxes(-1, -2).copy() for array in inputs))
    out = np.empty(lines[0].shape)

    columns = [_addresses(out), out.shape[-1]]
    for array in lines:
        columns += [_addresses(array), array.strides[-1]]
    routine = code.callable(len(columns))
    for arguments in np.column_stack(np.broadcast_arrays(*columns)).tolist():
        routine(*arguments)
    return out.swapaxes(-1, -2)


class _CompiledLaw(Law):
    """Draws of a family's law, [..., draw, row], which use machine code where they are many."""

    def _pays(self, x: np.ndarray) -> bool:
        if len(self.shape) < 2 or self.shape[-1] < _FEWEST_ROWS or self.shape[-2] < _FEWEST_DRAWS:
            return False
        is_large = np.prod(np.broadcast_shapes(self.shape, x.shape)) >= _FEWEST_VALUES
        is_within_range = ((x > self.family.origin) & (x < np.inf)).all()
        return bool(is_large and is_within_range and compiler_is_on())

    def _compiled(self, function: str, x: np.ndarray) -> np.ndarray:
        code = _code(self.family, function, np.atleast_2d(x).shape[-2] > 1)
        return _along_draws(code, [x, self.shift, *self.log_params.values()])

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        x = np.asarray(x, float)
        return self._compiled("sf", x) if self._pays(x) else super().logsf(x)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        x = np.asarray(x, float)
        return self._compiled("cdf", x) if self._pays(x) else super().logcdf(x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        x = np.asarray(x, float)
        return self._compiled("pdf", x) if self._pays(x) else super().logpdf(x)


class _CompiledRealLaw(_CompiledLaw, RealLaw):
    """The same for a family of any real value."""


def compiled(law: Law) -> Law:
    """The same law, which is faster for many draws of many rows."""
    kind = _CompiledRealLaw if law.real else _CompiledLaw
    return kind(law.family, law.log_params, law.shift)
