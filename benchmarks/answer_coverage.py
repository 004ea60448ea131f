"""How often the 95% intervals of `pf.compare` hold the truth, and at what width.

Arguments choose sets of designs: plain, structured, maxima, alarms. The truths come from SciPy.
The interval score is the width on the log of the life, plus 40 times any miss. `release_scores.csv`
holds what this script gives for version 1.0.0, which answered with the stacking average.
"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pymc_frechet as pf

SEED = 2026
REPLICATES = 200
STRUCTURED_REPLICATES = 100
SAMPLING = {"draws": 500, "tune": 300, "chains": 2, "cores": 1}
SHARES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
PERIODS = np.array([10, 100])


class Defective:
    """A tenth of the units can fail, as Weibull(1.2, 100)."""

    def ppf(self, p):
        return stats.weibull_min(1.2, scale=100).ppf(np.minimum(np.asarray(p) / 0.1, 1))


class TwoPopulations:
    """A quarter Weibull(1.6, 150), and the rest Weibull(4, 2000)."""

    def ppf(self, p):
        def excess(t, share):
            weak, strong = -np.expm1(-((t / 150) ** 1.6)), -np.expm1(-((t / 2000) ** 4))
            return 0.25 * weak + 0.75 * strong - share

        roots = [optimize.brentq(excess, 0, 1e5, (share,)) for share in np.atleast_1d(p)]
        return np.array(roots).reshape(np.shape(p))


def until_failed(law, share):
    return law.ppf(share) if share < 1 else np.inf


def design(law, units, failed=1.0, asked=SHARES):
    return law, units, until_failed(law, failed), asked


# name: the law, the units, the end of the watch, and the shares whose lives are asked for
DESIGNS = {
    "plain": {
        "Weibull 2, 30, 40%": design(stats.weibull_min(2), 30, 0.4),
        "Weibull 1.5, 200, 10%": design(stats.weibull_min(1.5), 200, 0.1),
        "lognormal 0.8, 200, 10%": design(stats.lognorm(0.8), 200, 0.1),
        "lognormal 0.6, 40": design(stats.lognorm(0.6), 40),
        "log-logistic 3, 50, 60%": design(stats.fisk(3), 50, 0.6),
        "gamma 3, 30": design(stats.gamma(3), 30),
        "Frechet 3, 40": design(stats.invweibull(3), 40),
        "Gumbel 4 1, 50": design(stats.gumbel_r(4, 1), 50),
    },
    "structured": {
        "defective, 500": (Defective(), 500, 1000.0, np.array([0.01, 0.03, 0.05])),
        "two populations, 150, 80%": design(TwoPopulations(), 150, 0.8),
    },
    "maxima": {
        f"GEV {shape}, 40": design(stats.genextreme(-shape, 100, 25), 40, asked=1 - 1 / PERIODS)
        for shape in (-0.2, 0.0, 0.3)
    },
}


def sample_of(kind, name, number, seed=SEED):
    law, units, end, _ = DESIGNS[kind][name]
    rng = np.random.default_rng(
        [seed, list(DESIGNS).index(kind), list(DESIGNS[kind]).index(name), number]
    )
    life = law.ppf(rng.uniform(size=units))
    return pf.Lifetimes(np.minimum(life, end), life <= end)


def randomly_censored(number):
    rng = np.random.default_rng([SEED, 99, number])
    life, end = 700 * rng.weibull(1.3, 150), rng.uniform(300, 1500, 150)
    return pf.Lifetimes(np.minimum(life, end), life <= end)


def raises_the_alarm(number):
    result = pf.compare(randomly_censored(number), random_seed=number, **SAMPLING)
    return "no family here fits" in result.verdict


def replicate(kind, bayes, task):
    name, number = task
    law, _, _, asked = DESIGNS[kind][name]
    options = (SAMPLING if bayes else {}) | ({"maxima": True} if kind == "maxima" else {})
    with warnings.catch_warnings(action="ignore"):
        data = sample_of(kind, name, number)
        result = pf.compare(data, bayes=bayes, random_seed=number, **options)
        answer = np.log(result.quantile(asked).clip(lower=1e-300))
    truth, lower, upper = np.log(law.ppf(asked)), answer["lower"], answer["upper"]
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    columns = {"design": name, "p": asked, "covered": miss == 0, "score": upper - lower + 40 * miss}
    return pd.DataFrame(columns).assign(structured="(" in result.recommended).reset_index(drop=True)


def run(kind, bayes, jobs):
    replicates = STRUCTURED_REPLICATES if kind == "structured" else REPLICATES
    tasks = [(name, number) for name in DESIGNS[kind] for number in range(replicates)]
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        rows = pd.concat(pool.map(partial(replicate, kind, bayes), tasks, chunksize=20))
    return rows.groupby(["design", "p"], sort=False).mean()


def show(kind, bayes, cells):
    covered = 100 * cells["covered"]
    print(f"\n{kind}, bayes={bayes}: coverage, %")
    print(covered.unstack(sort=False).round(1).to_string())
    print(f"mean {covered.mean():.1f}, least {covered.min():.1f}")
    structured = 100 * cells["structured"].groupby("design", sort=False).mean()
    print("a structured model is recommended, %:", *structured.round(1), flush=True)
    released = Path(__file__).with_name("release_scores.csv")
    if kind == "plain" and released.exists():
        scores = pd.read_csv(released).query("bayes == @bayes").set_index(["design", "p"])["score"]
        log_ratios = np.log(cells["score"] / scores)
        finite = log_ratios[np.isfinite(log_ratios)]
        print(f"interval score, over that of version 1.0.0: {np.exp(finite.mean()):.3f}")
        print(f"cells left out for an open interval: {len(cells) - len(finite)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*DESIGNS, "alarms"])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--no-bayes", action="store_true", help="leave out the runs that sample")
    parser.add_argument("--output", help="write every cell as CSV")
    given, tables = parser.parse_args(), []
    for kind in given.kinds:
        if kind == "alarms":
            alarms = sum(map(raises_the_alarm, range(REPLICATES)))
            print(f"alarms on a true Weibull: {alarms} of {REPLICATES}")
            continue
        for bayes in (False,) if given.no_bayes else (False, True):
            cells = run(kind, bayes, given.jobs)
            show(kind, bayes, cells)
            tables.append(cells.reset_index().assign(bayes=bayes))
    if given.output:
        pd.concat(tables).round(4).to_csv(given.output, index=False)
