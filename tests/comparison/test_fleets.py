"""Groups that differ in shape, and forecasts for each."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.answers.facts import any_of
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.bayes.geometry import posterior_modes
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.posterior_density import posterior_problem
from pymc_frechet.model.specification import Specification
from pymc_frechet.wording.cautions import sentence

POWERS, UNITS = np.array([0.6, 1.0, 1.5, 2.5, 4.0, 1.2]), 3000


@pytest.fixture(scope="module")
def fleet():
    rng, lot = np.random.default_rng(0), np.arange(UNITS) % len(POWERS)
    entry = rng.uniform(0, 20, UNITS)
    life = 100 * ((entry / 100) ** POWERS[lot] + rng.exponential(size=UNITS)) ** (1 / POWERS[lot])
    end = entry + rng.uniform(20, 80, UNITS)
    covariates = {"lot": lot, "site": rng.choice(["north", "south"], UNITS)}
    return pf.Lifetimes(np.minimum(life, end), life < end, None, entry, covariates)


@pytest.fixture(scope="module")
def result(fleet):
    return pf.compare(fleet, formula="(1 | lot)", draws=300, chains=2)


@pytest.mark.slow
def test_each_group_gets_its_own_shape_and_the_rest_wait(fleet, result):
    assert result.recommended == "spread_by_group(weibull)"
    assert any_of(result.facts, "groups_differ_in_shape")
    assert result.table.loc["group_hazards", "elpd_diff"] < 30
    assert result.table.loc["group_hazards", "k"] > result.table.loc["flexible", "k"]
    for lot, power in enumerate(POWERS):
        found = result.hazard([30, 60], {"lot": lot}, level=0.99)
        truth = power / 100 * (found.index / 100) ** (power - 1)
        assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    assert result.table.loc["ipfr", "status"] == "not sampled"
    waiting = result.posteriors["ipfr"]
    assert waiting.loo().elpd < result.table.loc["ipfr", "elpd_loo"]
    misfit = next(caution for caution in waiting.cautions() if caution.kind == "misfit")
    assert misfit.figures["where"]["lot"] in ("0", "4")


@pytest.mark.slow
def test_the_groups_forecasts_hold_and_add_up(fleet, result):
    lot, running = fleet.covariates["lot"].to_numpy(), ~fleet.event
    law = stats.weibull_min(POWERS[lot], scale=100)
    truth = np.bincount(lot, running * (1 - law.sf(fleet.time + 10) / law.sf(fleet.time)))
    found = result.expected_failures([10, 30], by="lot").xs(10, level="horizon")
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    whole = result.expected_failures([10, 30], summary=False)
    for column in ("lot", "site"):
        parts = result.expected_failures([10, 30], by=column, summary=False)
        np.testing.assert_array_equal(parts.sum(column), whole)


def test_a_fleet_of_few_groups_that_wear_out_is_not_made_of_groups_that_fail_at_once():
    rng, lot = np.random.default_rng(0), np.arange(900) % 5
    lots = stats.weibull_min([1.2, 1.6, 2.0, 2.5, 3.2], scale=2000)
    life, end = lots.rvs((180, 5), rng).ravel(), rng.uniform(30, 2000, 900)
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"lot": lot})
    spec = Specification(data, GROUP_HAZARDS, Design(data, "(1 | lot)"))
    post = GroupHazards.sampled(spec, seed=0, draws=200, chains=2)
    b10 = post.population().quantile(0.1)["estimate"].item()
    assert 0.07 < lots.cdf(b10).mean() < 0.13
    mean = post.population().mean_life().iloc[0]
    assert mean["lower"] < lots.mean().mean() < mean["upper"]


def test_the_effects_of_small_groups_raise_no_wall_in_a_flexible_hazard():
    post = pf.sample("valve_seats", "flexible", "(1 | engine)", draws=300, chains=2)
    assert post.diagnostics.divergences < 5
    assert post.summary()["median"].filter(like="bend").between(0.5, 2).all()


def test_groups_of_one_unit_do_not_collapse_the_spread_at_the_start():
    rng = np.random.default_rng(1)
    life, end = rng.weibull(1.3, 100), rng.uniform(0.3, 2, 100)
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"unit": range(100)})
    (mode,) = posterior_modes(specify(data, "weibull", "(1 | unit)", None, None))
    assert np.abs(mode.point).max() < 2


@pytest.mark.slow
def test_a_hazard_for_each_group_has_a_page(fleet):
    few = fleet.take(np.arange(300))
    spec = Specification(few, GROUP_HAZARDS, Design(few, "site + (1 | lot)"))
    post = GroupHazards.sampled(spec, seed=0, draws=50, chains=2, tune=100)
    assert "by lot" in post.to_html(forecast=10, forecast_by="lot")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(post)).groups(), post.groups())


@pytest.mark.slow
def test_it_reports_saves_and_pickles(result, tmp_path):
    assert "differ in shape" in str(result)
    assert "by lot" in result.to_html(forecast=10, forecast_by="lot")
    result.save(tmp_path)
    for copy in (pf.load(tmp_path), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(copy.groups(), result.groups())
        pd.testing.assert_frame_equal(copy.table, result.table)


@pytest.mark.slow
def test_with_a_covariate_the_groups_may_differ_in_spread(fleet):
    few = fleet.take(np.arange(600))
    found = pf.compare(few, formula="site + (1 | lot)", draws=100, chains=2, tune=200)
    assert found.recommended.startswith("spread_by_group")
    assert found.table.loc["group_hazards", "elpd_loo"] > found.table.loc["ipfr", "elpd_loo"] + 10


def test_rows_condensed_within_groups_give_the_same_density(fleet):
    priors = specify(fleet, "lognormal", "(1 | lot)", None, None)
    problem = posterior_problem(priors, groups=True)
    small = condensed(problem, False, fineness=1)
    assert sum(len(block.table) for block in small.blocks) < UNITS / 10
    points = np.random.default_rng(0).normal(0, 0.05, (5, 9))
    exact, found = (
        Batch(priors.spec.coordinates, [p])(points, np.zeros(5)) for p in (problem, small)
    )
    np.testing.assert_allclose(found[:, 0], exact[:, 0], atol=0.02)


@pytest.mark.parametrize("large", [0, 5])
def test_the_headline_says_when_a_large_group_is_unlike_the_fleet(large):
    rng, scales = np.random.default_rng(0), np.append(np.geomspace(50, 200, 6), 100)
    lot = np.append(np.arange(7).repeat(20), [large] * 600)
    data = pf.Lifetimes(scales[lot] * rng.weibull(3, len(lot)), covariates={"lot": lot})
    post = pf.sample(data, "weibull", "(1 | lot)", draws=200, chains=2)
    (found,) = any_of(headline(post, Asked()).facts, "unequal_groups")
    truth = stats.weibull_min(3, scale=scales[lot]).cdf(found.figures["life"]).mean()
    assert found.figures["by_unit"] == pytest.approx(truth, rel=0.25)
    assert ("fail sooner" in sentence(found)) == (large == 0)


def small_lots(count):
    rng, lot = np.random.default_rng(0), np.arange(count).repeat(20)
    life = 1000 * rng.lognormal(0, 0.4, count)[lot] * rng.weibull(2, len(lot))
    end = rng.uniform(200, 500, count)[lot]
    return pf.Lifetimes(np.minimum(life, end), life < end, covariates={"lot": lot})


def test_a_spline_mixes_among_many_groups():
    """Naming `tune` rules out a second try. Placed by the failures' median, the ESS is 37."""
    posterior = pf.sample(small_lots(200), "flexible", "(1 | lot)", tune=500)
    assert posterior.diagnostics.ess_bulk > 100


