"""Generated problems for the referee: some rows, how they are read, and what fits them.

A seed gives one problem. The sizes come in pairs, one on each side of a threshold in the source.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import pymc_frechet as pf

# From none to one and two, a bound becomes an estimate. Rounded ages are looked for from 10
# failures, and spikes and a hazard for each group from 20.
FAILURES = [0, 1, 2, 2, 3, 3, 4, 5, 7, 9, 10, 11, 15, 19, 20, 21, 30, 60]
UNITS_PER_FAILURE = [1.5, 3, 10, 30]
# Rows beyond which scores are not all smoothed (500), supports and forecasts are summed in another
# way (1,000), the likelihood is condensed (1,260), and misfits are sought in a sample (5,000).
MANY_ROWS = [500, 501, 1000, 1001, 1260, 1261, 5000, 5001]
# Years from which trends and low floods are looked for (10), and up to which the latter are (400).
YEARS = [9, 10, 11, 25, 60, 400, 401]
LIVES = ["test", "test", "staggered", "complete", "inspected", "late", "cutoff"]
FIELD = ["dead", "warranty", "retired", "histories", "modes"]
EXTREMES = ["maxima", "minima"]
ENGINES = {
    "fit": lambda data, keys, formula, **_: pf.fit(data, keys[0], formula=formula),
    "posterior": lambda data, keys, formula, **more: pf.sample(data, keys[0], formula, **more),
    "fits": lambda data, keys, formula, **more: pf.compare(data, keys, formula, False, **more),
    "posteriors": lambda data, keys, formula, **more: pf.compare(data, keys, formula, **more),
    "default": lambda data, _, formula, **more: pf.compare(data, None, formula, False, **more),
}
SHARES_OF_ENGINES = [0.33, 0.2, 0.32, 0.07, 0.08]
FORMULAS = [None, None, None, "load", "lot", "hazard ~ load", "(1 | lot)"]


@dataclass(frozen=True)
class Problem:
    rows: pd.DataFrame = field(repr=False)
    kind: str = "test"
    engine: str = "fit"
    families: tuple[str, ...] = ("weibull", "lognormal")
    formula: str | None = None
    case: dict = field(default_factory=dict)
    reading: dict = field(default_factory=dict)
    """Arguments of `read_lifetimes`."""
    level: float = 0.95
    time_unit: float = 1.0
    """What the rows' times have been multiplied by."""
    draws: int = 1000
    priors: dict | None = None

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def is_sampled(self):
        return self.engine.startswith("posterior")

    @property
    def has_lives(self):
        return self.kind not in EXTREMES

    @property
    def failed(self):
        return (self.rows["upper"] < np.inf) & (self.rows["upper"] > 0)

    @property
    def oldest_age(self):
        return self.rows["upper"].where(self.failed, self.rows["lower"]).max()

    def data(self):
        rows = self.rows if self.rows["entry"].any() else self.rows.drop(columns="entry")
        usual = {"id": "none"} if self.has_lives else {}
        return pf.read_lifetimes(rows, **usual | self.reading)

    def solve(self, **more):
        if self.kind == "modes":
            more["mode"] = "mode"
        if self.is_sampled:
            more["draws"] = self.draws
            more["priors"] = self.priors
        return ENGINES[self.engine](self.data(), list(self.families), self.formula, **more)


def rows_of(lives, ends=np.inf, **columns):
    """Units with these lives, each of which is observed up to its end."""
    lives = np.asarray(lives, float)
    upper = np.where(lives <= ends, lives, np.inf)
    times = {"lower": np.minimum(lives, ends), "upper": upper, "count": 1, "entry": 0.0}
    return pd.DataFrame(times | columns)


def _lives(units, rng):
    load = rng.choice([1.0, 1.5, 2.0], units)
    lot = rng.permutation(np.arange(units) % rng.choice([2, 3, 6]))
    noise = np.log(rng.exponential(size=units)) if rng.random() < 0.7 else rng.normal(size=units)
    spread = rng.choice([0.25, 0.5, 1.2])
    lives = 10 ** rng.uniform(-1, 5) * np.exp(spread * (noise - load + 0.2 * lot))
    return lives, {"load": load, "lot": np.array(list("abcdef"))[lot]}


def _ends(lives, failures, pace, rng):
    """Ends of observation, in proportion to `pace`, by which so many units have failed."""
    needed = np.sort(np.append(lives / pace, [(lives / pace).min() / 2, 2 * lives.max()]))
    if failures and np.ptp(pace) == 0 and rng.random() < 0.2:
        return pace * needed[failures]  # The test ends at a failure.
    return pace * rng.uniform(needed[failures], needed[failures + 1])


