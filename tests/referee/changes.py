"""Ways to change a problem that should change its answers not at all, or hardly.

Each function takes a problem and a random generator. It gives the problem before the change and
the one after it, or None if the change has no meaning there.
"""

import numpy as np
import pandas as pd

from tests.referee.problems import in_stretches

TIMES = ["lower", "upper", "entry", "cutoff"]


def _with_rows(problem, rows, **changes):
    return problem, problem.but(rows=rows.reset_index(drop=True), **changes)


def _doubled(problem):
    return problem.but(rows=problem.rows.assign(count=2 * problem.rows["count"]))


def _one_of(problem, chosen, rng):
    """The rows with one chosen unit taken out into a last row of its own, or None."""
    rows = problem.rows
    if not chosen.any():
        return None
    row = rng.choice(rows.index[chosen])
    others = rows.assign(count=rows["count"] - (rows.index == row))
    one = rows.loc[[row]].assign(count=1)
    return pd.concat([others[others["count"] > 0], one], ignore_index=True)


def _with_last(problem, rows, **values):
    for name, value in values.items():
        rows.loc[rows.index[-1], name] = value
    return _with_rows(problem, rows)


def another_order(problem, rng):
    return _with_rows(problem, problem.rows.sample(frac=1, random_state=rng))


def other_labels(problem, rng):
    if "lot" not in problem.case:
        return None
    labels = dict(zip("abcdef", "zyxwvu", strict=True))
    rows = problem.rows.assign(lot=problem.rows["lot"].replace(labels))
    return _with_rows(problem, rows, case=problem.case | {"lot": labels[problem.case["lot"]]})


def another_unit_of_time(problem, rng):
    factor = float(rng.choice([1.2, 1 / 24, 8766, 1e-3, 7]))
    rows = problem.rows.copy()
    rows[rows.columns.intersection(TIMES)] *= factor
    reading = dict(problem.reading)
    if "warranty" in reading:
        reading["warranty"] *= factor
    return _with_rows(problem, rows, reading=reading, time_unit=factor)


def repeated_rows_for_counts(problem, rng):
    if "id" in problem.reading:
        return None
    return _doubled(problem), problem.but(rows=pd.concat([problem.rows] * 2, ignore_index=True))


def lives_cut_into_stretches(problem, rng):
    """With the units' labels or without them: the likelihood is the same."""
    if problem.kind not in ("test", "staggered", "complete", "late", "inspected"):
        return None
    ages = problem.rows["lower"] * rng.choice([0, 0.25, 0.5], len(problem.rows))
    if rng.random() < 0.5 or (problem.rows["count"] > 1).any():
        # Each stretch is then a unit in service, which no forecast may be asked about.
        return _with_rows(problem.but(kind="unlabelled"), in_stretches(problem.rows, ages))
    rows = in_stretches(problem.rows.assign(serial=problem.rows.index), ages)
    return _with_rows(problem, rows, reading={"id": "serial"})


def another_origin_of_a_covariate(problem, rng):
    if "load" not in problem.case:
        return None
    rows = problem.rows.assign(load=problem.rows["load"] + 2015)
    return _with_rows(problem, rows, case=problem.case | {"load": problem.case["load"] + 2015})


def a_hotter_test_and_its_offset(problem, rng):
    """Every unit ages so many times as fast, and an offset says so."""
    if problem.formula or not problem.has_lives or "warranty" in problem.reading:
        return None
    pace = float(rng.choice([3, 80]))
    rows = problem.rows.assign(pace=pace)
    rows[rows.columns.intersection(TIMES)] /= pace
    unlabelled = problem.but(
        kind=problem.kind if problem.kind in ("modes", "dead") else "unlabelled"
    )
    return _with_rows(unlabelled, rows, formula="offset(-log(pace))", case={"pace": 1.0})


