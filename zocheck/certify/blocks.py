"""The constants of B = [B_1, ..., B_k] that Theorems A and C use."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from zocheck.problem import Problem
from zocheck.problem.spectrum import spectrum


@dataclass(frozen=True)
class Blocks:
    """The defaults describe B = -I in one block.

    Attributes
    ----------
    norm2 : float
        |B|^2.
    least_norm2, largest_norm2 : float
        The extremes of |B_j|^2.
    row_eigenvalue : float
        The least eigenvalue of B B^T; 0 unless B clearly has full row rank.
    width : float
        The widest spectrum of any B_j^T B_j.
    overlap : float
        At least the norm of the strictly upper block triangle of B^T B.
    """

    count: int = 1
    norm2: float = 1.0
    least_norm2: float = 1.0
    largest_norm2: float = 1.0
    row_eigenvalue: float = 1.0
    width: float = 0.0
    overlap: float = 0.0


def block_constants(problem: Problem) -> Blocks:
    whole = sparse.hstack([sparse.csr_array(block) for block in problem.B], format="csr")
    of_whole = spectrum(whole)
    each = [of_whole] if problem.k == 1 else [spectrum(block) for block in problem.B]
    norms2 = problem.B_norms2
    return Blocks(
        count=problem.k,
        norm2=of_whole.largest,
        least_norm2=min(norms2),
        largest_norm2=max(norms2),
        row_eigenvalue=of_whole.least_nonzero if of_whole.full_row_rank else 0.0,
        width=max(
            max(norm2 - (0.0 if found.doubt else found.least), 0.0)
            for norm2, found in zip(norms2, each, strict=True)
        ),
        overlap=_overlap(whole, problem.sizes, of_whole.largest),
    )


def _overlap(whole: sparse.csr_array, sizes: tuple[int, ...], norm2: float) -> float:
    if len(sizes) == 1:
        return 0.0
    if np.sum(np.diff(whole.indptr).astype(float) ** 2) > 2e7:
        # The triangle is a sum of this many matrices, each a direct sum of submatrices of B^T B.
        return math.ceil(math.log2(len(sizes))) * norm2
    gram = sparse.coo_array(whole.T @ whole)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    above = owner[gram.row] < owner[gram.col]
    upper = sparse.csr_array((gram.data[above], (gram.row[above], gram.col[above])), shape=gram.shape)
    return math.sqrt(spectrum(upper).largest)
