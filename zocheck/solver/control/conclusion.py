"""The history of a run, and the way from its end to its `Result`."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from zocheck.problem import Point
from zocheck.problem.arrays import Array, norm
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.review import Reviewer
from zocheck.solver.control.run import HISTORY_COLUMNS, Ending, Reviewed, Run
from zocheck.solver.iteration.estimators import Central, UnresolvedStep
from zocheck.solver.iteration.stepper import Stepper
from zocheck.solver.oracle import BudgetSpent
from zocheck.solver.result import Result, Status

_MEASURING_SHARE = 0.25


class History:
    """One row for each review and each model step."""

    def __init__(self, task: Assignment) -> None:
        self.problem, self.oracle = task.problem, task.oracle
        self.rows: list[tuple[float, ...]] = []
        self.began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def row(self, t: int, point: Point, loss: float, dist2: float) -> tuple[float, ...]:
        objective = self.problem.objective(self.problem.loss.clip(point.x), point.y, loss)
        return (
            t,
            self.oracle.queries,
            self.seconds,
            objective,
            norm(self.problem.residual(point.x, point.y)),
            dist2,
        )

    def record(self, finding: Reviewed) -> int:
        """Add a row after those that the run knows of, and count them."""
        run = finding.run
        self.rows[run.records :] = [self.row(run.state.t, run.state, finding.loss, finding.dist2)]
        return len(self.rows)


def budget_ending(status: str, run: Run, task: Assignment) -> Ending:
    """Names the budget that ran out."""
    problem, limits = task.problem, task.limits
    budget = getattr(limits, status)
    spent = "the default iteration budget" if budget is None else f"{status} = {budget:,}"
    if status == "max_queries" and run.state.t == 0:
        return Ending(
            status,
            f"the budget {spent} is too small for the first step, so x is still the start; central "
            f"differences of all samples take 2nd = {2 * problem.n * problem.d:,} queries. "
            "Raise it, or use sgd-admm",
        )
    return Ending(status, f"{spent} is used up" + "; the tolerance was not confirmed" * limits.has_tolerance)


def conclude(
    finding: Reviewed, reviewer: Reviewer, history: History, stepper: Stepper | None, *, measure: bool
) -> Result:
    """Pick the output, and measure what the review has not and the budget allows."""
    task, problem, run, ending = reviewer.task, reviewer.problem, finding.run, finding.ending
    assert ending is not None
    oracle, budget = task.oracle, task.limits.max_queries
    oracle.limit, oracle.deadline = math.inf if budget is None else budget, math.inf
    point: Point = run.state
    if ending.status != "converged" and run.output is not None:
        point, finding = run.output, Reviewed(run, ending)
    elif ending.status != "converged" and run.anchor is not None and run.trust is None:
        best = run.anchor
        if measure and ending.status != "diverged" and run.state.t > run.reviewed:
            with suppress(BudgetSpent):
                best = min(
                    [best, *filter(None, reviewer.sweeps.candidates(run))], key=lambda at: at.objective
                )
        point, finding = best.point, Reviewed(run, ending, best.loss)
    elif run.anchor is not None and run.trust is not None:
        finding = replace(finding, loss=run.anchor.loss)
    if measure and reviewer.monitor and ending.status != "diverged":
        finding = _completed(finding, point, reviewer, stepper)
    dist2, gradient = finding.dist2, run.running_gradient
    if math.isnan(dist2) and point is not run.output and gradient is not None:
        dist2 = problem.stationarity(point.x, point.y, point.dual, gradient).total
    last = history.row(run.state.t, point, finding.loss, dist2)
    rows = [row for row in history.rows[: run.records] if row[0] < run.state.t] + [last]
    columns = dict(zip(HISTORY_COLUMNS, np.array(rows).T.copy(), strict=True))
    columns |= {name: columns[name].astype(np.int64) for name in ("iteration", "queries")}
    return Result(
        x=problem.loss.clip(point.x).copy(),
        y=tuple(part.copy() for part in point.y),
        dual=point.dual.copy(),
        status=Status(ending.status),
        message=ending.message,
        method=str(task.choices.method),
        iterations=run.state.t,
        queries=oracle.queries,
        seconds=history.seconds,
        objective=float(columns["objective"][-1]),
        feasibility=float(columns["feasibility"][-1]),
        stationarity=dist2,
        stationarity_measured=finding.measured,
        parameters=_parameters(run, reviewer),
        tuned=task.choices.tuned,
        history=columns,
    )


def _completed(finding: Reviewed, point: Point, reviewer: Reviewer, stepper: Stepper | None) -> Reviewed:
    """Add the loss, and a measured dist^2 if its pass is a small part of what the run has cost."""
    problem, oracle = reviewer.problem, reviewer.oracle
    if math.isnan(finding.loss) and oracle.affords(problem.n):
        finding = replace(finding, loss=oracle.mean(point.x))
    one_pass, is_late = 2 * problem.n * problem.d, finding.ending and finding.ending.status == "max_seconds"
    if (
        finding.measured
        or is_late
        or one_pass > _MEASURING_SHARE * oracle.queries
        or not oracle.affords(one_pass)
    ):
        return finding
    if (mu := reviewer.measuring_mu(finding.run, stepper)) is not None:
        with suppress(UnresolvedStep):
            gradient = Central(oracle).mean(point.x, reviewer.task.samples, mu)
            dist2 = problem.stationarity(point.x, point.y, point.dual, gradient).total
            finding = replace(finding, dist2=dist2, measured=True)
    return finding


def _parameters(run: Run, reviewer: Reviewer) -> dict[str, Any]:
    """Those of the method's last step or, if it took none, those with which it could go on from here."""
    task, sweeps, method = reviewer.task, reviewer.sweeps, reviewer.task.method
    parameters: dict[str, Any] = {"seed": task.choices.seed, "output": task.choices.output}
    parameters |= {"tol": task.limits.tol, "rtol": task.limits.rtol}
    pace = run.pace
    if pace is None and run.terrain is not None:
        pace = sweeps.cautious_pace(run.state.x, run.terrain)
    if run.reviewed < 0 or (pace is None and sweeps.tunes_eta):
        return parameters
    settings = sweeps.settings(pace)
    mu: Array = np.ravel(settings.mu(max(run.state.t, 1)) if callable(settings.mu) else settings.mu).astype(
        float
    )
    parameters |= {
        "eta": settings.eta,
        "estimator": getattr(settings.estimator, "__name__", settings.estimator),
    }
    parameters["mu"] = float(mu[0]) if (mu == mu[0]).all() else mu.tolist()
    if method.is_admm:
        metric = None if settings.metric is None else settings.metric.tolist()
        parameters |= {"rho": settings.rho, "h": settings.h, "r": settings.r, "metric": metric}
    else:
        parameters |= {"prox_tol": settings.prox_tol, "inner_iterations": run.inner_iterations}
    if method.reducer.stochastic:
        parameters["batch_size"] = settings.batch_size
    if method.reducer.has_epochs:
        parameters["epoch_length"] = settings.epoch_length
    if sweeps.tunes_eta:
        parameters["model_steps"] = 0 if run.trust is None else run.trust.steps
    return parameters
