"""A weighted set of solver paths, and the quantities of the analysis along each."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import Array, Indices, Matrix
from zocheck.problem.gradients import true_gradient
from zocheck.solver import Settings


class Node(NamedTuple):
    """One iterate, with the gradient estimate and the batch that led to it."""

    x: Array
    y: Sequence[Array]
    dual: Array
    estimate: Array
    batch: Indices


def norm2(vectors: Array) -> Array:
    """Squared Euclidean norms along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


@dataclass(eq=False)
class Paths:
    """P paths of T steps. Arrays have the path on axis 0 and time on axis 1, and are computed on first use.

    Quantities of a point have T + 1 times. Quantities of a step have T, and step t leads from point t
    to point t + 1. The expectation of any function of a path is `mean` of a NumPy expression in them.

    Attributes
    ----------
    nodes, route : list of Node; int array of shape (P, T + 1)
        The distinct iterates, and which of them each path visits.
    weight : array of shape (P,)
        The probability of each path.
    exact : bool
        Whether the paths are all that there are, rather than a sample.
    reference : callable, optional
        Stands in for the gradient of f where the loss declares none.
    """

    problem: Problem
    settings: Settings
    nodes: list[Node]
    route: Indices
    weight: Array
    exact: bool
    reference: Callable[[Array], Array] | None = None

    @property
    def steps(self) -> int:
        return self.route.shape[1] - 1

    def mean(self, values: Array) -> Array:
        """The weighted mean over the paths: shape (P, ...) to (...)."""
        return np.tensordot(self.weight, values, axes=1)

    def at_points(self, function: Callable[[Node], object]) -> Array:
        """Evaluate `function` once at each distinct iterate; shape (P, T + 1, ...)."""
        return np.array([function(node) for node in self.nodes])[self.route]

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each y_j lies on the last axis of `y`."""
        ends = itertools.accumulate((block.shape[1] for block in self.problem.B), initial=0)
        return [slice(first, last) for first, last in itertools.pairwise(ends)]

    @cached_property
    def x(self) -> Array:
        return self.at_points(lambda node: node.x)

    @cached_property
    def y(self) -> Array:
        return self.at_points(lambda node: np.concatenate(node.y))

    @cached_property
    def dual(self) -> Array:
        return self.at_points(lambda node: node.dual)

    @cached_property
    def batches(self) -> Indices:
        return np.array([node.batch for node in self.nodes])[self.route[:, 1:]]

    @cached_property
    def estimate(self) -> Array:
        """g_t, the gradient estimate that step t used."""
        return self.at_points(lambda node: node.estimate)[:, 1:]

    @cached_property
    def gradient(self) -> Array:
        if self.reference is not None:
            reference = self.reference
            return self.at_points(lambda node: reference(node.x))
        return self.at_points(lambda node: true_gradient(self.problem.loss, node.x))

    @cached_property
    def dx(self) -> Array:
        return np.diff(self.x, axis=1)

    @cached_property
    def error2(self) -> Array:
        """|g_t - grad f(x_t)|^2."""
        return norm2(self.estimate - self.gradient[:, :-1])

    @cached_property
    def dx2(self) -> Array:
        return norm2(self.dx)

    @cached_property
    def dy2(self) -> Array:
        return norm2(np.diff(self.y, axis=1))

    @cached_property
    def ddual2(self) -> Array:
        return norm2(np.diff(self.dual, axis=1))

    def anchor_times(self) -> Iterator[Indices]:
        """For t = 0..T, the time of each sample's anchor: shape (P, n) for SAGA, else (P, 1)."""
        count, method = len(self.weight), self.settings.method
        if method in ("saga-admm", "prox-saga"):
            times = np.zeros((count, self.problem.n), dtype=np.intp)
            for t in range(self.steps):
                yield times.copy()
                np.put_along_axis(times, self.batches[:, t], t, axis=1)
            yield times
        elif method in ("svrg-admm", "prox-svrg", "zo-admm"):
            period = 1 if method == "zo-admm" else self.settings.epoch_length
            for t in range(self.steps + 1):
                yield np.full((count, 1), t - t % period, dtype=np.intp)
        else:
            raise InputError(f"{method} keeps no anchors; use svrg-admm, saga-admm or zo-admm")

    @cached_property
    def anchor2(self) -> Array:
        """D_t, the mean squared distance from x_t to the anchors that step t uses; 0 as an epoch starts."""
        distances = np.empty(self.route.shape)
        for t, times in enumerate(self.anchor_times()):
            first = times.min()
            to_earlier = norm2(self.x[:, first : t + 1] - self.x[:, t, None])
            distances[:, t] = np.take_along_axis(to_earlier, times - first, axis=1).mean(axis=1)
        return distances

    @cached_property
    def f(self) -> Array:
        return self.at_points(lambda node: self.problem.loss.mean(node.x))

    @cached_property
    def penalties(self) -> Array:
        """psi_j(y_j), shape (P, T + 1, k)."""
        return self.at_points(
            lambda node: [psi.value(y) for psi, y in zip(self.problem.penalties, node.y, strict=True)]
        )

    @cached_property
    def ax(self) -> Array:
        return apply(self.problem.A, self.x)

    @cached_property
    def by(self) -> Array:
        """sum_j B_j y_j - c."""
        parts = (apply(B, self.y[..., block]) for B, block in zip(self.problem.B, self.blocks, strict=True))
        return sum(parts, start=-self.problem.c)

    @cached_property
    def residual(self) -> Array:
        return self.ax + self.by

    def coupling(self, residual: Array, dual: Array) -> Array:
        """The terms of the augmented Lagrangian that come from the constraint."""
        return np.sum(residual * (self.settings.rho / 2 * residual - dual), axis=-1)

    @cached_property
    def lagrangian(self) -> Array:
        """L_rho(x_t, y_t, lambda_t)."""
        return self.f + self.penalties.sum(axis=-1) + self.coupling(self.residual, self.dual)

    @cached_property
    def lagrangian_after_y(self) -> Array:
        """L_rho(x_t, y_{t+1}, lambda_t)."""
        coupling = self.coupling(self.ax[:, :-1] + self.by[:, 1:], self.dual[:, :-1])
        return self.f[:, :-1] + self.penalties[:, 1:].sum(axis=-1) + coupling

    @cached_property
    def lagrangian_after_x(self) -> Array:
        """L_rho(x_{t+1}, y_{t+1}, lambda_t)."""
        coupling = self.coupling(self.residual[:, 1:], self.dual[:, :-1])
        return self.f[:, 1:] + self.penalties[:, 1:].sum(axis=-1) + coupling

    @cached_property
    def x_residual2(self) -> Array:
        """|A^T lambda_t - grad f(x_t)|^2."""
        return norm2(apply(self.problem.A.T, self.dual) - self.gradient)

    @cached_property
    def block_residuals2(self) -> Array:
        """dist(B_j^T lambda, subdifferential of psi_j at y_j)^2, shape (P, T + 1, k)."""
        terms = [(psi, B.T) for psi, B in zip(self.problem.penalties, self.problem.B, strict=True)]
        return self.at_points(
            lambda node: [
                psi.subdiff_distance(y, transpose @ node.dual) ** 2
                for (psi, transpose), y in zip(terms, node.y, strict=True)
            ]
        )

    @cached_property
    def feasibility2(self) -> Array:
        return norm2(self.residual)

    @cached_property
    def dist2(self) -> Array:
        """The squared distance from 0 to the subdifferential of the Lagrangian (Definition 1)."""
        return self.x_residual2 + self.block_residuals2.sum(axis=-1) + self.feasibility2


def apply(matrix: Matrix, vectors: Array) -> Array:
    """Multiply each vector on the last axis by a dense or sparse matrix."""
    flat = vectors.reshape(-1, vectors.shape[-1])
    return np.asarray(matrix @ flat.T).T.reshape(*vectors.shape[:-1], -1)
