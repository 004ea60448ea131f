import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_frechet as pf
from benchmarks.convergence import simulated_fleet
from pymc_frechet.bayes import for_arviz, loo
from pymc_frechet.bayes.checks import misfits
from pymc_frechet.bayes.group_loo import group_loglik
from pymc_frechet.kernels.compiled import kernel
from pymc_frechet.plugin import compat
from tests.support import expanded, load

az = compat.arviz()


def weibull_grid(data, centre=None):
    """The default prior on a grid, with each row's log-likelihood: all by SciPy."""
    centre = np.log(data.time).mean() if centre is None else centre
    log_median, log_spread = np.meshgrid(
        centre + np.linspace(-1.5, 1.5, 161), np.linspace(-3.2, 1, 161)
    )
    power = np.log(np.log(4) / np.log(4 / 3)) / 1.34898 / np.exp(log_spread)
    law = stats.weibull_min(
        power[..., None], scale=(np.exp(log_median) / np.log(2) ** (1 / power))[..., None]
    )
    prior = stats.norm.logpdf(log_median, centre, 5) + stats.norm.logpdf(
        log_spread, np.log(0.7), 1.5
    )
    with np.errstate(all="ignore"):
        loglik = np.maximum(law.logpdf(data.time) - law.logsf(data.entry), -1e6)
    return {"power": power, "median": np.exp(log_median)}, prior, loglik


def exact_loo(data):
    _, prior, loglik = weibull_grid(data)
    joint = prior + loglik.sum(axis=-1)
    return logsumexp(joint) - logsumexp(joint[..., None] - loglik, axis=(0, 1))


@pytest.mark.parametrize("late", [False, True])
def test_means_match_quadrature_and_loo_matches_leaving_out(late):
    times = load("ball_bearings").time
    data = pf.Lifetimes(times, entry=late * np.resize([0, 0.4], 23) * times)
    post, (values, prior, loglik) = pf.sample(data, "weibull", draws=4000), weibull_grid(data)
    weights = np.exp(prior + loglik.sum(axis=-1) - logsumexp(prior + loglik.sum(axis=-1)))
    for name, grid in values.items():
        row = post.summary().loc[name]
        assert abs(row["mean"] - np.sum(weights * grid)) < 4 * row["sd"] / np.sqrt(row["ess_bulk"])
    assert post.loo().elpd == pytest.approx(exact_loo(data).sum(), abs=0.15)


def test_a_high_pareto_k_is_refitted_on_request():
    data = pf.Lifetimes([*load("ball_bearings").time, 900.0])
    post = pf.sample(data, "weibull")
    assert post.loo().pareto_k[-1] > 0.7 and post.loo().warning
    refitted = post.loo(refit=True)
    assert not refitted.warning
    assert refitted.elpd_i[-1] < post.loo().elpd_i[-1]
    np.testing.assert_allclose(refitted.elpd_i[:-1], exact_loo(data)[:-1], atol=0.05)
    assert float(refitted.elpd_i[-1]) == pytest.approx(exact_loo(data)[-1], rel=0.3)


@pytest.mark.parametrize(
    ("name", "key"), [("carbon_fibres_20mm", "xgfr"), ("leukaemia", "altf"), ("head_neck", "eofie")]
)
def test_default_settings_converge_well(name, key):
    found = pf.sample(load(name), key).diagnostics
    assert found.r_hat <= 1.01 and found.ess_bulk >= 1000 and found.divergences <= 4


def test_arviz_works_on_the_result_and_agrees(comparison):
    post = comparison.posteriors["altf"]
    assert {"alpha", "power", "scale", "median"} <= set(az.summary(post.idata).index)
    assert post.idata.posterior_predictive["time"].shape == (4, 1000, 46)
    assert not post.idata.sample_stats["diverging"].any()
    draw = {name: post.idata.posterior[name][0, 0].item() for name in post.family.parameters}
    np.testing.assert_allclose(
        post.idata.log_likelihood["time"][0, 0], post.family(**draw).logpdf(post.data.time)
    )
    theirs, ours = az.loo(post.idata), post.loo()
    assert [ours.elpd, ours.se] == pytest.approx(
        [getattr(theirs, "elpd", None) or theirs.elpd_loo, theirs.se]
    )
    loglik = post.idata.log_likelihood["time"].values.reshape(4000, -1)
    expected = np.sum(np.log(np.exp(loglik).mean(axis=0)) - loglik.var(axis=0))
    if hasattr(az, "waic"):
        expected = az.waic(post.idata).elpd_waic
    assert post.waic().elpd_waic == pytest.approx(expected, rel=1e-12)
    assert "elpd_waic" in str(post.waic()) and "elpd_loo" in str(ours)


