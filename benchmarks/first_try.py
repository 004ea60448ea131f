"""Does a newcomer's model sample? Vague priors on a paper's parameters, and default starts.

    python -m benchmarks.first_try nutpie complete censored
    python -m benchmarks.first_try numpyro

A run has four chains. It is *stuck* if it cannot start, or if a chain diverges in most draws or
never moves. It is *astray* if it is not stuck, but a chain's mean log density is 20 below the best
chain's. Under nutpie a model is compiled once and given each data set in turn, which samples just
as `pm.sample` does. The other samplers go through `pm.sample`, and so get fewer runs.
"""

import logging
import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np
import nutpie
import pymc as pm

import pymc_frechet as pf

FAMILIES = ("altf", "xgfr", "eofie", "ipfr", "ewird", "pm.Weibull")
PRIORS = {
    "half-normal": lambda name: pm.HalfNormal(name, 10),
    "lognormal": lambda name: pm.LogNormal(name, 0, 2),
    "gamma": lambda name: pm.Gamma(name, 0.1, 0.1),
    "half-Cauchy": lambda name: pm.HalfCauchy(name, 5),
}
DATA = "repair_times vinyl_chloride leukaemia carbon_fibres_20mm guinea_pigs floods ball_bearings"
UNITS = (1e-3, 1.0, 1e3)
DESIGNS = ("complete", "censored", "regression", "late")
DRAWS = 100
ASTRAY = 20.0


def columns(name, unit, design, seed):
    """The values of the model's `pm.Data`."""
    rng = np.random.default_rng(seed)
    time = unit * np.array(pf.load_dataset(name).time)
    if design == "censored":
        end = np.quantile(time, 0.7)
        return {"time": np.minimum(time, end), "other": np.full(len(time), end)}
    if design == "regression":
        load = rng.normal(size=len(time))
        return {"time": time * np.exp(0.5 * load), "other": load}
    if design == "late":
        return {"time": time, "other": time * rng.uniform(0.05, 0.5, len(time))}
    return {"time": time}


def newcomers_model(key, prior, design, values):
    with pm.Model() as model:
        data = {name: pm.Data(name, column) for name, column in values.items()}
        if key == "pm.Weibull":
            kind, names = pm.Weibull, ("alpha", "beta")
        else:
            kind, names = pf.family(key).distribution, pf.family(key).parameters
        params = [PRIORS[prior](name) for name in names]
        if design == "regression":  # The last parameter sets the scale.
            params[-1] = params[-1] * pm.math.exp(pm.Normal("slope", 0, 10) * data["other"])

        if design == "censored":
            pm.Censored("y", kind.dist(*params), None, data["other"], observed=data["time"])
        elif design == "late":
            pm.Truncated("y", kind.dist(*params), lower=data["other"], observed=data["time"])
        else:
            kind("y", *params, observed=data["time"])
    return model


def outcome(sample, *args, **options):
    """One of "fine", "astray" and "stuck"."""
    try:
        stats = sample(*args, **options)["sample_stats"]
    except (RuntimeError, ValueError):  # No chain could start.
        return "stuck"
    logp = (stats["logp"] if "logp" in stats else stats["lp"]).values
    diverges = stats["diverging"].values.mean(axis=1) > 0.5
    if diverges.any() or not (np.ptp(logp, axis=1) > 0).all():
        return "stuck"
    return "astray" if np.ptp(logp.mean(axis=1)) > ASTRAY else "fine"


def runs_under_nutpie(key, design):
    """Every prior and data set: in every unit if the data are complete, else in one by turns."""
    for number, prior in enumerate(PRIORS):
        cases = list(product(DATA.split(), UNITS))
        if design != "complete":
            cases = [(name, UNITS[(number + j) % 3]) for j, name in enumerate(DATA.split())]
        model = newcomers_model(key, prior, design, columns(*cases[0], design, 0))
        compiled = nutpie.compile_pymc_model(model)
        for seed, (name, unit) in enumerate(cases, 10_000 * (number + 1)):
            given = compiled.with_data(**columns(name, unit, design, seed))
            options = {"draws": DRAWS, "chains": 4, "cores": 1, "progress_bar": False}
            yield (prior, name, unit), outcome(nutpie.sample, given, seed=seed, **options)


def runs_under(sampler, key, design):
    """One run for each unit, with the priors and the data sets in turn."""
    first = len(UNITS) * FAMILIES.index(key) + DESIGNS.index(design)
    for seed, unit in enumerate(UNITS, first):
        prior = list(PRIORS)[seed % len(PRIORS)]
        name = DATA.split()[seed % len(DATA.split())]
        model = newcomers_model(key, prior, design, columns(name, unit, design, seed))
        options = {"draws": DRAWS, "chains": 4, "cores": 1, "progressbar": False}
        options |= {"nuts_sampler": sampler, "random_seed": seed, "model": model}
        yield (prior, name, unit), outcome(pm.sample, **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    sampler, *words = sys.argv[1:] or ["nutpie"]
    designs = [word for word in words if word in DESIGNS] or DESIGNS
    keys = [word for word in words if word in FAMILIES] or FAMILIES
    for design, key in product(designs, keys):
        if sampler == "nutpie":
            found = dict(runs_under_nutpie(key, design))
        else:
            found = dict(runs_under(sampler, key, design))
        count = Counter(found.values())
        print(
            f"{sampler} {design:10} {key:10} of {len(found)} runs, {count['stuck']} stuck and "
            f"{count['astray']} astray",
            *(f"\n    {result}: {case}" for case, result in found.items() if result != "fine"),
            flush=True,
        )
