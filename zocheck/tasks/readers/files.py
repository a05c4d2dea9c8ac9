"""Read any supported file; its content, not its name, tells the format."""

from __future__ import annotations

import hashlib
import re
import zipfile
import zlib
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.readers.arff import arff_table, looks_like_arff
from zocheck.tasks.readers.coding import read_table
from zocheck.tasks.readers.dataset import Dataset, ReadOptions
from zocheck.tasks.readers.layout import delimited_table
from zocheck.tasks.readers.libsvm import looks_like_libsvm, read_libsvm
from zocheck.tasks.readers.mat import read_mat
from zocheck.tasks.readers.memory import require_room, too_large
from zocheck.tasks.readers.npz import npy_table, read_npz
from zocheck.tasks.readers.text import decode, listing, read_bytes, read_stream, unpack
from zocheck.tasks.readers.workbook import workbook_table

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "a Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03]c": "a pickle, which is unsafe to load",
    rb"(RDX\d\n)?X\n\0\0\0": "an R data file",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': "a JSON file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)[\s>]": "a web page or XML file",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
}


def read_file(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Read a file of any supported format, which may be packed with gzip, bzip2, xz or zip."""
    try:
        stored = read_bytes(path)
        dataset = _read(unpack(stored, path.name), path.name, options or ReadOptions())
        return replace(dataset, checksums={path.name: hashlib.sha256(stored).hexdigest()})
    except MemoryError:
        stored = b""  # The error is raised outside this block, which holds on to all that was read.
    raise too_large(path.name, "memory ran out while it was read")


def align(dataset: Dataset, like: Dataset) -> Dataset:
    """Give test samples the columns of the training set.

    A LIBSVM file does not state its width, so it is padded or cut. Anything else must match.
    """
    if dataset.d == like.d:
        return dataset
    if dataset.first_index is None:
        raise InputError(f"{dataset.name} has {dataset.d} features, but {like.name} has {like.d}")
    features = sparse.csr_array(dataset.features, copy=True)
    features.resize((dataset.n, like.d))
    notes = dataset.notes
    if dataset.d > like.d:
        notes += (f"{dataset.name} has features past the {like.d} of {like.name}; they count as weight 0.",)
    return replace(dataset, features=features, notes=notes)


def _read(raw: bytes, name: str, options: ReadOptions) -> Dataset:
    if raw.startswith(b"PK\x03\x04"):
        return _read_zip(raw, name, options)
    if re.match(rb"MATLAB \d\.\d MAT-file", raw):
        options.allow(f"the mat file {name}", "label")
        return read_mat(raw, name, options)
    if raw.startswith(b"\x93NUMPY"):
        options.allow(f"the npy file {name}", "label", "ignore")
        return read_table(npy_table(raw, name), options)
    for magic, kind in _OTHER_FORMATS.items():
        if re.match(magic, raw):
            raise InputError(f"{name} is {kind}; save as CSV or xlsx, or give load_dataset a DataFrame")
    return _read_text(raw, name, options)


def _read_zip(raw: bytes, name: str, options: ReadOptions) -> Dataset:
    """An npz file, a workbook, or a wrapping of one text file."""
    try:
        with zipfile.ZipFile(BytesIO(raw)) as archive:
            sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
            members = [member for member in sizes if not member.startswith("__MACOSX/")]
            if any(member.endswith(".npy") for member in members):
                options.allow(f"the npz file {name}", "label")
                return read_npz(raw, name, options)
            require_room(name, sum(sizes.values()))
            if "xl/workbook.xml" in members:
                options.allow(f"the workbook {name}", "label", "ignore", "decimal", "header", "sheet")
                return read_table(workbook_table(raw, name, options), options)
            if len(members) != 1:
                raise InputError(f"{name} is a zip file of {listing(members)}; unpack it or save as CSV")
            with archive.open(members[0]) as stream:
                content = read_stream(stream, name)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{name} is not a valid npz file, workbook or zip file: {error}") from error
    return _read_text(content, name, options)


def _read_text(raw: bytes, name: str, options: ReadOptions) -> Dataset:
    require_room(name, len(raw), _parsing_cost(raw[: 2**16]))
    text = decode(raw, name, options.encoding)
    if not text.content or text.content.isspace():
        raise InputError(f"{name} is empty")
    if looks_like_arff(text.content):
        options.allow(f"the ARFF file {name}", "label", "ignore", "encoding")
        dataset = read_table(arff_table(text.content, name), options)
    elif looks_like_libsvm(text.content):
        options.allow(f"the LIBSVM file {name}", "encoding")
        dataset = read_libsvm(text.content, name, options.like)
    else:
        options.allow(f"the text file {name}", "label", "ignore", "decimal", "header", "encoding")
        dataset = read_table(delimited_table(text.content, name, options), options)
    return replace(dataset, notes=text.notes + dataset.notes)


def _parsing_cost(start: bytes) -> float:
    """A low estimate of the memory per byte of text: two copies, and an object for each line and cell."""
    cells = re.findall(rb"[^\s,;|]+", start)
    objects = sum(40 if b":" in cell else 16 if len(cell) == 1 else 64 for cell in cells)
    return 2 + (objects + 120 * start.count(b"\n")) / max(len(start), 1)
