"""What happens between rounds: monitoring, tuning and the test for convergence."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver.control.restart import Valued
from zocheck.solver.control.run import Review, Run
from zocheck.solver.control.stopping import (
    Ending,
    Gauge,
    Residuals,
    Scales,
    full_gradient,
    is_infeasible,
    verification_cost,
    verify,
)
from zocheck.solver.control.tuning import Round, Tuner
from zocheck.solver.iteration.sampling import Stream, generator
from zocheck.solver.iteration.stepper import State, Stepper

MAX_SETBACKS = 40
_PASSES_BETWEEN_MEASUREMENTS = 25
_STALLED_ROUNDS = 300


@dataclass(frozen=True)
class Reviewed:
    """A reviewed run, the end that it has come to if any, and what was measured at its point."""

    run: Run
    verdict: Ending = Ending()  # noqa: RUF009
    loss: float = math.nan
    dist2: float = math.nan
    measured: bool = False


class Reviewer:
    """Reviews a run and keeps its history."""

    def __init__(self, problem: Problem, tuner: Tuner, monitor: bool) -> None:
        self.problem, self.tuner, self.monitor = problem, tuner, monitor
        self.oracle, self.limits = tuner.oracle, tuner.limits
        self.history: list[tuple[float, ...]] = []
        self.began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def begin(self, run: Run) -> Reviewed:
        """Probe the start, as far as the tuner and the tolerance need it."""
        state, review = run.state, Review(t=0)
        start = Point(state.x, state.y, state.dual)
        control = self.tuner.first_control(start) if self.tuner.needs_probes else None
        loss = self._loss_if_wanted(state.x)
        if control is not None:
            control = replace(control, anchor=Valued(start, loss), probed_loss=loss)
            review = replace(review, control=control, scales=Scales.at_start(control.survey, state.x))
        return self._recorded(Reviewed(replace(run, review=review), loss=loss))

    def after_round(self, run: Run, stepper: Stepper) -> Reviewed:
        state, review, control = run.state, run.review, run.review.control
        gradient = self.running_gradient(run)
        assert gradient is not None
        loss = self._loss_if_wanted(state.x)
        seen = Gauge(self.problem, stepper.settings, review.scales)(state, gradient)
        if seen.dist2 < 0.99 * review.least_dist2:
            review = replace(review, least_dist2=seen.dist2, least_at=state.t)
        finding = Reviewed(replace(run, review=review), loss=loss, dist2=seen.dist2)
        if self.limits.has_tolerance:
            finding = self._tested(finding, stepper, seen)
        review = replace(finding.run.review, t=state.t)
        if control is not None and review.scales is not None and finding.verdict.status is None:
            last = Valued(Point(state.x, state.y, state.dual), loss)
            control = self.tuner.after_round(control, Round(last, run.tail, gradient, run.dual_gain, seen))
            if control is None:
                return self.after_setback(run)
            point = control.anchor.point
            run = replace(run, state=replace(state, x=point.x, y=point.y, dual=point.dual))
            finding = replace(finding, loss=control.anchor.loss)
            scales = replace(review.scales, curvature=control.survey.curvature)
            if control.survey is not getattr(review.control, "survey", None):
                scales = replace(scales, slope=control.survey.slope)
            review = replace(review, control=control, scales=scales)
        run = replace(run, review=review, dual_gain=0.0, gradient_sum=None, tail=None)
        return self._recorded(replace(finding, run=run))

    def after_setback(self, run: Run) -> Reviewed:
        """Go back to the last accepted point, with a shorter step and an empty memory."""
        assert run.review.control is not None
        control, t = self.tuner.after_setback(run.review.control), run.state.t
        anchor = control.anchor.point
        state = State(anchor.x, anchor.y, anchor.dual, t)
        review = replace(run.review, t=t, origin=t, control=control)
        run = replace(run, state=state, review=review, dual_gain=0.0, gradient_sum=None, tail=None)
        if control.setbacks < MAX_SETBACKS:
            return Reviewed(run)
        message = "no step, however short, lowers the objective; the loss may be noisy or not smooth here"
        return Reviewed(run, Ending("stalled", message))

    def running_gradient(self, run: Run) -> Array | None:
        """The best estimate of the full gradient that costs no query."""
        if run.gradient_sum is not None:
            return run.gradient_sum / (run.state.t - run.review.t)
        return None if run.state.memory is None else run.state.memory.mean

    def measuring_mu(self, run: Run, stepper: Stepper) -> Array:
        """The step of the central estimate that measures a point."""
        control = run.review.control
        if control is not None and self.tuner.choices.mu is None:
            return control.survey.mu(run.state.x)
        return stepper.mu(max(run.state.t, 1))

    def row(self, t: int, point: Point, loss: float, dist2: float) -> tuple[float, ...]:
        objective = self.problem.objective(self.problem.loss.clip(point.x), point.y, loss)
        feasibility = norm(self.problem.residual(point.x, point.y))
        return t, self.oracle.queries, self.seconds, objective, feasibility, dist2

    def _loss_if_wanted(self, x: Array) -> float:
        wanted = self.tuner.tunes_eta or (self.monitor and self.oracle.affords(self.problem.n))
        return self.oracle.mean(x) if wanted else math.nan

    def _recorded(self, finding: Reviewed) -> Reviewed:
        run = finding.run
        self.history[run.review.records :] = [self.row(run.state.t, run.state, finding.loss, finding.dist2)]
        return replace(finding, run=replace(run, review=replace(run.review, records=len(self.history))))

    def _tested(self, finding: Reviewed, stepper: Stepper, seen: Residuals) -> Reviewed:
        problem, run, review = self.problem, finding.run, finding.run.review
        if is_infeasible(problem, run.state):
            gap = norm(problem.residual(run.state.x, run.state.y))
            message = (
                f"the constraint cannot be met: within the penalties' domains, |Ax + By - c| >= {gap:.3g}"
            )
            return replace(finding, verdict=Ending("infeasible", message))
        promising = seen.excess(self.limits) * review.optimism <= 1
        interval = _PASSES_BETWEEN_MEASUREMENTS * 2 * problem.n * problem.d
        overdue = self.oracle.queries - review.verified_at >= max(interval, review.verified_at // 4)
        if (promising or overdue) and self.oracle.affords(verification_cost(problem)):
            finding = self._measured(finding, stepper, seen)
        idle = run.state.t - review.least_at
        patience = max(_STALLED_ROUNDS * self.tuner.steps_per_round, review.least_at)
        if finding.verdict.status is None and not self.limits.has_budget and idle > patience:
            message = (
                f"dist^2 has not fallen below {review.least_dist2:.3g} in {idle:,} iterations; try a "
                "variance-reduced method, a smaller eta, a larger rho or a looser tolerance, or set a budget "
                "to go on"
            )
            return replace(finding, verdict=Ending("stalled", message))
        return finding

    def _measured(self, finding: Reviewed, stepper: Stepper, seen: Residuals) -> Reviewed:
        run, review, limits = finding.run, finding.run.review, self.limits
        mu = self.measuring_mu(run, stepper)
        full = full_gradient(self.oracle, run.state.x, mu)
        scales = review.scales and replace(review.scales, slope=full.slope)
        gauge = Gauge(self.problem, stepper.settings, scales)
        rng = generator(self.tuner.choices.seed, Stream.PROBE, self.oracle.queries)
        verdict = verify(self.oracle, gauge, limits, run.state, full.mean, mu, rng)
        actual = gauge(run.state, full.mean)
        understated = actual.excess(limits) / max(seen.excess(limits), 1e-300)
        optimism = min(max(understated, 1.0), 1e6) * 1.5
        review = replace(review, scales=scales, optimism=optimism, verified_at=self.oracle.queries)
        return Reviewed(replace(run, review=review), verdict, finding.loss, actual.dist2, measured=True)
