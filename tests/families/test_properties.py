import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from scipy.special import gamma, kv

import pymc_frechet as pf
from tests.families.oracle import SURVIVAL
from tests.support import LIFETIME_FAMILIES

PARAMS = [1.7, 2.3, 1.2, 3.1, 0.9]
altf, frechet, weibull = map(pf.family, ("altf", "frechet", "weibull"))


def close(expected):
    return pytest.approx(
        np.array(expected, dtype=complex if np.iscomplexobj(expected) else float), rel=1e-8
    )


def integral(function, low=-40, high=60, bends=()):
    """Over x, by way of log x."""
    inner = [y for y in (-8, -3, -1, 0, 1, 2, 3, 5, 12, *bends) if low < y < high]
    return mp.quad(
        lambda y: function(mp.exp(y)) * mp.exp(y),
        [low, *sorted(inner), high],
        method="gauss-legendre",
        maxdegree=5,
    )


@pytest.mark.parametrize("key", LIFETIME_FAMILIES)
def test_a_moment_of_every_family_matches_mpmath(key):
    params = PARAMS[: len(pf.family(key).parameters)]
    law = pf.family(key)(*params)
    r = min(law.tail_index() / 2, 2)
    high = min(np.log(law.isf(1e-30)), 120)
    expected = integral(lambda x: r * x ** (r - 1) * SURVIVAL[key](x, *params), -7, high)
    expected += integral(lambda x: r * x ** (r - 1) * SURVIVAL[key](x, *params), -9, -7) + mp.exp(
        -9 * r
    )
    assert law.moment(r) == close(expected)


@pytest.mark.parametrize(("key", "params"), [("altf", (2.5, 5.5, 1.3)), ("xgfr", (2.0, 2.8, 2.0))])
def test_every_property_matches_mpmath(key, params):
    law = pf.family(key)(*params)

    def sf(x):
        return SURVIVAL[key](x, *params)

    def pdf(x):
        with mp.workdps(40):
            return -mp.diff(sf, x)

    def expect(g, low=-0.8, high=25, bends=(-0.3, 0.4, 0.7)):
        return integral(lambda x: g(x) * pdf(x), low, high, bends)

    mean, t = expect(lambda x: x), 2.2
    m2, m3, m4 = (expect(lambda x, r=r: (x - mean) ** r) for r in (2, 3, 4))
    assert [law.mean(), law.var(), law.std(), law.cv()] == close(
        [mean, m2, m2**0.5, m2**0.5 / mean]
    )
    assert [law.skewness(), law.kurtosis()] == close([m3 / m2**1.5, m4 / m2**2])
    assert [law.central_moment(3), law.cumulant(4)] == close([m3, m4 - 3 * m2**2])
    assert law.moment(-2) == close(expect(lambda x: x**-2))
    below = expect(lambda x: x, high=mp.log(t))
    assert law.incomplete_moment(1, t) == close(below)
    assert law.upper_incomplete_moment(1, t) == close(mean - below)
    assert law.conditional_moment(1, t) == close((mean - below) / sf(t))
    assert law.mean_residual_life(t) == close((mean - below) / sf(t) - t)
    p = float(1 - sf(t))
    assert [law.lorenz(p), law.bonferroni(p)] == close([below / mean, below / mean / p])
    for about, centre in (
        ("mean", mean),
        ("median", mp.findroot(lambda x: sf(x) - 0.5, law.median())),
    ):
        expected = expect(lambda x, c=centre: abs(x - c), bends=(-0.3, mp.log(centre)))
        assert law.mean_deviation(about) == close(expected)
    b1, b2 = (expect(lambda x, s=s: x * (1 - sf(x)) ** s) for s in (1, 2))
    assert law.probability_weighted_moment(1, 2) == close(b2)
    assert law.l_moments(3) == close([mean, 2 * b1 - mean, 6 * b2 - 6 * b1 + mean])
    assert law.gini() == close(2 * b1 / mean - 1)
    assert law.order_statistic(3, 3).mean() == close(3 * b2)
    squared = expect(pdf)
    assert law.entropy() == close(expect(lambda x: -mp.log(pdf(x) + mp.mpf("1e-60"))))
    assert [law.renyi_entropy(2), law.tsallis_entropy(2)] == close([-mp.log(squared), 1 - squared])
    assert [law.beta_entropy(2), law.delta_entropy(2)] == close([1 - squared, mp.log(1 - squared)])
    assert law.generalized_entropy([2, 0]) == close(
        [m2 / mean**2 / 2, expect(lambda x: mp.log(mean / x))]
    )
    assert law.mgf(-0.7) == close(expect(lambda x: mp.exp(-0.7 * x)))
    with mp.workdps(40):
        assert law.mode() == close(mp.findroot(lambda x: mp.diff(sf, x, 2), law.mode()))


