"""A demonstration, a warranty reserve and a replacement age, against closed forms."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import pymc_frechet as pf
from pymc_frechet.answers.facts import any_of
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.question import central_limits
from tests.support import FIXTURES

RECORDS = FIXTURES / "records"


def passed_test(units, lives):
    counts = [1] * len(lives) + [units - len(lives)]
    return pf.Lifetimes([*lives, 1000], [1] * len(lives) + [0], counts)


@pytest.mark.parametrize("engine", [pf.fit, pf.sample])
@pytest.mark.parametrize(("units", "lives"), [(38, [400]), (60, [300, 700, 900])])
def test_the_lower_limit_is_clopper_and_pearsons(engine, units, lives):
    found = engine(passed_test(units, lives), "weibull").survival(1000, level=0.8)
    exact = stats.beta.ppf(0.1, units - len(lives), len(lives) + 1)
    assert found["lower"].item() == pytest.approx(exact)
    assert found.attrs["exact_limit"] == "binomial"


def test_the_limit_falls_with_each_failure():
    results = (pf.compare(passed_test(30, [620, 700, 810][:k]), bayes=False) for k in range(4))
    limits = [(r.survival(1000)["lower"].item(), r.quantile(0.2)["lower"].item()) for r in results]
    assert (np.diff(limits, axis=0) <= 0).all()


def test_with_one_failure_and_staggered_ages_it_is_that_of_a_product_of_betas():
    data = pf.Lifetimes([200, 300, 600, 800, 1000], [0, 1, 0, 0, 0], [10, 1, 9, 1, 20])
    product = np.random.default_rng(1).beta([31, 20], 1, (200_000, 2)).prod(axis=1)
    found = pf.fit(data, "weibull").survival(1000, level=0.8)["lower"].item()
    assert found == pytest.approx(np.quantile(product, 0.1), abs=0.002)


@pytest.mark.parametrize(("end", "running", "freedom"), [(1000, 18, 6), (700, 18, 6), (700, 0, 4)])
def test_a_constant_rate_has_the_chi_square_limit(end, running, freedom):
    data = pf.Lifetimes([300, 700, end], [1, 1, 0], [1, 1, running])
    found = pf.fit(data, "exponential").mean_life(level=0.8)["lower"].item()
    right = 2 * (1000 + running * end) / stats.chi2.ppf(0.9, freedom)
    assert found == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("engine", [pf.fit, pf.sample])
def test_a_failure_at_the_last_hour_counts(engine):
    found = engine(passed_test(30, [1000]), "weibull").survival(1000, level=0.8)
    assert found["lower"].item() == pytest.approx(stats.beta.ppf(0.1, 29, 2))


@pytest.mark.parametrize("engine", [pf.fit, pf.sample])
def test_a_lot_has_the_chi_square_limit_of_its_own_failures(engine):
    """Beside a lot with many more, and though all its units entered late."""
    lots = {"lot": ["small"] * 3 + ["large"] * 2}
    times, entry = [300, 700, 1000, 500, 1000], [100, 100, 100, 0, 0]
    data = pf.Lifetimes(times, [1, 1, 0, 1, 0], [1, 1, 18, 80, 400], entry, lots)
    found = engine(data, "exponential", formula="lot").hazard(500, {"lot": "small"}, level=0.8)
    right = stats.chi2.ppf(0.9, 6) / 2 / (200 + 600 + 18 * 900)
    assert found["upper"].item() == pytest.approx(right, rel=0.06)


def test_a_few_old_survivors_do_not_decide_a_models_limit():
    ages = np.linspace(50, 2000, 40)
    times = [230, 330, 420, 990, 1010, 1510, *ages]
    data = pf.Lifetimes(times, [1] * 6 + [0] * 40, [1] * 6 + list(range(80, 0, -2)))
    fit = pf.fit(data, "weibull")
    profile = fit.survival(2000, method="profile")["lower"].item()
    assert 1 < (1 - fit.survival(2000)["lower"].item()) / (1 - profile) < 1.4


def test_a_method_that_is_asked_for_is_what_is_given():
    post = pf.sample(passed_test(40, [300, 700, 900]), "weibull")
    drawn = post.quantile(0.1, summary=False).values
    plain = post.quantile(0.1, method="posterior").iloc[0]
    np.testing.assert_allclose(plain, np.quantile(drawn, [0.5, 0.025, 0.975]), rtol=0.01)
    assert post.quantile(0.1)["lower"].item() < plain["lower"]
    assert post.quantile(0.1)["upper"].item() == plain["upper"]
    with pytest.raises(ValueError, match="takes 'posterior'"):
        post.quantile(0.1, method="wald")


def test_a_forecast_with_shipments_and_a_warranty():
    data = pf.Lifetimes([2, 3, 5, 9, 14, 4, 20], [1, 1, 1, 1, 1, 0, 0], [9, 9, 9, 9, 9, 500, 800])
    fit = pf.fit(data.within_warranty(10), "weibull")
    law = stats.weibull_min(fit.params["power"], scale=fit.params["scale"])
    right = 500 * (1 - law.sf(10) / law.sf(4)) + 100 * law.cdf(10) + 200 * law.cdf(3)
    found = fit.expected_failures(15, ship={0: 100, 12: 200, 16: 900})
    assert fit.data.failures == 36
    assert found["estimate"].item() == pytest.approx(right)
    assert found["lower"].item() < right < found["upper"].item()


def test_a_forecast_agrees_with_the_survival_under_drift():
    lives = 400 * np.random.default_rng(1).weibull(1.2, 3000)
    data = pf.Lifetimes(np.minimum(lives, 10), lives < 10)
    result = pf.compare(data, bayes=False)
    surviving = result.survival([10, 110])["estimate"].to_numpy()
    found = result.expected_failures(100).iloc[0]
    right = (3000 - data.failures) * (1 - surviving[1] / surviving[0])
    assert found["estimate"] == pytest.approx(right, rel=0.05)
    assert found["mean"] > found["estimate"]


def test_lots_with_no_failures_do_not_widen_anothers_draws():
    lives = 1000 * np.random.default_rng(2).weibull(2, 30)
    lots = ["a"] * 30 + list("bcdefg")
    data = pf.Lifetimes([*lives, *[100] * 6], [1] * 30 + [0] * 6, covariates={"lot": lots})
    fit = pf.fit(data, "weibull", formula="lot")
    drawn = fit.quantile(0.1, {"lot": "a"}, summary=False).values.ravel()
    profile = pf.fit(lives, "weibull").quantile(0.1, method="profile").iloc[0]
    np.testing.assert_allclose(np.quantile(drawn, [0.025, 0.975]), profile[1:], rtol=0.06)


def test_a_few_draws_with_no_answer_widen_the_limits():
    draws = np.r_[np.arange(990.0), [np.nan] * 10][:, None]
    assert central_limits(draws, 0.9).ravel().tolist() == [495, 39, 950]


def test_the_replacement_age_has_the_least_cost():
    fit = pf.fit("ball_bearings", "weibull")
    law = stats.weibull_min(fit.params["power"], scale=fit.params["scale"])

    def cost(age):
        return (1 + 4 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(5, 200))
    found = fit.replacement_age(5).iloc[0]
    assert found["estimate"] == pytest.approx(best.x, rel=2e-3)
    assert found["saving"] == pytest.approx(1 - best.fun * law.mean() / 5, abs=2e-3)
    assert "Replacement age" in fit.to_html(replace=5)


def test_replacement_does_not_pay_against_a_falling_hazard():
    fit = pf.fit(np.random.default_rng(3).weibull(0.8, 60), "weibull")
    assert fit.replacement_age(10)["estimate"].item() == np.inf
    assert "may not pay" in fit.to_html(replace=10)


def test_dead_shares_that_do_not_differ_are_pooled():
    frame = pd.read_csv(RECORDS / "dead_by_supplier.csv")
    frame.loc[len(frame)] = [0, 1, "A", 80]
    fit = pf.fit(frame, "weibull", formula="supplier")
    assert fit.survival(0, {"supplier": ["A", "B"]})["estimate"].nunique() == 1


def test_a_mode_has_its_weibull():
    rng = np.random.default_rng(4)
    lives = np.array([100 * rng.weibull(3, 200), 150 * rng.weibull(1, 200)])
    modes = {"mode": np.array(["wear", "shock"])[lives.argmin(axis=0)], "site": ["x", "y"] * 100}
    data = pf.Lifetimes(lives.min(axis=0), covariates=modes)
    options = {"families": "weibull", "mode": "mode", "bayes": False}
    beta, _, eta = stats.weibull_min.fit(
        stats.CensoredData.right_censored(data.time, modes["mode"] != "wear"), floc=0
    )
    shown = pf.compare(data, **options).shown_table().loc["wear"]
    assert [float(shown["β"]), float(shown["η"])] == pytest.approx([beta, eta], rel=0.01)
    assert "Mode wear" in str(pf.compare(data, by="site", **options))


WITHDRAWALS = {
    "a status": (
        "days,state,n\n20,failed,30\n100,running,500\n100,scrapped,900",
        {"retired": "scrapped"},
    ),
    "a column": (
        "days,failed,gone,n\n20,1,,30\n100,0,no,500\n100,0,yes,900",
        {"retired": "gone"},
    ),
    "dates": (
        "in,out,failed,n\n2024-01-01,2024-01-21,1,30\n2024-02-01,,0,500\n"
        "2024-01-01,2024-04-10,0,900",
        {"installed": "in", "removed": "out", "as_of": "2024-05-11"},
    ),
}


@pytest.mark.parametrize("layout", WITHDRAWALS)
def test_retired_units_count_as_exposure_and_not_in_a_forecast(layout, tmp_path):
    text, options = WITHDRAWALS[layout]
    data = pf.read_lifetimes(io.StringIO(text), **options)
    assert "500 still running, 900 out of service" in data.describe()
    pf.fit(data, "exponential").save(tmp_path)
    rate = 30 / (30 * 20 + 1400 * 100)
    found = pf.load(tmp_path).expected_failures(200)["estimate"].item()
    assert found == pytest.approx(500 * stats.expon.cdf(200 * rate))


def test_a_failed_unit_cannot_be_retired():
    with pytest.raises(pf.DataError, match=r"Row 2 .* failed, but retired"):
        pf.Lifetimes([5, 6, 7], [0, 1, 1], retired=[1, 1, 0])


def test_a_modes_forecast_leaves_out_the_units_that_another_mode_has_ended():
    cause = {"cause": ["seal", "wear", None]}
    data = pf.Lifetimes([20, 50, 100], [1, 1, 0], [30, 900, 500], covariates=cause)
    seal = pf.compare(data, "exponential", bayes=False, mode="cause").modes["seal"]
    rate = 30 / (30 * 20 + 900 * 50 + 500 * 100)
    found = seal.expected_failures(200)["estimate"].item()
    assert found == pytest.approx(500 * stats.expon.cdf(200 * rate))


def test_a_warranty_that_ends_between_inspections_moves_no_failure():
    life = stats.weibull_min(2, scale=60)
    ends = np.array([0, 12, 24, 36, np.inf])
    rows = {"lower": ends[:-1], "upper": ends[1:], "count": np.diff(2000 * life.cdf(ends)).round()}
    rows = pd.concat(
        [pd.DataFrame(rows), pd.DataFrame({"lower": [1], "upper": np.inf, "count": 1000})]
    )
    fit = pf.fit(pf.read_lifetimes(rows, warranty=18), "weibull")
    assert fit.survival(18)["estimate"].item() == pytest.approx(life.sf(18), abs=0.002)
    claims = fit.expected_failures(100)["estimate"].item()
    assert claims == pytest.approx(1000 * life.cdf(18), rel=0.03)
    assert "reading" in [each.kind for each in fit.cautions()]


def test_claims_of_the_period_in_which_the_warranty_ends_are_within_it():
    rows = {"lower": [0, 2.5, 5.5, 20], "upper": [2.5, 5.5, 6.5, np.inf], "count": [4, 6, 3, 200]}
    data = pf.read_lifetimes(pd.DataFrame(rows), warranty=6)
    assert data.failures == 13 and data.time.max() == 6
    assert "3 failures" in data.notes[0]


def test_new_units_of_no_named_supplier_are_said_to_be_the_commonest():
    life = np.random.default_rng(0).weibull(2, 90) * np.repeat([10, 5], [60, 30])
    supplier = np.repeat(["a", "b"], [60, 30])
    data = pf.Lifetimes(np.minimum(life, 5), life < 5, covariates={"supplier": supplier})
    result = pf.compare(data, "weibull", "supplier", bayes=False)
    with pytest.warns(UserWarning, match="supplier = a"):
        assumed = result.expected_failures(3, ship=[100])
    assert assumed.equals(result.expected_failures(3, ship=[100], at={"supplier": "a"}))
    asked = Asked(forecast=[3], ship=[100], population=True)
    assert any_of(headline(result, asked).facts, "shipped_as")
    assert not any_of(headline(result, asked._replace(at={"supplier": "b"})).facts, "shipped_as")


@pytest.mark.parametrize(("formula", "is_open"), [("supplier + coat", True), ("coat", False)])
def test_a_slope_is_open_where_each_supplier_was_inspected_at_its_own_age(formula, is_open):
    ages = np.repeat([800, 500, 1300], 2)
    failed = np.array([11, 7, 8, 6, 17, 13])
    cells = pd.DataFrame({"supplier": [*"aabbcc"], "coat": [*"nynyny"]})
    rows = [
        cells.assign(lower=0, upper=ages, count=failed),
        cells.assign(lower=ages, upper=np.inf, count=25 - failed),
    ]
    data = pf.read_lifetimes(pd.concat(rows))
    held = [pf.fit(data, "weibull", formula=formula, fixed={"power": b}).loglik for b in (0.5, 3)]
    assert (np.ptp(held) < 1e-4) == is_open
    fit = pf.fit(data, "weibull", formula=formula)
    assert (fit.status == "boundary") == is_open
    for result in (fit, pf.compare(data, ["weibull", "lognormal"], formula, bayes=False)):
        assert bool(any_of(result.facts, "ages_follow_the_terms")) == is_open
