"""Random lifetimes, written in each layout under varied headings and beside decoy covariates."""

import numpy as np
import pandas as pd

TIMES = ["time", "Hours", "Time to failure (h)", "cycles", "os", "Age", "Laufzeit", "t", "km"]
STATUSES = ["status", "Event", "State", "outcome", "Zustand", "censor code", "Result"]
COUNTS = ["count", "Qty", "n", "Number of units", "Number in State", "freq", "Anzahl", "units"]
ENDS = [("lower", "upper"), ("From", "To"), ("Start", "End"), ("Left (h)", "Right (h)"), ("L", "R")]
WORDS = [("1", "0"), ("F", "S"), ("Failed", "Running"), ("Failure", "Censored"), ("dead", "alive")]
DECOYS = {
    "cd4_count": lambda rng, n: rng.integers(50, 900, n),
    "platelet count": lambda rng, n: rng.integers(120, 450, n),
    "pack_years": lambda rng, n: rng.integers(0, 60, n),
    "years of schooling": lambda rng, n: rng.integers(6, 20, n),
    "number of cylinders": lambda rng, n: rng.choice([4, 6, 8], n),
    "Frequency (Hz)": lambda rng, n: rng.choice([10, 20, 50], n),
    "load": lambda rng, n: rng.uniform(1, 9, n).round(1),
    "id": lambda rng, n: np.arange(1, n + 1),
    "site": lambda rng, n: rng.choice(["north", "south"], n),
    "treated": lambda rng, n: rng.integers(0, 2, n),
    "side": lambda rng, n: rng.choice(["left", "right"], n),
}


def pick(rng, options):
    return options[rng.integers(len(options))]


def lives(rng):
    n = rng.integers(12, 40)
    life, end = (np.ceil(800 * rng.weibull(1.5, n)) + 10 for _ in range(2))
    failed = life <= 1.5 * end
    failed[:5] = [True, True, True, True, False]
    return np.where(failed, life, end), failed, rng.integers(1, 9, n)


def status_column(rng, failed):
    return {pick(rng, STATUSES): np.where(failed, *pick(rng, WORDS))}


def inspections(rng):
    last = rng.integers(5, 9)
    lower = 100.0 * np.arange(last + 1)
    return lower, np.append(lower[1:], np.inf), rng.integers(1, 30, last + 1)


# Each layout gives its columns, and each row's truth: lower, upper, count, entry.
def plain(rng):
    time, failed, _ = lives(rng)
    columns = {pick(rng, TIMES): time} | status_column(rng, failed)
    return columns, (time, np.where(failed, time, np.inf), 1, 0)


def counted(rng):
    columns, (lower, upper, _, _) = plain(rng)
    count = rng.integers(1, 9, len(lower))
    return columns | {pick(rng, COUNTS): count}, (lower, upper, count, 0)


def late_entry(rng):
    columns, (lower, upper, _, _) = plain(rng)
    entry = np.floor(lower * rng.uniform(0, 0.9, len(lower)))
    name = pick(rng, ["entry", "Age at entry", "start", "Entry time", "truncation"])
    return columns | {name: entry}, (lower, upper, 1, entry)


def left_and_right(rng):
    time, failed, count = lives(rng)
    words = pick(rng, [("Left", "Right"), ("left censored", "right censored")])
    columns = {pick(rng, TIMES): time, pick(rng, STATUSES): np.where(failed, *words)}
    truth = np.where(failed, 0, time), np.where(failed, time, np.inf), count, 0
    return columns | {pick(rng, COUNTS): count}, truth


def intervals(rng):
    lower, upper, count = inspections(rng)
    (start, end), open_end = pick(rng, ENDS), pick(rng, ["", "*", "inf"])
    columns = {start: lower, end: [*upper[:-1], open_end], pick(rng, COUNTS): count}
    return columns, (lower, upper, count, 0)


def last_inspected(rng):
    lower, upper, count = inspections(rng)
    failed = upper < np.inf
    name = pick(rng, ["Last Inspected", "Previous inspection (h)", "last OK", "Vorher", "seen at"])
    columns = {name: lower, pick(rng, TIMES): np.where(failed, upper, lower)}
    return columns | status_column(rng, failed) | {pick(rng, COUNTS): count}, (
        lower,
        upper,
        count,
        0,
    )


def inspected_once(rng):
    ages = 100.0 * np.arange(1, rng.integers(7, 12))
    total = rng.integers(30, 60, len(ages))
    found = rng.binomial(total, 1 - np.exp(-((ages / 700) ** 2)))
    names = pick(
        rng, [("inspected", "failed"), ("No. examined", "No. failed"), ("wheels", "cracked")]
    )
    columns = {pick(rng, TIMES): ages, names[0]: total, names[1]: found}
    return columns, (
        np.r_[0 * ages, ages],
        np.r_[ages, ages + np.inf],
        np.r_[found, total - found],
        0,
    )


def two_lists(rng):
    time, failed, _ = lives(rng)
    names = pick(
        rng, [("failures", "right censored"), ("Failure times", "Suspensions"), ("A", "B")]
    )
    columns = {names[0]: pd.Series(time[failed]), names[1]: pd.Series(time[~failed])}
    return columns, (time, np.where(failed, time, np.inf), 1, 0)


def below_detection(rng):
    value = rng.lognormal(0, 1, rng.integers(20, 40)).round(4) + 0.0001
    limit = np.sort(value)[rng.integers(4, 8)]
    below = value < limit
    name, words = pick(rng, [("Censored", ("TRUE", "FALSE")), ("status", ("ND", "detected"))])
    columns = {pick(rng, ["conc", "Lead (mg/L)", "value"]): np.maximum(value, limit)}
    truth = np.where(below, 0, value), np.maximum(value, limit), 1, 0
    return columns | {name: np.where(below, *words)}, truth


def stress_and_cycles(rng):
    stress = rng.choice([300, 340, 380, 420], 16)
    cycles = np.ceil(1e5 * (400 / stress) ** 5 * rng.lognormal(0, 0.4, 16))
    names = pick(
        rng, [("S", "N"), ("Stress (MPa)", "Cycles"), ("amplitude", "Nf"), ("load", "count")]
    )
    return {names[0]: stress, names[1]: cycles}, (cycles, cycles, 1, 0)


WITH_DECOYS = [plain, counted, late_entry, left_and_right]
LAYOUTS = [*WITH_DECOYS, intervals, last_inspected, inspected_once, two_lists]
LAYOUTS += [below_detection, stress_and_cycles]


def units(lower, upper, count, entry):
    """The data in a form that neither the order nor the grouping of rows changes."""
    frame = pd.DataFrame({"lower": lower, "upper": upper, "count": count, "entry": entry})
    counts = frame.astype(float).round(6).groupby(["lower", "upper", "entry"])["count"].sum()
    return counts[counts > 0].to_dict()


def random_file(layout, seed):
    """A file's text, and the units that it holds."""
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    columns, truth = layout(rng)
    frame = pd.DataFrame(columns)
    for name in rng.choice(list(DECOYS), rng.integers(0, 3) * (layout in WITH_DECOYS), False):
        frame[name] = DECOYS[name](rng, len(frame))
    frame = frame[rng.permutation(frame.columns)]
    return frame.to_csv(index=False, sep=pick(rng, ",;\t"), float_format="%.10g"), units(*truth)
