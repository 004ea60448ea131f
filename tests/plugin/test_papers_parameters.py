"""A newcomer brings a paper's parameters: by its names, and with a prior on each."""

import re
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import optimize

import pymc_frechet as pf


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("altf", {"alpha": 2, "beta": 2, "lam": 1}, "beta is called power"),
        ("altf", {"alpha": 2, "power": 2, "lambda_": 1}, "lambda_ is called scale"),
        ("xgfr", {"theta": 2, "b": 2, "a": 1}, "b is called power"),
        ("xgfr", {"theta": 2, "power": 2, "a": 1}, "a is called scale"),
        ("eofie", {"theta": 2, "alpha": 2, "beta": 1}, "beta is called scale"),
        ("ipfr", {"alpha": 2, "theta": 2, "lambda": 1}, "lambda is called lam"),
    ],
)
def test_a_papers_name_gets_an_error_that_gives_ours(key, given, message):
    family = pf.family(key)
    with pytest.raises(TypeError, match=message):
        family(**given)
    with pytest.raises(TypeError, match=message):
        family.distribution.dist(**given)
    with pm.Model(), pytest.raises(TypeError, match=message):
        family.distribution("y", **given, observed=[1.0, 2.0])
    with pytest.raises(ValueError, match=message):
        pf.fit("repair_times", key, fixed=given)


def test_a_prior_under_a_papers_name_gets_ours():
    with pytest.raises(ValueError, match="lam is called scale"):
        pf.sample("repair_times", "altf", priors={"lam": (1, 2)})


def test_a_missing_parameter_is_still_named():
    with pytest.raises(TypeError, match="Its parameters are alpha, theta and lam"):
        pf.InversePowerFrechet.dist(alpha=1, theta=2, scale=3)
    with pytest.raises(TypeError, match="needs power"):
        pf.AlphaLogFrechet.dist(2, scale=1)


def warnings_of(key, with_priors, **constants):
    family = pf.family(key)
    with pm.Model(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        priors = {name: 2 * pm.Beta(name, 2, 2) for name in with_priors.split()}
        family.distribution("y", **priors, **constants, observed=[1.0, 2.0])
    return [str(each.message) for each in caught if each.category is UserWarning]


@pytest.mark.parametrize(
    ("key", "with_priors", "words"),
    [
        (
            "eofie",
            "theta alpha scale",
            "alpha and scale apart: they act only through alpha * scale",
        ),
        ("eofie", "theta alpha median", "Fix alpha at 1"),
        ("ipfr", "alpha theta lam", "alpha * theta"),
        ("ewird", "alpha theta", "theta * (1 + 1 / alpha**2)"),
        ("marshall_olkin(ewird)", "alpha_2 alpha theta", "alpha and theta apart"),
        ("cdf_power(frechet)", "a power scale", "a and scale apart"),
        (
            "competing(ewird, ewird)",
            "alpha_1 theta_1 alpha_2 theta_2",
            "theta_2 * (1 + 1 / alpha_2",
        ),
    ],
)
def test_priors_on_a_redundant_pair_get_one_warning(key, with_priors, words):
    (message,) = warnings_of(key, with_priors)
    assert words in message


def test_each_model_is_warned_at_its_own_line():
    with pm.Model(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        pair = [pm.HalfNormal("alpha"), pm.HalfNormal("theta")]
        pf.ExtendedWeightedInvertedRayleigh("y", *pair, observed=[1.0, 2.0])
        pf.ExtendedWeightedInvertedRayleigh.dist(*pair)
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__] * 2


def test_other_priors_get_none():
    assert not warnings_of("eofie", "theta scale")
    assert not warnings_of("eofie", "theta median", alpha=3.0)
    assert not warnings_of("eofie", "theta alpha", scale=3.0)
    assert not warnings_of("altf", "alpha power scale")
    assert not warnings_of("ipfr", "alpha theta", lam=2.0)
    shared = pm.HalfNormal.dist()
    assert not warnings_of("ewird", "", alpha=shared, theta=shared)
    assert not warnings_of("cdf_power(frechet)", "a power", scale=1.0)
    assert not warnings_of("marshall_olkin(weibull)", "", alpha=1.0, power=1.0, scale=1.0)


@pytest.mark.parametrize("key", [key for key in pf.list_families() if pf.family(key).redundant])
def test_what_is_called_identified_determines_the_distribution(key):
    """Hold the redundant parameter at 1, and solve for the same combinations."""
    family = pf.family(key)
    ((held, _),) = family.redundant
    given = {name: 0.6 + 0.3 * j for j, name in enumerate(family.parameters)} | {held: 1.7}
    texts = family.identified.split(" and ")
    words = set(re.findall(r"\w+", family.identified))
    solved = [name for name in family.parameters if name in words - {held}][-len(texts) :]

    def others(logs):
        return given | {held: 1.0} | dict(zip(solved, np.exp(logs), strict=True))

    def misses(logs):
        return [np.log(eval(text, others(logs)) / eval(text, dict(given))) for text in texts]

    same = others(optimize.fsolve(misses, np.zeros(len(solved))))
    x = [0.5, 1.0, 3.0]
    np.testing.assert_allclose(family(**same).logpdf(x), family(**given).logpdf(x), rtol=1e-7)
