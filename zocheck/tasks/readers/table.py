"""CSV and TSV: one column of labels, and the others numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.labels import count_classes, encode_labels, fold, is_missing
from zocheck.tasks.readers.layout import Layout, Row, find_layout
from zocheck.tasks.readers.numbers import MARKS, is_number, parse_number, possible_marks
from zocheck.tasks.readers.text import listing, quoted

_LABEL_NAMES = ("label", "labels", "class", "target", "y")
_CELLS_PER_CHUNK = 2**20


def read_table(content: str, name: str, options: ReadOptions) -> Dataset:
    """Parse delimited text."""
    layout = find_layout(content, name)
    table = _Table(layout, name, list(layout.notes))
    ignored = {table.find(column, "--ignore") for column in options.ignore} | table.unused_columns()
    label = (
        table.find(options.label, "--label") if options.label else table.guess_label(ignored, options.like)
    )
    columns = table.feature_columns(ignored | {label}, options.like)
    mark = MARKS[options.decimal] if options.decimal else table.decimal_mark(columns)
    features = table.numbers(columns, mark)
    labels = encode_labels(
        table.column(label),
        lambda row: table.where(table.layout.rows[row], label),
        options.like.classes if options.like else None,
    )
    names = tuple(table.names[j] for j in columns) if table.names else None
    return Dataset(name, features, labels.signs, labels.classes, columns=names, notes=tuple(table.notes))


@dataclass
class _Table:
    layout: Layout
    name: str
    notes: list[str]

    @cached_property
    def names(self) -> list[str]:
        if self.layout.header is None:
            return []
        first, *others = self.layout.header.cells[: self.layout.width]
        return [first.removeprefix("#").strip(), *others]

    def column(self, j: int) -> list[str]:
        return [row.cells[j] for row in self.layout.rows]

    def title(self, j: int) -> str:
        return f"column {quoted(self.names[j])}" if self.names and self.names[j] else f"column {j + 1}"

    def where(self, row: Row, j: int) -> str:
        return f"{self.name}, line {row.line}, {self.title(j)}"

    def find(self, column: str, option: str) -> int:
        """A column by its name, or else by its number from 1 (or from -1, the last)."""
        matches = self._named(column)
        if len(matches) > 1:
            places = " and ".join(str(j + 1) for j in matches)
            raise InputError(f"{self.name}: columns {places} are all called {quoted(column)}; use a number")
        if matches:
            return matches[0]
        width = self.layout.width
        if column.removeprefix("-").isdecimal() and 0 < abs(int(column)) <= width:
            return int(column) - 1 if int(column) > 0 else width + int(column)
        raise InputError(f"{option}: {self.name} has no column {quoted(column)}; {self._choices()}")

    def unused_columns(self) -> set[int]:
        """Empty columns without a name, and the unnamed row index that pandas and R put first."""
        unnamed = [j for j in range(self.layout.width) if not (self.names and self.names[j])]
        unused = {j for j in unnamed if not any(row.cells[j] for row in self.layout.rows)}
        has_index = self.names and self.names[0] in ("", "Unnamed: 0") and 0 not in unused
        if has_index and len(set(self.column(0))) == len(self.layout.rows):
            self.notes.append(f"{self.name}: the first column has no name, and was left out as a row index.")
            unused.add(0)
        return unused

    def guess_label(self, ignored: set[int], like: Dataset | None) -> int:
        """The column that the training set lacks, or has a usual name, or is last and alone in two values."""
        kept = [j for j in range(self.layout.width) if j not in ignored]
        if like is not None and like.columns and self.names:
            features = set(map(fold, like.columns))
            if len(others := [j for j in kept if fold(self.names[j]) not in features]) == 1:
                return others[0]
        usual = [j for name in _LABEL_NAMES for j in self._named(name) if j in kept]
        if len(usual) == 1 and fold(self.names[usual[0]]) != "y":
            return usual[0]
        two_valued = [j for j in usual or kept if count_classes(self.column(j)) == 2]
        if len(two_valued) == 1 and (usual or two_valued[0] == kept[-1]):
            self.notes.append(
                f"{self.name}: {self.title(two_valued[0])} holds the labels (--label changes it)."
            )
            return two_valued[0]
        if len(usual) == 1:
            return usual[0]
        raise InputError(
            f"{self.name}: say with --label COLUMN which column holds the two classes; {self._choices()}"
        )

    def feature_columns(self, excluded: set[int], like: Dataset | None) -> list[int]:
        """The remaining columns, in the order of the training set's names if both have names."""
        columns = [j for j in range(self.layout.width) if j not in excluded]
        if not columns:
            raise InputError(f"{self.name} has no column of features")
        if like is None or not like.columns or not self.names:
            return columns
        own, wanted = [fold(self.names[j]) for j in columns], [fold(name) for name in like.columns]
        if own == wanted:
            return columns
        if missing := [name for name in like.columns if own.count(fold(name)) != 1]:
            raise InputError(f"{self.name} must have each of these training columns once: {listing(missing)}")
        return [columns[own.index(name)] for name in wanted]

    def decimal_mark(self, columns: list[int]) -> str:
        """The mark of the first cell that admits only one. A later cell that disagrees fails to parse."""
        doubtful = None
        for row, j in self._cells_with_marks(columns):
            marks = possible_marks(row.cells[j])
            if len(marks) == 1:
                return marks
            # 1.234 is a fraction in any file but the continental kind, which semicolons betray.
            if marks and doubtful is None and ("," in row.cells[j] or self.layout.delimiter == ";"):
                doubtful = f"{self.where(row, j)}: {quoted(row.cells[j])}"
        if doubtful:
            raise InputError(
                f"{doubtful} may be a fraction or thousands, and no cell settles it; "
                "say --decimal point or --decimal comma"
            )
        return "."

    def numbers(self, columns: list[int], mark: str) -> sparse.csr_array:
        rows, step = self.layout.rows, max(1, _CELLS_PER_CHUNK // len(columns))
        chunks = [
            sparse.csr_array(np.array([self._row(row, columns, mark) for row in rows[start : start + step]]))
            for start in range(0, len(rows), step)
        ]
        return sparse.csr_array(sparse.vstack(chunks, format="csr"))

    def _row(self, row: Row, columns: list[int], mark: str) -> NDArray[np.float64]:
        cells = [row.cells[j] for j in columns]
        if mark == "." and "_" not in "".join(cells):
            try:
                values = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:
                if np.isfinite(values).all():
                    return values
        return np.array([self._cell(row, j, mark) for j in columns])

    def _cell(self, row: Row, j: int, mark: str) -> float:
        cell = row.cells[j]
        value = parse_number(cell, mark)
        if value is not None and math.isfinite(value):
            return value
        if is_missing(cell):
            fault = f"the value is missing ({quoted(cell)}); fill it in or remove the row"
        elif value is None and is_number(cell):
            fault = f"{quoted(cell)} does not have this file's decimal mark, {mark!r}"
        elif row.cells[: len(self.names)] == self.names != []:
            fault = "the header is repeated here"
        else:
            fault = f"{quoted(cell)} is not a finite number (--ignore COLUMN leaves a column out)"
        raise InputError(f"{self.where(row, j)}: {fault}")

    def _cells_with_marks(self, columns: list[int]) -> Iterator[tuple[Row, int]]:
        for row in self.layout.rows:
            joined = "".join(row.cells)
            if "." in joined or "," in joined:
                yield from ((row, j) for j in columns if "." in row.cells[j] or "," in row.cells[j])

    def _named(self, column: str) -> list[int]:
        exact = [j for j, name in enumerate(self.names) if name == column]
        return exact or [j for j, name in enumerate(self.names) if fold(name) == fold(column)]

    def _choices(self) -> str:
        if self.layout.header is None:
            return f"it has no header, so its columns are 1 to {self.layout.width}"
        return f"its header, on line {self.layout.header.line}, has {listing(self.names)}"
