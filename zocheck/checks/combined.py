"""All three checks on one problem, within a budget."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from zocheck.certify.facts import Facts, problem_facts
from zocheck.checks.bias import BiasReport, bias_report
from zocheck.checks.budget import plan_checks
from zocheck.checks.descent import LyapunovReport, lyapunov_report
from zocheck.checks.outcome import Check, CheckStatus, table
from zocheck.checks.premises import establish, require_analysed
from zocheck.checks.rate import RateReport, rate_report
from zocheck.checks.runs import BlownUp, WatchedStepper, follow, measure, run_size
from zocheck.problem import Point, Problem
from zocheck.solver import Settings


@dataclass(frozen=True)
class CheckReport:
    """The result of `run_checks`; `zocheck.storage.files.jsonable` makes JSON of it.

    Attributes
    ----------
    failed : bool
        Whether any check is violated. Its being false does not mean that all of them hold.
    notes : tuple of str
        What was estimated, what was left out, and the fitted exponents.
    queries : int
        An upper bound on the values asked of the black box, apart from those of `problem_facts`.
    lyapunov, bias, rate : report or None
        With the curves; None for a check that did not fit the budget.
    """

    failed: bool
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    queries: int
    lyapunov: LyapunovReport | None
    bias: BiasReport | None
    rate: RateReport | None

    def __str__(self) -> str:
        return "\n".join([table(self.checks), *self.notes])


def run_checks(
    problem: Problem,
    settings: Settings,
    *,
    start: Point | None = None,
    facts: Facts | None = None,
    bound: Callable[[int], float] | None = None,
    steps: int | None = None,
    paths: int | None = None,
    max_seconds: float = 20.0,
    seed: int = 0,
) -> CheckReport:
    """Run the Lyapunov, bias and rate checks at the largest size that fits the budget.

    The other parameters are those of `check_descent` and `rate_report`.

    Parameters
    ----------
    steps, paths : int, optional
        Fix the size of the run, so that it does not depend on the machine; `max_seconds` is then ignored.
    max_seconds : float
        The size is planned from the time of a few probes, so this is an aim, not a deadline.
    """
    require_analysed(settings)
    start = start or problem.start()
    fixed = None if steps is None and paths is None else run_size(problem.n, settings, steps, paths)
    plan = plan_checks(problem, settings, start.x, math.inf if fixed else max_seconds, fixed)
    facts = facts or problem_facts(problem, start, probe=False)
    checks: list[Check] = []
    doubts: list[str] = []
    lyapunov = rate = bias = None
    if plan.run is None:
        checks.append(_unaffordable("lyapunov", "The descent and rate checks."))
    else:
        grounds, stepper = establish(problem, settings, start, facts), WatchedStepper(problem, settings)
        doubts += grounds.doubts.values()
        try:
            with stepper.watching(start):
                moments = measure(follow(stepper, start, plan.run.steps, plan.run.paths, seed), grounds)
                lyapunov = lyapunov_report(moments, plan.run.variance_steps)
                rate = rate_report(moments, bound)
            checks += [*lyapunov.checks, *rate.checks]
        except BlownUp as diverged:
            checks.append(diverged.check())
    if plan.bias_samples:
        bias = bias_report(problem, start.x, facts, samples=plan.bias_samples, seed=seed)
    checks += bias.checks if bias else [_unaffordable("bias", "The bias check.")]
    failed = any(check.status is CheckStatus.VIOLATED for check in checks)
    return CheckReport(
        failed, tuple(checks), _notes(problem, doubts, bias, rate), plan.queries, lyapunov, bias, rate
    )


def _unaffordable(name: str, text: str) -> Check:
    return Check(
        name, text, CheckStatus.INCONCLUSIVE, "not run", "Even its smallest size exceeds the budget."
    )


def _notes(
    problem: Problem, doubts: list[str], bias: BiasReport | None, rate: RateReport | None
) -> tuple[str, ...]:
    notes = [f"Since {doubt}, what rests on it is never called violated." for doubt in doubts]
    if problem.loss.gradient is None:
        notes.append(
            "The loss declares no gradient. Finer differences stand in, with their error allowed for."
        )
    if bias is not None:
        growth = f"The bias grows like mu^a with a = {bias.exponent}"
        if bias.exponent is None:
            growth = "Too little bias shows above rounding to fit an exponent, or to test the bounds hard"
        notes.append(f"{growth}; the error is least, {bias.floor:.2g}, at mu = {bias.best_mu:.2g}.")
    if rate is not None and rate.exponent is not None:
        notes.append(f"Up to T = {len(rate.dist2)}, the least dist^2 goes like T^a with a = {rate.exponent}.")
    return tuple(notes)
