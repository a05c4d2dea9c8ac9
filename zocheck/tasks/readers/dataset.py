"""Labelled samples in memory, and the limits on their size."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from zocheck.errors import InputError

MAX_FEATURES = 10**7


@dataclass(frozen=True)
class Schema:
    """How the columns of a table became features, so that a test file can be read in the same way.

    Attributes
    ----------
    width : int
    names : tuple of str
        The whole header; empty if there is none.
    label : int or None
    features : tuple of int
        Positions from 0.
    words : tuple
        For each of `features`, None if it holds numbers, or else the values that have an indicator.
    """

    width: int
    names: tuple[str, ...]
    label: int | None
    features: tuple[int, ...]
    words: tuple[tuple[str, ...] | None, ...]

    def feature_names(self) -> tuple[str, ...] | None:
        """A name for each feature, such as ``age`` or ``colour=red``; None for bare numbers."""
        if not self.names and not any(self.words):
            return None
        names: list[str] = []
        for j, words in zip(self.features, self.words, strict=True):
            name = self.names[j] if self.names else f"column {j + 1}"
            names += [name] if words is None else [f"{name}={word}" for word in words]
        return tuple(names)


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
        The features' names, if the file has a header or words. An indicator is ``column=word``.
    first_index : int or None
        The index that a LIBSVM file gives to the first feature: 0 or 1.
    checksums : mapping
        The SHA-256 of each source, by name.
    description : str
        Origin and preprocessing of a named set.
    notes : tuple of str
        Choices that the reader made and that the user should see.
    schema : Schema or None
        For a table, the roles and words of its columns.

    Examples
    --------
    >>> dataset = zc.Dataset("mine", [[0.5, 0], [1, 2], [0, 3]], [1, -1, 1])
    >>> dataset.n, dataset.d
    (3, 2)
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
    schema: Schema | None = field(default=None, repr=False)

    if TYPE_CHECKING:  # The arguments are of wider types than the attributes that they become.

        def __init__(
            self,
            name: str,
            features: ArrayLike | sparse.sparray | sparse.spmatrix,
            labels: ArrayLike,
            classes: tuple[str, str] = ...,
            columns: tuple[str, ...] | None = ...,
            first_index: int | None = ...,
            checksums: Mapping[str, str] = ...,
            description: str = ...,
            notes: tuple[str, ...] = ...,
            schema: Schema | None = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        features = _canonical(self.features, self.name)
        labels = _real(self.labels, f"{self.name}: labels")
        if labels.shape != features.shape[:1]:
            raise InputError(f"{self.name}: {features.shape[0]} samples, but labels of shape {labels.shape}")
        if not np.all(np.abs(labels) == 1):
            raise InputError(f"{self.name}: labels must be -1 or +1; for 0 and 1, give 2 * labels - 1")
        object.__setattr__(self, "features", features)
        object.__setattr__(self, "labels", labels)

    @property
    def n(self) -> int:
        return int(self.features.shape[0])

    @property
    def d(self) -> int:
        return int(self.features.shape[1])

    def digest(self) -> str:
        """A SHA-256 of the numbers, which does not depend on the file that held them.

        Returns
        -------
        str

        Examples
        --------
        >>> first, second = zc.Dataset("a", [[1], [2]], [1, -1]), zc.Dataset("b", [[1.0], [2.0]], [1, -1])
        >>> first.digest() == second.digest()
        True
        """
        digest = hashlib.sha256()
        for array in (self.labels, self.features.indptr, self.features.indices, self.features.data):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()

    def subset(self, rows: ArrayLike) -> Dataset:
        """The samples with these indices.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> zc.Dataset("mine", [[1], [2], [3]], [1, -1, 1]).subset([2, 1]).labels.tolist()
        [1.0, -1.0]
        """
        rows = np.asarray(rows)
        return replace(self, features=self.features[rows], labels=self.labels[rows])

    def split(self, seed: int = 0, fraction: float = 0.5) -> Split:
        """A seeded random split, with floor(fraction * n) samples for training.

        Returns
        -------
        Split
            With the data sets `train` and `test`.

        Examples
        --------
        >>> split = zc.Dataset("mine", [[1], [2], [3], [4]], [1, -1, 1, -1]).split(fraction=0.75)
        >>> split.train.n, split.test.n
        (3, 1)
        """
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
    header: bool | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"the decimal mark is 'point' or 'comma', not {self.decimal!r}")

    @cached_property
    def schema(self) -> Schema | None:
        """The columns that a test file must have. A training set that was no table has only numbers."""
        if self.like is None or self.like.schema is not None:
            return None if self.like is None else self.like.schema
        d = self.like.d
        return Schema(d, tuple(self.like.columns or ()), None, tuple(range(d)), (None,) * d)

    def allow(self, source: str, *names: str) -> None:
        """Refuse options that mean nothing for this source, unless they were meant for its training set."""
        for name in ("label", "ignore", "decimal", "encoding", "header", "sheet"):
            if getattr(self, name) not in (None, (), "") and name not in names and self.like is None:
                raise InputError(f"--{name} does not apply to {source}")


def _real(values: Any, what: str) -> Any:
    """As float64, dense or sparse. NumPy's own cast would drop imaginary parts and masks."""
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError(f"{what} have masked values; fill them in or remove their rows")
    try:
        array = values if sparse.issparse(values) else np.asarray(values)
        if array.dtype.kind in "mM":
            raise TypeError(f"they are {array.dtype}")
        array = array if array.dtype.kind in "biufc" else array.astype(np.complex128)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{what} must be an array of numbers ({error}); load_dataset encodes words"
        ) from None
    if array.dtype.kind == "c":
        if (abs(array.imag) > 0).sum():
            raise InputError(f"{what} must be real; give the real and imaginary parts columns of their own")
        array = array.real
    return array.astype(np.float64, copy=False)


def _canonical(matrix: Any, name: str) -> sparse.csr_array:
    matrix = _real(matrix, f"{name}: features")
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
