"""The model of `predictive.stepped` as a `pm.Model`, over the steps within the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_frechet.families.ops import Array
from pymc_frechet.group_hazards.tally import Points, Tally
from pymc_frechet.predictive.stepped import (
    GAIN_SD,
    MOST_IN_A_STEP,
    PACE_SD,
    Steps,
    group_curves,
    softened,
)
from pymc_frechet.threads import alone

PRIOR_SCALES = {"level_sd": 2.0, "tilt_sd": 0.5, "pace": 2.0, "shared_pace": 3.0}
"""Of their half-normal priors."""
MEAN_SD = 10.0
"""Of the normal prior of the fleet's mean log hazard, about that of a constant one."""
SLOPE_SD = 2.0
"""Of the normal prior of the slope of the fleet's log hazard on log age."""
COEFFICIENT_SD = 2.5
"""Of the normal prior of the change in a log hazard per standard deviation of a column."""


def _loglik(pt: Any, data: Tally, steps: Steps, curves: Array, log_factors: Array) -> Array:
    """The sum in `tally`, from log hazards by [group, step] and each pattern's log factor."""
    widths = np.diff(steps.ages[: steps.size + 1])
    hazards = pt.minimum(pt.exp(curves), MOST_IN_A_STEP / widths)
    within = hazards * widths
    before = within @ np.triu(np.ones((steps.size, steps.size)), 1)
    powers = steps.powers(pt, curves)

    def cumulative_hazard(points: Points) -> Array:
        cells = (points.group, points.step)
        bend = pt.exp((powers[points.group] - 1) * points.log_share)
        own = before[cells] * points.units + hazards[cells] * points.time * bend
        return pt.exp(log_factors[points.pattern]) * own

    def log_hazard(points: Points) -> Array:
        power = powers[points.group]
        bend = pt.log(power) * (points.step == 0) + (power - 1) * points.log_share
        return (
            log_factors[points.pattern] + curves[points.group, points.step] + bend
        ) * points.units

    spent = cumulative_hazard(data.ends) - cumulative_hazard(data.starts)
    in_intervals = pt.log1mexp(-spent) * data.in_interval
    return (
        log_hazard(data.failed).sum() - cumulative_hazard(data.survived).sum() + in_intervals.sum()
    )


@alone
def pymc_model(
    data: Tally, steps: Steps, constant: float, groups: Sequence[str], columns: Sequence[str]
) -> Any:
    """State the model. `constant` is the log of a constant hazard that fits the fleet."""
    import pymc as pm
    import pytensor.tensor as pt

    size = steps.size
    walk_of_each_stride = steps.walks(np.eye(size))
    with pm.Model(coords={"group": groups, "step": steps.ages[:size]}, model=None) as model:
        level_sd, tilt_sd, pace, shared_pace = (
            pm.HalfNormal(name, scale) for name, scale in PRIOR_SCALES.items()
        )

        # The fleet's log hazard is a Weibull's, and a random walk.
        mean = constant + MEAN_SD * pm.Normal("mean_offset")
        slope = SLOPE_SD * pm.Normal("slope_offset")
        bends = shared_pace * pm.Normal("shared_offset", dims="step") @ walk_of_each_stride
        shared = mean + slope * steps.log_ages[:size] + bends
        pm.Deterministic("shared", shared, dims="step")

        # Each group adds its own effects.
        level = level_sd * pm.Normal("level_offset", dims="group")[:, None]
        move = tilt_sd * pm.Normal("tilt_offset", dims="group")[:, None]
        gain = GAIN_SD * pm.Normal("gain_offset", dims="group")[:, None]
        tilt = softened(pt, move, gain, shared @ steps.overall[:size])
        own_pace = pace * pt.exp(PACE_SD * pm.Normal("pace_offset", dims="group")[:, None])
        walk = own_pace * (pm.Normal("walk_offset", dims=("group", "step")) @ walk_of_each_stride)
        own = group_curves(steps, size, shared, level, tilt, gain, walk)
        pm.Deterministic("own", own, dims=("group", "step"))

        # Covariates multiply the hazard.
        log_factors = pt.as_tensor(data.known_log_factors)
        if columns:
            model.add_coord("column", columns)
            slopes = pm.Normal("slopes", 0, COEFFICIENT_SD, dims="column")
            log_factors += pt.dot(data.columns, slopes)

        pm.Potential("loglik", _loglik(pt, data, steps, own, log_factors))
    return model
