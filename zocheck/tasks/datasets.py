"""Data sets by name: the paper's four, and real ones that scikit-learn bundles."""

from __future__ import annotations

import hashlib
import os
import zipfile
from collections.abc import Iterable, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from zocheck.errors import InputError
from zocheck.storage.files import atomic_path
from zocheck.tasks.fetch import RemoteFile, cache_dir, fetch, find_local
from zocheck.tasks.readers.coding import read_table
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.files import align, read_file
from zocheck.tasks.readers.frame import frame_table

_LIBSVM_SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/"
_PARSED_VERSION = 1
_SLOW_TO_PARSE_BYTES = 5 * 10**6


@dataclass(frozen=True)
class _Published:
    files: tuple[RemoteFile, ...]
    description: str


def _libsvm(name: str, sha256: str) -> RemoteFile:
    return RemoteFile(name, _LIBSVM_SITE + name, sha256)


_PUBLISHED = {
    "20news": _Published(
        (
            RemoteFile(
                "20news_w100.mat",
                "http://www.cs.toronto.edu/~roweis/data/20news_w100.mat",
                "6667c5459e22eb544a854bff1443edaaea71735cf1af7b12cc5d986e74af7064",
            ),
        ),
        "20 Newsgroups, 100 words (Sam Roweis); comp.* and rec.* are -1, sci.* and talk.* are +1",
    ),
    "a9a": _Published(
        (_libsvm("a9a", "f5d5ffd8d865ff41328e7ee043e4b020816914ff6843ff15b98905ddbedce906"),),
        "UCI Adult, one-hot coded (LIBSVM)",
    ),
    "w8a": _Published(
        (
            _libsvm("w8a", "6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2"),
            _libsvm("w8a.t", "618929ecb01bebb841daec4cae4aa07b97832d29b08652452775598929547fde"),
        ),
        "w8a followed by w8a.t (LIBSVM)",
    ),
    "covtype": _Published(
        (
            _libsvm(
                "covtype.libsvm.binary.scale.bz2",
                "68d6c54c1f7f5380b2f9eb652471522fef8a5ac255c4a0e3b2096428241ad799",
            ),
        ),
        "covtype.binary, scaled (Jock A. Blackard and Colorado State University; LIBSVM); 1 is -1, 2 is +1",
    ),
}
_BUNDLED = {
    "breast-cancer": "Wisconsin diagnostic breast cancer (scikit-learn), each column standardised",
    "breast-cancer-raw": "Wisconsin diagnostic breast cancer (scikit-learn), unscaled",
    "digits": "UCI optical digits (scikit-learn), pixels divided by 16; 0 to 4 are -1, 5 to 9 are +1",
}
_TEST_FILES = {"a9a.t": _libsvm("a9a.t", "1f448a153f0320399a7e40836eb207655b0bde0f21fc941cc472193daa9f5de9")}
_ALIASES = {"covtype.binary": "covtype"}

PAPER_SETS = tuple(_PUBLISHED)
BUNDLED_SETS = tuple(_BUNDLED)


def load_dataset(
    source: str | os.PathLike[str] | Any,
    *,
    label: str | int | None = None,
    ignore: Sequence[str | int] | str | int = (),
    decimal: str | None = None,
    encoding: str | None = None,
    like: Dataset | None = None,
    header: bool | None = None,
    sheet: str | None = None,
) -> Dataset:
    """Load two-class samples from a file, a named set or a DataFrame.

    Columns of words are encoded one-hot. Every guess is recorded in `Dataset.notes`.

    Parameters
    ----------
    source : str, path, DataFrame or dict of columns
        A LIBSVM, CSV, TSV, ARFF, xlsx, npy, npz or mat file; if there is no such file, a named set; or else
        a file in ``ZOCHECK_DATA``.
    label : str or int, optional
        The column of labels, by name or by number from 1; for npz and mat, the array's name.
    ignore : sequence of str or int
        Columns to leave out.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a table that leaves it open.
    encoding : str, optional
        For text without a byte-order mark that is not UTF-8.
    like : Dataset, optional
        The training set, when `source` holds test samples: they get its columns, words and classes.
    header : bool, optional
        Whether the table's first row names its columns, if the guess is wrong.
    sheet : str, optional
        The sheet of a workbook; by default the first that holds a table.

    Returns
    -------
    Dataset
        With sparse `features` of shape (n, d), `labels` of -1 and +1, and the reader's guesses in `notes`.

    Examples
    --------
    >>> zc.load_dataset("breast-cancer").features.shape
    (569, 30)
    >>> table = {"dose": [1.5, 2, 4], "site": ["arm", "leg", "arm"], "ill": ["no", "no", "yes"]}
    >>> train = zc.load_dataset(table, label="ill")
    >>> train.columns, train.classes
    (('dose', 'site=arm', 'site=leg'), ('no', 'yes'))
    >>> zc.load_dataset({"site": ["leg"], "dose": [3], "ill": ["yes"]}, like=train).features.toarray()
    array([[3., 0., 1.]])
    """
    if isinstance(label, Sized) and not isinstance(label, str):
        raise InputError(
            f"label is the name or number of one column, not a {type(label).__name__}; "
            "put the labels into the table, as with frame.assign(label=labels)"
        )
    ignored = tuple(
        map(str, ignore if isinstance(ignore, Iterable) and not isinstance(ignore, str) else [ignore])
    )
    options = ReadOptions(
        None if label is None else str(label), ignored, decimal, encoding, like, header, sheet
    )
    if isinstance(source, str | os.PathLike):
        dataset = _load_path_or_name(os.fspath(source), options)
    else:
        table = frame_table(source)
        options.allow(table.name, "label", "ignore", "decimal")
        dataset = read_table(table, options)
        dataset = replace(dataset, checksums={dataset.name: dataset.digest()})
    if like is None:
        return dataset
    dataset = align(dataset, like)
    if dataset.n == like.n and dataset.digest() == like.digest():
        remark = f"{dataset.name} holds the training samples themselves, so it tests nothing."
        return replace(dataset, notes=(*dataset.notes, remark))
    return dataset


