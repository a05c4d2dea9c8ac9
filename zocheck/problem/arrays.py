"""Array types, and the conversion of arguments with errors that name them."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""A two-dimensional ndarray or a `scipy.sparse.csr_array`."""


def as_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number; 1e6 counts as one."""
    if not (_is_finite(name, value) and value == int(value) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """A finite number above zero, or from zero."""
    if not (_is_finite(name, value) and (value > 0 or (or_zero and value == 0))):
        kind = "non-negative" if or_zero else "positive"
        raise InputError(f"{name} must be a finite, {kind} number, not {value!r}")
    return float(value)


def _is_finite(name: str, value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        raise InputError(f"{name} is too large: numbers end at {sys.float_info.max:.1e}") from None


def as_floats(name: str, value: Any, *, finite: bool = True) -> Array:
    """A float64 copy that holds no NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers are not supported")
        if np.ma.is_masked(value):
            raise ValueError("some are masked")
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise InputError(f"{name} holds NaN{' or infinity' if finite else ''}")
    return array


def real_values(answer: Any) -> Array | None:
    """A float64 copy of real numbers of any type, with NaN for masked ones; None for anything else."""
    if isinstance(answer, np.ndarray | np.generic) and answer.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(answer.astype(np.float64), np.nan))
    try:
        return np.array(_plain(answer), dtype=np.float64)
    except (TypeError, ValueError, RuntimeError):
        return None


def _plain(value: Any) -> Any:
    """Nested lists of floats. `tolist` works on tensors that NumPy cannot read, as on a GPU."""
    if isinstance(value, float):
        return value
    if np.ma.isMaskedArray(value):
        value = np.where(np.ma.getmaskarray(value), math.nan, np.ma.getdata(value))
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    if isinstance(value, str | bytes | complex | np.complexfloating):
        raise TypeError
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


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
