"""How far the values of a black box can be trusted, and the gradient that they allow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.noise import measure_noise
from zocheck.solver.oracle import Oracle

# The relative error allowed for a short float64 computation.
ROUNDING = 64 * float(np.finfo(np.float64).eps)

_SINGLE = float(np.finfo(np.float32).eps)
_SAFETY = 16.0
_NUDGE = 1e-4


@dataclass(frozen=True)
class Noise:
    """Bounds on the error of one value near a point: relative to its size, and absolute."""

    precision: float
    error: float

    def reference_step(self, lipschitz: float) -> float:
        """The mu that minimises `gradient_error`."""
        return math.sqrt(2 * self.error / lipschitz)


def gradient_error(d: int, lipschitz: float, step: float, value_error: Array | float) -> Array | float:
    """The most by which a central difference of inexact values can miss the gradient."""
    return math.sqrt(d) * (lipschitz * step / 2 + value_error / step)


def value_noise(loss: BlackBox, x: Array, idx: Indices) -> Noise:
    """Bound the errors from the declared precision and from the noise that the solver's probe finds.

    So a black box that computes in float32, or is random, is recognised whatever type it returns. The cost
    is two values for each of `idx`, and at most `NOISE_COST` more. Samples that are flat near `x` are left
    out if there are others, since equal values show nothing of the noise.
    """
    values = loss.at(x, idx)
    sizes = np.abs(values)
    nudge = _NUDGE * np.maximum(np.abs(x), 1) * np.random.default_rng(0).normal(size=len(x))
    moving = loss.at(loss.clip(x + nudge), idx) != values
    chosen = moving if moving.any() else ~moving
    largest_first = idx[chosen][np.argsort(-sizes[chosen], kind="stable")]
    measured = _SAFETY * measure_noise(Oracle(loss), x, largest_first, np.random.default_rng(0))
    size = float(sizes.max()) or 1.0
    precision = max(ROUNDING, _SAFETY * (loss.precision or 0.0), min(measured / size, _SAFETY * _SINGLE))
    return Noise(precision, max(precision * size, measured))
