"""Every code block of the README and the manual runs, and so does every example."""

import doctest
import re
import runpy
import shlex
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from typer.testing import CliRunner

import pymc_frechet as pf
from pymc_frechet.cli.app import app
from tests.support import ROOT, slow_but

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = {"cli", "engineer", "hydrologist", "modeller", "prediction"}
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)
EXAMPLES = {
    "accelerated_life_test": "0.8379",
    "five_papers": "elpd_waic",
    "fleet_analysis": "chance_worst",
    "hard_drives": "wear-out shape",
    "paper_checks": "one at a time",
    "paper_simulations": "cdf_error",
    "pymc_model": "posterior 95%",
    "reproduce_papers": "473.7505",
}
LONG = {"five_papers", "hard_drives", "pymc_model", "reproduce_papers"}


def run_shell(block):
    for words in filter(None, (shlex.split(line, comments=True) for line in block.splitlines())):
        if words[0] == "make":  # These would run this very test, so CI runs them instead.
            assert re.search(rf"^make .*\b{words[1]}\b", (ROOT / ".ci" / "run").read_text(), re.M)
        else:
            assert words[0].endswith("pymc-frechet")
            result = CliRunner().invoke(app, words[1:])
            assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    "page",
    slow_but(PAGES, *(page for page in PAGES if page.stem not in GUIDES)),
    ids=lambda page: page.name,
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, title, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "sh", "csv", "text")
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "sh":
            run_shell(block)
        elif language == "csv":
            (tmp_path / title).write_text(block)


@pytest.mark.parametrize(
    "name",
    slow_but(sorted(path.stem for path in ROOT.glob("examples/*.py")), *EXAMPLES.keys() - LONG),
)
def test_examples_run(name, capsys, monkeypatch):
    path = ROOT / "examples" / f"{name}.py"
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert EXAMPLES[name] in capsys.readouterr().out


def test_the_readmes_output_is_real():
    def lives(text):
        line = r"^.* life: (\S+) hours \(95% interval (\S+) to (\S+|no limit)\)"
        figures = [figure for row in re.findall(line, text, re.M) for figure in row]
        return [float(figure.replace(",", "").replace("no limit", "inf")) for figure in figures]

    readme = PAGES[0].read_text(encoding="utf-8")
    output = CliRunner().invoke(app, ["compare", "generator_fans"]).stdout
    shown, found = lives(readme), lives(output)
    # The draws differ between PyMC's versions and between processors.
    assert len(shown) == 9 and shown == pytest.approx(found, rel=0.15)

    shares = re.findall(r"(gompertz|Weibull|lognormal)(?: \(ipfr\))?\s+(\d+)%", readme)
    support = dict(re.findall(r"^(\w+)[^\d\n]+ \d+ +(\d\.\d\d) .* converged$", output, re.M))
    assert len(shares) == 3 and len(support) >= 8
    for key, percent in shares:
        assert int(percent) / 100 == pytest.approx(float(support[key]), abs=0.03)


def test_the_page_of_families_is_that_of_the_code():
    written = runpy.run_path(str(ROOT / "docs" / "make_families.py"))["page"]()
    assert (ROOT / "docs" / "families.md").read_text(encoding="utf-8") == written


def test_every_public_name_is_in_the_manual():
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "families.md")
    )
    for name in set(pf.__all__) - {"__version__"}:
        assert re.search(rf"(pymc_frechet|pf)\.{name}\b", manual), name


SOURCES = [p for p in (ROOT / "pymc_frechet").rglob("*.py") if ">>> " in p.read_text("utf-8")]


@pytest.mark.parametrize("path", sorted(SOURCES), ids=lambda path: path.stem)
def test_the_docstrings_examples_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    found = doctest.testmod(module, extraglobs={"pf": pf, "pm": pm, "pd": pd, "np": np})
    assert found.attempted and not found.failed
