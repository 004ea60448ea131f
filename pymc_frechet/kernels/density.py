"""A log posterior density with the C signature that nutpie calls.

The sampler's vector holds whitened coordinates, then an offset for each group effect, then the
log standard deviation of each group term. An effect is offset * sd^(1 - centring): non-centred
at 0 and centred at 1. Each standard deviation has a standard half-normal prior.
"""

from functools import cache

import numpy as np
from llvmlite import ir

from pymc_frechet.kernels.assembly import DOUBLE, DOUBLES, INT, INTS, MachineCode, Routine, Value
from pymc_frechet.kernels.sums import SIGNATURE, Batch, kernel

_HEADER = 9
_NOT_FINITE = 3
"""A positive result tells nutpie to treat the point as a divergence and go on."""


@cache
def _log_density() -> MachineCode:
    routine = Routine([INT, DOUBLES, DOUBLES, DOUBLES, INTS])
    size, x, gradient, log_density, header = routine.arguments
    builder = routine.builder
    k, effects, blocks = (header[i] for i in range(3))
    origin, factor, centring, constants = (header[i].as_pointer(DOUBLES) for i in range(3, 7))
    sd_position, first_problem = header[7].as_pointer(INTS), header + 8

    def exp(value: Value) -> Value:
        return routine.wrap(routine.libm("exp", value.raw))

    length = k + effects
    point, sums = routine.scratch(length), routine.scratch(length + 1)
    with routine.loop(0, length + 1) as i:
        sums[i] = 0.0
    with routine.loop(0, size) as i:
        gradient[i] = 0.0
    with routine.loop(0, k) as i:
        point[i] = origin[i]
        with routine.loop(0, k) as j:
            point[i] += factor[i * k + j] * x[j]
    with routine.loop(0, effects) as j:
        log_sd = x[sd_position[j]]
        point[k + j] = x[k + j] * exp(log_sd - log_sd * centring[j])

    with routine.loop(0, blocks) as b:
        block = header + b * 4 + _HEADER
        code = block[0].as_pointer(ir.FunctionType(INT, SIGNATURE).as_pointer())
        table, offsets = block[1].as_pointer(DOUBLES), block[2].as_pointer(INTS)
        arguments = [length, first_problem, constants, table, offsets, block[3], sums]
        builder.call(code.raw, [point.raw, INT(1), *(argument.raw for argument in arguments)])

    with routine.loop(0, k) as i, routine.loop(0, k) as j:
        gradient[j] += factor[i * k + j] * sums[i + 1]
    with routine.loop(0, effects) as j:
        log_sd, share, slope = x[sd_position[j]], centring[j], sums[k + j + 1]
        shrink = exp(log_sd * share * -1.0)
        standard, pull = x[k + j] * shrink, slope * point[k + j]
        sums[0] -= standard * standard * 0.5 + share * log_sd
        gradient[k + j] = slope * exp(log_sd) * shrink - standard * shrink
        gradient[sd_position[j]] += pull + share * (standard * standard - pull - 1.0)
    with routine.loop(length, size) as i:
        variance = exp(x[i] * 2.0)
        sums[0] += x[i] - variance * 0.5
        gradient[i] -= variance - 1.0

    log_density[0] = sums[0]
    with routine.loop(0, size) as i:
        sums[0] += gradient[i] * 1e-30
    finite = builder.fcmp_ordered("<", routine.libm("fabs", sums[0].raw), DOUBLE(1e250))
    return routine.finish(builder.select(finite, INT(0), INT(_NOT_FINITE)))


@cache
def copy_draw() -> MachineCode:
    """What nutpie calls to store a draw: here, the sampler's vector as it is."""
    routine = Routine([INT, INT, DOUBLES, DOUBLES, INTS])
    size, _, x, out, _ = routine.arguments
    with routine.loop(0, size) as i:
        out[i] = x[i]
    return routine.finish()


class Density:
    """The code, and the table of addresses that it reads, for one batch of one problem."""

    def __init__(
        self,
        batch: Batch,
        origin: np.ndarray,
        factor: np.ndarray,
        group_sizes: list[int],
        centring: np.ndarray,
    ) -> None:
        self.batch, self.code = batch, _log_density()
        self.origin, self.factor, self.centring = (
            np.array(array, float, order="C") for array in (origin, factor, centring)
        )
        self.k, self.effects = len(origin), sum(group_sizes)
        self.size = self.k + self.effects + len(group_sizes)
        self.sd_position = np.arange(self.k + self.effects, self.size).repeat(group_sizes)
        arrays = (self.origin, self.factor, self.centring, batch.constants, self.sd_position)
        header = [self.k, self.effects, len(batch.blocks), *(a.ctypes.data for a in arrays), 0]
        for block in batch.blocks:
            addresses = [block.table.ctypes.data, block.offsets.ctypes.data]
            header += [kernel(*block.form, 1).address, *addresses, block.effects]
        self.header = np.array(header, np.int64)

    @property
    def address(self) -> int:
        """Where the code is. Whoever holds this object keeps all that the code reads alive."""
        return self.code.address

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, up to a constant, and its gradient."""
        x, gradient, value = np.array(x, float), np.empty(self.size), np.empty(1)
        self.code.call(self.size, *(a.ctypes.data for a in (x, gradient, value, self.header)))
        return float(value[0]), gradient

    def unpack(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points, the standard normal offsets, and the groups' standard deviations."""
        k, length = self.k, self.k + self.effects
        offsets = x[..., k:length] * np.exp(-self.centring * x[..., self.sd_position])
        return self.origin + x[..., :k] @ self.factor.T, offsets, np.exp(x[..., length:])
