"""A covariate of the groups is set by `at=`, however the model spells it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_frechet as pf
from tests.own.models import assert_draws, columns_of, made_up, weibull_sf
from tests.support import slow_but

BATCH = np.arange(8).repeat(10)
HUMIDITY = np.array([40, 45, 52, 60, 63, 71, 80, 85])
COATED = np.arange(8) % 2
DATA = pf.Lifetimes(
    50 * np.random.default_rng(0).weibull(2, 80),
    covariates={"batch": BATCH, "humidity": HUMIDITY[BATCH], "coated": COATED[BATCH]},
)


def standardised(b, effect):
    humidity = pm.Data("humidity", HUMIDITY, dims="batch")
    centred = humidity - humidity.mean() + HUMIDITY.mean()
    return pm.Deterministic("of_batch", b[0] * centred + b[1] * COATED + effect)[BATCH]


def looked_up(b, effect):
    humidity = pm.Data("humidity", HUMIDITY, dims="batch")
    index = pm.Data("index", BATCH)
    return b[0] * humidity[index] + b[1] * COATED[BATCH] + effect[index]


SPELLINGS = {
    "plain": lambda b, effect: (b[0] * HUMIDITY + b[1] * COATED + effect)[BATCH],
    "matrix": lambda b, effect: (np.c_[HUMIDITY, COATED] @ b + effect)[BATCH],
    "summed": lambda b, effect: ((np.c_[HUMIDITY, COATED] * b).sum(axis=1) + effect)[BATCH],
    "standardised": standardised,
    "looked up": looked_up,
}


def result_of(log_scale, **centres):
    with pm.Model(coords={"batch": range(8)}) as model:
        scale = 50 * pt.exp(log_scale(pm.Normal("b", shape=2), pm.HalfNormal("sd")))
        pf.observe_lifetimes("t", pm.Weibull.dist(2, scale), DATA)
    result = pf.from_pymc(model, made_up(model, 20, b=[-0.01, 0.3], sd=0.4, **centres))
    return result, columns_of(result.idata)


@pytest.mark.parametrize("spelling", slow_but(SPELLINGS, "matrix", "standardised"))
def test_it_is_set_and_picks_no_batch(spelling):
    def log_scale(b, sd):
        return SPELLINGS[spelling](b, sd * pm.Normal("z", dims="batch"))

    result, drawn = result_of(log_scale, z=np.resize([1.0, 1, -1], 8))
    b = drawn["b"]
    at = {"humidity": 60, "coated": 0}
    assert_draws(result.life_ratio, 0.5, np.exp(8 * b[:, 0]), at, versus={"humidity": 52})

    scale = 50 * np.exp(b @ [90, 1] + drawn["sd"][:, 0] * drawn["z"][:, 3])
    at = {"humidity": 90, "batch": 3}
    assert_draws(result.survival, 30, weibull_sf(30, 2, scale), at)


def test_one_that_only_a_prior_reads_warns_that_it_picks_a_batch():
    def log_scale(b, sd):
        return pm.Normal("u", b[0] * HUMIDITY, sd, dims="batch")[BATCH] + b[1]

    result, drawn = result_of(log_scale, u=np.resize([-0.2, -0.9], 8))
    with pytest.warns(UserWarning, match="picks a single batch"):
        ratio = result.population().life_ratio
        assert_draws(
            ratio, 0.5, np.exp(8 * drawn["b"][:, 0]), {"humidity": 60}, versus={"humidity": 52}
        )


def test_batches_that_ran_at_other_loads_are_not_ranked_in_silence():
    load = BATCH + np.random.default_rng(0).uniform(size=80)

    def log_scale(b, sd):
        return b[0] * pm.Data("load", load) + (b[1] + sd * pm.Normal("z", dims="batch"))[BATCH]

    result, _ = result_of(log_scale, z=np.ones(8))
    with pytest.warns(UserWarning, match="differ in 'load'"):
        result.groups("batch")
    with pytest.warns(UserWarning, match="differ in 'load'"):
        result.population().survival(30, {"batch": 2})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This average over rows")
def test_horseshoe_effects_that_overflow_leave_the_fleet_its_survival():
    with pm.Model(coords={"batch": range(8)}) as model:
        effects = pm.HalfCauchy("own", 1, dims="batch") * pm.Normal("z", dims="batch")
        scale = 50 * pt.exp(pm.HalfNormal("sd") * effects[BATCH])
        pf.observe_lifetimes("t", pf.Weibull.dist(2, scale), DATA)
    result = pf.from_pymc(model, made_up(model, 5, sd=0.3, own=np.ones(8), z=np.ones(8)))

    rng = np.random.default_rng(0)
    new = rng.standard_cauchy(10**5) * rng.normal(size=10**5)
    scales = 50 * np.exp(np.clip(columns_of(result.idata)["sd"] * new, -50, 50))
    assert_draws(
        result.population().survival, 30, weibull_sf(30, 2, scales).mean(axis=1), rtol=0.01
    )
