"""Imports point downward, the classical half stays light, and the public names are documented."""

import ast
import inspect
import subprocess
import sys

import pymc_frechet as pf
from tests.support import ROOT

LAYERS = [
    {"errors", "parallel", "text", "version"},
    {"families"},
    {"generators", "kernels", "data"},
    {"classical"},
    {"bayes"},
    {"studies"},
    {"report"},
    {"plots", "cli"},
    {"__init__", "__main__"},
]
# Conveniences of the public interface, which import what is above them only when they are called.
UPWARD = {
    ("families/family.py", "bayes"),
    ("studies/comparison.py", "report"),
    ("studies/study.py", "report"),
}


def level(name):
    return next(i for i, layer in enumerate(LAYERS) if name in layer)


def test_imports_point_downward():
    package, upward = ROOT / "pymc_frechet", set()
    for path in package.rglob("*.py"):
        own, tree = path.relative_to(package), ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pymc_frechet."):
                target = node.module.split(".")[1]
                if level(target) > level(own.parts[0].removesuffix(".py")):
                    assert node not in tree.body, f"{own} imports {target} as it loads"
                    upward.add((own.as_posix(), target))
    assert upward == UPWARD


def test_private_names_of_other_packages_are_imported_in_one_place():
    for path in (ROOT / "pymc_frechet").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("pymc_frechet"):
                private = "._" in node.module or any(
                    name.name.startswith("_") for name in node.names
                )
                assert not private or path.name == "compat.py", path


def test_classical_work_loads_neither_pymc_nor_matplotlib():
    script = (
        "import sys, pymc_frechet as pf, pymc_frechet.cli.app\n"
        "str(pf.compare('motor_insulation', formula='celsius', bayes=False))\n"
        "pf.fit('floods', 'altf').gof(20)\n"
        "print(*{'pymc', 'pytensor', 'matplotlib', 'arviz'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_every_public_name_has_a_docstring():
    for name in set(pf.__all__) - {"__version__"}:
        assert getattr(pf, name).__doc__, name
    for owner in (pf.Law, pf.Family, pf.Lifetimes, pf.Fit, pf.Posterior, pf.Comparison, pf.Study):
        for name, member in inspect.getmembers(
            owner, lambda m: callable(m) or isinstance(m, property)
        ):
            assert name.startswith("_") or inspect.getdoc(member), (owner, name)
