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
