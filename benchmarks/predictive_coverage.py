"""What share of new units fails by a predictive B1 and B10 life, and by the plain estimates?

Usage: python -m benchmarks.predictive_coverage [fit] [sample] [compare]

The lives are Weibull, with a power of 1.5. Each replicate's share is the true distribution's at its
answer, so the only error of the simulation is that of the samples. Shares are in percent.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import pymc_frechet as pf
from benchmarks.trials import SAMPLING, SEED

TRUTH = stats.weibull_min(1.5, scale=100)
SHARES = [0.01, 0.1]
# name: (units, the age at which the test ends)
DESIGNS = {"20 failures": (20, np.inf), "60 units, 30% failing": (60, TRUTH.ppf(0.3))}
# name: (replicates, the analysis)
ENGINES = {
    "fit": (1000, lambda data: pf.fit(data, "weibull")),
    "sample": (400, lambda data: pf.sample(data, "weibull", **SAMPLING)),
    "compare": (150, lambda data: pf.compare(data, bayes=False)),
}


def shares_failed(analysis, design, replicate):
    units, end = DESIGNS[design]
    life = TRUTH.rvs(units, np.random.default_rng([SEED, units, replicate]))
    result = analysis(pf.Lifetimes(np.minimum(life, end), life <= end))
    found = {}
    for name, predictive in {"plain": False, "predictive": True}.items():
        lives = result.quantile(SHARES, predictive=predictive)["estimate"]
        found |= {f"{name} B{100 * p:g}": 100 * TRUTH.cdf(life) for p, life in lives.items()}
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for engine in sys.argv[1:] or ENGINES:
        replicates, analysis = ENGINES[engine]
        for design in DESIGNS:
            table = pd.DataFrame(shares_failed(analysis, design, j) for j in range(replicates))
            figures = (f"{name} {v.mean():.2f} ± {v.sem():.2f}" for name, v in table.items())
            print(f"{engine}, {design}, {replicates} replicates:", "; ".join(figures), flush=True)
