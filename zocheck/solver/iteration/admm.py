"""The y, x and dual updates of the ADMM methods."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.settings import Settings


class AdmmStep:
    """Lines 8 to 10 of Algorithm 1. Each part takes the current residual A x + sum_j B_j y_j - c."""

    inner_iterations = 0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._y_steps = [1 / (settings.rho * norm2 + settings.h) for norm2 in problem.B_norms2]
        self._solve = self._x_solver()

    def __call__(self, point: Point, gradient: Array, t: int) -> Point:
        y, residual = self.y_step(point.y, point.dual, self.problem.residual(point.x, point.y))
        x, residual = self.x_step(point.x, point.dual, residual, gradient, t)
        return Point(x, y, self.dual_step(point.dual, residual))

    def y_step(self, y: tuple[Array, ...], dual: Array, residual: Array) -> tuple[tuple[Array, ...], Array]:
        """The new blocks and residual. H_j = (rho |B_j|^2 + h) I - rho B_j^T B_j makes each block a prox."""
        problem, blocks = self.problem, []
        parts = zip(y, problem.B_operators, problem.penalties, self._y_steps, strict=True)
        for old, B, penalty, step in parts:
            new = penalty.prox(old - step * B.tdot(self.settings.rho * residual - dual), step)
            if getattr(new, "shape", None) != old.shape:
                raise InputError(f"the prox of {penalty!r} must return an array of shape {old.shape}")
            residual = residual + B.dot(new - old)
            blocks.append(new.astype(np.float64))
        return tuple(blocks), residual

    def x_step(self, x: Array, dual: Array, residual: Array, gradient: Array, t: int) -> tuple[Array, Array]:
        """The new x and residual: (G / eta + rho A^T A) dx = -(g + A^T (rho residual - lambda))."""
        A = self.problem.A_operator
        move = self._solve(A.tdot(dual - self.settings.rho * residual) - gradient, t)
        return x + move, residual + A.dot(move)

    def dual_step(self, dual: Array, residual: Array) -> Array:
        return dual - self.settings.rho * residual

    def _x_solver(self) -> Callable[[Array, int], Array]:
        eta, rho, r = self.settings.eta, self.settings.rho, self.settings.r
        if r is None:
            metric = np.ones(self.problem.d) if self.settings.metric is None else self.settings.metric
            solve = _factorise(self.problem, metric / eta, rho)
            return lambda force, t: solve(force)
        least = rho * eta * self.problem.A_norm2
        if r <= least:
            raise InputError(
                f"G = r I - rho eta A^T A is not positive definite: r = {r:g} must exceed "
                f"rho eta |A|^2 = {least:g} (the paper asks for r > {least + 1:g})"
            )
        return lambda force, t: eta / r * force


class DecayingAdmmStep(AdmmStep):
    """A linearised x-step with eta_t = eta / sqrt(t) and, unless r is given, r_t = rho eta_t |A|^2 + 1."""

    def _x_solver(self) -> Callable[[Array, int], Array]:
        if self.settings.r is not None:
            undamped = super()._x_solver()
            return lambda force, t: undamped(force, t) / math.sqrt(t)
        stiffness = self.settings.rho * self.problem.A_norm2
        return lambda force, t: force / (math.sqrt(t) / self.settings.eta + stiffness)


class OnlineAdmmStep(DecayingAdmmStep):
    """The order of ZOO-ADMM: x, then y, then lambda."""

    def __call__(self, point: Point, gradient: Array, t: int) -> Point:
        x, residual = self.x_step(point.x, point.dual, self.problem.residual(point.x, point.y), gradient, t)
        y, residual = self.y_step(point.y, point.dual, residual)
        return Point(x, y, self.dual_step(point.dual, residual))


def _factorise(problem: Problem, diagonal: Array, rho: float) -> Callable[[Array], Array]:
    """A solver for (diag(diagonal) + rho A^T A) z = b."""
    A = problem.A
    try:
        if not sparse.issparse(A):
            factor, _ = linalg.cho_factor(np.diag(diagonal) + rho * (A.T @ A))
            return lambda b: linalg.lapack.dpotrs(factor, b)[0]
        lengths = np.diff(A.indptr)
        if lengths.max() <= 1:
            total = diagonal + rho * (A * A).sum(axis=0)
            return lambda b: b / total
        if (lengths.astype(float) ** 2).sum() <= 20 * (A.nnz + problem.d):
            system = sparse.diags_array(diagonal) + rho * (A.T @ A)
            return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        # Long rows would fill A^T A, and leave the augmented system sparse.
        blocks = [[sparse.diags_array(diagonal), A.T], [A, -sparse.eye_array(problem.p) / rho]]
        augmented = splu(sparse.block_array(blocks, format="csc"), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-6)
        return lambda b: augmented.solve(np.concatenate([b, np.zeros(problem.p)]))[: problem.d]
    except (linalg.LinAlgError, RuntimeError, ValueError) as error:
        raise InputError(
            f"G / eta + rho A^T A is numerically singular ({error}); lower eta or rho"
        ) from error
