"""Traced values for each element of some vectors, as machine code."""

from collections.abc import Sequence

from pymc_frechet.kernels.assembly import INT, LANES, Memory, Routine, Value
from pymc_frechet.kernels.emit import Emitter
from pymc_frechet.kernels.graph import Node, Scalar
from pymc_frechet.kernels.machine import MachineCode


def elementwise_code(
    inputs: Sequence[Node], outputs: Sequence[Scalar], varies: Sequence[bool]
) -> MachineCode:
    """Compile `routine(out, count, *(address, stride in bytes) of each input)`.

    It fills `out`, [output, element]. An input that does not vary is one number, and whatever
    depends on such inputs alone is computed once.
    """
    routine = Routine([INT] * (2 + 2 * len(inputs)))
    out, count, *others = routine.arguments
    emitter = Emitter(routine)
    vectors = []
    for symbol, is_vector, address, stride in zip(
        inputs, varies, others[::2], others[1::2], strict=True
    ):
        if is_vector:
            vectors.append((symbol, address, stride))
        else:
            emitter.bind(symbol, Memory(address)[0])
    emitter.hoist(outputs)
    lanes = routine.variable(routine.value(0.0).widened())

    def element(block: Value, lane: Value) -> Value:
        """The last block is filled up with the last element."""
        index = block * LANES + lane
        return (index < count).choose(index, count - 1)

    with routine.loop(0, (count + (LANES - 1)).binary("udiv", LANES)) as block:
        for symbol, address, stride in vectors:
            with routine.loop(0, LANES) as lane:
                lanes.by_lane()[lane] = Memory(address + stride * element(block, lane))[0]
            emitter.bind(symbol, lanes[0])
        for row, output in enumerate(outputs):
            lanes[0] = emitter[output]
            with routine.loop(0, LANES) as lane:
                Memory(out)[count * row + element(block, lane)] = lanes.by_lane()[lane]
    return MachineCode(routine.finish())
