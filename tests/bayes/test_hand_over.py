"""Our results in ArviZ's and PyMC's own functions."""

import pickle
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.plugin import compat
from tests.bayes.graphs import PLAIN
from tests.support import expanded, load, mixed_sample, slow_but

az = compat.arviz()
QUIET = {"random_seed": 1, "progressbar": False}
new_arviz_only = pytest.mark.skipif(az.__version__.startswith("0."), reason="ArviZ 0 lacks it")


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode=PLAIN, cxx=""), np.errstate(all="ignore"):
        yield
    plt.close("all")


@pytest.fixture(scope="module")
def censored():
    rng = np.random.default_rng(4)
    life, end = rng.weibull(2, 80), rng.uniform(0, 1.5, 80)
    return pf.sample(pf.Lifetimes(np.minimum(life, end), life < end), "weibull", draws=200)


def elpd_of(result):
    return getattr(result, "elpd", None) or result.elpd_loo


@pytest.mark.parametrize("name", slow_but(["turbine_wheels", "part_cracks"], "part_cracks"))
def test_arviz_agrees_with_our_table_on_counted_data(name, tmp_path):
    result = pf.compare(load(name), ["weibull", "lognormal", "exponential"], draws=300)
    result.save(tmp_path)
    for key, post in result.posteriors.items():
        for idata in (post.idata, az.from_netcdf(tmp_path / f"{key}.nc")):
            assert elpd_of(az.loo(idata)) == pytest.approx(
                result.table.loc[key, "elpd_loo"], abs=0.01
            )
    assert pf.unit_loo(post.idata, post.data).elpd == pytest.approx(post.loo().elpd, abs=0.01)
    for form in (lambda post: post.loo(), lambda post: post.idata):
        theirs = az.compare({key: form(post) for key, post in result.posteriors.items()})
        assert list(theirs.index) == list(result.table.index)
        assert theirs["weight"].tolist() == pytest.approx(result.table["weight"].tolist(), abs=0.06)
        assert theirs["dse"].tolist() == pytest.approx(result.table["diff_se"].tolist(), abs=0.06)


def test_pymc_predicts_from_a_posterior_of_counted_data():
    post = pf.sample(mixed_sample(), "weibull", "x", draws=50, chains=2)
    drawn = pm.sample_posterior_predictive(post.idata, post.model, **QUIET)
    assert (drawn.posterior_predictive["time"].values > post.data.entry).all()


def test_the_plain_checks_refuse_censored_data(censored):
    if hasattr(az, "plot_ppc"):
        checks = [az.plot_ppc, partial(az.loo_pit, y="time"), partial(az.plot_loo_pit, y="time")]
    else:
        checks = [az.plot_ppc_dist, az.plot_ppc_pit, az.loo_pit, az.plot_loo_pit]
    for check in checks:
        with pytest.raises((KeyError, ValueError, TypeError)) as stop:
            check(censored.idata)
        assert "censored" in str(stop.value) or "y_hat must have 1 more" in str(stop.value), check


@new_arviz_only
def test_arvizs_plot_for_censored_data_draws_the_kaplan_meier_curve(censored):
    az.plot_ppc_censored(censored.idata)
    theirs = az.kaplan_meier(censored.idata, var_names="time")["time"]
    data = stats.CensoredData.right_censored(censored.data.time, ~censored.data.event)
    x, y = (theirs.sel(plot_axis=axis).values for axis in "xy")
    np.testing.assert_allclose(y[x > 0], stats.ecdf(data).sf.evaluate(x[x > 0]), atol=1e-12)


def test_a_loo_result_survives_pickling(censored):
    for result in (censored.loo(), censored.waic()):
        again = pickle.loads(pickle.dumps(result))
        assert (again.elpd, again.p, again.se) == (result.elpd, result.p, result.se)


@pytest.mark.parametrize("name", ["draw", "chain", "row", "median"])
def test_a_covariate_may_have_a_name_of_arvizs(name):
    x = np.linspace(0, 1, 30)
    data = pf.Lifetimes(np.exp(2 * x) * np.resize([0.9, 1, 1.1], 30), covariates={name: x})
    post = pf.sample(data, "lognormal", name, draws=100, chains=2)
    assert float(post.idata.posterior[f"coef_{name}"].mean()) == pytest.approx(2, abs=0.1)


