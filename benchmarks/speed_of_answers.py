"""The CPU time of answers for many units and populations, and of comparisons of large data."""

import time
from functools import partial

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.timing import peak_memory, show

UNITS = 100_000
TIMES = np.array([20.0, 50.0, 120.0])


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def regression(rows, covariates):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x")
    life = 100 * rng.weibull(1.5, rows) * np.exp(0.1 * frame.to_numpy().sum(axis=1))
    end = rng.uniform(0, 300, rows)
    return pf.Lifetimes(np.minimum(life, end), life < end, covariates=frame)


def posterior_and_units():
    units = pd.DataFrame({"x0": np.random.default_rng(1).normal(size=UNITS)})
    return pf.sample(regression(300, 1), "weibull", "x0"), units


def in_numpy(posterior, units, summarise):
    drawn = posterior.idata.posterior
    power, scale, slope = (drawn[name].values.ravel() for name in ("power", "scale", "x0"))
    for x in np.array_split(units["x0"].to_numpy(), len(units) // 50):
        scales = scale * np.exp(slope * x[:, None])
        summarise(np.exp(-((TIMES[:, None, None] / scales) ** power)))


def many_units():
    posterior, units = posterior_and_units()
    ours = cpu_seconds(lambda: posterior.survival(TIMES, units))
    peers = {
        "the formula and its limits": lambda s: np.quantile(s, [0.5, 0.025, 0.975], axis=-1),
        "the formula and its mean": lambda s: s.mean(axis=-1),
    }
    for name, summarise in peers.items():
        peer = cpu_seconds(lambda summarise=summarise: in_numpy(posterior, units, summarise))
        show(f"100,000 units, beside {name}", ours, peer, 0.33)

    setup = "from benchmarks.speed_of_answers import *\nposterior, units = posterior_and_units()"
    _, megabytes = peak_memory((setup, "posterior.survival(TIMES, units)"))
    print(f"100,000 units: {megabytes:.0f} MB at the peak, target 1,000", flush=True)


def many_covariates():
    def compared(covariates):
        data = regression(1000, covariates)
        return str(pf.compare(data, formula=" + ".join(data.covariates), bayes=False))

    compared(2)
    seconds = [cpu_seconds(lambda count=count: compared(count)) for count in (40, 10)]
    show("compare, 40 covariates beside 10", *seconds, 0.2)


def populations():
    data = regression(300, 1)
    results = {
        "a posterior": pf.sample(data, "weibull", "x0"),
        "a default comparison": pf.compare(data, formula="x0", bayes=False),
    }
    for name, result in results.items():
        population = result.population()
        curve = cpu_seconds(partial(population.survival, TIMES))
        life = cpu_seconds(partial(population.quantile, 0.1))
        mean = cpu_seconds(partial(population.mean_life, until=150))
        print(f"300 units, {name}: survival {curve:.1f} s, B10 {life:.1f} s, mean {mean:.1f} s")
