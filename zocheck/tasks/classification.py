"""The paper's first task: binary classification with a graph-guided fused lasso.

minimise  mean_i f_i(x) + l1 |x|_1 + fused |G x|_1,  for one of the losses in `linear_losses`.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem import L1, BlackBox, Problem
from zocheck.problem.arrays import Array
from zocheck.tasks.graph import Graph, feature_graph
from zocheck.tasks.linear_losses import linear_black_box, residual_loss
from zocheck.tasks.readers.dataset import Dataset


def classification_problem(
    dataset: Dataset,
    l1: float = 1e-5,
    fused: float = 0.0,
    width: float = 1.0,
    graph: Graph | None = None,
    *,
    loss: str = "correntropy",
    intercept: bool = False,
) -> Problem:
    """The classification task on all samples of a data set.

    Parameters
    ----------
    dataset : Dataset
        From `load_dataset`, or ``Dataset(name, features, labels)``.
    l1, fused : float
        The penalties' weights. A = I if `fused` is 0 or the graph has no edges, else A = [I; G].
    width : float
        The correntropy loss's sigma, or the residual at which Huber's turns linear.
    graph : Graph, optional
        By default `feature_graph` of the data.
    loss : {"correntropy", "logistic", "squared", "huber"}
        The first is the paper's. The others are convex, and are declared so.
    intercept : bool
        Add a constant feature that no penalty touches. Its weight is the last entry of x.

    Returns
    -------
    Problem
        Its loss declares true gradients, its smoothness and the lower bound 0.

    Examples
    --------
    >>> data = zc.Dataset("toy", [[1.0], [2.0], [4.0], [5.0]], [-1, -1, 1, 1])
    >>> problem = zc.classification_problem(data, l1=0, loss="squared", intercept=True)
    >>> zc.solve(problem).x.round(2)
    array([ 0.6, -1.8])
    """
    for name, weight in (("l1", l1), ("fused", fused)):
        if not 0 <= weight < math.inf:
            raise InputError(f"{name} must be a finite number from 0 up, not {weight}")
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"expected a Dataset, not {type(dataset).__name__}; load_dataset reads names and files"
        )
    box = linear_black_box(with_intercept(dataset) if intercept else dataset, width, loss)
    lasso = L1(np.append(np.full(dataset.d, l1), 0.0) if intercept else l1)
    if fused > 0:
        graph = graph or feature_graph(dataset.features)
        if len(graph.edges):
            differences = replace(graph, d=graph.d + bool(intercept)).matrix
            return Problem.composite(box, [lasso, (L1(fused), differences)])
    return Problem.composite(box, [lasso])


def with_intercept(dataset: Dataset) -> Dataset:
    """The same samples with a last feature that is always 1."""
    features = sparse.hstack([dataset.features, sparse.csr_array(np.ones((dataset.n, 1)))], format="csr")
    return Dataset(dataset.name, features, dataset.labels, dataset.classes)


def correntropy_loss(dataset: Dataset, width: float = 1.0) -> BlackBox:
    """The paper's loss alone."""
    return linear_black_box(dataset, width)


def scores(dataset: Dataset, x: ArrayLike) -> Array:
    """a_i . x for every sample. An x with one entry more than there are features ends in the intercept."""
    weights = np.asarray(x)
    if weights.shape not in ((dataset.d,), (dataset.d + 1,)):
        raise InputError(f"x has shape {weights.shape}, but {dataset.name} has {dataset.d} features")
    return dataset.features @ weights[: dataset.d] + weights[dataset.d :].sum()


def mean_loss(dataset: Dataset, x: ArrayLike, width: float = 1.0, loss: str = "correntropy") -> float:
    """f(x), by one sparse product."""
    return float(residual_loss(loss, width).value(dataset.labels - scores(dataset, x), dataset.labels).mean())


def mean_gradient(dataset: Dataset, x: ArrayLike, width: float = 1.0, loss: str = "correntropy") -> Array:
    """The true gradient of f, with the shape of x."""
    slopes = residual_loss(loss, width).slope(dataset.labels - scores(dataset, x), dataset.labels)
    return np.append(dataset.features.T @ slopes, slopes.sum())[: np.size(x)] / dataset.n


def accuracy(dataset: Dataset, x: ArrayLike) -> float:
    """The share of samples with the sign of a_i . x right. A score of 0 predicts the class -1.

    Parameters
    ----------
    dataset : Dataset
    x : array of shape (d,), or (d + 1,) with the intercept last

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> zc.accuracy(zc.Dataset("toy", [[1.0], [2.0], [4.0], [5.0]], [-1, -1, 1, 1]), [0.6, -1.8])
    1.0
    """
    return float(np.mean((scores(dataset, x) > 0) == (dataset.labels > 0)))
