"""Plans for a demonstration, against tables, our own verdict and simulation."""

import json

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf
from tests.cli.test_knowledge import run


@pytest.mark.parametrize(
    ("arguments", "units"),
    [
        ((0.9, 0.9), 22),
        ((0.95, 0.95), 59),
        ((0.99, 0.95), 299),
        ((0.95, 0.95, 1), 93),
        ((0.9, 0.9, 3), 65),
        ((0.5, 0.75), 2),
        ((1 - 1e-9, 0.5), 693_147_200),
        ((0.9, 0.9, 2, 1e200, 3), 3),
    ],
)
def test_plans_are_those_of_the_success_run_tables(arguments, units):
    assert pf.plan_test(*arguments) == pytest.approx(units, rel=1e-7)


@pytest.mark.parametrize("failures", [0, 2])
@pytest.mark.parametrize(("duration", "power"), [(1, None), (2.5, 1.7), (0.5, 0.8)])
def test_a_borderline_product_passes_as_seldom_as_the_plan_says(failures, duration, power):
    law = stats.weibull_min(power or 1, scale=1 / stats.weibull_min.isf(0.97, power or 1))
    units = pf.plan_test(0.97, 0.85, failures, duration, power)
    with_one_fewer, as_planned = stats.binom.cdf(failures, [units - 1, units], law.cdf(duration))
    assert as_planned <= 0.15 < with_one_fewer


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((95, 0.9), "reliability must lie between"),
        ((0.95, 1), "confidence must lie between"),
        ((0.95, 0.9, 0.5), "whole number"),
        ((0.95, 0.9, 0, 2), "known Weibull slope"),
        ((0.95, 0.9, 0, 0, 2), "duration must be"),
        ((0.95, 0.9, 0, 2, -1), "power must be"),
        ((0.95, 0.9, 0, 1e-9, 5), "No number of units"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pf.plan_test(*arguments)


def test_the_chance_to_pass_agrees_with_simulated_tests():
    post = pf.sample("ball_bearings", "weibull")
    power, scale = (post.reported[name].reshape(-1, 1, 1) for name in ("power", "scale"))
    lives = scale * np.random.default_rng(0).weibull(power, (len(power), 10, 25))
    failed = (lives < 20).sum(axis=2)
    for failures in (0, 1, 3):
        expected = np.mean(failed <= failures)
        assert post.chance_to_pass(25, 20, failures) == pytest.approx(expected, abs=0.008)
    assert post.chance_to_pass(2, 20, 2) == 1


def test_units_of_one_new_group_share_its_luck(valve_seats):
    lives = valve_seats.predict({"engine": [None] * 8})
    assert valve_seats.chance_to_pass(8, 100) == pytest.approx(
        np.mean(lives.min(axis=1) > 100), abs=0.025
    )
    assert valve_seats.population().chance_to_pass(8, 100) < valve_seats.chance_to_pass(8, 100)


def test_there_is_no_chance_to_pass_without_a_failure_or_for_several_cases():
    unfailed = pf.fit(pf.Lifetimes([500], [0], [20]), "weibull", fixed={"power": 2})
    with pytest.raises(ValueError, match="no chance to pass"):
        unfailed.chance_to_pass(10, 100)
    fluid = pf.fit("insulating_fluid", "weibull", formula="log(kilovolts)")
    with pytest.raises(ValueError, match="one case"):
        fluid.chance_to_pass(10, 100, at={"kilovolts": [20, 25]})


def test_the_command_prints_a_plan_for_zero_to_three_failures():
    rows = [line.split() for line in run("plan --reliability 0.95").splitlines()[-4:]]
    assert rows == [["0", "45"], ["1", "77"], ["2", "105"], ["3", "132"]]


def test_the_command_gives_the_chance_to_pass_of_a_files_product():
    line = "plan ball_bearings --reliability 0.9 --mission 10 --duration 2 --power 2 --no-bayes"
    result = pf.compare("ball_bearings", fixed={"power": 2}, bayes=False)
    for row in json.loads(run(f"{line} --json"))["plan"]:
        assert row["units"] == pf.plan_test(0.9, 0.9, row["failures"], 2, 2)
        assert row["chance_to_pass"] == result.chance_to_pass(row["units"], 20, row["failures"])
    assert "chance to pass" in run(line)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("ball_bearings", "--mission"),
        ("--duration 2", "give --power"),
        ("--fixed power=2", "needs a file"),
        ("--where load=2", "need a file"),
        ("--failures 1.5", "whole numbers"),
        ("floods --mission 3", "for lifetimes"),
    ],
)
def test_the_command_names_what_is_missing(options, message):
    assert message in run(f"plan --reliability 0.9 {options}", code=2)


@pytest.mark.parametrize("failures", [0, 1, 3])
@pytest.mark.parametrize(("duration", "power"), [(1, None), (2.5, 1.7)])
@pytest.mark.parametrize("bayes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_test_that_is_run_as_planned_passes_and_one_unit_fewer_does_not(
    failures, duration, power, bayes
):
    def shown(units):
        # The failures are spread over the test as the borderline product's would be.
        shares = (np.arange(failures) + 0.5) / max(failures, 1)
        times = 800 * duration * np.append(shares ** (1 / (power or 1)), 1)
        data = pf.Lifetimes(times, [1] * failures + [0], [1] * failures + [units - failures])
        result = pf.compare(data, bayes=bayes, fixed=power and {"power": power})
        return result.survival(800, level=0.8)["lower"].item()

    units = pf.plan_test(0.95, 0.9, failures, duration, power)
    assert shown(units - 1) < 0.95 <= shown(units)


@pytest.mark.parametrize(("duration", "is_queried"), [(3, False), (1000, True)])
def test_a_duration_that_looks_like_hours_is_queried(duration, is_queried):
    text = run(f"plan --reliability 0.9 --mission 500 --duration {duration} --power 2")
    assert ("counts missions" in " ".join(text.split())) == is_queried
