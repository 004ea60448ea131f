"""Files whose rows are not lives stop, and those that only look so are read."""

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf


def wear(label="unit", units=8, seed=0):
    rng = np.random.default_rng(seed)
    hours = np.tile([0, 50, 100, 200, 400, 800], units)
    rate = np.repeat(rng.lognormal(-5, 0.3, units), 6)
    depth = (rate * hours + rng.normal(0, 0.02, len(hours))).round(3)
    return pd.DataFrame({label: np.arange(units).repeat(6) + 31, "hours": hours, "depth": depth})


def pads(miles=None):
    if miles is None:
        miles = np.tile([1e4, 2e4, 3e4, 4e4, 5e4], 4) + np.random.default_rng(0).normal(0, 900, 20)
    thickness = 12 - miles * np.repeat([1e-4, 1.2e-4, 1.5e-4, 1.9e-4], 5)
    return pd.DataFrame({"pad": np.repeat(list("ABCD"), 5), "miles": miles, "thickness": thickness})


WEAR = {
    "by unit": wear(),
    "under any label": wear("tyre").assign(tyre=lambda frame: "T" + frame["tyre"].astype(str)),
    "shuffled": wear("laser").sample(frac=1, random_state=1),
    "until a limit": wear("tyre").query("depth < 3"),
    "each unit measured once": wear().drop(columns="unit"),
    "one unit": pd.DataFrame({"hours": np.arange(8) * 250, "lumens": 100 - np.arange(8) ** 1.3}),
    "at odometer readings": pads(),
    "at any times": pads(miles=np.random.default_rng(1).uniform(1e3, 5e4, 20)),
    "one unit at uneven times": pads()
    .iloc[:9, 1:]
    .assign(miles=[9, 21, 30, 38, 52, 61, 69, 82, 90], thickness=np.geomspace(9, 4, 9)),
    "a column for each unit": wear()
    .pivot(index="hours", columns="unit", values="depth")
    .add_prefix("pad ")
    .set_axis(pd.Index(np.arange(6) * 100, name="hours")),
}


@pytest.mark.parametrize("name", WEAR)
def test_readings_of_wear_are_not_taken_for_lives(name):
    frame = WEAR[name].reset_index(drop=WEAR[name].index.name is None)
    with pytest.raises(pf.DataError, match=r'record of degradation.*id="none"'):
        pf.read_lifetimes(frame)
    assert pf.read_lifetimes(frame, id="none").n == len(frame)


@pytest.mark.parametrize("options", [{"id": "unit"}, {"covariates": ["unit"]}])
def test_naming_the_unit_does_not_make_lives_of_readings(options):
    with pytest.raises(pf.DataError, match="record of degradation"):
        pf.read_lifetimes(wear(), **options)


@pytest.mark.parametrize(("label", "kept"), [("pad", ["thickness"]), ("serial", [])])
def test_visits_with_a_status_are_not_taken_for_units(label, kept):
    frame = pads().rename(columns={"pad": label})
    frame["failed"] = frame.index.isin([14, 19])
    frame = frame[[label, "miles", "failed", *kept]]
    with pytest.raises(pf.DataError, match=f'visits to one unit.*id="{label}"'):
        pf.read_lifetimes(frame)
    data = pf.read_lifetimes(frame, id=label)
    assert (data.n, data.failures) == (4, 2)
    assert pf.read_lifetimes(frame.assign(failed=frame.index == 2)).n == 20


def test_a_label_that_fails_twice_stops_with_its_lines(tmp_path):
    path = tmp_path / "repairs.csv"
    path.write_text("Serial No,Hours,State\nA7,310,F\nB2,420,F\nA7,950,F\nC4,1000,S\n")
    with pytest.raises(pf.DataError, match=r"A7 fails 2 times.*line 2.*line 4.*repairs"):
        pf.read_lifetimes(path)
    for options in ({"id": "none"}, {"covariates": ["Serial No"]}):
        assert pf.read_lifetimes(path, **options).failures == 3


def test_lives_with_labels_and_measurements_are_read():
    rng = np.random.default_rng(2)
    hardness = rng.normal(50, 5, 24).round(2)
    lives = np.exp(hardness / 10) * rng.weibull(4, 24)
    lookalikes = [
        {"hours": lives, "hardness": hardness, "lot": np.tile(list("abc"), 8)},
        {"hours": lives, "specimen": np.tile(np.arange(8), 3), "volts": np.repeat([5, 6, 7], 8)},
        {"life": lives, "unit": "hours"},
        {"hours": lives, "thickness": hardness, "lot": np.tile(list("abc"), 8)},
        {"cycles": lives, "amplitude": lives**-0.2, "heat": np.tile(list("abc"), 8)},
        {"hours": lives, "id": np.arange(6).repeat(4)},
        {"years": np.ceil(lives / 60), "hardness": hardness},
    ]
    for columns in lookalikes:
        assert pf.read_lifetimes(pd.DataFrame(columns)).failures == 24


def test_lives_in_a_tiny_unit_are_no_schedule():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        load = rng.uniform(0, 4, 120)
        rows = pd.DataFrame({"time": 1e-9 * rng.lognormal(1 - 0.3 * load, 0.5), "x": load})
        assert pf.read_lifetimes(rows).failures == 120
