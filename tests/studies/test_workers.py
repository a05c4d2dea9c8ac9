import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import toy_runs
from loopback_cluster import cluster

from zocheck.errors import InputError
from zocheck.studies.classification.figure1_runs import Task, trace
from zocheck.studies.engine.jobs import Job
from zocheck.studies.engine.study import Study
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 4)).cumsum(axis=1)
    task = Task(Dataset("toy", features, np.sign(features[:, 1])), feature_graph(features), 1e-3, 1.0)
    shared = {"eta": 0.1, "batch_size": 5, "damping": 0.1, "prox_tol": 1e-3, "passes": 3}
    return [
        Job(trace, {**shared, "method": method, "seed": seed}, task)
        for method in ("svrg-admm", "prox-saga")
        for seed in (1, 2)
    ]


def assert_same_iterates(outcomes, runs):
    for outcome, run in zip(outcomes, runs, strict=True):
        assert (outcome.status, outcome.error, outcome.cached) == ("done", "", False)
        direct = run.function(run.data, **run.parameters)
        for name in ("x", "objective", "passes"):
            np.testing.assert_array_equal(outcome.arrays[name], direct.arrays[name])


def test_local_workers_give_the_same_iterates_with_one_thread_each(tmp_path, runs, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    walk, *outcomes = Study(tmp_path, jobs=2).run([Job(toy_runs.walk, {"seed": 0}, np.zeros(2)), *runs])
    assert_same_iterates(outcomes, runs)
    assert walk.facts["threads"] == 1
    assert walk.facts["pid"] != os.getpid()

    (crashed,) = Study(tmp_path / "crash", jobs=2).run([Job(toy_runs.crash, {})])
    assert crashed.status == "failed"
    assert "worker died" in crashed.error


def test_a_cluster_that_loses_a_worker_gives_the_same_iterates(tmp_path, runs):
    pytest.importorskip("distributed")
    gate = str(tmp_path / "gate")
    held = Job(toy_runs.walk, {"seed": 0, "gate": gate}, np.zeros(2))
    broken = Job(toy_runs.needs_file, {"path": str(tmp_path / "absent")})
    with ThreadPoolExecutor(1) as thread, cluster(tmp_path, workers=2) as (address, workers):
        study = thread.submit(Study(tmp_path, scheduler=address).run, [held, broken, *runs])
        busy = toy_runs.wait_for(gate)
        (victim,) = [worker for worker in workers if worker.pid == busy]
        (survivor,) = [worker for worker in workers if worker.pid != busy]
        victim.kill()
        repeated, failed, *outcomes = study.result(timeout=200)
    assert repeated.facts["pid"] == survivor.pid
    assert "FileNotFoundError" in failed.error
    assert_same_iterates(outcomes, runs)
    assert all(outcome.cached for outcome in Study(tmp_path).run(runs))


def test_a_malformed_scheduler_address_is_an_input_error(tmp_path, runs):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="Dask scheduler"):
        Study(tmp_path, scheduler="nonsense://127.0.0.1:1").run(runs)
