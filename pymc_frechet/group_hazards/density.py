"""The log density of `pymc_model` and its gradient, in the coordinates of `centring`.

PyTensor needs a minute or more to compile that model, and does so anew for each data set. These
loops are compiled by Numba once, for all data. A test holds them to the model's own density.

A point holds the logs of the four scales, the fleet's variables, the coefficients, and then each
group's variables. Those of a curve are its tilt, its level and its walk. A group's end with its
gain and its pace. A name that begins with `d_` is the derivative of the log density by that
quantity. Every constant comes as an argument, since Numba's cache would not see it change.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numba
import numpy as np

from pymc_frechet import cache
from pymc_frechet.group_hazards.centring import Guide, Guides
from pymc_frechet.group_hazards.tally import Points, Tally

TILT, LEVEL, WALK, GAIN, PACE = 0, 1, 2, -2, -1
"""Positions among a curve's variables."""
SCALES = 4


class Constants(NamedTuple):
    """The priors' widths, and what the density needs of the steps."""

    prior_scales: np.ndarray
    mean_sd: float
    slope_sd: float
    coefficient_sd: float
    gain_sd: float
    pace_sd: float
    least_shape: float
    least_power: float
    most_in_a_step: float
    widths: np.ndarray
    weights: np.ndarray
    log_ages: np.ndarray
    overall: np.ndarray
    early: np.ndarray


class Evaluation(NamedTuple):
    """The density at a point, and the model's variables there."""

    logp: float
    gradient: np.ndarray
    shared: np.ndarray
    fleet_effects: np.ndarray
    own: np.ndarray
    effects: np.ndarray
    """By [group, position]: the tilt, the level, the walk's variables, the gain and the pace."""


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    with suppress(RuntimeError):  # There may be no folder that Numba can write to.
        return numba.njit(function, cache=not cache.is_declined(), **options)
    return numba.njit(function, **options)


def _compiled_sums(function: Callable[..., Any]) -> Any:
    """For a function that writes to no array. It may add its terms in any order, which is faster.

    A loop that does write has two versions, chosen by where its arrays lie in memory. They would
    round differently, and a seed would not repeat its draws.
    """
    return _compiled(function, fastmath={"reassoc"})


@_compiled_sums
def _row_times(matrices: np.ndarray, g: int, row: int, vector: np.ndarray) -> float:
    """One row of a curve's matrix, times a vector."""
    total = 0.0
    for j in range(matrices.shape[2]):
        total += matrices[g, row, j] * vector[j]
    return total


@_compiled
def _normal(free: float, sd: float, firmness: float, pull: float) -> tuple[float, float, float]:
    """An effect e with a normal prior, whose likelihood is about exp(pull e - firmness e^2 / 2).

    The free variable is e, standardised by that rough posterior. This gives e, the same in prior
    standard deviations, and the posterior's standard deviation as a share of the prior's.
    """
    share = 1 / np.sqrt(1 + sd * sd * firmness)
    standard = (free + sd * pull * share) * share
    return sd * standard, standard, share


@_compiled
def _d_normal(
    free: float, sd: float, firmness: float, pull: float, d_effect: float
) -> tuple[float, float, float, float]:
    """The derivatives by the four arguments of `_normal`, with its prior and its Jacobian."""
    _, standard, share = _normal(free, sd, firmness, pull)
    d_standard = d_effect * sd - standard
    d_log_share = 1 + d_standard * (free + 2 * sd * pull * share) * share
    d_precision = -d_log_share * share * share / 2
    d_product = d_standard * share * share
    d_sd = d_effect * standard + d_product * pull + 2 * d_precision * sd * firmness
    return d_standard * share, d_sd, d_precision * sd * sd, d_product * sd


@_compiled_sums
def _products(
    guide: Guide, g: int, left: np.ndarray, pace: float
) -> tuple[float, float, float, float, float]:
    """Inner products of a level (a), a tilt (b) and what is left to explain (c).

    The walk counts as a part of the measurements' error.
    """
    aa = ab = bb = ac = bc = 0.0
    for m in range(len(left)):
        weight = 1 / (1 + (pace * guide.of_walk[g, m]) ** 2)
        a = guide.of_level[g, m]
        b = guide.of_tilt[g, m]
        aa += weight * a * a
        ab += weight * a * b
        bb += weight * b * b
        ac += weight * a * left[m]
        bc += weight * b * left[m]
    return aa, ab, bb, ac, bc


