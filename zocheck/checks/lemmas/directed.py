"""Run any float code with the processor rounding up, and then down.

Shaking the inputs cannot show that ``(big + small) - big`` has lost `small`, and many digits cannot once the
code calls `float`. The direction of rounding changes that result by the last place of `big`.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import TypeVar

Answer = TypeVar("Answer")

_NEAREST = 0
_MODES = (0x400, 0x800, 0x400000, 0x800000)  # FE_DOWNWARD and FE_UPWARD on x86 and on ARM


@cache
def _library() -> ctypes.CDLL | None:
    library = None if sys.platform == "win32" else ctypes.CDLL(None)
    return library if hasattr(library, "fesetround") else None


def both_ways(compute: Callable[[], Answer]) -> list[Answer]:
    """The answer under each directed rounding; none on a platform that has no `fesetround`."""
    library, answers = _library(), []
    for mode in _MODES if library else ():
        assert library is not None
        try:
            if library.fesetround(mode) == 0 and _is_directed():
                answers.append(compute())
        finally:
            library.fesetround(_NEAREST)
    return answers


def _is_directed(tiny: float = 1e-300) -> bool:
    """`tiny` is an argument so that the compiler cannot fold the sums."""
    return 1 + tiny != 1 - tiny
