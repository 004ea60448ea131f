"""`predictive=True`: the answer of the mean curve over the draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.predictive.mean_curve import MeanCurve
from tests.support import slow_but

FEW = {"draws": 250, "chains": 2}


def lives(count=40, seed=0):
    return 100 * np.random.default_rng(seed).weibull(1.5, count)


def peaks():
    days = pd.date_range("1990-01-01", periods=7300)
    flow = pd.Series(np.random.default_rng(0).lognormal(size=len(days)), days)
    return pf.read_lifetimes(flow, maxima=True, over=12)


RESULTS = {
    "fit": lambda: pf.fit(lives(), "weibull"),
    "spacings": lambda: pf.fit(lives(), "weibull", method="mps"),
    "drifting": lambda: pf.compare(pf.Lifetimes(lives().clip(max=60), lives() < 60), bayes=False),
    "maxima": lambda: pf.compare(lives(), ["gev", "lognormal"], maxima=True, bayes=False),
    "minima": lambda: pf.compare(lives() - 50, minima=True, bayes=False),
    "fleet": lambda: pf.sample("valve_seats", "weibull", "(1 | engine)", **FEW).population(),
}


def mean_survival(result, t):
    return result.survival(t, summary=False).mean("sample").values


@pytest.mark.parametrize("name", slow_but(RESULTS, "fit", "maxima", "minima"))
def test_the_estimate_is_the_mean_curves_and_the_limits_stay(name):
    result, shares = RESULTS[name](), np.array([0.001, 0.1, 0.5, 0.99])
    found = result.quantile(shares, predictive=True)
    np.testing.assert_allclose(1 - mean_survival(result, found["estimate"]), shares, rtol=1e-6)
    survival = result.survival(found["estimate"], predictive=True)
    np.testing.assert_allclose(1 - survival["estimate"], shares, rtol=1e-6)
    limits = ["lower", "upper"]
    pd.testing.assert_frame_equal(found[limits], result.quantile(shares)[limits])
    if result.data.maxima:
        share = 0.01 if result.data.minima else 0.99
        level = result.return_level(100, predictive=True)
        np.testing.assert_allclose(level, result.quantile(share, predictive=True))


def test_an_exponential_life_is_predicted_by_the_lomax_of_its_posterior():
    sample = lives(12)
    posterior = pf.sample(sample, "exponential", draws=2000)
    lomax = stats.lomax(len(sample), scale=sample.sum())
    found = posterior.quantile([0.01, 0.5, 0.99], predictive=True)["estimate"]
    np.testing.assert_allclose(found, lomax.ppf([0.01, 0.5, 0.99]), rtol=0.04)
    assert posterior.quantile(0.99)["estimate"].item() < 0.9 * lomax.ppf(0.99)


def test_peaks_pass_the_predictive_level_once_in_its_period():
    fit = pf.fit(peaks(), "gpd")
    found = fit.return_level([10, 100], predictive=True)
    yearly = fit.data.kind.rate * mean_survival(fit, found["estimate"])
    np.testing.assert_allclose(yearly, [0.1, 0.01], rtol=1e-6)
    limits = ["lower", "upper"]
    pd.testing.assert_frame_equal(found[limits], fit.return_level([10, 100])[limits])


def test_a_share_within_the_dead_is_zero_and_one_beyond_a_plateau_is_never():
    dead = pf.fit(np.r_[np.zeros(10), lives()], "weibull")
    assert dead.quantile(0.05, predictive=True)["estimate"].item() == 0
    data = pf.Lifetimes(np.r_[lives(), 2000], np.r_[np.ones(40), 0], np.r_[np.ones(40), 60])
    plateau = pf.fit(data, "defective(weibull)").quantile([0.2, 0.6], predictive=True)
    assert plateau["estimate"].iloc[0] < 200 and plateau["estimate"].iloc[1] == np.inf


def test_a_wild_draw_does_not_lead_the_solver_astray():
    shapes = np.r_[np.full(999, 0.1), 30.0][:, None]
    level = MeanCurve([pf.family("gev")(loc=0.0, scale=1.0, shape=shapes)]).isf(0.01).item()
    assert stats.genextreme.sf(level, -shapes).mean() == pytest.approx(0.01, rel=1e-7)


def test_where_there_is_only_a_bound_there_is_no_prediction():
    unfailed = pf.sample(pf.Lifetimes([5, 6], [0, 0], [20, 20]), "weibull", **FEW)
    found = unfailed.survival(5, predictive=True)
    pd.testing.assert_frame_equal(found, unfailed.survival(5))
    assert found["estimate"].isna().all()
    with pytest.raises(ValueError, match="summary=False gives none"):
        unfailed.survival(5, predictive=True, summary=False)
