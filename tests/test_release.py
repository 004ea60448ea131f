"""What earlier versions offered still works.

Version 1.0.0 wrote `fixtures/release_1`, and 1.1.0 wrote `release_2`, with the names that it added.
"""

import inspect
import json

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from pymc_frechet.plugin import compat
from tests.support import FIXTURES

RELEASES = [FIXTURES / "release_1", FIXTURES / "release_2"]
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


def run(line):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 0, result.output
    return result.stdout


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


def key_paths(value, above=""):
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, above)}
    if not isinstance(value, dict):
        return set()
    below = (key_paths(inner, f"{above}{key}/") for key, inner in value.items())
    return {above + key for key in value}.union(*below)


@pytest.mark.parametrize(("line", "keys"), JSON_KEYS, ids=[line for line, _ in JSON_KEYS])
def test_json_keeps_its_keys(line, keys):
    assert set(keys) <= key_paths(json.loads(run(f"{line} --json")))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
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
