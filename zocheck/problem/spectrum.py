"""The spectrum of A^T A, the rank of A, and the range condition.

Certificates rest on these numbers, so a rank that rounding could decide either way is reported as doubtful.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

_EPS = float(np.finfo(float).eps)
_DENSE_ENTRIES = 1_000_000
_GRAM_ENTRIES = 20_000_000
_CLEAR_SINGULAR_VALUE = 1e-8  # of the largest; an SVD resolves far smaller ones than a Gram matrix
_CLEAR_EIGENVALUE = 1e-12
_CLEAR_RESIDUAL = 1e-7


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues of A^T A that the theorems use.

    For a large sparse A, `largest` may err upwards (by about 1e-4 of it) and `least_nonzero` downwards.

    Attributes
    ----------
    shape : tuple of int
        (p, d).
    rank : int
    largest, least_nonzero : float
        Both are 0 if A is.
    doubt : str or None
        Why the other fields cannot be relied on.
    """

    shape: tuple[int, int]
    rank: int
    largest: float
    least_nonzero: float
    doubt: str | None = None

    @property
    def least(self) -> float:
        """The least eigenvalue, which is 0 unless A has full column rank."""
        return self.least_nonzero if self.rank == self.shape[1] else 0.0

    @property
    def full_row_rank(self) -> bool:
        return self.doubt is None and self.rank == self.shape[0]


def spectrum(A: Any) -> Spectrum:
    """Analyse a dense or sparse matrix of shape (p, d). A large sparse one is never made dense."""
    shape = (int(A.shape[0]), int(A.shape[1]))
    A = _compact(A)
    scale = float(np.abs(A.data if sparse.issparse(A) else A).max(initial=0.0))
    if scale == 0:
        return Spectrum(shape, 0, 0.0, 0.0)
    if not 1e-100 < scale < 1e100:
        return Spectrum(shape, 0, math.nan, math.nan, f"its largest entry, {scale:g}, is out of range")
    if not sparse.issparse(A):
        return _from_singular_values(shape, linalg.svdvals(A))
    for rows in (A, sparse.csr_array(A.T)):
        if np.diff(rows.indptr).max() == 1:
            return _from_singular_values(shape, np.sqrt(rows.power(2).sum(axis=0)), exact=True)
    if _is_small(A):
        return _from_singular_values(shape, linalg.svdvals(A.toarray()))
    return _sparse_spectrum(shape, _upright(A))


def range_condition(A: Any, B: Sequence[Any], c: Any, of_A: Spectrum) -> bool | None:
    """Whether c and the columns of every B_j lie in Im A; None if rounding could decide it."""
    if of_A.doubt is not None:
        return None
    if of_A.full_row_rank:
        return True
    columns = sparse.hstack([sparse.csr_array(block) for block in B], format="csc")
    columns.eliminate_zeros()
    axes = np.unique(columns.indices[columns.indptr[:-1][np.diff(columns.indptr) == 1]])
    if axes.size > of_A.rank:
        return False
    probes = _probes(columns, np.asarray(c, dtype=float))
    if probes.size == 0 or of_A.rank == 0:
        return probes.size == 0
    outside = _outside_range(_compact(A), probes, of_A)
    if outside is None:
        return None
    worst = float(np.linalg.norm(outside, axis=0).max())
    rounding = 20 * _EPS * math.sqrt(max(of_A.shape) * of_A.largest / of_A.least_nonzero)
    if worst <= min(rounding, _CLEAR_RESIDUAL / 100):
        return True
    return False if worst > max(rounding, _CLEAR_RESIDUAL) else None


def _is_small(A: Any) -> bool:
    return A.shape[0] * A.shape[1] <= _DENSE_ENTRIES


