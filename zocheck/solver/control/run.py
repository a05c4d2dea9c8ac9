"""The whole state of a run, which is what a checkpoint holds."""

from __future__ import annotations

import math
from dataclasses import dataclass

from zocheck.problem import Point
from zocheck.problem.arrays import Array
from zocheck.solver.control.curvature import Secants
from zocheck.solver.control.survey import Terrain
from zocheck.solver.iteration.stepper import State

HISTORY_COLUMNS = ("iteration", "queries", "seconds", "objective", "feasibility", "stationarity")


@dataclass(frozen=True)
class Anchor:
    """A point that meets the constraint, with the values of all samples there and its objective."""

    point: Point
    values: Array
    objective: float

    @property
    def loss(self) -> float:
        return float(self.values.mean())

    @property
    def size(self) -> float:
        """Of the objective's terms."""
        return float(abs(self.values).mean()) + abs(self.objective - self.loss)


@dataclass(frozen=True)
class Pace:
    """The tuned step of the sweeps: eta = boldness / smoothness, with G = `metric`.

    Attributes
    ----------
    gain : float
        How far the last accepted round lowered the objective.
    setbacks : int
        The rounds taken back in a row.
    """

    smoothness: float
    metric: Array | None
    mu: Array
    forward: bool
    boldness: float = 0.5
    gain: float = math.inf
    rounds: int = 0
    setbacks: int = 0


@dataclass(frozen=True)
class Trust:
    """What the model steps carry from one to the next.

    Attributes
    ----------
    damping, metric
        The model is stiffened by `damping` times the diagonal `metric`.
    radius : float
        How many times its own size a variable may move in one step.
    curvature : ndarray of shape (d,)
        The diagonal of the last model, which sizes the differences.
    favourite : str
        The model that predicted the last trial best.
    last_x, last_gradient
        Where the last gradient was taken, and what it was.
    central : bool
        Whether forward differences have proved too coarse.
    promised : float
        The gain that the last step promised, if that was too small to show in the values.
    gain, misfit : float
        What the last step gained, and the share of that by which its model, or the damping, was off.
    """

    secants: Secants
    damping: float = 0.0
    radius: float = 1.0
    metric: Array | None = None
    curvature: Array | None = None
    favourite: str = "squares"
    last_x: Array | None = None
    last_gradient: Array | None = None
    central: bool = False
    promised: float = math.inf
    steps: int = 0
    gain: float = math.inf
    misfit: float = 1.0


@dataclass(frozen=True)
class Lookout:
    """When the iterates of a method are next worth a measurement.

    Attributes
    ----------
    threshold : float
        The running dist^2 at which they are.
    measured_at : int
        The query count after the last measurement.
    least_dist2, least_at
        The least running dist^2 so far, and its step.
    """

    threshold: float = math.nan
    measured_at: int = 0
    least_dist2: float = math.inf
    least_at: int = 0


@dataclass(frozen=True)
class Run:
    """A run after a finished step or review. The driver replaces it whole, so it is never half updated.

    Attributes
    ----------
    reviewed : int
        The step of the last review; -1 before the first.
    origin : int
        The step at which the reducer's memory was last started.
    records : int
        The rows of history so far.
    reach : float
        The size of the start and the first iterate, against which divergence is judged.
    gradient_sum : ndarray of shape (d,)
        The sum of this round's gradients, for the methods that keep no estimate of the full one.
    output : Point
        The random iterate or the average so far, if one is asked for.
    tail : Point
        The mean of the iterates after the first fifth of this round, if eta is tuned.
    anchor, first_objective
        The best accepted point, and the objective of the first, if eta is tuned.
    pace, trust
        The state of the tuned sweeps, and of the model steps once they have taken over.
    """

    state: State
    queries: int = 0
    reviewed: int = -1
    origin: int = 0
    records: int = 0
    reach: float = 0.0
    gradient_sum: Array | None = None
    inner_iterations: int = 0
    output: Point | None = None
    tail: Point | None = None
    watch: Lookout = Lookout()
    terrain: Terrain | None = None
    anchor: Anchor | None = None
    first_objective: float = math.inf
    pace: Pace | None = None
    trust: Trust | None = None

    @property
    def running_gradient(self) -> Array | None:
        """The best estimate of the full gradient that costs no query."""
        if self.trust is not None:
            return self.trust.last_gradient
        if self.gradient_sum is not None:
            return self.gradient_sum / (self.state.t - self.reviewed)
        return None if self.state.memory is None else self.state.memory.mean

    @property
    def point(self) -> Point:
        return Point(self.state.x, self.state.y, self.state.dual)


@dataclass(frozen=True)
class Ending:
    """Why a run ends."""

    status: str
    message: str


@dataclass(frozen=True)
class Reviewed:
    """A run, the end that it has come to if any, and what is known at its point."""

    run: Run
    ending: Ending | None = None
    loss: float = math.nan
    dist2: float = math.nan
    measured: bool = False


DIVERGED = Ending(
    "diverged",
    "the iterates grow without bound; lower eta or raise rho, and check that the objective is bounded below",
)
UNBOUNDED = Ending("diverged", "the objective falls without bound; check that it is bounded below")
INFEASIBLE = Ending("infeasible", "the constraint cannot be met within the penalties' domains")


def blend(start: Point, end: Point, share: float) -> Point:
    """start + share (end - start)."""
    y = tuple(first + share * (second - first) for first, second in zip(start.y, end.y, strict=True))
    return Point(start.x + share * (end.x - start.x), y, start.dual + share * (end.dual - start.dual))
