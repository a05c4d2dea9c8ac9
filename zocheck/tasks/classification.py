"""The paper's first task: robust binary classification with a graph-guided fused lasso.

minimise  mean_i f_i(x) + l1 |x|_1 + fused |G x|_1,
f_i(x) = width^2 / 2 * (1 - exp(-(l_i - a_i . x)^2 / width^2)).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem import L1, BlackBox, Problem, SparseStencil
from zocheck.tasks.graph import Graph, feature_graph
from zocheck.tasks.readers.dataset import Dataset

Vector = NDArray[np.float64]


def classification_problem(
    dataset: Dataset,
    l1: float = 1e-5,
    fused: float = 0.0,
    width: float = 1.0,
    graph: Graph | None = None,
) -> Problem:
    """The classification task on all samples of a data set.

    Parameters
    ----------
    dataset : Dataset
        From `load_dataset`, or ``Dataset(name, features, labels)``.
    l1, fused : float
        The penalties' weights. A = I if `fused` is 0 or the graph has no edges, else A = [I; G].
    width : float
        The loss's sigma.
    graph : Graph, optional
        By default `feature_graph` of the data.
    """
    for name, weight in (("l1", l1), ("fused", fused)):
        if not 0 <= weight < math.inf:
            raise InputError(f"{name} must be a finite number from 0 up, not {weight}")
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"expected a Dataset, not {type(dataset).__name__}; load_dataset reads names and files"
        )
    loss = correntropy_loss(dataset, width)
    if fused > 0:
        graph = graph or feature_graph(dataset.features)
        if len(graph.edges):
            return Problem.composite(loss, [L1(l1), (L1(fused), graph.matrix)])
    return Problem.composite(loss, [L1(l1)])


def correntropy_loss(dataset: Dataset, width: float = 1.0) -> BlackBox:
    """The loss as a black box, with a stencil that costs O(nonzeros), true gradients and L = max |a_i|^2."""
    if not 1e-100 < width < 1e100:
        raise InputError(f"width must be a positive number, between 1e-100 and 1e100, not {width}")
    with np.errstate(over="ignore"):
        lipschitz = float(dataset.features.power(2).sum(axis=1).max())
    if not 0 < lipschitz < math.inf:
        fault = (
            "every feature is zero" if lipschitz == 0 else "the features overflow when squared; rescale them"
        )
        raise InputError(f"{dataset.name}: {fault}")
    model = _Correntropy(dataset, width)
    return BlackBox(
        model.values,
        dataset.n,
        dataset.d,
        batched=True,
        stencil=model.stencil,
        gradient=model.gradient,
        lipschitz=lipschitz,
        lower_bound=0.0,
        identity=f"correntropy, width {float(width)!r}, data {dataset.digest()}",
    )


def mean_loss(dataset: Dataset, x: ArrayLike, width: float = 1.0) -> float:
    """f(x), by one sparse product."""
    return float(_value(dataset.labels - dataset.features @ x, width).mean())


def mean_gradient(dataset: Dataset, x: ArrayLike, width: float = 1.0) -> Vector:
    """The true gradient of f, of shape (d,)."""
    return dataset.features.T @ _slope(dataset.labels - dataset.features @ x, width) / dataset.n


def accuracy(dataset: Dataset, x: ArrayLike) -> float:
    """The share of samples with the sign of a_i . x right. A score of 0 predicts the class -1."""
    if np.shape(x) != (dataset.d,):
        raise InputError(f"x has shape {np.shape(x)}, but {dataset.name} has {dataset.d} features")
    return float(np.mean((dataset.features @ x > 0) == (dataset.labels > 0)))


def _value(residual: Vector, width: float) -> Vector:
    return np.expm1(residual * residual * (-1 / width**2)) * (-0.5 * width**2)


def _slope(residual: Vector, width: float) -> Vector:
    """The derivative of the loss in the score a_i . x."""
    return -residual * np.exp(residual * residual * (-1 / width**2))


@dataclass(frozen=True, slots=True)
class _Rows:
    """Some rows in CSR form, with the row that each entry belongs to."""

    indptr: NDArray[np.intp]
    owner: NDArray[np.intp]
    cols: NDArray[np.intp]
    data: Vector
    labels: Vector

    def residuals(self, coordinates: Vector) -> Vector:
        """l_i - a_i . x, from the coordinate of x that each entry meets."""
        return self.labels - np.bincount(self.owner, self.data * coordinates, len(self.labels))


class _Correntropy:
    """Works on the raw CSR arrays: for a batch of 20, SciPy's row indexing costs more than the arithmetic."""

    def __init__(self, dataset: Dataset, width: float) -> None:
        self._starts = dataset.features.indptr[:-1].astype(np.intp)
        self._counts = np.diff(dataset.features.indptr).astype(np.intp)
        self._cols = dataset.features.indices
        self._data = dataset.features.data
        self._labels = dataset.labels
        self._width = width

    def values(self, points: Vector, idx: NDArray[np.intp]) -> Vector:
        rows = self._rows(idx)
        return _value(rows.residuals(points[rows.owner, rows.cols]), self._width)

    def stencil(self, x: Vector, idx: NDArray[np.intp], steps: Vector) -> SparseStencil:
        rows = self._rows(idx)
        residuals = rows.residuals(x[rows.cols])
        moved = residuals[rows.owner] - steps.take(rows.cols, axis=1) * rows.data
        return SparseStencil(
            _value(residuals, self._width), rows.indptr, rows.cols, _value(moved, self._width)
        )

    def gradient(self, x: Vector, idx: NDArray[np.intp]) -> sparse.csr_array:
        rows = self._rows(idx)
        slopes = _slope(rows.residuals(x[rows.cols]), self._width)
        return sparse.csr_array((slopes[rows.owner] * rows.data, rows.cols, rows.indptr), (len(idx), len(x)))

    def _rows(self, idx: NDArray[np.intp]) -> _Rows:
        counts = self._counts[idx]
        indptr = np.zeros(len(counts) + 1, dtype=np.intp)
        counts.cumsum(out=indptr[1:])
        owner = np.arange(len(counts)).repeat(counts)
        entries = (self._starts[idx] - indptr[:-1])[owner] + np.arange(len(owner))
        return _Rows(
            indptr, owner, self._cols[entries].astype(np.intp), self._data[entries], self._labels[idx]
        )
