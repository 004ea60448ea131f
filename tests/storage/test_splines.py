"""`bs()` has one basis, whichever version of formulae is installed, and both kinds load."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

import pymc_frechet as pf
from tests.support import FIXTURES

AT = {"kilovolts": 28}


def test_a_spline_is_the_b_spline_basis_less_its_first_column():
    x = np.linspace(1, 9, 30) ** 2
    data = pf.Lifetimes(np.arange(1.0, 31) % 7 + 1, covariates={"x": x})
    fit = pf.fit(data, "weibull", formula="bs(x, df=5)")
    knots = [*[1] * 4, *np.quantile(x, [1 / 3, 2 / 3]), *[81] * 4]
    expected = BSpline.design_matrix(x, knots, 3).toarray()[:, 1:]
    assert fit.design.rows.matrix == pytest.approx(expected)


def test_a_result_that_was_saved_with_a_centred_basis_loads_and_saves_again(tmp_path):
    """Version 1.3.0 saved it, under formulae 0.9.0."""
    saved = pf.load(FIXTURES / "centred_splines")
    again = pf.fit("insulating_fluid", "weibull", formula="bs(kilovolts, df=3)")
    assert list(saved.coef.values()) != pytest.approx(list(again.coef.values()), rel=0.1)
    then, now = (fit.quantile(0.1, AT, method="wald").values for fit in (saved, again))
    assert then == pytest.approx(now, rel=1e-3)
    saved.save(tmp_path / "again")
    assert pf.load(tmp_path / "again").coef == saved.coef
