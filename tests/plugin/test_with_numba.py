"""Formulas that Numba takes whole, beside the same ones written out."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import pymc_frechet as pf
from pymc_frechet.plugin.for_numba import ValueAndSlopes
from tests.bayes.graphs import function
from tests.support import LIFETIME_FAMILIES, assert_tails, tail_cases

QUICK = ("xgfr",)


@pytest.mark.parametrize(
    "key",
    [pytest.param(k, marks=() if k in QUICK else pytest.mark.slow) for k in LIFETIME_FAMILIES],
)
def test_tails_match_80_digit_values_and_slopes_those_of_pytensor(key):
    family, x = pf.family(key), pt.dvector("x")
    params = [pt.dscalar(name) for name in family.parameters]
    dist = family.distribution.dist(*params)
    logs = [f(dist, x) for f in (pm.logp, pm.logcdf, pm.logccdf)]
    slopes = pt.grad(logs[0].sum() + logs[2].sum(), [x, *params])
    slopes[0] *= x  # In log x: near zero the slope in x is a rounding error over a tiny number.
    whole = pytensor.function([x, *params], [*logs, *slopes], mode="NUMBA")
    assert any(isinstance(node.op, ValueAndSlopes) for node in whole.maker.fgraph.apply_nodes)
    for given, rows in tail_cases(key):
        assert_tails(rows, *whole(rows.x.to_numpy(), *given.values())[:3])
    # Every other element, so that the vector has a stride.
    point = rows.x.to_numpy()[1:-1:2], *given.values()
    for found, expected in zip(
        whole(*point)[3:], function([x, *params], slopes)(*point), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_scalars_matrices_second_derivatives_and_lengths():
    x, power, scale = pt.dvector("x"), pt.dscalar("power"), pt.dvector("scale")
    logp = pm.logp(pf.XgammaFrechet.dist(2.0, power, median=scale), x).sum()
    outputs = [
        pt.grad(pt.grad(logp, power), power),
        pm.logp(pf.Frechet.dist(power, power), power),
        pm.logp(pf.Frechet.dist(power, scale[:, None] * [1, 2]), x[:, None] * [1, 3]),
        logp,
    ]
    whole = pytensor.function([x, power, scale], outputs, mode="NUMBA")
    for length in (1, 8, 11):
        point = np.linspace(1, 3, length), 1.5, np.linspace(2, 4, length)
        expected = function([x, power, scale], outputs)(*point)
        for found, wanted in zip(whole(*point), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-9)
    with pytest.raises((ValueError, AssertionError)):
        pytensor.function([x, power, scale], logp, mode="NUMBA")(np.ones(9), 1.5, np.ones(3))


SPAWNING = """
import pymc as pm, pymc_frechet as pf
with pm.Model():
    pf.Frechet("x", pm.LogNormal("power"), 1.0, observed=pf.family("frechet")(2, 1).rvs(300, 1))
    step = pm.NUTS(compile_kwargs={"mode": "NUMBA"})
    idata = pm.sample(100, tune=100, chains=2, cores=2, step=step, mp_ctx="spawn", random_seed=1)
assert abs(idata.posterior["power"].mean() - 2) < 0.3
"""


@pytest.mark.slow
def test_other_processes_and_a_warm_cache_find_the_code():
    for _ in ("cold", "warm"):
        subprocess.run([sys.executable, "-c", SPAWNING], check=True, capture_output=True)
