"""Whether a forecast from an early look holds on real data.

Each CSV file in the folder, with `time` and `event`, is a large real sample that stands as a
population. Some of its units are drawn, and observed until a third of the population's failures
have come. The reliability at multiples of that age is held against the whole population's
Kaplan-Meier value. The interval score is the width, plus 40 times any miss; less is better.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pymc_frechet as pf
from benchmarks.trials import in_parallel, scored

REPLICATES = 20
REACHES = np.array([0.5, 1, 1.5, 2, 4])
FEWEST_AT_RISK = 50
SMALL, LARGE = 200, 3000


def early_looks(path: Path) -> Iterator[tuple]:
    population = pd.read_csv(path)
    time, failed = population["time"], population["event"] == 1
    watch = time[failed].quantile(1 / 3)
    reaches = [reach for reach in REACHES if (time > reach * watch).sum() >= FEWEST_AT_RISK]
    curve = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    truths = pd.Series(curve.evaluate(watch * np.array(reaches)), reaches)
    sizes = {"small": SMALL}
    if len(population) >= 4000:
        sizes["large"] = min(LARGE, len(population) // 4)
    for size, units in sizes.items():
        for seed in range(REPLICATES):
            drawn = population.sample(units, random_state=seed)
            seen = (drawn["event"] == 1) & (drawn["time"] <= watch)
            if seen.sum() >= 3:
                data = pf.Lifetimes(drawn["time"].clip(upper=watch), seen)
                yield {"population": path.stem, "size": size}, seed, data, watch, truths


def replicate(bayes: bool, look: tuple) -> pd.DataFrame:
    labels, seed, data, watch, truths = look
    options = {"draws": 250, "cores": 1} if bayes else {"bayes": False}
    ways = {
        "compare": pf.compare(data, random_seed=seed, **options),
        "one Weibull fit": pf.fit(data, "weibull"),
    }
    return pd.concat(
        scored(result.survival(watch * truths.index), truths.to_numpy()).assign(
            way=way, reach=truths.index, **labels
        )
        for way, result in ways.items()
    )


def summary(table: pd.DataFrame) -> pd.Series:
    beyond = table[table["reach"] > 1]
    return pd.Series(
        {
            "held within the observed ages": table.loc[table["reach"] <= 1, "held"].mean(),
            "beyond them": beyond["held"].mean(),
            "beyond them, large samples": beyond.loc[beyond["size"] == "large", "held"].mean(),
            "score beyond them": beyond["score"].mean(),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-bayes", action="store_true", help="leave out the runs that sample")
    given = parser.parse_args()
    looks = [look for path in sorted(given.folder.glob("*.csv")) for look in early_looks(path)]
    for bayes in (False,) if given.no_bayes else (False, True):
        table = pd.concat(in_parallel(partial(replicate, bayes), looks))
        print(f"\nbayes={bayes}: the share held, by reach")
        own = table[table["way"] == "compare"]
        print(own.pivot_table("held", ["size", "population"], "reach").round(2).to_string())
        print(table.groupby("way").apply(summary).round(3).to_string(), flush=True)
