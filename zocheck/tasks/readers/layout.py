"""Find the table in delimited text: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import ReadOptions, Schema
from zocheck.tasks.readers.header import are_column_numbers, is_header
from zocheck.tasks.readers.labels import fold
from zocheck.tasks.readers.numbers import counts_up, is_number, is_whole
from zocheck.tasks.readers.roles import names_fit
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import quoted

# In order of precedence: commas occur inside the numbers of the first three, and spaces in all.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARATION = re.compile(r'\A\s*"?sep=(.)"?[^\S\n]*$', re.IGNORECASE | re.MULTILINE)
_SINGLE_QUOTED = re.compile(r"(?<![^,\n])'((?:[^'\\\n]|\\.)*)'(?![^,\n])")
_SAMPLE_ROWS = 200
_ROWS_BELOW_HEADER = 2000


@dataclass(frozen=True, slots=True)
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


def delimited_table(content: str, name: str, options: ReadOptions) -> Table:
    """Split text into a header and rows. Blank lines, ``#`` comments and titles are left out."""
    declared = _DECLARATION.match(content)
    if declared:
        content = "\n" * declared[0].count("\n") + content[declared.end() :]
    if "'" in content and '"' not in content:
        content = _SINGLE_QUOTED.sub(_requote, content)
    lines = [line + "\n" for line in content.split("\n")]
    comment = _take_opening_comments(lines)
    delimiter = declared[1] if declared else _choose_delimiter(lines, name)
    records = list(_records(lines, delimiter, name))
    width = _usual_width(records)
    records = [row for row in records if not _is_comment(row, width, delimiter)]
    _name_row_names(records, width, lines, delimiter, options)
    del lines
    if comment and records and options.header is not False and not _heads(records, 0, options):
        table = _under_comment(comment, records, name, options, delimiter)
        if table and (options.header or options.schema or names_fit(table, options)):
            table.note(f"the comment on line {comment.line} names the columns (--no-header changes it)")
            return table
        if table:
            table = arrange(records, name, options, delimiter=delimiter)
            table.note(f"the comment on line {comment.line} was not taken for a header (--header changes it)")
            return table
    return arrange(records, name, options, delimiter=delimiter)


def _under_comment(
    comment: Row, records: list[Row], name: str, options: ReadOptions, delimiter: str
) -> Table | None:
    """``numpy.savetxt`` writes the header as a comment, with whatever separator its caller chose."""
    for separator in _DELIMITERS if delimiter == " " else (delimiter, *_DELIMITERS):
        names = next(_records([comment.cells[0]], separator, name, strict=False), comment)
        if options.schema and not _names_features(names.cells, options.schema):
            continue
        if names.width == _usual_width(records) == records[0].width and _heads([names, *records], 0, options):
            return arrange([Row(comment.line, names.cells), *records], name, options, "line", delimiter)
    return None


def _requote(cell: re.Match[str]) -> str:
    """Weka puts single quotes around a word with a space, a comma or an escape."""
    return '"' + re.sub(r"\\(.)", r"\1", cell[1]) + '"' if re.search(r"[ ,\\]", cell[1]) else cell[0]


def arrange(
    records: list[Row], name: str, options: ReadOptions, unit: str = "line", delimiter: str = "\t"
) -> Table:
    """Find the header and the rows among the records of a text or a sheet."""
    if not records:
        raise InputError(f"{name} holds no samples")
    width = _usual_width(records)
    start = _table_start(records, width, options)
    rows = records[start:]
    has_header = _heads(rows, 0, options) if options.header is None else options.header
    header = rows.pop(0) if has_header else None
    if not rows:
        raise InputError(f"{name} has a header but no samples")
    if header is not None:
        width = max(width, header.width)
    for row in rows if header is None else [header, *rows]:
        if len(row.cells) < width or row.width > width:
            raise InputError(f"{name}, {unit} {row.line}: {_ragged(row, header, width, delimiter)}")
        if header and row is not header and row.cells == header.cells and not all(map(is_number, row.cells)):
            raise InputError(f"{name}, {unit} {row.line}, among the samples: the header is repeated here")
    names = [] if header is None else [header.cells[0].removeprefix("#").strip(), *header.cells[1:width]]
    columns = itertools.islice(zip(*(row.cells for row in rows), strict=False), width)
    table = Table(name, names, list(columns), [row.line for row in rows], unit, continental=delimiter == ";")
    first = records[start]
    if start:
        table.note(f"the table starts on {unit} {first.line}; text above it was passed over")
    if options.header is None and header and any(map(is_number, first.cells)):
        table.note(
            f"{unit} {first.line} holds numbers, but was taken for the header (--no-header changes it)"
        )
    elif options.header is None and not header and _may_be_header(first.cells[:width]):
        table.note(f"{unit} {first.line} was taken for a sample, not for a header (--header changes it)")
    return table


