"""Find the table in delimited text: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from zocheck.errors import InputError
from zocheck.tasks.readers.labels import count_classes, fold, is_missing
from zocheck.tasks.readers.numbers import is_number, parse_number
from zocheck.tasks.readers.text import quoted

# In order of precedence: commas occur inside the numbers of the first three, and spaces in all.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARATION = re.compile(r'\A\s*"?sep=(.)"?[^\S\n]*$', re.IGNORECASE | re.MULTILINE)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Row:
    """The trimmed cells of the record that starts on a line."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, up to the last that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Layout:
    """A table whose rows all have `width` cells, and the guesses that finding it took."""

    delimiter: str
    width: int
    header: Row | None
    rows: list[Row]
    notes: tuple[str, ...]


def find_layout(content: str, name: str) -> Layout:
    """Split text into a header and rows. Blank lines, ``#`` comments and titles are left out."""
    declared = _DECLARATION.match(content)
    if declared:
        content = "\n" * declared[0].count("\n") + content[declared.end() :]
    lines = [line + "\n" for line in content.split("\n")]
    delimiter = declared[1] if declared else _choose_delimiter(lines, name)
    records = list(_records(lines, delimiter, name))
    width = _usual_width(records)
    records = [row for row in records if not _is_comment(row, width)]
    if not records:
        raise InputError(f"{name} holds no samples")
    start = _table_start(records, width)
    rows = records[start:]
    header = rows.pop(0) if _is_header(rows[0], rows[1:]) else None
    if not rows:
        raise InputError(f"{name} has a header but no samples")
    if header is not None:
        width = max(width, header.width)
    for row in rows if header is None else [header, *rows]:
        if len(row.cells) < width or row.width > width:
            raise InputError(_ragged(row, header, width, delimiter, name))
    notes = []
    if start:
        notes.append(
            f"{name}: the table starts on line {records[start].line}; text above it was passed over."
        )
    if header is not None and any(map(is_number, header.cells)):
        notes.append(f"{name}: line {header.line} holds numbers, but was taken for the header.")
    return Layout(delimiter, width, header, rows, tuple(notes))


def _records(lines: list[str], delimiter: str, name: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if strict and reader.line_num == len(lines) and reader.line_num > line:
                raise InputError(f"{name}, line {line}: a quotation mark is never closed")
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{name}, line {line}: {error}; is a quotation mark left open?") from error


def _choose_delimiter(lines: list[str], name: str) -> str:
    """The first delimiter that splits most rows; failing that, the one that splits the most."""
    shares = {}
    for delimiter in _DELIMITERS:
        sample = list(itertools.islice(_records(lines, delimiter, name, strict=False), _SAMPLE_ROWS))
        sample = [row for row in sample if any(map(is_number, row.cells))] or sample
        shares[delimiter] = sum(row.filled > 1 for row in sample) / max(len(sample), 1)
        if shares[delimiter] > 0.5 and any(is_number(cell) for row in sample for cell in row.cells):
            return delimiter
    best = max(_DELIMITERS, key=shares.__getitem__)
    if not shares[best]:
        raise InputError(
            f"{name} has a single column. Expected are index:value pairs (LIBSVM), or columns "
            "separated by commas, semicolons, tabs, bars or spaces"
        )
    return best


def _usual_width(records: list[Row]) -> int:
    """The commonest width of the rows with numbers; of equally common ones, the widest."""
    sample = records[:_SAMPLE_ROWS]
    sample = [row for row in sample if any(map(is_number, row.cells))] or sample
    counts = Counter(row.width for row in sample)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _is_comment(row: Row, width: int) -> bool:
    """``numpy.savetxt`` starts the header with ``#``, so such a line of the table's width is no comment."""
    return row.cells[0].startswith("#") and row.width != width


def _table_start(records: list[Row], width: int) -> int:
    """Anything may stand above a header; above bare rows, only lines of text in one cell."""
    full = next((at for at, row in enumerate(records) if row.width == width), 0)
    if full and _is_header(records[full], records[full + 1 :]):
        return full
    return next(
        at for at, row in enumerate(records) if at == full or row.filled > 1 or is_number(row.cells[0])
    )


def _is_header(row: Row, below: list[Row]) -> bool:
    """A header has no numbers, or rising ones (years, wavelengths) beside names that no column below has."""
    cells = row.cells[: row.width]
    numbers = [value for cell in cells if (value := parse_number(cell, ".")) is not None]
    words = [j for j, cell in enumerate(cells) if not is_number(cell) and (cell or j)]
    if not any(map(is_number, cells)):
        return True
    if not numbers or numbers != sorted(set(numbers)):
        return False

    def column(j: int) -> list[str]:
        return [other.cells[j] for other in below if j < len(other.cells)]

    def is_name(j: int) -> bool:
        if is_missing(cells[j]) or not cells[j][0].isalpha() or fold(cells[j]) in map(fold, set(column(j))):
            return False
        return all(map(is_number, column(j)[:_SAMPLE_ROWS])) or count_classes(column(j)) >= 2

    if not words:
        counts_columns = len(numbers) > 2 and numbers == list(range(len(numbers)))
        return counts_columns and cells[-1] not in column(len(cells) - 1)
    return all(map(is_name, words))


def _ragged(row: Row, header: Row | None, width: int, delimiter: str, name: str) -> str:
    text = quoted(delimiter.join(row.cells))
    message = f"{name}, line {row.line}: the table has {width} columns, but this line {row.width} ({text})"
    if row is header:
        message += ". If it is a title, start it with #"
    if delimiter == "," and (row is header or row.width > width):
        message += ". A decimal comma needs quotes, or semicolons between the cells"
    return message
