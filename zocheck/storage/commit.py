"""The commit that this copy of zocheck was made from.

The build runs this file before anything is installed, so it may import only the standard library.
"""

from __future__ import annotations

import functools
import subprocess
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
STAMP = "_commit.txt"  # written into wheels and source archives by hatch_build.py


@functools.cache
def source_commit(package: Path = _PACKAGE) -> str | None:
    """Twelve digits, with "+modified" if the package had edits; None if nothing records it.

    A checkout is asked; an installed copy has the stamp of its build, be that from a clone or a git URL.
    """
    if (package.parent / ".git").exists():
        try:
            head = _git(package, "rev-parse", "--short=12", "HEAD")
            return head + ("+modified" if _git(package, "status", "--porcelain", "--", ".") else "")
        except (OSError, subprocess.SubprocessError):
            return None
    if (package / STAMP).is_file():
        return (package / STAMP).read_text(encoding="utf-8").strip()
    return None


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True, timeout=20)
    return done.stdout.strip()