@_compiled
def _add_effects(
    guide: Guide,
    g: int,
    free: np.ndarray,
    left: np.ndarray,
    scales: tuple[float, float, float, float, float],
    log_ages: np.ndarray,
    effects: np.ndarray,
    curve: np.ndarray,
) -> float:
    """Fill in a curve's tilt, level and walk, each given those before, and add them to it.

    This gives their log prior density, with the Jacobian. `of_gain` is the slope that the gain has
    added to the curve.
    """
    level_sd, tilt_sd, pace, shape, of_gain = scales
    aa, ab, bb, ac, bc = _products(guide, g, left, pace)
    taken = ab / (1 / level_sd**2 + aa)
    tilt, standard, volume = _normal(free[TILT], tilt_sd, bb - taken * ab, bc - taken * ac)
    squares = standard**2
    if tilt + of_gain < 0 and shape < np.inf:
        tilt = shape * np.expm1((tilt + of_gain) / shape) - of_gain

    level, standard, share = _normal(free[LEVEL], level_sd, aa, ac - tilt * ab)
    squares += standard**2
    volume *= share
    effects[TILT] = tilt
    effects[LEVEL] = level

    for m in range(len(left)):
        rest = left[m] - tilt * guide.of_tilt[g, m] - level * guide.of_level[g, m]
        load = guide.of_walk[g, m]
        effects[WALK + m], standard, share = _normal(free[WALK + m], pace, load**2, load * rest)
        squares += standard**2
        volume *= share

    of_the_walk = effects[WALK:]
    for step in range(len(curve)):
        walk = _row_times(guide.walks, g, step, of_the_walk)
        curve[step] += level + tilt * log_ages[step] + walk
    return np.log(volume) - squares / 2


@_compiled
def _d_effects(
    guide: Guide,
    g: int,
    free: np.ndarray,
    left: np.ndarray,
    scales: tuple[float, float, float, float, float],
    log_ages: np.ndarray,
    effects: np.ndarray,
    d_curve: np.ndarray,
    d_free: np.ndarray,
    d_left: np.ndarray,
) -> tuple[float, float, float, float, float]:
    """Go back through `_add_effects`: fill in the last two, and give the scales' derivatives."""
    level_sd, tilt_sd, pace, shape, of_gain = scales
    tilt = effects[TILT]
    level = effects[LEVEL]
    d_tilt = d_level = d_pace = d_shape = d_of_gain = 0.0
    for m in range(len(left)):
        d_left[m] = 0.0  # Until the next loop, it holds the derivatives by the walk's variables.
    for step in range(len(d_curve)):
        d_step = d_curve[step]
        d_level += d_step
        d_tilt += d_step * log_ages[step]
        for m in range(len(left)):
            d_left[m] += d_step * guide.walks[g, step, m]

    for m in range(len(left)):
        rest = left[m] - tilt * guide.of_tilt[g, m] - level * guide.of_level[g, m]
        load = guide.of_walk[g, m]
        found = _d_normal(free[WALK + m], pace, load**2, load * rest, d_left[m])
        d_free[WALK + m], d_sd, _, d_pull = found
        d_pace += d_sd
        d_left[m] = d_pull * load
        d_tilt -= d_left[m] * guide.of_tilt[g, m]
        d_level -= d_left[m] * guide.of_level[g, m]

    aa, ab, bb, ac, bc = _products(guide, g, left, pace)
    found = _d_normal(free[LEVEL], level_sd, aa, ac - tilt * ab, d_level)
    d_free[LEVEL], d_level_sd, d_aa, d_ac = found
    d_tilt -= d_ac * ab
    d_ab = -d_ac * tilt

    precision = 1 / level_sd**2 + aa
    taken = ab / precision
    fall = tilt + of_gain
    if fall < 0 and shape < np.inf:
        move = of_gain + _normal(free[TILT], tilt_sd, bb - taken * ab, bc - taken * ac)[0]
        d_shape = d_tilt * (fall - move * (1 + fall / shape)) / shape
        d_of_gain = d_tilt * fall / shape
        d_tilt += d_of_gain
    found = _d_normal(free[TILT], tilt_sd, bb - taken * ab, bc - taken * ac, d_tilt)
    d_free[TILT], d_tilt_sd, d_bb, d_bc = found
    d_taken = -d_bb * ab - d_bc * ac
    d_ab += d_taken / precision - d_bb * taken
    d_ac -= d_bc * taken
    d_aa -= d_taken * taken / precision
    d_level_sd += 2 * d_taken * taken / precision / level_sd**3

    for m in range(len(left)):
        a = guide.of_level[g, m]
        b = guide.of_tilt[g, m]
        load = guide.of_walk[g, m]
        weight = 1 / (1 + (pace * load) ** 2)
        by_left = d_ac * a + d_bc * b
        d_weight = d_aa * a * a + d_ab * a * b + d_bb * b * b + by_left * left[m]
        d_left[m] += weight * by_left
        d_pace -= 2 * d_weight * pace * (load * weight) ** 2
    return d_level_sd, d_tilt_sd, d_pace, d_shape, d_of_gain


