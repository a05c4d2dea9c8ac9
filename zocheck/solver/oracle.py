"""The solver's only door to the black box: it counts, keeps the budgets and spreads the work."""

from __future__ import annotations

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from zocheck.errors import BlackBoxError, InputError, ZocheckError
from zocheck.problem import BlackBox, SparseStencil
from zocheck.problem.arrays import Array, Indices

_TASKS_PER_REQUEST = 64
_TASKS_IN_FLIGHT = 256


class BudgetSpent(Exception):
    """A request would pass the budget that `status` names. Nothing of it was asked."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Oracle:
    """Counted access to a loss.

    A batched loss gets the same chunks with and without an executor, so that its rounding is the same.
    """

    def __init__(self, loss: BlackBox, executor: Executor | None = None) -> None:
        self.loss = loss
        self.executor = executor
        self.queries = 0
        self.limit = math.inf
        self.deadline = math.inf

    def affords(self, count: int) -> bool:
        return self.queries + count <= self.limit

    def require(self, count: int) -> None:
        """Raise `BudgetSpent` unless `count` more values fit the budgets."""
        if not self.affords(count):
            raise BudgetSpent("max_queries")
        self.check_time()

    def check_time(self) -> None:
        """Raise `BudgetSpent` past the deadline. Long arithmetic between queries calls it too."""
        if self.deadline < math.inf and time.perf_counter() > self.deadline:
            raise BudgetSpent("max_seconds")

    def values(self, points: Array, idx: Indices) -> Array:
        """f_{idx[a]}(points[a]) for every a."""
        parts = self._chunks(len(idx))
        tasks = ((stop - start, (points[start:stop], idx[start:stop])) for start, stop in parts)
        return np.concatenate(self._run(self.loss.values, tasks))

    def at(self, x: Array, idx: Indices) -> Array:
        """f_i(x) for every i in `idx`."""
        tasks = ((stop - start, (x, idx[start:stop])) for start, stop in self._chunks(len(idx)))
        return np.concatenate(self._run(self.loss.at, tasks))

    def along(self, x: Array, direction: Array, places: Array, sample: int) -> Array:
        """f_sample(x + t direction) for every t in `places`. The points are made a chunk at a time."""
        parts = (places[start:stop, None] for start, stop in self._chunks(len(places)))
        tasks = ((len(part), (x + part * direction, np.full(len(part), sample))) for part in parts)
        return np.concatenate(self._run(self.loss.values, tasks))

    def mean(self, x: Array) -> float:
        """f(x)."""
        return float(self.at(x, np.arange(self.loss.n)).mean())

    def stencil(
        self, x: Array, idx: Indices, steps: Array, cols: Indices | None = None
    ) -> Array | SparseStencil:
        """f_i(x + steps[r, j] e_j), with shape (s, k, d) unless the loss answers sparsely.

        A loss without a stencil of its own can be asked for the coordinates `cols` alone, with their steps.
        """
        count = len(idx) * steps.size
        if self.loss.stencil is not None:
            return self._run(self.loss.whole_stencil, [(count, (x, idx, steps))])[0]
        tasks = ((stop - start, (x, idx, steps, start, stop, cols)) for start, stop in self._chunks(count))
        values = np.concatenate(self._run(self.loss.stencil_part, tasks))
        return values.reshape(len(idx), *steps.shape).swapaxes(0, 1)

    def _chunks(self, count: int) -> Iterator[tuple[int, int]]:
        self.require(count)
        size = self.loss.chunk_size
        if self.executor is not None and not self.loss.batched:
            size = min(size, math.ceil(count / _TASKS_PER_REQUEST))
        return ((start, min(start + size, count)) for start in range(0, count, size))

    def _charge(self, count: int) -> None:
        self.require(count)
        self.queries += count

    def _run(self, function: Callable[..., Any], tasks: Iterable[tuple[int, tuple[Any, ...]]]) -> list[Any]:
        answers = []
        waiting: deque[Future[Any]] = deque()
        try:
            for count, arguments in tasks:
                self._charge(count)
                if self.executor is None:
                    answers.append(function(*arguments))
                    continue
                waiting.append(self.executor.submit(function, *arguments))
                if len(waiting) >= _TASKS_IN_FLIGHT:
                    answers.append(_answer(waiting.popleft()))
            while waiting:
                answers.append(_answer(waiting.popleft()))
        finally:
            for future in waiting:
                future.cancel()
        return answers


def _answer(future: Future[Any]) -> Any:
    try:
        return future.result()
    except ZocheckError:
        raise
    except Exception as error:
        if isinstance(error, pickle.PickleError) or "pickle" in str(error) or "local object" in str(error):
            raise InputError(
                f"the executor cannot send the loss to its workers ({error}); "
                "define it at the top level of a module, or use threads or Dask"
            ) from error
        raise BlackBoxError(f"the executor failed with {type(error).__name__}: {error}") from error
