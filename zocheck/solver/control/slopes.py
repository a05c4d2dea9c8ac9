"""Differences along the coordinates: the gradient, and the curvature that comes with the samples' slopes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import ParamSpec, TypeVar

import numpy as np

from zocheck.errors import BlackBoxError, NonFiniteValue
from zocheck.problem import SparseStencil
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.control.curvature import DENSE_ORDER, Curvature
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.oracle import Oracle

_BLOCK_ENTRIES = 2**18
_KEPT_ENTRIES = 2**22
MODELS = ("squares", "samples")
_P = ParamSpec("_P")
_T = TypeVar("_T")


def is_undefined(error: BlackBoxError) -> bool:
    """Whether a failure says no more than that the loss has no value at the point."""
    return isinstance(error, NonFiniteValue) or isinstance(error.__cause__, ArithmeticError | ValueError)


def unless_undefined(probe: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T | None:
    """What `probe` returns, or None if it asks for a point at which the loss has no value."""
    try:
        return probe(*args, **kwargs)
    except BlackBoxError as error:
        if not is_undefined(error):
            raise
        return None


@dataclass(frozen=True)
class Slopes:
    """The mean gradient, and the models of the curvature that come with the samples' slopes.

    Attributes
    ----------
    one_sided : ndarray of shape (d,)
        The gradient from the first of the probes alone.
    moments : ndarray of shape (4, d)
        The rms slope, the mean and the rms size of the second derivative, and the share that is not flat.
    jacobian : ndarray of shape (n, d)
        The slopes of the square roots of the samples, if there are any and they are few enough to keep.
    """

    gradient: Array
    one_sided: Array
    moments: Array
    models: dict[str, Curvature]
    jacobian: Array | None


def differences(
    oracle: Oracle,
    x: Array,
    idx: Indices,
    values: Array,
    steps: Array,
    *,
    central: bool,
    models: Collection[str] = (),
    skipped: np.ndarray | None = None,
) -> Slopes:
    """Probe the samples `idx`, whose `values` at x are known, one way or both along each coordinate.

    The `skipped` coordinates cost nothing, and seem to have no effect.
    """
    n, d = len(idx), len(x)
    oracle.check_time()
    probes = _probes(oracle, x, steps)[: 1 + central]
    asked = None if skipped is None or not skipped.any() else np.flatnonzero(~skipped)
    oracle.require(n * (probes.size if asked is None else probes[:, asked].size))
    divisors = np.where(probes == 0, np.inf, probes)
    width = np.where(probes[0] == probes[-1], np.inf, probes[0] - probes[-1])
    outer = _OuterProducts(oracle, x, values, steps, models) if models and has_outer_models(n, d) else None
    sums, large = np.zeros((6, d)), max(float(np.abs(values).max()), 1.0)  # Squares must not overflow.
    for part, rows, rises in _rises(oracle, x, idx, values, probes, asked):
        cols = rows.cols
        secants = rises / divisors[:, cols]
        slopes, bends = secants[0], np.zeros(len(cols))
        if central:
            slopes = (probes[0, cols] * secants[1] - probes[1, cols] * secants[0]) / width[cols]
            bends = 2 * (secants[0] - secants[1]) / width[cols]
        parts = slopes, secants[0], (slopes / large) ** 2, abs(bends), (bends / large) ** 2, rises.any(axis=0)
        for total, terms in zip(sums, parts, strict=True):
            oracle.check_time()
            total += np.bincount(cols, terms, d)
        if outer is not None:
            outer.add(idx[part], values[part], replace(rows, values=slopes), rises, bends)
    jacobian = np.vstack(outer.jacobian) if outer is not None and outer.jacobian else None
    sums /= n
    sums[[2, 4]] = large * np.sqrt(sums[[2, 4]])
    return Slopes(sums[0], sums[1], sums[2:], {} if outer is None else outer.models, jacobian)


def _probes(oracle: Oracle, x: Array, steps: Array) -> Array:
    """A step up and one down, as rounding leaves them. Beside a bound, both go to the side with more room."""
    clip = oracle.loss.clip
    up, down = clip(x + steps) - x, clip(x - steps) - x
    roomy, cramped = np.where(up >= -down, up, down), np.minimum(up, -down) < steps / 4
    return np.stack([np.where(cramped, roomy, up), np.where(cramped, (x + roomy / 2) - x, down)])


def _rises(
    oracle: Oracle, x: Array, idx: Indices, values: Array, probes: Array, asked: Indices | None
) -> Iterator[tuple[slice, Rows, Array]]:
    """For each block of samples: the entries that the probes change, and by how much."""
    size = max(1, _BLOCK_ENTRIES // len(x))
    for start in range(0, len(idx), size):
        part = slice(start, start + size)
        if asked is None:
            stencil = oracle.stencil(x, idx[part], probes)
        else:
            stencil = np.tile(values[part, None], (len(probes), 1, len(x)))
            stencil[:, :, asked] = np.asarray(oracle.stencil(x, idx[part], probes[:, asked], asked))
        if isinstance(stencil, SparseStencil):
            rises = stencil.values - stencil.centre.repeat(np.diff(stencil.indptr))
            yield part, Rows(stencil.indptr, stencil.cols, rises[0], len(x)), rises
        else:
            changed = (stencil != values[part, None]).any(axis=0)
            rises = (stencil - values[part, None])[:, changed]
            yield part, Rows.from_dense(changed), rises


class _OuterProducts:
    """Two models that sum the outer products of the samples' slopes, with different weights.

    "squares" treats each f_i as the square of a linear function: the Gauss-Newton matrix. "samples" lets each
    f_i bend only along its own slope: the Hessian of a generalised linear model. Central differences show by
    how much, and forward ones need one more value.
    """

    def __init__(self, oracle: Oracle, x: Array, values: Array, steps: Array, names: Collection[str]) -> None:
        self.oracle, self.x, self.steps, self.n = oracle, x, steps, len(values)
        self.jacobian: list[Array] = []
        empty = Curvature.of(np.zeros(len(x)))
        self.models = dict.fromkeys(names if values.min() >= 0 else ["samples"], empty)

    def add(self, idx: Indices, values: Array, slopes: Rows, rises: Array, bends: Array) -> None:
        if "squares" in self.models:
            centre = values.repeat(slopes.lengths)
            root, moved = np.sqrt(centre), np.sqrt(np.maximum(centre + rises, 0))
            twice = root + moved[0] if len(rises) == 1 else np.maximum(2 * root, 1e-3 * moved.sum(axis=0))
            rows = replace(slopes, values=slopes.values / np.where(twice > 0, twice, np.inf)).dense()
            self.models["squares"] = self.models["squares"].plus(rows, np.full(len(rows), 2 / self.n))
            if self.n * len(self.x) <= _KEPT_ENTRIES:
                self.jacobian.append(rows)
        if "samples" in self.models:
            seconds = replace(slopes, values=bends).dense() if len(rises) == 2 else None
            if model := unless_undefined(self._with_samples, idx, values, slopes.dense(), seconds):
                self.models["samples"] = model
            else:
                del self.models["samples"]

    def _with_samples(self, idx: Indices, values: Array, slopes: Array, seconds: Array | None) -> Curvature:
        lengths = np.linalg.norm(slopes * self.steps, axis=1, keepdims=True)
        rows = slopes / np.where(lengths > 0, lengths, np.inf)
        if seconds is not None:
            bends = seconds @ self.steps**2
            rounding = 2e-15 * np.sqrt(len(self.x)) * np.abs(values)
            bends *= (np.abs(bends) > rounding) / self.n
        else:
            moves = rows * self.steps**2 * 1e4
            up, down = (self.oracle.loss.clip(self.x + sign * moves) - self.x for sign in (1, -1))
            moves = np.where(((up + down) * rows).sum(axis=1, keepdims=True) > 0, up, down)
            excess = self.oracle.values(self.x + moves, idx) - values - (slopes * moves).sum(axis=1)
            reach = (rows * moves).sum(axis=1) ** 2
            bends = 2 * excess / np.where(reach > 0, reach, np.inf) / self.n
        signs = np.sign(bends) if len(self.x) <= DENSE_ORDER else np.ones(len(bends))
        return self.models["samples"].plus(rows * np.sqrt(np.abs(bends))[:, None], signs)


def has_outer_models(n: int, d: int) -> bool:
    """Whether the outer products can be kept: as a matrix, or as the rows of a few samples."""
    return n > 1 and (d <= DENSE_ORDER or (n <= DENSE_ORDER and n * d <= _KEPT_ENTRIES))
