"""What function values reveal about a lower bound of the loss. They can refute one, but never prove one."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from zocheck.errors import BlackBoxError, InputError
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices, norm
from zocheck.solver import estimate_gradients

REACH = 1e8
_LENGTHS = np.geomspace(1e-3, REACH, 12)
_ROUNDS = 6
_GRADIENT_QUERIES = 50_000
_STEADY = 0.9


@dataclass(frozen=True)
class Descent:
    """The outcome of `probe_descent`.

    Attributes
    ----------
    lowest : float
        The least value of f found. No valid lower bound is above it.
    endless : bool
        Along one ray f kept falling, and no slower, for each tenfold distance up to `REACH`.
    point : ndarray of shape (d,)
        Where the descent ended, before any endless ray.
    """

    lowest: float
    endless: bool
    queries: int
    point: Array


class _Ray:
    def __init__(self, loss: BlackBox) -> None:
        self.loss, self.queries = loss, 0

    def mean(self, x: Array, samples: Indices) -> float:
        self.queries += len(samples)
        return float(self.loss.at(x, samples).mean())

    def downhill(self, x: Array, samples: Indices) -> Array:
        self.queries += 2 * self.loss.d * len(samples)
        slope = estimate_gradients(self.loss, x, samples, 1e-3 * max(1.0, norm(x))).mean(axis=0)
        return -slope / (norm(slope) or 1.0)

    def follow(self, x: Array, direction: Array, samples: Indices) -> tuple[Array, float, bool]:
        """The last point that was lower, its value, and whether the fall was endless.

        Beyond a distance of 10 the ray is left once the fall slows, so a bounded loss is not asked far out.
        """
        point, value, drop = x, self.mean(x, samples), 0.0
        for length in _LENGTHS:
            further = x + length * direction
            fall = value - self.mean(further, samples)
            if fall > 0:
                point, value = further, value - fall
            if not fall > 0 or (length > 10 and fall < _STEADY * drop):
                return point, value, False
            drop = fall
        return point, value, True


@np.errstate(all="ignore")
def probe_descent(loss: BlackBox, x0: Array) -> Descent:
    """Take a few steepest-descent rays from `x0` on some of the samples, and confirm the last on all.

    The cost is about 50,000 values and n more, or up to 13 n more if the loss looks unbounded.
    """
    count = int(np.clip(_GRADIENT_QUERIES // (_ROUNDS * (2 * loss.d + len(_LENGTHS))), 1, loss.n))
    some, everyone = np.random.default_rng(0).choice(loss.n, count, replace=False), np.arange(loss.n)
    ray, x, lowest, endless = _Ray(loss), x0, math.inf, False
    with suppress(BlackBoxError, InputError):
        for _ in range(_ROUNDS):
            direction = ray.downhill(x, some)
            further, _, suspect = ray.follow(x, direction, some)
            if suspect:
                _, lowest, endless = ray.follow(x, direction, everyone)
                break
            x = further
        else:
            lowest = ray.mean(x, everyone)
    return Descent(lowest, endless, ray.queries, x)
