import copy

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from pymc_frechet.bayes import sampling
from pymc_frechet.comparison.ranking import standing
from pymc_frechet.plugin import compat
from tests.support import FIRST_SIX, FIXTURES, load


def test_the_table_and_the_verdict(comparison):
    table = comparison.table
    assert set(table.index) == {
        *FIRST_SIX,
        "lognormal",
        "loglogistic",
        "gamma",
        "gompertz",
        "flexible",
    }
    wanted = "k loglik aic bic status elpd_loo elpd_se elpd_diff diff_se p_loo elpd_waic "
    wanted += "weight max_pareto_k"
    assert list(table.columns[:13]) == wanted.split()
    assert table["elpd_loo"].is_monotonic_decreasing and table.index[-1] == "ewird"
    assert table[["weight", "support"]].sum().tolist() == pytest.approx([1, 1])
    assert table.loc["ewird", "weight"] > 0.05 > 0.01 > table.loc["ewird", "support"]
    assert comparison.recommended == "lognormal" and "cannot tell it from" in comparison.verdict
    assert "Weibull (ipfr)" in str(comparison)
    assert max(map(len, str(comparison).splitlines())) <= 80


def test_differences_and_weights_are_arvizs(comparison):
    theirs = compat.arviz().compare(
        {key: post.idata for key, post in comparison.posteriors.items()}
    )
    ours = comparison.table.loc[theirs.index]
    assert ours["weight"].tolist() == pytest.approx(theirs["weight"].tolist(), abs=0.02)
    assert ours["diff_se"].tolist() == pytest.approx(theirs["dse"].tolist(), rel=0.06, abs=0.06)


def test_the_answer_pools_the_families_draws_by_their_support(comparison):
    def share_of_draws_below(life):
        shares = comparison.table["support"]
        rows = comparison.design.rows.take([0])
        laws = {key: comparison.posteriors[key].draws.law(rows) for key in shares.index}
        return sum(shares[key] * np.mean(law.ppf(0.99) <= life) for key, law in laws.items())

    trusting = copy.copy(comparison)
    trusting.drift = False
    lives = trusting.quantile(0.99, method="posterior").iloc[0]
    median, lower, upper = map(share_of_draws_below, lives)
    # The pool takes some 4,000 of the families' draws. These are three of its standard errors.
    assert median == pytest.approx(0.5, abs=0.024)
    assert [lower, upper] == pytest.approx([0.025, 0.975], abs=0.0075)
    b10 = comparison.quantile(0.1).iloc[0]
    assert b10["lower"] < b10["estimate"] < b10["upper"]
    assert comparison.survival(b10["estimate"])["estimate"].item() == pytest.approx(0.9, abs=0.005)
    ends = comparison.survival([1.99, 2.01])["estimate"]
    assert comparison.hazard(2)["estimate"].item() == pytest.approx(
        -np.diff(np.log(ends))[0] / 0.02, rel=0.1
    )
    later = 2 + comparison.remaining_life(2)["estimate"].item()
    assert comparison.survival(later)["estimate"].item() / ends.mean() == pytest.approx(
        0.5, abs=0.03
    )
    assert comparison.tails().loc["frechet", "B99"] > 3 * comparison.tails().loc["lognormal", "B99"]
    assert "disagree in the tails" in " ".join(comparison.notes)


def test_equal_families_are_sampled_once_and_keep_their_weight(monkeypatch):
    calls, original = [], sampling.sample_priors
    monkeypatch.setattr(
        sampling, "sample_priors", lambda *a, **k: calls.append(1) or original(*a, **k)
    )
    result = pf.compare(load("carbon_fibres_20mm"), ["ipfr", "weibull", "efr", "kwfr"], draws=300)
    assert len(calls) == 2 and "weibull and ipfr are the same family" in " ".join(result.notes)
    assert result.table.loc[["weibull", "kwfr"], "weight"].tolist() == [0, 0]
    draws = {key: post.idata.posterior for key, post in result.posteriors.items()}
    np.testing.assert_allclose(draws["weibull"]["power"], draws["ipfr"]["alpha"])
    np.testing.assert_allclose(draws["kwfr"]["b"], draws["efr"]["theta"])


def test_a_boundary_fit_never_wins_without_a_warning():
    result = pf.compare(load("leukaemia"), bayes=False)
    assert (result.table.index[0], result.table["status"].iloc[0]) == ("altf", "boundary")
    assert "Warning: altf leads only as a limit" in result.verdict


def test_one_familys_failure_does_not_stop_the_rest():
    result = pf.compare([1.0, 1.0, 3.0, 3.0], ["altf", "weibull"], draws=200)
    assert result.table["status"].iloc[-1] == "failed" and list(result.posteriors) == ["weibull"]
    assert "altf could not be fitted" in result.verdict and "3 distinct" in " ".join(result.notes)
    with pytest.raises(pf.DataError, match="distinct"):
        pf.compare([2.0, 2.0], ["altf", "weibull"])


def test_a_family_far_behind_is_not_recommended_for_its_large_standard_error():
    columns = {"k": [2, 1], "elpd_diff": [0, 60.0], "diff_se": [0, 40.0], "status": "converged"}
    assert standing(pd.DataFrame(columns, ["weibull", "ewird"])) == (
        ["weibull"],
        ["ewird"],
        "weibull",
    )


@pytest.mark.parametrize("bayes", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", sorted(path.stem for path in (FIXTURES / "hard").iterdir()))
def test_hard_samples_give_a_ranking_and_a_page(name, bayes):
    result = pf.compare(load(f"hard/{name}"), bayes=bayes)
    assert "failed" not in result.table["status"].values
    assert (name == "one_failure_last") == ("do not determine" in result.verdict)
    assert "B10 life" in result.to_html() if bayes else (result.quantile(0.1)["estimate"] > 0).all()


def test_a_fleet_is_shown_in_the_engineers_words():
    times = np.random.default_rng(0).weibull(4, 200)
    data = pf.Lifetimes(times, covariates={"part": ["a", "b"] * 100})
    data.unit = "years"
    fleet = pf.compare(data, ["ipfr", "frechet"], bayes=False, by="part", asked={"times": [1, 2]})
    shown = fleet.shown_table()
    assert shown["family"].tolist() == ["Weibull (ipfr)"] * 2
    assert {"Reliability at 1 year", "Reliability at 2 years"} <= set(shown)


def test_a_fleet_reports_a_bad_group_and_goes_on():
    rng = np.random.default_rng(0)
    times = [*rng.weibull(4, 200), *1 / rng.weibull(2, 200), 5.0]
    data = pf.Lifetimes(times, covariates={"part": ["a"] * 200 + ["b"] * 200 + ["c"]})
    fleet = pf.compare(data, ["weibull", "frechet"], bayes=False, by="Part")
    best = fleet.table[fleet.table["recommended"]]
    assert best[["part", "family"]].to_numpy().tolist() == [["a", "weibull"], ["b", "frechet"]]
    assert (
        fleet.table.iloc[-1][["part", "status"]].tolist() == ["c", "failed"]
        and "part c" in fleet.notes[0]
    )
    assert fleet["b"].table["aic"].tolist() == fleet.table.query("part == 'b'")["aic"].tolist()
    assert "1 could not be fitted" in " ".join(str(fleet).split())
