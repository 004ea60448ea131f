"""The answers on repairs, against closed forms, R's survival, and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from tests.repairs.machines import log_of, read, valve_seats

QUICK = {"draws": 400, "chains": 2}


def topics(result):
    return {each.topic for each in result.facts}


@pytest.mark.parametrize(("machines", "power", "end"), [(1, 0.6, 1e5), (4, 1.5, 900), (1, 2, 9e3)])
def test_the_power_law_is_crows(machines, power, end):
    data = read(log_of([end] * machines, power))
    ages = data.time[data.event]
    beta = len(ages) / np.log(end / ages).sum()
    fit = pf.fit(data, "weibull")
    assert fit.params["power"] == pytest.approx(beta, rel=1e-5)
    assert fit.se["power"] == pytest.approx(beta / np.sqrt(len(ages)), rel=1e-3)
    mean = len(ages) / machines
    assert fit.cumulative_hazard(end)["estimate"].item() == pytest.approx(mean, rel=1e-5)
    assert fit.mtbf()["estimate"].item() == pytest.approx(end / mean / beta, rel=1e-5)
    assert fit.trend()["estimate"].item() == pytest.approx(2 ** (beta - 1), rel=1e-5)
    expected = len(ages) * (1.1**beta - 1)
    assert fit.expected_failures(end / 10)["estimate"].item() == pytest.approx(expected, rel=1e-4)


def test_the_valve_seats_solve_crows_equations():
    data = read(valve_seats())
    ages = data.time[data.event]
    ends = data.time[data.in_service]

    def score(beta):
        rate = len(ages) / np.sum(ends**beta)
        return len(ages) / beta + np.log(ages).sum() - rate * ends**beta @ np.log(ends)

    beta = optimize.brentq(score, 0.5, 3)
    scale = (np.sum(ends**beta) / len(ages)) ** (1 / beta)
    assert pf.fit(data, "weibull").params == pytest.approx({"power": beta, "scale": scale}, 1e-6)


def test_nelsons_curve_is_that_of_r():
    """survival 3.8: survfit(Surv(start, stop, status) ~ 1, valveSeat, id = id, robust = TRUE)."""
    curve = pf.mean_cumulative(read(valve_seats())).asof([100, 300, 500, 600, 700])
    mean = [0.146341463415, 0.463414634146, 0.808536585366, 1.014264139545, 1.542687513557]
    se = [0.0551993371073, 0.1096072756653, 0.1492549406094, 0.1738443284504, 0.3116560747506]
    np.testing.assert_allclose(curve["mean"], mean, rtol=1e-10)
    np.testing.assert_allclose(curve["se"], se, rtol=1e-10)


@pytest.mark.parametrize("end", [400, 340])
def test_a_constant_rate_has_the_chi_square_limit(end):
    log = pd.DataFrame({"hours": [90, 200, 340, end], "failed": [1, 1, 1, 0]})
    fit = pf.fit(pf.read_lifetimes(log, repairs="minimal"), "exponential")
    assert fit.mtbf(level=0.8)["lower"].item() == pytest.approx(2 * end / stats.chi2.ppf(0.9, 8))
    most = fit.cumulative_hazard(end, level=0.8)["upper"].item()
    assert most == pytest.approx(stats.chi2.ppf(0.9, 8) / 2)


def test_no_repairs_give_the_poisson_bound():
    data = read(pd.DataFrame({"machine": range(5), "hours": 100, "failed": 0}))
    found = headline(pf.compare(data, bayes=False), Asked(level=0.9, one_sided=True))
    repairs = found.tables["cumulative_hazard"].iloc[0]
    assert np.isnan(repairs["estimate"]) and repairs["upper"] == pytest.approx(np.log(10) / 5)
    assert found.facts[0].topic == "no_repairs"


def test_one_repair_gives_the_poisson_bound_as_far_as_machines_were_watched():
    log = pd.DataFrame({"machine": [1, 1, 2], "hours": [50, 100, 200], "failed": [1, 0, 0]})
    found = pf.fit(read(log), "weibull").cumulative_hazard([40, 100, 200, 201], level=0.8)
    limits = stats.chi2.ppf(0.9, [2, 4, 4]) / 2 / [2, 2, 1]
    np.testing.assert_allclose(found["upper"], [*limits, np.inf])


def test_the_cumulative_hazard_of_lives_is_that_of_their_survival():
    for data in ("generator_fans", pf.Lifetimes([620, 1000], [1, 0], [1, 37])):
        fit = pf.fit(data, "weibull")
        found = fit.cumulative_hazard([500, 1000])[["estimate", "upper", "lower"]]
        np.testing.assert_allclose(np.exp(-found), fit.survival([500, 1000]))


def test_a_forecast_is_a_poisson_count_however_it_is_split():
    data = read(log_of([1e4] * 3, power=1, site=["a", "a", "b"]))
    post = pf.sample(data, "exponential", **QUICK)
    total = post.expected_failures([500, 5000], summary=False)
    # With a flat prior on the log of the rate, the count is negative binomial.
    exact = stats.nbinom(data.failures, 1 / 1.5).ppf([0.025, 0.5, 0.975])
    np.testing.assert_allclose(np.quantile(total[:, 1], [0.025, 0.5, 0.975]), exact, rtol=0.04)
    by_site = post.expected_failures([500, 5000], by="site", summary=False)
    np.testing.assert_array_equal(by_site.sum("site"), total)
    assert by_site.sel(site="b").values.mean() == pytest.approx(total.values.mean() / 3, rel=0.02)


def test_a_warranty_ends_the_forecast():
    fit = pf.fit(read(log_of([200, 300, 900]), warranty=400), "weibull")
    by_age = fit.cumulative_hazard([200, 300, 400])["estimate"].to_numpy()
    expected = 2 * by_age[2] - by_age[0] - by_age[1]
    assert fit.expected_failures(np.inf)["estimate"].item() == pytest.approx(expected)


def renewals(machines, lives, seed=0):
    ages = 100 * np.random.default_rng(seed).weibull(3, (machines, lives)).cumsum(axis=1)
    failed = np.tile(np.arange(lives) < lives - 1, machines)
    ages[:, -1] = ages[:, -2] + 1
    return pd.DataFrame(
        {"machine": np.arange(machines).repeat(lives), "hours": ages.ravel(), "failed": failed}
    )


def test_a_forecast_of_perfect_repairs_counts_every_one():
    post = pf.sample(read(renewals(5, 40), "perfect"), "weibull", **QUICK)
    mean = post.mean_life()["estimate"].item()
    found = post.expected_failures(1000, by="machine")
    # The renewal function of a new unit is soon t / mean + (cv^2 - 1) / 2.
    np.testing.assert_allclose(found["estimate"], 1001 / mean + (0.363**2 - 1) / 2, rtol=0.02)
    assert (found["upper"] - found["lower"] <= 6).all()


def test_renewals_and_clusters_are_not_taken_for_minimal_repairs():
    assert "repairs_renew" in topics(pf.fit(read(renewals(5, 20)), "weibull"))
    log = log_of([900] * 4)
    echoes = log[log["status"] == "repair"].iloc[::2]
    both = pd.concat([log, echoes.assign(hours=echoes["hours"] - 0.1)], ignore_index=True)
    assert "repairs_cluster" in topics(pf.fit(read(both), "weibull"))


def test_perfect_repairs_are_held_against_the_log():
    assert "runs_change" in topics(pf.fit(read(log_of([300] * 3, 3), "perfect"), "weibull"))
    alike = renewals(12, 10)
    assert not topics(pf.fit(read(alike, "perfect"), "weibull"))
    unlike = alike.assign(hours=alike["hours"] * (1 + 2 * (alike["machine"] % 2)))
    assert "machines_differ" in topics(pf.fit(read(unlike, "perfect"), "weibull"))
    with pytest.raises(pf.DataError, match='repairs="minimal"'):
        pf.mean_cumulative(read(alike, "perfect"))


def late_record(ages, start, end):
    log = pd.DataFrame({"hours": [start, *ages, end], "status": "repair"})
    log.loc[[0, len(log) - 1], "status"] = ["start", "end"]
    return pf.read_lifetimes(log, repairs="minimal")


def test_a_late_record_gets_no_trend_that_it_does_not_show():
    steady = late_record([20100, 20400, 20700, 21000, 21400, 21800], 20000, 22000)
    assert pf.fit(steady, "weibull").trend()[["lower", "upper"]].isna().all(axis=None)
    falling = late_record(10000 + np.array([10, 30, 60, 100, 150, 220, 300, 450, 700]), 1e4, 1.1e4)
    assert "trend_missed" in topics(pf.compare(falling, bayes=False))


def test_machines_of_very_different_ages_have_their_own_mtbf():
    fit = pf.fit(read(log_of([330] + [20] * 5, 2.8)), "weibull")
    (found,) = [each for each in headline(fit, Asked()).facts if each.topic == "ages_differ"]
    rates = fit.hazard([330] + [20] * 5)["estimate"]
    assert found.figures["between"] == pytest.approx(1 / rates.mean(), rel=0.03)


@pytest.mark.slow
def test_like_machines_seldom_bring_a_caution():
    ends = np.linspace(100, 600, 12)
    fits = (pf.fit(read(log_of(ends, seed=seed)), "weibull") for seed in range(30))
    assert sum(bool(topics(fit)) for fit in fits) <= 2


FRAILTY = np.exp(np.random.default_rng(4).normal(0, 0.8, 12))
UNLIKE = read(log_of([500] * 12, frailty=FRAILTY))


@pytest.fixture(scope="module")
def with_frailty():
    (found,) = [each for each in pf.fit(UNLIKE, "weibull").facts if each.topic == "machines_differ"]
    assert found.figures["formulas"] == ["hazard ~ (1 | machine)"]
    return pf.sample(UNLIKE, "weibull", found.figures["formulas"], **QUICK)


def test_the_cautions_formula_mends_unlike_machines(with_frailty):
    plain = pf.sample(UNLIKE, "weibull", **QUICK)
    assert plain.check().loc["scatter", "p_value"] < 0.003
    assert with_frailty.check()["p_value"].between(0.01, 0.99).all()
    assert "machines_differ" not in topics(with_frailty)
    assert with_frailty.groups()["chance_worst"].argmax() == FRAILTY.argmax()
    each = with_frailty.expected_failures(100, by="machine")["estimate"]
    assert np.corrcoef(each, FRAILTY)[0, 1] > 0.9


def test_a_fleets_repairs_are_the_mean_of_its_machines(with_frailty):
    drawn = with_frailty.idata.posterior
    power, scale, sd = (
        drawn[name].values.ravel() for name in ("power", "scale", "hazard:1|machine_sigma")
    )
    found = with_frailty.population().cumulative_hazard(500, summary=False).values.ravel()
    np.testing.assert_allclose(found, (500 / scale) ** power * np.exp(sd**2 / 2), rtol=0.01)


def test_each_machine_that_is_shipped_has_an_effect_of_its_own(with_frailty):
    shipped = with_frailty.expected_failures(500, by="machine", ship={0: 1000}).loc["to be shipped"]
    mean = 1000 * with_frailty.population().cumulative_hazard(500, method="posterior")
    np.testing.assert_allclose(shipped[mean.columns], mean, rtol=0.1)


@pytest.mark.slow
def test_loo_leaves_out_a_machine_with_its_effect(with_frailty):
    found = with_frailty.loo()
    assert found.n_data_points == 12
    assert found.elpd == pytest.approx(with_frailty.loo(group="machine").elpd, abs=0.7)
    assert with_frailty.idata.posterior_predictive["repairs"].shape[-1] == 12


def test_loo_of_one_machine_leaves_out_a_repair():
    data = read(log_of([2000]))
    post = pf.sample(data, "weibull", **QUICK)
    found = post.loo()
    assert found.n_data_points == data.failures + 1 and not found.warning
    assert found.elpd == pytest.approx(-pf.fit(data, "weibull").aic / 2, abs=0.7)
    assert pf.unit_loo(post.idata, data).elpd == pytest.approx(found.elpd, abs=0.05)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.survival(10),
        lambda fit: fit.quantile(0.1),
        lambda fit: fit.mean_life(),
        lambda fit: fit.remaining_life(10),
        lambda fit: fit.return_level(10),
        lambda fit: fit.replacement_age(10),
        lambda fit: fit.predict(),
        lambda fit: fit.chance_to_pass(3, 10),
        lambda fit: fit.gof(),
        lambda fit: fit.to_html(lives=[10]),
        lambda fit: pf.kaplan_meier(fit.data),
        lambda fit: pf.fit(fit.data, "gumbel"),
        lambda fit: pf.plots.probability_paper(fit),
    ],
)
def test_a_question_about_a_life_says_that_it_has_no_meaning(ask):
    with pytest.raises(ValueError, match="no meaning for machines that are repaired"):
        ask(pf.fit(UNLIKE, "weibull"))


def test_a_history_is_replicated_whole():
    rng = np.random.default_rng(1)
    # The load, and with it the hazard, is ten times as high from the age of 1.
    hazard = rng.exponential(size=300)
    lives = np.where(hazard < 0.3, hazard / 0.3, 1 + (hazard - 0.3) / 3)
    rows = pd.DataFrame({"serial": range(300), "start": 0.0, "stop": lives, "failed": 1, "load": 0})
    older = rows[lives > 1]
    parts = [rows[lives <= 1], older.assign(stop=1.0, failed=0), older.assign(start=1.0, load=1)]
    data = pf.read_lifetimes(pd.concat(parts, ignore_index=True), id="serial", covariates=["load"])
    post = pf.sample(data, "exponential", "hazard ~ load", **QUICK)
    failures = post.check().loc["failures"]
    assert failures["lower"] == failures["upper"] == 300
    # A unit that failed early would have met the load too.
    replicates = post.idata.posterior_predictive["time"].values
    beyond = [(replicates > age).mean() for age in (1, 2)]
    np.testing.assert_allclose(beyond, np.exp([-0.3, -3.3]), atol=0.04)
    with pytest.raises(ValueError, match="several rows"):
        pf.fit(data, "weibull").gof()


@pytest.mark.parametrize("factor", [0.15, 1, 2.5])
def test_a_rate_that_turns_late_in_the_record_is_told(factor):
    """Until then it follows a power law, which the earlier repairs hold the model to."""
    log = log_of(np.full(10, 1000.0), power=1.5, frailty=3, seed=4)
    kept = np.where(log["hours"] > 880, factor, 1) / 3
    is_kept = np.random.default_rng(0).uniform(size=len(log)) < kept
    fit = pf.fit(read(log[is_kept | (log["status"] == "end")]), "weibull")
    told = [each.figures["rises"] for each in fit.facts if each.topic == "trend_missed"]
    assert told == ([] if factor == 1 else [factor > 1])


def test_a_repair_after_the_warranty_takes_no_machine_out_of_service():
    data = read(log_of([200, 300, 900]), warranty=400)
    assert data.in_service.sum() == 3
    assert data.present_age == pytest.approx(np.mean([200, 300, 400]))
