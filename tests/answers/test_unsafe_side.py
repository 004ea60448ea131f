"""The default limit on the unsafe side, with offsets, dead units and late entry."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf


def test_an_offset_gives_the_limit_of_the_times_that_it_stands_for():
    hours = np.array([650, 1140, 1250, 80, 140, 180, 200.0])
    failed = [1, 1, 0, 1, 1, 1, 0]
    count = [1, 1, 28, 1, 1, 1, 27]
    log_factor = np.repeat([3.0, 5.0], [3, 4])
    tested = pf.Lifetimes(hours, failed, count, covariates={"log_factor": log_factor})
    in_use = pf.Lifetimes(hours * np.exp(log_factor), failed, count)
    with_offset = pf.fit(tested, "weibull", formula="offset(-1 * log_factor)")
    found = with_offset.quantile([0.1, 0.5], {"log_factor": 0})
    np.testing.assert_allclose(found, pf.fit(in_use, "weibull").quantile([0.1, 0.5]), rtol=0.02)


@pytest.mark.parametrize("lives", [[0], [0, 0, 0], [0, 620]])
def test_a_dead_unit_is_one_failure_of_the_binomial_limit(lives):
    failed = [1] * len(lives)
    data = pf.Lifetimes([*lives, 1000], [*failed, 0], [*failed, 37])
    found = pf.compare(data, "weibull", bayes=False).survival(1000, level=0.8)["lower"].item()
    assert found == pytest.approx(stats.beta.ppf(0.1, 37, len(lives) + 1))


def test_a_burn_in_that_leaves_no_limit_is_given_as_the_cause():
    data = pf.Lifetimes([620, 1000], [1, 0], [1, 37], [24, 24])
    cause = "No unit was observed from new"
    assert cause in str(pf.compare(data, "weibull", bayes=False).to_html())
    assert cause not in pf.compare(data, bayes=False, fixed={"power": 2}).to_html()


def test_first_stretches_are_not_taken_for_a_detection_limit():
    ends = [450, 520, 610, 700, 790, 880, 1000, 1000, 1000, 1000]
    first = pd.DataFrame({"serial": range(10), "start": 0, "stop": 300, "failed": 0})
    second = first.assign(start=300, stop=ends, failed=[1] * 6 + [0] * 4)
    assert pf.read_lifetimes(pd.concat([first, second]), id="serial").failures == 6


@pytest.mark.parametrize("bayes", [False, True])
def test_failures_at_one_stress_bound_the_life_at_a_milder_one(bayes):
    """With a constant hazard, the bound is where the survivors at 1 and 2 run up 2.3 failures."""
    load = np.array([3.0, 3, 2, 1])
    data = pf.Lifetimes([0.5, 1, 1, 1], [1, 0, 0, 0], [400, 600, 10, 10], covariates={"load": load})
    result = pf.compare(data, "exponential", "load", bayes)
    rate = 400 / 800
    per_step = np.roots([10 * rate, 10 * rate, np.log(0.1)]).max()
    found = result.quantile(0.5, {"load": [0, 2]}, level=0.8)
    assert found["estimate"].isna().all()
    medians = np.log(2) / (rate * per_step ** np.array([3, 1]))
    np.testing.assert_allclose(found["lower"], medians, rtol=0.05)


def test_failures_at_one_stress_say_nothing_of_a_harsher_one():
    load = np.array([3.0, 3, 2])
    data = pf.Lifetimes([0.5, 1, 1], [1, 0, 0], [4, 6, 10], covariates={"load": load})
    found = pf.compare(data, ["exponential", "ir"], "load", False).survival(0.1, {"load": 4})
    assert found[["lower", "upper"]].values.tolist() == [[0, 1]]


def test_a_unit_that_enters_at_once_counts_as_one_from_new():
    def limit(entry):
        data = pf.Lifetimes([1000, 1000], [0, 0], [7, 1], [0, entry])
        return pf.compare(data, "weibull", bayes=False).survival(1000, level=0.8)["lower"].item()

    assert limit(1e-3) == pytest.approx(0.1 ** (1 / 8), rel=1e-3)
    assert limit(1e-3) > limit(0.05) > limit(0.1) == pytest.approx(0.1 ** (1 / 7))


def test_a_lot_with_no_dead_units_has_its_estimate_within_its_interval():
    life = 100 * np.random.default_rng(0).weibull(3, 200)
    life[:20] = 0
    data = pf.Lifetimes(life, covariates={"lot": np.repeat(["a", "b"], 100)})
    result = pf.compare(data, "weibull", "lot", bayes=False)
    found = result.survival(0.01, {"lot": "b"}).iloc[0]
    assert found["lower"] < found["estimate"] <= found["upper"]


def test_an_offset_of_the_hazard_bounds_a_life_where_the_slope_is_known():
    data = pf.Lifetimes([1000, 500], [0, 0], [200, 70], covariates={"log_rate": [3.0, 4.0]})
    asked = {"t": 1000, "at": {"log_rate": 0}, "level": 0.8}
    result = pf.compare(data, None, "hazard ~ offset(log_rate)", False, fixed={"power": 2})
    tested = 200 * np.exp(3) + 70 * np.exp(4) / 4
    assert result.survival(**asked)["lower"].item() == pytest.approx(0.1 ** (1 / tested), abs=1e-8)

    without_a_slope = pf.compare(data, "weibull", "hazard ~ offset(log_rate)", False)
    assert without_a_slope.survival(**asked)["lower"].item() == 0


def test_a_known_slope_does_not_lower_the_limit_of_a_test_with_a_dead_unit():
    data = pf.Lifetimes([0, 1000], [1, 0], [1, 37])
    result = pf.compare(data, bayes=False, fixed={"power": 2})
    found = result.survival(1000, level=0.8)["lower"].item()
    assert found == pytest.approx(stats.beta.ppf(0.1, 37, 2))


@pytest.mark.parametrize("failures", [1, 12])
def test_both_limits_of_a_mean_time_to_failure_are_chi_square(failures):
    data = pf.Lifetimes([620, 1000], [1, 0], [failures, 37])
    found = pf.compare(data, bayes=False, fixed={"power": 1}).mean_life()
    quantiles = stats.chi2.ppf([0.975, 0.025], [2 * failures + 2, 2 * failures])
    expected = 2 * (620 * failures + 37_000) / quantiles
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], expected, rtol=1e-4)


@pytest.mark.parametrize("entry", [0.02, 0.2, 20])
def test_units_that_enter_alive_say_nothing_of_the_dead_share(entry):
    times, failed = [0, 400, 700, 900, 1000, 1000], [1, 1, 1, 1, 0, 0]
    data = pf.Lifetimes(times, failed, [3, 1, 1, 1, 57, 500], [0, 0, 0, 0, 0, entry])
    lower = pf.fit(data, "weibull").survival(100, level=0.8)["lower"].item()
    assert lower == pytest.approx(stats.beta.ppf(0.1, 60, 4), abs=0.005)


def test_a_supplier_whose_one_unit_was_dead_brings_no_misfit():
    times = np.r_[np.linspace(200, 950, 9), 1000, 1000, 0]
    count, supplier = [1] * 9 + [21, 22, 1], [*"A" * 10, "B", "C"]
    data = pf.Lifetimes(times, times < 1000, count, covariates={"supplier": supplier})
    cautions = pf.fit(data, "weibull", formula="supplier").cautions({"supplier": "B"})
    assert "misfit" not in [each.kind for each in cautions]


@pytest.mark.parametrize("age", [0, 1])
def test_a_unit_that_has_hardly_run_takes_no_caution_away(age):
    rng = np.random.default_rng(1)
    entry = rng.uniform(800, 1200, 60)
    life = np.sqrt(entry**2 + 1e6 * rng.exponential(size=60))
    data = pf.Lifetimes(
        np.r_[np.minimum(life, entry + 200), age],
        np.r_[life < entry + 200, False],
        entry=np.r_[entry, 0],
        covariates={"load": np.r_[np.resize([2.0, 3.0], 60), 0]},
    )
    early = pf.fit(data, "weibull").cautions(times=[100])
    assert any("No unit was observed before 81" in each.text for each in early)
    mild = pf.fit(data, "weibull", formula="load").cautions({"load": 1.0})
    assert any("outside the data in load" in each.text for each in mild)


def test_a_site_whose_units_are_all_new_is_told_so():
    data = pf.Lifetimes([1000, 500, 0], [0, 1, 0], [22, 1, 5], covariates={"site": [*"AAF"]})
    (note,) = pf.compare(data, "weibull", bayes=False, by="site").notes
    assert "still running at age 0" in note


def test_the_chi_square_limits_fade_as_a_failures_age_grows_vague():
    def limits(vagueness):
        lower, upper = [300, 700 * (1 - vagueness), 1000], [300, 700, np.inf]
        data = pf.Lifetimes.from_intervals(lower, upper, count=[1, 1, 18])
        return pf.fit(data, "exponential").mean_life()[["lower", "upper"]].to_numpy()[0]

    exact = 2 * 19_000 / stats.chi2.ppf([0.975, 0.025], [6, 4])
    np.testing.assert_allclose(limits(0.001), exact, rtol=0.01)
    steps = np.diff(np.log([limits(each) for each in np.linspace(0.001, 0.3, 16)]), axis=0)
    assert np.abs(steps).max() < 0.15


def test_failures_that_lie_close_together_move_no_limit():
    """The likelihood hardly changes. Its profile, by SciPy, is from 258.3 to 20,691."""
    defaults = []
    for second in (505, 501, 500.5, 500.01):
        fit = pf.fit(pf.Lifetimes([500, second, 1000], [1, 1, 0], [1, 1, 22]), "weibull")
        assert fit.status == "converged"
        limits = fit.quantile(0.1, method="profile")[["lower", "upper"]].values[0]
        np.testing.assert_allclose(limits, [258.3, 20691], rtol=0.03)
        defaults.append(fit.quantile(0.1)["lower"].item())
    assert max(defaults) < 1.03 * min(defaults)


def test_a_small_group_with_a_slope_of_its_own_gets_about_its_limit_alone():
    """Lawless's exact limit is 91. With the other group's failures behind the slope, it was 231."""
    lives = np.append([600, 900, 1300], 1000 * np.random.default_rng(8).weibull(2, 20))
    data = pf.Lifetimes(lives, covariates={"lot": np.repeat(["a", "b"], [3, 20])})
    fit = pf.fit(data, "weibull", formula=["lot", "spread ~ lot"])
    assert fit.quantile(0.1, {"lot": "a"}, 0.8)["lower"].item() == pytest.approx(91.3, rel=0.15)


def test_many_small_lots_get_about_the_limit_of_students_t():
    logs = np.random.default_rng(0).normal(size=(4, 3))
    data = pf.Lifetimes(np.exp(logs.ravel()), covariates={"lot": np.repeat([*"abcd"], 3)})
    fit = pf.fit(data, "lognormal", formula="lot")
    lower = np.log(fit.quantile(0.5, {"lot": "a"}, 0.8)["lower"].item())
    error = np.sqrt(logs.var(axis=1, ddof=1).mean() / 3)
    assert logs[0].mean() - lower == pytest.approx(stats.t.ppf(0.9, 8) * error, rel=0.2)


@pytest.mark.parametrize("slope", [1, 2.5])
def test_modes_with_one_known_slope_get_the_chi_square_limits(slope):
    causes = {"cause": ["seal", "wear", None]}
    data = pf.Lifetimes([300, 700, 1000], [1, 1, 0], [1, 1, 30], covariates=causes)
    unit = pf.compare(data, mode="cause", fixed={"power": slope}, bayes=False)
    exposure = data.count @ data.time**slope
    for result, failures in ((unit, 2), (unit.without("wear"), 1), (unit.modes["seal"], 1)):
        quantiles = stats.chi2.ppf([0.9, 0.1], [2 * failures + 2, 2 * failures])
        expected = (-np.log(0.9) * 2 * exposure / quantiles) ** (1 / slope)
        found = result.quantile(0.1, level=0.8)[["lower", "upper"]].values[0]
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_last_mode_left_has_the_limits_of_that_mode():
    lives = 1000 * np.random.default_rng(2).weibull(2, 15)
    data = pf.Lifetimes(lives, covariates={"cause": np.repeat(["seal", "wear"], [4, 11])})
    unit = pf.compare(data, "weibull", mode="cause", bayes=False)
    left, own = (
        each.quantile(0.05)["lower"].item() for each in (unit.without("wear"), unit.modes["seal"])
    )
    assert left == pytest.approx(own, rel=0.02)


def test_with_few_failures_the_safe_side_tells_one_story_too():
    """Wald's upper limit of B0.01 was above that of B10."""
    fit = pf.fit(pf.Lifetimes([700, 900, 1000], [1, 1, 0], [1, 1, 28]), "weibull")
    shares = np.array([1e-4, 1e-3, 0.01, 0.1])
    upper = fit.quantile(shares)["upper"]
    assert upper.is_monotonic_increasing
    np.testing.assert_allclose(1 - fit.survival(upper.values)["upper"], shares, rtol=0.05)


@pytest.mark.parametrize(("early", "is_refuted"), [(0.1, True), (300, False)])
def test_a_fit_tests_its_held_slope(early, is_refuted):
    data = pf.Lifetimes([early, 620, 800, 1000], [1, 1, 1, 0], [2, 1, 1, 46])
    fit = pf.fit(data, "weibull", fixed={"power": 1})
    assert any(each.topic == "slope_refuted" for each in fit.facts) == is_refuted


def test_a_ratio_of_two_small_lots_has_about_the_interval_of_students_t():
    logs = np.random.default_rng(0).normal(size=(2, 5))
    data = pf.Lifetimes(np.exp(logs.ravel()), covariates={"lot": np.repeat(["a", "b"], 5)})
    ratio = pf.fit(data, "lognormal", formula="lot").life_ratio(0.5, {"lot": "a"}, {"lot": "b"})
    expected = stats.ttest_ind(*logs).confidence_interval()
    found = np.log(ratio[["lower", "upper"]].values[0])
    np.testing.assert_allclose(found, expected, atol=0.06 * np.ptp(expected))
