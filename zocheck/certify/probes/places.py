"""Where a run is likely to go, so that the loss is probed there and not only at the start."""

from __future__ import annotations

import copy
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import lsqr

from zocheck.certify.probes.boundedness import REACH
from zocheck.errors import BlackBoxError, InputError
from zocheck.problem import BlackBox, Point, Problem
from zocheck.problem.arrays import Array, Indices, norm
from zocheck.solver import estimate_gradients, solve

_QUERIES = 50_000
_EVALUATIONS = 40
_STEPS = 100
_DISTINCT, _APART = 0.01, 1.0


@np.errstate(all="ignore")
def likely_places(problem: Problem, start: Point, downhill: Array) -> tuple[list[Array], int]:
    """For some of the f_i, a minimiser with the penalties and one without; the nearest feasible x; and 0.

    Places next to the start or to each other are left out. The second result counts the queries.

    Parameters
    ----------
    downhill : ndarray of shape (d,)
        Where the search for the minimiser begins.
    """
    loss, tried = problem.loss, [(np.inf, downhill)]
    cost = 2 * loss.d + 1
    count = int(np.clip(_QUERIES // (_EVALUATIONS * cost), 1, loss.n))
    some = np.random.default_rng(0).choice(loss.n, count, replace=False)
    queries = 0

    def value_and_slope(x: Array) -> tuple[float, Array]:
        nonlocal queries
        if queries + cost * count > _QUERIES or not norm(x - start.x) < REACH:
            raise StopIteration
        queries += count
        tried.append((float(loss.at(x, some).mean()), x.copy()))
        queries += 2 * loss.d * count
        return tried[-1][0], estimate_gradients(loss, x, some, max(1e-3, 1e-6 * norm(x))).mean(axis=0)

    with suppress(BlackBoxError, InputError, StopIteration):
        options = {"maxfun": _EVALUATIONS, "gtol": 0, "ftol": 1e-12}
        minimize(value_and_slope, downhill, jac=True, method="L-BFGS-B", options=options)
    feasible = start.x - lsqr(problem.A, problem.residual(start.x, start.y))[0]
    solution, spent = _solution(problem, start, some)
    places = [start.x, *[solution] * bool(_DISTINCT < norm(solution - start.x) < REACH)]
    for place in (min(tried, key=lambda pair: pair[0])[1], feasible, np.zeros(loss.d)):
        if all(_APART < norm(place - other) < np.inf for other in places):
            places.append(place)
    return places[1:], queries + spent


def _solution(problem: Problem, start: Point, some: Indices) -> tuple[Array, int]:
    """Where the default solver gets on these samples, and its queries. It is the start if that fails."""
    loss, queries = problem.loss, 0

    def values(points: Array, idx: Indices) -> Array:
        nonlocal queries
        queries += len(idx)
        return loss.values(points, some[idx])

    part = copy.copy(problem)
    part.n, part.loss = len(some), BlackBox(values, len(some), loss.d, batched=True, precision=loss.precision)
    if _EVALUATIONS * loss.d <= _QUERIES:
        with suppress(BlackBoxError, InputError):
            limits: dict[str, Any] = {"max_queries": _QUERIES, "max_iter": _STEPS, "seed": 0}
            found = solve(part, x0=start.x, y0=start.y, progress=False, monitor=False, **limits)
            return found.x, queries
    return start.x, queries
