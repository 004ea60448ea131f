"""Small simulated files whose right answers are known, through the command line."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from tests.support import FIXTURES

CASES = FIXTURES / "cases"
EXPECTED = pd.read_csv(CASES / "expected.csv", keep_default_na=False)


def rows(what):
    chosen = list(EXPECTED[EXPECTED["what"].str.fullmatch(what)].itertuples())
    return [pytest.param(row, id=f"{row.file} {row.options}") for row in chosen]


KINDS = {
    "loglik": r"\w+ loglik",
    "bound": r".*lower 90% bound",
    "value": r"reliability|B10|100-year level of the truth",
    "caution": "a caution",
    "energy": "activation energy.*",
}
WITH_AND_WITHOUT_SAMPLING = pytest.mark.parametrize(
    "engine", ["--no-bayes", pytest.param("", marks=pytest.mark.slow, id="NUTS")]
)


def invoke(command, file, options=""):
    return CliRunner().invoke(app, [command, str(CASES / file), *shlex.split(options)])


def answer(command, file, options=""):
    result = invoke(command, file, f"{options} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def asked_for(row, found):
    if row.what.startswith("reliability"):
        return found["survival"][0]
    return found["quantile"][0] if row.what.startswith("B10") else found["return_level"][-1]


def kinds(found):
    return {caution["kind"] for caution in found["cautions"]}


def test_every_row_is_checked():
    assert sum(len(rows(what)) for what in KINDS.values()) == len(EXPECTED)


@pytest.mark.parametrize("row", rows(KINDS["loglik"]))
def test_a_log_likelihood(row):
    found = answer("fit", row.file, f"{row.options} --family {row.what.split()[0]}")
    assert found["loglik"] == pytest.approx(float(row.right), abs=0.02)


@WITH_AND_WITHOUT_SAMPLING
@pytest.mark.parametrize("row", rows(KINDS["bound"]))
def test_a_bound_and_no_estimate(row, engine):
    found = answer("compare", row.file, f"{row.options} --level 0.9 --one-sided {engine}")
    limits = asked_for(row, found)
    assert limits["lower"] == pytest.approx(float(row.right), rel=1e-6)
    assert limits["estimate"] is None and "undetermined" in kinds(found)


@WITH_AND_WITHOUT_SAMPLING
@pytest.mark.parametrize("row", rows(KINDS["value"]))
def test_the_interval_holds_the_value_and_the_estimate_is_near(row, engine):
    engine = "" if "|" in row.options else engine
    limits = asked_for(row, answer("compare", row.file, f"{row.options} {engine}"))
    right = float(row.right)
    assert limits["lower"] < right < limits["upper"]
    nearness = {"abs": 0.02} if row.what == "reliability" else {"rel": 0.15}
    assert limits["estimate"] == pytest.approx(right, **nearness)


@WITH_AND_WITHOUT_SAMPLING
@pytest.mark.parametrize("row", rows(KINDS["caution"]))
def test_a_caution(row, engine):
    assert row.right in kinds(answer("compare", row.file, f"{row.options} {engine}"))


@pytest.mark.parametrize("row", rows(KINDS["energy"]))
def test_kelvins_stop_the_fit_until_their_unit_is_given(row):
    stopped = invoke("fit", row.file, row.options)
    assert stopped.exit_code and "unit=" in stopped.output
    found = answer("fit", row.file, "--family lognormal --formula 'arrhenius(kelvin, unit=\"K\")'")
    assert found["stress"][0]["estimate"] == pytest.approx(float(row.right), rel=1e-5)


def test_a_code_for_missing_data_stops_the_reader():
    stopped = invoke("compare", "missing_code.csv", "--maxima --no-bayes")
    assert stopped.exit_code and "--missing" in stopped.output


@pytest.mark.parametrize("file", ["day_and_flow.txt", "daily_flows.csv", "low_flows.csv"])
def test_flows_that_are_read_as_lives_get_a_caution(file):
    assert "reading" in kinds(answer("fit", file, "--family weibull"))


def test_a_region_that_is_pooled_or_shifted_is_said_to_be_wrong():
    assert "misfit" in kinds(answer("fit", "region.csv", "--maxima --family gev"))
    shifted = answer("fit", "region.csv", "--maxima --family gumbel --formula station")
    assert any("index ~" in each["text"] for each in shifted["cautions"])


def test_by_combines_with_times_modes_a_forecast_and_the_page(tmp_path):
    path = tmp_path / "fleet.csv"
    frame = pd.read_csv(FIXTURES / "field" / "two_modes.csv")
    frame.assign(site=["north", "south"] * (len(frame) // 2)).to_csv(path, index=False)
    options = "--mode mode --families weibull --no-bayes --at 300 --forecast 100"
    together = answer("compare", path, f"{options} --by site")
    frame[::2].to_csv(tmp_path / "north.csv", index=False)
    alone = answer("compare", tmp_path / "north.csv", options)
    for key in ("quantile", "survival", "forecast"):
        north = next(each for each in together[key] if each.pop("site") == "north")
        assert north == pytest.approx(alone[key][0], rel=0.02)
    page = tmp_path / "page.html"
    assert invoke("report", path, f"{options} --by site -o {page}").exit_code == 0
    assert "south" in page.read_text(encoding="utf-8")


def test_advice_can_be_pasted_into_a_shell_and_into_python(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"hours": rng.weibull(2, 120), "Made in": np.resize(["a", "b"], 120)})
    frame.loc[frame["Made in"] == "a", "hours"] *= 4
    frame.to_csv(path := tmp_path / "plants.csv", index=False)
    line = ["fit", str(path), "--family", "weibull", "--json"]
    cautions = json.loads(CliRunner().invoke(app, line).stdout)["cautions"]
    (advice,) = (each["text"].split("Add ")[1] for each in cautions if "Add " in each["text"])
    assert advice == "--formula '`Made in`'."
    assert 'Add formula="`Made in`".' in " ".join(pf.fit(path, "weibull").notes)


def test_a_level_or_a_column_may_hold_an_equals_sign_and_no_option_is_half_ignored(tmp_path):
    frame = pd.DataFrame(
        {"time": range(1, 21), "spec": ["T>=50", "T<50"] * 10, "a=b": [1, 2, 3, 4] * 5}
    )
    frame.to_csv(path := tmp_path / "specs.csv", index=False)
    asked = [
        "fit",
        str(path),
        "--formula",
        "spec + `a=b`",
        "--where",
        "spec=T>=50",
        "--where",
        "a=b=3",
    ]
    assert "a=b = 3 and spec = T>=50" in CliRunner().invoke(app, asked).stdout
    for options in (["--maxima", "--minima"], ["--no-maxima", "--periods", "10"]):
        stopped = CliRunner().invoke(app, ["compare", "floods", *options])
        assert stopped.exit_code == 2 and options[1] in stopped.output
