"""Products with the constraint's matrices, and their norms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from zocheck.problem.arrays import Array, Matrix

_DENSE_GRAM_ORDER = 32


@dataclass(frozen=True)
class IdentityBlock:
    """A (height, width) matrix that is `sign` times the identity on `rows`, and zero elsewhere."""

    rows: slice
    sign: float
    height: int
    norm2: float = 1.0

    def dot(self, vector: Array) -> Array:
        product = np.zeros(self.height)
        product[self.rows] = self.sign * vector
        return product

    def tdot(self, vector: Array) -> Array:
        return self.sign * vector[self.rows]


class GeneralMatrix:
    """Any dense or sparse matrix, with its transpose at hand."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._transpose = matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T

    def dot(self, vector: Array) -> Array:
        return self._matrix @ vector

    def tdot(self, vector: Array) -> Array:
        return self._transpose @ vector

    @cached_property
    def norm2(self) -> float:
        """The squared spectral norm."""
        tall, wide = self._matrix, self._transpose
        if tall.shape[0] < tall.shape[1]:
            tall, wide = wide, tall
        order = tall.shape[1]
        if ((tall != 0).sum(axis=1) <= 1).all():
            return float((tall * tall).sum(axis=0).max())
        if not sparse.issparse(tall):
            return float(np.linalg.eigvalsh(wide @ tall)[-1])
        if order <= _DENSE_GRAM_ORDER:
            return float(np.linalg.eigvalsh((wide @ tall).toarray())[-1])
        gram = LinearOperator((order, order), matvec=lambda v: wide @ (tall @ v), dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(order)
        if order <= 2000:
            return float(eigsh(gram, k=1, v0=start, ncv=_DENSE_GRAM_ORDER, return_eigenvectors=False)[0])
        # Long difference operators have clustered eigenvalues, on which full accuracy takes minutes.
        # An overestimate is safe wherever the norm is used.
        return 1.0001 * float(eigsh(gram, k=1, v0=start, tol=1e-5, return_eigenvectors=False)[0])


Operator = IdentityBlock | GeneralMatrix


def as_operator(matrix: Matrix) -> Operator:
    """The quickest way to multiply by `matrix`."""
    height, width = matrix.shape
    rows, cols = matrix.nonzero()
    if len(rows) == width and (cols == np.arange(width)).all() and (rows == rows[0] + cols).all():
        entries = matrix.data if sparse.issparse(matrix) else matrix[rows, cols]
        if abs(entries[0]) == 1 and (entries == entries[0]).all():
            return IdentityBlock(slice(int(rows[0]), int(rows[0]) + width), float(entries[0]), height)
    return GeneralMatrix(matrix)


def is_identity(matrix: Matrix) -> bool:
    operator = as_operator(matrix)
    return isinstance(operator, IdentityBlock) and operator.sign == 1 and matrix.shape[0] == matrix.shape[1]
