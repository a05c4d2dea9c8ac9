"""Runs of the contenders on the classification task."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck.problem import BlackBox, Problem
from zocheck.studies.engine.iterate import Iterates, damped
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.classification import classification_problem, mean_loss, with_intercept
from zocheck.tasks.graph import Graph
from zocheck.tasks.linear_losses import Correntropy
from zocheck.tasks.readers.dataset import Dataset

MARKS = 80
TRACE = ("passes", "seconds", "objective")


@dataclass(frozen=True)
class Task:
    """The training problem: both penalties have the weight `tau`. An intercept is the last entry of x."""

    train: Dataset
    graph: Graph
    tau: float
    width: float
    intercept: bool = False

    @property
    def design(self) -> Dataset:
        return with_intercept(self.train) if self.intercept else self.train

    def problem(self, dense: bool = False) -> Problem:
        """A `dense` black box evaluates every point that it is asked, so its cost follows the queries."""
        problem = classification_problem(
            self.train, self.tau, self.tau, self.width, self.graph, intercept=self.intercept
        )
        if not dense:
            return problem
        rows, labels, loss = self.design.features.toarray(), self.train.labels, Correntropy(self.width)

        def values(points: np.ndarray, idx: np.ndarray) -> np.ndarray:
            return loss.value(labels[idx] - np.einsum("kd,kd->k", rows[idx], points), labels[idx])

        assert problem.maps is not None
        box = BlackBox(values, problem.n, problem.d, batched=True)
        return Problem.composite(box, list(zip(problem.penalties, problem.maps, strict=True)))

    def objective(self, x: np.ndarray) -> float:
        weights = x[: self.train.d]
        penalty = np.abs(weights).sum() + np.abs(self.graph.matrix @ weights).sum()
        return mean_loss(self.train, x, self.width) + self.tau * float(penalty)


def printed_mu(d: int) -> Any:
    """The paper's smoothing parameter at step t."""
    return lambda t: 1 / (d * math.sqrt(t))


def trace(task: Task, **settings: Any) -> Record:
    """One run from x = 0; the `settings` are those of `_Runner`. The arrays are `TRACE` and the last `x`.

    The run has diverged if it ends above its start.
    """
    runner = _Runner(task, **settings)
    for mark in range(1, MARKS + 1):
        runner.advance(mark / MARKS)
    arrays = runner.arrays()
    inner = runner.run.stepper.step.inner_iterations / runner.run.state.t
    return Record(arrays, {"inner_iterations": inner}, not arrays["objective"][-1] <= arrays["objective"][0])


def race(task: Task, entrants: Mapping[str, Mapping[str, Any]]) -> Record:
    """Several runs that take turns, so that the machine's load slows them alike. Arrays are `name/column`."""
    runners = {name: _Runner(task, **settings) for name, settings in entrants.items()}
    for mark in range(1, MARKS + 1):
        for runner in runners.values():
            runner.advance(mark / MARKS)
    return Record(
        {f"{name}/{key}": array for name, runner in runners.items() for key, array in runner.arrays().items()}
    )


class _Runner:
    """A run with a budget of `passes` times 2nd queries. Its objective is measured off the clock."""

    def __init__(
        self,
        task: Task,
        *,
        method: str,
        eta: float,
        passes: float,
        seed: int,
        batch_size: int,
        damping: float = 0.1,
        epochs: float = 1.0,
        prox_tol: float = 1e-2,
        warm_prox: bool = True,
        decaying: bool = False,
        dense: bool = False,
    ) -> None:
        problem = task.problem(dense)
        more = {"epoch_length": math.ceil(epochs * problem.n / batch_size), "prox_tol": prox_tol}
        self._settings = damped(problem, method, eta, damping, printed_mu(problem.d), batch_size, **more)
        self.run = Iterates(problem, self._settings, seed)
        self._task, self._passes, self._one_pass = task, passes, 2 * problem.n * problem.d
        self._warm_prox, self._decaying = warm_prox, decaying
        self._rows = [(0.0, 0.0, task.objective(self.run.state.x))]

    def advance(self, share: float) -> None:
        """Go on until this share of the budget is spent."""
        run, (passes, seconds, _), due = self.run, self._rows[-1], share * self._passes * self._one_pass
        if run.queries >= due:
            return
        if self._decaying:
            run.change(replace(self._settings, eta=self._settings.eta / (1 + passes)))
        started = time.process_time()
        while run.queries < due:
            next(run)
            if not self._warm_prox:
                run.forget_dual()
        seconds += time.process_time() - started
        self._rows.append((run.queries / self._one_pass, seconds, self._task.objective(run.state.x)))

    def arrays(self) -> dict[str, np.ndarray]:
        return {**dict(zip(TRACE, np.array(self._rows).T, strict=True)), "x": self.run.state.x}
