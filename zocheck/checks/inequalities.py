"""Which inequality of the proofs holds at which steps, in which sense, and on which premises.

The formulas are those of `symbolic.paper_steps`. Two things are added. The x-step gains rho s / 2 only from
the least eigenvalue of A^T A, which is 0 for a wide A. And the step into a new epoch gets the same mu^2 term
as any other, since the printed one suffices only for a large rho.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from zocheck.checks.outcome import Check, CheckStatus, Comparison, judge
from zocheck.checks.premises import Grounds, Premise
from zocheck.checks.quantities import Moments
from zocheck.checks.trajectories import Paths
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.symbols import T, rho, s, t

SMOOTH = (Premise.SMOOTH,)
RANGE = (Premise.RANGE,)
SMOOTH_RANGE = (Premise.SMOOTH, Premise.RANGE)
ALL_PREMISES = tuple(Premise)

_LOST_GAIN = paper.X_GAIN - paper.X_GAIN.xreplace({s: sp.Symbol("s_least", nonnegative=True)})


class When(enum.Enum):
    """The steps at which a statement applies."""

    ALWAYS = enum.auto()
    AFTER_FIRST = enum.auto()
    INSIDE_EPOCH = enum.auto()
    NEW_EPOCH = enum.auto()

    def select(self, count: int, epoch: int | None) -> NDArray[np.bool_]:
        step = np.arange(count)
        new_epoch = step % (epoch or count) == 0
        if self is When.INSIDE_EPOCH:
            return ~new_epoch
        if self is When.NEW_EPOCH:
            return new_epoch & (step > 0)
        return step >= (self is When.AFTER_FIRST)


@dataclass(frozen=True)
class Statement:
    """An inequality between moments. It holds on every path if `pathwise`, else in expectation."""

    name: str
    text: str
    inequality: Inequality
    premises: tuple[Premise, ...]
    when: When = When.AFTER_FIRST
    pathwise: bool = False

    def check(self, moments: Moments) -> Check:
        grounds, paths = moments.grounds, moments.paths
        if grounds.nonsmooth and Premise.SMOOTH in self.premises:
            return lacks_smoothness(self.name, self.text)
        if Premise.CHI in grounds.unmet and self.inequality.right.has(paper.chi_min):
            reason = f"The bound does not exist, since {grounds.unmet[Premise.CHI]}."
            return Check(self.name, self.text, CheckStatus.NOT_APPLICABLE, "not evaluated", reason)
        chosen = self.when.select(paths.steps, grounds.epoch)
        comparison = moments.compare(self.inequality, chosen, pathwise=self.pathwise)
        return conclude(self.name, self.text, basis(paths, self.pathwise), comparison, grounds, self.premises)


def conclude(
    name: str, text: str, how: str, comparison: Comparison, grounds: Grounds, premises: tuple[Premise, ...]
) -> Check:
    """Judge a comparison in the light of what is known about its premises."""
    unmet, doubts = ([why[p] for p in premises if p in why] for why in (grounds.unmet, grounds.doubts))
    return judge(name, text, how, comparison, unmet=unmet, doubts=doubts)


def lacks_smoothness(name: str, text: str) -> Check:
    return Check(
        name,
        text,
        CheckStatus.NOT_APPLICABLE,
        "not evaluated",
        "The loss is not smooth, so L does not exist.",
    )


def basis(paths: Paths, pathwise: bool) -> str:
    count = len(paths.weight)
    size = f"{count:,} path{'s' * (count > 1)} of {paths.steps:,} steps"
    if pathwise:
        return f"step by step on {size}"
    return f"exact expectation over {size}" if paths.exact else f"Monte Carlo over {size}, 99.9% confidence"


def _relaxed(inequality: Inequality, extra: sp.Expr) -> Inequality:
    return Inequality(inequality.left, inequality.right + extra)


def _any_rank(inequality: Inequality) -> Inequality:
    return _relaxed(inequality, _LOST_GAIN * steps.dx2)


Y_DESCENT = Statement(
    "y-descent", "The y-step lowers L_rho by h |dy|^2.", steps.Y_DESCENT, (), When.ALWAYS, pathwise=True
)
X_DESCENT_REALISED = Statement(
    "x-descent-realised",
    "The x-step lowers L_rho, up to the realised gradient error.",
    _any_rank(steps.X_DESCENT_PATHWISE),
    SMOOTH,
    When.ALWAYS,
    pathwise=True,
)
DUAL_STEP = Statement(
    "dual-step",
    "The dual step is bounded by the changes of g and x.",
    steps.DUAL_STEP,
    RANGE,
    pathwise=True,
)
LEMMA_REALISED = Statement(
    "lemma-realised",
    "Lemma 1 or 3, with the realised gradient errors in place of their bound.",
    steps.DUAL_STEP.replace({steps.dg2: steps.ESTIMATE_SPLIT.right}),
    SMOOTH_RANGE,
    pathwise=True,
)
LEMMA = Statement("lemma", "Lemma 1 or 3, from the second step on.", steps.DUAL_LEMMA, SMOOTH_RANGE)
BOUNDARY_DESCENT = Statement(
    "boundary-descent",
    "R obeys its descent inequality from one epoch to the next.",
    _relaxed(_any_rank(steps.BOUNDARY_DESCENT), paper.DUAL_FLOOR / rho),
    SMOOTH_RANGE,
    When.NEW_EPOCH,
)
DECREASE = Statement(
    "decrease",
    "R or Omega rises by no more than the mu^2 term.",
    Inequality(
        sp.Symbol("lyapunov_next", real=True), sp.Symbol("lyapunov_now", real=True) + paper.DESCENT_FLOOR
    ),
    ALL_PREMISES,
)
# After step t there are t + 1 iterates.
RATE_BOUND = Statement(
    "rate-bound",
    "The mean of E dist^2 over t = 2..T obeys the repaired bound of Theorem 1 or 2, for every T.",
    Inequality(sp.Symbol("mean_dist2", nonnegative=True), paper.BOUND_REPAIRED.value).replace({T: t + 1}),
    ALL_PREMISES,
)


@cache
def descent(method: str) -> Statement:
    inequality = _any_rank(steps.descent(paper.theory(method), repaired=True))
    text = "R obeys its descent inequality inside an epoch."
    if method == "saga-admm":
        text = "Omega obeys its descent inequality."
    return Statement("descent", text, inequality, SMOOTH_RANGE, When.INSIDE_EPOCH)
