"""From a table to samples: numbers stay as they are, and a column of words becomes indicators."""

from __future__ import annotations

import math
import re
import shlex
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import Dataset, ReadOptions, Schema
from zocheck.tasks.readers.labels import encode_labels, fold, is_missing
from zocheck.tasks.readers.numbers import MARKS, is_number, parse_number, possible_marks
from zocheck.tasks.readers.roles import assign_roles
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import listing, quoted

_NO_WORD = "(missing)"
_FEW_WORDS = 20
_MOST_FAULTS = 30
# Quantities that are not plain numbers. As categories they would lose their order without an error.
_QUANTITY = re.compile(
    r"[-+(]?[$€£¥]\s?[-+]?[\d.,\s]+\)?|[-+]?[\d.,\s]+[%$€£¥]"  # amounts and shares
    r"|\(?[-+]?[\d.]+(e[-+]?\d+)?([-+][\d.]+(e[-+]?\d+)?i|([-+][\d.]+(e[-+]?\d+)?)?j)\)?"  # complex numbers
    r"|[-+]?(inf|infinity|∞)|#[a-z/0]+[!?]"  # infinities, and the errors of a spreadsheet
    r"|[-+]?\d*[.,]\d+\s?[^\d\s-]+",  # a fraction with a unit
    re.IGNORECASE,
)


@dataclass
class _Fault(Exception):
    """Why a column cannot be used, and the first row that shows it."""

    row: int
    reason: str


@dataclass(frozen=True)
class _Coded:
    """The stored entries that one column gives; `words` is None for numbers."""

    rows: NDArray[np.intp]
    offsets: NDArray[np.intp] | int
    values: NDArray[np.float64]
    words: tuple[str, ...] | None = None


def read_table(table: Table, options: ReadOptions) -> Dataset:
    """Give the columns their roles and code them. All that cannot be used are named in one error."""
    label, features = assign_roles(table, options)
    mark = MARKS[options.decimal] if options.decimal else _decimal_mark(table, features)
    known = options.schema
    coded, faults = [], {}
    for position, j in enumerate(features):
        try:
            coded.append(
                _code(table, j, mark) if known is None else _recode(table, j, mark, known.words[position])
            )
        except _Fault as fault:
            faults[j] = fault
    if faults:
        raise _refusal(table, faults, advise=known is None)
    labels = encode_labels(
        table.cells(label),
        lambda row: f"{table.name}, {table.where(row, label)}",
        options.like.classes if options.like else None,
        table.typed,
    )
    words = tuple(column.words for column in coded)
    schema = Schema(table.width, tuple(table.names), label, tuple(features), words)
    if known is None and any(words):
        counted = [f"{table.title(j)} ({len(own)})" for j, own in zip(features, words, strict=True) if own]
        table.note(f"words were encoded one-hot, with a 0/1 feature for each value of {', '.join(counted)}")
    return Dataset(
        table.name,
        _matrix(coded, len(table.places)),
        labels.signs,
        labels.classes,
        columns=schema.feature_names(),
        notes=tuple(table.notes),
        schema=schema,
    )


def _code(table: Table, j: int, mark: str) -> _Coded:
    """A column of a training set, as numbers if it can be."""
    if j in table.nominal and not {_word(cell) for cell in set(table.cells(j))} <= {"0", "1"}:
        return _indicators(table, j, _vocabulary(table, j))
    try:
        return _numbers(table, j, mark)
    except _Fault:
        counts = Counter(cell for cell in table.cells(j) if not is_missing(cell))
        if not _holds_categories(counts):
            raise
    total = counts.total()
    numbered = sum(cell[0].isdigit() for cell in counts) > _FEW_WORDS
    if numbered or len(counts) == len(table.places) or len(counts) > max(total / 2, _FEW_WORDS):
        first = next(iter(counts))
        raise _Fault(
            table.cells(j).index(first),
            f"{quoted(first)} is one of {len(counts):,} different values in {total:,} rows, which suggests "
            "names, dates or measurements rather than categories",
        )
    return _indicators(table, j, _vocabulary(table, j))


def _recode(table: Table, j: int, mark: str, words: tuple[str, ...] | None) -> _Coded:
    """A column of a test file, as the training set had it."""
    return _numbers(table, j, mark) if words is None else _indicators(table, j, words)


def _holds_categories(counts: Counter[str]) -> bool:
    """Words, or a few codes such as 2, 4 and more; but not numbers among which a word has strayed."""
    words = {cell for cell in counts if not is_number(cell)}
    if not words or all(map(_QUANTITY.fullmatch, words)):
        return False
    if len(words) < len(counts) and not any(map(str.isalnum, "".join(words))):
        return False  # Among numbers, a dash or a dot stands for no value.
    share = sum(counts[word] for word in words) / counts.total()
    few_codes = len(counts) <= min(_FEW_WORDS / 2, counts.total() / 3) and share * counts.total() > 1
    return share > 0.5 or (few_codes and share >= 0.05)


