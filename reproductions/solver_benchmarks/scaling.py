"""Time and memory of a fixed number of passes on a9a, and on a9a with ten times the rows or columns."""

import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from ledger import Ledger, print_table
from scipy import sparse
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.tasks.classification import classification_problem
from zocheck.tasks.datasets import load_named
from zocheck.tasks.readers.dataset import Dataset

FACTOR = 10
PASSES = 1.5
METHODS = ("saga-admm", "svrg-admm")


def more_rows(base: Dataset) -> Dataset:
    return base.subset(np.tile(np.arange(base.n), FACTOR))


def more_columns(base: Dataset) -> Dataset:
    """The same nonzeros: each row moves to one of ten blocks of columns."""
    features = base.features
    shifts = np.repeat(np.arange(base.n, dtype=np.int32) % FACTOR * base.d, np.diff(features.indptr))
    arrays = (features.data, features.indices + shifts, features.indptr)
    return Dataset(base.name, sparse.csr_array(arrays, shape=(base.n, FACTOR * base.d)), base.labels)


def more_columns_and_nonzeros(base: Dataset) -> Dataset:
    return Dataset(base.name, sparse.hstack([base.features / FACTOR**0.5] * FACTOR), base.labels)


SHAPES = {
    "a9a": lambda base: base,
    "10x rows": more_rows,
    "10x columns": more_columns,
    "10x columns and nonzeros": more_columns_and_nonzeros,
}


def run(dataset: Dataset, method: str) -> zc.Result:
    budget = int(PASSES * 2 * dataset.n * dataset.d)
    return zc.solve(classification_problem(dataset), method, max_queries=budget, progress=False)


def measure(shape: str, method: str) -> dict[str, Any]:
    """Tracing allocations is slow, so memory has a run of its own."""
    dataset = SHAPES[shape](load_named("a9a"))
    began = time.process_time()
    result = run(dataset, method)
    seconds = time.process_time() - began
    tracemalloc.start()
    run(dataset, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = {"n": dataset.n, "d": dataset.d, "nonzeros": dataset.features.nnz}
    return {**sizes, "iterations": result.iterations, "cpu_seconds": seconds, "peak_megabytes": peak / 1e6}


def main() -> None:
    ledger = Ledger(__file__, __doc__)
    rows = []
    for method in METHODS:
        runs = {shape: ledger.get(f"{method}/{shape}", partial(measure, shape, method)) for shape in SHAPES}
        base = runs["a9a"]
        for shape, found in runs.items():
            if base and found:
                keys = ("cpu_seconds", "peak_megabytes")
                costs = [f"{found[key]:.3g} ({found[key] / base[key]:.1f}x)" for key in keys]
                rows.append([method, shape, *costs, f"{8e-6 * found['n'] * found['d']:.0f}"])
    print_table(["method", "data", "CPU s", "peak MB", "a dense n x d array, MB"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
