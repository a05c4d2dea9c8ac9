"""Convex penalties psi_j."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Matrix, as_floats, as_positive, norm
from zocheck.problem.limits import box_ends


class Penalty(ABC):
    """A proper, closed, convex function of a vector. Subclass it to add your own."""

    @abstractmethod
    def value(self, y: Array) -> float:
        """psi(y), which is infinite outside the domain."""

    @abstractmethod
    def prox(self, v: Array, step: float) -> Array:
        """The minimiser of step psi(y) + |y - v|^2 / 2."""

    @abstractmethod
    def subdiff_distance(self, y: Array, v: Array) -> float:
        """The Euclidean distance from `v` to the subdifferential of psi at `y`."""

    def lipschitz(self, size: int) -> float:
        """A Lipschitz constant of psi in the Euclidean norm; infinite if none is known."""
        return math.inf

    def lower_bound(self, size: int) -> float:
        """A lower bound of psi; minus infinity if none is known."""
        return -math.inf

    def check_size(self, size: int) -> None:
        """Raise `InputError` if the penalty cannot apply to a vector of this size."""
        return None

    def lifted(self, size: int) -> tuple[Matrix, Penalty] | None:
        """A matrix S and a penalty phi with a cheaper prox such that psi(y) = phi(S y), if there are any."""
        return None


def project_on_domain(penalty: Penalty, v: Array) -> Array:
    """The nearest point with a finite penalty: the limit of the prox as its step vanishes."""
    return v if math.isfinite(penalty.value(v)) else np.asarray(penalty.prox(v, 1e-30))


def as_weights(name: str, weight: ArrayLike) -> Array:
    """A non-negative number or vector."""
    weights = as_floats(name, weight)
    if weights.ndim > 1 or (weights < 0).any():
        raise InputError(f"{name} must be a non-negative number or vector, not {weight!r}")
    return weights


def _check_length(name: str, array: Array, size: int) -> None:
    if array.ndim and array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}, but its block has {size} entries")


class L1(Penalty):
    """sum_j weight_j |y_j|, for a number or a vector of weights."""

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = as_weights("the weight of L1", weight)

    def __repr__(self) -> str:
        return f"L1({self.weight})"

    def value(self, y: Array) -> float:
        return float((self.weight * np.abs(y)).sum())

    def prox(self, v: Array, step: float) -> Array:
        threshold = step * self.weight
        return v - np.minimum(np.maximum(v, -threshold), threshold)

    def subdiff_distance(self, y: Array, v: Array) -> float:
        at_zero = np.maximum(np.abs(v) - self.weight, 0)
        return norm(np.where(y == 0, at_zero, v - self.weight * np.sign(y)))

    def lipschitz(self, size: int) -> float:
        return norm(np.full(size, self.weight))

    def lower_bound(self, size: int) -> float:
        return 0.0

    def check_size(self, size: int) -> None:
        _check_length("the weight of L1", self.weight, size)


class SquaredL2(Penalty):
    """weight |y|^2, with no factor of one half."""

    def __init__(self, weight: float) -> None:
        self.weight = as_positive("the weight of SquaredL2", weight, or_zero=True)

    def __repr__(self) -> str:
        return f"SquaredL2({self.weight})"

    def value(self, y: Array) -> float:
        return self.weight * float(y @ y)

    def prox(self, v: Array, step: float) -> Array:
        return v / (1 + 2 * step * self.weight)

    def subdiff_distance(self, y: Array, v: Array) -> float:
        return norm(v - 2 * self.weight * y)

    def lipschitz(self, size: int) -> float:
        return math.inf if self.weight else 0.0

    def lower_bound(self, size: int) -> float:
        return 0.0


class Box(Penalty):
    """The indicator of lower <= y <= upper. The ends are numbers or vectors; None is an open end.

    The only argument may also be a list of pairs (low, high), or a `scipy.optimize.Bounds`.

    Examples
    --------
    >>> zc.Box([(0, 1), (2, None)])
    Box([0. 2.], [ 1. inf])
    """

    def __init__(self, lower: Any = -math.inf, upper: Any = math.inf) -> None:
        self.lower, self.upper = box_ends(lower, upper)

    def __repr__(self) -> str:
        return f"Box({self.lower}, {self.upper})"

    def value(self, y: Array) -> float:
        return 0.0 if ((self.lower <= y) & (y <= self.upper)).all() else math.inf

    def prox(self, v: Array, step: float) -> Array:
        return np.minimum(np.maximum(v, self.lower), self.upper)

    def subdiff_distance(self, y: Array, v: Array) -> float:
        if self.value(y):
            return math.inf
        in_normal_cone = ((y == self.lower) & (v < 0)) | ((y == self.upper) & (v > 0))
        return norm(np.where(in_normal_cone, 0.0, v))

    def lower_bound(self, size: int) -> float:
        return 0.0

    def check_size(self, size: int) -> None:
        _check_length("the lower end of Box", self.lower, size)
        _check_length("the upper end of Box", self.upper, size)
