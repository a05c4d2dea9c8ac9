"""NumPy's files: npz with a matrix ``X`` and labels ``y``, and npy with a table. No pickle is loaded."""

from __future__ import annotations

import math
import zipfile
import zlib
from dataclasses import replace
from io import BytesIO
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.frame import frame_table
from zocheck.tasks.readers.labels import encode_labels
from zocheck.tasks.readers.memory import require_room
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import listing, quoted

FEATURE_KEYS = ("X", "x", "features", "data", "fea", "arr_0")
LABEL_KEYS = ("y", "Y", "labels", "label", "target", "gnd", "arr_1")
_CSR = ("data", "indices", "indptr", "shape")


def read_npz(raw: bytes, name: str, options: ReadOptions) -> Dataset:
    """Read the bytes of an npz file. `options.label` names the array of labels."""
    try:
        with zipfile.ZipFile(BytesIO(raw)) as archive:
            arrays = _Arrays(archive, name)
            features = (
                arrays.csr() if set(_CSR) <= set(arrays.keys) else arrays.first(FEATURE_KEYS, "features")
            )
            labels = arrays.first((options.label,) if options.label else LABEL_KEYS, "labels")
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, TypeError, EOFError, RuntimeError) as error:
        raise InputError(f"{name} is not a valid npz file: {error}") from error
    return from_arrays(features, labels, name, options)


def npy_table(raw: bytes, name: str) -> Table:
    """The table in the bytes of an npy file."""
    try:
        array = _read_array(BytesIO(raw), name)
    except InputError:
        raise
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"{name} is not a valid npy file: {error}") from error
    if array.ndim != (1 if array.dtype.names else 2) or not array.size:
        raise InputError(
            f"{name} holds an array of shape {array.shape}, not a table with a row for each sample"
        )
    if array.dtype.names:
        return replace(frame_table(array), name=name)
    return replace(frame_table(dict(enumerate(array.T))), name=name, names=[])


def first_key(keys: list[str], candidates: tuple[str, ...], name: str, role: str) -> str:
    """The first of the usual names for an array that a file has."""
    for key in candidates:
        if key in keys:
            return key
    raise InputError(f"{name} has no array {quoted(candidates[0])} for the {role}; it has {listing(keys)}")


def from_arrays(features: Any, labels: NDArray[Any], name: str, options: ReadOptions) -> Dataset:
    """Samples from a matrix, and a vector of two numbers or two words."""
    if features.dtype.kind not in "biuf":
        raise InputError(f"{name}: the features must be real numbers, not {features.dtype}")
    if labels.size == 0 or labels.size != max(labels.shape, default=0):
        raise InputError(f"{name}: the labels must be a non-empty vector, not of shape {labels.shape}")
    words = [word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in labels.flat]
    classes = options.like.classes if options.like else None
    encoded = encode_labels(words, lambda row: f"{name}, row {row + 1}", classes)
    return Dataset(name, features.astype(np.float64), encoded.signs, encoded.classes)


class _Arrays:
    """The members of an archive, each checked from its header before memory is set aside for it."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        self.keys = [member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")]

    def first(self, candidates: tuple[str, ...], role: str) -> NDArray[Any]:
        return self._load(first_key(self.keys, candidates, self._name, role))

    def csr(self) -> sparse.csr_array:
        if "format" in self.keys and self._load("format").astype(str).item() != "csr":
            raise InputError(f"{self._name}: a sparse matrix must be in CSR format; save matrix.tocsr()")
        data, indices, indptr, shape = (self._load(key) for key in _CSR)
        if any(array.dtype.kind not in "iu" for array in (indices, indptr, shape)):
            raise InputError(f"{self._name}: indices, indptr and shape must be integers")
        matrix = sparse.csr_array((data, indices, indptr), shape=tuple(shape.tolist()))
        matrix.check_format(full_check=True)
        return matrix

    def _load(self, key: str) -> NDArray[Any]:
        with self._archive.open(f"{key}.npy") as member:
            return _read_array(member, f"{self._name}: {quoted(key)}")


def _read_array(stream: IO[bytes], name: str) -> NDArray[Any]:
    is_first_version = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} is pickled, which is unsafe to load. Save numbers or "
            "fixed-width strings, and a sparse matrix as data, indices, indptr and shape"
        )
    size = math.prod(shape) * max(dtype.itemsize, 8)
    require_room(f"{name}, of shape {shape},", size)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
