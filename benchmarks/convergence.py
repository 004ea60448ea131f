"""NUTS with default settings: the papers' data, censored and hard data, and a simulated fleet."""

from pathlib import Path

import numpy as np
import pandas as pd

import pymc_frechet as pf
from pymc_frechet.comparison.run_comparison import DEFAULT_FAMILIES

COMPLETE = pf.list_datasets()[:9]
CENSORED = dict.fromkeys(["generator_fans", "turbine_wheels", "part_cracks", "retirement_home"])
CENSORED |= {"motor_insulation": "celsius", "valve_seats": "(1 | engine)"}
HARD = sorted((Path(__file__).parents[1] / "tests" / "fixtures" / "hard").glob("*.csv"))


def grid(cases):
    rows = []
    for name, (data, formula) in cases.items():
        for key in DEFAULT_FAMILIES:
            post = pf.sample(data, key, formula)
            rows.append(
                {"data": name, "family": key, **post.diagnostics._asdict(), "status": post.status}
            )
    table = pd.DataFrame(rows)
    worst = {"r_hat": "max", "ess_bulk": "min", "divergences": "max"}
    print(table.groupby("family", sort=False).agg(worst).round(3))
    print("doubtful:", table[table.status != "converged"].round(3).to_string(), "\n", flush=True)


def simulated_fleet(law, seed):
    """40 groups of 25 units, half of them censored; slope 0.5 and group spread 0.4."""
    rng = np.random.default_rng(seed)
    group, x = np.arange(40).repeat(25), rng.normal(size=1000)
    life = law.rvs(1000, rng) * np.exp(0.5 * x + rng.normal(0, 0.4, 40)[group])
    end = np.median(life)
    return pf.Lifetimes(np.minimum(life, end), life <= end, covariates={"x": x, "g": group})


def recovery():
    for key, shapes in (("altf", (3.0, 2.0)), ("xgfr", (3.0, 1.2))):
        for seed in range(3):
            post = pf.sample(
                simulated_fleet(pf.family(key)(*shapes, 100.0), seed), key, "x + (1 | g)"
            )
            found = post.summary().loc[["x", "1|g_sigma"], ["lower", "upper"]].round(3)
            print(key, seed, found.to_numpy().tolist(), post.diagnostics, flush=True)


if __name__ == "__main__":
    print("Complete data sets")
    grid({name: (pf.load_dataset(name), None) for name in COMPLETE})
    print("Censored data sets")
    grid({name: (pf.load_dataset(name), formula) for name, formula in CENSORED.items()})
    print("Hard samples")
    grid({path.stem: (pf.read_lifetimes(path), None) for path in HARD})
    print("95% intervals of the slope (0.5) and the group spread (0.4)")
    recovery()
