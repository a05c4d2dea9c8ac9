"""Load the user's own problem from ``FILE.py:NAME``."""

from __future__ import annotations

import importlib.util
import signal
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from zocheck.errors import InputError
from zocheck.problem import Problem

_MODULE_PREFIX = "_zocheck_problem_"


def load_problem_file(reference: str) -> Problem:
    """Run FILE.py, and return its NAME: a `Problem`, or what a function of that name returns."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"--problem takes FILE.py:NAME, such as mine.py:problem, not {reference!r}")
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"--problem: there is no file {file}")
    with _blaming(path):
        module = _import(path.resolve())
    if not hasattr(module, name):
        known = [key for key, value in vars(module).items() if _may_give_problem(value, module)]
        raise InputError(f"{file} defines no {name!r}" + (f"; it has {', '.join(known)}" if known else ""))
    value = getattr(module, name)
    if not isinstance(value, Problem) and callable(value):
        with _blaming(path):
            value = value()
    if not isinstance(value, Problem):
        raise InputError(f"{reference} gives the type {type(value).__name__}, not a zocheck.Problem")
    return value


@contextmanager
def worker_pool(jobs: int) -> Iterator[Executor]:
    """Processes that can run a problem file's functions, lambdas too. Ctrl-C is left to this process."""
    from joblib.externals.loky import ProcessPoolExecutor

    # Workers cannot import the file by its name. Functions of a module that is not listed go by value.
    for name in [name for name in sys.modules if name.startswith(_MODULE_PREFIX)]:
        del sys.modules[name]
    pool = ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _import(path: Path) -> ModuleType:
    """Import as Python runs a script, with its folder on the path, but never as ``__main__``."""
    name = _MODULE_PREFIX + path.stem.replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    return module


def _may_give_problem(value: object, module: ModuleType) -> bool:
    own_function = callable(value) and getattr(value, "__module__", None) == module.__name__
    return own_function or isinstance(value, Problem)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn a failure of the user's code into a message with its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{error}") from error
