"""The minimiser of a quadratic model of the loss with the true penalties and constraint. It costs no query.

This is ADMM's augmented Lagrangian with a rho for each row, minimised over x and y together by semismooth
Newton steps (Li, Sun and Toh, 2018). Alternating between them would crawl on an ill-conditioned model.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from zocheck.problem import L1, Box, Point, Problem
from zocheck.problem.arrays import Array, Matrix
from zocheck.problem.operators import is_identity
from zocheck.solver.control.curvature import DENSE_ORDER, Curvature
from zocheck.solver.control.multipliers import Derivative, multiplier_of

_ROUNDS, _NEWTON_STEPS = 16, 100
_LEASHES = (1.0, 0.3, 0.1, 3e-2, 1e-2, 1e-3, 1e-4)
"""Proximal terms for the first rounds. Without them a singular model lets Newton's steps run far astray."""
_EXACT, _FEASIBLE = 1e-14, 1e-8


class Subproblem:
    """States the problem as a sum of terms phi_k(K_k z), with the constraint as a box of width zero.

    z is x if the constraint says y_j = D_j x, and else x followed by the blocks of y.
    """

    def __init__(self, problem: Problem, check_time: Callable[[], None] = lambda: None) -> None:
        self.problem, self.check_time = problem, check_time
        d, maps = problem.d, problem.maps
        width = d if maps is not None else d + sum(problem.sizes)
        if maps is None:
            starts = d + np.cumsum([0, *problem.sizes[:-1]])
            maps = tuple(sparse.eye_array(q, width, k=k) for q, k in zip(problem.sizes, starts, strict=True))
        self.maps = [sparse.csr_array(D) for D in maps]
        self.acting = [
            j for j, psi in enumerate(problem.penalties) if type(psi) is not L1 or psi.weight.any()
        ]
        terms = [(problem.penalties[j], self.maps[j]) for j in self.acting]
        if problem.loss.bounds is not None:
            terms.append((Box(*problem.loss.bounds), sparse.eye_array(d, width)))
        if problem.maps is None:
            joined = sparse.hstack([sparse.csr_array(M) for M in (problem.A, *problem.B)])
            terms.append((Box(problem.c, problem.c), joined))
        ends = np.cumsum([0, *(K.shape[0] for _, K in terms)])
        self.terms = [(multiplier_of(psi), slice(*ends[k : k + 2])) for k, (psi, _) in enumerate(terms)]
        self.K: Matrix = sparse.vstack([sparse.csr_array((0, width)), *(K for _, K in terms)], format="csr")
        if width * self.K.shape[0] <= 10_000 and width <= DENSE_ORDER:
            self.K = self.K.toarray()
        self._copies = [j for j in self.acting if problem.maps is not None and is_identity(self.maps[j])]

    def minimise(self, point: Point, gradient: Array, model: Curvature) -> Point | None:
        """The model's minimiser, with its multipliers; None if no point was found to meet the constraint."""
        problem, d = self.problem, self.problem.d
        start = point.x if problem.maps is not None else np.concatenate([point.x, *point.y])
        duals = np.zeros(self.K.shape[0])
        for j, (_, rows) in zip(self.acting, self.terms, strict=False):
            duals[rows] = problem.B_operators[j].tdot(point.dual)
        if problem.maps is None:
            duals[self.terms[-1][1]] = -point.dual
        try:
            lagrangian = _Lagrangian(self, start, gradient, model, duals)
            if not lagrangian.solve():
                return None
        except (linalg.LinAlgError, RuntimeError):
            return None
        z = start + lagrangian.step
        y, dual = [D @ z for D in self.maps], np.zeros(problem.p)
        for j, (_, rows) in zip(self.acting, self.terms, strict=False):
            y[j] = lagrangian.images[rows]
            dual += problem.B_operators[j].dot(lagrangian.duals[rows])
        if problem.maps is None:
            dual = -lagrangian.duals[self.terms[-1][1]]
        x = y[self._copies[-1]] if self._copies else z[:d]  # The exact zeros and bounds, which z has rounded.
        return Point(problem.loss.clip(x), tuple(y), dual)

    def held(self, point: Point, gradient: Array, curvature: Array, gain: float) -> np.ndarray:
        """The variables that stay at their bound or zero throughout a step that gains this much.

        If the loss is convex, such a step changes no slope by more than sqrt(2 curvature gain).
        """
        problem, x, force = self.problem, point.x, np.sqrt(2 * curvature * gain)
        holders = [(problem.penalties[j], problem.B_operators[j].tdot(point.dual)) for j in self._copies]
        if problem.loss.bounds is not None:
            holders.append((Box(*problem.loss.bounds), np.zeros(len(x))))
        pull, held = problem.A_operator.tdot(point.dual) - gradient, np.zeros(len(x), dtype=bool)
        for psi, own in holders:
            if type(psi) in (L1, Box):
                ends = (own + pull + curvature * x + sign * force for sign in (1, -1))
                held |= np.all([multiplier_of(psi).point(end, curvature) == x for end in ends], axis=0)
        return held & (force > 1e-12 * curvature * np.abs(x))

    def weights(self, diagonal: Array) -> tuple[Array, Array]:
        """A curvature for each entry of z, and the one that each row of K meets: the natural rho."""
        squares, d = self.K * self.K, len(diagonal)
        softness = np.concatenate([1 / diagonal, np.zeros(self.K.shape[1] - d)])
        for _ in range(3 if len(softness) > d else 0):  # y has no curvature, and takes it from the rows.
            felt = squares.T @ _inverse(squares @ softness)
            softness = np.where(softness > 0, softness, _inverse(felt))
        softness = np.where(softness > 0, softness, softness[:d].mean())
        rows = squares @ softness
        return 1 / softness, 1 / np.where(rows > 0, rows, softness.mean())


