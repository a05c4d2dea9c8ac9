"""The cache key of a run: a digest of its data, its parameters and the code that it depends on."""

from __future__ import annotations

import ast
import dataclasses
import functools
import hashlib
import importlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from zocheck.errors import InputError
from zocheck.studies.engine.jobs import Job


def run_keys(runs: Sequence[Job]) -> list[str]:
    """A key for each run. Data that runs share is read once."""
    shared = {id(run.data): run.data for run in runs}
    data = {identity: checksum(value) for identity, value in shared.items()}
    libraries = np.__version__, scipy.__version__
    return [
        checksum([data[id(run.data)], run.parameters, code_checksum(run.function), libraries]) for run in runs
    ]


def checksum(value: Any) -> str:
    """SHA-256 of the content of `value`; see `Job.data` for what it may hold."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    elif isinstance(value, bytes):
        yield from (b"bytes", value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (f"array {value.dtype.str} {value.shape}".encode(), value.tobytes())
    elif sparse.issparse(value):
        rows = sparse.csr_array(value, copy=True)
        rows.sum_duplicates()
        yield f"sparse {rows.shape}".encode()
        yield from _pieces([rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data])
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield f"dataclass {type(value).__name__}".encode()
        yield from _pieces({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    elif isinstance(value, Mapping):
        yield b"mapping"
        yield from _pieces(sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple | range):
        yield f"sequence {len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        advice = "; pass the file's content" if isinstance(value, os.PathLike) else ""
        raise InputError(f"a {type(value).__name__} cannot be part of a cache key{advice}")


@functools.cache
def code_checksum(function: Callable[..., Any]) -> str:
    """Digest of a function's module and of all that it imports from its own package and from zocheck.

    Comments, docstrings and layout do not count. Imports inside functions do.
    """
    module, name = function.__module__, getattr(function, "__qualname__", repr(function))
    if getattr(importlib.import_module(module), name, None) is not function or _source(module) is None:
        raise InputError(f"the function of a run must be at the top level of a module file; {name} is not")
    packages = {"zocheck", module.partition(".")[0]}
    code: dict[str, str] = {}
    waiting = [module]
    while waiting:
        current = waiting.pop()
        if current in code or current.partition(".")[0] not in packages or not (path := _source(current)):
            continue
        tree = _WithoutProse().visit(ast.parse(path.read_bytes()))
        code[current] = ast.unparse(tree)
        waiting.extend(_imports(tree, current if path.stem == "__init__" else current.rpartition(".")[0]))
    return checksum([module, name, code])


def _source(module: str) -> Path | None:
    """The file of a dotted name, found without importing anything below its top package."""
    top, *rest = module.split(".")
    file = getattr(importlib.import_module(top), "__file__", None)
    if file is None:
        return None
    if not rest:
        return Path(file)
    stem = Path(file).parent.joinpath(*rest)
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            origin = ".".join([*above, *filter(None, [node.module])])
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


class _WithoutProse(ast.NodeTransformer):
    """Drops docstrings, and blocks that only a type checker reads."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test).endswith("TYPE_CHECKING") else node
