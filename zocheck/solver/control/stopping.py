"""Whether a point meets the tolerance, allowing for the error of the measurement itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.problem.penalties import project_on_domain
from zocheck.solver.control.survey import Survey
from zocheck.solver.iteration.estimators import Central
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.iteration.settings import Settings
from zocheck.solver.noise import NOISE_COST, measure_noise, rounding_noise
from zocheck.solver.options import Limits
from zocheck.solver.oracle import Oracle

SLOPE_FLOOR = 1e-3
"""Where all samples share a minimiser their slopes vanish, so the relative tolerance needs a least scale."""


@dataclass(frozen=True)
class Scales:
    """What the relative tolerance is relative to: see `Survey`."""

    slope: Array
    curvature: Array
    starting_slope: Array
    starting_curvature: Array

    @classmethod
    def at_start(cls, found: Survey, x: Array) -> Scales:
        """A start at a minimiser of every sample has no slope, so the one a hundredth away stands in."""
        away = np.abs(x) if x.any() or found.slope.any() else 1.0
        nearby = found.curvature * away / 100 if found.signal > 1 else 0.0
        return cls(found.slope, found.curvature, np.maximum(found.slope, nearby), found.curvature)


@dataclass(frozen=True)
class Residuals:
    """Definition 1's dist^2, and its parts relative to their scales (infinite without scales)."""

    dist2: float
    stationarity: float
    feasibility: float

    def excess(self, limits: Limits) -> float:
        """The factor by which the nearer tolerance is missed; at most 1 if it is met."""
        absolute = math.sqrt(self.dist2 / limits.tol) if limits.tol else math.inf
        relative = max(self.stationarity, self.feasibility) / limits.rtol if limits.rtol else math.inf
        return min(absolute, relative)


@dataclass(frozen=True)
class Gauge:
    """Measures residuals on one problem."""

    problem: Problem
    settings: Settings
    scales: Scales | None

    def __call__(self, point: Point, gradient: Array, error: Array | float = 0.0) -> Residuals:
        """The residuals, with each entry of the one in x enlarged by the gradient's `error`."""
        problem = self.problem
        force = problem.A_operator.tdot(point.dual)
        in_x = np.abs(gradient - force) + error
        parts = problem.stationarity(point.x, point.y, point.dual, gradient)
        outside = problem.A_operator.dot(point.x - problem.loss.clip(point.x))
        feasibility2 = parts.feasibility2 + float(outside @ outside)
        dist2 = float(in_x @ in_x) + parts.y2 + feasibility2
        if self.scales is None:
            return Residuals(dist2, math.inf, math.inf)
        root, slope = self._slope(point.x, force)
        A_norm = math.sqrt(problem.A_norm2) or 1.0
        least_force = slope * float(root.min())
        dual_scale = math.sqrt(max(problem.B_norms2)) * max(norm(point.dual), least_force / A_norm)
        stiffness = self.least_stiffness() + self.settings.rho * problem.A_norm2
        size = max(norm(problem.A_operator.dot(point.x)), norm(problem.c), A_norm * least_force / stiffness)
        stationarity = max(_ratio(norm(in_x / root), slope), _ratio(math.sqrt(parts.y2), dual_scale))
        feasibility = max(
            _ratio(math.sqrt(feasibility2), size), self._penalty_gap(point, slope**2 / problem.d)
        )
        return Residuals(dist2, stationarity, feasibility)

    def of_error(self, error: Array, point: Point) -> Residuals:
        """The residuals that the gradient's error would show at an exact solution."""
        if self.scales is None:
            return Residuals(float(error @ error), math.inf, 0.0)
        root, slope = self._slope(point.x, self.problem.A_operator.tdot(point.dual))
        return Residuals(float(error @ error), _ratio(norm(error / root), slope), 0.0)

    def least_stiffness(self) -> float:
        """The least entry of G / eta."""
        metric = self.settings.metric
        return (1.0 if metric is None else float(metric.min())) / self.settings.eta

    def _penalty_gap(self, point: Point, variation: float) -> float:
        """How far the penalties at D_j x are from those at y_j: a heavy one magnifies the residual."""
        at_y = self.problem.penalty(point.y)
        return _ratio(abs(self.problem.objective(point.x, point.y, 0.0) - at_y), max(abs(at_y), variation))

    def _slope(self, x: Array, force: Array) -> tuple[Array, float]:
        assert self.scales is not None
        scales, root = self.scales, np.sqrt(self.scales.curvature)
        at_start = norm(scales.starting_slope / np.maximum(root, np.sqrt(scales.starting_curvature)))
        # After a start from far away, the size of x is the better guide.
        floor = SLOPE_FLOOR * min(at_start, max(norm(root * x), at_start / 100))
        return root, max(norm(scales.slope / root), floor, norm(force / root))


