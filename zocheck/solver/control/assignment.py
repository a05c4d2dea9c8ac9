"""What stays fixed during a run, and the few operations that all its parts share."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from zocheck.problem import Box, Point, Problem
from zocheck.problem.arrays import Array, Matrix
from zocheck.solver.control.curvature import Curvature
from zocheck.solver.control.run import Anchor
from zocheck.solver.control.slopes import Slopes, unless_undefined
from zocheck.solver.control.subproblem import Subproblem
from zocheck.solver.control.survey import Terrain, survey
from zocheck.solver.iteration.methods import method_named
from zocheck.solver.iteration.sampling import Stream, generator
from zocheck.solver.options import Choices, Limits
from zocheck.solver.oracle import Oracle


class Assignment:
    """A problem with its start, the user's choices and limits, and the door to its black box."""

    def __init__(
        self, problem: Problem, start: Point, choices: Choices, limits: Limits, oracle: Oracle
    ) -> None:
        self.problem, self.start, self.choices, self.limits, self.oracle = (
            problem,
            start,
            choices,
            limits,
            oracle,
        )
        self.method = method_named(choices.method)
        self.batch_size = self._batch_size()
        self.steps_per_pass = math.ceil(problem.n / self.batch_size)
        self.steps_per_round = self.steps_per_pass * math.ceil(20 / self.steps_per_pass)
        self.unit = np.where(start.x == 0, 1.0, np.minimum(np.abs(start.x), 1))
        """What a variable that ends at zero is held against. A far start does not enlarge it."""

    @cached_property
    def subproblem(self) -> Subproblem:
        return Subproblem(self.problem, self.oracle.check_time)

    @cached_property
    def _sizes(self) -> Matrix:
        return abs(self.problem.A)

    @cached_property
    def is_free(self) -> np.ndarray:
        """The variables that only the loss can settle: no penalty but a box, and no equation, has them."""
        problem = self.problem
        if problem.maps is None:
            return self._sizes.sum(axis=0) == 0
        free = np.ones(problem.d, dtype=bool)
        for j in self.subproblem.acting:
            psi, rows = problem.penalties[j], np.ones(problem.sizes[j])
            free &= (rows * (psi.lower == psi.upper if isinstance(psi, Box) else 1)) @ abs(
                problem.maps[j]
            ) == 0
        bounds = problem.loss.bounds
        return free if bounds is None else free & (bounds[0] < bounds[1])

    @property
    def samples(self) -> np.ndarray:
        return np.arange(self.problem.n)

    def rng(self, x: Array) -> np.random.Generator:
        """For probes at x. It does not depend on the queries so far, which a budget can change."""
        return generator(self.choices.seed, Stream.PROBE, zlib.crc32(np.ascontiguousarray(x).data))

    def is_negligible(self, move: Array, x: Array) -> bool:
        return bool((np.abs(move) <= 1e-13 * np.maximum(np.abs(x), self.unit)).all())

    def valued(self, point: Point) -> Anchor:
        values = self.oracle.at(point.x, self.samples)
        return Anchor(point, values, float(values.mean()) + self.problem.penalty(point.y))

    def tried(self, point: Point | None) -> Anchor | None:
        """`valued`, or None where the objective has no finite value."""
        if point is None or not (np.isfinite(point.x).all() and math.isfinite(self.problem.penalty(point.y))):
            return None
        if (self.problem.loss.clip(point.x) != point.x).any():
            return None
        found = unless_undefined(self.valued, point)
        return found if found and math.isfinite(found.objective) else None

    def as_feasible(self, point: Point) -> Point | None:
        """The point with y_j = D_j x, if the constraint says that and the objective is finite there."""
        problem = self.problem
        if problem.maps is None or (problem.loss.clip(point.x) != point.x).any():
            return None
        images = tuple(D @ point.x for D in problem.maps)
        return Point(point.x, images, point.dual) if math.isfinite(problem.penalty(images)) else None

    def restored(self, point: Point, terrain: Terrain | None, stiffness: float | None = None) -> Point | None:
        """The nearest point, in the terrain's units, that meets the constraint; None if there is none.

        With a `stiffness`, the penalties also pull x to the zeros and kinks that the multipliers show.
        """
        if stiffness is None and (found := self.as_feasible(point)) is not None:
            return found
        curvature = np.ones(self.problem.d) if terrain is None else terrain.curvature
        force = self.problem.A_operator.tdot(point.dual)
        found = self.subproblem.minimise(point, force, Curvature.of((stiffness or 1e4) * curvature))
        return found if found is None or stiffness else replace(found, dual=point.dual)

    def surveyed(
        self, anchor: Anchor, old: Terrain | None, *, hurried: bool = False
    ) -> tuple[Terrain, Slopes]:
        """A survey of all samples, with their models."""
        x, values = anchor.point.x, anchor.values
        return survey(
            self.oracle, x, self.samples, values, self.unit, old, self.rng(x), models=True, hurried=hurried
        )

    def skipped(self, point: Point, gradient: Array, terrain: Terrain, gain: float) -> np.ndarray:
        """The variables that need no difference after such a gain. A loss's own stencil has all or none."""
        held = self.subproblem.held(point, gradient, terrain.curvature, gain)
        return held & (self.problem.loss.stencil is None and not held.all())

    def linear_gain(self, point: Point, new: Point, gradient: Array) -> float:
        """How far the objective falls from `point` to `new` if the loss has no curvature."""
        return (
            self.problem.penalty(point.y) - self.problem.penalty(new.y) - float(gradient @ (new.x - point.x))
        )

    def blur(self, anchor: Anchor, terrain: Terrain) -> float:
        """The change in the objective that errors in its values may cause."""
        rounding = 1e-15 * (float(np.abs(anchor.values).mean()) + 10 * abs(anchor.objective - anchor.loss))
        rounding += 1e-14 * float(np.abs(anchor.point.dual) @ (self._sizes @ np.abs(anchor.point.x)))
        return 4 * terrain.noise / math.sqrt(self.problem.n) + rounding

    def _batch_size(self) -> int:
        n, choices = self.problem.n, self.choices
        if not self.method.reducer.stochastic:
            return n
        if choices.batches:
            return max(map(len, choices.batches))
        return choices.batch_size or min(n, max(8, math.ceil(math.sqrt(n) / 16)))
