import pytest
from scipy import stats

import pymc_frechet as pf
from tests.support import load


def test_statistics_that_the_papers_print():
    table = pf.fit(load("vinyl_chloride"), "ipfr").gof(0)
    assert list(table.index) == ["ks", "cvm", "ad", "watson", "liao_shimokawa", "w_star", "a_star"]
    found = table["statistic"]
    assert found[["cvm", "ad", "ks", "liao_shimokawa"]].tolist() == pytest.approx(
        [0.0433, 0.2826, 0.0918, 0.6589], abs=1e-4
    )
    assert 0.039 < found["watson"] < found["cvm"]
    floods = pf.fit(load("floods"), "eofie").gof(0)["statistic"]
    assert floods[["a_star", "w_star"]].tolist() == pytest.approx([0.196, 0.029], abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["ks", "cvm", "ad"])
def test_statistics_and_p_values_agree_with_scipy(statistic):
    times = load("ball_bearings").time
    ours = pf.fit(times, "weibull").gof().loc[statistic]
    peer = stats.goodness_of_fit(
        stats.weibull_min,
        times,
        known_params={"loc": 0},
        statistic=statistic,
        n_mc_samples=299,
        rng=1,
    )
    assert ours["statistic"] == pytest.approx(peer.statistic, rel=1e-3)
    assert ours["p_value"] == pytest.approx(peer.pvalue, abs=0.09)


def test_the_textbook_p_value_is_shown_and_is_too_kind():
    fit = pf.fit(load("carbon_fibres_20mm"), "frechet")
    ks = fit.gof(199).loc["ks"]
    assert ks["textbook_p_value"] == pytest.approx(stats.kstest(fit.data.time, fit.law.cdf).pvalue)
    assert ks["p_value"] < 0.02 < 0.05 < ks["textbook_p_value"]


def test_covariates_are_allowed_for():
    fluid = pf.fit(load("insulating_fluid"), "weibull", formula="log(kilovolts)").gof(99)
    assert (fluid["p_value"] > 0.05).all()
