"""The model of `predictive.stepped` as a `pm.Model`, over the steps within the data."""

from collections.abc import Sequence

import numpy as np
import pymc as pm

from pymc_frechet.group_hazards.gibbs import MEAN_SD, PRIOR_SCALES
from pymc_frechet.group_hazards.tally import Tally
from pymc_frechet.predictive.stepped import GAIN_SD, PACE_SD, Steps
from pymc_frechet.threads import alone


@alone
def pymc_model(tally: Tally, steps: Steps, groups: Sequence[str]) -> pm.Model:
    """Its data are the failures in each cell of a group and a step that has any exposure."""
    size, seen = tally.failures.shape[1], tally.exposure > 0
    steps_within = Steps(*(values[:size] for values in steps))
    strides, centred = np.sqrt(np.diff(steps_within.clock, prepend=0)), steps_within.centred
    with pm.Model(coords={"group": groups, "step": steps_within.ages}, model=None) as model:
        level_sd, tilt_sd, pace, shared_pace = map(
            pm.HalfNormal, PRIOR_SCALES, PRIOR_SCALES.values()
        )
        constant = np.log(tally.failures.sum() / tally.exposure.sum())
        walk = (strides * pm.Normal("shared_offset", dims="step")).cumsum()
        first = pm.Normal("first", constant, MEAN_SD)
        shared = pm.Deterministic("shared", first + shared_pace * walk, dims="step")

        level, tilt, gain, log_pace = (
            pm.Normal(f"{name}_offset", dims="group")[:, None]
            for name in ("level", "tilt", "gain", "pace")
        )
        walks = (strides * pm.Normal("walk_offset", dims=("group", "step"))).cumsum(axis=1)
        smooth = tilt_sd * tilt * steps.log_ages[:size] + GAIN_SD * gain * centred(shared)
        rough = pace * pm.math.exp(PACE_SD * log_pace) * centred(walks)
        own = shared + level_sd * level + smooth + rough
        pm.Deterministic("own", own, dims=("group", "step"))
        expected = tally.exposure[seen] * pm.math.exp(own[seen])
        pm.Poisson("failures", expected, observed=tally.failures[seen].astype(int))
    return model