class _Hazards(NamedTuple):
    """What cumulative hazards are made of, or the derivatives by the same."""

    in_step: np.ndarray
    """The hazards by [group, step]. Their derivatives are by their logs."""
    before: np.ndarray
    """The cumulative hazard at the start of each step."""
    powers: np.ndarray
    factors: np.ndarray
    """One for each pattern of covariates. Their derivatives are by their logs."""


@_compiled
def _cumulative(points: Points, hazards: _Hazards) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative hazard of each set of ages, and the part of it that is in their own step."""
    whole = np.empty(len(points.group))
    part = np.empty(len(points.group))
    for j in range(len(whole)):
        g = points.group[j]
        factor = hazards.factors[points.pattern[j]]
        part[j] = factor * points.time[j] * hazards.in_step[g, points.step[j]]
        if points.step[j] == 0:
            part[j] *= np.exp((hazards.powers[g] - 1) * points.log_share[j])
        whole[j] = part[j] + factor * points.units[j] * hazards.before[g, points.step[j]]
    return whole, part


@_compiled
def _d_cumulative(
    points: Points,
    hazards: _Hazards,
    found: tuple[np.ndarray, np.ndarray],
    d_whole: np.ndarray,
    d_hazards: _Hazards,
) -> None:
    """Go back through `_cumulative`, and add to `d_hazards`."""
    whole, part = found
    for j in range(len(whole)):
        g = points.group[j]
        factor = hazards.factors[points.pattern[j]]
        d_hazards.in_step[g, points.step[j]] += d_whole[j] * part[j]
        d_hazards.before[g, points.step[j]] += d_whole[j] * factor * points.units[j]
        d_hazards.powers[g] += d_whole[j] * part[j] * points.log_share[j]
        d_hazards.factors[points.pattern[j]] += d_whole[j] * whole[j]


@_compiled
def _loglik(
    own: np.ndarray, log_factors: np.ndarray, data: Tally, constants: Constants
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's sum in `tally`, and their total's derivatives by the first two arguments."""
    groups, size = own.shape
    hazards = _Hazards(
        np.empty(own.shape), np.empty(own.shape), np.empty(groups), np.empty(len(log_factors))
    )
    d_hazards = _Hazards(
        np.zeros(own.shape), np.zeros(own.shape), np.zeros(groups), np.zeros(len(log_factors))
    )
    highest = np.empty(size)
    for step in range(size):
        highest[step] = constants.most_in_a_step / constants.widths[step]
    for j in range(len(log_factors)):
        hazards.factors[j] = np.exp(log_factors[j])
    for g in range(groups):
        spent = slope = 0.0
        for step in range(size):
            hazards.in_step[g, step] = min(np.exp(own[g, step]), highest[step])
            hazards.before[g, step] = spent
            spent += hazards.in_step[g, step] * constants.widths[step]
            slope += own[g, step] * constants.early[step]
        hazards.powers[g] = max(1 + slope, constants.least_power)

    totals = np.zeros(groups)
    survived = _cumulative(data.survived, hazards)
    d_survived = np.empty(len(survived[0]))
    for j in range(len(d_survived)):
        totals[data.survived.group[j]] -= survived[0][j]
        d_survived[j] = -1.0
    _d_cumulative(data.survived, hazards, survived, d_survived, d_hazards)

    failed = data.failed
    for j in range(len(failed.group)):
        g = failed.group[j]
        units = failed.units[j]
        totals[g] += units * (own[g, failed.step[j]] + log_factors[failed.pattern[j]])
        d_hazards.in_step[g, failed.step[j]] += units
        d_hazards.factors[failed.pattern[j]] += units
        if failed.step[j] == 0:
            power = hazards.powers[g]
            totals[g] += units * (np.log(power) + (power - 1) * failed.log_share[j])
            d_hazards.powers[g] += units * (1 / power + failed.log_share[j])

    starts = _cumulative(data.starts, hazards)
    ends = _cumulative(data.ends, hazards)
    d_starts = np.empty(len(data.in_interval))
    d_ends = np.empty(len(data.in_interval))
    for j in range(len(d_ends)):
        chance = -np.expm1(starts[0][j] - ends[0][j])
        totals[data.ends.group[j]] += data.in_interval[j] * np.log(chance)
        d_ends[j] = data.in_interval[j] * (1 - chance) / chance
        d_starts[j] = -d_ends[j]
    _d_cumulative(data.starts, hazards, starts, d_starts, d_hazards)
    _d_cumulative(data.ends, hazards, ends, d_ends, d_hazards)

    d_own = d_hazards.in_step
    for g in range(groups):
        d_slope = d_hazards.powers[g] if hazards.powers[g] > constants.least_power else 0.0
        d_spent = 0.0
        for step in range(size - 1, -1, -1):
            # A hazard that has been cut short is either in no unit's life, or is ruled out.
            if hazards.in_step[g, step] < highest[step]:
                d_own[g, step] += d_spent * hazards.in_step[g, step] * constants.widths[step]
            d_own[g, step] += d_slope * constants.early[step]
            d_spent += d_hazards.before[g, step]
    return totals, d_own, d_hazards.factors


