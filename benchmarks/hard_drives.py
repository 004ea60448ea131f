"""A large real fleet: the cost of `compare`, and one hierarchical model by formula and by hand.

Give the path of Backblaze's drives, as for `examples/hard_drives.py`. Further arguments choose
among `cost` and `by_hand`.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import logit

import pymc_frechet as pf
from benchmarks.timing import COMMAND, in_turns, peak_memory, run, show, timed

FAMILY = "competing(defective(weibull), weibull)"
SPREAD_TIMES_POWER = np.log(np.log(4) / np.log(4 / 3)) / 1.34898


def cost(path):
    grouped = [*COMMAND, "compare", path, "--formula", "(1 | model)"]
    jobs = [partial(run, words) for words in (grouped, [*COMMAND, "compare", "generator_fans"])]
    show("compare by model, beside generator_fans", *in_turns(jobs, 3), 0.05)
    job = f"result = pf.compare({path!r}, formula='(1 | model)'); str(result)"
    print(f"Peak memory: {peak_memory(('', job))[1]:,.0f} MB")

    drives = pd.read_csv(path)
    more = drives.loc[drives.index.repeat(10)].astype({"time": float, "entry": float})
    more[["time", "entry"]] *= np.random.default_rng(0).uniform(0.99, 1.01, (len(more), 1))
    fleets = [pf.read_lifetimes(frame) for frame in (more, drives)]
    jobs = [partial(pf.compare, fleet, formula="(1 | model)") for fleet in fleets]
    show("ten times the drives, no two alike", *in_turns(jobs, 3), 0.5)
    print(f"Status: {jobs[1]().table['status'].iloc[0]}")


def counted(path):
    """Drives of one model with like ages as one row. PyMC would take half an hour on them all."""
    drives = pd.read_csv(path)
    bands = [(np.sqrt(drives[age]) // 4).rename(None) for age in ("time", "entry")]
    cells = drives.groupby(["model", "event", *bands])
    rows = cells[["time", "entry"]].mean().assign(count=cells.size())
    return pf.read_lifetimes(rows.reset_index(["model", "event"]).reset_index(drop=True))


def written_out(drives):
    codes, models = pd.factorize(drives.covariates["model"], sort=True)

    def by_model(name, mean, sd):
        middle, sigma = pm.Normal(name, mean, sd), pm.HalfCauchy(f"{name}_sigma", 1)
        return pm.Normal(f"{name}_of", middle, sigma, dims="model")

    with pm.Model(coords={"model": models}) as model:
        power_1, median_1 = pm.LogNormal("power_1", 0, 0.2), pm.LogNormal("median_1", 7, 2)
        fraction = pm.math.sigmoid(by_model("logit_fraction", -3, 1))
        power_2 = SPREAD_TIMES_POWER * pm.math.exp(-by_model("log_spread", -1, 1))
        scale_1 = median_1 / np.log(2) ** (1 / power_1)
        scale_2 = pm.math.exp(by_model("log_median", 9, 2)) / np.log(2) ** (1 / power_2)
        life = pf.family(FAMILY).distribution.dist(
            fraction[codes], power_1, scale_1, power_2[codes], scale_2[codes]
        )
        pf.observe_lifetimes("hours", life, drives)
    return model


def start_at(post):
    """One of its draws. From a random start, most chains stick with the two parts swapped."""
    draw = {name: v.values[0, -1] for name, v in post.idata.posterior.data_vars.items()}
    start = {"power_1": draw["power_1"], "median_1": np.exp(draw["log_median_1"])}
    for name, term, middle in (
        ("logit_fraction", "fraction_1", logit(draw["fraction_1"])),
        ("log_spread", "spread_2", draw["log_spread_2"]),
        ("log_median", "median_2", draw["log_median_2"]),
    ):
        start |= {name: middle, f"{name}_of": middle + draw[f"{term}:1|model"]}
    return start


def by_hand(path):
    drives, terms = pf.read_lifetimes(path), ["median_2", "spread_2", "fraction_1"]
    priors = {f"{term}:1|model_sigma": pm.HalfCauchy.dist(1) for term in terms} | {
        "power_1": pm.LogNormal.dist(0, 0.2),
        "log_median_1": pm.Normal.dist(7, 2),
        "fraction_1": pm.LogitNormal.dist(-3, 1),
        "log_median_2": pm.Normal.dist(9, 2),
        "log_spread_2": pm.Normal.dist(-1, 1),
    }
    formula = [f"{term} ~ (1 | model)" for term in terms]
    seconds, post = timed(partial(pf.sample, drives, FAMILY, formula, priors))
    elpd = post.loo().elpd + np.log(drives.time[drives.event]).sum()
    print(f"By formula: {seconds:.0f} s, {post.status}, a score of {elpd:,.1f}", flush=True)

    few = counted(path)
    model = written_out(few)
    options = {"chains": 2, "nuts_sampler": "nutpie", "progressbar": False}
    options |= {"initvals": start_at(post), "compile_kwargs": {"jitter_rvs": set()}}
    seconds, idata = timed(partial(pm.sample, 1000, model=model, random_seed=1, **options))
    own = pf.from_pymc(model, idata)
    print(f"By hand, on {len(few):,} rows: {seconds:.0f} s, R-hat {own.diagnostics.r_hat:.2f}")
    for share in (0.01, 0.1, 0.5):
        ours, theirs = (
            np.log(each.groups("model", share)[["estimate", "lower", "upper"]])
            for each in (post, own)
        )
        gaps = (ours - theirs).abs().div(ours["upper"] - ours["lower"], axis=0).stack()
        print(
            f"B{100 * share:g} of each model: estimates and limits differ by {gaps.median():.1%} "
            f"of the interval's width, and at most {gaps.max():.1%}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[2:] or ("cost", "by_hand"):
        {"cost": cost, "by_hand": by_hand}[name](sys.argv[1])
