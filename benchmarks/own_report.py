"""`from_pymc` and a full report, against compiling and sampling the model: 4,000 draws, 1,000 rows.

python -m benchmarks.own_report
"""

import os
import time

import numpy as np
import pymc as pm

import pymc_frechet as pf

ROWS, LOTS = 1000, 20


def clocks():
    """Seconds on the wall, and of the CPU with the sampler's own processes."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def main():
    rng = np.random.default_rng(1)
    lot, load = rng.integers(LOTS, size=ROWS), rng.uniform(1, 3, ROWS)
    life = 100 * rng.weibull(2, ROWS) * np.exp(-0.5 * load + rng.normal(0, 0.4, LOTS)[lot])
    data = pf.Lifetimes(np.minimum(life, 60), life < 60, covariates={"lot": lot})
    started = clocks()
    with pm.Model(coords={"lot": range(LOTS)}) as model:
        effect = pm.HalfNormal("sigma") * pm.Normal("z", dims="lot")
        mean = pm.Normal("level", 4, 3) + pm.Normal("slope") * (pm.Data("load", load) - 2)
        law = pm.Weibull.dist(pm.LogNormal("shape"), pm.math.exp(mean + effect[lot]))
        pf.observe_lifetimes("hours", law, data)
        idata = pm.sample(1000, chains=4, random_seed=1, progressbar=False)
    sampled = clocks()
    pf.from_pymc(model, idata).to_html()
    reporting = clocks() - sampled
    for name, ours, theirs in zip(("Wall", "CPU"), reporting, sampled - started, strict=True):
        print(
            f"{name}: sampling {theirs:.1f} s, the report {ours:.1f} s, ratio {ours / theirs:.2f}"
        )


if __name__ == "__main__":
    main()
