"""What the engineer already knows: a slope, a range, an activation energy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app

ONE_FAILURE = pf.Lifetimes([450, 800], [1, 0], [1, 29])


@pytest.fixture(autouse=True)
def in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "none.csv").write_text("Hours,State,Qty\n700,running,15\n")
    (tmp_path / "one.csv").write_text("Hours,State,Qty\n450,failed,1\n800,running,29\n")


def run(line, code=0):
    result = CliRunner().invoke(app, line.split() if isinstance(line, str) else line)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split()) if code else result.stdout


def said(line):
    return " ".join(run(line).split())


def topics(result):
    return [each.topic for each in result.facts]


@pytest.mark.parametrize("name", ["power", "beta", "shape"])
def test_a_known_slope_gives_the_weibayes_bound_with_the_default_families(name):
    line = f"compare none.csv --fixed {name}=2.5 --level 0.9 --one-sided --no-bayes"
    scale = 700 * (15 / -np.log(0.1)) ** (1 / 2.5)
    found = json.loads(run(f"{line} --json"))
    assert found["quantile"][0]["lower"] == pytest.approx(
        stats.weibull_min.ppf(0.1, 2.5, scale=scale)
    )
    assert "by the Weibull alone" in said(line) and "--fixed" not in said(line)


def test_a_known_slope_gives_the_weibulls_replacement_age():
    law = stats.weibull_min(2.5, scale=(450**2.5 + 29 * 800**2.5) ** (1 / 2.5))

    def cost(age):
        return (1 + 7 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(100, 5000))
    result = pf.compare(ONE_FAILURE, fixed={"power": 2.5}, bayes=False)
    found = result.replacement_age(8).iloc[0]
    assert list(result.table.index) == ["weibull"]
    assert found["estimate"] == pytest.approx(best.x, rel=0.02)
    assert found["saving"] == pytest.approx(1 - best.fun * law.mean() / 8, abs=0.005)


def test_shape_and_beta_are_the_slope_only_where_they_mean_nothing_else():
    assert pf.fit(ONE_FAILURE, "weibull", fixed={"beta": 2}).fixed == {"power": 2}
    floods = pf.compare("floods", maxima=True, fixed={"shape": 0.2}, bayes=False)
    assert list(floods.table.index) == ["gev"]
    with pytest.raises(ValueError, match="Unknown lognormal parameter 'beta'"):
        pf.fit(ONE_FAILURE, "lognormal", fixed={"beta": 2})
    with pytest.raises(ValueError, match="both the Weibull's slope"):
        pf.compare(ONE_FAILURE, fixed={"beta": 2, "power": 3}, bayes=False)


@pytest.mark.parametrize(("held", "is_refuted"), [(1.3, False), (3.0, True)])
def test_a_slope_that_the_data_refute_brings_a_caution(held, is_refuted):
    lives = stats.weibull_min.ppf((np.arange(15) + 0.5) / 15, 1.2, scale=500)
    result = pf.compare(lives, fixed={"power": held}, bayes=False)
    assert ("slope_refuted" in topics(result)) == is_refuted


def test_a_mode_with_one_failure_keeps_a_known_slope():
    frame = pd.DataFrame({"hours": [300, 500, 640, 900], "failed": [1, 1, 1, 0]})
    frame["cause"] = ["seal", "wear", "wear", None]
    unit = pf.compare(frame, mode="cause", fixed={"power": 2}, bayes=False)
    scale = np.sqrt((frame["hours"] ** 2).sum())
    assert unit.modes["seal"].fits["weibull"].params == pytest.approx({"power": 2, "scale": scale})
