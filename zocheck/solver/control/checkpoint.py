"""Saving a run, and resuming it only as the run that it was."""

from __future__ import annotations

import hashlib
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.solver.control.restart import Valued
from zocheck.solver.control.run import HISTORY_COLUMNS, Review, Run
from zocheck.solver.control.stopping import Scales
from zocheck.solver.control.survey import Survey
from zocheck.solver.control.tuning import Control
from zocheck.solver.iteration.reducers import Memory
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.iteration.stepper import State
from zocheck.solver.options import Choices
from zocheck.storage.archive import read_archive, write_archive

# The fields of these records are the file format: changing one needs a new version and a migration.
_RECORDS = (Run, Review, State, Point, Memory, Rows, Control, Survey, Scales, Valued)
_FORMAT, _VERSION = "zocheck checkpoint", 1


@dataclass(frozen=True)
class Saved:
    """A run with its history and the time that it has taken."""

    run: Run
    history: list[tuple[float, ...]]
    seconds: float


class Checkpoint:
    """One checkpoint file, tied to a problem, a start and the user's choices."""

    def __init__(
        self, path: str | os.PathLike[str], every: float, problem: Problem, start: Point, choices: Choices
    ) -> None:
        self.path, self._every = Path(path), every
        self._signature = _signature(problem, start, choices)
        self._written = time.monotonic()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from error

    def open(self, resume: bool) -> Saved | None:
        """The saved run, or None if the file is not there yet."""
        if not self.path.exists():
            return None
        if not resume:
            raise InputError(f"{self.path} exists; resume from it, remove it, or name another checkpoint")
        content = read_archive(self.path, _FORMAT, _VERSION, _RECORDS)
        changed = [name for name, value in content["signature"].items() if self._signature[name] != value]
        if changed:
            raise InputError(f"{self.path} belongs to another run, which differs in: {', '.join(changed)}")
        return Saved(content["run"], [tuple(row) for row in content["history"].tolist()], content["seconds"])

    @property
    def due(self) -> bool:
        return time.monotonic() - self._written >= self._every

    def write(self, saved: Saved) -> None:
        rows = np.array(saved.history[: saved.run.review.records]).reshape(-1, len(HISTORY_COLUMNS))
        content = {"signature": self._signature, "run": saved.run, "history": rows, "seconds": saved.seconds}
        write_archive(self.path, _FORMAT, _VERSION, content)
        self._written = time.monotonic()


def _signature(problem: Problem, start: Point, choices: Choices) -> dict[str, Any]:
    """All that decides the iterates, as far as it can be told without a query. Budgets may change."""
    matrices = [sparse.coo_array(matrix) for matrix in (problem.A, *problem.B)]
    trials = [np.outer([1e-3, 1.0, 1e3], np.arange(size) % 7 - 2.5) for size in problem.sizes]
    proxes = [psi.prox(v, 1.0) for psi, rows in zip(problem.penalties, trials, strict=True) for v in rows]
    mu = [choices.mu(t) for t in (1, 2, 100)] if callable(choices.mu) else [choices.mu]
    plain = {name: value for name, value in vars(choices).items() if name not in ("mu", "batches")}
    return {
        **plain,
        "method": choices.method if isinstance(choices.method, str) else repr(choices.method),
        "the loss": [problem.n, problem.d, problem.loss.identity],
        "the constraint": _digest([problem.c, *(part for M in matrices for part in (*M.coords, M.data))]),
        "the penalties": _digest(proxes),
        "the start": _digest([start.x, *start.y, start.dual]),
        "mu": None if choices.mu is None else _digest(mu),
        "batches": None if choices.batches is None else _digest(choices.batches[:1]),
    }


def _digest(arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.asarray(array, dtype=np.float64) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
