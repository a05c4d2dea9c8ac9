"""The layout that docs/architecture.md describes."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "storage",
    "problem",
    "solver",
    "symbolic",
    "tasks",
    "certify",
    "checks",
    "claims",
    "studies",
    "cli",
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for path in (ROOT / "zocheck").rglob("*.py")
}


def imports(tree):
    """The modules of the package that a module imports, at its top or inside a function."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in TREES else node.module for name in inner}
    return found & TREES.keys()


IMPORTS = {name: imports(tree) for name, tree in TREES.items()}


def crossings(source, target):
    return [
        (name, other)
        for name, others in IMPORTS.items()
        for other in others
        if f"{name}.".startswith(f"zocheck.{source}.") and f"{other}.".startswith(f"zocheck.{target}.")
    ]


def test_the_manual_lists_the_folders_in_this_order():
    listed = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
    assert listed == LAYERS
    assert {path.parent.name for path in ROOT.glob("zocheck/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    assert [pair for later in LAYERS[LAYERS.index(layer) + 1 :] for pair in crossings(layer, later)] == []


def test_the_solver_and_the_formulas_are_independent_and_the_iteration_knows_no_control():
    assert crossings("solver", "problem") != []
    assert crossings("symbolic", "solver") == crossings("solver.iteration", "solver.control") == []


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
