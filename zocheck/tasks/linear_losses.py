"""Losses of a linear model, as functions of the residual r_i = l_i - a_i . x, and as black boxes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.special import expit

from zocheck.errors import InputError
from zocheck.problem import BlackBox, SparseStencil
from zocheck.problem.arrays import Array, Indices
from zocheck.problem.operators import GeneralMatrix
from zocheck.tasks.readers.dataset import Dataset


@dataclass(frozen=True)
class ResidualLoss(ABC):
    """A non-negative loss whose second derivative is at most `curvature` in size."""

    width: float = 1.0
    convex: ClassVar[bool] = True
    has_width: ClassVar[bool] = False
    curvature: ClassVar[float] = 1.0

    @abstractmethod
    def value(self, residual: Array, label: Array) -> Array: ...

    @abstractmethod
    def slope(self, residual: Array, label: Array) -> Array:
        """The derivative in the score a_i . x."""


class Correntropy(ResidualLoss):
    """The paper's width^2 / 2 * (1 - exp(-r^2 / width^2))."""

    convex, has_width = False, True

    def value(self, residual: Array, label: Array) -> Array:
        return np.expm1(residual * residual * (-1 / self.width**2)) * (-0.5 * self.width**2)

    def slope(self, residual: Array, label: Array) -> Array:
        return -residual * np.exp(residual * residual * (-1 / self.width**2))


class Logistic(ResidualLoss):
    """log(1 + exp(-l a . x)), where l a . x = 1 - l r."""

    curvature = 0.25

    def value(self, residual: Array, label: Array) -> Array:
        return np.logaddexp(0.0, label * residual - 1)

    def slope(self, residual: Array, label: Array) -> Array:
        return -label * expit(label * residual - 1)


class Squared(ResidualLoss):
    """r^2 / 2."""

    def value(self, residual: Array, label: Array) -> Array:
        return residual * residual / 2

    def slope(self, residual: Array, label: Array) -> Array:
        return -residual


class Huber(ResidualLoss):
    """r^2 / 2 up to |r| = width, and linear beyond."""

    has_width = True

    def value(self, residual: Array, label: Array) -> Array:
        inner = np.clip(residual, -self.width, self.width)
        return inner * (residual - inner / 2)

    def slope(self, residual: Array, label: Array) -> Array:
        return -np.clip(residual, -self.width, self.width)


LOSSES: dict[str, type[ResidualLoss]] = {
    "correntropy": Correntropy,
    "logistic": Logistic,
    "squared": Squared,
    "huber": Huber,
}


def residual_loss(name: str, width: float = 1.0) -> ResidualLoss:
    if not isinstance(name, str) or name not in LOSSES:
        raise InputError(f"unknown loss {name!r}; choose from {', '.join(LOSSES)}")
    if not 1e-100 < width < 1e100:
        raise InputError(f"width must be a positive number, between 1e-100 and 1e100, not {width}")
    if width != 1 and not LOSSES[name].has_width:
        raise InputError(f"the {name} loss has no width")
    return LOSSES[name](width)


def linear_black_box(dataset: Dataset, width: float = 1.0, loss: str = "correntropy") -> BlackBox:
    """The loss with a stencil that costs O(nonzeros), true gradients, and its smoothness constants."""
    shape = residual_loss(loss, width)
    with np.errstate(over="ignore"):
        longest = float(dataset.features.power(2).sum(axis=1).max())
    if not 0 < longest < math.inf:
        fault = (
            "every feature is zero" if longest == 0 else "the features overflow when squared; rescale them"
        )
        raise InputError(f"{dataset.name}: {fault}")
    model = _LinearModel(dataset, shape)
    return BlackBox(
        model.values,
        dataset.n,
        dataset.d,
        batched=True,
        stencil=model.stencil,
        gradient=model.gradient,
        lipschitz=shape.curvature * longest,
        lower_bound=0.0,
        identity=f"{loss}, width {float(width)!r}, data {dataset.digest()}",
        convex=shape.convex,
        mean_lipschitz=shape.curvature * longest * _mean_share(dataset, longest) if shape.convex else None,
    )


def _mean_share(dataset: Dataset, longest: float) -> float:
    """The largest eigenvalue of mean(a_i a_i^T) over max |a_i|^2, rounded up."""
    used = dataset.features[:, np.unique(dataset.features.indices)] / math.sqrt(longest)
    return min(1.0, GeneralMatrix(used).norm2 / dataset.n * (1 + 1e-12))


@dataclass(frozen=True, slots=True)
class _Batch:
    """Some rows in CSR form, with the row that each entry belongs to."""

    indptr: Indices
    owner: Indices
    cols: Indices
    data: Array
    labels: Array

    def residuals(self, coordinates: Array) -> Array:
        """l_i - a_i . x, from the coordinate of x that each entry meets."""
        return self.labels - np.bincount(self.owner, self.data * coordinates, len(self.labels))


class _LinearModel:
    """Works on the raw CSR arrays: for a batch of 20, SciPy's row indexing costs more than the arithmetic."""

    def __init__(self, dataset: Dataset, loss: ResidualLoss) -> None:
        self._starts = dataset.features.indptr[:-1].astype(np.intp)
        self._counts = np.diff(dataset.features.indptr).astype(np.intp)
        self._cols = dataset.features.indices
        self._data = dataset.features.data
        self._labels = dataset.labels
        self._loss = loss

    def values(self, points: Array, idx: Indices) -> Array:
        rows = self._batch(idx)
        return self._loss.value(rows.residuals(points[rows.owner, rows.cols]), rows.labels)

    def stencil(self, x: Array, idx: Indices, steps: Array) -> SparseStencil:
        rows, value = self._batch(idx), self._loss.value
        residuals = rows.residuals(x[rows.cols])
        moved = residuals[rows.owner] - steps.take(rows.cols, axis=1) * rows.data
        return SparseStencil(
            value(residuals, rows.labels), rows.indptr, rows.cols, value(moved, rows.labels[rows.owner])
        )

    def gradient(self, x: Array, idx: Indices) -> sparse.csr_array:
        rows = self._batch(idx)
        slopes = self._loss.slope(rows.residuals(x[rows.cols]), rows.labels)
        return sparse.csr_array((slopes[rows.owner] * rows.data, rows.cols, rows.indptr), (len(idx), len(x)))

    def _batch(self, idx: Indices) -> _Batch:
        counts = self._counts[idx]
        indptr = np.zeros(len(counts) + 1, dtype=np.intp)
        counts.cumsum(out=indptr[1:])
        owner = np.arange(len(counts)).repeat(counts)
        entries = (self._starts[idx] - indptr[:-1])[owner] + np.arange(len(owner))
        return _Batch(
            indptr, owner, self._cols[entries].astype(np.intp), self._data[entries], self._labels[idx]
        )
