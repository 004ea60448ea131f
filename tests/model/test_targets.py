"""A formula on any parameter, on the hazard, and with correlated effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit

import pymc_frechet as pf
from pymc_frechet.model.correlation import cholesky, concentration, pairs

RNG = np.random.default_rng(0)
X = RNG.uniform(1, 3, 600)


def with_x(times, event=None, **options):
    return pf.Lifetimes(times, event, covariates={"x": X}, **options)


def assert_the_optimum_of(fit, loglik, start):
    found = optimize.minimize(
        lambda v: -loglik(*v),
        start,
        method="Nelder-Mead",
        options={"maxiter": 9000, "fatol": 1e-8, "xatol": 1e-6},
    )
    assert fit.status == "converged" and fit.loglik == pytest.approx(-found.fun, abs=1e-3)
    assert [*fit.coef.values()][-1] == pytest.approx(found.x[-1], abs=0.01)
    return found.x


def test_the_shape_of_a_gev():
    values = stats.genextreme(-0.15 * (X - 2), 10, 2).rvs(random_state=1)
    fit = pf.fit(with_x(values, maxima=True), "gev", formula="shape ~ x")
    found = assert_the_optimum_of(
        fit,
        lambda m, s, a, b: stats.genextreme(-a - b * X, m, s).logpdf(values).sum(),
        [10, 2, -0.3, 0.15],
    )
    assert fit.params["shape"] == pytest.approx(found[2], abs=0.01)


def test_a_parts_fraction_median_and_spread():
    def survival(t, fraction, power_1, scale_1, power, scale, on_spread, on_median, on_fraction):
        early = expit(fraction + on_fraction * X) * stats.weibull_min(power_1, scale=scale_1).cdf(t)
        wear = stats.weibull_min(
            power * np.exp(-on_spread * X), scale=scale * np.exp(on_median * X)
        )
        return (1 - early) * wear.sf(t)

    truth, grid = [-2.0, 1.5, 1.0, 6.0, 10.0, 0.2, 0.3, 0.6], np.geomspace(1e-3, 200, 3000)
    times = grid[(survival(grid[:, None], *truth) > RNG.uniform(size=600)).sum(axis=0)]
    formula = ["spread_2 ~ x", "median_2 ~ x", "fraction_1 ~ x"]
    fit = pf.fit(with_x(times), "competing(defective(weibull), weibull)", formula=formula)

    def loglik(*v):
        return np.log(
            (survival(times * 0.9999, *v) - survival(times * 1.0001, *v)) / times / 2e-4
        ).sum()

    assert_the_optimum_of(fit, loglik, truth)


def cox(times, event):
    order = np.argsort(-times)
    x, failed = X[order], event[order]
    found = optimize.minimize_scalar(
        lambda b: -(b * x - np.log(np.cumsum(np.exp(b * x))))[failed].sum()
    )
    return found.x


@pytest.mark.parametrize("key", ["lognormal", "flexible", "weibull", "defective(lognormal)"])
def test_proportional_hazards_agree_with_coxs(key):
    baseline = stats.weibull_min(1.5) if key == "weibull" else stats.lognorm(0.8)
    life = baseline.isf(np.random.default_rng(2).uniform(size=600) ** np.exp(-0.7 * X))
    times, event = np.minimum(life, 0.7), life < 0.7
    fit = pf.fit(with_x(times, event), key, formula="hazard ~ x")
    assert fit.coef["hazard:x"] == pytest.approx(cox(times, event), abs=0.02)
    ratio = fit.hazard_ratio([0.1, 0.6], {"x": 3}, {"x": 2})["estimate"]
    np.testing.assert_allclose(ratio, np.exp(fit.coef["hazard:x"]))
    assert fit.law.sf(0.5) == pytest.approx(fit.survival(0.5, {"x": 0})["estimate"].item())


@pytest.mark.parametrize(
    ("key", "formula", "words"),
    [
        ("altf", "alfa ~ x", "Did you mean 'alpha'"),
        ("gev", "hazard ~ x", "no hazard"),
        ("weibull", "median_2 ~ x", "Choose from"),
        ("weibull", ["(1 | c | g)", "spread ~ (1 | c | h)"], "same groups"),
    ],
)
def test_a_left_side_that_cannot_act_is_refused(key, formula, words):
    data = pd.DataFrame({"x": X**2, "g": X.round(), "h": (9 * X).round()})
    with pytest.raises(pf.DataError, match=words):
        pf.sample(pf.Lifetimes(X, covariates=data), key, formula)


def test_the_shares_give_the_lkj_prior():
    shares = [RNG.beta(*[concentration(4, i)] * 2, 20_000) for i, _ in pairs(4)]
    factor = cholesky(4, shares)
    for i, j in pairs(4):  # Under LKJ(2), each of four variables' correlations is a Beta(3, 3).
        correlation = sum(a * b for a, b in zip(factor[i], factor[j], strict=False))
        assert stats.kstest((correlation + 1) / 2, stats.beta(3, 3).cdf).pvalue > 0.001


@pytest.mark.slow
def test_correlated_effects_are_found_and_shape_the_fleet():
    rng, lot = np.random.default_rng(3), np.arange(600) % 40
    effects = rng.multivariate_normal([0, 0], 0.25 * np.array([[1, 0.8], [0.8, 1]]), 40)[lot]
    slope_by = (X - X.mean()) / X.std()
    life = rng.lognormal(effects[:, 0] + effects[:, 1] * slope_by, 0.3)
    data = pf.Lifetimes(life, covariates={"x": X, "lot": lot})
    post = pf.sample(data, "lognormal", "x + (x | c | lot)", draws=400, chains=2)
    found = post.summary().filter(like="corr", axis=0).iloc[0]
    assert 0.4 < found["lower"] < 0.8 < found["upper"]
    d = {name: v.ravel() for name, v in post._values.items() if v.ndim == 2}
    first, second = d["1|lot_sigma"], d["x|lot_sigma"] * (3 - X.mean())
    variance = d["sigma"] ** 2 + first**2 + second**2 + 2 * d["1,x|lot_corr"] * first * second
    fleet = stats.lognorm(np.sqrt(variance), scale=d["scale"] * np.exp(3 * d["x"])).sf(5)
    drawn = post.population().survival(5, {"x": 3}, summary=False).values.ravel()
    np.testing.assert_allclose(drawn, fleet, atol=1e-4)
    assert np.mean(post.predict({"x": 3}) > 5) == pytest.approx(fleet.mean(), abs=0.035)
    apart = pf.sample(data, "lognormal", "x + (x || lot)", draws=400, chains=2)
    assert "independent" in str(apart) and "independent" not in str(post)
    assert post.loo(group="lot").elpd > apart.loo(group="lot").elpd + 5
