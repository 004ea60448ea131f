"""Are return levels exceeded as often as they say, on real rivers?

Usage: python -m benchmarks.river_backtest FILE [--bayes] [--every N] [--first K] [--years Y]

FILE is a CSV of annual maxima, with the columns `station` and `flow`. Each station gives Y random
years to fit, and its other years to count exceedances. `--every 3` takes each third station, from
the K-th. `exceeded` is the share of years above the level, times the period, and should be 1.
`score` is the quantile score of flows over the station's median, times the period: less is better.
"""

import argparse
import warnings
import zlib

import numpy as np
import pandas as pd

import pymc_frechet as pf

PERIODS = np.array([10, 50, 100])


def levels(seen, bayes):
    options = {"draws": 250} if bayes else {"bayes": False}
    result = pf.compare(seen, maxima=True, **options)
    return {
        "plain": result.return_level(PERIODS)["estimate"],
        "predictive": result.return_level(PERIODS, predictive=True)["estimate"],
        "GEV by L-moments": pf.fit(seen, "gev", method="lmom").law.return_level(PERIODS),
    }


def one_station(station, flows, years, bayes, split):
    seed = station if isinstance(station, int) else zlib.crc32(str(station).encode())
    flows = np.random.default_rng(seed + split * 10**9).permutation(flows)
    for way, level in levels(flows[:years], bayes).items():
        gaps = (flows[years:, None] - np.asarray(level)) / np.median(flows)
        loss = np.maximum(gaps * (1 - 1 / PERIODS), -gaps / PERIODS)
        columns = {"exceeded": (gaps > 0).mean(axis=0), "score": loss.mean(axis=0)}
        table = pd.DataFrame(columns).mul(PERIODS, axis=0)
        yield table.assign(station=station, way=way, period=PERIODS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--bayes", action="store_true")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--years", type=int, default=25)
    parser.add_argument("--split", type=int, default=0, help="another choice of the years")
    given = parser.parse_args()

    records = pd.read_csv(given.file).query("flow > 0").groupby("station")["flow"]
    stations = [(name, flows.to_numpy()) for name, flows in records if len(flows) > given.years]
    tables = []
    for name, flows in stations[given.first :: given.every]:
        tables += one_station(name, flows, given.years, given.bayes, given.split)

    table = pd.concat(tables)
    print(table["station"].nunique(), "stations;", table["score"].isna().sum(), "levels missing")
    for summary in ("mean", "sem"):
        by_way = table.pivot_table(["exceeded", "score"], "way", "period", summary)
        print(summary, by_way.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