def _compact(A: Any) -> Any:
    """A float copy, as CSR without stored zeros unless it is dense in earnest."""
    if not sparse.issparse(A) and 10 * np.count_nonzero(A) > np.size(A):
        return np.asarray(A, dtype=float)
    matrix = sparse.csr_array(A, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _upright(A: Any) -> Any:
    return A if A.shape[0] >= A.shape[1] else sparse.csr_array(A.T)


def _from_singular_values(shape: tuple[int, int], values: np.ndarray, *, exact: bool = False) -> Spectrum:
    top = float(values.max())
    kept = values[values > (0.0 if exact else max(shape) * _EPS * top)]
    least = float(kept.min())
    doubt = None
    if least < _CLEAR_SINGULAR_VALUE * top:
        doubt = f"a singular value is {least / top:.1e} of the largest, too near zero to settle the rank"
    return Spectrum(shape, int(kept.size), top**2, least**2, doubt)


def _sparse_spectrum(shape: tuple[int, int], tall: Any) -> Spectrum:
    size = tall.shape[1]
    largest = _largest_eigenvalue(tall)
    lone_rows = tall[np.flatnonzero(np.diff(tall.indptr) == 1)]
    low = float(lone_rows.power(2).sum(axis=0).min())
    high = min(float(tall.power(2).sum(axis=0).min()), float(np.sum(tall.sum(axis=1) ** 2)) / size)
    clear = _CLEAR_EIGENVALUE * largest
    if low > clear and (high <= low * (1 + 1e-9) or not _gram_fits(tall)):
        return Spectrum(shape, size, largest, low)
    if not _gram_fits(tall):
        return Spectrum(shape, 0, largest, math.nan, "its Gram matrix is too large and dense to factorise")
    gram = _Gram(tall)
    nullity = gram.count_below(clear)
    if nullity is None or (nullity and not _null_space_is_clear(tall, gram, clear, largest)):
        doubt = "an eigenvalue of its Gram matrix is too near zero to settle the rank"
        return Spectrum(shape, size - (nullity or 0), largest, math.nan, doubt)
    least = _next_eigenvalue(gram, nullity, max(low, clear), largest if nullity else high)
    return Spectrum(shape, size - nullity, largest, least - 8 * _EPS * largest)


def _largest_eigenvalue(tall: Any) -> float:
    """Lanczos' value plus its residual, or the row-sum bound if that is less."""
    size = tall.shape[1]
    ceiling = float((abs(tall).T @ abs(tall).sum(axis=1)).max())
    if size < 3:
        return float(np.linalg.eigvalsh((tall.T @ tall).toarray())[-1])
    gram = LinearOperator((size, size), matvec=lambda z: tall.T @ (tall @ z), dtype=float)
    try:
        values, vectors = eigsh(gram, 1, v0=np.random.default_rng(0).normal(size=size), tol=1e-4, maxiter=200)
    except ArpackError:
        return ceiling
    return min(ceiling, float(values[0] + np.linalg.norm(gram @ vectors[:, 0] - values[0] * vectors[:, 0])))


def _gram_fits(tall: Any) -> bool:
    return min(float(np.sum(np.diff(tall.indptr).astype(float) ** 2)), tall.shape[1] ** 2) <= _GRAM_ENTRIES


class _Gram:
    """Sparse symmetric factorisations of ``tall.T @ tall - shift * I``."""

    def __init__(self, tall: Any) -> None:
        self._matrix = sparse.csc_array(tall.T @ tall)

    def _factor(self, shift: float) -> Any:
        shifted = self._matrix - shift * sparse.eye_array(self._matrix.shape[0], format="csc")
        return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def regularised_inverse(self, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
        return self._factor(-ridge).solve

    def count_below(self, shift: float) -> int | None:
        """The number of eigenvalues below `shift`, by Sylvester's law of inertia; None on a zero pivot."""
        try:
            factor = self._factor(shift)
        except RuntimeError:
            return None
        return int(np.sum(factor.U.diagonal() < 0)) if np.array_equal(factor.perm_r, factor.perm_c) else None


def _next_eigenvalue(gram: _Gram, nullity: int, low: float, high: float) -> float:
    """Bisect for the least eigenvalue above the null space; Lanczos stalls where eigenvalues cluster."""
    middle = low * (1 + 1e-7)
    while high > low * (1 + 2e-7):
        if gram.count_below(middle) == nullity:
            low = middle
        else:
            high = middle
        middle = math.sqrt(low * high)
    return low


def _null_space_is_clear(tall: Any, gram: _Gram, clear: float, largest: float) -> bool:
    """The Gram matrix squares small singular values away, so test its null space against A itself."""
    solve = gram.regularised_inverse(clear)
    z = np.random.default_rng(0).normal(size=(tall.shape[1], 3))
    for _ in range(8):
        z -= solve(tall.T @ (tall @ z))
    return bool(np.linalg.norm(tall @ z) <= 100 * _EPS * math.sqrt(largest) * np.linalg.norm(z))


def _probes(columns: Any, c: np.ndarray) -> np.ndarray:
    """Unit vectors that all lie in Im A only if c and every column do, whatever their scales."""
    peaks = abs(columns).max(axis=0).toarray().ravel()
    weights = np.random.default_rng(0).normal(size=(peaks.size, 4)) / np.where(peaks > 0, peaks, 1)[:, None]
    probes = np.column_stack([columns @ weights, c / (np.abs(c).max() or 1.0)])
    lengths = np.linalg.norm(probes, axis=0)
    return probes[:, lengths > 0] / lengths[lengths > 0]


def _outside_range(A: Any, probes: np.ndarray, of_A: Spectrum) -> np.ndarray | None:
    """The parts of the probes that are orthogonal to Im A."""
    if not sparse.issparse(A) or _is_small(A):
        basis = linalg.svd(A.toarray() if sparse.issparse(A) else A, full_matrices=False)[0][:, : of_A.rank]
        return probes - basis @ (basis.T @ probes)
    tall = _upright(A)
    if not _gram_fits(tall):
        return None
    solve = _Gram(tall).regularised_inverse(of_A.least_nonzero / 100)
    for _ in range(10):
        probes = probes - A @ (solve(A.T @ probes) if tall is A else A.T @ solve(probes))
    return probes
