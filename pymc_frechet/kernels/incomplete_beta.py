"""The incomplete beta function for a vector of rows, by its continued fraction (DLMF, 8.17.22).

It answers where that is quick and keeps its digits. Elsewhere it gives -1, and SciPy is asked.
"""

from pymc_frechet.kernels.assembly import DOUBLE, DOUBLES, INT, Routine, Value
from pymc_frechet.kernels.elementary import by_lanes, elementary
from pymc_frechet.kernels.machine import MachineCode
from pymc_frechet.threads import once

_MOST_STEPS = 60
_LARGEST_SHAPE = 200.0
_SETTLED = 3e-16
# One minus a larger tail than this has lost digits.
_LARGEST_SUBTRACTED = 0.9


def _fraction(a: Value, b: Value, x: Value) -> tuple[Value, Value]:
    """1 / (1 + d1 / (1 + d2 / ...)) by Wallis's recurrence, and whether each lane has settled."""
    routine = a.routine
    one = a.routine.value(1.0).widened()
    first = 0.0 - (a + b) * x / (a + 1.0)
    tops = routine.variable(one), routine.variable(one)
    bottoms = routine.variable(one), routine.variable(first + 1.0)
    # Two convergents differ by the product of all the terms, over that of their denominators.
    product = routine.variable(first)

    def is_settled() -> Value:
        return product[0].unary("fabs") < (tops[1][0] * bottoms[0][0]).unary("fabs") * _SETTLED

    unsettled = routine.variable(routine.value(1.0))
    with routine.loop(1, _MOST_STEPS) as step, routine.when(unsettled[0] > 0.0):
        m = step.converted("sitofp", DOUBLE)
        middle = a + m * 2.0
        common = x / ((middle - 1.0) * middle * (middle + 1.0))
        even = (b - m) * m * (middle + 1.0) * common
        odd = (a + m) * (a + b + m) * (1.0 - middle) * common
        for earlier, latest in (tops, bottoms):
            earlier[0] = latest[0] + even * earlier[0]
            latest[0] = earlier[0] + odd * latest[0]
        product[0] *= even * odd
        unsettled[0] = is_settled().choose(0.0, 1.0).total()
    return tops[1][0] / bottoms[1][0], is_settled()


@once
def beta_tail_code(upper: bool) -> MachineCode:
    """The function of (the address of SciPy's `betaln`, a, b, x)."""
    routine = Routine([INT, *[DOUBLES] * 3])
    betaln, a, b, x = routine.arguments
    small = (a < b).choose(a, b)
    large = (a < b).choose(b, a)
    moderate = (large < _LARGEST_SHAPE) & (x < 0.51)
    log_front = a * elementary("log", x) + b * elementary("log1p", 0.0 - x)
    log_front -= by_lanes(betaln, [small, large])

    # The fraction converges for the tail that does not hold the mean.
    is_lower = x * (a + b + 2.0) < a + 1.0
    p = is_lower.choose(a, b)
    q = is_lower.choose(b, a)
    fraction, settled = _fraction(p, q, moderate.choose(is_lower.choose(x, 1.0 - x), 0.0))
    tail = elementary("exp", log_front) * fraction / p
    other = (tail < _LARGEST_SUBTRACTED).choose(1.0 - tail, -1.0)
    wanted = is_lower.choose(other, tail) if upper else is_lower.choose(tail, other)
    return MachineCode(routine.finish((moderate & settled & (tail < 2.0)).choose(wanted, -1.0)))
