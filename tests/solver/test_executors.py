from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from least_squares import LeastSquares
from loopback_cluster import cluster

import zocheck as zc

LOSS = LeastSquares.random(n=6, d=3)


def assert_same_run(problem, executor, **options):
    alone, spread = (zc.solve(problem, **options, tol=0, executor=each) for each in (None, executor))
    assert (spread.x.tobytes(), spread.queries) == (alone.x.tobytes(), alone.queries)
    assert alone.x.any()


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm", "zo-gadm"])
def test_threads(method):
    with ThreadPoolExecutor(3) as executor:
        assert_same_run(LOSS.lasso(LOSS.one, batched=False), executor, method=method, max_iter=25)
        assert_same_run(LOSS.lasso(chunk_size=7), executor, method=method, max_iter=25)


def test_processes_and_a_loss_that_they_cannot_receive():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert_same_run(LOSS.lasso(chunk_size=16), executor, max_iter=5)
        with pytest.raises(zc.InputError, match="top level of a module"):
            zc.solve(LOSS.lasso(lambda points, idx: LOSS.many(points, idx)), executor=executor)


def test_a_fault_in_a_worker_names_the_sample():
    problem = LOSS.lasso(lambda x, i: 1 / (i - 4), batched=False)
    with ThreadPoolExecutor(2) as executor, pytest.raises(zc.BlackBoxError, match="sample 4"):
        zc.solve(problem, executor=executor)


def test_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    problem = LOSS.lasso(lambda points, idx: LOSS.many(points, idx), chunk_size=16)
    with cluster(tmp_path, workers=1) as (address, _), distributed.Client(address) as client:
        assert_same_run(problem, client.get_executor(), eta=0.1, rho=1, mu=1e-3, max_iter=4)
