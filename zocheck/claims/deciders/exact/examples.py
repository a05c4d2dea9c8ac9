"""The counterexamples that need only a few steps. Each function takes the name of a method."""

from __future__ import annotations

import dataclasses
from fractions import Fraction
from typing import Any

import sympy as sp

from zocheck.claims.deciders.exact.instance import Instance, Loss
from zocheck.symbolic import paper

HUBER = Loss(((-1, -1), (1, 1)))


def _whole_rho(method: str) -> sp.Expr:
    """The alpha, just below 1, that makes rho a whole number."""
    root = sp.sqrt(paper.theory(method).radicand)
    return root / sp.ceiling(root)


def tall(method: str) -> Instance:
    """The smallest tall A: x and y stand still while the multiplier grows outside the range of A."""
    return Instance(
        "tall",
        "f = 0, A = (1, 1)^T, B = -I, c = (1, -1), psi(y) = 300 |y|_1, from x = 0, y = 0, lambda = 0. "
        "For the first steps only lambda moves, by rho (1, -1), which A^T does not see.",
        method,
        a=(1, 1),
        columns=((-1, 0), (0, -1)),
        c=(1, -1),
        weights=(300, 300),
        x0=0,
        y0=(0, 0),
        dual0=(0, 0),
        alpha=_whole_rho(method),
        delta=Fraction(1, 1000),
    )


def tall_epoch(method: str) -> Instance:
    """Eight equal samples, so that an SVRG epoch has a second step. SAGA needs only one."""
    return dataclasses.replace(tall(method), losses=(Loss(),) * (8 if method == paper.SVRG.method else 1))


def tall_displaced(method: str) -> Instance:
    base = tall(method)
    return dataclasses.replace(
        base,
        name="displaced",
        description="f = 0, A = (1, 1)^T, B = -I, c = (1, -1), psi(y) = 300 |y|_1, from x = 0, y = 0 and "
        "lambda = 3 rho (-1, 1).",
        dual0=(-3 * base.rho, 3 * base.rho),
    )


def infeasible(method: str) -> Instance:
    return Instance(
        "infeasible",
        "f = 0, psi = 0, A = (1, 0)^T, B = (-1, 0)^T, c = (0, 1). The second constraint reads 0 = 1.",
        method,
        a=(1, 0),
        columns=((-1, 0),),
        c=(0, 1),
        weights=(0,),
        x0=0,
        y0=(0,),
        dual0=(0, 0),
    )


def _square(method: str, name: str, description: str, **changes: Any) -> Instance:
    """x = y, with every number at rest unless `changes` says otherwise."""
    constraint: dict[str, Any] = {"a": (1,), "columns": ((-1,),), "c": (0,), "weights": (0,)}
    base = Instance(
        name, f"A = 1, B = -1, c = 0, {description}", method, x0=0, y0=(0,), dual0=(0,), **constraint
    )
    return dataclasses.replace(base, **changes)


def first_step(method: str) -> Instance:
    """An invertible A, and a first multiplier that no x-step has produced."""
    description = "f = 0, psi = 0, from x = y = 0 and lambda = 1, with x_{-1} read as x_0."
    return _square(
        method, "first-step", description, dual0=(1,), alpha=_whole_rho(method), delta=Fraction(1, 1000)
    )


def small_scale(method: str) -> Instance:
    """A small L, so that gamma is far below 1."""
    description = "f = 0 with a small L, psi = 0, from x = 0, y = 1, lambda = 0."
    small = Fraction(1, 100_000)
    return _square(method, "small-scale", description, y0=(1,), lipschitz=small, delta=small, h=200 * small)


def near_kink(method: str) -> Instance:
    """The first y-step stops just short of the kink of the penalty."""
    description = "f = 0, psi(y) = 0.9999 |y|, from x = 0, y = 1, lambda = 0."
    return _square(method, "near-kink", description, y0=(1,), weights=(Fraction(9999, 10000),))


def in_step(method: str) -> Instance:
    """The penalty pulls y down, and x follows."""
    description = "f = 0, psi(y) = |y|, from x = y = 1 and lambda = 0."
    return _square(method, "in-step", description, x0=1, y0=(1,), weights=(1,), h=50)


def huber(method: str) -> Instance:
    """Equal convex samples: two for SAGA, whose table then differs by path, and eight for SVRG."""
    description = "every f_i is Huber's function, psi = 0, from x = y = 1/2 and lambda = 1/2."
    half = Fraction(1, 2)
    losses = (HUBER,) * (2 if paper.theory(method) is paper.SAGA else 8)
    return _square(method, "Huber", description, losses=losses, x0=half, y0=(half,), dual0=(half,))


def many_blocks(method: str) -> Instance:
    """In the second step every block moves by 1, so that the residuals pile up."""
    count = 14
    base = _square(method, "", "", alpha=_whole_rho(method))
    rho, violation = base.rho.whole, count + 1
    weights = tuple(rho * (count - j) for j in range(1, count + 1))
    y0, excess = [], 0  # the y-step backwards, from y_j = -10
    for later in range(count):
        y0.append(-10 + excess - later)
        excess += excess - later
    return dataclasses.replace(
        base,
        name="many-block",
        description=f"f = 0, A = 1, {count} blocks with B_j = 1, H_j = rho and psi_j(y) = rho ({count} - j) "
        f"|y|, c = {-10 * count - violation}, from the start whose first step leads to x = 0, y_j = -10, "
        "lambda = 0.",
        columns=((1,),) * count,
        c=(-10 * count - violation,),
        weights=weights,
        y0=tuple(reversed(y0)),
        dual0=(rho * violation,),
        h=rho,
        losses=tall_epoch(method).losses,
    )
