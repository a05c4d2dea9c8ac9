"""Two classes, however they are spelled, as -1 and +1."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zocheck.errors import InputError
from zocheck.tasks.readers.text import quoted

_GAPS = frozenset({"", "?", "#n/a", "nan"})
_MISSING = _GAPS | {"na", "n/a", "null"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")


@dataclass(frozen=True)
class Labels:
    """Signs of shape (n,), and the names of the classes -1 and +1."""

    signs: NDArray[np.float64]
    classes: tuple[str, str]


def fold(word: str) -> str:
    """The form in which names are compared: without regard to case, spacing or Unicode composition."""
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split())


def is_missing(cell: str, typed: bool = False) -> bool:
    """Whether a cell is one of the usual spellings of no value. In a `typed` table, NA is a word."""
    return fold(cell) in (_GAPS if typed else _MISSING)


def count_classes(words: Sequence[str]) -> int:
    """The number of different labels among these spellings."""
    return len({_key(word) for word in set(words)})


def encode_labels(
    words: Sequence[str],
    where: Callable[[int], str],
    classes: tuple[str, str] | None = None,
    typed: bool = False,
) -> Labels:
    """Map the smaller number, or the word that sorts first, to -1, and the other to +1.

    Parameters
    ----------
    words : sequence of str
        One label for each sample.
    where : callable
        Names the place of a sample in its file, for messages.
    classes : tuple of str, optional
        The classes of the training set. With them, a file may hold just one class.
    typed : bool
        See `Table`.
    """
    spellings = Counter(words)
    keys = {word: _key(word) for word in spellings}
    for word, key in keys.items():
        absent = is_missing(word, typed) and key not in map(_key, classes or ())
        if absent or (isinstance(key, float) and not math.isfinite(key)):
            raise InputError(f"{where(words.index(word))}: the label is missing ({quoted(word)})")
    classes = classes or _two_classes(words, spellings, where)
    signs = {_key(classes[0]): -1.0, _key(classes[1]): 1.0}
    # The test files of C4.5, such as UCI's adult.test, end each row with a full stop.
    keys = {word: key if key in signs else _key(word.removesuffix(".")) for word, key in keys.items()}
    for word, key in keys.items():
        if key not in signs:
            raise InputError(
                f"{where(words.index(word))}: the label {quoted(word)} is neither of the training "
                f"set's classes, {quoted(classes[0])} and {quoted(classes[1])}"
            )
    return Labels(np.array([signs[keys[word]] for word in words]), classes)


def _key(word: str) -> float | str:
    folded = fold(word)
    return float(folded.replace(",", ".")) if _NUMBER.fullmatch(folded) else folded


def _two_classes(
    words: Sequence[str], spellings: Counter[str], where: Callable[[int], str]
) -> tuple[str, str]:
    first: dict[float | str, str] = {}
    counts: Counter[float | str] = Counter()
    for word, count in spellings.items():
        first.setdefault(_key(word), word)
        counts[_key(word)] += count
    if len(first) == 1:
        raise InputError(f"{where(0)}: every label is {quoted(words[0])}; one class, where two are needed")
    if len(first) > 2:
        ranked = counts.most_common(5)
        listed = ", ".join(f"{quoted(first[key])} ({count} times)" for key, count in ranked)
        third = first[ranked[2][0]]
        raise InputError(
            f"{where(words.index(third))}: the label {quoted(third)} is a third class. Exactly two classes "
            f"are needed, and there are {len(first)}: {listed}{', ...' if len(first) > 5 else ''}"
        )
    low, high = sorted(first, key=lambda key: (isinstance(key, str), key))
    return _name(low, first[low]), _name(high, first[high])


def _name(key: float | str, spelling: str) -> str:
    return repr(key).removesuffix(".0") if isinstance(key, float) else spelling.strip()
