"""Coverage where groups share one shape, where they do not, and of a correlation.

python -m benchmarks.group_coverage
"""

import numpy as np
import pandas as pd

import pymc_frechet as pf
from benchmarks.trials import in_parallel

QUICK = {"draws": 400, "chains": 2, "cores": 1}
SAMPLES_OF_ONE_SHAPE, SAMPLES_OF_OWN_SHAPES, SAMPLES_OF_A_CORRELATION = 20, 60, 100


def one_shape(seed):
    """Twelve lots of 30 Weibull units, half failed: each lot's B10, with and without own shapes."""
    rng, lot = np.random.default_rng(seed), np.arange(360) % 12
    scale = 100 * np.exp(rng.normal(0, 0.4, 12))
    life = scale[lot] * rng.weibull(2, 360)
    data = pf.Lifetimes(np.minimum(life, 85), life < 85, covariates={"lot": lot})
    result = pf.compare(data, formula="(1 | lot)", random_seed=seed, **QUICK)
    shared = {key: each for key, each in result.posteriors.items() if not each.family.groups_on}
    found, before = result.groups(), pf.average(shared).groups()
    truth = scale * (-np.log(0.9)) ** 0.5
    held = (found["lower"] < truth) & (truth < found["upper"])
    widths = (np.log(each["upper"] / each["lower"]) for each in (found, before))
    return pd.DataFrame({"held": held, "widening": np.divide(*widths)})


def own_shapes(seed):
    """Five lots of 180 Weibull units, with their own shapes: the fleet's and a new lot's B10."""
    rng, lot = np.random.default_rng(seed), np.arange(900) % 5
    scale, power = 2000 * rng.lognormal(0, 0.3, 10**6), 1.8 * rng.lognormal(0, 0.4, 10**6)
    life, end = scale[lot] * rng.weibull(power[lot]), rng.uniform(30, 2000, 900)
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"lot": lot})
    result = pf.compare(data, formula="(1 | lot)", random_seed=seed, **QUICK)
    found = pd.concat([result.population().quantile(0.1), result.quantile(0.1)])
    of_fleet = np.quantile(scale * rng.weibull(power), 0.1)
    truth = [of_fleet, scale[-1] * (-np.log(0.9)) ** (1 / power[-1])]
    held = (found["lower"] < truth) & (truth < found["upper"])
    return dict(zip(("fleet", "new lot"), held, strict=True))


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
    print(pd.DataFrame(in_parallel(own_shapes, range(SAMPLES_OF_OWN_SHAPES))).mean().round(3))
