"""What the data say with no model: survival curves, mean counts, and the total time on test."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError

_NELSONS = "Nelson's curve takes its place: pf.mean_cumulative, or pf.plots.cumulative_hazard."


def _sum_below(keys: np.ndarray, weights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    order = np.argsort(keys)
    return np.append(0, np.cumsum(weights[order]))[np.searchsorted(keys[order], limits)]


def at_risk_at(data: Lifetimes, ages: np.ndarray) -> np.ndarray:
    """How many units were under observation just before each age."""
    return _sum_below(data.entry, data.count, ages) - _sum_below(data.lower, data.count, ages)


def _exact_failures(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times of failure, and how many failed at each."""
    failures = data.event & (data.count > 0)
    times, which = np.unique(data.lower[failures], return_inverse=True)
    return times, np.bincount(which, data.count[failures]).astype(np.int64)


def _after_arrival(curve: pd.DataFrame, data: Lifetimes, **first: float) -> pd.DataFrame:
    """A curve of the units that worked at first, as one of all the units."""
    if not data.dead.any():
        return curve
    at_zero = pd.DataFrame({"survival": 1.0, **first}, pd.Index([0.0], name="time"))
    curve = pd.concat([at_zero, curve])
    return curve.assign(survival=curve["survival"] * (1 - data.dead_share))


def kaplan_meier(data: Data) -> pd.DataFrame:
    """The Kaplan-Meier curve: `survival`, `at_risk` and `failed` at each time of failure.

    It takes counts and late entry; with late entry, survival is from the earliest entry.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        The observations.

    Returns
    -------
    DataFrame
    """
    data = as_lifetimes(data)
    data.require_no_repairs("A survival curve", _NELSONS)
    if data.truncated.any():
        raise DataError("The data have a cutoff: use pf.turnbull for these data.")
    if (data.event & ~data.exact).any():
        raise DataError("Some failures have no exact time: use pf.turnbull for these data.")
    times, failed = _exact_failures(data)
    at_risk = at_risk_at(data, times)
    columns = {"survival": np.cumprod(1 - failed / at_risk), "at_risk": at_risk, "failed": failed}
    curve = pd.DataFrame(columns, index=pd.Index(times, name="time"))
    return _after_arrival(
        curve, data, at_risk=data.count[~data.late].sum(), failed=data.count[data.dead].sum()
    )


