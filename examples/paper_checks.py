"""Whose simulations are right, the papers' or ours? One cell of each, by NumPy and SciPy alone.

Each row of a table is a way to the mean squared errors of maximum likelihood:

    bound           Cramér and Rao's, from the information of 200,000 values
    SciPy           Nelder and Mead's search, with any redundant parameter held as we hold it
    ours            `pf.fit`, on the same samples
    one at a time   each parameter by itself, with the others held at their true values
    short search    L-BFGS-B over all the parameters, each kept under 10

SciPy's searches start at the true values.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import pymc_frechet as pf


def frechet_at(cdf, power, scale):
    return scale * (-np.log(cdf)) ** (-1 / power)


def altf_density(x, alpha, power, scale):
    z = (scale / x) ** power
    tilt = (alpha - 1) / np.log(alpha) / (1 - (alpha - 1) * np.expm1(-z))
    return np.log(tilt * power / x * z) - z


def altf_sample(rng, size, alpha, power, scale):
    return frechet_at(1 - (alpha ** rng.uniform(size=size) - 1) / (alpha - 1), power, scale)


def xgfr_density(x, theta, power, scale):
    z = (scale / x) ** power
    log_sf = np.where(z > 1, np.log1p(-np.exp(-z)), np.log(-np.expm1(-z)))
    mixture = theta / (1 + theta) * (theta + (theta * log_sf) ** 2 / 2)
    return np.log(mixture * power / x * z) - z + (theta - 1) * log_sf


def xgfr_sample(rng, size, theta, power, scale):
    hazard = rng.gamma(np.where(rng.uniform(size=size) < theta / (1 + theta), 1, 3)) / theta
    return scale * (-np.log1p(-np.exp(-hazard))) ** (-1 / power)


def eofie_density(x, theta, alpha, scale):
    z = alpha * scale / x
    return np.log(theta * z / x) + z + (theta - 1) * np.log(np.expm1(z)) - np.expm1(z) ** theta


def eofie_sample(rng, size, theta, alpha, scale):
    return alpha * scale / np.log1p(rng.exponential(size=size) ** (1 / theta))


def ipfr_density(x, alpha, theta, lam):
    hazard = (lam * x**alpha) ** theta
    return np.log(alpha * theta * hazard / x) - hazard


def ipfr_sample(rng, size, alpha, theta, lam):
    return (rng.weibull(theta, size) / lam) ** (1 / alpha)


def ewird_density(x, alpha, theta):
    z = theta * (1 + alpha**2) / (alpha * x) ** 2
    return np.log(2 * z / x) - z


def ewird_sample(rng, size, alpha, theta):
    return np.sqrt(theta * (1 + alpha**2) / rng.exponential(size=size)) / alpha


# family: log density, sampler, true values, their set in the paper's design, n, what is redundant
CELLS = {
    "altf": (altf_density, altf_sample, [2.5, 2.5, 1.0], 7, 100, None),
    "xgfr": (xgfr_density, xgfr_sample, [0.8, 2.0, 0.5], 1, 100, None),
    "eofie": (eofie_density, eofie_sample, [0.5, 0.9, 0.6], 1, 150, 1),
    "ipfr": (ipfr_density, ipfr_sample, [1.5, 0.6, 0.2], 2, 100, 1),
    "ewird": (ewird_density, ewird_sample, [3.0, 2.0], 1, 50, 0),
}


def searched(density, x, truth, free, method="Nelder-Mead", most=None):
    """The true values, with those at the positions `free` estimated."""

    def loss(values):
        point = truth.copy()
        point[free] = values
        return np.nan_to_num(-density(x, *point).sum(), nan=1e10, posinf=1e10)

    found, bounds = truth.copy(), [(1e-3, most)] * len(free)
    found[free] = optimize.minimize(loss, truth[free], method=method, bounds=bounds).x
    return found


def bound(density, x, truth, free, n):
    steps = 1e-5 * np.eye(len(truth))[free]
    scores = np.array([density(x, *(truth + h)) - density(x, *(truth - h)) for h in steps]) / 2e-5
    variances = np.full(len(truth), np.nan)
    variances[free] = np.diag(np.linalg.inv(np.atleast_2d(np.cov(scores)))) / n
    return variances


def check(key, replicates):
    density, sample, values, number, n, held = CELLS[key]
    truth, names = np.array(values), list(pf.family(key).parameters)
    every, rng = list(range(len(truth))), np.random.default_rng(1)
    free = [j for j in every if j != held]
    fixed = {} if held is None else {names[held]: truth[held]}
    samples = sample(rng, (replicates, n), *truth)
    fits = [pf.fit(x, key, fixed=fixed) for x in samples]
    estimates = {
        "SciPy": [searched(density, x, truth, free) for x in samples],
        "ours": [[fit.params[name] for name in names] for fit in fits],
        "one at a time": [[searched(density, x, truth, [j])[j] for j in every] for x in samples],
        "short search": [searched(density, x, truth, every, "L-BFGS-B", 10) for x in samples],
    }
    printed = pd.read_csv(Path(__file__).with_name("published_simulations.csv"), comment="#")
    cell = printed.set_index(["family", "set", "n", "method"]).loc[key, number, n, "mle"]
    rows = {
        "the paper": cell.to_numpy()[: len(truth)],
        "bound": bound(density, sample(rng, 200_000, *truth), truth, free, n),
    }
    rows |= {way: np.mean((np.array(e) - truth) ** 2, axis=0) for way, e in estimates.items()}
    print(f"\n{key} at {values}, n = {n}")
    print(pd.DataFrame(rows, names).T.to_string(float_format="{:.3g}".format))
    theirs = [density(x, *e).sum() for x, e in zip(samples, estimates["SciPy"], strict=True)]
    gains = np.array([fit.loglik for fit in fits]) - theirs
    print(f"Our optimum is higher in {np.sum(gains > 1e-3)}, and lower in {np.sum(gains < -1e-3)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5, help="the manual's table has 1000")
    replicates = parser.parse_args().replicates
    with np.errstate(all="ignore"):
        for key in CELLS:
            check(key, replicates)
