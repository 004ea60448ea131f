import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import logit

import pymc_frechet as pf
from pymc_frechet.bayes.geometry import _pooled_peaks, layout_at
from pymc_frechet.bayes.given_priors import specify
from pymc_frechet.bayes.pymc_model import pymc_model
from pymc_frechet.kernels.density import Density
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.posterior_density import owners, posterior_problem, values_at
from pymc_frechet.plugin import compat
from tests.bayes.graphs import PLAIN, model_logp
from tests.support import FIRST_SIX, expanded, mixed_sample, weibull_loglik


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode=PLAIN, cxx=""), np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(
    ("key", "formula", "fixed"),
    [
        *(
            pytest.param(key, None, None, marks=[pytest.mark.slow] * (key not in FIRST_SIX[:2]))
            for key in pf.list_families()
        ),
        pytest.param("altf", "x + (x | g)", None, marks=pytest.mark.slow),
        ("ipfr", "g", None),
        ("gev", None, None),
        ("gumbel", ["x + (1 | g)", "spread ~ x"], None),
        ("weibull", ["x", "spread ~ x + (1 | g)"], None),
        ("defective(weibull)", "fraction ~ x + (1 | g)", None),
        ("threshold(weibull)", None, None),
        pytest.param("mixture(weibull, loglogistic)", None, None, marks=pytest.mark.slow),
        *(
            pytest.param(key, "x + (1 | g)", None, marks=pytest.mark.slow)
            for key in (
                "competing(defective(weibull), weibull)",
                "competing(weibull, defective(lognormal))",
                "competing(defective(weibull), defective(weibull))",
                "mixture(defective(weibull), frechet)",
                "defective(mixture(weibull, weibull))",
                "marshall_olkin(defective(weibull))",
                "varying_spread(weibull)",
                "varying_fraction(weibull)",
                "multiplied(gev)",
                "flexible",
            )
        ),
        pytest.param("defective(threshold(lognormal))", None, None, marks=pytest.mark.slow),
        pytest.param("threshold(defective(weibull))", None, None, marks=pytest.mark.slow),
        ("lognormal", "hazard ~ x + (1 | g)", None),
        ("weibull", ["(x | c | g)", "spread ~ (1 | c | g)"], None),
        pytest.param("altf", ["x", "alpha ~ x + (1 | g)"], None, marks=pytest.mark.slow),
        pytest.param(
            "competing(defective(weibull), weibull)",
            ["fraction_1 ~ (1 | g)", "median_2 ~ x"],
            None,
            marks=pytest.mark.slow,
        ),
        ("spread_by_group(gumbel)", "index ~ (1 | g)", None),
        pytest.param("ipl", "x", None, marks=pytest.mark.slow),
        pytest.param("xgfr", "x", {"scale": 2}, marks=pytest.mark.slow),
        pytest.param("frechet", "(1 | g)", {"power": 2}, marks=pytest.mark.slow),
    ],
)
def test_the_compiled_density_is_that_of_the_pymc_model(key, formula, fixed):
    assert_the_same_density(specify(mixed_sample(), key, formula, None, fixed))


@pytest.mark.parametrize(
    ("key", "given"),
    [
        ("weibull", {"power": pm.Gamma.dist(3, 2), "scale": pm.LogNormal.dist(1, 0.7)}),
        (
            "weibull",
            {"x": pm.StudentT.dist(4, mu=0.2, sigma=0.5), "1|g_sigma": pm.Gamma.dist(2, 5)},
        ),
        *(
            pytest.param("altf", given, marks=pytest.mark.slow)
            for given in (
                {"median": pm.LogNormal.dist(1, 1), "spread": pm.HalfNormal.dist(2)},
                {"alpha": pm.Beta.dist(2, 3), "x": pm.Normal.dist(1, 0.3)},
            )
        ),
        ("defective(weibull)", {"fraction": pm.Beta.dist(2, 3)}),
        ("defective(weibull)", {"fraction": pm.LogitNormal.dist(-1, 2)}),
        ("weibull", {"power": pm.Exponential.dist(0.5), "1|g_sigma": pm.HalfCauchy.dist(2)}),
        ("gumbel", {"loc": pm.Normal.dist(3, 2), "scale": pm.HalfNormal.dist(4)}),
        ("weibull", {"B10": (0.5, 4), "beta": (1, 3), "x": (-1, 2), "1|g_sigma": (0.1, 1)}),
        pytest.param("xgfr", {"B2.5": (0.5, 4)}, marks=pytest.mark.slow),
    ],
)
def test_the_usual_priors_are_compiled_as_pymc_has_them(key, given):
    priors = specify(mixed_sample(), key, "x + (1 | g)", given, None)
    assert all(variable.kind for variable in priors.scalars)
    assert_the_same_density(priors)


def assert_the_same_density(priors):
    rng, owner = np.random.default_rng(0), owners(priors)
    (peak,) = _pooled_peaks(priors.spec, posterior_problem(priors, groups=False), 0.0)
    geometry = layout_at(peak).geometry._replace(
        shear=rng.normal(0, 0.1, (len(owner), priors.spec.k)),
        stretch=rng.uniform(size=len(owner)),
        owner=owner,
        others=sum(map(len, priors.shares)),
    )
    geometry = geometry._replace(factor=geometry.factor / 2)
    batch = Batch(priors.spec.coordinates, [posterior_problem(priors, groups=True)])
    density, model = Density(batch, geometry), pymc_model(priors)
    logp = model_logp(model)

    def model_point(x):
        point = {}
        for name, value in values_at(priors, geometry.to_points(x[None].copy())).items():
            variable = model.rvs_to_values[model[name]]
            link = {"log__": np.log, "logodds__": logit}.get(variable.name.removeprefix(f"{name}_"))
            point[variable.name] = link(value[0]) if link else value[0]
        return point

    def flat(x):
        return np.hstack(list(model_point(x).values()))

    gaps = []
    for x in rng.uniform(-0.7, 0.7, (3, density.size)):
        steps = 1e-5 * np.eye(density.size)
        jacobian = np.array([flat(x + step) - flat(x - step) for step in steps]) / 2e-5
        value, gradient = density(x)
        gaps.append(value - logp(model_point(x)) - np.linalg.slogdet(jacobian)[1])
        slopes = [(density(x + step)[0] - density(x - step)[0]) / 2e-5 for step in steps]
        assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-5)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("owner", ["ours", "pymc", "pymc, vector", "mixture"])
