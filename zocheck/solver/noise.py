"""How finely the black box resolves its values."""

from __future__ import annotations

import math

import numpy as np

from zocheck.problem.arrays import Array, Indices
from zocheck.solver.oracle import Oracle

_POINTS = 8
_SPACINGS = 1e-13 * 30.0 ** np.arange(9)
_SAMPLES = 4

NOISE_COST = _POINTS * _SAMPLES * len(_SPACINGS)
"""The most queries that `measure_noise` makes."""


def rounding_noise(oracle: Oracle, values: Array) -> float:
    """The error that storing such values in the declared precision, or in float64, causes on its own."""
    precision = max(oracle.loss.precision or 0.0, float(np.finfo(np.float64).eps))
    return precision / 2 * float(np.abs(values).mean())


def measure_noise(oracle: Oracle, x: Array, idx: Indices, rng: np.random.Generator) -> float:
    """The standard deviation of the error in one value near `x`, for the noisiest of a few samples.

    Values are taken along a line, at the finest spacing at which most of them differ. Their fourth
    differences then hold nothing of a smooth function, and 70 times the variance of independent errors.
    This sees float32, cancellation, printed decimals and random noise alike.
    """
    direction = np.maximum(np.abs(x), 1) * rng.uniform(0.5, 1, len(x)) * _inward(oracle, x, rng)
    places = (np.arange(_POINTS) + 1)[:, None] * direction
    noise, pending = 0.0, idx[:_SAMPLES]
    for spacing in _SPACINGS:
        points = np.tile(x + spacing * places, (len(pending), 1))
        values = oracle.values(points, pending.repeat(_POINTS)).reshape(-1, _POINTS)
        resolved = (np.diff(values) != 0).sum(axis=1) > _POINTS // 2
        for line in values[resolved]:
            noise = max(noise, math.sqrt(np.mean(np.diff(line, 4) ** 2) / 70), _grain(line) / 4)
        noise = max(noise, rounding_noise(oracle, values))
        pending = pending[~resolved]
        if not len(pending):
            break
    return noise


def _grain(line: Array) -> float:
    """The finest binary place in use, which fourth differences miss if the rounding errors line up."""
    fractions, exponents = np.frexp(line[line != 0])
    mantissas = np.abs(np.ldexp(fractions, 53)).astype(np.int64)
    return float(np.ldexp((mantissas & -mantissas).astype(float), exponents - 53).min())


def _inward(oracle: Oracle, x: Array, rng: np.random.Generator) -> Array:
    signs = rng.choice([-1.0, 1.0], len(x))
    if oracle.loss.bounds is None:
        return signs
    lower, upper = oracle.loss.bounds
    above, below = upper - x, x - lower
    return np.where(above == below, signs, np.where(above > below, 1.0, -1.0))
