"""What the commands share: consoles, JSON output, exit codes and groups of options."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import sys
import tempfile
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import typer
from rich.console import Console
from rich.text import Text

from zocheck.errors import InputError
from zocheck.storage.files import dumps

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object; all else goes to stderr.")]

console = Console(highlight=False, emoji=False)
errors = Console(stderr=True, highlight=False, emoji=False)

_pending_json: ContextVar[TextIO | None] = ContextVar("pending_json", default=None)


@contextmanager
def json_output(stream: TextIO) -> Iterator[None]:
    """Keep `stream` for one JSON object, and send whatever else is printed to stderr."""
    token = _pending_json.set(stream)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _pending_json.reset(token)


def finish(
    payload: Any, render: Callable[[Console], None], ok: bool = True, *, failure: int = FAILED
) -> NoReturn:
    """Print `payload` under ``--json``, else call `render`; then exit, with `failure` unless `ok`."""
    if not _write_json(payload):
        render(console)
    raise typer.Exit(0 if ok else failure)


def report_error(message: str, code: int) -> int:
    """Tell the user, and under ``--json`` their script, what went wrong. Returns `code`."""
    errors.print(Text.assemble(("Error: ", "bold red"), printable(message)), soft_wrap=True)
    _write_json({"error": message, "exit_code": code})
    return code


def note(message: str) -> None:
    """Print a remark on stderr."""
    errors.print(Text.assemble(("Note: ", "yellow"), printable(message)), soft_wrap=True)


def printable(text: str) -> str:
    """Escape the control characters in text from a file, which a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def prepare_directory(path: Path) -> Path:
    """Create a folder and make sure that it takes files, before any work is spent."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {path}: {cause}") from error
    return path


def option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and pass the command the instances."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in _parameters(command):
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += _parameters(parameter.annotation)
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        instances = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**instances, **values)

    vars(flattened)["__signature__"] = inspect.Signature(flat)
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened


def given_options(group: Any) -> list[str]:
    """The options of a group that the user set, as they are spelled on the command line."""
    fields = dataclasses.fields(group)
    return [f"--{f.name.replace('_', '-')}" for f in fields if getattr(group, f.name) not in (f.default, [])]


def _parameters(function: Any) -> list[inspect.Parameter]:
    hints = typing.get_type_hints(function, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def _write_json(payload: Any) -> bool:
    stream = _pending_json.get()
    if stream is None:
        return False
    text = dumps(payload)
    _pending_json.set(None)
    print(text, file=stream, flush=True)
    return True
