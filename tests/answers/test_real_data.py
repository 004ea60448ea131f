"""The flexible hazard, the drift, and an answer that is held against its data."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_frechet as pf
from pymc_frechet.data.rounding import step_of
from pymc_frechet.predictive.drift import Drifting
from tests.support import FIXTURES, load, mixed_sample

CASES = FIXTURES / "cases"


def watched(lives, until, **covariates):
    return pf.Lifetimes(np.minimum(lives, until), lives <= until, covariates=covariates or None)


def kinds(result, at=None):
    return {caution.kind for caution in result.cautions(at)}


@pytest.fixture(scope="module")
def humped():
    """Early defects, a lull and then wear: no family has this hazard."""
    rng = np.random.default_rng(0)
    early = np.where(rng.uniform(size=8000) < 0.15, rng.lognormal(3, 0.6, 8000), np.inf)
    return watched(np.minimum(early, 900 * rng.weibull(4, 8000)), 800)


def test_with_many_units_the_flexible_hazard_follows_the_data(humped):
    ages = np.array([10, 30, 100, 300, 600, 780])
    truth = (1 - 0.15 * stats.lognorm(0.6, scale=np.exp(3)).cdf(ages)) * np.exp(
        -((ages / 900) ** 4)
    )
    flexible, weibull = (pf.fit(humped, key) for key in ("flexible", "weibull"))
    np.testing.assert_allclose(flexible.survival(ages)["estimate"], truth, atol=0.012)
    assert "misfit" in kinds(weibull)


def test_with_few_units_it_is_nearly_a_weibull():
    lives = 100 * np.random.default_rng(1).weibull(2, 12)
    shares = [0.1, 0.5, 0.9]
    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    found = pf.fit(lives, "flexible").quantile(shares)["estimate"]
    np.testing.assert_allclose(found, stats.weibull_min(shape, scale=scale).ppf(shares), rtol=0.08)


def assert_coherent(law, ages):
    """The hazard integrates to -log S, and the quantiles invert."""
    for age in ages:
        edges = np.geomspace(ages[0] / 2, age, 2001)
        rates = np.exp([law.log_hazard(edge) for edge in edges]).reshape(len(edges), -1)
        rise = np.ravel(law.logsf(edges[0]) - law.logsf(age))
        np.testing.assert_allclose(integrate.simpson(rates, x=edges, axis=0), rise, rtol=5e-3)
        logit = law.logcdf(age) - law.logsf(age)
        np.testing.assert_allclose(np.exp(law.log_quantile_at_logit(logit)), age, rtol=1e-6)


def test_the_flexible_law_is_a_law(humped):
    law = pf.fit(humped, "flexible").law
    assert_coherent(law, [2, 500, 2000])
    assert stats.kstest(law.rvs(2000, random_state=1), law.cdf).pvalue > 0.01
    assert law.mean() == pytest.approx(integrate.quad(law.sf, 0, 5000, limit=200)[0], rel=1e-6)


@pytest.mark.slow
def test_flexible_takes_every_kind_of_row_in_both_engines():
    data = mixed_sample()
    fit = pf.fit(data, "flexible", formula="x")
    law = fit.law_at({"x": 0.0})
    stretch = np.exp(fit.coef["x"] * data.covariates["x"].to_numpy())
    lower, upper, entry = (ages / stretch for ages in (data.lower, data.upper, data.entry))
    seen = np.where(data.exact, law.pdf(lower) / stretch, law.sf(lower) - law.sf(upper))
    assert fit.loglik == pytest.approx(data.count @ (np.log(seen) - law.logsf(entry)))
    post = pf.sample(data, "flexible", "x + (1 | g)", draws=300)
    assert post.diagnostics.r_hat < 1.05 and np.isfinite(post.loo().elpd)


def test_a_drifting_law_is_a_law_and_is_its_familys_within_the_watch():
    plain = pf.family("weibull")(np.full((40, 1), 1.5), 300.0)
    law = Drifting(plain, np.array([100.0]), np.random.default_rng(0))
    np.testing.assert_array_equal(law.logsf(99.0), plain.logsf(99.0))
    assert_coherent(law, [50.0, 150.0, 600.0])


def test_no_number_of_young_units_removes_the_doubt_beyond_the_watch():
    data = watched(1000 * np.random.default_rng(0).weibull(2, 20_000), 300)
    drifting, trusting = (pf.compare(data, bayes=False, drift=each) for each in (True, False))
    pd.testing.assert_frame_equal(drifting.survival(250), trusting.survival(250))
    spans = drifting.quantile([0.15, 0.3, 0.6]).eval("upper / lower")
    assert spans.is_monotonic_increasing and 1.5 < spans[0.3] < 8
    assert trusting.quantile(0.3).eval("upper / lower").item() < 1.3
    assert not pf.compare(data, "weibull,gamma", bayes=False).drift


def test_drift_leaves_a_complete_sample_alone():
    drifting, trusting = (pf.compare("guinea_pigs", bayes=False, drift=d) for d in (True, False))
    np.testing.assert_allclose(drifting.quantile(0.9), trusting.quantile(0.9), rtol=0.01)


def test_a_plateau_leaves_room_for_a_wear_out():
    result = pf.compare(load("field/early_defects"), bayes=False)
    assert result.table["support"].max() < 0.9
    assert np.isfinite(result.quantile(0.5)["lower"].item())


def test_an_unused_column_that_matters_is_named_and_one_that_does_not_is_not():
    rng = np.random.default_rng(0)
    batch, noise = rng.choice(["old", "new"], (2, 400))
    data = watched(rng.weibull(2, 400) * np.where(batch == "old", 1, 2.5), 2, b=batch, n=noise)
    found = [f for f in pf.fit(data, "weibull").facts if f.topic == "unused_columns"]
    assert [each.figures["columns"] for each in found] == [["b"]]
    assert "misfit" not in kinds(pf.fit(data, "weibull", formula="b"), {"b": "old"})


def test_a_second_cause_is_named_too_and_a_copy_of_the_first_is_not():
    rng = np.random.default_rng(0)
    batch, site = rng.choice(["old", "new"], (2, 800))
    life = rng.weibull(2, 800) * np.where(batch == "old", 1, 3) * np.where(site == "old", 1, 2)
    data = watched(life, 4, batch=batch, again=batch, site=site)
    found = [f for f in pf.fit(data, "weibull").facts if f.topic == "unused_columns"]
    assert [each.figures["columns"] for each in found] == [["batch", "site"]]


def test_a_model_that_suits_its_data_is_seldom_called_a_misfit():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(60):
        load = rng.choice([1.0, 2.0, 4.0], 120)
        data = watched(rng.weibull(2, 120) / load, 0.8, load=load)
        alarms += "misfit" in kinds(pf.fit(data, "weibull", formula="log(load)"))
    assert alarms <= 3


def test_an_optimum_far_below_another_point_is_not_converged():
    rng = np.random.default_rng(0)
    old = rng.uniform(size=6000) < 0.5
    data = watched(rng.weibull(5, 6000) * np.where(old, 3, 15), rng.uniform(1, 5, 6000), old=old)
    fit = pf.fit(data, "xgfr", formula="old")
    # As theta grows, xgfr tends to the Weibull that made the data: no converged fit is far below.
    best = max(pf.fit(data, key, formula="old").loglik for key in ("weibull", "lognormal"))
    assert fit.status != "converged" or fit.loglik > best - 10
    assert fit.loglik > pf.fit(data, "frechet", formula="old").loglik


def test_a_level_without_failures_has_a_bound_and_the_others_an_estimate():
    result = pf.compare(CASES / "lot_without_failures.csv", formula="lot", bayes=False)
    lives = result.quantile(0.1, pd.DataFrame({"lot": ["a", "c"]}))
    assert lives["estimate"].isna().tolist() == [False, True]
    assert lives["upper"].iloc[1] == np.inf and np.isfinite(lives["lower"]).all()
    assert {fit.status for fit in result.fits.values()} <= {"boundary", "failed"}


def test_survivors_on_both_sides_of_the_failures_leave_a_true_optimum():
    load = np.repeat([1.0, 2.0, 3.0], 10)
    data = pf.Lifetimes(np.tile(np.arange(1, 11), 3), load == 2, covariates={"load": load})
    fit = pf.fit(data, "weibull", formula="load")
    assert fit.status == "converged" and fit.coef["load"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("rounded", "below", "above"), [("up", 1, 0), ("nearest", 0.5, 0.5), ("down", 0, 1)]
)
def test_rounded_ages_become_intervals(rounded, below, above):
    data = pf.read_lifetimes(CASES / "whole_months.csv", rounded=rounded)
    months = pd.read_csv(CASES / "whole_months.csv").query("failed == 1")["months"]
    np.testing.assert_array_equal(data.lower[data.event], months - below)
    np.testing.assert_array_equal(data.upper[data.event], months + above)


def test_the_flexible_hazard_turns_where_wear_out_ends_a_quiet_start():
    early, wear = stats.weibull_min(0.3, scale=1e9), stats.weibull_min(8, scale=4)
    ratios = []
    for seed in range(8):
        life = np.minimum(
            *(law.rvs(3000, random_state=seed + j) for j, law in ((0, early), (9, wear)))
        )
        fit = pf.fit(pf.Lifetimes(np.minimum(life, 3), life < 3), "flexible")
        ratios.append(fit.law.cdf(1.5) / np.mean(life < 1.5))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("month", "decimals"), [(1 / 12, 2), (1 / 12, 3), (365.25 / 12, 0)])
def test_whole_months_are_found_in_another_unit(month, decimals):
    months = np.ceil(6 * np.random.default_rng(0).weibull(1.5, 100))
    frame = pd.DataFrame({"time": np.round(months * month, decimals)})
    assert any("rounded=" in each.text for each in pf.fit(frame, "weibull").cautions())
    data = pf.read_lifetimes(frame, rounded="up")
    np.testing.assert_allclose(data.lower / month, months - 1, rtol=0.01)


def test_times_that_lie_on_no_coarser_grid_keep_their_own_step():
    rng = np.random.default_rng(0)
    for size in np.tile([2, 3, 5, 8, 20], 100):
        times = np.ceil(10 ** rng.uniform(1, 4) * rng.weibull(2, size))
        assert step_of(times) == np.gcd.reduce(times.astype(int))


@pytest.mark.parametrize(("rounded", "end"), [("down", 8), ("nearest", 7.5)])
def test_a_rounded_failure_may_come_in_the_month_of_entry(rounded, end):
    frame = pd.DataFrame({"months": [7, 9, 12, 24], "failed": [1, 1, 1, 0], "entry": [7, 2, 0, 1]})
    data = pf.read_lifetimes(frame, rounded=rounded)
    assert (data.entry[0], data.lower[0], data.upper[0]) == pytest.approx((7, 7, end))
    with pytest.raises(pf.DataError, match="not before the time"):
        pf.read_lifetimes(frame, rounded="up")
