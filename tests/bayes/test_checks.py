"""Predictive checks pass a true model however it was censored, and catch a wrong one."""

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf
from benchmarks import check_calibration as designs


@pytest.mark.parametrize("design", designs.TRUE, ids=lambda design: design.__name__)
def test_a_true_model_passes(design):
    data, formula = design(np.random.default_rng(0))
    table = pf.sample(data, "weibull", formula, draws=300, chains=2).check()
    assert table.loc[["failures", "hazard_spent", "median"], "p_value"].between(0.1, 0.9).all()


@pytest.mark.parametrize("design", [designs.wrong_family, designs.missing_group])
def test_a_wrong_model_fails(design):
    assert {"hazard_bend", "hazard_spent"} & set(designs.failed_checks(design, 0))


def test_loo_pit_is_that_of_the_posterior_without_the_unit():
    times = np.array([1.0, 2.0, 3.0, 4.0, 2.5, 1.5, 8.0])
    found = pf.sample(times, "exponential").pit()
    # Under a flat prior on the log scale, the others' predictive law is a Lomax.
    exact = stats.lomax(len(times) - 1, scale=times.sum() - times).cdf(times)
    np.testing.assert_allclose(found["loo_pit"], exact, atol=0.025)
    assert found["loo_pit"].iloc[-1] > found["pit"].iloc[-1] + 0.02
