"""`solve` with no parameters and no budget, on real data and on badly scaled versions of it."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from contestants import L1, minimize_split
from ledger import Ledger, print_table
from scipy import sparse
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.problem.arrays import Array
from zocheck.tasks.classification import correntropy_loss, mean_gradient, mean_loss
from zocheck.tasks.readers.dataset import Dataset


@dataclass(frozen=True)
class Case:
    """The objective is multiplied by `factor`, and the columns by powers of ten up to +-`decades`."""

    data: str
    factor: float = 1.0
    decades: float = 0.0


CASES = {
    **{name: Case(name) for name in ("20news", "a9a", "w8a", "covtype", "breast-cancer-raw")},
    "a9a, objective times 1e6": Case("a9a", factor=1e6),
    "a9a, objective times 1e-6": Case("a9a", factor=1e-6),
    "a9a, columns times 1e-3 to 1e3": Case("a9a", decades=3),
}


def multiplied(loss: zc.BlackBox, factor: float) -> zc.BlackBox:
    def stencil(*arguments: Any) -> zc.SparseStencil:
        plain = loss.stencil(*arguments)
        return replace(plain, centre=factor * plain.centre, values=factor * plain.values)

    return zc.BlackBox(lambda *at: factor * loss.fun(*at), loss.n, loss.d, batched=True, stencil=stencil)


def polished(dataset: Dataset, x: Array) -> float:
    """The objective that L-BFGS-B reaches from x with exact gradients, on columns of equal size."""
    sizes = np.sqrt(dataset.features.power(2).mean(axis=0))
    value, gradient = partial(mean_loss, dataset), partial(mean_gradient, dataset)
    return minimize_split(value, gradient, x, np.where(sizes > 0, sizes, 1), ftol=0, gtol=0, maxiter=300).fun


def measure(case: Case) -> dict[str, Any]:
    dataset = zc.load_dataset(case.data)
    columns = 10 ** np.random.default_rng(0).uniform(-case.decades, case.decades, dataset.d)
    dataset = Dataset(case.data, dataset.features @ sparse.diags_array(columns), dataset.labels)
    loss = multiplied(correntropy_loss(dataset), case.factor)
    began = time.process_time()
    result = zc.solve(zc.Problem.composite(loss, [zc.L1(case.factor * L1)]), progress=False)
    return {
        "status": result.status,
        "passes": result.queries / (2 * dataset.n * dataset.d),
        "cpu_seconds": time.process_time() - began,
        "objective": result.objective / case.factor,
        "polished": polished(dataset, result.x),
    }


def main() -> None:
    ledger = Ledger(__file__, __doc__)
    rows = []
    for name, case in CASES.items():
        if run := ledger.get(name, partial(measure, case)):
            costs = [f"{run[key]:.3g}" for key in ("passes", "cpu_seconds")]
            left = run["objective"] - run["polished"]
            rows.append([name, run["status"], *costs, f"{run['objective']:.6f}", f"{left:.0e}"])
    print_table(["problem", "status", "passes", "CPU s", "objective", "left to gain"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
