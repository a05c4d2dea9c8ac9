"""The share of wall time that a default `solve` spends outside a black box of 20 microseconds a value."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
from ledger import Ledger, print_table
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.problem.arrays import Array, Indices
from zocheck.tasks.datasets import load_named
from zocheck.tasks.readers.dataset import Dataset

SECONDS_PER_VALUE = 20e-6
PASSES = 8
SAMPLES = {"a9a": 250, "20news": 250, "w8a": 250, "breast-cancer": 569}


class SlowLoss:
    """The correntropy loss without a stencil, which waits until each value has cost its time."""

    def __init__(self, dataset: Dataset) -> None:
        self.features, self.labels = dataset.features.toarray(), dataset.labels
        self.seconds = 0.0

    def one(self, x: Array, i: int) -> float:
        began = time.perf_counter()
        value = -0.5 * math.expm1(-((self.labels[i] - self.features[i] @ x) ** 2))
        self._wait(began, 1)
        return value

    def many(self, points: Array, idx: Indices) -> Array:
        began = time.perf_counter()
        values = -0.5 * np.expm1(-((self.labels[idx] - np.vecdot(self.features[idx], points)) ** 2))
        self._wait(began, len(idx))
        return values

    def _wait(self, began: float, count: int) -> None:
        while (elapsed := time.perf_counter() - began) < count * SECONDS_PER_VALUE:
            pass
        self.seconds += elapsed


def measure(name: str, batched: bool) -> dict[str, Any]:
    whole = load_named(name)
    dataset = whole.subset(np.random.default_rng(0).permutation(whole.n)[: SAMPLES[name]])
    slow = SlowLoss(dataset)
    loss = zc.BlackBox(slow.many if batched else slow.one, dataset.n, dataset.d, batched=batched)
    problem = zc.Problem.composite(loss, [zc.L1(1e-5)])
    began, cpu_began = time.perf_counter(), time.process_time()
    result = zc.solve(problem, max_queries=PASSES * 2 * dataset.n * dataset.d, progress=False)
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    return {
        "d": dataset.d,
        "batch_size": result.parameters["batch_size"],
        "queries": result.queries,
        "wall_seconds": wall,
        "cpu_seconds": cpu,
        "share_outside": 1 - slow.seconds / wall,
    }


def main() -> None:
    ledger = Ledger(__file__, __doc__)
    rows = []
    for name, n in SAMPLES.items():
        plain = ledger.get(f"{name}/plain", partial(measure, name, False))
        batched = ledger.get(f"{name}/batched", partial(measure, name, True))
        if plain and batched:
            shares = [f"{run['share_outside']:.1%}" for run in (plain, batched)]
            rows.append([name, str(n), str(plain["d"]), str(plain["batch_size"]), *shares])
    print_table(["data", "n", "d", "b", "outside, plain", "outside, batched"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