def test_pm_observe_never_mixes_new_times_with_old_censoring():
    def model_of(data):
        with pm.Model() as model:
            pf.observe_lifetimes("y", pm.Exponential.dist(pm.LogNormal("rate")), data)
        return model

    def loglik(model):
        return model.compile_logp(model.observed_RVs)({"rate_log__": 0.0})

    complete = pm.observe(model_of(pf.Lifetimes([1.0, 2.0])), {"y": [3.0, 4.0]})
    assert loglik(complete) == pytest.approx(-7)
    with pytest.raises((ValueError, AssertionError), match="bare values cannot replace"):
        loglik(pm.observe(model_of(pf.Lifetimes([1.0, 2.0], [1, 0])), {"y": [3.0, 4.0]}))


@pytest.mark.parametrize("late", [False, True])
def test_a_model_of_your_own_predicts_any_number_of_new_units(late):
    data = pf.Lifetimes([2.0, 3, 5, 8], [1, 0, 1, 1], entry=late * np.array([1, 0, 4, 7]))
    with pm.Model():
        x = pm.Data("x", [0.0, 1, 2, 3])
        life = pf.Frechet.dist(30, median=pm.math.exp(pm.Normal("slope", 1, 0.01) * x))
        pf.observe_lifetimes("y", life, data)
        prior = compat.group_of(pm.sample_prior_predictive(40, random_seed=1), "prior")
        for new in ([0.0, 2.0], [1.0, 0, 0, 0], np.linspace(0, 1, 7)):
            pm.set_data({"x": new})
            drawn = pm.sample_posterior_predictive(prior, predictions=True, **QUIET)
            medians = drawn.predictions["y"].median(["chain", "draw"])
            np.testing.assert_allclose(medians, np.exp(new), rtol=0.05)


def test_a_built_model_and_predict_agree_on_new_units():
    post = pf.sample(mixed_sample(), "weibull", "x + (1 | g)", draws=200, chains=2)
    with post.model:
        pm.set_data({"x_data": [0.2, 1.0], "g_index": [2, 0]})
        drawn = pm.sample_posterior_predictive(post.idata, predictions=True, **QUIET)
    theirs = drawn.predictions["time"].values.reshape(-1, 2)
    ours = post.predict({"x": [0.2, 1.0], "g": ["c", "a"]})
    assert ours.shape == (400, 2) and (stats.ks_2samp(ours, theirs).pvalue > 0.01).all()


def test_arviz_finds_the_status_of_a_modellers_own_model_and_a_copy_works():
    fans = pf.load_dataset("generator_fans").to_frame()
    fans = pf.read_lifetimes(fans.loc[fans.index.repeat(fans["count"])].drop(columns="count"))
    with pm.Model() as model:
        pf.observe_lifetimes("hours", pm.Exponential.dist(scale=pm.LogNormal("scale", 10)), fans)
    idata = pm.to_inference_data(prior={"scale": np.ones(3)}, model=model)
    np.testing.assert_array_equal(idata.constant_data["hours"], fans.event)
    assert [each.name for each in pm.do(model, {"scale": 9.0}).observed_RVs] == ["hours"]


def test_set_data_moves_interactions_and_transforms():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 3, (30, 3)), columns=["time", "a", "b"])
    model, new = pf.build_model(frame, "weibull", "a * b + log(a)"), frame[:3] + 1
    pm.set_data({"a_data": new["a"], "b_data": new["b"]}, model=model)
    np.testing.assert_allclose(model["a:b_data"].get_value(), new["a"] * new["b"])
    np.testing.assert_allclose(model["log(a)_data"].get_value(), np.log(new["a"]))


