"""All three checks on the classification task."""

from __future__ import annotations

from zocheck.certify.facts import problem_facts
from zocheck.checks.bias import bias_report
from zocheck.checks.descent import lyapunov_report
from zocheck.checks.outcome import Check, CheckStatus
from zocheck.checks.premises import establish, paper_settings
from zocheck.checks.rate import rate_report
from zocheck.checks.runs import follow, measure, steps_past_boundary
from zocheck.claims.base import Context, Finding, Verdict
from zocheck.claims.deciders.trials import METHODS, tally
from zocheck.solver import Stepper


def _classification(context: Context, name: str, method: str) -> list[Check]:
    problem = context.problem(name)
    start = problem.start()
    facts = problem_facts(problem, start, probe=False)
    settings = paper_settings(problem, method, facts=facts)
    steps, paths = max(steps_past_boundary(settings), 6), 8 if context.thorough else 5
    run = follow(Stepper(problem, settings), start, steps, paths, context.seed)
    moments = measure(run, establish(problem, settings, start, facts))
    bias = bias_report(problem, run.x[0, -1], facts, seed=context.seed)
    return [
        *lyapunov_report(moments, 3 if context.thorough else 1).checks,
        *rate_report(moments).checks,
        *bias.checks,
    ]


def classification_checks(context: Context) -> Finding:
    if not context.problems:
        return Finding(Verdict.INCONCLUSIVE, "The audit was given no classification problem.")
    runs = {
        f"{name}, {method}": _classification(context, name, method)
        for name in context.problems
        for method in METHODS
    }
    lines = []
    for label, checks in runs.items():
        counts = ((status, sum(check.status is status for check in checks)) for status in CheckStatus)
        lines.append(f"{label}: {', '.join(f'{count} {status}' for status, count in counts if count)}.")
    return tally(
        ((label, check) for label, checks in runs.items() for check in checks),
        *lines,
        "With the fused penalty the range condition fails, so what rests on it is not applicable.",
    )
