import inspect
import pickle
import subprocess
import sys
import warnings

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc import testing
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.families.formulas.softened import KNEE
from pymc_frechet.plugin.tensor_ops import TENSOR
from tests.bayes.graphs import PLAIN, REWRITTEN, function, model_logp
from tests.families.oracle import SURVIVAL
from tests.support import FIRST_SIX, LIFETIME_FAMILIES, assert_tails, slow_but, tail_cases

WITH_SLOW_GRADIENTS = {"bfr", "befr", "wfr", "gamma"}


@pytest.fixture(autouse=True)
def no_compiler(request):
    flags = {} if "compiled" in request.node.name else {"mode": PLAIN, "cxx": ""}
    with pytensor.config.change_flags(**flags), np.errstate(all="ignore"):
        yield


def symbolic(key):
    family = pf.family(key)
    x, params = pt.dvector("x"), [pt.dvector(name) for name in family.parameters]
    dist = family.distribution.dist(*params)
    return [x, *params], dist, [f(dist, x) for f in (pm.logp, pm.logcdf, pm.logccdf)]


def columns(x, values):
    return [np.asarray(x, float), *(np.full(len(x), value) for value in values)]


@pytest.mark.parametrize("key", LIFETIME_FAMILIES)
def test_tails_match_80_digit_values(key):
    inputs, _, logs = symbolic(key)
    evaluate = function(inputs, logs, REWRITTEN)
    for params, rows in tail_cases(key):
        assert_tails(rows, *evaluate(*columns(rows.x, params.values())))
    outside = evaluate(*columns([-1, 0, np.inf], params.values()))
    assert np.array(outside).tolist() == [[-np.inf] * 3, [-np.inf, -np.inf, 0], [0, 0, -np.inf]]


@pytest.mark.slow
@pytest.mark.parametrize("key", LIFETIME_FAMILIES)
def test_icdf_inverts_the_lower_tail(key):
    inputs, dist, _ = symbolic(key)
    params, rows = tail_cases(key)[0]
    rows = rows[rows.logsf > -5]
    found = function(inputs, pm.icdf(dist, inputs[0]))(
        *columns([*np.exp(rows.logcdf), 0, 1], params.values())
    )
    np.testing.assert_allclose(found, [*rows.x, 0, np.inf], rtol=1e-9)


@pytest.mark.parametrize("key", slow_but(LIFETIME_FAMILIES, "frechet", "ipfr"))
def test_agrees_with_numpy_and_gradients_are_finite_and_right(key):
    check_values_and_gradients(key, 1 if key in WITH_SLOW_GRADIENTS else 3, PLAIN)


@pytest.mark.slow
@pytest.mark.parametrize("key", sorted(WITH_SLOW_GRADIENTS))
def test_compiled_gradients_of_the_incomplete_functions(key):
    check_values_and_gradients(key, 3, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "point"),
    [
        ("bfr", [27, 284, 0.068, 12.7, 15.5]),
        ("bfr", [463, 0.099, 374, 9, 579]),
        ("gamma", [1646, 546.5, 2.78]),
        ("gamma", [1400, 546.5, 2.78]),
    ],
)
def test_slopes_of_the_incomplete_functions_at_extreme_shapes(key, point):
    inputs, _, logs = symbolic(key)
    slopes = function(inputs, pt.grad(logs[2].sum(), inputs))
    with mp.workdps(40):
        exact = [
            float(mp.diff(lambda *p: mp.log(SURVIVAL[key](*p)), point, tuple(order)))
            for order in np.eye(len(point), dtype=int).tolist()
        ]
    np.testing.assert_allclose(np.ravel(slopes(*np.array(point)[:, None])), exact, rtol=1e-6)


def test_compiled_incomplete_beta_survives_rounding_at_the_mean():
    a, b = np.random.default_rng(0).uniform(2, 50, (2, 1000))
    x = 1 - b / (a + b)
    inputs = pt.dvectors("abx")
    found = pytensor.function(inputs, TENSOR.betainc(*inputs), mode="FAST_RUN")(a, b, x)
    np.testing.assert_allclose(found, stats.beta.cdf(x, a, b), rtol=1e-11)


