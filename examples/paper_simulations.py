"""Run each paper's Monte Carlo design: a small version, or with --full its real size."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from itertools import product

import pymc_frechet as pf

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

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(DESIGNS))
    parser.add_argument("--full", action="store_true", help="the papers' sizes; xgfr takes hours")
    parser.add_argument(
        "--no-bootstrap", action="store_true", help="leave out the slowest estimator"
    )
    options = parser.parse_args()
    with ProcessPoolExecutor() if options.full else nullcontext() as executor:
        for key in options.families:
            sets, sizes, methods, replicates = DESIGNS[key]
            if not options.full:
                sets, sizes, replicates = sets[:1], sizes[:2], 10
            params = [dict(zip(pf.family(key).parameters, values, strict=True)) for values in sets]
            methods = [m for m in methods if m != "bootstrap" or not options.no_bootstrap]
            print(pf.simulate(key, params, sizes, methods, replicates, executor=executor), "\n")
