"""Find the table in delimited text: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from zocheck.errors import InputError
from zocheck.tasks.readers.labels import is_missing
from zocheck.tasks.readers.numbers import is_number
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
    """A table whose rows all have `width` cells, and the lines above it that were passed over."""

    delimiter: str
    width: int
    header: Row | None
    rows: list[Row]
    skipped: list[Row]


def find_layout(content: str, name: str) -> Layout:
    """Split text into a header and rows. Blank lines, ``#`` comments and titles are left out."""
    declared = _DECLARATION.match(content)
    if declared:
        content = "\n" * declared[0].count("\n") + content[declared.end() :]
    lines = [line + "\n" for line in content.split("\n")]
    delimiter = declared[1] if declared else _choose_delimiter(lines, name)
    records = list(_records(lines, delimiter, name))
    if not records:
        raise InputError(f"{name} holds no samples")
    width = _usual_width(records)
    start = next(at for at, row in enumerate(records) if not _is_title(row, width) or row is records[-1])
    skipped, rows = records[:start], records[start:]
    header = rows.pop(0) if _is_header(rows[0], rows[1:_SAMPLE_ROWS]) else None
    if header is None and skipped and skipped[-1].width > 1 and skipped[-1].width == width - 1:
        raise InputError(f"{name}, line {skipped[-1].line}: {width - 1} names for the {width} columns below")
    rows = [row for row in rows if not _is_comment(row, width)]
    if not rows:
        raise InputError(f"{name} has a header but no samples")
    if header is not None:
        width = max(width, header.width)
    for row in rows if header is None else [header, *rows]:
        if len(row.cells) < width or row.width > width:
            raise InputError(_ragged(row, width, delimiter, name))
    return Layout(
        delimiter, width, header, rows, [row for row in skipped if not row.cells[0].startswith("#")]
    )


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
    return max(counts, key=lambda width: (counts[width], width))


def _is_title(row: Row, width: int) -> bool:
    """Above the table: a line that begins with text, and does not have a cell for every column."""
    first = next(cell for cell in row.cells if cell)
    if _is_comment(row, width):
        return True
    numbers = sum(map(is_number, row.cells))
    return row.width != width and not is_number(first) and (row.width < width and numbers <= 1)


def _is_comment(row: Row, width: int) -> bool:
    return row.cells[0].startswith("#") and row.width != width


def _is_header(row: Row, below: list[Row]) -> bool:
    """A header has no numbers, or words above numbers, or counts its columns as pandas does."""
    cells = row.cells[: row.width]
    if not any(map(is_number, cells)):
        return True
    names = cells[1:] if cells[0] == "" else cells
    if len(names) > 2 and names[:-1] == [str(k) for k in range(len(names) - 1)]:
        last = [other.cells[len(cells) - 1] for other in below if len(other.cells) >= len(cells)]
        return names[-1] not in last
    words = [j for j, cell in enumerate(cells) if not is_number(cell) and not is_missing(cell)]
    return any(
        not cells[j][0].isdigit()
        and all(is_number(other.cells[j]) for other in below[:5] if j < len(other.cells))
        for j in words
    )


def _ragged(row: Row, width: int, delimiter: str, name: str) -> str:
    hint = ". A decimal comma needs quotes, or semicolons between cells" if delimiter == "," else ""
    text = quoted(delimiter.join(row.cells))
    return f"{name}, line {row.line}: {row.width} cells, where the table has {width} ({text})" + (
        hint if row.width > width else ""
    )
