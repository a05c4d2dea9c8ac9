"""Three places to compute runs: this process, local workers and a Dask cluster.

All three go through `execute`, with one BLAS thread, so the iterates are the same in each.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from zocheck.errors import InputError
from zocheck.storage.files import dumps, jsonable
from zocheck.storage.provenance import environment
from zocheck.studies.engine.jobs import Job, Outcome, Record
from zocheck.studies.engine.keys import code_checksum

Finished = Generator[tuple[str, Outcome], None, None]
CONNECT_SECONDS = 10.0


def execute(function: Callable[..., Record], parameters: Mapping[str, Any], data: Any, code: str) -> Outcome:
    """Compute one run. Whatever it raises becomes a failed outcome."""
    try:
        if code_checksum(function) != code:
            raise RuntimeError("the worker's code differs from that of the process that started the study")
        started = time.process_time()
        with threadpool_limits(limits=1):
            record = function(**parameters) if data is None else function(data, **parameters)
        arrays = {name: np.asarray(array) for name, array in record.arrays.items()}
        if any(array.dtype.hasobject for array in arrays.values()):
            raise TypeError("a record cannot hold arrays of objects")
        dumps(record.facts)
    except Exception as error:
        return _failure(error)
    return Outcome(
        "diverged" if record.diverged else "done",
        arrays,
        jsonable(record.facts),
        environment=environment(),
        cpu_seconds=time.process_time() - started,
    )


def in_process(runs: Mapping[str, Job]) -> Finished:
    """Yield each key with its outcome, one run after another."""
    for key, run in runs.items():
        yield key, execute(run.function, run.parameters, run.data, code_checksum(run.function))


def on_local_workers(runs: Mapping[str, Job], jobs: int) -> Finished:
    """The same from `jobs` processes, in the order of finishing. If one dies, the unfinished runs fail."""
    from joblib import Parallel, delayed, parallel_config

    waiting = dict(runs)
    calls = (delayed(_keyed)(key, run, code_checksum(run.function)) for key, run in runs.items())
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for key, outcome in pool(calls):
                del waiting[key]
                yield key, outcome
        except BrokenExecutor:
            lost = Outcome("failed", error="a local worker died, perhaps for lack of memory; try fewer jobs")
            yield from ((key, lost) for key in waiting)


def on_cluster(runs: Mapping[str, Job], address: str) -> Finished:
    """The same from a Dask scheduler, which gives the runs of a lost worker to the others."""
    with _connect(address) as client:
        from distributed import as_completed

        # Data is submitted as a task, not scattered: the scheduler can then restore it after a loss.
        shared = {id(run.data): run.data for run in runs.values()}
        data = {key: client.submit(_Parcel.open, _Parcel(value), pure=False) for key, value in shared.items()}
        keys = {}
        for key, run in runs.items():
            arguments = run.function, _Parcel(run.parameters), data[id(run.data)], code_checksum(run.function)
            keys[client.submit(_execute_parcel, *arguments, pure=False)] = key
        for future in as_completed(list(keys), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = _failure(error)
            yield keys[future], outcome


class _Parcel:
    """Hides a value from Dask, which would search containers for tasks and rebuild them."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def _execute_parcel(function: Callable[..., Record], parameters: _Parcel, data: Any, code: str) -> Outcome:
    return execute(function, parameters.open(), data, code)


def _keyed(key: str, run: Job, code: str) -> tuple[str, Outcome]:
    return key, execute(run.function, run.parameters, run.data, code)


def _failure(error: BaseException) -> Outcome:
    return Outcome("failed", error=f"{type(error).__name__}: {error}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install zocheck with its 'cluster' extra") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        if max(client.nthreads().values(), default=1) > 1:
            raise InputError(
                "start the Dask workers with --nthreads 1: runs that share a process share its CPU clock"
            )
    except BaseException as error:
        client.close()
        if isinstance(error, TimeoutError):
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        raise
    return client
