"""The first check: descent of R and Omega, with Lemmas 1 and 3."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from zocheck.checks import identities, inequalities
from zocheck.checks.outcome import Report, halfwidth
from zocheck.checks.quantities import Moments
from zocheck.checks.runs import VARIANCE_STEPS
from zocheck.checks.trajectories import Paths
from zocheck.problem.arrays import Array


@dataclass(frozen=True)
class LyapunovReport(Report):
    """The result of `check_descent`.

    Attributes
    ----------
    exact : bool
        Whether expectations were taken over the whole batch tree.
    lyapunov, halfwidth : arrays of shape (steps,)
        R_t or Omega_t for t = 1, 2, ..., and half its 95% confidence interval. Empty if the run diverged
        or the loss is not smooth.
    """

    exact: bool = False
    lyapunov: Array = field(default_factory=lambda: np.empty(0))
    halfwidth: Array = field(default_factory=lambda: np.empty(0))


def lyapunov_report(moments: Moments, variance_steps: int = VARIANCE_STEPS) -> LyapunovReport:
    """The checks of `check_descent` on paths that are already there."""
    paths, method = moments.paths, moments.paths.settings.method
    laws = identities.conditional_laws(paths, _variance_places(paths, variance_steps))
    pathwise = [
        inequalities.Y_DESCENT,
        inequalities.X_DESCENT_REALISED,
        inequalities.DUAL_STEP,
        inequalities.LEMMA_REALISED,
    ]
    expected = [inequalities.LEMMA]
    if method == "saga-admm" or paths.settings.epoch_length > 1:
        expected.append(inequalities.descent(str(method)))
    if method == "svrg-admm":
        expected.append(inequalities.BOUNDARY_DESCENT)
    checks = (
        identities.optimality(moments),
        identities.dual_update(moments),
        identities.estimate_formula(moments, laws),
        identities.smoothness(moments),
        *(statement.check(moments) for statement in pathwise),
        identities.exact_variance(moments, laws),
        *(statement.check(moments) for statement in (*expected, inequalities.DECREASE)),
    )
    if moments.grounds.nonsmooth:
        return LyapunovReport(checks, paths.exact)
    values = moments.lyapunov_next.value
    half = np.zeros(paths.steps) if paths.exact else halfwidth(values)
    return LyapunovReport(checks, paths.exact, paths.mean(values), half)


def _variance_places(paths: Paths, count: int) -> list[tuple[int, int]]:
    """Steps spread over the run, each on the path that is then farthest from its anchors."""
    steps = np.unique(np.linspace(paths.steps - 1, 1, count).round().astype(int))
    return [(int(paths.anchor2[:, step].argmax()), int(step)) for step in steps]
