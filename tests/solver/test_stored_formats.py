"""Files that an earlier release wrote. Never regenerate them: a new format version gets new files."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import zocheck as zc
from zocheck.solver import Status

STORED = Path(__file__).parents[1] / "stored"
CENTRES = np.arange(60.0).reshape(20, 3) % 7 - [3, 0, 1]
SOLUTION = np.maximum(CENTRES.mean(axis=0) - 0.25, 0)


def problem():
    loss = zc.BlackBox(lambda x, i: np.sum((x - CENTRES[i]) ** 2) / 2, n=20, d=3)
    return zc.Problem.composite(loss, [zc.L1(0.25)])


def test_a_version_1_result_opens():
    result = zc.Result.load(STORED / "result-1.npz")
    assert (result.status, result.method) == ("converged", "saga-admm")
    assert (
        result.status is Status.CONVERGED and f"{result.status} {result.status!r}" == "converged 'converged'"
    )
    assert result.history["queries"][-1] == result.queries
    np.testing.assert_allclose(result.y[0], SOLUTION, atol=1e-3)


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm"])
def test_a_version_1_checkpoint_resumes(method, tmp_path):
    path, steps = shutil.copy(STORED / f"checkpoint-1-{method}.npz", tmp_path), []
    result = zc.solve(
        problem(), method, checkpoint=path, resume=True, callback=lambda at: steps.append(at.iteration)
    )
    assert (steps[0], result.status) == (27, "converged")
    np.testing.assert_allclose(result.x, SOLUTION, atol=1e-3)
