"""What PyMC's manual does with `pm.Weibull`, done with ours."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import softmax

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from tests.bayes.graphs import PLAIN

VALUES = stats.weibull_min(3, scale=10).ppf((np.arange(30) + 0.5) / 30)
QUIET = {"random_seed": 1, "progressbar": False}


def plain(scale, **options):
    return pf.AlphaLogFrechet("y", 2.0, 2.0, scale, **options)


def structured(scale, **options):
    return pf.family("defective(weibull)").distribution("y", 0.999, 3.0, scale, **options)


def gev(scale, **options):
    return pf.GeneralizedExtremeValue("y", scale, 3.0, -0.05, **options)


def lifetimes(scale, observed, dims):
    data = pf.Lifetimes(observed, np.arange(30) % 10 > 0)
    return pf.observe_lifetimes("y", pf.Frechet.dist(2.0, scale), data, dims=dims)


KINDS = [plain, structured, gev, lifetimes]


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode=PLAIN, cxx=""), np.errstate(all="ignore"):
        yield


def model_of(kind, observed=VALUES):
    with pm.Model(coords={"unit": range(30)}) as model:
        stretch = pm.Data("stretch", np.ones(30, pytensor.config.floatX), dims="unit")
        kind(pm.LogNormal("scale", 2, 0.3) * stretch, observed=observed, dims="unit")
    return model


def grid_mean(model):
    logs = np.linspace(1.2, 2.8, 60)
    logp = model.compile_logp()
    weights = softmax([logp({"scale_log__": value}) for value in logs])
    return weights @ np.exp(logs)


@pytest.mark.parametrize("kind", KINDS)
def test_dims_do_graphs_and_the_mode(kind):
    model = model_of(kind)
    assert pm.sample_prior_predictive(2, model).prior_predictive["y"].dims[2:] == ("unit",)
    near, far = (np.median(pm.draw(pm.do(model, {"scale": s})["y"], 3, 1)) for s in (10.0, 1000.0))
    assert far > 50 * near
    assert "y ~" in model.str_repr() and "scale --> y" in pm.model_to_mermaid(model)
    mode = pm.find_MAP(model=model, progressbar=False)["scale"]
    assert mode == pytest.approx(grid_mean(model), rel=0.04)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_missing_values_are_imputed(kind):
    with pytest.warns(UserWarning, match="imput"):
        model = model_of(kind, np.r_[np.nan, VALUES[1:]])
    assert (
        "y_unobserved" in model.named_vars and np.isfinite(list(model.point_logps().values())).all()
    )


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("kind", KINDS)
def test_advi(kind, precision):
    expected = grid_mean(model_of(kind))
    with pytensor.config.change_flags(floatX=precision), model_of(kind):
        fitted = pm.fit(
            600,
            obj_optimizer=pm.adam(learning_rate=0.01),
            start_sigma={"scale_log__": 0.1},
            **QUIET,
        )
    assert np.exp(fitted.mean.eval()[0]) == pytest.approx(expected, rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_smc_and_prior_sensitivity(kind):
    with model_of(kind) as model:
        idata = pm.sample_smc(200, chains=1, cores=1, **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.stats.compute_log_prior(idata, progressbar=False)
    assert float(idata.posterior["scale"].mean()) == pytest.approx(grid_mean(model), rel=0.04)
    if hasattr(compat.arviz(), "psense_summary"):
        table = compat.arviz().psense_summary(idata)
        assert table.loc["scale", "likelihood"] > table.loc["scale", "prior"]
