"""Gradient estimates from function values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from zocheck.errors import InputError
from zocheck.problem import BlackBox, SparseStencil
from zocheck.problem.arrays import Array, Indices, as_vector
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.oracle import Oracle

_BLOCK_ENTRIES = 2**18
_BOTH_WAYS = np.array([[1.0], [-1.0]])


class UnresolvedStep(InputError):
    """x + mu rounds to x."""


class Estimator:
    """Estimates grad f_i(x) for a list of samples."""

    random: ClassVar[bool] = False

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.loss = oracle.loss

    @property
    def cost(self) -> int:
        """The queries for one sample."""
        raise NotImplementedError

    def estimate(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        """One row for each sample, at a point within the bounds."""
        raise NotImplementedError

    def blocks(
        self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None
    ) -> Iterator[Rows]:
        """The estimates in consecutive blocks of bounded size. None is asked unless the budget covers all."""
        self.oracle.require(len(idx) * self.cost)
        x, size = self.loss.clip(x), max(1, _BLOCK_ENTRIES // len(x))
        for start in range(0, len(idx), size):
            yield self.estimate(x, idx[start : start + size], mu, rng)

    def rows(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        return Rows.stack(list(self.blocks(x, idx, mu, rng)))

    def mean(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Array:
        return sum((block.sum() for block in self.blocks(x, idx, mu, rng)), np.zeros(len(x))) / len(idx)

    def _realised(self, x: Array, steps: Array) -> Array:
        """The steps that remain after rounding and clipping, by which the differences are then divided."""
        moved = x + steps
        if (moved == x).any():
            j = np.argmax((moved == x).any(axis=0))
            raise UnresolvedStep(
                f"mu = {abs(steps[0, j]):.3g} is too small to register beside x[{j}] = {x[j]:.3g}; raise mu"
            )
        return self.loss.clip(moved) - x

    def _divisor(self, width: Array) -> Array:
        return width if self.loss.bounds is None else np.where(width == 0, np.inf, width)


class Central(Estimator):
    """The paper's coordinate estimator: (f_i(x + mu_j e_j) - f_i(x - mu_j e_j)) / (2 mu_j)."""

    @property
    def cost(self) -> int:
        return 2 * self.loss.d

    def estimate(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        steps = self._realised(x, _BOTH_WAYS * mu)
        width = self._divisor(steps[0] - steps[1])
        stencil = self.oracle.stencil(x, idx, steps)
        if isinstance(stencil, SparseStencil):
            slopes = (stencil.values[0] - stencil.values[1]) / width[stencil.cols]
            return Rows(stencil.indptr, stencil.cols, slopes, len(x))
        return Rows.from_dense((stencil[0] - stencil[1]) / width)


class Forward(Estimator):
    """(f_i(x + mu_j e_j) - f_i(x)) / mu_j, or the backward difference where a bound is in the way."""

    @property
    def cost(self) -> int:
        return self.loss.d + 1

    def estimate(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        if self.loss.bounds is not None:
            lower, upper = self.loss.bounds
            mu = np.where(upper - x < np.minimum(mu, x - lower), -mu, mu)
        steps = self._realised(x, mu[None])
        width = self._divisor(steps[0])
        stencil = self.oracle.stencil(x, idx, steps)
        if isinstance(stencil, SparseStencil):
            self.oracle.queries += len(idx)
            rises = stencil.values[0] - stencil.centre.repeat(stencil.indptr[1:] - stencil.indptr[:-1])
            return Rows(stencil.indptr, stencil.cols, rises / width[stencil.cols], len(x))
        return Rows.from_dense((stencil[0] - self.oracle.at(x, idx)[:, None]) / width)


class Gaussian(Estimator):
    """(f_i(x + mu z) - f_i(x)) z / mu, with a new standard normal z for each sample."""

    random = True

    @property
    def cost(self) -> int:
        return 2

    def estimate(self, x: Array, idx: Indices, mu: Array, rng: np.random.Generator | None = None) -> Rows:
        if rng is None:
            raise InputError("an estimator with random directions needs a random generator")
        directions, gain = self._draw(rng, (len(idx), len(x)))
        self._realised(x, mu[None])
        points = np.concatenate([x + mu * directions, np.broadcast_to(x, directions.shape)])
        moved, centre = self.oracle.values(points, np.concatenate([idx, idx])).reshape(2, -1)
        return Rows.from_dense((moved - centre)[:, None] * directions * (gain / mu))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, float]:
        return rng.standard_normal(shape), 1.0


class Sphere(Gaussian):
    """d (f_i(x + mu u) - f_i(x)) u / mu, with u uniform on the unit sphere."""

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, float]:
        directions = rng.standard_normal(shape)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True), float(shape[1])


ESTIMATORS: dict[str, type[Estimator]] = {
    "central": Central,
    "forward": Forward,
    "gaussian": Gaussian,
    "sphere": Sphere,
}


def estimator_named(name: str | type[Estimator]) -> type[Estimator]:
    """The estimator of that name; the class of a user's own stands for itself."""
    if isinstance(name, type) and issubclass(name, Estimator):
        return name
    if name not in ESTIMATORS:
        raise InputError(f"unknown estimator {name!r}; choose from {', '.join(ESTIMATORS)}")
    return ESTIMATORS[name]


def as_mu(mu: ArrayLike, d: int, name: str = "mu") -> Array:
    """One positive smoothing parameter for each coordinate."""
    vector = as_vector(name, mu, d)
    if (vector <= 0).any():
        raise InputError(f"{name} must be positive, not {vector.min():g}")
    return vector


def estimate_gradients(
    loss: BlackBox,
    x: ArrayLike,
    idx: ArrayLike,
    mu: ArrayLike,
    estimator: str | type[Estimator] = "central",
    seed: int = 0,
) -> Array:
    """The solver's estimates of grad f_i(x) for i in `idx`, with shape (k, d)."""
    rule = estimator_named(estimator)(Oracle(loss))
    point, samples = as_vector("x", x, loss.d), np.asarray(idx, dtype=np.intp)
    return rule.rows(point, samples, as_mu(mu, loss.d), np.random.default_rng(seed)).dense()
