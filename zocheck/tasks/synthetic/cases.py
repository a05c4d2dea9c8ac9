"""Small seeded problems with a known gradient, L and lower bound, for every shape of A."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.errors import InputError
from zocheck.problem import L1, BlackBox, Box, GroupL2, Penalty, Point, Problem, SquaredL2
from zocheck.problem.arrays import Array, as_count
from zocheck.tasks.synthetic.losses import (
    COSINE,
    ZIGZAG,
    Profile,
    ill_conditioned_loss,
    nonconvex_loss,
    quadratic_loss,
    ridge_loss,
    rotations,
)

RANGE_SHAPES = ("identity", "square", "wide", "tall-range", "deficient")
SHAPES = (*RANGE_SHAPES, "tall")
LOSSES = ("convex", "indefinite", "cosine", "zigzag")
SLOW_FAMILIES = ("ill-conditioned", "nonconvex")
PENALTIES = ("l1", "group", "squared", "box")


@dataclass(frozen=True)
class Case:
    """A problem with its starting point.

    Attributes
    ----------
    gradient_bound : float
        The delta of Assumption 2; infinite for the quadratics.
    """

    problem: Problem
    start: Point
    label: str
    gradient_bound: float


def make_case(
    seed: int,
    shape: str = "square",
    loss: str = "cosine",
    *,
    n: int = 2,
    d: int = 2,
    blocks: int = 1,
    weight: float = 0.1,
    spread: float = 1.0,
    penalty: str = "l1",
    lipschitz: float = 1.0,
) -> Case:
    """Draw a problem and a start that is neither feasible nor dual feasible.

    Parameters
    ----------
    shape : str
        "identity" (A = I, B = -I), "square", "wide", "tall-range" and "deficient" meet the range
        condition. "tall" is the splitting of the paper's experiments, A = [I; D] with B = -I, and does
        not. "wide" and "deficient" need d >= 2.
    loss : str
        "convex": convex quadratics. "indefinite": indefinite quadratics whose mean is convex (for n = 1
        it is just convex). "cosine" and "zigzag": nonconvex with a bounded gradient; zigzag's curvature
        jumps between +L and -L.
    blocks : int
        The number k of blocks. For "identity" and "tall" it is at most the number of rows.
    weight : float
        The weight of each penalty; a box is [-1 / weight, 1 / weight].
    spread : float
        The scale of the starting point.
    """
    for name, value, known in [
        ("shape", shape, SHAPES),
        ("loss", loss, LOSSES),
        ("penalty", penalty, PENALTIES),
    ]:
        if value not in known:
            raise InputError(f"unknown {name} {value!r}; choose from {', '.join(known)}")
    n, d, blocks = as_count("n", n), as_count("d", d), as_count("blocks", blocks)
    if d < 2 and shape in ("wide", "deficient"):
        raise InputError(f"a {shape} A needs d >= 2")
    rng = np.random.default_rng(seed)
    box = _loss(rng, loss, n, d, lipschitz)
    A, B, c = _constraint(rng, shape, d, blocks)
    penalties = [_penalty(penalty, weight, block.shape[1]) for block in B]
    problem = Problem(box, A=A, B=B, c=c, penalties=penalties)
    y = [
        psi.prox(spread * rng.normal(size=(int(block.shape[1]),)), 1e-9)
        for psi, block in zip(penalties, B, strict=True)
    ]
    start = problem.start(spread * rng.normal(size=d), y, spread * rng.normal(size=len(c)))
    bound = math.inf if loss in ("convex", "indefinite") else lipschitz * math.sqrt(d)
    return Case(problem, start, f"{loss} loss, {shape} A, n={n}, d={d}, seed {seed}", bound)


def slow_problem(family: str, n: int, d: int, seed: int = 0) -> Problem:
    """A problem with A = I and a faint l1 penalty, on which dist^2 falls like 1/T from the default start."""
    if family not in SLOW_FAMILIES:
        raise InputError(f"unknown family {family!r}; choose from {', '.join(SLOW_FAMILIES)}")
    build = nonconvex_loss if family == "nonconvex" else ill_conditioned_loss
    loss = build(as_count("n", n), as_count("d", d), seed)
    return Problem(loss, A=np.eye(loss.d), B=[-np.eye(loss.d)], penalties=[L1(1e-5)])


def _loss(rng: np.random.Generator, kind: str, n: int, d: int, lipschitz: float) -> BlackBox:
    if kind in ("cosine", "zigzag"):
        profile: Profile = COSINE if kind == "cosine" else ZIGZAG
        weights = rng.uniform(0.5, 1, size=(n, d))
        offsets = rng.uniform(-3, 3, size=(n, d))
        return ridge_loss(profile, rotations(rng, n, d), offsets, lipschitz * weights / weights.max())
    axes = rotations(rng, n, d)
    hessians = np.einsum("nrd,nr,nre->nde", axes, rng.uniform(0.05, 1, size=(n, d)), axes)
    if kind == "indefinite":
        noise = rng.normal(size=(n, d, d))
        noise = noise + noise.transpose(0, 2, 1)
        hessians = 0.1 * hessians + noise - noise.mean(axis=0)
    hessians *= lipschitz / np.abs(np.linalg.eigvalsh(hessians)).max()
    return quadratic_loss(hessians, np.einsum("nde,ne->nd", hessians, rng.normal(size=(n, d))))


def _constraint(
    rng: np.random.Generator, shape: str, d: int, blocks: int
) -> tuple[Array, list[Array], Array]:
    if shape in ("identity", "tall"):
        A = np.eye(d) if shape == "identity" else np.vstack([np.eye(d), rng.normal(size=(max(1, d - 1), d))])
        p = len(A)
        return A, np.array_split(-np.eye(p), min(blocks, p), axis=1), np.zeros(p)
    p, rank = {"square": (d, d), "wide": (d - 1, d - 1), "tall-range": (d + 1, d), "deficient": (d, d - 1)}[
        shape
    ]
    image = rotations(rng, 1, p)[0, :, :rank]
    A = image * rng.uniform(0.5, 2, size=rank) @ rotations(rng, 1, d)[0, :rank]
    B = [image @ rng.normal(size=(rank, rng.integers(1, rank + 1))) for _ in range(blocks)]
    return A, B, image @ rng.normal(size=rank)


def _penalty(kind: str, weight: float, size: int) -> Penalty:
    if kind == "group":
        return GroupL2(weight, [list(range(size))])
    if kind == "box":
        return Box(-1 / weight, 1 / weight)
    return L1(weight) if kind == "l1" else SquaredL2(weight)
