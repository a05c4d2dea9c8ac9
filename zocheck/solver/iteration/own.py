"""A user's own functions as an estimator and as a reducer."""

from __future__ import annotations

import copy
import inspect
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from zocheck.errors import InputError, ZocheckError
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.iteration.estimators import Estimator
from zocheck.solver.iteration.reducers import Memory, Reducer, Request
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.oracle import BudgetSpent


@dataclass(frozen=True)
class StepView:
    """What the reducer of a `Method` sees of one step.

    Attributes
    ----------
    t : int
        The steps since the memory was empty: 0 at the start, and again whenever a tuned run restarts.
    x : ndarray of shape (d,)
    batch : ndarray of int
        The samples of this step, in rising order. They may repeat.
    n, epoch_length : int
    """

    t: int
    x: Array
    n: int
    epoch_length: int
    _draw: Callable[[], Indices] = field(repr=False)
    _rows: Callable[[Any, Indices], Array] = field(repr=False)

    @cached_property
    def batch(self) -> Indices:
        return np.sort(self._draw())

    def estimates(self, x: ArrayLike, samples: ArrayLike | None = None) -> Array:
        """The estimate of grad f_i(x) for each of `samples`, by default all; shape (k, d)."""
        idx = np.arange(self.n) if samples is None else np.atleast_1d(samples)
        if (
            idx.ndim != 1
            or idx.dtype.kind not in "iu"
            or not idx.size
            or idx.min() < 0
            or idx.max() >= self.n
        ):
            raise InputError(f"samples must be indices from 0 to {self.n - 1}, not {reprlib.repr(samples)}")
        if np.shape(x) != self.x.shape:
            raise InputError(f"an estimate needs a point of shape {self.x.shape}, not {np.shape(x)}")
        return self._rows(x, idx)

    def estimate(self, x: ArrayLike, samples: ArrayLike | None = None) -> Array:
        """The mean of `estimates`; shape (d,)."""
        return self.estimates(x, samples).mean(axis=0)


class OwnEstimator(Estimator):
    """Calls ``function(f, x, mu)`` for each sample, where f gives that sample's value at a point."""

    function: ClassVar[Callable[..., Any]]

    @property
    def cost(self) -> int:
        """At least this; each value is charged as it is asked."""
        return 1

    def estimate(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        extra: dict[str, Any] = {"rng": rng} if self.random else {}
        function = type(self).function
        rows = [ask_vector(function, len(x), self._sample(i), x.copy(), mu.copy(), **extra) for i in idx]
        return Rows.from_dense(_defined(function, np.array(rows)))

    def _sample(self, i: int) -> Callable[[ArrayLike], float]:
        def value(point: ArrayLike) -> float:
            if np.shape(point) != (self.loss.d,):
                raise InputError(f"f takes one point of shape ({self.loss.d},), not {np.shape(point)}")
            return float(self.oracle.values(np.array([point], dtype=np.float64), np.array([i]))[0])

        return value


class OwnReducer(Reducer):
    """Calls ``function(step, memory)`` on a copy of the memory, so that a failed step leaves it valid."""

    function: ClassVar[Callable[..., Any]]
    has_epochs = True

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        def rows(x: ArrayLike, idx: Indices) -> Array:
            point, estimator = np.array(x, dtype=np.float64), request.estimator
            if estimator.random:  # The same directions in each call of a step.
                return estimator.rows(point, idx, request.mu, copy.deepcopy(request.rng)).dense()
            once, places = np.unique(idx, return_inverse=True)
            return estimator.rows(point, once, request.mu).dense()[places]

        age, own = (0, {}) if memory is None else (memory.age, copy.deepcopy(memory.own or {}))
        view = StepView(
            age, request.x.copy(), self.n, self.settings.epoch_length, lambda: request.batch, rows
        )
        extra: dict[str, Any] = {"rng": request.rng.spawn(1)[0]} if self.random and request.rng else {}
        function = type(self).function
        gradient = _defined(function, ask_vector(function, self.d, view, own, **extra))
        _require_storable(own)
        return gradient, Memory(gradient, age + 1, own=own)


def own_estimator(function: Callable[..., Any]) -> type[OwnEstimator]:
    random = "rng" in _signature(function, "f, x, mu", "rng").parameters
    fields = {"function": staticmethod(function), "random": random}
    return type(name_of(function), (OwnEstimator,), fields)


def own_reducer(function: Callable[..., Any]) -> type[OwnReducer]:
    random = "rng" in _signature(function, "step, memory", "rng").parameters
    return type(name_of(function), (OwnReducer,), {"function": staticmethod(function), "random": random})


def name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _signature(function: Callable[..., Any], arguments: str, optional: str = "") -> inspect.Signature:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments.split(), **{optional: None} if optional in signature.parameters else {})
    except TypeError as error:
        raise InputError(f"{name_of(function)}{signature} must take the arguments ({arguments})") from error
    return signature


def ask_vector(
    function: Callable[..., Any], d: int, *arguments: Any, dtype: DTypeLike = np.float64, **keywords: Any
) -> Array:
    """The checked answer of a user's function."""
    try:
        answer = function(*arguments, **keywords)
    except (ZocheckError, BudgetSpent, FloatingPointError):
        raise
    except Exception as error:
        raise InputError(f"{name_of(function)} raised {type(error).__name__}: {error}") from error
    try:
        vector = np.array(answer, dtype=dtype)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (d,):
        raise InputError(
            f"{name_of(function)} must return an array of shape ({d},), not {reprlib.repr(answer)}"
        )
    return vector


def _defined(function: Callable[..., Any], answer: Array) -> Array:
    if np.isnan(answer).any():
        raise InputError(f"{name_of(function)} returned NaN")
    return answer


def _require_storable(value: Any) -> None:
    """Refuse at the first step what a checkpoint could not hold later."""
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            _require_storable(item)
    elif not (
        isinstance(value, int | float | str | np.number | np.bool_ | None)
        or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf")
    ):
        raise InputError(
            "a reducer's memory may hold numbers, arrays, texts, lists, and dicts with texts as keys, "
            f"but not {reprlib.repr(value)}"
        )
