"""LOO and its comparison are ArviZ's, on either version."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.bayes import loo
from pymc_frechet.plugin import compat

az = compat.arviz()
KEYS = ["eofie", "ipfr", "ewird", "lognormal"]
QUICK = {"draws": 300, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def result():
    return pf.compare("repair_times", KEYS, **QUICK)


@pytest.fixture(scope="module")
def idatas(result):
    return {key: posterior.idata for key, posterior in result.posteriors.items()}


def test_the_table_is_that_of_arviz_compare(result, idatas):
    theirs = az.compare(idatas, **compat.unrounded())
    theirs = theirs.rename(columns={"elpd": "elpd_loo", "p": "p_loo"})
    theirs = theirs.rename(columns={"se": "elpd_se", "dse": "diff_se"})
    theirs["elpd_diff"] = theirs["elpd_diff"].abs()
    columns = ["elpd_loo", "elpd_se", "elpd_diff", "diff_se", "p_loo", "weight"]
    assert list(result.table.index) == list(theirs.index)
    np.testing.assert_allclose(result.table[columns], theirs[columns].astype(float), atol=1e-8)


@pytest.mark.parametrize("method", ["stacking", "pseudo-BMA"])
def test_to_arviz_is_arvizs_own_table(result, idatas, method):
    theirs = az.compare(idatas, method=method)
    pd.testing.assert_frame_equal(result.to_arviz(method=method), theirs, atol=1e-8)


def test_arviz_plots_it(result):
    assert az.plot_compare(result.to_arviz()) is not None


@pytest.mark.skipif(not hasattr(az, "waic"), reason="ArviZ 1 has no WAIC")
def test_waic_is_arvizs_where_it_has_one(result, idatas):
    ours = result.posteriors["eofie"].waic()
    theirs = az.waic(idatas["eofie"])
    for name in ("elpd_waic", "se", "p_waic"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-9)


def test_without_posteriors_it_stops():
    with pytest.raises(ValueError, match="bayes=False"):
        pf.compare("repair_times", KEYS, bayes=False).to_arviz()


def test_twins_share_the_weight_that_our_table_gives_the_first():
    result = pf.compare("repair_times", ["ipfr", "weibull", "ewird"], **QUICK)
    weights = result.to_arviz(**compat.unrounded())["weight"]
    together = weights[["ipfr", "weibull"]].sum()
    assert together == pytest.approx(result.table.loc["ipfr", "weight"], abs=1e-3)


def test_too_many_counted_units_for_arviz_give_the_same_table(monkeypatch):
    result = pf.compare("part_cracks", ["weibull", "lognormal", "exponential"], **QUICK)
    monkeypatch.setattr(loo, "MOST_POINTWISE_UNITS", 10)
    counted = pf.Comparison(result.findings)
    columns = ["elpd_diff", "diff_se"]
    np.testing.assert_allclose(counted.table[columns], result.table[columns], atol=1e-9)
    np.testing.assert_allclose(counted.table["weight"], result.table["weight"], atol=0.01)
    with pytest.raises(ValueError, match="allows for counts"):
        counted.to_arviz()


def test_an_outlier_under_every_model_spoils_no_weight():
    def table(outlier):
        scores = {}
        for name, values in {"a": [-1.0, -3.0, outlier], "b": [-2.0, -1.0, outlier - 1]}.items():
            values = np.array(values)
            rows = pd.RangeIndex(3, name="row")
            scores[name] = loo.Scores(
                rows, np.ones(3, int), 1000, values, 0 * values, values, rows * 0
            )
        return loo.arviz_table(scores, **compat.unrounded())[["weight", "dse"]].sort_index()

    pd.testing.assert_frame_equal(table(-5000.0), table(-5.0), atol=1e-6)


def test_the_checks_weigh_draws_as_arviz_loo_does():
    widths = np.geomspace(0.1, 3, 20)
    loglik = stats.norm.logpdf(np.random.default_rng(0).normal(0.5, widths, (500, 20)))
    group = xr.Dataset({"y": (("chain", "draw", "row"), loglik[None])})
    idata = compat.inference_data({"posterior": group, "log_likelihood": group})
    theirs = az.loo(idata, pointwise=True, reff=1.0)
    expected = theirs.loo_i if "loo_i" in dir(theirs) else theirs.elpd_i
    found = np.log((loo.loo_weights(loglik) * np.exp(loglik)).sum(axis=0))
    np.testing.assert_allclose(found, expected)


def test_a_tail_that_cannot_be_fitted_is_doubted_and_spoils_no_other_row():
    loglik = np.random.default_rng(0).normal(0, 0.3, (1000, 2))
    loglik[:150, 0] = -3.0  # As from a chain that stood still.
    _, _, elpd, pareto_k = loo.scores_of(loglik, 1.0)
    assert pareto_k[0] == np.inf and pareto_k[1] < 0.5
    assert elpd == pytest.approx(-np.log(np.exp(-loglik).mean(axis=0)), abs=0.01)
    assert (loo.scores_of(loglik[200:210], 1.0)[3] == np.inf).all()
