"""The public names as editors, type checkers and `help` see them."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import zocheck as zc

PUBLIC = {name: getattr(zc, name) for name in zc.__all__ if name != "__version__"}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
FUNCTIONS["Problem.composite"] = zc.Problem.composite
EXAMPLES = [
    found
    for name, value in PUBLIC.items()
    for found in doctest.DocTestFinder().find(value, name, module=False, globs={"np": np, "zc": zc})
    if found.examples
]
HEAVY = ("sympy", "matplotlib", "sklearn", "onnxruntime", "distributed", "requests", "hypothesis")


def test_the_import_loads_nothing_heavy():
    script = f"import sys, zocheck; sys.exit([m for m in {HEAVY} if m in sys.modules] or 0)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_type_checker_reads_the_names_that_a_program_gets():
    """`tox -e types` holds the other half: mypy's own view, in tests/typing."""
    imported = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(zc.__file__).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("zocheck")
        for alias in node.names
    }
    assert sorted(imported) == sorted(zc.__all__) == dir(zc)
    assert [name for name in PUBLIC if getattr(sys.modules[imported[name]], name) is not PUBLIC[name]] == []
    assert not hasattr(zc, "verfy")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_has_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert "\nReturns\n-------\n" in text and "\nExamples\n--------\n" in text and ">>>" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_type_that_a_function_returns_is_public(name):
    function = FUNCTIONS[name]
    scope = vars(sys.modules[function.__module__])
    named = [scope.get(word) for word in re.findall(r"\w+", function.__annotations__["return"])]
    ours = [kind for kind in named if inspect.isclass(kind) and kind.__module__.startswith("zocheck")]
    assert [kind for kind in ours if kind not in PUBLIC.values()] == []


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags, report = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
