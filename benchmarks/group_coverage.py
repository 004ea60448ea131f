"""Coverage where groups share one shape, and of a correlation. Seeds are fixed.

python -m benchmarks.group_coverage
"""

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.trials import in_parallel

QUICK = {"draws": 400, "chains": 2, "cores": 1}
SAMPLES_OF_ONE_SHAPE, SAMPLES_OF_A_CORRELATION = 20, 100


def one_shape(seed):
    """Twelve lots of 30 Weibull units, half failed: each lot's B10, with and without own shapes."""
    rng, lot = np.random.default_rng(seed), np.arange(360) % 12
    scale = 100 * np.exp(rng.normal(0, 0.4, 12))
    life = scale[lot] * rng.weibull(2, 360)
    data = pf.Lifetimes(np.minimum(life, 85), life < 85, covariates={"lot": lot})
    result = pf.compare(data, formula="(1 | lot)", random_seed=seed, **QUICK)
    shared = {key: each for key, each in result.posteriors.items() if key != "group_hazards"}
    found, before = result.groups(), pf.average(shared).groups()
    truth = scale * (-np.log(0.9)) ** 0.5
    held = (found["lower"] < truth) & (truth < found["upper"])
    widths = (np.log(each["upper"] / each["lower"]) for each in (found, before))
    return pd.DataFrame({"held": held, "widening": np.divide(*widths)})


def correlation(seed):
    """Thirty lots of 12, whose level and slope have a correlation of 0.5."""
    rng, lot = np.random.default_rng(seed), np.arange(360) % 30
    load = np.repeat(np.linspace(-1, 1, 12), 30)
    effects = rng.multivariate_normal([0, 0], 0.25 * np.array([[1, 0.5], [0.5, 1]]), 30)[lot]
    life = rng.weibull(2, 360) * np.exp(effects[:, 0] + effects[:, 1] * load)
    data = pf.Lifetimes(life, covariates={"load": load, "lot": lot})
    post = pf.sample(
        data, "weibull", "load + (load | c | lot)", random_seed=seed, tune=400, **QUICK
    )
    found = post.summary().loc["1,load|lot_corr"]
    return found["lower"] < 0.5 < found["upper"]


if __name__ == "__main__":
    held = np.mean(in_parallel(correlation, range(SAMPLES_OF_A_CORRELATION)))
    print(f"A correlation's interval holds {held:.0%}", flush=True)
    print(pd.concat(in_parallel(one_shape, range(SAMPLES_OF_ONE_SHAPE))).mean().round(3))
