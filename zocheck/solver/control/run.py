"""The whole state of a run, which is what a checkpoint holds."""

from __future__ import annotations

import math
from dataclasses import dataclass

from zocheck.problem import Point
from zocheck.problem.arrays import Array
from zocheck.solver.control.stopping import Scales
from zocheck.solver.control.tuning import Control
from zocheck.solver.iteration.stepper import State

HISTORY_COLUMNS = ("iteration", "queries", "seconds", "objective", "feasibility", "stationarity")


@dataclass(frozen=True)
class Review:
    """The part of a run that changes only between rounds.

    Attributes
    ----------
    t : int
        The step of the last review; -1 before the first.
    origin : int
        The step at which the reducer's memory was last started.
    records : int
        The rows of history so far.
    optimism : float
        The factor by which the running gradient last understated the measured residual.
    verified_at : int
        The query count after the last measurement with a full pass.
    least_dist2, least_at
        The least dist^2 seen in a review, and its step.
    """

    t: int = -1
    origin: int = 0
    records: int = 0
    control: Control | None = None
    scales: Scales | None = None
    optimism: float = 1.0
    verified_at: int = 0
    least_dist2: float = math.inf
    least_at: int = 0


@dataclass(frozen=True)
class Run:
    """A run after a finished step or review. The driver replaces it whole, so it is never half updated.

    Attributes
    ----------
    reach : float
        The size of the start and the first iterate, against which divergence is judged.
    dual_gain : float
        What the dual steps have added to L_rho in this round.
    gradient_sum : ndarray of shape (d,)
        The sum of this round's gradients, for the methods that keep no estimate of the full one.
    output : Point
        The random iterate or the average so far, if one is asked for.
    tail : Point
        The mean of the iterates after the first fifth of this round, if eta is tuned.
    """

    state: State
    review: Review
    queries: int = 0
    reach: float = 0.0
    dual_gain: float = 0.0
    gradient_sum: Array | None = None
    inner_iterations: int = 0
    output: Point | None = None
    tail: Point | None = None
