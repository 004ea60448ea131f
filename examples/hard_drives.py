"""The four models of Mittman, Lewis-Beck and Meeker, "A Hierarchical Model for Heterogenous
Reliability Field Data", on Backblaze's hard drives.

A drive fails at the earlier of an early failure, to which only a fraction is liable, and a
wear-out. Give the path of a CSV file with `time` (hours), `event`, `entry` and `model`. With none,
it takes a small simulated fleet.

On the real drives the second model scores as published, and the first 390 better: its early and
wear-out parts change places. With these priors the third takes over a quarter of an hour.
"""

import sys

import numpy as np
import pymc as pm

import pymc_frechet as pf

FAMILY = "competing(defective(weibull), weibull)"
TERMS = ["median_2", "spread_2", "fraction_1"]
PUBLISHED = [-17483.6, -13809.0, -13350.2, -13309.5]


def simulated():
    rng, model = np.random.default_rng(0), np.arange(600) % 6
    early = np.where(rng.uniform(size=600) < 0.1, 1500 * rng.weibull(1, 600), np.inf)
    life = np.minimum(early, 2e4 * rng.weibull(4, 600) * np.exp(rng.normal(0, 0.3, 6))[model])
    return pf.Lifetimes(np.minimum(life, 25_000), life < 25_000, covariates={"model": model})


is_real = len(sys.argv) > 1
drives = pf.read_lifetimes(sys.argv[1]) if is_real else simulated()
# Theirs are on the wear-out's B20, with its sigma under 1. These are the nearest on its median.
priors = {
    "power_1": pm.LogNormal.dist(0, 1),
    "log_median_1": pm.Normal.dist(7, 2),
    "fraction_1": pm.LogitNormal.dist(-3, 1),
    "log_median_2": pm.Normal.dist(9, 2),
}
for count, published in list(enumerate(PUBLISHED))[0 if is_real else -1 :]:
    formula = [f"{term} ~ (1 | model)" for term in TERMS[:count]]
    spreads = {f"{term}:1|model_sigma": pm.HalfCauchy.dist(1) for term in TERMS[:count]}
    options = {} if is_real else {"draws": 200, "chains": 2}
    post = pf.sample(drives, FAMILY, formula, priors | spreads, **options)
    # Their scores are for the density of log time.
    elpd = post.loo().elpd + drives.count[drives.event] @ np.log(drives.time[drives.event])
    shapes = post.summary().loc[["power_1", "power_2"], "median"].round(2).tolist()
    print(f"{TERMS[:count]} by model: elpd {elpd:,.1f} (theirs {published:,.1f}), {post.status}")
    print(f"  The early and the wear-out shape: {shapes}", flush=True)
