"""Predictive answers, populations and scores, in the terminal, the JSON and the page."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app

MODEL = "old.csv --formula 'load + coated' --no-bayes --families weibull,lognormal"


def run(command, code=0):
    result = CliRunner().invoke(app, shlex.split(command))
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in ("old.csv", "new.csv"):
        units = pd.DataFrame({"load": rng.integers(3, size=60), "coated": rng.integers(2, size=60)})
        life = 100 * rng.weibull(2, 60) * np.exp(0.4 * units.coated - 0.5 * units.load)
        units.assign(hours=life.clip(upper=120), failed=life < 120).to_csv(name, index=False)


@pytest.mark.parametrize(("kind", "word"), [("maxima", "level"), ("minima", "low")])
def test_extremes_get_the_predictive_level_unasked(kind, word):
    command = f"compare floods --{kind} --no-bayes --families gumbel,lognormal --periods 100"
    result = pf.compare("floods", ["gumbel", "lognormal"], bayes=False, **{kind: True})
    expected = result.return_level(100, predictive=True)["estimate"].item()
    (row,) = json.loads(run(f"{command} --json"))["return_level"]
    assert row["predictive"] == pytest.approx(expected)
    assert row["estimate"] == pytest.approx(result.return_level(100)["estimate"].item())
    assert f"; predictive {expected:#.3g}".rstrip(".") in run(command)
    assert f"Design for the predictive {word}" in run(command)


def test_lives_get_the_predictive_figure_if_it_is_asked_for():
    assert "predictive" not in run("fit ball_bearings --family weibull --json")
    found = json.loads(run("fit ball_bearings --family weibull --json --predictive"))
    expected = pf.fit("ball_bearings", "weibull").quantile([0.1, 0.5], predictive=True)
    assert [row["predictive"] for row in found["quantile"]] == pytest.approx(expected["estimate"])


def test_a_population_its_differences_and_its_scores_are_pythons():
    asked = "--population --where coated=1 --versus coated=0 --at 50 --until 90 --score new.csv"
    found = json.loads(run(f"compare {MODEL} {asked} --json"))
    result = pf.compare("old.csv", ["weibull", "lognormal"], "load + coated", bayes=False)
    population, at, versus = result.population(), {"coated": 1}, {"coated": 0}
    expected = {
        "survival": population.survival(50, at),
        "survival_difference": population.survival(50, at, versus=versus),
        "mean_life_difference": population.mean_life(at, 90, versus=versus),
        "score": result.score("new.csv", 50),
    }
    for name, table in expected.items():
        np.testing.assert_allclose(pd.DataFrame(found[name])[table.columns], table)
    assert found["averaged_over"] == ["load"]
    assert "For coated = 1, averaged over the units' load:" in run(f"compare {MODEL} {asked}")


@pytest.mark.slow
def test_the_page_shows_the_scores_and_the_calibration_or_why_there_is_none():
    run(f"report {MODEL} --score new.csv --at 50 -o page.html")
    with open("page.html", encoding="utf-8") as file:
        page = file.read()
    assert "<h2>On new data</h2>" in page and "a bin of the new data" in page
    page = pf.fit("old.csv", "weibull").to_html(score="new.csv", times=[500])
    assert "There is no calibration plot" in page and "brier has no meaning" in page


def test_what_cannot_be_scored_stops_before_the_work():
    assert "leave out score" in run("compare old.csv --by coated --score new.csv", code=2)
    assert "In --score lost.csv" in run(f"compare {MODEL} --score lost.csv", code=2)
    assert "lack 'load' and 'coated'" in run(f"compare {MODEL} --score generator_fans", code=2)
    run(f"report {MODEL} --score new.csv -o new.csv", code=2)
    assert len(pd.read_csv("new.csv")) == 60
