"""The LIBSVM format: ``label [qid:q] index:value ... [# comment]``."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import MAX_FEATURES, Dataset
from zocheck.tasks.readers.labels import encode_labels
from zocheck.tasks.readers.text import quoted

# No group is possessive: Python before 3.11.5 keeps the part of it that matched before a failure.
_PAIR = r"[0-9]++:[+-]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?"
_SAMPLE = re.compile(rf"([^\s:]++)(?:\s++qid:\S++)?((?:\s++{_PAIR})*)")
_SIGNATURE = re.compile(r"(?:[^\s:]++\s++)?(?:qid|-?[0-9]++):[^\s:]*+(?:\s++[^\s:]++:|$)")
_LINES_PER_CHUNK = 20_000


@dataclass(frozen=True)
class _Samples:
    labels: list[str]
    pairs: list[str]
    lines: list[int]


def looks_like_libsvm(content: str) -> bool:
    """Whether, near the start, at least half of the lines with several cells have index:value pairs.

    One such line is not enough: a table's title may be ``Exported 10:30``.
    """
    lines = [line.partition("#")[0].strip() for line in content[: 2**20].split("\n")]
    votes = [_SIGNATURE.match(line) is not None for line in lines if re.search(r"[\s,;|:]", line)]
    return 2 * sum(votes) >= len(votes) > 0


def read_libsvm(content: str, name: str, like: Dataset | None = None) -> Dataset:
    """Parse LIBSVM text. Indices start at 1, unless the file, or the training set `like`, uses 0."""
    samples = _split_lines(content, name)
    indptr = np.concatenate([[0], np.cumsum([pairs.count(":") for pairs in samples.pairs])])
    indices, values = _parse_pairs(samples.pairs).T

    def where(row: int) -> str:
        return f"{name}, line {samples.lines[row]}"

    def reject(bad: NDArray[np.bool_], reason: str) -> None:
        if bad.any():
            entry = int(bad.argmax())
            row = int(np.searchsorted(indptr, entry, side="right")) - 1
            pair = samples.pairs[row].split()[entry - indptr[row]]
            raise InputError(f"{where(row)}: {quoted(pair)} {reason}")

    first = int(not (indices == 0).any()) if like is None or like.first_index is None else like.first_index
    reject(indices < first, "has the index 0, but the training set counts its features from 1")
    reject(
        indices - first >= MAX_FEATURES, f"has a feature index past the limit of {MAX_FEATURES:,} features"
    )
    reject(~np.isfinite(values), "has a value too large for float64")
    if not indices.size and like is None:
        raise InputError(f"{name} has labels but no index:value pairs")
    columns = (indices - first).astype(np.int32)
    shape = (len(samples.labels), int(columns.max(initial=0)) + 1)
    features = sparse.csr_array((values.copy(), columns, indptr.astype(np.int32)), shape=shape)
    if not features.has_canonical_format:
        reject(_repeats(features), "repeats a feature index of its line")
    labels = encode_labels(samples.labels, where, like.classes if like else None)
    return Dataset(name, features, labels.signs, labels.classes, first_index=first)


def _split_lines(content: str, name: str) -> _Samples:
    samples = _Samples([], [], [])
    for number, line in enumerate(content.split("\n"), start=1):
        text = line.partition("#")[0].strip()
        if not text:
            continue
        match = _SAMPLE.fullmatch(text)
        if match is None:
            raise InputError(f"{name}, line {number}: {_fault(text)}")
        samples.labels.append(match[1])
        samples.pairs.append(match[2])
        samples.lines.append(number)
    if not samples.labels:
        raise InputError(f"{name} holds no samples")
    return samples


def _fault(text: str) -> str:
    label, *tokens = text.split()
    if ":" in label:
        return f"the line starts with {quoted(label)}, where its label should be"
    if tokens[0].startswith("qid:") and tokens[0] != "qid:":
        tokens = tokens[1:]
    token = next(token for token in tokens if not re.fullmatch(_PAIR, token))
    index, colon, value = token.partition(":")
    if not colon:
        return f"{quoted(token)} is not an index:value pair (start a title or comment with #)"
    if not re.fullmatch("[0-9]+", index):
        return f"in {quoted(token)}, the feature index is not a whole number from 0 up"
    hint = " (LIBSVM takes a decimal point, and no commas)" if "," in value else ""
    return f"in {quoted(token)}, the value is not a finite number{hint}"


def _parse_pairs(pairs: list[str]) -> NDArray[np.float64]:
    """All pairs as an array of shape (count, 2); in chunks, since a string costs far more than a float."""
    chunks = (
        " ".join(pairs[start : start + _LINES_PER_CHUNK]).replace(":", " ").split()
        for start in range(0, len(pairs), _LINES_PER_CHUNK)
    )
    return np.concatenate([np.array(chunk, dtype=np.float64) for chunk in chunks]).reshape(-1, 2)


def _repeats(features: sparse.csr_array) -> NDArray[np.bool_]:
    """Marks each stored entry whose row and column came before."""
    rows = np.repeat(np.arange(features.shape[0], dtype=np.int64), np.diff(features.indptr))
    repeated = np.ones(features.nnz, dtype=bool)
    repeated[np.unique(rows * features.shape[1] + features.indices, return_index=True)[1]] = False
    return repeated
