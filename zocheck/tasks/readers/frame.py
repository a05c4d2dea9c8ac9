"""Tables in memory: a pandas DataFrame, a mapping of columns or a record array. pandas is never imported."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zocheck.errors import InputError
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import listing, plain


def frame_table(frame: Any) -> Table:
    """The columns that ``frame.items()`` yields. A DataFrame's index is not among them."""
    name = f"the {type(frame).__name__}"
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        frame = {field: frame[field] for field in frame.dtype.names}
    items = list(frame.items()) if hasattr(frame, "items") else []
    shapes = {_shape(column) for _, column in items}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(
            f"{name} is no path, name, or DataFrame or dict with filled columns of one length. "
            "For arrays use Dataset(name, features, labels)"
        )
    table = Table(
        name,
        [_name(key) for key, _ in items],
        [_column(column) for _, column in items],
        range(1, shape[0] + 1),
        unit="row",
        nominal={j for j, (_, column) in enumerate(items) if str(getattr(column, "dtype", "")) == "category"},
        typed=True,
    )
    levels = [_name(key) for key in getattr(getattr(frame, "index", None), "names", ()) if key is not None]
    if unused := [level for level in levels if level not in table.names]:
        table.note(f"the index ({listing(unused)}) is not used; reset_index() makes columns of it")
    return table


def _name(key: Any) -> str:
    """The levels of a MultiIndex are joined: ("income", "mean") is ``income mean``."""
    return " ".join(map(str, key if isinstance(key, tuple) else [key])).strip()


def _shape(column: Any) -> tuple[int, ...]:
    try:
        return np.shape(column)
    except ValueError:  # Nested lists of unequal lengths.
        return ()


def _column(column: Any) -> Sequence[str] | NDArray[Any]:
    values = np.asarray(column)
    missing = np.asarray(column.isna()) if hasattr(column, "isna") else np.ma.getmaskarray(column)
    if values.dtype.kind in "iuf" and not missing.any():
        return values
    return [
        "" if absent or value is None else _text(value) for value, absent in zip(values, missing, strict=True)
    ]


def _text(value: Any) -> str:
    return plain(value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
