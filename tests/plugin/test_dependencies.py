"""What we assume of PyMC, PyTensor, ArviZ and nutpie."""

import warnings

import numpy as np
import pytest
import xarray as xr

import pymc_frechet as pf
from pymc_frechet.bayes.loo import scores_of
from pymc_frechet.plugin import compat

PRIVATE = {
    "PyMC's dispatchers": compat.pymc_dispatchers,
    "PyTensor's registration for Numba": compat.numba_registration,
    "nutpie's compiled model": lambda: compat.nutpie_model(None, None, np.zeros(1), 1, None),
    "Bambi's helpers": compat.require_bambis_names,
}


@pytest.mark.parametrize("name", PRIVATE)
def test_a_private_name_is_still_there(name):
    try:
        found = PRIVATE[name]()
    except (ImportError, AttributeError, TypeError) as error:
        pytest.fail(f"{name} has changed ({error}). Mend pymc_frechet/plugin/compat.py.")
    assert found is not None, f"{name} has gone. Mend pymc_frechet/plugin/compat.py."


def test_pymc_still_prints_a_variable_by_its_private_name():
    import pymc as pm

    assert compat.printed_name(pm.HalfNormal.dist().owner.op) == "HalfNormal"
    with pm.Model() as model:
        pf.observe_lifetimes("t", pf.Weibull.dist(2, pf.Frechet("scale", 2, 1)), [1.0, 2.0])
    assert "scale ~ Frechet(" in model.str_repr()
    assert "t ~ Lifetimes(" in model.str_repr()


@pytest.mark.slow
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


@pytest.mark.parametrize("draws", [60, 1000])
def test_the_smoothing_is_arvizs_from_light_tails_to_hopeless_ones(draws):
    widths = np.geomspace(0.1, 8, 70)
    loglik = -((np.random.default_rng(0).normal(0.5, widths, (draws, 70))) ** 2)
    groups = {"log_likelihood": loglik[None], "posterior": loglik[None, :, :1]}
    idata = compat.inference_data(
        {name: xr.Dataset({"x": (("chain", "draw", name[:3]), v)}) for name, v in groups.items()}
    )
    with warnings.catch_warnings(action="ignore"):
        theirs = compat.arviz().loo(idata, pointwise=True, reff=0.6)
    _, _, elpd, k = scores_of(loglik, 0.6)
    np.testing.assert_allclose(elpd, theirs.loo_i if "loo_i" in dir(theirs) else theirs.elpd_i)
    np.testing.assert_allclose(k, theirs.pareto_k, atol=1e-7)


def test_a_bambi_without_its_private_names_is_refused_plainly(monkeypatch):
    monkeypatch.delattr("bambi.utils.response_evaluate_new_data")
    with pytest.raises(ImportError, match=r"bambi<0\.22"):
        pf.bambi_family("weibull")
