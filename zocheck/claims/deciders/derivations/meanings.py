"""What each name in `symbolic.chain.notation` is on a batch tree. Matrices are dense, so keep it small."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from zocheck.checks.trajectories import Paths
from zocheck.claims.deciders.derivations.inexact import PRECISION, Inexact, dot, length
from zocheck.problem import BlackBox, Point
from zocheck.problem.arrays import Array
from zocheck.solver import estimate_gradients
from zocheck.solver.iteration.proximal import exact_block

_RANK_TOLERANCE = 1e-10


def dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


def _along(values: Any) -> Array:
    """From (path, step, ...) to the axes of a reading."""
    return values[:, None, None, None]


def _fixed(vector: Array) -> Array:
    return vector[None, None, None, None, None]


def _matrix(entries: Array, size: float = 0.0) -> Inexact:
    """A matrix has its norm in place of an error, or the `size` of the terms from which it was computed."""
    return Inexact(entries, max(size, np.linalg.norm(entries)))


class Meanings:
    """Each attribute is the term, or the function, of that name.

    Parameters
    ----------
    truth : BlackBox
        The smooth loss, with its gradient and L. The solver's own black box may round it.
    weights : array of shape (steps + 1,), optional
        The paper's c_{t+1}.
    solution : Point, optional
        A KKT point, for Theorem B.
    """

    def __init__(
        self, paths: Paths, truth: BlackBox, weights: Array | None = None, solution: Point | None = None
    ) -> None:
        if solution is not None:
            parts = (solution.x, np.concatenate(solution.y), solution.dual)
            self.x_star, self.y_star, self.dual_star = (Inexact.of_vector(_fixed(part)) for part in parts)
        self.paths, self.truth, self._weights = paths, truth, weights
        self.problem, self.settings = paths.problem, paths.settings
        self._samples, self._times = np.arange(truth.n), np.arange(paths.steps + 1)
        self._rows: dict[tuple[str, bytes], Any] = {}

    @cached_property
    def A(self) -> Inexact:
        return _matrix(dense(self.problem.A))

    @cached_property
    def B(self) -> Inexact:
        return _matrix(np.hstack([dense(block) for block in self.problem.B]))

    @cached_property
    def A_plus(self) -> Inexact:
        return _matrix(np.linalg.pinv(self.A.value, _RANK_TOLERANCE))

    @cached_property
    def Q(self) -> Inexact:
        return _matrix(np.eye(self.problem.p) - self.A.value @ self.A_plus.value, 1.0)

    @cached_property
    def _owner(self) -> Array:
        return np.repeat(np.arange(self.problem.k), self.problem.sizes)

    @cached_property
    def U(self) -> Inexact:
        B, size = self.B
        return _matrix(B.T @ B * (self._owner[:, None] < self._owner), size**2)

    @cached_property
    def H(self) -> Inexact:
        rho, h, blocks = self.settings.rho, self.settings.h, map(dense, self.problem.B)
        parts = ((rho * np.linalg.norm(B, 2) ** 2 + h) * np.eye(B.shape[1]) - rho * B.T @ B for B in blocks)
        return _matrix(linalg.block_diag(*parts), rho * self.B.error**2)

    @cached_property
    def M(self) -> Inexact:
        settings, A, identity = self.settings, self.A.value, np.eye(self.problem.d)
        if settings.r is None:
            return _matrix(identity / settings.eta)
        return _matrix(
            settings.r / settings.eta * identity - settings.rho * A.T @ A, settings.r / settings.eta
        )

    @cached_property
    def inexact(self) -> Inexact:
        return _matrix(np.diag(1.0 * (self._owner != exact_block(self.problem))))

    @cached_property
    def in_block(self) -> Inexact:
        return Inexact((self._owner == np.arange(self.problem.k)[:, None])[None, None, None, :, None], 1.0)

    @cached_property
    def in_batch(self) -> Inexact:
        shares = (self.paths.batches[:, None] == self._samples[:, None, None]).mean(axis=-1) * self.truth.n
        return Inexact(shares[:, :, None, None, :, None], shares[:, :, None, None])

    @cached_property
    def c(self) -> Inexact:
        return Inexact.of_vector(_fixed(self.problem.c))

    @cached_property
    def unit(self) -> Inexact:
        return Inexact.of_vector(np.eye(self.problem.d)[None, None, :, None, None])

    def _iterates(self, values: Array, size: Any = 0.0) -> Inexact:
        """An iterate inherits the rounding of the larger ones before it."""
        return Inexact(
            _along(values), PRECISION * _along(np.maximum.accumulate(length(values) + size, axis=1))
        )

    @cached_property
    def x(self) -> Inexact:
        return self._iterates(self.paths.x)

    @cached_property
    def y(self) -> Inexact:
        return self._iterates(self.paths.y)

    @cached_property
    def dual(self) -> Inexact:
        paths = self.paths
        constraint = self.A.error * length(paths.x) + self.B.error * length(paths.y) + length(self.problem.c)
        return self._iterates(paths.dual, self.settings.rho * constraint)

    @cached_property
    def g(self) -> Inexact:
        error = self._estimate_error(self.x.value).max(axis=1, keepdims=True)
        return Inexact(_along(self.paths.estimate), np.maximum.accumulate(error, axis=-1)[..., :-1])

    @cached_property
    def any_past(self) -> Inexact:
        return Inexact.of_vector(_along(np.sin(1e3 * np.cumsum(self.paths.x, axis=1))))

    @cached_property
    def anchor(self) -> Inexact:
        paths, count = self.paths, len(self.paths.weight)
        times = np.stack([np.broadcast_to(at, (count, self.truth.n)) for at in paths.anchor_times()], axis=-1)
        return Inexact.of_vector(paths.x[np.arange(count)[:, None, None], times][:, :, None, None])

    @cached_property
    def place(self) -> Inexact:
        return Inexact.of(_along(self._times[None] % float(self.settings.epoch_length)))

    @cached_property
    def epoch_ends(self) -> Inexact:
        return Inexact.of(np.where(self.place.value == self.settings.epoch_length - 1, 1.0, -1.0))

    @cached_property
    def moved(self) -> Inexact:
        start = self._times - self._times % self.settings.epoch_length
        counted = (self._times[:-1, None] >= start) & (self._times[:-1, None] < self._times)
        return self._squared(_along(self.paths.dx2 @ counted), self.paths.steps * self.x.error)

    @cached_property
    def bend(self) -> Inexact:
        def gradient(point: Inexact) -> Inexact:
            return Inexact(*(part.mean(axis=1, keepdims=True) for part in self.sample_gradient(point)))

        pairs = ((gradient(self.x), gradient(self.x_star)), (self.x, self.x_star))
        value, error = dot(*(Inexact(a.value - c.value, a.error + c.error) for a, c in pairs))
        return Inexact(np.maximum(value, 0), error)

    @cached_property
    def weight_c(self) -> Inexact:
        return Inexact.of(_along(np.asarray(self._weights, float)[None]))

    @staticmethod
    def _squared(square: Array, error: Array) -> Inexact:
        return Inexact(square, error * (2 * np.sqrt(square) + error))

    @cached_property
    def block_residual2(self) -> Inexact:
        squares = self.paths.block_residuals2.transpose(0, 2, 1)[:, None, None]
        return self._squared(squares, self.B.error * self.dual.error)

    @cached_property
    def y_residual2(self) -> Inexact:
        return Inexact(*(part.sum(axis=3, keepdims=True) for part in self.block_residual2))

    def _reach(self, points: Array) -> Array:
        """The synthetic losses are built from terms of size L (1 + |x|)^2 at most."""
        return self.truth.lipschitz * (1 + length(points)) ** 2

    def _values(self, loss: BlackBox, point: Inexact) -> Inexact:
        points, samples = np.broadcast_arrays(point.value, self._samples[:, None, None, None, None])
        values = loss.values(points.reshape(-1, loss.d), samples[..., 0].ravel()).reshape(points.shape[:-1])
        return Inexact(values, PRECISION * (np.abs(values) + self._reach(points)))

    def sample_f(self, point: Inexact) -> Inexact:
        return self._values(self.truth, point)

    def black_box(self, point: Inexact) -> Inexact:
        return self._values(self.problem.loss, point)

    def f(self, point: Inexact) -> Inexact:
        return Inexact(*(part.mean(axis=1, keepdims=True) for part in self.sample_f(point)))

    def _at_each(self, name: str, function: Callable[[Array], Any], points: Array) -> Array:
        """`function` at each point, called once for each distinct one."""
        rows = []
        for point in points.reshape(-1, points.shape[-1]):
            key = (name, point.tobytes())
            if key not in self._rows:
                self._rows[key] = function(point)
            rows.append(self._rows[key])
        return np.reshape(rows, (*points.shape[:-1], *np.shape(rows[0])))

    def psi(self, point: Inexact) -> Inexact:
        problem, blocks = self.problem, self.paths.blocks
        return Inexact.of(
            self._at_each("psi", lambda y: problem.penalty([y[part] for part in blocks]), point.value)
        )

    def _own_rows(self, name: str, rows: Callable[[Array, Any], Array], points: Array) -> Array:
        """For each sample, its own row of `rows(point, samples)`."""
        every = self._at_each(name, lambda x: rows(x, self._samples), points)
        return np.stack([every[:, min(i, every.shape[1] - 1), ..., i, :] for i in self._samples], axis=1)

    def sample_gradient(self, point: Inexact) -> Inexact:
        rows = self._own_rows("gradient", self.truth.gradient, point.value)  # type: ignore[arg-type]
        return Inexact(rows, PRECISION * (length(rows) + self.truth.lipschitz * (1 + length(point.value))))

    def _estimate_error(self, points: Array) -> Array:
        mu = float(self.settings.mu)  # type: ignore[arg-type]
        return self.sample_f(Inexact(points, 0.0)).error * (1 + 1 / mu)

    def estimate(self, point: Inexact) -> Inexact:
        def rows(x: Array, samples: Any) -> Array:
            return estimate_gradients(self.problem.loss, x, samples, self.settings.mu)  # type: ignore[arg-type]

        return Inexact(self._own_rows("estimate", rows, point.value), self._estimate_error(point.value))
