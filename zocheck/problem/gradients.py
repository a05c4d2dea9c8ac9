"""The true gradients that a loss may declare. Certificates and checks use them; the solver never does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Indices
from zocheck.problem.blackbox import BlackBox

CHUNK_ENTRIES = 1_000_000


def chunks(indices: Indices, d: int) -> Iterator[Indices]:
    """Split sample indices so that a dense gradient row for each takes bounded memory."""
    size = max(1, CHUNK_ENTRIES // d)
    for first in range(0, len(indices), size):
        yield indices[first : first + size]


def true_gradient(loss: BlackBox, x: Array) -> Array:
    """The gradient of f, from the gradients that the loss declares."""
    if loss.gradient is None:
        raise InputError("this needs the true gradient: give BlackBox(..., gradient=...)")
    total = sum(loss.gradient(x, part).sum(axis=0) for part in chunks(np.arange(loss.n), loss.d))
    return np.asarray(total, dtype=float).ravel() / loss.n
