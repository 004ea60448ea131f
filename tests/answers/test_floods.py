"""Peaks over a threshold, low flows, and regions."""

import mpmath
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.answers.facts import any_of
from tests.support import FIXTURES

RECORDS = FIXTURES / "records"
DAYS = pd.read_csv(RECORDS / "river_days.csv", parse_dates=["date"])


@pytest.fixture(scope="module")
def peaks():
    return pf.read_lifetimes(DAYS, over=120, apart=7)


@pytest.mark.parametrize("shape", [-0.3, -1e-9, 0.0, 1e-5, 0.4])
def test_the_pareto_is_exact_in_its_tails(shape):
    law, excess = pf.family("gpd")(0, 2, shape), [1e-200, 1e-8, 1.0, 6.0 if shape < -0.1 else 1e6]
    with mpmath.workdps(300):
        w = [mpmath.mpf(x) / 2 for x in excess]
        spent = [mpmath.log1p(shape * v) / shape if shape else v for v in w]
        cdf = [float(mpmath.log(-mpmath.expm1(-h))) for h in spent]
    np.testing.assert_allclose(law.logsf(excess), -np.array(spent, float), rtol=1e-12)
    np.testing.assert_allclose(law.logcdf(excess), cdf, rtol=1e-10, atol=1e-300)
    x, theirs = np.array([-1, 0, 0.5, 6, 50]), stats.genpareto(shape, 0, 2)
    np.testing.assert_allclose(law.logpdf(x), theirs.logpdf(x))
    np.testing.assert_allclose(
        pm.logp(pf.GeneralizedPareto.dist(0, 2, shape), x).eval(), theirs.logpdf(x)
    )
    np.testing.assert_allclose(law.ppf([1e-9, 0.5, 0.999]), theirs.ppf([1e-9, 0.5, 0.999]))
    assert law.mean() == pytest.approx(theirs.mean())


def test_events_are_parted_by_days_under_the_threshold():
    flows = [1, 9, 1, 1, 7, 1, 1, 1, 8, 6, 1, 5]
    series = pd.Series(flows, pd.date_range("2020-01-01", periods=12))
    assert pf.read_lifetimes(series, over=5, apart=3).time.tolist() == [9, 8]
    assert pf.read_lifetimes(series, over=5, apart=2).time.tolist() == [9, 7, 8]


def test_the_fit_is_scipys_and_its_levels_are_in_years(peaks, tmp_path):
    fit = pf.fit(peaks, "gpd")
    shape, _, scale = stats.genpareto.fit(peaks.time, floc=120)
    assert [fit.params["shape"], fit.params["scale"]] == pytest.approx([shape, scale], rel=5e-3)
    rate, periods = peaks.n / (len(DAYS) / 365.25), np.array([1.01, 100])
    found = fit.return_level(periods)
    right = stats.genpareto.isf(1 / (rate * periods), shape, 120, scale)
    np.testing.assert_allclose(found["estimate"], right, rtol=2e-3)
    known_rate = fit.quantile(1 - 1 / (rate * periods))
    assert (found["upper"].to_numpy() > known_rate["upper"]).all()
    fit.save(tmp_path / "saved")
    pd.testing.assert_frame_equal(pf.load(tmp_path / "saved").return_level(periods), found)
    assert "Above a good threshold" in fit.to_html()
    with pytest.raises(pf.DataError, match="take the family gpd"):
        pf.fit(peaks, "gev")


def test_a_list_of_peaks_gives_the_same(peaks):
    listed = pf.read_lifetimes(DAYS[DAYS["date"].isin(peaks.covariates["date"])], over=120)
    assert listed.time.tolist() == peaks.time.tolist()
    assert listed.kind.rate == pytest.approx(peaks.kind.rate, rel=0.05)


