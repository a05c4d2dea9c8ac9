"""From a run that has ended to its `Result`."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from zocheck.problem import Point
from zocheck.solver.control.review import Reviewed, Reviewer
from zocheck.solver.control.run import HISTORY_COLUMNS, Run
from zocheck.solver.control.stopping import Ending, full_gradient
from zocheck.solver.control.tuning import Tuner
from zocheck.solver.iteration.estimators import UnresolvedStep
from zocheck.solver.iteration.stepper import Stepper
from zocheck.solver.result import Result, Status

_MEASURING_SHARE = 0.25


def budget_verdict(status: str, run: Run, tuner: Tuner) -> Ending:
    """Names the budget that ran out."""
    problem, limits = tuner.problem, tuner.limits
    budget = getattr(limits, status)
    spent = "the default iteration budget" if budget is None else f"{status} = {budget:,}"
    if status == "max_queries" and run.state.t == 0:
        one_pass = 2 * problem.n * problem.d
        return Ending(
            status,
            f"the budget {spent} is too small for the first step, so x is still the start; a snapshot or "
            f"table of all samples alone takes 2nd = {one_pass:,} queries. Raise it, or use sgd-admm",
        )
    return Ending(status, f"{spent} is used up" + "; the tolerance was not confirmed" * limits.has_tolerance)


def conclude(finding: Reviewed, reviewer: Reviewer, stepper: Stepper | None, *, measure: bool) -> Result:
    """Pick the output, and measure what the review has not and the budget allows."""
    problem, run, choices = reviewer.problem, finding.run, reviewer.tuner.choices
    status = finding.verdict.status
    assert status is not None
    point: Point = run.state
    if run.output is not None and status != "converged":
        point, finding = run.output, Reviewed(run, finding.verdict)
    if measure and reviewer.monitor and status != "diverged":
        finding = _completed(finding, point, reviewer, stepper)
    dist2, gradient = finding.dist2, reviewer.running_gradient(run)
    if math.isnan(dist2) and point is run.state and gradient is not None:
        dist2 = problem.stationarity(point.x, point.y, point.dual, gradient).total
    last = reviewer.row(run.state.t, point, finding.loss, dist2)
    rows = [row for row in reviewer.history[: run.review.records] if row[0] < run.state.t] + [last]
    history = dict(zip(HISTORY_COLUMNS, np.array(rows).T.copy(), strict=True))
    history |= {name: history[name].astype(np.int64) for name in ("iteration", "queries")}
    return Result(
        x=problem.loss.clip(point.x).copy(),
        y=tuple(part.copy() for part in point.y),
        dual=point.dual.copy(),
        status=Status(status),
        message=finding.verdict.message,
        method=str(choices.method),
        iterations=run.state.t,
        queries=reviewer.oracle.queries,
        seconds=reviewer.seconds,
        objective=float(history["objective"][-1]),
        feasibility=float(history["feasibility"][-1]),
        stationarity=dist2,
        stationarity_measured=finding.measured,
        parameters={"seed": choices.seed, "output": choices.output, **_parameters(run, reviewer, stepper)},
        tuned=choices.tuned,
        history=history,
    )


def _completed(finding: Reviewed, point: Point, reviewer: Reviewer, stepper: Stepper | None) -> Reviewed:
    """Add the loss, and a measured dist^2 if its pass is a small part of what the run has cost."""
    problem, oracle, limits = reviewer.problem, reviewer.oracle, reviewer.limits
    oracle.limit, oracle.deadline = math.inf if limits.max_queries is None else limits.max_queries, math.inf
    loss, dist2, measured = finding.loss, finding.dist2, finding.measured
    if math.isnan(loss) and oracle.affords(problem.n):
        loss = oracle.mean(point.x)
    one_pass = 2 * problem.n * problem.d
    cheap = one_pass <= _MEASURING_SHARE * oracle.queries and finding.verdict.status != "max_seconds"
    if not measured and stepper is not None and cheap and oracle.affords(one_pass):
        with suppress(UnresolvedStep):
            gradient = full_gradient(oracle, point.x, reviewer.measuring_mu(finding.run, stepper)).mean
            dist2, measured = problem.stationarity(point.x, point.y, point.dual, gradient).total, True
    return Reviewed(finding.run, finding.verdict, loss, dist2, measured)


def _parameters(run: Run, reviewer: Reviewer, stepper: Stepper | None) -> dict[str, Any]:
    limits, method = reviewer.limits, reviewer.tuner.method
    parameters: dict[str, Any] = {"tol": limits.tol, "rtol": limits.rtol}
    if stepper is None:
        return parameters
    settings, mu = stepper.settings, stepper.mu(max(run.state.t, 1))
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
    return parameters
