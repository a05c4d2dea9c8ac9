"""The parameters of one iteration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from zocheck.problem import Problem
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.estimators import Estimator

Smoothing: TypeAlias = ArrayLike | Callable[[int], ArrayLike]

PROX_TOL = 1e-3


class Named(Protocol):
    """A `Method`, whose parts in turn take these settings."""

    name: str


@dataclass(frozen=True)
class Settings:
    """Everything that one step depends on, with nothing left to tune. See `solve` for the fields.

    Attributes
    ----------
    metric : ndarray of shape (d,), optional
        The diagonal of G, where it is not the identity.
    warm_up : bool
        Whether SAGA fills its table during a first pass, whose batches must then partition the samples.
    """

    method: str | Named
    eta: float
    rho: float
    h: float
    mu: Smoothing
    batch_size: int = 1
    epoch_length: int = 1
    r: float | None = None
    estimator: str | type[Estimator] | None = None
    prox_tol: float = PROX_TOL
    metric: Array | None = None
    warm_up: bool = False

    def same_as(self, other: Settings) -> bool:
        """Whether both give the same step; arrays count as equal only if they are one object."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(
            mine is theirs or (isinstance(mine, int | float) and mine == theirs) for mine, theirs in pairs
        )


def default_h(problem: Problem, rho: float) -> float:
    """The least eigenvalue of H_j where the user names none: a hundredth of rho max_j |B_j|^2."""
    return 0.01 * rho * (max(problem.B_norms2) or 1.0)
