"""What earlier versions offered still works.

Version 1.0.0 wrote `fixtures/release_1`, and 1.1.0 wrote `release_2`, with the names that it added.
Versions 1.2.0 and 1.3.0 wrote `release_3` and `release_4` by `released.py`, with the answers that
each saved result gave.
"""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import typer

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from pymc_frechet.plugin import compat
from tests.released import RESULTS, answers_of, key_paths, own_model, run
from tests.support import FIXTURES

RELEASES = [FIXTURES / f"release_{number}" for number in (1, 2, 3, 4)]
INTERFACES = [json.loads((release / "interface.json").read_text()) for release in RELEASES]
NAMES, OPTIONS, JSON_KEYS = (
    [item for interface in INTERFACES for item in interface[part].items()]
    for part in ("names", "options", "json")
)
SAVING = {
    "saved": "compare generator_fans --families weibull --draws 50 --save",
    "modes": "compare field/two_modes.csv --mode mode --no-bayes --families weibull --save",
    "fleet": "compare insulating_fluid --by kilovolts --no-bayes --families weibull --save",
    "study.csv": "simulate frechet --params power=2,scale=1 --sizes 20 --replicates 5 -o",
}


@pytest.fixture(autouse=True)
def among_the_fixtures(monkeypatch):
    monkeypatch.chdir(FIXTURES)


def member(name):
    found = pf
    for part in name.split("."):
        found = getattr(found, part)
    return found


@pytest.mark.parametrize("owner", sorted({name.split(".")[0] for name, _ in NAMES}))
def test_every_name_takes_the_arguments_that_it_took(owner):
    for name, released in NAMES:
        if name.split(".")[0] != owner:
            continue
        found = member(name)
        if released is None:
            continue
        now = inspect.signature(found).parameters
        for position, (argument, kind, default) in enumerate(released):
            if kind.startswith("VAR"):
                assert kind in [p.kind.name for p in now.values()], name
                continue
            if kind.startswith("POSITIONAL"):
                assert list(now)[position] == argument, name
            assert now[argument].kind.name in (kind, "POSITIONAL_OR_KEYWORD"), name
            assert default in (None, repr(now[argument].default)), (name, argument)
        added = [p for p in now.values() if p.name not in [each[0] for each in released]]
        assert all(p.default is not p.empty or p.kind.name.startswith("VAR") for p in added), name


def test_every_option_is_still_there():
    commands = typer.main.get_command(app).commands
    for name, released in OPTIONS:
        now = {flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)}
        assert set(released) <= now


@pytest.mark.parametrize(("line", "keys"), JSON_KEYS, ids=[line for line, _ in JSON_KEYS])
def test_json_keeps_its_keys(line, keys):
    # A caution's figures come with that caution, which a sounder score may no longer need.
    always = {key for key in keys if not key.startswith("cautions/figures/")}
    assert always <= key_paths(json.loads(run(f"{line} --json")))


@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda release: release.name)
def test_what_it_saved_opens_and_todays_files_hold_all_of_that(release, tmp_path):
    for name, line in SAVING.items():
        if (release / name).exists():
            run(f"{line} {tmp_path / name}")
    for path in release.rglob("*.csv"):
        then, now = pd.read_csv(path), pd.read_csv(tmp_path / path.relative_to(release))
        assert len(then) and list(now)[: then.shape[1]] == list(then)
    az = compat.arviz()
    then, now = (az.from_netcdf(root / "saved" / "weibull.nc") for root in (release, tmp_path))
    stated = pd.read_csv(release / "saved" / "parameters.csv").set_index("parameter")
    assert float(then.posterior["power"].mean()) == pytest.approx(stated.loc["power", "mean"])
    for group in (
        "posterior",
        "log_likelihood",
        "posterior_predictive",
        "observed_data",
        "constant_data",
    ):
        assert set(compat.names_in(then, group)) <= set(compat.names_in(now, group)), group


SAVED = [
    pytest.param(
        release / name,
        interface,
        id=f"{release.name}-{name}",
        marks=pytest.mark.slow if name == "regression" else (),  # Its forecast refits 999 times.
    )
    for release, interface in zip(RELEASES[2:], INTERFACES[2:], strict=True)
    for name in interface["answers"]
]


