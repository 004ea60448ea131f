"""One suite for the distribution functions of every family."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pymc_frechet as pf
from tests.support import LIFETIME_FAMILIES, assert_tails, tail_cases

every_family = pytest.mark.parametrize("key", LIFETIME_FAMILIES)
X = np.geomspace(0.1, 40, 13)


def laws(key, decades):
    family = pf.family(key)
    values = (
        st.floats(-decades, decades).map(lambda v, r=r: r.floor + 10**v) for r in family.records
    )
    return st.tuples(*values).map(lambda params: family(*params))


@every_family
def test_tails_match_80_digit_values_and_quantiles_invert_them(key):
    for params, rows in tail_cases(key):
        law, x = pf.family(key)(**params), rows.x.to_numpy()
        assert_tails(rows, law.logpdf(x), law.logcdf(x), law.logsf(x))
        lower = rows.logcdf < rows.logsf
        found = np.where(lower, law.ppf(np.exp(rows.logcdf)), law.isf(np.exp(rows.logsf)))
        np.testing.assert_allclose(found, x, rtol=1e-9)
        np.testing.assert_allclose(law.hazard(x), np.exp(rows.logpdf - rows.logsf), rtol=1e-9)
        np.testing.assert_allclose(
            law.reversed_hazard(x), np.exp(rows.logpdf - rows.logcdf), rtol=1e-9
        )


@every_family
@given(data=st.data())
def test_density_integrates_to_one_and_is_the_slope_of_the_cdf(key, data):
    law = data.draw(laws(key, 0.5))
    ends = np.log([*law.ppf([1e-10, 1e-3, 0.1, 0.5]), *law.isf([0.1, 1e-3, 1e-10])])
    mass = integrate.tanhsinh(
        lambda y: np.exp(law.logpdf(np.exp(y)) + y), ends[:-1], ends[1:], rtol=1e-9
    )
    assert mass.integral.sum() == pytest.approx(1, abs=1e-7)
    x = np.exp(ends[1:-1])
    slope = (law.cdf(x * (1 + 1e-6)) - law.cdf(x * (1 - 1e-6))) / (2e-6 * x)
    np.testing.assert_allclose(law.pdf(x), slope, rtol=1e-5)


@every_family
@given(data=st.data())
def test_quantiles_invert_for_parameters_over_six_decades(key, data):
    law, logit = data.draw(laws(key, 3)), np.array([-92.0, -20, -1, 0, 2, 20, 92])
    log_x = law.log_quantile_at_logit(logit)
    logs = law.logs(log_x)
    # Rounding log x moves the logit by this much, where the law is very steep.
    slack = 1e-13 * (1 + abs(log_x)) * np.exp(logs.odds_rate)
    np.testing.assert_array_less(abs(logs.cdf - logs.sf - logit), 1e-8 + slack)


@every_family
@given(data=st.data())
def test_no_nan_anywhere_and_limits_at_the_ends(key, data):
    law, x = data.draw(laws(key, 3)), np.array([-1, 0, 1e-300, 1e-20, 1, 1e20, 1e300, np.inf])
    for (
        name
    ) in "pdf logpdf cdf logcdf sf logsf hazard reversed_hazard cumulative_hazard odds".split():
        assert not np.isnan(getattr(law, name)(x)).any(), name
    assert law.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.pdf([-1, np.inf]).tolist() == [0, 0]
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [0, np.inf]
    assert np.isnan([law.cdf(np.nan), law.ppf(1.5)]).all()


@every_family
def test_draws_pass_a_ks_test(key):
    law = pf.family(key)(**tail_cases(key)[0][0])
    assert stats.kstest(law.rvs(2000, random_state=5), law.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("key", "params", "peer"),
    [
        ("altf", (1, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("altf", (1 + 1e-13, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("mofr", (1, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("befr", (1, 1, 1, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("gmofr", (1, 1, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("kwmofr", (1, 1, 1, 1.7, 2), stats.invweibull(1.7, scale=2)),
        ("mokwfr", (1, 4, 1, 2, 1), stats.invweibull(2, scale=2)),
        ("gie", (1, 2), stats.invweibull(1, scale=2)),
        ("ewird", (1, 2), stats.invweibull(2, scale=2)),
        ("ipfr", (2, 0.6, 0.25), stats.weibull_min(1.2, scale=2)),
        ("inverted(weibull)", (1.7, 0.5), stats.invweibull(1.7, scale=2)),
        ("cdf_power(weibull)", (3, 1.2, 2), stats.exponweib(3, 1.2, scale=2)),
        ("goe", (0.01, 1, 9), stats.gompertz(0.01, scale=9)),
        ("gompertz", (0.01, 9), stats.gompertz(0.01, scale=9)),
        ("loglogistic", (1.7, 2), stats.fisk(1.7, scale=2)),
        ("lognormal", (0.7, 2), stats.lognorm(0.7, scale=2)),
        ("gamma", (2.5, 2), stats.gamma(2.5, scale=2)),
    ],
)
def test_special_cases_are_scipys_laws(key, params, peer):
    law = pf.family(key)(*params)
    for name in ("logpdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, name)(X), getattr(peer, name)(X), rtol=1e-9)
    np.testing.assert_allclose(law.interval(0.9), peer.interval(0.9))
    np.testing.assert_allclose(law.return_level(100), peer.isf(0.01))
    np.testing.assert_allclose(law.quantile_density(0.3), 1 / peer.pdf(peer.ppf(0.3)))
    assert law.support() == peer.support()


def test_hazard_keeps_its_digits_where_density_and_survival_have_none():
    assert pf.family("weibull")(3, 1).hazard(1e30) == pytest.approx(3e60, rel=1e-12)
    assert pf.family("gamma")(2, 5).hazard([1e25, np.inf]) == pytest.approx(0.2, rel=1e-10)
    assert pf.family("frechet")(2, 1).reversed_hazard(1e-30) == pytest.approx(2e90, rel=1e-12)
    assert pf.family("efr")(5, 1, 1).logcdf(1e-4) == pytest.approx(np.log(5) - 1e4, rel=1e-14)


def test_density_at_zero_is_its_limit():
    assert pf.family("weibull")([0.5, 1, 2], 4).pdf(0) == pytest.approx([np.inf, 0.25, 0])


def test_parameters_broadcast_and_a_median_replaces_the_scale():
    law = pf.family("xgfr")(theta=[[0.5], [3]], power=[1, 2, 3], median=7)
    np.testing.assert_allclose(law.cdf(7), np.full((2, 3), 0.5))
    assert law.rvs((4, 2, 3), 1).shape == (4, 2, 3)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(law)).median(), 7)
    assert pf.family("ipfr")(alpha=2, median=3).cdf(3) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pf.family("xgrf"), "Did you mean 'xgfr'"),
        (lambda: pf.family("altf")(alpha=-1, power=1, scale=1), "alpha must be finite and greater"),
        (lambda: pf.family("wfr")(0.5, 1), "power must be finite and greater than 1"),
        (lambda: pf.family("frechet")(power=1), "needs scale"),
        (lambda: pf.family("frechet")(powr=1, scale=1), "Did you mean 'power'"),
        (lambda: pf.family("frechet")(1, 1, median=1), "not both"),
        (lambda: pf.family("ixg")(median=1), "no scale"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_keys_ignore_case_and_have_aliases():
    assert len(LIFETIME_FAMILIES) == 30
    found = [
        pf.family(key).key for key in ("ALTF", "eir", "inverse_weibull", "eie", "kuie", "ofie")
    ]
    assert found == ["altf", "ir", "frechet", "ie", "gie", "eofie"]
