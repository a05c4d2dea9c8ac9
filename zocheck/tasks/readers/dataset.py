"""Labelled samples in memory, and the limits on their size."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from zocheck.errors import InputError

MAX_FEATURES = 10**7
MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples (a_i, l_i) of a two-class problem.

    Attributes
    ----------
    name : str
    features : csr_array of shape (n, d)
        Finite float64 values in canonical form: sorted, without repeats or stored zeros.
    labels : ndarray of shape (n,)
        -1.0 or +1.0.
    classes : tuple of str
        What -1 and +1 stand for.
    columns : tuple of str or None
        The features' names, if the file has a header.
    first_index : int or None
        The index that a LIBSVM file gives to the first feature: 0 or 1.
    checksums : mapping
        The SHA-256 of each source, by name.
    description : str
        Origin and preprocessing of a named set.
    notes : tuple of str
        Choices that the reader made and that the user should see.
    """

    name: str
    features: sparse.csr_array
    labels: NDArray[np.float64]
    classes: tuple[str, str] = ("-1", "1")
    columns: tuple[str, ...] | None = None
    first_index: int | None = None
    checksums: Mapping[str, str] = field(default_factory=dict)
    description: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        features = _canonical(self.features, self.name)
        labels = np.asarray(self.labels, dtype=np.float64)
        if labels.shape != features.shape[:1]:
            raise InputError(f"{self.name}: {features.shape[0]} samples, but labels of shape {labels.shape}")
        if not np.all(np.abs(labels) == 1):
            raise InputError(f"{self.name}: labels must be -1 or +1")
        object.__setattr__(self, "features", features)
        object.__setattr__(self, "labels", labels)

    @property
    def n(self) -> int:
        return int(self.features.shape[0])

    @property
    def d(self) -> int:
        return int(self.features.shape[1])

    def digest(self) -> str:
        """A SHA-256 of the numbers, which does not depend on the file that held them."""
        digest = hashlib.sha256()
        for array in (self.labels, self.features.indptr, self.features.indices, self.features.data):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()

    def subset(self, rows: ArrayLike) -> Dataset:
        """The samples with these indices."""
        rows = np.asarray(rows)
        return replace(self, features=self.features[rows], labels=self.labels[rows])

    def split(self, seed: int = 0, fraction: float = 0.5) -> Split:
        """A seeded random split, with floor(fraction * n) samples for training."""
        count = int(fraction * self.n)
        if not 0 < count < self.n:
            raise InputError(f"a fraction {fraction} of {self.n} samples leaves one side of the split empty")
        order = np.random.default_rng(seed).permutation(self.n)
        return Split(self.subset(np.sort(order[:count])), self.subset(np.sort(order[count:])))


@dataclass(frozen=True)
class Split:
    """Disjoint parts of one data set."""

    train: Dataset
    test: Dataset


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say about itself; see `load_dataset`."""

    label: str | None = None
    ignore: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    like: Dataset | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"the decimal mark is 'point' or 'comma', not {self.decimal!r}")

    def allow(self, source: str, *names: str) -> None:
        """Refuse options that mean nothing for this source, unless they were meant for its training set."""
        for name in ("label", "ignore", "decimal", "encoding"):
            if getattr(self, name) and name not in names and self.like is None:
                raise InputError(f"--{name} does not apply to {source}")


def _canonical(matrix: Any, name: str) -> sparse.csr_array:
    if np.ndim(matrix) != 2 or 0 in np.shape(matrix):
        raise InputError(f"{name}: features must be a non-empty matrix, not of shape {np.shape(matrix)}")
    if np.shape(matrix)[1] > MAX_FEATURES:
        raise InputError(f"{name}: {np.shape(matrix)[1]:,} features; the limit is {MAX_FEATURES:,}")
    features = sparse.csr_array(matrix, dtype=np.float64)
    if not (features.has_canonical_format and features.data.all()):
        features = features.copy()
        features.sum_duplicates()
        features.eliminate_zeros()
    bad = np.flatnonzero(~np.isfinite(features.data))
    if bad.size:
        row = np.searchsorted(features.indptr, bad[0], side="right")
        raise InputError(
            f"{name}: row {row}, column {features.indices[bad[0]] + 1} (counted from 1) is "
            f"{features.data[bad[0]]}; features must be finite"
        )
    return features
