"""Chooses the parameters that the user left open, and revises them after each round."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from zocheck.errors import NonFiniteValue
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver.control.restart import Merit, Valued, extrapolate
from zocheck.solver.control.stopping import Residuals
from zocheck.solver.control.survey import Survey, batch_smoothness, survey, survey_size
from zocheck.solver.iteration.estimators import estimator_named
from zocheck.solver.iteration.methods import method_named
from zocheck.solver.iteration.sampling import Stream, generator
from zocheck.solver.iteration.settings import Settings, default_h
from zocheck.solver.options import Choices, Limits
from zocheck.solver.oracle import Oracle

_FORWARD_SIGNAL = 1e13
_COUPLING = 0.1
_PATIENCE = 8
_STALE_FALL = 100


@dataclass(frozen=True)
class Control:
    """The tuner's state: eta = boldness / smoothness, and rho |A|^2 = coupling min(G) smoothness.

    Attributes
    ----------
    anchor, earlier
        Where this round and the one before began. A failed round returns to `anchor`.
    ceiling : float
        A little under the last boldness that proved too much. It rises slowly.
    stationarity : float
        The relative stationarity after the last accepted round.
    descent : float
        How far the accepted rounds have lowered the merit, with more weight on the recent ones.
    setbacks : int
        The rounds taken back in a row.
    probed_loss : float
        The loss where `survey` was made. Once it has fallen a hundredfold, the survey is out of date.
    forward_spent : bool
        Whether forward differences have come as near to the solution as their bias allows.
    """

    survey: Survey
    mu: Array
    forward: bool
    metric: Array | None
    smoothness: float
    anchor: Valued
    earlier: Point | None = None
    boldness: float = 0.5
    ceiling: float = math.inf
    stationarity: float = math.inf
    coupling: float = _COUPLING
    descent: float = 0.0
    rounds: int = 0
    setbacks: int = 0
    best_residual: float = math.inf
    idle_rounds: int = 0
    probed_loss: float = math.nan
    forward_spent: bool = False


@dataclass(frozen=True)
class Round:
    """What a finished round showed.

    Attributes
    ----------
    average : Point
        The mean of the iterates after its first fifth, if eta is tuned.
    dual_gain : float
        What its dual steps added to L_rho.
    """

    last: Valued
    average: Point | None
    gradient: Array
    dual_gain: float
    residuals: Residuals


class Tuner:
    """The rules; all that changes is in the `Control`."""

    def __init__(self, problem: Problem, choices: Choices, limits: Limits, oracle: Oracle) -> None:
        self.problem, self.choices, self.limits, self.oracle = problem, choices, limits, oracle
        self.method = method_named(choices.method)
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

    def after_setback(self, control: Control) -> Control:
        """A shorter step from the anchor. The first two setbacks also widen the survey."""
        boldness, setbacks = control.boldness, control.setbacks + 1
        ceiling = min(control.ceiling, max(0.7 * boldness, 1.0))
        control = replace(control, boldness=boldness / 4, ceiling=ceiling, setbacks=setbacks, earlier=None)
        return self._probe(control.anchor.point, control) if control.setbacks <= 2 else control

    def after_round(self, control: Control, seen: Round) -> Control | None:
        """Adjust eta and rho, and set the anchor for the next round. None if the round must be taken back."""
        residual = max(seen.residuals.stationarity, seen.residuals.feasibility)
        if residual < 0.95 * control.best_residual:
            control = replace(control, best_residual=residual, idle_rounds=0)
        else:
            control = replace(control, idle_rounds=control.idle_rounds + 1)
        stuck = control.idle_rounds > 0 and control.idle_rounds % _PATIENCE == 0
        new = self._restart(control, seen, stuck) if self.tunes_eta else replace(control, anchor=seen.last)
        if new is None:
            return None
        new = replace(new, coupling=self._coupling(control, seen, stuck), rounds=new.rounds + 1, setbacks=0)
        is_due = new.rounds & (new.rounds - 1) == 0 or (self.tunes_eta and _fall(new) > _STALE_FALL)
        if new.forward and (residual < self.limits.rtol / 30 or new.boldness < 1e-3 < control.boldness):
            new, is_due = replace(new, forward_spent=True), True
        return self._probe(new.anchor.point, new) if is_due and self.choices.tuned else new

    def _restart(self, control: Control, seen: Round, stuck: bool) -> Control | None:
        assert seen.average is not None
        anchor, last = control.anchor, seen.last
        rho = self.settings(control).rho if self.method.is_admm else 0.0
        merit = Merit(self.problem, rho, seen.average.dual, seen.gradient)
        average = Valued(seen.average, self.oracle.mean(seen.average.x))
        blur = 10 * control.survey.noise + 1e-15 * (abs(anchor.loss) + abs(merit(last)))
        scatter = merit(last) - merit(average)
        best = average if scatter > blur else last
        progress = merit(anchor) - merit(best)
        # While lambda is still on its way, L_rho may rightly rise by as much as the dual steps add.
        travel = norm(last.point.dual - anchor.point.dual) ** 2 / rho if rho else 0.0
        excuse = blur + (seen.dual_gain if control.setbacks > 1 else min(seen.dual_gain, travel))
        flares = seen.residuals.stationarity > 3 * control.stationarity and not control.setbacks
        if self._overshoots(control, best) or not -progress <= control.descent + (blur if flares else excuse):
            return None
        boldness, ceiling = control.boldness, 1.02 * control.ceiling
        if -progress > excuse or scatter > max(progress, blur if flares else excuse):
            boldness, ceiling = boldness / 2, min(ceiling, max(0.8 * boldness, 1.0))
        elif stuck and control.best_residual < 30 * self.limits.rtol and boldness > 0.5:
            # In a flat valley a long step still gains a little, while its noise hides the tolerance.
            boldness = ceiling = max(boldness / 2, 0.4)
        elif progress > blur and -scatter > max(progress / 10, blur):
            boldness = min(boldness * (2 if boldness < 0.1 else 1.3), ceiling, 1e12)
        elif boldness < 0.05 and max(abs(progress), abs(scatter)) <= blur:
            boldness *= 2
        elif stuck:
            boldness /= 1.5
        if control.earlier is not None and progress > blur:
            with suppress(NonFiniteValue):
                best = extrapolate(best, control.earlier, merit, self.oracle.mean, blur)
        descent = control.descent / 2 + (progress / 4 if 0 < progress < math.inf else 0.0)
        control = replace(control, boldness=boldness, ceiling=ceiling, descent=descent)
        return replace(control, anchor=best, earlier=anchor.point, stationarity=seen.residuals.stationarity)

    def _overshoots(self, control: Control, best: Valued) -> bool:
        """From a feasible point, no move of lambda excuses a loss far above the whole objective."""
        problem, found, anchor = self.problem, control.survey, control.anchor
        if problem.maps is None:
            return False
        variation = float(np.sum(found.slope**2 / found.curvature))
        room = abs(problem.objective(anchor.point.x, None, 0.0)) + variation + control.descent + found.noise
        return best.loss - anchor.loss > 10 * room

    def _coupling(self, control: Control, seen: Round, stuck: bool) -> float:
        """Residual balancing, on the round's mean residual, which is free of the noise of single steps."""
        point, residuals = seen.last.point, seen.residuals
        travel = norm(point.dual - control.anchor.point.dual)
        mean_gap = travel / self.settings(control).rho / self.steps_per_round
        gap = norm(self.problem.residual(point.x, point.y))
        lag = residuals.feasibility * (min(1.0, mean_gap / gap) if gap else 0.0)
        if lag > 3 * residuals.stationarity or (stuck and lag > residuals.stationarity / 10):
            return min(2 * control.coupling, 1e12)
        if residuals.stationarity > 30 * lag:
            return max(control.coupling / 1.5, _COUPLING)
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
        return choices.batch_size or min(n, max(8, math.ceil(math.sqrt(n) / 16)))

    def _probe(self, point: Point, old: Control | None) -> Control:
        problem, oracle, choices = self.problem, self.oracle, self.choices
        rng = generator(choices.seed, Stream.PROBE, oracle.queries)
        size = survey_size(problem.n, problem.d, oracle.limit - oracle.queries)
        size = min(problem.n, size * 8 ** (old.setbacks if old else 0))
        found = self._survey(point.x, size, old, rng)
        scales = self.tunes_eta and choices.r is None and self.method.is_admm and not self._random
        metric = found.curvature / found.curvature.max() if scales else None
        forward = (
            self.tunes_eta
            and choices.estimator is None
            and choices.mu is None
            and self.method.estimator == "central"
            and found.signal >= _FORWARD_SIGNAL
            and not (old and old.forward_spent)
            and not (self.limits.tol or 0 < self.limits.rtol < 1e-6)
        )
        if old is not None and found.signal > 1:
            found = replace(found, signal=max(found.signal, old.survey.signal))
        mu = found.mu(point.x, forward=forward or (choices.estimator or self.method.estimator) == "forward")
        smoothness = self._smoothness(point.x, metric, found, size, rng) if self.tunes_eta else math.nan
        if old is None:
            return Control(found, mu, forward, metric, smoothness, Valued(point, math.nan))
        new = replace(old, survey=found, mu=mu, forward=forward, metric=metric, smoothness=smoothness)
        return replace(new, probed_loss=old.anchor.loss)

    def _survey(self, x: Array, size: int, old: Control | None, rng: np.random.Generator) -> Survey:
        """Probe `size` samples. What they miss comes from the last survey, or at first from all samples."""
        n, oracle = self.problem.n, self.oracle
        found = survey(oracle, x, rng.choice(n, size, replace=False), rng)
        if old is not None:
            found, fall = found.completed(old.survey), _fall(old)
            remembered = old.survey.curvature / (fall if fall > _STALE_FALL else 2)
            return replace(found, curvature=np.maximum(found.curvature, remembered))
        everyone = survey_size(n, self.problem.d, oracle.limit - oracle.queries, whole=True)
        if self.tunes_eta and found.is_unreliable and everyone > size:
            return survey(oracle, x, rng.choice(n, everyone, replace=False), rng)
        return found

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


def _fall(control: Control) -> float:
    """The factor by which the size of the loss has fallen since the survey."""
    return abs(control.probed_loss / control.anchor.loss) if control.anchor.loss else 1.0
