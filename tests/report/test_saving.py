"""A saved result answers as it did, and a damaged one says so."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from tests.support import FIXTURES, load, mixed_sample

CASES = FIXTURES / "cases"
FEW = {"draws": 200, "chains": 2}


def own_priors():
    import pymc as pm

    priors = {"power": pm.Gamma.dist(4, 2), "x": pm.Normal.dist(0, 0.1)}
    return pf.sample(mixed_sample(), "weibull", "x", priors, **FEW)


def cut_groups():
    frame = load("generator_fans").to_frame()
    frame["band"] = pd.cut(np.arange(len(frame)) % 9, 3)
    frame["day"] = pd.Timestamp("2020-01-01")
    return pf.sample(frame, "weibull", "(1 | band)", **FEW).population()


RESULTS = {
    "fit": lambda: pf.fit(mixed_sample(), "weibull", formula="x + g"),
    "fit by spacings": lambda: pf.fit("repair_times", "altf", "mps", fixed={"alpha": 2.0}),
    "fit by L-moments": lambda: pf.fit("floods", "gev", "lmom"),
    "flexible": lambda: pf.fit("generator_fans", "flexible"),
    "own priors": own_priors,
    "groups from pd.cut": cut_groups,
    "comparison": lambda: pf.compare("repair_times", "weibull,ipfr,lognormal", **FEW),
    "drifting": lambda: pf.compare("generator_fans", bayes=False),
    "widened": lambda: pf.compare(CASES / "two_suppliers.csv", formula="supplier", bayes=False),
    "no failures": lambda: pf.compare(CASES / "no_failures.csv", bayes=False),
    "dead on arrival": lambda: pf.fit(CASES / "dead_on_arrival.csv", "weibull"),
    "dry years": lambda: pf.fit(CASES / "dry_years.csv", "gev"),
    "minima": lambda: pf.compare(CASES / "low_flows.csv", minima=True, **FEW),
    "index": lambda: pf.sample(CASES / "region.csv", "gumbel", "index ~ (1 | station)", **FEW),
    "modes": lambda: pf.compare(load("field/two_modes"), "weibull", mode="mode", **FEW),
    "inspected modes": lambda: pf.compare(CASES / "modes_inspected.csv", "weibull", mode="mode"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_loaded_result_answers_as_it_did(name, tmp_path, monkeypatch):
    result = RESULTS[name]()
    result.save(tmp_path / "first")
    monkeypatch.setattr("nutpie.sample", lambda *a, **k: pytest.fail("It sampled again."))
    loaded = pf.load(tmp_path / "first")
    assert type(loaded) is type(result)
    assert str(loaded) == str(result)
    at = result.design.case(None)
    pd.testing.assert_frame_equal(loaded.quantile([0.1, 0.9], at), result.quantile([0.1, 0.9], at))
    assert loaded.cautions() == result.cautions()
    loaded.save(tmp_path / "second")
    assert str(pf.load(tmp_path / "second")) == str(result)
    assert {p.suffix for p in tmp_path.rglob("*") if p.is_file()} <= {".csv", ".json", ".nc"}


def test_a_loaded_posterior_checks_and_reports_but_cannot_refit(valve_seats, tmp_path):
    valve_seats.save(tmp_path)
    loaded = pf.load(tmp_path)
    assert loaded.loo().elpd == valve_seats.loo().elpd
    pd.testing.assert_frame_equal(loaded.check(), valve_seats.check())
    pd.testing.assert_frame_equal(loaded.groups(), valve_seats.groups())
    assert "B10 life" in loaded.to_html()
    with pytest.raises(ValueError, match="cannot sample again"):
        loaded._without(loaded.data.count)


@pytest.mark.parametrize("release", ["release_1", "release_2"])
def test_what_earlier_releases_saved_loads_as_far_as_it_goes(release):
    saved = pf.load(FIXTURES / release / "saved")
    stated = saved.tables["parameters"].set_index("parameter").loc["power", "mean"]
    assert float(saved.idata["weibull"].posterior["power"].mean()) == pytest.approx(stated)
    assert "weibull" in saved.table.index and "missing" in str(saved)
    with pytest.raises(AttributeError, match="data and the models are missing"):
        saved.survival(1.0)


def test_earlier_modes_and_fleets_load():
    assert len(pf.load(FIXTURES / "release_2" / "modes").modes) > 1
    assert len(pf.load(FIXTURES / "release_2" / "fleet").table) > 1


@pytest.fixture(scope="module")
def saved(valve_seats, tmp_path_factory):
    directory = tmp_path_factory.mktemp("saved")
    valve_seats.save(directory)
    return directory


@pytest.mark.parametrize("name", ["result.json", "lifetimes.nc", "weibull.nc"])
@pytest.mark.parametrize("how", ["cut", "removed"])
def test_damage_is_named(saved, tmp_path, name, how):
    path = shutil.copytree(saved, tmp_path / "copy") / name
    if how == "cut":
        path.write_bytes(path.read_bytes()[:300])
    else:
        path.unlink()
    with pytest.raises(pf.DataError, match="damaged"):
        pf.load(path.parent)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "newer"),
        ({"file": "../weibull.nc"}, "damaged"),
        ({"formula": "I(__import__('os').getcwd())"}, "__import__"),
    ],
)
def test_a_newer_or_an_edited_record_is_refused(saved, tmp_path, change, message):
    path = shutil.copytree(saved, tmp_path / "copy") / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(pf.DataError, match=message):
        pf.load(path.parent)


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(pf.DataError, match="not a saved result"):
        pf.load(tmp_path)
