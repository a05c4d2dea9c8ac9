"""Compares the points from which a tuned run could start its next round."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm

_REACHES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0)


@dataclass(frozen=True)
class Valued:
    """A point with its loss f(x)."""

    point: Point
    loss: float


def blend(start: Point, end: Point, share: float) -> Point:
    """start + share (end - start)."""
    y = tuple(first + share * (second - first) for first, second in zip(start.y, end.y, strict=True))
    return Point(start.x + share * (end.x - start.x), y, start.dual + share * (end.dual - start.dual))


@dataclass(frozen=True)
class Merit:
    """Values of points at one lambda. Outside its bounds the loss goes on along `gradient`."""

    problem: Problem
    rho: float
    dual: Array
    gradient: Array

    def __call__(self, valued: Valued) -> float:
        """What every sound x or y step lowers: L_rho, or for a proximal method (rho = 0) the objective."""
        if not self.rho:
            return self.strict(valued)
        point = valued.point
        return self.problem.augmented_lagrangian(point.x, point.y, self.dual, self.rho, self._loss(valued))

    def strict(self, valued: Valued) -> float:
        """A value that gains nothing from leaving the constraint, even while lambda is inaccurate."""
        problem, point, loss = self.problem, valued.point, self._loss(valued)
        if problem.maps is not None and math.isfinite(objective := problem.objective(point.x, None, loss)):
            return objective
        gap = norm(problem.residual(point.x, point.y))
        return loss + problem.penalty(point.y) + 2 * norm(self.dual) * gap + self.rho / 2 * gap**2

    def _loss(self, valued: Valued) -> float:
        x = valued.point.x
        return valued.loss + float(self.gradient @ (x - self.problem.loss.clip(x)))


def extrapolate(
    best: Valued, earlier: Point, merit: Merit, loss: Callable[[Array], float], blur: float
) -> Valued:
    """Go on along the line from `earlier` through `best` while both merits fall by more than `blur`.

    A trial costs n values where a round costs about nd, and with the point of two rounds ago as `earlier`
    this is the method of parallel tangents, which crosses a narrow valley as conjugate gradients do.
    """
    origin = best.point
    for reach in _REACHES:
        moved = blend(origin, earlier, -reach)
        if not math.isfinite(merit.problem.penalty(moved.y)):
            break
        trial = Valued(Point(moved.x, moved.y, origin.dual), loss(moved.x))
        if not (merit(trial) < merit(best) - blur and merit.strict(trial) < merit.strict(best) - blur):
            break
        best = trial
    return best
