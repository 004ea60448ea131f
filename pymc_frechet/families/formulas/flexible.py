"""A Weibull whose shape changes smoothly with age, so that its hazard can take any form.

On Weibull paper, log H against w, the curve is a cubic spline with straight ends, as in Royston and
Parmar, "Flexible parametric proportional-hazards and proportional-odds models". Its slope is a
quadratic B-spline with positive coefficients, so H rises whatever the parameters are. There is a
coefficient for each stretch between two knots. That of the middle stretch is 1, and each `bend` is
the ratio of a coefficient to the one before: with all bends at 1, this is the Weibull.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from pymc_frechet.families.logs import Logs, Tails, from_hazard, log_cumulative_hazard, newton
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.standard import Rule

BENDS = 8
MIDDLE = BENDS // 2
"""The knot at which the curve touches the line of its Weibull."""
_HALVINGS = 26
"""They bring a root so near that one step of Newton's gives all its digits."""


class _Stretch(NamedTuple):
    """The curve between two knots, at a share z of the way. Its slope is a Bézier curve in z."""

    start: Array
    width: Array
    first: Array
    control: Array
    last: Array

    def slope(self, z: Array) -> Array:
        return (self.first * (1 - z) + 2 * self.control * z) * (1 - z) + self.last * z * z

    def rise(self, z: Array) -> Array:
        curvature = (self.first - 2 * self.control + self.last) / 3
        return self.width * z * (self.first + z * (self.control - self.first + z * curvature))


def _stretches(xp: Ops, shapes: tuple[Array, ...]) -> tuple[list[_Stretch], Array]:
    """From the log bends, the first knot and the log gaps; with log H at the first knot."""
    bends = shapes[:BENDS]
    start = shapes[BENDS]
    widths = list(map(xp.exp, shapes[BENDS + 1 :]))
    controls = [
        xp.exp(sum(bends[MIDDLE:i], 0.0) - sum(bends[i:MIDDLE], 0.0)) for i in range(BENDS + 1)
    ]
    at_knots = [controls[0]]
    for i in range(BENDS):
        share = widths[i] / (widths[i] + widths[i + 1])
        at_knots.append(controls[i] * (1 - share) + controls[i + 1] * share)
    at_knots.append(controls[-1])
    stretches = []
    for i, width in enumerate(widths):
        stretches.append(_Stretch(start, width, at_knots[i], controls[i], at_knots[i + 1]))
        start = start + width
    # The curve meets the Weibull's line, log H = w, where the middle stretch begins.
    height = stretches[MIDDLE].start - sum(each.rise(1.0) for each in stretches[:MIDDLE])
    return stretches, height


def _stretch_at(
    xp: Ops, stretches: list[_Stretch], height: Array, value: Array, on_height: bool
) -> tuple[_Stretch, Array]:
    """The stretch that holds a w or a log H, or the nearer end one; and log H at its start."""
    found = (*stretches[0], height)
    for before, stretch in pairwise(stretches):
        height = height + before.rise(1.0)
        reached = value > (height if on_height else stretch.start)
        pairs = zip((*stretch, height), found, strict=True)
        found = tuple(xp.where(reached, new, old) for new, old in pairs)
    return _Stretch(*found[:-1]), found[-1]


def _height_and_slope(xp: Ops, w: Array, stretch: _Stretch, height: Array) -> tuple[Array, Array]:
    share = (w - stretch.start) / stretch.width
    z = xp.maximum(xp.minimum(share, 1.0), 0.0)
    slope = stretch.slope(z)
    return height + stretch.rise(z) + slope * (share - z) * stretch.width, slope


def _flexible(xp: Ops, w: Array, *shapes: Array) -> Logs:
    stretch, height = _stretch_at(xp, *_stretches(xp, shapes), w, on_height=False)
    log_h, slope = _height_and_slope(xp, w, stretch, height)
    return from_hazard(xp, log_h, xp.log(slope))


def _flexible_inverse(xp: Ops, tails: Tails, *shapes: Array) -> Array:
    log_h = log_cumulative_hazard(xp, tails)
    stretch, height = _stretch_at(xp, *_stretches(xp, shapes), log_h, on_height=True)

    def halve(z: Array, index: Array, rise: Array, *fields: Array) -> Array:
        stride = 0.25 * xp.exp(-math.log(2) * index)
        return xp.where(_Stretch(*fields).rise(z) > rise, z - stride, z + stride)

    def equation(w: Array, rise: Array, *fields: Array) -> tuple[Array, Array]:
        found, slope = _height_and_slope(xp, w, _Stretch(*fields), 0.0)
        return found - rise, xp.log(slope)

    args = [log_h - height, *stretch]
    z = xp.iterate(halve, 0.5 + 0 * args[0], args, _HALVINGS)
    # The first step reaches a root on a straight end, and the second refines any.
    return newton(xp, equation, stretch.start + z * stretch.width, args, 2)


def _weibull_inverse(xp: Ops, tails: Tails, *shapes: Array) -> Array:
    return log_cumulative_hazard(xp, tails)


SPLINE = Rule(_flexible, _flexible_inverse, _weibull_inverse)
