"""The solver's iteration, linearised at a solution, for many parameters at once.

Every array has one column for each run, and holds displacements from the solution. The columns share their
batches. With the same batches a column follows `solve` on a quadratic problem, up to rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from zocheck.certify.choice import Choice
from zocheck.certify.local.curvature import Hessians
from zocheck.certify.local.face import Face, Modes, modes, restoring
from zocheck.problem import Problem
from zocheck.problem.arrays import Array, Indices, Mask, Matrix
from zocheck.problem.operators import IdentityBlock
from zocheck.solver.iteration.reducers import distinct
from zocheck.solver.iteration.settings import default_h

RUN = np.dtype([("eta", float), ("rho", float), ("gain", float), ("face", int)])
"""What sets one column apart. `gain` multiplies every Hessian."""

_RIGID = 1e8
Map = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A problem near one solution, and the method's parameters other than eta and rho."""

    problem: Problem
    hessians: Hessians
    faces: tuple[Face, ...]
    choice: Choice

    @property
    def rigid_rho(self) -> float:
        """A rho at which the constraint does not give at all, as in the proximal methods."""
        return _RIGID * self.hessians.norm / (self.problem.A_norm2 or 1.0)

    @cached_property
    def constraint(self) -> Modes:
        """A^T A."""
        return modes(self.problem.A.T @ self.problem.A)

    @cached_property
    def penalties(self) -> tuple[Modes, ...]:
        """The stiffness in x of all penalties together, for each face."""
        return tuple(modes(restoring(self.problem, face, self.rigid_rho)) for face in self.faces)

    @property
    def remembered(self) -> int:
        """The numbers that one run keeps for the samples."""
        n, rank, d = self.hessians.directions.shape
        return n * (rank + d * (self.hessians.shared is not None))


