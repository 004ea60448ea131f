"""How often a demonstration passes a borderline product, and a warranty forecast holds.

Arguments choose the trials: fit, sample, forecasts.
"""

import sys

import numpy as np

import pymc_frechet as pf

REQUIRED, AGE, SLOPE = 0.9, 1000.0, 2.0
TESTS = {"fit": 400, "sample": 100}
# A tenth of the units fail by the required age, so the larger tests have 5 to 30 failures.
UNITS = (10, 22, 38, 50, 100, 300)
DESIGNS = {
    "equal ages": UNITS,
    "staggered ages": UNITS,
    "late entry": UNITS,
    "beside a larger lot": UNITS,
    "run to failure": (5, 10, 30),
}
FORECASTS = 100
WARRANTY, HORIZON, SHIP = 12, 6, [1500, 1500, 1500]


def tested(design, units, rng):
    """The data of one test of a product whose reliability is just what is required."""
    entry, ends, lots = np.zeros(units), np.full(units, AGE), np.full(units, "ours")
    if design == "staggered ages":
        ends = AGE * rng.uniform(0.3, 1.7, units)
    elif design == "late entry":  # Half of the units have run for a while unobserved.
        entry = AGE * rng.uniform(0, 0.7, units) * (np.arange(units) % 2)
        ends = np.hypot(entry, AGE)
    elif design == "beside a larger lot":
        lots = np.append(lots, ["other"] * 200)
        entry, ends = np.zeros(len(lots)), np.full(len(lots), AGE)
    elif design == "run to failure":
        ends = np.full(units, np.inf)
    hazard = rng.exponential(size=len(ends)) / -np.log(REQUIRED) + (entry / AGE) ** SLOPE
    lives = AGE * hazard ** (1 / SLOPE)
    return pf.Lifetimes(np.minimum(lives, ends), lives < ends, None, entry, {"lot": lots})


def passes(engine, design, units, rng):
    data = tested(design, units, rng)
    formula, at = ("lot", {"lot": "ours"}) if design == "beside a larger lot" else (None, None)
    if data.failures:
        result = getattr(pf, engine)(data, "weibull", formula=formula)
    else:  # There is nothing to fit, and a comparison gives the bound.
        result = pf.compare(data, "weibull", bayes=False)
    return result.survival(AGE, at, level=0.8)["lower"].item() >= REQUIRED


def demonstrations(engine):
    print(f"Passed by {engine}, in 100, by the units tested:")
    for number, (design, sizes) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng([3, number])
        passed = {
            units: np.mean([passes(engine, design, units, rng) for _ in range(TESTS[engine])])
            for units in sizes
        }
        print(design, {units: round(100 * float(p), 1) for units, p in passed.items()}, flush=True)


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


def forecasts():
    rng = np.random.default_rng(1)
    for young_lot in (False, True):
        held, misfit = np.mean([forecast(rng, young_lot) for _ in range(FORECASTS)], axis=0)
        print(f"Young lot {young_lot}: held {held:.0%}, misfit cautions {misfit:.0%}", flush=True)


if __name__ == "__main__":
    for trial in sys.argv[1:] or [*TESTS, "forecasts"]:
        forecasts() if trial == "forecasts" else demonstrations(trial)