@pytest.mark.slow
def test_each_station_has_its_own_rate():
    both = pd.concat(
        [
            DAYS.assign(site=s, flow=DAYS["flow"] * f)
            for s, f in zip("abc", (1, 1.3, 1.6), strict=True)
        ]
    )
    data = pf.read_lifetimes(both, over=150, covariates=["site"])
    alone = pf.fit(pf.read_lifetimes(DAYS, over=150), "gpd").return_level(5)["estimate"].item()
    fit = pf.fit(data, "gpd", formula="site")
    result = pf.compare(data, formula="(1 | site)", draws=300)
    for each in (fit, result):
        assert each.return_level(5, {"site": "a"})["estimate"].item() == pytest.approx(
            alone, rel=0.1
        )
    page = result.to_html()
    assert "Which site is highest" in page
    assert "failures" not in page


@pytest.mark.slow
def test_peaks_in_a_model_of_ones_own(peaks):
    with pm.Model() as model:
        scale, shape = pm.LogNormal("scale", 4, 1), pm.Normal("xi", 0, 0.3)
        pf.observe_lifetimes("peak", pf.GeneralizedPareto.dist(120, scale, shape), peaks)
        idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    own, ours = (
        pf.from_pymc(model, idata).return_level(20),
        pf.sample(peaks, "gpd").return_level(20),
    )
    np.testing.assert_allclose(own, ours, rtol=0.1)


def test_the_seven_day_low():
    flow = DAYS.set_index("date")["flow"]
    years = flow.groupby((flow.index - pd.DateOffset(months=3)).year)
    right = years.apply(lambda own: own.rolling(7).mean().min())
    data = pf.read_lifetimes(DAYS, minima=True, days=7, year_starts=4)
    np.testing.assert_allclose(data.to_frame()["lower"], right)
    shape, _, scale = stats.weibull_min.fit(right, floc=0)
    found = pf.fit(data, "weibull").return_level(10)["estimate"].item()
    assert found == pytest.approx(stats.weibull_min.ppf(0.1, shape, 0, scale), rel=1e-3)


@pytest.mark.slow
def test_dry_years_are_a_share(tmp_path):
    flows = np.r_[np.zeros(6), 5 * np.random.default_rng(1).weibull(2, 34)]
    result = pf.compare(flows, minima=True, bayes=False)
    found = result.return_level([2, 10])
    assert found["estimate"].tolist() == [pytest.approx(np.median(flows), rel=0.2), 0]
    assert (found["lower"] >= 0).all()
    assert "6 of 40 years were dry" in result.to_html()
    result.save(tmp_path / "saved")
    pd.testing.assert_frame_equal(pf.load(tmp_path / "saved").return_level([2, 10]), found)
    assert (
        pf.fit(result.data, "gev").loglik == pf.fit(pf.Lifetimes(flows, minima=True), "gev").loglik
    )


def test_an_unlike_river_is_named():
    data = pf.read_lifetimes(RECORDS / "unlike_rivers.csv", maxima=True, below=0)
    cautions = pf.fit(data, "gev", formula="index ~ station").cautions()
    assert any(c.kind == "misfit" and "station = s2 stands out" in c.text for c in cautions)


@pytest.mark.slow
def test_shared_storms_are_noticed_and_averaged_over():
    data = pf.read_lifetimes(RECORDS / "shared_storms.csv", maxima=True, covariates=["station"])
    assert "Add (1 | year)" in " ".join(pf.fit(data, "gev", formula="index ~ station").notes)
    post = pf.sample(data, "gev", "index ~ year + (1 | station) + (1 | year)", draws=300)
    levels = post.groups("station", 0.9)["estimate"]
    passed = data.time > data.covariates["station"].map(levels)
    assert passed.mean() == pytest.approx(0.1, abs=0.04)
    assert "The record has 50 years" in " ".join(c.text for c in post.cautions(periods=200))