def test_values_that_the_papers_print_rightly():
    ipfr = pf.family("ipfr")(alpha=1, theta=0.5, lam=0.5)
    assert [ipfr.mean(), ipfr.var(), ipfr.kurtosis(), ipfr.skewness() ** 2] == close(
        [4, 80, 87.72, 43.808]
    )
    rayleigh = pf.family("ipfr")(alpha=2, theta=1, lam=[0.5, 1, 2])
    assert rayleigh.mode() == pytest.approx([1, 0.7071, 0.5], abs=1e-4)
    assert 100 * rayleigh.cv() == pytest.approx(52.2723, abs=1e-4)
    laws = altf(alpha=[0.5, 2.5, 15], power=[5, 7.5, 10], scale=1)
    assert laws.median() == pytest.approx([1.0256, 1.0998, 1.1585], abs=1e-4)
    assert laws.mean() == pytest.approx([1.1083, 1.1497, 1.1950], abs=1e-4)
    assert laws.var() == pytest.approx([0.1120, 0.0560, 0.0437], abs=1e-4)
    assert laws.skewness() == pytest.approx([3.7030, 2.1087, 1.4188], abs=1e-3)
    assert pf.family("xgfr")(theta=2, power=[2.5, 5], scale=2).mean() == pytest.approx(
        [2.5820, 2.2063], abs=1e-4
    )
    eofie = pf.family("eofie")(theta=[0.5, 1.5], alpha=[0.6, 1.2], scale=1)
    assert eofie.median() == pytest.approx([1.529, 2.075], abs=1e-3)
    assert eofie.bowley() == pytest.approx([0.722, 0.357], abs=1e-3)
    assert eofie.moors() == pytest.approx([4.505, 1.713], abs=1e-3)


def test_what_diverges_is_inf_and_what_is_undefined_is_nan():
    xgfr = pf.family("xgfr")(theta=2, power=1.5, scale=1)
    assert xgfr.tail_index() == close(3)
    assert np.isfinite(xgfr.moment(2.99))
    assert [xgfr.moment(3), xgfr.skewness(), xgfr.mgf(1e-9), xgfr.renyi_entropy(0.25)] == [
        np.inf
    ] * 4
    cauchy_like = frechet(1, 1)
    assert [cauchy_like.mean(), cauchy_like.var(), cauchy_like.mean_residual_life(2)] == [
        np.inf
    ] * 3
    assert np.isnan(
        [cauchy_like.skewness(), cauchy_like.cv(), cauchy_like.gini(), cauchy_like.lorenz(0.5)]
    ).all()
    assert pf.family("ewird")(1, 1).var() == pf.family("lognormal")(1, 1).mgf(0.01) == np.inf
    assert [weibull(2, 1).moment(-2), weibull(0.9, 1).mgf(1e-3)] == [np.inf] * 2
    assert weibull(0.5, 1).renyi_entropy(2) == -np.inf
    assert pf.family("gamma")(3, 2).mgf([0.49, 0.5]) == close([0.02**-3, np.inf])
    assert frechet(0.6, 1).order_statistic(1, 2).tail_index() == close(1.2)


@pytest.mark.parametrize("share", [0.98, 0.9999])
def test_a_moment_that_barely_exists_is_right(share):
    assert frechet(3, 2).moment(3 * share) == close(2 ** (3 * share) * gamma(1 - share))
    assert weibull(3, 2).moment(-3 * share) == close(2 ** (-3 * share) * gamma(1 - share))


def test_far_tails_and_narrow_laws():
    assert pf.family("lognormal")(5, 1).moment(4) == close(np.exp(200))
    assert pf.family("lognormal")(1e-4, 1e9).cv() == close(np.sqrt(np.expm1(1e-8)))
    assert pf.family("exponential")(2).mean_residual_life([0, 1e3, 1e15]) == close([2, 2, 2])
    assert frechet(3, 1).mean_residual_life(1e12) == close(5e11)
    assert [weibull(1, 2).mode(), weibull(0.7, 2).mode()] == [0, 0]
    assert weibull(1.01, 2).mode() == close(2 * (0.01 / 1.01) ** (1 / 1.01))


def test_characteristic_functions_match_closed_forms():
    t = np.array([-30, 0, 0.01, 1, 30])
    assert pf.family("gamma")(0.6, 2).characteristic_function(t) == close((1 - 2j * t) ** -0.6)
    root = 2 * np.sqrt(-1.5j * t[2:])
    assert pf.family("ie")(1.5).characteristic_function(t[2:]) == close(root * kv(1, root))


def test_order_statistics():
    law = pf.family("exponential")(1)
    assert law.order_statistic(2, 5).mean() == close(1 / 5 + 1 / 4)
    assert law.order_statistic(2, 5).cdf(0.3) == close(stats.binom.sf(1, 5, 1 - np.exp(-0.3)))
    expected = 12 * np.exp(-0.5 - 2) * (np.exp(-0.5) - np.exp(-2)) ** 2
    assert law.joint_order_pdf((1, 4), 4, [0.5, 3], 2) == close([expected, 0])
    with pytest.raises(ValueError, match="between 1 and n"):
        law.order_statistic(6, 5)


def test_stress_strength():
    assert pf.stress_strength(frechet(2, [3, 1e-6]), frechet(2, 1)) == close([0.9, 1e-12])
    lognormal = pf.family("lognormal")
    assert pf.stress_strength(lognormal(0.4, np.e), lognormal(0.3, 1)) == close(stats.norm.cdf(2))


def test_stochastic_orders():
    found = pf.stochastic_order(altf(2, 3, 2), altf(2, 3, 1))
    assert {found.usual, found.hazard_rate, found.likelihood_ratio, found.mean_residual_life} == {
        ">="
    }
    assert "numerically" in found.note
    crossing = pf.stochastic_order(weibull(1, 1), weibull(2, 1))
    assert {crossing.usual, crossing.hazard_rate, crossing.likelihood_ratio} == {None}
    same = pf.stochastic_order(weibull(2, 1), pf.family("ipfr")(1, 2, 1))
    assert {same.usual, same.hazard_rate, same.likelihood_ratio} == {"=="}
    only_hazard = pf.stochastic_order(*(pf.family("loglogistic")(2, s) for s in (1, 2)))
    assert only_hazard.hazard_rate == "<="
