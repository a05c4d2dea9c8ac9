"""The proximal gradient step, x <- prox(x - eta g), for a sum of penalties."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.problem.operators import as_operator, is_identity
from zocheck.solver.iteration.settings import Settings

MAX_INNER_ITERATIONS = 1000


class ProximalStep:
    """Minimises |x - v|^2 / (2 eta) + sum_j psi_j(D_j x) by accelerated ascent on the dual.

    The last penalty with D_j = I is applied exactly, so a box there is never left. The others get
    subgradients xi_j at points y_j, warm-started from the last step, until |D x - y| is at most `prox_tol`
    times the length of the step. The point returned carries those y_j and xi_j, so Definition 1 measures
    whatever error is left.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        assert problem.maps is not None
        self.problem, self.settings = problem, settings
        self.inner_iterations = 0
        self._exact = exact_block(problem)
        self._others = [j for j in range(problem.k) if j != self._exact]
        ends = np.cumsum([0, *(problem.sizes[j] for j in self._others)])
        self._parts = [slice(ends[i], ends[i + 1]) for i in range(len(self._others))]
        if self._others:
            self._D = as_operator(sparse.vstack([sparse.csr_array(problem.maps[j]) for j in self._others]))

    def __call__(self, point: Point, gradient: Array, t: int) -> Point:
        problem, eta = self.problem, self.settings.eta
        v = point.x - eta * gradient
        y, dual = list(point.y), np.zeros(problem.p)
        if self._others:
            warm = np.concatenate([problem.B_operators[j].tdot(point.dual) for j in self._others])
            images, subgradients = self._ascend(v, warm, point.x)
            v = v - eta * self._D.tdot(subgradients)
            for j, part in zip(self._others, self._parts, strict=True):
                y[j] = images[part]
                dual += problem.B_operators[j].dot(subgradients[part])
        x = self._exact_prox(v)
        if self._exact is not None:
            y[self._exact] = x
            dual += problem.B_operators[self._exact].dot((v - x) / eta)
        return Point(x, tuple(y), dual)

    def _exact_prox(self, v: Array) -> Array:
        if self._exact is None:
            return v
        return np.array(self.problem.penalties[self._exact].prox(v.copy(), self.settings.eta))

    def _ascend(self, v: Array, subgradients: Array, previous: Array) -> tuple[Array, Array]:
        eta, D = self.settings.eta, self._D
        step = eta * (D.norm2 or 1.0)
        blocks = [
            (self.problem.penalties[j], part) for j, part in zip(self._others, self._parts, strict=True)
        ]
        rounding = 1e-14 * norm(v)
        ahead, streak = subgradients, 0
        for _ in range(MAX_INNER_ITERATIONS):
            self.inner_iterations += 1
            x = self._exact_prox(v - eta * D.tdot(ahead))
            image = D.dot(x)
            shifted = image + step * ahead
            y = np.concatenate([penalty.prox(shifted[part], step) for penalty, part in blocks])
            gap = image - y
            new = ahead + gap / step
            # Moving from `ahead` to `new` changes D x by at most |gap|, hence the factor 2.
            if not 2 * norm(gap) > self.settings.prox_tol * norm(x - previous) + rounding:
                break
            streak = streak + 1 if gap @ (new - subgradients) > 0 else 0
            ahead, subgradients = new + streak / (streak + 3) * (new - subgradients), new
        return y, new


def exact_block(problem: Problem) -> int | None:
    """The penalty that `ProximalStep` applies exactly."""
    return max((j for j, D in enumerate(problem.maps or ()) if is_identity(D)), default=None)
