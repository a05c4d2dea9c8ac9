"""Read any supported file."""

from __future__ import annotations

from pathlib import Path

from zocheck.tasks.readers.dataset import Dataset
from zocheck.tasks.readers.libsvm import read_libsvm
from zocheck.tasks.readers.text import decode, read_bytes, unpack


def read_file(path: Path) -> Dataset:
    """Read a LIBSVM file."""
    return read_libsvm(decode(unpack(read_bytes(path), path.name), path.name).content, path.name)
