"""A modeller's own censored regression, from the import to the posterior."""

import sys

import numpy as np
import pymc as pm

import pymc_frechet as pf

if __name__ == "__main__":
    rng, key = np.random.default_rng(1), sys.argv[1]
    load = rng.normal(size=200)
    life = pf.family("altf")(3, 2, 1).rvs(200, rng) * np.exp(0.5 * load)
    with pm.Model():
        size = pm.math.exp(pm.Normal("intercept", 0, 1) + pm.Normal("slope", 0, 1) * load)
        power = pm.LogNormal("power", 0.5, 0.5)
        if key == "pm.Weibull":
            law = pm.Weibull.dist(power, size)
        else:
            law = pf.family(key).distribution.dist(
                pm.LogNormal("shape", 0.5, 0.5), power, median=size
            )
        pm.Censored("time", law, lower=None, upper=3.0, observed=np.minimum(life, 3.0))
        pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
