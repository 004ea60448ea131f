"""A forecast's estimate, and its draws by horizon and by label."""

import warnings

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf


def test_the_estimate_for_many_small_lots_is_the_median_of_their_total():
    """Each lot's risk is skewed, so the sum of their medians lies below the whole interval."""
    rng = np.random.default_rng(0)
    lot = np.arange(3000) // 10
    life = 1000 * rng.lognormal(0, 0.7, 300)[lot] * rng.weibull(2, 3000)
    data = pf.Lifetimes(np.minimum(life, 160), life < 160, covariates={"lot": lot})
    post = pf.sample(data, "weibull", "(1 | lot)", draws=200, chains=2, tune=200)
    found = post.expected_failures(160).iloc[0]
    drawn = post.expected_failures(160, summary=False)
    assert found["estimate"] == pytest.approx(np.median(drawn), rel=0.015)


@pytest.fixture(scope="module")
def memoryless():
    """So many failures fix the rate, and the counts to come are binomial."""
    depot = {"depot": ["a", "a", "b", "c"]}
    data = pf.Lifetimes([100.0] * 4, [1, 0, 0, 0], [1_000_000, 3, 40, 127], covariates=depot)
    return pf.fit(data, "exponential")


def test_each_labels_count_is_binomial_at_every_horizon(memoryless):
    horizons = np.array([80, 10, 0, 2000])
    drawn = memoryless.expected_failures(horizons, by="depot", summary=False)
    law = stats.binom(np.array([[3], [40], [127]]), stats.expon.cdf(horizons / 100))
    np.testing.assert_allclose(drawn.mean("sample"), law.mean(), rtol=0.03, atol=0.08)
    np.testing.assert_allclose(drawn.std("sample"), law.std(), rtol=0.08, atol=0.01)
    table = memoryless.expected_failures(horizons, by="depot")
    np.testing.assert_allclose(table["estimate"], law.mean().ravel(), rtol=1e-3)


def test_a_draw_is_one_future_in_which_no_failure_is_undone(memoryless):
    drawn = memoryless.expected_failures([10, 11, 80], by="depot", summary=False)
    assert (drawn.diff("horizon") >= 0).all()
    whole = memoryless.expected_failures([10, 11, 80], summary=False)
    np.testing.assert_array_equal(drawn.sum("depot"), whole)


def test_a_group_that_can_give_no_forecast_keeps_its_other_answers():
    columns = {"site": [*"aaaaa", "b"]}
    data = pf.Lifetimes(
        [2, 4, 5, 7, 9, 9], [1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 20, 30], covariates=columns
    )
    asked = {"forecast": [3], "times": [9], "level": 0.8}
    fleet = pf.compare(data, "weibull", bayes=False, by="site", asked=asked)
    assert fleet.answers["survival"].loc["b", "lower"].item() == pytest.approx(0.1 ** (1 / 30))
    assert fleet.answers["forecast"].index.unique("site").tolist() == ["a"]
    assert "site b: Part of what was asked has no answer. With no failures" in str(fleet)


def test_a_group_with_no_failures_keeps_its_bound_among_groups_with_modes(tmp_path):
    columns = {"site": [*"aaaaa", "b"], "cause": [*"xyxy", None, None]}
    counts = [1, 1, 1, 1, 20, 30]
    data = pf.Lifetimes([2, 4, 5, 7, 9, 9], [1, 1, 1, 1, 0, 0], counts, covariates=columns)
    asked = {"times": [9], "level": 0.8}
    fleet = pf.compare(data, "weibull", bayes=False, by="site", mode="cause", asked=asked)
    fleet.save(tmp_path)
    for each in (fleet, pf.load(tmp_path)):
        assert each.answers["survival"].loc["b", "lower"].item() == pytest.approx(0.1 ** (1 / 30))
        assert "at least" in str(each) and "at least" in each.to_html()


def test_a_forecast_by_mode_is_not_passed_off_as_one_of_spares():
    rng = np.random.default_rng(0)
    lives = np.array([[3000], [1500]]) * rng.weibull([[1], [4]], (2, 100))
    failed = lives.min(axis=0) < 1200
    cause = np.where(failed, np.array(["seal", "wear"])[lives.argmin(axis=0)], None)
    data = pf.Lifetimes(np.minimum(lives.min(axis=0), 1200), failed, covariates={"cause": cause})
    unit = pf.compare(data, "weibull", bayes=False, mode="cause")
    with pytest.warns(UserWarning, match="no other could end a life first"):
        unit.modes["seal"].expected_failures(3000)
    with warnings.catch_warnings(action="error"):
        unit.without("wear").expected_failures(3000)
    with pytest.raises(pf.DataError, match="known only for units that have failed"):
        unit.expected_failures(3000, by="cause")
