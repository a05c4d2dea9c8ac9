"""What a running solve shows: to a callback, and on a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from zocheck.problem.arrays import Array


@dataclass(frozen=True)
class Progress:
    """What a callback gets after each iteration. The arrays are copies.

    The two times cover the iterations of this call and their queries, without monitoring and callbacks.
    """

    iteration: int
    x: Array
    y: tuple[Array, ...]
    dual: Array
    queries: int
    seconds: float
    cpu_seconds: float


class Stopwatch:
    """Adds up the wall and CPU time of the blocks that it guards."""

    def __init__(self) -> None:
        self.seconds = self.cpu_seconds = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter(), time.process_time()

    def __exit__(self, *exception: object) -> None:
        self.cpu_seconds += time.process_time() - self._started[1]
        self.seconds += time.perf_counter() - self._started[0]


Report = Callable[[float | None, str], None]


@contextmanager
def progress_bar(wanted: bool | None, title: str) -> Iterator[Report | None]:
    """Yield ``report(share_done, text)``, or None. By default there is a bar if stderr is a terminal."""
    if not (wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty())):
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        "{task.description}",
        progress.BarColumn(),
        "{task.fields[text]}",
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=None, text="")
        yield lambda done, text: bar.update(
            task, total=None if done is None else 1, completed=done, text=text
        )
