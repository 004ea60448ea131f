"""A short run of the referee, and the problems on which it has found a fault before."""

import numpy as np
import pandas as pd
import pytest

from tests.referee.problems import Problem, in_stretches, rows_of
from tests.referee.rules import Referee


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def life_test(units, lives, length=1000.0, **others):
    """All the units are tested equally long."""
    lives = np.append(lives, np.full(units - len(lives), np.inf))
    return Problem(rows_of(lives, length), **others)


def test_the_referee_sees_a_change_that_does_matter():
    before = life_test(30, [200, 400, 600])
    after = life_test(30, np.linspace(100, 900, 15))
    referee = Referee()
    assert list(referee.changes_little(before, after))
    assert list(referee.raises_no_lower_limit(after, before))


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


def test_an_average_of_results_that_were_told_other_things(rng):
    retired = with_retired_units(rng, engine="posterior")
    warranty = retired.but(rows=retired.rows.drop(columns="gone"), reading={"warranty": 9})
    for problem in (retired, warranty):
        assert not list(Referee().averages_only_the_same_data(problem))
