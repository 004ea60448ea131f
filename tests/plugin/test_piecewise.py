"""`pf.PiecewiseExponential`, against quadrature of its hazard and against Poisson counts."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from scipy import stats
from scipy.integrate import quad

import pymc_frechet as pf
from pymc_frechet.plugin import compat

CUTS = np.array([2.0, 5.0, 6.0])
HAZARDS = np.array([0.3, 0.0, 0.7, 0.1])
value_of = compat.evaluated


def hazard(t):
    return HAZARDS[np.searchsorted(CUTS, t)]


def survival(t):
    return np.exp(-quad(hazard, 0, t, points=CUTS)[0])


def test_its_functions_follow_from_its_hazard():
    dist = pf.PiecewiseExponential.dist(HAZARDS, CUTS)
    t = np.array([0.01, 2.0, 3.0, 5.5, 6.0, 90.0])
    right = np.array([survival(each) for each in t])
    np.testing.assert_allclose(np.exp(value_of(pm.logccdf(dist, t))), right)
    np.testing.assert_allclose(np.exp(value_of(pm.logcdf(dist, t))), 1 - right)
    np.testing.assert_allclose(np.exp(value_of(pm.logp(dist, t))), hazard(t) * right)

    shares = np.array([0.01, 0.45, 0.46, 0.99])
    lives = value_of(pm.icdf(dist, shares))
    np.testing.assert_allclose([1 - survival(life) for life in lives], shares)
    assert survival(value_of(support_point(dist))) == pytest.approx(0.5)
    assert value_of(pm.logp(dist, -1.0)) == value_of(pm.logcdf(dist, -1.0)) == -np.inf


@pytest.mark.slow
def test_each_row_draws_from_its_own_hazards():
    dist = pf.PiecewiseExponential.dist([HAZARDS, 2 * HAZARDS], CUTS, size=(4000, 2))
    drawn = pm.draw(dist, random_seed=1, mode=compat.plain_mode())
    for t in (1.0, 5.5, 12.0):
        right = survival(t) ** np.array([1, 2])
        np.testing.assert_allclose((drawn > t).mean(axis=0), right, atol=0.025)


@pytest.mark.slow
def test_with_censoring_and_late_entry_it_is_the_poisson_trick():
    time = np.array([1.0, 5.5, 4.0, 9.0, 7.0])
    entry = np.array([0.0, 1.0, 3.0, 0.0, 5.5])
    failed = np.array([True, True, False, True, False])
    factor = np.linspace(0.5, 2, 5)[:, None]
    with pm.Model() as model:
        base = pm.Exponential("base", shape=4, default_transform=None)
        life = pf.PiecewiseExponential.dist(factor * base, CUTS)
        t = pf.observe_lifetimes("t", life, pf.Lifetimes(time, failed, entry=entry))

    starts = np.r_[0, CUTS]
    ends = np.r_[CUTS, np.inf]
    exposure = np.clip(time[:, None], starts, ends) - np.clip(entry[:, None], starts, ends)
    deaths = failed[:, None] & (time[:, None] > starts) & (time[:, None] <= ends)
    logp = model.compile_logp([t], mode=compat.plain_mode())
    gaps = [
        logp({"base": base}) - stats.poisson.logpmf(deaths, exposure * factor * base).sum()
        for base in (HAZARDS + 0.1, HAZARDS[::-1] + 1)
    ]
    assert gaps[0] == pytest.approx(gaps[1])
    assert (pm.draw(t, 50, random_seed=1, mode=compat.plain_mode()) > entry).all()


def test_its_gradient_is_failures_over_hazard_less_exposure():
    hazards = pt.constant(HAZARDS + 0.1).copy()
    logp = pm.logp(pf.PiecewiseExponential.dist(hazards, CUTS), 5.5)
    np.testing.assert_allclose(value_of(pt.grad(logp, hazards)), [-2, -3, 1 / 0.8 - 0.5, 0])


def test_it_refuses_bad_steps():
    with pytest.raises(ValueError, match="cuts must have 3 ages"):
        pf.PiecewiseExponential.dist(HAZARDS, [0, 2, 5, 6])
    for hazards, cuts in ((HAZARDS, CUTS[::-1]), (-HAZARDS, CUTS)):
        with pytest.raises(ParameterValueError):
            value_of(pm.logp(pf.PiecewiseExponential.dist(hazards, cuts), 1.0))
