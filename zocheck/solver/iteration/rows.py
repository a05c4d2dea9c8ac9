"""Gradient estimates of several samples, stored by their nonzeros."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zocheck.problem.arrays import Array, Indices


@dataclass(frozen=True)
class Rows:
    """A (k, d) matrix in CSR form. SciPy's takes longer to build than a small iteration takes to run."""

    indptr: Indices
    cols: Indices
    values: Array
    d: int

    @classmethod
    def from_dense(cls, matrix: Array) -> Rows:
        rows, cols = matrix.nonzero()
        return cls(rows.searchsorted(np.arange(len(matrix) + 1)), cols, matrix[rows, cols], matrix.shape[1])

    @classmethod
    def stack(cls, parts: Sequence[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        indptr = np.concatenate([[0], *(part.lengths for part in parts)]).cumsum()
        cols = np.concatenate([part.cols for part in parts])
        return cls(indptr, cols, np.concatenate([part.values for part in parts]), parts[0].d)

    @property
    def lengths(self) -> Indices:
        return self.indptr[1:] - self.indptr[:-1]

    def take(self, idx: Indices) -> Rows:
        starts = self.indptr[idx]
        lengths = self.indptr[idx + 1] - starts
        indptr = np.zeros(len(idx) + 1, dtype=np.intp)
        lengths.cumsum(out=indptr[1:])
        entries = np.arange(indptr[-1]) + (starts - indptr[:-1]).repeat(lengths)
        return Rows(indptr, self.cols[entries], self.values[entries], self.d)

    def sum(self, weights: Array | None = None) -> Array:
        """The sum of the rows, each times its weight."""
        values = self.values if weights is None else self.values * weights.repeat(self.lengths)
        return np.bincount(self.cols, values, self.d).astype(np.float64, copy=False)

    def dense(self) -> Array:
        matrix = np.zeros((len(self.indptr) - 1, self.d))
        matrix[np.arange(len(matrix)).repeat(self.lengths), self.cols] = self.values
        return matrix
