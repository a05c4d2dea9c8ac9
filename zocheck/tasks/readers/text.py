"""From a file to its text: unpacking, encodings and line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from zocheck.errors import InputError
from zocheck.tasks.readers.memory import require_room

_PACKINGS = ((rb"\x1f\x8b", gzip.open), (rb"BZh[1-9](1AY|\x17rE)", bz2.open), (rb"\xfd7zXZ", lzma.open))
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
_CHUNK_BYTES = 2**22
_TYPOGRAPHY = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\u2212": "-"}


@dataclass(frozen=True)
class Text:
    """Decoded content whose lines end in a line feed, and what was assumed to get it."""

    content: str
    notes: tuple[str, ...] = ()


def read_bytes(path: Path) -> bytes:
    """The bytes of a file or pipe, as stored."""
    try:
        require_room(str(path), path.stat().st_size, cost=2)
        with path.open("rb") as stream:
            return read_stream(stream, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def read_stream(stream: Any, name: str) -> bytes:
    """Read to the end in pieces, since ``read(limit)`` sets aside the whole limit at once."""
    content = BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        require_room(name, content.tell())
    return content.getvalue()


def unpack(raw: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, recognised by content."""
    for magic, opener in _PACKINGS:
        if re.match(magic, raw):
            try:
                with opener(BytesIO(raw)) as stream:
                    return read_stream(stream, name)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name} is a damaged or truncated archive: {error}") from error
    return raw


def decode(raw: bytes, name: str, encoding: str | None = None) -> Text:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-8 or Windows-1252."""
    notes: tuple[str, ...] = ()
    chosen = next((codec for mark, codec in _MARKS if raw.startswith(mark)), encoding or _unmarked_utf16(raw))
    try:
        content = raw.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {chosen!r}") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(chosen or "utf-8", "replace").count("\n") + 1
        if chosen is not None:
            raise InputError(f"{name}, line {line}: not valid {chosen}; check --encoding") from None
        content = raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        notes = (f"{name}, line {line} is not UTF-8; read as Windows-1252 (--encoding chooses another).",)
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte, so this is not text, nor an xlsx, npz or mat file"
        )
    return Text(plain(content).rstrip("\x1a"), notes)


def plain(text: str) -> str:
    """With line feeds for line ends, hyphens for minus signs, and no invisible marks."""
    for old, new in _TYPOGRAPHY.items():
        text = text.replace(old, new)
    return text


def quoted(cell: str) -> str:
    """A piece of a file for a message: short, with control characters escaped."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def listing(names: Sequence[str]) -> str:
    """Names from a file for a message: the first few and the last few."""
    shown = list(map(quoted, names)) if len(names) <= 12 else [listing(names[:8]), "...", listing(names[-3:])]
    return ", ".join(shown)


def _unmarked_utf16(raw: bytes) -> str | None:
    """Mostly-ASCII UTF-16 has a zero in every other byte."""
    even, odd = raw[0:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 2 > 8 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 8 * odd.count(0):
        return "utf-16-be"
    return None
