"""Find a published data file on this machine, or download it; either way, check it."""

from __future__ import annotations

import gzip
import hashlib
import os
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

from zocheck.errors import InputError
from zocheck.storage.files import atomic_path

TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class RemoteFile:
    """A published file.

    Attributes
    ----------
    name : str
        Its name in the data folder.
    url : str
        Where it is published.
    sha256 : str
        The digest of its bytes.
    gunzip : bool
        The digest is of the unpacked bytes, so any gzip wrapping of them is accepted.
    """

    name: str
    url: str
    sha256: str
    gunzip: bool = False

    def matches(self, path: Path) -> bool:
        """Whether the file at `path` has the expected digest."""
        try:
            with gzip.open(path) if self.gunzip else path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest() == self.sha256
        except (gzip.BadGzipFile, EOFError, zlib.error):
            return False


def data_dir() -> Path | None:
    """The folder that ``ZOCHECK_DATA`` names. zocheck only reads it."""
    folder = os.environ.get("ZOCHECK_DATA")
    return Path(folder).expanduser() if folder else None


def cache_dir() -> Path:
    """Where downloads and parsed arrays go: ``ZOCHECK_CACHE``, or the user's cache folder."""
    if folder := os.environ.get("ZOCHECK_CACHE"):
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("zocheck"))


def find_local(name: str) -> Path | None:
    """The file of this name in the data folder or the cache, unchecked. Never uses the network."""
    folder = data_dir()
    if folder is not None and (folder / name).is_file():
        return folder / name
    cached = cache_dir() / name
    return cached if cached.is_file() else None


def fetch(remote: RemoteFile) -> Path:
    """The path of a verified copy, which is downloaded unless ``ZOCHECK_OFFLINE`` is set.

    Raises
    ------
    InputError
        If a copy has the wrong checksum or none can be had. It says which file to put where.
    """
    path = find_local(remote.name)
    if path is None:
        return _download(remote)
    if not remote.matches(path):
        raise InputError(
            f"{path} is not the published file: its SHA-256 should be {remote.sha256}. "
            f"Delete it, or replace it with {remote.url}"
        )
    return path


def _download(remote: RemoteFile) -> Path:
    if os.environ.get("ZOCHECK_OFFLINE", "0") not in ("", "0"):
        raise _unavailable(remote, "ZOCHECK_OFFLINE forbids downloads")
    import pooch

    target = cache_dir() / remote.name
    print(f"Downloading {remote.url} to {target}", file=sys.stderr)
    try:
        with atomic_path(target) as scratch:
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(remote.url, str(scratch), None)
            if not remote.matches(scratch):
                raise _unavailable(remote, f"the download does not have the SHA-256 {remote.sha256}")
    except OSError as error:
        response = getattr(error, "response", None)
        cause = type(error).__name__ if response is None else f"HTTP {response.status_code}"
        raise _unavailable(remote, f"the download failed ({cause})") from error
    return target


def _unavailable(remote: RemoteFile, reason: str) -> InputError:
    folder = data_dir()
    place = (
        f"save it as {folder / remote.name}"
        if folder is not None
        else f"save it as {remote.name} in a folder, and set ZOCHECK_DATA to that folder"
    )
    return InputError(f"{remote.name} is not on this machine, and {reason}. Get {remote.url} and {place}")