def check_values_and_gradients(key, functions, mode):
    """Of the first so many of logp, logcdf and logccdf."""
    family, (inputs, _, logs), rng = pf.family(key), symbolic(key), np.random.default_rng(3)
    slopes = [pt.stack(pt.grad(each.sum(), inputs)) for each in logs[:functions]]
    evaluate = function(inputs, [pt.stack(logs[:functions]), pt.stack(slopes)], mode)
    count = 400
    values = np.array([r.floor + 10 ** rng.uniform(-3, 3, count) for r in family.records])
    values[:, :10] = np.array([r.floor + 10 ** rng.uniform(-0.4, 0.4, 10) for r in family.records])
    values[0, 0] = 1 + family.records[0].floor  # PyMC's default start, and alpha-log's 0/0.
    x = np.clip(
        np.exp(family(*values).log_quantile_at_logit(rng.uniform(-25, 25, count))), 1e-30, 1e30
    )
    x[-count // 4 :] = 10 ** rng.uniform(-3, 3, count // 4)

    def by_numpy(point):
        law = family(*point[1:])
        return np.array([law.logpdf(point[0]), law.logcdf(point[0]), law.logsf(point[0])])[
            :functions
        ]

    point = np.vstack([x, values])
    found, gradients = evaluate(*point)
    exact = by_numpy(point)
    is_softened = exact < -0.999 * KNEE
    np.testing.assert_allclose(found[~is_softened], exact[~is_softened], rtol=1e-7, atol=1e-9)
    assert (found[is_softened] < -0.999 * KNEE).all()
    assert np.isfinite(gradients.transpose(0, 2, 1)[np.isfinite(found)]).all()
    for j, step in enumerate(1e-6 * np.eye(len(point))[:, :, None]):
        change = (by_numpy(point * (1 + step)) - by_numpy(point * (1 - step))) / 2e-6
        np.testing.assert_allclose(
            (gradients[:, j] * point[j])[:, :10], change[:, :10], rtol=1e-4, atol=1e-6
        )


@pytest.mark.parametrize("key", FIRST_SIX)
def test_pymcs_own_checks(key):
    family = pf.family(key)
    support = testing.Domain([0, 0.9, 1.3, 6, np.inf])
    domains = {name: testing.Domain([0, 0.6, 1.7, np.inf]) for name in family.parameters}

    def sf(value, params):
        return SURVIVAL[key](
            mp.mpf(float(value)), *(mp.mpf(float(params[n])) for n in family.parameters)
        )

    def logpdf(value, **params):
        return float(
            mp.log(
                -mp.diff(
                    lambda x: SURVIVAL[key](x, *map(float, map(params.get, family.parameters))),
                    float(value),
                )
            )
        )

    with mp.workdps(400):
        testing.check_logp(family.distribution, support, domains, logpdf)
        testing.check_logcdf(
            family.distribution, support, domains, lambda value, **p: float(mp.log1p(-sf(value, p)))
        )
        if check := getattr(testing, "check_logccdf", None):  # PyMC 5 has none.
            check(
                family.distribution,
                support,
                domains,
                lambda value, **p: float(mp.log(sf(value, p))),
            )
    testing.check_icdf(family.distribution, domains, lambda q, **p: family(**p).ppf(q))


class TestFrechetDraws(testing.BaseTestDistributionRandom):
    pymc_dist = pf.Frechet
    pymc_dist_params = expected_rv_op_params = {"power": 2.0, "scale": 3.0}  # noqa: RUF012
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


@pytest.mark.parametrize(
    "key",
    [
        *FIRST_SIX,
        "lognormal",
        "marshall_olkin(weibull)",
        pytest.param("bfr", id="bfr-compiled", marks=pytest.mark.slow),
    ],
)
def test_draws_follow_the_law_and_the_seed(key):
    family = pf.family(key)
    values = [1.7, 2.3, 1.2, 3.1][: len(family.parameters)]
    dist = family.distribution.dist(*values, size=1500)
    draws = pm.draw(dist, random_seed=3)
    assert stats.kstest(draws, family(*values).cdf).pvalue > 0.01
    assert (pm.draw(dist, random_seed=3) == draws).all()


def test_as_a_prior_with_dims_median_and_a_log_transform():
    with pm.Model(coords={"site": list("abc")}) as model:
        power = pm.HalfNormal("power")
        x = pf.XgammaFrechet("x", theta=power, power=power, median=[1.0, 2, 3], dims="site")
        pf.InversePowerFrechet("y", alpha=2, median=5, shape=(2, 3))
    assert isinstance(x.owner.op, pf.XgammaFrechet) and issubclass(pf.XgammaFrechet, pm.Continuous)
    start = model.initial_point()
    np.testing.assert_allclose(start["x_log__"], np.log([1, 2, 3]), atol=1e-12)
    np.testing.assert_allclose(start["y_log__"], np.full((2, 3), np.log(5)))
    assert pm.sample_prior_predictive(4, model=model).prior["x"].dims[2:] == ("site",)
    assert "XgammaFrechet" in model.str_repr()


def test_the_gradient_through_a_solved_median():
    theta = pt.dscalar()
    slope = pt.grad(pm.logp(pf.XgammaFrechet.dist(theta, 2.0, median=3.0), 4.0), theta).eval(
        {theta: 0.7}
    )
    ends = pf.family("xgfr")(theta=[0.7 - 1e-6, 0.7 + 1e-6], power=2, median=3).logpdf(4)
    assert slope == pytest.approx(np.diff(ends)[0] / 2e-6, rel=1e-6)


def test_inside_censored_truncated_and_mixture():
    dist, peer = pf.AlphaLogFrechet.dist(1, 2, 3), stats.invweibull(2, scale=3)
    censored = pm.logp(pm.Censored.dist(dist, 2, 1e30, size=3), [2, 5, 1e30]).eval()
    np.testing.assert_allclose(censored, [peer.logcdf(2), peer.logpdf(5), np.log(9e-60)])
    truncated = pm.Truncated.dist(dist, lower=4)
    assert pm.logp(truncated, 5).eval() == pytest.approx(peer.logpdf(5) - peer.logsf(4))
    assert pm.draw(truncated, 50, random_seed=1).min() > 4
    mixture = pm.Mixture.dist([0.3, 0.7], [dist, pm.Weibull.dist(1, 1)])
    assert pm.logp(mixture, 2).eval() == pytest.approx(np.log(0.3 * peer.pdf(2) + 0.7 * np.exp(-2)))
    batched = pm.Mixture.dist([0.5, 0.5], pf.Frechet.dist(2, [3, 3]), size=4)
    assert pm.draw(batched).shape == (4,)


def test_with_data_and_predictive_sampling():
    with pm.Model() as model:
        scale = pm.Data("scale", [1.0, 2.0])
        pf.Frechet(
            "y", pm.LogNormal("power", 4, 0.1), scale, observed=[1.0, 2.0], shape=scale.shape
        )
        prior = pm.sample_prior_predictive(20, random_seed=1).prior
        pm.set_data({"scale": [10.0, 20.0, 30.0]})
    prior = prior.to_dataset() if hasattr(prior, "to_dataset") else prior
    drawn = pm.sample_posterior_predictive(
        prior, model, predictions=True, random_seed=1, progressbar=False
    )
    np.testing.assert_allclose(
        drawn.predictions["y"].median(["chain", "draw"]), [10, 20, 30], rtol=0.05
    )


def test_bad_parameters_raise_and_a_model_gives_minus_infinity():
    with pytest.raises(ParameterValueError, match="power > 0"):
        pm.logp(pf.Frechet.dist(-1, 1), 1.0).eval()
    with pytest.raises(ValueError, match="not both"):
        pf.Frechet.dist(1, 1, median=1)
    with pm.Model() as model:
        pf.Frechet("y", pm.Normal("power"), 1, observed=2.0)
    assert model.compile_logp()({"power": -1.0}) == -np.inf
    assert np.isfinite(model_logp(model)({"power": 1.0}))


def test_pickles_open_in_a_new_process():
    dists = [
        pf.XgammaFrechet.dist(2, 2, 2),
        pf.family("alpha_log(weibull)").distribution.dist(2, 2, 2),
    ]
    assert pickle.loads(pickle.dumps(pf.Frechet)) is pf.Frechet
    script = (
        "import pickle, sys, pymc as pm\n"
        "for d in pickle.load(sys.stdin.buffer): print(pm.logp(d, 1.5).eval(mode='FAST_COMPILE'))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(dists))
    assert list(map(float, printed.split())) == pytest.approx(
        [float(pm.logp(d, 1.5).eval()) for d in dists]
    )


def test_classes_have_real_signatures_and_docstrings():
    for family in map(pf.family, LIFETIME_FAMILIES):
        if family.class_name:
            made = getattr(pf, family.class_name)
            assert made is family.distribution
            assert (
                tuple(inspect.signature(made.dist).parameters)[: len(family.parameters)]
                == family.parameters
            )
            assert all(f"{name} : " in made.__doc__ for name in family.parameters)


def sampler_cases():
    for key in FIRST_SIX:
        for sampler in ("pymc", "nutpie", "numpyro"):
            quick = (key, sampler) == ("altf", "nutpie")
            yield pytest.param(key, sampler, marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(("key", "sampler"), list(sampler_cases()))
def test_compiled_samplers_find_the_posterior(key, sampler):
    family, times = pf.family(key), pf.load_dataset("floods").time
    shapes = [name for name in family.parameters[:-1] if name not in family.held]
    with pm.Model(), warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode")
        params = {name: pm.LogNormal(name, 0.5 * (key != "altf"), 0.5) for name in shapes}
        family.distribution("y", **params, median=pm.LogNormal("median", 3.7, 0.5), observed=times)
        idata = pm.sample(
            400, tune=400, chains=1, nuts_sampler=sampler, random_seed=1, progressbar=False
        )
    assert float(idata.posterior["median"].mean()) == pytest.approx(
        pf.fit(times, key).law.median(), rel=0.06
    )
