"""Looks for a step that still gains, from a point at which a model promises next to nothing.

A small slope proves little: in a narrow valley it goes with a large gain. So the curvature is measured along
the model's own step, the model is corrected, and so on through conjugate directions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zocheck.problem import Point
from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.curvature import Curvature, Secants
from zocheck.solver.control.outlook import Outlook, look_afar, worth
from zocheck.solver.control.run import Anchor
from zocheck.solver.control.slopes import Slopes, differences, unless_undefined
from zocheck.solver.control.survey import Terrain
from zocheck.solver.control.valley import Valley

_ALL_DIRECTIONS = 12
"""Up to this d, every direction is measured, which also exposes a saddle."""
_MOST_DIRECTIONS = 40
_NARROW = 1e-4
"""A direction runs along a valley if it bends by this share of the stiffest variable, in units of x."""
_FLOOR = 1e-9
"""The share of its diagonal that is added to a model, so that a redundant variable leaves it definite."""


def candidates(slopes: Slopes, secants: Secants, terrain: Terrain) -> dict[str, Curvature]:
    """The models of the curvature that are at hand."""
    models = {name: model for name, model in slopes.models.items() if np.isfinite(model.diagonal).all()}
    if "samples" in models:
        models["samples"] = models["samples"].convexified(terrain.curvature)
    return models | {"secants": secants.model(terrain.curvature)}


def variation(task: Assignment, anchor: Anchor, terrain: Terrain, model: Curvature) -> float:
    """The amount of objective that `rtol` squared is a share of. Neither units nor an offset enlarge it.

    It is the samples' disagreement, or what a hundredth of x is worth if that is more; and at most the size
    of the objective's terms.
    """
    x = anchor.point.x
    of_x = 1e-4 * min(model.energy(x), model.energy(x - task.start.x))
    # Where the loss vanishes, ten digits of x will do; or twelve, which the samples' models reach at no cost.
    floor = 1e-12 if task.choices.eta is None and task.problem.n > 1 else 1e-8
    return min(max(terrain.spread, of_x), max(anchor.size, floor * of_x))


@dataclass(frozen=True)
class _Bend:
    """The slope and the second derivative of the loss along `move`, which the loss is defined at."""

    move: Array
    slope: float
    bend: float
    values: Array


class Examination:
    """A fresh survey of a feasible point, and the model that `probe` corrects.

    Attributes
    ----------
    proposal, gain
        The model's minimiser, and how far the objective would fall there.
    better : Anchor or None
        A point that a probe found to be lower by more than the tolerance.
    outlook : Outlook
        What the probes far from the point showed.
    is_lost : bool
        Whether a valley passes through the point whose floor could not be followed.
    """

    def __init__(
        self,
        task: Assignment,
        anchor: Anchor,
        surveyed: tuple[Terrain, Slopes],
        secants: Secants,
        favourite: str,
    ) -> None:
        self.task, self.anchor, self.x, self._rng = task, anchor, anchor.point.x, task.rng(anchor.point.x)
        self.terrain, self.slopes = surveyed
        self.steps, secants = self.terrain.steps, secants.still_true(self.terrain.curvature)
        self.gradient, self.secants, self.blur = (
            self.slopes.gradient,
            secants,
            task.blur(anchor, self.terrain),
        )
        self.models = candidates(self.slopes, secants, self.terrain)
        self.name = favourite if favourite in self.models else next(iter(self.models))
        self._size = np.maximum(np.maximum(np.abs(self.x), task.unit), self.steps * 1e3 * self.terrain.seen)
        # With less curvature than values can show, an idle variable would crowd the others out of a probe.
        least = np.maximum(_FLOOR * self.terrain.curvature, self.blur / self._size**2)
        self.model = self.models[self.name].damped(least)
        self._plain = Curvature.of(self.terrain.curvature)
        self.better: Anchor | None = None
        self.outlook = Outlook()
        self.is_lost = self._has_jump = self._has_looked_afar = False
        self._explored: list[tuple[Array, Array]] = []
        self._valleys: list[tuple[float, Array]] = []
        self._propose()

    @property
    def error(self) -> Array:
        """The rounding error of each entry of the gradient."""
        return self.terrain.noise / self.steps * np.sqrt(self.terrain.share / self.task.problem.n)

    @property
    def doubt(self) -> float:
        """The gain that this error may hide."""
        return float(self.error @ (self.error / self.terrain.curvature))

    @property
    def is_resolved(self) -> bool:
        """Whether the step is too short to be told from the errors of the gradient, or of x."""
        if self.proposal is None:
            return False
        return self.gain <= self.doubt or self.task.is_negligible(self.proposal.x - self.x, self.x)

    @property
    def _is_informed(self) -> bool:
        """The samples' slopes show a valley by themselves; a model of past steps may miss it wholly."""
        return self.name != "secants" and self.task.problem.n >= 10

    def scale(self, *, final: bool) -> float:
        """`variation`; or, if the run can get no nearer, what x is measured to be worth."""
        scale, size = variation(self.task, self.anchor, self.terrain, self.model), self.anchor.size
        if scale > size:
            scale = max(size, min(scale, self._worth))
        if not final or self.gain + self.doubt <= self.task.limits.rtol**2 * scale:
            return scale
        return max(scale, self._worth)

    @property
    def is_blurred(self) -> bool:
        """Whether the errors of the values could account for the gain."""
        return self.gain <= 100 * (self.blur + self.doubt)

    @cached_property
    def _worth(self) -> float:
        return worth(self.task, self.anchor, self.blur)

    def enough(self, *, final: bool = False) -> float:
        """The largest gain that may be left."""
        return self.task.limits.rtol**2 * self.scale(final=final)

    def probe(self, *, thorough: bool) -> None:
        """Correct the model until its step is confirmed or, unless `thorough`, is seen to gain too much."""
        d, distrust = self.task.problem.d, 1e2 if self._is_informed else 1e8
        for count in range(min(d, _MOST_DIRECTIONS)):
            enough = self.enough()
            if self.proposal is None or self.better or (self.gain > enough + self.blur and not thorough):
                return
            step = self.proposal.x - self.x
            direction = self._unexplored(step)
            left = self.model.energy(direction)
            if count and d > _ALL_DIRECTIONS and left * distrust <= max(enough, 1e-2 * self.gain):
                break
            if (
                not left > 1e-8 * self.model.energy(step)
                or (np.abs(direction) <= 1e-14 * np.abs(self.x)).all()
            ):
                direction = self._any_direction()
            if not (direction.any() and self._measure(direction)):
                break
            self._propose()
        if self.gain <= self.enough() or self.is_blurred or self.is_resolved:
            self.look_afar()

    def is_smooth(self) -> bool:
        """Whether second differences grow faster than their step, as they do not across a kink."""
        if self._has_jump:
            return False
        move = self.steps * self.terrain.seen * self._rng.uniform(-1, 1, len(self.x))
        clip = self.task.problem.loss.clip
        move = np.where((clip(self.x + 8 * move) == self.x + 8 * move), move, 0)
        move = np.where((clip(self.x - 8 * move) == self.x - 8 * move), move, 0)
        bends = []
        for factor in (1, 8):
            values = self._at(self.x + factor * move) if move.any() else None
            if values is None:
                return True
            bends.append(2 * abs((values - self.anchor.values).mean() - factor * self.slopes.gradient @ move))
            if bends[0] <= 30 * self.blur:
                return True
        return bool(bends[1] > 20 * bends[0])

    def _propose(self) -> None:
        point, self.model = self.anchor.point, self.model.convexified(self.terrain.curvature)
        self.proposal, self.gain = self.task.subproblem.minimise(point, self.gradient, self.model), math.inf
        if self.proposal is None and self.model is not self._plain:  # Rounding has left the model indefinite.
            self.model, self._explored = self._plain, []
            self._propose()
        elif self.proposal is not None:
            energy = self.model.energy(self.proposal.x - self.x)
            linear = self.task.linear_gain(point, self.proposal, self.gradient)
            # The gain is at least the step's energy, which the rounding of the penalties cannot blur.
            self.gain = linear - energy if linear - 2 * energy > self.blur else energy

    @property
    def _force(self) -> Array:
        """The gradient that the penalties and the constraint would balance."""
        return self.task.problem.A_operator.tdot((self.proposal or self.anchor.point).dual)

    def _unexplored(self, direction: Array) -> Array:
        for step, change in self._explored:
            direction = direction - (change @ direction) / (change @ step) * step
        return direction

    def _any_direction(self) -> Array:
        """How the step answers a small random force: a direction that the active constraints leave open."""
        assert self.proposal is not None
        force = np.sqrt(self.model.diagonal * self._rise()) * self._rng.standard_normal(len(self.x))
        for sign in (1, -1):  # A force may press on every bound, and move nothing.
            pushed = self.task.subproblem.minimise(
                self.anchor.point, self.gradient + sign * force, self.model
            )
            if pushed is not None:
                direction = self._unexplored(pushed.x - self.proposal.x)
                if self.model.energy(direction) > 1e-6 * self._rise():
                    return direction
        return np.zeros(len(force))

    def _rise(self) -> float:
        """How far a probe should raise the loss: clear of the noise, and no further than it must."""
        probes = (self.terrain.curvature * self.steps**2)[self.terrain.seen]
        return max(4 * self.enough(), 1e3 * self.blur, float(probes.min()) if probes.size else 0.0)

    def _sized(self, direction: Array, rise: float) -> _Bend | None:
        """A probe along `direction` that bends by about `rise`, or as long as x. A jump leaves none."""
        direction = direction / np.abs(direction / self._size).max()
        length = min(float(np.sqrt(rise / np.float64(self.model.energy(direction)))), 1.0)
        short, long, found = 0.0, math.inf, None
        for _ in range(8):
            seen, factor = self._bend(length * direction), 0.1
            if seen is not None:
                found = seen
                self._follow_up(seen, length)
                factor = min(math.sqrt(2 * rise / max(abs(seen.bend), 1e-6 * rise)), 1 / length)
                factor = factor if seen.bend > self.blur else min(factor, 30)
            short, long = (length, long) if factor > 1 else (short, length)
            if 0.1 < factor < 1.5 or (short > 1e-2 and long <= 1):
                return found
            length = math.sqrt(short * long) if short and long <= 1 else length * factor
        self._has_jump |= long <= 1
        return found

    def _follow_up(self, seen: _Bend, length: float) -> None:
        """Try a probe that seems to gain, and long steps where the loss bends down."""
        slope = seen.slope - self._force @ seen.move
        if slope and abs(slope) - seen.bend / 2 > self.enough() + self.blur:
            self._try(self.x - math.copysign(1, slope) * seen.move)
        for reach in (0.1, -0.1, 3e-3, math.sqrt(length), length):
            if seen.bend < -self.blur and not self.better:
                self._try(self.x + reach / length * seen.move)

    def _measure(self, direction: Array) -> bool:
        """Make the gradient and the model true along `direction`; whether that could be done."""
        found = self._sized(direction, rise := self._rise())
        if found is None or not (old := 2 * self.model.energy(found.move)) > 0:
            return False
        move, bend = found.move, max(abs(found.bend), self.blur)
        along = self.model.dot(move) / old
        self.gradient = self.gradient + (found.slope - self.gradient @ move) * along
        reach = 10 * max(self.gain, rise)
        skipped = self.task.skipped(self.anchor.point, self.gradient, self.terrain, reach) & (move == 0)
        is_last = len(self._explored) == np.count_nonzero(~skipped) - 1
        agrees = self._is_informed and abs(found.bend / old - 1) < 0.5 / len(move)
        change = bend * along if is_last or agrees else self._change(found, skipped)
        for step, earlier in self._explored:
            change = change - (step @ change) / (step @ earlier) * earlier
        change = change + (bend - change @ move) * along
        is_exact = len(move) <= _ALL_DIRECTIONS and found.bend > 30 * self.blur  # The next probe will tell.
        if (
            not is_exact and not change @ (change / self.terrain.curvature) <= 100 * len(move) * bend
        ):  # No convex model fits.
            change = bend * along
        self.model, self.secants = self.model.updated(move, change), self.secants.extended(move, change)
        self._explored.append((move, change))
        stiffest = (self.terrain.curvature * self._size**2).max() * np.abs(move / self._size).max() ** 2
        if bend < (10 * _FLOOR if agrees else _NARROW) * stiffest:  # A floor can agree by chance.
            self._valleys.append((bend / stiffest, move))
        return True

    def _change(self, found: _Bend, skipped: np.ndarray) -> Array:
        """Of the gradient along a probe. Both are one-sided with the same steps, so their biases cancel."""
        task, x = self.task, self.x + found.move
        moved = unless_undefined(
            differences,
            task.oracle,
            x,
            task.samples,
            found.values,
            self.steps,
            central=False,
            skipped=skipped,
        )
        return np.where(skipped, 0, moved.gradient - self.slopes.one_sided) if moved else np.zeros(len(x))

    def _bend(self, move: Array) -> _Bend | None:
        """From two more values on the line: one on each side, or both on the side that the bounds leave."""
        task, x = self.task, self.x
        up, down = (task.problem.loss.clip(x + sign * move) - x for sign in (1, -1))
        other = -1.0
        if (np.abs(up + down) > 1e-6 * np.abs(move) + 1e-15 * np.abs(x)).any():
            up, other = max(up, down, key=self.model.energy), 0.5
        if (first := self._at(x + up)) is None:
            return None
        far, slope, energy = (
            float((first - self.anchor.values).mean()),
            float(self.gradient @ up),
            self.model.energy(up),
        )
        miss = abs(far - slope - energy) * len(x)
        if self._is_informed and miss < min(energy / 2, math.sqrt(energy * self.enough())):
            return _Bend(up, slope, 2 * (far - slope), first)
        if (second := self._at(x + other * up)) is None:
            return None
        near = float((second - self.anchor.values).mean())
        bend = 2 * (far - near / other) / (1 - other)
        return _Bend(up, far - bend / 2, bend, first) if math.isfinite(bend) else None

    def _at(self, x: Array) -> Array | None:
        return unless_undefined(self.task.oracle.at, x, self.task.samples)

    def _try(self, x: Array) -> float:
        """How far the objective rises to the feasible point nearest to x, which is kept if clearly lower."""
        point = self.anchor.point
        found = self.task.tried(self.task.restored(Point(x, point.y, point.dual), self.terrain))
        return math.inf if found is None else self._keep(found)

    def _keep(self, found: Anchor) -> float:
        if found.objective < (self.better.objective if self.better else self.anchor.objective - self._least):
            self.better = found
        return found.objective - self.anchor.objective

    @property
    def _least(self) -> float:
        return self.enough(final=self.is_resolved) + self.blur

    def look_afar(self) -> None:
        """Try what no curvature can show, unless a lower point is known."""
        if self.better or self._has_looked_afar:
            return
        self._has_looked_afar = True
        self.outlook = look_afar(self.task, self.anchor, self.terrain, self._least, self._try)
        valley = Valley(self.task, self.anchor, self.terrain, self.gradient, self.model, self._least)
        for _, move in sorted(self._valleys, key=lambda each: each[0])[:3]:
            if not self.better:
                found, is_lost = valley.follow(move)
                self._keep(found)
                self.is_lost |= is_lost
