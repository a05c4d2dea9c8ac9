"""The expectation of an estimator: exact if its outcomes can be listed, and sampled otherwise."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from zocheck.checks.lemmas.draws import Dice, Draws, Unlistable, outcomes
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices
from zocheck.solver import estimate_gradients
from zocheck.solver.iteration.estimators import Estimator, estimator_named
from zocheck.solver.oracle import Oracle


def mean_estimates(
    loss: BlackBox, x: Array, idx: Indices, mu: float, estimator: str | type[Estimator], seed: int, draws: int
) -> tuple[Array, Array]:
    """The samples' mean estimates, shape (k, d), and four standard errors of each, shape (k,)."""
    if not estimator_named(estimator).random:
        return estimate_gradients(loss, x, idx, mu, estimator), np.zeros(len(idx))
    if not isinstance(estimator, str):
        rule = estimator(Oracle(loss))
        with suppress(Unlistable):
            return np.array([_exact(rule, x, i, mu, draws) for i in idx]), np.zeros(len(idx))
    drawn = np.array([estimate_gradients(loss, x, idx, mu, estimator, seed + k) for k in range(draws)])
    return drawn.mean(axis=0), 4 * np.sqrt(drawn.var(axis=0, ddof=1).sum(axis=1) / draws)


def _exact(rule: Estimator, x: Array, i: int, mu: float, most: int) -> Array:
    def estimate(draws: Draws) -> Array:
        dice: Any = Dice(draws, "directions", 0, 1.0)
        return rule.rows(x, np.array([i]), np.full(len(x), mu), dice).dense()[0]

    listed = list(islice(outcomes(estimate, 1), most + 1))
    if len(listed) > most:
        raise Unlistable
    return np.sum([float(chance[0]) * answer for answer, chance in listed], axis=0)
