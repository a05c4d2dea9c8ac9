"""Functions for the study runner to run, in a module that workers can import."""

import os
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from zocheck.studies.engine.jobs import Record


def walk(start, seed, gate=None):
    """A seeded random walk. The first call with a `gate` writes its process id there and hangs."""
    if gate is not None and not Path(gate).exists():
        Path(f"{gate}.tmp").write_text(str(os.getpid()))
        Path(f"{gate}.tmp").replace(gate)
        time.sleep(120)
    path = start + np.random.default_rng(seed).normal(size=(5, len(start))).cumsum(axis=0)
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    return Record({"path": path}, {"pid": os.getpid(), "threads": threads})


def needs_file(path):
    return Record(facts={"text": Path(path).read_text()})


def blow_up():
    return Record({"objective": np.array([1.0, np.inf])}, {"last": np.inf}, diverged=True)


def objects():
    return Record({"things": np.array([{}, None])})


def crash():
    os._exit(1)


def wait_for(gate):
    deadline = time.monotonic() + 100
    while not Path(gate).exists():
        assert time.monotonic() < deadline, "no run reached the gate"
        time.sleep(0.02)
    return int(Path(gate).read_text())
