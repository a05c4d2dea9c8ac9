import ast
from pathlib import Path

import pytest

import zocheck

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


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_below(layer):
    forbidden = set(LAYERS[LAYERS.index(layer) + 1 :]) | ({"solver"} if layer == "symbolic" else set())
    files = list((Path(zocheck.__file__).parent / layer).rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("zocheck."):
                assert node.module.split(".")[1] not in forbidden, f"{path.name} imports {node.module}"
