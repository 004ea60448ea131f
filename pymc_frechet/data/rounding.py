"""Ages at failure that are known only to a step, such as whole months."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError

WAYS = {"up": 1.0, "nearest": 0.5, "down": 0.0}
"""How much of a step lies below the age that was written down."""
_SLACK = 0.7
"""How far a time may lie from a coarser grid, in its last written digit."""
_BY_CHANCE = 1e-4
"""Times that lie so near a grid less often than this by chance are taken to be on it."""


def _decimal_step(times: np.ndarray) -> float:
    """The largest step with at most three decimals of which all are multiples; or else zero."""
    for digits in range(4):
        whole = np.round(times * 10**digits)
        if whole[-1] < 2**53 and np.allclose(whole, times * 10**digits, rtol=1e-12, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10**digits
    return 0.0


def _nearest_grid(times: np.ndarray) -> tuple[float, float]:
    """The step of a grid that parts the two closest times, and how far any time lies from it."""
    step = np.diff(times, prepend=0.0).min()
    for time in times:  # Each time gives the step more closely, for the next one.
        step = time / max(round(time / step), 1)
    multiples = np.round(times / step)
    step = multiples @ times / (multiples @ multiples)
    return float(step), float(np.abs(times - multiples * step).max())


def step_of(times: np.ndarray) -> float:
    """The largest step of which all the times are multiples, as they are written; or else zero.

    Months that are written as years, 0.08, 0.17 and 0.25, have the step 1 / 12 and not 0.01.
    """
    times = np.unique(times[times > 0])[:10_000]
    if not len(times):
        return 0.0
    written = _decimal_step(times)
    step, miss = _nearest_grid(times)
    if not written:
        return step if miss < 0.02 * step else 0.0
    log_chance = (len(times) - 1) * np.log(_SLACK * 2 * written / step)
    return step if miss < _SLACK * written and log_chance < np.log(_BY_CHANCE) else written


def coarse_step(data: Lifetimes) -> float:
    """The step of the exact ages, if taking them as exact could move the answer; otherwise zero.

    It could if half a step moves the mean log age by more than that mean's standard error.
    """
    timed = data.exact & (data.count > 0)
    times = data.lower[timed]
    counts = data.count[timed]
    failures = counts.sum()
    if (
        data.repairs
        or failures < 10
        or not 1 < len(np.unique(times[:10_000])) < 0.7 * min(failures, 10_000)
    ):
        return 0.0
    step = step_of(times)
    logs = np.log(times)
    move = counts @ (step / 2 / times) / failures
    spread = np.sqrt(counts @ (logs - counts @ logs / failures) ** 2 / failures)
    return step if move > max(spread / np.sqrt(failures), 0.02 * spread) else 0.0


def unrounded(data: Lifetimes, way: str) -> Lifetimes:
    """The same data, with each exact failure as the interval that it was rounded from."""
    if way not in WAYS:
        raise ValueError(f'rounded must be "up", "nearest" or "down", not {way!r}.')
    if data.repairs:
        raise DataError(
            "rounded= (--rounded) does not go with repairs, whose ages are taken as exact."
        )
    step = step_of(data.lower[data.exact])
    if not step:
        raise DataError("rounded= was given, but the exact ages at failure share no common step.")
    # An age of 0 lies in the first step, unless ages were rounded up.
    rows = data.exact | (data.dead & (way != "up"))
    steps = np.round(data.lower / step)
    lower = np.where(rows, np.maximum((steps - WAYS[way]) * step, data.entry), data.lower)
    upper = np.where(rows, np.minimum((steps + 1 - WAYS[way]) * step, data.cutoff), data.upper)
    result = data.observed_as(lower, upper).with_dead(data.dead & ~rows)
    said = f"failures rounded {'to the nearest' if way == 'nearest' else f'{way} to'} {step:.4g}"
    return result.with_remark(said)
