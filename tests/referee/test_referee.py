"""A short run of the referee, and the problems on which it has found a fault before."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf
from tests.referee import changes, exact, repairs
from tests.referee.problems import Problem, generated, in_stretches, rows_of
from tests.referee.rules import Referee, complaints
from tests.support import slow_but


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("seed", slow_but(range(6), 0, 2, 3, 5))
def test_a_generated_problem_breaks_no_rule(seed):
    assert not complaints(generated(seed), seed, most_changes=3)


@pytest.mark.parametrize("seed", [3, 5, 7])
def test_generated_repairs_break_no_rule(seed):
    assert complaints(repairs.generated(seed), seed, 3, repairs.RepairReferee()) == []


def life_test(units, lives, length=1000.0, **others):
    """All the units are tested equally long."""
    lives = np.append(lives, np.full(units - len(lives), np.inf))
    return Problem(rows_of(lives, length), **others)


def test_the_referee_sees_a_change_that_does_matter():
    before = life_test(30, [200, 400, 600])
    after = life_test(30, np.linspace(100, 900, 15))
    referee = Referee()
    assert list(referee.changes_little(before, after))

    class WithSwappedAnswers(Referee):
        def solved(self, problem):
            return referee.solved(before if problem is after else after)

    assert list(WithSwappedAnswers().raises_no_lower_limit(before, after))


def test_the_exact_limits_of_a_lognormal_are_those_of_the_noncentral_t(rng):
    logs = rng.normal(size=6)
    found = exact.limits(Problem(rows_of(np.exp(logs)), level=0.8), "lognormal", [0.1], [1.0])
    t = stats.nct(5, stats.norm.ppf(0.1) * 6**0.5).ppf([0.1, 0.9])
    expected = logs.mean() + t * logs.std(ddof=1) / 6**0.5
    np.testing.assert_allclose(found[0], expected, atol=0.04 * np.ptp(expected))


def test_a_further_failure_can_raise_an_exact_lower_limit_by_more_than_a_fifth():
    """Both tests end at a failure, so both limits keep their risk exactly."""
    tests = (life_test(11, lives, level=0.8) for lives in ([700, 1000], [700, 850, 1000]))
    before, after = (exact.limits(each, "weibull", [0.1], [1000.0])[0] for each in tests)
    assert after[0] - before[0] > 0.25 * np.ptp(before)


@pytest.mark.parametrize("engine", ["fit", "posterior"])
def test_an_eleventh_failure(engine, rng):
    lives = [224, 560, 640, 700, 760, 810, 860, 900, 940, 980]
    pair = changes.a_further_failure(life_test(100, lives, engine=engine), rng)
    assert not list(Referee().raises_no_lower_limit(*pair))


@pytest.mark.parametrize("engine", ["fit", "posterior"])
def test_an_entry_at_a_millionth(engine, rng):
    pair = changes.an_entry_at_a_millionth(life_test(30, [520, 700, 930], engine=engine), rng)
    assert not list(Referee().changes_little(*pair))


@pytest.mark.parametrize("engine", ["fit", "fits"])
def test_a_test_of_another_length(engine):
    first = life_test(200, [300, 800], engine=engine)
    for factor in (1.2, 1.5, 2):
        second = life_test(200, [300 * factor, 800 * factor], 1000 * factor, engine=engine)
        assert not list(Referee().changes_nothing(first, second.but(time_unit=factor)))


@pytest.mark.parametrize("engine", ["fits", "posterior"])
def test_a_failure_at_the_last_hour(engine, rng):
    problem = life_test(30, [1000], engine=engine, level=0.8)
    pair = changes.the_last_failure_a_moment_earlier(problem, rng)
    assert not list(Referee().changes_little(*pair))


def histories(rng, **others):
    rows = rows_of(10 * rng.weibull(2, 100), 12.0, serial=range(100))
    return Problem(in_stretches(rows, 7.0), "histories", reading={"id": "serial"}, **others)


def test_tied_stretches_in_another_order(rng):
    problem = histories(rng, engine="posteriors")
    # One unit ends with a row that equals the first stretch of many others.
    young = rows_of([np.inf], 7.0, serial=100, visit=1)
    first, second = (
        problem.but(rows=pd.concat(parts, ignore_index=True))
        for parts in ([problem.rows, young], [young, problem.rows])
    )
    assert not list(Referee().changes_nothing(first, second))


def test_units_that_move_between_groups(rng):
    assert not list(Referee().answers_by_group_as_alone(histories(rng)))


def with_retired_units(rng, **others):
    rows = rows_of(10 * rng.weibull(2, 60), 8.0)
    rows["gone"] = (rows["upper"] == np.inf) & (rows.index % 2 == 0)
    return Problem(rows, "retired", reading={"retired": "gone"}, **others)


def test_a_group_whose_survivors_are_all_retired(rng):
    assert not list(Referee().answers_by_group_as_alone(with_retired_units(rng)))


def test_a_lot_with_a_maker_of_its_own(rng):
    lot = np.resize([*"abcdef"], 90)
    rows = rows_of(rng.weibull(2, 90) * np.where(lot == "b", 0.2, 1), lot=lot)
    assert not list(Referee().knows_its_groups(Problem(rows, engine="posterior", draws=300)))


def test_two_close_inspections():
    ages = {"lower": [0, 1000, 0, 1008], "upper": [1000, np.inf, 1008, np.inf]}
    rows = pd.DataFrame(ages | {"entry": 0.0, "count": [1, 19, 3, 17]})
    assert not list(Referee().draws_reach_the_profile(Problem(rows, "inspected")))


def test_one_failure_gives_no_estimate_without_a_caution():
    assert not list(Referee().holds_its_estimates(life_test(38, [620], engine="default")))


def test_an_average_of_results_that_were_told_other_things(rng):
    retired = with_retired_units(rng, engine="posterior")
    warranty = retired.but(rows=retired.rows.drop(columns="gone"), reading={"warranty": 9})
    for problem in (retired, warranty):
        assert not list(Referee().averages_only_the_same_data(problem))


def test_a_hazard_by_the_year_of_the_calendar(rng):
    load = rng.choice([0.0, 1.0, 2.0], 150)
    rows = rows_of(rng.lognormal(-0.4 * load, 0.8), 2.0, load=load)
    problem = Problem(rows, families=("lognormal",), formula="hazard ~ load", case={"load": 1.0})
    pair = changes.another_origin_of_a_covariate(problem, rng)
    assert not list(Referee().changes_nothing(*pair))


def test_the_formula_that_the_caution_gives_mends_it(rng):
    year = rng.choice([2015.0, 2016.0, 2017.0], 600)
    # Proportional hazards about a lognormal, with a ratio of 1.7 a year.
    lives = stats.lognorm(0.8).isf(rng.uniform(size=600) ** (1.7 ** (2016 - year)))
    data = pf.Lifetimes(lives, covariates={"year": year})
    far = pf.compare(data, ["lognormal", "weibull"], "hazard ~ year", bayes=False)
    assert any("center(year)" in caution.text for caution in far.cautions())
    mended = pf.fit(data, "lognormal", formula="hazard ~ center(year)")
    assert not [caution for caution in mended.cautions() if "center(" in caution.text]
    ratio = mended.hazard_ratio(1, {"year": 2017}, {"year": 2016})["estimate"].item()
    assert ratio == pytest.approx(1.7, rel=0.1)


@pytest.mark.parametrize("label", ["none", "serial"])
def test_stretches_leave_the_limits_of_few_failures_as_they_were(label):
    whole = life_test(10, [400, 850])
    rows = in_stretches(whole.rows.assign(serial=range(10)), 300.0)
    cut = whole.but(rows=rows, reading={"id": label})
    before, after = (each.solve().quantile(0.1) for each in (whole, cut))
    np.testing.assert_allclose(after, before, rtol=1e-4)


def test_a_coefficient_keeps_no_structure_out_where_inspections_are_few(rng):
    ages = {"lower": [0, 10, 20, 30, 200], "upper": [10, 20, 30, 40, np.inf]}
    rows = pd.DataFrame(ages | {"entry": 0.0, "count": 1})
    problem = Problem(rows.loc[rows.index.repeat([3, 8, 6, 1, 200])], "inspected", "default")
    for each in changes.a_covariate_of_no_effect(problem, rng):
        assert each.solve().recommended.startswith("defective")


def test_a_covariate_of_no_effect_gives_the_gev_no_more_support(rng):
    rows = rows_of(50 + 10 * rng.gumbel(size=12))
    problem = Problem(rows, "maxima", "default", reading={"maxima": True})
    tables = [each.solve().table for each in changes.a_covariate_of_no_effect(problem, rng)]
    before, after = (table["support"].filter(like="gev").sum() for table in tables)
    assert after == pytest.approx(before, abs=0.03)


def test_the_draws_of_a_factor_do_not_depend_on_its_first_level(rng):
    problem = generated(3030)  # Six lots, of which three have one failure.
    assert not list(Referee().changes_nothing(*changes.other_labels(problem, rng)))


def test_stretches_leave_the_limits_of_one_failure_as_they_were():
    whole = generated(4968).but(kind="unlabelled")
    cut = whole.but(rows=in_stretches(whole.rows, whole.rows["lower"] / 4))
    assert not list(Referee().changes_nothing(whole, cut))


def test_a_lot_with_no_failures_borrows_from_no_lot_in_particular(rng):
    """It is a lognormal, so the shape of its hazard depends on its median."""
    problem = generated(8411).but(engine="fit", kind="unlabelled")
    assert not list(Referee().changes_nothing(*changes.other_labels(problem, rng)))


@pytest.mark.parametrize("engine", ["fit", "fits"])
def test_another_spelling_gets_the_very_same_draws_and_support(engine, rng):
    """The lots are of equal size, so that the likelihood's axes could be turned at will."""
    whole = generated(10049).but(engine=engine, kind="unlabelled")
    ages = whole.rows["lower"] * rng.choice([0, 0.25, 0.5], len(whole.rows))
    rows = in_stretches(whole.rows.assign(serial=whole.rows.index), ages)
    cut = whole.but(rows=rows, reading={"id": "serial"})
    referee = Referee()
    expected = referee.answers(whole, whole.oldest_age)
    for other in (cut, changes.other_labels(whole, rng)[1]):
        np.testing.assert_allclose(referee.answers(other, whole.oldest_age), expected, atol=1e-3)


