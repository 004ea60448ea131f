"""Problems for the default comparison with a group term: few or many lots, of any shapes."""

import numpy as np
import pandas as pd

import pymc_frechet as pf
from tests.referee import changes
from tests.referee.problems import Problem, _observed
from tests.referee.rules import Referee

# Lots, and the units of each. There were once limits at 400 lots and at 20 failures.
SIZES = [(3, 40), (3, 10), (8, 30), (8, 90), (40, 5), (100, 5), (400, 2)]
FAILURES = [8, 19, 19, 60, 200]
KINDS = ["test", "staggered", "staggered", "inspected", "late", "retired", "histories"]


class GroupedProblem(Problem):
    def solve(self, **more):
        return pf.compare(self.data(), formula=self.formula, draws=self.draws, **more)


def generated(seed):
    rng = np.random.default_rng([seed, 2])
    kind = str(rng.choice(KINDS))
    lots, size = SIZES[rng.integers(len(SIZES))]
    lot = np.arange(lots * size) % lots
    shapes = rng.choice([1.0, 2.5]) * rng.lognormal(0, rng.choice([0, 0.4]), lots)
    scales = 10 ** rng.uniform(-1, 5) * rng.lognormal(0, 0.4, lots)
    lives = scales[lot] * rng.weibull(shapes[lot])

    names = np.array([*"abcdef", *(f"lot {j}" for j in range(6, lots))])
    columns = {"lot": names[lot]}
    formula = "(1 | lot)"
    case = {"lot": "b"}
    if rng.random() < 0.4:
        columns["load"] = rng.choice([1.0, 1.5, 2.0], len(lot))
        lives *= np.exp(-columns["load"])
        formula = "load + (1 | lot)"
        case["load"] = 1.5

    failures = min(int(rng.choice(FAILURES)), 2 * len(lot) // 3)
    rows, reading = _observed(kind, lives, columns, failures, rng)
    return GroupedProblem(rows, kind, "posteriors", ("default",), formula, case, reading)


def a_further_lot_of_one_new_unit(problem, rng):
    rows = problem.rows
    new = rows.iloc[[0]].assign(lot="new", lower=1e-6 * problem.oldest_age, upper=np.inf, entry=0.0)
    if "serial" in rows:
        new["serial"] = "new"
    return changes._with_rows(problem, pd.concat([rows, new]))


def a_further_covariate_of_no_effect(problem, rng):
    """Each unit has a twin with the opposite value, and the case lies between them."""
    if "id" in problem.reading:
        return None
    twins = pd.concat([problem.rows.assign(coat=coat) for coat in (-1.0, 1.0)], ignore_index=True)
    formula = f"coat + {problem.formula}"
    coated = problem.but(rows=twins, formula=formula, case=problem.case | {"coat": 0.0})
    return changes._doubled(problem), coated


class GroupReferee(Referee):
    def checks(self, problem, rng):
        yield from super().checks(problem, rng)
        for change in (a_further_lot_of_one_new_unit, a_further_covariate_of_no_effect):
            if pair := change(problem, rng):
                yield change.__name__, self.changes_little, pair
