"""Whether a point meets the tolerance, allowing for the error of the measurement itself."""

from __future__ import annotations

import math

import numpy as np

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.examination import Examination
from zocheck.solver.control.run import UNBOUNDED, Ending
from zocheck.solver.iteration.estimators import Central

CONVERGED = Ending("converged", "the tolerance is met, allowing for the error of the estimate")
_KINK = Ending(
    "stalled",
    "no step lowers the objective, but the loss has a kink or a jump here, so this may be no minimiser; "
    "state its nonsmooth part as a penalty, and its domain as bounds",
)


def dist2(problem: Problem, point: Point, gradient: Array, error: Array | float = 0.0) -> float:
    """Definition 1's dist^2, with each entry of its part in x enlarged by the gradient's `error`."""
    in_x = np.abs(gradient - problem.A_operator.tdot(point.dual)) + error
    parts = problem.stationarity(point.x, point.y, point.dual, gradient)
    outside = problem.A_operator.dot(point.x - problem.loss.clip(point.x))
    return float(in_x @ in_x) + parts.y2 + parts.feasibility2 + float(outside @ outside)


def absolute_ending(
    task: Assignment, point: Point, gradient: Array, mu: Array, error: Array, *, mu_shrinks: bool = False
) -> Ending | None:
    """The verdict of `tol`, given the full central estimate at `point` and its rounding `error`.

    The truncation error is bounded by half the change that tripling mu makes, since it grows at least in
    proportion to mu.
    """
    problem, tol = task.problem, task.limits.tol
    advice = f"the values carry errors of about {float((error * mu).max()):.1g}; raise mu or the tolerance"
    if dist2(problem, point, gradient, error) <= tol:
        drift = np.abs(Central(task.oracle).mean(point.x, task.samples, 3 * mu) - gradient) / 2
        if norm(drift) > 3 * norm(error):
            if mu_shrinks and dist2(problem, point, gradient, drift) > tol:
                return None
            advice = "the estimate changes with mu; lower mu, or raise the tolerance"
        error = np.maximum(error, drift)
        if dist2(problem, point, gradient, error) <= tol:
            return CONVERGED
    if error @ error > tol / 4 and dist2(problem, point, gradient) <= error @ error:
        reach = f"the gradient is only known to within {norm(error):.2g}, too coarsely for the tolerance"
        return Ending("noise_floor", f"{reach}: {advice}")
    return None


def relative_ending(found: Examination, *, final: bool, extra: float = 0.0) -> Ending | None:
    """The verdict of `rtol` on a point that was probed, to whose gain `extra` is added."""
    if found.outlook.is_unbounded:
        return UNBOUNDED
    if found.better or not found.gain + extra + found.doubt <= found.enough(final=final):
        return None
    if not found.is_smooth():
        return _KINK
    if found.is_lost:
        return Ending(
            "stalled",
            "no step gains, but this is a valley too narrow to tell whether its floor falls; give a sum "
            "as its samples, or use variables that are less redundant",
        )
    if found.outlook.plateau:
        return Ending(
            "stalled",
            f"no step gains, but this is a plateau, on which the loss does not change with "
            f"{_named(found.outlook.plateau)}; try another start, or bounds",
        )
    unused = np.flatnonzero((found.terrain.share == 0) & found.task.is_free).tolist()
    note = f"; the loss does not change with {_named(unused)} here" if unused else ""
    return Ending("converged", CONVERGED.message + note)


def _named(variables: list[int]) -> str:
    return ", ".join(f"x[{j}]" for j in variables[:4]) + f" and {len(variables) - 4:,} more" * (
        len(variables) > 4
    )


def dead_end(found: Examination) -> Ending:
    """Why no step gains, although the tolerance is not met."""
    if not found.is_smooth():
        return _KINK
    if found.is_blurred or not found.terrain.is_clean:
        return Ending(
            "noise_floor",
            f"no step gains measurably: the values carry errors of about {found.terrain.noise:.1g}, too much "
            "to confirm the tolerance, and a narrow valley may hide a larger gain. Raise the tolerance, or "
            "get more precise values: a large constant in the loss costs digits",
        )
    return Ending(
        "stalled",
        f"a model of the loss promises a gain of {found.gain:.2g}, but no step realises it; the loss may be "
        "noisy or not smooth here, or the variables nearly redundant",
    )


def infeasibility(task: Assignment, point: Point, found: Examination, *, final: bool) -> float:
    """The largest share of `rtol` that a row of the constraint, or a penalty, is off by.

    Each row is held against its own terms. A heavy penalty magnifies the residual, so its value counts too.
    """
    problem, scale = task.problem, found.scale(final=final)
    lengths = np.maximum(np.abs(point.x), np.minimum(np.sqrt(scale / found.terrain.curvature), task.unit))
    sizes = abs(problem.A) @ lengths + np.abs(problem.c)
    for B, y in zip(problem.B, point.y, strict=True):
        sizes += abs(B) @ np.abs(y)
    misses = np.abs(problem.residual(point.x, point.y))
    misses += abs(problem.A) @ np.abs(point.x - problem.loss.clip(point.x))
    at_y = problem.penalty(point.y)
    magnified = abs(problem.objective(point.x, point.y, 0.0) - at_y)
    of_penalty = magnified / max(abs(at_y), scale, math.ulp(0.0))
    return max(float((misses / np.where(sizes > 0, sizes, 1)).max()), of_penalty) / task.limits.rtol
