"""Structured families and the GEV, against mpmath and SciPy."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf


def weibull_sf(x, power, scale):
    return mp.exp(-((x / scale) ** power))


def lognormal_sf(x, scale, sigma):
    return mp.erfc(mp.log(x / scale) / sigma / mp.sqrt(2)) / 2


def gev_sf(x, loc, scale, shape):
    z = (x - loc) / scale
    return -mp.expm1(-(mp.exp(-z) if shape == 0 else (1 + shape * z) ** (-1 / mp.mpf(shape))))


STRUCTURES = {
    "defective(weibull)": (
        {"fraction": 0.03, "power": 1.5, "scale": 9},
        lambda x: 1 - mp.mpf(0.03) * (1 - weibull_sf(x, 1.5, 9)),
    ),
    "threshold(weibull)": (
        {"threshold": 1e-12, "power": 1.5, "scale": 9},
        lambda x: weibull_sf(x - 1e-12, 1.5, 9),
    ),
    "mixture(weibull, lognormal)": (
        {"weight": 0.25, "power_1": 3, "scale_1": 2, "scale_2": 40, "sigma_2": 0.5},
        lambda x: weibull_sf(x, 3, 2) / 4 + 3 * lognormal_sf(x, 40, 0.5) / 4,
    ),
    "competing(weibull, lognormal)": (
        {"power_1": 0.5, "scale_1": 200, "scale_2": 40, "sigma_2": 0.5},
        lambda x: weibull_sf(x, 0.5, 200) * lognormal_sf(x, 40, 0.5),
    ),
    "competing(defective(weibull), weibull)": (
        {"fraction_1": 0.25, "power_1": 2, "scale_1": 1, "power_2": 3, "scale_2": 90},
        lambda x: (3 + weibull_sf(x, 2, 1)) / 4 * weibull_sf(x, 3, 90),
    ),
}


def assert_exact(law, sf, points):
    for x in points:
        with mp.workdps(400):
            at = mp.mpf(float(x))
            density = -mp.diff(sf, at, h=mp.mpf(10) ** -150)
            exact = [float(mp.log(v)) for v in (density, 1 - sf(at), sf(at))]
        assert law.logpdf(x) == pytest.approx(exact[0], rel=1e-10, abs=1e-10)
        assert [law.logcdf(x), law.logsf(x)] == pytest.approx(exact[1:], rel=1e-10, abs=0)


@pytest.mark.parametrize("key", STRUCTURES)
def test_a_structure_is_exact_in_both_tails(key):
    params, sf = STRUCTURES[key]
    assert_exact(pf.family(key)(**params), sf, [1e-11, 1e-5, 0.3, 2, 9, 40, 200])


@pytest.mark.parametrize("key", STRUCTURES)
def test_its_quantiles_draws_and_mean_follow_its_law(key):
    params, sf = STRUCTURES[key]
    law, shares = pf.family(key)(**params), [1e-9, 0.01, 0.02]
    with mp.workdps(40):
        assert [float(1 - sf(mp.mpf(x))) for x in law.ppf(shares)] == pytest.approx(
            shares, rel=1e-8
        )
    draws = law.rvs(20_000, 1)
    for x in (2, 9, 40):
        assert np.mean(draws > x) == pytest.approx(float(sf(mp.mpf(x))), abs=0.012)
    if not key.startswith("defective"):
        mean = mp.quad(sf, [1e-12, 1, 5, 20, 50, 100, 300, 3000])
        assert law.mean() == pytest.approx(float(mean), rel=1e-7)


def test_a_share_above_the_fraction_never_fails():
    law = pf.generators.defective("weibull")(fraction=0.03, power=1.5, scale=9)
    assert law.ppf([0.031, 0.5]).tolist() == [np.inf, np.inf] and law.mean() == np.inf
    assert law.cdf(np.inf) == pytest.approx(0.03)


def test_structures_are_made_from_keys_or_families():
    mixture = pf.mixture(pf.family("weibull"), "lognormal")
    assert mixture == pf.family("mixture(weibull,lognormal)")
    assert mixture.parameters[:3] == ("weight", "power_1", "scale_1")
    assert pf.competing("weibull", "weibull").key == "competing(weibull, weibull)"
    assert pf.generators.threshold("frechet").parameters == ("threshold", "power", "scale")


@pytest.mark.parametrize("shape", [-0.9, -0.5, -0.1, -1e-9, 0, 1e-9, 1e-4, 0.4, 1, 2])
def test_the_gev_is_exact_in_both_tails(shape):
    law = pf.family("gev")(loc=-3, scale=2, shape=shape)
    peer = stats.genextreme(-shape, -3, 2)
    # Next to a bound, one rounding of x is more than the tolerance.
    far = 1e-40 if shape > -0.01 else 1e-4
    points = [*peer.ppf([1e-40, 1e-5, 0.3]), *peer.isf([0.2, 1e-3, far])]
    assert_exact(law, lambda x: gev_sf(x, -3, 2, shape), points)
    assert law.ppf([1e-9, 0.5, 0.99]) == pytest.approx(peer.ppf([1e-9, 0.5, 0.99]), rel=1e-9)


def test_the_gev_beyond_its_bounds_and_its_moments():
    bounded, heavy = (pf.family("gev")(0, 1, shape) for shape in (-0.5, 0.2))
    assert [bounded.cdf(2.5), bounded.pdf(2.5), heavy.cdf(-5.5), heavy.pdf(-5.5)] == [1, 0, 0, 0]
    assert [heavy.mean(), heavy.var()] == pytest.approx(stats.genextreme(-0.2).stats("mv"))
    assert pf.family("gumbel")(3, 2).logpdf(-1) == pytest.approx(stats.gumbel_r(3, 2).logpdf(-1))
