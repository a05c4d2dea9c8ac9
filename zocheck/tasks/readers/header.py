"""Whether a row names the columns below it, or is the first sample."""

from __future__ import annotations

from collections.abc import Sequence

from zocheck.tasks.readers.labels import fold, is_missing
from zocheck.tasks.readers.numbers import counts_up, is_number, is_whole, parse_number

_ROWS_FOR_A_RANGE = 10


def is_header(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row is unlike the rows below it in the way that a header is.

    Its words must not recur in their columns. Its numbers must rise, as years and wavelengths do, or be
    the column numbers of pandas.
    """
    sample = [row for row in below if list(row[: len(cells)]) != list(cells)]
    columns = [
        [row[j] for row in sample if j < len(row) and not is_missing(row[j])] for j in range(len(cells))
    ]
    words = [j for j, cell in enumerate(cells) if cell and not is_number(cell)]
    numbers = [j for j, cell in enumerate(cells) if is_number(cell)]

    def recurs(j: int) -> bool:
        return fold(cells[j]) in map(fold, set(columns[j]))

    def heads_numbers(j: int) -> bool:
        return not is_missing(cells[j]) and bool(columns[j]) and all(map(is_number, columns[j]))

    if not numbers:
        return any(map(heads_numbers, words)) or 2 * sum(map(recurs, words)) <= len(words)
    if "" in cells[min(words + numbers) :]:
        return False
    numbered = are_column_numbers([cells[j] for j in numbers])
    if not words:
        return numbered and (not cells[0] or _unlike_samples(cells, columns))
    values = [value for j in numbers if (value := parse_number(cells[j], ".")) is not None]
    rising = bool(values) and values == sorted(set(values))
    if not (rising or numbered) or any(
        is_missing(cells[j]) or not cells[j][0].isalpha() or recurs(j) for j in words
    ):
        return False
    if any(map(heads_numbers, words)):
        return True
    heads_classes = any(2 <= len(set(columns[j])) < len(columns[j]) for j in words)
    return heads_classes and (numbered or not any(map(recurs, numbers)))


def are_column_numbers(cells: Sequence[str]) -> bool:
    """Whether cells are 0, 1, 2, ..., perhaps starting again, as pandas names joined arrays' columns."""
    return list(cells) == ["0", "0"] or (len(cells) > 1 and cells[0] == "0" and counts_up(cells))


def _unlike_samples(cells: Sequence[str], columns: list[list[str]]) -> bool:
    """Column numbers are no sample if they count far, or stand above fractions, words or other ranges.

    One feature that starts at 0 is too common for that, so two columns must both be unlike their numbers.
    """
    if "4" in cells or ("2" in cells and cells[-1] not in columns[-1]):
        return True

    def is_foreign(cell: str, column: list[str]) -> bool:
        if len(column) > 1 and not any(is_whole(other.lstrip("+-")) for other in column):
            return True
        values = [value for other in column if (value := parse_number(other, ".")) is not None]
        return len(values) >= _ROWS_FOR_A_RANGE and not min(values) - 1 <= int(cell) <= max(values) + 1

    return (any if len(cells) > 2 else all)(map(is_foreign, cells, columns))
