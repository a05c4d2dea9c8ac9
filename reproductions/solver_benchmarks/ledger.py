"""A JSON file of finished measurements, so that a benchmark goes on where it stopped."""

import argparse
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from zocheck.storage.files import write_json
from zocheck.storage.provenance import environment
from zocheck.storage.tables import table

VERSION = 1


class Ledger:
    """Measurements by name, each with the versions and hardware that gave it."""

    def __init__(self, script: str, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--out", type=Path, default=Path(script).with_suffix(".json"))
        parser.add_argument("--redo", metavar="TEXT", help="measure again the entries whose name has TEXT")
        parser.add_argument("--only", metavar="TEXT", default="", help="measure no other entries")
        self.options = parser.parse_args()
        self.entries: dict[str, Any] = {}
        self.environments: list[Any] = []
        if self.options.out.exists():
            stored = json.loads(self.options.out.read_text(encoding="utf-8"))
            self.entries, self.environments = stored["entries"], stored["environments"]

    def get(self, name: str, measure: Callable[[], dict[str, Any]]) -> dict[str, Any] | None:
        """The stored entry; it is measured first if it is missing or to be redone, and is selected."""
        stale = name not in self.entries or (self.options.redo is not None and self.options.redo in name)
        if stale and self.options.only in name:
            print(f"measuring {name}", flush=True)
            self.entries[name] = {**measure(), "environment": self._environment()}
            stored = {"version": VERSION, "entries": self.entries, "environments": self.environments}
            write_json(self.options.out, stored)
        return self.entries.get(name)

    def _environment(self) -> int:
        if environment() not in self.environments:
            self.environments.append(environment())
        return self.environments.index(environment())


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    """Print a Markdown table."""
    print(f"\n{table(header, rows)}")
