"""Whether a convex problem has a solution, and how far from the start the penalties let it lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from zocheck.certify.conditions import Condition
from zocheck.problem import L1, Box, GroupL2, Penalty, Point, Problem, SquaredL2
from zocheck.problem.arrays import norm
from zocheck.problem.spectrum import spectrum

_NAME = "a solution exists"
_INFEASIBLE = 2
TAKEN = Condition(_NAME, "assumed", "H8", "a solution and its multiplier are taken to exist")


@dataclass(frozen=True)
class Solution:
    """Bounds on the distances from the start to a KKT point; infinite where none is known.

    Attributes
    ----------
    gap : float
        At least the objective at x_0, less its minimum.
    known : bool
        Whether all three distances are finite and proved.
    """

    exists: Condition = TAKEN
    x: float = math.inf
    y: float = math.inf
    dual: float = math.inf
    gap: float = math.inf
    known: bool = False

    def stand_in(self) -> Solution:
        """No distance above 1."""
        return replace(self, x=min(self.x, 1.0), y=min(self.y, 1.0), dual=min(self.dual, 1.0), known=False)


def feasibility(problem: Problem, start: Point) -> Condition | None:
    """A failed condition if no point meets the constraint within the boxes."""
    if not problem.residual(start.x, start.y).any():
        return None
    ends = [np.full((problem.d, 2), [-math.inf, math.inf])]
    for psi, size in zip(problem.penalties, problem.sizes, strict=True):
        box = psi if isinstance(psi, Box) else Box()
        ends.append(np.column_stack([np.broadcast_to(box.lower, size), np.broadcast_to(box.upper, size)]))
    whole = sparse.hstack([sparse.csr_array(block) for block in (problem.A, *problem.B)], format="csr")
    sizes = abs(whole).max(axis=1).toarray().ravel()
    rows = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0))
    found = linprog(
        np.zeros(whole.shape[1]), A_eq=rows @ whole, b_eq=rows @ problem.c, bounds=np.vstack(ends)
    )
    if found.status != _INFEASIBLE:
        return None
    return Condition(_NAME, "fails", "H8", "no point meets the constraint within the penalties' domains")


def solution_bounds(problem: Problem, start: Point, gap: float, L_f: float, bounded: Condition) -> Solution:
    """For a feasible problem.

    Parameters
    ----------
    gap : float
        The objective at x_0 less the declared lower bounds, so that no penalty exceeds it at a solution.
    bounded : Condition
        Whether the loss is bounded below. Inside a box it need not be.
    """
    x = dual = math.inf
    if problem.maps is not None:
        radii = [_radius(psi, size, gap) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]
        reaches = (
            radius / math.sqrt(of_D.least)
            for radius, D in zip(radii, problem.maps, strict=True)
            if radius < math.inf and (of_D := spectrum(D)).least > 0 and of_D.doubt is None
        )
        x = norm(start.x) + min(reaches, default=math.inf)
        dual = norm(start.dual) + _multiplier(problem, math.sqrt(2 * L_f * gap))
    if x == math.inf:
        exists = replace(TAKEN, status="fails", detail=bounded.detail) if bounded.status == "fails" else TAKEN
        return Solution(exists, dual=dual, gap=gap)
    y = math.sqrt(problem.A_norm2) * x + norm(problem.residual(start.x, start.y))
    exists = Condition(_NAME, "holds", "H8", f"the penalties keep it within {x:.3g} of the start", x)
    return Solution(exists, x, y, dual, gap, known=math.isfinite(y + dual))


def _radius(psi: Penalty, size: int, level: float) -> float:
    """Of the set on which a built-in penalty is at most `level`."""
    if isinstance(psi, Box):
        return norm(np.broadcast_to(np.maximum(np.abs(psi.lower), np.abs(psi.upper)), size))
    if type(psi) is SquaredL2 and psi.weight:
        return math.sqrt(level / psi.weight)
    covers = type(psi) is GroupL2 and len(np.unique(np.concatenate(psi.groups))) == size
    if isinstance(psi, L1 | GroupL2) and (type(psi) is L1 or covers) and psi.weight.min() > 0:
        return level / float(psi.weight.min())
    return math.inf


def _multiplier(problem: Problem, gradient: float) -> float:
    """At least |lambda*|, given |grad f(x*)|. Blocks without a Lipschitz constant balance all the rest."""
    assert problem.maps is not None
    slopes = [psi.lipschitz(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]
    known = math.hypot(*(slope for slope in slopes if slope < math.inf))
    rough = [
        sparse.csr_array(D) for D, slope in zip(problem.maps, slopes, strict=True) if not slope < math.inf
    ]
    if not rough:
        return known
    of_rough = spectrum(sparse.vstack(rough, format="csr"))
    if not of_rough.full_row_rank:
        return math.inf
    return math.hypot(
        known, (gradient + math.sqrt(problem.A_norm2) * known) / math.sqrt(of_rough.least_nonzero)
    )
