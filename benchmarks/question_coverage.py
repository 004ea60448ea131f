"""How often the 95% intervals of the other questions hold a simulated truth.

Arguments choose the trials: fleets, modes, dry_years, regions.
"""

import sys

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pymc_frechet as pf
from benchmarks.trials import SAMPLING, SEED, in_parallel, scored

ENGINES = {"without sampling": {"bayes": False}, "with sampling": SAMPLING}


def holds(answer, truth):
    return scored(answer, truth)["held"].item()


def fleets(number):
    """12 lots of 15 Weibull(2) units, whose log scales have sd 0.4, watched to the age 1.2."""
    rng = np.random.default_rng([SEED, 1, number])
    scales, lot = np.exp(rng.normal(0, 0.4, 13)), np.arange(12).repeat(15)
    life = scales[lot] * rng.weibull(2, len(lot))
    data = pf.Lifetimes(np.minimum(life, 1.2), life <= 1.2, covariates={"lot": lot})
    post = pf.sample(data, "weibull", "(1 | lot)", random_seed=number, cores=1)
    fleet = stats.norm(0, 0.4).expect(lambda u: np.exp(-((0.5 / np.exp(u)) ** 2)), lb=-4, ub=4)
    b10 = scales * stats.weibull_min(2).ppf(0.1)
    ratio = post.life_ratio(0.1, {"lot": 0}, {"lot": 1})
    return {
        "the fleet's reliability at 0.5": holds(post.population().survival(0.5), fleet),
        "a known lot's B10": holds(post.quantile(0.1, {"lot": 0}), b10[0]),
        "a new lot's B10": holds(post.quantile(0.1), b10[12]),
        "the ratio of two lots' lives": holds(ratio, scales[0] / scales[1]),
    }


def modes(number):
    """300 units with two Weibull modes, seen at 2 to 5 even inspections up to the age 1,000."""
    rng = np.random.default_rng([SEED, 2, number])
    laws = [stats.weibull_min(1.2, scale=2500), stats.weibull_min(3, scale=1400)]
    lives = np.array([law.rvs(300, random_state=rng) for law in laws])
    life, step = lives.min(axis=0), 1000 / (2 + number % 4)
    failed, last_good = life <= 1000, np.minimum(life // step * step, 1000)
    mode = np.where(failed, np.array(["seal", "wear"])[lives.argmin(axis=0)], "")
    upper = np.where(failed, last_good + step, np.inf)
    frame = pd.DataFrame({"lower": last_good, "upper": upper, "mode": mode})
    b10 = optimize.brentq(lambda t: laws[0].sf(t) * laws[1].sf(t) - 0.9, 1, 1000)
    found = {}
    for engine, options in ENGINES.items():
        result = pf.compare(frame, mode="mode", random_seed=number, **options)
        found[f"B10, {engine}"] = holds(result.quantile(0.1), b10)
        to_come = np.sum(~failed & (life <= 1300))
        found[f"failures in 300 more, {engine}"] = holds(result.expected_failures(300), to_come)
    return found


def dry_years(number):
    """60 years, a fifth of them dry, and the others GEV with a shape of 0.15."""
    rng = np.random.default_rng([SEED, 3, number])
    law = stats.genextreme(-0.15, 1500, 900)
    flows = np.maximum(law.rvs(60, random_state=rng), 0) * (rng.uniform(size=60) > 0.2)
    frame, found = pd.DataFrame({"flow": flows}), {}
    for engine, options in ENGINES.items():
        level = pf.compare(frame, maxima=True, random_seed=number, **options).return_level(100)
        found[f"100-year level, {engine}"] = holds(level, law.isf(0.01 / 0.8))
    return found


def regions(number):
    """Ten stations with 30 years each, of one GEV with a shape of 0.15, times 1 to 100."""
    rng = np.random.default_rng([SEED, 4, number])
    law, sizes = stats.genextreme(-0.15, 10, 3.5), np.geomspace(1, 100, 10)
    station = np.arange(10).repeat(30)
    frame = pd.DataFrame(
        {"station": station, "flow": sizes[station] * law.rvs(300, random_state=rng)}
    )
    data = pf.read_lifetimes(frame, maxima=True, covariates=["station"])
    post = pf.sample(data, "gev", "index ~ (1 | station)", random_seed=number, **SAMPLING)
    return {
        f"100-year level of the {name}": holds(
            post.return_level(100, {"station": j}), sizes[j] * law.isf(0.01)
        )
        for name, j in (("smallest", 0), ("largest", 9))
    }


# name: the trial, and its number of samples
TRIALS = {
    "fleets": (fleets, 200),
    "modes": (modes, 100),
    "dry_years": (dry_years, 100),
    "regions": (regions, 100),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TRIALS:
        trial, samples = TRIALS[name]
        held = 100 * pd.DataFrame(in_parallel(trial, range(samples))).mean()
        print(f"\n{name}: coverage, %\n{held.round(1).to_string()}", flush=True)
