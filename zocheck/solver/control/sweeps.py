"""The parameters of a method's own iteration that the user left open, and how long its sweeps go on."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from zocheck.problem.arrays import Array, Indices, norm
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.descent import first_trust
from zocheck.solver.control.run import Anchor, Pace, Run
from zocheck.solver.control.slopes import has_outer_models
from zocheck.solver.control.survey import Terrain, few_samples, survey
from zocheck.solver.iteration.estimators import Central, estimator_named
from zocheck.solver.iteration.settings import Settings, default_h
from zocheck.solver.iteration.stepper import State

_LARGE_SUM = 1000
_FORWARD_SIGNAL = 1e13


class Sweeps:
    """A round is about one sweep over the samples. With a tuned eta, one that does not gain is taken back."""

    def __init__(self, task: Assignment) -> None:
        self.task, self.problem, self.choices = task, task.problem, task.choices
        self.tunes_eta = task.choices.eta is None
        self.shuffles = self.tunes_eta and task.choices.batches is None
        self._estimator = task.choices.estimator or task.method.estimator
        self._random = estimator_named(self._estimator).random
        self._budget = math.inf if task.limits.max_queries is None else task.limits.max_queries
        self._probed = few_samples(task.problem.n)
        if self._budget < 15 * self._probed * task.problem.d:  # The first probes would take most of it.
            self._probed = max(1, int(self._budget / (40 * task.problem.d)))

    @property
    def hands_over(self) -> bool:
        """Whether model steps finish the run. The noisy baselines and a user's own method stay themselves."""
        reducer, is_named = self.task.method.reducer, isinstance(self.choices.method, str)
        is_exact = (reducer.remembers or not reducer.stochastic) and not self._random
        return self.shuffles and is_named and is_exact

    @property
    def may_pay(self) -> bool:
        """Whether to sweep at all: if the user asked for it, or a full gradient is dear."""
        n, d = self.problem.n, self.problem.d
        is_dear = n >= _LARGE_SUM or (n > 32 and self._budget < 4 * n * d)
        return is_dear or not (self.hands_over and self.choices.is_default)

    def terrain(self, x: Array, values: Array | None, old: Terrain | None = None) -> Terrain:
        """A survey of a few samples; at first of all, if it misses variables and finds the rest far apart."""
        task, rng, n = self.task, self.task.rng(x), self.problem.n
        x = self.problem.loss.clip(x)
        for size in (self._probed, n):
            idx = np.sort(rng.choice(n, size, replace=False))
            known = task.oracle.at(x, idx) if values is None else values[idx]
            found = survey(task.oracle, x, idx, known, task.unit, old, rng)[0]
            own = (found.curvature / np.maximum(found.share, 1 / n))[found.seen]
            is_enough = size == n or found.share.all() or not own.size or own.max() < 1e4 * own.min()
            if is_enough or old is not None or not self.tunes_eta or self._budget < 4 * n * len(x):
                break
        return found

    def pace(self, x: Array, terrain: Terrain, old: Pace | None = None) -> Pace:
        """The metric, the smoothing and the curvature that one step meets, from a few batches."""
        task, choices, n, d = self.task, self.choices, self.problem.n, self.problem.d
        own = self._estimator == "central" and choices.estimator is None and choices.mu is None
        forward = self.tunes_eta and own and self.hands_over and terrain.signal >= _FORWARD_SIGNAL
        mu = terrain.mu(x, forward=forward or self._estimator == "forward")
        roughness, used = terrain.roughness, terrain.share > 0
        if used.any():  # A variable that no probed sample used is taken to be a rare one of the usual scale.
            mu = np.where(used, mu, np.maximum(np.minimum(mu, np.median(mu[used])), 1e-9 * np.abs(x)))
            usual = np.median(roughness[used] / np.sqrt(terrain.share[used]))
            roughness = np.where(used, roughness, usual * math.sqrt(max(0.5 / few_samples(n), 1e-3)))
        if not self.tunes_eta:
            return Pace(math.nan, None, mu, forward)
        scales = choices.r is None and task.method.is_admm and not self._random
        metric = roughness / roughness.max() if scales else np.ones(d)
        rng, size = task.rng(x), min(task.batch_size, self._probed)
        batches = [rng.choice(n, size, replace=False) for _ in range(min(self._probed // size, 4))]
        smoothness = max(self._smoothness(x, batch, metric, terrain, rng) for batch in batches)
        smoothness = max(smoothness, float((roughness / metric).max()))
        smoothness *= 1 + d / task.batch_size if self._random else 1
        new = Pace(smoothness, metric if scales else None, mu, forward)
        return (
            new
            if old is None
            else replace(old, smoothness=smoothness, metric=new.metric, mu=mu, forward=forward)
        )

    def cautious_pace(self, x: Array, terrain: Terrain) -> Pace:
        """One that costs no query: the trace of the Hessian bounds its largest eigenvalue."""
        top = float(terrain.roughness.max())
        return Pace(len(x) * top, terrain.roughness / top, terrain.mu(x), forward=False)

    def settings(self, pace: Pace | None) -> Settings:
        """The user's choices, completed from `pace`."""
        task, choices, A_norm2 = self.task, self.choices, self.problem.A_norm2 or 1.0
        eta, rho, r, mu = choices.eta, choices.rho, choices.r, choices.mu
        metric = None if pace is None else pace.metric
        if eta is None:
            assert pace is not None
            rho = rho or 0.1 * (1.0 if metric is None else float(metric.min())) * pace.smoothness / A_norm2
            eta = pace.boldness / pace.smoothness
            eta = eta if r is None else r / (1 / eta + rho * A_norm2)
        rho = rho or (0.5 * (r or 1.0) / eta / A_norm2 if task.method.is_admm else 1 / eta)
        if mu is None:
            assert pace is not None
            mu = pace.mu
        return Settings(
            choices.method,
            eta,
            rho,
            choices.h or default_h(self.problem, rho),
            mu,
            task.batch_size,
            choices.epoch_length or task.steps_per_pass,
            r,
            "forward" if pace is not None and pace.forward else self._estimator,
            choices.prox_tol,
            metric,
            warm_up=self.shuffles,
        )

    def candidates(self, run: Run) -> list[Anchor | None]:
        """The last iterate and the round's mean one, each moved to meet the constraint, with their values."""
        assert run.terrain is not None
        points = [run.point] + ([] if run.tail is None else [run.tail])
        return [self.task.tried(self.task.restored(point, run.terrain)) for point in points]

    def after_round(self, run: Run) -> Run:
        """Go on from the better candidate. If the mean is the better one, the step is too long."""
        anchor, pace, terrain = run.anchor, run.pace, run.terrain
        assert anchor is not None and pace is not None and terrain is not None
        found = self.candidates(run)
        last, mean = (math.inf if at is None else at.objective for at in found)
        gain, blur = anchor.objective - min(last, mean), self.task.blur(anchor, terrain)
        best = found[int(mean < last)]
        if best is None or gain < -blur or best.objective > run.first_objective:
            return self.after_setback(run)
        factor = 0.5 if last - mean > max(gain, blur) else 1.3 if mean - last > max(gain / 10, blur) else 1.0
        pays = self._pays(gain, pace.gain, run.first_objective - best.objective)
        pace = replace(pace, boldness=factor * pace.boldness, gain=gain, rounds=pace.rounds + 1, setbacks=0)
        point = best.point
        run = replace(
            run, state=replace(run.state, x=point.x, y=point.y, dual=point.dual), anchor=best, pace=pace
        )
        if self.hands_over and not pays:
            return self._handed_over(run)
        is_stale = not terrain.level / 100 <= np.abs(best.values).mean() <= 100 * terrain.level
        return self._surveyed(run) if is_stale or pace.rounds & (pace.rounds - 1) == 0 else run

    def after_setback(self, run: Run) -> Run:
        """Go back to the last accepted point, with a shorter step and an empty memory."""
        anchor, pace, t = run.anchor, run.pace, run.state.t
        assert anchor is not None and pace is not None
        pace = replace(pace, boldness=max(pace.boldness / 4, 1e-12), setbacks=pace.setbacks + 1)
        state = State(anchor.point.x, anchor.point.y, anchor.point.dual, t)
        run = replace(run, state=state, origin=t, pace=pace)
        return self._handed_over(run) if self.hands_over and (pace.rounds or pace.setbacks > 1) else run

    def _pays(self, gain: float, last_gain: float, total: float) -> bool:
        """Sweeps converge linearly. Against a model that knows the whole Hessian they soon stop paying."""
        share = 1e-1 if has_outer_models(self.problem.n, self.problem.d) else 1e-5
        return share * total < gain < 0.7 * last_gain

    def _handed_over(self, run: Run) -> Run:
        state = replace(run.state, gradient=None, memory=None)
        return replace(run, state=state, trust=first_trust(self.task))

    def _surveyed(self, run: Run) -> Run:
        assert run.anchor is not None and run.terrain is not None
        new = self.terrain(run.state.x, run.anchor.values, run.terrain)
        old, kept = run.terrain, (new.share == 0) & (run.terrain.share > 0)
        fade = min(0.5, new.level / old.level) if old.level else 0.5
        new = replace(
            new,
            curvature=np.where(kept, old.curvature, new.curvature),
            roughness=np.where(
                kept, old.roughness, np.maximum(new.roughness, fade * old.roughness * old.seen)
            ),
            share=np.where(kept, old.share, new.share),
        )
        return replace(run, terrain=new, pace=self.pace(run.state.x, new, run.pace))

    def _smoothness(
        self, x: Array, batch: Indices, metric: Array, terrain: Terrain, rng: np.random.Generator
    ) -> float:
        """The largest curvature of a batch's mean loss in the given metric, by three power iterations."""
        estimator, root, mu, clip = (
            Central(self.task.oracle),
            np.sqrt(metric),
            terrain.mu(x),
            self.problem.loss.clip,
        )
        gradient = estimator.mean(x, batch, mu)
        reach = 10 * float(np.median(mu * root))
        direction, largest = rng.standard_normal(len(x)), 0.0
        for _ in range(3):
            moved = clip(x + reach * direction / norm(direction) / root)
            direction = (estimator.mean(moved, batch, mu) - gradient) / root
            if not direction.any() or (moved == x).all():
                break
            largest = max(largest, norm(direction) / norm((moved - x) * root))
        return largest
