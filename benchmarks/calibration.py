"""Simulation-based calibration: the rank of a prior draw among its posterior's must be uniform.

Arguments choose models by their position, from 0.
"""

import copy
import sys
from functools import partial

import numpy as np
from scipy.stats import chisquare

import pymc_frechet as pf
from benchmarks.trials import in_parallel
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.bayes.sampling import sample_priors
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.predictive.draws import Draws

REPLICATES = 1000
RANKS = 100
# family, formula, units, and when the watch ends: never, at a share of failures, or at a time
MODELS = [
    *((key, None, 30, None) for key in ("altf", "xgfr", "eofie", "ipfr", "ewird")),
    ("altf", "x + (1 | g)", 60, "70%"),
    ("defective(weibull)", None, 60, 1000.0),
    ("mixture(weibull, weibull)", None, 60, None),
]


def sample_from(priors, end, rng):
    """Variables from the prior, and data from them."""
    blank = priors.spec.data
    while True:  # Leaving out data that floats cannot hold depends on the data alone, so is fair.
        truth = priors.draw(1, rng)
        life = Draws.of(priors, truth).lifetimes(np.arange(len(blank)), rng)[0]
        last = np.sort(life)[int(0.7 * len(life))] if end == "70%" else end or np.inf
        time = np.minimum(life, last)
        if ((time > 1e-200) & (time < 1e200)).all():
            return truth, pf.Lifetimes(time, life <= last, covariates=blank.covariates)


def quantities(priors, values):
    """The variables; or for a structure, whose parts may swap, the ordered parameters."""
    if priors.spec.family.parts:
        reported = priors.reported(NUMPY, values)
        return {name: reported[name] for name in priors.spec.family.parameters}
    return {name: value for name, value in values.items() if value.ndim == 2}


def replicate(key, formula, n, end, seed):
    covariates = {"x": np.resize([-1.0, 0.0, 1.0], n), "g": np.arange(n) // 10}
    # The default priors look at the data's centre, and here must not: they are those of a blank.
    blank = specify(pf.Lifetimes(np.ones(n), covariates=covariates), key, formula, None, None)
    truth, data = sample_from(blank, end, np.random.default_rng([7, seed]))
    priors = copy.copy(blank)
    priors.spec = specify(data, key, formula, None, None).spec
    post = sample_priors(priors, 500, 2, seed, target_accept=0.95, cores=1)
    drawn, kept = (
        quantities(priors, post._chains.values),
        np.linspace(0, 999, RANKS - 1).astype(int),
    )
    true = quantities(blank, truth)
    return {name: np.sum(drawn[name].ravel()[kept] < true[name].item()) for name in true}


if __name__ == "__main__":
    for model in [MODELS[int(i)] for i in sys.argv[1:]] or MODELS:
        ranks = in_parallel(partial(replicate, *model), range(REPLICATES))
        bins = {
            name: np.bincount([r[name] // 10 for r in ranks], minlength=10) for name in ranks[0]
        }
        p_values = {
            name: round(float(chisquare(counts).pvalue), 3) for name, counts in bins.items()
        }
        print(*model[:2], p_values, flush=True)
