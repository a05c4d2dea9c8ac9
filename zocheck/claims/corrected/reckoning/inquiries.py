"""Requests for a certificate, on both sides of the edge of each condition of Theorems A to D."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts, stated_facts
from zocheck.claims.corrected.reckoning.constants import Values, promised, reckon
from zocheck.claims.deciders.trials import METHODS
from zocheck.problem import L1, BlackBox, Box, GroupL2, Point, Problem, SquaredL2
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.reducers import KEPT_NONZEROS
from zocheck.tasks.synthetic.cases import RANGE_SHAPES, make_case

NEAR = 0.001
_HAIR = 1e-12
_PROXIMAL = ("prox-svrg", "prox-saga")


@dataclass(frozen=True)
class Inquiry:
    """A problem, a start and parameters, with the theorem that should speak of them.

    Attributes
    ----------
    facts : Facts, optional
        They stand in for the problem's own, and `stated` for some of its reckoned symbols.
    obstructed : bool
        A hypothesis fails whatever the parameters.
    doubtful : bool
        A condition holds by so little that rounding could decide it.
    """

    theorem: str
    problem: Problem
    start: Point
    choice: Choice
    rounding: float = 0.0
    facts: Facts | None = None
    stated: Values = field(default_factory=dict)
    obstructed: bool = False
    doubtful: bool = False

    def moved(self, **parameters: Any) -> Inquiry:
        return replace(self, choice=replace(self.choice, **parameters))

    def reckoned(self, reach: float = np.inf) -> tuple[Values, Any]:
        known = reckon(self.problem, self.start, self.choice, self.rounding, reach)
        return promised(self.theorem, self.choice, known | self.stated)


def _straddling(inquiry: Inquiry, name: str, outside: float, inside: float) -> Iterator[Inquiry]:
    """The inquiry with one parameter just inside, just outside and all but on the edge of the conditions."""
    edge = brentq(
        lambda value: inquiry.moved(**{name: value}).reckoned()[0]["margin"], outside, inside, xtol=1e-15
    )
    inwards = edge * np.sign(inside - outside)
    yield inquiry.moved(**{name: edge + NEAR * inwards})
    yield inquiry.moved(**{name: edge - NEAR * inwards})
    yield replace(inquiry.moved(**{name: edge + _HAIR * inwards}), doubtful=True)


def _choice(method: str, **more: Any) -> Choice:
    return Choice(method, batch_size=2, epoch_length=3 if "svrg" in method else None, mu=1e-3, **more)


def _declaring(loss: BlackBox, **declared: Any) -> BlackBox:
    loss = copy.copy(loss)
    vars(loss).update(declared)
    return loss


def _variant(inquiry: Inquiry, **parts: Any) -> Inquiry:
    old = inquiry.problem
    parts = {"loss": old.loss, "A": old.A, "B": old.B, "c": old.c, "penalties": old.penalties} | parts
    return replace(inquiry, problem=Problem(**parts))


def _nonconvex_admm(rng: np.random.Generator) -> Iterator[Inquiry]:
    for index, shape in enumerate((*RANGE_SHAPES, "tall")):
        case = make_case(int(rng.integers(2**31)), shape, n=3, d=3, blocks=1 + index % 3, lipschitz=1.5)
        old, choice = case.problem, _choice(METHODS[index // 2 % 2], eta=0.02, h=1e-3)
        loss = _declaring(old.loss, gradient=old.loss.gradient if index % 2 else None, lower_bound=-0.5)
        B = [block * 0.5 ** (j + 1) for j, block in enumerate(old.B)]
        inquiry = _variant(
            Inquiry("C" if shape == "tall" else "A", old, case.start, choice, 1e-4), loss=loss, B=B
        )
        if shape != "tall":
            yield from _straddling(inquiry, "rho", 1, 1e6)
            continue
        repeated = [GroupL2([0.1, 0.3], [list(range(size))] * 2) for size in old.sizes]
        inquiry = _variant(inquiry.moved(rho=1e4), penalties=repeated)
        yield from _straddling(inquiry, "h", 1e4, 1e-3)
        above = loss.mean(case.start.x) + 1.05 * inquiry.rounding
        faults: tuple[dict[str, Any], ...] = (
            {"penalties": [Box(-9, 9)] * old.k},
            {"B": [*B[:-1], 0 * B[-1]]},
            {"loss": _declaring(loss, lower_bound=above)},
        )
        yield from (replace(_variant(inquiry, **fault), obstructed=True) for fault in faults)
        yield replace(
            _variant(inquiry, loss=_declaring(loss, convex=True), B=[b + 0.1 for b in B]),
            theorem="B",
            obstructed=True,
        )


def _linearised(rng: np.random.Generator) -> Iterator[Inquiry]:
    """At the edge of G > 0, where chi is positive."""
    loss = make_case(int(rng.integers(2**31)), "identity", n=1, d=2, lipschitz=0.7).problem.loss
    problem = Problem(loss, np.diag([1.5, 1.502]), [-np.eye(2)], penalties=[GroupL2(0.1, [[1]])])
    choice = Choice("svrg-admm", 0.5, 50.0, 1, 1, 0.1, mu=1e-3)
    yield from _straddling(Inquiry("A", problem, problem.start(rng.normal(size=2)), choice), "r", 50, 60)


def _stated(rng: np.random.Generator) -> Iterator[Inquiry]:
    """Problems that are known only by their constants, with just too many samples to keep, and just not."""
    loss = BlackBox(lambda x, i: 1.0, 1, 2, gradient=lambda x, idx: 0 * x[None], lipschitz=2, lower_bound=0)
    plain = Problem.composite(loss, [L1(0.0)])
    admm = _choice("svrg-admm", eta=0.1, rho=1e3, h=0.1)
    for n, visits in ((KEPT_NONZEROS // 2, 1), (KEPT_NONZEROS // 2 + 1, 2)):
        stated = {"n": n, "visits": visits, "ell": np.inf}
        inquiry = Inquiry("A", plain, plain.start(), admm, facts=stated_facts(n, 2, 2), stated=stated)
        yield inquiry
    yield replace(inquiry, theorem="D", choice=_choice("prox-svrg", eta=0.1, prox_tol=1e-6))
    near = dict.fromkeys(("far_x", "far_y", "far_dual"), 1) | {"D_0": 2}
    yield replace(inquiry, theorem="B", facts=stated_facts(n, 2, 2, convex=True), stated=stated | near)
    for least in (0.5, 3.0):
        ends = {"s": least, "s_0": least, "a_max": max(least, 1)}
        yield replace(inquiry, facts=stated_facts(n, 2, 2, least), stated=stated | ends)


def _composite(rng: np.random.Generator) -> Iterator[Inquiry]:
    """A first penalty that bounds x, and a second that makes the prox an iteration."""
    firsts = (
        L1(np.array([0.3, 0.5, 0.7])),
        Box(-3.0, 2.0),
        SquaredL2(0.4),
        GroupL2([0.3, 0.5], [[0, 1], [2]]),
    )
    for index, method in enumerate((*METHODS, *_PROXIMAL, *_PROXIMAL)):
        loss = make_case(int(rng.integers(2**31)), loss="convex", n=5, d=3, lipschitz=2).problem.loss
        loss, admm = _declaring(loss, convex=index < 4, mean_lipschitz=1.9), method in METHODS
        second = GroupL2(0.2, [[0, 1]])
        terms = [(firsts[index % 4], np.eye(3) * (1.5 if admm else 1)), (second, rng.normal(size=(2, 3)))]
        problem, x = Problem.composite(loss, terms), rng.uniform(-1, 1, 3)
        off = problem.start(x, [D @ x / 2 for D in problem.maps or ()], rng.normal(size=problem.p))
        choice = _choice(method, rho=0.7, h=0.2) if admm else _choice(method, prox_tol=1e-6)
        inquiry = Inquiry(
            "B" if loss.convex else "D", problem, off if admm else problem.start(x), choice, 1e-9
        )
        yield from _straddling(inquiry, "eta", 10, 1e-3)
        if index == 0:  # The bias is so large that the bound grows from the first step on.
            yield inquiry.moved(eta=0.01, mu=100.0)
    yield replace(inquiry.moved(eta=0.01), start=off, stated={"excess": 1})
    rough = Problem.composite(loss, [(firsts[2], terms[1][1]), firsts[0]])
    start = rough.start(x, [np.ones(2), x])
    yield Inquiry("D", rough, start, inquiry.moved(eta=0.01).choice, stated={"excess": 1})
    boxes = Problem.composite(_declaring(loss, convex=True), [Box(-2, -1), Box(1, 2)])
    apart = Problem(boxes.loss, boxes.A * 1e-10, [B * 1e-10 for B in boxes.B], penalties=boxes.penalties)
    start = apart.start(x, [np.full(3, -1.5), np.full(3, 1.5)])
    yield Inquiry("B", apart, start, _choice("saga-admm", eta=0.01, rho=1.0, h=0.1), obstructed=True)


class _Lowered(L1):
    def value(self, y: Array) -> float:
        return super().value(y) - 1

    def lower_bound(self, size: int) -> float:
        return -1.0


def _degenerate(rng: np.random.Generator) -> Iterator[Inquiry]:
    """A start that is a solution, a B that is zero or of doubtful rank, and lower bounds that are false."""
    declared = {"batched": True, "lipschitz": 2, "lower_bound": 0}
    loss = BlackBox(lambda points, idx: np.sum(points**2, axis=1), 1, 2, **declared)  # type: ignore[arg-type]
    solved = Problem.composite(loss, [L1(0.1)])
    yield Inquiry("D", solved, solved.start(), _choice("prox-svrg", eta=0.01, prox_tol=1e-6))
    choice = _choice("svrg-admm", eta=0.1, rho=1e3, h=0.1)
    for B in (np.zeros((2, 2)), np.diag([2, 1e-10])):
        problem = Problem(loss, np.eye(2), [B], penalties=[_Lowered(0.1)])
        yield Inquiry("A", problem, problem.start(rng.normal(size=2)), choice)
    false = Problem.composite(_declaring(loss, lower_bound=1.0), [L1(0.1)])
    start = false.start(np.ones(2))
    yield Inquiry("A", false, start, choice, facts=problem_facts(false, start), obstructed=True)
    sunk = BlackBox(lambda x, i: x @ x - 10, 1, 2, lipschitz=2, lower_bound=-7.9)
    yield Inquiry("A", Problem.composite(sunk, [L1(0.1)]), start, choice, obstructed=True)


def _convex(rng: np.random.Generator) -> Iterator[Inquiry]:
    """A solution that a small box keeps near, one that no penalty bounds, and a B that is not -I."""
    loss = BlackBox(lambda x, i: x @ x, 2, 2, lipschitz=2, lower_bound=0, convex=True)
    for problem in (
        Problem.composite(_declaring(loss, lower_bound=-50), [Box(-0.2, 0.2)]),
        Problem.composite(loss, [(L1(0.1), rng.uniform(1, 2, (1, 2)))]),
        Problem(loss, np.eye(2), [np.diag([2.0, 1.0])], penalties=[L1(0.1)]),
    ):
        yield Inquiry(
            "B", problem, problem.start(np.full(2, 0.1)), _choice("saga-admm", eta=0.1, rho=0.7, h=0.2)
        )


def inquiries(rng: np.random.Generator) -> Iterator[Inquiry]:
    for family in (_nonconvex_admm, _linearised, _stated, _composite, _degenerate, _convex):
        yield from family(rng)
