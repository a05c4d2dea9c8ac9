"""An exact instance as a `Problem`, run by the step that `solve` uses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zocheck.claims.deciders.exact.instance import Instance
from zocheck.claims.deciders.exact.iteration import Batch, Iterate, first_iterate, next_anchors
from zocheck.problem import L1, BlackBox, Point, Problem
from zocheck.solver import Settings, Stepper
from zocheck.symbolic.surds import Number, Surd


def _floats(numbers: Sequence[Number]) -> np.ndarray:
    return np.array([float(number) for number in numbers])


def as_problem(instance: Instance) -> Problem:
    """The instance in floating point, with its true gradient, L and lower bound declared."""
    losses = instance.losses

    def value(x: np.ndarray, i: int) -> float:
        return float(losses[i].value(Surd.of(x[0])))

    def gradient(x: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return _floats([losses[i].slope(Surd.of(x[0])) for i in indices])[:, None]

    loss = BlackBox(
        value,
        n=instance.n,
        d=1,
        gradient=gradient,
        lipschitz=float(instance.lipschitz),
        lower_bound=float(instance.values["f_star"]),
    )
    return Problem(
        loss,
        A=_floats(instance.a)[:, None],
        B=[_floats(column)[:, None] for column in instance.columns],
        c=_floats(instance.c),
        penalties=[L1(float(weight)) for weight in instance.weights],
    )


def as_settings(instance: Instance) -> Settings:
    return Settings(
        instance.method,
        eta=float(instance.eta),
        rho=float(instance.rho),
        h=float(instance.h),
        mu=float(instance.mu),
        batch_size=instance.batch_size,
        epoch_length=instance.epoch_length,
    )


def as_start(instance: Instance, problem: Problem) -> Point:
    blocks = [_floats([block]) for block in instance.y0]
    return problem.start(_floats([instance.x0]), blocks, _floats(instance.dual0))


def solver_paths(instance: Instance, sequences: Sequence[Sequence[Batch]]) -> list[list[Iterate]]:
    """The solver's iterates for each sequence of batches, with every float read as the rational it is."""
    problem = as_problem(instance)
    stepper = Stepper(problem, as_settings(instance))
    paths = []
    for batches in sequences:
        state, path = stepper.start(as_start(instance, problem)), [_rounded(first_iterate(instance))]
        for t, batch in enumerate(batches):
            state = stepper.advance(state, np.array(batch))
            assert state.gradient is not None
            x, estimate = Surd.of(state.x[0]), Surd.of(state.gradient[0])
            y, dual = tuple(Surd.of(block[0]) for block in state.y), tuple(map(Surd.of, state.dual))
            path.append(Iterate(x, y, dual, estimate, next_anchors(instance, path[-1], x, t, batch)))
        paths.append(path)
    return paths


def _rounded(point: Iterate) -> Iterate:
    def rounded(numbers: Sequence[Surd]) -> tuple[Surd, ...]:
        return tuple(map(Surd.of, _floats(numbers)))

    return Iterate(
        Surd.of(float(point.x)), rounded(point.y), rounded(point.dual), Surd(0), rounded(point.anchors)
    )


def stationarity(instance: Instance, points: Sequence[Iterate]) -> list[float]:
    """dist^2 as the solver's `Problem` measures it."""
    problem = as_problem(instance)
    return [
        problem.stationarity(
            _floats([point.x]),
            list(_floats(point.y)[:, None]),
            _floats(point.dual),
            _floats([instance.gradient(point.x)]),
        ).total
        for point in points
    ]


def disagreement(exact: Sequence[Sequence[Iterate]], replayed: Sequence[Sequence[Iterate]]) -> float:
    """The largest difference in any coordinate, relative to the largest coordinate."""
    first, second = (
        np.array([[_floats(point.coordinates) for point in path] for path in paths])
        for paths in (exact, replayed)
    )
    return float(np.abs(first - second).max() / (np.abs(first).max() or 1.0))
