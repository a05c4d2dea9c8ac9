"""The share of CPU time that `solve` spends outside a black box of 20 microseconds a value."""

import math
import time
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from ledger import Ledger, print_table
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.problem.arrays import Array, Indices
from zocheck.tasks.datasets import load_named
from zocheck.tasks.readers.dataset import Dataset

SECONDS_PER_VALUE = 20e-6
PASSES = 3
SAMPLES = {"a9a": 250, "breast-cancer": 569}
METHODS = {"default": None, "saga-admm": "saga-admm"}


class SlowLoss:
    """The correntropy loss without a stencil, which waits until each value has cost its time."""

    def __init__(self, dataset: Dataset) -> None:
        self.features, self.labels = dataset.features.toarray(), dataset.labels
        self.seconds = 0.0

    def one(self, x: Array, i: int) -> float:
        began = time.thread_time()
        value = -0.5 * math.expm1(-((self.labels[i] - self.features[i] @ x) ** 2))
        self._wait(began, 1)
        return value

    def many(self, points: Array, idx: Indices) -> Array:
        began = time.thread_time()
        values = -0.5 * np.expm1(-((self.labels[idx] - np.vecdot(self.features[idx], points)) ** 2))
        self._wait(began, len(idx))
        return values

    def _wait(self, began: float, count: int) -> None:
        while (elapsed := time.thread_time() - began) < count * SECONDS_PER_VALUE:
            pass
        self.seconds += elapsed


def measure(name: str, method: str | None, batched: bool) -> dict[str, Any]:
    whole = load_named(name)
    dataset = whole.subset(np.random.default_rng(0).permutation(whole.n)[: SAMPLES[name]])
    slow = SlowLoss(dataset)
    loss = zc.BlackBox(slow.many if batched else slow.one, dataset.n, dataset.d, batched=batched)
    problem = zc.Problem.composite(loss, [zc.L1(1e-5)])
    began = time.thread_time()
    result = zc.solve(problem, method, max_queries=PASSES * 2 * dataset.n * dataset.d, progress=False)
    cpu = time.thread_time() - began
    return {
        "d": dataset.d,
        "queries": result.queries,
        "cpu_seconds": cpu,
        "share_outside": 1 - slow.seconds / cpu,
    }


def main() -> None:
    ledger = Ledger(__file__, __doc__)
    rows = []
    for (name, n), (label, method) in product(SAMPLES.items(), METHODS.items()):
        plain = ledger.get(f"{name}/{label}/plain", partial(measure, name, method, False))
        batched = ledger.get(f"{name}/{label}/batched", partial(measure, name, method, True))
        if plain and batched:
            shares = [f"{run['share_outside']:.1%}" for run in (plain, batched)]
            rows.append([name, str(n), str(plain["d"]), label, *shares])
    print_table(["data", "n", "d", "method", "outside, plain", "outside, batched"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
