"""Saving a run, and resuming it only as the run that it was."""

from __future__ import annotations

import hashlib
import math
import os
import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.solver.control.curvature import Secants
from zocheck.solver.control.run import HISTORY_COLUMNS, Anchor, Lookout, Pace, Run, Trust
from zocheck.solver.control.survey import Terrain
from zocheck.solver.iteration.reducers import Memory
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.iteration.stepper import State
from zocheck.solver.options import Choices
from zocheck.storage.archive import read_archive, write_archive

# The fields of these records are the file format: changing one needs a new version and a migration.
_RECORDS = (State, Point, Memory, Rows, Lookout, Terrain, Anchor, Pace, Trust, Secants)
_FORMAT, _VERSION = "zocheck checkpoint", 2
_RETIRED = tuple(
    type(name, (dict,), {}) for name in ("Run", "Review", "Control", "Survey", "Scales", "Valued")
)
"""The records that only version 1 has. They are read as dicts."""
_RETRY_SECONDS = 5.0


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
        self._next, self._warned = time.monotonic() + every, False
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from error

    @property
    def seed(self) -> int:
        return int(self._signature["seed"])

    def open(self, resume: bool, *, any_seed: bool = False) -> Saved | None:
        """The saved run, or None if the file is not there yet. With `any_seed`, the file's seed is taken."""
        if not self.path.exists():
            return None
        if not resume:
            raise InputError(f"{self.path} exists; resume from it, remove it, or name another checkpoint")
        content = read_archive(self.path, _FORMAT, _VERSION, _RECORDS + _RETIRED)
        if any_seed:
            self._signature["seed"] = content["signature"]["seed"]
        changed = [name for name, value in content["signature"].items() if self._signature[name] != value]
        if changed:
            raise InputError(f"{self.path} belongs to another run, which differs in: {', '.join(changed)}")
        run = _from_version_1(content["run"]) if "review" in content["run"] else Run(**content["run"])
        return Saved(run, [tuple(row) for row in content["history"].tolist()], content["seconds"])

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def write(self, saved: Saved, *, last: bool = False) -> bool:
        """Whether the file was written. A failure never ends the run: it is tried again soon."""
        rows = np.array(saved.history[: saved.run.records]).reshape(-1, len(HISTORY_COLUMNS))
        content = {
            "signature": self._signature,
            "run": vars(saved.run),
            "history": rows,
            "seconds": saved.seconds,
        }
        for pause in (0.0, 0.05, 0.5) if last else (0.0,):
            time.sleep(pause)
            try:
                write_archive(self.path, _FORMAT, _VERSION, content)
            except OSError as error:
                cause = error.strerror or error
                continue
            self._next, self._warned = time.monotonic() + self._every, False
            return True
        if last or not self._warned:
            then = "it does not hold the end of this run" if last else "the run goes on and will try again"
            warnings.warn(f"cannot write the checkpoint {self.path}: {cause}; {then}", stacklevel=2)
        self._next, self._warned = time.monotonic() + min(self._every, _RETRY_SECONDS), True
        return False


def _from_version_1(old: dict[str, Any]) -> Run:
    """A run with a given eta goes on as it would have. One with a tuned eta begins anew at its last point."""
    review, state = old["review"], old["state"]
    kept = {name: old[name] for name in ("queries", "reach", "inner_iterations", "output")}
    run = Run(state, records=review["records"], **kept)
    if review["control"] is not None and not math.isnan(review["control"]["smoothness"]):
        return replace(run, state=State(state.x, state.y, state.dual, state.t))
    pace = review["control"] and Pace(math.nan, None, review["control"]["mu"], forward=False)
    watch = Lookout(math.nan, review["verified_at"], review["least_dist2"], review["least_at"])
    return replace(run, reviewed=review["t"], gradient_sum=old["gradient_sum"], watch=watch, pace=pace)


def _signature(problem: Problem, start: Point, choices: Choices) -> dict[str, Any]:
    """All that decides the iterates, as far as it can be told without a query. Budgets may change."""
    matrices = [sparse.coo_array(matrix) for matrix in (problem.A, *problem.B)]
    trials = [np.outer([1e-3, 1.0, 1e3], np.arange(size) % 7 - 2.5) for size in problem.sizes]
    proxes = [psi.prox(v, 1.0) for psi, rows in zip(problem.penalties, trials, strict=True) for v in rows]
    mu = [choices.mu(t) for t in (1, 2, 100)] if callable(choices.mu) else [choices.mu]
    unplain = ("mu", "batches", "method_given")
    plain = {name: value for name, value in vars(choices).items() if name not in unplain}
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
