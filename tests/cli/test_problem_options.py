import math
import sys

import numpy as np
import pytest

from zocheck.cli.problem_options import (
    ConstantOptions,
    ProblemOptions,
    load_problem,
    load_problem_or_constants,
)
from zocheck.errors import InputError

MODULE = """\
from __future__ import annotations
from dataclasses import dataclass
import zocheck as zc
from neighbour_of_problem import SIZE

@dataclass
class Loss:
    offset: float
    def __call__(self, x, i):
        return x @ x + self.offset

def build():
    return zc.Problem.composite(zc.BlackBox(Loss(1.0), 2, SIZE), [zc.L1(1)])

def broken():
    return 1 / 0

problem = build()
number = 3
if __name__ == "__main__":
    raise SystemExit("ran as a script")
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "neighbour_of_problem.py").write_text("SIZE = 4\n")
    (tmp_path / "json.py").write_text(MODULE)
    return tmp_path / "json.py"


@pytest.mark.parametrize("name", ["problem", "build"])
def test_a_file_gives_a_problem_or_a_function(file, name):
    assert load_problem(ProblemOptions(problem=f"{file}:{name}")).problem.objective(np.ones(4)) == 9


@pytest.mark.parametrize(
    ("suffix", "cause"),
    [
        ("", "FILE.py:NAME"),
        ("x.py:problem", "there is no file"),
        (":absent", "defines no 'absent'; it has .*build.*problem"),
        (":number", "gives the type int"),
        (":broken", "line 16: ZeroDivisionError"),
    ],
)
def test_a_bad_reference_is_explained(file, suffix, cause):
    with pytest.raises(InputError, match=cause):
        load_problem(ProblemOptions(problem=f"{file}{suffix}"))


@pytest.mark.parametrize(
    ("code", "cause"), [("x = (", "SyntaxError.*line 1"), ("\nexit(3)", "line 2: SystemExit")]
)
def test_a_file_that_cannot_run_is_explained(file, code, cause):
    file.write_text(code)
    with pytest.raises(InputError, match=cause):
        load_problem(ProblemOptions(problem=f"{file}:problem"))


def test_data_takes_the_documented_defaults_and_explicit_zeros(tmp_path):
    (tmp_path / "set").write_text("1 1:1\n-1 1:-1\n")
    x, data = np.array([3.0]), str(tmp_path / "set")
    loss = (1 - math.exp(-4)) / 2
    assert load_problem(ProblemOptions(data)).problem.objective(x) == pytest.approx(loss + 3e-5, abs=1e-12)
    assert load_problem(ProblemOptions(data, l1=0.0)).problem.objective(x) == pytest.approx(loss, abs=1e-12)


@pytest.mark.parametrize(
    ("given", "filled"),
    [((None, None), (1, 1)), ((2, None), (2, 2)), ((None, 0.5), (0.5, 0.5)), ((None, 3), (1, 3))],
)
def test_eigenvalues_default_to_one_where_they_can(given, filled):
    constants = load_problem_or_constants(ProblemOptions(), ConstantOptions(10, 2, 1.0, *given))
    assert (constants.sigma_min, constants.sigma_max) == filled


@pytest.mark.parametrize(
    ("source", "constants", "cause"),
    [
        ({}, {}, "name a problem"),
        ({}, {"n": 5, "d": 2}, "--lipschitz missing"),
        ({}, {"n": 0, "d": 2, "lipschitz": 1}, "--n must be positive"),
        ({}, {"n": 5, "d": 2, "lipschitz": math.nan}, "--lipschitz must be positive"),
        ({}, {"n": 5, "d": 2, "lipschitz": 1, "sigma_min": 2, "sigma_max": 1}, "larger than"),
        ({"l1": 0.0}, {"n": 5, "d": 2, "lipschitz": 1}, "--l1 cannot be used"),
        ({"data": "digits"}, {"n": 5}, "--n cannot be used with --data"),
        ({"data": "digits", "problem": "a.py:b"}, {}, "--data cannot be used with --problem"),
        ({"data": "digits", "graph_alpha": 0.2}, {}, "without --fused"),
        ({"data": "digits", "label": "y"}, {}, "does not apply"),
    ],
)
def test_mixed_or_missing_forms_are_refused(source, constants, cause):
    with pytest.raises(InputError, match=cause):
        load_problem_or_constants(ProblemOptions(**source), ConstantOptions(**constants))
