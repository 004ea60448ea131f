import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from tests.bayes.graphs import function


@pytest.mark.slow
@pytest.mark.parametrize("key", ["frechet", "xgfr"])
def test_bambi_agrees_with_our_own_sampler(key):
    bmb = pytest.importorskip("bambi")
    rng = np.random.default_rng(1)
    x, group = rng.normal(size=150), np.arange(150) % 10
    life = pf.family("frechet")(2, 3).rvs(150, rng) * np.exp(
        0.5 * x + rng.normal(0, 0.4, 10)[group]
    )
    data = pf.Lifetimes(np.minimum(life, 6), life < 6, covariates={"x": x, "g": group})
    frame = data.covariates.assign(time=data.time, status=np.where(data.event, "none", "right"))
    ours = pf.sample(data, key, "x + (1 | g)")

    model = bmb.Model("censored(time, status) ~ x + (1 | g)", frame, family=pf.bambi_family(key))
    idata = model.fit(
        600, 600, chains=2, inference_method="nutpie", random_seed=1, progressbar=False
    )
    for name in ("x", "1|g_sigma"):
        row = ours.summary().loc[name]
        assert abs(float(idata.posterior[name].median()) - row["median"]) < 0.4 * row["sd"]
    model.compute_log_likelihood(idata)
    # Both by ArviZ: our own `loo` integrates out the effect of a group that one unit sways.
    scores = [compat.arviz().loo(each) for each in (idata, ours.idata)]
    by_bambi, by_us = (getattr(loo, "elpd", None) or loo.elpd_loo for loo in scores)
    assert by_bambi == pytest.approx(by_us, abs=1.5)
    predicted = model.predict(
        idata, kind="response", data=frame.head(1), inplace=False, random_seed=1
    )
    (draws,) = compat.group_of(predicted, "posterior_predictive").values()
    expected = ours.quantile(0.5, at={"x": x[0], "g": 0})["estimate"].item()
    assert float(draws.median()) == pytest.approx(expected, rel=0.1)


RESPONSES = {
    "plain": "time ~ x",
    "censored": "censored(time, status) ~ x",
    "truncated": "truncated(time, lb=0.1) ~ x",
    "weighted": "weighted(time, units) ~ x",
    "spread": "time ~ x",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESPONSES)
def test_each_response_through_fit_predict_and_loo(kind):
    bmb = pytest.importorskip("bambi")
    frame = responses_frame()
    formula = bmb.Formula(RESPONSES[kind], *(["spread ~ x"] if kind == "spread" else []))
    model = bmb.Model(formula, frame, family=pf.bambi_family("weibull"))
    idata = model.fit(
        400, 400, chains=2, inference_method="nutpie", random_seed=1, progressbar=False
    )
    data = pf.Lifetimes(
        frame.time,
        frame.status == "none" if kind == "censored" else None,
        count=frame.units if kind == "weighted" else None,
        entry=np.full(len(frame), 0.1) if kind == "truncated" else None,
        covariates=frame[["x"]],
    )
    fit = pf.fit(data, "weibull", "mle", ["x", "spread ~ x"] if kind == "spread" else "x")
    assert float(idata.posterior["x"].mean()) == pytest.approx(fit.coef["x"], abs=0.02)
    model.compute_log_likelihood(idata)
    loo = compat.arviz().loo(idata)
    assert (getattr(loo, "elpd", None) or loo.elpd_loo) == pytest.approx(-fit.aic / 2, abs=5)
    new = frame.head(2).assign(x=[-1.0, 1.0])
    predicted = model.predict(idata, kind="response", data=new, inplace=False, random_seed=1)
    (draws,) = compat.group_of(predicted, "posterior_predictive").values()
    expected = fit.quantile(0.5, new[["x"]])["estimate"]
    np.testing.assert_allclose(draws.median(["chain", "draw"]), expected, rtol=0.1)


def responses_frame():
    rng = np.random.default_rng(2)
    x = rng.normal(size=120)
    frame = pd.DataFrame({"x": x, "time": 0.1 + 3 * rng.weibull(2.5, 120) * np.exp(0.4 * x)})
    return frame.assign(
        status=rng.choice(["none", "none", "right"], 120), units=1 + np.arange(120) % 3
    )


@pytest.mark.parametrize("kind", ["plain", "spread"])
def test_a_plain_response_builds_and_has_scipys_density(kind):
    bmb = pytest.importorskip("bambi")
    frame = responses_frame()
    formula = bmb.Formula("time ~ x", *(["spread ~ x"] if kind == "spread" else []))
    model = bmb.Model(formula, frame, family=pf.bambi_family("lognormal"))
    model.build()
    built = model.backend.model
    point = [np.zeros_like(built.initial_point()[v.name]) for v in built.value_vars]
    found = function(built.value_vars, built.logp(built.observed_RVs))(*point)
    assert found == pytest.approx(stats.lognorm(1).logpdf(frame.time).sum(), rel=1e-4)
