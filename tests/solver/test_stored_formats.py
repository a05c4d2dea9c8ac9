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


def test_the_default_goes_on_from_the_point_of_a_tuned_version_1_checkpoint(tmp_path):
    options = {"checkpoint": shutil.copy(STORED / "checkpoint-1-saga-admm.npz", tmp_path), "resume": True}
    stored = zc.solve(problem(), max_iter=26, **options)
    assert stored.iterations == 26 and stored.objective < problem().objective(np.zeros(3)) - 1
    result = zc.solve(problem(), **options)
    assert result.status == "converged" and result.queries > stored.queries
    np.testing.assert_allclose(result.x, SOLUTION, atol=1e-6)


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm", "sgd-admm"])
def test_an_untuned_version_1_checkpoint_goes_on_bit_for_bit(method, tmp_path):
    options = {"eta": 0.02, "rho": 1.0, "batch_size": 4, "epoch_length": 5, "mu": 0.001, "output": "average"}
    path = shutil.copy(STORED / f"checkpoint-1-untuned-{method}.npz", tmp_path)
    resumed = zc.solve(problem(), method, **options, max_iter=90, checkpoint=path, resume=True)
    assert resumed.x.tobytes() == zc.solve(problem(), method, **options, max_iter=90).x.tobytes()


def test_a_version_1_checkpoint_with_only_eta_given_converges(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1-given-eta.npz", tmp_path)
    result = zc.solve(problem(), "saga-admm", eta=0.02, checkpoint=path, resume=True)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, SOLUTION, atol=1e-3)


@pytest.mark.parametrize(("phase", "method"), [("sweeps", "saga-admm"), ("model-steps", None)])
def test_a_version_2_checkpoint_resumes(phase, method, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-2-{phase}.npz", tmp_path)
    result = zc.solve(problem(), method, checkpoint=path, resume=True)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, SOLUTION, atol=1e-6)
