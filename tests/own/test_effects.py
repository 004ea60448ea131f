"""Which effects are random, and averages over them, against the full sum in NumPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.errors import NewGroupWarning
from tests.own.models import assert_draws, columns_of, drawn, made_up, weibull_sf
from tests.support import slow_but

RNG = np.random.default_rng(1)
BATCH = np.arange(12).repeat(10)
SUPPLIER = RNG.choice(3, 120, p=[0.5, 0.3, 0.2])
PLANT_OF = np.arange(12) // 3
X = RNG.normal(size=120)
Z = RNG.normal(size=12)
LIFE = 100 * RNG.weibull(2, 120)
COORDS = {"batch": range(12), "supplier": list("abc"), "plant": range(4), "term": ["one", "x"]}
NORMAL = np.linspace(-7, 7, 1401)
WEIGHTS = stats.norm.pdf(NORMAL) / stats.norm.pdf(NORMAL).sum()


def result_of(log_scale, power=2, groups=None, **centres):
    with pm.Model(coords=COORDS) as model:
        pf.observe_lifetimes("t", pm.Weibull.dist(power, pt.exp(log_scale())), LIFE)
    result = pf.from_pymc(model, made_up(model, 15, 0.03, **centres), groups=groups)
    return result, columns_of(result.idata)


def fleet(t, mean, sd, power=2, function="sf"):
    """Over a normal log scale, and over the columns of `mean` and `sd`."""
    scale = np.exp(np.asarray(mean)[..., None] + np.asarray(sd)[..., None] * NORMAL)
    return (getattr(stats.weibull_min(power, scale=scale), function)(t) @ WEIGHTS).mean(axis=1)


EFFECTS = {
    "centred": lambda sd: pm.Normal("z", 0, sd, dims="batch")[BATCH],
    "non-centred": lambda sd: (sd * pm.Normal("z", dims="batch"))[BATCH],
    "by a log of its scale": lambda sd: pt.exp(pt.log(sd)) * pm.Normal("z", dims="batch")[BATCH],
    "with no dimension": lambda sd: sd * pm.Normal("z", shape=12)[BATCH],
    "by a matrix": lambda sd: np.eye(12)[BATCH] @ (pm.Normal("z", dims="batch") * sd),
    "summing to zero": lambda sd: pm.ZeroSumNormal("z", sd, dims="batch")[BATCH],
}


@pytest.mark.parametrize("name", slow_but(EFFECTS, "non-centred"))
def test_random_batches_beside_fixed_suppliers(name):
    def log_scale():
        level = pm.Normal("level", 0, 10, dims="supplier")
        return level[SUPPLIER] + EFFECTS[name](pm.HalfNormal("sd"))

    result, d = result_of(log_scale, level=np.array([4.6, 5, 4.2]), sd=0.3, z=Z / 3)
    assert_draws(result.population().survival, 150, fleet(150, d["level"][:, SUPPLIER], d["sd"]))
    of_b = fleet(150, d["level"][:, [1]], d["sd"])
    assert_draws(result.population().survival, 150, of_b, {"supplier": "b"})
    assert "Fixed levels: supplier (level)" in str(result)


@pytest.mark.slow
def test_groups_overrides_what_is_found():
    def log_scale():
        level = pm.Normal("level", 4.6, 0.4, dims="supplier")
        return level[SUPPLIER] + EFFECTS["non-centred"](pm.HalfNormal("sd"))

    centres = {"level": np.array([4.6, 5, 4.2]), "sd": 0.3, "z": Z}
    result, d = result_of(log_scale, groups=[], **centres)
    scale = np.exp(d["level"][:, SUPPLIER] + d["sd"] * d["z"][:, BATCH])
    assert_draws(result.population().survival, 150, weibull_sf(150, 2, scale).mean(axis=1))
    with pytest.raises(pf.DataError, match="Unknown level of supplier"):
        result.survival(150, {"supplier": "d"})

    result, d = result_of(log_scale, groups=["batch", "supplier"], **centres)
    assert_draws(result.population().survival, 150, fleet(150, 4.6, np.hypot(0.4, d["sd"])))
    with pytest.raises(ValueError, match="Did you mean 'batch'"):
        result_of(log_scale, groups=["bach"], **centres)


@pytest.mark.slow
def test_levels_that_a_learned_factor_multiplies_are_not_random():
    with pm.Model(coords=COORDS) as model:
        factor = pt.exp(pm.Normal("level", dims="supplier")[SUPPLIER])
        pm.Normal("t", pm.HalfNormal("usual") * factor, 40, observed=LIFE)
    result = pf.from_pymc(model, made_up(model, 15, usual=90.0, level=np.array([0.1, -0.2, 0.3])))
    assert "Random effects: none" in str(result)


def test_a_level_that_is_divided_by_the_shape_is_not_random():
    with pm.Model(coords=COORDS) as model:
        power = pm.HalfNormal("power")
        scale = pt.exp(-pm.Normal("level", 0, 10, dims="supplier")[SUPPLIER] / power)
        pm.Weibull("t", power, scale, observed=LIFE)
    result = pf.from_pymc(model, made_up(model, 15, power=2.0, level=-np.array([9, 9.5, 8.8])))
    assert "Random effects: none" in str(result)


@pytest.mark.parametrize("centred", [True, False])
def test_nested_effects(centred):
    def log_scale():
        plant = pm.Normal("p", pm.Normal("a"), pm.HalfNormal("sd_p"), dims="plant")[PLANT_OF]
        sd = pm.HalfNormal("sd")
        if centred:
            return pm.Normal("z", plant, sd, dims="batch")[BATCH]
        return plant[BATCH] + sd * pm.Normal("z", dims="batch")[BATCH]

    z = 4.6 + Z / 5 if centred else Z
    result, d = result_of(log_scale, a=4.6, sd_p=0.9, sd=0.2, p=np.linspace(4, 5, 4), z=z)
    population = result.population()
    assert_draws(population.survival, 50, fleet(50, d["a"], np.hypot(d["sd_p"], d["sd"])))
    assert_draws(population.survival, 50, fleet(50, d["p"][:, [2]], d["sd"]), {"plant": 2})
    known = d["z"][:, 7] if centred else d["p"][:, 2] + d["sd"][:, 0] * d["z"][:, 7]
    assert_draws(population.survival, 50, weibull_sf(50, 2, np.exp(known)), {"batch": 7})
    with pytest.warns(NewGroupWarning):
        lives = np.log(drawn(result.quantile, 0.5, {"plant": "new"}))
    assert 0.5 < lives.std() < 1.4


@pytest.mark.slow
def test_correlated_intercepts_and_slopes_in_a_matrix():
    def log_scale():
        chol = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.HalfNormal.dist(size=2))[0]
        effects = (chol @ pm.Normal("z", dims=("term", "batch"))).T
        return 4.6 + effects[BATCH, 0] + (effects[BATCH, 1] - 0.4) * pm.Data("x", X)

    result, d = result_of(log_scale, chol=np.array([0.4, -0.2, 0.3]), z=np.array([Z, Z[::-1]]))
    for x, at in ((X, None), (2.0, {"x": 2})):
        sd = np.hypot(d["chol"][:, [0]] + d["chol"][:, [1]] * x, d["chol"][:, [2]] * x)
        assert_draws(result.population().survival, 150, fleet(150, 4.6 - 0.4 * x, sd), at)


@pytest.mark.slow
def test_three_effects_and_a_steep_law():
    def log_scale():
        names = {"batch": BATCH, "supplier": SUPPLIER, "plant": np.arange(120) % 4}
        effects = sum(pm.Normal(f"of_{dim}", dims=dim)[index] for dim, index in names.items())
        return 4.6 + pm.HalfNormal("sd") * effects

    result, d = result_of(log_scale, 8, sd=0.4, of_batch=Z, of_supplier=Z[:3], of_plant=Z[:4])
    sd = np.sqrt(3) * d["sd"]
    for t in (20, 60, 600):
        right = fleet(t, 4.6, sd, 8, "pdf") / fleet(t, 4.6, sd, 8)
        assert_draws(result.population().hazard, t, right)


@pytest.mark.slow
def test_effects_on_both_the_scale_and_the_shape():
    with pm.Model(coords=COORDS) as model:
        sds = pm.HalfNormal("sds", shape=2)
        effects = pm.Normal("z", dims=("batch", "term")) * sds
        power = 3 * pt.exp(effects[BATCH, 0])
        pm.Weibull("t", power, 100 * pt.exp(effects[BATCH, 1]), observed=LIFE)
    idata = made_up(model, 3, sds=np.array([0.3, 0.5]), z=np.c_[Z, Z[::-1]])
    z = NORMAL[::5]
    weights = np.outer(WEIGHTS[::5], WEIGHTS[::5]) / WEIGHTS[::5].sum() ** 2
    right = [
        (weibull_sf(300, 3 * np.exp(a * z[:, None]), 100 * np.exp(b * z)) * weights).sum()
        for a, b in columns_of(idata)["sds"]
    ]
    assert_draws(pf.from_pymc(model, idata).population().survival, 300, right)


@pytest.mark.slow
def test_a_shared_gamma_frailty_has_its_closed_form():
    def log_scale():
        k = pm.HalfNormal("k")
        return 4.6 + 0.3 * pm.Data("x", X) - pt.log(pm.Gamma("u", k, k, dims="batch")[BATCH]) / 2

    result, d = result_of(log_scale, k=2.0, u=np.exp(Z / 2))
    spent = (300 / np.exp(4.6 + 0.3 * X)) ** 2
    right = ((1 + spent / d["k"]) ** -d["k"]).mean(axis=1)
    assert_draws(result.population().survival, 300, right)


def test_a_frailty_for_each_unit_is_averaged_within_each_draw():
    with pm.Model() as model:
        pm.Weibull("t", 2.5, 100 * pm.Gamma("u", 1, 1, shape=120) ** -0.4, observed=LIFE)
    idata = made_up(model, 30, 0.8, u=RNG.gamma(1, 1, 120))
    result = pf.from_pymc(model, idata)
    u = columns_of(idata)["u"]
    for t in (5, 100, 300):
        assert_draws(result.survival, t, np.exp(-u * (t / 100) ** 2.5).mean(axis=1))


@pytest.mark.slow
def test_rows_that_differ_in_two_parameters():
    other = RNG.normal(size=120)
    with pm.Model() as model:
        power = 3 * pt.exp(pm.Normal("a") * other)
        pm.Weibull("t", power, 100 * pt.exp(pm.Normal("b") * X), observed=LIFE)
    result = pf.from_pymc(model, made_up(model, 30, a=0.1, b=0.5))
    d = columns_of(result.idata)
    law = stats.weibull_min(3 * np.exp(d["a"] * other), scale=100 * np.exp(d["b"] * X))
    for t in (10, 100, 400):
        assert_draws(result.hazard, t, law.pdf(t).mean(axis=1) / law.sf(t).mean(axis=1))


@pytest.mark.slow
def test_a_random_walk_has_no_new_level():
    def log_scale():
        return 4.6 + pt.cumsum(pm.HalfNormal("sd") * pm.Normal("z", dims="batch"))[BATCH]

    result, d = result_of(log_scale, sd=0.1, z=Z)
    scale = np.exp(4.6 + d["sd"][:, 0] * d["z"][:, :4].sum(axis=1))
    assert_draws(result.survival, 50, weibull_sf(50, 2, scale), {"batch": 3})
    with pytest.raises(ValueError, match="bears on the others too"):
        result.population().survival(50)


@pytest.mark.slow
def test_a_population_of_other_units_and_its_predictive_answers():
    def log_scale():
        return 4.6 + pm.Normal("b") * pm.Data("x", X) + EFFECTS["non-centred"](pm.HalfNormal("sd"))

    result, d = result_of(log_scale, b=0.5, sd=0.3, z=Z)
    x = np.linspace(-3, 3, 24)
    count = np.arange(1, 25)
    is_known = count % 2 == 0
    batch = np.where(is_known, "3", "new")
    mean = 4.6 + d["b"] * x + d["sd"] * d["z"][:, [3]] * is_known
    each = [fleet(150, mean[:, [j]], d["sd"] * (not is_known[j])) for j in range(24)]
    right = count @ each / count.sum()

    population = result.population({"x": x, "batch": batch, "count": count})
    with pytest.warns(NewGroupWarning):
        assert_draws(population.survival, 150, right)
        predicted = population.survival(150, predictive=True)["estimate"].item()
    assert predicted == pytest.approx(right.mean(), rel=0.005)

    difference = fleet(150, 4.6 + d["b"], d["sd"]) - fleet(150, 4.6 + 0 * d["b"], d["sd"])
    assert_draws(result.population().survival, 150, difference, {"x": 1}, versus={"x": 0})


def test_new_units_are_scored_with_their_own_covariates_and_groups():
    def log_scale():
        return 4.6 + pm.Normal("b") * pm.Data("x", X) + EFFECTS["non-centred"](pm.HalfNormal("sd"))

    result, d = result_of(log_scale, b=0.5, sd=0.3, z=Z)
    new = pf.Lifetimes(LIFE[:20], covariates={"x": -X[:20], "batch": BATCH[::6]})
    scale = np.exp(4.6 - d["b"] * X[:20] + d["sd"] * d["z"][:, BATCH[::6]])
    right = np.log(stats.weibull_min(2, scale=scale).pdf(LIFE[:20]).mean(axis=0)).sum()
    assert result.score(new, 80).loc["elpd", "estimate"] == pytest.approx(right)


def test_a_potential_on_the_effects_leaves_no_new_level_unless_it_reads_their_sum():
    def with_potential(of_effects):
        def log_scale():
            z = pm.Normal("z", dims="batch")
            pm.Potential("prior", -0.5 * (of_effects(z) ** 2).sum())
            return 4.6 + pm.HalfNormal("sd") * z[BATCH]

        return result_of(log_scale, sd=0.3, z=Z)

    result, d = with_potential(pt.sum)
    assert_draws(result.population().survival, 50, fleet(50, 4.6 + 0 * d["sd"], d["sd"]))
    result, _ = with_potential(pt.diff)
    with pytest.raises(ValueError, match="bears on the others too"):
        result.population().survival(50)
    assert "Potentials taken as priors" in str(result)


YEAR = 2000 + BATCH
STATION = np.tile(np.arange(10), 12)


@pytest.fixture(scope="module")
def region():
    columns = {"station": STATION, "year": YEAR}
    floods = pf.Lifetimes(100 + LIFE / 4, covariates=columns, maxima=True)
    with pm.Model(coords={"station": range(10), "year": range(2000, 2012)}) as model:
        of_station = pm.HalfNormal("between") * pm.Normal("u", dims="station")
        of_year = pm.HalfNormal("sd") * pm.Normal("z", dims="year")
        trend = pm.Normal("slope") * (YEAR - 2005.5)
        loc = 110 + trend + of_station[STATION] + of_year[BATCH]
        pf.observe_lifetimes("flow", pm.Gumbel.dist(loc, 10), floods)
    idata = made_up(model, 200, 0.03, between=30, u=X[:10], sd=8, z=Z, slope=2)
    return pf.from_pymc(model, idata), columns_of(idata)


def exceeded_in_any_year(level, loc, sd):
    return stats.gumbel_r.sf(level, loc + sd * NORMAL, 10) @ WEIGHTS


@pytest.mark.parametrize("year", [2003, 2040])
def test_a_year_sets_its_trend_and_brings_no_storms_of_its_own(region, year):
    result, d = region
    loc = 110 + d["slope"] * (year - 2005.5) + d["between"] * d["u"][:, [3]]
    case = {"station": 3, "year": year}
    assert_draws(result.survival, 190, exceeded_in_any_year(190, loc, d["sd"]), case)
    texts = " ".join(each.text for each in result.cautions(case))
    assert "record has 12 years" in texts
    assert ("outside the data" in texts) == (year == 2040)


def test_a_new_station_is_one_station_though_the_years_are_averaged(region):
    with pytest.warns(NewGroupWarning):
        found = region[0].return_level(2, {"station": 99, "year": 2005})
    assert np.ptp(found[["lower", "upper"]].values) == pytest.approx(2 * 1.96 * 30, rel=0.15)


def test_a_new_batch_goes_on_with_a_trend_in_the_batches_numbers():
    def log_scale():
        effect = pm.HalfNormal("sd") * pm.Normal("z", dims="batch")
        return 4 + pm.Normal("growth") * (BATCH / 10) + effect[BATCH]

    result, _ = result_of(log_scale, growth=0.5, sd=0.01, z=Z)
    with pytest.warns(NewGroupWarning):
        median = result.quantile(0.5, {"batch": 20})["estimate"].item()
    assert median == pytest.approx(np.exp(5) * np.log(2) ** 0.5, rel=0.03)


def fleet_of(lives_of, spread=0.0, **centres):
    """The population of a model whose lives a function gives, and its draws."""
    with pm.Model(coords={"batch": range(12)}) as model:
        lives_of()
    idata = made_up(model, 40, spread, **centres)
    return pf.from_pymc(model, idata).population(), columns_of(idata)


def test_a_gamma_frailty_leaves_the_fleet_the_mean_of_a_lomax_law():
    def lives():
        k = pm.HalfNormal("k")
        pm.Exponential("t", pm.Gamma("u", k, k, dims="batch")[BATCH] / 100, observed=LIFE)

    fleet, d = fleet_of(lives, 0.5, k=1.3, u=np.exp(Z / 2))
    k = d["k"].ravel()
    is_clear = np.abs(k - 1) > 0.03
    assert (k < 0.97).any() and (k > 2).any()
    right = np.where(k > 1, 100 * k / (k - 1), np.inf)
    found = np.ravel(fleet.mean_life(summary=False))
    np.testing.assert_allclose(found[is_clear], right[is_clear], rtol=0.02)
    further = np.ravel(fleet.mean_life(age=50, summary=False))
    np.testing.assert_array_equal(np.isinf(further[is_clear]), k[is_clear] < 1)


@pytest.mark.parametrize(("nu", "sd"), [(4, 0.3), (np.inf, 0.3), (np.inf, 1.5)])
def test_a_fleet_has_a_mean_with_normal_effects_and_none_with_students(nu, sd):
    def lives():
        law = (pm.Normal, 0) if nu == np.inf else (pm.StudentT, nu)
        u = law[0]("u", law[1], sigma=pm.HalfNormal("sd"), dims="batch")
        pm.Weibull("t", 2, 100 * pt.exp(u[BATCH]), observed=LIFE)

    fleet, d = fleet_of(lives, 0.05, sd=sd, u=sd * Z)
    right = stats.weibull_min(2, scale=100).mean() * np.exp(d["sd"].ravel() ** 2 / 2)
    found = np.ravel(fleet.mean_life(summary=False))
    np.testing.assert_allclose(found, right if nu == np.inf else np.inf, rtol=0.005)


def test_a_trend_within_the_prior_of_the_effects_is_not_passed_over():
    def log_scale():
        means = 4 + pm.Normal("growth") * np.arange(12) / 10
        return pm.Normal("u", means, pm.HalfNormal("sd"), dims="batch")[BATCH]

    result, d = result_of(log_scale, growth=0.5, sd=0.01, u=4 + np.arange(12) / 20)
    assert_draws(result.survival, 60, weibull_sf(60, 2, np.exp(d["u"][:, 7])), {"batch": 7})
    with pytest.raises(pf.DataError, match="add the trend to them"):
        result.quantile(0.5, {"batch": 20})
