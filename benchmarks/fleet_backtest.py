"""Whether each group's forecast holds on real fleets.

A fleet is a CSV file with a row for each unit: `group`, the day of its `start` under observation,
its age at `entry`, and its final `time` and `event`. `looks.csv` has a row for each trial: the
`file`, the `day`, and a `near` and a `far` horizon. The model sees what was known on that day. The
truth is the Kaplan-Meier count of the failures that then came among each group's running units. The
interval score is on log(1 + failures): the width, plus 40 times any miss. Less is better.

Some units had been retired unfailed by that day. Each forecast is scored twice: when it is told
which, and when it is not and so counts them too.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pymc_frechet as pf
from benchmarks.trials import scored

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
    running = fleet.assign(left=fleet["time"] - age)[is_running]
    horizons = [look.near, look.far]
    came = pd.DataFrame([row for horizon in horizons for row in what_came(running, horizon)])

    started = time.perf_counter()
    result = WAYS[way](pf.Lifetimes(age, has_failed, None, fleet["entry"], fleet[["group"]]))
    seconds, tables = time.perf_counter() - started, []
    # Retirements do not change the likelihood, so one posterior serves both forecasts.
    for told, retired in (("not told", None), ("told", (~is_running & ~has_failed).to_numpy())):
        result.data.retired = retired
        table = came.join(result.expected_failures(horizons, by="group"), on=["group", "horizon"])
        on_logs = np.log1p(table[["truth", "lower", "upper"]].astype(float))
        found = scored(on_logs, on_logs["truth"].to_numpy())
        tables.append(found.assign(units=came["units"], retirements=told))
    return pd.concat(tables).assign(fleet=look.file, seconds=seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    looks = list(pd.read_csv(folder / "looks.csv").itertuples())
    for way in WAYS:
        every = pd.concat(trial(folder, look, way) for look in looks)
        for told, table in every.groupby("retirements"):
            held, score = table["held"].mean(), table["score"].mean()
            in_large = table.loc[table["units"] >= LARGE, "held"].mean()
            print(f"{way}, {told}: {held:.1%} hold, {in_large:.1%} if large, score {score:.2f}")
            print(table.groupby("fleet")[["held", "score", "seconds"]].mean().round(2), flush=True)
