"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped digits."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

MARKS = {"point": ".", "comma": ","}
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+|[0-9]+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEANING = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}
_BOOLEANS = {"true": 1.0, "false": 0.0}


def parse_number(cell: str, mark: str) -> float | None:
    """The value of a cell under this decimal mark, or None."""
    if _PATTERNS[mark].fullmatch(cell):
        return float(cell.translate(_CLEANING[mark]))
    return _BOOLEANS.get(cell.lower())


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def possible_marks(cell: str) -> str:
    """The decimal marks under which a cell is a number: ``1.5`` has one, ``1.500`` and ``15`` both."""
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Whether a cell is written as a plain whole number from 0 up."""
    return cell.isascii() and cell.isdigit() and len(cell) < 100


def counts_up(cells: Sequence[str], reach: int = 1) -> bool:
    """Whether cells count from 0 or 1 for `reach` steps or more, and perhaps again, as joined indices do."""
    if len(cells) <= reach or cells[0] not in ("0", "1") or not all(map(is_whole, cells)):
        return False
    numbers = list(map(int, cells))
    steps = itertools.pairwise(numbers)
    return max(numbers) - numbers[0] >= reach and all(new in (old + 1, numbers[0]) for old, new in steps)
