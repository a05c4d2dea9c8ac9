"""Excel workbooks (xlsx), through openpyxl. A formula counts as the value that was saved with it."""

from __future__ import annotations

import re
import warnings
from bisect import bisect_right
from contextlib import closing
from io import BytesIO
from typing import Any

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import ReadOptions
from zocheck.tasks.readers.labels import fold
from zocheck.tasks.readers.layout import Row, arrange
from zocheck.tasks.readers.numbers import MARKS, possible_marks
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import listing, plain, quoted

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]+(\d+)""")


def workbook_table(raw: bytes, name: str, options: ReadOptions) -> Table:
    """The table on the sheet `options.sheet`, or else on the first visible one with several rows."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            title, titles, rows = _sheet(raw, name, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on the errors of zip, XML and its own checks.
        raise InputError(f"{name} is not a valid xlsx file: {error}") from error
    width = max((row.width for row in rows), default=0)
    padded = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows]
    table = arrange(padded, name, options, unit="row")
    if len(titles) > 1 and not options.sheet:
        table.note(f"of the sheets {listing(titles)}, {quoted(title)} was read (--sheet changes it)")
    return table


def _sheet(raw: bytes, name: str, options: ReadOptions) -> tuple[str, list[str], list[Row]]:
    from openpyxl import load_workbook

    mark = MARKS[options.decimal or "point"]
    with closing(load_workbook(BytesIO(raw), read_only=True, data_only=True)) as book:
        titles = [sheet.title for sheet in book.worksheets]
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        # The sheet of the training set need not be named again in a test file that has only one.
        if options.sheet and (options.like is None or len(titles) > 1):
            sheets = [sheet for sheet in book.worksheets if fold(sheet.title) == fold(options.sheet)]
            if not sheets:
                raise InputError(f"{name} has no sheet {quoted(options.sheet)}; it has {listing(titles)}")
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs state a wrong size.
            numbered = enumerate(sheet.iter_rows(values_only=True), 1)
            rows = [Row(at, [_text(value, mark) for value in values]) for at, values in numbered]
            if any(row.filled > 1 for row in rows):
                rows = [row for row in rows if row.filled]
                _fill_merged(sheet, rows)
                return sheet.title, titles, rows
    raise InputError(f"{name} holds no table")


def _fill_merged(sheet: Any, rows: list[Row]) -> None:
    """Give each row of a merged cell its value, which the file stores only in the first."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:  # A read-only sheet does not list its merged cells.
        merged = _MERGED.findall(source.read())
    lines = [row.line for row in rows]
    by_line = {row.line: row.cells for row in rows}
    for letters, top, bottom in merged:
        j = column_index_from_string(letters.decode()) - 1
        if value := by_line.get(int(top), [])[j : j + 1]:
            for row in rows[bisect_right(lines, int(top)) : bisect_right(lines, int(bottom))]:
                row.cells.extend([""] * (j - len(row.cells)))
                row.cells[j : j + 1] = value


def _text(value: Any, mark: str) -> str:
    """A cell as text. A number is written so that it has one reading: 1.234 becomes 1.2340."""
    if not isinstance(value, float):
        return "" if value is None else plain(str(value)).strip()
    text = repr(value).replace(".", mark)
    return text + "0" if mark in text and len(possible_marks(text)) > 1 else text
