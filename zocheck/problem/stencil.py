"""Values of the loss along the coordinate axes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zocheck.problem.arrays import Array, Indices


@dataclass(frozen=True)
class SparseStencil:
    """The values f_i(x + steps[r, j] e_j) of k samples that each depend on few coordinates.

    Attributes
    ----------
    centre : ndarray of shape (k,)
        f_i(x), which is also the value along every coordinate that is not listed.
    indptr : ndarray of shape (k + 1,)
        Sample a lists the coordinates ``cols[indptr[a]:indptr[a + 1]]``, each at most once.
    cols : ndarray of shape (nnz,)
    values : ndarray of shape (s, nnz)
        One row for each row of `steps`.
    """

    centre: Array
    indptr: Indices
    cols: Indices
    values: Array

    def dense(self, d: int) -> Array:
        """All values, with shape (s, k, d)."""
        k = len(self.centre)
        values = np.empty((len(self.values), k, d))
        values[:] = self.centre[:, None]
        values[:, np.repeat(np.arange(k), np.diff(self.indptr)), self.cols] = self.values
        return values
