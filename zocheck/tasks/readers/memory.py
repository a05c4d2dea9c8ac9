"""Refuse a file that cannot fit in memory before the time is spent on it."""

from __future__ import annotations

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from zocheck.errors import InputError

MAX_BYTES = 2**30
_ADVICE = (
    "Take a sample of its rows, or save it as an npz file with the CSR arrays data, indices, indptr and "
    "shape, and the labels y, which needs the least memory"
)


def too_large(name: str, reason: str) -> InputError:
    """The error for any source that is too large, with advice."""
    return InputError(f"{name} is too large: {reason}. {_ADVICE}")


def require_room(name: str, size: float, cost: float = 1.0) -> None:
    """Refuse `size` unpacked bytes past the limit, or if `cost` bytes for each of them cannot be had."""
    if size > MAX_BYTES:
        raise too_large(name, f"it holds more than the limit of {MAX_BYTES:,} bytes (unpacked)")
    if size * cost > (room := _room()):
        raise too_large(
            name, f"reading it takes over {size * cost / 1e6:,.0f} MB, and {room / 1e6:,.0f} MB can be had"
        )


def _room() -> float:
    """The least of the machine's memory, a container's limit, and what is left of ``ulimit -v``."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError):
            address_space -= page * int(Path("/proc/self/statm").read_text().split()[0])
        limits.append(address_space)
    return min(limits)