@pytest.mark.slow
def test_a_short_chain_screens_the_families_of_small_lots():
    """At its mode, each of these families is far ahead of every LOO score."""
    result = pf.compare(small_lots(200), formula="(1 | lot)", draws=300, chains=2)
    assert result.table.loc["ipfr", "support"] > 0.3
    for key in ("frechet", "altf"):
        assert result.table.loc[key, "status"] == "not sampled"
        score = result.posteriors[key].loo().elpd
        assert result.table.loc[key, "elpd_loo"] == pytest.approx(score, abs=10)


@pytest.mark.parametrize("scatter", [0.0, 1.0])
def test_lots_whose_early_failures_have_their_own_cause(scatter):
    """Each lot is a Weibull with one shape, or has a share of its hazard that is its own."""
    rng, lot = np.random.default_rng(0), np.arange(40).repeat(25)
    early = 0.1 * rng.lognormal(0, scatter, 40)[lot]
    hazard = rng.exponential(size=len(lot))
    life = np.where(hazard < early, 0.1 * hazard / early, hazard - early + 0.1)
    posterior = pf.sample(
        pf.Lifetimes(life, covariates={"lot": lot}), "weibull", "(1 | lot)", draws=200
    )
    assert bool(any_of(posterior.facts, "groups_differ_early")) == bool(scatter)
