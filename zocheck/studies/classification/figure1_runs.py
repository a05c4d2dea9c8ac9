"""One run of one method on the classification task."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.errors import ZocheckError
from zocheck.problem import Problem
from zocheck.solver import Progress, Result, solve
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.classification import classification_problem, mean_loss
from zocheck.tasks.graph import Graph
from zocheck.tasks.readers.dataset import Dataset

MARKS = 120
TRACE = ("iteration", "passes", "seconds", "objective")


@dataclass(frozen=True)
class Task:
    """The training problem: both penalties have the weight `tau`."""

    train: Dataset
    graph: Graph
    tau: float
    width: float

    def problem(self) -> Problem:
        return classification_problem(self.train, self.tau, self.tau, self.width, self.graph)

    def objective(self, x: np.ndarray) -> float:
        penalty = np.abs(x).sum() + np.abs(self.graph.matrix @ x).sum()
        return mean_loss(self.train, x, self.width) + self.tau * float(penalty)


def method_options(problem: Problem, eta: float, batch_size: int, damping: float) -> dict[str, Any]:
    """The keywords of `solve` for a run that spends queries on nothing but its iterations.

    rho is set so that rho |A|^2 is the share `damping` of the x-step's curvature 1 / eta.
    """
    d = problem.d
    return {
        "eta": eta,
        "rho": damping / (eta * problem.A_norm2),
        "batch_size": batch_size,
        "epoch_length": math.ceil(problem.n / batch_size),
        "mu": lambda t: 1 / (d * math.sqrt(t)),
        "tol": 0,
        "monitor": False,
        "progress": False,
    }


def trace(
    task: Task,
    method: str,
    eta: float,
    batch_size: int,
    damping: float,
    prox_tol: float,
    passes: int,
    seed: int,
) -> Record:
    """Run from x = 0 for `passes` times 2nd queries; the arrays are `TRACE` and the last `x`.

    The objective is evaluated outside the black box and inside the callback, whose time the solver leaves
    out of its clock. The run has diverged if it ends above its start.
    """
    problem = task.problem()
    one_pass = 2 * problem.n * problem.d
    monitor = _Monitor(task, one_pass, spacing=min(1, passes / MARKS))
    result = solve(
        problem,
        method,
        **method_options(problem, eta, batch_size, damping),
        prox_tol=prox_tol,
        max_iter=passes * problem.n,
        max_queries=passes * one_pass,
        seed=seed,
        callback=monitor,
    )
    arrays = monitor.finish()
    rose = not arrays["objective"][-1] <= arrays["objective"][0]
    return Record({**arrays, "x": result.x}, result.parameters, has_diverged(result) or rose)


def has_diverged(result: Result) -> bool:
    """Whether the solver says so. A run that ended early for any other reason is no result, and raises."""
    if result.status not in ("max_queries", "max_iter", "diverged"):
        raise ZocheckError(f"the solver stopped early: {result.message}")
    return result.status == "diverged"


class _Monitor:
    """Records the objective whenever the queries pass another multiple of `spacing` passes."""

    def __init__(self, task: Task, one_pass: int, spacing: float) -> None:
        self._task = task
        self._one_pass = one_pass
        self._stride = spacing * one_pass
        self._due = 0.0
        self._pending: Progress | None = None
        self._rows = [(0, 0.0, 0.0, task.objective(np.zeros(task.train.d)))]

    def __call__(self, progress: Progress) -> None:
        self._pending = progress
        if progress.queries >= self._due:
            self._due = (progress.queries // self._stride + 1) * self._stride
            self._record(progress)

    def finish(self) -> dict[str, np.ndarray]:
        if self._pending is not None:
            self._record(self._pending)
        return dict(zip(TRACE, np.array(self._rows).T, strict=True))

    def _record(self, at: Progress) -> None:
        self._pending = None
        with np.errstate(all="ignore"):
            objective = self._task.objective(at.x)
        self._rows.append((at.iteration, at.queries / self._one_pass, at.cpu_seconds, objective))
