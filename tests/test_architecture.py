"""Imports point downward, the classical half stays light, and the public names are documented."""

import ast
import inspect
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pymc_frechet as pf
from tests.support import ROOT

PACKAGE = ROOT / "pymc_frechet"
# From the bottom up. A module belongs to the longest name that it begins with.
LAYERS = [
    {"advice", "errors", "threads", "version"},
    {"parallel", "text", "numerics", "families.formulas.roots"},
    {"families.ops", "families.logs", "families.parameter", "families.standard"},
    {"families.definition", "families.formulas"},
    {"families.functions"},
    {"families.properties"},
    {"families"},
    {"families.properties.relations"},
    {"generators", "kernels", "data"},
    {"reading.advice", "reading.cells", "reading.dates", "reading.names", "reading.table"},
    {"reading.formats"},
    {"reading"},
    {"model.formula"},
    {"model"},
    {"model.search"},
    {"predictive"},
    {"answers"},
    {"wording", "plugin"},
    {"results"},
    {"classical", "bayes"},
    {"own", "group_hazards"},
    {"comparison", "simulation"},
    {"storage"},
    {"report"},
    {"plots", "cli"},
    {"__init__", "__main__"},
]
# Conveniences of the public interface, which import what is above them only when they are called.
UPWARD = {
    ("data.given", "reading"),
    ("data.given", "reading.formats"),
    ("families.family", "plugin"),
    ("results.result", "report"),
    ("results.result", "storage"),
    ("comparison.by_group", "report"),
    ("comparison.by_group", "storage"),
    ("simulation.study", "report"),
}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def layer_of(module):
    """The level and the name of a module's layer."""
    named = [(i, name) for i, layer in enumerate(LAYERS) for name in layer]
    holding = [(i, name) for i, name in named if f"{module}.".startswith(f"{name}.")]
    return max(holding, key=lambda pair: len(pair[1]))


def imports():
    """Each import within the package: by whom, of what, and whether only within a function."""
    for module, path in MODULES.items():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        late = {node for function in functions for node in ast.walk(function)}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pymc_frechet."):
                source = node.module.removeprefix("pymc_frechet.")
                for name in node.names:
                    inner = f"{source}.{name.name}"
                    yield module, inner if inner in MODULES else source, node in late


def test_imports_point_downward_and_neighbours_are_strangers():
    upward = set()
    for module, target, late in imports():
        (own_level, own), (level, other) = layer_of(module), layer_of(target)
        among_basics = own in MODULES and other in MODULES and "." in own and level == own_level
        if other == own or level < own_level or among_basics:
            continue
        assert late, f"{module} imports {target} as it loads"
        upward.add((module, other))
    assert upward == UPWARD


def test_no_modules_form_a_circle_even_for_their_types():
    order = TopologicalSorter()
    for module, target, late in imports():
        if not late:
            order.add(module, target)
    assert "families.law" in list(order.static_order())


def test_a_folder_can_be_seen_at_a_glance():
    assert max(Counter(path.parent for path in MODULES.values()).values()) <= 14


def test_the_wording_knows_no_engine():
    known = {target for module, target, _ in imports() if module.startswith("wording")}
    assert not [name for name in known if name.startswith(("kernels", "model.search"))]


def test_the_kernels_know_only_arithmetic():
    known = {target for module, target, _ in imports() if module.startswith("kernels")}
    outside = {module for module in known if not module.startswith("kernels")}
    assert outside <= {"threads", "version", "families.ops", "families.formulas.incomplete"}


def test_private_names_of_other_packages_are_imported_in_one_place():
    for path in (ROOT / "pymc_frechet").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("pymc_frechet"):
                private = "._" in node.module or any(
                    name.name.startswith("_") for name in node.names
                )
                assert not private or path.name == "compat.py", path


def test_private_attributes_of_other_packages_are_named_in_one_place():
    """Any other is defined in this package, or is a part of Python's own protocols."""
    defined = {"_replace", "_asdict", "_fields", "_field_defaults", "_make"}
    used = {}
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif module == "plugin.compat":
                continue
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
            elif isinstance(node, ast.Attribute):
                used[node.attr] = module
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
                used[str(getattr(node.args[1], "value", ""))] = module
    private = {name for name in used if name.startswith("_") and not name.startswith("__")}
    assert not {name: used[name] for name in private - defined}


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