@pytest.mark.parametrize("family", ["weibull", "gev"])
def test_the_low_flows_of_two_rivers_have_a_ratio(family):
    river = np.repeat(["a", "b"], 60)
    flows = np.where(river == "a", 10, 20) * np.random.default_rng(0).weibull(4, 120)
    data = pf.read_lifetimes(pd.DataFrame({"flow": flows, "river": river}), minima=True)
    fit = pf.fit(data, family, formula="index ~ river" if family == "gev" else "river")
    lows = fit.return_level(10, {"river": ["a", "b"]})["estimate"].to_numpy()
    ratio = fit.life_ratio(0.1, {"river": "a"}, {"river": "b"}).iloc[0]
    assert ratio["estimate"] == pytest.approx(lows[0] / lows[1])
    assert ratio["lower"] < 0.5 < ratio["upper"]


@pytest.mark.parametrize("rise", [0, 0.6])
def test_years_below_a_historical_mark_are_no_trend(rise):
    year = np.arange(1870, 2020)
    flows = np.random.default_rng(0).gumbel(100 + rise * (year - 1870), 30)
    cells = np.where((year < 1970) & (flows < 210), "<210", flows.round(1).astype(str))
    data = pf.read_lifetimes(pd.DataFrame({"year": year, "flow": cells}), maxima=True)
    trends = [each.figures["rises"] for each in pf.fit(data, "gev").facts if each.topic == "trend"]
    assert trends == ([True] if rise else [])


def test_a_covariate_that_moves_the_rate_of_peaks_is_told():
    rng = np.random.default_rng(0)
    days = pd.date_range("1980-01-01", "2019-12-31")
    index = rng.uniform(-1.5, 1.5, 40).round(2)[days.year - 1980]
    rows = pd.DataFrame({"date": days, "level": rng.exponential(10, len(days)) + 8 * index})
    data = pf.read_lifetimes(rows.assign(nao=index), over=35, apart=1, covariates=["nao"])
    texts = " ".join(caution.text for caution in pf.fit(data, "gpd", formula="nao").cautions())
    assert "not how often peaks come" in texts and "The record has 40 years" in texts
    assert "record of its own" not in data.describe()


def test_a_level_below_the_threshold_is_only_bounded():
    rare = pf.read_lifetimes(DAYS, over=float(DAYS.iloc[:, 1].nlargest(12).min()), apart=7)
    assert rare.n < rare.years[0] / 2
    fit = pf.fit(rare, "gpd", fixed={"shape": 0})
    found = fit.return_level([1.5, 100])
    assert np.isnan(found.loc[1.5, "estimate"]) and found.loc[1.5, "lower"] == -np.inf
    assert found.loc[100, "lower"] > rare.over
    assert any("1.5-year" in each.text for each in fit.cautions(periods=[1.5, 100]))


def test_peaks_without_dates_say_that_their_periods_are_not_years(peaks):
    bare, dated = pf.fit(peaks.time, "gpd", fixed={"loc": 120}), pf.fit(peaks, "gpd")
    assert any_of(bare.facts, "no_rate_of_peaks") and not any_of(dated.facts, "no_rate_of_peaks")


@pytest.mark.parametrize("name", ["year", "winter"])
def test_the_record_is_as_long_as_its_years_however_they_are_named(name):
    year = np.tile(np.arange(20), 3)
    labels = 1990 + year if name == "year" else [f"W{j}" for j in year]
    flows = np.random.default_rng(0).gumbel(100, 20, 60)
    columns = {"station": np.repeat(list("abc"), 20), name: labels, "time": year}
    data = pf.Lifetimes(flows, covariates=columns, maxima=True)
    post = pf.sample(data, "gumbel", f"index ~ station + time + (1 | {name})", draws=100, chains=2)
    texts = [each.text for each in post.cautions({"station": "a", "time": 5})]
    assert any("The record has 20 years" in text for text in texts)


@pytest.mark.parametrize(("method", "is_said"), [("lmom", True), ("mle", False), ("mps", False)])
def test_a_bootstrap_of_extremes_says_that_it_is_too_short(method, is_said):
    record = pf.Lifetimes(np.random.default_rng(0).gumbel(100, 30, 30), maxima=True)
    topics = {each.topic for each in pf.fit(record, "gev", method=method).facts}
    assert ("resampled_extremes" in topics) == is_said
