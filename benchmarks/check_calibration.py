"""How often `check()` raises an alarm: on true models under six designs, and on two wrong ones.

python -m benchmarks.check_calibration [REPLICATES]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pymc_frechet as pf
from pymc_frechet.bayes.checks import misfits

UNITS = 300


def censored(life, end, entry=None, **covariates):
    return pf.Lifetimes(np.minimum(life, end), life <= end, None, entry, covariates or None)


def staggered_lots(rng):
    is_new = rng.uniform(size=UNITS) < 0.5
    life = rng.weibull(2, UNITS) * np.where(is_new, 400, 1200)
    return censored(life, np.where(is_new, 300, 1000), lot=np.where(is_new, "b", "a")), "lot"


def calendar_window(rng):
    entry = rng.uniform(0, 1000, UNITS)
    life = 1000 * ((entry / 1000) ** 2 + rng.exponential(size=UNITS)) ** 0.5
    return censored(life, entry + 300, entry), None


def inspections(rng):
    is_new = rng.uniform(size=UNITS) < 0.5
    life, step = rng.weibull(2, UNITS) * np.where(is_new, 400, 1200), np.where(is_new, 70, 250)
    lower = np.minimum(np.floor(life / step), 5) * step
    upper = np.where(life < 5 * step, lower + step, np.inf)
    return pf.Lifetimes.from_intervals(lower, upper, covariates={"new": is_new}), "new"


def counts(rng):
    age = np.arange(1, 13).repeat(200)
    month = np.ceil(40 * rng.weibull(1.5, len(age)))
    rows = np.column_stack([np.minimum(month - 1, age), np.where(month <= age, month, np.inf)])
    distinct, count = np.unique(rows, axis=0, return_counts=True)
    return pf.Lifetimes.from_intervals(*distinct.T, count), None


def groups(rng):
    lot = rng.integers(12, size=UNITS)
    life = 1000 * rng.weibull(2, UNITS) * np.exp(rng.normal(0, 0.5, 12))[lot]
    return censored(life, rng.uniform(300, 1500, 12)[lot], lot=lot), "(1 | lot)"


def cutoff(rng):
    life, end = 300 * rng.weibull(1.7, 2 * UNITS), rng.uniform(100, 900, 2 * UNITS)
    return pf.Lifetimes(life[life < end], cutoff=end[life < end]), None


def wrong_family(rng):
    """Lognormal lives in the staggered lots."""
    is_new = rng.uniform(size=UNITS) < 0.5
    life = rng.lognormal(0, 0.6, UNITS) * np.where(is_new, 100, 300)
    return censored(life, np.where(is_new, 300, 1000), lot=np.where(is_new, "b", "a")), "lot"


def missing_group(rng):
    """The groups' design, checked by lot, with no term for it."""
    return groups(rng)[0], None


TRUE = (staggered_lots, calendar_window, inspections, counts, groups, cutoff)


def failed_checks(design, seed):
    data, formula = design(np.random.default_rng(seed))
    post = pf.sample(data, "weibull", formula, draws=500, chains=2, cores=1, tune=400)
    if design is not missing_group:
        return misfits(post.check())
    return [
        name
        for _, table in post.check(by="lot").groupby(level=0)
        for name in misfits(table.droplevel(0))
    ]


def main(replicates=100):
    print("| Design | Alarms in 100 | By |\n|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        for design in (*TRUE, wrong_family, missing_group):
            found = list(pool.map(failed_checks, [design] * replicates, range(replicates)))
            names = sorted({name for each in found for name in each})
            alarms = 100 * np.mean(list(map(bool, found)))
            print(f"| {design.__name__} | {alarms:.0f} | {', '.join(names)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