def test_observe_lifetimes_has_the_right_likelihood(owner):
    data, scale = mixed_sample(), np.linspace(4, 8, 9) if "vector" in owner else 6.0
    with pm.Model() as model:
        power = pm.Flat("power")
        dist = (pf.family("weibull").distribution if owner == "ours" else pm.Weibull).dist(
            power, scale
        )
        if owner == "mixture":
            dist = pm.Mixture.dist([0.4, 0.6], [dist, pm.Weibull.dist(power, scale)])
        observed = pf.observe_lifetimes("life", dist, data)
    found = model.compile_logp(observed, sum=False)({"power": 1.4})[0]
    np.testing.assert_allclose(found, data.count * weibull_loglik(data, 1.4, scale))


def test_two_observed_variables_keep_their_own_data():
    samples = [pf.Lifetimes([1.0, 2.0], event) for event in ([1, 0], [0, 0])]
    with pm.Model() as model:
        dist = pm.Exponential.dist(pm.Flat("rate"))
        for name, data in zip("ab", samples, strict=True):
            pf.observe_lifetimes(name, dist, data)
    assert model_logp(model)({"rate": 2.0}) == pytest.approx(np.log(2) - 12)


def test_pymcs_own_functions_work_on_a_posterior_and_its_model():
    data = expanded(mixed_sample())
    post = pf.sample(data, "weibull", "x", draws=100, chains=2)
    computed = pm.compute_log_likelihood(
        post.idata, model=post.model, extend_inferencedata=False, progressbar=False
    )
    np.testing.assert_allclose(computed["time"], post.idata.log_likelihood["time"], atol=1e-9)
    drawn = pm.sample_posterior_predictive(post.idata, post.model, random_seed=1, progressbar=False)
    theirs, ours = (each.posterior_predictive["time"].values for each in (drawn, post.idata))
    assert (theirs > data.entry).all() and (ours > data.entry).all()
    assert stats.ks_2samp(theirs[..., 4].ravel(), ours[..., 4].ravel()).pvalue > 0.01
    assert pf.unit_loo(post.idata, data).elpd == pytest.approx(post.loo().elpd)
    prior = (
        pm.sample_prior_predictive(300, post.model, random_seed=1).prior_predictive["time"].values
    )
    assert stats.ks_2samp(prior[0, :, 0], post.prior_predictive()[:, 0]).pvalue > 0.01


def test_a_prior_on_the_median_is_on_the_reported_median():
    given = {
        "median": pm.LogNormal.dist(1, 1),
        "spread": pm.HalfNormal.dist(1),
        "x": pm.Normal.dist(),
    }
    priors = specify(mixed_sample(), "xgfr", "x", given, None)
    values = {
        "median": np.array(3.0),
        "spread": np.array(0.8),
        "x": np.array(0.4),
        "log_theta": np.array(0.1),
    }
    from pymc_frechet.families.ops import NUMPY

    reported = priors.reported(NUMPY, values)
    law = pf.family("xgfr")(reported["theta"], reported["power"], reported["scale"])
    assert [law.median(), np.log(law.ppf(0.75) / law.ppf(0.25)) / 1.34898] == pytest.approx(
        [3, 0.8], rel=1e-5
    )
    assert {v.name for v in pf.build_model(mixed_sample(), "xgfr", "x", given).free_RVs} == set(
        values
    )


@pytest.mark.parametrize(
    ("key", "priors", "message"),
    [
        ("altf", {"alfa": pm.HalfNormal.dist()}, "Did you mean 'alpha'"),
        ("eofie", {"alpha": pm.HalfNormal.dist()}, "held"),
        ("altf", {"scale": pm.HalfNormal.dist(), "median": pm.HalfNormal.dist()}, "not both"),
        ("altf", {"power": 2.0}, r"\.dist\(\)"),
        ("altf", {"power": pm.Normal.dist()}, "positive"),
        ("altf", {"B10": pm.Normal.dist()}, "positive"),
        ("altf", {"power": (3, 1.5)}, "from low to high"),
        ("altf", {"power": (0, 3)}, "strictly between 0 and inf"),
        ("altf", {"power": (1, 2, 3)}, "two numbers"),
        ("altf", {"B10": (1, 2), "median": (2, 5)}, "not both"),
        ("altf", {"B100": (1, 2)}, "Did you mean 'B10'"),
        ("defective(weibull)", {"fraction": (5, 20)}, "strictly between 0 and 1"),
    ],
)
def test_bad_priors_are_named(key, priors, message):
    for entry in (pf.build_model, pf.sample):
        with pytest.raises((ValueError, TypeError), match=message):
            entry(expanded(mixed_sample()), key, priors=priors)


def test_this_nutpie_takes_the_compiled_density():
    assert compat.nutpie_model(None, None, np.zeros(1), 1, np.zeros) is not None
