"""A model that was written by hand, against SciPy's closed forms on the same draws."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import gamma

import pymc_frechet as pf
from pymc_frechet.errors import NewGroupWarning
from tests.own.models import LOTS, drawn, flat, lot_data, lot_model, made_up
from tests.support import slow_but

DATA = lot_data()
LOAD = DATA.covariates["load"].to_numpy()
CENTRES = {"sigma": 0.4, "z": np.linspace(-1, 1.5, 6), "level": 3.6, "slope": -0.5, "shape": 2.0}


@pytest.fixture(scope="module")
def lots():
    model = lot_model(DATA)
    return pf.from_pymc(model, made_up(model, **CENTRES))


def weibull_of(result, load, z):
    d = {name: v.reshape(len(v), -1) for name, v in flat(result.idata).items()}
    scale = np.exp(d["level"] + d["slope"] * (load - LOAD.mean()) + d["sigma"] * z)
    return stats.weibull_min(d["shape"], scale=scale)


def test_a_weibull_regression_with_lots(lots):
    z = flat(lots.idata)["z"]
    law, at = weibull_of(lots, 2.5, z[:, [1]]), {"load": 2.5, "lot": "b"}
    np.testing.assert_allclose(drawn(lots.quantile, 0.1, at), law.ppf(0.1).ravel())
    np.testing.assert_allclose(drawn(lots.hazard, 30, at), (law.pdf(30) / law.sf(30)).ravel())
    np.testing.assert_allclose(drawn(lots.mean_life, at), law.mean().ravel(), rtol=1e-4)
    assert "averaged_over" not in lots.survival(30, at).attrs
    each = drawn(lots.groups, at={"load": 2.5})
    np.testing.assert_allclose(each, weibull_of(lots, 2.5, z).ppf(0.1))

    rows = weibull_of(lots, LOAD, z[:, np.searchsorted(LOTS, DATA.covariates["lot"])])
    loglik = np.where(DATA.event, rows.logpdf(DATA.time), rows.logsf(DATA.time))
    np.testing.assert_allclose(lots.scores.lppd, np.log(np.exp(loglik).mean(axis=0)))
    risk = (1 - rows.sf(DATA.time + 20) / rows.sf(DATA.time))[:, ~DATA.event].sum(axis=1)
    assert drawn(lots.expected_failures, 20).mean() == pytest.approx(risk.mean(), rel=0.03)

    # What is left open is averaged over the rows, and the answer says so.
    np.testing.assert_allclose(drawn(lots.survival, 30), rows.sf(30).mean(axis=1), atol=0.004)
    on_bench = rows.sf(30)[:, DATA.covariates["bench"] == 1].mean(axis=1)
    np.testing.assert_allclose(drawn(lots.survival, 30, {"bench": 1}), on_bench, atol=0.004)
    assert lots.survival(30).attrs["averaged_over"] == ["load", "lot"]


def test_the_family_is_the_modellers(lots):
    assert lots.family.formula == pf.family("weibull").formula
    assert "lognormal" not in repr(lots.family).lower() and not lots.family.parameters
    with pytest.raises(TypeError, match="your model"):
        lots.family(2, 10)


def test_new_lots_are_drawn_or_integrated_afresh(lots):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    fleet = weibull_of(lots, 2.0, nodes).sf(30) @ weights / weights.sum()
    found = drawn(lots.population().survival, 30, {"load": 2.0})
    np.testing.assert_allclose(found, fleet, atol=1e-5)
    with pytest.warns(NewGroupWarning):
        new = drawn(lots.survival, 30, {"load": 2.0, "lot": "new"})
    assert new.mean() == pytest.approx(fleet.mean(), abs=0.04) and new.std() > 1.2 * fleet.std()


@pytest.mark.slow
def test_loo_by_lot_is_that_of_the_same_formula():
    post = pf.sample(DATA, "weibull", "load + (1 | lot)", draws=300, chains=2)
    own = pf.from_pymc(post.model, post.idata)
    assert own.loo().elpd == pytest.approx(post.loo().elpd, abs=0.01)
    np.testing.assert_allclose(own.loo(group="lot").elpd_i, post.loo(group="lot").elpd_i, atol=0.02)
    theirs = drawn(own.quantile, 0.1, {"load_data": 2.0, "lot": "c"})
    np.testing.assert_allclose(theirs, drawn(post.quantile, 0.1, {"load": 2.0, "lot": "c"}))


def test_a_censored_and_truncated_lognormal_finds_its_own_groups():
    index = np.searchsorted(LOTS, DATA.covariates["lot"])
    with pm.Model(coords={"lot": LOTS}) as model:
        mu = pm.Normal("mu", pm.Normal("top"), 0.5, dims="lot")
        life = pm.Truncated.dist(pm.LogNormal.dist(mu[index], pm.HalfNormal("sd")), lower=0.5)
        pm.Censored("hours", life, lower=None, upper=60, observed=DATA.time)
    result = pf.from_pymc(model, made_up(model, top=3.0, mu=np.linspace(3, 4, 6), sd=0.7))
    assert "Fixed levels: lot" in str(result)  # Their mean is learned, but not their scale.
    result = pf.from_pymc(model, result.idata, groups=["lot"])
    assert result.data.failures == DATA.failures and result.data.late.all()
    d = flat(result.idata)
    lives = stats.lognorm(d["sd"], scale=np.exp(d["mu"][:, 2])).ppf(0.1)
    np.testing.assert_allclose(drawn(result.quantile, 0.1, {"lot": "c"}), lives)
    fleet = stats.lognorm(np.hypot(d["sd"], 0.5), scale=np.exp(d["top"])).ppf(0.1)
    np.testing.assert_allclose(drawn(result.population().quantile, 0.1), fleet, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("batched", [False, True])
def test_a_mixture(batched):
    with pm.Model() as model:
        share, scale = pm.Beta("share", 2, 2), pm.LogNormal("scale", shape=2)
        parts = pm.Weibull.dist(2, scale) if batched else [pf.Weibull.dist(2, s) for s in scale]
        pf.observe_lifetimes("hours", pm.Mixture.dist([share, 1 - share], parts), DATA)
    result = pf.from_pymc(model, made_up(model, share=0.3, scale=np.array([10.0, 60.0])))
    d = flat(result.idata)
    weights, life = np.column_stack([d["share"], 1 - d["share"]]), drawn(result.quantile, 0.4)
    cdf = stats.weibull_min(2, scale=d["scale"]).cdf(life[:, None])
    np.testing.assert_allclose((weights * cdf).sum(axis=1), 0.4)
    mean = (weights * d["scale"]).sum(axis=1) * gamma(1.5)
    np.testing.assert_allclose(drawn(result.mean_life), mean, rtol=1e-3)


def test_altf_with_a_gaussian_process_on_its_median():
    data = DATA.take(np.arange(25))
    x = LOAD[:25, None]
    with pm.Model() as model:
        gp = pm.gp.Latent(cov_func=pm.gp.cov.ExpQuad(1, pm.LogNormal("length")))
        median = 30 * pm.math.exp(gp.prior("f", pm.Data("load", x), jitter=1e-4))
        pf.observe_lifetimes("hours", pf.AlphaLogFrechet.dist(2, 1.5, median=median), data)
    result = pf.from_pymc(model, made_up(model, 20, length=1.0, f_rotated_=np.linspace(-1, 1, 25)))
    d = flat(result.idata)
    kernel = np.exp(-((x - x.T) ** 2) / 2 / d["length"][:, None, None] ** 2) + 1e-4 * np.eye(25)
    f = (np.linalg.cholesky(kernel) @ d["f_rotated_"][..., None])[:, 7, 0]
    found = drawn(result.quantile, 0.5, {"load": LOAD[7]})
    np.testing.assert_allclose(found, 30 * np.exp(f), rtol=1e-6)
    with pytest.raises(pf.DataError, match=r"needs a pm\.Data"):
        result.quantile(0.5, {"load": 2.0})


def test_altf_with_a_spline_on_its_median():
    knots = np.array([1.0, 1.7, 2.3])
    with pm.Model() as model:
        basis = pt.maximum(pm.Data("load", LOAD)[:, None] - knots, 0)
        median = 50 * pm.math.exp(basis @ pm.Normal("w", shape=3))
        pf.observe_lifetimes("hours", pf.AlphaLogFrechet.dist(2, 1.5, median=median), DATA)
    result = pf.from_pymc(model, made_up(model, w=np.array([-1.0, 0.5, 0.2])))
    medians = 50 * np.exp(flat(result.idata)["w"] @ [1.0, 0.3, 0])
    np.testing.assert_allclose(drawn(result.quantile, 0.5, {"load": 2.0}), medians)


OTHERS = {
    "inverse gamma": (lambda s: pm.InverseGamma.dist(3, s), lambda s: stats.invgamma(3, scale=s)),
    "from a graph": (
        lambda s: pm.CustomDist.dist(
            s, dist=lambda s, size: pt.exp(pm.Logistic.dist(pt.log(s), 0.5, size=size))
        ),
        lambda s: stats.fisk(2, scale=s),
    ),
    "by its logcdf": (
        lambda s: pm.CustomDist.dist(
            s, logp=lambda x, s: -x / s - pt.log(s), logcdf=lambda x, s: pt.log1mexp(-x / s)
        ),
        lambda s: stats.expon(scale=s),
    ),
    "truncated": (
        lambda s: pm.Truncated.dist(pm.Logistic.dist(s, 25), lower=0),
        lambda s: stats.truncate(stats.make_distribution(stats.logistic)() * 25 + s, lb=0),
    ),
    "normal": (lambda s: pm.Normal.dist(s, 25), lambda s: stats.norm(s, 25)),
    "gamma": (lambda s: pm.Gamma.dist(2, 1 / s), lambda s: stats.gamma(2, scale=s)),
}


@pytest.mark.parametrize("name", slow_but(OTHERS, "by its logcdf", "gamma"))
def test_a_law_with_no_inverse_is_solved_for(name):
    with pm.Model() as model:
        scale = pm.LogNormal("scale") * pm.Data("load", LOAD)
        pf.observe_lifetimes("hours", OTHERS[name][0](scale), DATA)
    result = pf.from_pymc(model, made_up(model, scale=20.0))
    law = OTHERS[name][1](2 * flat(result.idata)["scale"][:, None])
    lives = (getattr(law, "ppf", None) or law.icdf)([0.001, 0.9])
    np.testing.assert_allclose(drawn(result.quantile, [0.001, 0.9], {"load": 2}), lives, rtol=1e-6)


def test_it_says_what_a_model_lacks(lots):
    with pm.Model() as model:
        pm.CustomDist("y", pm.Normal("mu"), logp=lambda x, mu: -x * pt.exp(mu), observed=[1.0, 2])
    with pytest.raises(ValueError, match="no logcdf"):
        pf.from_pymc(model, made_up(model, mu=1.0))
    with pm.Model() as model:
        pm.Exponential("y", pm.LogNormal("rate"), observed=[1.0, 2])
        pm.Potential("survivors", -3 * model["rate"])
    result = pf.from_pymc(model, made_up(model, rate=1.0))
    assert "reading" in [caution.kind for caution in result.cautions()]
    for question in (result.groups, result.population):
        with pytest.raises(ValueError, match="dimension"):
            question()
    with pytest.raises(pf.DataError, match="Did you mean 'load'"):
        lots.survival(3, {"lod": 1})
    with pytest.raises(TypeError, match="from_pymc"):
        pf.plots.survival(lots.idata)


@pytest.mark.slow
def test_draws_of_another_model_or_of_other_data_are_refused():
    def model_of(law, times):
        with pm.Model() as model:
            law("y", 2.0, pm.LogNormal("scale") * pm.Data("x", np.ones(3)), observed=times)
        return model

    times = np.array([1.0, 2.0, 4.0])
    model = model_of(pm.Weibull, times)
    idata = pm.sample(100, tune=100, chains=2, cores=1, model=model, progressbar=False)
    result = pf.from_pymc(model, idata)
    before = result.quantile(0.1)
    pm.set_data({"x": [1.0, 2.0, 3.0]}, model)
    pd.testing.assert_frame_equal(result.quantile(0.1), before)
    for other in (
        model,
        model_of(pm.Gamma, times),
        model_of(pm.Weibull, 2 * times),
        lot_model(DATA),
    ):
        with pytest.raises(ValueError, match="do not belong"):
            pf.from_pymc(other, idata)


@pytest.mark.slow
def test_it_reports_saves_and_pickles(lots, tmp_path):
    assert "averaged over the rows" in lots.to_html() and "Which lot is worst" in lots.to_html(
        at={"load": 2}
    )
    assert "shape" in str(lots) and len(lots.check(by="lot")) == 6 * len(lots.check())
    lots.save(tmp_path)
    for copy in (pf.load(tmp_path, model=lot_model(DATA)), pickle.loads(pickle.dumps(lots))):
        pd.testing.assert_frame_equal(copy.groups(), lots.groups())
    with pytest.raises(pf.DataError, match="model="):
        pf.load(tmp_path)
    with pytest.raises(pf.DataError, match="not the model"):
        pf.load(tmp_path, model=lot_model(lot_data(seed=2)))
