"""Finished runs on disk: one archive for each key."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from zocheck.errors import InputError
from zocheck.storage.archive import read_archive, write_archive
from zocheck.studies.engine.jobs import Outcome

KIND, VERSION = "zocheck study run", 2


class Cache:
    """A folder of outcomes. Entries are written atomically, so studies may share it and be killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> Outcome | None:
        """The stored outcome; None if it is missing, damaged or of another format, so that it is rerun."""
        try:
            entry = read_archive(self.folder / f"{key}.npz", KIND, VERSION, [Outcome])
        except InputError:
            return None
        return replace(entry["outcome"], cached=True) if entry["key"] == key else None

    def put(self, key: str, outcome: Outcome) -> None:
        """Store an outcome, unless it is a failure: that is tried again by the next study."""
        if outcome.status == "failed":
            return
        write_archive(self.folder / f"{key}.npz", KIND, VERSION, {"key": key, "outcome": outcome})
        if not (ignore := self.folder / ".gitignore").exists():
            ignore.write_text("*\n", encoding="utf-8")
