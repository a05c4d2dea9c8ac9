import importlib
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import toy_runs
from scipy import sparse

from zocheck.errors import InputError
from zocheck.studies.engine.jobs import Job
from zocheck.studies.engine.keys import checksum, code_checksum, run_keys

SOURCES = {
    "__init__.py": "",
    "job.py": "from .near import A\n\ndef run():\n    from toy_package import lazy\n    return A\n",
    "near.py": "import toy_package.far\nA = 1\n",
    "far.py": "def f(x):\n    return [x, 'b']\n",
    "lazy.py": "C = 3\n",
    "drawing.py": "COLOUR = 'red'\n",
}


@dataclass
class Table:
    rows: np.ndarray


@pytest.fixture
def code_after(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "toy_package").mkdir()

    def measure(**edits):
        for name, text in {**SOURCES, **{f"{stem}.py": text for stem, text in edits.items()}}.items():
            (tmp_path / "toy_package" / name).write_text(text)
        importlib.invalidate_caches()
        return code_checksum.__wrapped__(importlib.import_module("toy_package.job").run)

    yield measure
    for name in [name for name in sys.modules if name.startswith("toy_package")]:
        del sys.modules[name]


@pytest.mark.parametrize("module", ["near", "far", "lazy"])
def test_any_module_that_a_run_imports_is_in_its_key(code_after, module):
    assert code_after() != code_after(**{module: SOURCES[f"{module}.py"] + "EXTRA = 0\n"})


def test_prose_layout_and_other_modules_are_not(code_after):
    reworded = '"""Text."""\ndef f( x ):\n    """More."""\n    # why\n    return [\n  x,\n  "b",\n]\n'
    assert code_after() == code_after(far=reworded, drawing="COLOUR = 'blue'\n")


def test_different_values_have_different_checksums():
    eye = np.eye(2)
    values = [None, "None", 1, 1.0, True, "1", b"1", [1], [[1]], ["a", "b"], ["ab"], {"a": "b"}, np.nan]
    values += [np.inf, eye, eye.ravel(), eye.view(np.int64), sparse.csr_array(eye), Table(eye), {"rows": eye}]
    values += [sparse.csr_array(eye[::-1]), 0.1, np.nextafter(0.1, 1)]
    assert len({checksum(value) for value in values}) == len(values)


def test_equal_content_has_one_checksum():
    matrix = np.arange(6.0).reshape(2, 3)
    assert checksum(matrix) == checksum(np.asfortranarray(matrix))
    assert checksum(sparse.csr_array(matrix)) == checksum(sparse.coo_matrix(matrix))
    assert checksum({"a": 1, "b": (np.float64(2),)}) == checksum({"b": [2.0], "a": 1})


def test_key_holds_data_parameters_and_function_but_no_label():
    base, labelled, *others = run_keys(
        [
            Job(toy_runs.walk, {"seed": 0}, np.zeros(2)),
            Job(toy_runs.walk, {"seed": 0}, np.zeros(2), label="first"),
            Job(toy_runs.walk, {"seed": 1}, np.zeros(2)),
            Job(toy_runs.walk, {"seed": 0}, np.ones(2)),
            Job(toy_runs.blow_up, {"seed": 0}, np.zeros(2)),
        ]
    )
    assert base == labelled
    assert len({base, *others}) == 4


@pytest.mark.parametrize(
    "run",
    [Job(lambda: None, {}), Job(toy_runs.walk, {"mu": abs}), Job(toy_runs.walk, {}, Path("model.onnx"))],
)
def test_what_has_no_content_to_key_is_refused(run):
    with pytest.raises(InputError):
        run_keys([run])
