"""The parameters with the fewest certified queries, with any of them held fixed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from zocheck.certify.bounds import H_SHARE, NOISE_SHARE, Choice, Terms, significant
from zocheck.certify.constants import Facts
from zocheck.problem.arrays import Array
from zocheck.symbolic import corrected
from zocheck.symbolic.symbols import evaluate

_MARGIN = 1e-3
_DIGITS = 4
_UNREACHED = 1e3
_INFEASIBLE = 2e3
_COUNTS = ("batch_size", "epoch_length")

LARGEST_STEP = 100.0
"""eta L at most. The bound often keeps improving with eta, as rho alone then limits the step."""


@np.errstate(all="ignore")
def cheapest(facts: Facts, fixed: Choice, epsilon: float) -> Choice:
    """Choose what `fixed` leaves open but mu. If nothing passes, the result comes as near as any.

    Batches larger than n are tried only if no other passes. If no choice brings the bound under
    `epsilon`, the aim is `epsilon` above the choice's own limit.
    """
    for largest_batch in (facts.n, 10_000 * facts.n):
        choice, score = _search(facts, fixed, largest_batch, epsilon, above_limit=False)
        if _UNREACHED <= score < _INFEASIBLE:
            return _search(facts, fixed, largest_batch, epsilon, above_limit=True)[0]
        if score < _UNREACHED or fixed.batch_size is not None:
            break
    return choice


def plain_recipe(facts: Facts, method: str) -> Choice:
    """Theorem A's closed-form choice, which keeps chi at 2L or more."""
    sampling = corrected.sampling(method)
    recipe = corrected.FULL_COLUMN_RANK if facts.spectrum.least > 0 else corrected.ANY_RANK
    eta, rho = (
        float(evaluate(formula, L=facts.lipschitz, s=facts.spectrum.least_nonzero))
        for formula in (recipe.eta, recipe.rho)
    )
    return Choice(
        method, eta, rho, sampling.rounded_batch_size(facts.n), sampling.rounded_epoch_length(facts.n)
    )


def _ranges(facts: Facts, fixed: Choice, largest_batch: int) -> dict[str, tuple[float, float]]:
    """Intervals that hold the optimum of each open parameter."""
    L, s, scale = facts.lipschitz, facts.spectrum.least_nonzero, fixed.r or 1.0
    noisiest = replace(
        fixed, eta=1.0, rho=1.0, batch_size=fixed.batch_size or 1, epoch_length=fixed.epoch_length or facts.n
    )
    load = L * (1 + float(Terms(facts, noisiest).values["v"])) + (scale / fixed.eta if fixed.eta else 0.0)
    rho_high = 1e5 * load / s + 100 * (fixed.h or 0.0) / (facts.blocks.row_eigenvalue or math.inf)
    stiffness = 1e3 * load + 10 * (fixed.rho or 0.0) * facts.spectrum.largest
    ranges = {
        "eta": (scale / stiffness, scale * LARGEST_STEP / L),
        "rho": (2 * L / s, rho_high),
        "batch_size": (0.6, largest_batch + 0.4),
    }
    if corrected.sampling(fixed.method) is corrected.SVRG:
        ranges["epoch_length"] = (0.6, facts.n + 0.4)
    return {name: ends for name, ends in ranges.items() if getattr(fixed, name) is None}


def _filled(facts: Facts, fixed: Choice, names: list[str], logs: Array) -> Choice:
    values = {
        name: np.round(np.exp(log)) if name in _COUNTS else significant(np.exp(log), _DIGITS)
        for name, log in zip(names, logs, strict=True)
    }
    choice = replace(fixed, **values)
    return choice if fixed.h is not None else replace(choice, h=_proximal_weight(facts, choice.rho))


def _proximal_weight(facts: Facts, rho: Array) -> Array:
    """h enters the bound only through omega^2: take its minimiser, or a small h where that is 0."""
    blocks = facts.blocks
    scale = (
        blocks.largest_norm2 if facts.range_condition else min(blocks.largest_norm2, blocks.row_eigenvalue)
    )
    best = evaluate(corrected.BEST_H, rho=rho, skew=blocks.overlap + blocks.width, b_low=blocks.least_norm2)
    return significant(np.maximum(best, H_SHARE * rho * (scale or 1.0)), _DIGITS)


def _score(terms: Terms, epsilon: float, above_limit: bool) -> Array:
    """The logarithm of the queries. Failures rank behind it, ordered so as to lead the search inside."""
    room = epsilon if above_limit else epsilon - terms.limit
    share = 1 - NOISE_SHARE if terms.choice.mu is None else 1.0
    cost = np.minimum(np.log(terms.queries(terms.iterations(share * room))), _UNREACHED - 1)
    score = np.where(room > 0, cost, _UNREACHED + np.log(terms.limit / epsilon))
    violation = sum(np.log1p(np.maximum(-slack, 0)) for slack in terms.slacks(_MARGIN))
    score = np.where(terms.passes(_MARGIN), score, _INFEASIBLE + violation)
    return np.nan_to_num(score, nan=3 * _INFEASIBLE, posinf=3 * _INFEASIBLE)


def _search(
    facts: Facts, fixed: Choice, largest_batch: int, epsilon: float, *, above_limit: bool
) -> tuple[Choice, float]:
    ranges = _ranges(facts, fixed, largest_batch)
    names = list(ranges)

    def score(logs: Array) -> Array:
        return _score(Terms(facts, _filled(facts, fixed, names, logs)), epsilon, above_limit)

    best = np.empty(0)
    if names:
        bounds = np.log(np.clip(list(ranges.values()), 1e-300, 1e300))
        options = {"popsize": 30, "tol": 0, "atol": 1e-4, "maxiter": 300, "polish": False, "seed": 0}
        best = differential_evolution(score, bounds, vectorized=True, updating="deferred", **options).x
    choice = _filled(facts, fixed, names, best)
    plain: dict[str, Any] = {name: float(getattr(choice, name)) for name in (*names, "h")}
    return replace(choice, **plain).checked(), float(score(best))
