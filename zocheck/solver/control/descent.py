"""Safeguarded steps on a quadratic model of the loss, with which a tuned run finishes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.problem import Point
from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.curvature import Curvature, Secants
from zocheck.solver.control.examination import Examination, candidates, variation
from zocheck.solver.control.run import UNBOUNDED, Anchor, Reviewed, Run, Trust, blend
from zocheck.solver.control.slopes import MODELS, Slopes, differences, unless_undefined
from zocheck.solver.control.stopping import absolute_ending, dead_end, dist2, relative_ending
from zocheck.solver.control.survey import Terrain
from zocheck.solver.iteration.estimators import as_mu
from zocheck.solver.iteration.stepper import State

_FIRST_DAMPING = 1e-7
_TRIALS = 12


def first_trust(task: Assignment) -> Trust:
    return Trust(
        Secants.none(task.problem.d),
        _FIRST_DAMPING,
        radius=1,
        central=task.choices.estimator == "central",
    )


@dataclass(frozen=True)
class _Step:
    """The point that a search accepted, if any, and whether it ended because too little was promised."""

    anchor: Anchor | None
    trust: Trust
    is_small: bool = False


class ModelSteps:
    """One iteration is one gradient of the whole sum, and trials of n values each until one gains."""

    def __init__(self, task: Assignment) -> None:
        self.task, self.problem, self.limits = task, task.problem, task.limits

    def step(self, run: Run) -> Reviewed:
        anchor, trust = run.anchor, run.trust
        assert anchor is not None and trust is not None
        if anchor.objective < -1e120 or np.abs(anchor.point.x).max() > 1e60 * max(run.reach, 1):
            return Reviewed(run, UNBOUNDED, anchor.loss)
        is_near = self._is_near(run)
        terrain, slopes = self._survey(run) if is_near else self._slopes(run)
        if trust.last_gradient is not None and trust.last_x is not None:
            move, change = anchor.point.x - trust.last_x, slopes.gradient - trust.last_gradient
            if move.any():
                trust = replace(trust, secants=trust.secants.extended(move, change * (move != 0)))
        if terrain is not run.terrain:
            trust = replace(trust, secants=trust.secants.still_true(terrain.curvature), metric=None)
        trust = replace(
            trust, last_x=anchor.point.x, last_gradient=slopes.gradient, gain=math.inf, misfit=1.0
        )
        run = replace(run, terrain=terrain, trust=trust)
        found = self._search(run, slopes, candidates(slopes, trust.secants, terrain))
        if found.anchor is not None:
            return self._moved(run, found.anchor, found.trust)
        if not (found.is_small or trust.central):
            trust = replace(trust, central=True)
        run = replace(run, trust=replace(trust, favourite=found.trust.favourite))
        return self._examined(run, (terrain, slopes) if is_near else self._survey(run), found.is_small)

    def _is_near(self, run: Run) -> bool:
        """Whether the last step's misfit leaves so little to gain that this gradient should be the last."""
        anchor, trust, terrain = run.anchor, run.trust, run.terrain
        assert anchor is not None and trust is not None
        if terrain is None or trust.curvature is None:
            return False
        scale = variation(self.task, anchor, terrain, Curvature.of(trust.curvature))
        return trust.misfit**2 * trust.gain <= self.limits.rtol**2 * scale / 2

    def _survey(self, run: Run, *, hurried: bool = False) -> tuple[Terrain, Slopes]:
        assert run.anchor is not None
        return self.task.surveyed(run.anchor, run.terrain, hurried=hurried)

    def _slopes(self, run: Run) -> tuple[Terrain, Slopes]:
        """As cheaply as the terrain allows. The variables that are firmly held keep their last slopes."""
        task, anchor, trust, terrain, mu = self.task, run.anchor, run.trust, run.terrain, self.task.choices.mu
        assert anchor is not None and trust is not None
        x, last = anchor.point.x, trust.last_gradient
        if terrain is None or terrain.is_stale(x, float(np.abs(anchor.values).mean())):
            return self._survey(run, hurried=True)
        central = trust.central or mu is not None or not terrain.is_clean
        steps = np.minimum(terrain.mu(x, forward=not central, curvature=trust.curvature), 30 * terrain.steps)
        if mu is not None:
            steps = as_mu(mu(trust.steps + 1) if callable(mu) else mu, len(x))
        skipped = np.zeros(len(x), dtype=bool)
        if last is not None and trust.gain < math.inf:
            skipped = task.skipped(anchor.point, last, terrain, trust.gain / 10) & (x == trust.last_x)
        # The other model costs one more value of each sample, which matters only beside a few variables.
        names = ["squares"] if trust.favourite == "squares" and not central and len(x) < 10 else MODELS
        found = unless_undefined(
            differences,
            task.oracle,
            x,
            task.samples,
            anchor.values,
            steps,
            central=central,
            models=names,
            skipped=skipped,
        )
        if found is None:
            return self._survey(run, hurried=True)
        if last is not None and skipped.any():
            models = {name: model.damped(terrain.curvature * skipped) for name, model in found.models.items()}
            found = replace(found, gradient=np.where(skipped, last, found.gradient), models=models)
        return terrain, found

    def _examined(self, run: Run, surveyed: tuple[Terrain, Slopes], is_small: bool) -> Reviewed:
        """End the run if a closer look confirms that nothing is left to gain; else take what it found."""
        task, anchor, trust = self.task, run.anchor, run.trust
        assert anchor is not None and trust is not None
        found = Examination(task, anchor, surveyed, trust.secants, trust.favourite)
        point = replace(anchor.point, dual=(found.proposal or anchor.point).dual)
        anchor, ending, gradient = replace(anchor, point=point), None, found.slopes.gradient
        if self.limits.tol:
            ending = absolute_ending(task, point, gradient, found.steps, found.terrain.noise / found.steps)
        if ending is None or (ending.status != "converged" and self.limits.rtol):
            found.probe(thorough=True)
            ending = relative_ending(found, final=False) if self.limits.rtol else None
        trust = replace(
            trust, secants=found.secants, last_gradient=gradient, curvature=found.terrain.curvature
        )
        run = replace(run, terrain=found.terrain, trust=trust, anchor=anchor)
        if ending is None:
            retry = replace(trust, favourite="probed", damping=0.0, metric=None, central=True)
            step = _Step(None, retry)
            if not found.is_resolved:
                step = self._search(
                    replace(run, trust=retry),
                    replace(found.slopes, gradient=found.gradient),
                    {"probed": found.model},
                    early=False,
                )
            if step.anchor is None:
                found.look_afar()
            best = min(filter(None, (step.anchor, found.better)), key=lambda at: at.objective, default=None)
            has_fled = anchor.objective < 0 and np.abs(point.x).max() > 1e15 * max(run.reach, 1)
            if found.outlook.is_unbounded or (has_fled and best is None):
                return Reviewed(run, UNBOUNDED, anchor.loss)
            if best is not None:
                kept = replace(step.trust, favourite=trust.favourite, central=trust.central or not is_small)
                return self._moved(run, best, replace(kept, damping=max(kept.damping, 1e-12)))
            if not self.limits.has_tolerance:
                return self._moved(run, anchor, trust)
            ending = (relative_ending(found, final=True) if self.limits.rtol else None) or dead_end(found)
        run = replace(run, state=State(point.x, point.y, point.dual, run.state.t))
        measure = self.problem.stationarity(point.x, point.y, point.dual, gradient).total
        return Reviewed(run, ending, anchor.loss, measure, measured=True)

    def _search(self, run: Run, slopes: Slopes, models: dict[str, Curvature], *, early: bool = True) -> _Step:
        """Levenberg and Marquardt's search: a trial that fails changes the model, or stiffens it."""
        task, anchor, trust, terrain = self.task, run.anchor, run.trust, run.terrain
        assert anchor is not None and trust is not None and terrain is not None
        gradient = slopes.gradient
        point, blur, damping = anchor.point, task.blur(anchor, terrain), trust.damping
        name = trust.favourite if trust.favourite in models else next(iter(models))
        curvature = np.maximum(models[name].diagonal, 1e-6 * terrain.curvature)
        metric = self._metric(run, curvature)
        refuted: set[str] = set()
        for attempt in range(_TRIALS):
            model, proposal, is_held = self._proposal(
                point, gradient, models[name].damped(damping * metric), trust.radius
            )
            if proposal is None or not (energy := model.energy(move := proposal.x - point.x)) >= 0:
                damping = max(100 * damping, 1e-10)
                continue
            linear = task.linear_gain(point, proposal, gradient)
            promise = max(linear - models[name].energy(move), energy)
            if not attempt and early and self._is_small(run, proposal, gradient, models[name], promise):
                return _Step(None, replace(trust, favourite=name), is_small=True)
            trial = task.tried(proposal)
            gain = -math.inf if trial is None else anchor.objective - trial.objective
            if blur < promise and gain < 0.6 * promise and slopes.jacobian is not None:
                bent = self._bent(anchor, proposal, slopes, model)
                if bent is not None and anchor.objective - bent.objective > max(gain, 0):
                    trial, gain = bent, anchor.objective - bent.objective
            used, stiffness = name, float(move @ (metric * move)) / 2
            if trial is not None and promise > blur:
                errors = {other: abs(linear - models[other].energy(move) - gain) for other in models}
                errors[name] = (errors[name] - 0.05 * promise) / 2
                name = min(errors, key=errors.__getitem__)
            trust = replace(trust, favourite=name, metric=metric, curvature=curvature, damping=damping)
            if promise <= blur:
                # The values cannot judge this step. Trust the gradient for as long as it promises ever less.
                if trial is None or gain < -blur or attempt or not 0 < promise < trust.promised / 2:
                    break
                if trial.objective > run.first_objective:
                    break
                return _Step(trial, replace(trust, promised=promise, gain=promise))
            if trial is not None and gain > 1e-2 * promise:
                ratio = gain / promise
                trust = replace(
                    trust, gain=gain, misfit=abs(ratio - 1) + (energy - models[used].energy(move)) / promise
                )
                if ratio < 0.25:
                    damping += energy / stiffness / 2
                elif ratio > 0.6 and damping * stiffness > 1e-3 * energy:
                    damping /= 100 if abs(ratio - 1) < 1e-2 else 4
                if is_held and abs(ratio - 1) < 0.1:
                    trust = replace(trust, radius=trust.radius * 2)
                elif not is_held or ratio < 0.6:
                    trust = replace(trust, radius=max(trust.radius / 2, 1))
                if gain > 0.8 * linear:
                    trial = self._extended(anchor, trial, terrain, blur)
                return _Step(trial, replace(trust, damping=damping, promised=math.inf))
            if not (trust.central or refuted) and self._is_blurred(run, proposal, gradient, model):
                break
            refuted.add(used)
            if name in refuted and stiffness > 0:
                # A parabola through what is known puts the best step at this share of the one that failed.
                share = min(max(linear / (linear - gain) / 2, 0.2), 0.5)
                damping += (1 / share - 1) * energy / stiffness
        return _Step(None, trust)

    def _proposal(
        self, point: Point, gradient: Array, model: Curvature, radius: float
    ) -> tuple[Curvature, Point | None, bool]:
        """The model, stiffened until no variable moves by more than `radius` times its size, and its step."""
        size, is_held = self._size(point.x), False
        for _ in range(40):
            proposal = self.task.subproblem.minimise(point, gradient, model)
            if proposal is None or (reach := np.abs((move := proposal.x - point.x) / size).max()) <= radius:
                break
            added = (
                max(min(reach / radius, 30) - 1, 0.3) * 2 * model.energy(move) / np.sum((move / size) ** 2)
            )
            model, is_held = model.damped(added / size**2), True
        return model, proposal, is_held

    def _is_blurred(self, run: Run, proposal: Point, gradient: Array, model: Curvature) -> bool:
        """Whether the errors of forward differences could account for a failed step."""
        assert run.anchor is not None and run.terrain is not None
        point, signs = run.anchor.point, self.task.rng(run.state.x).choice([-1.0, 1.0], len(gradient))
        error = np.sqrt(run.terrain.noise) * np.sqrt(model.diagonal) * signs
        other = self.task.subproblem.minimise(point, gradient + error, model)
        return other is None or model.energy(other.x - proposal.x) > 1e-2 * model.energy(proposal.x - point.x)

    def _bent(self, anchor: Anchor, proposal: Point, slopes: Slopes, model: Curvature) -> Anchor | None:
        """The step that follows a curved valley of a sum of squares (Transtrum and Sethna's acceleration)."""
        assert slopes.jacobian is not None
        task, point, jacobian = self.task, anchor.point, slopes.jacobian
        near = task.tried(blend(point, proposal, 0.1))
        if near is None or near.values.min() < 0:
            return None
        straight = np.sqrt(anchor.values) + jacobian @ (near.point.x - point.x)
        bends = (np.copysign(np.sqrt(near.values), straight) - straight) / 0.1**2
        bent = task.subproblem.minimise(point, slopes.gradient + 2 / len(bends) * (bends @ jacobian), model)
        if bent is None or model.energy(bent.x - proposal.x) > 1e4 * model.energy(proposal.x - point.x):
            return None
        return task.tried(bent)

    def _metric(self, run: Run, curvature: Array) -> Array:
        """The model's diagonal, fading slowly."""
        assert run.trust is not None and run.terrain is not None
        old = run.trust.metric
        return curvature if old is None else np.maximum(curvature, old / 2)

    def _size(self, x: Array) -> Array:
        start = self.task.start.x
        return np.where(start == 0, np.inf, np.maximum(np.abs(x), np.abs(start)))

    def _is_small(self, run: Run, proposal: Point, gradient: Array, model: Curvature, promise: float) -> bool:
        """Whether the step promises so little that the tolerance may be met."""
        assert run.anchor is not None and run.terrain is not None
        point, limits = run.anchor.point, self.limits
        if self.task.is_negligible(proposal.x - point.x, point.x):
            return True
        if limits.tol and dist2(self.problem, replace(point, dual=proposal.dual), gradient) <= limits.tol / 4:
            return True
        return promise <= limits.rtol**2 * variation(self.task, run.anchor, run.terrain, model) / 2

    def _extended(self, anchor: Anchor, best: Anchor, terrain: Terrain, blur: float) -> Anchor:
        """Double a step that the model made too short, for as long as that gains."""
        for _ in range(20):
            further = blend(anchor.point, best.point, 2.0)
            if (np.abs(further.x - anchor.point.x) > self._size(anchor.point.x)).any():
                break
            trial = self.task.tried(self.task.restored(replace(further, dual=best.point.dual), terrain))
            if trial is None or not -1e125 < trial.objective < best.objective - blur:
                break
            best = trial
        return best

    def _moved(self, run: Run, anchor: Anchor, trust: Trust) -> Reviewed:
        point, t = anchor.point, run.state.t + 1
        state, trust = State(point.x, point.y, point.dual, t), replace(trust, steps=trust.steps + 1)
        assert trust.last_gradient is not None
        running = self.problem.stationarity(point.x, point.y, point.dual, trust.last_gradient).total
        return Reviewed(replace(run, state=state, anchor=anchor, trust=trust), None, anchor.loss, running)
