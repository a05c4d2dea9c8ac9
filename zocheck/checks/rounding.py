"""How far the values of a black box can be trusted, and the gradient that they allow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices

# The relative error allowed for a short float64 computation.
ROUNDING = 64 * float(np.finfo(np.float64).eps)

NOISE_POINTS = 16
_DEGREE = 5
_REACH = 1e-3
_SINGLE = float(np.finfo(np.float32).eps)
_SAFETY = 8.0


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


def measure_noise(loss: BlackBox, x: Array, idx: Indices) -> Noise:
    """Take the larger of the declared precision and the scatter of `NOISE_POINTS` values of each f_i.

    A polynomial fit along a short line removes a smooth f_i and leaves its noise. So a black box that
    computes in float32, or is random, is recognised whatever type it returns.
    """
    rng = np.random.default_rng(0)
    heading, places = rng.normal(size=loss.d), rng.uniform(-1, 1, NOISE_POINTS)
    heading *= _REACH * max(1.0, float(np.abs(x).max())) / np.linalg.norm(heading)
    values = np.array([loss.at(x + place * heading, idx) for place in places])
    polynomials = np.linalg.qr(np.vander(places, _DEGREE + 1)).Q
    centred = values - values[0]
    scatter = np.sum((centred - polynomials @ (polynomials.T @ centred)) ** 2, axis=0)
    measured = _SAFETY * math.sqrt(scatter.max() / (NOISE_POINTS - _DEGREE - 1))
    with np.errstate(over="ignore"):
        single = bool(centred.any() and (values.astype(np.float32) == values).all())
    precision = max(ROUNDING, _SAFETY * max(loss.precision or 0.0, _SINGLE * single))
    size = float(np.abs(values).max()) or 1.0
    return Noise(max(precision, min(measured / size, _SAFETY * _SINGLE)), max(precision * size, measured))
