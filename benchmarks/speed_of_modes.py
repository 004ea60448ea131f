"""What more failure modes cost: a comparison without sampling and its printed answer, beside two's.

python -m benchmarks.speed_of_modes
"""

import time

import numpy as np

import pymc_frechet as pf

UNITS = 2000


def seconds(modes, inspected):
    rng = np.random.default_rng(1)
    lives = 1000 * modes**0.5 * rng.weibull(np.linspace(1.5, 2.5, modes), (UNITS, modes))
    life, covariates = lives.min(axis=1), {"mode": [f"m{j}" for j in lives.argmin(axis=1)]}
    data = pf.Lifetimes(np.minimum(life, 1200), life < 1200, covariates=covariates)
    if inspected:
        lower = np.minimum(life // 200 * 200, 1200)
        upper = np.where(life < 1200, lower + 200, np.inf)
        data = pf.Lifetimes.from_intervals(lower, upper, covariates=covariates)
    started = time.perf_counter()
    result = pf.compare(data, bayes=False, mode="mode")
    fitted = time.perf_counter()
    str(result)
    return np.array([fitted - started, time.perf_counter() - started])


def main():
    for modes, inspected in ((20, False), (10, True)):
        seconds(2, inspected)  # Compiles.
        few, many = seconds(2, inspected), seconds(modes, inspected)
        kind = "inspected" if inspected else "exact"
        for what, one, other in zip(("fitting", "with the answer"), few, many, strict=True):
            print(f"{modes} {kind} modes, {what}: {other:.1f} s, {other / one:.1f} times two's")


if __name__ == "__main__":
    main()
