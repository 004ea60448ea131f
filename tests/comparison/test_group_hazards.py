"""The stepped hazard of each group: its density, its laws, its scores and its forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_frechet as pf
from pymc_frechet.group_hazards import density
from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards
from pymc_frechet.group_hazards.pymc_model import MEAN_SD, PRIOR_SCALES, SLOPE_SD
from pymc_frechet.group_hazards.sampling import Density
from pymc_frechet.group_hazards.tally import Units
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.specification import Specification
from pymc_frechet.predictive.stepped import GAIN_SD

LOT = np.arange(6000) % 6


def posterior_of(data, formula="(1 | lot)", draws=250, **options):
    spec = Specification(data, GROUP_HAZARDS, Design(data, formula))
    return GroupHazards.sampled(spec, 1, draws, chains=2, **{"tune": 150} | options)


def sampled(life, end, lot=LOT, **options):
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"lot": lot})
    return posterior_of(data, **options)


@pytest.fixture(scope="module")
def mixed():
    """Three lots, with every kind of row, and terms on both time and the hazard."""
    rng = np.random.default_rng(0)
    life = 10 * rng.weibull(1.5, 60)
    kind = rng.choice(["exact", "running", "between", "before"], 60)
    columns = {
        "lot": np.arange(60) % 3,
        "load": rng.normal(size=60),
        "wet": rng.integers(2, size=60),
    }
    columns["lower"] = life * np.select([kind == "between", kind == "before"], [0.6, 0], 1)
    columns["upper"] = np.where(kind == "running", np.inf, life)
    columns["entry"] = columns["lower"] * rng.choice([0, 0.01, 0.5], 60)
    columns["cutoff"] = np.where(rng.random(60) < 0.2, 1.5 * columns["upper"], np.inf)
    columns["count"] = rng.integers(1, 4, 60)
    data = pf.read_lifetimes(pd.DataFrame(columns), cutoff="cutoff", id="none")
    return posterior_of(data, ["load + (1 | lot)", "hazard ~ wet"], draws=100)


def density_of(post):
    return Density(Units.of(post.spec, post.draws.weibull_slopes), post.draws.steps)


def slopes_by_differences(function, point):
    moves = 1e-6 * np.eye(len(point))
    return np.array([(function(point + move) - function(point - move)) / 2e-6 for move in moves])


def test_the_density_does_not_depend_on_where_its_arrays_lie():
    rng, lot = np.random.default_rng(0), np.arange(600) % 30
    life = rng.weibull(2, 600)
    data = pf.Lifetimes(np.minimum(life, 0.35), life < 0.35, covariates={"lot": lot})
    compiled = density_of(posterior_of(data, "(1 | lot)", draws=10))
    point, held, seen = compiled.start(0), {}, set()
    for _ in range(20_000):
        found = compiled(point.copy())
        held[rng.integers(50)] = found[2:4][: rng.integers(3)]  # This stirs the heap.
        seen.add((found.logp, found.gradient.tobytes()))
    assert len(seen) == 1


def test_the_gradient_is_that_of_the_density(mixed):
    compiled = density_of(mixed)
    for seed in range(3):
        point = compiled.start(seed)
        expected = slopes_by_differences(lambda x: compiled(x).logp, point)
        np.testing.assert_allclose(compiled(point).gradient, expected, rtol=1e-5, atol=1e-4)


def variables_of_the_model(compiled, point):
    """Those of the `pm.Model` that give the same curves. A walk's first stride moves nothing."""
    steps = compiled.steps
    found = compiled(point)
    level_sd, tilt_sd, pace, shared_pace = np.exp(point[:4])
    to_strides = np.linalg.pinv(steps.walks(np.eye(steps.size)))
    shape = max(1 + found.shared @ steps.overall[: steps.size], 0.3)
    of_gain = found.effects[:, density.GAIN] * (shape - 1)
    both = found.effects[:, density.TILT] + of_gain
    move = np.where(both < 0, shape * np.log1p(both / shape), both) - of_gain
    own_pace = found.effects[:, density.PACE, None]

    def strides(effects, guide, pace):
        normals = effects[:, density.WALK : density.WALK + steps.size] / pace
        values = (guide.walks @ normals[..., None])[..., 0] @ to_strides
        values[:, 0] = normals[:, -1]
        return values

    fleet = found.fleet_effects
    return dict(zip((f"{name}_log__" for name in PRIOR_SCALES), point[:4], strict=True)) | {
        "mean_offset": fleet[density.LEVEL] / MEAN_SD,
        "slope_offset": fleet[density.TILT] / SLOPE_SD,
        "shared_offset": strides(fleet[None], compiled.guides.fleet, shared_pace)[0],
        "level_offset": found.effects[:, density.LEVEL] / level_sd,
        "tilt_offset": move / tilt_sd,
        "gain_offset": found.effects[:, density.GAIN] / GAIN_SD,
        "pace_offset": np.log(own_pace[:, 0] / pace) / 0.9,
        "walk_offset": strides(found.effects, compiled.guides.groups, own_pace),
        "slopes": point[compiled.slopes],
    }


