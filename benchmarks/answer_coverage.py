"""How often the 95% intervals of `pf.compare` hold the truth, and at what width.

Arguments choose sets of designs: plain, structured, maxima, alarms. The truths come from SciPy.
The interval score is the width on the log of the life, plus 40 times any miss. Its yardstick is one
Weibull fit to the same sample. The tables are those of `drift=False`; the price of drift follows.
"""

import argparse
import copy
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pymc_frechet as pf
from benchmarks.trials import REPLICATES, SAMPLING, SEED, in_parallel, scored

STRUCTURED_REPLICATES = 100
SHARES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
PERIODS = np.array([10, 100])
REACHES = np.array([1.25, 1.5, 2, 4])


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


# name: the law, the units, the end of observation, and the shares whose lives are asked for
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
        "Gompertz, 200, 20%": design(stats.gompertz(0.02), 200, 0.2),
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


def randomly_censored(number, loaded=False):
    """150 Weibull units, censored at random, at three loads that may shorten their lives."""
    rng = np.random.default_rng([SEED, 99, number])
    life, end = 700 * rng.weibull(1.3, 150), rng.uniform(300, 1500, 150)
    load = np.resize([1.0, 1.5, 2.0], 150)
    life = life / load if loaded else life
    return pf.Lifetimes(np.minimum(life, end), life <= end, covariates={"load": load})


def raises_the_alarm(bayes, formula, number):
    data = randomly_censored(number, loaded=bool(formula))
    result = pf.compare(data, None, formula, bayes, number, **(SAMPLING if bayes else {}))
    return any(caution.kind == "misfit" for caution in result.cautions())


def lives_scored(result, law, shares):
    return scored(np.log(result.quantile(shares).clip(lower=1e-300)), np.log(law.ppf(shares)))


def replicate(kind, bayes, task):
    """A row for each life that is asked for, and one for each multiple of the oldest age."""
    name, number = task
    (law, _, end, asked), data = DESIGNS[kind][name], sample_of(kind, name, number)
    options = (SAMPLING if bayes else {}) | ({"maxima": True} if kind == "maxima" else {})
    drifting = pf.compare(data, bayes=bayes, random_seed=number, **options)
    trusting = copy.copy(drifting)
    trusting.drift = False
    cells = lives_scored(trusting, law, asked).assign(
        design=name, p=asked, structured="(" in trusting.recommended
    )
    if kind != "plain":
        return cells, pd.DataFrame()
    cells["weibull"] = lives_scored(pf.fit(data, "weibull"), law, asked)["score"]
    reaches = REACHES[law.sf(REACHES * end) > 0.01]
    if not reaches.size:
        return cells, pd.DataFrame()
    on, off = (lives_scored(each, law, law.cdf(reaches * end)) for each in (drifting, trusting))
    spans = {"with drift": np.exp(on["width"]), "without": np.exp(off["width"])}
    return cells, pd.DataFrame(spans).assign(design=name, reach=reaches)


def run(kind, bayes):
    replicates = STRUCTURED_REPLICATES if kind == "structured" else REPLICATES
    tasks = [(name, number) for name in DESIGNS[kind] for number in range(replicates)]
    rows, prices = map(
        pd.concat, zip(*in_parallel(partial(replicate, kind, bayes), tasks), strict=True)
    )
    cells = rows.groupby(["design", "p"], sort=False).mean()
    covered = 100 * cells["held"]
    print(f"\n{kind}, bayes={bayes}: coverage, %")
    print(covered.unstack(sort=False).round(1).to_string())
    print(f"mean {covered.mean():.1f}, least {covered.min():.1f}")
    structured = 100 * cells["structured"].groupby("design", sort=False).mean()
    print("a structured model is recommended, %:", *structured.round(1), flush=True)
    if kind == "plain":
        log_ratios = np.log(cells["score"] / cells["weibull"])
        finite = log_ratios[np.isfinite(log_ratios)]
        print(f"interval score, over that of one Weibull fit: {np.exp(finite.mean()):.3f}")
        print(f"cells left out for an open interval: {len(cells) - len(finite)}")
        print("The median upper over lower limit of a life, by its multiple of the oldest age:")
        print(prices.groupby(["design", "reach"]).median().round(2).to_string(), flush=True)
    return cells.reset_index().assign(bayes=bayes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*DESIGNS, "alarms"])
    parser.add_argument("--no-bayes", action="store_true", help="leave out the runs that sample")
    parser.add_argument("--output", help="write every cell as CSV")
    given, tables = parser.parse_args(), []
    for kind in given.kinds:
        for bayes in (False,) if given.no_bayes else (False, True):
            if kind != "alarms":
                tables.append(run(kind, bayes))
                continue
            for formula in (None, "log(load)"):
                alarms = sum(
                    in_parallel(partial(raises_the_alarm, bayes, formula), range(REPLICATES))
                )
                print(
                    f"misfit, bayes={bayes}, formula={formula}: {alarms} of {REPLICATES}",
                    flush=True,
                )
    if given.output:
        pd.concat(tables).round(4).to_csv(given.output, index=False)
