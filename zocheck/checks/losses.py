"""Test losses whose gradient, smoothness constant and lower bound are known exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zocheck.checks.paths import Array
from zocheck.problem import BlackBox


@dataclass(frozen=True)
class Profile:
    """A scalar function whose second derivative is at most 1 in size.

    Attributes
    ----------
    least : float
        Its infimum.
    steepest : float
        The supremum of the size of its slope.
    """

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    least: float
    steepest: float


def _folded(u: Array) -> Array:
    return (u + 1) % 4 - 1


def _zigzag_value(u: Array) -> Array:
    v = _folded(u)
    return np.where(v <= 1, v**2 / 2, 1 - (v - 2) ** 2 / 2)


def _zigzag_slope(u: Array) -> Array:
    v = _folded(u)
    return np.where(v <= 1, v, 2 - v)


SQUARE = Profile(lambda u: u**2 / 2, lambda u: u, 0.0, np.inf)
COSINE = Profile(lambda u: 1 - np.cos(u), np.sin, 0.0, 1.0)
# Parabolas of curvature +1 and -1 in turn: the bias is largest where they meet.
ZIGZAG = Profile(_zigzag_value, _zigzag_slope, 0.0, 1.0)
SIGNED_SQUARE = Profile(lambda u: u * np.abs(u) / 2, np.abs, -np.inf, np.inf)


def ridge_loss(profile: Profile, directions: Array, offsets: Array, weights: Array) -> BlackBox:
    """f_i(x) = sum_r weights[i, r] profile(directions[i, r] . x - offsets[i, r]).

    Parameters
    ----------
    directions : array of shape (n, r, d)
        Orthonormal rows for each sample, so that L is the largest weight.
    offsets, weights : arrays of shape (n, r)
        The weights are not negative.
    """
    n, _, d = directions.shape

    def values(points: Array, idx: NDArray[np.intp]) -> Array:
        u = np.einsum("krd,kd->kr", directions[idx], points) - offsets[idx]
        return np.einsum("kr,kr->k", weights[idx], profile.value(u))

    def gradient(x: Array, idx: NDArray[np.intp]) -> Array:
        slopes = weights[idx] * profile.slope(directions[idx] @ x - offsets[idx])
        return np.einsum("kr,krd->kd", slopes, directions[idx])

    least = profile.least * weights.sum() / n
    return BlackBox(
        values,
        n,
        d,
        batched=True,
        gradient=gradient,
        lipschitz=float(weights.max()),
        lower_bound=float(least) if np.isfinite(least) else None,
    )


def quadratic_loss(hessians: Array, linear: Array) -> BlackBox:
    """f_i(x) = x . hessians[i] x / 2 - linear[i] . x, for shapes (n, d, d) and (n, d).

    The lower bound is the minimum where the mean Hessian is positive definite, and absent otherwise.
    """
    n, d = linear.shape

    def values(points: Array, idx: NDArray[np.intp]) -> Array:
        return np.einsum("kd,kd->k", np.einsum("kde,ke->kd", hessians[idx], points) / 2 - linear[idx], points)

    mean_hessian, mean_linear = hessians.mean(axis=0), linear.mean(axis=0)
    bounded = np.linalg.eigvalsh(mean_hessian)[0] > 0
    return BlackBox(
        values,
        n,
        d,
        batched=True,
        gradient=lambda x, idx: hessians[idx] @ x - linear[idx],
        lipschitz=float(np.abs(np.linalg.eigvalsh(hessians)).max()),
        lower_bound=float(-mean_linear @ np.linalg.solve(mean_hessian, mean_linear) / 2) if bounded else None,
    )


def extremal_loss(d: int, lipschitz: float = 1.0) -> BlackBox:
    """f(x) = (L/2) sum_j x_j |x_j|, whose estimate at 0 has the largest bias that an L-smooth f allows."""
    return ridge_loss(SIGNED_SQUARE, np.eye(d)[None], np.zeros((1, d)), np.full((1, d), lipschitz))