def test_the_compiled_density_is_that_of_the_pymc_model(mixed):
    compiled = density_of(mixed)
    logp = mixed.model.compile_logp(mode="FAST_COMPILE")

    def flat(point):
        return np.concatenate([*map(np.ravel, variables_of_the_model(compiled, point).values())])

    differences = []
    for seed in range(3):
        point = compiled.start(seed)
        log_jacobian = np.linalg.slogdet(slopes_by_differences(flat, point))[1]
        stated = logp(variables_of_the_model(compiled, point)) + log_jacobian
        differences.append(compiled(point).logp - stated)
    assert np.ptp(differences) < 1e-5


def test_its_laws_give_each_row_the_likelihood_that_was_sampled(mixed):
    """The sampler sees a tally. The scores and the answers come from each row's own law."""
    draws = mixed.draws.thinned(1)
    rows = np.arange(len(mixed.data))
    by_row = pointwise_loglik(draws.law(mixed.design.rows), mixed.data)
    np.testing.assert_allclose(draws.loglik(rows), by_row, atol=1e-9)

    compiled = density_of(mixed)
    units = Units.of(mixed.spec, draws.weibull_slopes)
    own = draws.own[0, :, : draws.steps.size].astype(float)
    log_factors = compiled.tally.known_log_factors + compiled.tally.columns @ draws.slopes[0]
    tallied = density._loglik(own, log_factors, compiled.tally, compiled.constants)[0]
    of_stretched_ages = by_row[0] + mixed.data.exact * units.log_stretch
    expected = np.bincount(units.group, mixed.data.count * of_stretched_ages)
    np.testing.assert_allclose(tallied, expected, rtol=1e-5)


def test_its_quantiles_and_its_hazard_are_those_of_its_survival_function(mixed):
    law = mixed.draws.thinned(5).law(mixed.design.rows)
    for share in (1e-9, 1e-3, 0.3):
        age = law.ppf(share)
        np.testing.assert_allclose(law.cdf(age), share, rtol=1e-5)
        slope = (law.logsf(age) - law.logsf(age * (1 + 1e-7))) / (1e-7 * age)
        np.testing.assert_allclose(np.exp(law.log_hazard(age)), slope, rtol=1e-4)


def test_a_huge_hazard_before_a_groups_units_entered_leaves_their_likelihood_alone():
    rng = np.random.default_rng(0)
    lot = LOT[:300] % 2
    data = pf.Lifetimes(5 * lot + rng.exponential(3, 300), entry=5.0 * lot, covariates={"lot": lot})
    post = posterior_of(data, draws=10, tune=50)
    compiled = density_of(post)
    draws = post.draws.thinned(1)

    found = []
    for log_hazard in (0, 80):
        draws.own[0, 1, 0] = log_hazard
        own = draws.own[0, :, : draws.steps.size].astype(float)
        tallied = density._loglik(own, np.zeros(1), compiled.tally, compiled.constants)[0]
        found += [tallied.sum(), draws.loglik(np.arange(300)).sum()]
    assert np.ptp(found) < 1e-3


def test_it_is_saved_with_its_covariates(mixed, tmp_path):
    mixed.save(tmp_path)
    at = {"lot": 1, "load": 2.0, "wet": 1}
    pd.testing.assert_frame_equal(pf.load(tmp_path).quantile(0.001, at), mixed.quantile(0.001, at))


@pytest.mark.slow
def test_the_early_lives_of_steep_and_flat_lots_follow_their_own_shapes():
    rng = np.random.default_rng(0)
    lot = np.arange(720) % 8
    shapes = np.linspace(0.8, 3, 8)
    post = sampled(100 * rng.weibull(shapes[lot]), rng.uniform(50, 150, 720), lot)
    for each in (0, 7):
        found = post.quantile([1e-4, 0.001, 0.01], {"lot": each})
        truth = stats.weibull_min(shapes[each], scale=100).ppf(found.index)
        assert ((found["lower"] < truth) & (truth < found["upper"])).all()


