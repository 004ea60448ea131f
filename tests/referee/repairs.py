"""Machines that are repaired: their generated problems, changes and rules for the referee."""

import numpy as np
import pandas as pd

from tests.referee import changes
from tests.referee.problems import ENGINES, SHARES_OF_ENGINES, Problem
from tests.referee.rules import AGES, COLUMNS, Referee

# One machine is left out by the repair, and two by the machine.
MACHINES = [1, 1, 2, 3, 6, 20, 60]
REPAIRS = [5, 10, 30, 100, 400]
FORMULAS = [None, None, None, "load", "hazard ~ load", "hazard ~ (1 | machine)"]


def generated(seed):
    rng = np.random.default_rng([seed, 1])
    engine = str(rng.choice(list(ENGINES), p=SHARES_OF_ENGINES))
    machines = int(rng.choice(MACHINES))
    repairs = int(rng.choice(REPAIRS))
    power = rng.choice([0.6, 1, 1.5, 3])
    ends = rng.uniform(0.4, 1, machines)
    starts = ends * rng.choice([0, 0, 0.5], machines)
    load = np.resize([1.0, 2.0, 1.5], machines)

    expected = load * rng.lognormal(0, 0.3, machines) * (ends**power - starts**power)
    machine = rng.choice(machines, repairs, p=expected / expected.sum())
    ages = rng.uniform(starts[machine] ** power, ends[machine] ** power) ** (1 / power)
    machine = np.append(machine, np.arange(machines))
    size = 10 ** rng.uniform(-1, 5)
    rows = pd.DataFrame(
        {
            "lower": size * np.append(ages, ends),
            "upper": size * np.append(ages, np.full(machines, np.inf)),
            "count": 1,
            "entry": size * starts[machine],
            "machine": [f"no. {each}" for each in machine],
            "load": load[machine],
        }
    )

    formula = FORMULAS[rng.integers(len(FORMULAS))] if machines > 2 and repairs >= 30 else None
    if formula == FORMULAS[-1] and not engine.startswith("posterior"):
        formula = None
    case = {"load": 1.5} if "load" in str(formula) else {}
    families = ("weibull", str(rng.choice(["gamma", "exponential"])))
    reading = {"id": "machine", "repairs": "minimal"}
    level = float(rng.choice([0.8, 0.95]))
    return Problem(rows, "repairs", engine, families, formula, case, reading, level)


def _with_rows(problem, *parts):
    return problem, problem.but(rows=pd.concat(parts, ignore_index=True))


def other_labels(problem, rng):
    return _with_rows(problem, problem.rows.assign(machine=problem.rows["machine"].str[::-1]))


def a_record_in_two_parts(problem, rng):
    """Each ends halfway, and begins again at once."""
    rows = problem.rows
    halfway = (rows["entry"] + rows.groupby("machine")["lower"].transform("max")) / 2
    pauses = rows.assign(lower=halfway)[~problem.failed]
    entry = halfway.where(rows["lower"] > halfway, rows["entry"])
    return _with_rows(problem, rows.assign(entry=entry), pauses)


def a_count_for_a_tie(problem, rng):
    rows = problem.rows
    is_first = rows.index == 0
    counted = problem.but(rows=rows.assign(count=1 + is_first))
    return counted, _with_rows(problem, rows, rows[is_first])[1]


def a_tie_parted_by_a_moment(problem, rng):
    tie = problem.rows.iloc[:1]
    earlier = tie.assign(lower=tie["lower"] * (1 - 1e-6), upper=tie["upper"] * (1 - 1e-6))
    return [_with_rows(problem, problem.rows, each)[1] for each in (tie, earlier)]


def an_end_a_moment_after_the_last_repair(problem, rng):
    """In place of no end at all, for the machine of the first row."""
    rows = problem.rows
    is_own = rows["machine"] == rows["machine"].iloc[0]
    is_end = is_own & ~problem.failed
    last = rows["lower"][is_own & problem.failed].max()
    with_end = rows.assign(lower=rows["lower"].mask(is_end, last * (1 + 1e-6)))
    return [_with_rows(problem, each)[1] for each in (rows[~is_end], with_end)]


def a_second_machine_watched_for_a_moment(problem, rng):
    if problem.formula:
        return None
    end = problem.rows[~problem.failed].iloc[:1]
    other = end.assign(machine="another", entry=end["lower"] * (1 - 1e-6))
    return [
        each.but(kind="repairs, with no forecast")
        for each in _with_rows(problem, problem.rows, other)
    ]


class RepairReferee(Referee):
    def answers(self, problem, oldest_age):
        result, at, level = self.solved(problem), problem.case or None, problem.level
        if id(problem) not in self._answers:
            unit = problem.time_unit
            ages = np.multiply(AGES, oldest_age * unit)
            with np.errstate(divide="ignore"):
                tables = {
                    "mtbf": np.log(result.mtbf(ages, at, level) / unit).set_axis(AGES),
                    "repairs": np.log(result.cumulative_hazard(ages, at, level)).set_axis(AGES),
                }
            if problem.kind == "repairs":
                forecast = result.expected_failures(0.2 * oldest_age * unit, level)[COLUMNS]
                tables["forecast"] = forecast.set_axis([0.2]) + np.array([0, -2, 2])
            self._answers[id(problem)] = pd.concat(tables)
        return self._answers[id(problem)]

    def has_one_interval(self, problem):
        result, at, level = self.solved(problem), problem.case or None, problem.level
        between = result.mtbf(None, at, level)
        rate = result.hazard(between.index, at, level)[["estimate", "upper", "lower"]]
        if not np.allclose(between, 1 / rate, rtol=0.01, equal_nan=True):
            yield f"the MTBF is {between.values[0]}, but the rate is {rate.values[0]}"

    def checks(self, problem, rng):
        yield "holds_its_estimates", self.holds_its_estimates, [problem]
        yield "has_one_interval", self.has_one_interval, [problem]
        of_nothing = [changes.another_order, changes.another_unit_of_time, other_labels]
        of_nothing += [a_record_in_two_parts, a_count_for_a_tie]
        of_no_weight = [a_tie_parted_by_a_moment, an_end_a_moment_after_the_last_repair]
        of_no_weight += [a_second_machine_watched_for_a_moment]
        rules = dict.fromkeys(of_nothing, self.changes_nothing)
        rules |= dict.fromkeys(of_no_weight, self.changes_little)
        for change, rule in rules.items():
            if pair := change(problem, rng):
                yield change.__name__, rule, pair
