"""Simulation-based calibration: the rank of a prior draw among its posterior's must be uniform."""

import numpy as np
from scipy.stats import chisquare

import pymc_frechet as pf
from pymc_frechet.bayes.draws import Draws
from pymc_frechet.bayes.sampling import sample_priors
from pymc_frechet.kernels.sums import kernel
from pymc_frechet.model.priors import specify

REPLICATES = 1000
RANKS = 100


def priors_for(data, key, formula):
    """The default priors, with a centre that does not look at the data."""
    priors = specify(data, key, formula, None, None)
    priors.normal["median"] = priors.normal["median"]._replace(mean=0.0)
    return priors


def replicate(key, formula, seed):
    rng = np.random.default_rng([7, seed])
    n = 60 if formula else 30
    covariates = {"x": np.resize([-1.0, 0.0, 1.0], n), "g": np.arange(n) // 10}
    blank = priors_for(pf.Lifetimes(np.ones(n), covariates=covariates), key, formula)
    while True:  # Leaving out data that floats cannot hold depends on the data alone, so is fair.
        truth = blank.draw(1, rng)
        life = Draws.of(blank, truth).lifetimes(np.arange(n), rng)[0]
        if ((life > 1e-200) & (life < 1e200)).all():
            break
    end = np.sort(life)[int(0.7 * n)] if formula else np.inf
    data = pf.Lifetimes(np.minimum(life, end), life <= end, covariates=covariates)
    post = sample_priors(priors_for(data, key, formula), 500, 2, seed, target_accept=0.95)
    values = post._chains.values
    kept = np.linspace(0, 999, RANKS - 1).astype(int)
    return {n: np.sum(values[n].ravel()[kept] < v.item()) for n, v in truth.items() if v.ndim == 2}


if __name__ == "__main__":
    models = [(key, None) for key in ("altf", "xgfr", "eofie", "ipfr", "ewird")]
    for key, formula in [*models, ("altf", "x + (1 | g)")]:
        ranks = [replicate(key, formula, 0)]
        compiled = kernel.cache_info().misses
        ranks += [replicate(key, formula, seed) for seed in range(1, REPLICATES)]
        p_values = {
            name: round(
                float(chisquare(np.bincount([r[name] // 10 for r in ranks], minlength=10)).pvalue),
                3,
            )
            for name in ranks[0]
        }
        later = kernel.cache_info().misses - compiled
        print(key, formula or "", p_values, f"compilations after the first: {later}", flush=True)
