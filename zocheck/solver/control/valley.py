"""Follows the floor of a narrow valley. A straight line soon climbs its walls, and hides that it descends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.curvature import Curvature
from zocheck.solver.control.run import Anchor
from zocheck.solver.control.slopes import differences, unless_undefined
from zocheck.solver.control.survey import Terrain

_STRIDES, _CORRECTIONS = 40, 6


@dataclass(frozen=True)
class Valley:
    """What is known at a point of the floor. A change in the objective of at most `least` counts as none."""

    task: Assignment
    anchor: Anchor
    terrain: Terrain
    gradient: Array
    model: Curvature
    least: float

    def follow(self, move: Array) -> tuple[Anchor, bool]:
        """The lowest point of a walk along `move`, either way; and whether it lost the floor both ways.

        It ends where the floor rises, or when a stride is as long as x.
        """
        best, losses, size = self.anchor, 0, np.maximum(np.abs(self.anchor.point.x), self.task.unit)
        for stride in (move, -move):
            here, growth, has_gained = self.anchor, 3.0, False
            for _ in range(_STRIDES):
                if not stride.any() or (np.abs(stride) > size).any():
                    break
                floor, is_settled = self._floor(here, stride)
                if floor is not None and floor.objective <= best.objective + self.least:
                    here, stride = floor, growth * (floor.point.x - here.point.x)
                    best = min(best, here, key=lambda at: at.objective)
                    has_gained = best.objective < self.anchor.objective - self.least
                elif has_gained and not is_settled:
                    stride, growth = stride / 3, 1.2
                else:
                    losses += floor is not None and not is_settled
                    break
            if has_gained:
                break
        return best, losses == 2

    def _floor(self, here: Anchor, stride: Array) -> tuple[Anchor | None, bool]:
        """The lowest of some quasi-Newton steps across the valley after a stride; and if they settled."""
        task, terrain = self.task, self.terrain
        found = task.tried(task.restored(replace(here.point, x=here.point.x + stride), terrain))
        if found is None or not self._is_on_wall(here, found):
            return found, True
        lowest, along, last = found, terrain.curvature * stride, None
        model = self.model.plus(along[None], np.array([1e2 / (along @ stride)]))  # No sliding back.
        for _ in range(_CORRECTIONS):
            point, before = found.point, found.objective
            slopes = unless_undefined(
                differences, task.oracle, point.x, task.samples, found.values, terrain.steps, central=True
            )
            if slopes is None:
                break
            if last:
                model = model.updated(point.x - last[0], slopes.gradient - last[1])
            found = task.tried(task.subproblem.minimise(point, slopes.gradient, model))
            if found is None:
                break
            gain, lowest = before - found.objective, min(lowest, found, key=lambda at: at.objective)
            linear = task.linear_gain(point, found.point, slopes.gradient)
            is_short, left = last is None and gain > 0.8 * linear, max(abs(gain), linear / 2)
            if not is_short and left < max(self.least, abs(lowest.objective - here.objective) / 10):
                return lowest, True
            last = point.x, slopes.gradient
        return lowest, False

    def _is_on_wall(self, here: Anchor, found: Anchor) -> bool:
        """Whether the objective rose, and by the bend of the loss rather than at the kink of a penalty."""
        rise = found.objective - here.objective
        bend = found.loss - here.loss - self.gradient @ (found.point.x - here.point.x)
        return bool(rise > self.least / 10 and bend > rise / 10)
