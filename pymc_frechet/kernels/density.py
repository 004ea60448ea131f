"""A batch's sum as a log density with the C signature that nutpie calls, in other variables.

The sampler's vector is (z, e, s), and the point at which the sum is taken is

    (origin + factor @ z,  (e + shear @ z) * exp(stretch * s[owner]),  s).

The log of that map's Jacobian is added, so the density is the same whatever the map.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from pymc_frechet.kernels.assembly import INT, Memory, Routine
from pymc_frechet.kernels.compiled import kernel
from pymc_frechet.kernels.elementary import elementary
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.threads import once

_HEADER = 10
_NOT_FINITE = 3
"""A positive result tells nutpie to treat the point as a divergence and go on."""


class Geometry(NamedTuple):
    """The map from the sampler's vector to a point."""

    origin: np.ndarray
    factor: np.ndarray
    shear: np.ndarray
    stretch: np.ndarray
    owner: np.ndarray
    others: int = 0
    """How many further numbers follow s, and stay as they are."""

    @property
    def size(self) -> int:
        """The length of a vector."""
        return (
            len(self.origin) + len(self.owner) + self.owner.max(initial=-1).item() + 1 + self.others
        )

    def to_points(self, x: np.ndarray) -> np.ndarray:
        """Map vectors along the last axis, in place."""
        z, e, s = np.split(x, np.cumsum([len(self.origin), len(self.owner)]), axis=-1)
        for piece in np.ndindex(x.shape[:-2]):
            e[piece] += z[piece] @ self.shear.T
            e[piece] *= np.exp(self.stretch * s[piece][..., self.owner])
        z[...] = self.origin + z @ self.factor.T
        return x


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@once
def log_density_code() -> MachineCode:
    """The function of (size, x, gradient, log density, header)."""
    routine = Routine([INT] * 5)
    size = routine.arguments[0]
    x, gradient, log_density = map(Memory, routine.arguments[1:4])
    header = Memory(routine.arguments[4], INT)
    k, effects, blocks = (header[i] for i in range(3))
    origin, factor, shear, stretch = (Memory(header[i]) for i in range(3, 7))
    owner = Memory(header[7], INT)
    constants = header[8]
    first_problem = header + 9

    # Chains share the header, so each call takes its own room, and from the heap.
    count = size * 2 + effects + 1
    width = routine.value(8, INT)
    room = routine.call(_address(ctypes.pythonapi.PyMem_RawCalloc), [count, width], INT)
    point = Memory(room)
    sums = point + size
    scales = point + (size * 2 + 1)
    slopes = sums + 1
    first_s = k + effects

    with routine.loop(0, k) as i:
        point[i] = origin[i]
        gradient[i] = 0.0
        with routine.loop(0, k) as j:
            point[i] += factor[i * k + j] * x[j]
    with routine.loop(first_s, size) as i:
        point[i] = x[i]
    with routine.loop(0, effects) as j:
        log_scale = stretch[j] * x[first_s + owner[j]]
        scales[j], point[k + j] = elementary("exp", log_scale), x[k + j]
        with routine.loop(0, k) as i:
            point[k + j] += shear[j * k + i] * x[i]
        point[k + j] *= scales[j]
        sums[0] += log_scale

    with routine.loop(0, blocks) as b:
        block = header + (b * 4 + _HEADER)
        problems, out = (m.address.converted("ptrtoint", INT) for m in (first_problem, sums))
        one_point = [room, routine.value(1, INT), size, problems, constants, out]
        routine.call(block[0], [*one_point, block[1], block[2], block[3]], INT)

    with routine.loop(0, k) as i, routine.loop(0, k) as j:
        gradient[j] += factor[i * k + j] * slopes[i]
    with routine.loop(first_s, size) as i:
        gradient[i] = slopes[i]
    with routine.loop(0, effects) as j:
        gradient[k + j] = slopes[k + j] * scales[j]
        with routine.loop(0, k) as i:
            gradient[i] += shear[j * k + i] * gradient[k + j]
        gradient[first_s + owner[j]] += stretch[j] * (slopes[k + j] * point[k + j] + 1.0)

    log_density[0] = sums[0]
    with routine.loop(0, size) as i:
        sums[0] += gradient[i] * 1e-30
    finite = sums[0].unary("fabs") < 1e250
    routine.call(_address(ctypes.pythonapi.PyMem_RawFree), [room], INT)
    return MachineCode(routine.finish(finite.choose(routine.value(0, INT), _NOT_FINITE)))


@once
def copy_draw() -> MachineCode:
    """What nutpie calls to store a draw: here, the sampler's vector as it is."""
    routine = Routine([INT] * 5)
    x, out = map(Memory, routine.arguments[2:4])
    with routine.loop(0, routine.arguments[0]) as i:
        out[i] = x[i]
    return MachineCode(routine.finish())


class Density:
    """The code, and the table of addresses that it reads, for one batch of one problem."""

    def __init__(self, batch: Batch, geometry: Geometry) -> None:
        self.batch = batch
        self.geometry = geometry
        self.size = geometry.size
        self.address = log_density_code().address
        """Where the code is. Whoever holds this object keeps all that the code reads alive."""
        self._arrays = [np.array(array, float, order="C") for array in geometry[:4]]
        self._arrays += [geometry.owner.astype(np.int64), batch.constants]
        header = [len(geometry.origin), len(geometry.owner), len(batch.blocks)]
        header += [*(array.ctypes.data for array in self._arrays), 0]
        for block in batch.blocks:
            header += [kernel(block.form, 1).address, *block.addresses]
        self.header = np.array(header, np.int64)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, up to a constant, and its gradient."""
        x = np.array(x, float)
        gradient = np.empty(self.size)
        value = np.empty(1)
        addresses = (array.ctypes.data for array in (x, gradient, value, self.header))
        log_density_code().callable(5)(self.size, *addresses)
        return float(value[0]), gradient
