"""Problem (1) of the paper, and Definition 1's measure of stationarity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Matrix, as_floats, as_matrix, as_vector
from zocheck.problem.blackbox import BlackBox
from zocheck.problem.operators import IdentityBlock, as_operator
from zocheck.problem.penalties import L1, Box, Penalty, project_on_domain


@dataclass(frozen=True)
class Point:
    """A primal-dual point: x of shape (d,), the blocks y_j, and lambda of shape (p,)."""

    x: Array
    y: tuple[Array, ...]
    dual: Array


@dataclass(frozen=True)
class Stationarity:
    """The squared parts of dist(0, dL): in x, in all y_j, and in lambda."""

    x2: float
    y2: float
    feasibility2: float

    @property
    def total(self) -> float:
        """dist(0, dL)^2 of Definition 1."""
        return self.x2 + self.y2 + self.feasibility2


class Problem:
    """Minimise f(x) + sum_j psi_j(y_j) subject to A x + sum_j B_j y_j = c.

    Parameters
    ----------
    loss : BlackBox
    A : dense or sparse matrix of shape (p, d)
    B : list of dense or sparse matrices of shapes (p, q_j)
    c : array of shape (p,), optional
        Zero by default.
    penalties : list of Penalty
        One for each block.
    """

    def __init__(
        self,
        loss: BlackBox,
        A: Matrix,
        B: Sequence[Matrix],
        c: ArrayLike | None = None,
        *,
        penalties: Sequence[Penalty],
    ) -> None:
        self.loss = _as_loss(loss)
        self.A = as_matrix("A", A)
        self.n, self.d, self.p = loss.n, loss.d, self.A.shape[0]
        if self.A.shape[1] != self.d:
            raise InputError(f"A has {self.A.shape[1]} columns, but the loss has d = {self.d}")
        if not isinstance(B, list | tuple) or not isinstance(penalties, list | tuple):
            raise InputError("B and penalties must be lists with one entry for each block")
        if len(B) != len(penalties) or not B:
            raise InputError(f"there are {len(B)} blocks B and {len(penalties)} penalties; give one of each")
        self.B = tuple(as_matrix(f"B[{j}]", block) for j, block in enumerate(B))
        self.k = len(self.B)
        for j, block in enumerate(self.B):
            if block.shape[0] != self.p:
                raise InputError(f"B[{j}] has {block.shape[0]} rows, but A has {self.p}")
        self.c = as_vector("c", 0.0 if c is None else c, self.p)
        self.sizes = tuple(block.shape[1] for block in self.B)
        self.penalties = tuple(map(_as_penalty, penalties, self.sizes))
        self.A_operator = as_operator(self.A)
        self.B_operators = tuple(map(as_operator, self.B))

    @classmethod
    def composite(cls, loss: BlackBox, terms: Sequence[Penalty | tuple[Penalty, Matrix]] = ()) -> Problem:
        """Minimise f(x) + sum_j psi_j(D_j x), split as y_j = D_j x.

        Each term is a penalty (D_j = I) or a pair (penalty, D_j). Overlapping groups become one block of
        copies. The `bounds` of the loss become a last `Box` term, unless one within them is there.

        Returns
        -------
        Problem
            With a block for each term, in order.

        Examples
        --------
        >>> loss = zc.BlackBox(lambda x, i: np.sum((x - i) ** 2), n=5, d=3)
        >>> zc.Problem.composite(loss, [zc.L1(0.1), (zc.L1(1.0), np.diff(np.eye(3), axis=0))]).sizes
        (3, 2)
        """
        d = _as_loss(loss).d
        if not isinstance(terms, list | tuple):
            raise InputError("terms must be a list of penalties and of pairs (penalty, matrix)")
        blocks = [_as_block(term, d) for term in terms]
        if loss.bounds is not None and not any(_lies_within(term, *loss.bounds) for term in terms):
            blocks.append(_as_block(Box(*loss.bounds), d))
        penalties, maps = zip(*(blocks or [_as_block(L1(0.0), d)]), strict=True)
        A = sparse.vstack(maps, format="csr")
        starts = np.cumsum([0, *(D.shape[0] for D in maps)])
        B = [-sparse.eye_array(A.shape[0], D.shape[0], k=-starts[j]) for j, D in enumerate(maps)]
        return cls(loss, A, B, penalties=penalties)

    def __repr__(self) -> str:
        return f"Problem(n={self.n}, d={self.d}, p={self.p}, penalties={list(self.penalties)})"

    @property
    def A_norm2(self) -> float:
        """The largest eigenvalue of A^T A."""
        return self.A_operator.norm2

    @property
    def B_norms2(self) -> tuple[float, ...]:
        """The largest eigenvalue of each B_j^T B_j."""
        return tuple(block.norm2 for block in self.B_operators)

    @cached_property
    def maps(self) -> tuple[Matrix, ...] | None:
        """The matrices D_j if the constraint says no more and no less than y_j = D_j x."""
        blocks = [block for block in self.B_operators if isinstance(block, IdentityBlock)]
        cover = np.zeros(self.p)
        for block in blocks:
            cover[block.rows] += 1
        if len(blocks) < self.k or (cover != 1).any() or self.c.any():
            return None
        return tuple(-block.sign * self.A[block.rows] for block in blocks)

    def residual(self, x: Array, y: Sequence[Array]) -> Array:
        """A x + sum_j B_j y_j - c."""
        residual = self.A_operator.dot(x) - self.c
        for block, part in zip(self.B_operators, y, strict=True):
            residual += block.dot(part)
        return residual

    def penalty(self, y: Sequence[Array]) -> float:
        """sum_j psi_j(y_j)."""
        return float(sum(penalty.value(part) for penalty, part in zip(self.penalties, y, strict=True)))

    def objective(
        self, x: ArrayLike, y: Sequence[Array] | None = None, f_value: float | None = None
    ) -> float:
        """The objective, which costs n values unless `f_value` = f(x) is given.

        Where y_j = D_j x, the penalties are taken at D_j x, so the value is one that x attains. Given `y`,
        a D_j x just outside a box gives way to y_j. For any other constraint they are taken at `y`.
        """
        x = np.asarray(x, dtype=np.float64)
        if self.maps is not None:
            images = [D @ x for D in self.maps]
            if y is not None:
                parts = zip(self.penalties, images, y, strict=True)
                images = [image if math.isfinite(psi.value(image)) else part for psi, image, part in parts]
            y = images
        elif y is None:
            raise InputError("this constraint does not determine y from x, so the objective needs y too")
        return (self.loss.mean(x) if f_value is None else f_value) + self.penalty(y)

    def augmented_lagrangian(
        self, x: Array, y: Sequence[Array], dual: Array, rho: float, f_value: float | None = None
    ) -> float:
        """L_rho(x, y, lambda), which costs n values unless `f_value` = f(x) is given."""
        residual = self.residual(x, y)
        coupling = float(residual @ (rho / 2 * residual - dual))
        return (self.loss.mean(x) if f_value is None else f_value) + self.penalty(y) + coupling

    def stationarity(self, x: Array, y: Sequence[Array], dual: Array, gradient: Array) -> Stationarity:
        """Definition 1's measure, given `gradient` = grad f(x) or an estimate of it."""
        in_x, residual = gradient - self.A_operator.tdot(dual), self.residual(x, y)
        blocks = zip(self.penalties, y, self.B_operators, strict=True)
        in_y = np.array([penalty.subdiff_distance(part, block.tdot(dual)) for penalty, part, block in blocks])
        return Stationarity(float(in_x @ in_x), float(in_y @ in_y), float(residual @ residual))

    def start(self, x0: ArrayLike | None = None, y0: Any = None, dual0: ArrayLike | None = None) -> Point:
        """A checked start. By default x = 0, y_j = D_j x (or 0) and lambda = 0, within the domains."""
        x = self.loss.clip(np.zeros(self.d)) if x0 is None else as_vector("x0", x0, self.d)
        if (self.loss.clip(x) != x).any():
            raise InputError(f"x0 leaves the loss's bounds at coordinate {np.argmax(self.loss.clip(x) != x)}")
        if y0 is None:
            guess = map(np.zeros, self.sizes) if self.maps is None else (D @ x for D in self.maps)
            y = tuple(map(project_on_domain, self.penalties, guess))
        else:
            y = self._as_blocks(y0)
        return Point(x, y, as_vector("dual0", 0.0 if dual0 is None else dual0, self.p))

    def _as_blocks(self, y0: Any) -> tuple[Array, ...]:
        parts = list(y0) if np.iterable(y0) else []
        if all(np.ndim(part) == 0 for part in parts):
            joined = as_vector("y0", as_floats("y0", y0), sum(self.sizes))
            return tuple(np.split(joined, np.cumsum(self.sizes)[:-1]))
        if len(parts) != self.k:
            raise InputError(f"y0 has {len(parts)} blocks, but the problem has {self.k}")
        return tuple(as_vector(f"y0[{j}]", part, self.sizes[j]) for j, part in enumerate(parts))


