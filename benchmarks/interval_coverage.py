"""The coverage of the 95% intervals, and the size of the 5% tests, at n = 100."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import pymc_frechet as pf

LAWS = {"frechet": {"power": 2.5, "scale": 1.0}, "altf": {"alpha": 2.5, "power": 2.5, "scale": 1.0}}
RESAMPLES = 199


def replicate(key, seed):
    law = pf.family(key)(**LAWS[key])
    times = law.rvs(100, np.random.default_rng([11, seed]))
    fit, hits = pf.fit(times, key), {}
    for method in ("wald", "profile", "bootstrap"):
        limits = fit.confint(method=method, replicates=RESAMPLES, random_seed=seed)
        for name, true in LAWS[key].items():
            hits[method, name] = limits.loc[name, "lower"] <= true <= limits.loc[name, "upper"]
    for method in ("wald", "profile"):
        b10 = fit.quantile(0.1, method=method).iloc[0]
        hits[method, "B10"] = b10["lower"] <= law.ppf(0.1) <= b10["upper"]
    tests = fit.gof(RESAMPLES, random_seed=seed)
    hits |= {("test", name): p <= 0.05 for name, p in tests["p_value"].items()}
    hits["test", "textbook ks"] = tests.loc["ks", "textbook_p_value"] <= 0.05
    if key == "frechet":
        hits["test", "against altf"] = (
            pf.likelihood_ratio_test(fit, pf.fit(times, "altf")).p_value <= 0.05
        )
    return hits


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    with ProcessPoolExecutor() as pool:
        shares = {
            key: pd.DataFrame(
                pool.map(partial(replicate, key), range(replicates), chunksize=10)
            ).mean()
            for key in LAWS
        }
    print(f"Percent of {replicates} samples covered, or rejected")
    print((100 * pd.DataFrame(shares)).round(1).to_string())
