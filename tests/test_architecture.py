"""Imports point downward, the classical half stays light, and the public names are documented."""

import ast
import inspect
import subprocess
import sys

import pymc_frechet as pf
from tests.support import ROOT

LAYERS = [
    {"errors", "version"},
    {"parallel", "text"},
    {"families"},
    {"generators", "kernels", "data"},
    {"reading"},
    {"model"},
    {"answers"},
    {"wording", "plugin"},
    {"classical", "bayes"},
    {"comparison", "simulation"},
    {"report"},
    {"plots", "cli"},
    {"__init__", "__main__"},
]
# Conveniences of the public interface, which import what is above them only when they are called.
UPWARD = {
    ("data/given.py", "reading"),
    ("families/family.py", "plugin"),
    ("comparison/comparison.py", "report"),
    ("comparison/modes.py", "report"),
    ("simulation/study.py", "report"),
}


def level(name):
    return next(i for i, layer in enumerate(LAYERS) if name in layer)


def imports():
    """Each import within the package: the file, its layer, the module, and whether at the top."""
    package = ROOT / "pymc_frechet"
    for path in package.rglob("*.py"):
        own, tree = path.relative_to(package), ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pymc_frechet."):
                module = node.module.removeprefix("pymc_frechet.")
                yield own.as_posix(), own.parts[0].removesuffix(".py"), module, node in tree.body


def test_imports_point_downward_and_neighbours_are_strangers():
    upward = set()
    for path, layer, module, at_top in imports():
        target = module.split(".")[0]
        if target != layer and level(target) >= level(layer):
            assert not at_top, f"{path} imports {target} as it loads"
            upward.add((path, target))
    assert upward == UPWARD


def test_the_kernels_know_only_arithmetic():
    known = {module for _, layer, module, _ in imports() if layer == "kernels"}
    outside = {module for module in known if not module.startswith("kernels")}
    assert outside <= {"families.ops", "families.formulas.incomplete"}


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
    for owner in (
        pf.Law,
        pf.Family,
        pf.Lifetimes,
        pf.Fit,
        pf.Posterior,
        pf.Comparison,
        pf.Modes,
        pf.Study,
    ):
        for name, member in inspect.getmembers(
            owner, lambda m: callable(m) or isinstance(m, property)
        ):
            assert name.startswith("_") or inspect.getdoc(member), (owner, name)
