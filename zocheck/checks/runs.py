"""The run that the descent and rate checks share: its size, its moments, and whether it blew up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zocheck.checks.outcome import Check, CheckStatus
from zocheck.checks.premises import Grounds
from zocheck.checks.quantities import Moments
from zocheck.checks.trajectories import Paths
from zocheck.checks.tree import batch_tree, sample_paths, tree_size
from zocheck.errors import NonFiniteValue
from zocheck.problem import Point
from zocheck.problem.arrays import as_count
from zocheck.solver import Settings, State, Stepper
from zocheck.solver.iteration.estimators import UnresolvedStep

EXACT_PATHS = 1000
DEFAULT_STEPS = 24
MOST_STEPS = 240
DEFAULT_PATHS = 8
VARIANCE_STEPS = 3
_BLOW_UP = 1e8


class BlownUp(Exception):
    """The iterates left the range in which anything can be measured."""

    def check(self) -> Check:
        return Check(
            "bounded", "The iterates stay bounded.", CheckStatus.VIOLATED, "on the run", str(self), 1, 1
        )


class WatchedStepper(Stepper):
    """Remembers how far its iterates went, to tell a run that has blown up from a faulty black box."""

    largest = 0.0

    def advance(self, state: State, batch: ArrayLike, rng: np.random.Generator | None = None) -> State:
        state = super().advance(state, batch, rng)
        self.largest = max(self.largest, float(np.nan_to_num(np.abs(state.x).max(), nan=math.inf)))
        return state

    @contextmanager
    def watching(self, start: Point) -> Iterator[None]:
        """Turn the overflow of a run that has blown up into `BlownUp`. Other failures pass through."""
        try:
            with np.errstate(over="raise", invalid="raise"):
                yield
        except (FloatingPointError, NonFiniteValue, UnresolvedStep) as error:
            if self.largest < _BLOW_UP * max(1.0, float(np.abs(start.x).max())):
                raise
            raise BlownUp(
                f"The run diverged: an entry of x reached {self.largest:.3g}. Lower eta."
            ) from error


def steps_past_boundary(settings: Settings) -> int:
    """The shortest run that meets every kind of step."""
    return settings.epoch_length + 2 if settings.method == "svrg-admm" else 4


@dataclass(frozen=True)
class RunSize:
    """`paths` is None for the whole batch tree."""

    steps: int
    paths: int | None
    variance_steps: int = VARIANCE_STEPS


def run_size(n: int, settings: Settings, steps: int | None, paths: int | None) -> RunSize:
    """Fill in what is None: the whole batch tree if that is small, and steps enough to pass an epoch."""
    wanted = min(steps_past_boundary(settings), MOST_STEPS)
    lengths = (
        [as_count("steps", steps, least=2)]
        if steps is not None
        else range(wanted, max(wanted, DEFAULT_STEPS) + 1)
    )
    exact = [length for length in lengths if tree_size(n, settings, length) <= EXACT_PATHS]
    if paths is None and exact:
        return RunSize(exact[-1], None)
    return RunSize(lengths[-1], DEFAULT_PATHS if paths is None else as_count("paths", paths))


def follow(stepper: Stepper, start: Point, steps: int | None, paths: int | None, seed: int) -> Paths:
    """Run at the size that `run_size` gives."""
    size = run_size(stepper.problem.n, stepper.settings, steps, paths)
    if size.paths is None:
        return batch_tree(stepper, start, size.steps)
    return sample_paths(stepper, start, size.steps, size.paths, seed)


def observe(
    grounds: Grounds, settings: Settings, start: Point, steps: int | None, paths: int | None, seed: int
) -> Moments:
    """Run the solver's own step at the size that `run_size` gives. Raises `BlownUp` if it blows up."""
    stepper = WatchedStepper(grounds.problem, settings)
    with stepper.watching(start):
        return measure(follow(stepper, start, steps, paths, seed), grounds)


def measure(paths: Paths, grounds: Grounds) -> Moments:
    return Moments(paths, grounds.along(paths))