def ranges_in_another_unit_of_time(problem, rng):
    """The slope has another of its names too."""
    is_plain = problem.has_lives and not problem.formula and problem.kind != "modes"
    if not problem.is_sampled or not is_plain or "weibull" not in problem.families[:1]:
        return None
    life = problem.oldest_age * np.array([0.05, 5])
    first, second = another_unit_of_time(problem, rng)
    return (
        first.but(priors={"power": (0.7, 4), "B10": tuple(life)}),
        second.but(priors={"beta": (0.7, 4), "B10": tuple(life * second.time_unit)}),
    )


def an_entry_at_a_millionth(problem, rng):
    chosen = (problem.rows["entry"] == 0) & (problem.rows["lower"] > 0)
    if not problem.has_lives or (rows := _one_of(problem, chosen, rng)) is None:
        return None
    return _with_last(problem, rows, entry=1e-6 * rows["lower"].iloc[-1])


def a_failure_known_to_a_thousandth(problem, rng):
    chosen = problem.failed & (problem.rows["lower"] == problem.rows["upper"])
    if (rows := _one_of(problem, chosen, rng)) is None:
        return None
    return _with_last(problem, rows, lower=0.999 * rows["lower"].iloc[-1])


def the_last_failure_a_moment_earlier(problem, rng):
    failed = problem.rows["upper"].where(problem.failed)
    chosen = (failed == failed.max()) & (problem.rows["lower"] == failed)
    if (rows := _one_of(problem, chosen, rng)) is None:
        return None
    earlier = rows["upper"].iloc[-1] * (1 - 1e-6)
    return _with_last(problem, rows, lower=earlier, upper=earlier)


def a_warranty_that_ends_between_inspections(problem, rng):
    """Failures were found later too, so none can be put before its end."""
    failures = problem.rows[problem.failed]
    if problem.kind != "inspected" or failures["upper"].nunique() < 2:
        return None
    first = failures.loc[failures["upper"].idxmin()]
    return problem, problem.but(reading={"warranty": (first["lower"] + first["upper"]) / 2})


def a_covariate_of_no_effect(problem, rng):
    """Each unit has a twin with the opposite value, and the case lies between them.

    It costs a degree of freedom, which does have weight with under ten failures.
    """
    if problem.formula or "id" in problem.reading or 2 * problem.failed.sum() < 10:
        return None
    twins = pd.concat([problem.rows.assign(coat=value) for value in (-1.0, 1.0)])
    changes = {"rows": twins.reset_index(drop=True), "formula": "coat", "case": {"coat": 0.0}}
    return _doubled(problem), problem.but(**changes)


def a_further_failure(problem, rng):
    """A unit that was still running fails instead, at about the failures' middle age.

    A second age at failure turns a bound into an estimate, as the result says. So there must be two
    already, and with modes two of that unit's own.
    """
    rows = problem.rows
    running = rows["upper"] == np.inf
    if not problem.has_lives or "id" in problem.reading:
        return None
    mode = rows.get("mode", pd.Series("any", rows.index))
    has_a_slope = rows["upper"].where(problem.failed).groupby(mode).transform("nunique") >= 2
    age = 0.99 * rows["upper"][problem.failed].median()
    chosen = running & has_a_slope & (rows["entry"] < age) & (age < rows["lower"])
    for name, value in problem.case.items():
        chosen &= rows[name] == value
    if (rows := _one_of(problem, chosen, rng)) is None:
        return None
    values = {"gone": False} if "gone" in rows else {}
    return _with_last(problem, rows, lower=age, upper=age, **values)


OF_NOTHING = [
    another_order,
    other_labels,
    another_unit_of_time,
    repeated_rows_for_counts,
    lives_cut_into_stretches,
    another_origin_of_a_covariate,
    a_hotter_test_and_its_offset,
    ranges_in_another_unit_of_time,
]
OF_NO_WEIGHT = [
    an_entry_at_a_millionth,
    a_failure_known_to_a_thousandth,
    the_last_failure_a_moment_earlier,
    a_warranty_that_ends_between_inspections,
]
