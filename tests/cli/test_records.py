"""Simulated records as other tools write them, with the answers that their makers know."""

import json
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

from pymc_frechet.cli.app import app
from tests.support import FIXTURES

RECORDS = FIXTURES / "records"
EXPECTED = pd.read_csv(RECORDS / "expected.csv", keep_default_na=False)
LONG = ("demonstration", "dead_by_supplier", "unlike_rivers", "shared_storms")


def rows(topic):
    chosen = EXPECTED[EXPECTED["topic"] == topic].itertuples()
    return [pytest.param(row, id=f"{row.file} {row.options}", marks=marks(row)) for row in chosen]


def marks(row):
    is_long = row.file.startswith(LONG) and "--no-bayes" not in row.options
    return [pytest.mark.slow] if is_long else []


def run(command, row, options=""):
    arguments = [command, str(RECORDS / row.file), *shlex.split(f"{row.options} {options} --json")]
    result = CliRunner().invoke(app, arguments)
    if result.exit_code and "or a stop" in row.what:
        assert isinstance(result.exception, SystemExit)
        assert "--" in result.output  # The stop names the option that settles it.
        return None
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def check_loglik(row):
    if found := run("fit", row, f"--family {row.what.split()[0].lower()}"):
        assert found["loglik"] == pytest.approx(float(row.right), abs=2e-3)


@pytest.mark.parametrize("row", rows("reading"))
def test_reading(row):
    if "loglik" in row.what:
        check_loglik(row)
    elif found := run("compare", row, "--no-bayes --no-drift"):
        assert found["forecast"][0]["estimate"] == pytest.approx(float(row.right), rel=0.03)


def holds(found, right, near):
    assert found["lower"] <= right <= found["upper"]
    assert found["estimate"] == pytest.approx(right, rel=near)


@pytest.mark.parametrize("row", rows("decisions"))
def test_decisions(row):
    right = float(row.right)
    if "loglik" in row.what:
        check_loglik(row)
    elif "lower 90% limit" in row.what:
        found = run("compare", row, "--level 0.9 --one-sided")
        limit = found["survival" if "reliability" in row.what else "mean_life"][0]["lower"]
        assert 0.985 * right <= limit <= 1.0001 * right
    elif row.what == "forecast's interval":
        (found,) = run("compare", row)["forecast"]
        assert found["lower"] <= right <= found["upper"]
    else:
        key = {"reliability": "survival"}.get(row.what, row.what.replace(" ", "_"))
        holds(run("compare", row)[key][0], right, 0.04)


@pytest.mark.parametrize("row", rows("floods"))
def test_floods(row):
    if "loglik" in row.what:
        return check_loglik(row)
    found = run("compare", row, "--draws 400")
    if row.what == "a caution":
        assert any(c["kind"] == row.right and "trend" in c["text"] for c in found["cautions"])
    else:
        holds(found["return_level"][-1], float(row.right), 0.25 if "misfit" in row.what else 0.15)
