"""Run each paper's Monte Carlo design: a small version, or with --full its real size."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_frechet as pf

POSITIONS = ("first", "second", "third")
# family: parameter sets in the family's order, sample sizes, estimators, replicates
DESIGNS = {
    "altf": (
        list(product([0.5, 2.5, 5], [0.5, 2.5], [1, 2])),
        [25, 50, 100, 150, 200, 250],
        ["mle"],
        1000,
    ),
    "xgfr": (
        [(0.8, 2.0, 0.5), (2.0, 0.6, 1.5)],
        [20, 50, 100, 200, 500, 1000],
        ["mle", "lse", "wlse", "cvm", "mps", "bootstrap"],
        1000,
    ),
    "eofie": (
        [(0.5, 0.9, 0.6), (1.0, 1.5, 1.2), (1.5, 2.5, 2.0)],
        [25, 75, 150, 250, 350, 500],
        ["mle"],
        10_000,
    ),
    "ipfr": (
        [(1, 0.5, 0.8), (1.5, 0.6, 0.2), (0.5, 1.5, 2)],
        [50, 100, 150],
        ["mle", "lse", "wlse", "cvm", "mps", "ad", "rad"],
        5000,
    ),
    "ewird": ([(3, 2)], [10, 20, 30, 50, 80, 120], ["mle", "mps", "lse", "percentile"], 5000),
}


def beside_the_paper(key, table):
    """Our mean squared errors and the paper's, for the parameters that the data determine."""
    path = Path(__file__).with_name("published_simulations.csv")
    printed = pd.read_csv(path, comment="#", dtype=dict.fromkeys(POSITIONS, str))
    printed = printed[printed["family"] == key].rename(
        columns=dict(zip(POSITIONS, pf.family(key).parameters, strict=False))
    )
    cell = ["set", "n", "method"]
    printed = printed.melt(cell, pf.family(key).parameters, "parameter", "printed")
    both = table.merge(printed)
    both["paper"] = both["printed"].astype(float)
    rounding = 0.5 * 10.0 ** -both["printed"].str.split(".").str[1].str.len()
    # Two standard errors of a difference. A few wild estimates must not make any figure agree.
    relative_error = np.minimum(both["mse_mcse"] / both["mse"], 0.1)
    tolerance = 2 * np.sqrt(2) * relative_error * both["paper"] + rounding
    return both.assign(agrees=(both["mse"] - both["paper"]).abs() <= tolerance)


def one_at_a_time(key, *design, **options):
    """The table of studies that each estimate one parameter, with the others known."""
    names = pf.family(key).parameters
    held = ([other for other in names if other != name] for name in names)
    return pd.concat(pf.simulate(key, *design, fixed=each, **options).table for each in held)


def show_agreement(both):
    print(f"{both['agrees'].sum()} of {len(both)} mean squared errors agree with the paper's:")
    print(both.pivot_table("agrees", "method", "parameter", "sum", margins=True))
    ratios = (both["paper"] / both["mse"]).groupby(both["method"]).quantile([0.1, 0.5, 0.9])
    print("The paper's over ours, by its quantiles over the cells:", ratios.unstack(), sep="\n")
    ranks = both.groupby(["set", "n", "parameter"])[["mse", "paper"]].rank()
    print("Mean rank of each estimator, by our errors and by the paper's:")
    print(ranks.groupby(both["method"]).mean().round(2).sort_values("mse"), "\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(DESIGNS))
    parser.add_argument("--full", action="store_true", help="the papers' sizes; xgfr takes hours")
    parser.add_argument(
        "--no-bootstrap", action="store_true", help="leave out the slowest estimator"
    )
    parser.add_argument(
        "--one-at-a-time", action="store_true", help="hold the other parameters at the truth"
    )
    options = parser.parse_args()
    with ProcessPoolExecutor() if options.full else nullcontext() as executor:
        for key in options.families:
            sets, sizes, methods, replicates = DESIGNS[key]
            if not options.full:
                sets, sizes, replicates = sets[:1], sizes[:2], 10
            params = [dict(zip(pf.family(key).parameters, values, strict=True)) for values in sets]
            methods = [m for m in methods if m != "bootstrap" or not options.no_bootstrap]
            if options.one_at_a_time:
                table = one_at_a_time(key, params, sizes, methods, replicates, executor=executor)
                show_agreement(beside_the_paper(key, table))
                continue
            study = pf.simulate(key, params, sizes, methods, replicates, executor=executor)
            print(study, "\n")
            show_agreement(beside_the_paper(key, study.table))
