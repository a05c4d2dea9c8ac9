"""One iteration of any method, as a function from state to state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.estimators import as_mu, estimator_named
from zocheck.solver.iteration.methods import method_named
from zocheck.solver.iteration.reducers import Memory, Request
from zocheck.solver.iteration.settings import Settings
from zocheck.solver.oracle import Oracle


@dataclass(frozen=True)
class State(Point):
    """The point after `t` steps, the estimate g_{t-1} that led to it, and the reducer's memory."""

    t: int = 0
    gradient: Array | None = None
    memory: Memory | None = None

    def fork(self) -> State:
        """A copy to branch from. SAGA's table is the only part that later steps change in place."""
        return self if self.memory is None else replace(self, memory=self.memory.fork())


class Stepper:
    """The parts of a method, assembled for one problem. `solve` and the checks both run on it."""

    def __init__(self, problem: Problem, settings: Settings, oracle: Oracle | None = None) -> None:
        method = method_named(settings.method)
        method.check(problem, settings.estimator)
        self.problem, self.settings = problem, settings
        self.oracle = oracle or Oracle(problem.loss)
        self.estimator = estimator_named(settings.estimator or method.estimator)(self.oracle)
        self.reducer = method.reducer(problem.n, problem.d, settings)
        self.step = method.step(problem, settings)
        self.random = self.estimator.random or self.reducer.random
        self._fixed_mu = None if callable(settings.mu) else as_mu(settings.mu, problem.d)

    def mu(self, t: int) -> Array:
        """The smoothing parameters of step t = 1, 2, ..."""
        if self._fixed_mu is not None:
            return self._fixed_mu
        assert callable(self.settings.mu)
        return as_mu(self.settings.mu(t), self.problem.d, f"mu({t})")

    def start(self, point: Point) -> State:
        """The state before the first step. Nothing is asked of the black box."""
        return State(point.x, point.y, point.dual)

    def advance(self, state: State, batch: ArrayLike, rng: np.random.Generator | None = None) -> State:
        """Take one step with the given samples; `rng` is needed if the method is otherwise `random` too."""
        t = state.t + 1
        request = Request(self.estimator, state.x, np.asarray(batch, dtype=np.intp), self.mu(t), rng)
        gradient, memory = self.reducer.gradient(request, state.memory)
        point = self.step(state, gradient, t)
        return State(point.x, point.y, point.dual, t, gradient, memory)
