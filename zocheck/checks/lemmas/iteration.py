"""The solver's iteration on a whole stack of cases at once, over every outcome, in any precision.

The solver's own parts take one case and only float64; tests hold the two to the same iterates.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from zocheck.checks.lemmas.draws import Dice, Draws, outcomes
from zocheck.checks.tree import multisets
from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Indices
from zocheck.solver import Method, StepView
from zocheck.solver.iteration.admm import DecayingAdmmStep, OnlineAdmmStep
from zocheck.solver.iteration.own import OwnEstimator, OwnReducer, ask_vector, name_of
from zocheck.solver.iteration.reducers import Full, MiniBatch, Saga
from zocheck.tasks.synthetic.ridges import inverse, precise
from zocheck.tasks.synthetic.scenarios import Scenario

MOST_PATHS = 1100


class TooManyPaths(Exception):
    """The tree passes `MOST_PATHS`."""


@dataclass(frozen=True)
class Arithmetic:
    """How a stack is computed.

    Attributes
    ----------
    lift : callable
        Turns floats into its numbers.
    hand : callable
        Is applied to its numbers before a user's function sees them.
    shake : callable
        Is applied to the numbers whose differences are taken later.
    """

    lift: Callable[[Any], Any] = lambda values: values
    hand: Callable[[Any], Any] = lambda values: values
    shake: Callable[[Any], Any] = lambda values: values


class Waypoint(NamedTuple):
    """The iterates of all cases after the same draws; each array has the case on axis 0."""

    x: Array
    y: Array
    dual: Array
    gradient: Array
    estimate: Array | None = None
    batch: Indices | None = None
    memory: Any = None


@dataclass
class Tree:
    """`routes` has the iterates of each path; `weights`, of shape (paths, cases), their probabilities."""

    routes: list[list[Waypoint]]
    weights: Array


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


class StackedMethod:
    """One method on one stack. Its cost, in calls of a short lemma, is `calls` and a fixed `overhead`."""

    def __init__(self, method: Method, cases: Scenario, arithmetic: Arithmetic) -> None:
        self.method, self.lift, self.hand = method, arithmetic.lift, arithmetic.hand
        self.shake, self.estimator = arithmetic.shake, cases.estimator or method.estimator
        self.norms2, self.A_norm2 = self.lift(cases.block_norms2), self.lift(cases.spectrum[:, :1])
        self.cases = cases = cases if self.lift is FLOATS.lift else cases.map(self.lift)
        self.count, self.one, self.calls, self.overhead = len(cases.L), self.lift(1.0), 0, 0
        self.eta, self.rho, self.mu = cases.eta[:, None], cases.rho[:, None], cases.mu[:, None]
        self.At = cases.A.swapaxes(1, 2)
        self._known: dict[Any, Array] = {}
        self.undefined = ""
        if method.is_admm and cases.r is None:
            self._inverse = inverse(
                np.eye(cases.d) / self.eta[..., None] + self.rho[..., None] * (self.At @ cases.A)
            )

    def tree(self, steps: int) -> Tree:
        cases = self.cases
        frontier = [
            ([Waypoint(cases.x0, cases.y0, cases.dual0, self._gradient(cases.x0))], np.ones(self.count))
        ]
        for t in range(steps):
            children = []
            for route, weight in frontier:
                table = self._table(route[-1].x)
                for child, chance in outcomes(partial(self._advance, route[-1], table, t), self.count):
                    children.append(([*route, child], weight * chance))
                    if len(children) > MOST_PATHS:
                        raise TooManyPaths
            frontier = children
        routes, weights = zip(*frontier, strict=True)
        return Tree(list(routes), np.array(weights, dtype=cases.x0.dtype))

    def _gradient(self, x: Array) -> Array:
        return self.cases.ridges.gradients(x).sum(axis=1) / self.cases.n

    def _advance(self, last: Waypoint, table: Array | None, t: int, draws: Draws) -> Waypoint:
        drawn: list[Indices] = []

        def batch() -> Indices:
            if not drawn:
                n, size = self.cases.n, self.cases.batch_size
                if np.prod(np.arange(n, n + size) / np.arange(1, size + 1)) > MOST_PATHS:
                    raise TooManyPaths
                batches, chances = zip(*multisets(n, size), strict=True)
                exact = [self.one * round(chance * n**size) / n**size for chance in chances]
                drawn.append(batches[draws.draw("batch", exact)])
            return drawn[0]

        self.overhead += 10
        self.calls += self.count * self.cases.d**2 * self.cases.n // 200
        reduce = self._reduce_own if issubclass(self.method.reducer, OwnReducer) else self._reduce
        estimate, memory = reduce(last, table, t, batch, draws)
        x, y, dual = map(self.shake, self._step(last, estimate, t + 1))
        return Waypoint(x, y, dual, self._gradient(x), estimate, drawn[0] if drawn else None, memory)

    def _table(self, x: Array) -> Array | None:
        """The estimates of all samples, of shape (cases, n, d); None if they are random."""
        estimator = self.estimator
        if isinstance(estimator, str):
            return self._differences(self.cases.ridges, x, self.mu)
        everyone = np.arange(self.cases.n)
        return None if estimator.random else np.array([self._rows(k, x[k], everyone) for k in range(len(x))])

    def _differences(self, ridges: Any, x: Array, mu: Array) -> Array:
        d, mu, forward = self.cases.d, mu[..., None], self.estimator == "forward"
        moves = np.vstack([np.eye(d), np.zeros(d) if forward else -np.eye(d)])
        values = self.shake(ridges.rises(self.shake(x[..., None, :] + mu * moves)))
        return (values[..., :d] - values[..., d:]) / (mu if forward else 2 * mu)

    def _rows(self, k: int, x: Array, samples: Indices, draws: Draws | None = None) -> Array:
        """The estimates of case k at any point. Each call of a step gets the same random directions."""
        estimator, ridges = self.estimator, self.cases.ridges[k]
        if isinstance(estimator, str):
            self.calls += 3
            return self._differences(ridges, x, self.mu[k])[samples]
        assert issubclass(estimator, OwnEstimator)

        def value(i: int, point: Any) -> Any:
            if np.shape(point) != x.shape:
                raise InputError(f"f takes one point of shape {x.shape}, not {np.shape(point)}")
            self.calls += 1
            return self.hand(
                ridges.level + ridges.rises(self.shake(self.lift(np.asarray(point)))[None])[i, 0]
            )

        extra = {"rng": Dice(draws, "directions", k, self.one)} if draws and estimator.random else {}
        point, mu = self.hand(x), self.hand(self.mu[k].repeat(len(x)))
        return np.array(
            [
                self._ask(estimator.function, partial(value, i), point.copy(), mu.copy(), **extra)
                for i in samples
            ]
        )

    def _ask(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Array:
        self.calls += 1
        answer = ask_vector(function, self.cases.d, *arguments, dtype=self.cases.x0.dtype, **keywords)
        if not self.undefined and (answer != answer).any():
            self.undefined = f"{name_of(function)}, of the method {self.method}, returned NaN."
        return self.lift(answer)

    def _reduce(
        self, last: Waypoint, table: Array | None, t: int, batch: Callable[[], Indices], draws: Draws
    ) -> tuple[Array, Any]:
        """g_t and the next memory of a named reducer. SVRG's and SAGA's memory is a table of estimates."""
        reducer, old, n = self.method.reducer, last.memory, self.cases.n
        if reducer in (Full, MiniBatch):
            samples = np.arange(n) if reducer is Full else batch()
            each = (self._rows(k, x, samples, draws) for k, x in enumerate(last.x))
            rows = np.array(list(each)) if table is None else table[:, samples]
            return rows.sum(axis=1) / len(samples), None
        assert table is not None
        if t == 0 if reducer is Saga else t % self.cases.epoch_length == 0:
            return table.sum(axis=1) / n, table
        samples = batch()
        estimate = (table - old)[:, samples].sum(axis=1) / len(samples) + old.sum(axis=1) / n
        return estimate, np.where(np.isin(range(n), samples)[:, None], table, old) if reducer is Saga else old

    def _reduce_own(
        self, last: Waypoint, table: Array | None, t: int, batch: Callable[[], Indices], draws: Draws
    ) -> tuple[Array, Any]:
        reducer, cases, points = self.method.reducer, self.cases, self.hand(last.x)
        assert issubclass(reducer, OwnReducer)

        def rows(k: int, x: Any, samples: Indices) -> Array:
            known = self._known.get((k, *np.asarray(x).tolist()))
            return self.hand(
                self._rows(k, self.lift(np.asarray(x)), samples, draws) if known is None else known[samples]
            )

        estimates, memories = [], []
        for k, x in enumerate(points):
            if table is not None:
                self._known[k, *x.tolist()] = table[k]
            view = StepView(t, x.copy(), cases.n, cases.epoch_length, batch, partial(rows, k))
            memories.append(copy.deepcopy(last.memory[k]) if t else {})
            extra = {"rng": Dice(draws, "coins", k, self.one)} if reducer.random else {}
            estimates.append(self._ask(reducer.function, view, memories[-1], **extra))
            self.calls += 2
        return np.array(estimates), memories

    def _step(self, last: Waypoint, estimate: Array, t: int) -> tuple[Array, Array, Array]:
        x, y, dual = last[:3]
        if not self.method.is_admm:
            moved = x - self.eta * estimate
            x = self._prox(moved, self.eta)
            return x, x, (x - moved) / self.eta
        if self.method.step is OnlineAdmmStep:
            x = self._x_step(x, y, dual, estimate, t)
            y = self._y_step(x, y, dual)
        else:
            y = self._y_step(x, y, dual)
            x = self._x_step(x, y, dual, estimate, t)
        return x, y, self._next_dual(x, y, dual)

    def _next_dual(self, x: Array, y: Array, dual: Array) -> Array:
        return dual - self.rho * (_times(self.cases.A, x) + _times(self.cases.B, y) - self.cases.c)

    def _y_step(self, x: Array, y: Array, dual: Array) -> Array:
        y = y.copy()
        for j, block in enumerate(self.cases.blocks):
            step = 1 / (self.rho * self.norms2[:, j, None] + self.cases.h[:, None])
            pull = _times(self.cases.B[..., block].swapaxes(1, 2), self._next_dual(x, y, dual))
            y[:, block] = self._prox(y[:, block] + step * pull, step)
        return y

    def _x_step(self, x: Array, y: Array, dual: Array, estimate: Array, t: int) -> Array:
        force = _times(self.At, self._next_dual(x, y, dual)) - estimate
        decays = issubclass(self.method.step, DecayingAdmmStep)
        eta = self.eta / (self.one * t) ** 0.5 if decays else self.eta
        if self.cases.r is not None:
            return x + eta / self.cases.r[:, None] * force
        return x + (force / (1 / eta + self.rho * self.A_norm2) if decays else _times(self._inverse, force))

    def _prox(self, v: Array, step: Array) -> Array:
        kind, weight = self.cases.penalty, self.cases.weight[:, None]
        if kind == "squared":
            return v / (1 + 2 * step * weight)
        if kind == "group":
            length = (v * v).sum(axis=1, keepdims=True) ** 0.5
            return v * np.maximum(length - step * weight, 0) / np.where(length > 0, length, 1)
        reach = weight if kind == "box" else step * weight
        clipped = np.minimum(np.maximum(v, -reach), reach)
        return clipped if kind == "box" else v - clipped


FLOATS = Arithmetic()
PRECISE = Arithmetic(precise)
ROUNDED = Arithmetic(precise, lambda values: np.asarray(values, dtype=np.float64)[()])
