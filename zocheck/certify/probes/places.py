"""Where a run is likely to go, so that the loss is probed there and not only at the start."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import lsqr

from zocheck.certify.probes.boundedness import REACH
from zocheck.errors import BlackBoxError, InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver import estimate_gradients

_QUERIES = 50_000
_EVALUATIONS = 40
_APART = 1.0


@np.errstate(all="ignore")
def likely_places(problem: Problem, start: Point, downhill: Array, seed: int = 0) -> tuple[list[Array], int]:
    """A minimiser of some of the f_i, the nearest feasible x, and 0, to which the penalties pull.

    Places next to the start or to each other are left out. The second result counts the queries.

    Parameters
    ----------
    downhill : ndarray of shape (d,)
        Where the search for the minimiser begins.
    """
    loss, tried = problem.loss, [(np.inf, downhill)]
    cost = 2 * loss.d + 1
    count = int(np.clip(_QUERIES // (_EVALUATIONS * cost), 1, loss.n))
    some = np.random.default_rng(seed).choice(loss.n, count, replace=False)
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
    places = [start.x]
    for place in (min(tried, key=lambda pair: pair[0])[1], feasible, np.zeros(loss.d)):
        if all(_APART < norm(place - other) < np.inf for other in places):
            places.append(place)
    return places[1:], queries
