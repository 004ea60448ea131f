"""Scores on new data, against other packages' figures, plain loops, and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_frechet as pf
from pymc_frechet.answers.scoring.brier import weighted_errors
from pymc_frechet.answers.scoring.concordance import concordance
from pymc_frechet.answers.scoring.held_out import HeldOut
from pymc_frechet.answers.scoring.outcomes import Outcomes
from pymc_frechet.report.calibration_plot import calibration_table
from tests.support import mixed_sample, weibull_loglik

FEW = {"draws": 150, "chains": 2}


def lives(size, seed, hazard=1.0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=size).round(1), "lot": rng.choice([*"abcd"], size)})
    life = 8 * rng.weibull(2, size) * np.exp(-0.5 * frame.x.to_numpy()) / np.sqrt(hazard)
    return life, rng.uniform(2, 25, size), frame


def censored(size, seed, hazard=1.0):
    life, end, frame = lives(size, seed, hazard)
    return pf.Lifetimes(np.minimum(life, end), life <= end, covariates=frame)


def outcomes_of(data):
    return Outcomes.of(data, data)


@pytest.fixture(scope="module")
def posterior():
    return pf.sample(censored(3000, 0), "weibull", "x", **FEW)


def parameters(posterior, x):
    power, scale, slope = (
        posterior.idata.posterior[name].values.reshape(-1, 1) for name in ("power", "scale", "x")
    )
    return power, scale * np.exp(slope * np.asarray(x))


def test_the_brier_score_and_the_concordance_are_scikit_survivals():
    """The figures are from scikit-survival 0.28; lifelines 0.30 gives the same concordance."""
    data = censored(400, 1)
    survival = stats.weibull_min.sf(7, 2, scale=8 * np.exp(-0.5 * data.covariates["x"]))
    brier = weighted_errors(outcomes_of(data), survival, 7).mean()
    assert brier == pytest.approx(0.178904145618, abs=1e-10)
    assert concordance(outcomes_of(data), -survival)[0] == pytest.approx(0.723979137094, abs=1e-10)


def test_the_scores_judge_the_predictive_survival(posterior):
    new = censored(200, 2)
    survival = posterior.survival(7, new.covariates, predictive=True)["estimate"].to_numpy()
    found = posterior.score(new, 7)["estimate"]
    assert found["brier"] == pytest.approx(weighted_errors(outcomes_of(new), survival, 7).mean())
    assert found["concordance"] == pytest.approx(concordance(outcomes_of(new), -survival)[0])


def test_with_tied_times_the_weights_give_the_kaplan_meier_share():
    life, end, _ = lives(300, 3)
    life, end = np.ceil(life), np.minimum(np.ceil(end), 9)
    data = pf.Lifetimes(np.minimum(life, end), life <= end)
    for t in (5.0, 9.0):
        surviving = pf.kaplan_meier(data).loc[t, "survival"]
        errors = [weighted_errors(outcomes_of(data), np.full(300, s), t).mean() for s in (0, 1)]
        np.testing.assert_allclose(errors, [surviving, 1 - surviving])


def test_the_concordance_and_its_error_are_those_of_a_loop_over_pairs():
    rng = np.random.default_rng(4)
    lower = rng.integers(2, 12, 60).astype(float)
    upper = lower + rng.choice([0, 0, 2, np.inf], 60)
    entry, count = rng.choice([0, 0.5], 60) * lower // 1, rng.integers(1, 4, 60)
    risk = rng.integers(9, size=60) - lower // 3
    outlives = (lower > upper[:, None]) | ((lower == upper[:, None]) & (upper > lower))
    pairs = outlives & (entry < upper[:, None])
    agree = pairs * (np.sign(risk[:, None] - risk) + 1) / 2

    def by_loop(weights):
        return weights @ agree @ weights / (weights @ pairs @ weights)

    slopes = np.array([by_loop(count + 1e-6 * step) - by_loop(count) for step in np.eye(60)]) / 1e-6
    data = pf.Lifetimes.from_intervals(lower, upper, count, entry)
    expected = by_loop(count), np.sqrt(count @ slopes**2)
    np.testing.assert_allclose(concordance(outcomes_of(data), risk), expected, rtol=1e-5)


def test_elpd_is_scipys_for_every_way_of_observing(posterior):
    new = mixed_sample()
    loglik = weibull_loglik(new, *parameters(posterior, new.covariates["x"]))
    each = np.repeat(logsumexp(loglik, axis=0, b=1 / len(loglik)), new.count)
    interval = stats.ttest_1samp(each, 0).confidence_interval(0.9)
    expected = len(each) * np.array([each.mean(), *interval])
    np.testing.assert_allclose(posterior.score(new, 5, 0.9).loc["elpd"], expected)


def test_a_cutoff_leaves_only_elpd(posterior):
    new = pf.Lifetimes([3, 5], cutoff=[6, 9], entry=[0, 2], covariates={"x": [0, 1]})
    power, scale = parameters(posterior, [0, 1])
    law = stats.weibull_min(power, scale=scale)
    expected = np.log((law.pdf([3, 5]) / (law.cdf([6, 9]) - law.cdf([0, 2]))).mean(axis=0)).sum()
    found = posterior.score(new, 4)
    assert found.loc["elpd", "estimate"] == pytest.approx(expected)
    assert found.iloc[1:].isna().all(axis=None) and "cutoff" in str(found)


def test_counts_and_histories_score_as_the_units_that_they_stand_for(posterior):
    plain = censored(300, 5)
    count = np.random.default_rng(0).integers(3, size=300)
    counted = plain.take(np.arange(300), count)
    repeated = plain.take(np.repeat(np.arange(300), count))
    np.testing.assert_allclose(posterior.score(counted, 7), posterior.score(repeated, 7))

    rows = plain.to_frame().assign(serial=range(300))
    earlier = rows[rows.lower > 4].assign(lower=4.0, upper=np.inf)
    rows = pd.concat([earlier, rows.assign(entry=4.0 * (rows.lower > 4))])
    stretches = pf.read_lifetimes(rows.reset_index(drop=True), id="serial")
    found, expected = (posterior.score(each, 7).drop("brier") for each in (stretches, plain))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("observed", ["censored", "inspected", "late"])
@pytest.mark.parametrize("hazard", [1.0, 2.0])
def test_failures_over_those_expected_find_the_hazards_factor(posterior, observed, hazard):
    life, end, frame = lives(3000, 6, hazard)
    new = censored(3000, 6, hazard)
    if observed == "inspected":
        end = np.ceil(end)
        lower, upper = np.floor(life).clip(max=end), np.where(life <= end, np.ceil(life), np.inf)
        new = pf.Lifetimes.from_intervals(lower, upper, covariates=frame)
    if observed == "late":
        new = pf.Lifetimes(
            new.time, new.event, entry=new.time.clip(max=4) * 0.999, covariates=frame
        )
        new = new.take(new.time > 4)
    found = posterior.score(new, 7)
    assert found.loc["failures", "estimate"] == pytest.approx(hazard, rel=0.08)
    if observed == "late":
        assert found.loc["brier"].isna().all() and "entered late" in found.attrs["notes"][0]
    else:
        survival = posterior.survival(7, frame, predictive=True)["estimate"]
        uncensored = np.mean(((life > 7) - survival) ** 2)
        assert found.loc["brier", "estimate"] == pytest.approx(uncensored, abs=0.005)


@pytest.mark.parametrize(
    ("lower", "upper", "t", "score", "words"),
    [
        ([2, 4, 8], [4, 8, np.inf], 5, "brier", "range that holds t"),
        ([1, 2, 8], [4, np.inf, np.inf], 5, "brier", "another's watch"),
        ([2, 3, 8], [2, 3, np.inf], 9, "brier", "watched as far as t"),
        ([2, 3, 8], [np.inf, np.inf, 8], 5, "concordance", "no pair"),
    ],
)
def test_a_score_with_no_meaning_is_nan_and_says_why(posterior, lower, upper, t, score, words):
    new = pf.Lifetimes.from_intervals(lower, upper, covariates={"x": [0, 1, 2]})
    found = posterior.score(new, t)
    assert found.loc[score].isna().all() and found.drop(score)["estimate"].notna().all()
    assert words in found.attrs["notes"][0]


def test_the_dead_score_by_their_share_and_are_named_where_it_is_none():
    life = lives(50, 7)[0]
    with_dead = pf.fit(np.r_[np.zeros(10), life], "weibull")
    dead = 1 - with_dead.survival(0, predictive=True)["estimate"].item()
    both, alive = (with_dead.score(new).iloc[0, 0] for new in ([0, 4, 5], [4, 5]))
    assert both - alive == pytest.approx(np.log(dead))
    found = pf.fit(life, "weibull").score(pf.Lifetimes([3, 4, 0, 5], count=[0, 1, 1, 1]))
    assert found.loc["elpd", "estimate"] == -np.inf and "row 3" in found.attrs["notes"][0]


@pytest.mark.parametrize(("kind", "shift"), [("maxima", 0), ("minima", 0), ("minima", -9)])
def test_extremes_are_scored_in_their_own_sign(kind, shift):
    values = 10 * np.random.default_rng(8).weibull(3, 45) + shift
    families = ["gumbel"] * (kind == "maxima" or shift < 0) + ["lognormal"] * (shift == 0)
    result = pf.compare(values[:40], families, bayes=False, **{kind: True})
    new, t = values[40:], 9.0 + shift
    below, above, at_t = (
        result.survival(x, predictive=True)["estimate"].to_numpy()
        for x in (new - 1e-4, new + 1e-4, t)
    )
    found = result.score(new, t)["estimate"]
    assert found["elpd"] == pytest.approx(np.log((below - above) / 2e-4).sum())
    assert found["brier"] == pytest.approx(np.mean(((new > t) - at_t) ** 2))
    assert np.isnan(found["failures"]) and found["concordance"] == 0.5


def test_a_unit_of_a_new_group_is_one_from_any_group(recwarn):
    grouped = pf.sample(censored(100, 9), "weibull", "(1 | lot)", **FEW)
    new = pf.Lifetimes([9, 9, 4], [0, 0, 1], covariates={"lot": ["a", "z", "a"]})
    known = grouped.survival(9, {"lot": "a"}, predictive=True)["estimate"].item()
    fleet = grouped.population().survival(9, predictive=True)["estimate"].item()
    whole, last = grouped.score(new), grouped.score(new.take([2]))
    assert whole.iloc[0, 0] - last.iloc[0, 0] == pytest.approx(np.log(known * fleet), rel=1e-5)
    assert "not seen" in str(whole.attrs["notes"]) and "not seen" not in str(last.attrs["notes"])
    assert not [each for each in recwarn if "new group" in str(each.message)]


def test_new_data_of_another_kind_are_refused(posterior):
    with pytest.raises(pf.DataError, match="lack 'x'"):
        posterior.score([1, 2], 1)
    with pytest.raises(pf.DataError, match="'x' is missing at row 2"):
        posterior.score(pf.Lifetimes([1, 2], covariates={"x": [0, None]}), 1)
    with pytest.raises(ValueError, match="one time"):
        posterior.score(censored(5, 0), [1, 2])
    with pytest.raises(pf.DataError, match="in days, but the result is in hours"):
        pf.fit("generator_fans", "weibull").score(pd.DataFrame({"days": [30, 50]}))
    with pytest.raises(pf.DataError, match="are minima"):
        pf.fit("floods", "gumbel").score(pf.Lifetimes([30, 50], minima=True))


def test_the_calibration_is_on_the_line_only_for_units_like_the_models(posterior):
    alike, weaker = (
        calibration_table(HeldOut(posterior, censored(2000, 10, hazard), 7), 5, 0.99)
        for hazard in (1, 2)
    )
    assert len(alike) == 5 and alike["predicted"].between(alike["lower"], alike["upper"]).all()
    assert (weaker["predicted"] < weaker["lower"]).all()

    life, _, frame = lives(40, 11)
    ax = pf.plots.calibration(posterior, pf.Lifetimes(life, covariates=frame), 7, bins=1)
    exact = stats.binomtest(int((life <= 7).sum()), 40).proportion_ci()
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 1], exact)


@pytest.mark.parametrize("below", [None, 900.0])
def test_new_floods_are_censored_where_the_fitted_ones_were(below):
    old, new = stats.gumbel_r.rvs(1000, 200, size=(2, 30), random_state=1)
    record = pd.DataFrame({"peak": np.r_[0, 0, old]})
    fit = pf.fit(pf.read_lifetimes(record, maxima=True, below=below), "gumbel")
    level = below or fit.data.censored_low[0]["level"]

    new = np.r_[0, 0, 300, new]
    density = np.log(np.mean(stats.gumbel_r.pdf(new, *gumbel_draws(fit)), axis=0))
    under = np.log(np.mean(stats.gumbel_r.cdf(level, *gumbel_draws(fit))))
    found = fit.score(new, 1200)
    assert found.loc["elpd", "estimate"] == pytest.approx(
        np.where(new < level, under, density).sum()
    )
    assert "low floods" in str(found)


def gumbel_draws(fit):
    """The location and the scale, [draw, 1], from two quantiles."""
    loc, above = fit.quantile(stats.gumbel_r.cdf([0, 1]), summary=False).values.T[:, :, None]
    return loc, above - loc


def test_each_station_has_its_own_level_of_low_floods():
    station = np.repeat(["a", "b"], 20)
    flows = np.where(station == "a", 100, 1000) * np.tile(np.linspace(1, 2, 20), 2)
    flows[20] = 0
    old = pf.Lifetimes(flows, covariates={"station": station}, maxima=True)
    fit = pf.fit(old, "gumbel", formula="station")
    new = pf.Lifetimes([90, 0, 900, 1500], covariates={"station": [*"aabb"]}, maxima=True)
    np.testing.assert_allclose(HeldOut(fit, new, 150).outcomes.upper, [90, 100, flows[21], 1500])


def test_new_low_flows_must_be_means_over_as_many_days(tmp_path):
    days = pd.date_range("2000-01-01", periods=12 * 365)
    flow = pd.Series(np.random.default_rng(0).lognormal(size=len(days)), days)
    weekly = pf.read_lifetimes(flow, minima=True, days=7)
    pf.fit(weekly, "weibull").save(tmp_path)
    fit = pf.load(tmp_path)
    with pytest.raises(pf.DataError, match="days=7"):
        fit.score(flow)
    pd.testing.assert_frame_equal(fit.score(weekly), fit.score(weekly.as_recorded().time))


def test_a_mode_is_scored_on_its_own_failures():
    life, end, _ = lives(90, 4)
    cause = np.where(life <= end, np.resize(["seal", "Wear", "wear ", None], 90), None)
    data = pf.Lifetimes(np.minimum(life, end), life <= end, covariates={"cause": cause})
    unit = pf.compare(data, "weibull", mode="cause", bayes=False)

    seal = unit.modes["seal"]
    for result in (unit, unit.without("seal"), *unit.modes.values(), seal.fits["weibull"]):
        assert result.score(data, 7).loc["failures", "estimate"] == pytest.approx(1, abs=0.1)
    by_hand = pf.Lifetimes(data.time, cause == "seal")
    pd.testing.assert_frame_equal(seal.score(data, 7), seal.score(by_hand, 7))


def test_brier_has_no_interval_where_every_outcome_is_the_same(posterior):
    found = posterior.score(censored(30, 5), 0.01).loc["brier"]
    assert found["estimate"] > 0 and found[["lower", "upper"]].isna().all()
