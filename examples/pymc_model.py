"""A hand-written PyMC model of censored fan lives, with prior and posterior predictive checks."""

import arviz as az
import numpy as np
import pymc as pm

import pymc_frechet as pf

fans = pf.load_dataset("generator_fans")

with pm.Model():
    median = pm.LogNormal("median", np.log(fans.time.max()), 1.5)
    power = pm.LogNormal("power", np.log(0.7), 0.7)
    pf.observe_lifetimes("hours", pf.Frechet.dist(power=power, median=median), fans)

    prior = pm.sample_prior_predictive(500, random_seed=1)
    idata = pm.sample(nuts_sampler="nutpie", chains=4, random_seed=1, progressbar=False)
    pm.compute_log_likelihood(idata, progressbar=False)
    posterior = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)

print(az.summary(idata, var_names=["median", "power"]), az.loo(idata), sep="\n\n")

# The draws are whole lifetimes. Lay their share surviving against the Kaplan-Meier curve.
curve = pf.kaplan_meier(fans)[["survival"]]
draws = {"prior": prior.prior_predictive, "posterior": posterior.posterior_predictive}
for name, group in draws.items():
    lives = group["hours"].values.reshape(-1, len(fans), 1)
    surviving = (lives > curve.index.to_numpy()).mean(axis=1)
    curve[f"{name} 5%"], curve[f"{name} 95%"] = np.quantile(surviving, [0.05, 0.95], axis=0)
print(curve.round(2))