class _Lagrangian:
    """One solution by the method of multipliers. rho grows, in units of each row's natural one."""

    def __init__(
        self, form: Subproblem, start: Array, gradient: Array, model: Curvature, duals: Array
    ) -> None:
        self.form, self.K, self.model, self.gradient = form, form.K, model, gradient
        self.start, self.duals, self.step, self.d = start, duals, np.zeros(len(start)), len(gradient)
        if not (np.isfinite(gradient).all() and (model.diagonal > 0).all()):
            raise linalg.LinAlgError("the model is not positive definite")
        self.weights, natural = form.weights(model.diagonal)
        self.natural = self._joined([term.tied(natural[rows]) for term, rows in form.terms])
        self.images = self.origin = self.K @ start

    def solve(self) -> bool:
        """Whether every row is met to rounding, relative to its own terms or to the length of the step."""
        stiffest = self._joined(
            [np.full(rows.stop - rows.start, term.stiffest) for term, rows in self.form.terms]
        )
        stiffness, miss, absolute = 1e3 if len(self.step) <= 30 else 1.0, math.inf, abs(self.K)
        force = float((np.abs(self.gradient) / np.sqrt(self.weights[: self.d])).max())
        force = max(force, float((np.abs(self.duals) / np.sqrt(self.natural)).max(initial=0)))
        model, gradient = self.model, self.gradient
        leashes = _LEASHES if len(self.step) > 30 and self.K.shape[0] else ()
        for leash in (*leashes, *[0.0] * _ROUNDS):
            pull = leash * self.weights[: self.d]
            self.model, self.gradient = model.damped(pull), gradient - pull * self.step[: self.d]
            self.rho = self.natural * np.minimum(stiffness, stiffest)
            self.tether, self.centre = self.weights[self.d :] / min(stiffness, 1e6) / 1e3, self.step
            settled = self._descend()
            image = self.origin + self.K @ self.step
            shifted = self.duals + self.rho * image
            self.images = self._joined([term.point(shifted[k], self.rho[k]) for term, k in self.form.terms])
            self.duals = self._update(shifted)
            reach = max(1e-8 * force, float(np.abs(self.step * np.sqrt(self.weights)).max()))
            size = (
                absolute @ (np.abs(self.start) + np.abs(self.step))
                + np.abs(self.images)
                + reach / np.sqrt(self.natural)
            )
            before, miss = miss, float((np.abs(image - self.images) * _inverse(size)).max(initial=0))
            pulled = np.abs(self.tether * (self.step - self.centre)[self.d :]) / np.sqrt(
                self.weights[self.d :]
            )
            stagnates = before / 2 < miss < 1e3 * _EXACT
            if not np.isfinite(self.step).all():
                return False
            is_slack = not leash and pulled.max(initial=0) <= 1e-10 * reach + 1e-13 * force
            if (miss <= _EXACT or stagnates) and is_slack:
                break
            stiffness *= (3 if leash else 30) if settled else 1
        return miss <= _FEASIBLE

    def _descend(self) -> bool:
        """Minimise over the step with the multipliers held; whether that was finished."""
        first, solve, last = 0.0, None, None
        for _ in range(_NEWTON_STEPS):
            self.form.check_time()
            shifted = self.duals + self.rho * (self.origin + self.K @ self.step)
            smooth = self._times(self.step)
            smooth[: self.d] += self.gradient
            smooth[self.d :] -= self.tether * self.centre[self.d :]
            residual = smooth + self.K.T @ self._update(shifted)
            diagonal, rows = self._derivative(shifted)
            is_same = last is not None and rows is None and bool((diagonal == last).all())
            if solve is None or not is_same:
                solve, last = self._factorise(diagonal, rows), diagonal
            direction = -solve(residual)
            decrement = -float(residual @ direction)
            if decrement < 0 and not self.step.any():
                raise linalg.LinAlgError("the model is not positive definite")
            first = first or decrement + self.model.energy(self.step[: self.d])
            if not decrement > 1e-26 * first:
                return True
            length = self._line_search(direction, smooth, shifted, decrement)
            self.step = self.step + length * direction
            rounding = 1e-30 * (diagonal @ (self.origin + self.K @ self.step) ** 2)
            if not length or decrement <= max(rounding, (1e-8 if is_same else 1e-16) * first):
                return True
        return False

    def _line_search(self, direction: Array, smooth: Array, shifted: Array, decrement: float) -> float:
        """Where the slope along `direction`, which only grows, is about zero; at most 1."""
        image, start, bend = self.K @ direction, direction @ smooth, direction @ self._times(direction)
        push = self.rho * image

        def slope(length: float) -> float:
            value = float(start + length * bend + image @ self._update(shifted + length * push))
            return 0.0 if abs(value) < 1e-2 * decrement else value

        if not slope(1.0) > 0:
            return 1.0
        with suppress(ValueError):
            return float(optimize.brentq(slope, 0, 1, xtol=1e-300, maxiter=80, disp=False))
        return 0.0

    def _times(self, vector: Array) -> Array:
        return np.concatenate([self.model.dot(vector[: self.d]), self.tether * vector[self.d :]])

    def _update(self, shifted: Array) -> Array:
        return self._joined([term.update(shifted[k], self.rho[k]) for term, k in self.form.terms])

    def _derivative(self, shifted: Array) -> Derivative:
        """The update's derivative, with its rows already applied to K."""
        parts = [(*term.derivative(shifted[k], self.rho[k]), k) for term, k in self.form.terms]
        rows = [sparse.csr_array(R @ self.K[k]) for _, R, k in parts if R is not None]
        return self._joined([part[0] for part in parts]), sparse.vstack(rows, format="csr") if rows else None

    def _factorise(self, diagonal: Array, rows: Matrix | None) -> Callable[[Array], Array]:
        """A solver for M + K^T diag(diagonal) K - rows^T rows, which works in units of the weights."""
        model, d, units, active = self.model, self.d, 1 / np.sqrt(self.weights), np.flatnonzero(diagonal)
        stiff = self.K[active] * np.sqrt(diagonal[active])[:, None]
        if not sparse.issparse(stiff) or (model.is_dense and len(units) <= 2 * DENSE_ORDER):
            matrix = _dense(stiff.T @ stiff) - (0 if rows is None else _dense(rows.T @ rows))
            matrix[:d, :d] += model.base
            matrix[range(d, len(units)), range(d, len(units))] += self.tether
            units = 1 / np.sqrt(np.abs(matrix.diagonal()))
            factor, pivots, failure = linalg.lapack.dgetrf(matrix * units * units[:, None])
            if failure:
                raise linalg.LinAlgError("the model is singular")
            return lambda b: units * linalg.lapack.dgetrs(factor, pivots, units * b)[0]
        scale, stiff = sparse.diags_array(units), sparse.csr_array(stiff)
        base = sparse.csr_array(model.base) if model.is_dense else sparse.diags_array(model.base)
        short = np.diff(stiff.indptr) <= 8  # Long rows would fill the matrix, and become its border.
        inner = sparse.block_diag([base, sparse.diags_array(self.tether)]) + stiff[short].T @ stiff[short]
        border = sparse.vstack([stiff[~short], *([] if rows is None else [rows])]) @ scale
        signs = np.where(np.arange(border.shape[0]) < np.count_nonzero(~short), -1.0, 1.0)
        system = sparse.block_array([[scale @ inner @ scale, border.T], [border, sparse.diags_array(signs)]])
        factor = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-6)

        def padded(b: Array) -> Array:
            return np.pad(b, [(0, system.shape[0] - len(b))] + [(0, 0)] * (b.ndim - 1))

        low_rank = padded((model.rows * units[:d]).T)
        solved = factor.solve(low_rank) if low_rank.size else low_rank
        capacitance = np.linalg.inv(np.diag(1 / model.signs) + low_rank.T @ solved)

        def solve(b: Array) -> Array:
            z = factor.solve(padded(units * b))
            return units * (z - solved @ (capacitance @ (low_rank.T @ z)))[: len(units)]

        return solve

    @staticmethod
    def _joined(parts: list[Array]) -> Array:
        return np.concatenate(parts) if parts else np.empty(0)


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
