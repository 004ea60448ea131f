"""exp, log and their relatives as machine code, for one number and for a vector of them.

The C library has no vector forms that every platform shares. These are good to two units in the
last place, over the whole range of floats.
"""

import math
from collections.abc import Callable, Sequence

from pymc_frechet.kernels.assembly import DOUBLE, DOUBLES, INT, LANES, Routine, Value
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.threads import once

# log 2 in two parts, the first so short that its product with any exponent is exact.
_LOG2_HIGH = 6.93147180369123816490e-01
_LOG2_LOW = 1.90821492927058770002e-10
# Added to a float, this rounds it to a whole number, which its last bits then hold.
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_ROUNDER = 0x4338000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """By Estrin's scheme, whose steps do not wait for each other. The constant comes first."""
    terms = [x.routine.value(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [terms[i] + terms[i + 1] * x for i in range(0, len(terms) - 1, 2)]
        terms = pairs + terms[2 * len(pairs) :]
        x = x * x
    return terms[0]


def _power_of_two(exponent: Value) -> Value:
    return (exponent + 1023).binary("shl", 52).converted("bitcast", DOUBLE)


def _exp_and_expm1(x: Value) -> tuple[Value, Value]:
    """From x = k log 2 + r, with a small r."""
    x = (x < -746.0).choose(-746.0, x)
    x = (x > 710.0).choose(710.0, x)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG2_HIGH - k * _LOG2_LOW
    expm1_r = r + r * r * _polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
    # 2^k in two factors, as it may itself be beyond the normal floats.
    exponent = rounded.converted("bitcast", INT) - _BITS_OF_ROUNDER
    half = exponent.binary("ashr", 1)
    first = _power_of_two(half)
    second = _power_of_two(exponent - half)
    exp = (expm1_r + 1.0) * first * second
    scale = first * second
    return exp, (x > 700.0).choose(exp, scale * expm1_r + (scale - 1.0))


def _log(x: Value) -> Value:
    """From x = 2^k (1 + f), with 1 + f near 1, by the series of 2 atanh(f / (2 + f))."""
    subnormal = x < 2.0**-1022
    bits = subnormal.choose(x * 2.0**54, x).converted("bitcast", INT)
    exponent = (bits - _BITS_OF_ROOT_HALF).binary("ashr", 52)
    f = (bits - exponent.binary("shl", 52)).converted("bitcast", DOUBLE) - 1.0
    k = (exponent + _BITS_OF_ROUNDER).converted("bitcast", DOUBLE) - _ROUNDER
    k = k - subnormal.choose(54.0, 0.0)
    s = f / (f + 2.0)
    square = s * s
    rest = square * _polynomial(square, [2 / (2 * n + 1) for n in range(1, 11)])
    value = k * _LOG2_HIGH + (f - (s * (f - rest) - k * _LOG2_LOW))
    not_positive = x.compare("==", 0.0).choose(-math.inf, math.nan)
    return (x > 0.0).choose((x < math.inf).choose(value, x), not_positive)


def _log_of_rounded(rounded: Value, lost: Value) -> Value:
    """The log of a sum, from its rounded value and what the rounding lost."""
    ordinary = (rounded > 0.0) & (rounded < math.inf)
    return _log(rounded) + ordinary.choose(lost / rounded, 0.0)


def _log1p(x: Value) -> Value:
    rounded = x + 1.0
    return _log_of_rounded(rounded, x - (rounded - 1.0))


def _softplus(x: Value) -> Value:
    return (x < 0.0).choose(0.0, x) + _log1p(_exp_and_expm1(0.0 - x.unary("fabs"))[0])


def _log1mexp(x: Value) -> Value:
    (exp, expm1) = _exp_and_expm1(x)
    far = x < -math.log(2)
    rounded = far.choose(1.0 - exp, 0.0 - expm1)
    return _log_of_rounded(rounded, far.choose((1.0 - rounded) - exp, 0.0))


ELEMENTARY: dict[str, Callable[[Value], Value]] = {
    "exp": lambda x: _exp_and_expm1(x)[0],
    "expm1": lambda x: _exp_and_expm1(x)[1],
    "log": _log,
    "log1p": _log1p,
    "softplus": _softplus,
    "log1mexp": _log1mexp,
}


def call_scipy(address: Value, args: Sequence[Value]) -> Value:
    """Call a function of SciPy's Cython interface, which takes one flag more."""
    routine = address.routine
    return routine.call(address, [*args, routine.value(1, "i32")], DOUBLE)


def _lane_by_lane(arity: int) -> str:
    """Apply such a function to vectors. A lane like the one before it costs nothing."""
    routine = Routine([INT, *[DOUBLES] * arity], f"lanes{arity}")
    address, *vectors = routine.arguments
    inputs = [routine.variable(vector).by_lane() for vector in vectors]
    previous = [routine.variable(routine.value(math.nan)) for _ in vectors]
    results = routine.variable(vectors[0])
    latest = routine.variable(routine.value(0.0))
    with routine.loop(0, LANES) as lane:
        args = [each[lane] for each in inputs]
        same = routine.value(1, "i1")
        for arg, slot in zip(args, previous, strict=True):
            same &= arg.compare("==", slot[0])
            slot[0] = arg
        with routine.when(same.binary("xor", 1)):
            latest[0] = call_scipy(address, args)
        results.by_lane()[lane] = latest[0]
    return routine.finish(results[0])


@once
def library() -> MachineCode:
    """The compiled functions: `one_exp`, `many_exp` and so on, and `lanes1` to `lanes3`."""
    texts = [_lane_by_lane(arity) for arity in (1, 2, 3)]
    for name, function in ELEMENTARY.items():
        for prefix, kind in (("one", DOUBLE), ("many", DOUBLES)):
            routine = Routine([kind], f"{prefix}_{name}", fuse=True)
            texts.append(routine.finish(function(routine.arguments[0])))
    return MachineCode("".join(texts))


def elementary(name: str, x: Value) -> Value:
    """Emit a call of one of these functions."""
    address = library().address_of(f"many_{name}" if x.wide else f"one_{name}")
    return x.routine.call(address, [x], DOUBLE, x.wide)


def by_lanes(address: Value, args: Sequence[Value]) -> Value:
    """Emit calls of a function of SciPy's, for each lane of these vectors."""
    lane_by_lane = library().address_of(f"lanes{len(args)}")
    vectors = [a.widened() for a in args]
    return address.routine.call(lane_by_lane, [address, *vectors], DOUBLE, wide=True)