OLD_UNITS = {
    "ours": lambda: pf.Weibull.dist(2, 10),
    "PyMC's": lambda: pm.Weibull.dist(2, 10),
    "a mixture": lambda: pm.Mixture.dist([0.5, 0.5], pm.Weibull.dist(2, np.array([3.0, 10.0]))),
    "with no inverse": lambda: pm.CustomDist.dist(
        10.0,
        logp=lambda x, s: pm.math.log(2 * x / s**2) - (x / s) ** 2,
        logcdf=lambda x, s: pm.math.log1mexp(-((x / s) ** 2)),
        random=lambda s, rng, size: s * rng.weibull(2, size),
    ),
}


@pytest.mark.parametrize("name", slow_but(OLD_UNITS, "ours", "PyMC's", "a mixture"))
def test_draws_after_a_very_late_entry_are_finite_and_right(name):
    with pm.Model():
        life = pf.observe_lifetimes(
            "y", OLD_UNITS[name](), pf.Lifetimes(np.full(50_000, 71.0), entry=70)
        )
    drawn = pm.draw(life, random_seed=2)
    # Beyond 70, the cumulative hazard that is left is a unit exponential.
    assert stats.kstest((drawn / 10) ** 2 - 49, "expon").pvalue > 0.01


def test_idata_holds_the_prior_as_pymc_has_it():
    given = {"power": pm.Truncated.dist(pm.LogNormal.dist(0, 2), upper=9), "x": pm.StudentT.dist(4)}
    assert (
        "power ~ TruncatedLogNormal(0, 2, -inf, 9) (given)"
        in specify(mixed_sample(), "weibull", "x", given, None).describe()
    )
    given["power"] = pm.Gamma.dist(4, 2)
    post = pf.sample(mixed_sample(), "weibull", "x + (1 | g)", given, draws=100, chains=2)
    ours, prior = (compat.group_of(post.idata, name) for name in ("log_prior", "prior"))
    for variable in post.model.free_RVs:
        values = compat.group_of(post.idata, "posterior")[variable.name].values[0, 0]
        assert ours[variable.name].values[0, 0] == pytest.approx(pm.logp(variable, values).eval())
    assert stats.kstest(prior["power"].values.ravel(), stats.gamma(4, scale=0.5).cdf).pvalue > 0.01
    if hasattr(az, "psense_summary"):
        assert az.psense_summary(post.idata, var_names=["power"]).loc["power", "prior"] > 0
        az.plot_prior_posterior(post.idata, var_names=["power", "x"])


def test_the_prior_is_checked_before_any_sampling():
    model = pf.build_model("part_cracks", "weibull")
    assert "Prior" in pf.plots.predictive_check(model).get_title("left")
    fans = pf.build_model(expanded(pf.load_dataset("generator_fans")), "weibull")
    prior = pm.sample_prior_predictive(40, fans, random_seed=1)
    assert len(pf.plots.predictive_check(prior).lines) > 10


@pytest.mark.parametrize(
    "formula",
    [
        "log(a) * site",
        "bs(a, df=5) + poly(b, 2) + I(b > 2) + site",
        "scale(arrhenius(a)):C(site) + center(b) + I(1 / (a + b))",
        ["sqrt(a) + (log(b) | site)", "spread ~ log(a)"],
    ],
    ids=str,
)
def test_a_copied_model_follows_new_covariates(formula):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 3, (60, 3)), columns=["time", "a", "b"])
    frame["site"] = rng.choice(list("xyz"), 60)
    model = pf.build_model(frame, "weibull", formula)
    point = {each.name: rng.uniform(0.2, 0.6, each.shape.eval()) for each in model.free_RVs}
    new = {
        "a_data": frame["a"].values[::-1] * 0.99 + 0.02,
        "site_index": rng.integers(3, size=60, dtype=np.int32),
    }

    def loglik(model):
        logp = pm.logp(model["time"], frame["time"].values)
        return logp.eval({model[k]: v for k, v in point.items()}, mode=compat.plain_mode())

    copy, before, done = model.copy(), loglik(model), pm.do(model, new)
    for each in (model, copy):  # The first evaluates its terms again with pandas.
        pm.set_data(new, each)
    assert not np.allclose(loglik(model), before)
    np.testing.assert_allclose([loglik(copy), loglik(done)], [loglik(model)] * 2, rtol=1e-8)
