"""LOO where one unit sways the effect of its own group."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_frechet as pf
from pymc_frechet.bayes import loo

QUICK = {"draws": 250, "chains": 2, "tune": 200}


def test_a_family_with_a_steep_lower_tail_does_not_win_by_fitting_each_lots_one_failure():
    rng = np.random.default_rng(0)
    lot = np.arange(1000) // 10
    life = 2000 * rng.lognormal(0, 0.5, 100)[lot] * rng.weibull(2, 1000)
    data = pf.Lifetimes(np.minimum(life, 360), life < 360, covariates={"lot": lot})
    result = pf.compare(data, ["eofie", "weibull"], "(1 | lot)", **QUICK)
    steep = result.posteriors["eofie"]
    assert loo.unit_scores(steep.draws, 1.0).doubtful.sum() > 10
    assert steep.scores.doubtful.sum() <= 2
    assert result.table.loc["weibull", "support"] > 0.9


@pytest.mark.parametrize("has_histories", [False, True])
def test_the_scores_are_those_of_the_closed_form_for_pairs(has_histories):
    rng = np.random.default_rng(0)
    lot = np.arange(60) // 2
    life = rng.lognormal(0, 1, 30)[lot] * rng.lognormal(0, 0.3, 60)
    rows = pd.DataFrame({"time": life, "event": 1, "entry": 0.0, "lot": lot, "serial": range(60)})
    if has_histories:
        halves = [rows.assign(entry=life / 2), rows.assign(time=life / 2, event=0)]
        rows = pd.concat(halves, ignore_index=True)
    data = pf.read_lifetimes(rows, id="serial" if has_histories else "none")
    post = pf.sample(data, "lognormal", "(1 | lot)", **QUICK)

    # Log lives are normal, so a unit's law given its one neighbour has a closed form.
    drawn = post.idata.posterior
    mu = np.log(drawn["median"].values.reshape(-1, 1))
    sigma = drawn["sigma"].values.reshape(-1, 1)
    between = drawn["1|lot_sigma"].values.reshape(-1, 1)
    share = between**2 / (between**2 + sigma**2)
    neighbour = np.log(life)[np.arange(60) ^ 1]
    given = stats.norm(mu + share * (neighbour - mu), sigma * np.sqrt(1 + share))
    loglik = given.logpdf(np.log(life)) - np.log(life)
    expected = np.log(len(loglik)) - logsumexp(-loglik, axis=0)

    plain = loo.unit_scores(post.draws, 1.0)
    swaying = plain.variance[:60] > 0.4
    assert swaying.sum() > 10
    np.testing.assert_allclose(post.scores.elpd_loo[:60][swaying], expected[swaying], atol=0.08)
    assert np.abs(plain.elpd_loo[:60] - expected).max() > 0.3


def test_a_score_is_trusted_less_as_its_pareto_k_rises():
    k = np.array([np.nan, 0.3, 0.7, 0.71, 1.0, 1.3, 3.0])
    ones = np.ones(len(k))
    scores = loo.Scores(pd.RangeIndex(len(k)), ones, 4000, 0 * ones, ones, -4 * ones, k)
    allowance = scores.elpd_loo - scores.trusted
    np.testing.assert_allclose(allowance[:4], 0, atol=0.01)
    assert 0.5 < allowance[4] < allowance[5] < allowance[6] == 4
