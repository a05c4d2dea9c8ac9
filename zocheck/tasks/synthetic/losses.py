"""Test losses whose gradient, smoothness constant and lower bound are known exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices


@dataclass(frozen=True)
class Profile:
    """A scalar function whose second derivative is at most 1 in size.

    Attributes
    ----------
    least : float
        Its infimum.
    """

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    least: float


def _folded(u: Array) -> Array:
    return (u + 1) % 4 - 1


def _zigzag_value(u: Array) -> Array:
    v = _folded(u)
    return np.where(v <= 1, v**2 / 2, 1 - (v - 2) ** 2 / 2)


def _zigzag_slope(u: Array) -> Array:
    v = _folded(u)
    return np.where(v <= 1, v, 2 - v)


_FOOT = 1000.0


def _hill_value(u: Array) -> Array:
    inner, outer = np.minimum(u * u, 1), np.clip(u * u, 1, _FOOT**2) / _FOOT**2
    return ((1 - _FOOT**-2) * (1 - inner) + outer - 1 - np.log(outer)) / (2 + 2 * _FOOT**-2)


def _hill_slope(u: Array) -> Array:
    return u * (_FOOT**-2 - 1 / np.clip(u * u, 1, _FOOT**2)) / (1 + _FOOT**-2)


SQUARE = Profile(lambda u: u**2 / 2, lambda u: u, 0.0)
COSINE = Profile(lambda u: 1 - np.cos(u), np.sin, 0.0)
# Parabolas of curvature +1 and -1 in turn: the bias is largest where they meet.
ZIGZAG = Profile(_zigzag_value, _zigzag_slope, 0.0)
# A parabolic top, then -log|u| down to a plain. Gradient flow on its flank has slope^2 = 1 / (2 t).
HILL = Profile(_hill_value, _hill_slope, 0.0)
SIGNED_SQUARE = Profile(lambda u: u * np.abs(u) / 2, np.abs, -np.inf)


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

    def values(points: Array, idx: Indices) -> Array:
        u = np.einsum("krd,kd->kr", directions[idx], points) - offsets[idx]
        return np.einsum("kr,kr->k", weights[idx], profile.value(u))

    def stencil(x: Array, idx: Indices, steps: Array) -> Array:
        rows = directions[idx]
        u = (rows @ x - offsets[idx])[..., None] + steps[:, None, None] * rows
        return (weights[idx, None] @ profile.value(u))[:, :, 0]

    def gradient(x: Array, idx: Indices) -> Array:
        slopes = weights[idx] * profile.slope(directions[idx] @ x - offsets[idx])
        return np.einsum("kr,krd->kd", slopes, directions[idx])

    least = profile.least * weights.sum() / n
    return BlackBox(
        values,
        n,
        d,
        batched=True,
        stencil=stencil,
        gradient=gradient,
        lipschitz=float(weights.max()),
        lower_bound=float(least) if np.isfinite(least) else None,
    )


def quadratic_loss(hessians: Array, linear: Array) -> BlackBox:
    """f_i(x) = x . hessians[i] x / 2 - linear[i] . x, for shapes (n, d, d) and (n, d).

    The lower bound is the minimum where the mean Hessian is positive definite, and absent otherwise.
    """
    n, d = linear.shape

    def values(points: Array, idx: Indices) -> Array:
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


def smooth_loss(d: int) -> BlackBox:
    """f(x) = sum_j 1 - cos(x_j - 1), whose third derivatives at 0 are all alike and not zero."""
    return ridge_loss(COSINE, np.eye(d)[None], np.ones((1, d)), np.ones((1, d)))


def single_precision(loss: BlackBox) -> BlackBox:
    """The same loss with its arguments and values rounded to float32, which it does not declare."""

    def values(points: Array, idx: Indices) -> np.ndarray:
        return loss.values(points.astype(np.float32), idx).astype(np.float32)

    return BlackBox(values, loss.n, loss.d, batched=True, gradient=loss.gradient, lipschitz=loss.lipschitz)


def ill_conditioned_loss(n: int, d: int, seed: int = 0) -> BlackBox:
    """Convex quadratics with L = 1, on which the squared gradient falls like 1/T from x = 0.

    The curvatures are 1, 1/4, 1/16, ... down to 1/1024, and each of these holds the same share of f(0) - f*.
    As each mode dies out the next takes over, until about T = 4^(min(d, 6) - 1) / step.
    """
    rng = np.random.default_rng(seed)
    level = np.minimum(np.arange(d), 5)
    curvatures = 4.0**-level
    minimiser = np.where(level == np.arange(d), curvatures**-0.5, 0.0)
    return ridge_loss(SQUARE, *_around(rng, n, d, minimiser, curvatures))


def nonconvex_loss(n: int, d: int, seed: int = 0) -> BlackBox:
    """Nonconvex losses with L = 1 and a bounded gradient, whose square falls like 1/T from x = 0.

    Each is a `HILL` along one common, random direction; x = 0 lies just below the top.
    """
    return ridge_loss(HILL, *_around(np.random.default_rng(seed), n, d, np.array([0.7]), np.ones(1)))


def _around(rng: np.random.Generator, n: int, d: int, centre: Array, scale: Array) -> tuple[Array, ...]:
    """The arguments of `ridge_loss` for samples that share their axes and differ in offset and weight."""
    axes = np.broadcast_to(rotations(rng, 1, d)[:, : len(centre)], (n, len(centre), d))
    jitter = rng.uniform(-0.1, 0.1, size=(n, len(centre)))
    weights = rng.permuted(np.outer(np.linspace(1, 0.8, n), np.ones(len(centre))), axis=0)
    return axes.copy(), centre + jitter - jitter.mean(axis=0), scale * weights


def rotations(rng: np.random.Generator, count: int, d: int) -> Array:
    """Random orthogonal matrices, shape (count, d, d)."""
    return np.linalg.qr(rng.normal(size=(count, d, d))).Q
