"""Where numbers came from: the commit, versions and hardware. Nothing here names a host, user or folder."""

from __future__ import annotations

import contextlib
import functools
import os
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from zocheck._version import __version__

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "sympy", "matplotlib", "onnxruntime")
_PACKAGE = Path(__file__).resolve().parents[1]
STAMP = "_commit.txt"  # written into wheels and source archives by hatch_build.py


@functools.cache
def environment() -> dict[str, Any]:
    """The commit, versions and hardware of this process."""
    versions = {"zocheck": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    hardware = {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"commit": source_commit(), "versions": versions, "hardware": hardware}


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


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
