"""A saved result answers as it did, and a damaged one says so."""

import itertools
import json
import os
import pickle
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from pymc_frechet.plugin import compat
from tests.support import FIXTURES, load, mixed_sample, slow_but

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


@pytest.mark.parametrize(
    "name", slow_but(RESULTS, *RESULTS.keys() - {"minima", "drifting", "modes"})
)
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


@pytest.mark.slow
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


def test_a_save_that_is_killed_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch):
    old = pf.compare("repair_times", "weibull,lognormal", bayes=False)
    new = pf.fit("ball_bearings", "weibull")
    steps = [(os, name) for name in ("rename", "link", "unlink", "rmdir", "mkdir", "fsync")]
    seen = set()
    for last in itertools.count():
        folder, done = tmp_path / str(last), itertools.count()
        old.save(folder)
        (folder / "mine.csv").write_text("a,b")

        def dying(step, *args, done=done, last=last, **options):
            if next(done) >= last:  # Once killed, it cannot clear up either.
                raise KeyboardInterrupt
            return step(*args, **options)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            for owner, name in steps:
                patch.setattr(owner, name, partial(dying, getattr(owner, name)))
            new.save(folder)
            break
        loaded = pf.load(folder)
        assert loaded.to_dict()["cautions"] is not None and loaded.data.n in (old.data.n, new.n)
        seen.add(type(loaded))
        written = {Path(path).name for path in new.save(folder)}
        assert {path.name for path in folder.iterdir()} == written | {"mine.csv"}
    assert seen == {pf.Comparison, pf.Fit} and last > 15


@pytest.mark.parametrize(
    "earlier", ["release_1/saved", "release_2/modes", "release_3/by", "release_3/failure_modes"]
)
def test_an_earlier_result_goes_whole_and_the_users_files_stay(earlier, tmp_path):
    folder = shutil.copytree(FIXTURES / earlier, tmp_path / "saved")
    for name in ("notes.csv", "mine.nc"):
        (folder / name).write_bytes(b"\xff")
    assert len(pf.load(folder).table)
    pf.fit("ball_bearings", "weibull").save(folder)
    left = {path.name for path in folder.iterdir()}
    assert left == {"notes.csv", "mine.nc", "parameters.csv", "result.json", "lifetimes.nc"}


def test_a_users_own_or_edited_table_is_not_overwritten(tmp_path):
    fit = pf.fit("ball_bearings", "weibull")
    fit.save(tmp_path / "edited")
    for folder in (tmp_path, tmp_path / "edited"):
        with open(folder / "parameters.csv", "a") as file:
            file.write("my,own\n")
        with pytest.raises(ValueError, match=r"parameters\.csv"):
            fit.save(folder)
        assert "my,own" in (folder / "parameters.csv").read_text()
    assert pf.load(tmp_path / "edited").params == fit.params


def own_family(rate):
    def triple(xp, log_z):
        hazard = rate * xp.exp(log_z)
        return xp.log1mexp(-hazard), -hazard, np.log(rate) - hazard

    return pf.define_baseline("mine", triple, power=True)


def test_a_structure_on_ones_own_family_loads_and_a_changed_family_is_refused(tmp_path):
    fit = pf.fit(load("field/early_defects"), pf.generators.defective(own_family(1.0)))
    fit.save(tmp_path)
    for copy in (pf.load(tmp_path, families=[own_family(1.0)]), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.survival(50), fit.survival(50))
    with pytest.raises(pf.DataError, match="not the family that was saved"):
        pf.load(tmp_path, families=[own_family(2.0)])


def test_a_changed_digit_and_a_part_of_another_run_are_refused(tmp_path):
    for name, families in (("first", "weibull"), ("second", "lognormal")):
        pf.compare(load("field/two_modes"), families, bayes=False, mode="mode").save(
            tmp_path / name
        )
    shutil.copytree(tmp_path / "second/1_seal", tmp_path / "first/1_seal", dirs_exist_ok=True)
    with pytest.raises(pf.DataError, match="another result"):
        pf.load(tmp_path / "first")
    for folder in (
        tmp_path / "second/1_seal",
        shutil.copytree(FIXTURES / "release_3/shapes", tmp_path / "old"),
    ):
        record = json.loads((folder / "result.json").read_text())
        record.get("fits", [record])[0]["optimum"]["point"][0] += 0.01
        (folder / "result.json").write_text(json.dumps(record))
        with pytest.raises(pf.DataError, match="damaged"):
            pf.load(folder)


@pytest.mark.slow
def test_a_fleet_and_a_single_inspected_mode_load_and_pickle(tmp_path):
    asked = {"times": [5], "forecast": None}
    fleet = pf.compare("insulating_fluid", "weibull", bayes=False, by="kilovolts", asked=asked)
    unit = RESULTS["inspected modes"]()
    first = next(iter(unit.modes))
    for result in (fleet, unit.modes[first], unit.without(first)):
        result.save(tmp_path)
        for copy in (pf.load(tmp_path), pickle.loads(pickle.dumps(result))):
            assert type(copy) is type(result) and str(copy) == str(result)
            pd.testing.assert_frame_equal(copy.table, result.table)
    fleet.save(tmp_path)
    assert (
        str(pf.load(tmp_path)[30]) == str(fleet[30])
        and pf.load(tmp_path).to_html() == fleet.to_html()
    )


@pytest.mark.slow
def test_the_size_of_counted_rows_follows_the_rows(tmp_path):
    data = pf.Lifetimes([1.0, 2, 3, 4], [1, 1, 1, 0], [10, 20, 30, 3000])
    post = pf.sample(data, "weibull")
    assert sum(Path(path).stat().st_size for path in post.save(tmp_path)) < 10e6
    stored = compat.read_inference_data(tmp_path / "weibull.nc")
    np.testing.assert_array_equal(stored.log_likelihood["time"], post.idata.log_likelihood["time"])
    assert stored.posterior_predictive["time"].sizes["row"] == data.n