@dataclass(frozen=True)
class FullGradient:
    """The central estimate over all samples, with the rms of its terms."""

    mean: Array
    slope: Array


def full_gradient(oracle: Oracle, x: Array, mu: Array) -> FullGradient:
    n, sums = oracle.loss.n, np.zeros((2, len(x)))
    for rows in Central(oracle).blocks(x, np.arange(n), mu):
        sums += [rows.sum(), Rows(rows.indptr, rows.cols, rows.values**2, rows.d).sum()]
    return FullGradient(sums[0] / n, np.sqrt(sums[1] / n))


def verification_cost(problem: Problem) -> int:
    """The most queries that `full_gradient` and `verify` make together."""
    return (4 * problem.d + 1) * problem.n + NOISE_COST


@dataclass(frozen=True)
class Ending:
    """The end that a measurement justifies, if any."""

    status: str | None = None
    message: str = ""


def verify(
    oracle: Oracle,
    gauge: Gauge,
    limits: Limits,
    point: Point,
    gradient: Array,
    mu: Array,
    rng: np.random.Generator,
) -> Ending:
    """Decide on "converged" or "noise_floor", given the full central estimate at `point`.

    The estimate's rounding error comes from the measured noise. Its truncation error is bounded by half the
    change that tripling mu makes, since it grows at least in proportion to mu.
    """
    x, samples = oracle.loss.clip(point.x), np.arange(oracle.loss.n)
    noise = measure_noise(oracle, x, rng.permutation(samples), rng)
    error = max(noise, rounding_noise(oracle, oracle.at(x, samples))) / mu
    advice = f"the values carry errors of about {noise:.1g}; raise mu or the tolerance"
    if gauge(point, gradient, error).excess(limits) <= 1:
        drift = np.abs(Central(oracle).mean(x, samples, 3 * mu) - gradient) / 2
        if norm(drift) > 3 * norm(error):
            if callable(gauge.settings.mu) and gauge(point, gradient, drift).excess(limits) > 1:
                return Ending()
            advice = "the estimate changes with mu; lower mu, or raise the tolerance"
        error = np.maximum(error, drift)
        if gauge(point, gradient, error).excess(limits) <= 1:
            return Ending("converged", "the tolerance is met, allowing for the error of the estimate")
    floor = gauge.of_error(error, point).excess(limits)
    if floor > 0.5 and gauge(point, gradient).excess(limits) <= floor:
        reach = f"the gradient is only known to within {norm(error):.2g}, too coarsely for the tolerance"
        return Ending("noise_floor", f"{reach}: {advice}")
    return Ending()


def is_infeasible(problem: Problem, point: Point) -> bool:
    """Whether the point minimises |A x + B y - c| over the penalties' domains, and it is not zero."""
    residual = problem.residual(point.x, point.y)
    gap, A = norm(residual), problem.A_operator
    if gap <= 1e-7 * max(norm(A.dot(point.x)), norm(problem.c), 1e-100):
        return False
    if norm(A.tdot(residual)) > 1e-9 * gap * math.sqrt(A.norm2):
        return False
    for y, B, penalty in zip(point.y, problem.B_operators, problem.penalties, strict=True):
        if (
            B.norm2
            and norm(B.dot(project_on_domain(penalty, y - B.tdot(residual) / B.norm2) - y)) > 1e-9 * gap
        ):
            return False
    return True


def _ratio(part: float, scale: float) -> float:
    return part / scale if scale else (math.inf if part else 0.0)