def _take_opening_comments(lines: list[str]) -> Row | None:
    """Blank the comments at the top, and return the text of the last."""
    last = None
    for at, line in enumerate(lines):
        if re.match(r"#+( |$)", line):
            lines[at] = "\n"
            if any(map(str.isalnum, line)):
                last = Row(at + 1, [line.lstrip("#").strip()])
        elif line.strip():
            break
    return last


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


def _is_comment(row: Row, width: int, delimiter: str) -> bool:
    """A row of the table's width is none: ``#`` may head a column, or begin a colour or a cell's error."""
    return row.cells[0].startswith("#") and (row.width != width or (row.cells[0], delimiter) == ("#", " "))


def _name_row_names(
    records: list[Row], width: int, lines: list[str], delimiter: str, options: ReadOptions
) -> None:
    """R's ``write.table`` has no cell in the header for its row names; give them an empty one."""
    full = next((at for at, row in enumerate(records) if row.width == width), 0)
    if not full or width < 3 or options.header is False:
        return
    header = Row(records[full - 1].line, ["", *records[full - 1].cells])
    keys = [row.cells[0] for row in records[full:]]
    if header.width != width or (len(set(keys)) < len(keys) and not counts_up(keys)):
        return
    if not all(lines[row.line - 1].startswith('"') for row in (header, records[full])):
        # Between commas, a first cell with a decimal comma also makes the rows one cell longer.
        numbered = all(map(is_whole, keys)) and (delimiter != "," or counts_up(keys))
        if not numbered and any(map(is_number, keys)):
            return
    if (is_whole(keys[0]) or not _heads(records, full, options)) and _heads(
        [header, *records[full:]], 0, options
    ):
        records[full - 1] = header


def _table_start(records: list[Row], width: int, options: ReadOptions) -> int:
    """Anything may stand above a header; above bare rows, only lines of text in one cell."""
    full = next((at for at, row in enumerate(records) if row.width == width), 0)
    if full and _heads(records, full, options):
        return full
    return next(
        at for at, row in enumerate(records) if at == full or row.filled > 1 or is_number(row.cells[0])
    )


def _heads(records: list[Row], at: int, options: ReadOptions) -> bool:
    """Whether a record is a header. In a test file, the training set's names or words settle it."""
    cells, schema = records[at].cells[: records[at].width], options.schema
    if schema and _names_features(cells, schema):
        if tuple(cells) == schema.names or not all(map(is_number, cells)):
            return True
    elif schema and schema.width == len(cells):
        known = zip(schema.features, schema.words, strict=True)
        if any(words and cells[j] in words for j, words in known):
            return False
    return is_header(cells, [row.cells for row in records[at + 1 : at + 1 + _ROWS_BELOW_HEADER]])


def _names_features(cells: Sequence[str], schema: Schema) -> bool:
    return bool(schema.names) and {fold(schema.names[j]) for j in schema.features} <= set(map(fold, cells))


def _may_be_header(cells: Sequence[str]) -> bool:
    return are_column_numbers(cells) or not any(map(is_number, cells))


def _ragged(row: Row, header: Row | None, width: int, delimiter: str) -> str:
    text = quoted(delimiter.join(row.cells))
    message = f"the table has {width} columns, but this line {row.width} ({text})"
    if row is header:
        message += ". If it is a title, start it with #"
    if delimiter == "," and (row is header or row.width > width):
        message += ". A decimal comma needs quotes, or semicolons between the cells"
    return message
