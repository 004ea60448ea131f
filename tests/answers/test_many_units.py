"""Answers for many cases are made in blocks, and by machine code. Neither changes a number."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.answers.question import central_limits
from pymc_frechet.predictive.compiled import compiled
from tests.support import STRUCTURES, slow_but

TIMES = np.array([20.0, 50.0, 120.0])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    load = rng.normal(size=200)
    life = 100 * rng.weibull(1.5, 200) * np.exp(0.3 * load)
    return pf.Lifetimes(np.minimum(life, 100), life < 100, covariates={"load": load})


@pytest.fixture(scope="module")
def posterior(data):
    return pf.sample(data, "weibull", "load", draws=250, chains=2)


def test_many_units_agree_with_scipy_on_the_draws(posterior):
    load = np.random.default_rng(1).normal(size=300)
    drawn = posterior.idata.posterior
    power, scale, slope = (drawn[v].values.reshape(-1, 1, 1) for v in ("power", "scale", "load"))
    expected = stats.weibull_min.sf(TIMES, power, scale=scale * np.exp(slope * load[:, None]))

    found = posterior.survival(TIMES, {"load": load}, summary=False)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    limits = np.quantile(expected, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf")
    table = posterior.survival(TIMES, {"load": load}, method="posterior")
    np.testing.assert_allclose(table, limits.reshape(3, -1).T, rtol=1e-9)


def test_the_memory_does_not_grow_with_the_draws_of_all_units(posterior):
    at = pd.DataFrame({"load": np.linspace(-2, 2, 5000)})
    tracemalloc.start()
    posterior.survival(TIMES, at)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * len(at) * len(TIMES) * 8 / 4


@pytest.mark.parametrize("question", slow_but(["survival", "hazard", "remaining_life"], "survival"))
def test_a_case_has_the_same_answer_among_others_as_alone(data, question):
    result = pf.compare(data, ["weibull", "lognormal"], "load", bayes=False)
    result.drift = True
    ask = getattr(result, question)
    load = np.r_[0.5, 0.5, np.linspace(-2, 2, 80)]
    together = ask(TIMES, at={"load": load}).to_numpy().reshape(len(load), len(TIMES), 3)
    for case in (0, 1, 50, 81):
        np.testing.assert_allclose(together[case], ask(TIMES, at={"load": load[case]}), rtol=1e-9)


@pytest.mark.parametrize("key", slow_but([*pf.list_families(), *STRUCTURES], "gev", STRUCTURES[1]))
def test_machine_code_agrees_with_numpy(key):
    family = pf.family(key)
    rng = np.random.default_rng(2)
    logs = {name: rng.uniform(0.1, 0.6, (300, 1)) for name in family.parameters}
    law = family.law(logs, rng.normal(size=(300, 20)))
    shared = np.geomspace(1e-3, 1e3, 5)[:, None, None]
    for x in (shared, shared * rng.uniform(size=(300, 1))):
        for name in ("logsf", "logcdf", "logpdf"):
            found = getattr(compiled(law), name)(x)
            np.testing.assert_allclose(found, getattr(law, name)(x), rtol=1e-8, atol=1e-12)

    positions = np.linspace(-6, 6, 1200)
    few = family.law({name: values[:20] for name, values in logs.items()})
    for name, expected in few.logs(positions)._asdict().items():
        found = getattr(compiled(few).logs(positions), name)
        np.testing.assert_allclose(found, expected + 0 * found, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 40, 999, 1000])
def test_the_limits_of_draws_are_numpys_quantiles(count):
    draws = np.random.default_rng(count).normal(size=(count, 2, 3))
    shares = [0.5, (1 - 0.9) / 2, (1 + 0.9) / 2]
    expected = np.quantile(draws, shares, axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(central_limits(draws, 0.9), expected)


def test_the_one_curved_covariate_among_many_is_found():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.uniform(-1, 1, (400, 8))).add_prefix("x")
    life = rng.weibull(3, 400) * np.exp(frame.sum(axis=1) / 2 + 0.6 * frame["x5"] ** 2)
    data = pf.Lifetimes(life.clip(upper=3), life < 3, covariates=frame)
    facts = pf.fit(data, "weibull", formula=" + ".join(frame)).facts
    assert [each.figures["term"] for each in facts if each.topic == "curved"] == ["x5"]


@pytest.mark.slow
@pytest.mark.parametrize("power", [0.5, 20])
def test_a_large_samples_coarse_rule_gives_the_fit_and_the_posterior_of_all_its_rows(power):
    life = 100 * np.random.default_rng(4).weibull(power, 30_000)
    expected = stats.weibull_min.fit(life, power, floc=0, scale=100)
    fit = pf.fit(life, "weibull")
    assert fit.loglik >= stats.weibull_min.logpdf(life, *expected).sum() - 1e-6
    table = pf.sample(life, "weibull").summary()
    for name, error in fit.se.items():
        assert table.loc[name, "mean"] == pytest.approx(fit.params[name], abs=0.1 * error)
        assert table.loc[name, "sd"] == pytest.approx(error, rel=0.07)
