"""The likelihood's draws, against the profile, which needs none."""

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf


@pytest.mark.parametrize("covariates", [1, 6])
def test_further_covariates_do_not_take_the_draws_from_the_profile(covariates):
    misses = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        columns = pd.DataFrame(rng.normal(size=(60, covariates))).add_prefix("x")
        life = rng.weibull(1.5, 60) * np.exp(0.4 * columns["x0"].to_numpy())
        end = np.quantile(life, 0.2)
        data = pf.Lifetimes(np.minimum(life, end), life < end, covariates=columns)
        fit = pf.fit(data, "weibull", formula=" + ".join(columns))
        at = dict.fromkeys(columns, 0.0)
        drawn, profile = (
            np.log(fit.quantile([0.01, 0.1, 0.5], at, method=method)[["lower", "upper"]].values)
            for method in ("likelihood", "profile")
        )
        misses.append(np.abs(drawn - profile) / np.diff(profile))
    assert np.mean(misses) < 0.04


def oven(last_celsius):
    """All the failures are in the hottest oven, whose thermometer wavers once."""
    hours = np.r_[[1000.0] * 28, 727, 681, 690, 687, 183, 230, 408, 791]
    celsius = np.r_[[100.0] * 12, [125.0] * 12, [150.0] * 11, last_celsius]
    data = pf.Lifetimes(hours, hours < 1000, covariates={"celsius": celsius})
    return pf.fit(data, "weibull", formula="arrhenius(celsius)")


@pytest.mark.parametrize(("celsius", "by_scipy"), [(149.9, 27_500), (150.1, 30_500)])
def test_the_draws_reach_the_wall_of_a_flat_ridge(celsius, by_scipy):
    fit = oven(celsius)
    drawn = fit.quantile(0.1, {"celsius": 80}, 0.8, method="likelihood")["lower"].item()
    assert 0.5 * by_scipy < drawn < 2 * by_scipy
    assert fit.quantile(0.1, {"celsius": 80}, 0.8)["lower"].item() < by_scipy


def test_two_close_inspections_allow_a_flat_curve():
    data = pf.Lifetimes.from_intervals(
        [0, 1000, 0, 1008], [1000, np.inf, 1008, np.inf], count=[1, 19, 3, 17]
    )
    for result in (pf.fit(data, "weibull"), pf.compare(data, ["ipfr", "lognormal"], bayes=False)):
        assert result.quantile(0.1, level=0.8)["lower"].item() < 10


def test_the_draws_follow_the_curved_ridge_of_units_that_all_enter_late():
    rng = np.random.default_rng(11)
    misses = []
    for _ in range(10):
        entry = rng.uniform(500, 1000, 40)
        life = np.sqrt(entry**2 + 1e6 * rng.exponential(size=40))
        data = pf.Lifetimes(np.minimum(life, entry + 100), life < entry + 100, entry=entry)
        if (fit := pf.fit(data, "weibull")).status == "converged":
            drawn, profile = (
                fit.survival(800, level=0.8, method=method)["lower"].item()
                for method in ("likelihood", "profile")
            )
            misses.append(drawn - profile)
    assert len(misses) > 5
    assert max(misses) < 0.06
