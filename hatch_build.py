"""Gives a build what the audit's report needs from the repository: the commit, and the written proofs."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitStamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        package = Path(self.root, "zocheck")
        if self.target_name == "wheel" and version != "editable":
            for proof in Path(self.root, "theory").glob("theorem-*.md"):
                build_data["force_include"][str(proof)] = f"zocheck/theory/{proof.name}"
        stamping = runpy.run_path(str(package / "storage" / "commit.py"))
        commit, name = stamping["source_commit"](package), stamping["STAMP"]
        if commit and version != "editable" and not (package / name).exists():
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, name)
            stamp.write_text(commit + "\n", encoding="utf-8")
            build_data["force_include"][str(stamp)] = f"zocheck/{name}"
