"""`pf.average`: one's own model in a table beside ours."""

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from tests.own.models import lot_data

DATA, QUICK = lot_data(), {"draws": 400, "chains": 2}


@pytest.fixture(scope="module")
def members():
    lots = pf.sample(DATA, "lognormal", "load + (1 | lot)", **QUICK)
    return {
        "mine": pf.from_pymc(lots.model, lots.idata),
        "weibull": pf.sample(DATA, "weibull", "load + (1 | lot)", **QUICK),
        "pooled": pf.sample(DATA, "weibull", **QUICK),
    }


def test_the_table_is_arvizs_and_the_answer_pools_by_support(members):
    result = pf.average(members)
    for name in ("weibull", "pooled"):
        elpd = compat.arviz().loo(members[name].idata)
        assert result.table.loc[name, "elpd_loo"] == pytest.approx(
            getattr(elpd, "elpd", None) or elpd.elpd_loo, abs=0.1
        )
    assert result.table.index[-1] == "pooled" and result.table.loc["pooled", "support"] == 0
    at = {"load": DATA.covariates["load"][0], "lot": DATA.covariates["lot"][0]}
    each = {
        name: members[name].survival(20, at, summary=False).values.mean()
        for name in ("mine", "weibull")
    }
    pooled = sum(result.table.loc[name, "support"] * value for name, value in each.items())
    assert result.survival(20, at, summary=False).values.mean() == pytest.approx(pooled, abs=1e-3)
    assert result.check()["p_value"].min() > 0.003 and result.predict(at).shape == (4000, 1)


@pytest.mark.slow
def test_it_reports_and_saves(members, tmp_path):
    result, at = pf.average(members), {"load": DATA.covariates["load"][0]}
    assert "pf.from_pymc" in result.to_html(at=at)
    result.save(tmp_path)
    loaded = pf.load(tmp_path, model={"mine": members["mine"].model})
    pd.testing.assert_frame_equal(loaded.quantile(0.1, at), result.quantile(0.1, at))


def test_it_refuses_other_data_and_what_is_no_posterior(members):
    reordered = pf.sample(DATA.take(np.arange(len(DATA))[::-1]), "weibull", **QUICK)
    with pytest.raises(pf.DataError, match="different data"):
        pf.average(members | {"other": reordered})
    with pytest.raises(TypeError, match="not one posterior"):
        pf.average({"fit": pf.fit(DATA, "weibull")})
