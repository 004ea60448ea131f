"""How often a demonstration passes a borderline product, and a warranty forecast holds."""

from itertools import product

import numpy as np
import pandas as pd

import pymc_frechet as pf

REQUIRED, AGE, SLOPE = 0.9, 1000.0, 2.0
TESTS = {pf.fit: 400, pf.sample: 100}
FORECASTS = 100
WARRANTY, HORIZON, SHIP = 12, 6, [1500, 1500, 1500]


def passes(engine, units, staggered, rng):
    lives = AGE * (rng.exponential(size=units) / -np.log(REQUIRED)) ** (1 / SLOPE)
    ends = AGE * (rng.uniform(0.3, 1.7, units) if staggered else np.ones(units))
    data = pf.Lifetimes(np.minimum(lives, ends), lives < ends)
    # With no failure there is nothing to fit, and a comparison gives the bound.
    result = engine(data, "weibull") if data.failures else pf.compare(data, bayes=False)
    return result.survival(AGE, level=0.8)["lower"].item() >= REQUIRED


def forecast(rng, young_lot):
    """Whether the interval held, and whether a misfit was announced."""
    if young_lot:
        ages, lots = np.repeat([11.0, 0.15], [400, 2000]), np.repeat(["old", "new"], [400, 2000])
    else:
        ages, lots = np.repeat(np.arange(1.0, 25), 300), np.full(7200, "old")
    lives = 60 * rng.weibull(1.5, len(ages))
    seen = np.minimum(ages, WARRANTY)
    data = pf.Lifetimes(np.minimum(lives, seen), lives < seen, covariates={"lot": lots})
    result = pf.compare(data.within_warranty(WARRANTY), None, "lot" if young_lot else None, False)
    truth = np.sum((lives > seen) & (lives < np.minimum(ages + HORIZON, WARRANTY)))
    for time, units in enumerate(SHIP, 1):
        truth += np.sum(60 * rng.weibull(1.5, units) < HORIZON - time)
    found = result.expected_failures(HORIZON, ship=SHIP, at={"lot": "old"} if young_lot else None)
    misfit = any(caution.kind == "misfit" for caution in result.cautions())
    return found["lower"].item() <= truth <= found["upper"].item(), misfit


def main():
    rng, rates = np.random.default_rng(1), {}
    for engine, units, staggered in product(TESTS, (10, 22, 38, 100), (False, True)):
        passed = [passes(engine, units, staggered, rng) for _ in range(TESTS[engine])]
        rates[engine.__name__, staggered, units] = np.mean(passed)
    print("Passed, by engine, staggered ages and units:", pd.Series(rates).unstack(), sep="\n")
    for young_lot in (False, True):
        held, misfit = np.mean([forecast(rng, young_lot) for _ in range(FORECASTS)], axis=0)
        print(f"Young lot {young_lot}: held {held:.0%}, misfit cautions {misfit:.0%}", flush=True)


if __name__ == "__main__":
    main()