def _word(cell: str, typed: bool = False) -> str:
    """Letter case is kept: Aa and AA are two genotypes."""
    if is_missing(cell, typed):
        return _NO_WORD
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(unicodedata.normalize("NFC", cell).split()))


def _vocabulary(table: Table, j: int) -> tuple[str, ...]:
    words = {cell: _word(cell, table.typed) for cell in dict.fromkeys(table.cells(j))}
    if len(gaps := [cell for cell, word in words.items() if word == _NO_WORD]) > 1:
        table.note(f"in {table.title(j)}, {listing(gaps)} count as one value, {_NO_WORD}")
    return tuple(sorted(set(words.values())))


def _indicators(table: Table, j: int, words: tuple[str, ...]) -> _Coded:
    cells = table.cells(j)
    exact = {word: at for at, word in enumerate(words)}
    loose = {fold(word): at for at, word in enumerate(words)}
    spelled = {cell: cell if cell in exact else _word(cell) for cell in dict.fromkeys(cells)}
    codes = {cell: exact.get(word, loose.get(fold(word), -1)) for cell, word in spelled.items()}
    offsets = np.array([codes[cell] for cell in cells], dtype=np.intp)
    rows = np.flatnonzero(offsets >= 0)
    if unseen := [cell for cell, code in codes.items() if code < 0]:
        table.note(
            f"in {len(cells) - len(rows):,} of {len(cells):,} rows, {table.title(j)} has a value that the "
            f"training set lacks ({listing(unseen)}); all its features are 0 there"
        )
    return _Coded(rows, offsets[rows], np.ones(len(rows)), words)


def _numbers(table: Table, j: int, mark: str) -> _Coded:
    column, values = table.columns[j], None
    if isinstance(column, np.ndarray) or (mark == "." and "_" not in "".join(column)):
        with suppress(ValueError):
            values = np.asarray(column, dtype=np.float64)
    if values is None or not np.isfinite(values).all():
        values = np.array([_number(cell, row, mark) for row, cell in enumerate(table.cells(j))])
    rows = np.flatnonzero(values)
    return _Coded(rows, 0, values[rows])


def _number(cell: str, row: int, mark: str) -> float:
    value = parse_number(cell, mark)
    if value is not None and math.isfinite(value):
        return value
    if is_missing(cell):
        raise _Fault(row, f"the value is missing ({quoted(cell)}); fill it in or remove the row")
    if value is None and is_number(cell):
        raise _Fault(row, f"{quoted(cell)} does not have this file's decimal mark, {mark!r}")
    raise _Fault(row, f"{quoted(cell)} is not a finite number")


def _decimal_mark(table: Table, features: list[int]) -> str:
    """The mark of the topmost cell that admits only one. A cell that disagrees fails to parse."""
    marked = [j for j in features if not isinstance(table.columns[j], np.ndarray)]
    marked = [j for j in marked if j not in table.nominal and re.search(r"[.,]\d", " ".join(table.cells(j)))]
    doubtful = None
    for row, cells in enumerate(zip(*(table.columns[j] for j in marked), strict=True)):
        for j, cell in zip(marked, cells, strict=True):
            marks = possible_marks(cell) if "." in cell or "," in cell else ""
            if len(marks) == 1:
                return marks
            if marks and doubtful is None and ("," in cell or table.continental):
                doubtful = f"{table.name}, {table.where(row, j)}: {quoted(cell)}"
    if doubtful:
        raise InputError(
            f"{doubtful} may be a fraction or thousands, and no cell settles it; "
            "say --decimal point or --decimal comma"
        )
    return "."


def _matrix(coded: list[_Coded], n: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(1 if column.words is None else len(column.words) for column in coded)])
    rows = np.concatenate([column.rows for column in coded], dtype=np.int32)
    places = [
        np.full(len(column.rows), start) + column.offsets
        for start, column in zip(starts, coded, strict=False)
    ]
    entries = (
        np.concatenate([column.values for column in coded]),
        (rows, np.concatenate(places, dtype=np.int32)),
    )
    return sparse.csr_array(entries, shape=(n, starts[-1]))


def _refusal(table: Table, faults: dict[int, _Fault], advise: bool) -> InputError:
    shown = list(faults)[:_MOST_FAULTS]
    causes = [f"{table.where(faults[j].row, j)}: {faults[j].reason}" for j in shown]
    if len(faults) > len(shown):
        causes.append(f"and {len(faults) - len(shown):,} more")
    flags = " ".join(f"--ignore {shlex.quote(table.key(j))}" for j in shown)
    if len(causes) == 1:
        return InputError(f"{table.name}, {causes[0]}" + f" ({flags} leaves the column out)" * advise)
    lines = [
        f"{table.name} has {len(faults)} columns that cannot be used:",
        *(f"  {cause}" for cause in causes),
    ]
    return InputError("\n".join(lines + [f"To leave them out: {flags}"] * advise))
