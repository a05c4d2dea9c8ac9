"""Where numbers came from. Nothing here names a host, a user or a folder."""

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
_PACKAGE = Path(__file__).resolve().parents[2]


@functools.cache
def environment() -> dict[str, Any]:
    """The versions and hardware of this process."""
    versions = {"zocheck": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    hardware = {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"commit": _commit(), "versions": versions, "hardware": hardware}


def _commit() -> str | None:
    """The commit that zocheck runs from, with "+modified" after edits; None outside its own checkout."""
    if not (_PACKAGE.parent / ".git").exists():
        return None
    try:
        head, edits = _git("rev-parse", "--short=12", "HEAD"), _git("status", "--porcelain", "--", ".")
    except (OSError, subprocess.SubprocessError):
        return None
    return head + ("+modified" if edits else "")


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=_PACKAGE, capture_output=True, text=True, check=True, timeout=20)
    return done.stdout.strip()


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