def _as_loss(loss: Any) -> BlackBox:
    if not isinstance(loss, BlackBox):
        raise InputError(f"the loss must be a BlackBox(fun, n=..., d=...), not {type(loss).__name__}")
    return loss


def _as_penalty(penalty: Any, size: int) -> Penalty:
    if not isinstance(penalty, Penalty):
        raise InputError(f"a penalty must be an instance of a subclass of Penalty, not {penalty!r}")
    penalty.check_size(size)
    return penalty


def _as_block(term: Any, d: int) -> tuple[Penalty, Matrix]:
    is_pair = isinstance(term, tuple | list) and len(term) == 2
    penalty, D = term if is_pair else (term, sparse.eye_array(d))
    D = sparse.csr_array(as_matrix(f"the matrix of {penalty!r}", D))
    if D.shape[1] != d:
        raise InputError(f"the matrix of {penalty!r} has {D.shape[1]} columns, but the loss has d = {d}")
    lifted = _as_penalty(penalty, D.shape[0]).lifted(D.shape[0])
    return (penalty, D) if lifted is None else (lifted[1], lifted[0] @ D)


def _lies_within(term: Any, lower: Array, upper: Array) -> bool:
    return isinstance(term, Box) and bool((term.lower >= lower).all() and (term.upper <= upper).all())
