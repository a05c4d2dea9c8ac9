"""Follows the floor of a narrow valley. A straight line soon climbs its walls, and hides that it descends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.curvature import Curvature
from zocheck.solver.control.run import Anchor
from zocheck.solver.control.slopes import differences, unless_undefined
from zocheck.solver.control.survey import Terrain

_STRIDES, _CORRECTIONS = 40, 6


def follow(
    task: Assignment, anchor: Anchor, terrain: Terrain, model: Curvature, move: Array, least: float
) -> tuple[Anchor, bool]:
    """The lowest point of a walk along `move`, either way; and whether it lost the floor both ways.

    It ends where the floor rises by `least`, or when a stride is as long as x.
    """
    best, losses, size = anchor, 0, np.maximum(np.abs(anchor.point.x), task.unit)
    for stride in (move, -move):
        here, growth, has_gained = anchor, 3.0, False
        for _ in range(_STRIDES):
            if not stride.any() or (np.abs(stride) > size).any():
                break
            floor, is_settled = _floor(task, here, terrain, model, stride, least)
            if floor is not None and floor.objective <= best.objective + least:
                here, stride = floor, growth * (floor.point.x - here.point.x)
                best = min(best, here, key=lambda at: at.objective)
                has_gained = best.objective < anchor.objective - least
            elif has_gained and not is_settled:
                stride, growth = stride / 3, 1.2
            else:
                losses += floor is not None and not is_settled
                break
        if has_gained:
            break
    return best, losses == 2


def _floor(
    task: Assignment, here: Anchor, terrain: Terrain, model: Curvature, stride: Array, least: float
) -> tuple[Anchor | None, bool]:
    """The lowest of some quasi-Newton steps across the valley, after a stride; and whether they settled."""
    lowest = found = task.tried(task.restored(replace(here.point, x=here.point.x + stride), terrain))
    if found is None or found.objective <= here.objective:
        return found, True
    along, last = terrain.curvature * stride, None
    model = model.plus(along[None], np.array([1e2 / (along @ stride)]))  # No sliding back.
    for _ in range(_CORRECTIONS):
        if found is None or lowest is None:
            break
        point, before = found.point, found.objective
        slopes = unless_undefined(
            differences, task.oracle, point.x, task.samples, found.values, terrain.steps, central=True
        )
        if slopes and last:
            model = model.updated(point.x - last[0], slopes.gradient - last[1])
        if not (slopes and (found := task.tried(task.subproblem.minimise(point, slopes.gradient, model)))):
            break
        gain, lowest = before - found.objective, min(lowest, found, key=lambda at: at.objective)
        linear = task.linear_gain(point, found.point, slopes.gradient)
        is_short, left = last is None and gain > 0.8 * linear, max(abs(gain), linear / 2)
        if not is_short and left < max(least, abs(lowest.objective - here.objective) / 10):
            return lowest, True
        last = point.x, slopes.gradient
    return lowest, False
