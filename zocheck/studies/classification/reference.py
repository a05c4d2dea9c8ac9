"""Reference optima from true gradients, which the methods under study never see."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, optimize, sparse

from zocheck.studies.classification.figure1_runs import Task
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.classification import mean_gradient, mean_loss

SMOOTHINGS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
STEPS = 400
SHORT_STEPS = 300
RIDGE = 1e-4


def local_optimum(task: Task, smoothings: Sequence[float] = SMOOTHINGS) -> Record:
    """The minimiser `x` in whose basin x = 0 lies. The facts hold its `objective`.

    Steps of 1 / L follow the gradient flow down from the start, where L-BFGS could leap to another basin.
    """
    design = task.design

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        return mean_loss(design, x, task.width), mean_gradient(design, x, task.width)

    curvature = linalg.eigvalsh((design.features.T @ design.features).toarray() / design.n)[-1]
    x = np.zeros(design.d)
    for _ in range(SHORT_STEPS):
        x -= mean_gradient(design, x, task.width) / curvature
    maps = sparse.vstack([sparse.eye_array(task.train.d), task.graph.matrix], format="csr")
    maps.resize(maps.shape[0], design.d)
    x = polish(loss, design.features, maps, task.tau, x, smoothings)
    return Record({"x": x}, {"objective": task.objective(x)})


def polish(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
    features: sparse.csr_array,
    maps: sparse.csr_array,
    tau: float,
    start: np.ndarray,
    smoothings: Sequence[float] = SMOOTHINGS,
) -> np.ndarray:
    """A local minimiser of loss(x) + tau |maps x|_1, where `loss` gives a value and a gradient.

    L-BFGS runs in coordinates that whiten `features`, with |z| rounded to hypot(z, eps) for ever smaller eps.
    """
    rows, d = features.shape
    factor = linalg.cholesky((features.T @ features).toarray() / rows + RIDGE * np.eye(d))
    basis = linalg.solve_triangular(factor, np.eye(d))

    def smoothed(white: np.ndarray, eps: float) -> tuple[float, np.ndarray]:
        x = basis @ white
        value, gradient = loss(x)
        z = maps @ x
        size = np.hypot(z, eps)
        return value + tau * size.sum(), basis.T @ (gradient + tau * (maps.T @ (z / size)))

    white = factor @ start
    options = {"maxiter": STEPS, "maxcor": 30, "ftol": 1e-14, "gtol": 1e-10}
    for eps in smoothings:
        white = optimize.minimize(smoothed, white, (eps,), "L-BFGS-B", jac=True, options=options).x
    return basis @ white
