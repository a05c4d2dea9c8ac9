"""Quadratic models of the loss: dense for a small d, a diagonal and a few rows for a large one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from zocheck.problem.arrays import Array

DENSE_ORDER = 500
"""The largest d for which a model is a d x d matrix."""


@dataclass(frozen=True)
class Curvature:
    """The matrix base + rows^T diag(signs) rows. `base` has shape (d, d), or (d,) for a diagonal."""

    base: Array
    rows: Array
    signs: Array

    @classmethod
    def of(cls, base: Array) -> Curvature:
        d = len(base)
        return cls(
            np.diag(base) if base.ndim == 1 and d <= DENSE_ORDER else base, np.empty((0, d)), np.empty(0)
        )

    @property
    def is_dense(self) -> bool:
        return self.base.ndim == 2

    @property
    def diagonal(self) -> Array:
        return self.base.diagonal() if self.is_dense else self.base + self.signs @ self.rows**2

    def dot(self, vector: Array) -> Array:
        if self.is_dense:
            return self.base @ vector
        return self.base * vector + (self.signs * (self.rows @ vector)) @ self.rows

    def energy(self, vector: Array) -> float:
        """v^T M v / 2."""
        return float(vector @ self.dot(vector)) / 2

    def damped(self, diagonal: Array) -> Curvature:
        return replace(self, base=self.base + (np.diag(diagonal) if self.is_dense else diagonal))

    def plus(self, rows: Array, signs: Array) -> Curvature:
        if self.is_dense:
            return replace(self, base=self.base + (rows.T * signs) @ rows)
        return Curvature(self.base, np.vstack([self.rows, rows]), np.concatenate([self.signs, signs]))

    def updated(self, step: Array, change: Array) -> Curvature:
        """BFGS: the nearest model in which the gradient changes by `change` along `step`."""
        image = self.dot(step)
        old, new = step @ image, step @ change
        if not (old > 0 and new > 0):
            return self
        return self.plus(np.array([change / np.sqrt(new), image / np.sqrt(old)]), np.array([1.0, -1.0]))

    def convexified(self, scale: Array) -> Curvature:
        """With the eigenvalues of a dense model, in units of the diagonal `scale`, made positive."""
        if not self.is_dense:
            return self
        units = np.outer(np.sqrt(scale), np.sqrt(scale))
        scaled = self.base / units
        if (
            not np.isfinite(scaled).all()
            or not linalg.lapack.dpotrf(scaled - np.diag(1e-15 * scaled.diagonal()))[1]
        ):
            return self
        values, vectors = np.linalg.eigh(scaled)
        sizes = np.maximum(np.abs(values), 1e-14 * np.abs(values).max())
        return replace(self, base=(vectors * sizes) @ vectors.T * units)


@dataclass(frozen=True)
class Secants:
    """The last steps, and the changes of the gradient along them, one in each row."""

    steps: Array
    changes: Array

    @classmethod
    def none(cls, d: int) -> Secants:
        return cls(np.empty((0, d)), np.empty((0, d)))

    def extended(self, step: Array, change: Array) -> Secants:
        kept = slice(-100 if len(step) <= DENSE_ORDER else -20, None)
        return Secants(np.vstack([self.steps, step])[kept], np.vstack([self.changes, change])[kept])

    def still_true(self, diagonal: Array) -> Secants:
        """Without those that a convex loss with this diagonal could not show, such as from a far start."""
        bends = np.abs((self.steps * self.changes).sum(axis=1))
        kept = (self.changes**2 / diagonal).sum(axis=1) <= 30 * len(diagonal) * bends
        return Secants(self.steps[kept], self.changes[kept])

    def model(self, diagonal: Array) -> Curvature:
        """BFGS from a diagonal, which the last step rescales. Where the loss bent down, the model softens."""
        if len(self.steps) and (bend := self.steps[-1] @ self.changes[-1]) > 0:
            felt = self.changes[-1] * (self.steps[-1] != 0)
            diagonal = diagonal * (felt @ (felt / diagonal) / bend)
        model = Curvature.of(diagonal)
        for step, change in zip(self.steps, self.changes, strict=True):
            model = model.updated(step, change if step @ change > 0 else model.dot(step) / 5)
        return model
