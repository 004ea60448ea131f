"""Forecasts, means, contrasts and stresses, against published and closed-form values."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_frechet as pf
from tests.support import FIXTURES

CASES = FIXTURES / "cases"


@pytest.fixture(scope="module")
def bearing_cage():
    """From Meeker and Escobar, "Statistical Methods for Reliability Data"."""
    failed = [230, 334, 423, 990, 1009, 1510]
    running = [*range(50, 1700, 100), 1850, 2050]
    counts = [288, 148, 124, 111, 106, 99, 110, 114, 119, 127, 123, 93, 47, 41, 27, 11, 6, 1, 2]
    return pf.Lifetimes(failed + running, [1] * 6 + [0] * 19, [1] * 6 + counts)


def test_the_bearing_cages_forecast(bearing_cage):
    fit = pf.fit(bearing_cage, "weibull")
    assert [fit.params["power"], fit.params["scale"]] == pytest.approx([2.035, 11792], rel=1e-3)
    forecast = fit.expected_failures(300).iloc[0]
    assert forecast["estimate"] == pytest.approx(5.06, abs=0.01)
    # The doubt about the law makes it wider than the Poisson's.
    assert forecast["lower"] <= 1 and stats.poisson(5.06).ppf(0.975) < forecast["upper"] < 25


@pytest.mark.parametrize(
    ("key", "peer"),
    [
        ("weibull", lambda p: stats.weibull_min(p["power"], scale=p["scale"])),
        ("lognormal", lambda p: stats.lognorm(p["sigma"], scale=p["scale"])),
        ("frechet", lambda p: stats.invweibull(p["power"], scale=p["scale"])),
        ("gompertz", lambda p: stats.gompertz(p["eta"], scale=p["scale"])),
    ],
)
def test_the_mean_and_the_restricted_mean(key, peer):
    fit = pf.fit("ball_bearings", key)
    law = peer(fit.params)
    assert fit.mean_life()["estimate"].item() == pytest.approx(law.mean(), rel=1e-5)
    restricted = fit.mean_life(until=80)["estimate"].item()
    assert restricted == pytest.approx(integrate.quad(law.sf, 0, 80)[0], rel=1e-5)


def test_a_heavy_tail_has_no_mean_and_the_answer_says_so():
    result = pf.compare("leukaemia", "frechet", bayes=False)
    assert result.mean_life()["estimate"].item() == np.inf
    assert np.isfinite(result.mean_life(until=100)).all(axis=None)
    assert "no finite mean" in " ".join(str(result).split())


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_an_infinite_mean_has_a_finite_lower_limit_if_the_data_allow_a_mean(method):
    times = stats.invweibull(0.9).ppf((np.arange(30) + 0.5) / 30)
    fit = pf.fit(times, "frechet")
    assert fit.params["power"] < 1 < fit.confint().loc["power", "upper"]
    estimate, lower, upper = fit.mean_life(method=method).iloc[0]
    assert estimate == upper == np.inf and np.median(times) < lower < 30


def test_with_no_failures_the_mean_is_bounded_by_the_area_under_the_binomial_bound():
    result = pf.compare(pf.Lifetimes([400, 1000], [0, 0], count=[10, 10]), "weibull", bayes=False)
    means = result.mean_life(until=[800, np.inf])
    expected = 400 * 0.025 ** (1 / 20) + np.array([400, 600]) * 0.025 ** (1 / 10)
    np.testing.assert_allclose(means["lower"], expected, rtol=1e-3)
    assert means["estimate"].isna().all()


def test_ratios_are_those_of_the_coefficient():
    fit = pf.fit("insulating_fluid", "weibull", formula="log(kilovolts)")
    cases = {"at": {"kilovolts": 26}, "versus": {"kilovolts": 38}}
    slope = fit.summary().loc["log(kilovolts)", ["estimate", "upper", "lower"]].to_numpy(float)
    ratio = fit.life_ratio(0.1, **cases, method="wald")
    np.testing.assert_allclose(ratio.iloc[0], (26 / 38) ** slope, rtol=1e-4)
    expected = (38 / 26) ** (slope[0] * fit.params["power"])
    np.testing.assert_allclose(fit.hazard_ratio([1, 50], **cases)["estimate"], expected)


def test_temperatures_agree_in_every_unit():
    frame = pd.read_csv(CASES / "kelvin.csv")
    frame = frame.assign(c=frame["kelvin"] - 273.15).eval("f = 1.8 * c + 32")
    terms = ['arrhenius(kelvin, unit="K")', "arrhenius(c)", 'arrhenius(f, unit="F")']
    energies = [pf.fit(frame, "lognormal", formula=term).coef for term in terms]
    assert [e for each in energies for e in each.values()] == pytest.approx([0.6940784] * 3)


def test_units_dead_on_arrival_are_a_share_in_every_answer():
    frame = pd.read_csv(CASES / "dead_on_arrival.csv")
    alive = pf.fit(frame[frame["hours"] > 0], "weibull").law
    fit, share = pf.fit(frame, "weibull"), (frame["hours"] > 0).mean()
    assert fit.survival(500)["estimate"].item() == pytest.approx(share * alive.sf(500))
    assert fit.quantile(0.05)["estimate"].item() == 0
    assert fit.quantile(0.5)["estimate"].item() == pytest.approx(alive.isf(0.5 / share))
    assert fit.mean_life()["estimate"].item() == pytest.approx(share * alive.mean(), rel=1e-4)


def test_an_interval_says_how_it_was_made():
    fit = pf.fit("generator_fans", "weibull")
    assert fit.quantile(0.5).attrs["method"] == "wald"
    assert fit.quantile(0.5, method="profile").attrs["method"] == "profile"


def test_modes_found_at_inspections_have_the_joint_likelihood():
    result = pf.compare(CASES / "modes_inspected.csv", "weibull", bayes=False, mode="mode")
    assert result.quantile(0.1)["estimate"].item() == pytest.approx(121.69, rel=1e-3)


def test_a_mode_with_one_failure_has_its_incidence_within_its_interval():
    rng = np.random.default_rng(0)
    load = rng.choice([1.0, 2.0], 60)
    frame = pd.DataFrame({"time": rng.weibull(2, 60) / load, "load": load, "mode": "wear"})
    frame.loc[0, "mode"] = "crack"
    result = pf.compare(frame, "weibull", "load", bayes=False, mode="mode")
    for at in (1.0, 2.0):
        table = result.incidence([0.3, 1.0], {"load": at})
        assert table.eval("lower <= estimate <= upper").all()
