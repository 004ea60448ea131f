"""The published data sets that come with the package."""

from importlib.resources import files

import pandas as pd

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import unknown

_MEEKER = "Meeker and Escobar (1998), Statistical Methods for Reliability Data; R's survival"

# name: what it holds, unit, source
DATASETS = {
    "vinyl_chloride": (
        "concentrations in monitoring wells",
        "mg/L",
        "Bhaumik, Kapur and Gibbons (2009)",
    ),
    "leukaemia": ("survival times", "weeks", "Feigl and Zelen (1965)"),
    "repair_times": (
        "repair times of an airborne transceiver, less one misprinted value",
        "hours",
        "Von Alven (1964)",
    ),
    "carbon_fibres_20mm": (
        "fibre strengths, as circulated, with a run of five values repeated",
        "GPa",
        "Kundu and Raqab (2009)",
    ),
    "guinea_pigs": ("survival times", "days", "Bjerkedal (1960)"),
    "floods": (
        "annual maximum flows of the North Saskatchewan at Edmonton",
        "1,000 ft³/s",
        "van Montfort (1970)",
    ),
    "carbon_fibres_10mm": ("fibre strengths", "GPa", "Bader and Priest (1982)"),
    "head_neck": (
        "survival times, as circulated: no censoring marks, and a run of seven values repeated",
        "days",
        "after Efron (1988)",
    ),
    "ball_bearings": (
        "bearing lives",
        "millions of revolutions",
        "Lieblein and Zelen (1956), as in Lawless (1982)",
    ),
    "generator_fans": ("fan lives, right-censored", "hours", f"{_MEEKER}, genfan"),
    "turbine_wheels": ("wheels inspected once for cracks", "hours", f"{_MEEKER}, turbine"),
    "part_cracks": ("parts inspected eight times for cracks", "days", f"{_MEEKER}, cracks"),
    "motor_insulation": ("motors at four temperatures", "hours", f"{_MEEKER}, imotor"),
    "insulating_fluid": ("breakdown times at four voltages", "minutes", f"{_MEEKER}, ifluid"),
    "valve_seats": (
        "times between replacements in 41 engines, less two zero gaps",
        "days",
        f"{_MEEKER}, valveSeat",
    ),
    "retirement_home": (
        "ages at death or exit, with late entry, less rows with no time at risk",
        "months",
        "Hyde (1980); R's boot, channing",
    ),
}

MAXIMA = ("floods",)
"""Those that the command line takes as maxima."""


def list_datasets() -> list[str]:
    """The names of the bundled data sets.

    Returns
    -------
    list
    """
    return list(DATASETS)


def dataset_frame(key: str) -> pd.DataFrame:
    """A data set's columns, as they are stored."""
    with (files(__package__) / "datasets" / f"{key}.csv").open("rb") as file:
        return pd.read_csv(file)


def load_dataset(name: str) -> Lifetimes:
    """Load a bundled data set, with its `unit` and `source`.

    Parameters
    ----------
    name : str
        One of `list_datasets`.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> pf.load_dataset("generator_fans").failures
    12
    """
    key = str(name).lower()
    if key not in DATASETS:
        raise ValueError(unknown("data set", name, DATASETS))
    frame = dataset_frame(key)
    roles = ("time", "event", "lower", "upper", "count", "entry")
    columns = {role: frame.pop(role) for role in roles if role in frame}
    make = Lifetimes if "time" in columns else Lifetimes.from_intervals
    data = make(**columns, covariates=frame)
    data.name = key
    (_, data.unit, data.source) = DATASETS[key]
    return data
