"""Stamps a build with its commit, so that an installed zocheck can say where its verdicts come from."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitStamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        package = Path(self.root, "zocheck")
        provenance = runpy.run_path(str(package / "storage" / "provenance.py"))
        commit, name = provenance["source_commit"](package), provenance["STAMP"]
        if commit and version != "editable" and not (package / name).exists():
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, name)
            stamp.write_text(commit + "\n", encoding="utf-8")
            build_data["force_include"][str(stamp)] = f"zocheck/{name}"
