"""Far from the data, PyMC gets a softened law: one that a chain can leave, and exact elsewhere."""

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import pymc_frechet as pf
from benchmarks import first_try
from pymc_frechet.families.formulas.softened import softened
from pymc_frechet.families.ops import NUMPY
from tests.bayes.graphs import PLAIN, REWRITTEN, function
from tests.support import LIFETIME_FAMILIES

STRUCTURES = ["defective(weibull)", "mixture(weibull, frechet)", "competing(eofie, gompertz)"]


@pytest.fixture(autouse=True)
def no_compiler(request):
    flags = {} if "compiled" in request.node.name else {"mode": PLAIN, "cxx": ""}
    with pytensor.config.change_flags(**flags), np.errstate(all="ignore"):
        yield


def softened_logs(key, x, *values):
    family = pf.family(key)
    logs = family(*values).log_params
    return softened(NUMPY, lambda xp: family.logs_of_value(xp, x, logs, 0.0))


@pytest.mark.parametrize("key", [*LIFETIME_FAMILIES, *STRUCTURES])
def test_it_is_finite_everywhere_and_exact_above_minus_ten_million(key):
    rng = np.random.default_rng(0)
    values = [
        rng.uniform(size=3000) if r.link == "logit" else r.floor + 10 ** rng.uniform(-3, 3, 3000)
        for r in pf.family(key).records
    ]
    x = 10 ** rng.uniform(-6, 6, 3000)
    law = pf.family(key)(*values)
    found = softened_logs(key, x, *values)
    for soft, exact in zip(found[:3], [law.logcdf(x), law.logsf(x), law.logpdf(x)], strict=True):
        near = exact > -1e7
        assert np.isfinite(soft).all()
        np.testing.assert_allclose(soft[near], exact[near], rtol=1e-12, atol=1e-12)
        assert (soft[~near] < -0.99e7).all() and (soft > -1e25).all()


def test_a_generator_that_undoes_its_parents_far_tail_is_exact():
    found = pm.logcdf(pf.ExtendedOddFrechetInvertedExponential.dist(2, 1e-30, 1e30), 1.5).eval()
    assert found == pytest.approx(float(-(mp.expm1(1 / mp.mpf(1.5)) ** 2)), rel=1e-12)


@pytest.mark.parametrize(("alpha", "x"), [(1e250, 1e10), (1e-250, 0.1), (1e99, 0.01)])
def test_an_extreme_shape_is_exact_unless_the_density_is_hopeless_too(alpha, x):
    with mp.workdps(400):
        parent = mp.exp(-(mp.mpf(x) ** -2))
        ratio = (mp.mpf(alpha) - 1) / mp.log(alpha) / (parent + alpha * (1 - parent))
        exact = float(mp.log(ratio * 2 * parent / mp.mpf(x) ** 3))
    assert pm.logp(pf.AlphaLogFrechet.dist(alpha, 2, 1), x).eval() == pytest.approx(exact, 1e-12)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_truncation_far_out_is_no_false_mode_and_leads_back(side):
    """With a tiny alpha the hazard is huge, and all but the same at the time and at its bound."""
    log_hazard = pt.dscalar()
    if side == "lower":
        dist = pf.InversePowerFrechet.dist(1e-12, log_hazard, np.e)
        logp = pm.logp(pm.Truncated.dist(dist, lower=1.0), 2.0)
    else:
        dist = pf.Frechet.dist(log_hazard, np.e)
        logp = pm.logp(pm.Truncated.dist(dist, upper=1 + 1e-12), 1.0)
    evaluate = function([log_hazard], [logp, pt.grad(logp, log_hazard)])
    for depth in (19.0, 30.0, 230.25, 5000.0):
        value, slope = evaluate(depth)
        assert -1e12 < value < -1e7 and slope < -1e7


def test_outside_the_support_it_is_still_impossible():
    assert pm.logp(pf.GeneralizedExtremeValue.dist(0, 1, -0.5), 3.0).eval() == -np.inf
    delayed = pf.family("threshold(weibull)").distribution.dist(5.0, 2.0, 1.0)
    assert pm.logp(delayed, 3.0).eval() == -np.inf


def test_late_entry_is_exact_while_digits_last_and_then_leads_back():
    data = pf.Lifetimes([1e7 + 2.0], entry=[1e7])
    with pm.Model() as model:
        pf.observe_lifetimes("y", pf.Exponential.dist(pt.exp(pm.Flat("log_scale"))), data)
    logp = function(model.value_vars, [model.logp(), model.dlogp()], REWRITTEN)
    assert logp(0.0)[0] == pytest.approx(-2.0, abs=1e-6)
    for log_scale in (-3.0, -50.0, -500.0):
        value, slope = logp(log_scale)
        assert -1e12 < value < -1e7 and slope > 1e7


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


SAMPLED = [
    ("nutpie", "ipfr", "half-normal", "complete", "guinea_pigs", 1.0),
    slow("nutpie", "xgfr", "half-Cauchy", "complete", "carbon_fibres_20mm", 1e-3),
    slow("nutpie", "altf", "half-normal", "complete", "carbon_fibres_20mm", 1e-3),
    slow("nutpie", "eofie", "half-normal", "censored", "repair_times", 1e-3),
    slow("nutpie", "ipfr", "half-normal", "late", "floods", 1e3),
    slow("pymc", "eofie", "half-normal", "complete", "vinyl_chloride", 1.0),
    slow("numpyro", "ipfr", "half-normal", "regression", "leukaemia", 1.0),
]


@pytest.mark.parametrize(("sampler", "key", "prior", "design", "name", "unit"), SAMPLED)
def test_compiled_chains_leave_the_priors_means(sampler, key, prior, design, name, unit):
    values = first_try.columns(name, unit, design, 0)
    with first_try.newcomers_model(key, prior, design, values):
        options = {"chains": 4, "cores": 1, "random_seed": 1, "progressbar": False}
        assert first_try.outcome(pm.sample, 100, nuts_sampler=sampler, **options) == "fine"
