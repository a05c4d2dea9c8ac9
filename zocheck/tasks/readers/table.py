"""A table as it was found in text, a workbook or a data frame, before its columns have roles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zocheck.errors import InputError
from zocheck.tasks.readers.labels import count_classes, fold
from zocheck.tasks.readers.text import listing, quoted


@dataclass
class Table:
    """Columns of equal length.

    Attributes
    ----------
    name : str
    names : list of str
        Empty without a header.
    columns : list
        Each holds trimmed text, or is an array of real numbers.
    places : sequence of int
        The number of each row in its source, which counts in `unit`.
    nominal : set of int
        The columns that the source declares to hold categories.
    continental : bool
        Whether 1.234 may well mean thousands, as it does between semicolons.
    typed : bool
        Whether the source has its own mark for a missing value, so that NA or null is a word like any other.
    notes : list of str
        The guesses so far.
    """

    name: str
    names: list[str]
    columns: list[Sequence[str] | NDArray[Any]]
    places: Sequence[int]
    unit: str = "line"
    nominal: set[int] = field(default_factory=set)
    continental: bool = False
    typed: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.columns)

    def cells(self, j: int, stop: int | None = None) -> Sequence[str]:
        """A column, or its start, as text."""
        column = self.columns[j][:stop]
        if isinstance(column, np.ndarray):
            return [str(value).removesuffix(".0") for value in column.tolist()]
        return column

    def has_two_values(self, j: int) -> bool:
        return count_classes(self.cells(j, 20)) <= 2 and count_classes(self.cells(j)) == 2

    def note(self, remark: str) -> None:
        self.notes.append(f"{self.name}: {remark}.")

    def key(self, j: int) -> str:
        """What an option would call a column: its name if that is its own, or else its number."""
        return (
            self.names[j] if self.names and self.names[j] and self.named(self.names[j]) == [j] else str(j + 1)
        )

    def title(self, j: int) -> str:
        return f"column {quoted(self.names[j])}" if self.names and self.names[j] else f"column {j + 1}"

    def titles(self, columns: Sequence[int]) -> str:
        shown = ", ".join(self.title(j).removeprefix("column ") for j in columns[:12])
        return f"column{'s' * (len(columns) > 1)} {shown}{', ...' * (len(columns) > 12)}"

    def where(self, row: int, j: int) -> str:
        return f"{self.unit} {self.places[row]}, {self.title(j)}"

    def named(self, column: str) -> list[int]:
        """The columns of this name, or else of this name in another letter case."""
        exact = [j for j, name in enumerate(self.names) if name == column]
        return exact or [j for j, name in enumerate(self.names) if fold(name) == fold(column)]

    def find(self, column: str, option: str) -> int:
        """A column by its name, or else by its number from 1 (or from -1, the last)."""
        matches = self.named(column)
        if len(matches) > 1:
            places = " and ".join(str(j + 1) for j in matches)
            raise InputError(f"{self.name}: columns {places} are all called {quoted(column)}; use a number")
        if matches:
            return matches[0]
        if column.removeprefix("-").isdecimal() and 0 < abs(int(column)) <= self.width:
            return int(column) - 1 if int(column) > 0 else self.width + int(column)
        raise InputError(f"{option}: {self.name} has no column {quoted(column)}; {self.choices()}")

    def choices(self) -> str:
        if not self.names:
            return f"it has no header, so its columns are 1 to {self.width}"
        return f"its header has {listing(self.names)}"