class OfGroups(NamedTuple):
    """The groups' part of the density, and what its derivatives need."""

    logp: np.ndarray
    """For each group, the log of its likelihood times the density of its variables."""
    own: np.ndarray
    left: np.ndarray
    """The measurements, less those that the fleet's curve and the group's gain would give."""
    effects: np.ndarray
    centred: np.ndarray
    """The fleet's curve, less its mean over the failures."""
    shape: float
    """The fleet's Weibull shape."""
    d_own: np.ndarray
    d_log_factors: np.ndarray


@_compiled
def given_the_fleet(
    free: np.ndarray,
    shared: np.ndarray,
    scales: tuple[float, float, float],
    slopes: np.ndarray,
    data: Tally,
    guides: Guides,
    constants: Constants,
) -> OfGroups:
    """The groups' part, from their variables. `scales` are those of their level, tilt and pace."""
    guide = guides.groups
    groups, size = guide.measured.shape
    level_sd, tilt_sd, median_pace = scales

    mean = 0.0
    for step in range(size):
        mean += shared[step] * constants.weights[step]
    centred = np.empty(size)
    shape = 1.0
    for step in range(size):
        centred[step] = shared[step] - mean
        shape += centred[step] * constants.overall[step]
    shape = max(shape, constants.least_shape)

    log_factors = data.known_log_factors.copy()
    for k in range(len(slopes)):
        for j in range(len(log_factors)):
            log_factors[j] += data.columns[j, k] * slopes[k]

    own = np.empty((groups, size))
    left = np.empty((groups, size))
    effects = np.empty(free.shape)
    logp = np.empty(groups)
    for g in range(groups):
        gain = effects[g, GAIN] = constants.gain_sd * free[g, GAIN]
        pace = effects[g, PACE] = median_pace * np.exp(constants.pace_sd * free[g, PACE])
        for step in range(size):
            own[g, step] = shared[step] + gain * centred[step]

        of_covariates = 0.0
        for k in range(len(slopes)):
            of_covariates += guides.mean_columns[g, k] * slopes[k]
        curve = own[g]
        for m in range(size):
            expected = of_covariates * guide.of_level[g, m] + _row_times(guide.measure, g, m, curve)
            left[g, m] = guide.measured[g, m] - expected

        own_scales = (level_sd, tilt_sd, pace, shape, gain * (shape - 1))
        logp[g] = _add_effects(
            guide, g, free[g], left[g], own_scales, constants.log_ages, effects[g], own[g]
        )
        logp[g] -= (free[g, GAIN] ** 2 + free[g, PACE] ** 2) / 2

    loglik, d_own, d_log_factors = _loglik(own, log_factors, data, constants)
    for g in range(groups):
        logp[g] += loglik[g]
    return OfGroups(logp, own, left, effects, centred, shape, d_own, d_log_factors)


