"""How finely the black box resolves its values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.problem.arrays import Array, Indices
from zocheck.solver.oracle import Oracle

_POINTS = 8
# Uneven, or a nearly linear function would have the same rounding error at each.
_PLACES = np.arange(1, _POINTS + 1) + 0.4 * np.sin(np.arange(1, _POINTS + 1) ** 2)
_BEYOND_CUBICS = np.linalg.qr(np.vander(_PLACES - _POINTS / 2, 4), mode="complete")[0][:, 4:]
_SPACINGS = 1e-13 * 30.0 ** np.arange(9)
_SAMPLES = 4

NOISE_COST = 2 * _POINTS * _SAMPLES * len(_SPACINGS)
"""The most queries that `measure_noise` makes."""


def rounding_noise(oracle: Oracle, values: Array) -> float:
    """The error that storing such values in the declared precision, or in float64, causes on its own."""
    precision = max(oracle.loss.precision or 0.0, float(np.finfo(np.float64).eps))
    return precision / 2 * float(np.abs(values).mean())


def measure_noise(
    oracle: Oracle,
    x: Array,
    idx: Indices,
    rng: np.random.Generator,
    size: Array | None = None,
    finest: float = 0.0,
    longest: Array | None = None,
) -> float:
    """The standard deviation of the error in one value near `x`, for the noisiest of a few samples.

    Values are taken along a line, at the finest spacing at which most of them differ. What a cubic leaves of
    them is then noise, whether from float32, cancellation, printed decimals or chance. A plateau also makes
    values equal, and its edge is no noise, so a coarse line is retried more finely where it is steepest.
    `size` is the natural length of each coordinate, by default that of x and at least 1. Spacings below
    `finest` times that length are known to show nothing. If no value differs, the lengths `longest` are
    tried.
    """
    usual = np.maximum(np.abs(x), 1)
    signs = rng.uniform(0.5, 1, len(x)) * _inward(oracle, x, rng)
    noise, spacings = 0.0, _SPACINGS[finest / 30 < _SPACINGS]
    for sample in idx[:_SAMPLES]:
        direction = (usual if size is None else size) * signs
        line = _finest_line(oracle, sample, x, direction, spacings)
        if not line.resolved and size is not None and longest is not None:  # On one step of a staircase.
            direction = longest * signs
            line = _finest_line(oracle, sample, x, direction, spacings[spacings > 1e-7])
        if line.resolved and line.spacing > spacings[1]:
            finer = _SPACINGS[line.spacing / 100 > _SPACINGS]
            steepest = _PLACES[np.abs(np.diff(line.values)).argmax() + 1]
            again = _finest_line(oracle, sample, x + steepest * line.spacing * direction, direction, finer)
            line = again if again.resolved else line
        noise = max(noise, rounding_noise(oracle, line.values), line.noise)
    return noise


@dataclass(frozen=True)
class _Line:
    """Values of one sample along a line."""

    values: Array
    spacing: float

    @property
    def resolved(self) -> bool:
        return int(np.count_nonzero(np.diff(self.values))) > _POINTS // 2

    @property
    def noise(self) -> float:
        if not self.resolved:
            return 0.0
        scatter = (self.values - self.values[0]) @ _BEYOND_CUBICS
        return max(math.sqrt(np.mean(scatter**2)), _grain(self.values) / 4)


def _finest_line(oracle: Oracle, sample: int, x: Array, direction: Array, spacings: Array) -> _Line:
    for spacing in spacings:
        line = _Line(oracle.along(x, direction, spacing * _PLACES, sample), spacing)
        if line.resolved:
            break
    return line


def _grain(line: Array) -> float:
    """The finest binary place in use, which a few values may hide by chance."""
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
