"""The paper's iteration with every parameter given, as the studies run it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from zocheck.problem import Problem
from zocheck.solver.iteration.sampling import Sampler, Stream, generator
from zocheck.solver.iteration.settings import Settings, Smoothing, default_h
from zocheck.solver.iteration.stepper import State, Stepper


def damped(
    problem: Problem, method: str, eta: float, damping: float, mu: Smoothing, batch_size: int, **more: Any
) -> Settings:
    """Settings in which rho |A|^2 is the share `damping` of the x-step's curvature 1 / eta."""
    rho = damping / (eta * problem.A_norm2)
    return Settings(method, eta, rho, default_h(problem, rho), mu, batch_size, **more)


class Iterates:
    """The states that `solve` passes through for the same settings and seed, with no monitoring or stopping.

    A study decides for itself when to look and when to stop, and may change the settings on the way.
    """

    def __init__(self, problem: Problem, settings: Settings, seed: int, x0: np.ndarray | None = None) -> None:
        self.stepper = Stepper(problem, settings)
        self.state = self.stepper.start(problem.start(x0))
        self._sampler, self._seed = Sampler(problem.n, settings.batch_size, seed), seed

    @property
    def queries(self) -> int:
        return self.stepper.oracle.queries

    def change(self, settings: Settings) -> None:
        """Go on with other settings. The point, the reducer's memory and the count of queries stay."""
        self.stepper = Stepper(self.stepper.problem, settings, self.stepper.oracle)

    def forget_dual(self) -> None:
        """Deny a proximal method the warm start of its next inner solve."""
        self.state = replace(self.state, dual=np.zeros_like(self.state.dual))

    def __iter__(self) -> Iterator[State]:
        return self

    def __next__(self) -> State:
        t = self.state.t
        rng = generator(self._seed, Stream.DIRECTION, t) if self.stepper.random else None
        self.state = self.stepper.advance(self.state, self._sampler.independent(t), rng)
        return self.state
