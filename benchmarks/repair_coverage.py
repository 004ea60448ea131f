"""How often a forecast of repairs holds, and how often the cautions on machines speak.

python -m benchmarks.repair_coverage [REPLICATES] [NAME ...]

Each fleet is watched up to ages that differ, and the forecast is for a further quarter of the mean
age. The truth is a power law whose slope is drawn between 0.7 and 2.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.trials import REPLICATES, SAMPLING, SEED

HORIZON = 250.0
FRAILTY = "hazard ~ (1 | machine)"


class Trial(NamedTuple):
    machines: int
    repairs: float
    """Of the median machine, by the age of 1,000."""
    spread: float
    """The standard deviation of the log of a machine's rate."""
    engine: str


ENGINES = {
    "fit": lambda data, seed: pf.fit(data, "weibull"),
    "fits": lambda data, seed: pf.compare(data, bayes=False),
    "posterior": lambda data, seed: pf.sample(data, "weibull", random_seed=seed, **SAMPLING),
    "frailty": lambda data, seed: pf.sample(data, "weibull", FRAILTY, random_seed=seed, **SAMPLING),
}
TRIALS = {
    "few-fit": Trial(4, 3, 0.0, "fit"),
    "like": Trial(15, 6, 0.0, "fits"),
    "like-sampled": Trial(15, 6, 0.0, "posterior"),
    "unlike-plain": Trial(15, 6, 0.7, "fits"),
    "unlike": Trial(15, 6, 0.7, "frailty"),
}


def replicate(trial, seed):
    rng = np.random.default_rng([SEED, seed])
    power = rng.uniform(0.7, 2)
    ends = rng.uniform(500, 1500, trial.machines)
    rates = trial.repairs * rng.lognormal(0, trial.spread, trial.machines)
    so_far = rates * (ends / 1000) ** power
    to_come = rng.poisson(rates * ((ends + HORIZON) / 1000) ** power - so_far)

    machine = np.arange(trial.machines).repeat(rng.poisson(so_far))
    ages = ends[machine] * rng.uniform(size=len(machine)) ** (1 / power)
    log = pd.DataFrame({"machine": np.r_[machine, : trial.machines], "hours": np.r_[ages, ends]})
    log["failed"] = log.index < len(machine)
    result = ENGINES[trial.engine](pf.read_lifetimes(log, id="machine", repairs="minimal"), seed)

    def holds(answer, truth):
        return np.mean(
            (answer["lower"].to_numpy() <= truth) & (truth <= answer["upper"].to_numpy())
        )

    fleet = result.population() if trial.engine == "frailty" else result
    mean_rate = trial.repairs * np.exp(trial.spread**2 / 2)
    now = ends.mean() / 1000
    topics = {each.topic for each in result.facts}
    return {
        "forecast": holds(result.expected_failures(HORIZON), to_come.sum()),
        "by machine": holds(result.expected_failures(HORIZON, by="machine"), to_come),
        "mtbf": holds(fleet.mtbf(), 1000 / (mean_rate * power * now ** (power - 1))),
        "repairs so far": holds(fleet.cumulative_hazard(1000 * now), mean_rate * now**power),
        "machines differ": "machines_differ" in topics,
        "not minimal": bool(topics & {"repairs_renew", "repairs_cluster"}),
    }


def main(replicates=REPLICATES, *names):
    warnings.simplefilter("ignore")
    for name in names or TRIALS:
        found = pd.DataFrame([replicate(TRIALS[name], seed) for seed in range(int(replicates))])
        shares = ", ".join(f"{column} {share:.1%}" for column, share in found.mean().items())
        print(f"{name}: {shares}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
