"""Chooses the parameters that the user left open, and revises them after each round."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver.estimators import estimator_named
from zocheck.solver.methods import METHODS
from zocheck.solver.options import Choices, Limits
from zocheck.solver.oracle import Oracle
from zocheck.solver.sampling import Stream, generator
from zocheck.solver.settings import Settings, default_h
from zocheck.solver.stopping import Residuals
from zocheck.solver.survey import Survey, batch_smoothness, survey, survey_size

_FORWARD_SIGNAL = 1e13
_PATIENCE = 8


@dataclass(frozen=True)
class Control:
    """The tuner's state: eta = boldness / smoothness, and rho |A|^2 = coupling min(G) smoothness.

    `anchor` is the last accepted point, with the loss `anchor_loss`; a failed round returns to it.
    """

    survey: Survey
    mu: Array
    forward: bool
    metric: Array | None
    smoothness: float
    anchor: Point
    anchor_loss: float = math.nan
    boldness: float = 1.0
    coupling: float = 0.1
    descent: float = 0.0
    heading: Array | None = None
    rounds: int = 0
    setbacks: int = 0
    best_residual: float = math.inf
    idle_rounds: int = 0


class Tuner:
    """The rules; all that changes is in the `Control`."""

    def __init__(self, problem: Problem, choices: Choices, limits: Limits, oracle: Oracle) -> None:
        self.problem, self.choices, self.limits, self.oracle = problem, choices, limits, oracle
        self.method = METHODS[choices.method]
        self.tunes_eta = choices.eta is None
        self.tunes_rho = "rho" in choices.tuned
        self.needs_probes = self.tunes_eta or self.tunes_rho or choices.mu is None or limits.rtol > 0
        self.batch_size = self._batch_size()
        self.steps_per_pass = math.ceil(problem.n / self.batch_size)
        self.steps_per_round = self.steps_per_pass * math.ceil(20 / self.steps_per_pass)
        self.shuffles = self.tunes_eta and choices.batches is None
        self._random = estimator_named(choices.estimator or self.method.estimator).random

    def first_control(self, start: Point) -> Control:
        return self._probe(start, None)

    def settings(self, control: Control | None) -> Settings:
        """The user's choices, completed from `control`."""
        choices, eta, rho, mu = self.choices, self.choices.eta, self.choices.rho, self.choices.mu
        estimator, metric = choices.estimator or self.method.estimator, None
        if control is not None:
            metric, mu = control.metric, control.mu if mu is None else mu
            estimator = "forward" if control.forward else estimator
            eta, rho = self._step_and_penalty(control)
        assert eta is not None and mu is not None
        rho = rho or 1 / eta
        return Settings(
            choices.method,
            eta,
            rho,
            choices.h or default_h(self.problem, rho),
            mu,
            self.batch_size,
            choices.epoch_length or self.steps_per_pass,
            choices.r,
            estimator,
            choices.prox_tol,
            metric,
            warm_up=self.shuffles,
        )

    def rise(
        self, control: Control, settings: Settings, point: Point, loss: float, dual_gain: float
    ) -> float:
        """What the x and y steps added to L_rho since the anchor. A short enough step makes it negative."""
        rho = settings.rho if self.method.is_admm else 0.0

        def merit(at: Point, value: float) -> float:
            if not rho:
                return self.problem.objective(at.x, at.y, value)
            return self.problem.augmented_lagrangian(at.x, at.y, at.dual, rho, value)

        return merit(point, loss) - merit(control.anchor, control.anchor_loss) - dual_gain

    def is_setback(self, control: Control, rise: float) -> bool:
        """Whether a round undid so much that it is better taken back."""
        return self.tunes_eta and not rise <= control.descent / 4 + self._blur(control)

    def after_setback(self, control: Control) -> Control:
        control = replace(control, boldness=control.boldness / 4, setbacks=control.setbacks + 1, heading=None)
        return self._probe(control.anchor, control) if control.setbacks <= 2 else control

    def after_round(
        self, control: Control, point: Point, loss: float, rise: float, seen: Residuals
    ) -> Control:
        """Accept a round, and adjust eta and rho to what it showed."""
        heading = (point.x - control.anchor.x) * np.sqrt(control.survey.curvature)
        residual = max(seen.stationarity, seen.feasibility)
        improved = residual < 0.95 * control.best_residual
        idle = 0 if improved else control.idle_rounds + 1
        stuck = idle > 0 and idle % _PATIENCE == 0
        control = replace(
            control,
            boldness=self._next_boldness(control, heading, rise, stuck),
            coupling=self._next_coupling(control, seen, stuck),
            anchor=Point(point.x, point.y, point.dual),
            anchor_loss=loss,
            descent=control.descent - min(rise, 0.0) if math.isfinite(rise) else control.descent,
            heading=heading,
            rounds=control.rounds + 1,
            setbacks=0,
            best_residual=residual if improved else control.best_residual,
            idle_rounds=idle,
        )
        is_power_of_two = control.rounds & (control.rounds - 1) == 0
        return self._probe(control.anchor, control) if is_power_of_two and self.choices.tuned else control

    def _blur(self, control: Control) -> float:
        return 10 * control.survey.noise + 1e-14 * (abs(control.anchor_loss) + control.descent)

    def _next_boldness(self, control: Control, heading: Array, rise: float, stuck: bool) -> float:
        if rise > self._blur(control):
            return control.boldness / 2
        if control.heading is None or not (heading.any() and control.heading.any()):
            return control.boldness
        alignment = float(heading @ control.heading) / norm(heading) / norm(control.heading)
        if alignment > 0.9:
            return min(control.boldness * (2 if control.boldness < 0.25 else 1.2), 1e12)
        return control.boldness / 1.5 if alignment < 0 or (stuck and alignment < 0.5) else control.boldness

    def _next_coupling(self, control: Control, seen: Residuals, stuck: bool) -> float:
        """Residual balancing. Below a tenth of G / eta, rho A^T A does not slow x, so it stays there."""
        if seen.feasibility > 3 * seen.stationarity or (stuck and seen.feasibility > seen.stationarity / 10):
            return min(2 * control.coupling, 1e12)
        if seen.stationarity > 30 * seen.feasibility:
            return max(control.coupling / 1.5, min(0.1, 0.1 / control.boldness))
        return control.coupling

    def _step_and_penalty(self, control: Control) -> tuple[float, float]:
        eta, rho, r = self.choices.eta, self.choices.rho, self.choices.r
        A_norm2 = self.problem.A_norm2 or 1.0
        smoothness = control.smoothness if eta is None else (r or 1.0) / eta
        if rho is None:
            least = 1.0 if control.metric is None else float(control.metric.min())
            coupling = control.coupling if r is None or eta is None else min(control.coupling, 0.5)
            rho = coupling * least * smoothness / A_norm2
        if eta is None:
            eta = control.boldness / smoothness
            eta = eta if r is None else r / (1 / eta + rho * A_norm2)
        return eta, rho

    def _batch_size(self) -> int:
        n, choices = self.problem.n, self.choices
        if not self.method.reducer.stochastic:
            return n
        if choices.batches:
            return max(map(len, choices.batches))
        return choices.batch_size or min(n, max(4, math.ceil(math.sqrt(n) / 16)))

    def _probe(self, point: Point, old: Control | None) -> Control:
        problem, oracle, choices = self.problem, self.oracle, self.choices
        rng = generator(choices.seed, Stream.PROBE, oracle.queries)
        size = survey_size(problem.n, problem.d, oracle.limit - oracle.queries)
        size = min(problem.n, size * 8 ** (old.setbacks if old else 0))
        found = survey(oracle, point.x, rng.choice(problem.n, size, replace=False), rng)
        if old is not None:
            found = replace(found, curvature=np.maximum(found.curvature, old.survey.curvature / 2))
        scales = self.tunes_eta and choices.r is None and self.method.is_admm and not self._random
        metric = found.curvature / found.curvature.max() if scales else None
        forward = (
            self.tunes_eta
            and choices.estimator is None
            and choices.mu is None
            and not self._random
            and found.signal >= _FORWARD_SIGNAL
            and not (self.limits.tol or 0 < self.limits.rtol < 1e-6)
        )
        mu = found.mu(point.x, forward=forward or choices.estimator == "forward")
        smoothness = self._smoothness(point.x, metric, found, size, rng) if self.tunes_eta else math.nan
        if old is None:
            return Control(found, mu, forward, metric, smoothness, point)
        return replace(old, survey=found, mu=mu, forward=forward, metric=metric, smoothness=smoothness)

    def _smoothness(
        self, x: Array, metric: Array | None, found: Survey, samples: int, rng: np.random.Generator
    ) -> float:
        """The curvature that one step meets: the largest over a few batches, and at least the diagonal's."""
        n, d = self.problem.n, self.problem.d
        size = min(self.batch_size, samples)
        metric = np.ones(d) if metric is None else metric
        batches = [rng.choice(n, size, replace=False) for _ in range(max(1, min(samples // size, 4)))]
        largest = max(batch_smoothness(self.oracle, x, batch, metric, found, rng) for batch in batches)
        largest = max(largest, float((found.curvature / metric).max()))
        return largest * (1 + d / self.batch_size if self._random else 1)