@pytest.mark.slow
def test_an_accelerated_test_is_carried_to_ages_far_beyond_the_data():
    rng = np.random.default_rng(0)
    columns = {"lot": LOT[:600], "load": rng.choice([3.0, 4.0, 5.0], 600)}
    life = 1e4 * np.exp(-columns["load"]) * rng.weibull(2.5, 600)
    post = posterior_of(pf.Lifetimes(life, covariates=columns), "load + (1 | lot)")
    found = post.quantile(0.5, {"load": 0.0, "lot": 0}).iloc[0]
    assert found["lower"] < 1e4 * np.log(2) ** 0.4 < found["upper"] < 2 * found["lower"]


@pytest.mark.slow
def test_a_small_lot_that_is_left_out_scores_as_lots_that_are_drawn_from_the_prior():
    rng = np.random.default_rng(0)
    lot = np.arange(150) // 5
    post = sampled(rng.lognormal(0, 0.5, 30)[lot] * rng.weibull(2, 150), 0.8, lot, draws=100)
    draws = post.draws.thinned(4)
    found = density_of(post).loglik_as_new(draws, rng)[:, 0]

    rows = post.design.rows.take(np.arange(5))
    as_new = rows._replace(group_codes=rows.group_codes - 1)
    law = draws.take(np.arange(4).repeat(5000)).law(as_new)
    each = pointwise_loglik(law, post.data.take(np.arange(5))).sum(axis=1).reshape(4, -1)
    np.testing.assert_allclose(found, logsumexp(each, axis=1) - np.log(5000), atol=0.2)

    weibull = pf.sample(post.data, "weibull", "(1 | lot)", draws=200, chains=2)
    assert post.loo(group="lot").elpd == pytest.approx(weibull.loo(group="lot").elpd, abs=6)


def test_ages_in_whole_months_make_no_spikes():
    life = np.ceil(np.random.default_rng(0).exponential(20, len(LOT)))
    found = sampled(life, 30).hazard(np.arange(0.2, 29, 0.4), {"lot": 0})["estimate"]
    np.testing.assert_allclose(found, 1 - np.exp(-1 / 20), rtol=0.25)


def test_an_erratic_group_gets_a_wider_forecast_than_a_steady_one():
    rng, ages = np.random.default_rng(0), np.linspace(0, 12, 1201)
    spent = rng.exponential(size=len(LOT))
    in_waves = np.cumsum(0.05 * np.exp(1.5 * np.sin(2.5 * ages))) * 0.01
    life = np.where(LOT == 0, np.interp(spent, in_waves, ages), spent / 0.08)
    found = sampled(life, rng.uniform(1, 10, len(LOT))).expected_failures(1, by="lot")
    widths = np.log(found["upper"] / found["lower"]).to_numpy()
    assert widths[0] > 2 * widths[1:].max()
    assert (widths[1:] < 1.5 * 4 / np.sqrt(found["estimate"].iloc[1:])).all()  # Nearly Poisson's.


def test_the_fleet_of_very_unlike_lots_is_the_mean_of_many_new_lots():
    rng = np.random.default_rng(0)
    lot = np.arange(900) % 10
    shapes = 2 * np.exp(0.5 * stats.norm.ppf(np.linspace(0.05, 0.95, 10)))
    life = 1000 * rng.lognormal(0, 0.4, 10)[lot] * rng.weibull(shapes[lot])
    post = sampled(life, rng.uniform(300, 1500, 900), lot)
    found = post.population().quantile(0.01).iloc[0]
    of_all_lots = (
        1000 * rng.lognormal(0, 0.4, 10**6) * rng.weibull(2 * rng.lognormal(0, 0.5, 10**6))
    )
    assert found["estimate"] == pytest.approx(np.quantile(of_all_lots, 0.01), rel=0.6)

    # Each of 4,000 copies of one draw has a new lot of its own.
    rows = post.design.rows_at(pd.DataFrame(index=[0]))
    ages = np.array([30.0, 300, 1000])[:, None, None]
    for draw in (0, 200, 400):
        one_by_one = post.draws.take(np.full(4000, draw)).law(rows).cdf(ages).mean(axis=1)
        fleet = post.draws.take([draw]).population_law(rows).cdf(ages)
        np.testing.assert_allclose(fleet[:, 0], one_by_one, rtol=0.1, atol=0.003)
