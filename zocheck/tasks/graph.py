"""The graph of the fused lasso, from a sparse Gaussian graphical model of the features.

With S the correlation matrix, the graphical lasso is

    minimise  -log det P + trace(S P) + alpha sum_ij |P_ij|,

and i -- j is an edge where P_ij is not zero. The diagonal is penalised too, which gives a unique,
well-conditioned solution even if columns are collinear. P is block diagonal over the connected
components of |S_ij| > alpha, so only those blocks of S are ever dense.

scikit-learn's `graphical_lasso(S + alpha I, alpha)` solves the same problem, and a test compares the
two. It is not used because it does not converge, or raises, on features as collinear as breast-cancer's.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

from zocheck.errors import InputError, ZocheckError

DEFAULT_ALPHA = 0.1
MAX_BLOCK = 400
_ENTRIES_PER_CHUNK = 2**20
_GAP_PER_COLUMN = 1e-10
_MAX_ITERATIONS = 5000


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph on the features.

    Attributes
    ----------
    edges : ndarray of shape (m, 2)
        Pairs i < j, in lexicographic order.
    d : int
        The number of features.
    alpha : float
        The weight of the l1 penalty.
    gap : float
        The duality gap of the fit, summed over its blocks.
    exact : bool
        False if a component was too large, and was fitted in pieces with no edges between them.
    """

    edges: NDArray[np.intp]
    d: int
    alpha: float
    gap: float
    exact: bool

    @property
    def matrix(self) -> sparse.csr_array:
        """The matrix of shape (m, d) with a row e_i - e_j for each edge."""
        m = len(self.edges)
        entries = (np.tile([1.0, -1.0], m), self.edges.ravel(), 2 * np.arange(m + 1))
        return sparse.csr_array(entries, shape=(m, self.d))


@dataclass(frozen=True, eq=False)
class PrecisionFit:
    """A sparse inverse covariance, and a bound on how far its objective is from the least."""

    precision: NDArray[np.float64]
    gap: float


def feature_graph(features: Any, alpha: float = DEFAULT_ALPHA, *, max_block: int = MAX_BLOCK) -> Graph:
    """Fit the graphical lasso to the columns' correlations, and return its graph.

    Parameters
    ----------
    features : array or sparse matrix of shape (n, d)
        Constant columns get no edges.
    alpha : float
        In (0, 1]; the larger, the fewer edges.
    max_block : int
        A component with more columns is cut at its weakest correlations.

    Returns
    -------
    Graph
        Its `matrix` has a row e_i - e_j for each of its `edges`.

    Examples
    --------
    >>> zc.feature_graph([[1, 2, 1], [2, 4, -1], [3, 7, -1], [4, 8, 1]], alpha=0.5).edges
    array([[0, 1]])
    """
    if not 0 < alpha <= 1:
        raise InputError(f"the graph's alpha must be in (0, 1], not {alpha}")
    columns = _Standardised.of(features)
    strong = _strong_correlations(columns, alpha)
    labels = csgraph.connected_components(strong, directed=False)[1]
    exact = bool(np.bincount(labels).max(initial=0) <= max_block)
    if not exact:
        labels = _cut_components(strong, labels, max_block)
    found, gap = [np.empty((0, 2), dtype=np.intp)], 0.0
    for block in _blocks(labels):
        fit = graphical_lasso(columns.correlation(block), alpha)
        found.append(columns.index[block[np.argwhere(np.triu(fit.precision, 1))]])
        gap += fit.gap
    return Graph(np.unique(np.concatenate(found), axis=0), np.shape(features)[1], alpha, gap, exact)


def graphical_lasso(covariance: NDArray[np.float64], alpha: float) -> PrecisionFit:
    """Solve one dense block by ADMM, until the duality gap shows that it is solved."""
    size = len(covariance)
    estimate, dual, rho = np.eye(size) / (1 + alpha), alpha * np.eye(size), math.sqrt(alpha)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        values, vectors = np.linalg.eigh(rho * estimate - dual - covariance)
        smooth = (vectors * ((values + np.sqrt(values**2 + 4 * rho)) / (2 * rho))) @ vectors.T
        previous = estimate
        target = 0.8 * (smooth + smooth.T) - 0.6 * previous + dual / rho  # over-relaxed by 1.6
        shrinkage = np.clip(target, -alpha / rho, alpha / rho)
        estimate, dual = target - shrinkage, rho * shrinkage
        if iteration % 10 == 0:
            gap = _duality_gap(covariance, alpha, estimate, dual)
            if gap <= _GAP_PER_COLUMN * size:
                return PrecisionFit(estimate, max(gap, 0.0))
            if iteration <= _MAX_ITERATIONS // 10:
                rho *= _rebalance(
                    np.linalg.norm(smooth - estimate), rho * np.linalg.norm(estimate - previous)
                )
    raise ZocheckError(f"the graphical lasso did not converge on {size} columns; raise its alpha ({alpha})")


