"""Repairs on the command line and on the page."""

import json

import pytest
from typer.testing import CliRunner

from pymc_frechet.cli.app import app
from tests.repairs.machines import log_of

LOG = log_of([500, 600, 700, 800], 2, 200, site=list("aabb"))
LOG["cause"] = (LOG.index % 3 == 0).astype(int)


@pytest.fixture
def run(tmp_path):
    LOG.to_csv(tmp_path / "log.csv", index=False)

    def run(command, *options):
        words = [command, str(tmp_path / "log.csv"), "--id", "machine", "--repairs", "minimal"]
        result = CliRunner().invoke(app, [*words, *map(str, options)])
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


def test_the_headline(run):
    text = run("fit", "--family", "weibull", "--forecast", 100)
    assert "Mean time between failures now" in text and "The rate of repairs is rising" in text
    plain = json.loads(run("fit", "--family", "weibull", "--at", 300, "--one-sided", "--json"))
    assert [row["t"] for row in plain["mtbf"]] == [650, 300]
    assert plain["mtbf"][0]["upper"] is None and plain["cumulative_hazard"][0]["lower"] is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["--draws", 100],
        ["--no-bayes", "--mode", "cause", "--at", 300],
        ["--no-bayes", "--by", "site", "--at", 300],
        ["--no-bayes", "--formula", "site", "--where", "site=a", "--versus", "site=b"],
        ["--draws", 100, "--formula", "hazard ~ (1 | machine)", "--forecast-by", "machine"],
    ],
)
def test_the_page(run, tmp_path, options):
    page = tmp_path / "page.html"
    run("report", "--families", "weibull,gompertz", "--forecast", 100, "-o", page, *options)
    text = page.read_text(encoding="utf-8")
    assert "Mean time between failures" in text and "B10" not in text
