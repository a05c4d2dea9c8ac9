"""The inequalities of the proofs, tested on runs of the solver with exact expectations."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator

from zocheck.checks import inequalities
from zocheck.checks.inequalities import Statement
from zocheck.checks.outcome import Check
from zocheck.checks.quantities import Measured
from zocheck.claims.base import Context, Finding
from zocheck.claims.deciders.trials import METHODS, Trial, tally, trials
from zocheck.symbolic import paper, paper_steps

Test = Callable[[Trial], Iterator[Check]]


def each(*chosen: Statement) -> Test:
    return lambda trial: (statement.check(trial.moments) for statement in chosen)


def printed_boundary(trial: Trial) -> Iterator[Check]:
    if trial.printed_steps and trial.moments.grounds.least > 0:
        printed = dataclasses.replace(inequalities.BOUNDARY_DESCENT, inequality=paper_steps.BOUNDARY_DESCENT)
        yield printed.check(trial.moments)


def bounded_below(trial: Trial) -> Iterator[Check]:
    if math.isfinite(trial.gradient_bound):
        yield inequalities.BOUNDED_BELOW.check(trial.moments, delta=trial.gradient_bound)


def with_both_gaps(statement: Statement) -> Test:
    """As stated, with R_1 - R*, where Assumption 2 gives an R*; and always with the smaller R_1 - R_T."""

    def test(trial: Trial) -> Iterator[Check]:
        moments, grounds = trial.moments, trial.moments.grounds
        yield statement.check(moments)
        if math.isfinite(trial.gradient_bound):
            least = grounds.constants.value(
                paper.LOWER_BOUND, f_star=grounds.lower_bound, delta=trial.gradient_bound
            )
            value, error = moments.lyapunov_next
            yield statement.check(moments, {"gap": Measured(value[:, :1] - least, error[:, :1])})

    return test


def on_trials(test: Test, *remarks: str, methods: tuple[str, ...] = METHODS) -> Callable[[Context], Finding]:
    """The code of a claim that is decided by applying `test` to every trial of these methods."""

    def decide(context: Context) -> Finding:
        runs = (trial for method in methods for trial in context.shared(trials, method))
        return tally(((trial.label, check) for trial in runs for check in test(trial)), *remarks)

    return decide


ANY_RANK = (
    "Wide and rank-deficient A are included. There the least nonzero eigenvalue of A^T A stands for the "
    "least one, except in the gain rho sigma_min / 2 of the x-step, which is dropped."
)
GAPS = (
    "Each case is tested with R_1 - R_T in place of R_1 - R*, which is stricter, and also as stated where "
    "the gradient is bounded."
)