class LinearRuns:
    """Runs that start from x, with y, lambda at the solution. Without batches the gradient is exact."""

    def __init__(self, model: LocalModel, runs: np.ndarray, x: Array) -> None:
        problem = model.problem
        self.model, self.t = model, 0
        self.x = np.repeat(x[:, None], len(runs), axis=1)
        self.y = [np.zeros((size, len(runs))) for size in problem.sizes]
        self.dual, self.residual = np.zeros((problem.p, len(runs))), problem.A @ self.x
        self._has_epochs = model.choice.has_epochs
        self._memory: list[Array] = []
        self._A, self._At = _product(problem.A), _product(problem.A.T)
        self._B = [_block(*pair) for pair in zip(problem.B, problem.B_operators, strict=True)]
        self._assemble(runs)

    @property
    def state(self) -> Array:
        """x, each y and lambda, one above the other."""
        return np.vstack([self.x, *self.y, self.dual])

    @state.setter
    def state(self, stacked: Array) -> None:
        problem = self.model.problem
        self.x, *self.y, self.dual = np.split(stacked.copy(), np.cumsum([problem.d, *problem.sizes]))
        self.residual = self._A(self.x)
        for (rows, B, _), y in zip(self._B, self.y, strict=True):
            self.residual[rows] += B(y)

    def keep(self, columns: Mask) -> None:
        """Drop all other runs."""
        self.x, self.dual, self.residual = (part[:, columns] for part in (self.x, self.dual, self.residual))
        self.y = [part[:, columns] for part in self.y]
        self._memory = [part.compress(columns, axis=-1) for part in self._memory]
        self._assemble(self.runs[columns])

    def advance(self, batch: Indices | None) -> None:
        x = self.x if self._felt is None else self.x * self._felt
        if batch is None:
            gradient = self.model.hessians.mean @ x
        else:
            gradient = (self._svrg if self._has_epochs else self._saga)(x, batch)
        gradient = self._gain * gradient
        self.t += 1
        if not self.model.choice.is_admm:
            self.x = self._x_solve(self.x - self._eta * gradient)
            return
        rho, residual = self._rho, self.residual
        for j, ((rows, B, Bt), (step, prox)) in enumerate(zip(self._B, self._y_steps, strict=True)):
            new = prox(self.y[j] - step * Bt(rho * residual[rows] - self.dual[rows]))
            residual[rows] += B(new - self.y[j])
            self.y[j] = new
        move = self._x_solve(self._At(self.dual - rho * residual) - gradient)
        self.x = self.x + move
        residual += self._A(move)
        self.dual -= rho * residual

    def _svrg(self, x: Array, batch: Indices) -> Array:
        hessians = self.model.hessians
        if self.t % self.model.choice.epoch_length == 0:
            self._memory = [x, hessians.mean @ x]
            return self._memory[1]
        anchor, mean = self._memory
        rows = hessians.directions[batch].reshape(-1, len(x))
        weights = hessians.weights[batch].reshape(-1, 1) / len(batch)
        gradient = rows.T @ (weights * (rows @ (x - anchor))) + mean
        return gradient if hessians.shared is None else gradient + hessians.shared @ (x - anchor)

    def _saga(self, x: Array, batch: Indices) -> Array:
        """The table holds each sample's last point, in the coordinates that its Hessian depends on."""
        hessians = self.model.hessians
        n, rank, d = hessians.directions.shape
        if not self._memory:
            self._memory = [hessians.mean @ x, (hessians.directions.reshape(-1, d) @ x).reshape(n, rank, -1)]
            self._memory += [] if hessians.shared is None else [np.repeat(x[None], n, axis=0)]
            return self._memory[0].copy()
        mean, table = self._memory[:2]
        idx, shares = distinct(batch)
        rows = hessians.directions[idx].reshape(-1, d)
        fresh = (rows @ x).reshape(len(idx), rank, -1)
        change = (fresh - table[idx]) * hessians.weights[idx, :, None]
        table[idx] = fresh
        total = rows.T @ change.reshape(len(rows), -1)
        if len(idx) == len(batch):
            gradient = mean + total / len(batch)
        else:
            gradient = mean + rows.T @ (change * shares[:, None, None]).reshape(len(rows), -1)
        if hessians.shared is not None:
            moved = x - self._memory[2][idx]
            self._memory[2][idx] = x
            gradient += hessians.shared @ np.tensordot(shares, moved, 1)
            total += hessians.shared @ moved.sum(axis=0)
        mean += total / n
        return gradient

    def _assemble(self, runs: np.ndarray) -> None:
        model, choice = self.model, self.model.choice
        self.runs = runs
        self._eta, self._rho, self._gain = (runs[name].copy() for name in ("eta", "rho", "gain"))
        felt = np.array([face.felt for face in model.faces])[runs["face"]].T
        self._felt = None if felt.all() else felt
        if not model.choice.is_admm:
            self._x_solve = _resolvent(model.penalties, runs["face"], self._eta)
            return
        if choice.r is None:
            inverse = _resolvent([model.constraint], 0 * runs["face"], self._eta * self._rho)
            self._x_solve = lambda force: inverse(self._eta * force)
        else:
            self._x_solve = lambda force: self._eta / choice.r * force
        h = self._rho * (default_h(model.problem, 1.0) if choice.h is None else choice.h / choice.rho)
        self._y_steps = list(self._proxes(h))

    def _proxes(self, h: Array) -> Iterator[tuple[Array, Map]]:
        for j, norm2 in enumerate(self.model.problem.B_norms2):
            step = 1 / (self._rho * norm2 + h)
            yield step, _resolvent([face.blocks[j] for face in self.model.faces], self.runs["face"], step)


def _resolvent(matrices: Sequence[Modes], which: Indices, steps: Array) -> Map:
    """Multiply column k by the inverse of I + steps[k] matrices[which[k]]."""
    used = np.unique(which)
    factors = [(which == k) / (1 + np.maximum(matrices[k].values, 0)[:, None] * steps) for k in used]
    if all(matrices[k].vectors is None for k in used):
        diagonal = np.sum(factors, axis=0)
        return lambda columns: diagonal * columns
    basis, factor = sparse.hstack([matrices[k].basis for k in used]), np.concatenate(factors)
    out, back = _product(basis.T), _product(basis)
    return lambda columns: back(factor * out(columns))


def _block(B: Matrix, operator: object) -> tuple[slice, Map, Map]:
    """The rows that a block of B touches, and its products on them."""
    if isinstance(operator, IdentityBlock):
        sign = operator.sign
        return operator.rows, lambda columns: sign * columns, lambda columns: sign * columns
    return slice(None), _product(B), _product(B.T)


def _product(matrix: Matrix) -> Map:
    """Multiplication in whichever form is quicker."""
    matrix = sparse.csr_array(matrix)
    entries = matrix.shape[0] * matrix.shape[1]
    return (matrix.toarray() if entries <= 2000 + 10 * matrix.nnz else matrix).__matmul__
