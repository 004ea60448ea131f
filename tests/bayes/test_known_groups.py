"""A case that names a known group is that group, with all that the data say of it."""

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.model.formula.design import Design

LINE = np.arange(12).repeat(40)
PLANT = LINE // 3
QUICK = {"draws": 300, "chains": 2}


def lines(**columns):
    """Each plant's lives are twice as long as the last one's."""
    scale = 100 * 2.0**PLANT * np.exp(0.3 * (LINE % 3 - 1))
    life = scale * np.random.default_rng(0).weibull(4, len(LINE))
    return pf.Lifetimes(life, covariates={"line": LINE, "plant": PLANT} | columns)


def median_of(line):
    return 100 * 2.0 ** (line // 3) * np.exp(0.3 * (line % 3 - 1)) * np.log(2) ** 0.25


@pytest.fixture(
    scope="module",
    params=["plant + (1 | line)", "maker + (1 | line)", "(1 | plant / line)", "(1|plant)+(1|line)"],
)
def post(request):
    data = lines(maker=np.array([*"abcd"])[PLANT])
    return pf.sample(data, "weibull", request.param, **QUICK)


def test_a_line_brings_its_own_plant(post):
    expected = median_of(np.array([11, 0]))
    found = post.quantile(0.5, {"line": [11.0, 0.0]})
    np.testing.assert_allclose(found["estimate"], expected, rtol=0.12)
    assert (found["upper"] < 1.3 * found["lower"]).all()

    shown = headline(post, Asked({"line": "11"}, versus={"line": "0"}), brief=True).tables
    assert shown["quantile"].loc[0.5, "estimate"] == pytest.approx(expected[0], rel=0.12)
    assert shown["ratio"].loc[0.5, "estimate"] == pytest.approx(expected[0] / expected[1], rel=0.15)

    for result in (post.population(), pf.average({"one": post})):
        shown = headline(result, Asked({"line": 11}), brief=True).tables
        assert shown["quantile"].loc[0.5, "estimate"] == pytest.approx(expected[0], rel=0.12)


@pytest.fixture(
    scope="module",
    params=["C(plant) + (1 | line)", "(1 | plant / line)", "(1 | plant) + (1 | line)"],
)
def nested(request):
    return pf.sample(lines(), "weibull", request.param, **QUICK)


@pytest.mark.parametrize(
    ("at", "versus", "ratio"),
    [
        ({"line": 11}, {"plant": 0}, 8 * np.exp(0.3)),
        ({"line": 11}, {"plant": 3}, np.exp(0.3)),
        ({"line": 11, "plant": 3}, {"line": 0}, 8 * np.exp(0.6)),
        ({"plant": 0}, {"line": 11}, np.exp(-0.3) / 8),
    ],
)
def test_a_line_stays_in_its_plant_on_either_side(nested, at, versus, ratio):
    shown = headline(nested, Asked(at, versus=versus), brief=True)
    for table in (nested.life_ratio([0.5], at, versus), shown.tables["ratio"]):
        assert table.loc[0.5, "estimate"] == pytest.approx(ratio, rel=0.2)
    assert not any(each.topic == "misplaced_group" for each in shown.facts)


def test_two_plants_are_held_against_each_other_with_like_lines(nested):
    found = nested.life_ratio(0.5, {"plant": 3}, {"plant": 0}).iloc[0]
    assert found["lower"] < 8 < found["upper"]
    design = nested.design
    of_lines = design.rows_at(design.table({"plant": [3, 0]})).group_codes[:, -1]
    assert of_lines[0] == of_lines[1] < 0  # One and the same new line, whose effect cancels.


def test_a_line_in_another_plant_is_told(nested):
    for asked in (Asked({"line": 11, "plant": 0}), Asked(versus={"line": 11, "plant": 0})):
        assert any(each.topic == "misplaced_group" for each in headline(nested, asked).facts)


def test_the_same_number_in_another_plant_is_not_the_same_line():
    post = pf.sample(lines(line=LINE % 3), "weibull", "(1 | plant / line)", **QUICK)
    at = {"line": 2, "plant": 3}
    across, within = (post.life_ratio(0.5, at, other) for other in ({"plant": 0}, {"line": 0}))
    assert across["estimate"].item() == pytest.approx(8 * np.exp(0.3), rel=0.2)
    assert within["estimate"].item() == pytest.approx(np.exp(0.6), rel=0.15)


def test_a_number_that_is_named_holds_for_both_sides():
    post = pf.sample(lines(), "weibull", "plant + (1 | line)", **QUICK)
    found = post.life_ratio(0.5, {"line": 11, "plant": 3}, {"line": 0})
    assert found["estimate"].item() == pytest.approx(np.exp(0.6), rel=0.4)


def test_lines_that_are_numbered_within_each_plant_need_their_plant():
    post = pf.sample(lines(line=LINE % 3), "weibull", "(1 | plant / line)", **QUICK)
    with pytest.raises(pf.DataError, match="Give 'plant' too"):
        post.quantile(0.5, {"line": 2})
    found = post.quantile(0.5, pd.DataFrame({"line": [2], "plant": [3]}))
    assert found["estimate"].item() == pytest.approx(median_of(11), rel=0.12)


@pytest.mark.parametrize(("latest", "is_told"), [(100, False), (1500, True)])
def test_small_lots_that_late_entry_has_selected_are_told(latest, is_told):
    rng = np.random.default_rng(0)
    lot = np.arange(100).repeat(3)
    life = 1000 * rng.lognormal(0, 0.6, 100)[lot] * rng.weibull(2, 300)
    entry = rng.uniform(0, latest, 100)[lot]
    seen = life > entry
    data = pf.Lifetimes(life[seen], entry=entry[seen], covariates={"lot": lot[seen]})
    post = pf.sample(data, "weibull", "(1 | lot)", **QUICK)
    assert any("not a fair sample" in caution.text for caution in post.cautions()) == is_told


@pytest.mark.parametrize("fixed", ["", "load + "])
def test_a_slope_by_group_with_no_mean_is_told(fixed):
    data = lines(load=np.resize([1.0, 2.0], len(LINE)))
    post = pf.sample(data, "weibull", f"{fixed}(load | line)", draws=50, chains=2, tune=100)
    assert any("add load as a term" in caution.text for caution in post.cautions()) == (not fixed)


@pytest.mark.parametrize("formula", ["C(plant) + (1 | line)", "(1 | plant / line)"])
@pytest.mark.parametrize("size", [40, 4])
def test_a_new_line_has_the_dead_share_of_its_plant(formula, size):
    rng = np.random.default_rng(0)
    is_dead = (PLANT == 3) & (rng.random(len(LINE)) < 0.2)
    life = np.where(is_dead, 0, 100 * rng.weibull(4, len(LINE)))
    data = pf.Lifetimes(life, covariates={"line": np.arange(len(LINE)) // size, "plant": PLANT})
    post = pf.sample(data, "weibull", formula, draws=100, tune=200, chains=2)
    counted = [1, 1 - is_dead[PLANT == 3].mean()]
    found = post.population().survival(1, {"plant": [0, 3]})
    np.testing.assert_allclose(found["estimate"], counted, atol=0.02)
    new_line = post.survival(1, {"plant": [0, 3]})
    assert ((new_line["lower"] <= counted) & (counted <= new_line["upper"] + 1e-6)).all()


@pytest.mark.parametrize("formula", ["C(plant) + (1 | line)", "(1 | plant) + (1 | line)"])
def test_one_mixed_line_takes_no_plant_from_any(formula):
    plant = PLANT.copy()
    plant[-1] = 1
    post = pf.sample(lines(plant=plant), "weibull", formula, **QUICK)
    # The stray unit lives four times too long for its plant, which makes all the lives less sure.
    listed = post.groups("line", 0.5)["estimate"]
    np.testing.assert_allclose(listed, median_of(np.arange(12)), rtol=0.2)
    assert post.design.case({"line": 11})["plant"].item() == 3
    ratio = post.life_ratio(0.5, {"line": 10}, {"line": 1})
    assert ratio["estimate"].item() == pytest.approx(8, rel=0.2)
    shown = headline(post, Asked({"line": 10, "plant": 0}), brief=True)
    assert any(each.topic == "misplaced_group" for each in shown.facts)


def test_a_line_that_ran_at_one_load_brings_it_and_the_others_need_one():
    load = np.where(LINE == 0, 3.0, np.resize([1.0, 1.0, 2.0], len(LINE)))
    post = pf.sample(lines(load=load), "weibull", "load + (1 | line)", draws=50, tune=100, chains=2)
    assert post.quantile(0.5, {"line": 0}).equals(post.quantile(0.5, {"line": 0, "load": 3}))
    with pytest.raises(pf.DataError, match=r"at=\{'load': 1.0, 'line': 5\}"):
        post.quantile(0.5, {"line": 5})


def test_a_plant_with_one_line_may_have_another():
    design = Design(lines(line=np.where(PLANT == 0, LINE, 3 * PLANT)), "(1 | plant) + (1 | line)")
    assert list(design.table({"plant": 3})) == ["plant"]
    assert design.table({"line": 9})["plant"].item() == 3


def test_a_young_line_is_told_where_its_answers_rest_on_the_others():
    life = 100 * np.random.default_rng(0).weibull(4, len(LINE))
    end = np.where(LINE == 0, 50, 200)
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"line": LINE})
    post = pf.sample(data, "weibull", "(1 | line)", draws=100, tune=200, chains=2)
    for line, is_told in ((0, True), (1, False)):
        facts = headline(post, Asked({"line": line}), brief=True).facts
        assert any(each.topic == "beyond_the_group" for each in facts) == is_told
