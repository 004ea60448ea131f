"""Models in the forms of PyMC's example gallery and forum, against NumPy on the same draws."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.interpolate import BSpline

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from tests.own.models import assert_draws, censored_regression, columns_of, made_up, weibull_sf

pytestmark = pytest.mark.slow

X, TIME, FAILED = censored_regression()
ROWS = len(X)
DATA = pf.Lifetimes(TIME, FAILED, covariates={"x": X})
LIMIT = np.where(FAILED, np.inf, TIME)
SITE = np.arange(ROWS) % 8
RNG = np.random.default_rng(3)
Z = RNG.normal(size=8)
NORMAL, WEIGHTS = np.polynomial.hermite_e.hermegauss(80)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
ASKS_FOR_DATA = r"data=pf\.Lifetimes"


def read(model, centres, **declared):
    result = pf.from_pymc(model, made_up(model, 15, **centres), **declared)
    return result, columns_of(result.idata)


def with_draws(idata, **whole_numbers):
    posterior = compat.group_of(idata, "posterior")
    added = {name: (("chain", "draw", "row")[: v.ndim], v) for name, v in whole_numbers.items()}
    return compat.inference_data({"posterior": posterior.assign(added)})


def test_a_gumbel_law_of_standardised_log_time_with_a_mask_in_pm_data():
    y = (np.log(TIME) - 2) / 0.7
    with pm.Model() as model:
        censored = pm.Data("censored", ~FAILED)
        log_time = pm.Data("y", y)
        eta = pm.Normal("beta", shape=2).dot(pm.Data("X", np.c_[np.ones(ROWS), X]).T)
        s = pm.HalfNormal("s")
        pm.Gumbel("events", eta[~censored], s, observed=y[FAILED])
        below = pt.exp(-pt.exp(-(log_time[censored] - eta[censored]) / s))
        pm.Potential("survivors", pt.log(1 - below))
    centres = {"beta": np.array([0.3, -1.2]), "s": 1.1}
    with pytest.raises(ValueError, match=ASKS_FOR_DATA):
        read(model, centres)[0].survival(0.5)

    def time_of(eta, s, size):
        return pt.exp(2 + 0.7 * pm.Gumbel.dist(eta, s, size=size))

    result, d = read(model, centres, data=DATA, life=pm.CustomDist.dist(eta, s, dist=time_of))
    law = stats.gumbel_r(d["beta"] @ [1, 2], d["s"][:, 0])
    assert_draws(result.quantile, 0.1, np.exp(2 + 0.7 * law.ppf(0.1)), {"x": 2})


def test_inspection_intervals_and_late_entry_in_potentials():
    entry = np.where(TIME > 3, 2.0, 0.0)
    lower = np.floor(TIME)
    with pm.Model() as model:
        law = pm.LogNormal.dist(pm.Normal("a") + pm.Normal("b") * X, pm.HalfNormal("s"))
        by_end = pt.where(FAILED, pt.exp(pm.logcdf(law, lower + 1)), 1)
        pm.Potential("found", pt.log(by_end - pt.exp(pm.logcdf(law, lower + 1e-300))).sum())
        pm.Potential("entered", -pm.math.log1mexp(pm.logcdf(law, entry + 1e-300)))
    centres = {"a": 2.4, "b": -0.9, "s": 0.9}
    upper = np.where(FAILED, lower + 1, np.inf)
    with pytest.raises(ValueError, match="'entered' is left over"):
        read(model, centres, data=pf.Lifetimes.from_intervals(lower, upper), life=law)
    data = pf.Lifetimes.from_intervals(lower, upper, entry=entry)
    result, d = read(model, centres, data=data, life=law)
    right = stats.lognorm(d["s"], scale=np.exp(d["a"] + d["b"] * X)).sf(5).mean(axis=1)
    assert_draws(result.survival, 5, right)


def test_a_density_of_a_table_of_times_and_events():
    def logp(table, rate):
        return (table[1] * pt.log(rate) - rate * table[0]).sum()

    with pm.Model() as model:
        rate = pt.exp(pm.Normal("a") + pm.Normal("b") * X)
        pm.CustomDist("y", rate, logp=logp, observed=np.array([TIME, FAILED]))
    centres = {"a": -2.8, "b": 0.9}
    with pytest.raises(ValueError, match=ASKS_FOR_DATA):
        read(model, centres)
    result, d = read(model, centres, data=DATA, life=pm.Exponential.dist(rate))
    assert_draws(result.hazard, 5, np.exp(d["a"] + d["b"]), {"x": 1})


def test_a_shared_gamma_frailty_on_poisson_counts():
    cuts = np.array([3.0, 7])
    starts = np.r_[0, cuts]
    ends = np.r_[cuts, np.inf]
    exposure = np.clip(TIME[:, None], starts, ends) - starts
    deaths = FAILED[:, None] & (TIME[:, None] > starts) & (TIME[:, None] <= ends)
    with pm.Model(coords={"site": range(8), "interval": range(3)}) as model:
        k = pm.HalfNormal("k")
        frailty = pm.Gamma("frailty", k, k, dims="site")[pm.Data("site_idx", SITE)]
        base = pm.Gamma("base", 0.1, pm.HalfNormal("rate"), dims="interval")
        hazards = frailty[:, None] * pt.outer(pt.exp(pm.Normal("b") * X), base)
        pm.Poisson("deaths", exposure * hazards, observed=deaths.astype(int))
    centres = {"k": 2.0, "frailty": np.exp(Z / 2), "rate": 1.0, "b": 1.2}
    centres["base"] = np.array([0.03, 0.05, 0.08])
    result, d = read(model, centres, data=DATA, life=pf.PiecewiseExponential.dist(hazards, cuts))
    spent = d["base"] @ [[3], [4], [3]] * np.exp(d["b"])
    assert_draws(result.population().survival, 10, (1 + spent / d["k"]) ** -d["k"], {"x": 1})
    of_one_site = np.exp(-spent * d["frailty"][:, [5]])
    assert_draws(result.survival, 10, of_one_site, {"x": 1, "site": 5})


@pytest.mark.parametrize("has_a_scale", [False, True])
def test_survivors_of_one_age_with_a_frailty_each(has_a_scale):
    with pm.Model() as model:
        rate = pm.Gamma("u", 2, 2, shape=ROWS)
        if has_a_scale:
            rate = rate * pm.HalfNormal("rate")
        pm.Exponential("seen", rate[FAILED], observed=TIME[FAILED])
        pm.Potential("running", -12 * rate[~FAILED].sum())
    centres = {"u": RNG.gamma(2, 0.05, ROWS)} | ({"rate": 0.8} if has_a_scale else {})
    with pytest.raises(ValueError, match=ASKS_FOR_DATA):
        read(model, centres)[0].survival(5)
    result, d = read(model, centres, data=DATA, life=pm.Exponential.dist(rate))
    assert_draws(result.survival, 5, np.exp(-5 * d["u"] * d.get("rate", 1)).mean(axis=1))


def test_a_spatial_prior_that_is_written_as_a_potential():
    one, other = np.triu_indices(8, 1)
    with pm.Model(coords={"site": range(8)}) as model:
        phi = pm.Flat("phi", dims="site")
        pm.Potential("neighbours", -0.5 * ((phi[one] - phi[other]) ** 2).sum())
        pm.Potential("centred", pm.logp(pm.Normal.dist(0, 0.01), phi.sum()))
        scale = pt.exp(pm.Normal("a") + phi[SITE])
        pm.Censored("t", pm.Weibull.dist(1.5, scale), None, LIMIT, observed=TIME)
    result, d = read(model, {"phi": Z / 3, "a": 2.8})
    assert "taken as priors: neighbours and centred" in str(result)
    assert_draws(result.survival, 5, weibull_sf(5, 1.5, np.exp(d["a"] + d["phi"])).mean(axis=1))


def test_a_covariate_of_the_site_in_the_mean_of_its_centred_effect():
    height = np.linspace(-1, 1.3, 8)
    with pm.Model(coords={"site": range(8)}) as model:
        mean = pm.Normal("a") + pm.Normal("g") * pm.Data("height_of_site", height, dims="site")
        level = pm.StudentT("level", 30, mu=mean, sigma=pm.HalfNormal("sd"), dims="site")
        data = pf.Lifetimes(TIME, FAILED, covariates={"height": height[SITE]})
        pf.observe_lifetimes("t", pm.Weibull.dist(1.5, pt.exp(level[SITE])), data)
    result, d = read(model, {"a": 2.8, "g": 0.4, "sd": 0.3, "level": 2.8 + Z / 2})
    effects = stats.t(30).isf(stats.norm.sf(NORMAL[20:60]))
    scales = np.exp(d["a"] + d["g"] * height[2] + d["sd"] * effects)
    right = weibull_sf(9, 1.5, scales) @ WEIGHTS[20:60]
    assert_draws(result.population().survival, 9, right, {"height": height[2]})


def test_correlated_centred_effects_on_shape_and_scale():
    with pm.Model(coords={"site": range(8), "kind": ["shape", "scale"]}) as model:
        chol = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.HalfNormal.dist(size=2))[0]
        both = pm.MvNormal("both", pm.Normal("mu", dims="kind"), chol=chol, dims=("site", "kind"))
        law = pm.Weibull.dist(pt.exp(both[SITE, 0]), pt.exp(both[SITE, 1]))
        pm.Censored("t", law, None, pm.Data("limit", LIMIT), observed=pm.Data("time", TIME))
    centres = {"chol": np.array([0.15, 0.2, 0.3]), "mu": np.array([0.4, 2.8])}
    result, d = read(model, centres | {"both": np.c_[0.4 + Z / 9, 2.8 + Z[::-1] / 3]})
    first, second = NORMAL[:, None], NORMAL
    right = []
    for (a, b, c), (shape, scale) in zip(d["chol"], d["mu"], strict=True):
        each = weibull_sf(20, np.exp(shape + a * first), np.exp(scale + b * first + c * second))
        right.append(WEIGHTS @ each @ WEIGHTS)
    assert_draws(result.population().survival, 20, right)


def test_a_horseshoe_prior_makes_no_random_groups():
    frame = pd.DataFrame({"x": X, "old": 1.0 * (RNG.random(ROWS) < 0.4), "w": RNG.random(ROWS)})
    with pm.Model(coords={"term": list(frame), "row": range(ROWS)}) as model:
        sizes = pm.HalfCauchy("tau", 1) * pm.HalfCauchy("lam", 1, dims="term")
        beta = pm.Deterministic("beta", pm.Normal("z", dims="term") * sizes, dims="term")
        mu = pm.Normal("a") + pt.dot(pm.Data("X", frame, dims=("row", "term")), beta)
        pm.Censored("t", pm.LogNormal.dist(mu, 0.9), None, LIMIT, observed=TIME, dims="row")
    result, d = read(model, {"tau": 0.5, "lam": np.ones(3), "z": Z[:3], "a": 2.4})
    beta = d["tau"] * d["lam"] * d["z"]
    law = stats.lognorm(0.9, scale=np.exp(d["a"] + beta @ frame.assign(old=1).to_numpy().T))
    assert_draws(result.population().survival, 5, law.sf(5).mean(axis=1), {"old": 1})
    assert_draws(result.life_ratio, 0.5, np.exp(beta[:, 1]), {"old": 1}, versus={"old": 0})


def test_a_basis_of_splines_that_was_made_outside_the_model():
    knots = np.r_[[-3.0] * 4, -0.5, 0.5, [3.0] * 4]
    basis = BSpline.design_matrix(X, knots, 3).toarray()
    with pm.Model(coords={"spline": range(6)}) as model:
        weights = pm.Normal("w", 0, pm.HalfNormal("sd"), dims="spline")
        scale = pt.exp(2.8 + pm.math.dot(np.asarray(basis, order="F"), weights.T))
        pf.observe_lifetimes("t", pm.Weibull.dist(1.5, scale), DATA)
    result, d = read(model, {"sd": 1.0, "w": np.linspace(2, -2, 6) + Z[:6] / 3})
    assert_draws(
        result.survival, 5, weibull_sf(5, 1.5, np.exp(2.8 + d["w"] @ basis[7])), {"x": X[7]}
    )
    with pytest.raises(pf.DataError, match=r"needs a pm\.Data named 'x'"):
        result.survival(5, {"x": 0.123})


def test_a_gaussian_process_in_a_hilbert_space_basis():
    with pm.Model() as model:
        covariance = pm.HalfNormal("eta") ** 2 * pm.gp.cov.ExpQuad(1, pm.LogNormal("length"))
        f = pm.gp.HSGP(m=[6], c=1.5, cov_func=covariance).prior("f", pm.Data("x", X[:, None]))
        pm.Censored("t", pm.Weibull.dist(1.5, pt.exp(2.8 + f)), None, LIMIT, observed=TIME)
    result, d = read(model, {"eta": 0.5, "length": 1.0, "f_hsgp_coeffs": Z[:6]})
    half = 1.5 * np.ptp(X) / 2
    omega = np.pi * np.arange(1, 7) / (2 * half)
    basis = np.sin(omega * (0.5 - (X.min() + X.max()) / 2 + half)) / np.sqrt(half)
    power = (
        d["eta"] ** 2 * (2 * np.pi) ** 0.5 * d["length"] * np.exp(-((d["length"] * omega) ** 2) / 2)
    )
    scale = np.exp(2.8 + (np.sqrt(power) * d["f_hsgp_coeffs"]) @ basis)
    assert_draws(result.survival, 5, weibull_sf(5, 1.5, scale), {"x": 0.5})


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_a_covariate_with_missing_values():
    is_missing = np.arange(ROWS) % 15 == 0
    with pm.Model() as model:
        x = pm.Normal("x", pm.Normal("mean"), 1, observed=np.where(is_missing, np.nan, X))
        scale = pt.exp(pm.Normal("a") + pm.Normal("b") * x)
        pm.Censored("t", pm.Weibull.dist(1.5, scale), None, LIMIT, observed=TIME)
    result, d = read(model, {"mean": 0.1, "x_unobserved": Z, "a": 2.8, "b": -0.9}, var_name="t")
    filled = np.tile(X, (30, 1))
    filled[:, is_missing] = d["x_unobserved"]
    right = weibull_sf(5, 1.5, np.exp(d["a"] + d["b"] * filled)).mean(axis=1)
    assert_draws(result.survival, 5, right)


def test_an_observed_variable_for_each_arm():
    is_new = X > 0
    with pm.Model("trial") as model:
        power = pm.HalfNormal("power")
        old = pm.HalfNormal("old")
        new = pm.HalfNormal("new")
        for name, rows, scale in (("a", ~is_new, old), ("b", is_new, new)):
            pm.Censored(name, pm.Weibull.dist(power, scale), None, 12, observed=TIME[rows])
    centres = {"trial::power": 1.5, "trial::old": 30.0, "trial::new": 8.0}
    data = pf.Lifetimes(TIME, FAILED, covariates={"arm": np.where(is_new, "new", "old")})
    result, d = read(
        model, centres, data=data, life=pm.Weibull.dist(power, pt.where(is_new, new, old))
    )
    ratio = d["trial::new"] / d["trial::old"]
    assert_draws(result.life_ratio, 0.5, ratio, {"arm": "new"}, versus={"arm": "old"})


def test_two_causes_of_failure():
    cause = np.where(FAILED, 1 + np.arange(ROWS) % 2, 0)
    with pm.Model() as model:
        rates = pm.HalfNormal("rates", shape=2)
        for j in range(2):
            limit = np.where(cause == j + 1, np.inf, TIME)
            pm.Censored(f"cause_{j}", pm.Exponential.dist(rates[j]), None, limit, observed=TIME)
    result, d = read(model, {"rates": np.array([0.02, 0.04])}, var_name="cause_1")
    assert_draws(result.hazard, 5, d["rates"][:, 1])
    assert "cause_0" in result.cautions()[0].text


def test_lives_in_a_table_by_site():
    table = TIME.reshape(-1, 8)
    with pm.Model(coords={"site": range(8)}) as model:
        scale = pm.LogNormal("scale", 2.8, pm.HalfNormal("sd"), dims="site")
        pm.Censored("t", pm.Weibull.dist(1.5, scale), None, 12, observed=table)
    centres = {"sd": 0.4, "scale": np.exp(2.8 + Z / 3)}
    with pytest.raises(ValueError, match=ASKS_FOR_DATA):
        read(model, centres)
    result, d = read(model, centres, data=DATA, life=pm.Weibull.dist(1.5, scale[SITE]))
    right = weibull_sf(9, 1.5, np.exp(2.8 + d["sd"] * NORMAL)) @ WEIGHTS
    assert_draws(result.population().survival, 9, right)


def test_discrete_hazards_by_person_and_period():
    starts = np.arange(0.0, 12, 3)
    unit, period = np.nonzero(TIME[:, None] > starts)
    ended = FAILED[unit] & (TIME[unit] <= starts[period] + 3)
    with pm.Model() as model:
        base = pm.Normal("base", shape=4)
        b = pm.Normal("b")
        pm.Bernoulli("ended", 1 - pt.exp(-pt.exp(base[period] + b * X[unit])), observed=ended)
    lower = np.where(FAILED, 3 * np.floor(TIME / 3), 12)
    upper = np.where(FAILED, lower + 3, np.inf)
    data = pf.Lifetimes.from_intervals(lower, upper, covariates={"x": X})
    life = pf.PiecewiseExponential.dist(pt.exp(base + b * X[:, None]) / 3, starts[1:])
    result, d = read(model, {"base": np.linspace(-2.5, -1.5, 4), "b": 1.2}, data=data, life=life)
    right = np.exp(-np.exp(d["base"][:, :2] + d["b"]).sum(axis=1))
    assert_draws(result.survival, 6, right, {"x": 1})


def test_a_latent_class_for_each_unit():
    with pm.Model() as model:
        scales = pm.HalfNormal("scales", shape=2)
        kind = pm.Bernoulli("kind", pm.Beta("share", 2, 2), shape=ROWS)
        pm.Censored("t", pm.Weibull.dist(1.5, scales[kind]), None, LIMIT, observed=TIME)
    kinds = RNG.integers(2, size=(2, 15, ROWS))
    idata = with_draws(made_up(model, 15, scales=np.array([5.0, 30]), share=0.4), kind=kinds)
    scale = np.take_along_axis(columns_of(idata)["scales"], kinds.reshape(30, -1), axis=1)
    assert_draws(pf.from_pymc(model, idata).survival, 9, weibull_sf(9, 1.5, scale).mean(axis=1))


def test_a_weibull_that_is_shifted_by_a_threshold():
    def shifted(start, power, scale, size):
        return start + pm.Weibull.dist(power, scale, size=size)

    with pm.Model() as model:
        params = pm.Uniform("start", 0, 5), pm.HalfNormal("power"), pm.HalfNormal("scale")
        pm.Censored("t", pm.CustomDist.dist(*params, dist=shifted), None, 17, observed=5 + TIME)
    result, d = read(model, {"start": 3.5, "power": 1.5, "scale": 16.0})
    assert_draws(
        result.quantile, 0.1, stats.weibull_min(d["power"], d["start"], d["scale"]).ppf(0.1)
    )


def test_a_change_point_in_a_covariate():
    with pm.Model() as model:
        scale = pm.math.switch(pm.Normal("point") < X, pm.HalfNormal("low"), pm.HalfNormal("high"))
        pm.Censored("t", pm.Weibull.dist(1.5, scale), None, LIMIT, observed=TIME)
    idata = made_up(model, 30, 0.5, point=0.4, low=5.0, high=30.0)
    d = columns_of(idata)
    scale = np.where(d["point"] < X, d["low"], d["high"])
    assert_draws(pf.from_pymc(model, idata).survival, 5, weibull_sf(5, 1.5, scale).mean(axis=1))


def test_a_covariate_that_an_indicator_seldom_lets_in():
    with pm.Model() as model:
        slope = pm.Bernoulli("is_in", 0.5) * pm.Normal("b")
        scale = 16 * pt.exp(slope * pm.Data("x", X))
        pm.Censored("t", pm.Weibull.dist(1.5, scale), None, LIMIT, observed=TIME)
    is_in = (np.arange(60) == 3).astype(int)
    idata = with_draws(made_up(model, 30, b=-0.9), is_in=is_in.reshape(2, 30))
    result = pf.from_pymc(model, idata)
    slope = is_in[:, None] * columns_of(idata)["b"]
    assert_draws(result.survival, 9, weibull_sf(9, 1.5, 16 * np.exp(2 * slope)), {"x": 2})
    assert_draws(result.survival, 9, weibull_sf(9, 1.5, 16 * np.exp(X * slope)).mean(axis=1))
