"""What we assume of PyMC, PyTensor, ArviZ and nutpie."""

import numpy as np
import pytest

import pymc_frechet as pf
from pymc_frechet.plugin import compat

PRIVATE = {
    "PyMC's dispatchers": compat.pymc_dispatchers,
    "PyTensor's registration for Numba": compat.numba_registration,
    "nutpie's compiled model": lambda: compat.nutpie_model(None, None, np.zeros(1), 1, None),
    "Bambi's helpers": compat.require_bambis_names,
    "ArviZ's smoothing": lambda: compat.smoothed_log_weights(
        np.log(np.linspace([1], [2], 99).T), 1
    ),
}


@pytest.mark.parametrize("name", PRIVATE)
def test_a_private_name_is_still_there(name):
    try:
        found = PRIVATE[name]()
    except (ImportError, AttributeError, TypeError) as error:
        pytest.fail(f"{name} has changed ({error}). Mend pymc_frechet/plugin/compat.py.")
    assert found is not None, f"{name} has gone. Mend pymc_frechet/plugin/compat.py."


def test_without_nutpies_private_entry_the_posterior_is_the_same(monkeypatch):
    usual = pf.sample("ball_bearings", "exponential").summary().loc["scale"]
    asked = []
    monkeypatch.setattr(compat, "nutpie_model", lambda *args: asked.append(args))
    fallen_back = pf.sample("ball_bearings", "exponential").summary().loc["scale"]
    assert asked and fallen_back["mean"] != usual["mean"]
    assert fallen_back["mean"] == pytest.approx(usual["mean"], abs=0.1 * usual["sd"])


def test_the_standard_error_of_an_elpd_is_arvizs():
    post = pf.sample([1.0, 2.5, 3.0, 4.5, 9.0, 2.2], "exponential")
    assert post.loo().se == pytest.approx(compat.arviz().loo(post.idata).se, rel=0.02)


def test_a_bambi_without_its_private_names_is_refused_plainly(monkeypatch):
    monkeypatch.delattr("bambi.utils.response_evaluate_new_data")
    with pytest.raises(ImportError, match=r"bambi<0\.22"):
        pf.bambi_family("weibull")
