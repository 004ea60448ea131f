"""Differences and normal rules, against SciPy's derivatives and closed forms."""

import numpy as np
import pytest
from scipy import optimize

from pymc_frechet.numerics.differences import expansion, first_differences
from pymc_frechet.numerics.normal import gauss_hermite, normal_rule, trapezoid

POINT = np.array([0.3, -0.8, 1.4])


def test_differences_give_the_derivatives_of_rosenbrocks_function():
    found = expansion(lambda moves: optimize.rosen((POINT + moves).T), 3, 1e-4)
    np.testing.assert_allclose(found.slopes, optimize.rosen_der(POINT), rtol=1e-6)
    np.testing.assert_allclose(found.hessian, optimize.rosen_hess(POINT), atol=1e-3)
    for central in (True, False):
        _, hessian = first_differences(
            lambda moves: np.array([optimize.rosen_der(POINT + m) for m in moves]), 3, 1e-7, central
        )
        np.testing.assert_allclose(hessian, optimize.rosen_hess(POINT), atol=1e-3)


@pytest.mark.parametrize("along_an_axis", [trapezoid, gauss_hermite])
@pytest.mark.parametrize(("size", "error"), [(1, 1e-5), (2, 1e-5), (3, 0.01), (40, 0.01)])
def test_a_rule_gives_the_mean_of_a_lognormal(along_an_axis, size, error):
    nodes, weights = normal_rule([15] * size, along_an_axis)
    found = weights @ np.exp(0.5 * nodes.sum(axis=1) / np.sqrt(size))
    assert found == pytest.approx(np.exp(0.125), rel=error)
