"""Read any supported file; its content, not its name, tells the format."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.libsvm import looks_like_libsvm, read_libsvm
from zocheck.tasks.readers.npz import read_npz
from zocheck.tasks.readers.table import read_table
from zocheck.tasks.readers.text import decode, read_bytes, unpack


def read_file(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Read a LIBSVM, CSV, TSV or npz file, which may be packed with gzip, bzip2 or xz."""
    options = options or ReadOptions()
    stored = read_bytes(path)
    raw = unpack(stored, path.name)
    if raw.startswith(b"PK\x03\x04"):
        options.allow(f"the npz file {path.name}", "label")
        dataset = read_npz(raw, path.name, options)
    else:
        dataset = _read_text(raw, path, options)
    return replace(dataset, checksums={path.name: hashlib.sha256(stored).hexdigest()})


def align(dataset: Dataset, like: Dataset) -> Dataset:
    """Give test samples the columns of the training set.

    A LIBSVM file does not state its width, so it is padded or cut. Anything else must match.
    """
    if dataset.d == like.d:
        return dataset
    if dataset.first_index is None:
        raise InputError(f"{dataset.name} has {dataset.d} features, but {like.name} has {like.d}")
    features = sparse.csr_array(dataset.features, copy=True)
    features.resize((dataset.n, like.d))
    notes = dataset.notes
    if dataset.d > like.d:
        notes += (f"{dataset.name} has features past the {like.d} of {like.name}; they count as weight 0.",)
    return replace(dataset, features=features, notes=notes)


def _read_text(raw: bytes, path: Path, options: ReadOptions) -> Dataset:
    text = decode(raw, path.name, options.encoding)
    if not text.content.strip():
        raise InputError(f"{path.name} is empty")
    if looks_like_libsvm(text.content):
        options.allow(f"the LIBSVM file {path.name}", "encoding")
        dataset = read_libsvm(text.content, path.name, options.like)
    else:
        dataset = read_table(text.content, path.name, options)
    return replace(dataset, notes=text.notes + dataset.notes)
