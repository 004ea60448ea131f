"""Logs of repairs: simulated from a known power law, and the valve seats."""

import numpy as np
import pandas as pd

import pymc_frechet as pf


def log_of(ends, power=1.5, scale=100.0, frailty=1.0, seed=0, **columns):
    """Machines that are watched from new. Each of the `columns` has a value for each."""
    rng = np.random.default_rng(seed)
    ends = np.asarray(ends, float)
    counts = rng.poisson(frailty * (ends / scale) ** power)
    machine = np.arange(len(ends)).repeat(counts)
    ages = ends[machine] * rng.uniform(size=len(machine)) ** (1 / power)
    repairs = pd.DataFrame({"machine": machine, "hours": ages, "status": "repair"})
    last = pd.DataFrame({"machine": np.arange(len(ends)), "hours": ends, "status": "end"})
    log = pd.concat([repairs, last]).sort_values(["machine", "hours"], ignore_index=True)
    return log.assign(**{name: np.asarray(v)[log["machine"]] for name, v in columns.items()})


def read(log, repairs="minimal", **options):
    return pf.read_lifetimes(log, id="machine", repairs=repairs, **options)


def valve_seats():
    """The bundled times between replacements as ages, with the two tied ones put back."""
    gaps = pf.load_dataset("valve_seats")
    engine = gaps.covariates["engine"]
    days = pd.Series(gaps.time).groupby(engine).cumsum()
    log = pd.DataFrame({"machine": engine, "days": days, "failed": gaps.event.astype(int)})
    ties = pd.DataFrame({"machine": [328, 402], "days": [653.0, 139.0], "failed": 1})
    return pd.concat([log, ties], ignore_index=True)