def test_counts_and_repeated_rows_agree():
    counted, repeated = (
        pf.sample(d, "lognormal").loo()
        for d in (load("part_cracks"), expanded(load("part_cracks")))
    )
    assert counted.n_data_points == repeated.n_data_points == 167
    assert [counted.elpd, counted.se, counted.p] == pytest.approx(
        [repeated.elpd, repeated.se, repeated.p], abs=0.2
    )


def test_a_seed_repeats_and_a_second_sample_compiles_nothing(repair_times):
    first = pf.sample(repair_times, "frechet", draws=200, random_seed=4)
    compiled = kernel.cache_info().misses
    assert first.summary().equals(
        pf.sample(repair_times, "frechet", draws=200, random_seed=4, cores=1).summary()
    )
    pf.sample(load("floods"), "frechet", draws=50)
    assert kernel.cache_info().misses == compiled
    assert pickle.loads(pickle.dumps(first)).summary().equals(first.summary())


def test_a_posterior_pickles_with_a_prior_that_pickle_refuses():
    priors = {"fraction": pm.LogitNormal.dist(-1, 1)}
    post = pf.sample(load("generator_fans"), "defective(weibull)", None, priors, draws=50, chains=2)
    assert pickle.loads(pickle.dumps(post)).priors == post.priors


def test_the_unit_of_time_does_not_matter(comparison):
    hours, seconds = (
        comparison.posteriors["frechet"],
        pf.sample(comparison.data.time * 3600, "frechet"),
    )
    assert (seconds.quantile(0.1) / 3600).iloc[0].tolist() == pytest.approx(
        hours.quantile(0.1).iloc[0].tolist(), rel=0.04
    )
    assert seconds.loo().elpd + 46 * np.log(3600) == pytest.approx(hours.loo().elpd, abs=0.3)


def test_short_chains_are_doubtful_and_say_what_to_try(repair_times):
    post = pf.sample(repair_times, "altf", draws=30, chains=2)
    assert post.status == "doubtful" and "Try more draws" in " ".join(post.notes)


def test_with_no_failures_the_answer_rests_on_the_prior():
    post = pf.sample(pf.Lifetimes([3, 5, 8], [0, 0, 0]), "weibull", draws=200)
    assert "rests on the prior" in " ".join(post.notes)
    assert np.isfinite(post.loo().elpd) and post.check().loc["failures", "observed"] == 0


def test_a_users_prior_is_used_and_the_chains_start_well():
    data, prior = load("retirement_home"), pm.LogNormal.dist(np.log(6), 0.01)
    post = pf.sample(data, "weibull", priors={"power": prior}, draws=500)
    assert post.status == "converged"
    assert post.summary().loc["power", "median"] == pytest.approx(6, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "numpyro"])
def test_other_samplers_give_the_same_posterior(sampler, comparison):
    post = pf.sample(comparison.data, "altf", chains=2, nuts_sampler=sampler, cores=1)
    ours, theirs = (
        each.summary().loc["median", ["mean", "sd"]]
        for each in (comparison.posteriors["altf"], post)
    )
    assert theirs.tolist() == pytest.approx(ours.tolist(), rel=0.1)


@pytest.mark.parametrize("key", ["altf", pytest.param("xgfr", marks=pytest.mark.slow)])
def test_a_censored_fleet_gives_back_its_slope_and_group_spread(key):
    post = pf.sample(simulated_fleet(pf.family(key)(3.0, 2.0, 100.0), 0), key, "x + (1 | g)")
    table = post.summary()
    assert post.status == "converged"
    assert table.loc["x", "lower"] < 0.5 < table.loc["x", "upper"] < 0.6
    assert 0.25 < table.loc["1|g_sigma", "lower"] < 0.4 < table.loc["1|g_sigma", "upper"]


