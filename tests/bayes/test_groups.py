"""The steps after a hierarchical fit, against exact answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_frechet as pf
from pymc_frechet.bayes import loo
from pymc_frechet.bayes.geometry import posterior_modes
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.plugin import compat
from tests.support import slow_but


def lots(count, size, seed=0, reels=1):
    """Lognormal lives, with sigma 0.25, in lots of sd 0.6 and their reels of sd 0.3."""
    rng = np.random.default_rng(seed)
    reel = np.arange(count * reels).repeat(size)
    logs = 5 + rng.normal(0, 0.6, count)[reel // reels] + rng.normal(0, 0.25, len(reel))
    logs += rng.normal(0, 0.3, count * reels)[reel] * (reels > 1)
    return pd.DataFrame({"time": np.exp(logs), "lot": reel // reels, "reel": reel % reels})


def drawn(post, name, step=1):
    return post.idata.posterior[name].values.ravel()[::step]


def marginal(post, lot, terms, step=1):
    """For each draw, the log density of a lot that is new: a multivariate normal in log time."""
    logs, found = np.log(lot["time"].to_numpy()), []
    same = [np.ones((len(lot),) * 2), np.equal.outer(*[lot["reel"].to_numpy()] * 2)]
    names = ["scale", "sigma", *(f"{term}_sigma" for term in terms)]
    for scale, sigma, *sds in zip(*(drawn(post, name, step) for name in names), strict=True):
        covariance = sigma**2 * np.eye(len(lot)) + sum(
            sd**2 * each for sd, each in zip(sds, same, strict=False)
        )
        gap = logs - np.log(scale)
        quadratic = gap @ np.linalg.solve(covariance, gap)
        found.append(-(quadratic + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)
    return np.array(found) - logs.sum()


@pytest.mark.parametrize("refit", slow_but([False, True], False))
@pytest.mark.parametrize(
    ("size", "reels"), [(2, 1), (20, 1), pytest.param(200, 1, marks=pytest.mark.slow), (8, 3)]
)
def test_loo_by_group_is_the_closed_form(size, reels, refit):
    frame = lots(14, size, reels=reels)
    terms = ["1|lot", "1|lot:reel"][: 1 + (reels > 1)]
    post = pf.sample(frame, "lognormal", "(1 | lot/reel)" if reels > 1 else "(1 | lot)", draws=200)
    each = [marginal(post, lot, terms) for _, lot in frame.groupby("lot")]
    exact = np.log(len(each[0])) - special.logsumexp(-np.array(each), axis=1)
    assert post.loo(group="lot", refit=refit).elpd == pytest.approx(exact.sum(), abs=1.0)


def test_a_lot_that_is_refitted_is_scored_by_the_others_alone():
    frame = lots(5, 20)
    frame.loc[frame["lot"] == 0, "time"] *= 200
    post = pf.sample(frame, "lognormal", "(1 | lot)")
    assert post.loo(group="lot").pareto_k.values[0] > 0.7
    refitted = post.loo(group="lot", refit=True)
    others = pf.sample(frame[frame["lot"] > 0], "lognormal", "(1 | lot)", draws=4000)
    each = marginal(others, frame[frame["lot"] == 0], ["1|lot"])
    scores = refitted.elpd_i if hasattr(refitted, "elpd_i") else refitted.loo_i
    assert scores.values[0] == pytest.approx(special.logsumexp(each) - np.log(len(each)), abs=1.0)
    assert np.isnan(refitted.pareto_k.values[0])


def test_every_pareto_k_is_arvizs_until_the_effects_of_small_lots_are_integrated_out():
    post = pf.sample(lots(150, 2), "lognormal", "(1 | lot)", draws=500)
    assert not (post.loo().pareto_k > 0.7).any()
    ours = loo.unit_scores(post.draws, post._efficiency).result("loo")
    theirs = compat.arviz().loo(post.idata, pointwise=True)
    assert (ours.pareto_k > 0.7).sum() == pytest.approx(int((theirs.pareto_k > 0.7).sum()), rel=0.2)
    assert not (ours.pareto_k == 0).any()
    assert ours.elpd == pytest.approx(getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=0.5)


def test_a_refit_does_not_see_the_value_that_it_leaves_out():
    values = np.append(stats.genextreme(0.3, 10, 2).rvs(25, random_state=3), 19.0)
    post = pf.sample(values, "gev")
    without = post._without(np.append(np.ones(25, int), 0))
    fresh = pf.sample(values[:-1], "gev").draws
    shares = [d.law(post.design.rows.take([0])).sf(19.0).mean() for d in (without, fresh)]
    assert shares[0] == pytest.approx(shares[1], rel=0.3)


@pytest.fixture(scope="module")
def frame():
    return lots(12, 15)


@pytest.fixture(scope="module")
def grouped(frame):
    return pf.sample(frame, "lognormal", "(1 | lot)")


def test_the_fleet_is_the_lognormal_with_both_variances(grouped):
    total = np.hypot(drawn(grouped, "sigma"), drawn(grouped, "1|lot_sigma"))
    law, levels = stats.lognorm(total, scale=drawn(grouped, "scale")), [0.5, 0.025, 0.975]
    fleet = grouped.population()
    for found, exact in [
        (fleet.survival(70), law.sf(70)),
        (fleet.quantile(0.1), law.ppf(0.1)),
        (fleet.hazard(150), law.pdf(150) / law.sf(150)),
        (fleet.mean_life(), law.mean()),
    ]:
        np.testing.assert_allclose(found.iloc[0], np.quantile(exact, levels), rtol=0.04)
    assert grouped.survival(70)["estimate"].item() > fleet.survival(70)["estimate"].item() + 0.05


def test_groups_and_ratios_follow_the_joint_draws(grouped):
    effects = grouped.idata.posterior["1|lot"].values.reshape(-1, 12)
    table = grouped.groups("lot")
    worst = np.bincount(effects.argmin(axis=1), minlength=12) / len(effects)
    np.testing.assert_allclose(table["chance_worst"].sort_index(), worst, atol=0.02)
    ratio = grouped.life_ratio(0.1, at={"lot": 0}, versus={"lot": 1}).iloc[0]
    exact = np.quantile(np.exp(effects[:, 0] - effects[:, 1]), [0.5, 0.025, 0.975])
    np.testing.assert_allclose(ratio, exact, rtol=0.01)


def test_a_pooled_model_shows_that_it_needs_the_groups(frame, grouped):
    pooled = pf.sample(frame, "lognormal")

    def failing(post):
        medians = post.check(by="lot").xs("median", level=1)["p_value"]
        return (~medians.between(0.01, 0.99)).sum()

    assert failing(pooled) > 2 and failing(grouped) == 0
    assert grouped.loo(group="lot").elpd > pooled.loo(group="lot").elpd + 50
    assert len(pf.plots.predictive_check(pooled, by="reel").lines) > 5


def test_a_misspelt_column_and_a_missing_level_are_errors(frame, grouped):
    with pytest.raises(ValueError, match="lot"):
        grouped.survival(100, pd.DataFrame({"Lot": [1]}))
    with pytest.raises(pf.DataError, match="lot"):
        pf.sample(frame.assign(lot=frame["lot"].where(frame.index != 3)), "weibull", "(1 | lot)")


def test_a_call_makes_the_groups_and_few_groups_rest_on_the_prior(frame):
    post = pf.sample(frame, "lognormal", "(1 | I(lot // 4))")
    assert len(post.group_effects()) == 3
    assert "prior" in [caution.kind for caution in post.cautions()]
    assert "prior" not in [caution.kind for caution in post.cautions({"lot": 5})]


def test_a_categoricals_order_sets_the_reference(frame):
    side = pd.Categorical(np.where(frame["lot"] < 6, "a", "z"), ["z", "a"])
    assert list(pf.fit(frame.assign(side=side), "weibull", formula="side").coef) == ["side[a]"]


def test_priors_take_the_names_that_are_printed(frame):
    import pymc as pm

    formula = "I(lot > 5) + (1 | lot)"
    printed = pf.sample(frame, "weibull", formula, draws=50).priors
    for line in printed:
        given = {line.split(" ~ ")[0]: pm.HalfNormal.dist(0.123)}
        assert specify(frame, "weibull", formula, given, None).describe() != printed, line


def test_chains_begin_at_each_mode_of_real_mass():
    rng = np.random.default_rng(0)
    clumps = np.exp(rng.normal(np.repeat([0.0, 3.0, 6.0], 40), 0.2))
    clumps = np.concatenate([clumps, np.exp(6) / clumps])  # So either end may stand alone.
    post = pf.sample(clumps, "mixture(lognormal, lognormal)")
    assert post.status == "doubtful"
    assert post.facts[0].topic == "modes_disagree"


@pytest.mark.slow
@pytest.mark.parametrize(("second", "share", "age"), [(50, 0.05, 10), (80, 0.1, 10)])
def test_chains_start_at_the_mode_that_is_best_with_the_groups(second, share, age):
    """Without them, the short-lived lot passes for a defective share that wears out."""
    rng, lot = np.random.default_rng(0), np.arange(4000) % 8
    scales = np.array([15, second, 100, 200, 250, 300, 400, 500])
    early = np.where(rng.uniform(size=4000) < share, age * rng.weibull(0.8, 4000), np.inf)
    life = np.minimum(early, scales[lot] * rng.weibull(5, 4000))
    data = pf.Lifetimes(np.minimum(life, 60), life < 60, covariates={"lot": lot})
    family = "competing(defective(weibull), weibull)"
    assert pf.fit(data, family).params["power_1"] > 3
    formulas = ["median_2 ~ (1 | lot)", "fraction_1 ~ (1 | lot)"]
    assert np.abs(posterior_modes(specify(data, family, formulas, None, None))[0].point).max() < 5
    found = pf.sample(data, family, formulas, draws=100, chains=2, tune=200).summary()["median"]
    np.testing.assert_allclose(found[["power_1", "power_2"]], [0.8, 5], rtol=0.15)
