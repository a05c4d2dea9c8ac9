"""Periodic orbits of both algorithms, with the parameters of their theorems, that are never stationary.

The problem has the form of the paper's experiments: A = (1, e)^T, B = -I, and a penalty 10^4 |e x| that
makes x = 0 the only stationary point. There f has curvature -1, and the term rho e^2 that the constraint
adds is less than 1, so the point repels. On each quadratic piece of f a step is affine. An orbit is
therefore fixed by how long it stays on each piece, and its start solves a linear system.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from zocheck.claims.deciders.exact import replay
from zocheck.claims.deciders.exact.instance import Instance, Loss
from zocheck.claims.deciders.exact.iteration import Iterate, advance, first_iterate
from zocheck.claims.deciders.exact.witness import Replayed, run_twice
from zocheck.problem import Point, Problem
from zocheck.solver import Settings
from zocheck.symbolic import paper
from zocheck.symbolic.surds import Number, Surd

_REACH = 50
_PLATEAU = Loss(((-_REACH - 1, 0), (-_REACH, 1), (-1, 1), (1, -1), (_REACH, -1), (_REACH + 1, 0)))
_OUTER_PIECE = Loss(((0, -1),))
_INNER_PIECE = Loss(((-(10**9), 10**9), (10**9, -(10**9))))


@dataclass(frozen=True)
class Design:
    """Half a period is `outer` steps with x > 1, then `inner` with |x| < 1; the other half is its mirror."""

    e: Fraction
    h: int
    outer: int
    inner: int

    @property
    def period(self) -> int:
        return 2 * (self.outer + self.inner)


DESIGNS = {
    paper.SVRG.method: Design(Fraction(1, 18), h=7, outer=60, inner=5),
    paper.SAGA.method: Design(Fraction(1, 47), h=14, outer=161, inner=6),
}


def _instance(method: str, design: Design, start: Sequence[Number]) -> Instance:
    x, y, *dual = start
    return Instance(
        "periodic",
        f"A = (1, {design.e})^T, B = -I, c = 0, psi(y) = 10000 |y_2|, and f'(x) = -clip(x, -1, 1) for "
        f"|x| <= {_REACH}, falling to 0 at |x| = {_REACH + 1}. It is feasible, and x = 0 is stationary.",
        method,
        a=(1, design.e),
        columns=((-1, 0), (0, -1)),
        c=(0, 0),
        weights=(0, 10_000),
        x0=x,
        y0=(y, 0),
        dual0=tuple(dual),
        losses=(_PLATEAU,),
        h=design.h,
    )


def _half_period(method: str, design: Design, start: Sequence[Number]) -> list[Surd]:
    """(x, y_1, lambda) after half a period on the intended pieces: an affine map of the start."""
    instance = _instance(method, design, start)
    point = first_iterate(instance)
    for piece, steps in ((_OUTER_PIECE, design.outer), (_INNER_PIECE, design.inner)):
        on_piece = dataclasses.replace(instance, losses=(piece,))
        for t in range(steps):
            point = advance(on_piece, point, t, (0,))
    return [point.x, point.y[0], *point.dual]


def _solve(rows: list[list[Surd]]) -> list[Surd]:
    """Gauss-Jordan elimination of an augmented matrix."""
    for i in range(len(rows)):
        pivot = next(j for j in range(i, len(rows)) if rows[j][i])
        rows[i], rows[pivot] = rows[pivot], rows[i]
        inverse = 1 / rows[i][i]
        rows[i] = [(entry * inverse).reduced() for entry in rows[i]]
        for j, row in enumerate(rows):
            if j != i:
                rows[j] = [(entry - row[i] * top).reduced() for entry, top in zip(row, rows[i], strict=True)]
    return [row[-1] for row in rows]


def _mirrored_start(method: str, design: Design) -> list[Surd]:
    """The start that half a period sends to its negative."""
    size = 4
    offset = _half_period(method, design, [0] * size)
    images = [_half_period(method, design, [int(i == j) for i in range(size)]) for j in range(size)]
    rows = [[images[j][i] - offset[i] + int(i == j) for j in range(size)] + [-offset[i]] for i in range(size)]
    return _solve(rows)


@dataclass(frozen=True)
class Orbit:
    """One period, run with the true loss. Nothing here trusts the way in which the start was found."""

    replayed: Replayed
    design: Design

    @property
    def instance(self) -> Instance:
        return self.replayed.exact.instance

    @property
    def period(self) -> int:
        return self.replayed.exact.steps

    @property
    def points(self) -> Sequence[Iterate]:
        return self.replayed.exact.paths[0]

    @cached_property
    def closes(self) -> bool:
        """With n = 1 the estimate does not depend on the anchors, so equal points repeat for ever."""
        return self.instance.n == 1 and self.points[0].coordinates == self.points[-1].coordinates

    @cached_property
    def holds_for_smaller_mu(self) -> bool:
        """Whether every probe stays on one quadratic piece, where central differences have no bias."""
        return all(self.instance.losses[0].is_quadratic_near(p.x, self.instance.mu) for p in self.points)

    @cached_property
    def dist2(self) -> list[Surd]:
        return [self.instance.dist2(point.x, point.y, point.dual) for point in self.points[1:]]

    @cached_property
    def solver_dist2(self) -> list[float]:
        """The same measure, from the solver's iterates and the problem's own `stationarity`."""
        return replay.stationarity(self.instance, self.replayed.solver.paths[0][1:])

    @property
    def least_dist2(self) -> float:
        return min(map(float, self.dist2))

    @property
    def floor(self) -> float:
        """The least dist^2, rounded down to three decimals."""
        return math.floor(1000 * self.least_dist2) / 1000

    @cached_property
    def problem(self) -> Problem:
        return replay.as_problem(self.instance)

    @property
    def start(self) -> Point:
        return replay.as_start(self.instance, self.problem)

    @property
    def settings(self) -> Settings:
        return replay.as_settings(self.instance)


def periodic_orbit(method: str) -> Orbit:
    """Find the orbit of ``"svrg-admm"`` or ``"saga-admm"`` in Q(sqrt 71) or Q(sqrt 791), and replay it."""
    design = DESIGNS[paper.theory(method).method]
    return Orbit(run_twice(_instance(method, design, _mirrored_start(method, design)), design.period), design)
