"""What `solve` returns, and its file format."""

from __future__ import annotations

import enum
import os
from dataclasses import dataclass, field
from typing import Any

from zocheck.problem.arrays import Array
from zocheck.storage.archive import read_archive, write_archive

_FORMAT, _VERSION = "zocheck result", 1


class Status(enum.StrEnum):
    """Why a run ended. A member equals, prints and is stored as its name in lower case.

    Examples
    --------
    >>> zc.Status("converged") is zc.Status.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    """The tolerance is met, allowing for the error of the measurement."""
    MAX_ITER = "max_iter"
    """The budget of iterations is used up."""
    MAX_QUERIES = "max_queries"
    """The next request would pass the budget of queries."""
    MAX_SECONDS = "max_seconds"
    """The budget of time is used up."""
    BATCHES_EXHAUSTED = "batches_exhausted"
    """All the given `batches` were replayed."""
    STOPPED = "stopped"
    """The callback returned True."""
    NOISE_FLOOR = "noise_floor"
    """The values of the loss are too coarse for the tolerance, or for mu."""
    STALLED = "stalled"
    """There is no more progress, perhaps at a kink or on a plateau, and no minimiser is confirmed."""
    DIVERGED = "diverged"
    """The iterates grow, or the objective falls, without bound."""
    INFEASIBLE = "infeasible"
    """The constraint cannot be met within the penalties' domains."""
    FAILED = "failed"
    """The black box failed; such a result comes with a `BlackBoxError`."""
    INTERRUPTED = "interrupted"
    """Ctrl-C ended the run; such a result comes with `Interrupted`."""

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes
    ----------
    x : ndarray of shape (d,)
    y : tuple of ndarrays
        One for each block. It has the exact zeros of an l1 penalty, and lies exactly in a box.
    dual : ndarray of shape (p,)
    status : Status
        "converged" only if the tolerance was met.
    message : str
        Why the run ended, and what to try next.
    iterations, queries : int
        `queries` counts every value asked of the black box, for tuning and monitoring too.
    objective : float
        See `Problem.objective`; NaN if it was not measured.
    feasibility : float
        |A x + sum_j B_j y_j - c|.
    stationarity : float
        dist(0, dL)^2 of Definition 1.
    stationarity_measured : bool
        Whether it comes from a full pass at this point, and not from the solver's running gradient.
    parameters : dict
        Those of the method's last step, and the seed. With a tuned eta, `model_steps` counts the iterations
        that were steps on a curvature model, and no steps of the method.
    tuned : tuple of str
        Those that the solver chose. They are tuned, not certified.
    history : dict of ndarrays
        iteration, queries, seconds, objective, feasibility and stationarity, after each round and model step.
    """

    x: Array
    y: tuple[Array, ...] = field(repr=False)
    dual: Array = field(repr=False)
    status: Status
    message: str
    method: str
    iterations: int
    queries: int
    seconds: float
    objective: float
    feasibility: float
    stationarity: float
    stationarity_measured: bool
    parameters: dict[str, Any] = field(repr=False)
    tuned: tuple[str, ...]
    history: dict[str, Array] = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", Status(self.status))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned .npz file atomically. ``numpy.load(path)["x"]`` reads it without zocheck."""
        write_archive(path, _FORMAT, _VERSION, vars(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read what `save` wrote."""
        return cls(**read_archive(path, _FORMAT, _VERSION))
