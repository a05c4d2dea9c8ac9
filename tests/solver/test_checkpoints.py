"""Stored runs and results."""

import os

import numpy as np
import pytest
from least_squares import LeastSquares
from scipy import optimize

import zocheck as zc
from zocheck.solver.iteration.methods import METHODS

LOSS = LeastSquares.random()
FIXED = {"eta": 0.05, "rho": 1.0, "batch_size": 4, "epoch_length": 7, "mu": lambda t: 1e-2 / t}


def problem():
    return LOSS.lasso(lambda points, idx: LOSS.many(points, idx))


def fingerprint(result):
    return np.concatenate([result.x, *result.y, result.dual]).tobytes(), result.iterations


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [FIXED, {}], ids=["fixed", "tuned"])
def test_a_run_in_pieces_is_the_whole_run(tmp_path, method, options):
    options = options | {"tol": 0, "output": "random"}
    whole = zc.solve(problem(), method, **options, max_iter=70)
    for until in (10, 21, 45, 70):
        pieces = zc.solve(
            problem(), method, **options, max_iter=until, checkpoint=tmp_path / "c", resume=True
        )
    assert fingerprint(pieces) == fingerprint(whole)
    assert pieces.queries == whole.queries
    np.testing.assert_array_equal(pieces.history["objective"], whole.history["objective"])


@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm"])
@pytest.mark.parametrize("stop", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("calls", [0, 12, 37, 61])
def test_ctrl_c_or_a_crash_inside_a_step_resumes_bit_for_bit(tmp_path, method, stop, calls):
    countdown = iter(range(calls))

    def fragile(points, idx):
        if next(countdown, None) is None:
            raise stop
        return LOSS.many(points, idx)

    with pytest.raises((zc.Interrupted, zc.BlackBoxError)):
        zc.solve(LOSS.lasso(fragile), method, checkpoint=tmp_path / "c.npz")
    resumed = zc.solve(problem(), method, checkpoint=tmp_path / "c.npz", resume=True)
    assert resumed.status == "converged"
    assert fingerprint(resumed) == fingerprint(zc.solve(problem(), method))


@pytest.mark.parametrize("method", [None, "saga-admm", "sgd-admm"])
def test_a_run_that_a_budget_of_queries_cut_goes_on_bit_for_bit(tmp_path, method):
    options = {"max_iter": 150, "checkpoint": tmp_path / "c", "resume": True}
    whole = zc.solve(problem(), method, max_iter=150)
    for budget in (1800, 1900, 5000, None):
        pieces = zc.solve(problem(), method, **options, max_queries=budget)
    assert fingerprint(pieces) == fingerprint(whole)


def test_model_steps_go_on_bit_for_bit_from_every_step(tmp_path):
    valley = zc.Problem.composite(zc.BlackBox(lambda x, i: optimize.rosen(x), 1, 2), [zc.L1(0.1)])
    whole = zc.solve(valley, x0=[-1.2, 1])
    for until in range(whole.iterations + 2):
        pieces = zc.solve(valley, x0=[-1.2, 1], max_iter=until, checkpoint=tmp_path / "c", resume=True)
    assert (fingerprint(pieces), pieces.queries) == (fingerprint(whole), whole.queries)


def test_a_drawn_seed_is_recorded_and_resumed(tmp_path):
    options = {"checkpoint": tmp_path / "c", "resume": True}
    first, other = (zc.solve(problem(), **FIXED, max_iter=5, seed=None, **more) for more in (options, {}))
    assert first.parameters["seed"] != other.parameters["seed"]
    resumed = zc.solve(problem(), **FIXED, max_iter=9, seed=None, **options)
    repeated = zc.solve(problem(), **FIXED, max_iter=9, seed=first.parameters["seed"])
    assert fingerprint(resumed) == fingerprint(repeated)


@pytest.mark.parametrize("failures", [3, 1000])
def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path, monkeypatch, failures):
    countdown, replace = iter(range(failures)), os.replace

    def locked(*paths):
        if next(countdown, None) is not None:
            raise PermissionError(13, "Permission denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.warns(UserWarning, match="cannot write the checkpoint.*Permission denied"):
        result = zc.solve(problem(), **FIXED, max_iter=9, checkpoint=tmp_path / "c", checkpoint_every=0)
    assert fingerprint(result) == fingerprint(zc.solve(problem(), **FIXED, max_iter=9))
    assert (tmp_path / "c").exists() == (failures == 3)


def test_a_checkpoint_is_neither_overwritten_nor_resumed_by_another_run(tmp_path):
    path = tmp_path / "c.npz"
    zc.solve(problem(), max_iter=5, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(zc.InputError, match="exists"):
        zc.solve(problem(), checkpoint=path)
    with pytest.raises(zc.InputError, match="differs in: seed, the penalties"):
        zc.solve(LOSS.lasso(weight=0.2), seed=1, checkpoint=path, resume=True)
    assert path.read_bytes() == before


def test_a_result_comes_back_whole_and_holds_no_pickle(tmp_path):
    result = zc.solve(problem(), checkpoint=tmp_path / "c.npz")
    result.save(tmp_path / "r.npz")
    np.testing.assert_equal(vars(zc.Result.load(tmp_path / "r.npz")), vars(result))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.npz", "r.npz"]
    for path in tmp_path.iterdir():
        with np.load(path, allow_pickle=False) as archive:
            assert not any(archive[name].dtype.hasobject for name in archive)


@pytest.mark.parametrize("kept_share", [0, 0.5])
def test_a_truncated_file_is_named(tmp_path, kept_share):
    path = tmp_path / "r.npz"
    zc.solve(problem(), max_iter=2).save(path)
    path.write_bytes(path.read_bytes()[: int(kept_share * path.stat().st_size)])
    with pytest.raises(zc.InputError, match=r"r\.npz"):
        zc.Result.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path, result = tmp_path / "r.npz", zc.solve(problem(), max_iter=2)
    result.save(path)
    before = path.read_bytes()

    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises((OSError, zc.ZocheckError), match="No space"):
        result.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
