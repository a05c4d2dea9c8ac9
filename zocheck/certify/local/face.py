"""How stiffly the penalties hold a solution: the generalised Hessian of psi, read from its prox.

Along an eigenvector with stiffness c, the prox with step s multiplies a displacement by 1 / (1 + s c). A zero
of an l1 penalty or an active bound has c = inf, and a free coordinate c = 0. Nothing here asks the black box.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from zocheck.problem import Penalty, Point, Problem
from zocheck.problem.arrays import Array, Matrix

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Modes:
    """A symmetric matrix by its eigenvalues and eigenvectors. `vectors` is None if it is diagonal."""

    values: Array
    vectors: Matrix | None

    @property
    def basis(self) -> Matrix:
        return sparse.eye_array(len(self.values), format="csr") if self.vectors is None else self.vectors


@dataclass(frozen=True, eq=False)
class Face:
    """One linear picture of the penalties.

    Attributes
    ----------
    blocks : tuple of Modes
        The stiffness of each penalty.
    felt : ndarray of shape (d,)
        0 for a coordinate whose moves the black box does not feel, because they leave its bounds; else 1.
    """

    blocks: tuple[Modes, ...]
    felt: Array


def modes(matrix: Matrix) -> Modes:
    """Decompose a symmetric matrix, each uncoupled part on its own."""
    matrix = sparse.csr_array(matrix)
    count, labels = connected_components(matrix != 0, directed=False)
    if count == len(labels):
        return Modes(matrix.diagonal(), None)
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(labels))[:-1])
    values, vectors = zip(*(np.linalg.eigh(matrix[part][:, part].toarray()) for part in parts), strict=True)
    return Modes(np.concatenate(values), sparse.block_diag(vectors, format="csr")[np.argsort(order)])


def faces(problem: Problem, solution: Point, curvature: float, radii: tuple[float, ...]) -> tuple[Face, ...]:
    """The pictures that differ, for moves of x of these sizes.

    A zero that its weight barely holds is stiff for a tiny move and free for a larger one, and either
    can be the less stable. So a verdict has to hold for all of them.
    """
    found: list[Face] = []
    for radius in radii:
        blocks = []
        parts = zip(problem.penalties, solution.y, problem.B_operators, problem.B_norms2, strict=True)
        for penalty, y, B, norm2 in parts:
            gain = (problem.A_norm2 or 1.0) / (norm2 or 1.0)
            step = gain / curvature
            blocks.append(_stiffness(penalty, y + step * B.tdot(solution.dual), step, radius * gain**0.5))
        if not found or not all(map(_alike, blocks, found[-1].blocks)):
            found.append(Face(tuple(blocks), np.ones(problem.d)))
    if problem.loss.bounds is not None:
        lower, upper = problem.loss.bounds
        inside = np.minimum(solution.x - lower, upper - solution.x) > radii[-1]
        if not inside.all():
            found.append(Face(found[0].blocks, inside.astype(float)))
    return tuple(found)


def _stiffness(penalty: Penalty, at: Array, step: float, radius: float) -> Modes:
    """From the slopes of the prox across `radius`."""
    columns = []
    for k in range(len(at)):
        ahead, behind = at.copy(), at.copy()
        ahead[k] += radius
        behind[k] -= radius
        width = ahead[k] - behind[k]
        slopes = (np.array(penalty.prox(ahead, step)) - penalty.prox(behind, step)) / width
        columns.append(sparse.csr_array(np.where(np.abs(slopes) > _ROUNDING, slopes, 0.0)[None]))
    jacobian = sparse.vstack(columns)
    found = modes((jacobian + jacobian.T) / 2)
    shrink = np.where(found.values > 1 - _ROUNDING, 1.0, found.values)
    stiffness = np.divide(1 - shrink, step * shrink, out=np.full(len(at), np.inf), where=shrink > _ROUNDING)
    return Modes(stiffness, found.vectors)


def _alike(one: Modes, other: Modes) -> bool:
    return np.allclose(np.sort(one.values), np.sort(other.values), rtol=0.02, atol=0)


def restoring(problem: Problem, face: Face, rho: float) -> Array:
    """The Hessian in x of min_y psi(y) + rho |A x + B y - c|^2 / 2: the curvature that the penalties add."""
    A = sparse.csr_array(problem.A)
    B = sparse.hstack(
        [sparse.csr_array(B) @ own.basis for B, own in zip(problem.B, face.blocks, strict=True)]
    )
    stiffness = np.concatenate([own.values for own in face.blocks])
    movable = np.flatnonzero(np.isfinite(stiffness))
    total = (A.T @ A).toarray()
    if len(movable):
        B = B.tocsc()[:, movable]
        diagonal = stiffness[movable] / rho + 1e-14 * (max(problem.B_norms2) or 1.0)
        coupling = (B.T @ A).toarray()
        total = total - coupling.T @ splu((B.T @ B + sparse.diags_array(diagonal)).tocsc()).solve(coupling)
    return rho * (total + total.T) / 2
