"""One run of Table 1: the quantity that a method's printed rate bounds, after T iterations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from zocheck.errors import BlackBoxError
from zocheck.problem import L1, BlackBox, Problem
from zocheck.solver import Progress, solve
from zocheck.studies.classification.figure1_runs import has_diverged, method_options
from zocheck.studies.classification.reference import polish
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.classification import classification_problem, mean_gradient
from zocheck.tasks.readers.dataset import Dataset

SAMPLES = 60


def lasso_optimum(train: Dataset, tau: float) -> Record:
    """The least `value` of the lasso, mean (l_i - a_i . x)^2 / 2 + tau |x|_1."""

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = train.features @ x - train.labels
        return 0.5 * float(np.mean(residual**2)), train.features.T @ residual / train.n

    x = polish(loss, train.features, sparse.eye_array(train.d, format="csr"), tau, np.zeros(train.d))
    return Record({"x": x}, {"value": loss(x)[0] + tau * np.abs(x).sum()})


def convex_gap(
    train: Dataset, method: str, iterations: int, seed: int, tau: float, optimum: float, **settings: Any
) -> Record:
    """The objective gap of the averaged iterate on the lasso. `settings` go to `method_options`."""
    rows = train.features.toarray()

    def values(points: np.ndarray, idx: np.ndarray) -> np.ndarray:
        return 0.5 * (train.labels[idx] - np.einsum("kd,kd->k", rows[idx], points)) ** 2

    problem = Problem.composite(BlackBox(values, train.n, train.d, batched=True), [L1(tau)])
    options = method_options(problem, **settings)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            result = solve(problem, method, **options, max_iter=iterations, seed=seed, output="average")
            objective = problem.objective(result.x)
    except BlackBoxError:  # this loss fails only by overflow
        return Record(diverged=True)
    rose = not objective <= problem.objective(np.zeros(train.d))
    return Record(facts={"value": objective - optimum}, diverged=has_diverged(result) or rose)


def mean_stationarity(
    train: Dataset, method: str, iterations: int, seed: int, tau: float, **settings: Any
) -> Record:
    """The mean over t <= T of squared stationarity, on the correntropy loss with the penalty tau |x|_1.

    That is its expected value at a random iterate. ADMM is measured by Definition 1's dist^2, and the
    proximal methods by their gradient mapping. Both use true gradients, at `SAMPLES` log-spaced iterations.
    """
    problem = classification_problem(train, tau)
    eta = settings["eta"]
    wanted = set(np.geomspace(1, iterations, SAMPLES).round().astype(int).tolist())
    measured: dict[int, float] = {}

    def measure(at: Progress) -> None:
        if at.iteration not in wanted:
            return
        gradient = mean_gradient(train, at.x)
        if method.endswith("admm"):
            measured[at.iteration] = problem.stationarity(at.x, at.y, at.dual, gradient).total
        else:
            mapping = (at.x - problem.penalties[0].prox(at.x - eta * gradient, eta)) / eta
            measured[at.iteration] = float(mapping @ mapping)

    options = method_options(problem, **settings)
    result = solve(problem, method, **options, max_iter=iterations, seed=seed, callback=measure)
    # This loss is flat far from the data, so a run that is thrown out there would look stationary.
    rose = not problem.objective(result.x) <= problem.objective(np.zeros(train.d))
    if has_diverged(result) or rose:
        return Record(diverged=True)
    values = np.interp(np.arange(1, iterations + 1), list(measured), list(measured.values()))
    return Record(facts={"value": values.mean()})