@_compiled
def evaluate(point: np.ndarray, data: Tally, guides: Guides, constants: Constants) -> Evaluation:
    """The log density, up to a constant, and its gradient."""
    guide = guides.groups
    log_ages = constants.log_ages
    groups, size = guide.measured.shape
    patterns, columns = data.columns.shape
    first_slope = SCALES + WALK + size
    first_group = first_slope + columns
    gradient = np.zeros(len(point))
    free = point[first_group:].reshape(groups, WALK + size + 2)
    d_free = gradient[first_group:].reshape(free.shape)

    logp = 0.0
    for j in range(SCALES):
        squared = (np.exp(point[j]) / constants.prior_scales[j]) ** 2
        logp += point[j] - squared / 2
        gradient[j] = 1 - squared
    level_sd = np.exp(point[0])
    tilt_sd = np.exp(point[1])
    shared_pace = np.exp(point[3])

    # The fleet's curve is made as a group's is, with a tilt that is not softened.
    fleet_free = point[SCALES:first_slope]
    fleet_left = guides.fleet.measured[0]
    fleet_scales = (constants.mean_sd, constants.slope_sd, shared_pace, np.inf, 0.0)
    fleet_effects = np.empty(WALK + size)
    shared = np.zeros(size)
    only = np.int64(0)
    logp += _add_effects(
        guides.fleet, only, fleet_free, fleet_left, fleet_scales, log_ages, fleet_effects, shared
    )
    for step in range(size):
        shared[step] += guides.constant

    slopes = point[first_slope:first_group]
    for k in range(columns):
        logp -= (slopes[k] / constants.coefficient_sd) ** 2 / 2

    given = (level_sd, tilt_sd, np.exp(point[2]))
    found = given_the_fleet(free, shared, given, slopes, data, guides, constants)
    by_group, own, left, effects, centred, shape, d_own, d_log_factors = found
    for g in range(groups):
        logp += by_group[g]

    # Now back again, by the chain rule.
    d_slopes = gradient[first_slope:first_group]
    for k in range(columns):
        d_slopes[k] = -slopes[k] / constants.coefficient_sd**2
        for j in range(patterns):
            d_slopes[k] += data.columns[j, k] * d_log_factors[j]

    d_shared = np.zeros(size)
    d_centred = np.zeros(size)
    d_left = np.empty(size)
    d_shape = 0.0
    for g in range(groups):
        pace = effects[g, PACE]
        gain = effects[g, GAIN]
        scales = (level_sd, tilt_sd, pace, shape, gain * (shape - 1))
        d_scales = _d_effects(
            guide, g, free[g], left[g], scales, log_ages, effects[g], d_own[g], d_free[g], d_left
        )
        gradient[0] += d_scales[0] * level_sd
        gradient[1] += d_scales[1] * tilt_sd
        gradient[2] += d_scales[2] * pace
        d_shape += d_scales[3] + d_scales[4] * gain

        d_gain = d_scales[4] * (shape - 1)
        d_of_covariates = 0.0
        for m in range(size):
            d_expected = -d_left[m]
            d_of_covariates += d_expected * guide.of_level[g, m]
            for step in range(size):
                d_own[g, step] += d_expected * guide.measure[g, m, step]
        for k in range(columns):
            d_slopes[k] += d_of_covariates * guides.mean_columns[g, k]
        for step in range(size):
            d_shared[step] += d_own[g, step]
            d_centred[step] += d_own[g, step] * gain
            d_gain += d_own[g, step] * centred[step]
        d_free[g, GAIN] = d_gain * constants.gain_sd - free[g, GAIN]
        d_free[g, PACE] = d_scales[2] * pace * constants.pace_sd - free[g, PACE]

    # `centred` is `shared` less its mean over the failures.
    d_mean = 0.0
    for step in range(size):
        if shape > constants.least_shape:
            d_centred[step] += d_shape * constants.overall[step]
        d_shared[step] += d_centred[step]
        d_mean -= d_centred[step]
    for step in range(size):
        d_shared[step] += d_mean * constants.weights[step]
    d_scales = _d_effects(
        guides.fleet,
        only,
        fleet_free,
        fleet_left,
        fleet_scales,
        log_ages,
        fleet_effects,
        d_shared,
        gradient[SCALES:first_slope],
        d_left,
    )
    gradient[3] += d_scales[2] * shared_pace
    return Evaluation(logp, gradient, shared, fleet_effects, own, effects)
