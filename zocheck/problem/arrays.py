"""Array types, and the conversion of arguments with errors that name them."""

from __future__ import annotations

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A two-dimensional ndarray or a `scipy.sparse.csr_array`."""


def as_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number; 1e6 counts as one."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value == int(value) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """A finite number above zero, or from zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        kind = "non-negative" if or_zero else "positive"
        raise InputError(f"{name} must be a finite, {kind} number, not {value!r}")
    return float(value)


def as_floats(name: str, value: Any, *, finite: bool = True) -> Array:
    """A float64 copy that holds no NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers are not supported")
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise InputError(f"{name} holds NaN{' or infinity' if finite else ''}")
    return array


def as_vector(name: str, value: Any, size: int, *, finite: bool = True) -> Array:
    """A vector of the given size; a number is repeated."""
    array = as_floats(name, value, finite=finite)
    if array.ndim == 0:
        return np.full(size, array)
    if array.shape != (size,):
        raise InputError(f"{name} must have shape ({size},), not {array.shape}")
    return array


def as_matrix(name: str, value: Any) -> Matrix:
    """A finite float64 copy, in CSR form if `value` is sparse."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.data = as_floats(name, matrix.data)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = as_floats(name, value)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must be a non-empty matrix, but has shape {matrix.shape}")
    return matrix


def norm(vector: Array) -> float:
    """The Euclidean norm of a vector, at a fraction of `np.linalg.norm`'s overhead."""
    return math.sqrt(vector @ vector)
