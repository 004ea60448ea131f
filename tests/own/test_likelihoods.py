"""Likelihoods as PyMC's users write them. Each is right against NumPy, or stops."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_frechet as pf
from tests.own.models import assert_draws, censored_regression, columns_of, made_up, weibull_sf

X, TIME, FAILED = censored_regression()
DATA = pf.Lifetimes(TIME, FAILED)
CENTRES = {"power": 1.5, "a": 2.8, "b": -0.9}


def regression(x=X):
    return pm.HalfNormal("power", 5), pt.exp(pm.Normal("a", 0, 5) + pm.Normal("b") * x)


def laws_of(idata, x=X):
    d = columns_of(idata)
    return stats.weibull_min(d["power"], scale=np.exp(d["a"] + d["b"] * x))


def assert_it_has_all_units(result):
    law = laws_of(result.idata)
    assert_draws(result.survival, 12, law.sf(12).mean(axis=1))
    loglik = np.where(FAILED, law.logpdf(TIME), law.logsf(TIME))
    np.testing.assert_allclose(result.scores.lppd, np.log(np.exp(loglik).mean(axis=0)), rtol=1e-4)


def topics(result):
    return {each.topic for each in result.own_facts}


@pytest.mark.parametrize("noise", [1e-5, 0.08])
def test_survivors_in_a_potential(noise):
    with pm.Model() as model:
        power, scale = regression()
        pm.Weibull("seen", power, scale[FAILED], observed=TIME[FAILED])
        pm.Potential("running", -((TIME[~FAILED] / scale[~FAILED]) ** power))
        pm.Potential("jeffreys", -pt.log(power))
    idata = made_up(model, 30, noise, **CENTRES)
    result = pf.from_pymc(model, idata)
    for question in (result.loo, result.check, result.to_html, lambda: result.survival(12)):
        with pytest.raises(ValueError, match=r"'running' may hold more units.*data="):
            question()
    assert result.cautions()[0].kind == "reading"

    life = pm.Weibull.dist(power, scale)
    assert_it_has_all_units(pf.from_pymc(model, idata, data=DATA, life=life))
    one_misread = pf.Lifetimes(TIME, FAILED | (np.arange(len(X)) == FAILED.argmin()))
    for data, wrong in (
        (DATA, pm.LogNormal.dist(pt.log(scale), 1 / power)),
        (DATA, pm.Weibull.dist(power, scale[::-1])),
        (one_misread, life),
    ):
        with pytest.raises(ValueError, match="not the model's own"):
            pf.from_pymc(model, idata, data=data, life=wrong)
    with pytest.raises(ValueError, match="'running' is left over"):
        pf.from_pymc(model, idata, data=DATA.take(FAILED))


def test_a_life_for_a_stated_case_needs_no_survivors():
    with pm.Model() as model:
        power, scale = regression(pm.Data("x", X[FAILED]))
        pm.Weibull("seen", power, scale, observed=TIME[FAILED])
        others = pt.exp(model["a"] + model["b"] * X[~FAILED])
        pm.Potential("running", -((12 / others) ** power).sum())
    result = pf.from_pymc(model, made_up(model, 30, **CENTRES))
    assert_draws(result.quantile, 0.1, laws_of(result.idata, 2.0).ppf(0.1), {"x": 2})
    with pytest.raises(ValueError, match="data="):
        result.expected_failures(5)


@pytest.mark.parametrize(
    ("potential", "is_a_prior"),
    [
        (lambda power, scale: -pt.log(power) - pt.log(scale), True),
        (lambda power, scale: pm.logp(pm.LogNormal.dist(2, 1), scale * 0.1 ** (1 / power)), True),
        (lambda power, scale: pt.switch(power > 1, 0, -np.inf), True),
        (lambda power, scale: -(~FAILED).sum() * (12 / scale) ** power, False),
    ],
)
def test_a_potential_of_single_numbers_is_told_from_survivors(potential, is_a_prior):
    with pm.Model() as model:
        power = pm.HalfNormal("power")
        scale = pm.HalfNormal("scale")
        pm.Weibull("seen", power, scale, observed=TIME[FAILED])
        pm.Potential("more", potential(power, scale))
    idata = made_up(model, 30, power=1.5, scale=15.0)
    assert ("units_elsewhere" not in topics(pf.from_pymc(model, idata))) == is_a_prior
    data = DATA.take(FAILED) if is_a_prior else DATA
    assert pf.from_pymc(model, idata, data=data).loo().n_data_points == len(data)


@pytest.mark.slow
def test_survivors_as_a_second_observed_variable_and_other_data_beside_them():
    with pm.Model() as model:
        power, scale = regression()
        pm.Weibull("seen", power, scale[FAILED], observed=TIME[FAILED])
        chance = pt.exp(-((12 / scale[~FAILED]) ** power))
        pm.Bernoulli("lasted", chance, observed=np.ones((~FAILED).sum()))
        pm.Normal("earlier_study", model["b"], 0.2, observed=[-1.0, -0.8])
    idata = made_up(model, 30, **CENTRES)
    with pytest.raises(ValueError, match="'lasted' may hold more units"):
        pf.from_pymc(model, idata, "seen").survival(12)
    result = pf.from_pymc(model, idata, data=DATA, life=pm.Weibull.dist(power, scale))
    assert_it_has_all_units(result)
    assert "other_terms" in topics(result)


def test_a_whole_likelihood_in_a_weighted_potential():
    count = 1 + np.arange(len(X)) % 3
    with pm.Model() as model:
        power, scale = regression()
        log_hazard = pt.log(power / scale) + (power - 1) * pt.log(TIME / scale)
        pm.Potential("all", count * (FAILED * log_hazard - (TIME / scale) ** power))
    idata = made_up(model, 30, **CENTRES)
    with pytest.raises(ValueError, match=r"no observed variable.*data="):
        pf.from_pymc(model, idata)
    data = pf.Lifetimes(TIME, FAILED, count)
    result = pf.from_pymc(model, idata, data=data, life=pm.Weibull.dist(power, scale))
    assert_draws(result.survival, 12, laws_of(idata).sf(12) @ count / count.sum())


@pytest.mark.parametrize("takes_the_log", [True, False])
def test_standardised_log_time_with_a_logistic_law(takes_the_log):
    y = (np.log(TIME) - 2) / 0.7
    with pm.Model() as model:
        eta = pm.Normal("beta", shape=2).dot(pm.Data("predictors", np.c_[np.ones(len(X)), X]).T)
        s = pm.HalfNormal("s")
        pm.Logistic("events", eta[FAILED], s, observed=y[FAILED])
        survival = 1 - pm.math.sigmoid((y[~FAILED] - eta[~FAILED]) / s)
        pm.Potential("censored", pt.log(survival) if takes_the_log else survival)
    idata = made_up(model, 30, beta=np.array([0.7, -1.2]), s=0.8)
    life = pf.LogLogistic.dist(1 / (0.7 * s), pt.exp(2 + 0.7 * eta))
    data = pf.Lifetimes(TIME, FAILED, covariates={"x": X})
    if not takes_the_log:
        with pytest.raises(ValueError, match="the log of a survival probability"):
            pf.from_pymc(model, idata, data=data, life=life)
        return
    median = np.exp(2 + 0.7 * columns_of(idata)["beta"] @ [1, 3])
    assert_draws(pf.from_pymc(model, idata, data=data, life=life).quantile, 0.5, median, {"x": 3})


def test_log_time_is_no_record_of_floods():
    with pm.Model() as model:
        centre = pm.Normal("centre")
        width = pm.HalfNormal("width")
        limit = np.where(FAILED, np.inf, np.log(TIME))
        pm.Censored("log_t", pm.Gumbel.dist(centre, width), None, limit, observed=np.log(TIME))
    idata = made_up(model, 30, centre=2.0, width=1.2)
    as_written = pf.from_pymc(model, idata)
    assert not as_written.data.maxima and "on_the_real_line" in topics(as_written)
    result = pf.from_pymc(model, idata, data=DATA, life=pf.Frechet.dist(1 / width, pt.exp(centre)))
    d = columns_of(idata)
    assert_draws(result.quantile, 0.1, np.exp(stats.gumbel_r(d["centre"], d["width"]).ppf(0.1)))


@pytest.mark.slow
def test_poisson_counts_in_steps(tmp_path):
    cuts = np.array([2.0, 5, 9])
    starts = np.r_[0, cuts]
    ends = np.r_[cuts, np.inf]
    exposure = np.clip(TIME[:, None], starts, ends) - starts
    deaths = FAILED[:, None] & (TIME[:, None] > starts) & (TIME[:, None] <= ends)

    def written():
        with pm.Model(coords={"step": range(4), "preds": ["x", "odd"]}) as model:
            matrix = pm.Data("X", np.c_[X, np.arange(len(X)) % 2])
            risk = pt.exp(pm.math.dot(pm.Normal("beta", dims="preds"), matrix.T))
            rates = pt.outer(risk, pm.Gamma("base", 0.1, 0.1, dims="step"))
            pm.Poisson("deaths", exposure * rates, observed=deaths.astype(int))
        return model, pf.PiecewiseExponential.dist(rates, cuts)

    model, life = written()
    idata = made_up(model, 30, beta=np.array([1.2, 0.2]), base=np.array([0.02, 0.04, 0.05, 0.07]))
    with pytest.raises(ValueError, match="life="):
        pf.from_pymc(model, idata)
    result = pf.from_pymc(model, idata, data=DATA, life=life)
    d = columns_of(idata)
    spent = d["base"] @ (np.clip(7, starts, ends) - starts)
    assert_draws(result.survival, 7, np.exp(-np.exp(d["beta"].sum(1)) * spent), {"x": 1, "odd": 1})
    risks = np.exp(d["beta"] @ model["X"].get_value().T)
    average = np.exp(-risks * spent[:, None]).mean(axis=1)
    assert_draws(result.survival, 7, average)
    assert len(result.check()) and result.expected_failures(3)["estimate"].item() > 0

    result.save(tmp_path)
    model, life = written()
    for copy in (pf.load(tmp_path, model=model, life=life), pickle.loads(pickle.dumps(result))):
        assert_draws(copy.survival, 7, average)
    with pytest.raises(pf.DataError, match="life="):
        pf.load(tmp_path, model=model)


def test_imputed_survivors():
    with pm.Model() as model:
        power, scale = regression()
        pm.Weibull("seen", power, scale[FAILED], observed=TIME[FAILED])
        beyond = pm.distributions.transforms.Interval(12, None)
        pm.Weibull("later", power, scale[~FAILED], default_transform=beyond)
    idata = made_up(model, 30, later=np.full((~FAILED).sum(), 25.0), **CENTRES)
    with pytest.raises(ValueError, match="'later' may hold more units"):
        pf.from_pymc(model, idata).survival(12)
    result = pf.from_pymc(model, idata, data=DATA, life=pm.Weibull.dist(power, scale))
    assert_it_has_all_units(result)
    assert "imputed_times" in topics(result)


@pytest.mark.slow
def test_a_cured_share_in_a_potential_stops_even_a_stated_case():
    with pm.Model() as model:
        power = pm.HalfNormal("power")
        scale = pm.HalfNormal("scale")
        share = pm.Beta("share", 2, 2)
        pm.Weibull("seen", power, scale, observed=TIME[FAILED])
        pm.Potential("were_weak", FAILED.sum() * pt.log(share))
        lasting = 1 - share + share * pt.exp(-((TIME[~FAILED] / scale) ** power))
        pm.Potential("running", pt.log(lasting))
    idata = made_up(model, 30, power=1.5, scale=8.0, share=0.6)
    with pytest.raises(ValueError, match="whole life"):
        pf.from_pymc(model, idata).survival(12)
    life = pf.family("defective(weibull)").distribution.dist(share, power, scale)
    d = columns_of(idata)
    right = 1 - d["share"] * (1 - weibull_sf(12, d["power"], d["scale"]))
    assert_draws(pf.from_pymc(model, idata, data=DATA, life=life).survival, 12, right)


def weibull_logp(t, power, scale, failed):
    return failed * (pt.log(power / scale) + (power - 1) * pt.log(t / scale)) - (t / scale) ** power


def weibull_logcdf(t, power, scale, *status):
    return pt.log1mexp(-((t / scale) ** power))


@pytest.mark.parametrize("status", ["parameter", pytest.param("closure", marks=pytest.mark.slow)])
def test_the_status_inside_a_logp(status):
    with pm.Model() as model:
        params = [*regression(), 1.0 * FAILED] if status == "parameter" else regression()
        logp = weibull_logp if status == "parameter" else lambda *a: weibull_logp(*a, FAILED)
        pm.CustomDist("t", *params, logp=logp, logcdf=weibull_logcdf, observed=TIME)
    result = pf.from_pymc(model, made_up(model, 30, **CENTRES))
    assert_it_has_all_units(result)
    law = laws_of(result.idata)
    assert_draws(result.hazard, 5, law.pdf(5).mean(axis=1) / law.sf(5).mean(axis=1))


@pytest.mark.slow
def test_a_logcdf_with_a_slip_stops_the_lives_and_not_loo():
    with pm.Model() as model:
        pm.CustomDist(
            "t",
            *regression(),
            logp=lambda *arguments: weibull_logp(*arguments, 1),
            logcdf=lambda t, power, scale: pt.log1mexp(-t / scale * power),
            observed=TIME,
        )
    result = pf.from_pymc(model, made_up(model, 30, **CENTRES))
    with pytest.raises(ValueError, match=r"disagrees with its logp.*life="):
        result.quantile(0.1)
    right = np.log(laws_of(result.idata).pdf(TIME).mean(axis=0))
    np.testing.assert_allclose(result.scores.lppd, right)


@pytest.mark.slow
def test_a_logcdf_that_falls_beyond_its_end():
    def logcdf(x, mu, sigma, xi):
        base = 1 + xi * (x - mu) / sigma
        return pt.switch(base > 0, -(base ** (-1 / xi)), -np.inf)

    def logp(x, mu, sigma, xi):
        base = 1 + xi * (x - mu) / sigma
        inside = -pt.log(sigma) - (1 + 1 / xi) * pt.log(base) - base ** (-1 / xi)
        return pt.switch(base > 0, inside, -np.inf)

    tides = stats.genextreme(0.1, 4, 0.2).rvs(60, random_state=1)
    with pm.Model() as model:
        params = pm.Normal("mu"), pm.HalfNormal("sigma"), pm.Normal("xi")
        pm.CustomDist("tide", *params, logp=logp, logcdf=logcdf, observed=tides)
    idata = made_up(model, 30, 0.02, mu=4.0, sigma=0.2, xi=-0.1)
    with pytest.raises(ValueError, match=r"falls.*life=pf.GeneralizedExtremeValue"):
        pf.from_pymc(model, idata).return_level(100)
    result = pf.from_pymc(model, idata, life=pf.GeneralizedExtremeValue.dist(*params))
    d = columns_of(idata)
    assert_draws(
        result.return_level, 100, stats.genextreme(-d["xi"], d["mu"], d["sigma"]).isf(0.01)
    )


@pytest.mark.slow
@pytest.mark.parametrize("signature", [None, "(k),()->()"])
def test_a_custom_dist_with_a_vector_parameter(signature):
    def spent(t, weights, risk):
        return risk * (weights[..., 0] * t + weights[..., 1] * t**2)

    def logp(t, weights, risk):
        return pt.log(risk * (weights[..., 0] + 2 * weights[..., 1] * t)) - spent(t, weights, risk)

    with pm.Model() as model:
        params = pm.HalfNormal("w", shape=2), pt.exp(pm.Normal("b") * pm.Data("x", X))
        options = {"logp": logp, "logcdf": lambda *a: pt.log1mexp(-spent(*a)), "observed": TIME}
        pm.CustomDist("t", *params, signature=signature, **options)
    result = pf.from_pymc(model, made_up(model, 30, w=np.array([0.05, 0.004]), b=0.5))
    d = columns_of(result.idata)
    assert_draws(result.survival, 5, np.exp(-spent(5, d["w"], np.exp(d["b"][:, 0]))), {"x": 1})


@pytest.mark.slow
@pytest.mark.parametrize("least_entry", [60, 0])
def test_a_normal_that_entered_late(least_entry):
    entry = np.linspace(least_entry, 110, 50)
    with pm.Model() as model:
        law = pm.Normal.dist(pm.Normal("mu", 100, 30), 60)
        pm.Truncated("t", law, lower=entry, observed=entry + 20)
    result = pf.from_pymc(model, made_up(model, 30, mu=100.0))
    law = stats.norm(columns_of(result.idata)["mu"], 60)
    assert_draws(result.quantile, 0.1, law.isf(0.9 * (1 if least_entry else law.sf(0))))


@pytest.mark.slow
def test_a_law_that_is_cut_off_at_zero():
    with pm.Model() as model:
        pm.Truncated("t", pm.Moyal.dist(pm.Normal("mu"), 2), lower=0, observed=TIME)
    result = pf.from_pymc(model, made_up(model, 30, mu=0.1))
    law = stats.moyal(columns_of(result.idata)["mu"], 2)
    assert_draws(result.quantile, 0.1, law.isf(0.9 * law.sf(0)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The `?pymc.dims", "ignore:xtensor")
def test_a_model_with_named_dimensions():
    import pymc.dims as pmd

    lot = np.arange(len(X)) % 4
    with pm.Model(coords={"lot": list("abcd"), "unit": range(len(X))}) as model:
        level = pmd.Normal("level", 2, pmd.HalfNormal("sd"), dims="lot")
        mu = level.isel(lot=pmd.Data("lot_index", lot, dims="unit"))
        mu = mu + pmd.Normal("b") * pmd.Data("x", X, dims="unit")
        life = pmd.LogNormal.dist(mu, 0.8, dim_lengths={})
        pmd.Censored("t", life, upper=12.0, observed=pmd.as_xtensor(TIME, dims=("unit",)))
    result = pf.from_pymc(model, made_up(model, 30, level=np.linspace(2, 3, 4), sd=0.6, b=-0.9))
    assert result.data.failures == FAILED.sum()
    d = columns_of(result.idata)
    fleet = stats.lognorm(np.hypot(0.8, d["sd"]), scale=np.exp(2 + d["b"]))
    assert_draws(result.population().quantile, 0.1, fleet.ppf(0.1), {"x": 1})


@pytest.mark.slow
def test_draws_with_a_gibbs_step_are_the_models_own():
    with pm.Model() as model:
        mu = pm.Normal("mu", 2, 2) + 0.1 * pm.Bernoulli("is_in", 0.5)
        pm.LogNormal("t", mu, 0.5, observed=TIME)
        idata = pm.sample(100, tune=100, chains=1, random_seed=1, progressbar=False)
    d = columns_of(idata)
    assert_draws(pf.from_pymc(model, idata).quantile, 0.5, np.exp(d["mu"] + 0.1 * d["is_in"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_bambi_model_gets_the_call_that_fits_its_formula(monkeypatch):
    bambi = pytest.importorskip("bambi")
    frame = pf.Lifetimes(TIME, covariates={"x": X}).covariates
    frame = frame.assign(hours=TIME, status=np.where(FAILED, "none", "right"))
    model = bambi.Model("censored(hours, status) ~ 1 + x", frame, family="weibull", link="log")
    with pytest.raises(ValueError, match=r"pf\.sample") as caught:
        pf.from_pymc(model, None)
    monkeypatch.setattr(pf, "sample", lambda *arguments: arguments)
    data, family, formula = eval(str(caught.value).partition("question: ")[2])
    assert (family, formula) == ("weibull", "x")
    assert not data.differs_from(DATA)


@pytest.mark.parametrize("has_the_trend", [True, False])
def test_a_trend_is_a_caution_only_if_the_model_lacks_it(has_the_trend):
    year = np.arange(1950, 2020)
    tides = stats.gumbel_r(4 + 0.02 * (year - 1985), 0.2).rvs(random_state=1)
    with pm.Model() as model:
        loc = pm.Normal("a") + pm.Normal("b") * ((year - 1985) if has_the_trend else year % 2)
        data = pf.Lifetimes(tides, covariates={"year": year}, maxima=True)
        pf.observe_lifetimes("tide", pm.Gumbel.dist(loc, 0.2), data)
    result = pf.from_pymc(model, made_up(model, 30, 0.01, a=4.0, b=0.02))
    assert ("trend" in {each.topic for each in result.facts}) != has_the_trend


@pytest.mark.parametrize("is_a_prior", [True, False])
def test_a_joint_prior_is_told_from_as_many_survivors(is_a_prior):
    with pm.Model() as model:
        power, scale = regression(X[FAILED])
        pm.Weibull("seen", power, scale, observed=TIME[FAILED])
        together = pt.stack([model["a"], model["b"], pt.log(power)])
        prior = pm.logp(pm.MvNormal.dist([3.0, -1, 0], np.eye(3) + 0.5), together)
        others = pt.exp(model["a"] + model["b"] * X[~FAILED][:3])
        pm.Potential("more", prior if is_a_prior else -((12 / others) ** power).sum())
    result = pf.from_pymc(model, made_up(model, 30, **CENTRES))
    assert ("units_elsewhere" not in topics(result)) == is_a_prior


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_survivors_as_missing_values():
    with pm.Model() as model:
        power, scale = regression()
        times = pm.Weibull("t", power, scale, observed=np.where(FAILED, TIME, np.nan))
        pm.Potential("beyond", pt.switch(times[~FAILED] > 12, 0, -np.inf))
    idata = made_up(model, 30, t_unobserved=np.full((~FAILED).sum(), 25.0), **CENTRES)
    with pytest.raises(ValueError, match="data="):
        pf.from_pymc(model, idata).survival(12)
    result = pf.from_pymc(model, idata, data=DATA, life=pm.Weibull.dist(power, scale))
    assert_it_has_all_units(result)
    assert "imputed_times" in topics(result)


@pytest.mark.slow
def test_the_status_in_a_logp_is_found_if_one_row_alone_is_censored():
    failed = np.arange(len(X)) != 7
    with pm.Model() as model:
        params = pm.HalfNormal("power"), pm.HalfNormal("scale"), failed
        pm.CustomDist("t", *params, logp=weibull_logp, logcdf=weibull_logcdf, observed=TIME)
    idata = made_up(model, 30, power=1.0, scale=50.0)
    d = columns_of(idata)
    law = stats.weibull_min(d["power"], scale=d["scale"])
    for data in (None, pf.Lifetimes(TIME, failed)):
        result = pf.from_pymc(model, idata, data=data)
        assert result.data.failures == failed.sum()
        assert_draws(result.hazard, 5, law.pdf(5) / law.sf(5))


def test_log_times_that_are_all_positive_get_the_caution_too():
    with pm.Model() as model:
        pm.Normal("log_t", pm.Normal("mu"), 1, observed=np.log(100 * TIME))
    assert "on_the_real_line" in topics(pf.from_pymc(model, made_up(model, 30, mu=6.0)))
