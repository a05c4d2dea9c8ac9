"""Versioned .npz files that hold nested records of numbers, texts and arrays, and no pickles."""

from __future__ import annotations

import dataclasses
import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from zocheck._version import __version__
from zocheck.errors import InputError
from zocheck.storage.files import atomic_path


def write_archive(path: str | os.PathLike[str], kind: str, version: int, content: dict[str, Any]) -> None:
    """Write `content` atomically. Each array is an entry named by its path; the rest is JSON in "header"."""
    arrays: dict[str, Any] = {}
    header = {
        "format": kind,
        "version": version,
        "zocheck": __version__,
        "content": {name: _encode(value, name, arrays) for name, value in content.items()},
    }
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.array(json.dumps(header)), **arrays)


def read_archive(
    path: str | os.PathLike[str], kind: str, version: int, records: Sequence[type] = ()
) -> dict[str, Any]:
    """The content of a file of this kind. Only the dataclasses in `records` are ever built."""
    known = {record.__name__: record for record in records}
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            if not zipfile.is_zipfile(file):
                raise ValueError("not a complete .npz archive")
            file.seek(0)
            arrays = np.load(file, allow_pickle=False)
            header = json.loads(str(arrays["header"]))
            if header["format"] != kind:
                raise InputError(f"{path} is a {header['format']}, not a {kind}")
            if header["version"] > version:
                raise InputError(
                    f"{path} has format version {header['version']}, from zocheck {header['zocheck']}; "
                    f"this release reads up to version {version}, so upgrade zocheck"
                )
            return {name: _decode(value, arrays, known) for name, value in header["content"].items()}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is no {kind}: {error}") from error


def _encode(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple | list):
        items = [_encode(item, f"{name}.{number}", arrays) for number, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, dict):
        return {"fields": {key: _encode(item, f"{name}.{key}", arrays) for key, item in value.items()}}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": type(value).__name__, **_encode(fields, name, arrays)}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Any, known: dict[str, type]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays, known) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "tuple" in value:
        return tuple(_decode(value["tuple"], arrays, known))
    fields = {key: _decode(item, arrays, known) for key, item in value["fields"].items()}
    return known[value["record"]](**fields) if "record" in value else fields
