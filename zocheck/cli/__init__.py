"""The command line: one module for each command, each with a function `command`."""

from __future__ import annotations

import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn, TextIO

import typer

from zocheck._version import __version__
from zocheck.cli.common import BAD_INPUT, FAILED, INTERRUPTED, json_output, report_error
from zocheck.errors import InputError, ZocheckError

__all__ = ["main", "run"]

COMMANDS = ("audit", "params", "verify", "solve", "reproduce")


def main() -> NoReturn:
    """Run as a process, and exit."""
    arguments = sys.argv[1:]
    sys.stdout, sys.stderr = _tolerant(sys.stdout, 1), _tolerant(sys.stderr, 2)
    if not _wants_json(arguments):
        sys.exit(run(arguments))
    # Compiled code and child processes of a black box write to the descriptor, not to sys.stdout.
    stdout = io.TextIOWrapper(io.BufferedWriter(_Output(os.dup(1), "w")), "utf-8")
    os.dup2(2, 1)
    sys.exit(run(arguments, stdout))


class _Output(io.FileIO):
    """Drops what nobody reads, so that `| head` neither ends the work nor changes its exit code."""

    failed = False

    def write(self, data: Any) -> int:
        if not self.failed:
            try:
                return super().write(data)
            except OSError as error:
                self.failed = True
                if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe as EINVAL
                    raise
        return len(data)


def _tolerant(stream: Any, descriptor: int) -> Any:
    if stream is None:  # The process was started with this descriptor closed.
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        stream = os.fdopen(descriptor, "w", encoding="utf-8", closefd=False)
    buffer = getattr(stream, "buffer", None)
    if isinstance(getattr(buffer, "raw", buffer), io.FileIO):
        raw = _Output(stream.fileno(), "w", closefd=False)
        stream = io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, line_buffering=True)
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    return stream


def run(arguments: Sequence[str], stdout: TextIO | None = None) -> int:
    """Run a command line in this process, and return its exit code. JSON goes to `stdout`."""
    if not _wants_json(arguments):
        return _dispatch(arguments)
    with json_output(stdout or sys.stdout):
        return _dispatch(arguments)


def _wants_json(arguments: Sequence[str]) -> bool:
    return "--json" in arguments and "--help" not in arguments and "-h" not in arguments


def _dispatch(arguments: Sequence[str]) -> int:
    named = [name for name in COMMANDS if name in arguments[:1]]
    try:
        code = _build_app(named or COMMANDS)(list(arguments) or ["--help"], "zocheck", standalone_mode=False)
    except InputError as error:
        return report_error(str(error), BAD_INPUT)
    except ZocheckError as error:
        return report_error(str(error), FAILED)
    except OSError as error:
        return report_error(str(error), BAD_INPUT if error.filename else FAILED)
    except OverflowError as error:
        return report_error(f"a number is too large to compute with: {error}", BAD_INPUT)
    except MemoryError as error:
        return report_error(f"out of memory. {error}", FAILED)
    except KeyboardInterrupt:
        code = INTERRUPTED
    except Exception as error:
        # Usage errors come from Click or from Typer's copy of it, depending on the version.
        if not hasattr(error, "format_message"):
            report_error(f"a fault in zocheck: {error!r}", FAILED)
            raise
        hint = f"See '{' '.join(['zocheck', *named])} --help'."
        return report_error(f"{error.format_message()}\n{hint}", BAD_INPUT)
    return report_error("interrupted", code) if code == INTERRUPTED else code or 0


def _build_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(importlib.import_module(f"{__name__}.{name}").command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"zocheck {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Audit, certify and run zeroth-order stochastic ADMM (Huang, Gao, Chen and Huang, 2019).

    Exit codes: 0 success; 1 not certified, or a failed run or check; 2 bad input; 130 interrupted.
    """
