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
from zocheck.tasks.download import DownloadFailed, download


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
    from platformdirs import user_cache_dir

    return Path(user_cache_dir("zocheck"))


def find_local(name: str) -> Path | None:
    """The file of this name in the data folder or the cache, unchecked. Never uses the network."""
    places = (folder / name for folder in (data_dir(), cache_dir()) if folder is not None)
    return next(filter(os.path.isfile, places), None)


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
    target = cache_dir() / remote.name
    print(f"Downloading {remote.url} to {target}", file=sys.stderr)
    try:
        download(remote.url, target, remote.matches)
    except DownloadFailed as failure:
        raise _unavailable(remote, str(failure)) from failure
    return target


def _unavailable(remote: RemoteFile, reason: str) -> InputError:
    folder = data_dir()
    place = (
        f"save it as {folder / remote.name}"
        if folder is not None
        else f"save it as {remote.name} in a folder, and set ZOCHECK_DATA to that folder"
    )
    return InputError(f"{remote.name} is not on this machine, and {reason}. Get {remote.url} and {place}")