def test_a_covariate_that_barely_parts_tied_ages_lets_no_knots_close_in(rng):
    """They then raised a spike, which took the support of a defective model."""
    problem = generated(8463)
    is_seal = problem.rows["mode"] == "seal"
    rows = problem.rows.assign(upper=problem.rows["upper"].where(is_seal, np.inf))
    plain, twins = changes.a_covariate_of_no_effect(Problem(rows, families=("flexible",)), rng)
    parted = twins.rows.copy()
    parted.loc[parted["upper"].idxmin(), ["lower", "upper"]] *= 1 - 1e-5
    for other, allowed in ((twins, 1e-6), (twins.but(rows=parted), 1)):
        assert other.solve().loglik == pytest.approx(plain.solve().loglik, abs=allowed)


def test_a_family_with_no_slope_to_fit_is_not_flattened_in_an_average():
    """Alone, the exponential has the chi-square limit."""
    problem = generated(10177)
    average, *alone = (
        problem.but(families=keys).solve().quantile(0.05)["lower"].item()
        for keys in (("exponential", "weibull"), ("exponential",), ("weibull",))
    )
    assert min(alone) < average < max(alone)


def test_a_mode_that_a_lot_has_never_had_adds_nothing_to_its_safe_limit():
    """Its coefficient was wherever the search had stopped, which the order of the rows moved."""
    problem = generated(20887)
    for order in (0, 1):
        unit = problem.but(rows=problem.rows.sample(frac=1, random_state=order)).solve()
        whole, of_the_other = (
            each.quantile(0.5, problem.case)["upper"].item() for each in (unit, unit.modes["seal"])
        )
        assert whole == pytest.approx(of_the_other, rel=0.01)
    copied = pickle.loads(pickle.dumps(unit))
    assert copied.quantile(0.5, problem.case)["upper"].item() == whole


def test_other_labels_where_a_cutoff_leaves_some_lots_open(rng):
    """The ridge leaves the coordinates' reach at a place that depends on the first label."""
    assert not list(Referee().changes_nothing(*changes.other_labels(generated(40410), rng)))


@pytest.mark.parametrize("change", [changes.other_labels, changes.another_order])
def test_the_spelling_does_not_choose_between_two_optima(change):
    """The flexible hazard has two here, whose likelihoods differ by 0.9."""
    pair = change(generated(52304), np.random.default_rng(52304))
    before, after = (pf.fit(each.data(), "flexible", formula="lot").loglik for each in pair)
    assert after == pytest.approx(before, abs=1e-3)
