"""Download one file over HTTP: with retries, from where an earlier attempt stopped, and with progress."""

from __future__ import annotations

import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

TIMEOUT_SECONDS = 30
# The pauses between attempts that bring no new bytes. One that does starts the count again.
PAUSES_SECONDS = (0.5, 2.0, 5.0)
_LONGEST_PAUSE_SECONDS = 60
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_CHUNK_BYTES = 2**14
_QUIET_BYTES = 10**6


class DownloadFailed(Exception):
    """The message completes a sentence about the file."""


class _Setback(Exception):
    """A failure that another attempt may not meet; `pause` is the wait that the server asked for."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.pause = pause


def download(url: str, target: Path, is_intact: Callable[[Path], bool]) -> None:
    """Put the file at `target` once it is whole and `is_intact`.

    After a failure or Ctrl-C the bytes so far stay in ``target.part``. A process takes that file by
    renaming it, so two never write to the same one.
    """
    kept = target.with_name(f"{target.name}.part")
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            kept.replace(scratch)
        # The second round is for pieces that do not fit together, or a cut that the server did not show.
        for _ in range(2):
            _persist(url, scratch)
            if is_intact(scratch):
                scratch.replace(target)
                return
            scratch.unlink()
        raise DownloadFailed("the download does not have the SHA-256 of the published file")
    except OSError as error:
        raise DownloadFailed(f"it cannot be saved in {target.parent} ({error.strerror})") from error
    finally:
        with suppress(OSError):
            if _size(scratch):
                scratch.replace(kept)
            scratch.unlink(missing_ok=True)


def _persist(url: str, path: Path) -> None:
    most, failures = _size(path), 0
    while True:
        try:
            return _append(url, path)
        except _Setback as setback:
            if _size(path) > most:
                most, failures = _size(path), 0
            if failures == len(PAUSES_SECONDS):
                saved = f"; the next run goes on from byte {_size(path):,}" if _size(path) else ""
                raise DownloadFailed(
                    f"the download failed ({setback}) {failures + 1} times{saved}"
                ) from setback
            pause = max(PAUSES_SECONDS[failures], min(setback.pause, _LONGEST_PAUSE_SECONDS))
            print(f"  {setback}; trying again in {pause:g} s", file=sys.stderr)
            time.sleep(pause)
            failures += 1


def _append(url: str, path: Path) -> None:
    """One request, for the bytes that `path` lacks."""
    import requests

    done = _size(path)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={done}-"} if done else {})
    try:
        with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as response:
            status = response.status_code
            if status == 416 and done:  # Nothing follows those bytes.
                return
            if status in _PASSING_STATUSES:
                raise _Setback(f"HTTP {status}", _count(response.headers.get("Retry-After", "")))
            if not response.ok:
                raise DownloadFailed(f"the download failed (HTTP {status})")
            done = done if status == 206 else 0
            length = _count(response.headers.get("Content-Length", ""))
            total = done + length if length and "Content-Encoding" not in response.headers else 0
            with path.open("ab" if done else "wb") as stream:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    stream.write(chunk)
                    _show_progress(done, done + len(chunk), total)
                    done += len(chunk)
    except requests.RequestException as error:
        cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
        raise _Setback("the connection was cut" if cut else type(error).__name__) from error
    if done < total:
        raise _Setback("the connection was cut")


def _show_progress(before: int, done: int, total: int) -> None:
    """A line for each twentieth of the file, but for no less than a megabyte; it suits a log too."""
    step = max(total // 20, _QUIET_BYTES) if total else 10 * _QUIET_BYTES
    if done // step > before // step or done == total >= _QUIET_BYTES:
        share = f" of {total / 1e6:.1f} MB ({done / total:.0%})" if total else " MB"
        print(f"  {done / 1e6:.1f}{share}", file=sys.stderr, flush=True)


def _count(header: str) -> int:
    return int(header) if header.isdecimal() else 0


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
