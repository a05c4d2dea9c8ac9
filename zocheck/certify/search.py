"""The parameters with the fewest certified queries, with any of them held fixed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from zocheck.certify.bounds import RateBound
from zocheck.certify.choice import COUNTS, Choice, significant
from zocheck.certify.facts import Facts
from zocheck.certify.theorems import open_to
from zocheck.problem.arrays import Array

_MARGIN = 1e-3
_DIGITS = 4
_UNREACHED = 1e3
_INFEASIBLE = 2e3


@np.errstate(all="ignore")
def cheapest(facts: Facts, fixed: Choice, epsilon: float) -> Choice:
    """Choose what `fixed` leaves open but mu and prox_tol. If nothing passes, it comes as near as any.

    The first theorem of `open_to` that passes decides, and there must be one to try. Batches larger than n
    are tried only if no other passes. If no choice brings the bound under `epsilon`, the aim is `epsilon`
    above the choice's own limit.
    """
    bounds, nearest = open_to(facts, fixed), []
    for bound, following in zip(bounds, [*bounds[1:], None], strict=True):
        for largest_batch in (facts.n, 10_000 * facts.n):
            choice, score = _search(bound, largest_batch, epsilon, above_limit=False)
            if score < _INFEASIBLE or fixed.batch_size:
                break
        if score >= _INFEASIBLE:
            nearest.append(choice)
        elif score < _UNREACHED:
            return choice
        elif following is None or following.name != bound.name:
            return _search(bound, largest_batch, epsilon, above_limit=True)[0]
    return nearest[0]


def _ranges(bound: RateBound, largest_batch: int) -> dict[str, tuple[float, float]]:
    """Intervals that hold the optimum of each open parameter."""
    ranges = bound.ranges() | {"batch_size": (0.6, largest_batch + 0.4)}
    if bound.choice.has_epochs:
        ranges["epoch_length"] = (0.6, bound.facts.n + 0.4)
    return {name: ends for name, ends in ranges.items() if getattr(bound.choice, name) is None}


def _filled(bound: RateBound, names: list[str], logs: Array) -> RateBound:
    values = {
        name: np.round(np.exp(log)) if name in COUNTS else significant(np.exp(log), _DIGITS)
        for name, log in zip(names, logs, strict=True)
    }
    return bound.at(bound.at(replace(bound.choice, **values)).by_rule())


def _score(bound: RateBound, epsilon: float, above_limit: bool) -> Array:
    """The logarithm of the queries. Failures rank behind it, ordered so as to lead the search inside."""
    room = epsilon if above_limit else epsilon - bound.limit
    share = 1 - bound.noise_share if bound.choice.mu is None else 1.0
    cost = np.minimum(np.log(bound.queries(bound.iterations(share * room))), _UNREACHED - 1)
    score = np.where(room > 0, cost, _UNREACHED + np.log(bound.limit / epsilon))
    violation = sum(np.log1p(np.maximum(-slack, 0)) for slack in bound.slacks(_MARGIN))
    score = np.where(bound.passes(_MARGIN), score, _INFEASIBLE + violation)
    return np.nan_to_num(score, nan=3 * _INFEASIBLE, posinf=3 * _INFEASIBLE)


def _search(
    bound: RateBound, largest_batch: int, epsilon: float, *, above_limit: bool
) -> tuple[Choice, float]:
    ranges = _ranges(bound, largest_batch)
    names = list(ranges)

    def score(logs: Array) -> Array:
        return _score(_filled(bound, names, logs), epsilon, above_limit)

    best = np.empty(0)
    if names:
        ends = np.log(np.clip(list(ranges.values()), 1e-300, 1e300))
        options = {"popsize": 30, "tol": 0, "atol": 1e-4, "maxiter": 300, "polish": False, "seed": 0}
        best = differential_evolution(score, ends, vectorized=True, updating="deferred", **options).x
    choice = _filled(bound, names, best).choice
    plain: dict[str, Any] = {
        name: float(value) for name, value in choice.options().items() if name != "method"
    }
    return replace(choice, **plain).checked(), float(score(best))