def test_known_and_new_groups(valve_seats):
    assert 251 in valve_seats.idata.posterior["1|engine"].coords["engine"]
    worst = valve_seats.group_effects().loc["1|engine", "median"].idxmin()
    known, new = (valve_seats.quantile(0.5, at).iloc[0] for at in ({"engine": worst}, None))
    assert known["estimate"] < 0.7 * new["estimate"]
    assert new["upper"] > 1.5 * valve_seats.summary().loc["median", "upper"]
    with pytest.warns(UserWarning, match="new group"):
        assert valve_seats.quantile(0.5, {"engine": 9999}).iloc[0].tolist() == new.tolist()


@pytest.mark.slow
def test_leaving_out_a_group_integrates_over_its_effect(valve_seats):
    draws = valve_seats.draws.thinned(3)
    in_group = valve_seats.data.covariates["engine"].to_numpy() == 394
    data = valve_seats.data.take(np.flatnonzero(in_group))
    effects, expected = np.linspace(-6, 6, 4001)[:, None], []
    for power, scale, sd in zip(
        *np.exp([*map(draws.log_params.get, ("power", "scale"))]), draws.sds[0], strict=True
    ):
        law = stats.weibull_min(power, scale=scale * np.exp(effects * sd))
        loglik = np.where(data.event, law.logpdf(data.time), law.logsf(data.time)).sum(axis=1)
        expected.append(logsumexp(loglik + stats.norm.logpdf(effects[:, 0])) + np.log(0.003))
    assert group_loglik(draws, in_group, valve_seats.draws) == pytest.approx(expected, abs=1e-3)
    by_group = valve_seats.loo(group="engine", refit=True)
    assert by_group.n_data_points == 41
    assert valve_seats.loo().elpd - 6 < by_group.elpd < valve_seats.loo().elpd + 1


@pytest.mark.parametrize("scheme", ["complete", "censored", "inspected", "once", "late", "limit"])
def test_checks_pass_the_true_family_and_catch_a_wrong_one(scheme):
    rng = np.random.default_rng(6)
    life, other = 10 * rng.weibull(1.2, 400), rng.uniform(0.5, 25, 400)
    step, once = np.minimum(np.floor(life / 2) * 2, 20), np.ceil(other)
    data = {
        "complete": lambda: pf.Lifetimes(life),
        "censored": lambda: pf.Lifetimes(np.minimum(life, other), life < other),
        "inspected": lambda: pf.Lifetimes.from_intervals(
            step, np.where(step < 20, step + 2, np.inf)
        ),
        "once": lambda: pf.Lifetimes.from_intervals(
            once * (life > once), np.where(life > once, np.inf, once)
        ),
        "late": lambda: pf.Lifetimes(life[life > other / 4], entry=other[life > other / 4] / 4),
        "limit": lambda: pf.Lifetimes.from_intervals(life * (life > 2), np.maximum(life, 2)),
    }[scheme]()
    right, wrong = (pf.sample(data, key, draws=300) for key in ("weibull", "ir"))
    assert not misfits(right.check()) and misfits(wrong.check())
    assert stats.kstest(right.pit()["pit"], "uniform").pvalue > 0.01


def test_large_arrays_are_bounded_and_the_result_says_so(monkeypatch):
    monkeypatch.setattr(for_arviz, "MOST_CELLS", 100_000)
    monkeypatch.setattr(loo, "_MOST_CELLS", 100_000)
    times = pf.family("lognormal")(1, 1).rvs(2500, 1)
    post = pf.sample(times, "lognormal", draws=250)
    assert not compat.names_in(post.idata, "log_likelihood") and "Call loo()" in post.notes[-1]
    with pytest.raises((TypeError, ValueError), match=r"log.likelihood"):
        az.loo(post.idata)
    assert post.loo().n_data_points == 2500
    assert post.loo().elpd == pytest.approx(-pf.fit(times, "lognormal").aic / 2, abs=0.6)


def test_a_large_sample_skips_only_smoothing_that_changes_nothing():
    times = stats.weibull_min(1.5).rvs(1100, random_state=3)
    post = pf.sample(times, "weibull", draws=300, chains=2)
    theirs, ours = az.loo(post.idata, pointwise=True), post.loo()
    assert ours.elpd == pytest.approx(getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=0.05)
    # A k is ArviZ's or none at all, and every one that matters is computed.
    computed = ours.pareto_k.notnull().values
    np.testing.assert_allclose(ours.pareto_k[computed], theirs.pareto_k[computed], atol=0.1)
    assert not computed.all() and theirs.pareto_k[~computed].max() < 0.5
