"""Coverage with 10, 100 and 1,000 lots: of the fleet's B1 and B10, a lot's B1, and a forecast.

    python -m benchmarks.lot_coverage [WAY] [SAMPLES] [LOTS ...]

`WAY` is `compare`, or `group_hazards` for that member alone. Lives are Weibull, and about 15% have
failed. The samples take turns in having like or unlike shapes, and nothing more, a covariate or
inspections. Every lot's B1 counts, up to twenty of them.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

import pymc_frechet as pf
from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.specification import Specification

UNITS_OF_A_LOT = {10: 100, 100: 20, 1000: 5}
DESIGNS = list(product(["plain", "covariate", "inspected"], ["like", "unlike"]))
SAMPLING = {"draws": 250, "chains": 2, "tune": 200}
END, HORIZON, INSPECTIONS, SHOWN_LOTS = 360.0, 90.0, 6, 20


def alone(data, formula, random_seed, **sampling):
    spec = Specification(data, GROUP_HAZARDS, Design(data, formula))
    return GroupHazards.sampled(spec, random_seed, **sampling)


WAYS = {"compare": pf.compare, "group_hazards": alone}


def lots_of(count, shapes, rng):
    """Their scales and their shapes."""
    spread = 0.3 if shapes == "unlike" else 0.0
    return 1000 * rng.lognormal(0, 0.4, count), 2 * rng.lognormal(0, spread, count)


def held(table, truth):
    return float(np.mean((table["lower"] <= truth) & (truth <= table["upper"])))


def trial(way, lots, seed):
    trait, shapes = DESIGNS[seed % len(DESIGNS)]
    rng = np.random.default_rng([seed, lots])
    scale, shape = lots_of(lots, shapes, rng)
    lot = np.arange(lots).repeat(UNITS_OF_A_LOT[lots])
    load = rng.choice([-1.0, 0.0, 1.0], len(lot)) * (trait == "covariate")
    life = scale[lot] * rng.weibull(shape[lot]) * np.exp(-0.3 * load)

    lower = np.minimum(life, END)
    upper = np.where(life < END, life, np.inf)
    if trait == "inspected":
        gap = END / INSPECTIONS
        lower = np.floor(lower / gap) * gap
        upper = np.where(life < END, lower + gap, np.inf)
    rows = pd.DataFrame({"lower": lower, "upper": upper, "lot": lot, "load": load})
    formula, at = ("load + (1 | lot)", {"load": 0.0}) if load.any() else ("(1 | lot)", {})
    data = pf.read_lifetimes(rows, id="none")
    result = WAYS[way](data, formula=formula, random_seed=seed, **SAMPLING)

    all_scales, all_shapes = lots_of(10**6, shapes, rng)
    b1, b10 = np.quantile(all_scales * rng.weibull(all_shapes), [0.01, 0.1])
    fleet = result.population().quantile([0.01, 0.1], at or None)
    shown = np.arange(min(lots, SHOWN_LOTS))
    of_lots = (scale * (-np.log(0.99)) ** (1 / shape))[shown]
    came = np.sum((life >= END) & (life < END + HORIZON))
    return {
        "fleet B1": held(fleet.iloc[[0]], b1),
        "fleet B10": held(fleet.iloc[[1]], b10),
        "lot B1": held(result.quantile(0.01, at | {"lot": shown}), of_lots),
        "forecast": held(result.expected_failures(HORIZON), came),
    }


def main(way="compare", samples=120, *sizes):
    warnings.simplefilter("ignore")
    for lots in map(int, sizes or UNITS_OF_A_LOT):
        found = []
        for seed in range(int(samples)):
            found.append(trial(way, lots, seed))
            print(lots, *DESIGNS[seed % len(DESIGNS)], found[-1], flush=True)
        print(f"{lots} lots:", pd.DataFrame(found).mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