def turnbull(data: Data, *, tolerance: float = 1e-11) -> pd.DataFrame:
    """Turnbull's curve, for any censoring and late entry: `survival` after each `time`.

    The data place each drop somewhere between `since` and `time`, and say no more. With a
    cutoff, the curve is that of the units which fail by the last of them. The iteration
    stops when no probability moves by more than `tolerance`.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        The observations.
    tolerance : float
        When to stop iterating.

    Returns
    -------
    DataFrame
    """
    data = as_lifetimes(data)
    data.require_no_repairs("A survival curve", _NELSONS)
    data = data.take(data.count > 0)
    # An exact time is the interval that begins just before it.
    lower = np.where(data.exact, np.nextafter(data.lower, -np.inf), data.lower)
    starts = np.unique(np.append(lower, data.cutoff[data.truncated]))
    ends = np.unique(np.append(data.upper, data.entry[data.late]))
    before = np.searchsorted(starts, ends) - 1
    innermost = (before >= 0) & (before != np.append(-1, before[:-1]))
    since = starts[before[innermost]]
    ends = ends[innermost]
    first, last, entered, closed = (
        np.searchsorted(ends, edge, side="right")
        for edge in (lower, data.upper, data.entry, data.cutoff)
    )

    def spread(rate: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        steps = np.bincount(start, rate, len(ends) + 1) - np.bincount(stop, rate, len(ends) + 1)
        return np.cumsum(steps)[:-1]

    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(min(20_000, max(200, 50_000_000 // len(data)))):
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        seen = spread(data.count / np.maximum(beyond[first] - beyond[last], 1e-300), first, last)
        born = data.count / np.maximum(beyond[entered] - beyond[closed], 1e-300)
        unseen = spread(born, 0 * entered, entered)
        if data.truncated.any():
            unseen += spread(born, closed, np.full_like(closed, len(ends)))
        expected = mass * np.maximum(seen + unseen, 0)
        previous = mass
        mass = expected / expected.sum()
        if np.abs(mass - previous).max() < tolerance:
            break
    survival = np.clip(1 - np.cumsum(mass), 0, 1)
    curve = pd.DataFrame({"survival": survival, "since": since}, pd.Index(ends, name="time"))
    return _after_arrival(curve[(ends < np.inf) & (mass > 1e-9)], data, since=0.0)


def survival_curve(data: Lifetimes, tolerance: float = 1e-8) -> pd.DataFrame:
    """Kaplan-Meier's curve where it applies, and otherwise Turnbull's."""
    inexact = (data.event & ~data.exact | data.truncated).any()
    return turnbull(data, tolerance=tolerance) if inexact else kaplan_meier(data)


def _robust_variance(
    data: Lifetimes, times: np.ndarray, failed: np.ndarray, at_risk: np.ndarray
) -> np.ndarray:
    """The sum over the units of the square of each one's influence on the curve, at each time.

    A unit's influence gains 1 / at_risk at each failure of its own, and loses G, the running sum
    of failed / at_risk^2, while it is observed. Within a stretch it is therefore a constant less
    G, so the squares can be summed stretch by stretch, with no table of units by times.
    """
    rows = data.table.in_order()
    unit = data.table.last_rows[rows]
    data = data.take(rows)

    g = np.append(0.0, np.cumsum(failed / at_risk**2))
    first = np.searchsorted(times, data.entry, side="right")
    last = np.searchsorted(times, data.time, side="right")
    gain = data.event / np.append(1, at_risk)[last] - (g[last] - g[first])
    after = pd.Series(gain).groupby(unit).cumsum().to_numpy()
    before = after - gain
    constant = before + g[first]

    def reached(steps: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        return np.cumsum(np.bincount(steps, data.count * values, len(g)))

    def within(values: np.ndarray | float) -> np.ndarray:
        return reached(first, values) - reached(last, values)

    of_open = within(constant**2 - before**2) - 2 * g * within(constant) + g**2 * within(1.0)
    return np.maximum(reached(last, after**2 - before**2) + of_open, 0)[1:]


def mean_cumulative(data: Data) -> pd.DataFrame:
    """Nelson's estimate of the mean cumulative function: the repairs of a machine by each age.

    For lifetimes it is the Nelson-Aalen estimate of the cumulative hazard. Where all records begin
    late, it counts from the earliest entry.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        The observations, with exact times.

    Returns
    -------
    DataFrame
        `mean`, `se`, `at_risk` and `failed` at each time of failure. The standard error is Lawless
        and Nadeau's, which holds however the machines differ, but needs many. One has none.
    """
    data = as_lifetimes(data)
    if data.repairs == "perfect":
        raise DataError(
            "These data hold the times between repairs. For a machine's curve, which assumes "
            'nothing of what a repair does, read the log with repairs="minimal".'
        )
    return nelson_aalen(data)


def nelson_aalen(data: Lifetimes) -> pd.DataFrame:
    """The table of `mean_cumulative`, for any units."""
    if (data.event & ~data.exact | data.truncated | data.dead).any():
        raise DataError("Nelson's curve needs exact times above zero, and no cutoff.")
    times, failed = _exact_failures(data)
    at_risk = at_risk_at(data, times)
    columns = {
        "mean": np.cumsum(failed / at_risk),
        "se": np.sqrt(_robust_variance(data, times, failed, at_risk)) if data.n > 1 else np.nan,
        "at_risk": at_risk,
        "failed": failed,
    }
    return pd.DataFrame(columns, index=pd.Index(times, name="time"))


def aalen_johansen(data: Lifetimes, modes: np.ndarray) -> pd.DataFrame:
    """From time zero, the share that has failed of each mode. `modes` names each failed row's."""
    data = data.observed_as(data.time, data.upper)
    steps = kaplan_meier(data)
    before = np.append(1.0, steps["survival"])[:-1]
    if data.dead.any():
        steps = steps.iloc[1:]
        before = before[1:]
    curves = {}
    failed = data.event & (data.count > 0)
    for mode in dict.fromkeys(modes[failed]):
        own = failed & (modes == mode)
        counts = np.bincount(
            np.searchsorted(steps.index, data.time[own]), data.count[own], len(steps)
        )
        curves[mode] = np.append(0.0, np.cumsum(before * counts / steps["at_risk"].to_numpy()))
    return pd.DataFrame(curves, pd.Index(np.append(0.0, steps.index), name="time"))


class TotalTimeOnTest(NamedTuple):
    """The scaled total-time-on-test curve, and what it suggests of the hazard."""

    curve: pd.DataFrame
    """`ttt` against the share of failures so far."""
    shape: str
    """"constant", "increasing", "decreasing", "bathtub" or "upside-down bathtub"."""
    meaning: str


def total_time_on_test(data: Data) -> TotalTimeOnTest:
    """The scaled total time on test at each failure (Aarset), for exact or right-censored times.

    A constant hazard follows the diagonal; a rising one bows above it, and a falling one below.

    Parameters
    ----------
    data : Lifetimes, array_like, DataFrame or path
        The observations.

    Returns
    -------
    TotalTimeOnTest
    """
    data = as_lifetimes(data).with_dead(None)
    steps = kaplan_meier(data)
    if len(steps) < 2:
        raise DataError("The total time on test needs at least two distinct times of failure.")
    times = steps.index.to_numpy()
    failed = steps["failed"].to_numpy()

    def lived_by(ages: np.ndarray) -> np.ndarray:
        still = data.size - _sum_below(ages, data.count, times)
        return _sum_below(ages, data.count * ages, times) + still * times

    exposure = lived_by(data.lower) - lived_by(data.entry)
    share = np.cumsum(failed) / failed.sum()
    ttt = exposure / exposure[-1]
    # Under a constant hazard the departures are a Brownian bridge: one in ten passes these sizes.
    noise = 1.22 / np.sqrt(failed.sum())
    gap = ttt - share
    above = gap.max()
    below = -gap.min()
    area = np.trapezoid(np.append(0, gap), np.append(0, share))
    if max(above, below) < noise and abs(area) < 1.64 / np.sqrt(12 * failed.sum()):
        shape = "constant"
        look = "stays within chance of the diagonal"
    elif min(above, below) > noise / 3 and gap.argmax() < gap.argmin():
        shape = "upside-down bathtub"
        look = "runs above the diagonal and then below it"
    elif min(above, below) > noise / 3:
        shape = "bathtub"
        look = "runs below the diagonal and then above it"
    elif above > below:
        shape = "increasing"
        look = "bows above the diagonal"
    else:
        shape = "decreasing"
        look = "bows below the diagonal"
    curve = pd.DataFrame({"ttt": np.append(0, ttt)}, pd.Index(np.append(0, share), name="share"))
    return TotalTimeOnTest(curve, shape, f"The curve {look}: the hazard looks {shape}.")
