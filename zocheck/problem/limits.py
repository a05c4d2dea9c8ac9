"""The ends of a box, as two vectors or in SciPy's spellings. None is an open end."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, as_floats, as_vector

Ends = tuple[Array, Array]


def box_ends(lower: Any, upper: Any) -> Ends:
    """The ends of `Box`, whose first argument alone may be a `scipy.optimize.Bounds` or a list of pairs."""
    lower = _listed(lower)
    if _is_scipy(lower) or _pair_count(lower):
        if upper is not None and not (np.isscalar(upper) and upper == math.inf):
            raise InputError("Box takes either pairs (low, high) or two ends, not both")
        lower, upper = _of_scipy(lower) if _is_scipy(lower) else zip(*lower, strict=True)
    elif isinstance(lower, tuple) and len(lower) == 2 and upper is math.inf:
        warnings.warn(
            f"Box({lower}) is read as the lower ends of two entries, with no upper end. For an interval, "
            f"write Box{lower}; to keep this reading, write Box({list(lower)}).",
            stacklevel=3,
        )
    ends = _ends(lower, upper, "end of Box")
    if ends[0].ndim and ends[1].ndim and ends[0].shape != ends[1].shape:
        raise InputError(f"the ends of Box have shapes {ends[0].shape} and {ends[1].shape}")
    if (empty := _empty(ends)).any():
        raise InputError(f"the Box is empty: no number lies between its ends at entry {np.argmax(empty)}")
    return ends


def as_bounds(bounds: Any, d: int) -> Ends:
    """The vectors of shape (d,) for (lower, upper), for d pairs (low, high) or for a SciPy `Bounds`."""
    bounds = _listed(bounds)
    if _is_scipy(bounds):
        bounds = _of_scipy(bounds)
    elif _pair_count(bounds) == d and (d != 2 or _means_pairs(bounds)):
        bounds = list(zip(*bounds, strict=True))
    elif _length(bounds) != 2:
        given = f", not {count} pairs" if (count := _pair_count(bounds)) else ""
        raise InputError(f"bounds must be a pair (lower, upper), or d = {d} pairs (low, high){given}")
    lower, upper = _ends(bounds[0], bounds[1], "bound")
    lower = as_vector("the lower bound", lower, d, finite=False)
    upper = as_vector("the upper bound", upper, d, finite=False)
    if (empty := _empty((lower, upper))).any():
        raise InputError(f"the bounds are empty: lower > upper at coordinate {np.argmax(empty)}")
    return lower, upper


def _means_pairs(table: Any) -> bool:
    """Whether two rows of two are a pair for each variable. They are (lower, upper) wherever that fits."""
    rows_are_vectors = list | np.ndarray if isinstance(table, tuple) else np.ndarray
    if not isinstance(table, np.ndarray) and any(isinstance(row, rows_are_vectors) for row in table):
        return False
    (a, b), (c, d) = table
    if _empty(_ends([a, c], [b, d], "bound")).any():
        return False
    if any(end is None for end in (a, b, c, d)) or _empty(_ends([a, b], [c, d], "bound")).any():
        return True
    if b != c:
        warnings.warn(
            f"bounds are read as (lower, upper): {a} <= x[0] <= {c} and {b} <= x[1] <= {d}. For a pair "
            f"(low, high) for each variable, as in scipy.optimize.minimize, write bounds=([{a}, {c}], "
            f"[{b}, {d}]); to keep this reading, write bounds=([{a}, {b}], [{c}, {d}]).",
            stacklevel=4,
        )
    return False


def _ends(lower: Any, upper: Any, noun: str) -> Ends:
    def end(side: str, value: Any, open_end: float) -> Array:
        if value is None:
            value = open_end
        elif isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
            value = [open_end if entry is None else entry for entry in value]
        return as_floats(f"the {side} {noun}", value, finite=False)

    return end("lower", lower, -math.inf), end("upper", upper, math.inf)


def _empty(ends: Ends) -> Any:
    lower, upper = ends
    return (lower > upper) | (lower == math.inf) | (upper == -math.inf)


def _listed(value: Any) -> Any:
    """The rows of ``zip(lower, upper)`` or of a DataFrame; anything else as it is."""
    if isinstance(value, Iterator):
        return list(value)
    return value.to_numpy() if hasattr(value, "to_numpy") else value


def _is_scipy(value: Any) -> bool:
    return hasattr(value, "lb") and hasattr(value, "ub") and not hasattr(value, "A")


def _of_scipy(bounds: Any) -> tuple[Any, Any]:
    """SciPy stores a number as a vector of one."""
    return np.squeeze(bounds.lb)[()], np.squeeze(bounds.ub)[()]


def _length(value: Any) -> int | None:
    try:
        return None if isinstance(value, str | dict | set) else len(value)
    except TypeError:
        return None


def _pair_count(value: Any) -> int:
    """The length of a sequence of pairs, and 0 for anything else."""
    return len(value) if _length(value) and all(_length(row) == 2 for row in value) else 0
