import numpy as np
import pytest

import pymc_frechet as pf
from pymc_frechet.plugin import compat


@pytest.mark.parametrize("key", ["frechet", pytest.param("xgfr", marks=pytest.mark.slow)])
def test_bambi_agrees_with_our_own_sampler(key):
    bmb = pytest.importorskip("bambi")
    rng = np.random.default_rng(1)
    x, group = rng.normal(size=150), np.arange(150) % 10
    life = pf.family("frechet")(2, 3).rvs(150, rng) * np.exp(
        0.5 * x + rng.normal(0, 0.4, 10)[group]
    )
    data = pf.Lifetimes(np.minimum(life, 6), life < 6, covariates={"x": x, "g": group})
    frame = data.covariates.assign(time=data.time, status=np.where(data.event, "none", "right"))
    ours = pf.sample(data, key, "x + (1 | g)")

    model = bmb.Model("censored(time, status) ~ x + (1 | g)", frame, family=pf.bambi_family(key))
    idata = model.fit(
        600, 600, chains=2, inference_method="nutpie", random_seed=1, progressbar=False
    )
    for name in ("x", "1|g_sigma"):
        row = ours.summary().loc[name]
        assert abs(float(idata.posterior[name].median()) - row["median"]) < 0.4 * row["sd"]
    model.compute_log_likelihood(idata)
    loo = compat.arviz().loo(idata)
    assert (getattr(loo, "elpd", None) or loo.elpd_loo) == pytest.approx(ours.loo().elpd, abs=1.5)
    predicted = model.predict(
        idata, kind="response", data=frame.head(1), inplace=False, random_seed=1
    )
    (draws,) = compat.group_of(predicted, "posterior_predictive").values()
    expected = ours.quantile(0.5, at={"x": x[0], "g": 0})["estimate"].item()
    assert float(draws.median()) == pytest.approx(expected, rel=0.1)
