"""Models as a modeller writes them, with draws that no sampler had to be compiled for."""

import numpy as np
import pymc as pm
import xarray as xr

import pymc_frechet as pf
from pymc_frechet.plugin import compat

LOTS = list("abcdef")


def lot_data(units=180, seed=1):
    rng = np.random.default_rng(seed)
    lot, load = rng.integers(len(LOTS), size=units), rng.uniform(1, 3, units)
    life = 100 * rng.weibull(2, units) * np.exp(-0.5 * load + rng.normal(0, 0.4, len(LOTS))[lot])
    covariates = {"lot": np.array(LOTS)[lot], "bench": rng.integers(2, size=units), "load": load}
    return pf.Lifetimes(np.minimum(life, 60), life < 60, covariates=covariates)


def lot_model(data):
    index = np.searchsorted(LOTS, data.covariates["lot"])
    with pm.Model(coords={"lot": LOTS}) as model:
        load = pm.Data("load", data.covariates["load"].to_numpy())
        effect = pm.HalfNormal("sigma") * pm.Normal("z", dims="lot")
        mean = pm.Normal("level", 4, 3) + pm.Normal("slope") * (load - load.mean())
        scale = pm.Deterministic("scale", pm.math.exp(mean + effect[index]))
        pf.observe_lifetimes("hours", pm.Weibull.dist(pm.LogNormal("shape"), scale), data)
    return model


def made_up(model, draws=200, noise=0.08, **centres):
    """Draws about these values. Answers must follow from any draws, sampled or not."""
    rng, found = np.random.default_rng(0), {}
    for name, centre in centres.items():
        factors = np.exp(rng.normal(0, noise, (2, draws, *np.shape(centre))))
        dims = model.named_vars_to_dims.get(name) or [f"{name}_{j}" for j in range(np.ndim(centre))]
        found[name] = ("chain", "draw", *dims), centre * factors
    return compat.inference_data({"posterior": xr.Dataset(found)})


def flat(idata):
    posterior = compat.group_of(idata, "posterior")
    return {name: v.values.reshape(-1, *v.shape[2:]) for name, v in posterior.items()}


def columns_of(idata):
    """Each variable by [draw, element]."""
    return {name: v.reshape(len(v), -1) for name, v in flat(idata).items()}


def drawn(question, *arguments, **options):
    return question(*arguments, summary=False, **options).values.squeeze()


def assert_draws(question, argument, right, at=None, rtol=0.005, **options):
    """Each draw's answer, to the accuracy that an average promises."""
    found = drawn(question, argument, at, **options)
    np.testing.assert_allclose(found, np.squeeze(right), rtol=rtol)


def weibull_sf(t, power, scale):
    return np.exp(-((t / scale) ** power))


def censored_regression(units=120, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=units)
    life = np.exp(2.8 - 0.9 * x) * rng.weibull(1.5, units)
    return x, np.minimum(life, 12), life < 12
