"""The finite-sum loss, seen through its values alone."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zocheck.errors import BlackBoxError, InputError, NonFiniteValue
from zocheck.problem.arrays import Array, Indices, as_count, as_floats, as_positive, real_values
from zocheck.problem.limits import as_bounds
from zocheck.problem.stencil import SparseStencil

_CHUNK_ENTRIES = 2**20
_CHUNK_POINTS = 2048


class BlackBox:
    """The loss f(x) = (1/n) sum_i f_i(x).

    Every call gets arrays of its own and its answer is copied, so `fun` may change its arguments and
    reuse its output.

    Parameters
    ----------
    fun : callable
        ``fun(x, i)`` returns f_i(x), for x of shape (d,) and i in ``range(n)``. Any real number will do,
        or a tensor that holds one. A masked value counts as NaN.
    n, d : int
        The number of samples and of variables.
    batched : bool
        If true, ``fun(X, idx)`` returns the k values f_{idx[a]}(X[a]), for X of shape (k, d).
    stencil : callable, optional
        ``stencil(x, idx, steps)``, with steps of shape (s, d), returns f_{idx[a]}(x + steps[r, j] e_j) as an
        array of shape (s, k, d) or a `SparseStencil`. It counts as s k d queries.
    gradient : callable, optional
        ``gradient(x, idx)`` returns the true gradients, with shape (k, d). Only the checks call it.
    lipschitz : float, optional
        A Lipschitz constant of every grad f_i. ``math.inf`` declares the loss nonsmooth.
    lower_bound : float, optional
        A lower bound of f.
    bounds : (lower, upper), d pairs (low, high) or scipy.optimize.Bounds, optional
        The box on which `fun` is defined. It is never asked for a value outside. `lower` and `upper` are
        numbers or of shape (d,), and None is an open end. With d = 2, two pairs that fit both readings
        are (lower, upper), with a warning.
    precision : float, optional
        The relative rounding error of a value. The solver measures the noise too, and takes the larger.
    chunk_size : int, optional
        The most points in one batched call. By default 2048, or fewer to stay within 8 MB.
    identity : str, optional
        A text that changes with the loss, such as a checksum of its data. A checkpoint is resumed only
        with the identity that it was written with.
    convex : bool
        Declares every f_i convex. `verify` tries to refute this before it relies on it.
    mean_lipschitz : float, optional
        A Lipschitz constant of grad f, the mean. It is often far below `lipschitz`.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2, n=3, d=1, bounds=(0, None))
    >>> loss.at([2.0], [0, 1, 2])
    array([4., 1., 0.])
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        n: int,
        d: int,
        *,
        batched: bool = False,
        stencil: Callable[[Array, Indices, Array], Any] | None = None,
        gradient: Callable[[Array, Indices], Any] | None = None,
        lipschitz: float | None = None,
        lower_bound: float | None = None,
        bounds: Any = None,
        precision: float | None = None,
        chunk_size: int | None = None,
        identity: str | None = None,
        convex: bool = False,
        mean_lipschitz: float | None = None,
    ) -> None:
        for name, function in (("fun", fun), ("stencil", stencil), ("gradient", gradient)):
            if not callable(function) and (function is not None or name == "fun"):
                raise InputError(f"{name} must be a function, not {reprlib.repr(function)}")
        self.fun = fun
        self.n = as_count("n", n)
        self.d = as_count("d", d)
        self.batched = batched
        self.stencil = stencil
        self.gradient = gradient
        if lipschitz is not None and lipschitz != math.inf:
            lipschitz = as_positive("lipschitz", lipschitz, or_zero=True)
        self.lipschitz = lipschitz
        if lower_bound is not None:
            lower_bound = float(as_floats("lower_bound", lower_bound, finite=False))
        self.lower_bound = lower_bound
        self.bounds = None if bounds is None else as_bounds(bounds, self.d)
        self.precision = None if precision is None else as_positive("precision", precision)
        if chunk_size is None:
            chunk_size = max(1, min(_CHUNK_POINTS, _CHUNK_ENTRIES // self.d))
        self.chunk_size = as_count("chunk_size", chunk_size)
        self.identity = identity
        if not isinstance(convex, bool | np.bool_):
            raise InputError(f"convex must be True or False, not {reprlib.repr(convex)}")
        self.convex = bool(convex)
        if mean_lipschitz is not None:
            mean_lipschitz = as_positive("mean_lipschitz", mean_lipschitz, or_zero=True)
        self.mean_lipschitz = mean_lipschitz

    def __repr__(self) -> str:
        return f"BlackBox(n={self.n}, d={self.d}, batched={self.batched})"

    def clip(self, x: Array) -> Array:
        """The nearest point, or points, at which the loss is defined."""
        return x if self.bounds is None else np.clip(x, *self.bounds)

    def values(self, X: ArrayLike, idx: ArrayLike) -> Array:
        """The values f_{idx[a]}(X[a]), for X of shape (k, d)."""
        points, samples = np.asarray(X), np.asarray(idx, dtype=np.intp)
        if points.shape != (len(samples), self.d):
            raise InputError(f"the points must have shape {(len(samples), self.d)}, not {points.shape}")
        values = np.empty(len(samples))
        for start in range(0, len(samples), self.chunk_size):
            part = slice(start, start + self.chunk_size)
            values[part] = self._ask(np.array(points[part], dtype=np.float64, order="C"), samples[part])
        return values

    def at(self, x: ArrayLike, idx: ArrayLike) -> Array:
        """The values f_i(x) for i in `idx`."""
        return self.values(np.broadcast_to(x, (np.size(idx), *np.shape(x))), idx)

    def mean(self, x: ArrayLike) -> float:
        """f(x), from n values."""
        return float(self.at(x, np.arange(self.n)).mean())

    def stencil_part(
        self, x: Array, idx: Indices, steps: Array, start: int, stop: int, cols: Indices | None = None
    ) -> Array:
        """Entries `start` to `stop` of a stencil that is flattened in the order sample, step, coordinate.

        With `cols`, the steps are along those coordinates alone.
        """
        position, offset = np.divmod(np.arange(start, stop), steps.size)
        points = np.empty((stop - start, self.d))
        points[:] = x
        moved = offset % self.d if cols is None else cols[offset % len(cols)]
        points[np.arange(stop - start), moved] += steps.ravel()[offset]
        return self._ask(points, idx[position])

    def whole_stencil(self, x: Array, idx: Indices, steps: Array) -> Array | SparseStencil:
        """The checked answer of `stencil`."""
        assert self.stencil is not None
        answer = _guarded(self.stencil, idx, x.copy(), idx.copy(), steps.copy())
        if not isinstance(answer, SparseStencil):
            values = _as_values(answer, (len(steps), len(idx), self.d), idx)
            _require_finite(values, lambda where: idx[where[1]])
            return values
        indptr, cols = np.array(answer.indptr, dtype=np.intp), np.array(answer.cols, dtype=np.intp)
        fits = indptr.shape == (len(idx) + 1,) and indptr[0] == 0 and cols.shape == (indptr[-1],)
        if not fits or (cols.size and cols.view(np.uintp).max() >= self.d):
            raise _failure("returned a SparseStencil whose indptr or cols do not fit", idx)
        centre = _as_values(answer.centre, idx.shape, idx)
        values = _as_values(answer.values, (len(steps), len(cols)), idx)
        _require_finite(centre, lambda where: idx[where[0]])
        _require_finite(values, lambda where: idx[np.searchsorted(indptr, where[1], side="right") - 1])
        return SparseStencil(centre, indptr, cols, values)

    def _ask(self, points: Array, idx: Indices) -> Array:
        points = self.clip(points)
        if self.batched:
            values = _as_values(_guarded(self.fun, idx, points, idx.copy()), idx.shape, idx)
        else:
            values = self._ask_singly(points, idx)
        _require_finite(values, lambda where: idx[where[0]])
        return values

    def _ask_singly(self, points: Array, idx: Indices) -> Array:
        fun, values = self.fun, []
        for point, i in zip(points, idx.tolist(), strict=True):
            try:
                value = fun(point, i)
            except Exception as error:
                raise _failure(f"raised {type(error).__name__}: {error}", np.array([i])) from error
            values.append(value if isinstance(value, float) else _as_values(value, (), np.array([i])))
        return np.array(values)


def _failure(what: str, idx: Indices) -> BlackBoxError:
    samples = np.unique(idx).tolist()
    if len(samples) == 1:
        return BlackBoxError(f"on sample {samples[0]}, the black box {what}", samples[0])
    shown = ", ".join(map(str, samples if len(samples) <= 24 else [*samples[:3], "...", samples[-1]]))
    return BlackBoxError(f"on a call for samples {shown}, the black box {what}")


def _guarded(function: Callable[..., Any], idx: Indices, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise _failure(f"raised {type(error).__name__}: {error}", idx) from error


def _as_values(answer: Any, shape: tuple[int, ...], idx: Indices) -> Array:
    values = real_values(answer)
    if values is None:
        wanted = f"real numbers of shape {shape}" if shape else "a real number"
        raise _failure(f"returned {reprlib.repr(answer)} in place of {wanted}", idx)
    if values.shape not in (shape, (*shape, 1), (*shape, 1, 1)):
        wanted = f"shape {shape}" if shape else "one number"
        raise _failure(f"returned shape {values.shape} in place of {wanted}", idx)
    return values.reshape(shape)


def _require_finite(values: Array, sample_at: Callable[[Indices], Any]) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        where = np.argwhere(~finite)[0]
        sample, value = int(sample_at(where)), values[tuple(where)]
        shown = "NaN or a masked value" if np.isnan(value) else value
        raise NonFiniteValue(
            f"on sample {sample}, the black box returned {shown}; "
            "give a start x0 at which it is defined, or declare its domain with BlackBox(bounds=...)",
            sample,
        )
