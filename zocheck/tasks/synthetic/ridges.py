"""Losses that reach the extremes of the L-smooth class, in floats or in numbers of any precision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from zocheck.problem.arrays import Array

DIGITS = 60
_PRECISE = mpmath.MPContext()
_PRECISE.dps = DIGITS
_FAR = 1e300


def precise(values: Any) -> Any:
    """The same numbers, as objects that compute with `DIGITS` digits."""
    return np.frompyfunc(_PRECISE.convert, 1, 1)(np.asarray(values, dtype=object))


def inverse(matrices: Array) -> Any:
    """The inverse of each matrix on the last two axes, in the precision of its entries."""
    if matrices.dtype != object:
        return np.linalg.inv(matrices)
    each = matrices.reshape(-1, *matrices.shape[-2:])
    return np.reshape([(_PRECISE.matrix(one.tolist()) ** -1).tolist() for one in each], matrices.shape)


@dataclass(frozen=True)
class Ridges:
    """f_i(x) = level + sum_r phi_ir(axes[i, r] . (x - centre)), with phi_ir piecewise quadratic.

    The axes of a sample are orthonormal, so its gradient is Lipschitz with the largest curvature as the
    constant, and it is convex if no curvature is negative. All arrays may share further leading axes.

    Attributes
    ----------
    slopes : array of shape (n, d, 1)
        phi'(0). Also phi(0) = 0.
    curvatures, low, high : arrays of shape (n, d, pieces)
        phi'' and the ends of the piece on which it holds.
    origin : array of shape (n, d, pieces)
        The point of each piece that is nearest to 0.
    """

    centre: Array
    level: Array
    axes: Array
    slopes: Array
    curvatures: Array
    low: Array
    high: Array
    origin: Array

    @classmethod
    def build(
        cls, centre: Array, level: Array, turns: Array, slopes: Array, curvatures: Array, knots: Array
    ) -> Ridges:
        """The axes are the Cayley transform of `turns`, so that rounding these keeps them orthonormal."""
        eye, skew = np.eye(turns.shape[-1]), turns - turns.swapaxes(-1, -2)
        far, knots = np.full((*slopes.shape, 1), _FAR), np.sort(knots)
        low, high = np.concatenate([-far, knots], axis=-1), np.concatenate([knots, far], axis=-1)
        axes = 2 * inverse(eye + skew) - eye
        origin = np.minimum(np.maximum(0 * curvatures, low), high)
        return cls(centre, level, axes, slopes[..., None], curvatures, low, high, origin)

    def __getitem__(self, k: int) -> Ridges:
        return Ridges(*(part[k] for part in vars(self).values()))

    def rises(self, points: Array) -> Array:
        """f_i - level at each point: shape (m, d) to (n, m)."""
        u = self.axes @ (points - self.centre[..., None, :]).swapaxes(-1, -2)[..., None, :, :]
        low, high, origin = self.low[..., None], self.high[..., None], self.origin[..., None]
        reached = np.minimum(np.maximum(u[..., None, :], low), high)
        bends = (reached - origin) * (u[..., None, :] - (reached + origin) / 2)
        return (self.slopes * u + (self.curvatures[..., None, :] @ bends)[..., 0, :]).sum(axis=-2)

    def gradients(self, x: Array) -> Array:
        """grad f_i(x) for all i: shape (d,) to (n, d)."""
        u = self.axes @ (x - self.centre)[..., None, :, None]
        bends = self.curvatures * (np.minimum(np.maximum(u, self.low), self.high) - self.origin)
        return (self.axes.swapaxes(-1, -2) @ (self.slopes + bends.sum(axis=-1, keepdims=True)))[..., 0]

    def _profile(self, u: Array) -> tuple[Array, Array]:
        """phi and phi' at the points u, of shape (n, d, m)."""
        reached = np.clip(u[..., None], self.low[..., None, :], self.high[..., None, :])
        origin = self.origin[..., None, :]
        bend = self.curvatures[..., None, :] * (reached - origin)
        value = self.slopes * u + (bend * (u[..., None] - (reached + origin) / 2)).sum(axis=-1)
        return value, self.slopes + bend.sum(axis=-1)

    def slopes_at(self, u: Array) -> Array:
        return self._profile(u)[1]

    def lower_bound(self) -> float | None:
        """The mean of the infima of the f_i, if they are finite."""
        slopes, ends = self.slopes_at(self.origin), self.curvatures[..., [0, -1]]
        if ((ends < 0) | ((ends == 0) & (slopes[..., [0, -1]] * [-1, 1] < 0))).any():
            return None
        step = slopes / np.where(self.curvatures > 0, self.curvatures, np.inf)
        candidates = [np.clip(self.origin - step, self.low, self.high), self.high[..., :-1]]
        values = self._profile(np.concatenate(candidates, axis=-1))[0]
        return float(self.level + values.min(axis=-1).sum(axis=-1).mean())

    def gradient_bound(self) -> float:
        """The supremum of |grad f_i|."""
        if self.curvatures[..., [0, -1]].any():
            return np.inf
        slopes = self.slopes_at(np.concatenate([self.origin, self.high[..., :-1]], axis=-1))
        return float(np.linalg.norm(np.abs(slopes).max(axis=-1), axis=-1).max())
