"""Where numbers came from: the commit, versions and hardware. Nothing here names a host, user or folder."""

from __future__ import annotations

import contextlib
import functools
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from zocheck._version import __version__
from zocheck.storage.commit import source_commit

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "sympy", "matplotlib", "onnxruntime")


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


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
