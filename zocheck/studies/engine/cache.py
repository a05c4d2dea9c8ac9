"""Finished runs on disk: one .npz file for each key."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from zocheck.storage.files import atomic_path, dumps
from zocheck.studies.engine.jobs import Outcome

FORMAT = 1
_PREFIX = "array."


class Cache:
    """A folder of outcomes. Entries are written atomically, so studies may share it and be killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> Outcome | None:
        """The stored outcome; None if it is missing, damaged or of another format, so that it is rerun."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as file, np.load(file, allow_pickle=False) as entry:
                header = json.loads(entry["header"].tobytes())
                if (header["format"], header["key"]) != (FORMAT, key):
                    return None
                arrays = {name.removeprefix(_PREFIX): entry[name] for name in entry if name != "header"}
                return Outcome(arrays=arrays, cached=True, **header["outcome"])
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error):
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        """Store an outcome, unless it is a failure: that is tried again by the next study."""
        if outcome.status == "failed":
            return
        fields = {name: getattr(outcome, name) for name in ("status", "facts", "environment", "cpu_seconds")}
        header = dumps({"format": FORMAT, "key": key, "outcome": fields}).encode()
        arrays: dict[str, Any] = {_PREFIX + name: array for name, array in outcome.arrays.items()}
        with atomic_path(self.folder / f"{key}.npz") as scratch:
            np.savez_compressed(scratch, header=np.frombuffer(header, dtype=np.uint8), **arrays)
        if not (ignore := self.folder / ".gitignore").exists():
            ignore.write_text("*\n", encoding="utf-8")
