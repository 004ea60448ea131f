"""Whether each group's forecast holds on real fleets.

A fleet is a CSV file with a row for each unit: `group`, the day of its `start` under observation,
its age at `entry`, and its final `time` and `event`. `looks.csv` has a row for each trial: the
`file`, the `day`, and a `near` and a `far` horizon. The model sees what was known on that day. The
truth is the Kaplan-Meier count of the failures that then came among each group's running units. The
interval score is on log(1 + failures): the width, plus 40 times any miss. Less is better.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pymc_frechet as pf

FEWEST_RUNNING, LARGE = 20, 500
WAYS = {
    "compare": partial(pf.compare, formula="(1 | group)"),
    "one Weibull": partial(pf.sample, family="weibull", formula="(1 | group)"),
}


def what_came(running, horizon):
    """For the groups in which most of enough units were followed that far."""
    for group, units in running.groupby("group"):
        is_lost = (units["event"] == 0) & (units["left"] < horizon)
        if len(units) >= FEWEST_RUNNING and is_lost.mean() < 0.5:
            lives = stats.CensoredData.right_censored(units["left"], units["event"] == 0)
            failed = round(len(units) * float(stats.ecdf(lives).cdf.evaluate(horizon)))
            yield {"group": group, "horizon": horizon, "units": len(units), "truth": failed}


def trial(folder, look, way):
    fleet = pd.read_csv(folder / look.file).query("start < @look.day")
    age = np.minimum(fleet["entry"] + look.day - fleet["start"], fleet["time"])
    is_running = age < fleet["time"]
    has_failed = (fleet["event"] == 1) & ~is_running
    started = time.perf_counter()
    result = WAYS[way](pf.Lifetimes(age, has_failed, None, fleet["entry"], fleet[["group"]]))
    forecast = result.expected_failures([look.near, look.far], by="group")
    running = fleet.assign(left=fleet["time"] - age)[is_running]
    table = pd.DataFrame(
        [row for horizon in (look.near, look.far) for row in what_came(running, horizon)]
    )
    table = table.join(forecast, on=["group", "horizon"])
    truth, lower, upper = np.log1p(table[["truth", "lower", "upper"]].to_numpy(float)).T
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    table = table.assign(held=miss == 0, score=upper - lower + 40 * miss)
    return table.assign(fleet=look.file, way=way, seconds=time.perf_counter() - started)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    looks = list(pd.read_csv(folder / "looks.csv").itertuples())
    for way in WAYS:
        table = pd.concat(trial(folder, look, way) for look in looks)
        held, in_large = table["held"].mean(), table.loc[table["units"] >= LARGE, "held"].mean()
        print(f"{way}: {held:.1%} hold, {in_large:.1%} if large, score {table['score'].mean():.2f}")
        print(table.groupby("fleet")[["held", "score", "seconds"]].mean().round(2), flush=True)
