"""How the estimates of single samples combine into the gradient g_t of one step."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.iteration.estimators import Estimator
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.iteration.settings import Settings

KEPT_NONZEROS = 2**25
"""SVRG keeps its snapshot's estimates up to this many nonzeros, and asks for them again beyond it."""


@dataclass(frozen=True)
class Memory:
    """What a reducer carries from step to step.

    Attributes
    ----------
    mean : ndarray of shape (d,)
        The best estimate of the full gradient at hand: SVRG's at the snapshot, SAGA's phi.
    age : int
        The steps since the snapshot (SVRG) or since the start (SAGA).
    anchor, anchor_mu, kept
        SVRG's snapshot, the mu used there, and its estimates.
    table, fresh_idx, fresh
        SAGA's table is `table` with the rows `fresh_idx` replaced by `fresh`. The next step writes them in
        place. That write can be repeated, so a step that fails or is interrupted leaves its state valid.
    own : dict
        The memory of a user's reducer.
    """

    mean: Array
    age: int = 0
    anchor: Array | None = None
    anchor_mu: Array | None = None
    kept: Rows | None = None
    table: Array | None = None
    fresh_idx: Indices | None = None
    fresh: Array | None = None
    own: dict[str, Any] | None = None

    def fork(self) -> Memory:
        return self if self.table is None else replace(self, table=self.table.copy())


@dataclass(frozen=True)
class Request:
    """The inputs of one gradient estimate."""

    estimator: Estimator
    x: Array
    batch: Indices
    mu: Array
    rng: np.random.Generator | None = None


class Reducer:
    """Turns a request and the last memory into g_t and the next memory."""

    stochastic: ClassVar[bool] = True
    remembers: ClassVar[bool] = False
    has_epochs: ClassVar[bool] = False
    random: ClassVar[bool] = False

    def __init__(self, n: int, d: int, settings: Settings) -> None:
        self.n, self.d, self.settings = n, d, settings

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        raise NotImplementedError


def distinct(batch: Indices) -> tuple[Indices, Array]:
    """The distinct indices of a batch, and the share of the batch that each has."""
    ordered = np.sort(batch)
    if (ordered[1:] != ordered[:-1]).all():
        return ordered, np.full(len(batch), 1 / len(batch))
    idx, counts = np.unique(ordered, return_counts=True)
    return idx, counts / len(batch)


class Full(Reducer):
    """The estimate of the whole sum."""

    stochastic = False

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        mean = request.estimator.mean(request.x, np.arange(self.n), request.mu, request.rng)
        return mean, Memory(mean)


class MiniBatch(Reducer):
    """The plain mean over the batch."""

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        if request.estimator.random:
            mean = request.estimator.mean(request.x, request.batch, request.mu, request.rng)
        else:
            idx, shares = distinct(request.batch)
            mean = request.estimator.rows(request.x, idx, request.mu).sum(shares)
        return mean, Memory(mean)


class Svrg(Reducer):
    """Lines 4 and 7 of Algorithm 1. At the snapshot the two batch terms cancel, and neither is asked."""

    remembers = has_epochs = True

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        if memory is None or memory.age >= self.settings.epoch_length:
            memory = self._snapshot(request)
            return memory.mean, memory
        idx, shares = distinct(request.batch)
        new = request.estimator.rows(request.x, idx, request.mu)
        if memory.kept is not None:
            old = memory.kept.take(idx)
        else:
            assert memory.anchor is not None and memory.anchor_mu is not None
            old = request.estimator.rows(memory.anchor, idx, memory.anchor_mu)
        aged = Memory(memory.mean, memory.age + 1, memory.anchor, memory.anchor_mu, memory.kept)
        return new.sum(shares) - old.sum(shares) + memory.mean, aged

    def _snapshot(self, request: Request) -> Memory:
        total, nonzeros, blocks = np.zeros(self.d), 0, []
        for block in request.estimator.blocks(request.x, np.arange(self.n), request.mu):
            total += block.sum()
            nonzeros += int(np.count_nonzero(block.values))
            blocks.append(block)
            if nonzeros > KEPT_NONZEROS:
                blocks.clear()
        return Memory(total / self.n, 1, request.x, request.mu, Rows.stack(blocks) if blocks else None)


class Saga(Reducer):
    """Lines 2, 5, 9 and 10 of Algorithm 2.

    phi starts from estimates, and its update counts a repeated index once, so it stays the table's mean.
    With `Settings.warm_up`, the first pass takes plain mini-batch steps and fills the table as it goes.
    """

    remembers = True

    def __init__(self, n: int, d: int, settings: Settings) -> None:
        super().__init__(n, d, settings)
        self._steps_per_pass = math.ceil(n / settings.batch_size)

    def gradient(self, request: Request, memory: Memory | None) -> tuple[Array, Memory]:
        if memory is None and not self.settings.warm_up:
            first = self._first_table(request)
            mean = first.mean(axis=0)
            return mean, Memory(mean, 1, table=first)
        memory = memory or Memory(np.zeros(self.d), table=np.zeros((self.n, self.d)))
        table, mean = memory.table, memory.mean
        assert table is not None
        if memory.fresh is not None:
            table[memory.fresh_idx] = memory.fresh
        if memory.age % (4 * self._steps_per_pass + 64) == 0:
            mean = table.mean(axis=0)  # Sheds the rounding errors of the running update.
        idx, shares = distinct(request.batch)
        fresh = request.estimator.rows(request.x, idx, request.mu).dense()
        change = fresh - table[idx]
        filling = self.settings.warm_up and memory.age < self._steps_per_pass
        gradient = shares @ change if filling else shares @ change + mean
        mean = mean + self.mean_change(change, shares * len(request.batch))
        return gradient, Memory(mean, memory.age + 1, table=table, fresh_idx=idx, fresh=fresh)

    def mean_change(self, change: Array, repeats: Array) -> Array:
        """Line 10. A row of the table changes once, however often the batch `repeats` it."""
        return change.sum(axis=0) / self.n

    def _first_table(self, request: Request) -> Array:
        table, start = np.empty((self.n, self.d)), 0
        for block in request.estimator.blocks(request.x, np.arange(self.n), request.mu):
            rows = block.dense()
            table[start : start + len(rows)] = rows
            start += len(rows)
        return table


def check_table_size(n: int, d: int) -> None:
    """Refuse a SAGA table that would take more than half of the machine's memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = 16 * 2**30
    if 8 * n * d > memory / 2:
        raise InputError(
            f"SAGA's table of {n:,} x {d:,} numbers needs {8 * n * d / 2**30:,.1f} GiB, more than half of "
            "this machine's memory; use SVRG (svrg-admm or prox-svrg), which needs no table"
        )
