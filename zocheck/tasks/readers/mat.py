"""MATLAB files up to version 7, through SciPy: a matrix and labels, named as in an npz file."""

from __future__ import annotations

import math
from io import BytesIO
from typing import Any

import numpy as np

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.memory import require_room
from zocheck.tasks.readers.npz import FEATURE_KEYS, LABEL_KEYS, first_key, from_arrays


def read_mat(raw: bytes, name: str, options: ReadOptions) -> Dataset:
    """Read the bytes of a mat file. Samples are rows, unless only the columns match the labels."""
    stored = _variables(raw, name)
    if {"documents", "newsgroups", "wordlist"} <= stored.keys() and not options.label:
        return _newsgroups(stored, name)
    keys = list(stored)
    features = stored[first_key(keys, FEATURE_KEYS, name, "features")]
    labels = stored[first_key(keys, (options.label,) if options.label else LABEL_KEYS, name, "labels")]
    labels = labels.toarray() if hasattr(labels, "toarray") else labels
    if labels.dtype == object:  # A cell array of words.
        labels = np.array(["".join(map(str, np.ravel(cell))) for cell in labels.flat])
    if features.ndim == 2 and features.shape[0] != labels.size == features.shape[1]:
        features = features.T
    return from_arrays(features, labels, name, options)


def _variables(raw: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if raw.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name} is a mat file of version 7.3, which is HDF5; save it with the flag -v7")
    try:
        dense = [shape for _, shape, kind in whosmat(BytesIO(raw)) if kind not in ("sparse", "logical")]
        require_room(name, 8 * max(map(math.prod, dense), default=0), cost=2)
        return {key: value for key, value in loadmat(BytesIO(raw)).items() if not key.startswith("__")}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file.
        raise InputError(f"{name} is not a valid mat file: {error}") from error


def _newsgroups(stored: dict[str, Any], name: str) -> Dataset:
    """Sam Roweis's 20 Newsgroups, whose four groups become two classes."""
    words = tuple(str(word[0]) for word in stored["wordlist"].ravel())
    labels = np.where(stored["newsgroups"].ravel() <= 2, -1.0, 1.0)
    return Dataset(name, stored["documents"].T, labels, ("comp, rec", "sci, talk"), columns=words)