def _load_path_or_name(source: str, options: ReadOptions) -> Dataset:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on a name like "~draft")
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (Path.exists raises on a very long name)
        return read_file(path, options)
    if _key(source) not in PAPER_SETS + BUNDLED_SETS:
        if found := find_local(source):
            dataset = read_file(found, options)
            return replace(dataset, notes=(f"{source} was read from {found.parent}.", *dataset.notes))
        if source in _TEST_FILES:
            return read_file(fetch(_TEST_FILES[source]), options)
    options.allow(f"the named set {_known_name(source)}")
    return load_named(source)


def load_named(name: str) -> Dataset:
    """Load one of `PAPER_SETS` (from ``ZOCHECK_DATA``, else by download) or `BUNDLED_SETS`."""
    key = _known_name(name)
    if key in _BUNDLED:
        return _load_bundled(key)
    published = _PUBLISHED[key]
    parts = [_load_part(remote) for remote in published.files]
    return replace(
        parts[0],
        name=key,
        features=sparse.vstack([part.features for part in parts], format="csr"),
        labels=np.concatenate([part.labels for part in parts]),
        checksums={remote.name: remote.sha256 for remote in published.files},
        description=published.description,
    )


def is_available(name: str) -> bool:
    """Whether a named set can be loaded without the network."""
    key = _known_name(name)
    return key in _BUNDLED or all(find_local(remote.name) for remote in _PUBLISHED[key].files)


def _key(name: str) -> str:
    key = name.lower().replace("_", "-")
    return _ALIASES.get(key, key)


def _known_name(name: str) -> str:
    if _key(name) not in PAPER_SETS + BUNDLED_SETS:
        is_folder = os.path.isdir(name)  # noqa: PTH112 (Path.is_dir raises on a very long name)
        problem = (
            "is a folder, not a file" if is_folder else "is not an existing file, here or in ZOCHECK_DATA"
        )
        raise InputError(f"{name!r} {problem}, nor one of the names {', '.join(PAPER_SETS + BUNDLED_SETS)}")
    return _key(name)


def _load_part(remote: RemoteFile) -> Dataset:
    path = fetch(remote)
    if path.stat().st_size < _SLOW_TO_PARSE_BYTES:
        return read_file(path)
    return _read_through_cache(path, cache_dir() / f"parsed-v{_PARSED_VERSION}-{remote.sha256[:16]}.npz")


def _read_through_cache(path: Path, parsed: Path) -> Dataset:
    """Parse a large LIBSVM file once. A cache that is damaged or cannot be written only costs time."""
    with (
        suppress(OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile),
        parsed.open("rb") as stream,
        np.load(stream) as stored,
    ):
        features = sparse.csr_array((stored["data"], stored["indices"], stored["indptr"]), stored["shape"])
        low, high = stored["classes"].tolist()
        return Dataset(path.name, features, stored["labels"], (low, high), first_index=1)
    dataset = read_file(path)
    arrays = {key: getattr(dataset.features, key) for key in ("data", "indices", "indptr", "shape")}
    with suppress(OSError), atomic_path(parsed) as scratch:
        np.savez(scratch, labels=dataset.labels, classes=dataset.classes, **arrays)
    return dataset


def _load_bundled(name: str) -> Dataset:
    from sklearn.datasets import load_breast_cancer, load_digits

    bunch = load_digits() if name == "digits" else load_breast_cancer()
    features = bunch.data
    digest = hashlib.sha256(np.column_stack([features, bunch.target]).astype("<f8").tobytes()).hexdigest()
    if name == "digits":
        features, positive, classes = features / 16, bunch.target >= 5, ("0 to 4", "5 to 9")
    else:
        positive, classes = bunch.target == 0, ("benign", "malignant")
    if name == "breast-cancer":
        features = (features - features.mean(axis=0)) / features.std(axis=0)
    return Dataset(
        name,
        features,
        np.where(positive, 1.0, -1.0),
        classes,
        columns=tuple(map(str, bunch.feature_names)),
        checksums={name: digest},
        description=_BUNDLED[name],
    )
