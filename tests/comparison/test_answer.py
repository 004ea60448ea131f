"""The average behind a comparison's answer, and its alarms."""

import numpy as np
import pytest

import pymc_frechet as pf
from benchmarks import answer_coverage
from pymc_frechet.bayes.checks import misfits
from pymc_frechet.comparison.weights import prior_shares
from pymc_frechet.text import told_apart
from tests.support import load


def test_a_tail_does_not_gain_by_being_listed_often():
    keys = ["frechet", "altf", "eofie", "ewird", "gamma", "lognormal", "weibull"]
    shares = prior_shares(list(map(pf.family, keys)))
    assert [shares[:4].sum(), *shares[4:]] == pytest.approx([0.2, 0.2, 0.2, 0.4])


@pytest.mark.slow
@pytest.mark.parametrize("bayes", [False, True])
def test_intervals_hold_lives_far_beyond_the_data(bayes):
    tasks = [("lognormal 0.8, 200, 10%", number) for number in range(1000, 1020)]
    covered = [answer_coverage.replicate("plain", bayes, task)[0]["held"] for task in tasks]
    assert np.mean(covered, axis=0).min() >= 0.8


def test_a_limit_in_which_most_units_never_fail_does_not_open_the_interval():
    data = answer_coverage.sample_of("plain", "lognormal 0.8, 200, 10%", 19)
    result = pf.compare(data, bayes=False, drift=False)
    assert result.table.loc["eofie", ["status", "support"]].tolist() == ["boundary", 0]
    median = result.quantile(0.5).iloc[0]
    assert median["lower"] < 1 < median["upper"] < 100
    # With no other power tail in the table, it stays to speak for them.
    assert pf.compare(data, ["eofie", "weibull"], bayes=False).table.loc["eofie", "support"] > 0.05


def test_a_fleet_of_a_million_is_weighed_by_all_its_units():
    life = 1e5 * np.random.default_rng(1).weibull(2, 1_000_000)
    time, failed = np.minimum(life, 800), life <= 800
    by_row = pf.Lifetimes(time, failed)
    counted = pf.Lifetimes(
        [800, *np.sort(life[failed])],
        [False] + [True] * failed.sum(),
        [(~failed).sum()] + [1] * failed.sum(),
    )
    results = [pf.compare(d, ["exponential", "weibull"], draws=400) for d in (by_row, counted)]
    for result in results:
        assert result.table.loc["weibull", "support"] > 0.95
        assert result.table.loc["weibull", "weight"] > 0.8
        b1 = result.quantile(0.01).iloc[0]
        assert b1["lower"] < 10_025 < b1["upper"] < 60_000
    first, second = (result.table.loc["weibull", ["support", "weight"]] for result in results)
    assert first.tolist() == pytest.approx(second.tolist(), abs=0.03)


def test_the_order_of_rows_changes_no_weight():
    data = load("generator_fans")
    shuffled = data.take(np.random.default_rng(0).permutation(len(data)))
    first, second = (pf.compare(d, bayes=False).table["support"] for d in (data, shuffled))
    assert first.to_dict() == pytest.approx(second.to_dict(), abs=1e-6)


@pytest.mark.slow
def test_a_true_model_seldom_fails_a_check():
    samples = map(answer_coverage.randomly_censored, range(1000, 1040))
    alarms = [misfits(pf.sample(data, "weibull", draws=250, chains=2).check()) for data in samples]
    assert sum(map(bool, alarms)) <= 2


def test_two_humps_raise_the_alarm_or_get_a_mixture():
    rng = np.random.default_rng(2)
    times = np.r_[rng.lognormal(0, 0.2, 70), rng.lognormal(2, 0.2, 80)]
    plain = pf.compare(times, ["weibull", "lognormal", "frechet"], draws=300)
    assert "no family here fits" in plain.verdict
    assert pf.compare(times, bayes=False).recommended.startswith("mixture")


def test_a_life_beyond_the_data_is_called_an_extrapolation():
    lines = str(pf.compare(load("generator_fans"), bayes=False)).splitlines()
    top = " ".join(" ".join(lines[:10]).split())
    assert "17% have failed" in top and "the median is an extrapolation" in top
    assert "redundant" not in str(pf.compare(load("ball_bearings"), bayes=False))


def test_an_estimate_can_be_told_from_its_limits():
    assert len(set(told_apart(np.array([12.5012, 12.4987, 12.5041])))) == 3
