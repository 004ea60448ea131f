"""How often a return level's interval holds the truth, and a caution comes with no cause."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pymc_frechet as pf

SAMPLES, QUICK = 60, {"draws": 300, "chains": 2}
STATIONS, YEARS = 8, 35
STATION, YEAR = np.repeat(range(STATIONS), YEARS), np.tile(1980 + np.arange(YEARS), STATIONS)
SIZES = np.geomspace(1, 20, STATIONS)


def region(values):
    columns = {"station": [f"s{j}" for j in STATION], "year": YEAR}
    return pf.Lifetimes(SIZES[STATION] * values, covariates=columns, maxima=True)


def gev(scale=3.0):
    return stats.genextreme(-0.1, 10, scale)


def shared_storms(rng):
    storms = np.exp(rng.normal(0, 0.25, YEARS))[YEAR - 1980]
    data = region(gev().rvs(len(YEAR), rng) * storms)
    result = pf.sample(data, "gev", "index ~ (1 | station) + (1 | year)", **QUICK)
    factors = np.exp(stats.norm(0, 0.25).ppf((np.arange(2000) + 0.5) / 2000))
    truth = optimize.brentq(lambda x: gev().sf(x / factors).mean() - 0.01, 1, 200)
    return result.return_level(100, {"station": "s0"}), truth


def unlike_station(rng):
    data = region(gev(np.where(STATION == 0, 6.0, 3.0)).rvs(len(YEAR), rng).clip(0.01))
    result = pf.compare(data, ["gev", "spread_by_group(gev)"], "index ~ (1 | station)", **QUICK)
    return result.return_level(100, {"station": "s0"}), gev(6.0).isf(0.01)


def peaks(rng):
    days, law = pd.date_range("1990-01-01", periods=30 * 365), stats.genpareto(0.15, 100, 30)
    is_peak = rng.uniform(size=len(days)) < 2 / 365.25
    flows = pd.Series(np.where(is_peak, law.rvs(len(days), rng), 20.0), days)
    result = pf.compare(pf.read_lifetimes(flows, over=100, apart=0), **QUICK)
    return result.return_level(100), law.isf(1 / 200)


def low_flows(rng):
    law = stats.weibull_min(2.5, scale=6)
    result = pf.compare(law.rvs(30, rng), minima=True, bayes=False)
    return result.return_level(10), law.ppf(0.1)


def false_alarms(rng):
    fit = pf.fit(region(gev().rvs(len(YEAR), rng)), "gev", formula="index ~ station")
    topics = {fact.topic for fact in fit.facts}
    return [topic in topics for topic in ("trend", "unlike_station", "shared_storms")]


def main():
    rng = np.random.default_rng(1)
    alarms = np.mean([false_alarms(rng) for _ in range(200)], axis=0)
    print("Cautions of a trend, an unlike station and shared storms:", alarms, flush=True)
    for design in (peaks, low_flows, shared_storms, unlike_station):
        trials = (design(rng) for _ in range(SAMPLES))
        held = [found["lower"].item() <= truth <= found["upper"].item() for found, truth in trials]
        print(f"{design.__name__}: held {sum(held)} of {SAMPLES}", flush=True)


if __name__ == "__main__":
    main()
