"""The seven default families as hand-written PyMC models: the peer of `pymc-frechet compare`."""

import sys

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt


def frechet(x, power, scale):
    log_z = power * pt.log(scale / x)
    return pt.log(power / x) + log_z - pt.exp(log_z)


def altf(x, alpha, power, scale):
    cdf = pt.exp(-((scale / x) ** power))
    return frechet(x, power, scale) + pt.log(
        (alpha - 1) / pt.log(alpha) / (alpha - (alpha - 1) * cdf)
    )


def xgfr(x, theta, power, scale):
    log_r = pt.log1mexp(-((scale / x) ** power))
    mixture = theta / (1 + theta) * (theta + (theta * log_r) ** 2 / 2)
    return frechet(x, power, scale) + (theta - 1) * log_r + pt.log(mixture)


def eofie(x, theta, scale):
    log_odds = pt.log(pt.expm1(scale / x))
    return (
        pt.log(theta * scale / x**2) + scale / x + (theta - 1) * log_odds - pt.exp(theta * log_odds)
    )


def model_of(key, times):
    centre = np.log(times).mean()
    with pm.Model() as model:
        # The log of each parameter is the variable, so chains start at the prior's median.
        scale = pt.exp(pm.Normal("log_scale", centre, 3))
        power = 2.0 if key == "ewird" else pt.exp(pm.Normal("log_power", 0, 1.5))
        if key == "ipfr":
            pm.Weibull("y", power, scale, observed=times)
        elif key == "lognormal":
            pm.LogNormal("y", pt.log(scale), power, observed=times)
        elif key in ("altf", "xgfr"):
            extra = pt.exp(pm.Normal("log_extra", 0.1, 2))
            pm.CustomDist(
                "y", extra, power, scale, logp={"altf": altf, "xgfr": xgfr}[key], observed=times
            )
        else:
            pm.CustomDist(
                "y", power, scale, logp=eofie if key == "eofie" else frechet, observed=times
            )
    return model


if __name__ == "__main__":
    times = np.loadtxt(sys.argv[1], skiprows=1)
    for key in ("frechet", "altf", "xgfr", "eofie", "ipfr", "ewird", "lognormal"):
        with model_of(key, times):
            idata = pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
            pm.compute_log_likelihood(idata, progressbar=False)
        print(key, az.loo(idata).se)