def _inspected(rows):
    step = rows["lower"].max() / 6
    before = np.ceil(rows["upper"] / step - 1) * step
    failed = rows["upper"] < np.inf
    return rows.assign(lower=before.where(failed, rows["lower"]), upper=before + step)


def _late(rows, rng):
    share = rng.choice([0, 0.2, 0.6], len(rows))
    return rows.assign(entry=share * rows["lower"])


def _dead(rows):
    dead = rows.iloc[: 1 + len(rows) // 20].assign(lower=0.0, upper=0.0)
    return pd.concat([rows, dead], ignore_index=True)


def in_stretches(rows, ages):
    """Each life that passes its age is cut there. The first stretch has another `visit`."""
    rows = rows.assign(visit=2)
    is_cut = (rows["entry"] < ages) & (ages < rows["lower"])
    first = rows.assign(lower=ages, upper=np.inf, visit=1)[is_cut]
    second = rows.assign(entry=np.where(is_cut, ages, rows["entry"]))
    return pd.concat([first, second], ignore_index=True)


def _observed(kind, lives, columns, failures, rng):
    """The rows of a kind of life data, and the arguments that read them."""
    is_staggered = kind in ("staggered", "warranty", "retired") or (
        kind != "test" and rng.random() < 0.5
    )
    pace = rng.uniform(0.3, 1.7, len(lives)) if is_staggered else np.ones(len(lives))
    ends = np.inf if kind == "complete" else _ends(lives, failures, pace, rng)
    rows = rows_of(lives, ends, **columns)
    if kind == "inspected":
        return _inspected(rows), {}
    if kind == "late":
        return _late(rows, rng), {}
    if kind == "cutoff":
        seen = rows.assign(cutoff=ends)[rows["upper"] < np.inf]
        return seen.reset_index(drop=True), {"cutoff": "cutoff"}
    if kind == "dead":
        return _dead(rows), {}
    if kind == "warranty":
        return rows, {"warranty": 1.1 * rows["lower"].max()}
    if kind == "retired":
        gone = (rows["upper"] == np.inf) & (rng.random(len(rows)) < 0.5)
        return rows.assign(gone=gone), {"retired": "gone"}
    if kind == "histories":  # All the first stretches are tied.
        rows = rows.assign(serial=[f"unit {j}" for j in range(len(rows))])
        return in_stretches(rows, rows["lower"].median() / 3), {"id": "serial"}
    if kind == "modes":
        return rows.assign(mode=rng.choice(["seal", "wear"], len(rows))), {}
    return rows, {}


def _extremes(kind, engine, rng):
    years, size = rng.choice(YEARS), 10 ** rng.uniform(-1, 4)
    if kind == "maxima":
        values = size * (5 + rng.gumbel(size=years))
        families = ("gumbel", "gev")
    else:
        values = size * rng.weibull(3, years)
        families = ("weibull", "lognormal")
    return Problem(rows_of(values), kind, engine, families, reading={kind: True})


def generated(seed):
    rng = np.random.default_rng(seed)
    kind = str(rng.choice([*LIVES, *FIELD, *EXTREMES]))
    engine = str(rng.choice(list(ENGINES), p=SHARES_OF_ENGINES))
    if kind in EXTREMES:
        return _extremes(kind, engine, rng)
    if kind == "modes" and engine in ("fit", "posterior"):
        engine += "s"

    failures = int(rng.choice(FAILURES))
    if kind in ("complete", "cutoff", "modes", "dead"):
        failures += 5
    units = max(round(failures * rng.choice(UNITS_PER_FAILURE)), failures + 8)
    if kind == "cutoff":  # Only one that most units fail by leaves anything to ask.
        failures *= 3
        units = failures + 1
    if rng.random() < 0.04:
        kind = "staggered"
        units = int(rng.choice(MANY_ROWS))
    lives, columns = _lives(failures if kind == "complete" else units, rng)
    rows, reading = _observed(kind, lives, columns, failures, rng)

    formula = FORMULAS[rng.integers(len(FORMULAS))] if failures >= 7 else None
    if formula == "(1 | lot)" and not engine.startswith("posterior"):
        formula = "lot"
    case = {name: value for name, value in (("load", 1.5), ("lot", "b")) if name in str(formula)}
    families = ("weibull", "lognormal")
    if rng.random() < 0.3:
        families = (str(rng.choice(["lognormal", "frechet", "exponential"])), "weibull")
    level = float(rng.choice([0.8, 0.95]))
    return Problem(rows, kind, engine, families, formula, case, reading, level)
