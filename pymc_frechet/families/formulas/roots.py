"""Roots of a function that takes whole arrays, and cannot be asked for some elements alone."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Function: TypeAlias = Callable[[np.ndarray], np.ndarray]

_MOST_STEPS = 80
_MOST_WIDENINGS = 14


def increasing_root(
    function: Function,
    low: np.ndarray,
    high: np.ndarray,
    near_zero: float = 1e-9,
    narrow: float = 1e-11,
) -> np.ndarray:
    """Where a function reaches zero between two ends; the nearer end if it does not.

    Each step interpolates through three points where that is safe, and otherwise bisects:
    Chandrupatla, "A new hybrid quadratic/bisection algorithm for finding the zero of a nonlinear
    function without using derivatives".
    """
    new, other, at_new, at_other = np.broadcast_arrays(low, high, function(low), function(high))
    is_done = ~((at_new < 0) & (at_other > 0))
    root = np.where(at_new >= 0, new, other)
    share = np.nan_to_num(at_new / (at_new - at_other), nan=0.5)
    share = np.where((share > 0) & (share < 1), np.clip(share, 0.02, 0.98), 0.5)
    for _ in range(_MOST_STEPS):
        if is_done.all():
            break
        x = new + share * (other - new)
        at_x = function(x)
        crossed = (at_x < 0) != (at_new < 0)
        old = np.where(crossed, other, new)
        at_old = np.where(crossed, at_other, at_new)
        other = np.where(crossed, new, other)
        at_other = np.where(crossed, at_new, at_other)
        new = x
        at_new = at_x
        root = np.where(is_done, root, x)
        least_share = narrow * (np.abs(x) + 1e-3) / np.abs(other - new)
        is_done = is_done | (np.abs(at_x) < near_zero) | ~(least_share < 0.5)

        along = (new - other) / (old - other)
        rise = (at_new - at_other) / (at_old - at_other)
        is_safe = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
        first = at_new / (at_other - at_new) * at_old / (at_other - at_old)
        second = at_new / (at_old - at_new) * at_other / (at_old - at_other)
        share = np.where(is_safe, first + (old - new) / (other - new) * second, 0.5)
        share = np.where(is_done, 0.0, np.clip(share, least_share, 1 - least_share))
    return root


def root_near(function: Function, guess: np.ndarray) -> np.ndarray:
    """The root of an increasing function, to nearly all digits; NaN if there is none."""
    low = guess - 0.1
    high = guess + 0.1
    for _ in range(_MOST_WIDENINGS):
        at_low = function(low)
        at_high = function(high)
        width = high - low
        is_below = at_low > 0
        is_above = at_high < 0
        if not (is_below | is_above).any():
            break
        low, high = (
            np.select([is_below, is_above], [low - 2 * width, high], low),
            np.select([is_below, is_above], [low, high + 2 * width], high),
        )
    root = increasing_root(function, low, high, near_zero=1e-300, narrow=1e-14)
    return np.where((at_low <= 0) & (at_high >= 0), root, np.nan)
