"""The four models of Mittman, Lewis-Beck and Meeker, "A Hierarchical Model for Heterogenous
Reliability Field Data", on Backblaze's hard drives.

A drive fails at the earlier of an early failure, to which only a fraction is liable, and a
wear-out. Give the path of a CSV file with `time` (hours), `event`, `entry` and `model`. With none,
it takes a small simulated fleet.

The likelihood has another mode, in which the two parts change places. They keep out of it by
holding every wear-out's shape above 1; here a prior holds the early shape near 1. The scores then
agree with theirs within 20, but for the first model. Its published score is that of a local
optimum, which lies 390 below the best. On the real drives, this takes some minutes.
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


def on_their_scale(score):
    """Their scores are for the density of log time."""
    return score + drives.count[drives.event] @ np.log(drives.time[drives.event])


is_real = len(sys.argv) > 1
drives = pf.read_lifetimes(sys.argv[1]) if is_real else simulated()
# Theirs are on the wear-out's B20. This is the nearest on its median.
priors = {
    "power_1": pm.LogNormal.dist(0, 0.2),
    "log_median_1": pm.Normal.dist(7, 2),
    "fraction_1": pm.LogitNormal.dist(-3, 1),
    "log_median_2": pm.Normal.dist(9, 2),
}
for count in range(4) if is_real else [3]:
    formula = [f"{term} ~ (1 | model)" for term in TERMS[:count]]
    spreads = {f"{term}:1|model_sigma": pm.HalfCauchy.dist(1) for term in TERMS[:count]}
    options = {} if is_real else {"draws": 200, "chains": 2}
    post = pf.sample(drives, FAMILY, formula, priors | spreads, **options)
    elpd, medians = on_their_scale(post.loo().elpd), post.summary()["median"]
    varying = ", ".join(TERMS[:count]) or "nothing"
    print(f"{varying} by model: {elpd:,.1f} (theirs {PUBLISHED[count]:,.1f}), {post.status}")
    print(f"  Early shape {medians['power_1']:.2f}, wear-out shape {medians['power_2']:.2f}")

nearest = pf.fit(drives, FAMILY, start=medians[list(post.family.parameters)].to_dict())
print(f"The first model's optimum nearest the last one's: {on_their_scale(-nearest.aic / 2):,.1f}")