def _rebalance(primal_residual: Any, dual_residual: Any) -> float:
    if primal_residual > 10 * dual_residual:
        return 2.0
    return 0.5 if dual_residual > 10 * primal_residual else 1.0


def _duality_gap(covariance: NDArray, alpha: float, precision: NDArray, dual: NDArray) -> float:
    """Any `dual` with entries in [-alpha, alpha] bounds the objective below by log det(S + dual) + size."""
    try:
        roots = [np.linalg.cholesky(matrix).diagonal() for matrix in (precision, covariance + dual)]
    except np.linalg.LinAlgError:
        return math.inf
    linear = np.vdot(covariance, precision) + alpha * np.abs(precision).sum()
    return float(linear - 2 * np.log(roots).sum() - len(covariance))


@dataclass(frozen=True, eq=False)
class _Standardised:
    """The non-constant columns, as the rows of Z, scaled so that S = Z Z^T - mean mean^T."""

    rows: sparse.csr_array
    mean: NDArray[np.float64]
    index: NDArray[np.intp]

    @classmethod
    def of(cls, features: Any) -> _Standardised:
        rows = sparse.csr_array(sparse.csr_array(features, dtype=np.float64).T, copy=True)
        n = rows.shape[1]
        low, high = (np.ravel(bound.toarray()) for bound in (rows.min(axis=1), rows.max(axis=1)))
        index = np.flatnonzero(low < high)
        rows, low, high = rows[index], low[index], high[index]
        counts = np.diff(rows.indptr)
        # A column with a large offset has no zeros: shifting it costs nothing and avoids cancellation.
        rows.data -= np.repeat(np.where(counts == n, low, 0.0), counts)
        rows.data /= np.repeat(high - low, counts)
        mean = rows.sum(axis=1) / n
        deviation = np.sqrt(rows.power(2).sum(axis=1) / n - mean**2)
        rows.data /= np.repeat(deviation * math.sqrt(n), counts)
        return cls(rows, mean / deviation, index)

    def correlation(self, block: NDArray[np.intp]) -> NDArray[np.float64]:
        rows = self.rows[block]
        return (rows @ rows.T).toarray() - np.outer(self.mean[block], self.mean[block])


def _strong_correlations(columns: _Standardised, alpha: float) -> sparse.csr_array:
    """The entries |S_ij| > alpha, each in at least one triangle.

    Columns that share no sample have S_ij = -mean_i mean_j, which passes alpha only if one of the two
    has mean^2 > alpha. Such columns are well filled, hence few, and only their rows of S are formed densely.
    """
    rows, mean = columns.rows, columns.mean
    size = len(mean)
    samples = rows.T.tocsr()
    filled = mean**2 > alpha
    reach = np.minimum((rows != 0) @ np.diff(samples.indptr).astype(np.int64), size)
    chunk_of = np.cumsum(np.where(filled, size, reach)) // _ENTRIES_PER_CHUNK
    bounds = [0, *(np.flatnonzero(np.diff(chunk_of)) + 1), size]
    parts = []
    for start, stop in itertools.pairwise(bounds):
        part = rows[start:stop] @ samples
        own = mean[start:stop]
        dense_rows = np.repeat(filled[start:stop], np.diff(part.indptr))
        part.data -= np.where(dense_rows, 0.0, np.repeat(own, np.diff(part.indptr)) * mean[part.indices])
        part = abs(
            part - sparse.csr_array((own * filled[start:stop])[:, None]) @ sparse.csr_array(mean[None])
        )
        part.data[part.data <= alpha] = 0.0
        part.eliminate_zeros()
        parts.append(part)
    return sparse.csr_array(sparse.vstack(parts, format="csr"))


def _cut_components(strong: sparse.csr_array, labels: NDArray, max_block: int) -> NDArray:
    """Join columns along a maximum spanning forest, strongest first, while blocks stay small enough."""
    forest = csgraph.minimum_spanning_tree(-strong).tocoo()
    blocks = DisjointSet(range(len(labels)))
    for edge in np.argsort(forest.data, kind="stable"):
        i, j = int(forest.row[edge]), int(forest.col[edge])
        if blocks.subset_size(i) + blocks.subset_size(j) <= max_block:
            blocks.merge(i, j)
    return np.array([blocks[i] for i in range(len(labels))])


def _blocks(labels: NDArray) -> Iterator[NDArray[np.intp]]:
    """The members of each block of two or more, in ascending order."""
    shared = np.flatnonzero(np.bincount(labels)[labels] > 1)
    if shared.size:
        members = shared[np.argsort(labels[shared], kind="stable")]
        yield from np.split(members, np.flatnonzero(np.diff(labels[members])) + 1)
