"""Probes far from a point, for what its slope and curvature cannot show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.run import Anchor
from zocheck.solver.control.slopes import differences, unless_undefined
from zocheck.solver.control.survey import Terrain

Rise = Callable[[Array], float]
"""Tries a point, and returns how far the objective rises there."""

_LADDER = (0.5, 0.2, 0.05, 0.01)
_MOST_LADDERS = 32


@dataclass(frozen=True)
class Outlook:
    """Whether the objective falls without bound, and the variables that have run onto a plateau."""

    is_unbounded: bool = False
    plateau: list[int] = field(default_factory=list)


def look_afar(task: Assignment, anchor: Anchor, terrain: Terrain, least: float, rise: Rise) -> Outlook:
    """A change in the objective of at most `least` counts as none."""
    x = anchor.point.x
    if _falls_on(x, x - task.start.x, least, rise):
        return Outlook(is_unbounded=True)
    _shake(task, x, terrain, rise)
    plateau = _climb_ladders(task, x, terrain, least, rise)
    size = np.maximum(np.maximum(np.abs(x), np.abs(task.start.x)), terrain.steps)
    is_numb = (_felt(terrain, size) <= least) & ~(terrain.seen & (size == terrain.steps))
    if task.is_free.all() and is_numb.all():
        plateau = list(range(len(x)))
    is_lowest = anchor.loss <= task.problem.loss.lower_bound if task.problem.loss.lower_bound else False
    return Outlook(plateau=[] if is_lowest or not anchor.values.any() else plateau)


def worth(task: Assignment, anchor: Anchor, blur: float) -> float:
    """What the loss gains when x doubles, or any one variable that matters does, whichever is least.

    It is measured a tenth of the way, on the side that changes less, so a wall beside x cannot enlarge it.
    """
    for share in (1.0, 1e-2, 1e-4):
        if (found := unless_undefined(_worth_nearby, task, anchor, blur, share)) is not None:
            return found
    return 0.0


def _worth_nearby(task: Assignment, anchor: Anchor, blur: float, share: float) -> float:
    """`worth`, from probes at this share of a tenth of x."""
    x, oracle = anchor.point.x, task.oracle
    steps = np.copysign(np.maximum(np.abs(x), task.unit), x) / 10
    found = differences(oracle, x, task.samples, anchor.values, share * np.abs(steps), central=True)
    ends = [task.problem.loss.clip(x + sign * share * steps) for sign in (1, -1)]
    joint = [abs(oracle.mean(end) - anchor.loss) for end in ends if (end != x).any()]
    up, bend = found.one_sided, 2 * (found.one_sided - found.gradient)
    alone = np.min(np.abs([up, up - bend, bend / 2]), axis=0) * np.abs(steps) * share
    return float(min([*alone[alone > blur], *joint], default=0.0)) * 100 / share**2


def _felt(terrain: Terrain, size: Array) -> Array:
    """About how much the loss changes if a variable moves by `size`."""
    return np.where(terrain.seen, terrain.curvature * size**2, terrain.slope * size)


def _falls_on(x: Array, path: Array, least: float, rise: Rise) -> bool:
    """Whether the objective falls at an even rate along the run's path, for a thousand times its length."""
    first = rise(x + path) if path.any() else 0.0
    return first < -least and all(rise(x + 4**k * path) < 4**k * first / 2 for k in range(1, 6))


def _shake(task: Assignment, x: Array, terrain: Terrain, rise: Rise) -> None:
    """Move together the variables that do nothing alone, such as the factors of a product at zero."""
    idle = ~terrain.seen & (terrain.slope * terrain.steps <= terrain.noise)
    if np.count_nonzero(idle) > 1:
        rng, size = task.rng(x), idle * np.maximum(np.abs(x), task.unit)
        for length in (1.0, 1e-2, 1e-4):
            for signs in (np.ones(len(x)), *rng.choice([-1.0, 1.0], (2, len(x)))):
                signs[np.flatnonzero(idle)[:2]] = 1, (1 if signs.min() > 0 else -1)
                move = length * size * signs * rng.uniform(0.5, 1, len(x))
                if min(rise(x + move), rise(x - move)) < -terrain.noise:
                    return


def _climb_ladders(task: Assignment, x: Array, terrain: Terrain, least: float, rise: Rise) -> list[int]:
    """Try other sizes for the variables that the loss hardly feels, such as a rate that has run off.

    Those that matter at another size, and not further out, are on a plateau.
    """
    start, plateau = task.start.x, []
    felt = _felt(terrain, np.abs(x))
    has_faded = (felt < 1e-3 * min(terrain.spread or np.inf, terrain.level)) | (terrain.share == 0)
    has_faded &= (np.abs(x) > 0.3 * np.abs(start)) & (np.abs(x) > terrain.steps) & task.is_free
    for j in np.flatnonzero(has_faded)[:_MOST_LADDERS].tolist():
        factors = (2.0, *_LADDER, *(1e3, 1e6) * (not terrain.share[j]))
        rungs = [factor * x[j] for factor in factors] + [start[j]] * bool(start[j] != x[j])
        further, *others = (abs(rise(np.where(np.arange(len(x)) == j, rung, x))) for rung in rungs)
        if further <= least < max(others) and felt[j] <= 1e3 * least:
            plateau.append(j)
    dead = task.is_free & (terrain.share == 0) & (x != start)
    if not plateau and np.count_nonzero(dead) > 1 and abs(rise(np.where(dead, start, x))) > least:
        return np.flatnonzero(dead).tolist()
    return plateau
