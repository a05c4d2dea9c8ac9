"""The checked arguments of `solve`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import Indices, as_count, as_positive
from zocheck.solver.iteration.estimators import as_mu, estimator_named
from zocheck.solver.iteration.methods import Method, method_named
from zocheck.solver.iteration.settings import PROX_TOL, Smoothing

DEFAULT_RTOL = 1e-4
OUTPUTS = ("last", "random", "average")
_LARGEST_DEFAULT_TABLE = 2**30
_LARGEST_BATCH = 10**8


@dataclass(frozen=True)
class Choices:
    """What the user fixed of the iteration. None leaves a parameter to the solver."""

    method: str | Method
    eta: float | None = None
    rho: float | None = None
    h: float | None = None
    r: float | None = None
    batch_size: int | None = None
    epoch_length: int | None = None
    mu: Smoothing | None = None
    estimator: str | None = None
    prox_tol: float = PROX_TOL
    seed: int = 0
    output: str = "last"
    batches: tuple[Indices, ...] | None = None
    method_given: bool = True

    @property
    def is_default(self) -> bool:
        """Whether the user said nothing about the method's own iteration."""
        own = (self.eta, self.rho, self.h, self.r, self.batch_size, self.epoch_length, self.batches)
        return not self.method_given and self.output == "last" and all(value is None for value in own)

    @property
    def tuned(self) -> tuple[str, ...]:
        """The parameters that the method uses and the user left open."""
        method = method_named(self.method)
        used = {
            "eta": True,
            "rho": method.is_admm,
            "batch_size": method.reducer.stochastic and self.batches is None,
            "epoch_length": method.reducer.has_epochs,
            "mu": True,
        }
        return tuple(name for name in used if used[name] and getattr(self, name) is None)

    def checked(self, problem: Problem) -> Choices:
        method_named(self.method)
        if self.estimator is not None:
            estimator_named(self.estimator)
        if self.output not in OUTPUTS:
            raise InputError(f"unknown output {self.output!r}; choose from {', '.join(OUTPUTS)}")
        values = _converted(self, as_positive, "eta", "rho", "h", "r", "prox_tol")
        values |= _converted(self, as_count, "batch_size", "epoch_length")
        if values.get("batch_size", 1) > _LARGEST_BATCH:
            raise InputError(f"batch_size = {self.batch_size} is past the limit of {_LARGEST_BATCH:,}")
        if self.mu is not None and not callable(self.mu):
            values["mu"] = as_mu(self.mu, problem.d)
        if self.batches is not None:
            values["batches"] = _as_batches(self.batches, problem.n)
        return replace(self, seed=as_count("seed", self.seed, 0), **values)


@dataclass(frozen=True)
class Limits:
    """When a run ends."""

    max_iter: int | None = None
    max_queries: int | None = None
    max_seconds: float | None = None
    tol: float = 0.0
    rtol: float = 0.0

    @property
    def has_tolerance(self) -> bool:
        return self.tol > 0 or self.rtol > 0

    @property
    def has_budget(self) -> bool:
        return not (self.max_iter is None and self.max_queries is None and self.max_seconds is None)

    def iterations(self, steps_per_round: int) -> float:
        """The iteration budget; a run with no budget at all gets 500 rounds, and at least 100,000 steps."""
        if self.max_iter is not None:
            return self.max_iter
        return math.inf if self.has_budget else max(100_000, 500 * steps_per_round)

    def model_steps(self, d: int) -> float:
        """How many model steps a run with no budget at all gets."""
        return math.inf if self.has_budget else 2000 + 20 * d

    def checked(self) -> Limits:
        values = _converted(self, lambda name, value: as_count(name, value, 0), "max_iter", "max_queries")
        values |= _converted(self, as_positive, "max_seconds")
        values |= _converted(self, lambda name, value: as_positive(name, value, or_zero=True), "tol", "rtol")
        return replace(self, **values)


def default_method(problem: Problem) -> str:
    """SAGA, unless its table would pass 1 GiB."""
    return "saga-admm" if 8 * problem.n * problem.d <= _LARGEST_DEFAULT_TABLE else "svrg-admm"


def _converted(source: object, convert: Any, *names: str) -> dict[str, Any]:
    return {name: convert(name, value) for name in names if (value := getattr(source, name)) is not None}


def _as_batches(batches: Iterable[ArrayLike], n: int) -> tuple[Indices, ...]:
    if not isinstance(batches, Iterable):
        raise InputError("batches must be a list of index lists")
    arrays = tuple(np.array(batch) for batch in batches)
    for number, batch in enumerate(arrays):
        is_list = batch.ndim == 1 and batch.size and batch.dtype.kind in "iu"
        if not is_list or batch.min() < 0 or batch.max() >= n:
            raise InputError(f"batch {number} must be a non-empty list of indices from 0 to {n - 1}: {batch}")
    return tuple(batch.astype(np.intp) for batch in arrays)