@pytest.mark.parametrize(("then", "interface"), SAVED)
def test_a_saved_result_answers_as_it_did_and_saves_all_that_it_held(then, interface, tmp_path):
    name = then.name
    result = pf.load(then, model=own_model() if name == "own" else None)
    answers = interface["answers"][name]
    if "data" in interface:
        assert result.data.describe() == interface["data"][name]
        assert set(interface["attributes"]["Lifetimes"]) <= set(dir(result.data))
    if not answers:
        assert len(result.table) and len(result.tables["lives"])
        return
    assert [each for each in interface["attributes"][name] if not hasattr(result, each)] == []
    found = answers_of(result)
    for question, released in answers.items():
        # Up to version 1.3, a forecast from draws was the sum of the units' medians.
        is_redefined = question == "forecast" and not isinstance(result, pf.Fit)
        # And a new group's gain could make its shape negative.
        tolerance = 0.05 if is_redefined else 0.01 if name == "group_hazards" else 2e-3
        # And the draws of `eofie` fell short of its ridge, which gives the upper limit of B90.
        if (name, question) == ("drifting", "quantile"):
            assert found[question][-1] == pytest.approx(released[-1], rel=0.06)
            released = [*released[:-1], found[question][-1]]
        # This fit lies on a boundary, where the search for profile limits stalled.
        if name == "regression" and question in ("quantile", "survival"):
            now, then_shown = (np.reshape(each, (-1, 3)) for each in (found[question], released))
            assert now[:, 0] == pytest.approx(then_shown[:, 0], rel=tolerance)
            assert (np.diff(now[:, 1:]) >= np.diff(then_shown[:, 1:])).all()
            continue
        assert found[question] == pytest.approx(released, rel=tolerance, nan_ok=True), question
    result.save(tmp_path)
    for path in then.rglob("*.*"):
        now = tmp_path / path.relative_to(then)
        if path.suffix == ".csv":
            assert set(pd.read_csv(path)) <= set(pd.read_csv(now)), path
        elif path.suffix == ".json":
            assert set(json.loads(path.read_text())) <= set(json.loads(now.read_text())), path
        else:
            assert now.exists(), path


def test_a_fleet_is_made_in_the_forms_of_both_releases():
    data = pf.load_dataset("insulating_fluid")
    each = partial(pf.compare, families="weibull", bayes=False)
    usual = each(data, by="kilovolts")
    with ThreadPoolExecutor(1) as pool:
        fleets = [
            pf.Fleet(data, "kilovolts", each, None),
            pf.Fleet(data, "kilovolts", each, pool),
            pf.Fleet(data, "kilovolts", each, executor=None),
            pf.Fleet(data, "kilovolts", each, usual.asked, pool),
        ]
    for fleet in fleets:
        pd.testing.assert_frame_equal(fleet.lives, usual.lives)


def test_modes_are_made_in_the_forms_of_both_releases():
    unit = RESULTS["failure_modes"]()
    given = unit.data, unit.column, unit.modes
    for made in (
        pf.Modes(*given, ["From the depot."]),
        pf.Modes(*given, notes=["From the depot."]),
    ):
        assert "From the depot." in made.notes
        pd.testing.assert_frame_equal(made.quantile(0.1), unit.quantile(0.1))
    assert pf.Modes(*given, facts=unit.own_facts).notes == unit.notes


def test_peaks_that_were_saved_with_an_uncentred_formula_load_and_save_again(tmp_path):
    """Version 1.3.0 saved the fit, and gave this level."""
    saved = pf.load(FIXTURES / "uncentred_peaks")
    saved.save(tmp_path)
    for fit in (saved, pf.load(tmp_path)):
        assert fit.return_level(10, {"wet": 2.5})["estimate"].item() == pytest.approx(210.95167)


def test_a_fit_that_was_centred_on_every_stretch_loads_and_saves_again(tmp_path):
    """Version 1.3.0 saved the fit, and gave this life."""
    saved = pf.load(FIXTURES / "centred_on_stretches")
    saved.save(tmp_path)
    for fit in (saved, pf.load(tmp_path)):
        assert fit.quantile(0.1, {"load": 1.5})["estimate"].item() == pytest.approx(21.892987)
